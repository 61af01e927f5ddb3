"""An independent check of a solution against the model's equations. It shares no arithmetic with the solvers."""

import math
from collections.abc import Iterator

import numpy as np

from asc_gym.errors import AscError
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.solution import Solution
from asc_gym.scenario.applications import HARDWARE, Budget, CustomApplication, MeasuredApplication
from asc_gym.support.storage import located

_SLACK = 1 + 1e-9


def check_feasible(solution: Solution | MobileSolution) -> float:
    """Recompute each device's delay, energy, RBs and utility, and return the total. Raises on any violation.

    Of a mobile plan it checks every slot, counts the handovers again, and returns the total net of their cost.
    """
    if isinstance(solution, MobileSolution):
        return _check_episode(solution)
    scenario = solution.scenario
    for station, capacity in enumerate(scenario.stations.resource_blocks):
        used = solution.blocks[solution.association == station].sum()
        if used > capacity:
            raise AscError(f"infeasible: station {station} hands out {used} RBs but has {capacity}")
    total = 0.0
    for device in range(scenario.n_devices):
        for violation in _violations(solution, device):
            raise AscError(f"infeasible: device {device} {violation}")
        utility = float(scenario.devices.weight[device]) * _utility(solution, device)
        if not math.isclose(utility, solution.utilities[device], rel_tol=1e-6, abs_tol=1e-8):
            raise AscError(f"infeasible: device {device} claims utility {solution.utilities[device]}, not {utility}")
        total += utility
    return total


def _check_episode(plan: MobileSolution) -> float:
    scenario, total = plan.scenario, 0.0
    last: dict[int, int] = {}
    if plan.association.shape != scenario.present.shape:
        raise AscError(f"infeasible: the plan covers {len(plan.association)} of {scenario.n_slots} slots")
    noise_w = scenario.first.noise_power_w + scenario.stations.interference_w
    for slot, stations in enumerate(plan.association.tolist()):
        with located(f"slot {slot}"):
            for device, (station, present) in enumerate(zip(stations, scenario.present[slot], strict=True)):
                if not (0 <= station < scenario.n_stations if present else station == -1):
                    state = "present" if present else "absent"
                    raise AscError(f"infeasible: device {device} is {state}, but has the station {station}")
                origin = last[device] if device in last else (scenario.channel_gain[slot, device] / noise_w).argmax()
                total -= scenario.handover_cost if present and station != origin else 0
            total += check_feasible(plan.at(slot))
        last = {device: station for device, station in enumerate(stations) if station >= 0}
    return total


def _violations(solution: Solution, device: int) -> Iterator[str]:
    scenario, devices = solution.scenario, solution.scenario.devices
    station, blocks = solution.association[device], solution.blocks[device]
    if blocks < 0 or not -1 <= station < scenario.n_stations or (blocks and station < 0):
        yield f"holds {blocks} RBs at station {station}"
    if isinstance(scenario.applications[devices.application[device]], CustomApplication):
        return  # its function does not tell what it spends
    plan = solution.schedules[device]
    if not all(0 <= value < math.inf for value in (plan.cycles, plan.bits, plan.frequency_hz, plan.power_w)):
        yield "has a negative or undefined quantity in its schedule"
    noise_w = scenario.noise_power_w + scenario.stations.interference_w[station]
    sinr = plan.power_w * scenario.channel_gain[device, station] / noise_w
    rate = blocks * scenario.rb_bandwidth_hz * math.log1p(sinr) / math.log(2)
    computing_s, sending_s = _duration(plan.cycles, plan.frequency_hz), _duration(plan.bits, rate)
    energy_j = devices.gamma[device] * plan.cycles * plan.frequency_hz**2 + plan.power_w * sending_s
    for name, used, limit in (
        ("frequency", plan.frequency_hz, devices.max_frequency_hz[device]),
        ("power", plan.power_w, devices.max_power_w[device]),
        ("delay", computing_s + sending_s, scenario.max_delay_s),
        ("energy", energy_j, devices.energy_budget_j[device]),
    ):
        if not used <= limit * _SLACK:
            yield f"exceeds its {name} limit: {used:g} > {limit:g}"


def _duration(work: float, speed: float) -> float:
    return 0.0 if work == 0 else work / speed if speed > 0 else math.inf


def _utility(solution: Solution, device: int) -> float:
    accuracy, utility = _accuracy(solution, device), solution.scenario.utility
    if accuracy <= 0 or accuracy * _SLACK < solution.scenario.min_accuracy:
        return 0.0
    if callable(utility):
        return max(0.0, float(utility(accuracy)))
    return accuracy if utility == "concave" else 1.0 if utility == "threshold" else 1 / (1 - accuracy)


def _accuracy(solution: Solution, device: int) -> float:
    app = solution.scenario.applications[solution.scenario.devices.application[device]]
    if isinstance(app, CustomApplication):
        return _own_accuracy(app, solution, device)
    cycles, bits = solution.schedules[device].cycles, solution.schedules[device].bits
    if bits * _SLACK < 1:
        return 0.0
    if isinstance(app, MeasuredApplication):
        return float(app.accuracy[(app.cycles == cycles) & (app.bits == bits)].max(initial=0))
    if solution.scheme == "tc":
        return app.eta2 if bits >= app.raw_bits else 0.0
    if not 0 < cycles <= app.max_cycles * _SLACK:
        return 0.0
    from_cycles = max(0.0, app.eta1 * math.log(cycles / app.max_cycles) + app.eta2)
    from_bits = app.beta1 * (1 - min(bits, app.max_bits) / app.max_bits) ** app.beta2 + app.beta3
    return from_cycles * from_bits / app.beta3


def _own_accuracy(app: CustomApplication, solution: Solution, device: int) -> float:
    """The user's function on this link alone, so an answer that depends on other links does not pass."""
    scenario, station, blocks = solution.scenario, solution.association[device], solution.blocks[device]
    if not blocks:
        return 0.0
    noise_w = scenario.noise_power_w + scenario.stations.interference_w[station]
    own = {name: getattr(scenario.devices, name)[device] for name in HARDWARE}
    own["sinr_per_watt"] = scenario.channel_gain[device, station] / noise_w
    budget = Budget(
        blocks=np.arange(1, blocks + 1).reshape(1, 1, -1),
        rb_bandwidth_hz=scenario.rb_bandwidth_hz,
        max_delay_s=scenario.max_delay_s,
        **{name: np.full((1, 1, 1), value) for name, value in own.items()},
    )
    return float(app.accuracy(budget).max())
