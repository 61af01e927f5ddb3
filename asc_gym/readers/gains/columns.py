"""Which columns of a file hold gains, and whether they stand for stations or for devices."""

import re
import string
from collections.abc import Sequence

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.gains.grid import DEVICE_HEADER, LEAST_LOSS, MOST_LOSS, STATION_HEADER, counts_up, is_data
from asc_gym.readers.gains.markers import MARKER_ADVICE, Markers
from asc_gym.readers.positions.axis_names import pairs_in
from asc_gym.readers.tables.choice import listed
from asc_gym.support.text import normal_name, words_of

COLUMN_ADVICE = "name the columns of gains with --gain-columns, by header or as in 3-12"
_OWNER = "(device|wd|ue|user|rx|tx|receiver|point|sample|station|sbs|bs|cell|site|pos|position|coord|loc|location)?"
_POSITION = "[xyz]|lat(itude)?|lo?ng?|longitude|easting|northing|alt(itude)?|height|elevation|pos|dist(ance)?"
_IDENTITY = "f?id|objectid|idx|index|number|name|label|row|imsi|imei|supi|c?rnti|msisdn"
_MOMENT = "azimuth|time|timestamp|date|datetime|slot|speed|velocity|heading"
_UNIT = "(pos|coord)?(m|km|ft|deg|s|ms|kmh)?"
_NO_GAIN = re.compile(rf"{_OWNER}({_POSITION}|{_IDENTITY}|{_MOMENT}){_UNIT}|device|wd|ue|user|unnamed0+1?|level0")
_AT_THE_LEFT = re.compile(f"{_OWNER}(no|nr|t)")  # further right, these are likelier north-east, New Radio and a letter
_SUMMARY = re.compile("(mean|average|avg|median|max|min|best|sum|total|all|noise)(gain|loss|pl|rsrp|power)?(dbm?)?")
_IDS_OR_GAINS = re.compile(f"(serving|best)(cell|bs|server|site)?(id)?|indoor|n?los|{STATION_HEADER.pattern}")
_BESIDE_LABELS = re.compile("(mean|max|best|strongest|serving|noise|interference|threshold)\\D*")
_SHORT_PAIRS = (("px", "py"), ("east", "north"), ("xs", "ys"), ("xr", "yr"))
_SENDER = re.compile("(tx|transmitter|antenna|sector|variable)(id|index|no)?")
_RECEIVER = re.compile("(device|wd|ue|user|rx|receiver)(id|index|no)?")
_LABELS = {
    "stations": re.compile(r"(station|basestation|s?bs|bts|cell|site|sector|[eg]nb|[eg]nodeb|ap|pci)(id)?\d+[a-z]*"),
    "devices": re.compile(r"(device|wd|ue|user|terminal|phone|imsi)(id)?\d+[a-z]*"),
}
_USUAL_LOSS = 60


def chosen_columns(wanted: Sequence[str | int], names: list[str], width: int) -> list[int]:
    """By header, or else by a number from 1 or a range of them."""
    chosen, headers = [], list(map(normal_name, names))
    for item in [wanted] if isinstance(wanted, str | int) else wanted:
        span = re.fullmatch(r"(\d{1,6})(-(\d{0,6}))?", str(item), re.ASCII)
        is_header = str(item) in names or (not span and normal_name(str(item)) in headers)
        if isinstance(item, str) and is_header:
            chosen.append(names.index(item) if item in names else headers.index(normal_name(item)))
        elif span and 1 <= int(span[1]) <= (last := int(span[3] or width) if span[2] else int(span[1])) <= width:
            chosen += range(int(span[1]) - 1, last)
        else:
            raise AscError(f"there is no column {brief(item)}; there are {width}" + f": {listed(names)}" * bool(names))
    if not chosen or len(set(chosen)) < len(chosen):
        raise AscError("--gain-columns needs at least one column, and none twice")
    return chosen


def has_labels(names: list[str]) -> bool:
    """Such as bs1 or UE 7."""
    return bool(_kinds_of_label(names))


def names_no_gains(names: list[str]) -> set[int]:
    """The headers, or labels of rows, that stand for a position, an id or the like."""
    headers = list(map(normal_name, names))
    kinds = (_NO_GAIN, _SUMMARY, _BESIDE_LABELS) if has_labels(names) else (_NO_GAIN, _SUMMARY)
    by_word = {at for at, header in enumerate(headers) if any(kind.fullmatch(header) for kind in kinds)}
    phases = {at for at, name in enumerate(names) if "phase" in words_of(name)}
    return (by_word | phases | _paired_axes(names, headers)) - _lettered_stations(names, headers)


def _paired_axes(names: list[str], headers: list[str]) -> set[int]:
    """Such as "UE lat" with "UE lon". Short ones, such as px with py, count only beside labelled stations."""
    paired = {at for pair in pairs_in(names[:200]) for at in pair.values() if not has_labels([names[at]])}
    if has_labels(names) and not {"south", "west"} & {*headers}:
        paired |= {headers.index(axis) for pair in _SHORT_PAIRS if {*pair} <= {*headers} for axis in pair}
    return paired


def _lettered_stations(names: list[str], headers: list[str]) -> set[int]:
    """In a run of letters such as W, X, Y and Z, none is an axis."""
    lettered = [at for at, header in enumerate(headers) if len(header) == 1]
    letters = "".join(headers[at] for at in lettered)
    is_run = len(letters) > 2 and letters in string.ascii_lowercase
    return set(lettered) if is_run and not (letters == "xyz" and has_labels(names)) else set()


