"""Linear layers, the messages between links, devices and stations, and the scores."""

import numpy as np
from numpy import float32 as single

from asc_gym.oracles import exp_single, inlined, lean, log1p


@lean
def linear(layer: np.ndarray, inputs: np.ndarray, out: np.ndarray, floor: float) -> None:
    """out = max(out + weights @ inputs + bias, floor). The bias is the layer's last column."""
    last = len(inputs) - 1
    for start in range(0, inputs.shape[1], 512):  # in parts that stay in the cache
        part = slice(start, start + 512)
        for row in range(len(layer)):
            total, w = out[row, part], layer[row]
            for i in range(0, len(inputs), 4):  # four at a time spare loads and stores; the last input repeats
                j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
                terms = (
                    w[i],
                    w[j] * single(j > i),
                    w[k] * single(k > j),
                    w[m] * single(m > k),
                    w[-1] * single(m == last),
                )
                lowest = single(floor if m == last else -np.inf)
                _add_four(terms, inputs[i, part], inputs[j, part], inputs[k, part], inputs[m, part], total, lowest)


@inlined
def _add_four(
    w: tuple, a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray, out: np.ndarray, floor: single
) -> None:
    for n in range(len(out)):
        out[n] = max(out[n] + w[4] + w[0] * a[n] + w[1] * b[n] + w[2] * c[n] + w[3] * d[n], floor)


@lean
def spread(per_station: np.ndarray, owners: np.ndarray, per_device: np.ndarray, out: np.ndarray) -> None:
    """Each link's column of its station, plus that of its device."""
    for row in range(len(out)):
        for k in range(len(owners)):
            part = out[row, k * owners.shape[1] :]
            for n in range(owners.shape[1]):
                part[n] = per_station[row, owners[k, n]] + per_device[row, n]


@lean
def device_maxima(hidden: np.ndarray, out: np.ndarray) -> None:
    """Raise each device's column to the maximum over its links."""
    for row in range(len(out)):
        for start in range(0, hidden.shape[1], out.shape[1]):
            part = hidden[row, start:]
            for n in range(out.shape[1]):
                out[row, n] = max(out[row, n], part[n])


@lean
def softmax(logits: np.ndarray, factor: float, shares: np.ndarray, scratch: np.ndarray) -> None:
    """Of `factor * logits`, over each device's candidates. The logits become the logarithms of the shares."""
    peaks, totals = scratch[0], scratch[1]
    for n in range(len(peaks)):
        peaks[n], totals[n] = -np.inf, 0
    for k in range(len(logits)):
        for n in range(len(peaks)):
            peaks[n] = max(peaks[n], logits[k, n])
    for k in range(len(logits)):
        for n in range(len(peaks)):
            logits[k, n] = single(factor) * (logits[k, n] - peaks[n])
            shares[k, n] = exp_single(logits[k, n])
            totals[n] += shares[k, n]
    for n in range(len(peaks)):
        peaks[n] = log1p(totals[n] - 1.0)
    for k in range(len(logits)):
        for n in range(len(peaks)):
            shares[k, n] /= totals[n]
            logits[k, n] -= peaks[n]


@lean
def hear(
    hidden: np.ndarray, shares: np.ndarray, owners: np.ndarray, count: int, room: np.ndarray, out: np.ndarray
) -> None:
    """What each station hears of its links' features, weighted by their shares, and last of the shares themselves."""
    for k in range(len(owners)):
        for n in range(count):
            station, share, link = owners[k, n], shares[k, n], k * owners.shape[1] + n
            if share > 1e-9:  # most are far too small to count in single precision
                for row in range(len(hidden)):
                    out[row, station] += share * hidden[row, link]
                out[len(hidden), station] += share
    for row in range(len(out)):
        for station in range(len(room)):
            out[row, station] = log1p(out[row, station] * (2.0 / room[station]))


@lean
def write_scores(
    choices: np.ndarray,
    shares: np.ndarray,
    urgency: np.ndarray,
    owners: np.ndarray,
    waiting: np.ndarray,
    out: np.ndarray,
) -> None:
    for n in range(len(waiting)):
        first = single(0)
        for k in range(len(owners)):
            first += shares[k, n] * urgency[k * owners.shape[1] + n]
        for k in range(len(owners)):
            out[waiting[n], owners[k, n]] = choices[k, n] + first
