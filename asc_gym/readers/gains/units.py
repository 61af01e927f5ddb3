"""What a matrix's numbers mean, and the linear gains that they stand for."""

import re
from collections.abc import Sequence

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.gains.markers import MARKER_ADVICE
from asc_gym.scenario.quantities import Domain, checked_number

GAIN_UNITS = ("linear", "db", "loss-db", "dbm", "amplitude")
NO_LINK = ("zero", "blank", "both", "none")
MEANINGS = {
    "linear": "linear gains",
    "complex": "complex channels, taken as their squared magnitude",
    "amplitude": "amplitudes, taken squared",
    "db": "gains in dB",
    "loss-db": "losses in dB",
    "dbm": "received power in dBm, less the transmit power",
}
_NOT_DECIBELS = ("linear", "amplitude", "complex")
_TX_POWERS_DBM = Domain(-200, 200)


def _word(pattern: str) -> str:
    """Return a pattern that matches only between non-letters. Unlike \\b, it finds the "pl" of "pl_1"."""
    return rf"(?<![a-z])({pattern})(?![a-z])"


# What a header, a title or a name can say about the values.
_RECEIVED = re.compile(r"dbm|rsrp|rssi|rscp|rxlev|rx.?po?we?r|received.?power|" + _word("rss|prx"), re.IGNORECASE)
_NO_GAIN = re.compile(_word("si?nr|rsrq|cqi|dbw") + r"|[(\[]m?w[)\]]", re.IGNORECASE)
_AMPLITUDE = re.compile(_word("abs|amplitude|mag(nitude)?") + r"|\|\w+\|(?!\W*[2²])", re.IGNORECASE)
_LOSS = re.compile(_word(r"(path.?|coupling.?)?loss(es)?|pl|attenuation"), re.IGNORECASE)
_DECIBELS = re.compile(r"(?i:(?<![a-z])db)(?![a-zA-Z])|(?<=[a-z])dB(?![a-zA-Z])")
_GAIN = re.compile(_word("(path|channel)?.?gains?"), re.IGNORECASE)
# A setting such as "at 23 dBm" or "snr20" says nothing about them.
_SETTING = re.compile(
    r"((tx|power|eirp|noise|at|with|=)[ :=_]{0,3}[-+]?\d|\d\d|\d\.\d+) ?dbm|si?nr[ _=]?-?\d+", re.IGNORECASE
)


def settled_unit(
    given: str | None, values: np.ndarray, names: list[str], notes: str, *, file_name: str, has_power: bool
) -> str:
    """Return the unit of the values, as a key of `MEANINGS`. The options, the file's words and its values must agree.

    `given` is the user's unit, and `has_power` says whether they gave a transmit power. `names` are the headers of the
    values, and `notes` is any other text about them. The file's name can raise a doubt, but settles none.
    """
    if np.iscomplexobj(values):
        if given not in (None, "linear", "amplitude") or has_power:
            raise AscError("complex channels are amplitudes, so neither --gain-unit nor a transmit power applies")
        return "complex"
    if has_power:
        if given not in (None, "dbm"):
            raise AscError(f"--gain-tx-power-dbm would have no effect on values in {given}; received power is in dbm")
        return "dbm"

    own_words = _words_about_values(names, notes)
    words = own_words if given else f"{own_words}\n{_SETTING.sub('', file_name)}"
    received = _RECEIVED.search(words)
    could_be_linear = given in (None, *_NOT_DECIBELS) and not ((values < 0) | (values > 1)).any()
    could_be_losses = given in (None, "loss-db") and bool(_LOSS.search(words)) and not (values < 0).any()
    if given == "dbm" or (received and not could_be_losses and not could_be_linear):
        evidence = f"{brief(received.group())} says that " if received else ""
        raise AscError(
            f"{evidence}the values are received power in dBm, not gains; "
            "give the transmit power with --gain-tx-power-dbm (0 for gains in dB)"
        )
    if given is not None:
        return given
    _refuse_other_quantity(words, could_be_linear=could_be_linear)
    return _evident_unit(values[~np.isnan(values)], own_words)


def _words_about_values(names: list[str], notes: str) -> str:
    """Return the headers and the notes as one text, without the settings that the notes mention."""
    if names and names[0].startswith("#"):  # a comment, which a comma may have parted
        return _SETTING.sub("", " ".join([notes, *names]))
    return "\n".join([*names, _SETTING.sub("", notes)])


