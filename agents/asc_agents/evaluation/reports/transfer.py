"""The outcome of a suite with several settings: how well each policy carries over to them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from asc_agents.evaluation.reports.notes import notes_of_all
from asc_agents.evaluation.reports.results import Results
from asc_agents.support.outputs import latex_table, printable, text_table


@dataclass(frozen=True, repr=False)
class TransferResults:
    """`settings` has the results under each. Print it for a table."""

    settings: dict[str, Results]

    @property
    def shares(self) -> dict[str, dict[str, float]]:
        """Each policy's share under each setting, then their "mean" and the "worst" of them."""
        by_policy = {}
        for rows in zip(*(results.summaries for results in self.settings.values()), strict=True):
            own = [row.share for row in rows]
            overall = {"mean": float(np.mean(own)), "worst": min(own)}
            by_policy[rows[0].policy] = dict(zip(self.settings, own, strict=True)) | overall
        return by_policy

    @property
    def notes(self) -> list[str]:
        """Whatever is not as it was asked for, in any setting."""
        return notes_of_all(list(self.settings.items()))

    def __repr__(self) -> str:
        return text_table(*self._table())

    def __str__(self) -> str:
        return printable(repr(self))

    def latex(self) -> str:
        """A tabular that needs only the booktabs package."""
        return latex_table(*self._table())

    def figure(self) -> Any:
        """Each policy's gap under each setting, as a Matplotlib figure."""
        from asc_agents.evaluation.reports.figures import transfer_figure

        return transfer_figure(self.settings, self.shares)

    def _table(self) -> tuple[str, list[list[str]], list[str]]:
        every, shares = list(self.settings.values()), list(self.shares.values())
        first, unproved = every[0], sum(results.summaries[0].unproved for results in every)
        count = first.summaries[0].scenarios
        caption = f"{first.env}, {count} scenario{'s' * (count > 1)} in each setting. Shares in percent of the "
        caption += f"{first.yardstick}, or in {unproved} of the bound." if unproved else f"proved {first.yardstick}."
        rows = [[label, *(f"{100 * own[label]:.2f}" for own in shares)] for label in shares[0]]
        return (
            caption + first._provenance(),
            [["setting", *map(first.label, first.summaries)], *rows],
            self.notes,
        )

    def header(self) -> dict[str, Any]:
        return next(iter(self.settings.values())).header() | {"notes": self.notes, "shares": self.shares}

    def summary_rows(self) -> list[dict[str, Any]]:
        return self._rows(Results.summary_rows)

    def episode_rows(self, with_association: bool = False) -> list[dict[str, Any]]:
        return self._rows(lambda results: results.episode_rows(with_association))

    def plan_rows(self) -> list[dict[str, Any]]:
        return self._rows(Results.plan_rows)

    def _rows(self, read: Callable[[Results], list[dict[str, Any]]]) -> list[dict[str, Any]]:
        return [{"setting": label} | row for label, results in self.settings.items() for row in read(results)]


def as_one(labels: list[str], results: list[Results]) -> Any:
    """A lone setting's Results, or else those of all."""
    return results[0] if len(results) == 1 else TransferResults(dict(zip(labels, results, strict=True)))
