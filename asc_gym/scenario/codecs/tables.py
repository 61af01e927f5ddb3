"""The two kinds of measured table. A *scheme* is one setting of a codec, and a row of its table."""

import numbers
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from asc_gym.errors import AscError, brief
from asc_gym.scenario.limits import MAX_SCHEMES, MAX_SNRS
from asc_gym.scenario.quantities import checked_array, checked_number
from asc_gym.scenario.records import Record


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
    `accuracy[i, j]`, from 0 to 1. `cycles` may be one number for all schemes, and the SNRs must rise.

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
        column_labels = _plain(getattr(self.accuracy, "columns", None))  # a pandas frame's
        _store_plainly(self)
        self._set("symbols", checked_array("symbols", self.symbols))
        self._set("snr_db", checked_array("snr_db", self.snr_db))
        _require_few("schemes", len(self.symbols), MAX_SCHEMES)
        _require_few("SNRs", len(self.snr_db), MAX_SNRS)
        _require_rising(self.snr_db)
        _require_same_order(column_labels, self.snr_db)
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


def _require_same_order(column_labels: object, snr_db: np.ndarray) -> None:
    """Refuse accuracies whose own labels are the SNRs in another order."""
    snrs = snr_db.tolist()
    if isinstance(column_labels, list) and set(column_labels) == set(snrs) and column_labels != snrs:
        raise AscError(f"the columns of accuracy are labelled {brief(column_labels)}; put them in the order of snr_db")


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
