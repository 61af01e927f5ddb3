"""How a policy that was made for a static task plays under coupled interference."""

from pathlib import Path

import gymnasium as gym

from asc_agents.policies.interface import AnyPolicy, AnySolution, Policy, require_playable, with_settings_of
from asc_agents.policies.models.model import Model
from asc_agents.policies.planner import Planner
from asc_agents.policies.stepping import play
from asc_gym import AscError, Scenario
from asc_gym.envs import InterferenceEnv, Observation
from asc_gym.oracles import plan_from
from asc_gym.support.storage import located
from asc_gym.tasks import TASKS, task_of

_SEED_LIMIT = 2**63
_ROUNDING = 1e-9


class AtFullPower(Policy[InterferenceEnv]):
    """Lets `policy` play the network in the static task `made_for`, and then replays its association at the top level.

    So the policy knows only of noise, and is scored with the interference that it causes. A device that then gets no
    RBs is silenced.
    """

    plays_full_task = True
    invalid_actions = 0
    """How many of the policy's actions the static task redirected in the last episode."""

    def __init__(self, policy: AnyPolicy, made_for: str = "ASC-v0") -> None:
        task_of(made_for)  # refuses whatever is not an id
        if not any(made_for in task.replays for task in TASKS.values()):
            raise AscError(f"made_for names the static task that a policy is for, such as ASC-v0, and not {made_for}")
        require_playable(policy, online=task_of(made_for).future is not None)
        if policy.allocation != "exact":
            raise AscError(f"under coupled interference RBs are shared exactly, not by the {policy.allocation!r} rule")
        self.policy = policy
        self.made_for = made_for
        with_settings_of(policy, self)
        self.sweep_version = policy.sweep_version

    @property
    def folder(self) -> Path | None:
        """Where the policy is saved, if it is a trained agent."""
        return getattr(self.policy, "folder", None)

    @property
    def _role(self) -> str:
        """Leads an error of the static task, whose advice on another id then applies to `made_for`."""
        return f"playing {self.made_for} (made_for or the @ in its name can give another id)"

    def require_fit(self, env_id: str, shape: tuple[int, int] | None = None) -> None:
        """Refuse an environment that has no power to control, and a size that the policy cannot play."""
        if self.made_for not in task_of(env_id).replays:
            only = "apply only under coupled interference of devices that stand still"
            raise AscError(f"made_for and @{self.made_for} {only}, not in {env_id}")
        if hasattr(self.policy, "require_fit"):
            with located(self._role):
                self.policy.require_fit(self.made_for, shape)

    def reset(self) -> None:
        self.require_fit(self.env.env_id)
        self.policy.score_every_step |= self.score_every_step
        static_env = self._static_env(self.env.scenario.first)
        with located(self._role):
            (played,) = play(static_env, self.policy, seed=int(self.rng.integers(_SEED_LIMIT)))
        self.invalid_actions = played.invalid_actions
        if isinstance(self.policy, Planner):
            if played.plan.total_utility < _total_with_exact_shares(played.plan) * (1 - _ROUNDING):
                raise AscError("with made_for, RBs are shared exactly; leave out the plan's blocks, or made_for")
        elif (played.plan.association < 0).any():
            raise AscError(f"the policy's episode in {self.made_for} ended before every device had a station")
        self._stations, _ = self.env.episode.without_idle_senders(played.plan.association, levels=0)

    def act(self, observation: Observation) -> int:
        device = self.env.device
        return self.env.action_for(device, self._stations[device], level=0)

    def _static_env(self, network: Scenario) -> gym.Env:
        options = self.policy.env_options(self.made_for) if isinstance(self.policy, Model) else {}
        return gym.make(self.made_for, scenario=network, scheme=self.env.scheme, disable_env_checker=True, **options)


def _total_with_exact_shares(plan: AnySolution) -> float:
    return plan_from(plan.scenario, {"association": plan.association}, plan.scheme).total_utility
