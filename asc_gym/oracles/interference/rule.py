"""The rule of coupled interference. With a power limit p and a band of B RBs, station m hears on each RB

    I[m] = sum over the devices n of other stations, unless silent, of p[n] h[n, m] / B.

That does not depend on the RBs, so each station's exact sharing of its own is also the best for the network.
"""

import copy
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from asc_gym.errors import AscError, brief
from asc_gym.oracles.allocation.sharing import EXACT, allocate
from asc_gym.oracles.interference.solution import InterferenceSolution
from asc_gym.oracles.scheduling.links import LinkList, LinkScheduler
from asc_gym.scenario.interference import InterferenceScenario, as_coupled, checked_band
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.quantities import DOMAINS, checked_array
from asc_gym.support.compiled import kernel, read_only

SILENT = -1
# Beside a factor e in one station's interference. Both were tuned on validation seeds.
_BURDEN_OF_BLOCK = 0.05
_BURDEN_OF_SENDER = 0.1
CAP_SLACK = 1 + 1e-6  # the factor by which rounding to float32 may lift a limit above its cap
LEAST_POWER_W = DOMAINS["max_power_w"].low  # a device with a lower limit cannot send


class Settled(NamedTuple):
    """A plan with its RBs. `senders` are the devices that are not silent, and the next five are theirs."""

    senders: np.ndarray
    stations: np.ndarray
    blocks: np.ndarray
    utilities: np.ndarray
    rows: np.ndarray  # their utility with 0, 1, 2, ... RBs, at this interference
    accuracy_rows: np.ndarray
    interference_w: np.ndarray
    total: float


def under_interference(
    scenario: Scenario | InterferenceScenario,
    association: ArrayLike,
    power_limit_w: ArrayLike | None = None,
    band_blocks: int | None = None,
    *,
    scheme: str = "asc",
) -> InterferenceSolution:
    """Return the plan that an association gives when each station also hears the devices of the others.

    `association` has each device's station, or -1 for silence. `power_limit_w` is one limit or one for each device, up
    to its cap, which is the default. `band_blocks` is by default that of an `InterferenceScenario`, and otherwise the
    most RBs that a station has.

    A static scenario is first changed as `InterferenceScenario` says, so the total is that of the environments.
    """
    if isinstance(scenario, InterferenceScenario):
        network = scenario.first
        if band_blocks is None:
            band_blocks = scenario.band_blocks
    elif isinstance(scenario, Scenario):
        network = as_coupled(scenario)
    else:
        raise AscError(f"this needs a static Scenario or an InterferenceScenario, not {brief(scenario)}")
    band = checked_band(band_blocks, network.max_blocks)
    stations = _checked_association(association, network)
    limits_w = _checked_limits(power_limit_w, network)
    rule = Rule(network, band, scheme)
    return rule.solution(stations, limits_w, rule.settle(stations, limits_w))


class Rule:
    """Scores plans on one network, which `as_coupled` has given."""

    def __init__(self, network: Scenario, band_blocks: int, scheme: str = "asc", threads: int = 1) -> None:
        self.network = network
        self.gains = network.channel_gain
        self.band_blocks = band_blocks
        self.scheme = scheme
        self.link_scheduler = LinkScheduler(network, scheme, threads)
        self.link_scheduler.scheduler.require_separate_links()

    def with_gains(self, gains: np.ndarray) -> Self:
        """Return the rule for the same devices and stations in another slot. Its `network` stays that of the first."""
        twin = copy.copy(self)
        twin.gains = read_only(gains)
        return twin

    def settle(self, association: np.ndarray, power_limit_w: np.ndarray) -> Settled:
        """Add up the interference, and let each station share its RBs."""
        network = self.network
        capacities = network.stations.resource_blocks
        senders, stations, interference_w, sinr_per_watt = hear(
            self.gains, association, power_limit_w, self.band_blocks, network.noise_power_w
        )
        links = LinkList(self.link_scheduler, senders, power_limit_w[senders], capacities[stations])
        accuracy_rows = links.accuracy(sinr_per_watt)
        rows = links.utilities(accuracy_rows)
        blocks, utilities, total = share_blocks(rows, stations, capacities)
        return Settled(senders, stations, blocks, utilities, rows, accuracy_rows, interference_w, total)

    def without_idle_senders(self, association: np.ndarray, power_limit_w: np.ndarray) -> tuple[np.ndarray, float]:
        """Silence the devices that get no RBs, as a real scheduler would, and return the association and its total."""
        while True:
            settled = self.settle(association, power_limit_w)
            idle = settled.senders[settled.blocks == 0]
            if len(idle) == 0:
                return association, settled.total
            association = association.copy()
            association[idle] = SILENT

    def burden(self, settled: Settled) -> float:
        """Return how much a plan uses up in RBs, interference and senders. Of equal plans, less is better."""
        heard_w = self.network.noise_power_w + settled.interference_w
        n_blocks = settled.blocks.sum()
        return float(np.log(heard_w).sum() + _BURDEN_OF_BLOCK * n_blocks + _BURDEN_OF_SENDER * len(settled.senders))

    def solution(
        self, association: np.ndarray, power_limit_w: np.ndarray, settled: Settled, waiting: np.ndarray | None = None
    ) -> InterferenceSolution:
        """Return a settled plan in its public form, with arrays of its own."""
        n_devices = len(association)
        blocks = np.zeros(n_devices, np.int64)
        blocks[settled.senders] = settled.blocks
        utilities = np.zeros(n_devices)
        utilities[settled.senders] = settled.utilities
        arrays = {
            "association": association.copy(),
            "blocks": blocks,
            "utilities": utilities,
            "power_limit_w": power_limit_w.copy(),
            "interference_w": settled.interference_w.copy(),
            "waiting": np.zeros(n_devices, np.bool_) if waiting is None else waiting.copy(),
        }
        for array in arrays.values():
            array.flags.writeable = False
        return InterferenceSolution(scenario=self.network, scheme=self.scheme, band_blocks=self.band_blocks, **arrays)


