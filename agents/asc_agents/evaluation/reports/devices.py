"""The outcome of each device in some episodes, as a pandas table or as the rows of a file."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from asc_agents.evaluation.episode import Episode
from asc_agents.policies.interface import AnySolution
from asc_gym import check_feasible
from asc_gym.oracles import device_columns, with_gaps

if TYPE_CHECKING:
    import pandas as pd

Planned = Iterable[tuple[Episode, AnySolution]]

_LEADING = ("scenario", "policy")
_TRAILING = ("information", "env", "utility_name", "learned", "run")


def device_table(planned: Planned, shared: Mapping[str, object]) -> "pd.DataFrame":
    """Return the table of all plans. Its last columns have the `shared` values."""
    import pandas as pd  # slow to import, and a small install lacks it

    tables = []
    for episode, plan in planned:
        tables.append(pd.DataFrame(_labelled(episode, device_columns(plan), shared)))
    table = pd.concat(tables, ignore_index=True)
    if "scheme" in table:
        table["scheme"] = table["scheme"].where(table["scheme"] >= 0).astype("Int64")
    return table


def stacked(column: str, labelled_tables: Iterable[tuple[object, "pd.DataFrame"]]) -> "pd.DataFrame":
    """Return several tables as one, with a first column that has each table's label."""
    import pandas as pd

    tables = []
    for label, table in labelled_tables:
        table.insert(0, column, [label] * len(table))
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def device_rows(planned: Planned, shared: Mapping[str, object]) -> list[dict[str, Any]]:
    rows = []
    for episode, plan in planned:
        check_feasible(plan)
        columns = {name: with_gaps(name, values) for name, values in device_columns(plan).items()}
        for cells in zip(*columns.values(), strict=True):
            rows.append(_labelled(episode, dict(zip(columns, cells, strict=True)), shared))
    return rows


def _labelled(episode: Episode, own: Mapping[str, object], shared: Mapping[str, object]) -> dict[str, object]:
    leading = {name: getattr(episode, name) for name in _LEADING}
    trailing = {name: getattr(episode, name) for name in _TRAILING}
    return {**leading, **own, **trailing, **shared}
