"""The outcome of a comparison, as text, LaTeX and data.

`asc-evaluate --json` and a sweep's `results.json` have `format`, `env`, `utility`, `baseline`, `suite`, `split`,
`settings`, `versions`, `notes` (the printed warnings), `summaries` and `episodes`. They are written in format 2, and
`load_results` also opens format 1.

The CSV files have the same fields, without `association`. A sweep adds
`parameter` and `value` to each row. `transfer-v1` adds `setting`, and its JSON has each policy's `shares` with their
mean and the worst.

An episode has:

- `scenario`, `policy`: the path as given or the seed; the policy as given.
- `total_utility`, `share`: `share` is of `upper_bound`, and null if that is 0.
- `optimum`, `upper_bound`: `optimum` is null if unproved; otherwise the two are equal.
- `best_known`: under coupled interference, in place of those two; `share` is then of this.
- `seconds`, `served`, `fairness`: as in the printed table.
- `association`: each device's station; in the mobile task, a row per slot.
- `invalid_actions`: how many actions were redirected; the printed table warns of any.
- `group`: the folder of training seeds that the policy came from, or null.
- `information`: `full` where the task hides nothing; otherwise `local`, `causal` or `hindsight`.
- `env`: the id that the policy played, which for a compact view can be the full task.
- `utility_name`: the scenario's utility, with its `min_accuracy` if one was given. Summaries and plans have this field
  and `env` too.
- `fingerprint`: equal for equal scenarios. It is of rounded numbers, so another type of processor gets the same.
- `version`: that of asc-gym.
- The task's own measures: in the mobile task, `handovers_per_minute` and `ping_pong`; under coupled interference,
  `silent` and `mean_power_limit_w`, which is over the devices that hold RBs.
- `notes`: all of the comparison's warnings, joined by ` | `. Summaries and plans have this field too.
- `split`: `test` or `validation`; likewise.
- `learned`: how a shipped agent learned, or null; likewise.
- `run`: the policy's place in a list of training seeds, or null.
- `batch_size`: how many episodes were played together, and share their time.
- `stored`: whether the episode was taken from a suite or a file, and not played.

`--plans` writes a row per device: `scenario`, `policy`, `device`, `station`, `resource_blocks`, `cycles`, `bits`,
`frequency_hz`, `power_w`, `accuracy`, `utility`, `delay_s`, `energy_j`, `information`. The mobile task has one for each
slot in which the device is present, with `slot` and `handover`. Coupled interference adds `power_limit_w`, and a
silent device has the station -1. A `SymbolApplication` adds `symbols`, `scheme` and `snr_db`. What a
`CustomApplication` does not tell is NaN.

Files are UTF-8. In JSON, an unknown number is null and an infinite one the text `inf`. In every CSV, text that starts
with `=`, `+`, `-` or `@` gets a leading apostrophe, so that a spreadsheet does not run it.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np

from asc_agents.evaluation.episode import Episode
from asc_agents.evaluation.reports.statistics import Summary, share_matrix, summarise
from asc_agents.support.outputs import latex_table, one_line, printable, text_table, write_json
from asc_agents.support.software import library_versions
from asc_gym import __version__
from asc_gym.scenario import TEST
from asc_gym.support.storage import PathLike
from asc_gym.tasks import AnyTask, full_id, present_id, task_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 2
_MEASURE_FIELDS = ("measures", "handovers_per_minute", "ping_pong")  # in a row, each measure has its own column
_TOLD_BY_NOTES = ("finished", "looked_at", "cut_short")
_FIELDS_OF_BOUNDS = ("optimum", "upper_bound", "unproved")
_MS_PER_S = 1000

Json: TypeAlias = bool | int | float | str | Sequence["Json"] | Mapping[str, "Json"] | None
Row: TypeAlias = dict[str, Json]
"""One line of a CSV file, or one object of a JSON file."""


@dataclass(frozen=True, repr=False)
class Results:
    """`episodes` has an entry per scenario and policy, and `summaries` one per policy. Print it for a table.

    `notes` tell whatever is not as it was asked for. Every table, file and figure repeats them, and names the
    `env`, the `utility` and the `split`.
    """

    env: str
    episodes: list[Episode]
    baseline: str | None
    notes: tuple[str, ...] = ()
    split: str = TEST
    suite: str | None = None
    version: str = __version__
    """That of the asc-gym which played the episodes."""

    @property
    def _task(self) -> AnyTask:
        return task_of(present_id(self.env))

    @functools.cached_property
    def summaries(self) -> list[Summary]:
        return summarise(self.episodes, self.baseline, self._task.judge.lowest_total)

    @property
    def utility(self) -> str:
        """The name of the scenarios' utility. Files of format 1 may not tell it."""
        return " or ".join(dict.fromkeys(episode.utility_name or "not recorded" for episode in self.episodes))

    def __repr__(self) -> str:
        return text_table(self._caption(), self._table(), self.notes)

    def __str__(self) -> str:
        return printable(repr(self))

    def latex(self) -> str:
        """Return the table as a tabular that needs only the booktabs package."""
        return latex_table(self._caption(), self._table(), self.notes, footer=subject_of([self]))

    def figure(self) -> "Figure":
        """Return a Matplotlib figure of each policy's gap."""
        from asc_agents.evaluation.reports.figures import gap_figure  # it loads Matplotlib

        return gap_figure(self)

    def matrix(self, row: str) -> np.ndarray:
        """Return a row's shares by training seed and scenario, as rliable takes them. Most rows have one seed."""
        return share_matrix(self.episodes, row)

    def save(self, path: PathLike) -> None:
        """Write the JSON file that `load_results` opens. An existing file is replaced."""
        write_json(path, json_report(self, settings={}))

    # The printed table

    def label(self, summary: Summary) -> str:
        """Return a row's name in tables and figures, with how a shipped agent learned, its seeds and what it knew."""
        label = summary.policy
        if summary.learned:
            label += f" (by {summary.learned})"
        if summary.runs > 1:
            label += f" ({summary.runs} seeds)"
        view = self._task.per_device
        if summary.information == "hindsight":
            label += " (hindsight)"
        elif view and view.is_local:
            label += " (local)" if summary.information == "local" else " (central)"
        return label

    @property
    def has_bound(self) -> bool:
        """Whether no share can pass 1. Otherwise the shares are of the best known plan."""
        return self._task.judge.has_bound

    @property
    def yardstick(self) -> str:
        """What the shares are of, in the words of a caption."""
        optimum = self._task.judge.yardstick
        first = self.summaries[0]  # every row has the same scenarios
        if first.unproved == 0 or not self.has_bound:
            return optimum
        if first.unproved == first.scenarios:
            return "upper bound"
        return f"{optimum} or bound"

    def _caption(self) -> str:
        """Return the line above the table, which tells what was played and what the shares are of."""
        first = self.summaries[0]
        caption = f"{self.env}, {counted_scenarios(first.scenarios)}"
        if first.episodes > first.scenarios:
            caption += f" in {first.episodes} episodes"
            if first.scenarios == 1:
                caption += "; intervals cover only the policies' own randomness"
        caption += f". Utility: {one_line(self.utility)}"
        if not self.has_bound:
            caption += f". Shares are of the {self.yardstick}."
        elif first.unproved:
            caption += f". Shares are of the {self.yardstick}: the optimum is unproved in {first.unproved}."
        else:
            caption += f". Shares are of the proved {self.yardstick}."
        if first.without_share:
            best = "optimum" if self.has_bound else "best known total"
            caption += f" They leave out {counted_scenarios(first.without_share)} whose {best} is 0."
        return caption + provenance(self)

    def _table(self) -> list[list[str]]:
        """Return the headings, and then the cells of each summary."""
        has_intervals = any(summary.share_low is not None for summary in self.summaries)
        rows = [self._cells(summary, has_intervals=has_intervals) for summary in self.summaries]
        headings = list(rows[0])
        return [headings, *(list(row.values()) for row in rows)]

    def _cells(self, summary: Summary, *, has_intervals: bool) -> dict[str, str]:
        """Return one row of the table, by heading."""
        cells = {
            "policy": self.label(summary),
            "utility": f"{summary.utility:.3f}",
            "share %": _number(100 * summary.share, decimals=3),
        }
        if has_intervals:
            cells["95% interval"] = _percent_interval(summary.share_low, summary.share_high, ".3f")
            cells["worst %"] = _number(100 * summary.worst_share, decimals=2)
        if self.baseline is not None and len(self.summaries) > 1:
            cells[f"points over {self.baseline}"] = _difference(summary)
            cells["wins %"] = "" if summary.win_rate is None else f"{100 * summary.win_rate:.0f}"
        cells["served"] = f"{summary.served:.1f}"
        cells["Jain"] = _number(summary.fairness, decimals=3)
        for measure in self._task.judge.measures:
            value = measure.factor * summary.measures[measure.name]
            cells[measure.heading] = _number(value, decimals=measure.decimals)
        cells["ms"] = _number(_MS_PER_S * summary.seconds, decimals=1)
        return cells

    # The rows of files

    def episode_rows(self, with_association: bool = False) -> list[Row]:
        """Return a row for each scenario and policy."""
        left_out = ["plan", *_TOLD_BY_NOTES, *_MEASURE_FIELDS, *self._idle_fields()]
        if not with_association:
            left_out.append("association")
        names = [field.name for field in dataclasses.fields(Episode) if field.name not in left_out]
        shared = self._shared_columns() | {"version": self.version}
        return [_row(episode, [*names, "share"]) | shared for episode in self.episodes]

    def summary_rows(self) -> list[Row]:
        """Return a row for each summary."""
        left_out = (*_MEASURE_FIELDS, *self._idle_fields())
        names = [field.name for field in dataclasses.fields(Summary) if field.name not in left_out]
        shared = {"env": self.env, "utility_name": self.utility} | self._shared_columns()
        return [_row(summary, names) | shared for summary in self.summaries]

    def plan_rows(self) -> list[Row]:
        """Return a row for each device of each episode that kept its plan."""
        rows: list[Row] = []
        for episode in self.episodes:
            first: Row = {"scenario": episode.scenario, "policy": episode.policy}
            last = {name: getattr(episode, name) for name in ("information", "env", "utility_name", "learned", "run")}
            rows += [{**first, **device_row, **last, **self._shared_columns()} for device_row in episode.plan]
        return rows

    def _idle_fields(self) -> tuple[str, ...]:
        """Return the fields that describe the other kind of yardstick."""
        return ("best_known",) if self.has_bound else _FIELDS_OF_BOUNDS

    def _shared_columns(self) -> Row:
        """Return the notes and the split. Every row repeats them, because a CSV file has no other place."""
        return {"notes": " | ".join(self.notes), "split": self.split}

    def header(self) -> Row:
        """Return the fields that start every JSON report."""
        return {
            "format": FORMAT,
            "env": self.env,
            "utility": self.utility,
            "baseline": self.baseline,
            "suite": self.suite,
            "split": self.split,
            "versions": library_versions() | {"asc-gym": self.version},
            "notes": list(self.notes),
        }


