"""Output files in which users' names stay plain text: CSV, LaTeX and figures."""

import csv
import io
import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from asc_gym.errors import AscError, require_known
from asc_gym.support.storage import PathLike, write_atomically

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row, these two would be read as options of the previous line break
    "*": "{*}",
}


def write_csv(path: PathLike, rows: Iterable[Mapping[str, Any]]) -> None:
    rows = list(rows)
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(dict.fromkeys(name for row in rows for name in row)))
    writer.writeheader()
    writer.writerows({name: _inert(value) for name, value in row.items()} for row in rows)
    write_atomically(path, buffer.getvalue())


def write_json(path: PathLike, report: Mapping[str, Any]) -> None:
    """Write strict JSON, which every parser takes: NaN becomes null, and infinity the text "inf"."""
    write_atomically(path, json.dumps(_strict(report), allow_nan=False) + "\n")


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def write_each(writers: Iterable[Callable[[], object]]) -> None:
    """Call every writer, so that one file that fails does not cost the others. Then raise what went wrong."""
    errors = []
    for write in writers:
        try:
            write()
        except Exception as error:  # Matplotlib raises many types
            errors.append(error)
    if errors:
        raise AscError("; ".join(map(str, errors))) from errors[0]


def _inert(value: Any) -> Any:
    """A leading apostrophe stops spreadsheets from running text as a formula."""
    is_formula = isinstance(value, str) and (
        value.lstrip().startswith(tuple("=+-@")) or value.startswith(tuple("\t\r"))
    )
    return "'" + value if is_formula else value


def one_line(text: object) -> str:
    """Without line breaks, terminal escapes or other control characters."""
    return "".join(character if character.isprintable() else " " for character in str(text))


def printable(text: str) -> str:
    """Escape the letters that standard output cannot encode. On Windows, a redirected one has a narrow code page."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, errors="backslashreplace").decode(encoding)


def latex_text(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(character, character) for character in one_line(text)))


def as_warnings(notes: Iterable[str]) -> list[str]:
    return [f"warning: {one_line(note)}" for note in notes]


def text_table(caption: str, rows: list[list[str]], notes: Iterable[str]) -> str:
    """The first row is the header, and the first column holds names."""
    table = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in table]
    return "\n".join([caption, *lines, *as_warnings(notes)])


def latex_table(caption: str, rows: list[list[str]], notes: Iterable[str]) -> str:
    """The same as a tabular that needs only the booktabs package."""
    header, *body = [" & ".join(map(latex_text, row)) + r" \\" for row in rows]
    columns = "l" + "r" * (len(rows[0]) - 1)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([*(f"% {line}" for line in (caption, *as_warnings(notes))), *lines, r"\end{tabular}", ""])


def plot_text(text: object) -> str:
    """Matplotlib would read text between dollar signs as mathematics."""
    return one_line(text).replace("$", r"\$")


def figure_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    require_known("figure type", suffix, (".png", ".pdf"))
    return suffix[1:]


def save_figure(figure: Any, path: PathLike, dpi: int = 200) -> None:
    import matplotlib

    buffer, kind = io.BytesIO(), figure_format(path)
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # publishers reject the default Type 3 fonts
        figure.savefig(buffer, format=kind, dpi=dpi, metadata={"CreationDate": None} if kind == "pdf" else None)
    write_atomically(path, buffer.getvalue())


def print_files(folder: Path, name: str = "figure") -> list[Path]:
    return [folder / f"{name}.{suffix}" for suffix in ("png", "pdf")]


def save_for_print(figure: Any, folder: Path, name: str = "figure") -> None:
    for path in print_files(folder, name):
        save_figure(figure, path)
