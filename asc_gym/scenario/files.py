"""Scenario files. A scenario gets the lowest format that holds it.

A JSON object. Unknown, missing and repeated fields are errors.

- `format`: 1; 2 with `movement`; 3 with the fields marked so, and with or without `movement`.
- `utility`: `"concave"`, `"general"` or, in format 3, `"threshold"`; a Python function cannot be stored.
- `rb_bandwidth_hz`, `max_delay_s`, `noise_power_w`: numbers.
- `side_m`: optional: devices appear in the square from (0, 0) to (`side_m`, `side_m`).
- `applications`: each has `eta1`, `eta2`, `max_cycles`, `beta1`, `beta2`, `beta3`, `max_bits`, `raw_bits`; or only
  `schemes`, a list with `cycles`, `bits`, `accuracy`.
- `stations`: each has `x_m`, `y_m`, `resource_blocks`, `interference_w`.
- `devices`: each has `x_m`, `y_m`, `application` (counted from 0), `max_frequency_hz`, `max_power_w`,
  `energy_budget_j`, `gamma`; in format 3 also `weight`.
- `channel_gain`: linear gains, a row per device and a column per station.
- `min_accuracy`: format 3: a device below it is unserved.
- `top_weight`: format 3: the most that a device could weigh.
- `channel`: format 3: `shadowing_db`, `fading`, and `path_loss`, whose `kind` is `paper`, `3gpp` or `map`. A map is
  stored whole.
- `movement`: `slot_s`, `handover_cost`, `dynamics` (the laws that forecasts use) and `slots`. Each slot has `x_m`,
  `y_m`, `present` and `channel_gain`, and the first repeats the fields above.
"""

import dataclasses
import json
from typing import Any, TypeVar

import numpy as np

from asc_gym.errors import AscError
from asc_gym.scenario import limits
from asc_gym.scenario.applications import Application, CustomApplication, FittedApplication, MeasuredApplication
from asc_gym.scenario.channels.channel import Channel
from asc_gym.scenario.channels.dynamics import NUMBERS, Dynamics
from asc_gym.scenario.channels.path_loss import LogDistance, OwnPathLoss
from asc_gym.scenario.channels.stored import channel_document, read_channel
from asc_gym.scenario.extended import AnyScenario
from asc_gym.scenario.file_format.fields import fields_of, list_of
from asc_gym.scenario.model import Devices, Scenario, Stations
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.scenario.records import Columns
from asc_gym.support.documents import MAX_JSON_CONTAINERS, MAX_JSON_VALUES, read_document
from asc_gym.support.storage import PathLike, located, write_atomically

STATIC_FORMAT, MOBILE_FORMAT, FULL_FORMAT = 1, 2, 3
_OF_FULL_FORMAT = ("channel", "top_weight", "weight", "min_accuracy")
_SLOT_FIELDS = ("x_m", "y_m", "present", "channel_gain")
_OWN_LAWS = ("decorrelation_m", "turning_rad")
_NUMBERS = ("rb_bandwidth_hz", "max_delay_s", "noise_power_w")
_Table = TypeVar("_Table", bound=Columns)


def load_scenario(path: PathLike) -> Any:
    """A Scenario or a MobileScenario, whichever the file holds."""
    with located(path):
        document = read_document(path, limits.MAX_JSON_FILE_BYTES, "a scenario file", FULL_FORMAT)
        version, moves = document["format"], "movement" in document and document["format"] > STATIC_FORMAT
        if version == MOBILE_FORMAT and not moves:
            raise AscError("format 2 is newer than a static scenario's, which is 1, and needs the field movement")
        names = ("format", *_names(Scenario, version), *["movement"] * moves)
        fields = fields_of({"side_m": None} | document, names)
        del fields["format"]
        fields["stations"] = _table(Stations, "stations", fields["stations"], limits.MAX_STATIONS)
        fields["devices"] = _table(Devices, "devices", fields["devices"], limits.MAX_DEVICES, version)
        limits.check_size(len(fields["devices"]), len(fields["stations"]), fields["stations"].resource_blocks.max())
        entries = list_of("applications", fields["applications"], limits.MAX_APPLICATIONS)
        fields["applications"] = tuple(_application(index, entry) for index, entry in enumerate(entries))
        movement = fields.pop("movement", None)
        if version == FULL_FORMAT:
            with located("channel"):
                fields["channel"] = read_channel(fields["channel"])
        return _mobile(Scenario(**fields), movement, version) if moves else Scenario(**fields)


def _names(model: Any, version: int) -> list[str]:
    return [name for name in model.__dataclass_fields__ if version == FULL_FORMAT or name not in _OF_FULL_FORMAT]


def _mobile(first: Scenario, movement: Any, version: int) -> MobileScenario:
    with located("movement"):
        fields = fields_of(movement, ("slot_s", "handover_cost", "dynamics", "slots"))
        with located("dynamics"):
            laws = fields_of(fields["dynamics"], _OWN_LAWS if version == FULL_FORMAT else NUMBERS)
            if version != FULL_FORMAT:
                path_loss = LogDistance(**{name: laws.pop(name) for name in LogDistance.__dataclass_fields__})
                first = dataclasses.replace(first, channel=Channel(path_loss, laws.pop("shadowing_db")))
            fields["dynamics"] = Dynamics(first.channel, **laws)
        slots = list_of("slots", fields.pop("slots"), limits.MAX_SLOTS)
        for index, slot in enumerate(slots):
            with located(f"slots[{index}]"):
                fields_of(slot, _SLOT_FIELDS)
        fields |= {name: [slot[name] for slot in slots] for name in _SLOT_FIELDS}
        scenario = MobileScenario(first, **fields)
        if scenario.first != first:
            raise AscError("slots[0] must repeat the positions in `devices`, and `channel_gain`")
        return scenario


