"""The tables of times. Each ratio is computed from the rounded figures that stand beside it."""

from writer import data
from writer.markdown import table


def _figures(name):
    """Return one table of speed.csv, as the figure of each column by row."""
    by_row = {}
    for row in data.rows_of("speed.csv"):
        if row["table"] == name:
            by_row.setdefault(row["row"], {})[row["column"]] = float(row["figure"])
    return by_row


def _shown(figure):
    """Return a figure with all of its digits."""
    return f"{figure:,.10g}"


def speeds(name, first_heading, *, relative_to=None):
    """Return a table of speed.csv. With `relative_to`, a last column divides each row by that one."""
    by_row = _figures(name)
    columns = list(next(iter(by_row.values())))
    header = [first_heading, *columns]
    body = [[row, *(_shown(own[column]) for column in columns)] for row, own in by_row.items()]
    if relative_to is not None:
        (column,) = columns
        header.append(f"ratio to {relative_to}")
        for line, own in zip(body, by_row.values(), strict=True):
            line.append(f"{own[column] / by_row[relative_to][column]:.2f}")
    return table(header, body)


def proofs(settings):
    """Return how often and how quickly the solver proves its plan in some settings."""
    body = []
    for row in data.rows_of("proofs.csv"):
        if row["setting"] in settings.split(";"):
            times = [_shown(float(row[key])) for key in ("limit_s", "median_s", "longest_s")]
            body.append([row["setting"], row["utility"], row["proved_of_20"], *times])
    return table(["setting", "utility", "proved of 20", "limit, s", "median, s", "longest, s"], body)


def growth():
    """Return each workload's time at the default size, and how many times as long it takes at the larger ones."""
    ms = {row: columns["ms"] for row, columns in _figures("growth").items()}
    sizes = ("273 RBs", "370 x 31")
    body = [
        [row, _shown(usual), *(f"{ms[f'{row}; {size}'] / usual:.1f}" for size in sizes)]
        for row, usual in ms.items()
        if ";" not in row
    ]
    return table(["workload", "ms at the default size", *(f"times as long at {size}" for size in sizes)], body)


def ratios(pairs):
    """Return a table of the section `peers`. Each of the `pairs`, between semicolons, is another's row and ours."""
    ms = {row: columns["ms"] for row, columns in _figures("peers").items()}
    body = []
    for pair in pairs.split(";"):
        theirs, ours = pair.split("/")
        body.append([theirs, _shown(ms[theirs]), _shown(ms[ours]), _shown(float(f"{ms[theirs] / ms[ours]:.2g}"))])
    return table(["work", "their ms", "our ms", "ratio"], body)
