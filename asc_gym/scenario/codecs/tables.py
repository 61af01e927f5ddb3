"""The two kinds of measured table. A *scheme* is one setting of a codec, and a row of its table."""

import numbers
import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from asc_gym.errors import AscError, brief
from asc_gym.scenario.limits import MAX_SCHEMES, MAX_SNRS
from asc_gym.scenario.quantities import checked_array, checked_number
from asc_gym.scenario.records import Record

_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")  # as in the label "-5 dB"


@dataclass(frozen=True, eq=False)
class MeasuredApplication(Record):
    """A codec whose bits arrive intact: scheme i takes `cycles[i]`, sends `bits[i]` and reaches `accuracy[i]`.

    `raw_bits` is the size of the raw data in one period. Only the paper's baseline `tc` needs it.
    """

    cycles: np.ndarray
    bits: np.ndarray
    accuracy: np.ndarray
    raw_bits: float | None = field(default=None, kw_only=True)

    if TYPE_CHECKING:  # the constructor also takes lists, and stores arrays

        def __init__(
            self, cycles: ArrayLike, bits: ArrayLike, accuracy: ArrayLike, *, raw_bits: float | None = None
        ) -> None: ...

    def __post_init__(self) -> None:
        _store_plainly(self)
        lengths = {}
        for name in SCHEME_FIELDS:
            self._set(name, checked_array(name, getattr(self, name)))
            lengths[name] = len(getattr(self, name))
        if len(set(lengths.values())) > 1:
            raise AscError(f"the fields of MeasuredApplication differ in length: {lengths}")
        _require_few("schemes", len(self), MAX_SCHEMES)
        self._set("raw_bits", _checked_raw_bits(self.raw_bits))

    def __len__(self) -> int:
        return len(self.cycles)

    @property
    def top_accuracy(self) -> float:
        """The accuracy of the best scheme."""
        return float(self.accuracy.max())


