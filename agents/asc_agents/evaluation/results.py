"""The outcome of a comparison, as text, LaTeX and data."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

from asc_agents.evaluation.cases import Episode
from asc_agents.evaluation.statistics import Summary, summarise
from asc_agents.formats import latex_text, one_line
from asc_agents.tasks import task_of
from asc_agents.training.run_folder import library_versions
from asc_gym.tasks import rules_of

FORMAT = 1


@dataclass(frozen=True)
class Results:
    """`episodes` has an entry per scenario and policy, and `summaries` one per policy. Print it for a table."""

    env: str
    episodes: list[Episode]
    baseline: str | None

    @functools.cached_property
    def summaries(self) -> list[Summary]:
        return summarise(self.episodes, self.baseline)

    def __str__(self) -> str:
        table = [[one_line(cell) for cell in row] for row in self._table()]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in table]
        for name in dict.fromkeys(episode.policy for episode in self.episodes if episode.invalid_actions):
            lines.append(f"warning: {one_line(name)} named associated WDs; those actions went to the first waiting WD")
        return "\n".join([self._caption(), *lines])

    def latex(self) -> str:
        """A tabular that needs only the booktabs package."""
        header, *body = [" & ".join(map(latex_text, row)) + r" \\" for row in self._table()]
        columns = "l" + "r" * header.count(" & ")
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *body, r"\bottomrule"]
        return "\n".join([f"% {self._caption()}", *lines, r"\end{tabular}", ""])

    def label(self, summary: Summary) -> str:
        if summary.policy == "optimal" and rules_of(self.env).hides_future:
            return "optimal (hindsight)"
        return summary.policy + (f" ({summary.runs} seeds)" if summary.runs > 1 else "")

    @property
    def yardstick(self) -> str:
        optimum = task_of(self.env).yardstick
        first = self.summaries[0]
        return (
            "upper bound" if first.unproved == first.scenarios else f"{optimum} or bound" if first.unproved else optimum
        )

    def _caption(self) -> str:
        first = self.summaries[0]
        caption = f"{self.env}, {first.scenarios} scenario{'s' * (first.scenarios > 1)}. Shares are of the "
        if first.unproved:
            return caption + f"{self.yardstick}: the optimum is unproved in {first.unproved}."
        return caption + f"proved {self.yardstick}."

    def _table(self) -> list[list[str]]:
        paired = self.baseline is not None and len(self.summaries) > 1
        intervals = self.summaries[0].share_low is not None
        columns = {
            "policy": self.label,
            "utility": lambda row: f"{row.utility:.3f}",
            "share %": lambda row: f"{100 * row.share:.3f}",
            "95% interval": intervals and (lambda row: f"[{100 * row.share_low:.3f}, {100 * row.share_high:.3f}]"),
            "worst %": intervals and (lambda row: f"{100 * row.worst_share:.2f}"),
            f"points over {self.baseline}": paired and _difference,
            "wins %": paired and (lambda row: "" if row.win_rate is None else f"{100 * row.win_rate:.0f}"),
            "served": lambda row: f"{row.served:.1f}",
            "Jain": lambda row: f"{row.fairness:.3f}",
            "ms": lambda row: f"{1000 * row.seconds:.1f}",
        }
        shown: dict[str, Any] = {name: cell for name, cell in columns.items() if cell}
        return [list(shown), *([cell(row) for cell in shown.values()] for row in self.summaries)]

    def episode_rows(self, with_association: bool = False) -> list[dict[str, Any]]:
        hidden = ("plan",) if with_association else ("plan", "association")
        return [
            {name: value for name, value in vars(episode).items() if name not in hidden} | {"share": episode.share}
            for episode in self.episodes
        ]

    def summary_rows(self) -> list[dict[str, Any]]:
        return [dataclasses.asdict(summary) for summary in self.summaries]

    def plan_rows(self) -> list[dict[str, Any]]:
        return [{"scenario": item.scenario, "policy": item.policy} | row for item in self.episodes for row in item.plan]

    def header(self) -> dict[str, Any]:
        """The fields that start every JSON report."""
        return {"format": FORMAT, "env": self.env, "baseline": self.baseline, "versions": library_versions()}


def _difference(row: Summary) -> str:
    if row.difference is None:
        return ""
    if row.difference_low is None or row.difference_high is None:
        return f"{100 * row.difference:+.3f}"
    return f"{100 * row.difference:+.3f} [{100 * row.difference_low:+.3f}, {100 * row.difference_high:+.3f}]"
