"""Random walks. The order of the draws is part of the benchmark."""

from typing import Any

import numpy as np

from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.model import Devices
from asc_gym.scenario.moving.trace import Window

_TURNS_TRIED = 6


def walks(options: Any, devices: Devices, rng: np.random.Generator) -> Window:
    count, speeds = len(devices), np.atleast_1d(options.speeds_kmh) / 3.6
    stride_m = options.slot_s * speeds[(rng.random(count) * len(speeds)).astype(np.int64)]
    headings = 2 * np.pi * rng.random(count)
    turns = options.turning_rad * np.sqrt(options.slot_s) * rng.standard_normal((options.n_slots - 1, count))
    start, headings = np.array([devices.x_m, devices.y_m]), headings + turns.cumsum(axis=0)
    if isinstance(options.channel, RadioMap):
        x_m, y_m = _within_reach(options.channel, start, stride_m, headings, rng)
    else:
        x_m, y_m = _reflected(options.side_m, start, stride_m, headings)
    return Window(x_m, y_m, np.ones((options.n_slots, count), np.bool_))


def _steps(stride_m: np.ndarray, headings: np.ndarray) -> np.ndarray:
    return stride_m * np.array([np.cos(headings), np.sin(headings)])


def _reflected(side_m: float, start: np.ndarray, stride_m: np.ndarray, headings: np.ndarray) -> np.ndarray:
    """Walks on the whole plane, folded into the square: that is a reflection at each edge."""
    free = np.abs(start[:, None] + _steps(stride_m, headings).cumsum(axis=1)) % (2 * side_m)
    return np.concatenate([start[:, None], np.minimum(free, 2 * side_m - free)], axis=1)


def _within_reach(
    radio_map: RadioMap, start: np.ndarray, stride_m: np.ndarray, headings: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A device turns at random where its next step would leave the reached cells, and waits if no try helps."""

    def is_open(places: np.ndarray) -> np.ndarray:
        inside = ((places >= 0) & (places <= radio_map.side_m)).all(axis=0)
        return inside & radio_map.reaches(*places.reshape(2, -1)).reshape(inside.shape)

    path, turned = [start], np.zeros(len(stride_m))
    for planned in headings:
        here, following = path[-1], path[-1] + _steps(stride_m, planned + turned)
        blocked = np.flatnonzero(~is_open(following))
        turns = 2 * np.pi * rng.random((_TURNS_TRIED, len(blocked)))
        tries = here[:, None, blocked] + _steps(stride_m[blocked], (planned + turned)[blocked] + turns)
        usable = is_open(tries)
        first = usable.argmax(axis=0), np.arange(len(blocked))
        following[:, blocked] = np.where(usable[first], tries[:, *first], here[:, blocked])
        turned[blocked] += turns[first]
        path.append(following)
    return np.stack(path, axis=1)
