"""Scheduling when the cycles are given: the paper's SC, FSC and TC, and measured codecs."""

import numpy as np

from asc_gym.oracles.scheduling.frontier import make_link, point_for_cycles
from asc_gym.support.compiled import kernel


@kernel
def bits_per_block(
    hardware: np.ndarray, sinr_per_watt: np.ndarray, delay_s: float, bandwidth_hz: float, cycles: np.ndarray
) -> np.ndarray:
    """g(c) on each of one device's links for each c in `cycles`, shape (M, len(cycles))."""
    bits = np.empty((len(sinr_per_watt), len(cycles)))
    for station in range(len(sinr_per_watt)):
        link = make_link(hardware, sinr_per_watt[station], delay_s, bandwidth_hz)
        for scheme in range(len(cycles)):
            bits[station, scheme] = point_for_cycles(link, cycles[scheme])[0]
    return bits


@kernel
def best_schemes(bits_per_rb: np.ndarray, bits: np.ndarray, accuracy: np.ndarray, max_blocks: int) -> np.ndarray:
    """The most accurate scheme that z RBs can carry, or -1, shape (M, max_blocks + 1). Ties go to the first."""
    chosen = np.full((len(bits_per_rb), max_blocks + 1), -1)
    for station in range(len(bits_per_rb)):
        for blocks in range(1, max_blocks + 1):
            best = 0.0
            for scheme in range(len(bits)):
                if accuracy[scheme] > best and blocks * bits_per_rb[station, scheme] >= bits[scheme]:
                    best, chosen[station, blocks] = accuracy[scheme], scheme
    return chosen
