"""Both ids with coupled interference, against the faults that users of similar environments have reported."""

import copy
import dataclasses
import gc
import json
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given

import asc_gym
from asc_gym import AscError, split_observation
from helpers import INTERFERENCE_IDS, SMALL, assert_same, play_randomly, python, scenarios, seeds

FULL, COMPACT = INTERFERENCE_IDS
both = pytest.mark.parametrize("env_id", INTERFERENCE_IDS)


def total_of(env):
    """The total of the strongest stations, with levels in turn."""
    env.reset(seed=0)
    core = env.unwrapped
    for turn in range(core.n_devices):
        station = core.scenario.first.sinr_per_watt[core.device].argmax()
        *_, info = env.step(core.action_for(core.device, station, level=turn % 2))
    return info["total_utility"]


@both
@pytest.mark.filterwarnings("error")
def test_both_checkers_pass_without_warnings(env_id):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_env(gym.make(env_id, **SMALL).unwrapped, skip_render_check=True)
    check_for_sb3(gym.make(env_id, **SMALL))


@both
@given(scenarios(), seeds)
def test_observations_stay_in_their_space_and_rewards_sum_to_the_rules_total(env_id, scenario, seed):
    gains = scenario.channel_gain * (np.random.default_rng(seed).random(scenario.shape) < 0.7)
    env = gym.make(env_id, scenario=dataclasses.replace(scenario, channel_gain=gains, side_m=None))
    steps = play_randomly(env, seed, masked=False)
    assert len(steps) == scenario.n_devices + 1
    for observation, reward, info in steps:
        assert env.observation_space.contains(observation)
        assert (type(reward), list(info), type(info["total_utility"])) == (float, ["total_utility"], float)

    # The rule gets the finished plan at once, so the order of the steps cannot matter.
    plan = env.unwrapped.solution()
    at_once = asc_gym.under_interference(env.unwrapped.scenario, plan.association, plan.power_limit_w)
    assert_same(at_once.utilities, plan.utilities)
    assert sum(reward for _, reward, _ in steps) == pytest.approx(asc_gym.check_feasible(plan), rel=1e-6, abs=1e-8)


def test_an_action_names_a_station_and_a_level_for_the_strongest_waiting_device():
    env = gym.make(FULL, **SMALL)
    observation, _ = env.reset(seed=0)
    first, second, third = np.argsort(-env.unwrapped.scenario.first.sinr_per_watt.max(axis=1))[:3]
    assert split_observation(observation)["devices"]["arriving"].nonzero()[0].tolist() == [first]
    env.step(2 * 6 + 4)
    observation, reward, *_ = env.step(3 * 6)
    plan = env.unwrapped.solution()
    assert (plan.association[first], plan.power_limit_w[first]) == (2, pytest.approx(0.002))
    assert (reward, plan.silent.nonzero()[0].tolist(), plan.waiting.sum()) == (0, [second], 6)
    features = split_observation(observation)
    assert features["devices"]["arriving"][third] == 1
    assert np.argwhere(features["links"]["associated"]).tolist() == [[first, 2]]
    assert features["devices"]["power"][first] == pytest.approx((50 - 20) / 120)


def test_a_reward_counts_the_harm_to_others():
    env = gym.make(FULL).unwrapped
    env.reset(seed=0)
    strongest = env.scenario.channel_gain.argmax(axis=1)
    assert min(env.step(env.action_for(env.device, strongest[env.device]))[1] for _ in range(100)) < -0.1


def test_without_others_to_harm_an_options_gain_is_its_reward():
    env = gym.make(FULL, n_devices=6, n_stations=1, side_m=400, resource_blocks=10)
    observation, _ = env.reset(seed=0)
    for level in (0, 1, 2, 0, 3, 1):
        gain = split_observation(observation)["options"]["gain"][0, level] * env.unwrapped.scenario.utility_scale
        observation, reward, *_ = env.step(level)
        assert reward == pytest.approx(gain, abs=1e-5)


