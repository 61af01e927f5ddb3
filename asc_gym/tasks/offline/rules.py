"""ASC-v0's rules: the whole scenario is visible, and an action names a device and a station."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from asc_gym.scenario.model import Scenario
from asc_gym.support.compiled import direct, prefetch
from asc_gym.tasks import features
from asc_gym.tasks.features import describe_gain, describe_link, describe_station, scaled, squash, two_best
from asc_gym.tasks.rules import Part, Rules
from asc_gym.tasks.state import WAITING, State, associate

DEVICE_FEATURES = ("x", "y", "waiting", "best_gain", "second_gain")
STATION_FEATURES = (*features.STATION_FEATURES, "demand")
LINK_FEATURES = (*features.LINK_FEATURES, "associated")
IS_WAITING, BEST_GAIN, SECOND_GAIN = 2, 3, 4
DEMAND, ASSOCIATED = len(STATION_FEATURES) - 1, len(LINK_FEATURES) - 1
_STALE = -1.0  # no gain equals it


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
            np.zeros((slots, n_stations)),
        )

    def start(self, state: State, slot: int, scenario: Scenario) -> None:
        arrays, scale, sinr = self.arrays, scenario.utility_scale, features.full_power_sinr(scenario)
        arrays.devices[slot, :, :2] = features.positions(scenario, scenario.devices)
        arrays.stations[slot, :, :2] = features.positions(scenario, scenario.stations)
        arrays.scale[slot], arrays.action_mask[slot], arrays.demand[slot], arrays.top_gains[slot] = scale, 1, 0, _STALE
        _describe_links(state.table[slot], state.capacities[slot], sinr, scale, arrays.links[slot])
        _describe_changes(state, arrays, slot, slot + 1)

    def step(self, state: State, actions: np.ndarray, start: int, stop: int) -> None:
        associate(state, actions, start, stop)
        _describe_changes(state, self.arrays, start, stop)


@direct
def _describe_links(table: np.ndarray, capacities: np.ndarray, sinr: np.ndarray, scale: float, out: np.ndarray) -> None:
    for device in range(len(table)):
        for station in range(len(capacities)):
            link = out[device, station]
            link[features.IS_BEST] = link[ASSOCIATED] = 0.0
            describe_link(table[device, station], capacities[station], sinr[device, station], scale, link)


@direct
def _describe_changes(state: State, arrays: _Arrays, start: int, stop: int) -> None:
    """What the last move changed, or before the first move everything. Helpers would take as long again to compile."""
    n_devices, n_stations = state.gains.shape[1], state.gains.shape[2]
    for slot in range(start, stop):
        links, top_gains, scale = arrays.links[slot], arrays.top_gains[slot], arrays.scale[slot]
        moved, changed = WAITING, range(n_stations)
        if state.remaining[slot] < n_devices:
            moved, station = state.last_move[slot, 0], state.last_move[slot, 1]
            changed = range(station, station + 1)
            links[moved, station, ASSOCIATED], top_gains[moved, 0] = 1.0, _STALE
            for other in range(n_stations):
                arrays.action_mask[slot, moved, other] = 0

        for device in range(n_devices):
            if slot + 1 < stop:
                prefetch(arrays.links[slot + 1, device, state.last_move[slot + 1, 1]])
            if state.association[slot, device] != WAITING and device != moved:
                continue
            gains, blocks, stale = state.gains[slot, device], state.gain_blocks[slot, device], changed
            best, second = two_best(gains)
            if best != top_gains[device, 0] or second != top_gains[device, 1]:
                top_gains[device, 0], top_gains[device, 1], stale = best, second, range(n_stations)
                out = arrays.devices[slot, device]
                out[IS_WAITING] = device != moved
                out[BEST_GAIN], out[SECOND_GAIN] = scaled(best, scale), scaled(second, scale)
            for station in stale:
                was_best = links[device, station, features.IS_BEST]
                describe_gain(gains[station], blocks[station], best, second, scale, links[device, station])
                arrays.demand[slot, station] += links[device, station, features.IS_BEST] - was_best

        for station in changed:
            values, capacity = state.values[slot, station], state.capacities[slot, station]
            describe_station(values, capacity, state.association[slot], station, scale, arrays.stations[slot, station])
        for station in range(n_stations):
            room = float(state.capacities[slot, station])
            arrays.stations[slot, station, DEMAND] = squash(arrays.demand[slot, station], room)
