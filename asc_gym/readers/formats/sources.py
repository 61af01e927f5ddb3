"""The one path from a file of any format to tables."""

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
MAP_KINDS = (*PLAIN_KINDS, "xml", *gis.KINDS)


@contextlib.contextmanager
def tables_in(content: Content, choice: Choice, headers: Headers) -> Iterator[Iterator[Table]]:
    """At least one table. A long file comes as several, one after the other."""

    def checked() -> Iterator[Table]:
        for table in tables:
            choice.require_used()
            yield table

    with contextlib.closing(_tables(content, choice, headers)) as tables:
        yield checked()


def _tables(content: Content, choice: Choice, headers: Headers) -> Generator[Table, None, None]:
    if content.kind == "text":
        yield from stream_table(whole_rows(text_blocks(content.file)), headers)
    elif content.kind in sheets.KINDS:
        yield from sheets.sheet_tables(content, choice, headers)
    elif content.kind in gis.KINDS:
        yield from gis.layer_tables(content, choice, headers.score)
    else:
        text = decode(content.whole(limits.MAX_JSON_FILE_BYTES))
        yield kml_table(text) if content.kind == "xml" else json_table(parse_json(text))
