import copy
import dataclasses
import gc
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given

import asc_gym
from asc_gym import AscError
from asc_gym.envs import point_to_compact_view
from helpers import COMPACT_IDS, ENV_IDS, PACKING_IDS, SMALL, assert_same, play_randomly, scenarios, seeds

each_id = pytest.mark.parametrize("env_id", ENV_IDS + COMPACT_IDS + PACKING_IDS[:1])


@each_id
@pytest.mark.filterwarnings("error")
def test_both_checkers_pass_without_warnings(env_id):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_env(gym.make(env_id, **SMALL).unwrapped, skip_render_check=True)
    check_for_sb3(gym.make(env_id, **SMALL))


@each_id
@given(scenarios(), seeds)
def test_observations_stay_in_their_space(env_id, scenario, seed):
    gains = scenario.channel_gain * (np.random.default_rng(seed).random(scenario.shape) < 0.7)
    env = gym.make(env_id, scenario=dataclasses.replace(scenario, channel_gain=gains, side_m=None))
    for observation, reward, info in play_randomly(env, seed, masked=False):
        assert env.observation_space.contains(observation)
        assert (type(reward), type(info["total_utility"]), type(info["invalid_action"])) == (float, float, bool)


@each_id
def test_returned_observations_never_change(env_id):
    env = gym.make(env_id, **SMALL)
    observation, _ = env.reset(seed=0)
    kept, mask = copy.deepcopy(observation), env.unwrapped.action_masks()
    play_randomly(env, 1)
    assert_same(observation, kept)
    assert mask.dtype == bool
    assert mask.all()


def test_invalid_actions():
    env = gym.make("ASC-v0", **SMALL)
    env.reset(seed=0)
    assert not env.step(0)[4]["invalid_action"]
    assert env.step(2)[4]["invalid_action"]
    assert env.unwrapped.association[:3].tolist() == [0, 2, -1]
    for action in (-1, 24, 1.5, "1", None):
        with pytest.raises(AscError, match="from 0 to 23"):
            env.step(action)
    strict = gym.make("ASC-v0", invalid_action="raise", **SMALL)
    strict.reset(seed=0)
    strict.step(0)
    with pytest.raises(AscError, match="already associated"):
        strict.step(2)
    play_randomly(strict, 0)
    with pytest.raises(gym.error.ResetNeeded):
        strict.step(0)


@pytest.mark.parametrize(
    ("env_id", "options", "complaint"),
    [
        ("ASC-v0", {"rewards": "sparse"}, "did you mean 'reward'"),
        ("ASC-v0", {"reward": "spares"}, "did you mean 'sparse'"),
        ("ASC-v0", {"scenario": "missing.json"}, "missing.json: cannot read"),
        ("ASC-v0", {"candidates": 3}, "unknown option"),
        ("ASC-Compact-v0", {"candidate": 3}, "did you mean 'candidates'"),
        ("ASC-Compact-v0", {"candidates": 0}, "candidates"),
        ("ASC-v0", {"scenario": 3}, "must be a Scenario"),
        ("ASC-v0", {"observe_mask": "no"}, "True or False"),
        ("ASC-v0", {"scenario": asc_gym.ScenarioGenerator(), "n_devices": 5}, "no effect"),
        ("ASC-Online-v0", {"reward": "relaxed"}, "choose from marginal, priced, sparse"),
    ],
)
def test_bad_options(env_id, options, complaint):
    with pytest.raises(AscError, match=complaint):
        gym.make(env_id, **options)


@pytest.mark.slow
@pytest.mark.parametrize("reward", ["marginal", "relaxed", "priced", "packed"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("env_id", ["ASC-v0", "ASC-Compact-v0"])
def test_a_copy_continues_identically(env_id, reward, clone):
    env = gym.make(env_id, reward=reward, **SMALL)
    env.reset(seed=0)
    env.step(2)
    twin = clone(env)
    ours, theirs = (
        [*(e.step(action % e.action_space.n) for action in range(7)), e.reset(), e.step(1)] for e in (env, twin)
    )
    assert_same(ours, theirs)


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ["ASC-v0", "ASC-Compact-v0"])
def test_memory_is_flat_over_a_thousand_episodes(env_id):
    env = gym.make(env_id, reward="priced", n_devices=3, n_stations=2)
    play_randomly(env, 0)
    tracemalloc.start()
    for seed in range(1000):
        play_randomly(env, seed)
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 200_000


def test_an_unknown_option_is_also_a_type_error():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        gym.make("ASC-v0", frameskip=1)
    assert isinstance(caught.value, AscError)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_mask_can_stay_out_of_the_observation(env_id):
    full, bare = (gym.make(env_id, observe_mask=choice, **SMALL) for choice in (True, False))
    for env in (full, bare):
        env.reset(seed=0)
    expected, observation = full.step(1)[0], bare.step(1)[0]
    assert_same(bare.unwrapped.action_masks(), expected.pop("action_mask") != 0)
    assert_same(observation, expected)
    assert bare.observation_space.contains(observation)


@each_id
@pytest.mark.parametrize("blocks", [5, 60])
def test_reset_takes_a_scenario_for_one_episode(env_id, blocks, tmp_path):
    scenario, env = asc_gym.generate_scenario(5, resource_blocks=blocks, **SMALL), gym.make(env_id, **SMALL)
    asc_gym.save_scenario(scenario, tmp_path / "site.json")
    expected = gym.make(env_id, scenario=str(tmp_path / "site.json")).reset()
    for given_as in (scenario, tmp_path / "site.json"):
        assert_same(env.reset(options={"scenario": given_as}), expected)
        assert_same(env.unwrapped.table, asc_gym.utility_table(scenario))
    assert_same(play_randomly(env, 1), play_randomly(gym.make(env_id, **SMALL), 1))


def test_reset_refuses_a_scenario_that_changes_the_spaces():
    with pytest.raises(AscError, match=r"has 100 devices.* made for 8 devices"):
        gym.make("ASC-v0", **SMALL).reset(options={"scenario": asc_gym.generate_scenario()})


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_misspelt_reset_option_is_refused(make):
    with pytest.raises(asc_gym.AscError, match="did you mean 'scenario'"):
        make("ASC-v0", **SMALL).reset(options={"senario": None})


def test_ignoring_the_masks_for_long_points_to_the_compact_view(caplog):
    point_to_compact_view.cache_clear()
    env = gym.make("ASC-v0", **SMALL)
    for seed in range(600):
        play_randomly(env, seed, masked=False)
        assert seed > 100 or not caplog.messages
    assert ["ASC-Compact-v0" in message for message in caplog.messages] == [True]


def test_an_observation_that_two_views_could_give_is_split_by_its_id():
    observation, _ = gym.make("ASC-Packing-v0", candidates=7).reset(seed=0)
    packing = asc_gym.split_observation(observation, "ASC-Packing-v0")
    assert {len(values) for values in packing["candidates"].values()} == {7}
    with pytest.raises(asc_gym.AscError, match="say which it is"):
        asc_gym.split_observation(observation)
    with pytest.raises(asc_gym.AscError, match="ASC-v0 has no observation like"):
        asc_gym.split_observation(observation, "ASC-v0")
