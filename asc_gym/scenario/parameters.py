"""The settable numbers of the scenario distribution. The scripts turn each into a flag."""

from dataclasses import dataclass, field

from asc_gym.scenario.records import Record

Range = float | tuple[float, float]
"""A constant, or a pair (low, high) to draw from uniformly."""

# The sizes that hold where neither the user, a layout nor a matrix of gains gives them.
DEFAULT_N_DEVICES = 100
DEFAULT_N_STATIONS = 10
DEFAULT_SIDE_M = 1000.0

# These hold where neither the user nor the channel gives them.
DEFAULT_SHADOWING_DB = 6.0
DEFAULT_DECORRELATION_M = 25.0

DEFAULT_POWER_LEVELS_DB = (0.0, 5.0, 10.0, 15.0, 20.0, 25.0)


@dataclass(frozen=True, eq=False)
class Parameters(Record):
    """A pair is a range to draw from uniformly, and a single number is a constant.

    A constant consumes the same random numbers as a range, so a sweep over a budget sees the same networks at each
    point.
    """

    n_devices: int | None = None
    """Wireless devices: 100, or all of those in the layout."""
    n_stations: int | None = None
    """Base stations: 10, or those in the layout."""
    side_m: float | None = None
    """Side of the square area: 1000, or that of the layout. It does not grow with the counts."""
    n_applications: int = 10
    """Fitted applications, of which each device draws one."""
    resource_blocks: int | tuple[int, ...] = (10, 20, 30, 40)
    """RB counts, of which each station draws one."""
    rb_bandwidth_hz: float = 0.2e6
    """Width of one RB."""
    max_delay_s: float = 0.01
    """Time for computing and sending."""
    energy_budget_j: Range = 0.002
    """Energy of each device for computing and sending."""
    max_power_w: Range = 0.2
    """Transmit power cap of each device."""
    max_frequency_hz: Range = (1e9, 3e9)
    """CPU frequency cap of each device."""
    gamma: Range = (1e-28, 1e-27)
    """A cycle at frequency f costs gamma f^2 joules."""
    noise_power_w: float = 1e-13
    """Noise at every station, in one RB. It does not follow `rb_bandwidth_hz`."""
    interference_w: Range = (1e-13, 1e-12)
    """Fixed interference at each station. Coupled interference takes its place."""
    path_loss_db: float = 128.1
    """Path loss at 1 km."""
    path_loss_slope_db: float = 37.6
    """Further loss for each tenfold distance."""
    shadowing_db: float | None = None
    """Standard deviation of each link's shadowing: 6, or under 3GPP's channels their own; a map has none."""
    min_distance_m: float = 10.0
    """Shorter links count as this long."""
    eta1: Range = (0.05, 0.08)
    """Accuracy gained per e-fold of cycles."""
    eta2: Range = (0.9, 0.95)
    """Accuracy of the full model."""
    max_cycles: Range = (5e6, 1e7)
    """Cycles of the full model."""
    beta1: Range = (-0.75, -0.6)
    """Change in accuracy when almost nothing is sent."""
    beta2: Range = (10.0, 20.0)
    """How quickly bits recover that loss."""
    beta3: Range = (0.9, 0.95)
    """Accuracy when everything is sent."""
    max_bits: Range = (0.15e6, 0.25e6)
    """Size of the full semantic output."""
    raw_bits: Range = (0.4e6, 0.8e6)
    """Size of the raw data, which the TC scheme sends. Beside measured tables, one number replaces theirs."""
    hotspots: int = 0
    """Gaussian clusters of devices at uniform centres, reflected at the edges; 0 spreads all devices uniformly."""
    hotspot_share: float = 0.8
    """Chance that a device belongs to a cluster."""
    hotspot_radius_m: float = 75.0
    """Standard deviation of a cluster along each axis."""
    carrier_hz: float = field(default=3.5e9, kw_only=True)
    """Carrier frequency of 3GPP's channels, and of Jakes fading where devices move."""
    weight: Range = field(default=1.0, kw_only=True)
    """Multiplies each device's utility. Observations are scaled by the largest weight that a device could have."""
    min_accuracy: float | None = field(default=None, kw_only=True)
    """A device below this accuracy is unserved: 0, or 0.5 for the paper's curves under coupled interference; 0.8 under
    the threshold utility."""
    spread_power: bool = field(default=False, kw_only=True)
    """A device spreads its power over its RBs, so that more RBs lower its SINR. Always so under coupled
    interference."""


@dataclass(frozen=True, eq=False)
class MobileParameters(Parameters):
    """What the mobile task adds."""

    n_slots: int = 60
    """Mobile: slots in an episode."""
    slot_s: float = 1.0
    """Mobile: time from one slot to the next."""
    handover_cost: float | None = None
    """Mobile: utility lost by each handover; 0.5, or 3 under the general utility. Your own utility needs one."""
    speeds_kmh: float | tuple[float, ...] = (3.0, 30.0, 60.0)
    """Mobile: speeds, of which each device draws one."""
    turning_rad: float = 0.15
    """Mobile: standard deviation of a heading's change in one second."""
    decorrelation_m: float | None = None
    """Mobile: the distance over which shadowing loses a factor e of its correlation: 25, or under 3GPP's channels
    their own."""


@dataclass(frozen=True, eq=False)
class InterferenceParameters(Parameters):
    """What the task with coupled interference adds."""

    band_blocks: int | None = None
    """Interference: RBs in the band that all stations share. By default the most that a station has, which is full
    reuse."""
    power_levels_db: float | tuple[float, ...] = DEFAULT_POWER_LEVELS_DB
    """Interference: how far below its cap a device may set its power limit, in rising order."""
