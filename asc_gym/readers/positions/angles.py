"""Latitudes and longitudes as people write them: decimal, in degrees, minutes and seconds, or with a hemisphere."""

import re

from asc_gym.errors import AscError, brief

LIMITS = {"lat": 90, "lon": 180}
NOUNS = {"lat": "latitude", "lon": "longitude"}
_SIGNS = {"lat": {"n": 1, "s": -1}, "lon": {"e": 1, "w": -1}}
_WORDS = {"north": "n", "nord": "n", "norte": "n", "south": "s", "sud": "s", "sur": "s", "east": "e", "est": "e"}
_WORDS |= {"ost": "e", "este": "e", "west": "w", "ouest": "w", "oeste": "w", "sul": "s", "leste": "e"}
_SIDE = rf"(?:{'|'.join(_WORDS)}|[nsewo])"
_NUMBER = r"\d{1,7}(?:[.,]\d{1,30})?"
_MINUTE, _SECOND = "['’′´`]", "(?:[\"”″]|['’′´]{2})"  # noqa: RUF001
_ANGLE = re.compile(
    rf"""(?P<before>{_SIDE})?\s*(?P<sign>[-+])?\s*(?P<degrees>{_NUMBER})
    (?:(?:\s*(?:[°º˚*:d-]|deg|(?P<inside>[nsew]))\s*|\s+)(?P<minutes>{_NUMBER})
        (?:(?:\s*(?:{_MINUTE}|[:-]|(?P<lettered>m))\s*|\s+)(?P<seconds>{_NUMBER})\s*(?:{_SECOND}|(?(lettered)s|))?
        |\s*(?:{_MINUTE}|m)?)
    |\s*(?:[°º˚]|deg)?)
    \s*(?P<after>{_SIDE})?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)


class WrongAxisError(AscError):
    """A value that would fit the other axis, or a projected one."""


def read_angle(cell: str, axis: str) -> float:
    """`axis` is "lat" or "lon"."""
    if not (parts := _ANGLE.fullmatch(cell[:100])):
        raise AscError(f"{brief(cell)} is not a {NOUNS[axis]}")
    sides = [side for side in parts.group("before", "inside", "after") if side]
    texts = [text.replace(",", ".") for text in parts.group("degrees", "minutes", "seconds") if text]
    if len(sides) > 1:
        raise AscError(f"{brief(cell)} names two hemispheres")
    if sides and len(texts) == 1:
        texts = _unpacked(texts[0], axis)
    elif parts["inside"] and len(texts) == 2 and texts[1].isdigit() and len(texts[1]) in (4, 6):  # 23S3309, 23S330950
        texts[1:] = texts[1][:2], f"{texts[1][2:4]}.{texts[1][4:]}"
    return angle_of(list(map(float, texts)), parts["sign"] == "-", "".join(sides), axis)


def _unpacked(text: str, axis: str) -> list[str]:
    """Aviation and NMEA run the parts together, as in 412306N and 00210.404E."""
    width, digits = 2 if axis == "lat" else 3, len(text.partition(".")[0])
    if digits == width + 4:
        return [text[:width], text[width : width + 2], text[width + 2 :]]
    if digits == width + 2:
        return [text[:width], text[width:]]
    if digits > 3:
        raise AscError(f"{brief(text)} does not tell its degrees from its minutes; put spaces between them")
    return [text]


def angle_of(parts: list[float], negative: bool, hemisphere: str, axis: str) -> float:
    """From degrees, and perhaps minutes and seconds, all without their sign."""
    if any(part > 60 for part in parts[1:]):
        raise AscError(f"minutes and seconds must be from 0 to 60, not {max(parts[1:]):g}")
    if any(part % 1 and any(parts[index + 1 :]) for index, part in enumerate(parts)):
        raise AscError("only the last of degrees, minutes and seconds can have decimals")
    sign = _sign_of(hemisphere, axis) if hemisphere else -1 if negative else 1
    if negative and sign > 0:
        raise AscError(f"the hemisphere {brief(hemisphere)} contradicts the minus sign")
    value, limit = sign * sum(part / 60**index for index, part in enumerate(parts)), LIMITS[axis]
    if not abs(value) <= limit:
        raise WrongAxisError(f"{NOUNS[axis]} must be a number from -{limit} to {limit}, not {value:.12g}")
    return value


def side_of(cell: str) -> str | None:
    """A hemisphere's letter, if the cell names one."""
    word = cell.lower().removesuffix(".")
    return _WORDS.get(word, word if word in ("n", "s", "e", "w", "o") else None)


def _sign_of(hemisphere: str, axis: str) -> int:
    letter = side_of(hemisphere) or ""
    if letter == "o":
        raise AscError("O is east in German and west in French and Spanish; write E or W")
    if letter not in _SIGNS[axis]:
        raise WrongAxisError(f"{brief(hemisphere)} is no hemisphere of a {NOUNS[axis]}")
    return _SIGNS[axis][letter]
