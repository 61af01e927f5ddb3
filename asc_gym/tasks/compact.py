"""The compact views: the same episodes behind a flat Box and a small Discrete that depend on neither N nor M."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from asc_gym.errors import AscError
from asc_gym.oracles.compiled import inlined, kernel
from asc_gym.oracles.vector_math import LN2, log1p
from asc_gym.scenario.limits import MAX_STATIONS
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.tasks import features
from asc_gym.tasks.features import BLOCKS_HALF, GAIN_BLOCKS_HALF, SIGNAL_HALF, scaled, squash, two_best
from asc_gym.tasks.rules import Part, Rules, by_name
from asc_gym.tasks.state import WAITING, State, associate

DEFAULT_CANDIDATES = 4
_OF_LINK = ("gain", "gain_blocks", "advantage", "is_best", "signal", "utility_1", "utility_2", "utility_4")
_SHARED = (*_OF_LINK, "blocks", "load", "last_1", "last_4")
GAIN, GAIN_BLOCKS, ADVANTAGE, IS_BEST, SIGNAL, FIRST_UTILITY = range(6)
BLOCKS, LOAD, FIRST_LAST, DEMAND, SECOND_DEMAND, COLUMNS = 8, 9, 10, 12, 13, 14
_MAGNIFIED, _DEMAND_HALF, _PRIOR_ARRIVALS = 10.0, 0.25, 3.0


class _Arrays(NamedTuple):
    flat: np.ndarray  # (B, C * COLUMNS + the progress features)
    action_mask: np.ndarray  # (B, C), all ones
    scale: np.ndarray
    sinr: np.ndarray  # (B, N, M); online, read only as each device arrives
    choices: np.ndarray  # (B, N, C) each device's candidate stations
    device: np.ndarray  # (B,) whose turn it is
    demand: np.ndarray  # (B, M, 2) the counts behind the two demand features


class CompactRules(Rules):
    """ASC-Compact-v0: ASC-v0's episodes, for a plain MLP.

    The environment names the waiting device whose best gain most exceeds its second best.

    Observation: a Box in [-1, 1], with 14 features for each candidate station and then 2 of the episode's progress.
    Action: one of the device's `candidates` stations of best SINR, the strongest first. Every action is valid: with
        fewer stations, the weakest repeats.
    Reward and termination: as in ASC-v0.

    Example:
        model = PPO("MlpPolicy", gym.make("asc_gym:ASC-Compact-v0")).learn(200_000)
    """

    view_of = "ASC-v0"
    options = ("candidates",)
    rewards: ClassVar[tuple[str, ...]] = ("marginal", "relaxed", "priced", "sparse")
    action_axes = ()
    parts: ClassVar = {
        "candidates": Part(("candidate",), (*_SHARED, "demand", "demand_blocks")),
        "progress": Part((), ("remaining_share", "remaining_per_block")),
    }

    def __init__(self, slots: int, n_devices: int, n_stations: int, **options: Any) -> None:
        super().__init__(slots, n_devices, n_stations, **options)
        self.observed, count = ("flat",), int(self.action_space.n)
        self.arrays = _Arrays(
            np.zeros((slots, *self.observation_space.shape), np.float32),
            np.ones((slots, count), np.int8),
            np.zeros(slots),
            np.zeros((slots, n_devices, n_stations)),
            np.zeros((slots, n_devices, count), np.int64),
            np.zeros(slots, np.int64),
            np.zeros((slots, n_stations, 2)),
        )

    @classmethod
    def spaces(cls, n_devices: int, n_stations: int, **options: Any) -> tuple[Any, Any]:
        count = checked_number(
            "candidates", options.get("candidates", DEFAULT_CANDIDATES), Domain(1, MAX_STATIONS, True)
        )
        length = count * COLUMNS + len(cls.parts["progress"].features)
        return spaces.Box(-1, 1, (length,), np.float32), spaces.Discrete(count)

    @classmethod
    def _candidates(cls, shape: tuple[int, ...] | None) -> int:
        """How many an observation of this shape describes; 0 if it is not of this view."""
        count, rest = divmod(shape[-1] if shape else 0, COLUMNS)
        return count if rest == len(cls.parts["progress"].features) else 0

    @classmethod
    def making(cls, observation_space: Any) -> dict[str, Any] | None:
        count = cls._candidates(getattr(observation_space, "shape", None))
        return None if not count else {} if count == DEFAULT_CANDIDATES else {"candidates": count}

    @classmethod
    def split(cls, observation: Any) -> dict[str, dict[str, Any]] | None:
        if not (count := cls._candidates(getattr(observation, "shape", None))):
            return None
        return {
            "candidates": by_name(observation[..., : count * COLUMNS], (count,), cls.parts["candidates"].features),
            "progress": by_name(observation[..., count * COLUMNS :], (), cls.parts["progress"].features),
        }

    @staticmethod
    def packed(arrays: dict[str, np.ndarray]) -> Any:
        return arrays["flat"]

    def action_for(self, state: State, slot: int, device: int, station: int) -> int:
        named = int(self.arrays.device[slot])
        choices = self.arrays.choices[slot, named].tolist()
        if device != named or station not in choices:
            raise AscError(f"the compact view now offers device {named} and the stations {choices}, nothing else")
        return choices.index(station)

    def start(self, state: State, slot: int, scenario: Scenario) -> None:
        arrays, sinr = self.arrays, features.full_power_sinr(scenario)
        ranks = np.minimum(np.arange(arrays.choices.shape[2]), scenario.n_stations - 1)
        arrays.choices[slot] = np.argsort(-sinr, axis=1, kind="stable")[:, ranks]
        arrays.scale[slot], arrays.sinr[slot], arrays.demand[slot] = scenario.utility_scale, sinr, 0
        _describe(state, arrays, slot, self.hides_future)

    def step(self, state: State, actions: np.ndarray, start: int, stop: int) -> None:
        _step(state, self.arrays, actions, start, stop, self.hides_future)


class OnlineCompactRules(CompactRules):
    """ASC-Online-Compact-v0: ASC-Online-v0's episodes, for a plain MLP.

    As ASC-Compact-v0, for the arriving device, and with 3 features of progress. Nothing depends on a later device.
    """

    view_of = "ASC-Online-v0"
    rewards = ("marginal", "priced", "sparse")
    parts: ClassVar = {
        "candidates": Part(("candidate",), (*_SHARED, "seen_strongest", "expected")),
        "progress": Part((), ("remaining_share", "remaining_per_block", "remaining")),
    }
    hides_future = True


@kernel
def _step(state: State, arrays: _Arrays, actions: np.ndarray, start: int, stop: int, online: bool) -> None:
    for slot in range(start, stop):
        if state.remaining[slot]:
            device = arrays.device[slot]
            associate(state, slot, device, arrays.choices[slot, device, actions[slot]])
            _describe(state, arrays, slot, online)


@kernel
def _describe(state: State, arrays: _Arrays, slot: int, online: bool) -> None:
    out, remaining, count = arrays.flat[slot], state.remaining[slot], arrays.choices.shape[2]
    if not remaining:
        out.fill(0.0)
        return
    device = _next_arrival(state, arrays, slot) if online else _most_urgent(state, arrays, slot)
    arrays.device[slot] = device
    gains, choices = state.gains[slot, device], arrays.choices[slot, device]
    best = second = 0.0
    for station in choices[: len(gains)]:
        best, second = max(best, gains[station]), max(second, min(best, gains[station]))
    for index, station in enumerate(choices):
        row = out[index * COLUMNS : (index + 1) * COLUMNS]
        _describe_candidate(state, arrays, slot, station, row)
        lead = (gains[station] - (second if gains[station] == best else best)) / arrays.scale[slot]
        row[ADVANTAGE] = math.tanh(_MAGNIFIED * lead)
        row[IS_BEST] = 1.0 if gains[station] == best and best > 0 else -1.0
    progress = out[count * COLUMNS :]
    progress[0] = _centred(remaining / state.association.shape[1])
    progress[1] = _centred(squash(remaining / state.capacities[slot].sum(), _DEMAND_HALF))
    if online:
        progress[2] = _centred(squash(remaining - 1, len(gains)))


@inlined
def _most_urgent(state: State, arrays: _Arrays, slot: int) -> int:
    """Also counts, for each station, the other waiting devices that gain most there, and the RBs they would get."""
    demand, chosen, largest = arrays.demand[slot], 0, -1.0
    demand.fill(0.0)
    for device in range(state.association.shape[1]):
        if state.association[slot, device] == WAITING:
            best, second = two_best(state.gains[slot, device])
            if best - second > largest:
                chosen, largest = device, best - second
            _count_demand(state, slot, device, best, 1, demand)
    _count_demand(state, slot, chosen, two_best(state.gains[slot, chosen])[0], -1, demand)
    return chosen


@inlined
def _count_demand(state: State, slot: int, device: int, best: float, sign: int, demand: np.ndarray) -> None:
    for station in range(len(demand)):
        if best > 0 and state.gains[slot, device, station] == best:
            demand[station, 0] += sign
            demand[station, 1] += sign * state.gain_blocks[slot, device, station] / 4


@inlined
def _next_arrival(state: State, arrays: _Arrays, slot: int) -> int:
    """Also counts each station's arrivals, and the later ones that it gets if they follow those so far."""
    demand, remaining = arrays.demand[slot], state.remaining[slot]
    device = state.association.shape[1] - remaining
    demand[arrays.choices[slot, device, 0], 0] += 1
    for station in range(len(demand)):
        share = (demand[station, 0] + _PRIOR_ARRIVALS) / (device + 1 + _PRIOR_ARRIVALS * len(demand))
        demand[station, 1] = share * (remaining - 1)
    return device


