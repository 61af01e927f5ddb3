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
from typing import Any

import numpy as np

from asc_gym.oracles.allocation.contributions import ABSENT, SlotState
from asc_gym.oracles.allocation.sharing import best_share
from asc_gym.scenario.model import service_area
from asc_gym.support.compiled import lean
from asc_gym.tasks import features
from asc_gym.tasks.features import (
    BLOCKS_HALF,
    PER_BLOCK_HALF,
    WORTH_HALF,
    centred,
    columns,
    describe_gain,
    describe_link,
    describe_station,
    last_blocks_worth,
    scaled,
    squash,
    two_best,
)
from asc_gym.tasks.mobile.episode import SlotEpisode
from asc_gym.tasks.mobile.fixed_radio import LAST_BLOCKS, MobileEpisode

# What the whole network's agent sees

DEVICE_FEATURES = ("x", "y", "present", "new", "velocity_x", "velocity_y")
_DEVICE_POSITION = columns(DEVICE_FEATURES, "x", "y")
_DEVICE_PRESENT = DEVICE_FEATURES.index("present")
_DEVICE_NEW = DEVICE_FEATURES.index("new")
_DEVICE_VELOCITY = columns(DEVICE_FEATURES, "velocity_x", "velocity_y")

LINK_FEATURES = (*features.LINK_FEATURES, "serving")
_LINK_SERVING = LINK_FEATURES.index("serving")

PROGRESS_FEATURES = ("remaining_share", "remaining", "handover_cost")
_PROGRESS_REMAINING_SHARE = PROGRESS_FEATURES.index("remaining_share")
_PROGRESS_REMAINING = PROGRESS_FEATURES.index("remaining")
_PROGRESS_HANDOVER_COST = PROGRESS_FEATURES.index("handover_cost")

# What a device sees

OPTIONS = 4
"""A device's actions: to stay, or to take one of its three strongest stations."""

_SLOTS_AHEAD = np.array([0, 3, 10])
_SIGNAL_FEATURES = ("signal", "mean_signal", "mean_signal_3", "mean_signal_10")  # now, then at each of _SLOTS_AHEAD
OPTION_FEATURES = (
    "gain",
    "lead",
    "lead_in_costs",
    "serving",
    *_SIGNAL_FEATURES,
    "utility_1",
    "utility_4",
    "blocks",
    "load",
    "last_2",
    "usual_last_2",
    "rivals",
)
_GAIN = OPTION_FEATURES.index("gain")
_LEAD = OPTION_FEATURES.index("lead")
_LEAD_IN_COSTS = OPTION_FEATURES.index("lead_in_costs")
_SERVING = OPTION_FEATURES.index("serving")
_FIRST_SIGNAL = OPTION_FEATURES.index("signal")
_UTILITY_1 = OPTION_FEATURES.index("utility_1")
_UTILITY_4 = OPTION_FEATURES.index("utility_4")
_BLOCKS = OPTION_FEATURES.index("blocks")
_LOAD = OPTION_FEATURES.index("load")
_LAST_2 = OPTION_FEATURES.index("last_2")
_USUAL_LAST_2 = OPTION_FEATURES.index("usual_last_2")
_RIVALS = OPTION_FEATURES.index("rivals")

OWN_FEATURES = ("present", "new", "speed", "memory", "remaining", "handover_cost")
_OWN_PRESENT = OWN_FEATURES.index("present")
_OWN_NEW = OWN_FEATURES.index("new")
_OWN_SPEED = OWN_FEATURES.index("speed")
_OWN_MEMORY = OWN_FEATURES.index("memory")
_OWN_REMAINING = OWN_FEATURES.index("remaining")
_OWN_HANDOVER_COST = OWN_FEATURES.index("handover_cost")

_OWN_START = OPTIONS * len(OPTION_FEATURES)
DEVICE_LENGTH = _OWN_START + len(OWN_FEATURES)

# Each is the value that squashing maps to one half.
_SPEED_HALF_M_S = 10.0
_REMAINING_HALF_SLOTS = 5.0
_RIVALS_HALF = 0.5  # as a share of the utility's scale

_FULL_SCALE_DB = 40.0
_LEAD_ZOOM = 3.0
_LOWEST_SINR = 1e-10  # keeps the logarithm finite
_EXTRA_COST = 1e-3  # as a share of the utility's scale; keeps `lead_in_costs` defined when handovers are free


