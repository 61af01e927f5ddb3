"""The process behind `native.py`. It lists a file's parts, is told one, and sends that in batches.

Each message is a line of JSON: {"value": ...}, where null ends the batches, or {"error": ...}, where null means that
memory ran out.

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
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from xml.etree import ElementTree

_SheetRow = tuple[int, Sequence[object]]  # its number, and its values

_HEAD_ROWS = 60
_BATCH_CELLS = 200_000
_BATCH_FEATURES = 50_000
_BLOCK_BYTES = 2**22
_MAX_ERROR_CHARS = 300
_WKB_PREFIX_BYTES = 5  # one for the byte order, and four for the shape's type
_WKB_POINT_TYPES = (b"\1", b"\4")  # a point and a multipoint

_UNSAVED_FORMULA = re.compile(
    rb'<c r="(?P<cell>\w+)"'  # a cell, such as B3,
    rb'(?![^>]*t="str")[^>]*>'  # whose result is not text, which may well be empty,
    rb"<f[^>]*?(?:/>|>[^<]*</f>)"  # with a formula
    rb"(?:<v ?/>|<v></v>)?</c>"  # and with an empty value or none
)


class Workbook:
    """A spreadsheet. Its parts are the sheets that have cells."""

    def __init__(self, path: str) -> None:
        import python_calamine as calamine

        self._book = calamine.CalamineWorkbook.from_path(path)
        self._hidden = _HiddenCells(sheets_with_errors=set(), unsaved_formulas={})
        if path.endswith(".xlsx"):
            self._hidden = _find_hidden_cells(path)
        self._last_lines: dict[str, int] = {}
        self._widths: dict[str, int] = {}
        self.parts: dict[str, dict[str, object]] = {}
        for sheet in self._book.sheets_metadata:
            if sheet.typ != calamine.SheetTypeEnum.WorkSheet:
                continue
            head = list(itertools.islice(self._rows(sheet.name), _HEAD_ROWS))
            if not head:
                continue
            _, first_values = head[0]
            self._widths[sheet.name] = len(first_values)
            self.parts[sheet.name] = {
                "visible": sheet.visible == calamine.SheetVisibleEnum.Visible,
                "head": head,
                "last_line": self._last_lines[sheet.name],
                "unsaved_formula": self._hidden.unsaved_formulas.get(sheet.name),
            }

    def read(self, name: str) -> Iterator[list[_SheetRow]]:
        """Yield a sheet's rows in batches."""
        rows = self._rows(name)
        batch_rows = _BATCH_CELLS // self._widths[name] + 1
        while batch := list(itertools.islice(rows, batch_rows)):
            yield batch

    def _rows(self, name: str) -> Iterator[_SheetRow]:
        """Yield the rows of a sheet that are not blank, and note the number of its last row.

        Calamine shows an error as an empty cell. A sheet cannot start with a row that is really blank, and in a
        sheet that has errors, any blank row may hold them. Such rows are sent as errors.
        """
        sheet = self._book.get_sheet_by_name(name)
        self._last_lines[name] = sheet.end[0] + 1 if sheet.end else 0
        if not sheet.start:
            return
        first_index, _ = sheet.start
        has_errors = name in self._hidden.sheets_with_errors
        for index, values in enumerate(sheet.iter_rows()):
            is_blank = values.count("") == len(values)
            if not is_blank:
                yield index + 1, values
            elif index == first_index or (has_errors and index > first_index):
                yield index + 1, ["#N/A"] * len(values)


class _HiddenCells(NamedTuple):
    """What calamine shows as empty cells."""

    sheets_with_errors: set[str]
    unsaved_formulas: dict[str, str]
    """For each sheet that has formulas without a saved value, the first such cell."""


def _find_hidden_cells(path: str) -> _HiddenCells:
    """Search the XML of an xlsx file's sheets for errors and for formulas without a saved value."""
    hidden = _HiddenCells(sheets_with_errors=set(), unsaved_formulas={})
    with zipfile.ZipFile(path) as book:
        for sheet, member in _members_of_sheets(book).items():
            with book.open(member) as part:
                while block := part.read(_BLOCK_BYTES):
                    if b' t="e"' in block:  # a cell whose type is "error"
                        hidden.sheets_with_errors.add(sheet)
                    formula = _UNSAVED_FORMULA.search(block) if b"<f" in block else None
                    if formula:
                        hidden.unsaved_formulas.setdefault(sheet, formula["cell"].decode())
    return hidden


def _members_of_sheets(book: zipfile.ZipFile) -> dict[str, str]:
    """Return, by each sheet's name, the member of the archive that holds it."""
    members = {name.lower().replace("\\", "/"): name for name in book.namelist()}
    relations = ElementTree.fromstring(book.read(members["xl/_rels/workbook.xml.rels"]))
    targets = {relation.get("Id"): relation.get("Target", "").lower() for relation in relations}
    workbook = ElementTree.fromstring(book.read(members["xl/workbook.xml"]))
    found = {}
    for sheet in workbook.iterfind(".//{*}sheet"):
        relation_id = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        # A target is relative either to the archive's root or to its folder xl.
        member = "xl/" + targets.get(relation_id, "").removeprefix("/").removeprefix("xl/")
        if member in members:
            found[sheet.get("name", "")] = members[member]
    return found


