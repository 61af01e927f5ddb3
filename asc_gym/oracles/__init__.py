"""Scheduling, RB allocation, prices, the optimum and the feasibility check.

Shapes are written with N devices, M stations and T slots. K is a station's number of resource blocks (RBs), which is
its capacity. Most of the code works on the utility table: u[n, m, z] for device n with z RBs at station m.

`__all__` is what asc_agents may use beyond the public interface.
"""

from asc_gym.oracles.allocation.annealing import anneal
from asc_gym.oracles.allocation.contributions import SlotState, slot_state
from asc_gym.oracles.allocation.relaxation import Relaxation, removal_losses
from asc_gym.oracles.allocation.sharing import add_device, best_total, method_number
from asc_gym.oracles.allocation.ties import is_smooth
from asc_gym.oracles.decisions import decisions_of, plan_from
from asc_gym.oracles.hindsight.planner import require_boundable
from asc_gym.oracles.interference.contributions import contributions
from asc_gym.oracles.interference.hindsight import best_known_episode
from asc_gym.oracles.interference.prices import (
    Bidding,
    Curves,
    Pace,
    adjust,
    choose,
    in_slot,
    opening_bids,
    strongest_candidates,
    surpluses,
)
from asc_gym.oracles.interference.rule import SILENT
from asc_gym.oracles.interference.search import Choices, Search, best_known, plan_by_prices
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.optimum.prices import solve_prices
from asc_gym.oracles.optimum.regret import plan_at_prices
from asc_gym.oracles.optimum.solver import DEFAULT_TIME_LIMIT_S, TIME_LIMITS, Optimum, optimum_for
from asc_gym.oracles.outcomes import device_columns
from asc_gym.oracles.scheduling.scheduler import Scheduler
from asc_gym.oracles.scheduling.schedules import Columns, with_gaps
from asc_gym.oracles.solution import BasePlan, solution_for
from asc_gym.support.compiled import kernel, lean
from asc_gym.support.threads import thread_count

__all__ = [
    "DEFAULT_TIME_LIMIT_S",
    "SILENT",
    "TIME_LIMITS",
    "BasePlan",
    "Bidding",
    "Choices",
    "Columns",
    "Curves",
    "MobileSolution",
    "Optimum",
    "Pace",
    "Relaxation",
    "Scheduler",
    "Search",
    "SlotState",
    "add_device",
    "adjust",
    "anneal",
    "best_known",
    "best_known_episode",
    "best_total",
    "choose",
    "contributions",
    "decisions_of",
    "device_columns",
    "in_slot",
    "is_smooth",
    "kernel",
    "lean",
    "method_number",
    "opening_bids",
    "optimum_for",
    "plan_at_prices",
    "plan_by_prices",
    "plan_from",
    "removal_losses",
    "require_boundable",
    "slot_state",
    "solution_for",
    "solve_prices",
    "strongest_candidates",
    "surpluses",
    "thread_count",
    "with_gaps",
]
