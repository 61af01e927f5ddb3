"""Where saved agents lie. This module does not import torch."""

import functools
import json
import os
from pathlib import Path

from asc_agents.lineups.table import LINEUPS, lineup_of
from asc_gym import AscError
from asc_gym.scenario import Utility

DESCRIPTION_FILE = "agent.json"
RUN_FILE = "run.json"
BEST = "best.safetensors"
LATEST = "latest.safetensors"
INITIAL = "initial.safetensors"

PRETRAINED = Path(__file__).parent.parent / "pretrained"
SHIPPED = tuple(dict.fromkeys(name for lineup in LINEUPS.values() for name in lineup.shipped))
"""The names of the agents that ship for any environment, each once."""
_METHODS = {
    "maskable-ppo": "PPO",
    "ppo": "PPO",
    "ppo-plain": "PPO",
    "imitation": "imitation",
    "td": "temporal differences",
    "counterfactual": "counterfactual regret",
}


def locate_agent(name: str, env_id: str, utility: Utility) -> Path:
    """Return the weights file of a run, or of a shipped agent. A utility without one gets the concave agent."""
    if name not in SHIPPED:
        return weights_in(Path(name))
    lineup = lineup_of(env_id)
    shipped = lineup.shipped
    if name not in shipped:
        raise AscError(f"no agent named {name} ships for {env_id}; choose from {', '.join(shipped)}")
    return PRETRAINED / shipped[name].format(_trained_under(name, env_id, utility)) / BEST


def how_shipped_learned(name: str, env_id: str, utility: Utility) -> str | None:
    """Return how the agent of this name learned, and for which utility if not for this one. A rule gives None."""
    if name not in lineup_of(env_id).shipped:
        return None
    method = _method(locate_agent(name, env_id, utility).parent)
    own_utility = _trained_under(name, env_id, utility)
    return method if own_utility == utility else f"{method} under the {own_utility} utility"


def _trained_under(name: str, env_id: str, utility: Utility) -> str:
    """Return the utility of the shipped agent that plays under a name."""
    lineup = lineup_of(env_id)
    has_own_agent = "{}" in lineup.shipped[name] and utility in lineup.shipped_utilities
    return str(utility) if has_own_agent else "concave"


@functools.cache
def _method(folder: Path) -> str:
    """Return how the shipped agent in a folder learned, in the words of a table."""
    return _METHODS[json.loads((folder / DESCRIPTION_FILE).read_text())["algo"]]


def seed_runs(folder: Path) -> list[Path]:
    """Return the runs that `train.py --seeds` made in `folder`, in the order of their seeds."""
    runs = [path.parent for path in folder.glob(f"seed-*/{RUN_FILE}")]
    return sorted(runs, key=lambda run: (len(run.name), run.name))  # seed-9 comes before seed-10


def weights_in(path: Path) -> Path:
    """Return the weights file that a path means: a run's best, or the file itself, whose suffix may be left out."""
    with_suffix = path.parent / f"{path.name}.safetensors"
    for candidate in (path / BEST, path, with_suffix):
        if candidate.suffix == ".safetensors" and os.path.isfile(candidate):
            return candidate
    if not os.path.exists(path):
        raise AscError(f"{path}: no such run or weights file")
    if runs := seed_runs(path):
        raise AscError(f"{path} holds {len(runs)} runs; choose one, such as {runs[0]}")
    raise AscError(f"{path} is neither a .safetensors file nor a run's folder with {BEST}")
