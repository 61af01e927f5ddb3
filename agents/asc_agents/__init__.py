"""Policies for asc-gym, and the means to train and compare them. The names in `__all__` are the public interface.

torch is loaded only when an agent is used.
"""

import importlib
from typing import TYPE_CHECKING

from asc_agents.curves import learning_curves
from asc_agents.evaluation.comparison import evaluate
from asc_agents.evaluation.episode import Episode
from asc_agents.evaluation.reports.loading import load_results
from asc_agents.evaluation.reports.results import Results
from asc_agents.evaluation.reports.statistics import Summary
from asc_agents.evaluation.reports.sweep_results import SweepResults
from asc_agents.evaluation.reports.transfer import TransferResults
from asc_agents.evaluation.sweep import sweep
from asc_agents.playing import run_episode
from asc_agents.policies.interface import Policy
from asc_agents.registry import make_policy
from asc_agents.training.runs import train
from asc_gym import __version__ as __version__

if TYPE_CHECKING:
    from asc_agents.learning.adapter import make_sb3_env
    from asc_agents.learning.sb3_policy import SharedPolicy

__all__ = [
    "Episode",
    "Policy",
    "Results",
    "SharedPolicy",
    "Summary",
    "SweepResults",
    "TransferResults",
    "evaluate",
    "learning_curves",
    "load_results",
    "make_policy",
    "make_sb3_env",
    "run_episode",
    "sweep",
    "train",
]

# These modules import torch, so each loads on first use.
_NEED_TORCH = {
    "SharedPolicy": "asc_agents.learning.sb3_policy",
    "make_sb3_env": "asc_agents.learning.adapter",
}

if not TYPE_CHECKING:  # a type checker would then accept any misspelt name

    def __getattr__(name: str) -> object:
        if name not in _NEED_TORCH:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_NEED_TORCH[name]), name)
