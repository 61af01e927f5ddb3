"""The features of ASC-Mobile-v0, for the whole network's agent and for each device.

They show the present slot with every device still at its last station. Velocities come from the last two positions.
Scales are those of the static tasks, and `split_observation` names the features of either kind. The network's
observation has:

- `devices`, N x 6: `x`, `y`, `present`, `new` (it has just appeared), `velocity_x`, `velocity_y` = v / (speed + 10
  m/s).
- `stations`, M x 15: the static ones, without `demand`.
- `links`, N x M x 16: the static ones, then `serving`. `gain` is the station's value with the device minus its value
  without.
- `progress`, 3: `remaining_share`; `remaining` = s(slots left, 5); `handover_cost` = s(the cost, `utility_scale`).

A device's is a `Box` of 66 numbers in [-1, 1], all 0 while it is absent. It has 15 features for each of the four
actions, where one in [0, 1] appears as 2x - 1, and then 6 of its own.

- `gain`: as the network's.
- `lead`, `lead_in_costs`: tanh of how far `gain` exceeds the serving station's: times 3, and in handover costs.
- `serving`: whether this is its station.
- `signal`: SINR at the power cap, in units of 40 dB.
- `mean_signal`, `mean_signal_3`, `mean_signal_10`: the same from path loss alone: here, and 3 and 10 slots on along its
  present course.
- `utility_1`, `utility_4`, `blocks`, `load`: as in the compact views.
- `last_2`, `usual_last_2`: s(what each of the station's last two RBs is worth, 0.05): now, and averaged over about 8 s.
- `rivals`: s(what the other devices would gain in all by moving here, 0.5).
- Its own: `present`, `new`, `speed` = s(speed, 10 m/s), `memory` (the shadowing's correlation over one slot),
  `remaining`, `handover_cost`.
"""

import math
from typing import NamedTuple

import numpy as np

from asc_gym.oracles.allocation.contributions import ABSENT, SlotState
from asc_gym.scenario.model import service_area
from asc_gym.support.compiled import lean
from asc_gym.tasks import features
from asc_gym.tasks.features import centred, describe_gain, describe_link, describe_station, scaled, squash, two_best
from asc_gym.tasks.mobile.episode import MobileEpisode

DEVICE_FEATURES = ("x", "y", "present", "new", "velocity_x", "velocity_y")
LINK_FEATURES = (*features.LINK_FEATURES, "serving")
PROGRESS_FEATURES = ("remaining_share", "remaining", "handover_cost")

OPTIONS = 4
OPTION_FEATURES = (
    *("gain", "lead", "lead_in_costs", "serving", "signal", "mean_signal", "mean_signal_3", "mean_signal_10"),
    *("utility_1", "utility_4", "blocks", "load", "last_2", "usual_last_2", "rivals"),
)
OWN_FEATURES = ("present", "new", "speed", "memory", "remaining", "handover_cost")
DEVICE_LENGTH = OPTIONS * len(OPTION_FEATURES) + len(OWN_FEATURES)
_SLOTS_AHEAD = np.array([[0], [3], [10]])
_SPEED_HALF_M_S, _REMAINING_HALF, _WORTH_HALF, _PER_BLOCK_HALF = 10.0, 5.0, 0.05, 0.25
_FULL_SCALE_DB, _LEAD_ZOOM = 40.0, 3.0
_SERVING = len(LINK_FEATURES) - 1


def network_observation(episode: MobileEpisode) -> dict[str, np.ndarray]:
    first, (n_devices, n_stations) = episode.scenario.first, episode.shape
    west, south, side = service_area(first)
    devices = np.empty((n_devices, len(DEVICE_FEATURES)), np.float32)
    devices[:, :2] = np.clip((episode.positions_m.T - (west, south)) / side, 0, 1) * episode.present[:, None]
    devices[:, 2], devices[:, 3] = episode.present, episode.new
    devices[:, 4:] = (episode.velocities_m_s / (np.hypot(*episode.velocities_m_s) + _SPEED_HALF_M_S)).T
    stations = np.empty((n_stations, len(features.STATION_FEATURES)), np.float32)
    stations[:, :2] = features.positions(first, first.stations)
    links = np.empty((n_devices, n_stations, len(LINK_FEATURES)), np.float32)
    _describe_network(episode.state, _full_power_sinr(episode), episode.scale, stations, links)
    progress = np.array([episode.remaining / episode.scenario.n_slots, *_progress(episode)], np.float32)
    return {"devices": devices.ravel(), "links": links.ravel(), "progress": progress, "stations": stations.ravel()}


def option_stations(episode: MobileEpisode) -> np.ndarray:
    """The station that each of a device's actions names, shape (N, OPTIONS)."""
    ranks = np.minimum(np.arange(OPTIONS - 1), episode.shape[1] - 1)
    strongest = np.argsort(-episode.sinr_per_watt, axis=1, kind="stable")[:, ranks]
    return np.column_stack([episode.state.association, strongest])


