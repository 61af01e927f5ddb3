"""The codecs that ship with the package. README.md in this folder tells how each was measured.

Users' results rest on these tables, so a released one never changes.
"""

import functools
from pathlib import Path

import numpy as np

from asc_gym.errors import AscError, brief, choices
from asc_gym.scenario.codecs.tables import SymbolApplication

_RAW_BITS = {"fashion-mnist": 200 * 28 * 28 * 8}  # 200 images of 8-bit pixels


@functools.cache
def shipped_codec(name: str) -> SymbolApplication:
    """Return the shipped codec of this name."""
    if name not in _RAW_BITS:
        raise AscError(
            f"no application named {brief(name)} ships; {choices(name, list(_RAW_BITS))}, "
            "or read a file with load_applications"
        )
    rows = np.loadtxt(Path(__file__).parent / f"{name}.csv", delimiter=",", skiprows=1)
    n_snrs = len(np.unique(rows[:, 2]))
    # The file lists one scheme after the other, so each of these has the shape (schemes, SNRs).
    cycles, symbols, snr_db, accuracy = rows.T.reshape(4, -1, n_snrs)
    return SymbolApplication(cycles[:, 0], symbols[:, 0], snr_db[0], accuracy, raw_bits=_RAW_BITS[name])
