import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import asc_gym
from asc_gym import AscError
from helpers import MOBILE, SMALL, assert_same
from own_models import MODELS, two_slopes


def losses_db(distance_m, count=8000, **options):
    """Of many devices at one distance from one station."""
    layout = asc_gym.Layout(1e4, {"x_m": [0], "y_m": [0]}, {"x_m": [distance_m] * count, "y_m": [0] * count})
    return -10 * np.log10(asc_gym.generate_scenario(0, layout=layout, **options).channel_gain[:, 0])


# Worked out with bc from the standard's own two formulas, on both sides of the breakpoint.
@pytest.mark.parametrize(
    ("channel", "carrier_hz", "distance_m", "clear_db", "blocked_db", "chance"),
    [
        ("umi", 3.5e9, 12, 67.7984, 75.2006, 1.0000),
        ("umi", 3.5e9, 50, 79.0896, 94.1807, 0.5196),
        ("umi", 3.5e9, 400, 103.2388, 125.8448, 0.0450),
        ("umi", 28e9, 400, 115.9885, 145.0806, 0.0450),
        ("uma", 3.5e9, 100, 83.1382, 103.0375, 0.3477),
        ("uma", 2e9, 900, 107.0825, 135.0182, 0.0200),
    ],
)
def test_3gpp_losses_and_the_share_in_sight(channel, carrier_hz, distance_m, clear_db, blocked_db, chance):
    losses = losses_db(distance_m, channel=channel, carrier_hz=carrier_hz, shadowing_db=0)
    in_sight = np.isclose(losses, clear_db, atol=1e-3)
    assert losses[~in_sight] == pytest.approx(blocked_db, abs=1e-3)
    assert in_sight.mean() == pytest.approx(chance, abs=4 * np.sqrt(chance * (1 - chance) / len(losses)))


@pytest.mark.parametrize(
    ("options", "spreads_db"),
    [({"channel": "umi"}, (4, 7.82)), ({"channel": "uma"}, (4, 6)), ({"channel": "umi", "shadowing_db": 6}, (6, 6))],
)
def test_the_spread_of_shadowing_follows_the_line_of_sight(options, spreads_db):
    plain = losses_db(60, **options | {"shadowing_db": 0})
    shadowing, in_sight = losses_db(60, **options) - plain, plain == plain.min()
    assert (shadowing[in_sight].std(), shadowing[~in_sight].std()) == pytest.approx(spreads_db, rel=0.05)


def correlation(series):
    return np.corrcoef(series[:-1].ravel(), series[1:].ravel())[0, 1]


@pytest.mark.parametrize(
    ("options", "distances_m"),
    [
        ({"channel": "umi"}, (10, 13)),
        ({"channel": "uma"}, (37, 50)),
        ({"channel": "uma", "decorrelation_m": 25}, (25, 25)),
    ],
)
def test_sight_and_shadowing_are_kept_over_their_distances(options, distances_m):
    walk = {"n_devices": 300, "n_stations": 8, "n_slots": 40, "speeds_kmh": 36, "side_m": 700}
    shadowed, plain = (
        asc_gym.generate_mobile_scenario(0, **walk, **options, **more) for more in ({}, {"shadowing_db": 0})
    )
    laws = plain.first.channel.path_loss.losses(plain.x_m.ravel(), plain.y_m.ravel(), plain.stations)
    in_sight = np.isclose(-10 * np.log10(plain.channel_gain), laws.loss_db.reshape(40, 300, 8))
    assert in_sight.mean() == pytest.approx(laws.chance.mean(), rel=0.05)
    assert correlation(in_sight - laws.chance.reshape(40, 300, 8)) == pytest.approx(np.exp(-10 / 50), abs=0.06)
    shadowing = np.log(shadowed.channel_gain / plain.channel_gain)
    for state, distance_m in zip((True, False), distances_m, strict=True):
        stays = (in_sight[:-1] == state) & (in_sight[1:] == state)
        measured = np.corrcoef(shadowing[:-1][stays], shadowing[1:][stays])[0, 1]
        assert measured == pytest.approx(np.exp(-10 / distance_m), abs=0.02)


def test_fading_is_exponential_and_new_in_each_slot():
    faded, plain = (asc_gym.generate_mobile_scenario(0, channel="umi", fading=kind) for kind in ("rayleigh", None))
    ratios = faded.channel_gain / plain.channel_gain
    assert stats.kstest(ratios.ravel(), "expon").pvalue > 0.01
    assert abs(correlation(ratios)) < 0.02


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("env_id", ["ASC-v0", "ASC-Mobile-v0"])
def test_a_seed_keeps_its_network_in_every_episode(name, env_id):
    def second_episode(**options):
        env = gym.make(env_id, **(MOBILE if "Mobile" in env_id else SMALL), **options)
        env.reset(seed=4)
        env.reset()
        return getattr(env.unwrapped.scenario, "first", env.unwrapped.scenario)

    own, usual = second_episode(**MODELS[name]), second_episode(layout=MODELS[name].get("layout"))
    assert own.stations == usual.stations
    assert_same(own.devices.gamma, usual.devices.gamma)
    assert np.mean(own.devices.x_m == usual.devices.x_m) >= (0.3 if name == "map" else 1)
    assert own != usual


