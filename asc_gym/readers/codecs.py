"""The reader for measured codecs."""

import itertools

from asc_gym.errors import AscError
from asc_gym.readers.delimited import read_table
from asc_gym.scenario import limits
from asc_gym.scenario.applications import MeasuredApplication
from asc_gym.storage import PathLike, located, read_bytes
from asc_gym.text import decode, normal_name

_SCHEME_COLUMNS = {
    "cycles": ("cycles", "cpucycles"),
    "bits": ("bits", "sizebits", "databits"),
    "accuracy": ("accuracy", "acc"),
    "application": ("application", "app", "codec"),
}


def load_applications(path: PathLike) -> tuple[MeasuredApplication, ...]:
    """Read a CSV with a row per scheme: cycles, bits and accuracy. An `application` column separates several codecs."""
    known = set(itertools.chain(*_SCHEME_COLUMNS.values()))
    with located(path):
        text = decode(read_bytes(path, limits.MAX_TABLE_FILE_BYTES))
        table = read_table(text, lambda cells: len(known & set(map(normal_name, cells))))
        found = {name: table.find(name, aliases, "rename all but one") for name, aliases in _SCHEME_COLUMNS.items()}
        label_column = found.pop("application")
        columns = {}
        for name, column in found.items():
            if column is None:
                raise AscError(f"there is no column {name!r}; the columns are {table.names()}")
            columns[name] = table.numbers(column, name, percent=name == "accuracy")
        groups: dict[str, list[int]] = {}
        for row, (_, cells) in enumerate(table.rows):
            if label_column is not None and not cells[label_column]:
                raise AscError(f"{table.place(row, label_column)}: the cell is empty")
            groups.setdefault("" if label_column is None else cells[label_column].casefold(), []).append(row)
        if len(groups) > limits.MAX_APPLICATIONS:
            raise AscError(f"{len(groups):,} applications: the limit is {limits.MAX_APPLICATIONS:,}")
        labels = list(groups)
        if len(labels) > 1 and all(label.isdecimal() and len(label) < 9 for label in labels):
            labels.sort(key=int)  # a devices file refers to applications by number
            if list(map(int, labels)) != list(range(len(labels))):
                raise AscError(f"numbered applications must run from 0 to {len(labels) - 1}; renumber or name them")
        return tuple(MeasuredApplication(*(values[groups[label]] for values in columns.values())) for label in labels)
