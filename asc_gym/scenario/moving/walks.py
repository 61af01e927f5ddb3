"""Random walks. The order of the draws is part of the benchmark.

In every array of places or steps, the first axis holds x and y, and the last axis the devices.
"""

import numpy as np

from asc_gym.scenario.generating.area import Area
from asc_gym.scenario.moving.trace import Window
from asc_gym.scenario.nodes import Devices
from asc_gym.scenario.parameters import MobileParameters
from asc_gym.scenario.streams import random_indices

_KMH_PER_M_S = 3.6
_TURNS_TRIED = 6


def draw_walks(options: MobileParameters, devices: Devices, area: Area, rng: np.random.Generator) -> Window:
    """Draw a walk for each device, from where it stands. Its speed is constant, and its heading a Brownian motion."""
    stride_m, first_headings = draw_courses(options.speeds_kmh, options.slot_s, len(devices), rng)
    headings = turned(first_headings, options.turning_rad, options.slot_s, options.n_slots - 1, rng)
    x_m, y_m = walked(np.array([devices.x_m, devices.y_m]), stride_m, headings, area, rng)
    return Window(x_m, y_m, present=np.ones((options.n_slots, len(devices)), np.bool_))


def draw_courses(
    speeds_kmh: float | tuple[float, ...], slot_s: float, n_devices: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw how far each device goes in a slot, and its first heading."""
    speeds_m_s = np.atleast_1d(speeds_kmh) / _KMH_PER_M_S
    stride_m = slot_s * speeds_m_s[random_indices(rng, len(speeds_m_s), n_devices)]
    return stride_m, 2 * np.pi * rng.random(n_devices)


def turned(first: np.ndarray, turning_rad: float, slot_s: float, n_moves: int, rng: np.random.Generator) -> np.ndarray:
    """Draw each device's heading in each of its moves, in the shape (moves, N)."""
    turning_per_slot_rad = turning_rad * np.sqrt(slot_s)
    turns = turning_per_slot_rad * rng.standard_normal((n_moves, len(first)))
    return first + turns.cumsum(axis=0)


def walked(
    start: np.ndarray,
    stride_m: np.ndarray,
    headings: np.ndarray,
    area: Area,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the places that these headings lead to, from the `start` on, in the shape (2, 1 + moves, N)."""
    if area.is_whole_square:
        return _reflected_paths(area.side_m, start, stride_m, headings)
    return _paths_inside(area, start, stride_m, headings, rng)


def _steps(stride_m: np.ndarray, headings: np.ndarray) -> np.ndarray:
    """Return how far a stride at each heading goes along x and along y."""
    return stride_m * np.array([np.cos(headings), np.sin(headings)])


def _reflected_paths(side_m: float, start: np.ndarray, stride_m: np.ndarray, headings: np.ndarray) -> np.ndarray:
    """Return the places, as (2, slots, N), of walks that are reflected at each edge of the square."""
    unbounded = start[:, None] + _steps(stride_m, headings).cumsum(axis=1)
    # Folding the whole plane into the square is the same as reflecting at each edge.
    wrapped = np.abs(unbounded) % (2 * side_m)
    folded = np.minimum(wrapped, 2 * side_m - wrapped)
    return np.concatenate([start[:, None], folded], axis=1)


def _paths_inside(
    area: Area, start: np.ndarray, stride_m: np.ndarray, headings: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return the places, as (2, slots, N), of walks that stay inside an area.

    A device turns at random where its next step would leave it, and waits if no try helps.
    """
    path = [start]
    forced_turns = np.zeros(len(stride_m))  # the sum of each device's
    for planned_heading in headings:
        here = path[-1]
        heading = planned_heading + forced_turns
        following = here + _steps(stride_m, heading)

        blocked = np.flatnonzero(~_is_open(area, following))
        turns = 2 * np.pi * rng.random((_TURNS_TRIED, len(blocked)))
        tries = here[:, None, blocked] + _steps(stride_m[blocked], heading[blocked] + turns)
        is_usable = _is_open(area, tries)

        # Each blocked device takes its first usable try. One that has none makes its first turn on the spot.
        chosen = is_usable.argmax(axis=0)
        each = np.arange(len(blocked))
        following[:, blocked] = np.where(is_usable[chosen, each], tries[:, chosen, each], here[:, blocked])
        forced_turns[blocked] += turns[chosen, each]
        path.append(following)
    return np.stack(path, axis=1)


def _is_open(area: Area, places: np.ndarray) -> np.ndarray:
    """Return whether each place lies in the square, and in the area."""
    is_in_square = ((places >= 0) & (places <= area.side_m)).all(axis=0)
    x_m, y_m = places.reshape(2, -1)
    return is_in_square & area.holds(x_m, y_m).reshape(is_in_square.shape)
