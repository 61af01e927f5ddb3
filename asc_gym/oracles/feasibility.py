"""An independent check of a solution against the model's equations. It shares no arithmetic with the solvers."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from asc_gym.errors import AscError
from asc_gym.oracles.interference.solution import InterferenceSolution, MobileInterferenceSolution
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.scheduling.schedules import Schedule
from asc_gym.oracles.solution import Solution
from asc_gym.scenario.applications import HARDWARE, Budget, CustomApplication
from asc_gym.scenario.codecs.tables import MeasuredApplication, SymbolApplication
from asc_gym.scenario.quantities import DOMAINS
from asc_gym.support.storage import located

_SLACK = 1 + 1e-9  # the factor by which rounding may pass a limit
_UTILITY_RELATIVE_TOLERANCE = 1e-6
_UTILITY_ABSOLUTE_TOLERANCE = 1e-8
_SNR_SLACK_DB = 1e-9
_NO_STATION = -1
_LEAST_POWER_W = DOMAINS["max_power_w"].low


def check_feasible(solution: Solution | MobileSolution) -> float:
    """Recompute each device's delay, energy, RBs and utility, and return the total. Raises on any violation.

    For a mobile plan it checks every slot, counts the handovers again, and returns the total net of their cost.
    Under coupled interference it adds up what each station hears, and checks each schedule at that interference and
    against its power limit.
    """
    if isinstance(solution, MobileSolution):
        return _check_episode(solution)
    if isinstance(solution, InterferenceSolution):
        solution = _at_own_interference(solution)
    scenario = solution.scenario
    for station, capacity in enumerate(scenario.stations.resource_blocks):
        used = solution.blocks[solution.association == station].sum()
        if used > capacity:
            raise AscError(f"infeasible: station {station} hands out {used} RBs but has {capacity}")

    total = 0.0
    for device in range(scenario.n_devices):
        violation = next(_violations(solution, device), None)
        if violation is not None:
            raise AscError(f"infeasible: device {device} {violation}")
        utility = float(scenario.devices.weight[device]) * _utility(solution, device)
        claimed = solution.utilities[device]
        if not math.isclose(utility, claimed, rel_tol=_UTILITY_RELATIVE_TOLERANCE, abs_tol=_UTILITY_ABSOLUTE_TOLERANCE):
            raise AscError(f"infeasible: device {device} claims utility {claimed}, not {utility}")
        total += utility
    return total


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class _Claimed(Solution):
    """A static plan whose schedules are those that another plan claims."""

    claimant: Solution

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        return self.claimant.schedules


def _at_own_interference(plan: InterferenceSolution) -> Solution:
    """Return the plan on a static network that has its power limits as caps, and the interference that it causes."""
    network = plan.scenario
    if plan.band_blocks < network.max_blocks:
        raise AscError(f"infeasible: a station has {network.max_blocks} RBs, but the band only {plan.band_blocks}")

    if not network.spread_power:
        raise AscError("infeasible: under coupled interference, devices must spread their power over their RBs")

    heard_w = [0.0] * network.n_stations
    caps_w = network.devices.max_power_w.tolist()
    for device, limit_w in enumerate(plan.power_limit_w.tolist()):
        if not 0 <= limit_w <= caps_w[device] * _SLACK:
            raise AscError(
                f"infeasible: device {device} has the power limit {limit_w:g} and the cap {caps_w[device]:g}"
            )
        if plan.blocks[device] > 0 and limit_w == 0:
            raise AscError(f"infeasible: device {device} holds RBs, but its power limit is 0")
        if plan.association[device] == _NO_STATION or limit_w < _LEAST_POWER_W:
            continue
        caps_w[device] = limit_w
        for station, gain in enumerate(network.channel_gain[device].tolist()):
            if station != plan.association[device]:
                heard_w[station] += limit_w * gain / plan.band_blocks

    for station, claimed_w in enumerate(plan.interference_w.tolist()):
        if not math.isclose(claimed_w, heard_w[station], rel_tol=_SLACK - 1):
            raise AscError(f"infeasible: station {station} claims interference {claimed_w:g}, not {heard_w[station]:g}")

    devices = dataclasses.replace(network.devices, max_power_w=np.array(caps_w))
    stations = dataclasses.replace(network.stations, interference_w=np.array(heard_w))
    frozen = dataclasses.replace(network, devices=devices, stations=stations)
    return _Claimed(frozen, plan.scheme, plan.association, plan.blocks, plan.utilities, claimant=plan)


def _check_episode(plan: MobileSolution) -> float:
    """Check every slot of a mobile plan, and return its total net of the handovers' cost."""
    scenario = plan.scenario
    if plan.association.shape != scenario.present.shape:
        raise AscError(f"infeasible: the plan covers {len(plan.association)} of {scenario.n_slots} slots")
    noise_w = scenario.first.noise_power_w + scenario.stations.interference_w
    total = 0.0
    last_station: dict[int, int] = {}  # of each device that was present in the slot before
    for slot, stations in enumerate(plan.association.tolist()):
        with located(f"slot {slot}"):
            for device, (station, is_present) in enumerate(zip(stations, scenario.present[slot], strict=True)):
                if not is_present:
                    if station != _NO_STATION:
                        raise AscError(f"infeasible: device {device} is absent, but has the station {station}")
                    continue
                if not 0 <= station < scenario.n_stations:
                    raise AscError(f"infeasible: device {device} is present, but has the station {station}")
                origin = last_station.get(device)
                if origin is None:  # a device that appears starts at its strongest station
                    origin = (scenario.channel_gain[slot, device] / noise_w).argmax()
                if station != origin:
                    if isinstance(plan, MobileInterferenceSolution) and plan.power_limit_w[slot, device] == 0:
                        raise AscError(f"infeasible: device {device} is silent, but changes its station")
                    total -= scenario.handover_cost
            total += check_feasible(plan.at(slot))
        last_station = {device: station for device, station in enumerate(stations) if station != _NO_STATION}
    return total


