"""Latitudes and longitudes as people write them: decimal, in degrees, minutes and seconds, or with a hemisphere."""

import re

from asc_gym.errors import AscError, brief

LIMITS = {"lat": 90, "lon": 180}
NOUNS = {"lat": "latitude", "lon": "longitude"}
_SIGNS = {"lat": {"n": 1, "s": -1}, "lon": {"e": 1, "w": -1}}
_PACKED_DEGREE_DIGITS = {"lat": 2, "lon": 3}
_MAX_ANGLE_CHARS = 100

_SIDE_LETTERS = ("n", "s", "e", "w", "o")
_LETTER_BY_SIDE_WORD = {
    **dict.fromkeys(("north", "nord", "norte"), "n"),
    **dict.fromkeys(("south", "sud", "sur", "sul"), "s"),
    **dict.fromkeys(("east", "est", "ost", "este", "leste"), "e"),
    **dict.fromkeys(("west", "ouest", "oeste"), "w"),
}
_SIDE = rf"(?:{'|'.join(_LETTER_BY_SIDE_WORD)}|[nsewo])"
_NUMBER = r"\d{1,7}(?:[.,]\d{1,30})?"
_MINUTE_MARK = "['’′´`]"  # noqa: RUF001
_SECOND_MARK = "(?:[\"”″]|['’′´]{2})"  # noqa: RUF001
_ANGLE = re.compile(
    rf"""
    (?P<side_before>{_SIDE})? \s* (?P<sign>[-+])? \s*
    (?P<degrees>{_NUMBER})
    (?:
        # Either minutes follow, after a mark, a hemisphere (23S33) or a space,
        (?: \s* (?:[°º˚*:d-]|deg|(?P<side_inside>[nsew])) \s* | \s+ )
        (?P<minutes>{_NUMBER})
        (?:
            # and then seconds. A final s is their unit if the minutes had an m, and otherwise it is south.
            (?: \s* (?:{_MINUTE_MARK}|[:-]|(?P<minutes_letter>m)) \s* | \s+ )
            (?P<seconds>{_NUMBER}) \s* (?:{_SECOND_MARK}|(?(minutes_letter)s|))?
        |
            # or at most the mark of the minutes.
            \s* (?:{_MINUTE_MARK}|m)?
        )
    |
        # Or at most the mark of the degrees follows.
        \s* (?:[°º˚]|deg)?
    )
    \s* (?P<side_after>{_SIDE})?
    """,
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)


class WrongAxisError(AscError):
    """A value is no latitude or no longitude, but could belong to the other axis, or to a projection."""


def read_angle(cell: str, axis: str) -> float:
    """Return the degrees that a cell such as 41°23'06"N stands for. `axis` is "lat" or "lon"."""
    match = _ANGLE.fullmatch(cell[:_MAX_ANGLE_CHARS])
    if not match:
        raise AscError(f"{brief(cell)} is not a {NOUNS[axis]}")
    sides = [side for side in match.group("side_before", "side_inside", "side_after") if side]
    if len(sides) > 1:
        raise AscError(f"{brief(cell)} names two hemispheres")
    hemisphere = sides[0] if sides else ""

    texts = [text.replace(",", ".") for text in match.group("degrees", "minutes", "seconds") if text]
    if hemisphere and len(texts) == 1:
        texts = _split_packed_degrees(texts[0], axis)
    elif match["side_inside"] and len(texts) == 2:
        degrees, minutes = texts
        texts = [degrees, *_split_packed_minutes(minutes)]
    return angle_of(list(map(float, texts)), negative=match["sign"] == "-", hemisphere=hemisphere, axis=axis)


def _split_packed_degrees(text: str, axis: str) -> list[str]:
    """Return degrees, and any minutes and seconds that are run together with them.

    Aviation and NMEA write angles so, as in 412306N and 00210.404E.
    """
    degrees_end = _PACKED_DEGREE_DIGITS[axis]
    minutes_end = degrees_end + 2
    seconds_end = minutes_end + 2
    whole_digits = len(text.partition(".")[0])
    if whole_digits == seconds_end:
        return [text[:degrees_end], text[degrees_end:minutes_end], text[minutes_end:]]
    if whole_digits == minutes_end:
        return [text[:degrees_end], text[degrees_end:]]
    if whole_digits > 3:
        raise AscError(f"{brief(text)} does not tell its degrees from its minutes; put spaces between them")
    return [text]


def _split_packed_minutes(text: str) -> list[str]:
    """Return minutes, and any seconds that are run together with them, as in 23S3309 or, with hundredths, 23S330950."""
    if not text.isdigit() or len(text) not in (4, 6):
        return [text]
    return [text[:2], f"{text[2:4]}.{text[4:]}"]


def angle_of(parts: list[float], negative: bool, hemisphere: str, axis: str) -> float:
    """Return the signed degrees for `parts`: degrees, and perhaps minutes and seconds, all without their sign.

    `negative` says that a minus sign was written. `hemisphere` is a letter or a word, or empty.
    """
    if any(part > 60 for part in parts[1:]):
        raise AscError(f"minutes and seconds must be from 0 to 60, not {max(parts[1:]):g}")
    for index, part in enumerate(parts):
        has_decimals = part % 1 != 0
        if has_decimals and any(parts[index + 1 :]):
            raise AscError("only the last of degrees, minutes and seconds can have decimals")

    sign = -1 if negative else 1
    if hemisphere:
        sign = _sign_of(hemisphere, axis)
        if negative and sign > 0:
            raise AscError(f"the hemisphere {brief(hemisphere)} contradicts the minus sign")

    value = sign * sum(part / 60**index for index, part in enumerate(parts))
    limit = LIMITS[axis]
    if not abs(value) <= limit:
        raise WrongAxisError(f"{NOUNS[axis]} must be a number from -{limit} to {limit}, not {value:.12g}")
    return value


def side_of(cell: str) -> str | None:
    """Return the lower-case letter of the hemisphere that a cell names, or None if it names none."""
    word = cell.lower().removesuffix(".")
    if word in _SIDE_LETTERS:
        return word
    return _LETTER_BY_SIDE_WORD.get(word)


def _sign_of(hemisphere: str, axis: str) -> int:
    letter = side_of(hemisphere) or ""
    if letter == "o":
        raise AscError("O is east in German and west in French and Spanish; write E or W")
    if letter not in _SIGNS[axis]:
        raise WrongAxisError(f"{brief(hemisphere)} is no hemisphere of a {NOUNS[axis]}")
    return _SIGNS[axis][letter]
