"""From a planner's decisions to a checked plan, in any task, and back.

Decisions map `association`, and optionally `blocks` and `power_limit_w`, to arrays. Everything else of a plan follows
from those and the scenario.
"""

from collections.abc import Mapping

import numpy as np

from asc_gym.errors import AscError, brief, require_known
from asc_gym.oracles.interference.rule import CAP_SLACK, LEAST_POWER_W, SILENT, hear, share_blocks
from asc_gym.oracles.interference.solution import InterferenceSolution, MobileInterferenceSolution
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.scheduling.links import LinkList, LinkScheduler
from asc_gym.oracles.solution import BasePlan, Solution
from asc_gym.scenario.extended import AnyScenario, network_of
from asc_gym.scenario.interference import Banded, InterferenceScenario
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.scenario.quantities import REAL_KINDS
from asc_gym.support.compiled import read_only

DECISIONS = ("association", "blocks", "power_limit_w")


def decisions_of(plan: BasePlan) -> dict[str, np.ndarray]:
    """Return what `plan_from` needs to give this plan again."""
    return {name: getattr(plan, name) for name in DECISIONS if hasattr(plan, name)}


def plan_from(scenario: AnyScenario, decisions: Mapping[str, object], scheme: str) -> Solution | MobileSolution:
    """Return the plan that some decisions give, or refuse them with the device or the station at fault."""
    if not isinstance(scenario, Scenario | InterferenceScenario | MobileScenario):
        raise AscError(f"a {type(scenario).__name__} takes no whole plans")
    checked = _Checked(scenario, decisions)
    arrays = _settled(scenario, checked, scheme)
    if not isinstance(scenario, Banded):
        del arrays["power_limit_w"], arrays["interference_w"]
    if isinstance(scenario, MobileScenario):
        kind: type[MobileSolution] = MobileInterferenceSolution if isinstance(scenario, Banded) else MobileSolution
        return kind(scenario, scheme, **arrays | {"association": _kept_while_silent(scenario, checked.association)})

    only_slot = {name: read_only(array[0]) for name, array in arrays.items()}
    if isinstance(scenario, Banded):
        waiting = read_only(np.zeros(scenario.n_devices, np.bool_))
        return InterferenceSolution(
            scenario.first, scheme, band_blocks=scenario.band_blocks, waiting=waiting, **only_slot
        )
    return Solution(scenario, scheme, **only_slot)