def _violations(solution: Solution, device: int) -> Iterator[str]:
    """Yield each rule that the device's schedule breaks, in words that follow "device n"."""
    scenario = solution.scenario
    devices = scenario.devices
    station = solution.association[device]
    blocks = solution.blocks[device]
    is_known_station = _NO_STATION <= station < scenario.n_stations
    holds_blocks_nowhere = blocks != 0 and station < 0
    if blocks < 0 or not is_known_station or holds_blocks_nowhere:
        yield f"holds {blocks} RBs at station {station}"
    if isinstance(scenario.applications[devices.application[device]], CustomApplication):
        return  # its function does not tell what it spends

    schedule = solution.schedules[device]
    quantities = (schedule.cycles, schedule.bits, schedule.symbols, schedule.frequency_hz, schedule.power_w)
    if not all(0 <= value < math.inf for value in quantities):
        yield "has a negative or undefined quantity in its schedule"

    if not 0 <= schedule.used_blocks <= blocks:
        yield f"sends on {schedule.used_blocks} RBs, but holds {blocks}"

    symbols_per_s = schedule.used_blocks * scenario.rb_bandwidth_hz
    bits_per_s = symbols_per_s * math.log1p(_sinr(solution, device)) / math.log(2)
    computing_s = _duration_s(schedule.cycles, schedule.frequency_hz)
    sending_s = _duration_s(schedule.bits, bits_per_s) + _duration_s(schedule.symbols, symbols_per_s)
    computing_j = devices.gamma[device] * schedule.cycles * schedule.frequency_hz**2
    sending_j = schedule.power_w * sending_s
    for name, used, limit in (
        ("frequency", schedule.frequency_hz, devices.max_frequency_hz[device]),
        ("power", schedule.power_w, devices.max_power_w[device]),
        ("delay", computing_s + sending_s, scenario.max_delay_s),
        ("energy", computing_j + sending_j, devices.energy_budget_j[device]),
    ):
        if not used <= limit * _SLACK:  # NaN fails too
            yield f"exceeds its {name} limit: {used:g} > {limit:g}"


def _sinr(solution: Solution, device: int) -> float:
    """Return the SINR with which the device's station hears the power of its schedule, on each RB."""
    scenario = solution.scenario
    station = solution.association[device]
    noise_w = scenario.noise_power_w + scenario.stations.interference_w[station]
    schedule = solution.schedules[device]
    is_shared = scenario.spread_power and schedule.used_blocks > 0
    power_on_block_w = schedule.power_w / schedule.used_blocks if is_shared else schedule.power_w
    return power_on_block_w * scenario.channel_gain[device, station] / noise_w


