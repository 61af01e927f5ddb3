"""ASC-v0's rules: the whole scenario is visible, and an action names a device and a station."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from asc_gym.oracles.compiled import inlined, kernel, prefetch
from asc_gym.scenario.model import Scenario
from asc_gym.tasks import features
from asc_gym.tasks.features import describe_gain, describe_link, describe_station, scaled, squash, two_best
from asc_gym.tasks.rules import Part, Rules
from asc_gym.tasks.state import WAITING, State, associate

DEVICE_FEATURES = ("x", "y", "waiting", "best_gain", "second_gain")
STATION_FEATURES = (*features.STATION_FEATURES, "demand")
LINK_FEATURES = (*features.LINK_FEATURES, "associated")
IS_WAITING, BEST_GAIN, SECOND_GAIN = 2, 3, 4
DEMAND, ASSOCIATED = len(STATION_FEATURES) - 1, len(LINK_FEATURES) - 1


class _Arrays(NamedTuple):
    devices: np.ndarray
    stations: np.ndarray
    links: np.ndarray
    action_mask: np.ndarray
    scale: np.ndarray
    top_gains: np.ndarray  # (B, N, 2): while a device's two best gains stand, only one of its links changes
    demand: np.ndarray  # (B, M): waiting devices whose best gain is here


class OfflineRules(Rules):
    """ASC-v0: associate N devices with M stations, one device per step, with the whole scenario in view.

    Observation: a Dict of flat arrays, `devices` (N x 5), `stations` (M x 16), `links` (N x M x 16) and
        `action_mask` (N x M). `asc_gym.split_observation` names their columns.
    Action: `device * M + station`. One that names an associated device goes to the first waiting device instead.
    Reward: by default, the change in total utility under exact scheduling and RB allocation.
    Termination: after exactly N steps.

    Example:
        env = gym.make("asc_gym:ASC-v0", n_devices=40, n_stations=4)
        observation, info = env.reset(seed=0)
        action = env.action_space.sample(observation["action_mask"])
        observation, reward, terminated, truncated, info = env.step(action)
    """

    rewards = ("marginal", "relaxed", "priced", "sparse")
    action_axes = ("device", "station")
    parts: ClassVar = {
        "devices": Part(("device",), DEVICE_FEATURES),
        "stations": Part(("station",), STATION_FEATURES),
        "links": Part(("device", "station"), LINK_FEATURES),
    }

    def __init__(self, slots: int, n_devices: int, n_stations: int, **options: Any) -> None:
        super().__init__(slots, n_devices, n_stations, **options)
        self.arrays = _Arrays(
            np.zeros((slots, n_devices, len(DEVICE_FEATURES)), np.float32),
            np.zeros((slots, n_stations, len(STATION_FEATURES)), np.float32),
            np.zeros((slots, n_devices, n_stations, len(LINK_FEATURES)), np.float32),
            np.zeros((slots, n_devices, n_stations), np.int8),
            np.zeros(slots),
            np.zeros((slots, n_devices, 2)),
            np.zeros((slots, n_stations), np.int64),
        )

    def start(self, state: State, slot: int, scenario: Scenario) -> None:
        self.arrays.scale[slot] = scenario.utility_scale
        self.arrays.devices[slot, :, :2] = features.positions(scenario, scenario.devices)
        self.arrays.stations[slot, :, :2] = features.positions(scenario, scenario.stations)
        _start(state, self.arrays, slot, features.full_power_sinr(scenario))

    def step(self, state: State, actions: np.ndarray, start: int, stop: int) -> None:
        _step(state, self.arrays, actions, start, stop)


@kernel
def _start(state: State, arrays: _Arrays, slot: int, sinr: np.ndarray) -> None:
    links, scale = arrays.links[slot], arrays.scale[slot]
    arrays.action_mask[slot].fill(1)
    arrays.demand[slot].fill(0)
    links.fill(0.0)
    for device in range(len(links)):
        for station, capacity in enumerate(state.capacities[slot]):
            row = state.table[slot, device, station]
            describe_link(row, capacity, sinr[device, station], scale, links[device, station])
        _describe_device(state, arrays, slot, device)
    for station in range(links.shape[1]):
        describe_station(state, slot, station, scale, arrays.stations[slot, station])
    _describe_demand(state, arrays, slot)


@kernel
def _step(state: State, arrays: _Arrays, actions: np.ndarray, start: int, stop: int) -> None:
    for slot in range(start, stop):
        if state.remaining[slot]:
            _step_slot(state, arrays, slot, actions[slot])


@inlined
def _step_slot(state: State, arrays: _Arrays, slot: int, action: int) -> None:
    links, gains, top_gains, scale = arrays.links[slot], state.gains[slot], arrays.top_gains[slot], arrays.scale[slot]
    n_devices, n_stations = gains.shape
    for device in range(n_devices):
        if state.association[slot, device] == WAITING:
            prefetch(links[device, action % n_stations])
    associate(state, slot, action // n_stations, action % n_stations)
    moved, station = state.last_move[slot, 0], state.last_move[slot, 1]
    arrays.action_mask[slot, moved].fill(0)
    links[moved, station, ASSOCIATED] = 1.0
    for device in range(n_devices):
        if state.association[slot, device] == WAITING or device == moved:
            best, second = two_best(gains[device])
            if device == moved or best != top_gains[device, 0] or second != top_gains[device, 1]:
                _describe_device(state, arrays, slot, device)
            else:
                _describe_gain(state, arrays, slot, device, station, best, second)
    describe_station(state, slot, station, scale, arrays.stations[slot, station])
    _describe_demand(state, arrays, slot)


@inlined
def _describe_device(state: State, arrays: _Arrays, slot: int, device: int) -> None:
    scale = arrays.scale[slot]
    best, second = two_best(state.gains[slot, device])
    arrays.top_gains[slot, device, 0], arrays.top_gains[slot, device, 1] = best, second
    arrays.devices[slot, device, IS_WAITING] = state.association[slot, device] == WAITING
    arrays.devices[slot, device, BEST_GAIN] = scaled(best, scale)
    arrays.devices[slot, device, SECOND_GAIN] = scaled(second, scale)
    for station in range(state.gains.shape[2]):
        _describe_gain(state, arrays, slot, device, station, best, second)


@inlined
def _describe_gain(
    state: State, arrays: _Arrays, slot: int, device: int, station: int, best: float, second: float
) -> None:
    link, gain = arrays.links[slot, device, station], state.gains[slot, device, station]
    was_best = link[features.IS_BEST]
    describe_gain(gain, state.gain_blocks[slot, device, station], best, second, arrays.scale[slot], link)
    arrays.demand[slot, station] += int(link[features.IS_BEST] - was_best)


@inlined
def _describe_demand(state: State, arrays: _Arrays, slot: int) -> None:
    for station, capacity in enumerate(state.capacities[slot]):
        arrays.stations[slot, station, DEMAND] = squash(arrays.demand[slot, station], capacity)
