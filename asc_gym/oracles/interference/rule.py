"""The rule of coupled interference. With z RBs, a power limit p and a band of B RBs, station m hears

    I[m] = background[m] + sum over the devices n of other stations of p[n] h[n, m] z[n] / B.

The RBs depend on the interference in turn, so the stations settle them in rounds. A device's `leak` at a station is
what one of its RBs adds there: p h / B, and 0 at its own station.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asc_gym.errors import AscError, brief
from asc_gym.oracles.allocation.sharing import EXACT, allocate
from asc_gym.oracles.interference.solution import InterferenceSolution
from asc_gym.oracles.scheduling.links import LinkList, LinkScheduler
from asc_gym.scenario.interference import InterferenceScenario, checked_band, with_coupled_floor
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.quantities import DOMAINS, checked_array
from asc_gym.support.compiled import kernel, lean

SILENT = -1
ROUNDS = 6
BLOCK_COST = 1e-6
"""Of each RB, so that one which adds nothing stays unused."""
_LEAST_SCALE = 1000 * BLOCK_COST  # of the utility, for that cost not to matter
_LEAK_SURCHARGE = 1e-3  # the most that leaking adds to that cost, as a share of it: this only decides ties
# Beside a factor e in one station's interference. Both were tuned on validation seeds.
_BURDEN_OF_BLOCK = 0.05
_BURDEN_OF_SENDER = 0.1
_CAP_SLACK = 1 + 1e-12  # the factor by which rounding may lift a limit above its cap
_LEAST_POWER_W = DOMAINS["max_power_w"].low  # a device with a lower limit cannot send


class Settled(NamedTuple):
    """The best round of a plan. `senders` are the devices that are not silent, and the next five are theirs."""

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

    A scenario without a `min_accuracy` gets the floor that the environments give it.
    """
    if isinstance(scenario, InterferenceScenario):
        network = scenario.first
        if band_blocks is None:
            band_blocks = scenario.band_blocks
    elif isinstance(scenario, Scenario):
        network = with_coupled_floor(scenario)
    else:
        raise AscError(f"this needs a static Scenario or an InterferenceScenario, not {brief(scenario)}")
    band = checked_band(band_blocks, network.max_blocks)
    stations = _checked_association(association, network)
    limits_w = _checked_limits(power_limit_w, network)
    rule = Rule(network, band, scheme)
    return rule.solution(stations, limits_w, rule.settle(stations, limits_w))


