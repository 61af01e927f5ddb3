"""ASC-Online-v0's rules: only the arriving device is visible, and an action names its station."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from asc_gym.scenario.model import Scenario, service_area
from asc_gym.support.compiled import direct, inlined
from asc_gym.tasks import features
from asc_gym.tasks.features import LINK_FEATURES, describe_gain, describe_link, describe_station, squash, two_best
from asc_gym.tasks.rules import Part, Rules
from asc_gym.tasks.state import State, associate, total_blocks

STATION_FEATURES = (*features.STATION_FEATURES, "seen_strongest", "seen_utility")
ARRIVAL_FEATURES = ("x", "y", "remaining", "remaining_share", "remaining_per_block", "side")
SEEN_STRONGEST, SEEN_UTILITY = len(STATION_FEATURES) - 2, len(STATION_FEATURES) - 1
REMAINING, REMAINING_SHARE, REMAINING_PER_BLOCK, SIDE = range(2, 6)
REMAINING_HALF, SIDE_HALF_M = 100.0, 1000.0
_UTILITY_4 = LINK_FEATURES.index("utility_4")


class _Arrays(NamedTuple):
    arrival: np.ndarray
    stations: np.ndarray
    links: np.ndarray
    action_mask: np.ndarray
    scale: np.ndarray
    positions: np.ndarray  # (B, N, 2), read only as each device arrives
    sinr: np.ndarray  # (B, N, M), likewise
    seen: np.ndarray  # (B, M, 2): over the arrivals so far, how many were strongest here, and their utility_4


class OnlineRules(Rules):
    """ASC-Online-v0: devices arrive in the scenario's order, and each is associated for good before the next is seen.

    Observation: a Dict of flat arrays, `arrival` (6), `stations` (M x 17), `links` (M x 15) and `action_mask` (M, all
        ones). Nothing in it, or in `info`, depends on a later device.
    Action: the arriving device's station.
    Reward: as in ASC-v0, without "relaxed". "priced" is computed in hindsight, so it is for training only.
    Termination: after exactly N steps.

    Example:
        env = gym.make("asc_gym:ASC-Online-v0")
        observation, info = env.reset(seed=0)
        gains = asc_gym.split_observation(observation)["links"]["gain"]
        observation, reward, terminated, truncated, info = env.step(gains.argmax())
    """

    rewards = ("marginal", "priced", "sparse")
    action_axes = ("station",)
    parts: ClassVar = {
        "arrival": Part((), ARRIVAL_FEATURES),
        "stations": Part(("station",), STATION_FEATURES),
        "links": Part(("station",), LINK_FEATURES),
    }
    hides_future = True

    def __init__(self, slots: int, n_devices: int, n_stations: int, **options: Any) -> None:
        super().__init__(slots, n_devices, n_stations, **options)
        self.arrays = _Arrays(
            np.zeros((slots, len(ARRIVAL_FEATURES)), np.float32),
            np.zeros((slots, n_stations, len(STATION_FEATURES)), np.float32),
            np.zeros((slots, n_stations, len(LINK_FEATURES)), np.float32),
            np.ones((slots, n_stations), np.int8),
            np.zeros(slots),
            np.zeros((slots, n_devices, 2)),
            np.zeros((slots, n_devices, n_stations)),
            np.zeros((slots, n_stations, 2)),
        )

    def start(self, state: State, slot: int, scenario: Scenario) -> None:
        arrays = self.arrays
        arrays.scale[slot], arrays.seen[slot] = scenario.utility_scale, 0
        arrays.positions[slot] = features.positions(scenario, scenario.devices)
        arrays.sinr[slot] = features.full_power_sinr(scenario)
        arrays.stations[slot, :, :2] = features.positions(scenario, scenario.stations)
        side_m = service_area(scenario)[2]
        arrays.arrival[slot, SIDE] = side_m / (side_m + SIDE_HALF_M)
        _describe(state, arrays, slot, slot + 1)

    def step(self, state: State, actions: np.ndarray, start: int, stop: int) -> None:
        n_devices, n_stations = state.gains.shape[1:]
        associate(state, (n_devices - state.remaining) * n_stations + actions, start, stop)
        _describe(state, self.arrays, start, stop)


@direct
def _describe(state: State, arrays: _Arrays, start: int, stop: int) -> None:
    for slot in range(start, stop):
        _describe_slot(state, arrays, slot)


@inlined
def _describe_slot(state: State, arrays: _Arrays, slot: int) -> None:
    n_devices, remaining, capacities = state.association.shape[1], state.remaining[slot], state.capacities[slot]
    arrival, links, scale, seen = arrays.arrival[slot], arrays.links[slot], arrays.scale[slot], arrays.seen[slot]
    device = n_devices - remaining
    if remaining:
        gains, sinr = state.gains[slot, device], arrays.sinr[slot, device]
        best, second = two_best(gains)
        for station, capacity in enumerate(capacities):
            describe_link(state.table[slot, device, station], capacity, sinr[station], scale, links[station])
            describe_gain(gains[station], state.gain_blocks[slot, device, station], best, second, scale, links[station])
        strongest = two_best(sinr)[0]
        for station in range(len(capacities)):
            if sinr[station] == strongest:
                seen[station, 0] += 1
                seen[station, 1] += links[station, _UTILITY_4]
        arrival[0], arrival[1] = arrays.positions[slot, device, 0], arrays.positions[slot, device, 1]
    else:
        links.fill(0.0)
        arrival[0] = arrival[1] = 0.0
    arrival[REMAINING] = squash(remaining, REMAINING_HALF)
    arrival[REMAINING_SHARE] = remaining / n_devices
    arrival[REMAINING_PER_BLOCK] = squash(remaining, total_blocks(state, slot))
    for station, capacity in enumerate(capacities):
        out = arrays.stations[slot, station]
        describe_station(state.values[slot, station], capacity, state.association[slot], station, scale, out)
        out[SEEN_STRONGEST] = squash(seen[station, 0], capacity)
        out[SEEN_UTILITY] = seen[station, 1] / max(seen[station, 0], 1.0)
