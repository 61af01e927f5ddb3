"""What an online agent remembers of the observations that it has seen in an episode."""

import math

import numpy as np

from asc_gym.envs import Observation
from asc_gym.scenario import Parameters
from asc_gym.tasks import features
from asc_gym.tasks import online_features as online

# A network reads these beside the observation's own parts.
AREA, STATIONS = "seen_area", "seen_stations"
STATION_SUMS = ("count", "quiet", "drawn", "drawn_1", "drawn_2", "drawn_4", "runner_up")
DECIBELS_PER_DECADE = Parameters.path_loss_slope_db  # under another path loss, `quiet` is only less precise
MIN_DISTANCE_KM = Parameters.min_distance_m / 1000
_UTILITIES = [features.LINK_FEATURES.index(f"utility_{blocks}") for blocks in (1, 2, 4)]
_SOFTNESS_DB, _MAX_SIGNAL = 3.0, 0.9


def grid_size(n_stations: int) -> int:
    """Cells along each side of the area: about six cells for each station."""
    return min(max(8, math.ceil(2.5 * math.sqrt(n_stations))), 32)


class History:
    """Sums over the arrivals so far, the present one included, for a batch of episodes.

    The area's grid counts where they appeared. A station sums `quiet`, a link's SINR in dB with the path loss put back,
    which tells its interference; `drawn`, the share of each arrival that its signal draws; that share times the
    utility of 1, 2 and 4 RBs; and how contested the share was.
    """

    def __init__(self, batch: int, n_stations: int) -> None:
        self.area = np.zeros((batch, grid_size(n_stations), grid_size(n_stations)), np.float32)
        self.stations = np.zeros((batch, n_stations, len(STATION_SUMS)), np.float32)

    def forget(self, episodes: np.ndarray | slice) -> None:
        self.area[episodes] = self.stations[episodes] = 0

    def extended(self, observation: Observation) -> Observation:
        """Take in the next observation of each episode, and return it with the sums."""
        batch, cells = self.area.shape[:2]
        arrival = np.clip(observation["arrival"], 0, 1 - 1e-6)
        stations = np.clip(observation["stations"], 0, 1).reshape(batch, -1, len(online.STATION_FEATURES))
        links = np.clip(observation["links"], 0, 1).reshape(batch, -1, len(online.LINK_FEATURES))

        centres = np.clip(arrival[:, :2, None] * cells - 0.5, 0, cells - 1)
        east, north = np.maximum(1 - np.abs(centres - np.arange(cells)), 0).transpose(1, 0, 2)
        self.area += east[:, :, None] * north[:, None]

        side_km = arrival[:, online.SIDE, None] / (1 - arrival[:, online.SIDE, None]) * online.SIDE_HALF_M / 1000
        distance_km = np.linalg.norm(stations[..., :2] - arrival[:, None, :2], axis=2) * side_km
        signal = np.minimum(links[..., features.SIGNAL], _MAX_SIGNAL)
        sinr = np.expm1(math.log(2) * features.SIGNAL_HALF * signal / (1 - signal))
        sinr_db = 10 * np.log10(np.maximum(sinr, 1e-7))
        quiet = sinr_db + DECIBELS_PER_DECADE * np.log10(np.maximum(distance_km, MIN_DISTANCE_KM))
        drawn = np.exp(sinr_db / _SOFTNESS_DB) * (stations[..., features.BLOCKS] > 0)
        drawn /= drawn.sum(axis=1, keepdims=True) + 1e-30
        utilities = np.moveaxis(links[..., _UTILITIES], 2, 0)
        self.stations += np.stack(
            [np.ones_like(quiet), quiet, drawn, *(drawn * utilities), drawn * (1 - drawn)], axis=2
        )
        return {
            **observation,
            AREA: self.area.reshape(batch, -1).copy(),
            STATIONS: self.stations.reshape(batch, -1).copy(),
        }