@dataclass(frozen=True, eq=False)
class SymbolApplication(Record):
    """A transceiver that sends analog symbols, so that its accuracy depends on the SNR.

    In each period, scheme i takes `cycles[i]` and sends `symbols[i]` complex symbols. At `snr_db[j]` it reaches
    `accuracy[i, j]`, from 0 to 1. `cycles` may be one number for all schemes, and the SNRs must rise. A pandas
    frame whose labels are the symbols and the SNRs is read by its labels, whichever way round it lies.

    Accuracy is linear in dB between the table's SNRs. Below the first, a device is unserved. A device may send more
    quietly than it could, so the table need not be monotone, and its last SNR stands for all above.

    `raw_bits` is the size of the raw data in one period. Only the paper's baseline `tc` needs it.
    """

    cycles: np.ndarray
    symbols: np.ndarray
    snr_db: np.ndarray
    accuracy: np.ndarray
    raw_bits: float | None = field(default=None, kw_only=True)

    if TYPE_CHECKING:  # the constructor also takes lists, and stores arrays

        def __init__(
            self,
            cycles: ArrayLike,
            symbols: ArrayLike,
            snr_db: ArrayLike,
            accuracy: ArrayLike,
            *,
            raw_bits: float | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        frame = self.accuracy
        _store_plainly(self)
        self._set("symbols", checked_array("symbols", self.symbols))
        self._set("snr_db", checked_array("snr_db", self.snr_db))
        _require_few("schemes", len(self.symbols), MAX_SCHEMES)
        _require_few("SNRs", len(self.snr_db), MAX_SNRS)
        _require_rising(self.snr_db)
        if hasattr(frame, "columns") and hasattr(frame, "index"):  # a pandas frame
            self._set("accuracy", _by_labels(frame, self.symbols.tolist(), self.snr_db.tolist()))
        self._set("cycles", _checked_cycles(self.cycles, len(self.symbols)))
        self._set("accuracy", _checked_accuracies(self.accuracy, len(self.symbols), len(self.snr_db)))
        self._set("raw_bits", _checked_raw_bits(self.raw_bits))

    def __len__(self) -> int:
        return len(self.symbols)

    @property
    def top_accuracy(self) -> float:
        """The accuracy of the best scheme at its best SNR."""
        return float(self.accuracy.max())


Codec = MeasuredApplication | SymbolApplication
SCHEME_FIELDS = ("cycles", "bits", "accuracy")
"""What a `MeasuredApplication` has for each scheme."""


def _store_plainly(codec: Codec) -> None:
    for name, value in codec.as_dict().items():
        codec._set(name, _plain(value))


def _plain(value: object) -> object:
    """Return tensors and unusual arrays as lists of Python's numbers, with None for a masked entry."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    is_plain_array = type(value) is np.ndarray and value.ndim > 0
    if hasattr(value, "tolist") and not is_plain_array:
        return value.tolist()
    return value


def _by_labels(frame: Any, symbols: list[float], snr_db: list[float]) -> np.ndarray:
    """Return a pandas frame's accuracies, with a row for each of `symbols` and a column for each of `snr_db`.

    An axis without labels of its own counts by position. Other labels are refused, because pandas sorts them.
    """
    rows, columns = (_labels_of(axis) for axis in (frame.index, frame.columns))
    values = frame.to_numpy()

    def fit(of_schemes: list[object] | None, of_snrs: list[object] | None) -> int:
        return (set(of_schemes or ()) == set(symbols)) + (set(of_snrs or ()) == set(snr_db))

    def names_snr(axis: Any) -> bool:
        return "snr" in str(axis.names).lower()

    if (fit(columns, rows), names_snr(frame.index)) > (fit(rows, columns), names_snr(frame.columns)):
        rows, columns, values = columns, rows, values.T
    return values[_positions(rows, symbols, "symbols")][:, _positions(columns, snr_db, "snr_db")]


def _labels_of(axis: Any) -> list[object] | None:
    """Return the labels of a frame's axis, as numbers where they spell one, or None if they only count from 0."""
    labels = [label[-1] if isinstance(label, tuple) else label for label in axis.tolist()]
    if axis.names == [None] and labels == list(range(len(labels))):
        return None
    return [float(found[0]) if len(found := _NUMBER.findall(str(label))) == 1 else label for label in labels]


def _positions(labels: list[object] | None, wanted: list[float], name: str) -> list[int] | slice:
    """Return where each wanted value lies among an axis's labels."""
    if labels is None or labels == wanted:
        return slice(None)
    if len(set(labels)) == len(labels) == len(wanted) and set(labels) == set(wanted):
        return [labels.index(value) for value in wanted]
    raise AscError(
        f"accuracy is labelled {brief(labels)}, which does not match {name}, {brief(wanted)}; "
        "relabel it, or give accuracy.to_numpy() if it is in that order"
    )


def _require_few(noun: str, count: int, limit: int) -> None:
    if count > limit:
        raise AscError(f"{count:,} {noun}: the limit is {limit:,} per application")


def _require_rising(snr_db: np.ndarray) -> None:
    (stalls,) = np.nonzero(np.diff(snr_db) <= 0)
    if len(stalls):
        index = stalls[0] + 1
        raise AscError(
            f"snr_db must rise, but snr_db[{index}] is {snr_db[index]:g} after {snr_db[index - 1]:g}; "
            "sort it, and the columns of accuracy with it, and give each SNR once"
        )


def _checked_raw_bits(raw_bits: float | None) -> float | None:
    if raw_bits is None:
        return None
    return checked_number("raw_bits", raw_bits)


def _checked_cycles(given: object, n_schemes: int) -> np.ndarray:
    """Return the cycles of each scheme, from one number or from a list."""
    if isinstance(given, numbers.Real):
        given = np.full(n_schemes, checked_number("cycles", given))
    cycles = checked_array("cycles", given)
    if len(cycles) != n_schemes:
        raise AscError(f"cycles has {len(cycles)} entries and symbols {n_schemes}; give one number, or one for each")
    return cycles


def _checked_accuracies(given: object, n_schemes: int, n_snrs: int) -> np.ndarray:
    accuracy = checked_array("accuracy", given, ndim=2)
    if accuracy.shape == (n_schemes, n_snrs):
        return accuracy
    n_rows, n_columns = accuracy.shape
    message = (
        f"accuracy has {n_rows} rows and {n_columns} columns, but its shape must be ({n_schemes}, {n_snrs}): "
        "a row for each entry of symbols, and a column for each of snr_db"
    )
    if accuracy.shape == (n_snrs, n_schemes):
        message += "; transpose it"
    raise AscError(message)
