"""The id and the utility of a comparison that names none: those that its runs trained on."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from asc_agents.evaluation.cases import Case
from asc_agents.evaluation.entrants import Entrant, Rows
from asc_agents.policies.full_power import AtFullPower
from asc_agents.training.distribution import TrainedUtility, trained_utility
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
    """Return the options of a generator for the utility that all runs among the rows trained under, if they tell."""
    by_row = {entrant.name: own for entrant in _runs(rows) if (own := _utility_of(entrant))}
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


def notes_on_utility(entrant: Entrant, cases: Sequence[Case]) -> Iterator[str]:
    """Yield a note if a run is scored under another utility than it trained under, or may be."""
    if entrant.folder is None:
        return
    own = _utility_of(entrant)
    scored = {None if callable(case.source.utility) else case.source.utility for case in cases}
    if own is None:
        yield f"the files of {entrant.name} do not tell which utility it trained under"
    elif scored != {own.utility}:
        yield f"{entrant.name} trained under {own}"


def _runs(rows: Rows | None) -> list[Entrant]:
    return [entrant for entrant in rows.entrants if entrant.folder] if rows else []


def _utility_of(entrant: Entrant) -> TrainedUtility | None:
    notes = entrant.scenario_notes
    return trained_utility(notes) if notes else None


def _agreed(by_row: Mapping[str, _Choice], default: _Choice, advice: str) -> _Choice:
    """Return what all rows have, or the default if there are none. Refuse rows that disagree."""
    rows_by_choice = {choice: row for row, choice in by_row.items()}
    if len(rows_by_choice) > 1:
        told = ", and ".join(f"{row} trained on {choice}" for choice, row in rows_by_choice.items())
        raise AscError(f"the runs disagree: {told}; {advice}")
    return next(iter(rows_by_choice), default)
