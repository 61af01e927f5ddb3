"""What a matrix's numbers mean, and the linear gains that they stand for."""

import re
from typing import Any

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.gains.markers import MARKER_ADVICE
from asc_gym.scenario.quantities import Domain, checked_number

GAIN_UNITS = ("linear", "db", "loss-db", "dbm", "amplitude")
MEANINGS = {
    "linear": "linear gains",
    "complex": "complex channels, taken as their squared magnitude",
    "amplitude": "amplitudes, taken squared",
    "db": "gains in dB",
    "loss-db": "losses in dB",
    "dbm": "received power in dBm, less the transmit power",
}
_NOT_DECIBELS = ("linear", "amplitude", "complex")
NO_LINK = ("zero", "blank", "both", "none")
_WORD = r"(?<![a-z])({})(?![a-z])"
_RECEIVED = re.compile(
    r"dbm|rsrp|rssi|rscp|rxlev|rx.?po?we?r|received.?power|" + _WORD.format("rss|prx"), re.IGNORECASE
)
_SETTING = re.compile(  # such as "at 23 dBm" or "snr20", which do not tell the values' unit
    r"((tx|power|eirp|noise|at|with|=)[ :=_]{0,3}[-+]?\d|\d\d|\d\.\d+) ?dbm|si?nr[ _=]?-?\d+", re.IGNORECASE
)
_NO_GAIN = re.compile(_WORD.format("si?nr|rsrq|cqi|dbw") + r"|[(\[]m?w[)\]]", re.IGNORECASE)
_AMPLITUDE = re.compile(_WORD.format("abs|amplitude|mag(nitude)?") + r"|\|\w+\|(?!\W*[2²])", re.IGNORECASE)
_LOSS = re.compile(_WORD.format(r"(path.?|coupling.?)?loss(es)?|pl|attenuation"), re.IGNORECASE)
_DECIBELS = re.compile(_WORD.format("db"), re.IGNORECASE)
_POWER_ADVICE = "give the transmit power with --gain-tx-power-dbm"


def settled_unit(given: str | None, has_power: bool, values: np.ndarray, names: list[str], notes: str) -> str:
    """From the options, the file's words and its values, which must agree."""
    if names and names[0].startswith("#"):  # a comment, which a comma may have parted
        names, notes = [], " ".join([notes, *names])
    words = "\n".join([*names, _SETTING.sub("", notes)])
    if np.iscomplexobj(values):
        if given not in (None, "linear", "amplitude") or has_power:
            raise AscError("complex channels are amplitudes, so neither --gain-unit nor a transmit power applies")
        return "complex"
    if has_power and given not in (None, "dbm"):
        raise AscError(f"--gain-tx-power-dbm would have no effect on values in {given}; received power is in dbm")
    received = _RECEIVED.search(words)
    is_linear = given in (None, *_NOT_DECIBELS) and not ((values < 0) | (values > 1)).any()
    is_loss = given in (None, "loss-db") and _LOSS.search(words) and not (values < 0).any()
    if given == "dbm" or has_power or (received and not is_loss and not is_linear):
        if not has_power:
            sign = f"{brief(received[0])} says that " if received else ""
            raise AscError(
                f"{sign}the values are received power in dBm, not gains; {_POWER_ADVICE} (0 for gains in dB)"
            )
        return "dbm"
    if given is None and (other := _NO_GAIN.search(words) or (is_linear and received)):
        raise AscError(f"{brief(other[0])} says that the values are not gains; if they are, give --gain-unit")
    if given is None and is_linear and (magnitude := _AMPLITUDE.search(words)):
        raise AscError(f"{brief(magnitude[0])} could be |h| or its square; give --gain-unit amplitude or linear")
    return given or _evident_unit(values[~np.isnan(values)], words)


def _evident_unit(values: np.ndarray, words: str) -> str:
    if not values.size or (values.min() >= 0 and values.max() <= 1):
        return "linear"
    links = values[values != 0]
    if links.max() < -1:
        return "db"
    if links.min() > 1 and _LOSS.search(words) and _DECIBELS.search(words):
        return "loss-db"
    raise AscError(
        f"the values run from {values.min():g} to {values.max():g}, which does not tell their unit; "
        f"give it (--gain-unit) as one of {', '.join(GAIN_UNITS)}; or, {MARKER_ADVICE}"
    )


def without_links(values: np.ndarray, unit: str, no_link: str | None, is_marked: np.ndarray) -> np.ndarray:
    """Return where the file says that there is no link. `is_marked` is where it has the user's own marker."""
    blank, zero = np.isnan(values) & ~is_marked, (values == 0) & (unit not in _NOT_DECIBELS)
    for marks, name, cause in (
        (blank * (no_link not in ("blank", "both")), "blank", "is NaN"),
        (zero * (no_link not in ("zero", "both", "none")), "zero", "is 0, which in dB is a perfect link"),
    ):
        for device, station in np.argwhere(marks)[:1]:
            option = "both" if blank.any() and zero.any() else name
            advice = f"if that means no link, give --gain-no-link {option}" + ", and otherwise --gain-no-link none" * (
                option == "zero"
            )
            raise AscError(f"the value for device {device} at station {station} {cause}; {advice}")
    return is_marked | blank | (zero & (no_link != "none"))


def linear_gains(values: np.ndarray, unit: str, no_link: np.ndarray, tx_power_dbm: Any) -> np.ndarray:
    if unit in _NOT_DECIBELS:
        with np.errstate(all="ignore"):
            gains = np.where(no_link, 0, values if unit == "linear" else values.real**2 + values.imag**2)
        if unit != "linear" and not gains.max() <= 1:
            raise AscError(f"a squared magnitude is {gains.max():g}, above 1; the channels must include the path loss")
        return gains
    decibels = values - _powers(tx_power_dbm, values.shape[1]) if unit == "dbm" else values if unit == "db" else -values
    decibels = np.where(no_link, -np.inf, decibels)
    if decibels.max() > 0:
        raise AscError(
            f"as {unit}, the file holds a gain of +{decibels.max():g} dB; "
            f"check --gain-unit, --gain-header and --gain-columns; or, {MARKER_ADVICE}"
        )
    return 10 ** (decibels / 10)


def _powers(tx_power_dbm: Any, n_stations: int) -> np.ndarray:
    given = list(tx_power_dbm) if isinstance(tx_power_dbm, list | tuple | np.ndarray) else [tx_power_dbm]
    if len(given) not in (1, n_stations):
        raise AscError(f"give one transmit power, or one for each of the {n_stations} stations, not {len(given)}")
    return np.array([checked_number("tx_power_dbm", power, Domain(-200, 200)) for power in given])
