"""Numbers that stand for "no signal", such as a ray tracer's 250 dB or a scanner's -999 dBm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError, brief

MARKER_ADVICE = "if a number marks a missing link, give it as no_link_value (--gain-no-link-value)"

_DEAD_DB = 170  # no cellular link works at such a loss
_FEWEST_AT_A_CEILING = 5
_CEILING_SHARE = 0.25  # of the points without a working link; rounding alone repeats a value less often
_FEWEST_IN_A_PILE = 10
_FEWEST_OTHER_VALUES = 20  # a made-up matrix may have only a few
_PILE_HEIGHT = 4  # times the count of the next commonest value
_APART_DB = 20
_RELATIVE_TOLERANCE = 1e-7  # an array may hold a marker as a float32


@dataclass(frozen=True, kw_only=True)
class Markers:
    """The numbers that the user gave as `no_link_value`."""

    numbers: tuple[float, ...] = ()
    is_complete: bool = False
    """Whether the user said, with "none", that the file has no other marker."""

    def found_in(self, values: np.ndarray) -> np.ndarray:
        """Return a mask of the values that are one of the markers."""
        is_marked = np.zeros(values.shape, np.bool_)
        for number in self.numbers:
            is_marked |= _equals(values, number)
        return is_marked

    def notes_on(self, values: np.ndarray) -> list[str]:
        """Return a note for each marker that does not occur among the values."""
        absent = [number for number in self.numbers if not _equals(values, number).any()]
        return [f"no value matched no_link_value {number:.9g}" for number in absent]


def _equals(values: np.ndarray, number: float) -> np.ndarray:
    return np.isclose(values, number, rtol=_RELATIVE_TOLERANCE, atol=0)


def parse_markers(no_link_value: float | str | Sequence[float] | None) -> Markers:
    """Return the markers in a number, a list, or text such as "250,253", "none" or "250,none"."""
    if no_link_value is None:
        return Markers()
    items: Sequence[float | str]
    if isinstance(no_link_value, str):
        items = [item.strip() for item in no_link_value.split(",")]
    elif isinstance(no_link_value, Sequence):
        items = no_link_value
    else:
        items = np.ravel(no_link_value).tolist()
    try:
        numbers = tuple(float(item) for item in items if item != "none")
    except (TypeError, ValueError):
        raise AscError(
            f'no_link_value must be a number, several numbers or "none", not {brief(no_link_value)}'
        ) from None
    return Markers(numbers=numbers, is_complete="none" in items)


def refuse_possible_marker(values: np.ndarray, gains: np.ndarray, given: Markers, *, is_map: bool) -> None:
    """Ask about further numbers that look like markers, where reading them as links would change a result.

    `values` are the file's, and `gains` their linear reading, with 0 at the markers `given`. Both have a row for each
    device or point, and a column for each station.
    """
    has_link = gains > 0
    if given.is_complete or np.iscomplexobj(values) or not has_link.any():
        return
    numbers = values[has_link]
    losses_db = -10 * np.log10(gains[has_link])
    weakest = numbers[losses_db.argmax()]
    strongest = numbers[losses_db.argmin()]
    weakest_is_dead = losses_db[numbers == weakest].min() >= _DEAD_DB

    # A dead link is useless either way. But a map would draw devices where it has no other.
    suspects = _ceilings(values, gains) if is_map else set()
    if weakest_is_dead:
        if is_map and _is_alone_at_a_point(values, has_link, weakest):
            suspects.add(weakest)
    elif _piles_up(numbers, weakest):
        suspects.add(weakest)

    is_decibels = abs(weakest) > 1
    if is_decibels and abs(strongest) == 1:
        others_db = losses_db[numbers != strongest]
        if others_db.min() > losses_db.min() + _APART_DB:
            suspects.add(strongest)

    if suspects:
        raise AscError(_question(sorted(suspects), numbers, given))


def _ceilings(values: np.ndarray, gains: np.ndarray) -> set[float]:
    """Return the values that a station repeats exactly across the points at which every link is dead.

    Each station is judged alone, because its antenna's gain may have been added to a common ceiling.
    """
    best_gains = gains.max(axis=1)
    is_dead = (best_gains > 0) & (best_gains <= 10 ** (-_DEAD_DB / 10))
    fewest_repeats = max(_FEWEST_AT_A_CEILING, _CEILING_SHARE * np.count_nonzero(is_dead))
    ceilings: set[float] = set()
    for station_values, station_gains in zip(values[is_dead].T, gains[is_dead].T, strict=True):
        numbers, repeats = np.unique(station_values[station_gains > 0], return_counts=True)
        ceilings.update(numbers[repeats >= fewest_repeats].tolist())
    return ceilings


def _is_alone_at_a_point(values: np.ndarray, has_link: np.ndarray, number: float) -> bool:
    """Return whether the number repeats, and some point has no link with another value."""
    has_number = has_link & (values == number)
    has_other = has_link & (values != number)
    is_alone = has_number.any(axis=1) & ~has_other.any(axis=1)
    return bool(is_alone.any() and np.count_nonzero(has_number) > 1)


def _piles_up(numbers: np.ndarray, extreme: float) -> bool:
    """Return whether the extreme is far commoner than any other number, as a receiver's floor is."""
    repeats = np.count_nonzero(numbers == extreme)
    if repeats < _FEWEST_IN_A_PILE:
        return False
    _, counts = np.unique(numbers[numbers != extreme], return_counts=True)
    return len(counts) >= _FEWEST_OTHER_VALUES and bool(repeats >= _PILE_HEIGHT * counts.max())


def _question(suspects: list[float], numbers: np.ndarray, given: Markers) -> str:
    """Return the message that asks about the suspects. Both of its answers keep the markers already given."""
    count = np.count_nonzero(np.isin(numbers, suspects))
    markers = _as_texts(sorted([*given.numbers, *suspects]))
    in_flag = ",".join(markers)
    in_python = in_flag if len(markers) == 1 else f"[{', '.join(markers)}]"
    declined = ",".join([*_as_texts(given.numbers), "none"])
    return (
        f"{count:,} of the values are exactly {' or '.join(_as_texts(suspects))}, which may mean that there is no "
        f"link; if so, give no_link_value={in_python} (--gain-no-link-value={in_flag}), "
        f'and otherwise no_link_value="{declined}" (--gain-no-link-value={declined})'
    )


def _as_texts(numbers: Sequence[float]) -> list[str]:
    return [f"{number:.9g}" for number in numbers]
