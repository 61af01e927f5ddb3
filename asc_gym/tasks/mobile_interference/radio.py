"""The radio rule of coupled interference, and what stations and devices measure under it."""

import copy
from typing import NamedTuple, Self

import numpy as np

from asc_gym.oracles.interference.contributions import SlotEstimates
from asc_gym.oracles.interference.prices import curves_for_any_slot, in_slot
from asc_gym.oracles.interference.rule import SILENT, Rule
from asc_gym.oracles.interference.solution import MobileInterferenceSolution
from asc_gym.scenario.interference import MobileInterferenceScenario
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.tasks.mobile.episode import SlotEpisode, SlotPlan

OPTIONS = 4
"""The stations that a device chooses among: its own, and the three strongest others."""
MEMORIES_S = (2.0, 8.0)
"""The time constants of the moving averages."""
LAST_BLOCKS = 4
RISE_DB = 2.0
_WEAKEST_GAIN = 1e-30


class Broadcast(NamedTuple):
    """What each station measured in a slot, or a moving average of that. Utilities are shares of their scale."""

    rise_db: np.ndarray  # of noise and interference over the noise
    senders: np.ndarray  # for each of its RBs, as are the next two
    served: np.ndarray
    used: np.ndarray
    block_worth: np.ndarray  # of each of its last `LAST_BLOCKS`
    fragility: np.ndarray  # what it loses for each dB more, between `RISE_DB` less and more


class CoupledRadio:
    """A `Radio` in which each device chooses `station * levels + level`, or the next number for silence.

    A step replaces its attributes, and changes none in place.
    """

    solution_type = MobileInterferenceSolution
    choice_name = "station and level, or silence"

    # Of the slot played last.
    estimates: SlotEstimates
    played: SlotPlan

    # Each link's gain in dB, shape (N, M), and how that has gone since its device appeared.
    gain_db: np.ndarray
    gain_change_db: np.ndarray
    usual_gains_db: np.ndarray  # an (N, M) array for each of the `MEMORIES_S`
    unrest_db: np.ndarray  # (N,) a moving average of the mean change of a device's links

    def __init__(self, scenario: MobileInterferenceScenario, scheme: str, threads: int) -> None:
        n_devices, n_stations = scenario.shape
        self.scheme = scheme
        self.rule = Rule(scenario.first, scenario.band_blocks, scheme, threads)
        self.curves = curves_for_any_slot(scenario, scheme)
        self.n_levels = len(scenario.power_levels_db)
        self._scale = scenario.utility_scale
        self._kept = np.exp(-scenario.slot_s / np.array(MEMORIES_S))
        self._devices = np.arange(n_devices)
        self._association = np.full(n_devices, SILENT)

        self.n_played = 0
        self.played = self.standing()
        self.gain_db = np.zeros(scenario.shape)
        self.usual_gains_db = np.zeros((len(MEMORIES_S), *scenario.shape))
        self.unrest_db = np.zeros(n_devices)
        # The last slot's `Broadcast`, and then one for each of the `MEMORIES_S`.
        self.broadcasts = np.zeros((1 + len(MEMORIES_S), len(Broadcast._fields), n_stations))

    def enter(self, scenario: MobileScenario, slot: int, association: np.ndarray) -> None:
        gains = scenario.channel_gain[slot].copy()  # a view would hold the later slots
        is_known = (self._association != SILENT) & (association != SILENT)
        self._association = association
        self.rule = self.rule.with_gains(gains)
        self.curves = in_slot(self.curves, gains, _option_stations(gains, association))

        gain_db = 10 * np.log10(np.maximum(gains, _WEAKEST_GAIN))
        self.gain_change_db = (gain_db - self.gain_db) * is_known[:, None]
        self.gain_db = gain_db
        self.usual_gains_db = gain_db + self._kept[:, None, None] * is_known[:, None] * (self.usual_gains_db - gain_db)
        change_db = np.abs(self.gain_change_db).mean(axis=1)
        self.unrest_db = change_db + self._kept[0] * (is_known & (self.unrest_db > 0)) * (self.unrest_db - change_db)

    def play(self, choices: np.ndarray) -> SlotPlan:
        n_devices, n_stations = self.rule.gains.shape
        stations, levels = np.divmod(choices, self.n_levels)
        sends = (self._association != SILENT) & (stations < n_stations)
        power_limit_w = self.curves.limits_w[self._devices, levels] * sends
        settled = self.rule.settle(np.where(sends, stations, SILENT), power_limit_w)

        blocks = np.zeros(n_devices, np.int64)
        blocks[settled.senders] = settled.blocks
        utilities = np.zeros(n_devices)
        utilities[settled.senders] = settled.utilities
        self._association = np.where(sends, stations, self._association)
        self.played = {
            "association": self._association,
            "blocks": blocks,
            "utilities": utilities,
            "power_limit_w": power_limit_w,
            "interference_w": settled.interference_w,
        }
        self.estimates = SlotEstimates(self.rule, self.curves, settled, levels, self._scale)
        self._measure(settled.stations, settled.blocks)
        return self.played

    def _measure(self, sender_stations: np.ndarray, sender_blocks: np.ndarray) -> None:
        """Add the slot that was just played to the stations' broadcasts."""
        capacities = self.curves.capacities
        stations = np.arange(len(capacities))

        def per_block(amounts: np.ndarray | None) -> np.ndarray:
            return np.bincount(sender_stations, amounts, minlength=len(capacities)) / capacities

        def totals(offset_db: float = 0, fewer_blocks: np.ndarray | int = 0) -> np.ndarray:
            return self.estimates.values(offset_db)[stations, capacities - fewer_blocks]

        last_blocks = np.minimum(capacities, LAST_BLOCKS)
        latest = Broadcast(
            rise_db=10 * np.log10(1 + self.played["interference_w"] / self.curves.noise_w),
            senders=per_block(None),
            served=per_block(sender_blocks > 0),
            used=per_block(sender_blocks),
            block_worth=(totals() - totals(fewer_blocks=last_blocks)) / last_blocks,
            fragility=np.maximum(totals(-RISE_DB) - totals(RISE_DB), 0) / (2 * RISE_DB),
        )
        # At first, an average is the plain mean of the slots so far.
        kept = np.minimum([0, *self._kept], self.n_played / (self.n_played + 1))[:, None, None]
        self.broadcasts = kept * self.broadcasts + (1 - kept) * np.array(latest)
        self.n_played += 1

    def standing(self) -> SlotPlan:
        """Return the plan in which no device sends."""
        n_devices, n_stations = self.rule.gains.shape
        return {
            "association": self._association,
            "blocks": np.zeros(n_devices, np.int64),
            "utilities": np.zeros(n_devices),
            "power_limit_w": np.zeros(n_devices),
            "interference_w": np.zeros(n_stations),
        }

    def copy(self) -> Self:
        return copy.copy(self)


CoupledEpisode = SlotEpisode[CoupledRadio]


def _option_stations(gains: np.ndarray, association: np.ndarray) -> np.ndarray:
    """Return each device's own station and then its strongest others, shape (N, OPTIONS). The last fills any rest."""
    is_own = np.arange(gains.shape[1]) == association[:, None]
    ranks = np.minimum(np.arange(OPTIONS), gains.shape[1] - 1)
    return np.argsort(np.where(is_own, -np.inf, -gains), axis=1, kind="stable")[:, ranks]
