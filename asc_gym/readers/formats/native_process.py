"""The process behind `native.py`. It lists a file's parts, is told one, and sends that in batches, as lines of JSON.

It runs as a script, and imports nothing of this package, so that it starts quickly.
"""

import contextlib
import itertools
import json
import os
import re
import sqlite3
import sys
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

_BATCH_CELLS, _HEAD_ROWS = 200_000, 60
_UNSAVED_FORMULA = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')


class Workbook:
    """A part is a sheet: whether it is visible, its first rows, its last row's number, and any unsaved formula."""

    def __init__(self, path: str) -> None:
        import python_calamine as calamine

        self._book = calamine.CalamineWorkbook.from_path(path)
        self._with_errors, unsaved_formulas = _hidden_cells(path) if path.endswith(".xlsx") else (set(), {})
        self._last_lines: dict[str, int] = {}
        self.parts: dict[str, Any] = {}
        for sheet in self._book.sheets_metadata:
            is_worksheet = sheet.typ == calamine.SheetTypeEnum.WorkSheet
            if is_worksheet and (head := list(itertools.islice(self._rows(sheet.name), _HEAD_ROWS))):
                self.parts[sheet.name] = {
                    "visible": sheet.visible == calamine.SheetVisibleEnum.Visible,
                    "head": head,
                    "last_line": self._last_lines[sheet.name],
                    "unsaved_formula": unsaved_formulas.get(sheet.name),
                }

    def read(self, name: str) -> Iterator[Any]:
        rows, count = self._rows(name), _BATCH_CELLS // len(self.parts[name]["head"][0][1]) + 1
        return iter(lambda: list(itertools.islice(rows, count)), [])

    def _rows(self, name: str) -> Iterator[tuple[int, list[Any]]]:
        """Those that are not blank, with their numbers.

        Calamine shows an error as an empty cell. A sheet cannot start with a row that is really blank, and in a
        sheet that has errors, any blank row may hold them.
        """
        sheet = self._book.get_sheet_by_name(name)
        self._last_lines[name] = sheet.end[0] + 1 if sheet.end else 0
        for index, cells in enumerate(sheet.iter_rows() if sheet.start else ()):
            if cells.count("") < len(cells):
                yield index + 1, cells
            elif sheet.start and (index == sheet.start[0] or (name in self._with_errors and index > sheet.start[0])):
                yield index + 1, ["#N/A"] * len(cells)


def _hidden_cells(path: str) -> tuple[set[str], dict[str, str]]:
    """Find what calamine shows as empty in an xlsx file.

    Return the sheets that have errors, and for each sheet that has formulas without a saved value, the first such cell.
    """
    with_errors = set()
    unsaved_formulas: dict[str, str] = {}
    with zipfile.ZipFile(path) as book:
        for sheet, member in _members_of_sheets(book).items():
            with book.open(member) as part:
                while block := part.read(2**22):
                    if b' t="e"' in block:
                        with_errors.add(sheet)
                    if b"<f" in block and (formula := _UNSAVED_FORMULA.search(block)):
                        unsaved_formulas.setdefault(sheet, formula[1].decode())
    return with_errors, unsaved_formulas


def _members_of_sheets(book: zipfile.ZipFile) -> dict[str, str]:
    """Return, by each sheet's name, the member of the archive that holds it."""
    members = {name.lower().replace("\\", "/"): name for name in book.namelist()}
    relations = ElementTree.fromstring(book.read(members["xl/_rels/workbook.xml.rels"]))
    targets = {relation.get("Id"): relation.get("Target", "").lower() for relation in relations}
    found = {}
    for sheet in ElementTree.fromstring(book.read(members["xl/workbook.xml"])).iterfind(".//{*}sheet"):
        relation_id = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        member = "xl/" + targets.get(relation_id, "").removeprefix("/").removeprefix("xl/")
        if member in members:
            found[sheet.get("name", "")] = members[member]
    return found


class Layers:
    """A part is a layer with geometry: the type of that, its coordinate system and its fields."""

    def __init__(self, path: str) -> None:
        if path.endswith(".gpkg"):
            _keep_only_tables(path)
        elif not os.path.exists(path.removesuffix("shp") + "shx"):
            os.environ["SHAPE_RESTORE_SHX"] = "YES"
        import pyogrio

        self._path = path
        layers = {name: pyogrio.read_info(path, name) for name, geometry in pyogrio.list_layers(path) if geometry}
        self.parts = {
            name: {"geometry": info["geometry_type"], "crs": info["crs"], "fields": info["fields"].tolist()}
            for name, info in layers.items()
        }

    def read(self, name: str, fields: list[str]) -> Iterator[Any]:
        """Each batch has the geometries as hexadecimal WKB, and the fields by name."""
        from pyogrio import raw

        options = {"columns": fields, "force_2d": True, "datetime_as_string": True, "max_features": 50_000}
        for start in itertools.count(0, 50_000):
            meta, _, shapes, columns = raw.read(self._path, name, skip_features=start, **options)
            if not len(shapes):
                return
            values = {field: column.tolist() for field, column in zip(meta["fields"], columns, strict=True)}
            yield [shape and (shape if _is_points(shape) else shape[:5]).hex() for shape in shapes], values


def _is_points(wkb: bytes) -> bool:
    """Other shapes can be long, and only their type is sent."""
    return wkb[1:5].strip(b"\0") in (b"\1", b"\4")


def _keep_only_tables(path: str) -> None:
    """A view, a trigger or a virtual table is code, and could open another file. This is our own copy."""
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'gpkg_contents'").fetchone():
            raise ValueError("it is another kind of SQLite database")
        database.execute("PRAGMA writable_schema = ON")
        database.execute("DELETE FROM sqlite_master WHERE type != 'index' AND sql NOT LIKE 'CREATE TABLE %'")


class Variables:
    """A part is a variable of a MAT-file: its shape and MATLAB's class."""

    def __init__(self, path: str) -> None:
        import scipy.io

        self._path = path
        self.parts = {name: {"shape": shape, "type": kind} for name, shape, kind in scipy.io.whosmat(path)}

    def read(self, name: str) -> Iterator[Any]:
        """Sends the name of a .npy file."""
        import numpy as np
        import scipy.io

        array = scipy.io.loadmat(self._path, variable_names=[name])[name]
        np.save("variable.npy", array.toarray() if hasattr(array, "toarray") else array, allow_pickle=False)
        yield "variable.npy"


def _cap(memory_bytes: int, seconds: int) -> None:
    with contextlib.suppress(ImportError):  # Windows has no such limits
        import resource

        for kind, cap in (
            (resource.RLIMIT_AS, memory_bytes),
            (resource.RLIMIT_CPU, seconds),
            (resource.RLIMIT_CORE, 0),
        ):
            with contextlib.suppress(ValueError, OSError):  # a lower limit is already in force
                resource.setrlimit(kind, (cap, cap))


def _send(**message: Any) -> None:
    print(json.dumps(message, default=str), flush=True)


def _serve(library: str, path: str) -> None:
    try:
        file: Any = {"python_calamine": Workbook, "pyogrio": Layers, "scipy": Variables}[library](path)
        _send(value=file.parts)
        for batch in file.read(*json.load(sys.stdin)):
            _send(value=batch)
        _send(value=None)
    except MemoryError:
        _send(error=None)
    except BaseException as error:  # a panic in Rust is no Exception
        _send(error=str(error).replace(os.path.dirname(path) + os.sep, "")[:300] or type(error).__name__)


if __name__ == "__main__":
    _cap(*map(int, sys.argv[3:5]))
    _serve(*sys.argv[1:3])
