"""The compiled twins of `LinkScorer` and `PlainScorer`."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from asc_agents.learning import market, network, plain_network
from asc_agents.learning.compiled import auction, inputs, layers
from asc_agents.learning.layers import BELOW_ONE, EXCLUDED, LINK_COLUMNS, LINK_INPUTS
from asc_gym.tasks import features, offline

_VECTOR = 16
_LINEAR, _RELU = -np.inf, 0.0
_zeros = functools.partial(np.zeros, dtype=np.float32)
_empty = functools.partial(np.empty, dtype=np.float32)


class _Seen(NamedTuple):
    waiting: int  # how many devices
    owners: np.ndarray
    links: np.ndarray
    link_inputs: np.ndarray
    stations: np.ndarray
    station_inputs: np.ndarray
    capacities: np.ndarray


class CompiledScorer:
    """Scores the observations of one episode, with the weights that the network has now."""

    _link_inputs = LINK_INPUTS

    def __init__(self, original: Any, n_devices: int, n_stations: int) -> None:
        self._weights = {name: tensor.numpy() for name, tensor in original.state_dict().items()}
        self._broken = not all(np.isfinite(array).all() for array in self._weights.values())
        names = [name.removesuffix(".weight") for name in self._weights if name.endswith(".weight")]
        self._layers = {name: self._with_bias(name) for name in names}
        self._sizes, self._shape = original.sizes, (n_devices, n_stations)
        self._chosen = np.tile(np.arange(min(self._sizes["candidates"], n_stations)), (n_devices, 1))
        self._scratch = _empty(n_stations), np.empty(n_stations, np.int64)

    def __call__(self, observation: Mapping[str, np.ndarray]) -> np.ndarray:
        """A score for each action, or NaN if the observation or the weights hold one."""
        (n_devices, n_stations), candidates = self._shape, self._chosen.shape[1]
        links = observation["links"].reshape(n_devices, n_stations, len(offline.LINK_FEATURES))
        stations = observation["stations"].reshape(n_stations, len(offline.STATION_FEATURES))
        waiting = (observation["devices"].reshape(n_devices, -1)[:, offline.IS_WAITING] > 0.5).nonzero()[0]
        if candidates < n_stations:
            inputs.choose_candidates(links, waiting, self._chosen, *self._scratch)

        owners, columns = np.zeros((candidates, _padded(len(waiting))), np.uint32), _padded(n_stations)
        seen = _Seen(
            len(waiting),
            owners,
            _zeros((LINK_COLUMNS, owners.size)),
            _empty((self._link_inputs, owners.size)),
            _empty((stations.shape[1], n_stations)),
            _zeros((stations.shape[1] - features.BLOCKS, columns)),
            _empty(n_stations),
        )
        broken = inputs.gather_links(links, waiting, self._chosen, owners, seen.links, seen.link_inputs)
        broken += inputs.gather_stations(stations, BELOW_ONE, seen.stations, seen.station_inputs, seen.capacities)
        scores = _empty(self._shape)
        scores.fill(np.nan if broken or self._broken else EXCLUDED)
        if not (broken or self._broken):
            preference, factor, urgency = self._heads(seen)
            choices = preference.reshape(owners.shape)
            layers.write_scores(choices, _softmax(choices, factor), urgency, owners, waiting, scores)
        return scores.ravel()

    def _heads(self, seen: _Seen) -> tuple[np.ndarray, float, np.ndarray]:
        """Each link's preference, a factor on it, and its urgency."""
        raise NotImplementedError

    def _with_bias(self, name: str) -> np.ndarray:
        weights = self._weights[f"{name}.weight"]
        return np.column_stack([weights, self._weights.get(f"{name}.bias", _zeros(len(weights)))])

    def _linear(self, name: str, values: np.ndarray, floor: float = _LINEAR, plus: Any = None) -> np.ndarray:
        layer = self._layers[name]
        out = _zeros((len(layer), values.shape[1])) if plus is None else plus
        layers.linear(layer, values, out, floor)
        return out


