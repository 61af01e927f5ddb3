"""Fading whose amplitude correlates as J0(2 pi f_d slot_s)."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import special, stats

import asc_gym
from asc_gym import AscError

ALONE = {"shadowing_db": 0, "channel": lambda links: np.full(links.distance_m.shape, 100.0)}  # gain = 1e-10 x fading
WALKING = {"fading": "jakes", "slot_s": 0.02, "speeds_kmh": 3}


def memory(speed_kmh, carrier_hz, slot_s=0.02):
    doppler_hz = speed_kmh / 3.6 * carrier_hz / 299_792_458
    return special.j0(2 * np.pi * doppler_hz * slot_s)


@pytest.mark.parametrize(("speed_kmh", "carrier_hz"), [(3, 3.5e9), (3, 1e9), (9, 3.5e9), (0, 2e9)])
def test_it_is_rayleigh_with_the_memory_of_speed_and_carrier(speed_kmh, carrier_hz):
    options = ALONE | WALKING | {"speeds_kmh": speed_kmh, "carrier_hz": carrier_hz}
    fading = asc_gym.generate_mobile_scenario(0, n_devices=400, n_slots=20, **options).channel_gain * 1e10
    assert stats.kstest(fading[-1].ravel(), "expon").pvalue > 0.01
    of_powers = np.corrcoef(fading[:-1].ravel(), fading[1:].ravel())[0, 1]
    assert of_powers == pytest.approx(memory(speed_kmh, carrier_hz) ** 2, abs=0.02)


def test_each_device_has_the_memory_of_its_own_speed():
    scenario = asc_gym.generate_mobile_scenario(0, n_slots=5, **ALONE | WALKING | {"speeds_kmh": (0, 30)})
    stands = scenario.x_m[0] == scenario.x_m[-1]
    assert (np.isclose(scenario.channel_gain[0], scenario.channel_gain[-1], atol=0).all(axis=1) == stands).all()


def test_the_forecast_is_unbiased_knows_its_error_and_beats_one_without_memory():
    scenario = asc_gym.generate_mobile_scenario(0, n_devices=600, n_slots=4, **ALONE | WALKING | {"carrier_hz": 2e9})
    loss_db = -10 * np.log10(scenario.channel_gain)
    ahead = np.array([1, 3])
    course_m = np.array([scenario.x_m, scenario.y_m])[:, [0, *ahead]]
    moved_m = ahead[:, None] * np.full(600, 3 / 3.6 * 0.02)
    means_db, spreads_db = scenario.dynamics.forecast(course_m, moved_m, scenario.stations, loss_db[0], ahead)
    errors_db = loss_db[ahead] - means_db
    assert errors_db.mean(axis=(1, 2)) == pytest.approx([0, 0], abs=0.2)
    assert errors_db.std(axis=(1, 2)) == pytest.approx(spreads_db.mean(axis=(1, 2)), rel=0.04)
    assert errors_db[0].std() < 0.85 * loss_db[1].std()


@pytest.mark.parametrize("options", [ALONE, {}, {"channel": "umi"}])
def test_a_sampled_future_follows_the_law_of_the_true_one(options):
    env = gym.make("ASC-Mobile-v0", n_devices=500, n_slots=4, resource_blocks=1, **options | WALKING).unwrapped
    env.reset(seed=0)
    env.step(env.association)
    true, guessed = env.scenario.channel_gain, env.sample_future(1).scenario.channel_gain
    assert (guessed[:2] == true[:2]).all()
    assert stats.ks_2samp((guessed[2] / true[1]).ravel(), (true[2] / true[1]).ravel()).pvalue > 0.01


def test_its_carrier_is_saved_and_is_idle_where_nothing_moves(tmp_path):
    scenario = asc_gym.generate_mobile_scenario(0, n_devices=3, n_slots=2, carrier_hz=2e9, **WALKING)
    asc_gym.save_scenario(scenario, tmp_path / "scenario.json")
    assert asc_gym.load_scenario(tmp_path / "scenario.json").dynamics.carrier_hz == 2e9
    with pytest.raises(AscError, match="carrier_hz would have no effect"):
        asc_gym.generate_scenario(0, fading="jakes", carrier_hz=2e9)
