"""A solution as a table of stations."""

import numpy as np

from asc_gym.oracles.interference.solution import InterferenceSolution
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.solution import Solution


def static_text(solution: Solution) -> str:
    """Return a title line, and then each station's devices, RBs and utility."""
    associated = np.count_nonzero(solution.association >= 0)
    title = (
        f"{associated} of {len(solution.association)} devices associated, total utility {solution.total_utility:.3f}"
    )
    return _table_of_stations(title, solution)


def mobile_text(plan: MobileSolution) -> str:
    """Return the table of the slot that was played last."""
    slots_played = len(plan.association)
    progress = f"Slot {slots_played} of {plan.scenario.n_slots}"
    title = f"{progress}: {plan.handovers.sum()} handovers, net utility {plan.total_utility:.3f}"
    return _table_of_stations(title, plan.at(slots_played - 1))


def interference_text(plan: InterferenceSolution) -> str:
    return with_interference(_table_of_stations(interference_title(plan), plan), plan)


def with_interference(table: str, plan: InterferenceSolution) -> str:
    """Return a table of stations with one more column: the noise and interference that each hears."""
    title, heading, *rows = table.splitlines()
    lines = [title, f"{heading}  hears (dBm)"]
    for row, heard_dbm in zip(rows, heard_dbm_of(plan), strict=True):
        lines.append(f"{row} {heard_dbm:12.1f}")
    return "\n".join(lines) + "\n"


def interference_title(plan: InterferenceSolution) -> str:
    n_devices = len(plan.association)
    n_decided = n_devices - np.count_nonzero(plan.waiting)
    n_silent = np.count_nonzero(plan.silent)
    return f"{n_decided} of {n_devices} devices decided, {n_silent} silent, total utility {plan.total_utility:.2f}"


def heard_dbm_of(plan: InterferenceSolution) -> np.ndarray:
    """Return each station's noise and interference in dBm."""
    return 10 * np.log10(1000 * (plan.scenario.noise_power_w + plan.interference_w))


def _table_of_stations(title: str, solution: Solution) -> str:
    lines = [title, "station  devices  served      RBs   utility"]
    for station, capacity in enumerate(solution.scenario.stations.resource_blocks):
        is_member = solution.association == station
        utilities = solution.utilities[is_member]
        n_served = np.count_nonzero(utilities)
        blocks = f"{solution.blocks[is_member].sum()}/{capacity}"
        lines.append(f"{station:7d} {len(utilities):8d} {n_served:7d} {blocks:>8} {utilities.sum():9.3f}")
    return "\n".join(lines) + "\n"
