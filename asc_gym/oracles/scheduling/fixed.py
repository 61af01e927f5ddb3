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


@kernel
def spread_bits(
    hardware: np.ndarray, sinr_per_watt: np.ndarray, delay_s: float, bandwidth_hz: float, cycles: float, max_blocks: int
) -> np.ndarray:
    """Return the bits that each RB count carries after these cycles, if the power is spread over the RBs.

    `hardware` has a row for each link. The result's shape is (links, max_blocks + 1).
    """
    bits = np.zeros((len(sinr_per_watt), max_blocks + 1))
    for index in range(len(sinr_per_watt)):
        for blocks in range(1, max_blocks + 1):
            link = make_link(hardware[index], sinr_per_watt[index] / blocks, delay_s, bandwidth_hz)
            bits[index, blocks] = blocks * point_for_cycles(link, cycles)[0]
    return bits


@kernel
def spread_accuracy(
    hardware: np.ndarray,
    sinr_per_watt: np.ndarray,
    delay_s: float,
    bandwidth_hz: float,
    cycles: np.ndarray,
    bits: np.ndarray,
    accuracy: np.ndarray,
    max_blocks: int,
) -> np.ndarray:
    """Return a codec's best accuracy with each RB count, if the power is spread, in the shape (links, max_blocks + 1).

    More RBs still carry more bits in all, so bisection finds the fewest that a scheme needs.
    """
    best = np.zeros((len(sinr_per_watt), max_blocks + 1))
    for index in range(len(sinr_per_watt)):
        for scheme in range(len(bits)):
            too_few, enough = 0, max_blocks + 1
            while enough > 1 and best[index, enough - 1] >= accuracy[scheme]:
                enough -= 1  # another scheme does as well with that many
            limit = enough
            blocks = enough - 1  # most links fail even with these
            while blocks > too_few:
                link = make_link(hardware[index], sinr_per_watt[index] / blocks, delay_s, bandwidth_hz)
                if blocks * point_for_cycles(link, cycles[scheme])[0] >= bits[scheme]:
                    enough = blocks
                else:
                    too_few = blocks
                blocks = (too_few + enough) // 2
            best[index, enough:limit] = accuracy[scheme]
    return best
