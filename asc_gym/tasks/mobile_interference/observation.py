"""The features of ASC-Mobile-Interference-v0, for each device and for the whole network's agent.

A station *broadcasts* what it measured in the last slot. Each such feature also comes as `usual_` and `lasting_`, which
are moving averages over about 2 s and 8 s. Before the first slot, all measurements are 0. With s(x, h) = x / (x + h),
utilities divided by `scenario.utility_scale`, and K the station's RBs, they are:

- `rise`: its noise and interference over the noise, in units of 40 dB.
- `senders`, `served`: s(the devices that sent to it / K, 0.25), and the same of those that got RBs.
- `used`: the share of its RBs that it handed out.
- `block_worth`: s(what each of its last four RBs was worth, 0.05).
- `fragility`: s(the utility that it loses for each dB more of interference, 0.2).

A device sees a `Box` of 256 numbers in [-1, 1], all 0 while it is absent. A feature in [0, 1] appears as 2x - 1. None
depends on another device's present channel. Its *options* are its own station, and then its three strongest others.

**`options`** (4 x 25): the station's broadcasts, and:

- `serving`: whether this is its station. `blocks`: s(K, 20).
- `signal`: SINR on one RB at its power cap, with only noise, in units of 60 dB.
- `change`, `over_usual`, `over_lasting`: its gain over that of the last slot and over the two averages, in units of
  20 dB.
- `exposure`: the interference that it would cause at its cap, over that which the other stations usually hear, summed,
  in units of 30 dB.

**`offers`** (4 x 6 levels x 6) are interpolated, from the `usual_` interference and the `lasting_` worth and fragility:

- `utility`, `blocks`: with the RBs that give the best utility less their worth. The second is s(RBs, 4).
- `harm`: s(what the other stations would lose, 0.25).
- `surplus`: that utility, less the RBs' worth and the harm.
- `surplus_if_worse`, `surplus_if_better`: the same with 3 dB more, and less, interference at its station.

**`device`** (12):

- `present`; `new`, if it has just appeared; `weight`, as a share of the largest; `cap` = s(its power cap, 0.2 W).
- Of the last slot: `sent`; `power`, its limit below the cap in units of 30 dB; `blocks`; and `utility`.
- `unrest`: s(the usual change of its gains from slot to slot, 3 dB).
- `remaining` = s(slots left, 5), `handover_cost` = s(the cost, `utility_scale`) and `band` = s(`band_blocks`, 100).

The whole network's agent sees features in [0, 1]:

- `links`, N x M x 2: `signal`, with -60 dB as 0 and 60 dB as 1, and `serving`.
- `devices`, N x 16: `x`, `y`, `velocity_x` and `velocity_y` as in ASC-Mobile-v0, and the features of `device`.
- `stations`, M x 21: `x`, `y`, `blocks`, and the broadcasts.
- `progress`, 1: `remaining_share`.
"""

import math

import numpy as np

from asc_gym.oracles.interference.prices import Curves, best_blocks_at
from asc_gym.support.compiled import inlined, kernel
from asc_gym.support.vector_math import log1p
from asc_gym.tasks.features import BLOCKS_HALF, PER_BLOCK_HALF, WORTH_HALF, centred, positions, squash
from asc_gym.tasks.interference.observation import BAND_HALF, NEEDED_HALF
from asc_gym.tasks.mobile.observation import places_and_courses, squashed_handover_cost, squashed_remaining
from asc_gym.tasks.mobile_interference.radio import Broadcast, CoupledEpisode

_MEASURED = ("rise", "senders", "served", "used", "block_worth", "fragility")
BROADCAST_FEATURES = tuple(f"{age}{name}" for age in ("", "usual_", "lasting_") for name in _MEASURED)
_OF_LINK = ("serving", "blocks", "signal", "change", "over_usual", "over_lasting", "exposure")
OPTION_FEATURES = (*BROADCAST_FEATURES, *_OF_LINK)
OFFER_FEATURES = ("utility", "blocks", "harm", "surplus", "surplus_if_worse", "surplus_if_better")
OWN_FEATURES = (
    *("present", "new", "weight", "cap", "sent", "power", "blocks", "utility"),
    *("unrest", "remaining", "handover_cost", "band"),
)

