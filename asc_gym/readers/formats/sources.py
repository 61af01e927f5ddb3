"""The one path from a file of any format to tables.

A file's first bytes tell its format. Any may be gzipped or in a zip.

- Every reader takes CSV and other delimited text, xlsx, xls, xlsb and ods. All but that of gains take a JSON list of
  records.
- Sites may also be GeoJSON, Overpass JSON, KML, KMZ, a GeoPackage or a shapefile.
- Gains may also be `.npy`, `.npz`, or `.mat` up to version 7.
- Spreadsheets, GeoPackages and shapefiles need the extra `files`, which brings python-calamine and pyogrio.
- Where several sheets, layers, variables or files of a zip could hold the data, choose with `--station-layer`,
  `--device-layer`, `--gain-variable` or `--scheme-sheet`.
- Text may be UTF-8, UTF-16, UTF-32 or in a Windows code page. It may use commas, semicolons, tabs, bars or spaces,
  either decimal mark, title rows and blank rows. Headers match in any order and case, ignoring spaces and punctuation.
- A number that has two readings, such as `1.234` in a semicolon file with no other clue, is refused with its row and
  column. So is a row of totals.
- A failed formula counts as a missing value. In xls and xlsb, a later row of nothing else counts as an empty row.
"""

import contextlib
from collections.abc import Generator, Iterator

from asc_gym.readers.formats import gis, sheets
from asc_gym.readers.formats.archives import Content
from asc_gym.readers.formats.delimited import Headers, stream_table
from asc_gym.readers.formats.json_tables import json_table
from asc_gym.readers.formats.kml import kml_table
from asc_gym.readers.formats.streams import text_blocks, whole_rows
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.tables.table import Table
from asc_gym.scenario import limits
from asc_gym.support.documents import parse_json
from asc_gym.support.text import decode

PLAIN_KINDS = ("text", "json", *sheets.KINDS)
"""The formats of ordinary tables."""
MAP_KINDS = (*PLAIN_KINDS, "xml", *gis.KINDS)
"""The formats that can hold sites."""


@contextlib.contextmanager
def tables_in(content: Content, choice: Choice, headers: Headers) -> Iterator[Iterator[Table]]:
    """Open the content as an iterator of at least one table. A long file comes as several, one after the other.

    Leaving the block ends any parser's process, even if not all tables were read.
    """
    with contextlib.closing(_tables(content, choice, headers)) as tables:
        yield _with_choice_used(tables, choice)


def _with_choice_used(tables: Iterator[Table], choice: Choice) -> Iterator[Table]:
    """Yield the tables. By the time of the first, some level of the file must have used the name that the user gave."""
    for table in tables:
        choice.require_used()
        yield table


def _tables(content: Content, choice: Choice, headers: Headers) -> Generator[Table, None, None]:
    if content.kind == "text":
        texts = whole_rows(text_blocks(content.file))
        yield from stream_table(texts, headers)
    elif content.kind in sheets.KINDS:
        yield from sheets.sheet_tables(content, choice, headers)
    elif content.kind in gis.KINDS:
        yield from gis.layer_tables(content, choice, headers.score)
    else:
        text = decode(content.whole(limits.MAX_JSON_FILE_BYTES))
        if content.kind == "xml":
            yield kml_table(text)
        else:
            yield json_table(parse_json(text))