class Rule:
    """Scores plans on one network."""

    def __init__(self, network: Scenario, band_blocks: int, scheme: str = "asc", threads: int = 1) -> None:
        self.network = network
        self.band_blocks = band_blocks
        self.scheme = scheme
        if network.utility_scale < _LEAST_SCALE:
            raise AscError(
                f"an RB costs {BLOCK_COST:g}, which keeps RBs from devices whose utility is this small; "
                "multiply the weights or the utility so that the best is about 1"
            )
        self.link_scheduler = LinkScheduler(network, scheme, threads)
        self.link_scheduler.scheduler.require_separate_links()

    def settle(self, association: np.ndarray, power_limit_w: np.ndarray) -> Settled:
        """Play the rounds, and return the first of the best."""
        network = self.network
        capacities = network.stations.resource_blocks
        background_w = network.stations.interference_w
        (senders,) = ((association != SILENT) & (power_limit_w >= _LEAST_POWER_W)).nonzero()
        stations = association[senders]
        limits_w = power_limit_w[senders]
        own_capacities = capacities[stations]
        links = LinkList(self.link_scheduler, senders, limits_w, own_capacities)
        leaks, own_gains, block_costs = _couplings(network.channel_gain, senders, stations, limits_w, self.band_blocks)
        sinr_per_watt = np.empty(len(senders))

        def play(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Return the interference that these RBs cause, and each sender's accuracies at that interference."""
            interference_w = background_w.copy()
            _add_leaks(interference_w, leaks, blocks, own_gains, stations, network.noise_power_w, sinr_per_watt)
            return interference_w, links.accuracy(sinr_per_watt)

        even_split = own_capacities / np.bincount(stations)[stations]
        _, accuracy_rows = play(even_split)
        rows = links.utilities(accuracy_rows)
        seen: set[bytes] = set()
        best = None
        for _ in range(ROUNDS):
            blocks = _share_blocks(rows, stations, capacities, block_costs)
            pattern = blocks.tobytes()
            if pattern in seen:  # all later rounds would repeat earlier ones
                break
            seen.add(pattern)
            interference_w, accuracy_rows = play(blocks)
            rows = links.utilities(accuracy_rows)
            utilities, total = _earned(rows, blocks)
            if best is None or total > best.total:
                best = Settled(senders, stations, blocks, utilities, rows, accuracy_rows, interference_w, total)
        assert best is not None
        return best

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
def _couplings(
    gains: np.ndarray, senders: np.ndarray, stations: np.ndarray, limits_w: np.ndarray, band_blocks: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each sender's leak at each station, its own link's gain, and the cost of its RBs.

    That cost rises a little with the sender's whole leak, so that of equal allocations, the one that leaks least wins.
    """
    n_stations = gains.shape[1]
    leaks = np.zeros((len(senders), n_stations))
    whole_leaks = np.zeros(len(senders))
    own_gains = np.empty(len(senders))
    largest = 0.0
    for sender, device in enumerate(senders):
        own_gains[sender] = gains[device, stations[sender]]
        for station in range(n_stations):
            if station != stations[sender]:
                leaks[sender, station] = limits_w[sender] * gains[device, station] / band_blocks
                whole_leaks[sender] += leaks[sender, station]
        largest = max(largest, whole_leaks[sender])

    costs = np.full(len(senders), BLOCK_COST)
    if largest > 0:
        for sender in range(len(senders)):
            costs[sender] *= 1 + _LEAK_SURCHARGE * whole_leaks[sender] / largest
    return leaks, own_gains, costs


@lean
def _add_leaks(
    interference_w: np.ndarray,
    leaks: np.ndarray,
    blocks: np.ndarray,
    own_gains: np.ndarray,
    stations: np.ndarray,
    noise_w: float,
    sinr_per_watt: np.ndarray,
) -> None:
    """Add what the senders' RBs leak to `interference_w`, and write each sender's `sinr_per_watt` at the result."""
    for sender in range(len(leaks)):
        for station in range(len(interference_w)):
            interference_w[station] += leaks[sender, station] * blocks[sender]
    for sender in range(len(leaks)):
        sinr_per_watt[sender] = own_gains[sender] / (noise_w + interference_w[stations[sender]])


@kernel
def _earned(rows: np.ndarray, blocks: np.ndarray) -> tuple[np.ndarray, float]:
    """Return each sender's utility with its RBs, and the total."""
    utilities = np.empty(len(rows))
    total = 0.0
    for sender in range(len(rows)):
        utilities[sender] = rows[sender, blocks[sender]]
        total += utilities[sender]
    return utilities, total


@kernel
def _share_blocks(rows: np.ndarray, stations: np.ndarray, capacities: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Return each sender's RBs, when every station shares its own exactly, and an RB costs a sender its `costs`."""
    n_senders, width = rows.shape
    blocks = np.zeros(n_senders, np.int64)
    members = np.empty(n_senders, np.int64)
    net_rows = np.empty((n_senders, 1, width))  # as the table of a network with one station
    for station, capacity in enumerate(capacities):
        n_members = 0
        for sender in range(n_senders):
            can_be_served = stations[sender] == station and rows[sender, capacity] > 0
            if can_be_served:
                members[n_members] = sender
                n_members += 1
                for count in range(capacity + 1):
                    net_rows[sender, 0, count] = rows[sender, count] - costs[sender] * count
        shares = allocate(net_rows, members[:n_members], 0, capacity, EXACT)
        for index in range(n_members):
            blocks[members[index]] = shares[index]
    return blocks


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
    if np.isscalar(power_limit_w):
        power_limit_w = [power_limit_w] * network.n_devices  # type: ignore[assignment]
    limits_w = checked_array("power_limit_w", power_limit_w)
    if len(limits_w) != network.n_devices:
        raise AscError(f"power_limit_w has {len(limits_w)} entries, but there are {network.n_devices} devices")
    is_above_cap = limits_w > caps_w * _CAP_SLACK
    if is_above_cap.any():
        device = is_above_cap.argmax()
        raise AscError(f"power_limit_w[{device}] is {limits_w[device]:g} W, above the cap of {caps_w[device]:g} W")
    return limits_w
