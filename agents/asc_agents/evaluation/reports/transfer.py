"""The outcome of a suite with several settings: how well each policy carries over to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from asc_agents.evaluation.reports.devices import stacked
from asc_agents.evaluation.reports.notes import notes_of_all
from asc_agents.evaluation.reports.results import Results, Row, counted_scenarios, json_report, provenance, subject_of
from asc_agents.support.outputs import latex_table, printable, text_table, write_json
from asc_gym.errors import AscError, one_line
from asc_gym.support.storage import PathLike

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class TransferResults:
    """The results of a suite with several settings. `settings` has those under each. Print it for a table."""

    settings: dict[str, Results]

    @property
    def shares(self) -> dict[str, dict[str, float]]:
        """Each policy's share under each setting, then their "mean" and the "worst" of them."""
        by_policy = {}
        for index, row in enumerate(self._first.summaries):  # every setting has the same rows
            by_setting = {label: results.summaries[index].share for label, results in self.settings.items()}
            shares = list(by_setting.values())
            by_policy[row.policy] = by_setting | {"mean": float(np.mean(shares)), "worst": min(shares)}
        return by_policy

    @property
    def notes(self) -> list[str]:
        """Whatever is not as it was asked for, in any setting."""
        return notes_of_all(list(self.settings.items()))

    def __repr__(self) -> str:
        return self.table()

    def __str__(self) -> str:
        return printable(repr(self))

    def table(self, columns: Sequence[str] | None = None) -> str:
        """Return the printed table. Its columns are the policies, so you pick others only in one of the `settings`."""
        require_no_columns(columns)
        return text_table(self._caption(), self._table(), self.notes)

    def latex(self, columns: Sequence[str] | None = None) -> str:
        """Return that table for LaTeX. It needs only the booktabs package."""
        require_no_columns(columns)
        return latex_table(
            self._caption(), self._table(), self.notes, footers=[subject_of(list(self.settings.values()))]
        )

    def figure(self) -> "Figure":
        """Return a Matplotlib figure of each policy's gap under each setting."""
        from asc_agents.evaluation.reports.figures import transfer_figure  # it loads Matplotlib

        return transfer_figure(self.settings, self.shares)

    def devices(self, rows: Sequence[str] | None = None) -> "pd.DataFrame":
        """Return the `devices` of every setting, with a column `setting`."""
        return stacked("setting", [(name, results.devices(rows)) for name, results in self.settings.items()])

    def matrix(self, row: str) -> np.ndarray:
        """Return a row's shares by training seed and scenario, with one setting's scenarios after the other's."""
        return np.hstack([results.matrix(row) for results in self.settings.values()])

    def save(self, path: PathLike) -> None:
        """Write the JSON file that `load_results` opens. An existing file is replaced."""
        write_json(path, json_report(self, settings={}))

    @property
    def _first(self) -> Results:
        """The first setting's results, which stand for all in what they have in common."""
        return next(iter(self.settings.values()))

    # The printed table

    def _caption(self) -> str:
        first = self._first
        caption = f"{first.env}, {counted_scenarios(first.summaries[0].scenarios)} in each setting. "
        caption += f"Utility: {one_line(first.utility)}. "
        n_unproved = sum(results.summaries[0].unproved for results in self.settings.values())
        if n_unproved:
            caption += f"Shares in percent of the {first.yardstick}, or in {n_unproved} of the bound."
        else:
            caption += f"Shares in percent of the proved {first.yardstick}."
        if first.baseline is not None and len(first.summaries) > 1:
            caption += f" Intervals and points over {one_line(first.baseline)} are in `.settings` and the data files."
        return caption + provenance(first)

    def _table(self) -> list[list[str]]:
        """Return the headings, and then a row for each setting, the mean and the worst. Each policy is a column."""
        first = self._first
        table = [["setting", *map(first.label, first.summaries)]]
        columns = list(self.shares.values())
        for label in columns[0]:
            cells = [f"{100 * column[label]:.2f}" for column in columns]
            table.append([label, *cells])
        return table

    # The rows of files

    def header(self) -> Row:
        """Return the fields that start the JSON report."""
        return self._first.header() | {"notes": self.notes, "shares": self.shares}

    def summary_rows(self) -> list[Row]:
        """Return a row for each setting and summary."""
        return self._rows(Results.summary_rows)

    def episode_rows(self, with_association: bool = False) -> list[Row]:
        """Return a row for each setting, scenario and policy."""
        return self._rows(lambda results: results.episode_rows(with_association))

    def plan_rows(self) -> list[Row]:
        """Return the lines of `devices` as dicts."""
        return self._rows(Results.plan_rows)

    def _rows(self, rows_of: Callable[[Results], list[Row]]) -> list[Row]:
        """Return the rows of every setting, each with the setting's name in front."""
        rows: list[Row] = []
        for label, results in self.settings.items():
            rows += [{"setting": label, **row} for row in rows_of(results)]
        return rows


def require_no_columns(columns: Sequence[str] | None) -> None:
    if columns is not None:
        raise AscError("with several settings, the table's columns are the policies, so no others can be picked")


def as_one(labels: list[str], results: list[Results]) -> Results | TransferResults:
    """Return a lone setting's results as they are, and those of several settings together under their labels."""
    if len(results) == 1:
        return results[0]
    return TransferResults(dict(zip(labels, results, strict=True)))
