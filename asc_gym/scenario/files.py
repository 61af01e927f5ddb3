"""Scenario files: JSON. Format 1 is a static scenario, and format 2 adds `movement` to it."""

import json
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from asc_gym.errors import AscError, brief, require_known
from asc_gym.scenario import limits
from asc_gym.scenario.applications import Application, FittedApplication, MeasuredApplication
from asc_gym.scenario.channels.channel import Channel
from asc_gym.scenario.channels.dynamics import NUMBERS, Dynamics
from asc_gym.scenario.channels.path_loss import LogDistance
from asc_gym.scenario.model import Devices, Scenario, Stations
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.scenario.records import Columns
from asc_gym.support.documents import MAX_JSON_CONTAINERS, MAX_JSON_VALUES, read_document
from asc_gym.support.storage import PathLike, located, write_atomically

STATIC_FORMAT, MOBILE_FORMAT = 1, 2
_SLOT_FIELDS = ("x_m", "y_m", "present", "channel_gain")
_NUMBERS = ("rb_bandwidth_hz", "max_delay_s", "noise_power_w")
_Table = TypeVar("_Table", bound=Columns)


def load_scenario(path: PathLike) -> Any:
    """A Scenario or a MobileScenario, whichever the file holds."""
    with located(path):
        document = read_document(path, limits.MAX_JSON_FILE_BYTES, "a scenario file", MOBILE_FORMAT)
        more = ("movement",) if document["format"] == MOBILE_FORMAT else ()
        if more and "movement" not in document:
            raise AscError("format 2 is newer than a static scenario's, which is 1, and needs the field movement")
        fields = _fields({"side_m": None} | document, ("format", *Scenario.__dataclass_fields__, *more))
        del fields["format"]
        fields["stations"] = _table(Stations, "stations", fields["stations"], limits.MAX_STATIONS)
        fields["devices"] = _table(Devices, "devices", fields["devices"], limits.MAX_DEVICES)
        limits.check_size(len(fields["devices"]), len(fields["stations"]), fields["stations"].resource_blocks.max())
        entries = _list("applications", fields["applications"], limits.MAX_APPLICATIONS)
        fields["applications"] = tuple(_application(index, entry) for index, entry in enumerate(entries))
        movement = fields.pop("movement", None)
        return _mobile(Scenario(**fields), movement) if more else Scenario(**fields)


def _mobile(first: Scenario, movement: Any) -> MobileScenario:
    with located("movement"):
        fields = _fields(movement, ("slot_s", "handover_cost", "dynamics", "slots"))
        with located("dynamics"):
            laws = _fields(fields["dynamics"], NUMBERS)
            path_loss = LogDistance(**{name: laws.pop(name) for name in LogDistance.__dataclass_fields__})
            fields["dynamics"] = Dynamics(Channel(path_loss, laws.pop("shadowing_db")), **laws)
        slots = _list("slots", fields.pop("slots"), limits.MAX_SLOTS)
        for index, slot in enumerate(slots):
            with located(f"slots[{index}]"):
                _fields(slot, _SLOT_FIELDS)
        fields |= {name: [slot[name] for slot in slots] for name in _SLOT_FIELDS}
        scenario = MobileScenario(first, **fields)
        if scenario.first != first:
            raise AscError("slots[0] must repeat the positions in `devices`, and `channel_gain`")
        return scenario