def network_observation(episode: MobileEpisode) -> dict[str, np.ndarray]:
    """Return what the whole network's agent sees of the present slot, as flat arrays."""
    network = episode.scenario.first
    n_devices, n_stations = episode.scenario.shape

    devices = np.empty((n_devices, len(DEVICE_FEATURES)), np.float32)
    devices[:, _DEVICE_POSITION], devices[:, _DEVICE_VELOCITY] = places_and_courses(episode)
    devices[:, _DEVICE_PRESENT] = episode.present
    devices[:, _DEVICE_NEW] = episode.new

    stations = np.empty((n_stations, len(features.STATION_FEATURES)), np.float32)
    stations[:, features.STATION_POSITION] = features.positions(network, network.stations)
    links = np.empty((n_devices, n_stations, len(LINK_FEATURES)), np.float32)
    _describe_network(
        episode.radio.state, episode.radio.blocks, _full_power_sinr(episode), episode.scale, stations, links
    )

    progress = np.empty(len(PROGRESS_FEATURES), np.float32)
    progress[_PROGRESS_REMAINING_SHARE] = episode.remaining / episode.scenario.n_slots
    progress[_PROGRESS_REMAINING] = squashed_remaining(episode)
    progress[_PROGRESS_HANDOVER_COST] = squashed_handover_cost(episode)
    return {"devices": devices.ravel(), "links": links.ravel(), "progress": progress, "stations": stations.ravel()}


