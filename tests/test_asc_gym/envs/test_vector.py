import copy
import gc
import multiprocessing
import pickle
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import asc_gym
from asc_gym.envs.vector import AscVectorEnv
from helpers import MOBILE, SMALL, assert_same, python, wait_until
from platforms import needs_fork


def with_open_masks(results):
    """Gymnasium's own vector environments pass on an empty mask, where ours allow the action that they ignore."""
    for observation, *_ in results:
        if isinstance(observation, dict):
            mask = observation["action_mask"]
            mask[~mask.any(axis=1)] = 1
    return results


def trajectory(env, steps=20):
    env.action_space.seed(0)
    results = [env.reset(seed=5)]
    for _ in range(steps):
        results.append(env.step(env.action_space.sample()))
        if env.metadata["autoreset_mode"] == AutoresetMode.DISABLED and results[-1][2].any():
            results.append(env.reset(options={"reset_mask": results[-1][2]}))
    env.close()
    for *_, info in results:
        if "final_obs" in info:
            info["final_obs"] = list(info["final_obs"])
    return results


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("env_id", "reward"),
    [
        ("ASC-v0", "relaxed"),
        ("ASC-v0", "priced"),
        ("ASC-v0", "packed"),
        ("ASC-v0", "sparse"),
        ("ASC-Online-v0", "marginal"),
        ("ASC-Compact-v0", "priced"),
        ("ASC-Online-Compact-v0", "marginal"),
        ("ASC-Online-Packing-v0", "priced"),
    ],
)
def test_native_equals_single_environments(env_id, reward, mode):
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, reward=reward, **SMALL)
    singles = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, reward=reward, **SMALL)
    assert type(native).__module__ == "asc_gym.envs.vector"
    expected = trajectory(singles)
    assert_same(trajectory(native), with_open_masks(expected) if mode == AutoresetMode.NEXT_STEP else expected)


def threaded_totals(_=None, threads=2):
    return trajectory(gym.make_vec("ASC-v0", 24, threads=threads), 3)


@pytest.mark.filterwarnings("ignore:.*fork")
@needs_fork
def test_threads_change_nothing_and_survive_a_fork():
    expected = threaded_totals()
    assert_same(threaded_totals(threads=1), expected)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_same(pool.apply_async(threaded_totals).get(timeout=60), expected)


def test_restarting_some_copies_leaves_the_others():
    def play(mode):
        env = gym.make_vec("ASC-v0", 2, mode, reward="relaxed", **SMALL)
        steps = [env.reset(seed=0), env.step(np.array([0, 1]))]
        steps.append(env.reset(options={"reset_mask": np.array([True, False])}))
        return steps + [env.step(np.array([2, 2])) for _ in range(10)]

    assert_same(play(None), with_open_masks(play("sync")))


def test_info_is_stable():
    for *_, info in trajectory(gym.make_vec("ASC-v0", 2, **SMALL)):
        dtypes = {key: value.dtype for key, value in info.items()}
        assert dtypes == {
            "total_utility": float,
            "invalid_action": bool,
            "_total_utility": bool,
            "_invalid_action": bool,
        }


def test_bad_actions_move_nothing():
    env = gym.make_vec("ASC-v0", 2, invalid_action="raise", **SMALL)
    env.reset(seed=0)
    env.step([0, 0])
    for actions in ([3], [3, 24], [3, -1], [3.0, 3.0], [3, 0]):
        with pytest.raises(asc_gym.AscError):
            env.step(actions)
    assert env.action_masks().sum(axis=1).tolist() == [21, 21]


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ["asc_gym:ASC-v0", "asc_gym:ASC-Compact-v0"])
def test_spawned_workers_play_the_same_episodes(env_id):
    spawned = gym.make_vec(env_id, 1, "async", {"context": "spawn"}, **SMALL)
    assert_same(with_open_masks(trajectory(spawned)), trajectory(gym.make_vec(env_id, 1, **SMALL)))


def test_attributes_and_a_chosen_scenario_match_gymnasiums_own():
    native, singles = (gym.make_vec("ASC-v0", 2, mode, **SMALL).unwrapped for mode in (None, "sync"))
    options = {"scenario": asc_gym.generate_scenario(5, **SMALL)}
    assert_same(native.reset(seed=7, options=options), singles.reset(seed=7, options=options))
    assert (native.autoreset_mode, native.np_random_seed) == (singles.autoreset_mode, 7)


def two_episodes(env):
    return [env.step(np.arange(env.num_envs) + turn) for turn in range(18)]


def started_env(threads=2):
    env = gym.make_vec("ASC-v0", 4, threads=threads, **SMALL)
    env.reset(seed=0)
    return env


_inherited = {}


def play_inherited():
    return two_episodes(_inherited["env"])


@pytest.mark.filterwarnings("ignore:.*fork")
@needs_fork
def test_a_copy_or_a_fork_goes_on_identically():
    env = _inherited["env"] = started_env()
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        forked = pool.apply_async(play_inherited).get(timeout=60)
    assert_same([forked, *map(two_episodes, [env, *copies])], [two_episodes(started_env(threads=1))] * 4)


def test_no_thread_outlives_close_or_the_environment():
    before = set(threading.enumerate())
    closed = started_env()
    assert set(threading.enumerate()) - before
    for _ in range(2):
        closed.reset()
        closed.close()
    asc_gym.utility_table(asc_gym.generate_scenario(0, **SMALL), threads=3)
    assert not set(threading.enumerate()) - before
    started_env()
    gc.collect()
    wait_until(lambda: not set(threading.enumerate()) - before, 10)


@pytest.mark.parametrize(
    "name", ["n_devices", "scenario", "association", "action_masks", "action_space", "np_random_seed"]
)
def test_each_copy_answers_as_in_gymnasiums_own(name):
    native, singles = (gym.make_vec("ASC-v0", 2, mode, **SMALL) for mode in (None, "sync"))
    for env in (native, singles):
        env.reset(seed=3)
        env.step(np.array([1, 5]))
    assert_same(native.get_attr(name), singles.get_attr(name))
    assert native.call("action_for", 2, station=1) == singles.call("action_for", 2, station=1)
    with pytest.raises(asc_gym.AscError, match="sync"):
        native.set_attr(name, 1)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_mobile_task_takes_the_same_vector_options_and_gymnasiums_own(mode):
    ours = gym.make_vec("ASC-Mobile-v0", 2, autoreset_mode=mode.value, threads=None, **MOBILE)
    theirs = gym.make_vec(
        "ASC-Mobile-v0", 2, "sync", vector_kwargs={"autoreset_mode": mode}, wrappers=[gym.Wrapper], **MOBILE
    )
    assert ours.autoreset_mode == gym.make_vec(ours.spec).autoreset_mode == mode
    assert_same(trajectory(ours, 7), trajectory(theirs, 7))


def test_one_whose_options_were_refused_can_be_closed():
    env = AscVectorEnv.__new__(AscVectorEnv)
    with pytest.raises(asc_gym.AscError, match="autoreset_mode"):
        env.__init__(autoreset_mode="never")
    env.close()


@pytest.mark.slow
def test_a_thread_goes_on_after_the_main_one_has_ended():
    code = f"""
import threading, gymnasium as gym, asc_gym
def work():
    envs = gym.make_vec("ASC-v0", 4, threads=2, **{SMALL})
    threading.main_thread().join()
    print(len(envs.reset()[0]["links"]))
threading.Thread(target=work).start()
"""
    assert python("-c", code) == "4\n"
