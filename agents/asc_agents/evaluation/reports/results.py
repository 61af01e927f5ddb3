"""The outcome of a comparison, as text, LaTeX and data.

`asc-evaluate --json` and a sweep's `results.json` have `format`, `env`, `utility`, `baseline`, `suite`, `split`,
`each_seed`, `settings`, `versions`, `notes` (the printed warnings), `summaries` and `episodes`. They are written in
format 2, and `load_results` also opens format 1.

The CSV files have the same fields, without `association` and `plan`. A sweep adds
`parameter` and `value` to each row. `transfer-v1` adds `setting`, and its JSON has each policy's `shares` with their
mean and the worst.

An episode has:

- `scenario`, `policy`: the path as given or the seed; the policy as given.
- `total_utility`, `share`: `share` is of `upper_bound`, and null if that is 0.
- `optimum`, `upper_bound`: `optimum` is null if unproved; otherwise the two are equal.
- `best_known`: under coupled interference, in place of those two; `share` is then of this.
- `seconds`, `served`, `fairness`: as in the printed table.
- `utility_p5`, `outage`, `energy_j`: the 5th percentile of the devices' utility, the share of them that is unserved,
  and their mean energy. Where devices move, each counts once in every slot.
- `association`: each device's station; in the mobile task, a row per slot.
- `plan`, `scheme`: each device's `blocks` and any `power_limit_w`, likewise; the transmission scheme.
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

`--plans`, `plan_rows()` and `devices()` give a row per policy, scenario and device:

- `scenario`, `policy`, `run`, `information`, `env`, `utility_name`, `learned`, `notes`, `split`: as in its episode.
- `device`, `station`, `resource_blocks`: a silent device has the station -1, unless devices move.
- `cycles`, `bits`, `frequency_hz`, `power_w`, `accuracy`, `utility`, `delay_s`, `energy_j`, `used_blocks`: its
  schedule. An unserved device does nothing, so those are 0. What a `CustomApplication` does not tell is NaN.
- `served`: whether its utility is above 0.
- `sinr_db`: the SINR on each RB at its `power_w`, or under a `CustomApplication` at its power limit. An unserved device
  has none.
- `rate_bps`: the Shannon rate of its `used_blocks` at that SINR, while it sends.
- `slot`, `handover`: where devices move. Each has a row for every slot in which it is present.
- `power_limit_w`: under coupled interference.
- `symbols`, `scheme`, `snr_db`: with a `SymbolApplication`.

Files are UTF-8. In JSON, an unknown number is null and an infinite one the text `inf`. In every CSV, text that starts
with `=`, `+`, `-` or `@` gets a leading apostrophe, so that a spreadsheet does not run it.
"""

import dataclasses
import functools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np

from asc_agents.evaluation.episode import Episode
from asc_agents.evaluation.reports.columns import FOR_A_PAGE, checked_columns, columns_of, usual_columns
from asc_agents.evaluation.reports.devices import device_rows, device_table
from asc_agents.evaluation.reports.statistics import Summary, runs_of, share_matrix, summarise
from asc_agents.policies.interface import AnySolution
from asc_agents.support.outputs import latex_table, printable, text_table, write_json
from asc_agents.support.software import library_versions
from asc_gym import AscError, __version__
from asc_gym.errors import one_line, require_known
from asc_gym.scenario import TEST
from asc_gym.support.storage import PathLike
from asc_gym.tasks import AnyTask, full_id, present_id, task_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from asc_agents.evaluation.plans import Plans