@kernel
def hear(
    gains: np.ndarray, association: np.ndarray, limits_w: np.ndarray, band_blocks: int, noise_w: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the devices that send, their stations, each station's interference, and each sender's SINR per watt."""
    senders = np.flatnonzero((association != SILENT) & (limits_w >= LEAST_POWER_W))
    stations = np.empty(len(senders), np.int64)
    interference_w = np.zeros(gains.shape[1])
    for sender, device in enumerate(senders):
        stations[sender] = association[device]
        for station in range(len(interference_w)):
            if station != association[device]:
                interference_w[station] += limits_w[device] * gains[device, station] / band_blocks
    sinr_per_watt = np.empty(len(senders))
    for sender, own in enumerate(stations):
        sinr_per_watt[sender] = gains[senders[sender], own] / (noise_w + interference_w[own])
    return senders, stations, interference_w, sinr_per_watt


@kernel
def share_blocks(
    rows: np.ndarray, stations: np.ndarray, capacities: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return each sender's RBs and utility, and the total, when every station shares its own RBs exactly."""
    table = rows.reshape(len(rows), 1, rows.shape[1])  # as that of a network with one station
    blocks = np.zeros(len(rows), np.int64)
    utilities = np.zeros(len(rows))
    members = np.empty(len(rows), np.int64)
    total = 0.0
    for station in range(len(capacities)):
        capacity = capacities[station]
        n_members = 0
        for sender in range(len(rows)):
            if stations[sender] == station and rows[sender, capacity] > 0:
                members[n_members] = sender
                n_members += 1
        shares = allocate(table, members[:n_members], 0, capacity, EXACT)
        for index in range(n_members):
            member = members[index]
            blocks[member] = shares[index]
            utilities[member] = rows[member, shares[index]]
            total += utilities[member]
    return blocks, utilities, total


def _checked_association(association: ArrayLike, network: Scenario) -> np.ndarray:
    stations = checked_array("association", association)
    if len(stations) != network.n_devices:
        raise AscError(f"association has {len(stations)} entries, but there are {network.n_devices} devices")
    if stations.max() >= network.n_stations:
        device = stations.argmax()
        raise AscError(
            f"association gives device {device} the station {stations[device]}, "
            f"but stations are numbered 0 to {network.n_stations - 1}, and -1 is silence"
        )
    return stations


def _checked_limits(power_limit_w: ArrayLike | None, network: Scenario) -> np.ndarray:
    caps_w = network.devices.max_power_w
    if power_limit_w is None:
        return caps_w
    if np.isscalar(power_limit_w) or getattr(power_limit_w, "ndim", 1) == 0:
        power_limit_w = np.full(network.n_devices, power_limit_w)
    limits_w = checked_array("power_limit_w", power_limit_w)
    if len(limits_w) != network.n_devices:
        raise AscError(f"power_limit_w has {len(limits_w)} entries, but there are {network.n_devices} devices")
    is_above_cap = limits_w > caps_w * CAP_SLACK
    if is_above_cap.any():
        device = is_above_cap.argmax()
        raise AscError(f"power_limit_w[{device}] is {limits_w[device]:.9g} W, above the cap of {caps_w[device]:.9g} W")
    return np.minimum(limits_w, caps_w)
