"""ASC-Mobile-v0's network that forecasts what each option is worth to a device after this slot."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from asc_agents.learning.networks.layers import (
    EXCLUDED,
    LINK_INPUTS,
    TYPICAL_BLOCKS_PER_DEVICE,
    Round,
    in_range,
    link_inputs,
    station_inputs,
    unsquash,
    zeroed,
)
from asc_gym.tasks import features
from asc_gym.tasks import mobile_features as mobile

_OPTIONS, _COLUMNS = mobile.OPTIONS, len(mobile.OPTION_FEATURES)
_SLOTS_AHEAD = np.array([2, 5, 10, 20])
_SEEN = _COLUMNS + len(mobile.OWN_FEATURES) + len(_SLOTS_AHEAD)
_PRESENT = _COLUMNS + mobile.OWN_FEATURES.index("present")
_STATION_INPUTS = len(features.STATION_FEATURES) - features.BLOCKS
_NEW = mobile.DEVICE_FEATURES.index("new")
_MEMORY = 0.75  # of a station's mean features, from slot to slot
_TYPICAL_PRICE = 0.1


class WorthScorer(nn.Module):
    """A graph network over the devices' options and their stations.

    Its scores are in handover costs, and only their differences count. Untrained, they are all 0.
    """

    def __init__(self, width: int = 40, rounds: int = 2) -> None:
        super().__init__()
        self.sizes = {"width": width, "rounds": rounds}
        self.link, self.station = nn.Linear(_SEEN + LINK_INPUTS, width), nn.Linear(2 * _STATION_INPUTS, width)
        self.rounds = nn.ModuleList(Round(width) for _ in range(rounds))
        self.price = nn.Linear(width, 1)
        self.own = nn.Linear(_SEEN + LINK_INPUTS + 2, width)
        self.head = nn.Sequential(nn.ReLU(), nn.Linear(width, width), nn.ReLU(), zeroed(nn.Linear(width, 1)))

    def forward(self, seen: Mapping[str, Tensor], with_value: bool = False) -> tuple[Tensor, Tensor]:
        """For a batch of what `Outlook` gives: each option's score, and a guess of each station's RB price."""
        rows, options = seen["rows"].movedim(2, 0), seen["options"].movedim(2, 0)
        batch, n_stations = seen["stations"].shape[:2]
        stations = in_range(seen["stations"]).flatten(0, 1)
        owners = (options + n_stations * torch.arange(batch, device=options.device)[:, None]).flatten()
        is_repeat = (options == options[0]).index_fill(0, options.new_zeros(1), False)
        absent, present = (EXCLUDED * is_repeat).flatten(1), rows[..., _PRESENT, None].flatten(1, 2)
        room = unsquash(stations[:, 0, features.BLOCKS, None], features.BLOCKS_HALF) / TYPICAL_BLOCKS_PER_DEVICE

        inputs = torch.cat([rows[..., :_SEEN], link_inputs(rows[..., _SEEN:])], dim=3).flatten(1, 2)
        state = self.station(station_inputs(stations).flatten(1))
        hidden = (self.link(inputs) + state.index_select(0, owners).unflatten(0, absent.shape)).relu_()
        state = state.relu()
        for layer in self.rounds:
            hidden, state = layer(hidden, state, owners, absent, room, present)
        log_price = self.price(state).clamp(-8, 3)
        price = log_price.index_select(0, owners).unflatten(0, absent.shape)
        scores = self.head(hidden + self.own(torch.cat([inputs, price, price.exp()], dim=2)))
        return scores.view_as(options).movedim(0, 2), _TYPICAL_PRICE * log_price.exp().view(batch, n_stations)


class Outlook:
    """The network's inputs in each slot of one episode. All come from the devices' observations and the network's."""

    def __init__(self, env: Any) -> None:
        self._env = env
        self._usual: Any = None
        self._places: Any = 0

    def __call__(self) -> dict[str, np.ndarray]:
        """`options` are each device's stations, `rows` their features, and `stations` those now and on average."""
        env, count = self._env, self._env.n_devices
        own, network = env.device_observations(), env.network_observation()
        options = np.column_stack([env.stations_for(np.full(count, option)) for option in range(_OPTIONS)]).clip(0)
        now = network["stations"].reshape(env.n_stations, -1)
        rows = [
            own[:, : _OPTIONS * _COLUMNS].reshape(count, _OPTIONS, _COLUMNS),
            np.repeat(own[:, None, _OPTIONS * _COLUMNS :], _OPTIONS, axis=1),
            self._approach(network["devices"].reshape(count, -1), now[options, :2]),
            network["links"].reshape(count, env.n_stations, -1)[np.arange(count)[:, None], options],
        ]
        self._usual = now if self._usual is None else _MEMORY * self._usual + (1 - _MEMORY) * now
        return {"options": options, "rows": np.concatenate(rows, axis=2), "stations": np.stack([now, self._usual], 1)}

    def _approach(self, devices: np.ndarray, stations: np.ndarray) -> np.ndarray:
        """The log of the factor by which each option's distance will grow, on a course that the edges reflect."""
        places = devices[:, None, :2]
        step = (places - self._places) * (devices[:, None, _NEW, None] == 0)
        self._places, course = places, 1 - np.abs((places + step * np.append(0, _SLOTS_AHEAD)[:, None]) % 2 - 1)
        logs = np.log(np.square(course[:, None] - stations[:, :, None]).sum(axis=3) + 1e-3) / 2
        return (logs[..., 1:] - logs[..., :1]).astype(np.float32)


def worth_of_links(scores: np.ndarray, options: np.ndarray, n_stations: int) -> np.ndarray:
    """From -1 to 0 for every link: at worst, a device hands over to its best station in the next slot."""
    worth = np.full((len(scores), n_stations), -1.0)
    np.put_along_axis(worth, options, np.maximum(scores - scores.max(axis=1, keepdims=True), -1), axis=1)
    return worth
