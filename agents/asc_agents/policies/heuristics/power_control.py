"""The rules that choose power levels as well as stations, under coupled interference."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from asc_agents.policies.interface import Policy
from asc_gym import split_observation
from asc_gym.envs import InterferenceEnv, Observation
from asc_gym.oracles import SILENT, best_known, plan_by_prices

_FACTORS = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)  # those that 3GPP allows, beside 0
_GRID_LOSSES = 30  # quantiles of the devices' losses
_FIRST_CUTOFF = 20
_ROUNDS = 2
_TIE = 1e-9  # of the utility's scale, as is the next
_ROUNDING = 1e-6  # of an observation's 32-bit numbers


class _Trial(NamedTuple):
    total: float
    stations: np.ndarray
    levels: np.ndarray


class PlannedPowers(Policy[InterferenceEnv]):
    """Plays the stations and levels that `plan` returns."""

    def plan(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each device's station, or -1 for silence, and the index of its power level."""
        raise NotImplementedError

    def reset(self) -> None:
        self._stations, self._levels = self.plan()

    def act(self, observation: Observation) -> int:
        device = self.env.device
        return self.env.action_for(device, self._stations[device], self._levels[device])


class Fractional(PlannedPowers):
    """The station of least path loss, with 3GPP's fractional power control (TS 38.213, section 7.1.1).

    A device whose loss is below a *knee* lowers its power by a *factor* times the difference, to the nearest level.
    These two stand for 3GPP's P0 and alpha. A device whose loss is above a *cutoff*, or which gets no RBs, is silent.
    An operator sets the three numbers for each network, so the best that a search finds on a grid count.
    """

    def plan(self) -> tuple[np.ndarray, np.ndarray]:
        episode = self.env.episode
        scenario = episode.scenario
        devices = np.arange(scenario.n_devices)
        strongest = scenario.channel_gain.argmax(axis=1)
        loss_db = -10 * np.log10(np.maximum(scenario.channel_gain[devices, strongest], np.finfo(float).tiny))

        @functools.cache
        def trial(factor: float, knee_db: float, cutoff_db: float) -> _Trial:
            wanted_db = factor * np.maximum(knee_db - loss_db, 0)
            levels = np.abs(wanted_db[:, None] - scenario.power_levels_db).argmin(axis=1)
            admitted = np.where(loss_db <= cutoff_db, strongest, SILENT)
            stations, total = episode.without_idle_senders(admitted, levels)
            return _Trial(total, stations, levels)

        # The knee and the factor are chosen together, and in turn with the cutoff.
        losses_db = np.quantile(loss_db, np.linspace(0, 1, _GRID_LOSSES)).tolist()
        cutoff_db = losses_db[_FIRST_CUTOFF]
        for _ in range(_ROUNDS):
            control = max(itertools.product(_FACTORS, losses_db), key=lambda own: trial(*own, cutoff_db).total)
            cutoff_db = max(losses_db, key=lambda own: trial(*control, own).total)
        best = trial(*control, cutoff_db)
        return best.stations, best.levels


class PricedPowers(PlannedPowers):
    """Stations price their RBs and the interference that they hear, and devices choose their best surplus."""

    def plan(self) -> tuple[np.ndarray, np.ndarray]:
        best = plan_by_prices(self.env.scenario, self.env.scheme, self.rng)
        stations, _ = self.env.episode.without_idle_senders(best.stations, best.levels)
        return stations, best.levels


class SearchedPowers(PlannedPowers):
    """Plays the best known plan, as the search finds it outside a suite."""

    def plan(self) -> tuple[np.ndarray, np.ndarray]:
        best = best_known(self.env.scenario, self.env.scheme)
        return best.stations, best.levels


class GreedyPowers(Policy[InterferenceEnv]):
    """The action of best exact gain. Of equal ones, it takes that which leaves most RBs and least interference."""

    def act(self, observation: Observation) -> int:
        episode = self.env.episode
        scale = episode.scenario.utility_scale
        options = split_observation(self.env.observe(), self.env.env_id)["options"]
        gains = scale * options["gain"].astype(float)

        # An option's gain at its own station is the most that it can add, since the other stations only lose.
        plans = {(SILENT, 0): episode.settled}
        best_total = episode.settled.total
        can_be_served = np.argwhere(options["needed"] < 1).tolist()
        for station, level in sorted(can_be_served, key=lambda option: -gains[*option]):
            if episode.settled.total + gains[station, level] + _ROUNDING * scale < best_total:
                break
            plans[station, level] = episode.settled_after(station, level)
            best_total = max(best_total, plans[station, level].total)

        good_enough = best_total - _TIE * scale
        best_choices = [choice for choice, plan in sorted(plans.items()) if plan.total >= good_enough]
        station, level = min(best_choices, key=lambda choice: episode.rule.burden(plans[choice]))
        return self.env.action_for(self.env.device, station, level)


class ViewGreedyPowers(Policy[InterferenceEnv, np.ndarray]):
    """On the compact view, the option whose gain most exceeds its harm to others; or silence, if none does."""

    plays_view = True

    def act(self, observation: np.ndarray) -> int:
        options = split_observation(observation, self.env.env_id)["options"]
        leads = (options["gain"] - options["harm"]).ravel()
        return int(leads.argmax()) if leads.max() > 0 else len(leads)
