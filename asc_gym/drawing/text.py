"""A solution as a table of stations."""

import numpy as np

from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.solution import Solution


def as_text(solution: Solution | MobileSolution) -> str:
    if isinstance(solution, MobileSolution):
        progress = f"Slot {len(solution.association)} of {solution.scenario.n_slots}"
        title = f"{progress}: {solution.handovers.sum()} handovers, net utility {solution.total_utility:.3f}"
        solution = solution.at(len(solution.association) - 1)
    else:
        done = np.count_nonzero(solution.association >= 0)
        title = f"{done} of {len(solution.association)} WDs associated, total utility {solution.total_utility:.3f}"
    lines = [title, "SBS   WDs  served      RBs   utility"]
    for station, capacity in enumerate(solution.scenario.stations.resource_blocks):
        members = solution.association == station
        utilities, blocks = solution.utilities[members], f"{solution.blocks[members].sum()}/{capacity}"
        lines.append(
            f"{station:3d} {len(utilities):5d} {np.count_nonzero(utilities):7d} {blocks:>8} {utilities.sum():9.3f}"
        )
    return "\n".join(lines) + "\n"
