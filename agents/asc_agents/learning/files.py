"""Where saved agents lie. This module does not import torch."""

import os
from pathlib import Path

from asc_agents.lineups.table import LINEUPS, lineup_of
from asc_gym import AscError
from asc_gym.scenario import Utility

DESCRIPTION_FILE, RUN_FILE = "agent.json", "run.json"
BEST, LATEST, INITIAL = "best.safetensors", "latest.safetensors", "initial.safetensors"
SHIPPED = tuple(dict.fromkeys(name for lineup in LINEUPS.values() for name in lineup.shipped))
PRETRAINED = Path(__file__).parent.parent / "pretrained"


def locate_agent(name: str, env_id: str, utility: Utility) -> Path:
    """The weights of a run, or of a shipped agent. A user's utility function gets the concave one."""
    if name not in SHIPPED:
        return weights_in(Path(name))
    if name not in (shipped := lineup_of(env_id).shipped):
        raise AscError(f"no agent named {name} ships for {env_id}; choose from {', '.join(shipped)}")
    kind = "concave" if callable(utility) else utility
    return PRETRAINED / shipped[name].format(kind) / BEST


def seed_runs(folder: Path) -> list[Path]:
    """The runs that `train.py --seeds` made in `folder`."""
    runs = [path.parent for path in folder.glob(f"seed-*/{RUN_FILE}")]
    return sorted(runs, key=lambda run: (len(run.name), run.name))


def weights_in(path: Path) -> Path:
    for candidate in (path / BEST, path, path.parent / f"{path.name}.safetensors"):
        if candidate.suffix == ".safetensors" and os.path.isfile(candidate):
            return candidate
    if not os.path.exists(path):
        raise AscError(f"{path}: no such run or weights file")
    if runs := seed_runs(path):
        raise AscError(f"{path} holds {len(runs)} runs; choose one, such as {runs[0]}")
    raise AscError(f"{path} is neither a .safetensors file nor a run's folder with {BEST}")
