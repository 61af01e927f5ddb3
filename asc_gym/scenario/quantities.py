"""The values that each quantity may take, whether it comes from Python, a flag or a file."""

from typing import Any

import numpy as np

from asc_gym.errors import AscError
from asc_gym.scenario import limits
from asc_gym.support.domain import Domain

# Far wider than any real system, yet narrow enough that no product in the scheduler overflows.
_POSITIVE = Domain(1e-40, 1e20)
_NON_NEGATIVE = Domain(0, 1e20)
_COORDINATE = Domain(-1e8, 1e8)

DOMAINS = {
    "n_devices": Domain(1, limits.MAX_DEVICES, whole=True),
    "n_stations": Domain(1, limits.MAX_STATIONS, whole=True),
    "num_envs": Domain(1, limits.MAX_COPIES, whole=True),
    "n_applications": Domain(1, limits.MAX_APPLICATIONS, whole=True),
    "resource_blocks": Domain(1, limits.MAX_BLOCKS, whole=True),
    "application": Domain(0, limits.MAX_APPLICATIONS - 1, whole=True),
    "hotspots": Domain(0, limits.MAX_DEVICES, whole=True),
    "hotspot_share": Domain(0, 1),
    "hotspot_radius_m": Domain(0, 1e8),
    "x_m": _COORDINATE,
    "y_m": _COORDINATE,
    "side_m": Domain(1e-3, 1e8),
    "min_distance_m": Domain(1e-3, 1e8),
    "path_loss_db": Domain(0, 1000),
    "path_loss_slope_db": Domain(0, 200),
    "shadowing_db": Domain(0, 100),
    "carrier_hz": Domain(0.5e9, 100e9),  # where TR 38.901 holds
    "channel_gain": Domain(0, 1),
    "path_gain": Domain(0, 1),
    "n_slots": Domain(1, limits.MAX_SLOTS, whole=True),
    "slot_s": Domain(1e-3, 1e5),
    "handover_cost": _NON_NEGATIVE,
    "speeds_kmh": Domain(0, 1e4),
    "turning_rad": Domain(0, 100),
    "decorrelation_m": Domain(1e-3, 1e8),
    "present": Domain(0, 1, whole=True),
    "rb_bandwidth_hz": _POSITIVE,
    "max_delay_s": _POSITIVE,
    "noise_power_w": _POSITIVE,
    "interference_w": _NON_NEGATIVE,
    "max_frequency_hz": _POSITIVE,
    "max_power_w": _POSITIVE,
    "energy_budget_j": _POSITIVE,
    "gamma": _POSITIVE,
    "weight": Domain(0, 1e9),
    # These signs and beta2 >= 1 make accuracy log-concave, which the scheduler's exactness rests on.
    "eta1": Domain(1e-6, 100),
    "eta2": Domain(1e-6, 1),
    "beta1": Domain(-100, 0),
    "beta2": Domain(1, 1e4),
    "beta3": Domain(1e-6, 1),
    "max_cycles": Domain(1, 1e20),
    "max_bits": Domain(2, 1e20),
    "raw_bits": Domain(1, 1e20),
    "cycles": _NON_NEGATIVE,
    "bits": Domain(1, 1e20),
    "accuracy": Domain(0, 1),
    "min_accuracy": Domain(0, 1),
}


def checked_number(name: str, value: Any, domain: Domain | None = None) -> Any:
    return (domain or DOMAINS[name]).checked(name, value)


def checked_array(name: str, values: Any, ndim: int = 1) -> np.ndarray:
    """A read-only copy of `values`, if every entry lies in the quantity's domain."""
    low, high, whole = DOMAINS[name]
    array = values if isinstance(values, np.ndarray) else _from_lists(values, ndim)
    if array.ndim != ndim or array.size == 0:
        shape = {1: "list", 2: "matrix, with rows of equal length,"}.get(ndim, "list of matrices, of equal size,")
        raise AscError(f"{name} must be a non-empty {shape} of numbers")
    if array.dtype.kind in "fiu":
        valid = (array >= low) & (array <= high)
        if whole and array.dtype.kind == "f":
            valid &= array == np.floor(array)
        suspects: Any = () if valid.all() else [np.unravel_index(valid.argmin(), array.shape)]
    else:
        suspects = np.ndindex(array.shape)
    for index in suspects:
        checked_number(name + "".join(f"[{i}]" for i in index), array.item(index), DOMAINS[name])
    array = array.astype(np.int64 if whole else np.float64, order="C")
    array.flags.writeable = False
    return array


def _from_lists(values: Any, ndim: int) -> np.ndarray:
    """Keep text and booleans as objects: NumPy would turn them into numbers without a word."""
    try:
        array = np.array(values, dtype=object)
        plain = array.ndim == ndim and set(map(type, array.flat)) <= {int, float}
        return array.astype(np.float64) if plain else array
    except OverflowError:
        return array
    except ValueError:
        return np.empty(0)