def test_the_compact_view_shows_the_full_tasks_features_of_three_stations():
    full, compact = (gym.make(env_id, n_devices=20) for env_id in INTERFERENCE_IDS)
    (whole, _), (part, _) = full.reset(seed=1), compact.reset(seed=1)
    assert (compact.observation_space.shape, compact.action_space.n) == ((175,), 19)
    for action in range(18):
        core = full.unwrapped
        strongest = np.argsort(-core.scenario.first.sinr_per_watt[core.device])[:3]
        ours, theirs = split_observation(part), split_observation(whole)
        for key in ("stations", "options"):
            for name, values in ours[key].items():
                np.testing.assert_allclose(values, 2 * theirs[key][name][strongest] - 1, atol=1e-6)
        whole, full_reward, *_ = full.step(strongest[action // 6] * 6 + action % 6)
        part, reward, *_ = compact.step(action)
        assert reward == full_reward


def test_no_released_view_is_split_as_this_one():
    for candidates in range(1, 20):
        observation, _ = gym.make("ASC-Online-Compact-v0", candidates=candidates, **SMALL).reset(seed=0)
        for env_id in INTERFERENCE_IDS:
            with pytest.raises(asc_gym.AscError, match="has no observation like"):
                split_observation(observation, env_id)


@both
def test_returned_observations_and_plans_never_change(env_id):
    env = gym.make(env_id, **SMALL)
    observation, _ = env.reset(seed=0)
    plan = env.unwrapped.solution()
    kept = copy.deepcopy((observation, plan.association, plan.waiting))
    for _ in range(8):
        env.step(0)
    assert_same((observation, plan.association, plan.waiting), kept)


@both
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_identically(env_id, clone):
    env = gym.make(env_id, **SMALL)
    env.reset(seed=0)
    env.step(2)
    twin = clone(env)
    ours, theirs = ([*(e.step(action) for action in range(7)), e.reset(), e.step(1)] for e in (env, twin))
    assert_same(ours, theirs)


@both
@pytest.mark.parametrize(
    "options",
    [
        {"band_blocks": 400},
        {"power_levels_db": (0, 12)},
        {"min_accuracy": 0.9},
        {"utility": "general"},
        {"utility": "threshold"},
        {"utility": np.sqrt},
        {"channel": "umi"},
        {"fading": "rayleigh"},
        {"weight": (1, 3)},
        {"scheme": "sc"},
        {"applications": [asc_gym.MeasuredApplication(cycles=[1e6], bits=[1e4], accuracy=[0.7])]},
        {"applications": [asc_gym.CustomApplication(lambda budget: 0.6 + 0 * budget.sinr_per_watt * budget.blocks)]},
    ],
    ids=lambda options: next(iter(options)),
)
def test_each_option_changes_the_total(env_id, options):
    env = gym.make(env_id, **SMALL, **options)
    total = total_of(env)
    assert 0 < total != total_of(gym.make(env_id, **SMALL))
    assert asc_gym.check_feasible(env.unwrapped.solution()) == pytest.approx(total)


@pytest.mark.parametrize(
    ("options", "floor"),
    [({}, 0.5), ({"utility": "general"}, 0.5), ({"utility": "threshold"}, 0.8), ({"min_accuracy": 0}, 0)],
)
def test_the_floor_of_accuracy(options, floor):
    env = gym.make(FULL, **SMALL, **options)
    env.reset(seed=0)
    assert env.unwrapped.scenario.min_accuracy == floor


@both
def test_a_static_scenario_plays_with_the_tasks_own_options(env_id, tmp_path):
    network = asc_gym.generate_scenario(0, **SMALL)
    asc_gym.save_scenario(network, tmp_path / "site.json")
    options = {"band_blocks": 90, "power_levels_db": np.array([0, 7, 9])}
    expected = total_of(gym.make(env_id, **SMALL, **options))
    for source in (
        network,
        tmp_path / "site.json",
        asc_gym.ScenarioGenerator(**SMALL),
        asc_gym.InterferenceScenario(network),
    ):
        assert total_of(gym.make(env_id, scenario=source, **options)) == expected

    env = gym.make(env_id, **SMALL, **options)
    env.reset(options={"scenario": network})
    assert env.unwrapped.scenario.band_blocks == 90
    with pytest.raises(AscError, match="has 3 levels, but this environment was made for 6"):
        gym.make(env_id, **SMALL).reset(options={"scenario": env.unwrapped.scenario})


@both
@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"band_block": 50}, "did you mean 'band_blocks'"),
        ({"band_blocks": 39}, "a station can have 40 RBs"),
        ({"band_blocks": "wide"}, "band_blocks must be a whole number"),
        ({"power_levels_db": (0, -5)}, "power_levels_db must be a number from 0"),
        ({"power_levels_db": (5, 5)}, "rising order"),
        ({"power_levels_db": ()}, "rising order"),
        ({"power_levels_db": list(range(17))}, "17 power levels: under coupled interference, the limit is 16"),
        ({"n_devices": 2001}, "the limit is 2,000"),
        ({"n_stations": 201}, "the limit is 200"),
        ({"n_devices": 2000, "resource_blocks": 100}, "the limit is 1,000,000"),
        ({"reward": "priced"}, "choose from marginal"),
        ({"candidates": 4}, "unknown option"),
        ({"scenario": asc_gym.ScenarioGenerator(), "n_devices": 5}, "no effect"),
        ({"scenario": asc_gym.MobileScenarioGenerator()}, "only ASC-Mobile-v0"),
    ],
)
def test_bad_options(env_id, options, complaint):
    with pytest.raises(AscError, match=complaint):
        gym.make(env_id, **options)


