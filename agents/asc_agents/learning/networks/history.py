"""What an online agent remembers of the observations that it has seen in an episode."""

import math

import numpy as np

from asc_gym.envs import Parts
from asc_gym.scenario import Parameters
from asc_gym.tasks import features
from asc_gym.tasks import online_features as online

# A network reads these two parts beside the observation's own.
AREA = "seen_area"
STATIONS = "seen_stations"

STATION_SUMS = ("count", "quiet", "drawn", "drawn_1", "drawn_2", "drawn_4", "runner_up")
COUNT = STATION_SUMS.index("count")
QUIET = STATION_SUMS.index("quiet")

DECIBELS_PER_DECADE = Parameters.path_loss_slope_db  # under another path loss, `quiet` is only less precise
MIN_DISTANCE_KM = Parameters.min_distance_m / 1000

_UTILITY_COLUMNS = [features.LINK_FEATURES.index(f"utility_{blocks}") for blocks in (1, 2, 4)]
_SOFTNESS_DB = 3.0  # the temperature of the softmax by which stations draw an arrival
_MAX_SIGNAL = 0.9  # of the squashed feature, whose SINR overflows near 1
_MIN_SINR = 1e-7
_FEWEST_CELLS_PER_SIDE = 8
_MOST_CELLS_PER_SIDE = 32


def grid_size(n_stations: int) -> int:
    """Return the number of cells along each side of the area, for about six cells per station."""
    cells = math.ceil(2.5 * math.sqrt(n_stations))
    return min(max(_FEWEST_CELLS_PER_SIDE, cells), _MOST_CELLS_PER_SIDE)


class History:
    """Sums over the arrivals so far, the present one included, for a batch of episodes.

    `area` is a grid that counts where they appeared. `stations` has these sums for each station:

    - `count`: the arrivals.
    - `quiet`: the link's SINR in dB with the path loss put back, which tells the station's interference.
    - `drawn`: the share of the arrival that the station's signal draws.
    - `drawn_1`, `drawn_2`, `drawn_4`: that share times the link's utility with 1, 2 and 4 RBs.
    - `runner_up`: how contested the share was.
    """

    def __init__(self, batch: int, n_stations: int) -> None:
        cells = grid_size(n_stations)
        self.area = np.zeros((batch, cells, cells), np.float32)
        self.stations = np.zeros((batch, n_stations, len(STATION_SUMS)), np.float32)

    def forget(self, episodes: np.ndarray | slice) -> None:
        """Clear the sums of these episodes of the batch."""
        self.area[episodes] = 0
        self.stations[episodes] = 0

    def extended(self, observation: Parts) -> dict[str, np.ndarray]:
        """Take in the next observation of each episode, and return it with the sums."""
        batch, cells = self.area.shape[:2]
        arrival = np.clip(observation["arrival"], 0, 1 - 1e-6)
        stations = np.clip(observation["stations"], 0, 1).reshape(batch, -1, len(online.STATION_FEATURES))
        links = np.clip(observation["links"], 0, 1).reshape(batch, -1, len(online.LINK_FEATURES))
        position = arrival[:, :2]

        # The arrival is shared among the four nearest cells, by bilinear weights.
        position_in_cells = np.clip(position[..., None] * cells - 0.5, 0, cells - 1)
        east, north = np.maximum(1 - np.abs(position_in_cells - np.arange(cells)), 0).transpose(1, 0, 2)
        self.area += east[:, :, None] * north[:, None]

        # Undo the observation's squashing, to get each link's length and SINR.
        squashed_side = arrival[:, online.SIDE, None]
        side_km = squashed_side / (1 - squashed_side) * online.SIDE_HALF_M / 1000
        distance_km = np.linalg.norm(stations[..., :2] - position[:, None], axis=2) * side_km
        signal = np.minimum(links[..., features.SIGNAL], _MAX_SIGNAL)
        sinr = np.expm1(math.log(2) * features.SIGNAL_HALF * signal / (1 - signal))
        sinr_db = 10 * np.log10(np.maximum(sinr, _MIN_SINR))

        quiet = sinr_db + DECIBELS_PER_DECADE * np.log10(np.maximum(distance_km, MIN_DISTANCE_KM))
        present = stations[..., features.BLOCKS] > 0
        drawn = np.exp(sinr_db / _SOFTNESS_DB) * present
        drawn /= drawn.sum(axis=1, keepdims=True) + 1e-30
        drawn_utilities = drawn * np.moveaxis(links[..., _UTILITY_COLUMNS], 2, 0)
        contested = drawn * (1 - drawn)
        self.stations += np.stack([np.ones_like(quiet), quiet, drawn, *drawn_utilities, contested], axis=2)
        return {
            **observation,
            AREA: self.area.reshape(batch, -1).copy(),
            STATIONS: self.stations.reshape(batch, -1).copy(),
        }
