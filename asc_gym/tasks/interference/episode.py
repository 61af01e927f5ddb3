"""An episode under coupled interference: the devices take turns, and each step settles the whole plan anew."""

import copy
from typing import Self

import numpy as np

from asc_gym.errors import AscError
from asc_gym.oracles.interference.rule import SILENT, Rule, Settled
from asc_gym.oracles.interference.solution import InterferenceSolution
from asc_gym.oracles.scheduling.links import LinkList
from asc_gym.scenario.interference import InterferenceScenario
from asc_gym.scenario.quantities import Domain
from asc_gym.tasks.features import full_power_sinr, positions, strongest_stations
from asc_gym.tasks.interference import observation as features
from asc_gym.tasks.running import RunningEpisode

CANDIDATES = 3
"""How many stations the compact view offers. A fourth adds nothing."""
COMPACT_OPTION_FEATURES = features.OPTION_FEATURES[: features.OPTION_SIGNAL]


class InterferenceEpisode(RunningEpisode):
    """The action `index * levels + level` names one of the `offered` stations and a level. The last one is silence."""

    scenario: InterferenceScenario

    def __init__(self, scenario: InterferenceScenario, scheme: str, threads: int) -> None:
        network = scenario.first
        self.scenario = scenario
        self.rule = Rule(network, scenario.band_blocks, scheme, threads)
        self.limits_w = scenario.power_limits_w
        self.n_levels = len(scenario.power_levels_db)
        self._scale = scenario.utility_scale
        self._floor = network.accuracy_floor
        self._capacities = network.stations.resource_blocks

        self._sinr = full_power_sinr(network)
        self.strongest = self._sinr.argmax(axis=1)
        self.order = np.argsort(-self._sinr.max(axis=1), kind="stable")
        self._weights = network.devices.weight / (network.top_weight or 1.0)
        self._demand = np.bincount(self.strongest, minlength=network.n_stations)
        self._all_blocks = int(self._capacities.sum())

        self.turn = 0
        self.device = int(self.order[0])  # whose turn it is; after the last step, it stays the last
        self.association = np.full(network.n_devices, SILENT)
        self.power_limit_w = np.zeros(network.n_devices)
        self.waiting = np.ones(network.n_devices, np.bool_)
        self.settled = self.rule.settle(self.association, self.power_limit_w)
        self._observation: dict[str, np.ndarray] | None = None  # of this turn, once it is asked for
        self._prepare_view()

    @property
    def ended(self) -> bool:
        return self.turn == len(self.order)

    @property
    def total_utility(self) -> float:
        return self.settled.total

    @property
    def offered(self) -> np.ndarray:
        """The stations that an action can name."""
        return np.arange(self.scenario.n_stations)

    def step(self, action: int) -> float:
        device = self.device
        offered = self.offered
        before = self.settled.total
        index, level = divmod(int(action), self.n_levels)
        if index < len(offered):
            self.association[device] = offered[index]
            self.power_limit_w[device] = self.limits_w[device, level]
            self.settled = self.rule.settle(self.association, self.power_limit_w)
        self.waiting[device] = False
        self._demand[self.strongest[device]] -= 1
        self.turn += 1
        self._observation = None
        if not self.ended:
            self.device = int(self.order[self.turn])
        return self.settled.total - before

    def copy(self) -> Self:
        """Return an independent episode in the same state. It shares whatever `step` does not change in place."""
        twin = copy.copy(self)
        twin.association = self.association.copy()
        twin.power_limit_w = self.power_limit_w.copy()
        twin.waiting = self.waiting.copy()
        twin._demand = self._demand.copy()
        return twin

    def settled_after(self, station: int, level: int) -> Settled:
        """Return the plan that this choice for the arriving device would give. The episode stays as it is."""
        association = self.association.copy()
        association[self.device] = station
        power_limit_w = self.power_limit_w.copy()
        power_limit_w[self.device] = self.limits_w[self.device, level]
        return self.rule.settle(association, power_limit_w)

    def without_idle_senders(self, stations: np.ndarray, levels: np.ndarray | int) -> tuple[np.ndarray, float]:
        """Return a whole plan's stations once the devices that get no RBs are silent, and its total."""
        return self.rule.without_idle_senders(stations, self.limits_w[np.arange(len(stations)), levels])

    def action_for(self, device: int | np.integer, station: int | np.integer, level: int | np.integer) -> int:
        """Return the action that gives the arriving device this station and level. The station -1 is silence."""
        if self.ended:
            raise AscError("every device has had its turn: call reset first")
        if device != self.device:
            raise AscError(
                f"it is the turn of device {self.device}, which is `env.device`, not of {device}. "
                'A policy for ASC-v0 plays here with make_policy(policy, made_for="ASC-v0")'
            )
        station = Domain(SILENT, self.scenario.n_stations - 1, whole=True).checked("station", station)
        level = Domain(0, self.n_levels - 1, whole=True).checked("level", level)
        offered = self.offered.tolist()
        if station == SILENT:
            return len(offered) * self.n_levels
        if station not in offered:
            raise AscError(f"this view offers device {device} only the stations {offered}, not {station}")
        return offered.index(station) * self.n_levels + level

    def plan(self) -> InterferenceSolution:
        return self.rule.solution(self.association, self.power_limit_w, self.settled, self.waiting)

    # The observation

    def observation(self) -> dict[str, np.ndarray]:
        if self._observation is None:
            self._observation = self._described()
        return self._observation

    def _prepare_view(self) -> None:
        """Work out the features that no step changes."""
        network = self.scenario.first
        self._links = np.zeros((*network.shape, len(features.LINK_FEATURES)), np.float32)
        self._links[..., features.LINK_SIGNAL] = features.in_decibels(self._sinr)
        self._devices = np.zeros((network.n_devices, len(features.DEVICE_FEATURES)), np.float32)
        self._devices[:, [features.X, features.Y]] = positions(network, network.devices)
        self._devices[:, features.WEIGHT] = self._weights

    def _described(self) -> dict[str, np.ndarray]:
        settled = self.settled
        senders = settled.senders
        links = self._links.copy()
        links[senders, settled.stations, features.ASSOCIATED] = 1

        devices = self._devices.copy()
        devices[:, features.WAITING] = self.waiting
        devices[self.device, features.ARRIVING] = not self.ended
        features.describe_senders(
            senders,
            self.power_limit_w,
            self.scenario.devices.max_power_w,
            settled.blocks,
            settled.utilities,
            self._scale,
            devices,
        )

        stations, options = self._stations_and_options()
        return {
            "links": links,
            "devices": devices,
            "stations": stations,
            "options": options,
            "progress": self._progress(),
        }

    def _stations_and_options(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the features of every station, and those of the options at the offered ones."""
        network = self.scenario.first
        settled = self.settled
        device = self.device
        heard_w = network.noise_power_w + settled.interference_w
        sinr_per_watt = network.channel_gain[device] / heard_w
        if self.ended:
            sinr_per_watt[:] = 0
        cap_w = network.devices.max_power_w[device]
        arriving_sinr = sinr_per_watt * cap_w

        values = features.station_values(settled.rows, settled.stations, self._capacities)
        stations, harms = features.describe_stations(
            values,
            self._capacities,
            settled.stations,
            settled.blocks,
            settled.accuracy_rows,
            self._floor,
            self._demand,
            heard_w / network.noise_power_w,
            arriving_sinr,
            self.scenario.band_blocks,
            self._scale,
        )

        # These have an entry for each option.
        option_stations = self.offered.repeat(self.n_levels)
        limits_w = self.limits_w[device].take(np.arange(len(option_stations)), mode="wrap")
        devices = np.full(len(option_stations), device)
        links = LinkList(self.rule.link_scheduler, devices, limits_w, self._capacities[option_stations])
        accuracy_rows = links.accuracy(sinr_per_watt[option_stations])
        options = features.describe_options(
            links.utilities(accuracy_rows),
            accuracy_rows,
            option_stations,
            limits_w / cap_w,
            arriving_sinr,
            harms,
            values,
            self._capacities,
            self._floor,
            self._scale,
        )
        if self.ended:
            options[:] = 0
        return stations, options

    def _progress(self) -> np.ndarray:
        n_devices = len(self.order)
        remaining = n_devices - self.turn
        band = self.scenario.band_blocks
        progress = {
            "remaining_share": remaining / n_devices,
            "remaining_per_block": remaining / (remaining + self._all_blocks),
            "band": band / (band + features.BAND_HALF),
            "weight": 0.0 if self.ended else self._weights[self.device],
        }
        return np.array([progress[name] for name in features.PROGRESS_FEATURES], np.float32)


class CompactInterferenceEpisode(InterferenceEpisode):
    """Offers only the arriving device's strongest stations, and shows only those."""

    @property
    def offered(self) -> np.ndarray:
        return self._candidates[self.device]

    def _prepare_view(self) -> None:
        self._candidates = strongest_stations(self._sinr, CANDIDATES)

    def _described(self) -> dict[str, np.ndarray]:
        stations, options = self._stations_and_options()
        return {
            "stations": features.signed(stations.take(self.offered, axis=0), len(features.STATION_FEATURES)),
            "options": features.signed(options, len(COMPACT_OPTION_FEATURES)),
            "progress": features.signed(self._progress()[None], len(features.PROGRESS_FEATURES)),
        }
