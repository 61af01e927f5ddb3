"""From an observation to the networks' inputs."""

import numpy as np
from numpy import float32 as single

from asc_gym.oracles import exp_single, inlined, lean
from asc_gym.tasks import features


@lean
def choose_candidates(
    links: np.ndarray, waiting: np.ndarray, chosen: np.ndarray, keys: np.ndarray, passed: np.ndarray
) -> None:
    """Set `chosen[n]` to the stations of best gain, for each n in `waiting`. The last two arrays are scratch.

    A step changes few gains, so the last choice gives a threshold that hardly any other link passes.
    """
    for device in waiting:
        for station in range(len(keys)):
            key = links[device, station, features.GAIN] + single(1e-3) * links[device, station, features.SIGNAL]
            keys[station] = key if key == key else np.inf  # a NaN is chosen, and then reported
        threshold, count = single(np.inf), 0
        for station in chosen[device]:
            threshold = min(threshold, keys[station])
        for station in range(len(keys)):
            passed[count] = station
            count += keys[station] >= threshold
        while count > chosen.shape[1]:
            worst, count = 0, count - 1
            for index in range(1, count + 1):
                worst = index if keys[passed[index]] <= keys[passed[worst]] else worst
            for index in range(worst, count):
                passed[index] = passed[index + 1]
        for index in range(count):
            chosen[device, index] = passed[index]


@lean
def gather_links(
    links: np.ndarray, waiting: np.ndarray, chosen: np.ndarray, owners: np.ndarray, out: np.ndarray, inputs: np.ndarray
) -> int:
    """Fill the zeroed `owners` and `out`, and the first rows of `inputs`. Returns how many entries are NaN."""
    for candidate in range(len(owners)):
        for index in range(len(waiting)):
            owners[candidate, index] = chosen[waiting[index], candidate]
            link, column = links[waiting[index], owners[candidate, index]], candidate * owners.shape[1] + index
            for feature in range(len(features.LINK_FEATURES)):
                out[feature, column] = link[feature]
    broken = 0
    for feature in range(len(out)):
        for column in range(out.shape[1]):
            value = out[feature, column]
            broken += value != value
            out[feature, column] = value = min(max(value, single(-1)), single(1))
            inputs[feature, column] = value * single(2) - single(0.7)
    for column in range(out.shape[1]):
        inputs[len(out), column] = tanh(single(20) * out[features.ADVANTAGE, column])
    return broken


@lean
def gather_stations(
    stations: np.ndarray, highest: float, out: np.ndarray, inputs: np.ndarray, capacities: np.ndarray
) -> int:
    """Returns how many entries are NaN."""
    broken = 0
    for station in range(len(stations)):
        for feature in range(features.BLOCKS, len(out)):
            broken += stations[station, feature] != stations[station, feature]
            out[feature, station] = min(max(stations[station, feature], single(0)), single(highest))
            inputs[feature - features.BLOCKS, station] = np.sqrt(out[feature, station]) * single(4) - single(1.5)
        squashed = out[features.BLOCKS, station]
        capacities[station] = max(single(features.BLOCKS_HALF) * squashed / (single(1) - squashed), single(1))
    return broken


@lean
def market_inputs(gains: np.ndarray, surplus: np.ndarray, best: np.ndarray, out: np.ndarray) -> None:
    """Write three views of the surplus, and turn it into the lead over the device's best. `best` is scratch."""
    for device in range(len(best)):
        best[device] = -np.inf
    for start in range(0, len(gains), len(best)):
        own, gain = surplus[start:], gains[start:]
        for device in range(len(best)):
            own[device] = min(own[device], gain[device] + single(0.02))
            best[device] = max(best[device], own[device])
    for link in range(len(gains)):
        out[1, link] = tanh(single(10) * surplus[link])
        out[2, link] = min(single(30) * (gains[link] - surplus[link]), single(3))
    for start in range(0, len(gains), len(best)):
        own = surplus[start:]
        for device in range(len(best)):
            own[device] -= best[device]
    for link in range(len(gains)):
        out[0, link] = tanh(single(30) * surplus[link])


@inlined
def tanh(x: single) -> single:
    fading = exp_single(single(-2) * abs(x))
    size = (single(1) - fading) / (single(1) + fading)
    return size if x >= 0 else -size
