"""The values that each quantity may take, whether it comes from Python, a flag or a file."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from asc_gym.errors import AscError
from asc_gym.scenario import limits
from asc_gym.support.domain import Domain

# Far wider than any real system, yet narrow enough that no product in the scheduler overflows.
_POSITIVE = Domain(1e-40, 1e20)
_NON_NEGATIVE = Domain(0, 1e20)
_COORDINATE = Domain(-1e8, 1e8)
REAL_KINDS = "fiu"  # NumPy's letters for floats, and signed and unsigned integers
_SHAPE_NAMES = {1: "list", 2: "matrix, with rows of equal length,", 3: "list of matrices, of equal size,"}
_EVEN_A_RESULT = (
    "a device that computes everything itself still sends its result, and even that needs an RB, so give its size"
)
HOW_TO_SCALE = (
    "divide a percentage by 100, and scale a quality such as PSNR as (value - worst) / (best - worst), "
    "where worst is the value that is of no use"
)

DOMAINS = {
    # Counts
    "n_devices": Domain(1, limits.MAX_DEVICES, whole=True),
    "n_stations": Domain(1, limits.MAX_STATIONS, whole=True),
    "num_envs": Domain(1, limits.MAX_COPIES, whole=True),
    "n_applications": Domain(1, limits.MAX_APPLICATIONS, whole=True),
    "resource_blocks": Domain(1, limits.MAX_BLOCKS, whole=True),
    "application": Domain(0, limits.MAX_APPLICATIONS - 1, whole=True),
    # Places
    "hotspots": Domain(0, limits.MAX_DEVICES, whole=True),
    "hotspot_share": Domain(0, 1),
    "hotspot_radius_m": Domain(0, 1e8),
    "x_m": _COORDINATE,
    "y_m": _COORDINATE,
    "side_m": Domain(1e-3, 1e8),
    "cell_spacing_m": Domain(1e-3, 1e6),
    # Channels
    "min_distance_m": Domain(1e-3, 1e8),
    "path_loss_db": Domain(0, 1000),
    "path_loss_slope_db": Domain(0, 200),
    "shadowing_db": Domain(0, 100),
    "carrier_hz": Domain(0.5e9, 100e9),  # where TR 38.901 holds
    "channel_gain": Domain(0, 1),
    "path_gain": Domain(0, 1),
    # Movement
    "n_slots": Domain(1, limits.MAX_SLOTS, whole=True),
    "slot_s": Domain(1e-3, 1e5),
    "handover_cost": _NON_NEGATIVE,
    "speeds_kmh": Domain(0, 1e4),
    "turning_rad": Domain(0, 100),
    "decorrelation_m": Domain(1e-3, 1e8),
    "present": Domain(0, 1, whole=True),
    # Coupled interference
    "band_blocks": Domain(1, limits.MAX_BAND_BLOCKS, whole=True),
    "power_levels_db": Domain(0, 100),
    "power_limit_w": _NON_NEGATIVE,
    "association": Domain(-1, limits.MAX_STATIONS - 1, whole=True),
    # Radios and devices
    "rb_bandwidth_hz": _POSITIVE,
    "max_delay_s": _POSITIVE,
    "noise_power_w": _POSITIVE,
    "interference_w": _NON_NEGATIVE,
    "max_frequency_hz": _POSITIVE,
    "max_power_w": _POSITIVE,
    "energy_budget_j": _POSITIVE,
    "gamma": _POSITIVE,
    "weight": Domain(0, 1e9),
    # Fitted applications. These signs and beta2 >= 1 make accuracy log-concave, which keeps the scheduler exact.
    "eta1": Domain(1e-6, 100),
    "eta2": Domain(1e-6, 1),
    "beta1": Domain(-100, 0),
    "beta2": Domain(1, 1e4),
    "beta3": Domain(1e-6, 1),
    "max_cycles": Domain(1, 1e20),
    "max_bits": Domain(2, 1e20),
    "raw_bits": Domain(1, 1e20),
    # Measured applications, and accuracy
    "cycles": _NON_NEGATIVE,
    "bits": Domain(1, 1e20, advice=_EVEN_A_RESULT),
    "symbols": Domain(1, 1e20, advice=f"count all symbols of one period, and give no ratio; {_EVEN_A_RESULT}"),
    "snr_db": Domain(-300, 300),
    "accuracy": Domain(0, 1, advice=HOW_TO_SCALE),
    "min_accuracy": Domain(0, 1),
}


def checked_number(name: str, value: object, domain: Domain | None = None) -> Any:
    """Return a value if it lies in the domain, which by default is that of the quantity with this name.

    The result is an int for a domain of whole numbers and otherwise a float, which an annotation cannot say.
    """
    if domain is None:
        domain = DOMAINS[name]
    return domain.checked(name, value)


def checked_array(name: str, values: object, ndim: int = 1) -> np.ndarray:
    """Return a read-only copy of the values, if every entry lies in the domain of the quantity with this name."""
    domain = DOMAINS[name]
    array = values if isinstance(values, np.ndarray) else _from_lists(values, ndim)
    if array.ndim != ndim or array.size == 0:
        found = f", but has the shape {array.shape}" if isinstance(values, np.ndarray) else ""
        raise AscError(f"{name} must be a non-empty {_SHAPE_NAMES[ndim]} of numbers{found}")
    for index in _suspect_indices(array, domain):
        subscripts = "".join(f"[{position}]" for position in index)
        domain.checked(name + subscripts, array.item(index))
    array = array.astype(np.int64 if domain.whole else np.float64, order="C")
    array.flags.writeable = False
    return array


def _suspect_indices(array: np.ndarray, domain: Domain) -> Iterable[tuple[int, ...]]:
    """Return the entries to check one by one: the first invalid one in an array of numbers, and all in any other."""
    if array.dtype.kind not in REAL_KINDS:
        return np.ndindex(array.shape)
    is_valid = (array >= domain.low) & (array <= domain.high)
    if domain.whole and array.dtype.kind == "f":
        is_valid &= array == np.floor(array)
    if is_valid.all():
        return ()
    first_invalid = np.unravel_index(is_valid.argmin(), array.shape)
    return [tuple(map(int, first_invalid))]


def _from_lists(values: object, ndim: int) -> np.ndarray:
    """Return nested lists as an array: of floats if they hold only plain numbers, and otherwise of objects.

    Text and booleans must stay objects, because NumPy would turn them into numbers without a word.
    """
    try:
        objects = np.array(values, dtype=object)
        has_only_numbers = objects.ndim == ndim and set(map(type, objects.flat)) <= {int, float}
        return objects.astype(np.float64) if has_only_numbers else objects
    except OverflowError:  # an integer beyond the floats, which the check of each entry will name
        return objects
    except ValueError:  # parts whose shapes do not fit together
        return np.empty(0)
