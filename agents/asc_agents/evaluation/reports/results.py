"""The outcome of a comparison, as text, LaTeX and data.

`asc-evaluate --json` and a sweep's `results.json` have `env`, `baseline`, `settings`, `versions`, `notes` (the printed
warnings), `summaries` and `episodes`. The CSV files have the same fields, without `association`. A sweep adds
`parameter` and `value` to each row. `transfer-v1` adds `setting`, and its JSON has each policy's `shares` with their
mean and the worst.

An episode has:

- `scenario`, `policy`: the path as given or the seed; the policy as given.
- `total_utility`, `share`: `share` is of `upper_bound`, and null if that is 0.
- `optimum`, `upper_bound`: `optimum` is null if unproved; otherwise the two are equal.
- `seconds`, `served`, `fairness`: as in the printed table.
- `association`: each device's station; in the mobile task, a row per slot.
- `invalid_actions`: how many actions were redirected; the printed table warns of any.
- `group`: the folder of training seeds that the policy came from, or null.
- `information`: `full` where the task hides nothing; otherwise `causal` or `hindsight`.
- `env`: the id that the policy played, which for a compact view can be the full task.
- `fingerprint`: equal for equal scenarios.
- `version`: that of asc-gym.
- The task's own measures: in the mobile task, `handovers_per_minute` and `ping_pong`.
- `notes`: all of the comparison's warnings, joined by ` | `. Summaries and plans have this field too.

`--plans` writes a row per device: `scenario`, `policy`, `device`, `station`, `resource_blocks`, `cycles`, `bits`,
`frequency_hz`, `power_w`, `accuracy`, `utility`, `delay_s`, `energy_j`, `information`. The mobile task has one for each
slot in which the device is present, with `slot` and `handover`. What a `CustomApplication` does not tell is NaN.

Files are UTF-8. In JSON, an unknown number is null and an infinite one the text `inf`. In every CSV, text that starts
with `=`, `+`, `-` or `@` gets a leading apostrophe, so that a spreadsheet does not run it.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from asc_agents.evaluation.cases import Episode
from asc_agents.evaluation.reports.statistics import Summary, summarise
from asc_agents.support.outputs import latex_table, one_line, printable, text_table
from asc_agents.support.software import library_versions
from asc_gym import __version__
from asc_gym.tasks import Measure, task_of

FORMAT = 1
_LAST_COLUMNS = ("share", "information", "fingerprint", "env")  # so that released columns keep their places
_MEASURE_FIELDS = ("measures", "handovers_per_minute", "ping_pong")  # in a row, each measure has its own column


@dataclass(frozen=True, repr=False)
class Results:
    """`episodes` has an entry per scenario and policy, and `summaries` one per policy. Print it for a table.

    `notes` tell whatever is not as it was asked for. Every table, file and figure repeats them.
    """

    env: str
    episodes: list[Episode]
    baseline: str | None
    notes: tuple[str, ...] = ()

    @functools.cached_property
    def summaries(self) -> list[Summary]:
        return summarise(self.episodes, self.baseline, task_of(self.env).lowest_total)

    def __repr__(self) -> str:
        return text_table(self._caption(), self._table(), self.notes)

    def __str__(self) -> str:
        return printable(repr(self))

    def latex(self) -> str:
        """A tabular that needs only the booktabs package."""
        return latex_table(self._caption(), self._table(), self.notes)

    def figure(self) -> Any:
        """Each policy's gap, as a Matplotlib figure."""
        from asc_agents.evaluation.reports.figures import gap_figure

        return gap_figure(self)

    def label(self, summary: Summary) -> str:
        seeds = f" ({summary.runs} seeds)" if summary.runs > 1 else ""
        return summary.policy + seeds + (" (hindsight)" if summary.information == "hindsight" else "")

    @property
    def yardstick(self) -> str:
        optimum, first = task_of(self.env).yardstick, self.summaries[0]
        if not first.unproved:
            return optimum
        return "upper bound" if first.unproved == first.scenarios else f"{optimum} or bound"

    def _caption(self) -> str:
        first = self.summaries[0]
        caption = f"{self.env}, {first.scenarios} scenario{'s' * (first.scenarios > 1)}"
        if first.episodes > first.scenarios:
            caption += f" in {first.episodes} episodes"
            caption += "; intervals cover only the policies' own randomness" if first.scenarios == 1 else ""
        if first.unproved:
            caption += f". Shares are of the {self.yardstick}: the optimum is unproved in {first.unproved}."
        else:
            caption += f". Shares are of the proved {self.yardstick}."
        if first.without_share:
            caption += (
                f" They leave out {first.without_share} scenario{'s' * (first.without_share > 1)} whose optimum is 0."
            )
        return caption + self._provenance()

    def _provenance(self) -> str:
        others = {item.policy: item.env for item in self.episodes if item.env not in (None, self.env)}
        played = f" Played on the full {next(iter(others.values()))}: {one_line(', '.join(others))}." if others else ""
        return f"{played} (asc-gym {__version__})"

    def _table(self) -> list[list[str]]:
        paired = self.baseline is not None and len(self.summaries) > 1
        intervals = any(row.share_low is not None for row in self.summaries)
        columns: list[tuple[str, bool, Callable[[Summary], str]]] = [
            ("policy", True, self.label),
            ("utility", True, lambda row: f"{row.utility:.3f}"),
            ("share %", True, lambda row: _number(100 * row.share, ".3f")),
            ("95% interval", intervals, lambda row: _interval(row.share_low, row.share_high, ".3f")),
            ("worst %", intervals, lambda row: _number(100 * row.worst_share, ".2f")),
            (f"points over {self.baseline}", paired, _difference),
            ("wins %", paired, lambda row: "" if row.win_rate is None else f"{100 * row.win_rate:.0f}"),
            ("served", True, lambda row: f"{row.served:.1f}"),
            ("Jain", True, lambda row: _number(row.fairness, ".3f")),
            *((measure.heading, True, functools.partial(_measure, measure)) for measure in task_of(self.env).measures),
            ("ms", True, lambda row: f"{1000 * row.seconds:.1f}"),
        ]
        cells = {name: cell for name, shown, cell in columns if shown}
        return [list(cells), *([cell(row) for cell in cells.values()] for row in self.summaries)]

    def episode_rows(self, with_association: bool = False) -> list[dict[str, Any]]:
        hidden = ["plan", "finished", *_LAST_COLUMNS, *_MEASURE_FIELDS]
        if not with_association:
            hidden.append("association")
        names = [field.name for field in dataclasses.fields(Episode) if field.name not in hidden]
        names += _LAST_COLUMNS
        return [_row(episode, names) | {"version": __version__} | self._notes_column() for episode in self.episodes]

    def summary_rows(self) -> list[dict[str, Any]]:
        names = [field.name for field in dataclasses.fields(Summary) if field.name not in _MEASURE_FIELDS]
        return [_row(summary, names) | self._notes_column() for summary in self.summaries]

    def plan_rows(self) -> list[dict[str, Any]]:
        return [
            {"scenario": episode.scenario, "policy": episode.policy, **row, "information": episode.information}
            | self._notes_column()
            for episode in self.episodes
            for row in episode.plan
        ]

    def _notes_column(self) -> dict[str, str]:
        """Every row of a file repeats the notes, because a CSV file has no other place for them."""
        return {"notes": " | ".join(self.notes)}

    def header(self) -> dict[str, Any]:
        """The fields that start every JSON report."""
        facts = {"format": FORMAT, "env": self.env, "baseline": self.baseline}
        return facts | {"versions": library_versions(), "notes": list(self.notes)}


def _row(record: Episode | Summary, names: list[str]) -> dict[str, Any]:
    """Return these attributes of a record, and then its measures, with None for NaN."""
    row = {name: getattr(record, name) for name in names} | record.measures
    return {name: None if isinstance(value, float) and math.isnan(value) else value for name, value in row.items()}


def _number(value: float | None, form: str) -> str:
    return "n/a" if value is None or math.isnan(value) else f"{value:{form}}"


def _measure(measure: Measure, row: Summary) -> str:
    return _number(measure.factor * row.measures[measure.name], f".{measure.decimals}f")


def _interval(low: float | None, high: float | None, form: str) -> str:
    return "" if low is None or high is None else f"[{100 * low:{form}}, {100 * high:{form}}]"


def _difference(row: Summary) -> str:
    if row.difference is None:
        return ""
    return f"{100 * row.difference:+.3f} {_interval(row.difference_low, row.difference_high, '+.3f')}".rstrip()
