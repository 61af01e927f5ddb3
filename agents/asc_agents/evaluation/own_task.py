"""The id and the utility of a comparison that names none: those that its runs trained on."""

from collections.abc import Mapping
from typing import Any, TypeVar

from asc_agents.evaluation.entrants import Entrant, Rows
from asc_agents.learning.files import RUN_FILE
from asc_agents.policies.full_power import AtFullPower
from asc_agents.training.distribution import TrainedUtility, trained_utility
from asc_agents.training.run_folder import read_run
from asc_gym.errors import AscError

_DEFAULT_ENV = "ASC-v0"
_DEFAULT_UTILITY = TrainedUtility("concave", min_accuracy=None)
_NAME_UTILITY = "name the utility to score with --utility, or in Python with `utility` or a `scenario`"

_Choice = TypeVar("_Choice")


def own_env(rows: Rows | None) -> str:
    """Return the id that all runs among the rows trained on."""
    agents = [entrant for entrant in _runs(rows) if not isinstance(entrant.policy, AtFullPower)]
    by_row = {entrant.name: vars(entrant.policy)["description"]["env"] for entrant in agents}
    return _agreed(by_row, _DEFAULT_ENV, "name the id to play with --env, or in Python with `env`")


def own_utility(rows: Rows | None) -> dict[str, Any]:
    """Return the options of a generator for the utility that all runs among the rows trained under.

    The rows get a note of each run whose files do not tell.
    """
    by_row = {}
    for entrant in _runs(rows):
        folder = entrant.policy.folder  # type: ignore[attr-defined]
        if (folder / RUN_FILE).exists() and (own := trained_utility(read_run(folder).scenario)):
            by_row[entrant.name] = own
        elif rows:
            rows.notes.append(f"the files of {entrant.name} do not tell which utility it trained under")
    agreed = _agreed(by_row, _DEFAULT_UTILITY, _NAME_UTILITY)
    if agreed.utility is None:
        raise AscError(f"{next(iter(by_row))} trained under {agreed}; {_NAME_UTILITY}")
    return agreed._asdict()


def own_suite_utility(rows: Rows | None) -> str:
    """Return the name of that utility, if a suite can have it."""
    options = own_utility(rows)
    if options["min_accuracy"] is not None:
        raise AscError(f"a run trained under {TrainedUtility(**options)}, which no suite has; {_NAME_UTILITY}")
    return options["utility"]


def _runs(rows: Rows | None) -> list[Entrant]:
    """Return the entrants that are saved agents. A built-in name has an agent for any task."""
    entrants = rows.entrants if rows else []
    return [entrant for entrant in entrants if entrant.built_in and getattr(entrant.policy, "folder", None)]


def _agreed(by_row: Mapping[str, _Choice], default: _Choice, advice: str) -> _Choice:
    """Return what all rows have, or the default if there are none. Refuse rows that disagree."""
    rows_by_choice = {choice: row for row, choice in by_row.items()}
    if len(rows_by_choice) > 1:
        told = ", and ".join(f"{row} trained on {choice}" for choice, row in rows_by_choice.items())
        raise AscError(f"the runs disagree: {told}; {advice}")
    return next(iter(rows_by_choice), default)
