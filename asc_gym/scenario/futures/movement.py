"""Guesses of the later slots of devices that move."""

import dataclasses

import numpy as np

from asc_gym.scenario.channels.channel import Channel, Luck
from asc_gym.scenario.channels.path_loss import NO_LINK_DB, Losses
from asc_gym.scenario.generating.area import Area
from asc_gym.scenario.model import area_of
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.scenario.moving.walks import draw_courses, turned, walked
from asc_gym.scenario.parameters import MobileParameters

_WEAKEST_GAIN = 10 ** (-NO_LINK_DB / 10)
_GUESSES = 48  # of each link's shadowing and line of sight
_NO_EDGE_M = 1e8  # the side of a square whose edges no device reaches


def with_later_slots(scenario: MobileScenario, slot: int, rng: np.random.Generator) -> MobileScenario:
    """Return the scenario with new slots after this one. Whoever is present now stays, and nobody else appears."""
    n_later = scenario.n_slots - slot - 1
    course_m = _draw_course(scenario, slot, n_later, rng)
    present = np.tile(scenario.present[slot], (1 + n_later, 1))
    x_m, y_m = course_m
    from_now_on = {
        "x_m": x_m,
        "y_m": y_m,
        "present": present,
        "channel_gain": _draw_gains(scenario, slot, course_m, present, rng),
    }
    arrays = {
        name: np.concatenate([getattr(scenario, name)[: slot + 1], values[1:]]) for name, values in from_now_on.items()
    }
    return dataclasses.replace(scenario, **arrays)  # type: ignore[arg-type]


def _draw_course(scenario: MobileScenario, slot: int, n_later: int, rng: np.random.Generator) -> np.ndarray:
    """Return each device's places from now on, in the shape (2, 1 + later slots, N).

    A device keeps the speed and the heading of its last move. One that has made none yet draws a heading, and the
    speed of another; or one of the default speeds, if no device has made a move.
    """
    before = max(slot - 1, 0)
    here_m = np.array([scenario.x_m[slot], scenario.y_m[slot]])
    east_m, north_m = here_m - (scenario.x_m[before], scenario.y_m[before])
    has_course = scenario.present[slot] & scenario.present[before] & (slot > 0)

    stride_m, headings = draw_courses(MobileParameters.speeds_kmh, scenario.slot_s, scenario.n_devices, rng)
    if has_course.any():
        last_stride_m = np.hypot(east_m, north_m)
        borrowed_m = rng.choice(last_stride_m[has_course], scenario.n_devices)
        stride_m = np.where(has_course, last_stride_m, borrowed_m)
        headings = np.where(has_course, np.arctan2(north_m, east_m), headings)
    later_headings = turned(headings, scenario.dynamics.turning_rad, scenario.slot_s, n_later, rng)

    if scenario.first.side_m is None:
        middle_m = _NO_EDGE_M / 2
        endless = Area(_NO_EDGE_M, scenario.stations, cell_spacing_m=None, channel=Channel())
        return walked(here_m + middle_m, stride_m, later_headings, endless, rng) - middle_m
    return walked(here_m, stride_m, later_headings, area_of(scenario.first), rng)


def _draw_gains(
    scenario: MobileScenario, slot: int, course_m: np.ndarray, present: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return the gains along a course that fit those measured now, in the shape (1 + later slots, N, M).

    This is Matheron's rule: draw gains freely, and shift them by the difference between the forecasts from the
    measured and from the drawn present. It is exact for shadowing, and the best linear guess for a line of sight.
    Jakes fading is far from normal in dB, so there the draw begins at the measured gains, and needs no shift.
    """
    dynamics = scenario.dynamics
    x_m, y_m = course_m
    measured = scenario.channel_gain[slot]
    if dynamics.channel.fading == "jakes":
        losses = dynamics.channel.path_loss.losses(x_m[0], y_m[0], scenario.stations)
        luck = _luck_behind(measured, dynamics.channel, losses, rng)
    else:
        luck = Luck(rng.standard_normal(scenario.shape))
    gains = dynamics.gains_along(x_m, y_m, present, scenario.stations, luck, rng)
    moved_m = np.hypot(*np.diff(course_m, axis=1)).cumsum(axis=0)

    def forecast_db(present_gains: np.ndarray) -> np.ndarray:
        loss_db = -10 * np.log10(np.maximum(present_gains, _WEAKEST_GAIN))
        means_db, _spreads_db = dynamics.forecast(course_m, moved_m, scenario.stations, loss_db)
        return means_db

    has_link = (measured > 0) & (gains[0] > 0)
    shift_db = np.where(has_link, forecast_db(measured) - forecast_db(gains[0]), 0)
    gains[1:] = np.minimum(gains[1:] * 10 ** (-shift_db / 10), 1)
    return gains


def _luck_behind(measured: np.ndarray, channel: Channel, losses: Losses, rng: np.random.Generator) -> Luck:
    """Draw each link's shadowing, line of sight and fading, given the gain that they make together.

    Each guess of the first two leaves one fading that fits. A guess is chosen by how likely that fading is.
    """
    guesses = Luck(rng.standard_normal((_GUESSES, *measured.shape)))
    before_fading = np.maximum(channel.gains_before_fading(losses, guesses), _WEAKEST_GAIN)
    fading = measured / before_fading
    has_link = measured > 0
    log_likelihood = (-fading - np.log(before_fading)) * has_link
    chosen = (log_likelihood + rng.gumbel(size=fading.shape)).argmax(axis=0, keepdims=True)

    luck = Luck(np.take_along_axis(guesses.shadowing, chosen, axis=0)[0])
    luck.sight = np.take_along_axis(guesses.sight, chosen, axis=0)[0]
    luck.fading = np.where(has_link, np.take_along_axis(fading, chosen, axis=0)[0], luck.fading)
    return luck