class CompiledLinkScorer(CompiledScorer):
    _link_inputs = LINK_INPUTS + 3

    def __init__(self, original: Any, n_devices: int, n_stations: int) -> None:
        super().__init__(original, n_devices, n_stations)
        self._sharpness = np.exp(2 * self._weights["market.log_sharpness"]) * np.array(
            market.BASE_SHARPNESS, np.float32
        )
        self._lead_weight = network.LEAD_WEIGHT * np.exp(2 * self._weights["log_sharpness"])

    def _heads(self, seen: _Seen) -> tuple[np.ndarray, float, np.ndarray]:
        state, lead = self._market(seen)
        best = _empty(seen.owners.shape[1])
        inputs.market_inputs(seen.links[features.GAIN], lead, best, seen.link_inputs[LINK_INPUTS:])
        from_station = _spread(self._linear("from_station", state), seen.owners)
        heads = self._linear("heads", self._linear("link", seen.link_inputs, _RELU, from_station))
        return self._lead_weight * lead + 2 * heads[0], 1.0, heads[1]

    def _market(self, seen: _Seen) -> tuple[np.ndarray, np.ndarray]:
        width = len(self._layers["market.station_in"])
        both = _zeros((width + len(auction.OUTCOMES), seen.station_inputs.shape[1]))
        state, heard = self._linear("market.station_in", seen.station_inputs, _RELU, both[:width]), both[width:]
        scratch, opening = _empty((len(auction.SCRATCH_ROWS), seen.owners.size)), self._linear("market.opening", state)
        bidders = seen.links, seen.owners, seen.waiting
        auction.auction(*bidders, seen.stations, seen.capacities, opening, self._sharpness, scratch, heard)
        state = self._linear("market.station_out", both, _RELU)
        correction = auction.CORRECTION_FACTOR * self._linear("market.correction", state)[0]
        prices = np.exp(heard[auction.LOG_PRICE] + auction.TYPICAL_LOG_PRICE + correction)
        auction.best_surplus(seen.links, seen.owners, prices, scratch[0], scratch[1])
        return state, scratch[1]


class CompiledPlainScorer(CompiledScorer):
    def _heads(self, seen: _Seen) -> tuple[np.ndarray, float, np.ndarray]:
        state = self._linear("station", seen.station_inputs)
        hidden, state = self._linear("link", seen.link_inputs, _RELU, _spread(state, seen.owners)), np.maximum(state, 0)
        room = seen.capacities / plain_network.TYPICAL_BLOCKS_PER_DEVICE
        for index in range(self._sizes["rounds"]):
            hidden, state = self._round(f"rounds.{index}.", hidden, state, seen, room)
        heads = self._linear("heads", hidden)
        return heads[0], 4.0, heads[1]

    def _round(
        self, name: str, hidden: np.ndarray, state: np.ndarray, seen: _Seen, room: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        width, owners = len(hidden), seen.owners
        shares = _softmax(self._linear(name + "attention", hidden).reshape(owners.shape), 4.0)
        both, maxima = _zeros((2 * width + 1, state.shape[1])), _zeros((width, owners.shape[1]))
        both[:width] = state
        layers.hear(hidden, shares, owners, seen.waiting, room, both[width:])
        state = self._linear(name + "station", both, _RELU)
        layers.device_maxima(hidden, maxima)
        others = _spread(self._linear(name + "from_station", state), owners, self._linear(name + "from_device", maxima))
        return self._linear(name + "from_link", hidden, _RELU, others), state


def _padded(count: int) -> int:
    return max(count + -count % _VECTOR, _VECTOR)


def _spread(per_station: np.ndarray, owners: np.ndarray, per_device: np.ndarray | None = None) -> np.ndarray:
    out, width = _empty((len(per_station), owners.size)), (len(per_station), owners.shape[1])
    layers.spread(per_station, owners, _zeros(width) if per_device is None else per_device, out)
    return out


def _softmax(logits: np.ndarray, factor: float) -> np.ndarray:
    shares = _empty(logits.shape)
    layers.softmax(logits, factor, shares, _empty((2, logits.shape[1])))
    return shares