class _Checked:
    """Feasible decisions, each with a row per slot. A device that is absent or silent has the station -1."""

    blocks: np.ndarray | None = None

    def __init__(self, scenario: Scenario | InterferenceScenario | MobileScenario, given: Mapping[str, object]) -> None:
        given = {name: value for name, value in given.items() if value is not None}
        for name in given:
            require_known("key of a plan", name, DECISIONS)
        if "association" not in given:
            raise AscError("a plan needs an association")
        is_coupled = isinstance(scenario, Banded)
        if "power_limit_w" in given and not is_coupled:
            raise AscError("power_limit_w applies only under coupled interference; here the scheduler sets each power")

        self._network = network_of(scenario)
        self._moves = isinstance(scenario, MobileScenario)
        self._present = getattr(scenario, "present", np.ones((1, scenario.n_devices), np.bool_))
        last_station = scenario.n_stations - 1
        needs_station = self._moves and not is_coupled
        stations = self._numbers("association", given["association"], 0 if needs_station else SILENT, last_station)
        stations = np.where(self._present, stations, SILENT).astype(np.int64)

        caps_w = self._network.devices.max_power_w
        limits_w = self._numbers("power_limit_w", given.get("power_limit_w", caps_w), 0, caps_w * CAP_SLACK)
        sends = (stations != SILENT) & (limits_w >= LEAST_POWER_W)
        self.association = np.where(sends, stations, SILENT)
        self.power_limit_w = np.where(sends, np.minimum(limits_w, caps_w), 0.0)
        if "blocks" in given:
            self.blocks = self._fitting_blocks(given["blocks"], stations) * sends

    def _numbers(self, name: str, given: object, lowest: float, highest: float | np.ndarray) -> np.ndarray:
        """Return a decision for each slot and device, if those of the devices that are present lie in the range."""
        try:
            values = np.asarray(given)
        except (ValueError, TypeError, RuntimeError) as error:  # a ragged list, or a tensor that needs `detach`
            raise AscError(f"{name} is not an array: {error}") from None
        if values.dtype.kind not in REAL_KINDS:
            raise AscError(f"{name} must hold numbers, not {brief(given)}")

        n_slots, n_devices = self._present.shape
        shapes: list[tuple[int, ...]] = [(n_slots, n_devices), (n_devices,)] if self._moves else [(n_devices,)]
        is_one_for_all = values.ndim == 0 and name != "association"
        if values.shape not in shapes and not is_one_for_all:
            raise AscError(
                f"{name} has the shape {values.shape}, but needs {' or '.join(map(str, shapes))}: "
                f"one number for each device{' in each slot, or for all slots' if self._moves else ''}"
            )
        values = np.where(self._present, values, max(lowest, 0)).astype(np.float64)
        is_whole = name != "power_limit_w"
        is_valid = (values >= lowest) & (values <= highest) & ((values == np.floor(values)) | (not is_whole))
        for slot, device in np.argwhere(~is_valid)[:1]:
            top = np.broadcast_to(highest, n_devices)[device]
            wanted = f"a whole number from {lowest} to {top}" if is_whole else f"from 0 to its cap of {top:.4g} W"
            raise self._refusal(slot, f"device {device} has the {name} {values[slot, device]:.9g}, not {wanted}")
        return values

    def _fitting_blocks(self, given: object, stations: np.ndarray) -> np.ndarray:
        blocks = self._numbers("blocks", given, 0, self._network.max_blocks).astype(np.int64)
        for slot, device in np.argwhere((blocks > 0) & (stations == SILENT))[:1]:
            raise self._refusal(slot, f"device {device} holds {blocks[slot, device]} RBs, but has no station")
        capacities = self._network.stations.resource_blocks
        used = np.zeros((len(blocks), len(capacities)), np.int64)
        np.add.at(used, (np.arange(len(blocks))[:, None], stations), blocks)
        for slot, station in np.argwhere(used > capacities)[:1]:
            raise self._refusal(
                slot, f"station {station} hands out {used[slot, station]} RBs but has {capacities[station]}"
            )
        return blocks

    def _refusal(self, slot: int, cause: str) -> AscError:
        return AscError(f"infeasible: in slot {slot}, {cause}" if self._moves else f"infeasible: {cause}")


def _settled(
    scenario: Scenario | InterferenceScenario | MobileScenario, decided: _Checked, scheme: str
) -> dict[str, np.ndarray]:
    """Return the arrays of the plan, each with a row per slot."""
    network = network_of(scenario)
    capacities = network.stations.resource_blocks
    scheduler = LinkScheduler(network, scheme)
    scheduler.scheduler.require_separate_links()
    blocks = np.zeros(decided.association.shape, np.int64)
    utilities = np.zeros(decided.association.shape)
    interference_w = np.zeros((len(blocks), network.n_stations))

    for slot, gains in enumerate(scenario.channel_gain.reshape(-1, *network.shape)):
        association = decided.association[slot]
        limits_w = decided.power_limit_w[slot]
        if isinstance(scenario, Banded):
            heard = hear(gains, association, limits_w, scenario.band_blocks, network.noise_power_w)
            senders, stations, interference_w[slot], sinr_per_watt = heard
        else:
            senders = np.flatnonzero(association != SILENT)
            stations = association[senders]
            sinr_per_watt = gains[senders, stations] / (
                network.noise_power_w + network.stations.interference_w[stations]
            )

        links = LinkList(scheduler, senders, limits_w[senders], capacities[stations])
        rows = links.utilities(links.accuracy(sinr_per_watt))
        held = share_blocks(rows, stations, capacities)[0] if decided.blocks is None else decided.blocks[slot, senders]
        blocks[slot, senders] = held
        utilities[slot, senders] = rows[np.arange(len(rows)), held]
    return {
        "association": decided.association,
        "blocks": blocks,
        "utilities": utilities,
        "power_limit_w": decided.power_limit_w,
        "interference_w": interference_w,
    }


def _kept_while_silent(scenario: MobileScenario, association: np.ndarray) -> np.ndarray:
    """Return the association in which a silent device keeps its last station, or that at which it appeared."""
    kept = association.copy()
    for slot, stations in enumerate(kept):
        arrivals = scenario.arrivals(slot)
        before = np.where(arrivals != SILENT, arrivals, kept[slot - 1])
        is_silent = scenario.present[slot] & (stations == SILENT)
        stations[is_silent] = before[is_silent]
    return kept
