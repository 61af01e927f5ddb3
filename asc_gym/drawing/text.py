"""A solution as a table of stations."""

import numpy as np

from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.solution import Solution


def static_text(solution: Solution) -> str:
    """Return a title line, and then each station's devices, RBs and utility."""
    associated = np.count_nonzero(solution.association >= 0)
    title = f"{associated} of {len(solution.association)} WDs associated, total utility {solution.total_utility:.3f}"
    return _table_of_stations(title, solution)


def mobile_text(plan: MobileSolution) -> str:
    """Return the table of the slot that was played last."""
    slots_played = len(plan.association)
    progress = f"Slot {slots_played} of {plan.scenario.n_slots}"
    title = f"{progress}: {plan.handovers.sum()} handovers, net utility {plan.total_utility:.3f}"
    return _table_of_stations(title, plan.at(slots_played - 1))


def _table_of_stations(title: str, solution: Solution) -> str:
    lines = [title, "SBS   WDs  served      RBs   utility"]
    for station, capacity in enumerate(solution.scenario.stations.resource_blocks):
        is_member = solution.association == station
        utilities = solution.utilities[is_member]
        n_served = np.count_nonzero(utilities)
        blocks = f"{solution.blocks[is_member].sum()}/{capacity}"
        lines.append(f"{station:3d} {len(utilities):5d} {n_served:7d} {blocks:>8} {utilities.sum():9.3f}")
    return "\n".join(lines) + "\n"
