"""Names for the columns of an observation."""

from collections.abc import Mapping
from typing import Any

from asc_gym.tasks import offline, online


def split_observation(observation: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Each feature as a view of its own, from either environment, batched or not, as NumPy arrays or tensors.

    In ASC-v0, `split_observation(observation)["links"]["gain"]` has shape (N, M).
    """
    batch = tuple(observation["stations"].shape[:-1])
    parts: dict[str, tuple[tuple[int, ...], tuple[str, ...]]]
    if "arrival" in observation:
        parts = {
            "arrival": ((), online.ARRIVAL_FEATURES),
            "stations": ((-1,), online.STATION_FEATURES),
            "links": ((-1,), online.LINK_FEATURES),
        }
    else:
        n_devices = observation["devices"].shape[-1] // len(offline.DEVICE_FEATURES)
        parts = {
            "devices": ((-1,), offline.DEVICE_FEATURES),
            "stations": ((-1,), offline.STATION_FEATURES),
            "links": ((n_devices, -1), offline.LINK_FEATURES),
        }
    named = {}
    for key, (shape, names) in parts.items():
        rows = observation[key].reshape(*batch, *shape, len(names))
        named[key] = {name: rows[..., column] for column, name in enumerate(names)}
    return named
