"""Numbers that stand for "no signal", such as a ray tracer's 250 dB or a scanner's -999 dBm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError, brief

MARKER_ADVICE = "if a number marks a missing link, give it as no_link_value (--gain-no-link-value)"

_DEAD_DB = 170  # no cellular link works at such a loss
_LEAST_WEAKEST_DB = 20  # beside such values, 1 and -1 are no links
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
    is_weakest = has_link & (gains == gains[has_link].min())
    weakest = values[is_weakest][0]
    distinct, counts = np.unique(numbers, return_counts=True)
    # Rounding and symmetry repeat all values alike.
    repeats = len(distinct) > 1 and is_weakest.sum() > np.median(counts[distinct != weakest])
    # A dead link is useless either way. But a map would draw devices where it has no other.
    is_dead = gains <= 10 ** (-_DEAD_DB / 10)
    matters = not is_dead[is_weakest].all() or (is_map and is_dead[is_weakest.any(axis=1)].all(axis=1).any())
    suspects = [weakest] if repeats and matters else []
    if abs(weakest) > _LEAST_WEAKEST_DB:
        suspects += [number for number in (-1, 1) if number in distinct]
    if suspects:
        raise AscError(_question(sorted(suspects), numbers, given))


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
