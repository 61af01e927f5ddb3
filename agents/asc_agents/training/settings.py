"""The settings of a training run. This module does not import torch, so that bad flags fail at once."""

from dataclasses import dataclass
from typing import Literal, get_args, get_type_hints

from asc_agents.seeds import RUN_SEEDS
from asc_agents.tasks import EnvId
from asc_gym.errors import AscError, require_known
from asc_gym.scenario import Domain, checked_number

_DOMAINS = {
    "seed": RUN_SEEDS,
    "steps": Domain(1, 2**40, whole=True),
    "n_envs": Domain(1, 4096, whole=True),
    "learning_rate": Domain(0, 1),
    "discount": Domain(0, 1),
    "entropy_weight": Domain(0, 10),
    "validation_scenarios": Domain(1, 4096, whole=True),
    "threads": Domain(1, 1024, whole=True),
}


@dataclass(frozen=True)
class Settings:
    """None leaves the choice to the algorithm; docs/training.md lists those defaults."""

    env: EnvId = "ASC-v0"
    """The environment."""
    algo: Literal["maskable-ppo", "maskable-ppo-mlp", "ppo", "a2c", "dqn"] = "maskable-ppo"
    """maskable-ppo uses the weight-sharing network and plays any size. The others use a plain MLP for one size."""
    steps: int | None = None
    """Environment steps in all, rounded up to whole rollouts. The default takes about 3 minutes."""
    seed: int = 0
    """Fixes the initial weights, the exploration and the training scenarios."""
    reward: Literal["priced", "marginal", "relaxed", "sparse"] = "priced"
    """The training reward."""
    mix: Literal["auto", "none", "small", "wide"] = "auto"
    """What to train on. none: the scenario as given. small: 40% of it, at the same density. wide: many sizes, loads and
    budgets around it. auto: small for the default size in ASC-v0 with maskable-ppo, otherwise none."""
    init: str | None = None
    """Fine-tune this agent: ppo for the shipped one, or a run's folder."""
    n_envs: int | None = None
    """Episodes played side by side."""
    learning_rate: float | None = None
    """Initial rate, which falls linearly."""
    discount: float | None = None
    """Discount factor."""
    entropy_weight: float | None = None
    """Weight of the entropy bonus (not for dqn)."""
    validation_scenarios: int = 32
    """How many held-out scenarios choose the best agent."""
    device: str = "cpu"
    """The torch device, such as cpu or cuda:0."""
    threads: int = 1
    """Threads for torch and the environments. A seed repeats a run only with the same number."""

    def __post_init__(self) -> None:
        hints = get_type_hints(Settings)
        for name in ("env", "algo", "reward", "mix"):
            require_known(name, getattr(self, name), get_args(hints[name]))
        for name, domain in _DOMAINS.items():
            if getattr(self, name) is not None or getattr(Settings, name) is not None:
                vars(self)[name] = checked_number(name, getattr(self, name), domain)
        if self.init is not None:
            vars(self)["init"] = str(self.init)
        if self.algo == "dqn" and self.entropy_weight is not None:
            raise AscError("entropy_weight would have no effect: dqn has no entropy bonus")
        if self.mix in ("small", "wide") and self.algo != "maskable-ppo":
            raise AscError(f"mix {self.mix!r} changes the size, but {self.algo} plays one size only")