LINK_FEATURES = ("signal", "serving")
DEVICE_FEATURES = ("x", "y", "velocity_x", "velocity_y", *OWN_FEATURES)
STATION_FEATURES = ("x", "y", "blocks", *BROADCAST_FEATURES)
PROGRESS_FEATURES = ("remaining_share",)

_N_OFFER_FEATURES = len(OFFER_FEATURES)
_USUAL, _LASTING = 1, 2  # rows of the radio's `broadcasts`
_NEPERS_PER_DB = math.log(10) / 10
_DOUBT = 3 * _NEPERS_PER_DB  # of the interference
_LEAST_BLOCK_PRICE = 0.005  # so that a device takes no RB for nothing

# Each is the value that squashing maps to one half.
_FRAGILITY_HALF = 0.2
_HARM_HALF = 0.25
_CAP_HALF_W = 0.2
_UNREST_HALF_DB = 3.0

# Each is shown as 1.
_RISE_UNIT_DB = 40.0
_SIGNAL_UNIT_DB = 60.0
_CHANGE_UNIT_DB = 20.0
_POWER_UNIT_DB = 30.0
_TINY = 1e-30


def device_observations(episode: CoupledEpisode) -> np.ndarray:
    """Return what each device sees, with a row for each."""
    radio = episode.radio
    curves = radio.curves
    stations = curves.candidates
    links = np.arange(len(stations))[:, None], stations

    usual = Broadcast(*radio.broadcasts[_USUAL])
    lasting = Broadcast(*radio.broadcasts[_LASTING])
    heard_w = curves.noise_w * np.exp(usual.rise_db * _NEPERS_PER_DB)
    prices = np.maximum(lasting.block_worth, _LEAST_BLOCK_PRICE)
    offers = _describe_offers(curves, heard_w, prices, lasting.fragility / _NEPERS_PER_DB)

    caps_w = episode.scenario.first.devices.max_power_w[:, None]
    exposures = caps_w * curves.gains / (curves.band_blocks * heard_w)
    of_others = np.maximum(exposures.sum(axis=1, keepdims=True) - exposures[links], _TINY)
    gain_db = radio.gain_db[links]
    of_links = (
        2.0 * (stations == episode.association[:, None]) - 1,
        2 * _squashed(curves.capacities, BLOCKS_HALF)[stations] - 1,
        _signal_db(episode)[links] / _SIGNAL_UNIT_DB,
        radio.gain_change_db[links] / _CHANGE_UNIT_DB,
        *((gain_db - usual_db[links]) / _CHANGE_UNIT_DB for usual_db in radio.usual_gains_db),
        10 * np.log10(of_others) / _POWER_UNIT_DB,
    )
    options = np.concatenate([(2 * _broadcast_features(episode) - 1)[stations], np.stack(of_links, axis=2)], axis=2)

    parts = (options, offers, 2 * _own_features(episode) - 1)
    rows = np.concatenate([part.reshape(len(stations), -1) for part in parts], axis=1, dtype=np.float32)
    rows[~episode.present] = 0
    return rows.clip(-1, 1, out=rows)


def network_observation(episode: CoupledEpisode) -> dict[str, np.ndarray]:
    """Return what the whole network's agent sees of the present slot."""
    network = episode.scenario.first
    curves = episode.radio.curves
    signal = np.clip((_signal_db(episode) / _SIGNAL_UNIT_DB + 1) / 2, 0, 1)
    serving = np.arange(network.n_stations) == episode.association[:, None]
    blocks = _squashed(curves.capacities, BLOCKS_HALF)
    remaining_share = episode.remaining / episode.scenario.n_slots
    return {
        "devices": np.column_stack([*places_and_courses(episode), _own_features(episode) * episode.present[:, None]]),
        "links": np.stack([signal, serving], axis=2),
        "progress": np.array([remaining_share]),
        "stations": np.column_stack([positions(network, network.stations), blocks, _broadcast_features(episode)]),
    }


def _squashed(values: np.ndarray | float, half: float) -> np.ndarray:
    return np.divide(values, np.add(values, half))


