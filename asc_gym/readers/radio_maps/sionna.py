"""A radio map's arrays, from an .npz file with Sionna RT's `path_gain` and `cell_centers`."""

import zipfile
from collections.abc import Callable

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.formats.archives import Content, open_member, zip_errors
from asc_gym.readers.gains.arrays import Shape, npz_members, read_npy
from asc_gym.readers.tables.choice import listed
from asc_gym.scenario.channels.radio_map import by_point
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.limits import check_map_size
from asc_gym.support.storage import located


def read_sionna_map(content: Content, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Return the linear gains and the positions in metres, each with a row for each point."""
    if layout.frame.centre_deg is not None:
        raise AscError("the map is in metres, but the stations are in degrees; give them in the scene's own metres")
    with zip_errors(), zipfile.ZipFile(content.file) as archive:
        path_gain = _read_array(archive, "path_gain", _gains_shape)
        cell_centers = _read_array(archive, "cell_centers", _positions_shape)
    return by_point(path_gain, cell_centers)


def _read_array(archive: zipfile.ZipFile, name: str, checked_shape: Callable[[Shape], Shape]) -> np.ndarray:
    members = npz_members(archive)
    if name not in members:
        raise AscError(f"there is no array {name}, only {listed(list(members))}; RadioMap takes any arrays")
    with located(name):
        return read_npy(open_member(archive, members[name]), checked_shape)


def _gains_shape(shape: Shape) -> Shape:
    """Return the shape of `path_gain`, or refuse it."""
    if len(shape) not in (2, 3):
        raise AscError(f"expected the shape (stations, y, x), or (stations, cells) for a mesh, not {tuple(shape)}")
    if len(shape) == 3:  # a mesh's two axes are checked once their order is known
        n_stations, n_rows, n_columns = shape
        check_map_size(n_rows * n_columns, n_stations)
    return shape


def _positions_shape(shape: Shape) -> Shape:
    """Return the shape of `cell_centers`, or refuse it."""
    if len(shape) not in (2, 3):
        raise AscError(f"expected the shape (y, x, 3), or (3, cells) for a mesh, not {tuple(shape)}")
    return shape