@both
def test_bad_actions(env_id):
    env = gym.make(env_id, n_devices=2, n_stations=5)
    env.reset(seed=0)
    core = env.unwrapped
    for action in (-1, env.action_space.n, 1.5, "1", None, [0, 1]):
        with pytest.raises(AscError, match="an action must be in Discrete"):
            env.step(action)
    for arguments, complaint in [
        ((1 - core.device, 0), "it is the turn of device"),
        ((core.device, 5), "station must be a whole number from -1 to 4"),
        ((core.device, 0, 6), "level must be a whole number from 0 to 5"),
    ]:
        with pytest.raises(AscError, match=complaint):
            core.action_for(*arguments)
    if env_id == COMPACT:
        with pytest.raises(AscError, match=r"offers device . only the stations"):
            core.action_for(core.device, core.scenario.first.sinr_per_watt[core.device].argmin())
    with pytest.raises(AttributeError, match="made_for"):
        _ = core.table
    play_randomly(env, 0)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


@both
@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", pytest.param("async", marks=pytest.mark.slow)])
def test_each_copy_of_a_vector_environment_plays_as_a_single_one(env_id, mode):
    spawning = {"vector_kwargs": {"context": "spawn"}} if mode == "async" else {}
    envs = gym.make_vec(env_id, 2, vectorization_mode=mode, band_blocks=50, **spawning, **SMALL)
    single = gym.make(env_id, band_blocks=50, **SMALL)
    _, first_info = envs.reset(seed=3)
    single.reset(seed=4)
    for action in range(8):
        _, rewards, terminated, _, info = envs.step(np.array([0, action]))
        assert rewards[1] == single.step(action)[1]
        assert {key: value.dtype for key, value in info.items()} == {
            key: value.dtype for key, value in first_info.items()
        }
    assert terminated.all()
    envs.close()


@pytest.mark.slow
@both
def test_a_new_process_repeats_an_episode(env_id):
    code = f"""
import gymnasium as gym
env = gym.make("asc_gym:{env_id}", **{SMALL})
env.reset(seed=7)
print([env.step(action)[1] for action in range(8)])
"""
    env = gym.make(env_id, **SMALL)
    rewards = {}
    for seed in (7, 8):
        env.reset(seed=seed)
        rewards[seed] = [env.step(action)[1] for action in range(8)]
    assert json.loads(python("-c", code)) == rewards[7] != rewards[8]


@pytest.mark.slow
@both
def test_memory_is_flat_over_a_thousand_episodes(env_id):
    env = gym.make(env_id, n_devices=2, n_stations=2)
    play_randomly(env, 0)
    tracemalloc.start()
    for seed in range(1000):
        play_randomly(env, seed)
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 200_000


@both
@pytest.mark.filterwarnings("error")
def test_the_picture_shows_power_silence_and_interference(env_id):
    from matplotlib.figure import Figure

    from asc_gym.tasks import TASKS

    env = gym.make(env_id, render_mode="rgb_array", **SMALL)
    env.reset(seed=0)
    core = env.unwrapped
    for level in (0, 3):
        env.step(core.action_for(core.device, core.episode.strongest[core.device], level))
    env.step(core.action_for(core.device, -1))
    assert env.render().ndim == 3

    plan = core.solution()
    figure = Figure()
    for _ in range(2):  # a second frame must leave nothing of the first
        TASKS[env_id].painter.draw(figure, plan)
    axes = figure.axes[0]
    by_label = {item.get_label(): item for item in axes.collections}
    assert len(axes.collections) == 9
    assert len(by_label["silent"].get_offsets()) == 1
    sizes = by_label["served device (sized by power)"].get_sizes()
    assert sizes.argsort().tolist() == plan.power_limit_w[plan.utilities > 0].argsort().tolist()
    assert len(set(sizes)) == 2
    heard_dbm = 10 * np.log10(1e3 * (plan.interference_w + 1e-13))
    assert [text.get_text().splitlines()[1] for text in axes.texts] == [f"{dbm:.0f} dBm" for dbm in heard_dbm]
    text = TASKS[env_id].painter.as_text(plan)
    assert text.startswith("3 of 8 devices decided, 1 silent")
    assert text.endswith(f"{heard_dbm[-1]:.1f}\n")