def _signal_db(episode: CoupledEpisode) -> np.ndarray:
    network = episode.scenario.first
    return episode.radio.gain_db + 10 * np.log10(network.devices.max_power_w / network.noise_power_w)[:, None]


def _broadcast_features(episode: CoupledEpisode) -> np.ndarray:
    """Return each station's `BROADCAST_FEATURES`, in [0, 1]."""
    measured = Broadcast(*episode.radio.broadcasts.swapaxes(0, 1))
    features = (
        measured.rise_db / _RISE_UNIT_DB,
        _squashed(measured.senders, PER_BLOCK_HALF),
        _squashed(measured.served, PER_BLOCK_HALF),
        measured.used,
        _squashed(measured.block_worth, WORTH_HALF),
        _squashed(measured.fragility, _FRAGILITY_HALF),
    )
    return np.array(features).T.reshape(-1, len(BROADCAST_FEATURES)).clip(0, 1)


def _own_features(episode: CoupledEpisode) -> np.ndarray:
    """Return each device's `OWN_FEATURES`, in [0, 1]."""
    network = episode.scenario.first
    last = episode.radio.played
    sent = (last["power_limit_w"] > 0) & ~episode.new
    share_of_cap = np.where(sent, last["power_limit_w"] / network.devices.max_power_w, _TINY)
    by_name = {
        "present": episode.present,
        "new": episode.new,
        "weight": network.devices.weight / (network.top_weight or 1.0),
        "cap": _squashed(network.devices.max_power_w, _CAP_HALF_W),
        "sent": sent,
        "power": np.log10(share_of_cap) * (-10 / _POWER_UNIT_DB),
        "blocks": _squashed(last["blocks"], NEEDED_HALF),
        "utility": last["utilities"] / episode.scale,
        "unrest": _squashed(episode.radio.unrest_db, _UNREST_HALF_DB),
        "remaining": squashed_remaining(episode),
        "handover_cost": squashed_handover_cost(episode),
        "band": _squashed(episode.radio.curves.band_blocks, BAND_HALF),
    }
    features = np.empty((len(sent), len(OWN_FEATURES)))
    for column, name in enumerate(OWN_FEATURES):
        features[:, column] = by_name[name]
    return features.clip(0, 1, out=features)


@inlined
def _surplus(curves: Curves, device: int, station: int, level: int, log_heard: float, price: float) -> float:
    earned, _ = best_blocks_at(curves, device, station, level, log_heard, price, 0.0)
    return earned


@kernel
def _describe_offers(curves: Curves, heard_w: np.ndarray, prices: np.ndarray, loss_per_neper: np.ndarray) -> np.ndarray:
    """Return the `OFFER_FEATURES` of each device's options and levels. The arguments have an entry for each station."""
    n_devices, n_levels = curves.limits_w.shape
    offers = np.empty((n_devices, curves.candidates.shape[1], n_levels, _N_OFFER_FEATURES), np.float32)
    log_heard = np.log(heard_w)
    losses = np.empty(len(heard_w))
    for device in range(n_devices):
        for level in range(n_levels):
            leak_w = curves.limits_w[device, level] / curves.band_blocks
            all_losses = 0.0
            for station in range(len(losses)):
                added_share = leak_w * curves.gains[device, station] / heard_w[station]
                losses[station] = loss_per_neper[station] * log1p(added_share)
                all_losses += losses[station]
            for option, station in enumerate(curves.candidates[device]):
                price = prices[station]
                earned, blocks = best_blocks_at(curves, device, station, level, log_heard[station], price, 0.0)
                if_worse = _surplus(curves, device, station, level, log_heard[station] + _DOUBT, price)
                if_better = _surplus(curves, device, station, level, log_heard[station] - _DOUBT, price)
                harm = max(all_losses - losses[station], 0.0)
                out = offers[device, option, level]
                out[0] = centred(earned + price * blocks)
                out[1] = centred(squash(float(blocks), NEEDED_HALF))
                out[2] = centred(squash(harm, _HARM_HALF))
                out[3] = earned - harm
                out[4] = if_worse - harm
                out[5] = if_better - harm
    return offers