def places_and_courses(episode: SlotEpisode[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Return each device's `x` and `y`, which are 0 while it is absent, and its `velocity_x` and `velocity_y`."""
    west_m, south_m, side_m = service_area(episode.scenario.first)
    places = np.clip((episode.positions_m.T - (west_m, south_m)) / side_m, 0, 1)
    speeds_m_s = np.hypot(*episode.velocities_m_s)
    return places * episode.present[:, None], (episode.velocities_m_s / (speeds_m_s + _SPEED_HALF_M_S)).T


def option_stations(episode: MobileEpisode) -> np.ndarray:
    """Return the station that each of a device's actions names, shape (N, OPTIONS): its own, then the strongest."""
    strongest = features.strongest_stations(episode.sinr_per_watt, OPTIONS - 1)
    return np.column_stack([episode.association, strongest])


def device_observations(episode: MobileEpisode) -> np.ndarray:
    """Return what each device sees, shape (N, DEVICE_LENGTH)."""
    options = option_stations(episode)
    scenario = episode.scenario
    n_devices, n_stations = episode.scenario.shape
    rows = np.zeros((n_devices, DEVICE_LENGTH), np.float32)

    members = np.zeros(n_stations)
    pull = np.zeros(n_stations)
    signals_db = _signals_db(episode, options)
    _describe_options(
        episode.radio.state,
        options,
        signals_db,
        episode.radio.usual_worth,
        members,
        pull,
        episode.scale,
        scenario.handover_cost,
        rows,
    )

    speeds_m_s = np.hypot(*episode.velocities_m_s)
    own = rows[:, _OWN_START:]
    own[:, _OWN_PRESENT] = 1
    own[:, _OWN_NEW] = episode.new
    own[:, _OWN_SPEED] = speeds_m_s / (speeds_m_s + _SPEED_HALF_M_S)
    own[:, _OWN_MEMORY] = scenario.dynamics.memory(speeds_m_s * scenario.slot_s)
    own[:, _OWN_REMAINING] = squashed_remaining(episode)
    own[:, _OWN_HANDOVER_COST] = squashed_handover_cost(episode)
    own[~episode.present] = 0
    return rows


def _signals_db(episode: MobileEpisode, options: np.ndarray) -> np.ndarray:
    """Return each option's SINR at the power cap, shape (_SIGNAL_FEATURES, N, OPTIONS).

    The first is this slot's. The others come from path loss alone, at points along the device's present course.
    """
    scenario = episode.scenario
    network = scenario.first
    devices = np.arange(len(options))[:, None]

    present_sinr = _full_power_sinr(episode)[devices, options]
    present_db = 10 * np.log10(np.maximum(present_sinr, _LOWEST_SINR))

    moves_m = episode.velocities_m_s * scenario.slot_s
    x_m, y_m = episode.positions_m[:, None] + _SLOTS_AHEAD[:, None] * moves_m[:, None]  # each (_SLOTS_AHEAD, N)
    losses = scenario.dynamics.channel.path_loss.losses(x_m.ravel(), y_m.ravel(), network.stations)
    loss_db = losses.mean_db.reshape(len(_SLOTS_AHEAD), *episode.scenario.shape)
    noise_w = network.noise_power_w + network.stations.interference_w[options]
    lossless_db = 10 * np.log10(network.devices.max_power_w[:, None] / noise_w)
    along_course_db = lossless_db - loss_db[:, devices, options]
    return np.concatenate([present_db[None], along_course_db])


def _full_power_sinr(episode: MobileEpisode) -> np.ndarray:
    """Return each link's SINR in this slot when the device sends at its power cap, shape (N, M)."""
    return episode.sinr_per_watt * episode.scenario.first.devices.max_power_w[:, None]


def squashed_remaining(episode: SlotEpisode[Any]) -> float:
    return episode.remaining / (episode.remaining + _REMAINING_HALF_SLOTS)


def squashed_handover_cost(episode: SlotEpisode[Any]) -> float:
    cost = episode.scenario.handover_cost
    return cost / (cost + episode.scale)


@lean
def _describe_network(
    state: SlotState, held: np.ndarray, sinr: np.ndarray, scale: float, stations: np.ndarray, links: np.ndarray
) -> None:
    """Write the features of all `links`, and those of all `stations` apart from their positions."""
    for device, home in enumerate(state.association):
        best, second = two_best(state.gains[device])
        for station, capacity in enumerate(state.capacities):
            link = links[device, station]
            row = state.table[device, station]
            blocks = held[device]
            if station != home:  # the RBs that it would get
                _value, blocks = best_share(state.values[station], row, capacity, row[capacity])
            describe_link(row, capacity, sinr[device, station], scale, link)
            describe_gain(state.gains[device, station], blocks, best, second, scale, link)
            link[_LINK_SERVING] = 1.0 if station == home else 0.0
    for station, capacity in enumerate(state.capacities):
        describe_station(state.values[station], capacity, state.association, station, scale, stations[station])


@lean
def _describe_options(
    state: SlotState,
    options: np.ndarray,  # (N, OPTIONS)
    signals_db: np.ndarray,  # (_SIGNAL_FEATURES, N, OPTIONS)
    usual_worth: np.ndarray,  # (M,)
    members: np.ndarray,  # (M,) zeros, in which each station's devices are counted
    pull: np.ndarray,  # (M,) zeros, in which the gains of moving to each station are summed
    scale: float,
    handover_cost: float,
    rows: np.ndarray,  # (N, DEVICE_LENGTH)
) -> None:
    """Write the features of each present device's options into its row."""
    for device, home in enumerate(state.association):
        if home != ABSENT:
            members[home] += 1
            for station in range(len(pull)):
                pull[station] += max(state.gains[device, station] - state.gains[device, home], 0.0)

    for device, home in enumerate(state.association):
        if home == ABSENT:
            continue
        for option in range(OPTIONS):
            station = options[device, option]
            capacity = state.capacities[station]
            utilities = state.table[device, station]
            gain = state.gains[device, station]
            lead = gain - state.gains[device, home]
            worth = last_blocks_worth(state.values[station], capacity, LAST_BLOCKS)
            pull_on_others = max(pull[station] - max(lead, 0.0), 0.0)

            out = rows[device, option * len(OPTION_FEATURES) :]
            out[_GAIN] = centred(scaled(gain, scale))
            out[_LEAD] = math.tanh(_LEAD_ZOOM * lead / scale)
            out[_LEAD_IN_COSTS] = math.tanh(lead / (handover_cost + _EXTRA_COST * scale))
            out[_SERVING] = 1.0 if station == home else -1.0
            for index in range(len(signals_db)):
                signal = signals_db[index, device, option] / _FULL_SCALE_DB
                out[_FIRST_SIGNAL + index] = min(max(signal, -1.0), 1.0)
            out[_UTILITY_1] = centred(scaled(utilities[1], scale))
            out[_UTILITY_4] = centred(scaled(utilities[min(4, capacity)], scale))
            out[_BLOCKS] = centred(squash(float(capacity), BLOCKS_HALF))
            out[_LOAD] = centred(squash(members[station] / capacity, PER_BLOCK_HALF))
            out[_LAST_2] = centred(squash(scaled(worth, scale), WORTH_HALF))
            out[_USUAL_LAST_2] = centred(squash(scaled(usual_worth[station], scale), WORTH_HALF))
            out[_RIVALS] = centred(squash(pull_on_others / scale, _RIVALS_HALF))