FORMAT = 2
_MEASURE_FIELDS = ("measures", "handovers_per_minute", "ping_pong")  # in a row, each measure has its own column
_TOLD_BY_NOTES = ("finished", "looked_at", "cut_short")
_FIELDS_OF_BOUNDS = ("optimum", "upper_bound", "unproved")
_LEAD = "lead [95% interval]"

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
    each_seed: bool = False
    """Whether each training seed has a row beside that of their mean."""
    plans: "Plans | None" = dataclasses.field(default=None, compare=False)

    @property
    def _task(self) -> AnyTask:
        return task_of(present_id(self.env))

    @functools.cached_property
    def summaries(self) -> list[Summary]:
        return summarise(self.episodes, self.baseline, self._task.judge.lowest_total, self.each_seed)

    @property
    def utility(self) -> str:
        """The name of the scenarios' utility. Files of format 1 may not tell it."""
        return " or ".join(dict.fromkeys(episode.utility_name or "not recorded" for episode in self.episodes))

    def __repr__(self) -> str:
        return self.table()

    def __str__(self) -> str:
        return printable(repr(self))

    def table(self, columns: Iterable[str] | None = None) -> str:
        """Return the printed table, with the columns that you pick.

        They are `utility`, `share`, `interval`, `worst_share`, `difference`, `win_rate`, `served`, `fairness`,
        `utility_p5`, `outage`, `energy_j`, `seconds`, and the task's own `measures`.
        """
        names = self._usual_columns() if columns is None else columns
        return text_table(self._caption(), self._table(names, f"points over {self.baseline}"), self.notes)

    def latex(self, columns: Iterable[str] | None = None) -> str:
        """Return a table that needs only the booktabs package. By default it has the share, its interval and the
        lead, which fit the width of a page."""
        names = [name for name in self._usual_columns() if name in FOR_A_PAGE] if columns is None else columns
        table = self._table(names, _LEAD)
        leads = [f"Leads are in points over {self.baseline}."] if _LEAD in table[0] else []
        return latex_table(self._caption(), table, self.notes, footers=[*leads, subject_of([self])])

    def devices(self, rows: Iterable[str] | None = None) -> "pd.DataFrame":
        """Return a pandas table with a line for each policy, scenario, device and slot, in the columns of `plan_rows`.

        `rows` picks some of the table's rows. No policy of yours plays again; a built-in one does if its row is stored.
        """
        return device_table(self._plans_of(rows), self._shared_columns())

    def cdf(self, column: str, rows: Iterable[str] | None = None) -> "Figure":
        """Return a Matplotlib figure of each row's distribution of a column of `devices`, such as "rate_bps".

        An unserved device counts, with the lowest SINR and the longest delay.
        """
        from asc_agents.evaluation.reports.distributions import cdf_figure  # it loads Matplotlib

        return cdf_figure(self, column, {name: self._plans_of([name]) for name in self._row_names(rows)})

    def plan(self, row: str, scenario: str | int) -> AnySolution:
        """Return a row's plan for one scenario, such as its summary's `worst_scenario`. Of several seeds, name one."""
        runs = runs_of(self.episodes, row)
        if len(runs) > 1:
            first = runs[0][0]
            name = first.policy if first.run is None else f"{first.policy}[{first.run}]"
            raise AscError(f"{row} has {len(runs)} seeds; name one, as in {name!r}")
        by_label = {str(episode.scenario): episode for episode in runs[0]}
        require_known("scenario", str(scenario), by_label)
        return self.known_plans().of(by_label[str(scenario)])

    def known_plans(self) -> "Plans":
        if self.plans is None:
            raise AscError(
                "a results file does not hold its scenarios; join it to them, "
                "as in evaluate([], scenario, env=..., stored=[results])"
            )
        return self.plans

    def _row_names(self, rows: Iterable[str] | None) -> list[str]:
        if rows is None:
            return [summary.policy for summary in self.summaries]
        return [rows] if isinstance(rows, str) else list(rows)

    def _plans_of(self, rows: Iterable[str] | None) -> Iterator[tuple[Episode, AnySolution]]:
        """Yield the episodes of some rows, each once and with its plan, which is worked out only then."""
        runs = [run for name in self._row_names(rows) for run in runs_of(self.episodes, name)]
        picked = {id(episode) for run in runs for episode in run}
        plans = self.known_plans()
        return ((episode, plans.of(episode)) for episode in self.episodes if id(episode) in picked)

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

    def _usual_columns(self) -> list[str]:
        return usual_columns(self._task.judge.measures, self.summaries, self.baseline)

    def _table(self, names: Iterable[str], lead_heading: str) -> list[list[str]]:
        """Return the headings, and then the cells of each summary."""
        measures = self._task.judge.measures
        known = columns_of(measures, lead_heading)
        columns = [known[name] for name in checked_columns(names, measures)]
        body = [[self.label(summary), *(column.cell(summary) for column in columns)] for summary in self.summaries]
        return [["policy", *(column.heading for column in columns)], *body]

    # The rows of files

    def episode_rows(self, with_association: bool = False) -> list[Row]:
        """Return a row for each scenario and policy."""
        left_out = [*_TOLD_BY_NOTES, *_MEASURE_FIELDS, *self._idle_fields()]
        if not with_association:
            left_out += ["association", "plan"]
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
        """Return the lines of `devices` as dicts, without pandas. Each plan passes `check_feasible` first."""
        return device_rows(self._plans_of(None), self._shared_columns())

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
            "each_seed": self.each_seed,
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
    values: dict[str, Any] = {name: getattr(record, name) for name in names} | record.measures
    if "plan" in values:
        values["plan"] = {name: array.tolist() for name, array in values["plan"].items()}
    return {name: None if _is_nan(value) else value for name, value in values.items()}


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)
