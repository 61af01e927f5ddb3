"""The script behind `capped.py`. It imports nothing of this package, so that it starts quickly."""

import contextlib
import itertools
import os
import pickle
import re
import sqlite3
import sys
import zipfile
from collections.abc import Iterator, Sequence
from xml.etree import ElementTree

UNREADABLE = 3
"""The exit status after a library's error, which is then the last line of standard error."""

_SheetRow = tuple[int, Sequence[object]]  # its number, and its values
_HEAD_ROWS = 60
_BATCH_CELLS = 200_000
_BATCH_FEATURES = 50_000
_BLOCK_BYTES = 2**22
_MAX_ERROR_CHARS = 300
_UNSAVED_FORMULA = re.compile(
    rb'<c r="(?P<cell>\w+)"'  # a cell, such as B3,
    rb'(?![^>]*t="str")[^>]*>'  # whose result is not text, which may well be empty,
    rb"<f[^>]*?(?:/>|>[^<]*</f>)"  # with a formula
    rb"(?:<v ?/>|<v></v>)?</c>"  # and with an empty value or none
)


def sheet_heads(path: str) -> Iterator[tuple[str, bool, list[_SheetRow]]]:
    """Yield the name of each sheet that has cells, whether it is visible, and its first rows."""
    import python_calamine as calamine

    book = calamine.CalamineWorkbook.from_path(path)
    for sheet in book.sheets_metadata:
        if sheet.typ == calamine.SheetTypeEnum.WorkSheet and (cells := book.get_sheet_by_name(sheet.name)).start:
            filled = (row for row in enumerate(cells.iter_rows(), 1) if row[1].count("") < len(row[1]))
            head: list[_SheetRow] = list(itertools.islice(filled, _HEAD_ROWS))
            yield sheet.name, sheet.visible == calamine.SheetVisibleEnum.Visible, head


def sheet_rows(path: str, name: str) -> Iterator[list[_SheetRow]]:
    """Yield a sheet's rows in batches, from the first that has a cell to the last.

    Calamine shows a failed formula as an empty cell. So a first row that looks blank holds those, and in a sheet that
    has any, another blank row may.
    """
    import python_calamine as calamine

    sheet = calamine.CalamineWorkbook.from_path(path).get_sheet_by_name(name)
    first_line = sheet.start[0] + 1 if sheet.start else 1
    has_errors = any(b' t="e"' in block for block in _xml_blocks(path, name))
    rows = itertools.islice(enumerate(sheet.iter_rows(), 1), first_line - 1, None)
    while batch := list(itertools.islice(rows, _BATCH_CELLS // sheet.width + 1)):
        failed = {
            line for line, values in batch if values.count("") == len(values) and (has_errors or line == first_line)
        }
        yield [(line, ["#N/A"] * len(values) if line in failed else values) for line, values in batch]


def unsaved_formulas(path: str, name: str) -> Iterator[str]:
    """Yield some cells of a sheet, such as B3, whose formula has no saved value. Calamine shows them as empty."""
    for block in _xml_blocks(path, name):
        if b"<f" in block and (formula := _UNSAVED_FORMULA.search(block)):
            yield formula["cell"].decode()


def _xml_blocks(path: str, name: str) -> Iterator[bytes]:
    """Yield the XML of a sheet of an xlsx file, and nothing for other formats."""
    if path.endswith(".xlsx"):
        with zipfile.ZipFile(path) as book, book.open(_members_of_sheets(book)[name]) as part:
            yield from iter(lambda: part.read(_BLOCK_BYTES), b"")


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


def layers(path: str) -> Iterator[tuple[str, dict[str, object]]]:
    """Yield the name and the description of each layer that has a geometry."""
    if path.endswith(".gpkg"):
        _keep_only_tables(path)
    elif not os.path.exists(path.removesuffix("shp") + "shx"):
        os.environ["SHAPE_RESTORE_SHX"] = "YES"  # GDAL then writes the missing index
    import pyogrio

    for name, geometry in pyogrio.list_layers(path):
        if geometry:
            yield name, pyogrio.read_info(path, name)


def features(path: str, name: str, *fields: str) -> Iterator[tuple[object, dict[str, list[object]]]]:
    """Yield a layer in batches. Each has the shapes, and the values of the fields by name."""
    import shapely
    from pyogrio import raw

    for start in itertools.count(start=0, step=_BATCH_FEATURES):
        meta, _, shapes, columns = raw.read(
            path, name, columns=fields, skip_features=start, max_features=_BATCH_FEATURES, force_2d=True
        )
        if len(shapes) == 0:
            return
        values = {field: column.tolist() for field, column in zip(meta["fields"], columns, strict=True)}
        yield shapely.from_wkb(shapes, on_invalid="ignore"), values


def _keep_only_tables(path: str) -> None:
    """Delete the views, triggers and virtual tables from our copy of a GeoPackage. As code, they could open files."""
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'gpkg_contents'").fetchone():
            raise ValueError("it is another kind of SQLite database")
        database.execute("PRAGMA writable_schema = ON")
        database.execute("DELETE FROM sqlite_master WHERE type != 'index' AND sql NOT LIKE 'CREATE TABLE %'")


def variables(path: str) -> Iterator[tuple[str, tuple[int, ...], str]]:
    """Yield the name, the shape and MATLAB's class of each variable of a MAT-file."""
    import scipy.io

    yield from scipy.io.whosmat(path)


def variable(path: str, name: str) -> Iterator[object]:
    """Yield one variable of a MAT-file, as a dense array."""
    import scipy.io

    array = scipy.io.loadmat(path, variable_names=[name])[name]
    yield array.toarray() if hasattr(array, "toarray") else array


def _limit_resources(memory_bytes: int, cpu_seconds: int) -> None:
    """Limit this process's memory and time, and forbid a core dump."""
    with contextlib.suppress(ImportError):  # Windows has no such limits
        import resource

        limits = {resource.RLIMIT_AS: memory_bytes, resource.RLIMIT_CPU: cpu_seconds, resource.RLIMIT_CORE: 0}
        for kind, limit in limits.items():
            with contextlib.suppress(ValueError, OSError):  # a lower limit is already in force
                resource.setrlimit(kind, (limit, limit))


def _main() -> None:
    memory_bytes, cpu_seconds, function, *arguments = sys.argv[1:]
    _limit_resources(int(memory_bytes), int(cpu_seconds))
    try:
        for value in globals()[function](*arguments):
            pickle.dump(value, sys.stdout.buffer)
    except MemoryError:
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        print(" ".join(str(error)[:_MAX_ERROR_CHARS].split()) or type(error).__name__, file=sys.stderr)
        sys.exit(UNREADABLE)


if __name__ == "__main__":
    _main()