@pytest.mark.parametrize("name", MODELS)
def test_slot_0_is_the_static_scenario(name):
    assert asc_gym.generate_mobile_scenario(3, **MOBILE, **MODELS[name]).at(0) == asc_gym.generate_scenario(
        3, **SMALL, **MODELS[name]
    )


def test_a_users_function_gives_the_loss_and_the_mean_signal():
    def walled(links):
        return np.where(links.x_m[:, None] > 300, np.inf, two_slopes(links) + links.stations.resource_blocks)

    env = asc_gym.parallel_env(channel=walled, shadowing_db=0, **MOBILE)
    options = asc_gym.split_observation(np.array(list(env.reset(seed=0)[0].values())))["options"]
    assert options["mean_signal"] == pytest.approx(options["signal"], abs=1e-6)
    scenario = env.network.scenario.first
    x, y, stations = scenario.devices.x_m[:, None], scenario.devices.y_m[:, None], scenario.stations
    distance_m = np.maximum(np.hypot(x - stations.x_m, y - stations.y_m), 10)
    loss_db = 45 + np.maximum(20 * np.log10(distance_m), 40 * np.log10(distance_m) - 40) + stations.resource_blocks
    np.testing.assert_allclose(scenario.channel_gain, 10 ** (-loss_db / 10) * (x <= 300))
    assert (x > 300).any()


@pytest.mark.parametrize("options", [{}, {"channel": "umi"}, {"channel": "uma", "fading": "rayleigh"}])
def test_the_forecast_has_the_errors_that_it_claims(options):
    episode = asc_gym.generate_mobile_scenario(0, n_devices=1000, n_slots=6, speeds_kmh=20, **options)
    course, losses = np.array([episode.x_m, episode.y_m]), -10 * np.log10(episode.channel_gain)
    moved_m = np.hypot(*np.diff(course, axis=1)).cumsum(axis=0)
    means, spreads = episode.dynamics.forecast(course, moved_m, episode.stations, losses[0])
    errors = losses[1:] - means
    assert np.abs(errors.mean(axis=(1, 2))).max() < 0.3
    assert errors.std(axis=(1, 2)) == pytest.approx(np.sqrt((spreads**2).mean(axis=(1, 2))), rel=0.06)


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (lambda links: 1 / 0, "raised ZeroDivisionError"),
        (lambda links: links.distance_m * np.nan, "returned NaN"),
        (lambda links: links.distance_m[0], r"returned the shape \(3,\), but this call needs \(8, 3\)"),
        (lambda links: -links.distance_m, "returned -.* not -100"),
        (lambda links: None, "must return real numbers"),
    ],
)
def test_a_faulty_function_is_named(answer, complaint):
    def my_loss(links):
        return answer(links)

    with pytest.raises(AscError, match=f"the channel function my_loss {complaint}"):
        asc_gym.generate_scenario(channel=my_loss, **SMALL)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"channel": "umi", "path_loss_db": 120}, "path_loss_db would have no effect"),
        ({"carrier_hz": 2e9}, "carrier_hz would have no effect"),
        ({"channel": "umi", "carrier_hz": 3.5}, "carrier_hz must be"),
        ({"channel": "UMi"}, "choose from paper, umi, uma"),
        ({"channel": "a function"}, "unknown channel"),
        ({"fading": "rice"}, "unknown fading"),
        ({"channel": "uma", "channel_gain": np.ones((2, 2))}, "the gains are given"),
        ({"channel": MODELS["map"]["channel"]}, "needs the layout"),
        (MODELS["map"] | {"min_distance_m": 1}, "min_distance_m would have no effect"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, complaint):
    with pytest.raises(AscError, match=complaint):
        asc_gym.ScenarioGenerator(**options)


def test_a_default_stays_one_in_a_variant():
    assert dataclasses.replace(asc_gym.ScenarioGenerator(), channel="umi").channel_model.shadowing_db is None


@pytest.mark.parametrize("sign", [1, -1])
def test_linear_factors_in_place_of_decibels_are_refused(sign):
    with pytest.raises(asc_gym.AscError, match="look like linear factors"):
        asc_gym.generate_scenario(channel=lambda links: (1e3 * links.distance_m**3) ** sign)