def _refuse_other_quantity(words: str, *, could_be_linear: bool) -> None:
    """Refuse values that the file calls something other than a power gain, such as SINR, watts or a magnitude."""
    other = _NO_GAIN.search(words)
    if not other and could_be_linear:
        other = _RECEIVED.search(words)
    if other:
        raise AscError(f"{brief(other.group())} says that the values are not gains; if they are, give --gain-unit")
    magnitude = _AMPLITUDE.search(words)
    if magnitude and could_be_linear:
        raise AscError(f"{brief(magnitude.group())} could be |h| or its square; give --gain-unit amplitude or linear")


def _evident_unit(values: np.ndarray, words: str) -> str:
    """Return the unit that the values and the words about them show. Decibels need words."""
    if not values.size or (values.min() >= 0 and values.max() <= 1):
        return "linear"
    links = values[values != 0]
    if links.max() < -1:
        if _DECIBELS.search(words) or _GAIN.search(words):
            return "db"
        raise AscError(
            f"the values run from {links.min():g} to {links.max():g}, and no header says what they are; "
            "give --gain-unit db if they are gains, or --gain-tx-power-dbm if they are received power in dBm"
        )
    if links.min() > 1 and _LOSS.search(words) and _DECIBELS.search(words):
        return "loss-db"
    raise AscError(
        f"the values run from {values.min():g} to {values.max():g}, which does not tell their unit; "
        f"give it (--gain-unit) as one of {', '.join(GAIN_UNITS)}; or, {MARKER_ADVICE}"
    )


def missing_links(values: np.ndarray, unit: str, no_link: str | None, is_marked: np.ndarray) -> np.ndarray:
    """Return a mask of where the file has no link, and refuse a NaN, or a 0 in dB, that `no_link` does not explain.

    `is_marked` is where the file has one of the user's own markers.
    """
    is_blank = np.isnan(values) & ~is_marked
    is_zero_db = (values == 0) & (unit not in _NOT_DECIBELS)
    has_both = is_blank.any() and is_zero_db.any()
    advice = "if that means no link, give --gain-no-link"
    if is_blank.any() and no_link not in ("blank", "both"):
        option = "both" if has_both else "blank"
        raise AscError(f"{_first_value(is_blank)} is NaN; {advice} {option}")
    if is_zero_db.any() and no_link not in ("zero", "both", "none"):
        option = "both" if has_both else "zero, and otherwise --gain-no-link none"
        raise AscError(f"{_first_value(is_zero_db)} is 0, which in dB is a perfect link; {advice} {option}")
    if no_link == "none":
        return is_marked | is_blank
    return is_marked | is_blank | is_zero_db


def _first_value(mask: np.ndarray) -> str:
    """Return a message's words for the first value that the mask selects."""
    device, station = np.argwhere(mask)[0]
    return f"the value for device {device} at station {station}"


def linear_gains(
    values: np.ndarray, unit: str, is_missing: np.ndarray, tx_power_dbm: float | Sequence[float] | None
) -> np.ndarray:
    """Return the values, of shape (devices, stations), as linear power gains, with 0 where a link is missing."""
    if unit == "linear":
        return np.where(is_missing, 0, values)
    if unit in ("amplitude", "complex"):
        with np.errstate(all="ignore"):
            gains = np.where(is_missing, 0, values.real**2 + values.imag**2)
        if not gains.max() <= 1:  # NaN fails too
            raise AscError(f"a squared magnitude is {gains.max():g}, above 1; the channels must include the path loss")
        return gains

    if unit == "dbm":
        gains_db = values - _tx_powers_dbm(tx_power_dbm, n_stations=values.shape[1])
    elif unit == "db":
        gains_db = values
    else:
        gains_db = -values
    gains_db = np.where(is_missing, -np.inf, gains_db)
    if gains_db.max() > 0:
        raise AscError(
            f"as {unit}, the file holds a gain of +{gains_db.max():g} dB; "
            f"check --gain-unit, --gain-header and --gain-columns; or, {MARKER_ADVICE}"
        )
    return 10 ** (gains_db / 10)


def _tx_powers_dbm(tx_power_dbm: object, n_stations: int) -> np.ndarray:
    """Return the user's transmit power as an array of one number, or of one for each station."""
    given = list(tx_power_dbm) if isinstance(tx_power_dbm, list | tuple | np.ndarray) else [tx_power_dbm]
    if len(given) not in (1, n_stations):
        raise AscError(f"give one transmit power, or one for each of the {n_stations} stations, not {len(given)}")
    return np.array([checked_number("tx_power_dbm", power, _TX_POWERS_DBM) for power in given])
