"""Output files in which users' names stay plain text: CSV, LaTeX and figures."""

import csv
import io
import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from asc_gym.errors import AscError, one_line, require_known
from asc_gym.support.storage import PathLike, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMULA_SIGNS = ("=", "+", "-", "@")
# With these, the default table fits the 345 pt of LaTeX's article class.
_NAME_LETTERS = 22
_NAME_EM = 12
_FOOTER_LETTERS = 70
_FOOTER_EM = 32
_TRUETYPE_FONTS = 42  # Matplotlib's code; publishers reject its default, Type 3
_LATEX_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row, these two would be read as options of the previous line break
    "*": "{*}",
}


def write_csv(path: PathLike, rows: Iterable[Mapping[str, object]]) -> None:
    """Write a CSV file with a column for each key of any row, in the order in which the keys first appear."""
    rows = list(rows)
    columns = dict.fromkeys(name for row in rows for name in row)
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(columns))
    writer.writeheader()
    for row in rows:
        writer.writerow({name: _never_a_formula(value) for name, value in row.items()})
    write_atomically(path, buffer.getvalue())


def _never_a_formula(cell: object) -> object:
    """Return a cell with an apostrophe in front if a spreadsheet would run it as a formula."""
    if not isinstance(cell, str):
        return cell
    could_be_formula = cell.lstrip().startswith(_FORMULA_SIGNS) or cell.startswith(("\t", "\r"))
    return "'" + cell if could_be_formula else cell


def write_json(path: PathLike, report: Mapping[str, object]) -> None:
    """Write strict JSON, which every parser takes: NaN becomes null, and infinity the text "inf"."""
    write_atomically(path, json.dumps(_for_strict_json(report), allow_nan=False) + "\n")


def _for_strict_json(value: object) -> object:
    """Return a copy in which, at any depth, NaN is None and infinity is text."""
    if isinstance(value, Mapping):
        return {name: _for_strict_json(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_strict_json(item) for item in value]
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


def printable(text: str) -> str:
    """Escape the letters that standard output cannot encode. On Windows, a redirected one has a narrow code page."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, errors="backslashreplace").decode(encoding)


def latex_text(text: str) -> str:
    """Return the text on one line, escaped so that LaTeX prints it as it is."""
    escaped = "".join(_LATEX_ESCAPES.get(character, character) for character in one_line(text))
    return re.sub("-(?=-)", "-{}", escaped)  # or LaTeX would join hyphens into a dash


def as_warnings(notes: Iterable[str]) -> list[str]:
    """Return a line for each note, which starts with "warning:"."""
    return [f"warning: {one_line(note)}" for note in notes]


def text_table(caption: str, rows: list[list[str]], notes: Iterable[str]) -> str:
    """Return a caption, aligned columns and warnings. The first row is the header, and the first column holds names."""
    table = [[one_line(cell) for cell in row] for row in rows]
    name_width, *value_widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [caption]
    for name, *values in table:
        cells = [name.ljust(name_width)]
        cells += [value.rjust(width) for value, width in zip(values, value_widths, strict=True)]
        lines.append("  ".join(cells).rstrip())
    return "\n".join([*lines, *as_warnings(notes)])


def latex_table(caption: str, rows: list[list[str]], notes: Iterable[str], footers: Iterable[str]) -> str:
    """Return a tabular that needs only the booktabs package, with the caption and warnings as comments above it.

    LaTeX breaks long names and footers into lines, so that they do not widen it.
    """
    n_columns = len(rows[0])
    wraps_names = any(len(name) > _NAME_LETTERS for name, *_ in rows)
    name_column = f"p{{{_NAME_EM}em}}" if wraps_names else "l"
    header, *body = [" & ".join([_breakable(name), *map(latex_text, cells)]) + r" \\" for name, *cells in rows]
    footer_cells = []
    for footer in footers:
        alignment = f"p{{{_FOOTER_EM}em}}" if len(footer) > _FOOTER_LETTERS else "l"
        footer_cells.append(rf"\multicolumn{{{n_columns}}}{{@{{}}{alignment}@{{}}}}{{{latex_text(footer)}}}")
    lines = [
        *(f"% {line}" for line in (caption, *as_warnings(notes))),
        r"\begingroup\footnotesize\setlength{\tabcolsep}{4pt}%",
        rf"\begin{{tabular}}{{@{{}}{name_column}{'r' * (n_columns - 1)}@{{}}}}",
        r"\toprule",
        header,
        r"\midrule",
        *body,
        r"\bottomrule",
        " \\\\\n".join(footer_cells),
        r"\end{tabular}\endgroup",
    ]
    return "\n".join(lines) + "\n"


def _breakable(name: str) -> str:
    """Return a name for LaTeX. A long one is set ragged, and may also break between the parts of a path."""
    if len(name) <= _NAME_LETTERS:
        return latex_text(name)
    return r"\raggedright " + re.sub("([/_])", r"\1\\allowbreak{}", latex_text(name))


def figure_format(path: PathLike) -> str:
    """Return "png" or "pdf", as the path's suffix says. Refuse any other suffix."""
    suffix = Path(path).suffix.lower()
    require_known("figure type", suffix, (".png", ".pdf"))
    return suffix.removeprefix(".")


def save_figure(figure: "Figure", path: PathLike, dpi: int = 200) -> None:
    """Write a figure as a PNG or PDF file. A PDF gets no date, so the same figure gives the same bytes."""
    import matplotlib

    file_format = figure_format(path)
    metadata = {"CreationDate": None} if file_format == "pdf" else None
    buffer = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": _TRUETYPE_FONTS}):
        figure.savefig(buffer, format=file_format, dpi=dpi, metadata=metadata)
    write_atomically(path, buffer.getvalue())


def print_files(folder: Path, name: str = "figure") -> list[Path]:
    """Return the paths that `save_for_print` writes."""
    return [folder / f"{name}.{suffix}" for suffix in ("png", "pdf")]


def save_for_print(figure: "Figure", folder: Path, name: str = "figure") -> None:
    """Write a figure into a folder as both a PNG and a PDF file."""
    for path in print_files(folder, name):
        save_figure(figure, path)
