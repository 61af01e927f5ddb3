"""Every id behaves alike through every interface: single, vector, SB3's, and with each device as an agent."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import iterate

import asc_gym
from asc_agents import make_sb3_env
from asc_gym.tasks import TASKS
from helpers import assert_same

STEPS = 4  # of an episode
WITH_DEVICES = [env_id for env_id, task in TASKS.items() if task.per_device]
INTERFACES = [
    *((interface, env_id) for interface in ("single", "vector", "sb3") for env_id in TASKS),
    *((interface, env_id) for interface in ("pettingzoo", "sb3 devices") for env_id in WITH_DEVICES),
]
every_id = pytest.mark.parametrize("env_id", TASKS)
every_interface = pytest.mark.parametrize(("interface", "env_id"), INTERFACES)


def sizes(env_id):
    slots = {"n_slots": STEPS} if "n_slots" in TASKS[env_id].generator.__dataclass_fields__ else {}
    return {"n_devices": STEPS, "n_stations": 3, "side_m": 300.0, **slots}


def started(interface, env_id, seed=1000):
    if interface.startswith("sb3"):
        env = make_sb3_env(env_id, 2, per_device=interface == "sb3 devices", **sizes(env_id))
        env.seed(seed)
        env.reset()
        return env
    makers = {"single": gym.make, "vector": lambda *_, **own: gym.make_vec(env_id, 2, **own)}
    env = makers.get(interface, asc_gym.parallel_env)(env_id, **sizes(env_id)).unwrapped
    env.reset(seed=seed)
    return env


def step(interface, env, turn):
    """The outcome of an action that follows from `turn`, without the clock's reading."""
    if interface == "pettingzoo":
        return env.step(dict.fromkeys(env.agents, turn % 3))
    env.action_space.seed(turn)
    if not interface.startswith("sb3"):
        return env.step(env.action_space.sample())
    observations, rewards, dones, infos = env.step(np.array([env.action_space.sample() for _ in range(env.num_envs)]))
    for info in infos:
        info.get("episode", {}).pop("t", None)
    return (None if dones.any() else observations), rewards, dones, infos  # a state holds no later episode


def rest(interface, env):
    return [step(interface, env, turn) for turn in range(1, STEPS)]


@every_interface
def test_a_state_is_restored_after_the_end_and_in_another_environment(interface, env_id):
    env = started(interface, env_id)
    observation, *_ = step(interface, env, 0)
    state = env.get_state()
    expected = rest(interface, env)
    for player, own in [(env, state), (env, state), (started(interface, env_id, 7), pickle.loads(pickle.dumps(state)))]:
        assert_same(player.set_state(own), observation)
        assert_same(rest(interface, player), expected)
    with pytest.raises(asc_gym.AscError, match="set_state needs"):
        env.set_state("state")


@every_interface
def test_a_pickle_or_a_copy_goes_on_identically(interface, env_id):
    env = started(interface, env_id)
    step(interface, env, 0)
    twins = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env)]
    assert_same([rest(interface, twin) for twin in twins], [rest(interface, env)] * 2)


@every_id
def test_a_partial_reset_shows_the_other_copies_as_they_are(env_id):
    envs = started("vector", env_id)
    states = envs.get_state()
    step("vector", envs, 0)
    _, restored = iterate(envs.observation_space, envs.set_state(states))
    options = {"reset_mask": np.array([True, False])}
    observations, info = envs.reset(seed=5, options=options)
    assert_same(
        list(iterate(envs.observation_space, observations)), [started("single", env_id).reset(seed=5)[0], restored]
    )
    assert info["_total_utility"].tolist() == options["reset_mask"].tolist() == [True, False]