def gain_columns(names: list[str], columns: list[list[str]]) -> list[int]:
    """All but those of text, those whose header names something else, and an index at the left."""
    headers, others, kept = list(map(normal_name, names)), names_no_gains(names), list[int]()
    _refuse_list_of_links(names)
    for at, cells in enumerate(columns):
        header = headers[at] if headers else ""
        is_index = any(headers) and DEVICE_HEADER.fullmatch(header) and all(map(str.isdigit, cells))
        is_leading = not kept and (is_index or _AT_THE_LEFT.fullmatch(header) or (at == 0 and counts_up(cells)))
        is_ids = _IDS_OR_GAINS.fullmatch(header) and all(cell.removesuffix(".0").isdigit() for cell in cells)
        is_text = any(cells) and not any(is_data(cell) or cell.startswith(("<", ">")) for cell in cells)
        is_remark = is_text and (not kept or header) and not has_labels([header] * bool(kept))
        if at in others and kept and all(len(header) == 1 for header in headers[kept[0] :]):
            raise AscError(f"{brief(names[at])} could be a station or a position; {COLUMN_ADVICE}")
        if len(columns) == 1 or not (at in others or is_ids or is_leading or is_remark):
            kept.append(at)
    if not kept:
        raise AscError(f"no column seems to hold gains; {COLUMN_ADVICE}")
    return kept


def _refuse_list_of_links(names: list[str]) -> None:
    headers = list(map(normal_name, names))
    senders = [at for at, header in enumerate(headers) if STATION_HEADER.fullmatch(header) or _SENDER.fullmatch(header)]
    if (any(senders) or (senders and any(map(_RECEIVER.fullmatch, headers)))) and not has_labels(names):
        raise AscError(
            "this looks like a list of links, but the matrix needs a row per device and a column per station; "
            f"if it has those, {COLUMN_ADVICE}"
        )


def refuse_possible_label(cells: list[str], column: int) -> None:
    """Whole numbers that count up, or that are too small for a loss in dB and too large for a linear gain."""
    if all(cell.isascii() and cell.isdigit() for cell in cells):
        is_run = column == 0 and len(cells) > 2 and counts_up(cells, (int(cells[0]),))
        if is_run or any(0 < int(cell) < LEAST_LOSS for cell in cells):
            raise AscError(
                f"column {column + 1} looks like a label or half of a decimal number; "
                f"{COLUMN_ADVICE}, or write them with a decimal point"
            )


def refuse_stray_columns(values: np.ndarray, columns: Sequence[int], names: list[str], markers: Markers) -> None:
    """Ids and positions under no known header show by losses that no link has, beside columns of usual ones."""
    if np.iscomplexobj(values):
        return
    first, rest, losses = values[:, 0], values[:, 1:], _as_losses(np.where(markers.found_in(values), np.nan, values))
    with np.errstate(invalid="ignore"):
        is_counted = (first % 1 == 0).all() and (first > 0).all() and len(np.unique(first)) == len(first) > 2
        if is_counted and rest.size and np.mean(rest % 1 != 0) > 0.8 and not has_labels(names[columns[0] :][:1]):
            raise AscError(f"column {columns[0] + 1} has only whole numbers, unlike the others; {COLUMN_ADVICE}")
    is_odd = ((losses < LEAST_LOSS) | (losses > MOST_LOSS)).any(axis=0)
    if not _median(losses[:, ~is_odd]) >= _USUAL_LOSS:
        return
    for index in np.flatnonzero(is_odd).tolist():
        own, name = losses[:, index], names[columns[index]] if names else ""
        is_impossible = (own < 0).any() or len(np.unique(own[own > MOST_LOSS])) > 1  # a single value marks no link
        is_whole = (values[np.isfinite(own), index] % 1 == 0).all()
        is_leading = (index < 2 < len(columns) - 1 or (index == 0 and is_whole)) and (own < LEAST_LOSS).any()
        if not has_labels([name]) and (is_impossible or is_leading or _median(own) < LEAST_LOSS):
            low, high = np.sort(values[np.isfinite(own), index])[[0, -1]]
            raise AscError(
                f"column {brief(name) if name else columns[index] + 1} runs from {low:g} to {high:g}, unlike the "
                f"others, and could be ids or positions; {COLUMN_ADVICE}; or, {MARKER_ADVICE}"
            )


def _as_losses(values: np.ndarray) -> np.ndarray:
    """In the unit that the columns on the right suggest. NaN where there is no link."""
    links = np.where(np.isfinite(values) & (values != 0), values, np.nan)
    typical = _median(links[:, links.shape[1] // 2 :])
    if not 0 < typical < 1:
        return links * np.sign(typical)
    return np.where(links < 0, -1, np.minimum(-10 * np.log10(np.abs(links)), MOST_LOSS))


def _median(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known / 2) * 2) if known.size else np.nan


def stations_by_labels(names: list[str], row_labels: list[str], corner: str) -> str | None:
    """Whether the stations are the "columns" or the "rows", if the file says."""
    votes = {"columns" if kind == "stations" else "rows" for kind in _kinds_of_label(names)}
    votes |= {"rows" if kind == "stations" else "columns" for kind in _kinds_of_label(row_labels)}
    if not votes and STATION_HEADER.fullmatch(normal_name(re.split(r"[\\/]", corner)[0])) and "\\" in corner:
        return "rows"  # as in BS\UE
    if len(votes) > 1 or (not votes and STATION_HEADER.fullmatch(normal_name(corner))):
        raise AscError("the labels do not tell whether the stations are rows or columns; say so with --gain-stations")
    return votes.pop() if votes else None


def _kinds_of_label(labels: list[str]) -> set[str]:
    numbered = [normal_name(re.sub(r"(?i)[ _][a-w]$", "1", label)) for label in labels[:40]]  # "Site A" too
    return {kind for label in numbered for kind, form in _LABELS.items() if form.fullmatch(label)}