def save_scenario(scenario: AnyScenario, path: PathLike) -> None:
    """Write the scenario so that `load_scenario` returns an equal one. An existing file is replaced."""
    if not isinstance(scenario, AnyScenario):
        raise AscError(f"only a scenario can be saved, not a {type(scenario).__name__}; a generator's `draw` gives one")
    if not isinstance(scenario, Scenario | MobileScenario):
        raise AscError(f"no file format holds a {type(scenario).__name__}; keep its seed instead")
    mobile = scenario if isinstance(scenario, MobileScenario) else None
    scenario = scenario.first if isinstance(scenario, MobileScenario) else scenario
    _require_only_data(scenario, mobile is not None)
    version = _lowest_format(scenario, mobile is not None)
    document: dict[str, Any] = {"format": version, "utility": scenario.utility}
    document |= {name: getattr(scenario, name) for name in _NUMBERS}
    if scenario.side_m is not None:
        document["side_m"] = scenario.side_m
    if version == FULL_FORMAT:
        document |= {"min_accuracy": scenario.min_accuracy, "top_weight": scenario.top_weight}
        document["channel"] = channel_document(scenario.channel)
    lists = {
        "applications": [
            {"schemes": _rows(app)} if isinstance(app, MeasuredApplication) else vars(app)
            for app in scenario.applications
        ],
        "stations": _rows(scenario.stations),
        "devices": _rows(scenario.devices, version),
        "channel_gain": scenario.channel_gain.tolist(),
    }
    lines = [f' "{name}": {json.dumps(value)}' for name, value in document.items()]
    lines += [f' "{name}": [\n  ' + ",\n  ".join(map(json.dumps, rows)) + "\n ]" for name, rows in lists.items()]
    if mobile:
        lines.append(_movement(mobile, path, version))
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    too_many = text.count(",") > MAX_JSON_VALUES or text.count("{") + text.count("[") > MAX_JSON_CONTAINERS
    if len(text) > limits.MAX_JSON_FILE_BYTES or too_many:
        raise AscError(f"{path}: the scenario is beyond the limits of a file; keep its seed or its .npy gains instead")
    write_atomically(path, text)


def _require_only_data(scenario: Scenario, moves: bool) -> None:
    back = "and put the function back after loading"
    for holds_function, kind, (change, then) in (
        (callable(scenario.utility), "utility", ("utility='concave'", back)),
        (
            isinstance(scenario.channel.path_loss, OwnPathLoss),
            "channel",
            ("channel=None", "to keep its gains; policies that forecast then assume the paper's channel"),
        ),
        (
            any(isinstance(app, CustomApplication) for app in scenario.applications),
            "application",
            ("applications=...", back),
        ),
    ):
        if holds_function:
            other_way = f", or save dataclasses.replace(scenario, {change}) {then}"
            raise AscError(f"a file cannot hold a Python {kind} function; keep the seed{'' if moves else other_way}")


def _lowest_format(scenario: Scenario, moves: bool) -> int:
    holds_channel = scenario.channel.is_the_papers if moves else scenario.channel == Channel()
    if not holds_channel or scenario.has_weights or scenario.min_accuracy or scenario.utility == "threshold":
        return FULL_FORMAT
    return MOBILE_FORMAT if moves else STATIC_FORMAT


def _movement(scenario: MobileScenario, path: PathLike, version: int) -> str:
    if scenario.channel_gain.size > MAX_JSON_VALUES:
        raise AscError(f"{path}: the scenario is beyond the limits of a file; keep its seed instead")
    laws = {name: getattr(scenario.dynamics, name) for name in (_OWN_LAWS if version == FULL_FORMAT else NUMBERS)}
    head = {"slot_s": scenario.slot_s, "handover_cost": scenario.handover_cost, "dynamics": laws}
    columns = [(getattr(scenario, name) + 0).tolist() for name in _SLOT_FIELDS]  # the sum turns flags to 0 and 1
    slots = [json.dumps(dict(zip(_SLOT_FIELDS, slot, strict=True))) for slot in zip(*columns, strict=True)]
    return f' "movement": {json.dumps(head)[:-1]}, "slots": [\n  ' + ",\n  ".join(slots) + "\n ]}"


def _rows(table: Columns, version: int = FULL_FORMAT) -> list[dict[str, Any]]:
    columns: dict[str, np.ndarray] = {name: getattr(table, name) for name in _names(table, version)}
    return [dict(zip(columns, row, strict=True)) for row in zip(*map(np.ndarray.tolist, columns.values()), strict=True)]


def _table(model: type[_Table], name: str, entries: Any, limit: int, version: int = FULL_FORMAT) -> _Table:
    names = _names(model, version)
    for index, entry in enumerate(list_of(name, entries, limit)):
        with located(f"{name}[{index}]"):
            fields_of(entry, names)
    with located(name):
        return model(**{field: [entry[field] for entry in entries] for field in names})


def _application(index: int, entry: Any) -> Application:
    with located(f"applications[{index}]"):
        if isinstance(entry, dict) and "schemes" in entry:
            return _table(MeasuredApplication, "schemes", fields_of(entry, ["schemes"])["schemes"], limits.MAX_SCHEMES)
        return FittedApplication(**fields_of(entry, FittedApplication.__dataclass_fields__))
