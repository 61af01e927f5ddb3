"""Scheduling when the cycles are given: the paper's SC, FSC and TC, and measured codecs."""

import numpy as np

from asc_gym.oracles.scheduling.frontier import make_link, point_for_cycles
from asc_gym.support.compiled import kernel

NO_SCHEME = -1


@kernel
def bits_per_block(
    hardware: np.ndarray, sinr_per_watt: np.ndarray, delay_s: float, bandwidth_hz: float, cycles: np.ndarray
) -> np.ndarray:
    """Return g(c), the bits that one RB carries after c cycles, on each link for each c in `cycles`.

    `hardware` has a row for each link. The result's shape is (links, len(cycles)).
    """
    bits = np.empty((len(sinr_per_watt), len(cycles)))
    for index in range(len(sinr_per_watt)):
        link = make_link(hardware[index], sinr_per_watt[index], delay_s, bandwidth_hz)
        for scheme in range(len(cycles)):
            bits[index, scheme], _cpu_power, _sinr = point_for_cycles(link, cycles[scheme])
    return bits


@kernel
def best_schemes(bits_per_rb: np.ndarray, bits: np.ndarray, accuracy: np.ndarray, max_blocks: int) -> np.ndarray:
    """Return the most accurate of a codec's schemes that each RB count can carry on each link, or NO_SCHEME.

    `bits_per_rb` is (M, schemes), and the result is (M, max_blocks + 1). Ties go to the first scheme.
    """
    chosen = np.full((len(bits_per_rb), max_blocks + 1), NO_SCHEME)
    for station in range(len(bits_per_rb)):
        for blocks in range(1, max_blocks + 1):
            best_accuracy = 0.0
            for scheme in range(len(bits)):
                if accuracy[scheme] > best_accuracy and blocks * bits_per_rb[station, scheme] >= bits[scheme]:
                    best_accuracy = accuracy[scheme]
                    chosen[station, blocks] = scheme
    return chosen
