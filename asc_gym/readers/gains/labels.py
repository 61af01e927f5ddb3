"""What the headers of columns and the labels of rows stand for: a station, a device, or something that is no gain."""

import re
import string

from asc_gym.errors import AscError
from asc_gym.readers.positions.axis_names import pairs_in
from asc_gym.readers.tables.names import normal_name, words_of

# All of these patterns match names as `normal_name` spells them.
DEVICE_HEADER = re.compile(r"(device|wd|ue|user|rx|tx)?(id|index|no)?")
STATION_HEADER = re.compile(r"(station|sbs|bs|cell|site|gnb|enb|ap|pci|basestation)(id|index|no|name)?")
_LABELS = {
    "stations": re.compile(r"(station|basestation|s?bs|bts|cell|site|sector|[eg]nb|[eg]nodeb|ap|pci)(id)?\d+[a-z]*"),
    "devices": re.compile(r"(device|wd|ue|user|terminal|phone|imsi)(id)?\d+[a-z]*"),
}

OWNER = "(device|wd|ue|user|rx|tx|receiver|point|sample|station|sbs|bs|cell|site|pos|position|coord|loc|location)?"
_POSITION = "[xyz]|lat(itude)?|lo?ng?|longitude|easting|northing|alt(itude)?|height|elevation|pos|dist(ance)?"
_IDENTITY = "f?id|objectid|idx|index|number|name|label|row|imsi|imei|supi|c?rnti|msisdn"
_MOMENT = "azimuth|time|timestamp|date|datetime|slot|speed|velocity|heading"
_UNIT = "(pos|coord)?(m|km|ft|deg|s|ms|kmh)?"
_NO_GAIN = re.compile(rf"{OWNER}({_POSITION}|{_IDENTITY}|{_MOMENT}){_UNIT}|device|wd|ue|user|unnamed0+1?|level0")
_SUMMARY = re.compile("(mean|average|avg|median|max|min|best|sum|total|all|noise)(gain|loss|pl|rsrp|power)?(dbm?)?")

# These could be the names of stations, unless the stations have labels such as bs1.
_NO_GAIN_BESIDE_LABELS = re.compile(r"(mean|max|best|strongest|serving|noise|interference|threshold)\D*")
_SHORT_AXIS_PAIRS = (("px", "py"), ("east", "north"), ("xs", "ys"), ("xr", "yr"))

_LETTER_AT_THE_END = re.compile(r"[ _][a-w]$", re.IGNORECASE)
_SAMPLED_LABELS = 40
_MOST_SEARCHED_FOR_PAIRS = 200


def has_labels(names: list[str]) -> bool:
    """Return whether some name labels one station or one device, as "bs1" and "UE 7" do."""
    return bool(_kinds_of_label(names))


def _kinds_of_label(names: list[str]) -> set[str]:
    """Return which of "stations" and "devices" the first names are labels of."""
    kinds = set()
    for name in names[:_SAMPLED_LABELS]:
        numbered = normal_name(_LETTER_AT_THE_END.sub("1", name))  # "Site A" counts as "Site 1"
        kinds |= {kind for kind, pattern in _LABELS.items() if pattern.fullmatch(numbered)}
    return kinds


def not_gains(names: list[str]) -> set[int]:
    """Return the indexes of the headers, or labels of rows, that stand for a position, an id or the like."""
    headers = [normal_name(name) for name in names]
    patterns = [_NO_GAIN, _SUMMARY]
    if has_labels(names):
        patterns.append(_NO_GAIN_BESIDE_LABELS)
    by_word = {index for index, header in enumerate(headers) if any(kind.fullmatch(header) for kind in patterns)}
    phases = {index for index, name in enumerate(names) if "phase" in words_of(name)}
    return (by_word | phases | _paired_axes(names, headers)) - _lettered_stations(names, headers)


def _paired_axes(names: list[str], headers: list[str]) -> set[int]:
    """Return the indexes of the names that form a pair of axes, as "UE lat" and "UE lon" do."""
    paired: set[int] = set()
    for pair in pairs_in(names[:_MOST_SEARCHED_FOR_PAIRS]):
        paired |= {index for index in pair.values() if not has_labels([names[index]])}
    names_compass_points = "south" in headers or "west" in headers  # then east and north are no axes either
    if has_labels(names) and not names_compass_points:
        for east, north in _SHORT_AXIS_PAIRS:
            if east in headers and north in headers:
                paired |= {headers.index(east), headers.index(north)}
    return paired


def _lettered_stations(names: list[str], headers: list[str]) -> set[int]:
    """Return the indexes of a run of single letters such as W, X, Y and Z, of which none is an axis."""
    lettered = [index for index, header in enumerate(headers) if len(header) == 1]
    letters = "".join(headers[index] for index in lettered)
    is_run = len(letters) > 2 and letters in string.ascii_lowercase
    are_axes = letters == "xyz" and has_labels(names)
    if is_run and not are_axes:
        return set(lettered)
    return set()


def stations_by_labels(names: list[str], row_labels: list[str], corner: str) -> str | None:
    """Return whether the stations are the "columns" or the "rows", or None if the file does not say.

    `names` head the columns of gains, and `corner` heads the `row_labels`.
    """
    votes = {"columns" if kind == "stations" else "rows" for kind in _kinds_of_label(names)}
    votes |= {"rows" if kind == "stations" else "columns" for kind in _kinds_of_label(row_labels)}
    if len(votes) == 1:
        return votes.pop()
    if not votes:
        first_part = re.split(r"[\\/]", corner)[0]
        if "\\" in corner and STATION_HEADER.fullmatch(normal_name(first_part)):
            return "rows"  # as in BS\UE
        if not STATION_HEADER.fullmatch(normal_name(corner)):
            return None
    raise AscError("the labels do not tell whether the stations are rows or columns; say so with --gain-stations")