def counted_scenarios(count: int) -> str:
    """Return a text such as "1 scenario" or "30 scenarios"."""
    return f"{count} scenarios" if count > 1 else f"{count} scenario"


class Reportable(Protocol):
    """The results of one comparison, or of a suite with several settings."""

    def header(self) -> Row: ...

    def summary_rows(self) -> list[Row]: ...

    def episode_rows(self, with_association: bool = False) -> list[Row]: ...


def json_report(results: Reportable, settings: Mapping[str, object]) -> dict[str, object]:
    """Return the content of a results file."""
    episodes = results.episode_rows(with_association=True)
    return {**results.header(), "settings": settings, "summaries": results.summary_rows(), "episodes": episodes}


def subject_of(tables: Sequence[Results]) -> str:
    """Return the one line that says what the shares of some tables of one id are, for print."""
    utilities = " or ".join(dict.fromkeys(results.utility for results in tables))
    yardsticks = " or ".join(dict.fromkeys(results.yardstick for results in tables))
    return f"{tables[0].env}, utility: {utilities}. Shares are of the {yardsticks}."


def provenance(results: Results) -> str:
    """Return the end of a caption: the rows that were not played as usual, asc-gym's version and the split."""
    episodes = results.episodes
    remarks = {
        f"Played on the full {full_id(present_id(results.env))}": [
            own for own in episodes if own.env not in (None, results.env)
        ],
        "Played in batches, so ms is an episode's part of their time": [own for own in episodes if own.batch_size > 1],
        "Stored, and not played again": [own for own in episodes if own.stored],
    }
    text = ""
    for remark, concerned in remarks.items():
        if concerned:
            policies = dict.fromkeys(episode.policy for episode in concerned)
            text += f" {remark}: {one_line(', '.join(policies))}."
    scenarios = f"{results.split} split of {results.suite}" if results.suite else f"{results.split} split"
    return f"{text} (asc-gym {results.version}, {scenarios})"


def _row(record: Episode | Summary, names: list[str]) -> Row:
    """Return these attributes of a record, and then its measures, with None for NaN."""
    values = {name: getattr(record, name) for name in names} | record.measures
    return {name: None if _is_nan(value) else value for name, value in values.items()}


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _number(value: float, *, decimals: int) -> str:
    return "n/a" if math.isnan(value) else f"{value:.{decimals}f}"


def _percent_interval(low: float | None, high: float | None, form: str) -> str:
    """Return an interval of shares in percent, or an empty text if there is none."""
    if low is None or high is None:
        return ""
    return f"[{100 * low:{form}}, {100 * high:{form}}]"


def _difference(summary: Summary) -> str:
    """Return the lead over the baseline in percentage points, with its interval. The baseline's own cell is empty."""
    if summary.difference is None:
        return ""
    interval = _percent_interval(summary.difference_low, summary.difference_high, "+.3f")
    return f"{100 * summary.difference:+.3f} {interval}".rstrip()