def save_scenario(scenario: Scenario | MobileScenario, path: PathLike) -> None:
    """Write the scenario so that `load_scenario` returns an equal one. An existing file is replaced."""
    if not isinstance(scenario, Scenario | MobileScenario):
        raise AscError(f"only a scenario can be saved, not a {type(scenario).__name__}; a generator's `draw` gives one")
    mobile = scenario if isinstance(scenario, MobileScenario) else None
    scenario = scenario.first if isinstance(scenario, MobileScenario) else scenario
    if callable(scenario.utility):
        raise AscError(
            "a file cannot hold a Python utility function; save dataclasses.replace(scenario, utility='concave') "
            "and put the function back after loading"
        )
    document = {"format": MOBILE_FORMAT if mobile else STATIC_FORMAT, "utility": scenario.utility}
    document |= {name: getattr(scenario, name) for name in _NUMBERS}
    if scenario.side_m is not None:
        document["side_m"] = scenario.side_m
    lists = {
        "applications": [
            vars(app) if isinstance(app, FittedApplication) else {"schemes": _rows(app)}
            for app in scenario.applications
        ],
        "stations": _rows(scenario.stations),
        "devices": _rows(scenario.devices),
        "channel_gain": scenario.channel_gain.tolist(),
    }
    lines = [f' "{name}": {json.dumps(value)}' for name, value in document.items()]
    lines += [f' "{name}": [\n  ' + ",\n  ".join(map(json.dumps, rows)) + "\n ]" for name, rows in lists.items()]
    if mobile:
        lines.append(_movement(mobile, path))
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    too_many = text.count(",") > MAX_JSON_VALUES or text.count("{") + text.count("[") > MAX_JSON_CONTAINERS
    if len(text) > limits.MAX_JSON_FILE_BYTES or too_many:
        raise AscError(f"{path}: the scenario is beyond the limits of a file; keep its seed or its .npy gains instead")
    write_atomically(path, text)


def _movement(scenario: MobileScenario, path: PathLike) -> str:
    if scenario.channel_gain.size > MAX_JSON_VALUES:
        raise AscError(f"{path}: the scenario is beyond the limits of a file; keep its seed instead")
    head = {"slot_s": scenario.slot_s, "handover_cost": scenario.handover_cost, "dynamics": scenario.dynamics.numbers()}
    columns = [(getattr(scenario, name) + 0).tolist() for name in _SLOT_FIELDS]  # the sum turns flags to 0 and 1
    slots = [json.dumps(dict(zip(_SLOT_FIELDS, slot, strict=True))) for slot in zip(*columns, strict=True)]
    return f' "movement": {json.dumps(head)[:-1]}, "slots": [\n  ' + ",\n  ".join(slots) + "\n ]}"


def _rows(table: Columns) -> list[dict[str, Any]]:
    columns: dict[str, np.ndarray] = table.as_dict()
    return [dict(zip(columns, row, strict=True)) for row in zip(*map(np.ndarray.tolist, columns.values()), strict=True)]


def _fields(entry: Any, names: Iterable[str]) -> dict[str, Any]:
    if not isinstance(entry, dict):
        raise AscError(f"expected an object, not {brief(entry)}")
    if entry.keys() != set(names):
        for name in entry:
            require_known("field", name, names)
        raise AscError(f"missing field {', '.join(name for name in names if name not in entry)}")
    return entry


def _list(name: str, entries: Any, limit: int) -> list[Any]:
    if not isinstance(entries, list) or not entries:
        raise AscError(f"{name} must be a list of at least one entry, not {brief(entries)}")
    if len(entries) > limit:
        raise AscError(f"{len(entries):,} {name}: the limit is {limit:,}")
    return entries


def _table(model: type[_Table], name: str, entries: Any, limit: int) -> _Table:
    for index, entry in enumerate(_list(name, entries, limit)):
        with located(f"{name}[{index}]"):
            _fields(entry, model.__dataclass_fields__)
    with located(name):
        return model(**{field: [entry[field] for entry in entries] for field in model.__dataclass_fields__})


def _application(index: int, entry: Any) -> Application:
    with located(f"applications[{index}]"):
        if isinstance(entry, dict) and "schemes" in entry:
            return _table(MeasuredApplication, "schemes", _fields(entry, ["schemes"])["schemes"], limits.MAX_SCHEMES)
        return FittedApplication(**_fields(entry, FittedApplication.__dataclass_fields__))
