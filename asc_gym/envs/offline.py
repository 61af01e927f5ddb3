"""ASC-v0's rules: the whole scenario is visible, and an action names a device and a station."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from asc_gym.envs import features
from asc_gym.envs.features import describe_gain, describe_link, describe_station, scaled, squash, two_best
from asc_gym.envs.state import WAITING, State, associate
from asc_gym.oracles.compiled import kernel
from asc_gym.scenario.model import Scenario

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


class OfflineRules:
    rewards = ("marginal", "relaxed", "priced", "sparse")

    def __init__(self, slots: int, n_devices: int, n_stations: int) -> None:
        self.action_space = spaces.Discrete(n_devices * n_stations)
        self.observation_space = spaces.Dict(
            devices=features.box(n_devices, DEVICE_FEATURES),
            stations=features.box(n_stations, STATION_FEATURES),
            links=features.box(n_devices * n_stations, LINK_FEATURES),
            action_mask=spaces.MultiBinary(n_devices * n_stations),
        )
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
    n_devices, n_stations = state.gains.shape[1:]
    for slot in range(start, stop):
        if state.remaining[slot] == 0:
            continue
        associate(state, slot, actions[slot] // n_stations, actions[slot] % n_stations)
        moved, station = state.last_move[slot, 0], state.last_move[slot, 1]
        links, gains, top_gains, scale = arrays.links[slot], state.gains[slot], arrays.top_gains[slot], arrays.scale[slot]
        arrays.action_mask[slot, moved].fill(0)
        links[moved, station, ASSOCIATED] = 1.0
        _describe_device(state, arrays, slot, moved)
        for device in range(n_devices):
            if state.association[slot, device] == WAITING:
                best, second = two_best(gains[device])
                tied = best == second  # then the set of best stations can change although both gains stand
                if tied or best != top_gains[device, 0] or second != top_gains[device, 1]:
                    _describe_device(state, arrays, slot, device)
                else:
                    blocks = state.gain_blocks[slot, device, station]
                    describe_gain(gains[device, station], blocks, best, second, scale, links[device, station])
        describe_station(state, slot, station, scale, arrays.stations[slot, station])
        _describe_demand(state, arrays, slot)


@kernel
def _describe_device(state: State, arrays: _Arrays, slot: int, device: int) -> None:
    gains, links, scale = state.gains[slot, device], arrays.links[slot, device], arrays.scale[slot]
    blocks, demand = state.gain_blocks[slot, device], arrays.demand[slot]
    best, second = two_best(gains)
    arrays.top_gains[slot, device, 0], arrays.top_gains[slot, device, 1] = best, second
    arrays.devices[slot, device, IS_WAITING] = state.association[slot, device] == WAITING
    arrays.devices[slot, device, BEST_GAIN] = scaled(best, scale)
    arrays.devices[slot, device, SECOND_GAIN] = scaled(second, scale)
    for station in range(len(gains)):
        demand[station] -= int(links[station, features.IS_BEST])
        describe_gain(gains[station], blocks[station], best, second, scale, links[station])
        demand[station] += int(links[station, features.IS_BEST])


@kernel
def _describe_demand(state: State, arrays: _Arrays, slot: int) -> None:
    for station, capacity in enumerate(state.capacities[slot]):
        arrays.stations[slot, station, DEMAND] = squash(arrays.demand[slot, station], capacity)
