"""A file's first bytes tell its format. Any may be gzipped or in a zip.

- Every reader takes delimited text, xlsx, xls, xlsb and ods. All but that of gains take a JSON list of records.
- Sites may also be GeoJSON, Overpass JSON, KML, KMZ, a GeoPackage or a shapefile.
- Gains may also be `.npy`, `.npz`, or `.mat` up to version 7.
- Spreadsheets, GeoPackages and shapefiles need the extra `files`, which brings python-calamine and pyogrio.
- Where several sheets, layers, variables or files of a zip could hold the data, choose with `--station-layer`,
  `--device-layer`, `--gain-variable` or `--scheme-sheet`.
- Text may be UTF-8, UTF-16, UTF-32 or in a Windows code page. It may use commas, semicolons, tabs, bars or spaces,
  either decimal mark, title rows and blank rows. Headers match in any order and case, ignoring spaces and punctuation.
- A failed formula counts as a missing value. In xls and xlsb, a later row of nothing else counts as an empty row.

A file that has two readings is refused, and the message says what settles it. So is a row of totals, and a number such
as `1.234` in a semicolon file with no other clue.
"""

import contextlib
import dataclasses
from collections.abc import Generator, Iterator

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats import records, sheets
from asc_gym.readers.formats.archives import Content
from asc_gym.readers.formats.delimited import delimited_tables
from asc_gym.readers.formats.text import text_blocks, whole_text
from asc_gym.readers.tables.cells import evident_marks
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.tables.header import Headers, refuse_summary
from asc_gym.readers.tables.table import SAMPLE_ROWS, Table
from asc_gym.scenario import limits
from asc_gym.support.documents import parse_json

PLAIN_KINDS = ("text", "json", *sheets.KINDS)
"""The formats of ordinary tables."""
MAP_KINDS = (*PLAIN_KINDS, "xml", "gpkg", "shp")
"""The formats that can hold sites."""


def tables_in(content: Content, choice: Choice, headers: Headers) -> contextlib.closing[Generator[Table, None, None]]:
    """Open the content as an iterator of at least one table. A long file comes as several, one after the other."""
    return contextlib.closing(_checked(_tables(content, choice, headers), choice, headers))


def _tables(content: Content, choice: Choice, headers: Headers) -> Iterator[Table]:
    if content.kind == "text":
        return delimited_tables(text_blocks(content.file), headers)
    if content.kind in sheets.KINDS:
        return sheets.sheet_tables(content, choice, headers)
    if content.kind in ("gpkg", "shp"):
        return records.layer_tables(content, choice, headers)
    text = whole_text(content.whole(limits.MAX_JSON_FILE_BYTES))
    return iter([records.kml_table(text) if content.kind == "xml" else records.json_table(parse_json(text.encode()))])


def _checked(tables: Iterator[Table], choice: Choice, headers: Headers) -> Generator[Table, None, None]:
    """Yield the tables that have rows, with the decimal marks that the first one shows. Refuse a row of totals."""
    last = None
    for table in tables:
        choice.require_used()
        if len(table) or table.not_points:
            last = dataclasses.replace(table, marks=_decimal_marks(table, headers) if last is None else last.marks)
            yield last
    if last is None:
        raise AscError(f"there are no rows under the header {brief(table.header)}")
    if last.row_noun == "row" and 0 in last.cells:
        refuse_summary(last.lines[-1], str(last.cells[0][-1]))


def _decimal_marks(table: Table, headers: Headers) -> frozenset[str]:
    """Return the marks that the known columns show, or else the possible ones. A version number is no evidence."""
    known = [column for column in table.cells if headers.score([table.header[column]])]
    cells = [cell for column in known for cell in table.cells[column][:SAMPLE_ROWS]]
    has_comma = any("," in str(cell) for cell in cells)
    return evident_marks(cells) or (frozenset(".,") if has_comma else table.marks)