def _duration_s(work: float, work_per_s: float) -> float:
    """Return how long the work takes: 0 if there is none, and infinity if there is no speed."""
    if work == 0:
        return 0.0
    if work_per_s > 0:
        return work / work_per_s
    return math.inf


def _utility(solution: Solution, device: int) -> float:
    """Return the utility of the device's schedule, without the device's weight."""
    accuracy = _accuracy(solution, device)
    utility = solution.scenario.utility
    if accuracy <= 0 or accuracy * _SLACK < solution.scenario.accuracy_floor:
        return 0.0
    if callable(utility):
        return max(0.0, float(utility(accuracy)))
    if utility == "concave":
        return accuracy
    if utility == "threshold":
        return 1.0
    return 1 / (1 - accuracy)  # the general utility


def _accuracy(solution: Solution, device: int) -> float:
    """Return the accuracy that the device's application reaches with its schedule."""
    scenario = solution.scenario
    app = scenario.applications[scenario.devices.application[device]]
    if isinstance(app, CustomApplication):
        return _custom_accuracy(app, solution, device)
    cycles = solution.schedules[device].cycles
    bits = solution.schedules[device].bits
    if solution.scheme == "tc":
        has_raw_data = app.raw_bits is not None and bits >= app.raw_bits
        return app.top_accuracy if has_raw_data else 0.0
    if isinstance(app, SymbolApplication):
        return _symbol_accuracy(app, solution, device)
    if bits * _SLACK < 1:
        return 0.0
    if isinstance(app, MeasuredApplication):
        is_this_scheme = (app.cycles == cycles) & (app.bits == bits)
        return float(app.accuracy[is_this_scheme].max(initial=0))
    if not 0 < cycles <= app.max_cycles * _SLACK:
        return 0.0
    from_cycles = max(0.0, app.eta1 * math.log(cycles / app.max_cycles) + app.eta2)
    from_bits = app.beta1 * (1 - min(bits, app.max_bits) / app.max_bits) ** app.beta2 + app.beta3
    return from_cycles * from_bits / app.beta3


def _symbol_accuracy(app: SymbolApplication, solution: Solution, device: int) -> float:
    """Return the table's accuracy for the cycles and symbols of the schedule, at the SNR that its power gives."""
    schedule = solution.schedules[device]
    sinr = _sinr(solution, device)
    if sinr <= 0:
        return 0.0
    snr_db = 10 * math.log10(sinr)
    if not app.snr_db[0] - _SNR_SLACK_DB <= snr_db <= app.snr_db[-1] + _SNR_SLACK_DB:
        return 0.0  # nothing was measured there
    is_this_scheme = (app.cycles == schedule.cycles) & (app.symbols == schedule.symbols)
    return max((float(np.interp(snr_db, app.snr_db, row)) for row in app.accuracy[is_this_scheme]), default=0.0)


def _custom_accuracy(app: CustomApplication, solution: Solution, device: int) -> float:
    """Return what the user's function gives for the device's link alone.

    So an answer that depends on other links does not pass.
    """
    scenario = solution.scenario
    station = solution.association[device]
    blocks = solution.blocks[device]
    if blocks == 0:
        return 0.0
    noise_w = scenario.noise_power_w + scenario.stations.interference_w[station]
    one_link = (1, 1, 1)
    hardware = {name: np.full(one_link, getattr(scenario.devices, name)[device]) for name in HARDWARE}
    counts = np.arange(1, blocks + 1).reshape(1, 1, -1)
    sinr_per_watt = np.full(one_link, scenario.channel_gain[device, station] / noise_w)
    budget = Budget(
        blocks=counts,
        sinr_per_watt=sinr_per_watt / counts if scenario.spread_power else sinr_per_watt,
        rb_bandwidth_hz=scenario.rb_bandwidth_hz,
        max_delay_s=scenario.max_delay_s,
        **hardware,
    )
    return float(app.accuracy(budget).max())