class Layers:
    """A GeoPackage or a shapefile. Its parts are the layers that have a geometry."""

    def __init__(self, path: str) -> None:
        if path.endswith(".gpkg"):
            _keep_only_tables(path)
        elif not os.path.exists(path.removesuffix("shp") + "shx"):
            os.environ["SHAPE_RESTORE_SHX"] = "YES"  # GDAL then rebuilds the missing index
        import pyogrio

        self._path = path
        self.parts: dict[str, dict[str, object]] = {}
        for name, geometry in pyogrio.list_layers(path):
            if geometry:
                info = pyogrio.read_info(path, name)
                self.parts[name] = {
                    "geometry": info["geometry_type"],
                    "crs": info["crs"],
                    "fields": info["fields"].tolist(),
                }

    def read(self, name: str, fields: list[str]) -> Iterator[tuple[list[str | None], dict[str, list[object]]]]:
        """Yield a layer in batches. Each has the shapes as hexadecimal WKB, and the values of the fields by name."""
        from pyogrio import raw

        for start in itertools.count(start=0, step=_BATCH_FEATURES):
            meta, _, shapes, columns = raw.read(
                self._path,
                name,
                columns=fields,
                skip_features=start,
                max_features=_BATCH_FEATURES,
                force_2d=True,
                datetime_as_string=True,
            )
            if len(shapes) == 0:
                return
            values = {field: column.tolist() for field, column in zip(meta["fields"], columns, strict=True)}
            yield [_hexadecimal(shape) for shape in shapes], values


def _hexadecimal(wkb: bytes | None) -> str | None:
    """Return a shape in well-known binary as text. Other shapes than points can be long, so only their type is kept."""
    if not wkb:
        return None
    shape_type = wkb[1:_WKB_PREFIX_BYTES].strip(b"\0")  # the same in either byte order
    if shape_type in _WKB_POINT_TYPES:
        return wkb.hex()
    return wkb[:_WKB_PREFIX_BYTES].hex()


def _keep_only_tables(path: str) -> None:
    """Delete the views, triggers and virtual tables from our copy of a GeoPackage. As code, they could open files."""
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'gpkg_contents'").fetchone():
            raise ValueError("it is another kind of SQLite database")
        database.execute("PRAGMA writable_schema = ON")
        database.execute("DELETE FROM sqlite_master WHERE type != 'index' AND sql NOT LIKE 'CREATE TABLE %'")


class Variables:
    """A MAT-file. Its parts are the variables, each with its shape and MATLAB's class."""

    def __init__(self, path: str) -> None:
        import scipy.io

        self._path = path
        self.parts = {name: {"shape": shape, "type": kind} for name, shape, kind in scipy.io.whosmat(path)}

    def read(self, name: str) -> Iterator[str]:
        """Save a variable as a .npy file in the working folder, and yield that file's name."""
        import numpy as np
        import scipy.io

        array = scipy.io.loadmat(self._path, variable_names=[name])[name]
        is_sparse = hasattr(array, "toarray")
        if is_sparse:
            array = array.toarray()
        np.save("variable.npy", array, allow_pickle=False)
        yield "variable.npy"


_FILE_CLASSES: dict[str, type[Workbook | Layers | Variables]] = {
    "python_calamine": Workbook,
    "pyogrio": Layers,
    "scipy": Variables,
}


def _limit_resources(memory_bytes: int, cpu_seconds: int) -> None:
    """Limit this process's memory and time, and forbid a core dump."""
    with contextlib.suppress(ImportError):  # Windows has no such limits
        import resource

        limits = {resource.RLIMIT_AS: memory_bytes, resource.RLIMIT_CPU: cpu_seconds, resource.RLIMIT_CORE: 0}
        for kind, limit in limits.items():
            with contextlib.suppress(ValueError, OSError):  # a lower limit is already in force
                resource.setrlimit(kind, (limit, limit))


def _send(**message: object) -> None:
    print(json.dumps(message, default=str), flush=True)


def _serve(library: str, path: str) -> None:
    """Send a file's parts, wait for the request on standard input, and send the batches of that part."""
    try:
        file = _FILE_CLASSES[library](path)
        _send(value=file.parts)
        request = json.load(sys.stdin)
        for batch in file.read(*request):
            _send(value=batch)
        _send(value=None)
    except MemoryError:
        _send(error=None)
    except BaseException as error:  # a panic in Rust is no Exception
        temporary_folder = os.path.dirname(path) + os.sep
        message = str(error).replace(temporary_folder, "")[:_MAX_ERROR_CHARS]
        _send(error=message or type(error).__name__)


def _main() -> None:
    library, path, memory_bytes, cpu_seconds = sys.argv[1:]
    _limit_resources(int(memory_bytes), int(cpu_seconds))
    _serve(library, path)


if __name__ == "__main__":
    _main()
