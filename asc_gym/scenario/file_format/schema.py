"""The fields of a scenario file, which msgspec checks. The records that are built from them check their values."""

from typing import Annotated

import msgspec

from asc_gym.scenario import limits

FORMAT = 5

Matrix = list[list[float]]


class Entry(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    """An object of the file. Where there are several kinds of it, its field `kind` tells which."""


class Station(Entry):
    x_m: float
    y_m: float
    resource_blocks: float
    interference_w: float


class Device(Entry):
    x_m: float
    y_m: float
    application: float
    max_frequency_hz: float
    max_power_w: float
    energy_budget_j: float
    gamma: float
    weight: float


class Curves(Entry, tag_field="kind", tag="curves"):
    eta1: float
    eta2: float
    max_cycles: float
    beta1: float
    beta2: float
    beta3: float
    max_bits: float
    raw_bits: float


class Scheme(Entry):
    cycles: float
    bits: float
    accuracy: float


class Schemes(Entry, tag_field="kind", tag="schemes"):
    schemes: Annotated[list[Scheme], msgspec.Meta(min_length=1, max_length=limits.MAX_SCHEMES)]
    raw_bits: float | None = None


class Symbols(Entry, tag_field="kind", tag="symbols"):
    cycles: list[float]
    symbols: list[float]
    snr_db: list[float]
    accuracy: Matrix
    raw_bits: float | None = None


class PapersLoss(Entry, tag_field="kind", tag="paper"):
    path_loss_db: float
    path_loss_slope_db: float
    min_distance_m: float


class UrbanLoss(Entry, tag_field="kind", tag="3gpp"):
    name: str
    carrier_hz: float
    min_distance_m: float


class MappedLoss(Entry, tag_field="kind", tag="map"):
    """Each array is stored transposed, which takes far fewer lists."""

    side_m: float
    stations_m: Matrix
    points_m: Matrix
    path_gain: Matrix


class Channel(Entry):
    shadowing_db: float | None
    fading: str | None
    path_loss: PapersLoss | UrbanLoss | MappedLoss


class Dynamics(Entry):
    decorrelation_m: float | None
    turning_rad: float
    carrier_hz: float | None = None


class Slot(Entry):
    x_m: list[float]
    y_m: list[float]
    present: list[float]
    channel_gain: Matrix


class Movement(Entry):
    slot_s: float
    handover_cost: float
    dynamics: Dynamics
    slots: Annotated[list[Slot], msgspec.Meta(min_length=1, max_length=limits.MAX_SLOTS)]


class Band(Entry):
    band_blocks: float
    power_levels_db: list[float]


class ScenarioFile(Entry):
    format: int
    utility: str
    rb_bandwidth_hz: float
    max_delay_s: float
    noise_power_w: float
    side_m: float | None
    top_weight: float
    min_accuracy: float | None
    positions_known: bool
    spread_power: bool
    channel: Channel
    applications: Annotated[
        list[Curves | Schemes | Symbols], msgspec.Meta(min_length=1, max_length=limits.MAX_APPLICATIONS)
    ]
    stations: Annotated[list[Station], msgspec.Meta(min_length=1, max_length=limits.MAX_STATIONS)]
    devices: Annotated[list[Device], msgspec.Meta(min_length=1, max_length=limits.MAX_DEVICES)]
    channel_gain: Matrix
    cell_spacing_m: float | None = None
    band: Band | None = None
    movement: Movement | None = None