@every_id
@pytest.mark.parametrize("mode", AutoresetMode)
def test_autoreset_equals_gymnasiums_own_but_for_the_mask_of_an_ignored_step(env_id, mode):
    ours = gym.make_vec(env_id, 2, autoreset_mode=mode, **sizes(env_id))
    theirs = gym.make_vec(env_id, 2, "sync", {"autoreset_mode": mode}, **sizes(env_id))
    assert_same(ours.reset(seed=3), theirs.reset(seed=3))
    for turn in range(2 * STEPS + 2):
        outcome, expected = step("vector", ours, turn), step("vector", theirs, turn)
        ended = expected[2]
        if mode == AutoresetMode.NEXT_STEP:
            assert ours.action_masks().any(axis=1).all()
            assert ours.action_masks()[ended].all()
            assert_same(np.array(ours.call("action_masks")), ours.action_masks())
            if isinstance(expected[0], dict) and "action_mask" in expected[0]:
                expected[0]["action_mask"][ended] = 1
        for info in (outcome[-1], expected[-1]):
            info["final_obs"] = list(info.get("final_obs", ()))
        assert_same(outcome, expected)
        if mode == AutoresetMode.DISABLED and ended.any():
            with pytest.raises(gym.error.ResetNeeded):
                step("vector", ours, turn)
            assert_same(*(envs.reset(options={"reset_mask": ended}) for envs in (ours, theirs)))


@every_id
def test_a_refused_action_moves_no_copy(env_id):
    envs, untouched = started("vector", env_id), started("vector", env_id)
    actions = np.zeros_like(envs.action_space.sample())
    actions[1] = 10**6
    for refused in (actions, actions[:1]):
        with pytest.raises(asc_gym.AscError, match="action"):
            envs.step(refused)
    assert_same(step("vector", envs, 0), step("vector", untouched, 0))


@pytest.mark.parametrize("env_id", WITH_DEVICES)
def test_a_vector_environment_follows_a_state_that_one_copy_is_given(env_id):
    envs = started("vector", env_id)
    states = [env.get_state() for env in envs.envs]
    expected = [step("vector", envs, turn) for turn in range(STEPS)]
    for env, state in zip(envs.envs, states, strict=True):
        env.set_state(state)
    assert_same([step("vector", envs, turn) for turn in range(STEPS)], expected)


@every_id
def test_a_saved_scenario_replays_whole(env_id, tmp_path):
    band = {"band_blocks": 1000, "power_levels_db": (0, 7)} if "Interference" in env_id else {}
    env = gym.make(env_id, **sizes(env_id), **band).unwrapped
    env.reset(seed=0)
    asc_gym.save_scenario(env.scenario, tmp_path / "scenario.json")
    again = gym.make(env_id, scenario=tmp_path / "scenario.json").unwrapped
    again.reset()
    assert again.scenario == env.scenario
    assert_same(rest("single", again), rest("single", env))


@pytest.mark.parametrize("env_id", [env_id for env_id in TASKS if env_id not in WITH_DEVICES])
def test_an_id_whose_devices_are_no_agents_is_refused_by_name(env_id):
    with pytest.raises(asc_gym.AscError, match=f"parallel_env applies to ASC-Mobile-v0.*not to {env_id}"):
        asc_gym.parallel_env(env_id)


def test_the_last_mask_of_a_single_environment_is_empty():
    env = started("single", "ASC-v0")
    *_, (observation, *_) = (step("single", env, turn) for turn in range(STEPS))
    assert not observation["action_mask"].any()


@pytest.mark.parametrize(("interface", "env_id"), [pair for pair in INTERFACES if pair[0].startswith("sb3")])
def test_sb3s_environments_take_a_state_or_options_before_a_reset_and_survive_a_refusal(interface, env_id):
    def fresh(per_device=interface == "sb3 devices"):
        return make_sb3_env(env_id, 2, per_device=per_device, **sizes(env_id))

    env, restored, given = started(interface, env_id), fresh(), fresh()
    restored.set_state(env.get_state())
    given.set_options({"scenario": env.get_attr("scenario")[0]})
    given.reset()
    assert given.get_attr("scenario")[-1] == env.get_attr("scenario")[0]

    actions = np.zeros((env.num_envs, *env.action_space.shape), int)
    actions[-1] = 10**6
    for refused in (actions, np.concatenate([actions, actions]) * 0):
        with pytest.raises(asc_gym.AscError, match="action"):
            env.step(refused)
    assert_same(*([step(interface, own, turn) for turn in range(STEPS)] for own in (env, restored)))

    given.set_options({"reset_mask": np.array([True, False])})
    with pytest.raises(asc_gym.AscError, match="reset_mask"):
        given.reset()
    if interface == "sb3 devices":
        with pytest.raises(asc_gym.AscError, match="same copies"):
            fresh(per_device=False).set_state(env.get_state())
