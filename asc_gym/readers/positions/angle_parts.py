"""The columns that complete one of degrees: minutes, seconds and the hemisphere."""

import re

from asc_gym.errors import AscError
from asc_gym.readers.positions.angles import side_of
from asc_gym.readers.positions.axis_names import rest_of
from asc_gym.readers.tables.cells import BLANK, read_decimal
from asc_gym.readers.tables.table import Table
from asc_gym.support.text import normal_name

Axes = dict[str, int]  # from a quantity, such as lat or lat_min, to its column
PARTS = tuple(f"{axis}_{part}" for axis in ("lat", "lon") for part in ("min", "sec", "hemisphere"))
_PART_WORDS = {
    "deg": re.compile("(degrees?|deg|dg|dd|grados?|grad|graus?)(?= |$)|(?<= )d$"),
    "min": re.compile("(arc)?(minut(?:es?|os?|en)|mins?|mn|mm)(?= |$)|(?<= )m$"),
    "sec": re.compile("(arc)?(seconde?s?|segundos?|sekunden?|secs?|seg|sek|sc|ss)(?= |$)|(?<= )s$"),
}
_COMPASS = re.compile("(n(or)?s|e(or)?[wo]|we|northsouth|eastwest)(indicator)?|hemi.*")
_SAMPLE_ROWS = 1000


def angle_parts(table: Table, axes: Axes, is_named: bool, advice: str) -> Axes:
    """`is_named` says that the user chose the columns of degrees."""
    whole = [axis for axis in ("lon", "lat") if _has_whole_degrees(table, axes[axis])]
    found = {name: at for axis in whole for name, at in lesser_parts(table.header, axes, axis).items()}
    found = {name: at for name, at in found.items() if _could_be_minutes(table, at) or table.header[at]}
    following = [axes[axis] + 1 for axis in whole if axes[axis] + 1 not in axes.values()]
    if not found and not is_named and len(following) == 2 and all(_could_be_minutes(table, at) for at in following):
        raise AscError(
            f"the degrees are whole, so {table.names(following)} could be minutes; if so, add lat_min=NAME, "
            f"lat_sec=NAME and the same for lon; {advice}"
        )
    return found | _hemispheres(table, axes)


def lesser_parts(header: list[str], axes: Axes, axis: str) -> Axes:
    """They share the name of the degrees, or follow them with none of their own."""
    (stem, own_part), found = _split(header[axes[axis]], axis), {}
    others = [at for at, name in enumerate(header) if at not in axes.values() and rest_of(name, axis)]
    relatives = {at: _split(header[at], axis) for at in others}
    if own_part in ("min", "sec") or any("max" in rest for rest, _ in relatives.values()):  # a range
        return {}
    for at, (rest, part) in relatives.items():
        if rest == stem and part in ("min", "sec"):
            found[f"{axis}_{part}"] = at
    for at, part in zip(range(axes[axis] + 1, len(header)), ("min", "sec"), strict=False):
        name = re.sub(r"unnamed|\d+$", "", normal_name(header[at]))  # as pandas names a blank or repeated header
        if at in axes.values() or _PART_WORDS[part].sub("", " " + name) != " ":
            break
        found.setdefault(f"{axis}_{part}", at)
    return found if f"{axis}_min" in found else {}


def _split(header: str, axis: str) -> tuple[str, str | None]:
    """What remains of a header without the axis and the part of an angle that it names; and that part."""
    rest = rest_of(header, axis) or ""
    for part, word in _PART_WORDS.items():
        if word.search(rest):
            return word.sub("", rest).strip(), part
    return rest.strip(), None


def _filled(table: Table, column: int) -> list[str]:
    return [cell for cell in table.column(column, _SAMPLE_ROWS) if cell not in BLANK]


def _has_whole_degrees(table: Table, column: int) -> bool:
    cells = _filled(table, column)
    return 2 * sum(bool(re.fullmatch(r"\D*\d+([.,]0*)?\D*", cell[:50])) for cell in cells) > len(cells)


def _could_be_minutes(table: Table, column: int) -> bool:
    cells = _filled(table, column) if column < len(table.header) else []
    numbers = list(map(read_decimal, cells))
    return bool(numbers) and all(number is not None and abs(number) <= 60 for number in numbers)


def _hemispheres(table: Table, axes: Axes) -> Axes:
    """Columns of N and S, and of E and W. One alone could be a sector's direction, unless its header says otherwise."""
    found: dict[str, list[int]] = {"lon": [], "lat": []}
    for at in set(range(len(table.header))) - set(axes.values()):
        sides = [side_of(cell) for cell in _filled(table, at)]
        for axis, letters in (("lon", ("e", "w", "o")), ("lat", ("n", "s"))):
            if 2 * sum(side in letters for side in sides) > len(sides) and set(sides) <= {*letters, None}:
                found[axis].append(at)
    is_signed = any(cell.startswith("-") for axis in found for cell in _filled(table, axes[axis]))
    chosen = {}
    for axis, columns in found.items():
        names = {at: table.header[at] for at in sorted(columns)}
        named = [at for at, name in names.items() if rest_of(name, axis) or _COMPASS.fullmatch(normal_name(name))]
        if candidates := named or (columns if all(found.values()) and not is_signed else []):
            chosen[f"{axis}_hemisphere"] = min(candidates, key=lambda at: abs(at - axes[axis]))
    return chosen
