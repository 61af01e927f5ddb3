"""Numbers that stand for "no signal", such as a ray tracer's 250 dB or a scanner's -999 dBm."""

import math

import numpy as np

from asc_gym.errors import AscError, brief

_DEAD_DB = 170  # no cellular link works at such a loss
_FEWEST_IN_A_PILE = 10
_FEWEST_OTHER_VALUES = 20  # a made-up matrix may have only a few
_PILE_HEIGHT = 4  # times the count of the next commonest value
_APART_DB = 20


def checked_marker(no_link_value: float | str | None) -> float | None:
    """Return the user's marker: None if it is not given, and NaN, which equals no number, for "none"."""
    if no_link_value is None:
        return None
    try:
        return math.nan if no_link_value == "none" else float(no_link_value)
    except (TypeError, ValueError):
        raise AscError(f'no_link_value must be a number or "none", not {brief(no_link_value)}') from None


def marked(values: np.ndarray, marker: float | None) -> np.ndarray:
    """Return where the values are the marker."""
    if marker is None or math.isnan(marker):
        return np.zeros(values.shape, np.bool_)
    is_marked = np.isclose(values, marker, rtol=1e-7, atol=0)  # an array may hold it as a float32
    if not is_marked.any():
        raise AscError(f"no_link_value would have no effect: no value is {marker:g}")
    return is_marked


def refuse_possible_marker(values: np.ndarray, gains: np.ndarray, *, is_map: bool) -> None:
    """Ask about a number that looks like a marker, where reading it as a link would change a result.

    `values` are the file's, and `gains` their linear reading. Both have a row for each device or point.
    """
    has_link = gains > 0
    if np.iscomplexobj(values) or not has_link.any():
        return
    numbers = values[has_link]
    losses_db = -10 * np.log10(gains[has_link])
    weakest = numbers[losses_db.argmax()]
    strongest = numbers[losses_db.argmin()]
    if losses_db[numbers == weakest].min() >= _DEAD_DB:
        # Such a link is useless either way. But a map would draw devices where it has no other.
        has_only_dead_links = has_link.any(axis=1) & ~(has_link & (values != weakest)).any(axis=1)
        is_floor = is_map and has_only_dead_links.any() and np.count_nonzero(numbers == weakest) > 1
    else:
        is_floor = _piles_up(numbers, weakest)
    if is_floor:
        _ask_about(weakest, numbers)
    is_decibels = abs(weakest) > 1
    others_db = losses_db[numbers != strongest]
    if is_decibels and abs(strongest) == 1 and others_db.min() > losses_db.min() + _APART_DB:
        _ask_about(strongest, numbers)


def _piles_up(numbers: np.ndarray, extreme: float) -> bool:
    """Return whether the extreme is far commoner than any other number, as a receiver's floor is."""
    repeats = np.count_nonzero(numbers == extreme)
    if repeats < _FEWEST_IN_A_PILE:
        return False
    _, counts = np.unique(numbers[numbers != extreme], return_counts=True)
    return len(counts) >= _FEWEST_OTHER_VALUES and bool(repeats >= _PILE_HEIGHT * counts.max())


def _ask_about(suspect: float, numbers: np.ndarray) -> None:
    count = np.count_nonzero(numbers == suspect)
    raise AscError(
        f"{count:,} of the values are exactly {suspect:.9g}, which may mean that there is no link; if so, give "
        f"no_link_value={suspect:.9g} (--gain-no-link-value={suspect:.9g}), and otherwise none"
    )
