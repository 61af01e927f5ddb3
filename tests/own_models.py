"""Small system models, as users bring them."""

import numpy as np

import asc_gym
from helpers import MOBILE, SMALL

SITES = {"x_m": [60.0, 330.0, 200.0], "y_m": [80.0, 120.0, 260.0]}
LAYOUT = asc_gym.Layout(400, SITES)


def two_slopes(links, knee_m=100):
    return 45 + 20 * np.log10(links.distance_m) + 20 * np.log10(np.maximum(links.distance_m / knee_m, 1))


def rate(budget, half_bits=5e4):
    sinr = budget.sinr_per_watt * budget.max_power_w
    bits = budget.blocks * budget.rb_bandwidth_hz * budget.max_delay_s * np.log2(1 + sinr)
    return bits / (bits + half_bits)


def sionna_arrays(loss_db=30):
    """400 m by 300 m in cells of 10 m by 20 m. No ray reaches the block from (100, 140) to (260, 200)."""
    x, y = np.meshgrid(np.arange(5, 400, 10), np.arange(10, 300, 20))
    distances = np.array([np.hypot(x - east, y - north) for east, north in zip(*SITES.values(), strict=True)])
    gains = 10 ** (-(loss_db + 35 * np.log10(distances + 10)) / 10) * is_open(x, y)
    return gains, np.stack([x, y, 0 * x + 1.5], axis=2)


def is_open(x, y):
    return ~((x > 100) & (x < 260) & (y > 140) & (y < 200)) & (y <= 300.001)


def small_map(loss_db=30):
    return asc_gym.RadioMap(*sionna_arrays(loss_db), LAYOUT)


MODELS = {
    "function": {"channel": two_slopes, "shadowing_db": 0},
    "umi": {"channel": "umi", "carrier_hz": 2e9},
    "uma, fading": {"channel": "uma", "fading": "rayleigh"},
    "map": {"channel": small_map(), "layout": LAYOUT},
    "weights": {"weight": (1, 5)},
    "threshold": {"utility": "threshold", "min_accuracy": 0.7},
    "application": {"applications": [asc_gym.CustomApplication(rate)]},
    "symbols": {"applications": ["fashion-mnist", asc_gym.MeasuredApplication([1e6], [2e4], [0.7])]},
}


def generator(model, env_id):
    options = MODELS.get(model, {})
    return (
        asc_gym.MobileScenarioGenerator(**MOBILE, **options)
        if "Mobile" in env_id
        else asc_gym.ScenarioGenerator(**SMALL, **options)
    )