def device_observations(episode: MobileEpisode, options: np.ndarray) -> np.ndarray:
    """A row per device, given its `option_stations`."""
    scenario, speeds = episode.scenario, np.hypot(*episode.velocities_m_s)
    signals_db = _signals_db(episode, options)
    rows = np.zeros((len(options), DEVICE_LENGTH), np.float32)
    units = _Units(episode.scale, scenario.handover_cost)
    _describe_options(
        episode.state, options, signals_db, episode.usual_worth, units, np.zeros((2, episode.shape[1])), rows
    )
    own = rows[:, -len(OWN_FEATURES) :]
    own[:, 0], own[:, 1], own[:, 4:] = 1, episode.new, _progress(episode)
    own[:, 2] = speeds / (speeds + _SPEED_HALF_M_S)
    own[:, 3] = scenario.dynamics.memory(speeds * scenario.slot_s)
    own[~episode.present] = 0
    return rows


def _signals_db(episode: MobileEpisode, options: np.ndarray) -> np.ndarray:
    """Each option's SINR now, and then from path loss alone at each point of the device's course."""
    scenario, first, devices = episode.scenario, episode.scenario.first, np.arange(len(options))[:, None]
    course = episode.positions_m[:, None] + _SLOTS_AHEAD * (episode.velocities_m_s * scenario.slot_s)[:, None]
    loss_db = scenario.dynamics.channel.path_loss.losses(course[0].ravel(), course[1].ravel(), first.stations).mean_db
    noise_w = first.noise_power_w + first.stations.interference_w[options]
    means = 10 * np.log10(first.devices.max_power_w[:, None] / noise_w)
    means = means - loss_db.reshape(-1, *episode.shape)[:, devices, options]
    return np.concatenate([10 * np.log10(np.maximum(_full_power_sinr(episode)[None, devices, options], 1e-10)), means])


def _full_power_sinr(episode: MobileEpisode) -> np.ndarray:
    return episode.sinr_per_watt * episode.scenario.first.devices.max_power_w[:, None]


def _progress(episode: MobileEpisode) -> tuple[float, float]:
    cost = episode.scenario.handover_cost
    return episode.remaining / (episode.remaining + _REMAINING_HALF), cost / (cost + episode.scale)


class _Units(NamedTuple):
    utility: float
    handover_cost: float


@lean
def _describe_network(
    state: SlotState, sinr: np.ndarray, scale: float, stations: np.ndarray, links: np.ndarray
) -> None:
    for device, home in enumerate(state.association):
        best, second = two_best(state.gains[device])
        for station, capacity in enumerate(state.capacities):
            link = links[device, station]
            describe_link(state.table[device, station], capacity, sinr[device, station], scale, link)
            describe_gain(state.gains[device, station], state.blocks[device, station], best, second, scale, link)
            link[_SERVING] = station == home
    for station, capacity in enumerate(state.capacities):
        describe_station(state.values[station], capacity, state.association, station, scale, stations[station])


@lean
def _describe_options(
    state: SlotState,
    options: np.ndarray,
    signals_db: np.ndarray,
    usual_worth: np.ndarray,
    units: _Units,
    counts: np.ndarray,
    rows: np.ndarray,
) -> None:
    """`counts` is zeroed scratch."""
    members, pull, scale = counts[0], counts[1], units.utility
    for device, home in enumerate(state.association):
        if home != ABSENT:
            members[home] += 1
            for station in range(len(members)):
                pull[station] += max(state.gains[device, station] - state.gains[device, home], 0.0)
    for device, home in enumerate(state.association):
        for index in range(0 if home == ABSENT else OPTIONS):
            station, out = options[device, index], rows[device, index * len(OPTION_FEATURES) :]
            capacity, values, row = state.capacities[station], state.values[station], state.table[device, station]
            lead, taken = state.gains[device, station] - state.gains[device, home], min(2, capacity)
            out[0] = centred(scaled(state.gains[device, station], scale))
            out[1] = math.tanh(_LEAD_ZOOM * lead / scale)
            out[2] = math.tanh(lead / (units.handover_cost + 1e-3 * scale))
            out[3] = 1.0 if station == home else -1.0
            for column in range(len(signals_db)):
                out[4 + column] = min(max(signals_db[column, device, index] / _FULL_SCALE_DB, -1.0), 1.0)
            out[8], out[9] = centred(scaled(row[1], scale)), centred(scaled(row[min(4, capacity)], scale))
            out[10] = centred(squash(float(capacity), features.BLOCKS_HALF))
            out[11] = centred(squash(members[station] / capacity, _PER_BLOCK_HALF))
            out[12] = centred(squash(scaled((values[capacity] - values[capacity - taken]) / taken, scale), _WORTH_HALF))
            out[13] = centred(squash(scaled(usual_worth[station], scale), _WORTH_HALF))
            out[14] = centred(squash(max(pull[station] - max(lead, 0.0), 0.0) / scale, 0.5))