@inlined
def _describe_candidate(state: State, arrays: _Arrays, slot: int, station: int, out: np.ndarray) -> None:
    device, scale = arrays.device[slot], arrays.scale[slot]
    values, capacity = state.values[slot, station], state.capacities[slot, station]
    members = 0
    for other in range(state.association.shape[1]):
        members += state.association[slot, other] == station
    out[GAIN] = _centred(scaled(state.gains[slot, device, station], scale))
    out[GAIN_BLOCKS] = _centred(squash(state.gain_blocks[slot, device, station], GAIN_BLOCKS_HALF))
    out[SIGNAL] = _centred(squash(log1p(arrays.sinr[slot, device, station]) / LN2, SIGNAL_HALF))
    for index, blocks in enumerate((1, 2, 4)):
        out[FIRST_UTILITY + index] = _centred(scaled(state.table[slot, device, station, min(blocks, capacity)], scale))
    out[BLOCKS] = _centred(squash(capacity, BLOCKS_HALF))
    out[LOAD] = _centred(squash(members / capacity, _DEMAND_HALF))
    for index, blocks in enumerate((1, 4)):
        taken = min(blocks, capacity)
        worth = scaled((values[capacity] - values[capacity - taken]) / taken, scale)
        out[FIRST_LAST + index] = _centred(squash(_MAGNIFIED * worth, 0.5))
    out[DEMAND] = _centred(squash(arrays.demand[slot, station, 0] / capacity, _DEMAND_HALF))
    out[SECOND_DEMAND] = _centred(squash(arrays.demand[slot, station, 1] / capacity, _DEMAND_HALF))


@inlined
def _centred(share: float) -> float:
    return 2 * share - 1
