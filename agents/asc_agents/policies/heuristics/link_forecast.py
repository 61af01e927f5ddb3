"""What each link can expect in later slots, from the laws of the channel and of the headings."""

import dataclasses
import math

import numpy as np

from asc_gym import Scenario, Stations, utility_table
from asc_gym.envs import MobileEnv
from asc_gym.oracles import lean
from asc_gym.scenario import NO_LINK_DB, Channel, service_area
from asc_gym.tasks import MobileArrived, SlotArrived

# Utilities are worked out once, at evenly spaced levels of SINR.
_LOWEST_DB = -24.0
_STEP_DB = 2.0
_LEVELS = 36
_TOP_LEVEL = _LEVELS - 1.001  # just below the last level, so that there is always one above to interpolate to

# Gauss-Hermite quadrature for the mean over a standard normal variable.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


class LinkForecast:
    """The forecasts of one episode.

    A link's surplus is its utility minus the price of its RBs, with the best number of them.
    """

    def __init__(self, env: MobileEnv) -> None:
        self._network = env.arrived.scenario
        self._capacities = np.array(self._network.stations.resource_blocks)
        self._table = _table_by_signal_level(self._network, env.scheme)

    def by_level(self, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each link's surplus, and the RBs that it would buy, given each station's RB price.

        Both have shape (devices, stations, levels of SINR).
        """
        surplus, blocks = np.zeros((2, *self._network.shape, _LEVELS))
        _price_levels(self._table, self._capacities, prices, surplus, blocks)
        return surplus, blocks

    def signals(self, now: MobileArrived, ahead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the standard deviation of each link's SINR in dB, at each number of slots `ahead`.

        Both have shape (len(ahead), devices, stations).
        """
        network = self._network
        noise_w = network.noise_power_w + now.stations.interference_w
        loss_db, spreads_db = forecast_losses(network, now, ahead)
        lossless_db = 10 * np.log10(network.devices.max_power_w[:, None] / noise_w)
        return lossless_db - loss_db, spreads_db


def forecast_losses(network: Scenario, now: SlotArrived, ahead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the standard deviation of each link's loss in dB, at each number of slots `ahead`."""
    course_m = _expected_course_m(network, now, ahead)
    noise_w = network.noise_power_w + now.stations.interference_w
    stride_m = np.hypot(*now.velocities_m_s) * now.slot_s
    with np.errstate(divide="ignore"):  # a link without any signal has an infinite loss
        measured_loss_db = np.minimum(-10 * np.log10(now.sinr_per_watt * noise_w), NO_LINK_DB)
    return now.dynamics.forecast(course_m, ahead[:, None] * stride_m, now.stations, measured_loss_db, ahead)


def expected(by_level: np.ndarray, means_db: np.ndarray, spreads_db: np.ndarray) -> np.ndarray:
    """Return each link's mean, in each slot of a forecast, of a quantity that is given for each level of SINR."""
    means = np.zeros(means_db.shape)
    _add_means(by_level, means_db, spreads_db, means)
    return means


def _expected_course_m(network: Scenario, now: SlotArrived, ahead: np.ndarray) -> np.ndarray:
    """Return where each device is now, and is expected at each number of slots `ahead`.

    The shape is (2, 1 + len(ahead), devices), with x before y.
    """
    slots = np.arange(ahead.max(initial=0) + 1)
    # Headings drift at random, so each later stride goes less far in the present direction, on average.
    straightness = np.exp(-0.5 * now.dynamics.turning_rad**2 * now.slot_s * slots)
    straightness[0] = 0  # no stride leads to the present slot
    strides = straightness.cumsum()[np.append(0, ahead), None]
    unbounded_m = now.positions_m[:, None] + now.velocities_m_s[:, None] * now.slot_s * strides

    # Devices bounce off the edges of the area.
    west, south, side = service_area(network)
    corner = np.reshape([west, south], (2, 1, 1))
    return corner + side - np.abs((unbounded_m - corner) % (2 * side) - side)


def _table_by_signal_level(network: Scenario, scheme: str) -> np.ndarray:
    """Return the utility table of stand-in stations, one for each level of SINR at full power."""
    sinr = 10 ** ((_LOWEST_DB + _STEP_DB * np.arange(_LEVELS)) / 10)
    zeros = np.zeros(_LEVELS)
    stations = Stations(
        x_m=zeros, y_m=zeros, resource_blocks=np.full(_LEVELS, network.max_blocks), interference_w=zeros
    )
    gains = np.minimum(sinr * network.noise_power_w / network.devices.max_power_w[:, None], 1)
    stand_in = dataclasses.replace(network, stations=stations, channel_gain=gains, channel=Channel())
    return utility_table(stand_in, scheme)


@lean
def _price_levels(
    table: np.ndarray, capacities: np.ndarray, prices: np.ndarray, surplus: np.ndarray, bought: np.ndarray
) -> None:
    """Set surplus[n, m, level] to the maximum over z of table[n, level, z] - prices[m] z, and `bought` to that z.

    `bought` must start at zero.
    """
    for device in range(len(surplus)):
        for station, capacity in enumerate(capacities):
            for level in range(_LEVELS):
                row = table[device, level]
                best = 0.0
                for blocks in range(1, capacity + 1):
                    cost = prices[station] * blocks
                    if row[capacity] - cost <= best:  # not even the top utility would pay for more RBs
                        break
                    if row[blocks] - cost > best:
                        best = row[blocks] - cost
                        bought[device, station, level] = blocks
                surplus[device, station, level] = best


@lean
def _add_means(by_level: np.ndarray, means_db: np.ndarray, spreads_db: np.ndarray, means: np.ndarray) -> None:
    """Add to `means` the mean of `by_level` over an SINR that is normal in dB.

    The method is Gauss-Hermite quadrature, with linear interpolation between the levels. `by_level` has shape
    (devices, stations, levels), and the others (slots, devices, stations).
    """
    for slot in range(len(means)):
        for device in range(len(by_level)):
            for station in range(by_level.shape[1]):
                curve = by_level[device, station]
                for node in range(len(_NODES)):
                    signal_db = means_db[slot, device, station] + _NODES[node] * spreads_db[slot, device, station]
                    level = min(max((signal_db - _LOWEST_DB) / _STEP_DB, 0.0), _TOP_LEVEL)
                    below = math.floor(level)
                    value = curve[below] + (level - below) * (curve[below + 1] - curve[below])
                    means[slot, device, station] += _WEIGHTS[node] * value
