"""Tells vehicles from persons in SUMO's CSV, which lists both under one header though each has ids of its own."""

import math
from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.tables.table import Table

_FASTEST_M_S = 100.0  # a faster step is a jump


@dataclass(kw_only=True, slots=True)
class _Mover:
    """A vehicle or a person: the kinds that it has had, and its latest row."""

    name: str
    kinds: set[str]
    time_s: float
    place_m: list[float]

    def goes_on_to(self, time_s: float, place_m: list[float], max_gap_s: float) -> bool:
        """Return whether a row follows the latest one with neither a gap nor a jump."""
        pause_s = time_s - self.time_s
        return 0 < pause_s <= max_gap_s and math.dist(place_m, self.place_m) <= _FASTEST_M_S * pause_s


class SumoNames:
    """Names the movers in one file's tables, which it gets in turn.

    A row's kind is "on a lane", or else its type. A car may change its kind, so a new kind is a second mover only if it
    comes with a gap or a jump, or if the timestep lists the first mover too.
    """

    def __init__(self, id_header: str) -> None:
        self._prefix = id_header.removesuffix("_id")  # "vehicle" or "person": whichever came first names the columns
        self._movers_by_id: dict[str, list[_Mover]] = {}

    def names(
        self, table: Table, ids: list[str], times_s: np.ndarray, places_m: np.ndarray, max_gap_s: float
    ) -> list[str]:
        """Return each row's id, with the kind in front where another mover had the id first."""
        times = times_s.tolist()
        rows = list(zip(times, ids, self._kinds(table), strict=True))
        listed = set(rows)
        names = []
        for (time_s, name, kind), place_m in zip(rows, places_m.tolist(), strict=True):
            movers = self._movers_by_id.setdefault(name, [])
            mover = _of_kind(movers, kind)
            if mover is None:
                unlisted = [known for known in movers if not any((time_s, name, own) in listed for own in known.kinds)]
                mover = next((known for known in unlisted if known.goes_on_to(time_s, place_m, max_gap_s)), None)
            if mover is None:
                mover = _Mover(name=f"{kind} {name}" if movers else name, kinds=set(), time_s=time_s, place_m=place_m)
                movers.append(mover)
            mover.kinds.add(kind)
            mover.time_s = time_s
            mover.place_m = place_m
            names.append(mover.name)
        if len(set(zip(times, names, strict=True))) < len(names):
            raise AscError(
                "a timestep lists one id twice, as for a vehicle and a person, and no column tells them apart; "
                "let SUMO write XML, or add lane and type to --fcd-output.attributes"
            )
        return names

    def _kinds(self, table: Table) -> list[str]:
        """Return each row's kind. Only a vehicle is on a lane. In a mesoscopic run none is, and the type tells."""
        lanes = self._cells(table, "lane")
        types = self._cells(table, "type")
        return ["on a lane" if lane else own_type for lane, own_type in zip(lanes, types, strict=True)]

    def _cells(self, table: Table, attribute: str) -> list[str]:
        """Return the column of one of SUMO's attributes, or empty cells if the file has none."""
        header = f"{self._prefix}_{attribute}"
        if header not in table.header:
            return [""] * len(table)
        return table.texts(table.header.index(header))


def _of_kind(movers: list[_Mover], kind: str) -> _Mover | None:
    """Return the mover that has had a kind, if any has."""
    for mover in movers:
        if kind in mover.kinds:
            return mover
    return None
