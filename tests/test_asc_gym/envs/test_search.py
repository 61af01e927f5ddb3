"""Saving and restoring an episode, and sampling its future."""

import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest

import asc_gym
from asc_agents import Policy, evaluate
from asc_gym import AscError
from asc_gym.tasks import TASKS
from helpers import MOBILE, SMALL, assert_same
from own_models import MODELS, generator

MOBILE_ID = "ASC-Mobile-v0"
BOTH_ID = "ASC-Mobile-Interference-v0"
ONLINE_IDS = ["ASC-Online-v0", "ASC-Online-Compact-v0", "ASC-Online-Packing-v0"]
WITH_EACH_REWARD = [
    (env_id, {"reward": reward}) for env_id, task in TASKS.items() if "Mobile" not in env_id for reward in task.rewards
]


def started(env_id, seed, steps, **options):
    """An environment after some random steps, and its last observation."""
    sizes = {} if "scenario" in options else MOBILE if "Mobile" in env_id else SMALL
    env = gym.make(env_id, **sizes | options).unwrapped
    observation, _ = env.reset(seed=seed)
    env.action_space.seed(0)
    for _ in range(steps):
        observation, *_ = env.step(env.action_space.sample())
    return env, observation


def rest_of(env, seed=1):
    env.action_space.seed(seed)
    steps = [env.step(env.action_space.sample())]
    while not steps[-1][2]:
        steps.append(env.step(env.action_space.sample()))
    return steps, env.solution().association, env.solution().total_utility


@pytest.mark.parametrize(("env_id", "options"), [*WITH_EACH_REWARD, (MOBILE_ID, {}), (BOTH_ID, {})], ids=str)
def test_a_restored_episode_goes_on_as_it_would_have(env_id, options):
    env, observation = started(env_id, seed=0, steps=2, **options)
    state = env.get_state()
    expected = rest_of(env)
    other, _ = started(env_id, seed=5, steps=1, **options)
    for player, own_state in [(env, state), (env, state), (other, pickle.loads(pickle.dumps(state)))]:
        assert_same(player.set_state(own_state), observation)
        assert_same(rest_of(player), expected)
        player.set_state(own_state)
        rest_of(player, seed=2)


@pytest.mark.parametrize(("env_id", "options"), WITH_EACH_REWARD, ids=str)
def test_copies_take_each_others_states(env_id, options):
    envs = gym.make_vec(env_id, 3, **SMALL, **options)
    envs.reset(seed=0)
    for _ in range(7):
        envs.step(np.arange(3))
    states = envs.get_state()
    *_, ended, _, _ = envs.step(np.arange(3))
    assert ended.all()

    parents = [2, 2, 0]
    observations = envs.set_state([states[parent] for parent in parents])
    _, rewards, ended, _, info = envs.step(np.array([0, 1, 2]))
    assert ended.all()
    for copy, parent in enumerate(parents):
        env = gym.make(env_id, **SMALL, **options).unwrapped
        env.reset(seed=parent)
        for _ in range(7):
            observation, *_ = env.step(parent)
        assert_same(list(gym.vector.utils.iterate(envs.observation_space, observations))[copy], observation)
        _, reward, _, _, own_info = env.step(copy)
        assert (rewards[copy], info["total_utility"][copy]) == (reward, own_info["total_utility"])


@pytest.mark.parametrize("reward", TASKS["ASC-v0"].rewards)
def test_a_state_moves_between_tables_of_different_widths(reward):
    narrow = asc_gym.generate_scenario(0, resource_blocks=5, **SMALL)
    env, _ = started("ASC-v0", seed=0, steps=3, scenario=narrow, reward=reward)
    wide, _ = started("ASC-v0", seed=0, steps=3, reward=reward)
    narrow_state, wide_state = env.get_state(), wide.get_state()
    narrow_rest, wide_rest = rest_of(env), rest_of(wide)
    env.set_state(wide_state)
    wide.set_state(narrow_state)
    assert_same((rest_of(wide), rest_of(env)), (narrow_rest, wide_rest))


@pytest.mark.parametrize(
    ("env_id", "options", "cause"),
    [
        ("ASC-Online-v0", {}, "id is ASC-Online-v0, not ASC-v0"),
        (MOBILE_ID, {}, "id is ASC-Mobile-v0"),
        ("ASC-v0", {"reward": "priced"}, "reward is priced, not marginal"),
        ("ASC-v0", {"n_devices": 6, "n_stations": 4}, "has 6 devices, 4 stations"),
    ],
)
def test_another_environments_state_is_refused(env_id, options, cause):
    other, _ = started(env_id, seed=0, steps=1, **options)
    env, _ = started("ASC-v0", seed=0, steps=1)
    with pytest.raises(AscError, match=cause):
        env.set_state(other.get_state())
    with pytest.raises(AscError, match="a state for each of 2 copies"):
        gym.make_vec("ASC-v0", 2, **SMALL).set_state(env.get_state())


def with_another_future(scenario, known):
    """The first `known` devices or slots stay."""
    gains = scenario.channel_gain.copy()
    gains[known:] /= 7
    if isinstance(scenario, asc_gym.MobileScenario):
        x_m, present = scenario.x_m.copy(), scenario.present.copy()
        x_m[known:] /= 2
        present[known:, 0] = False
        return dataclasses.replace(scenario, channel_gain=gains, x_m=x_m, present=present)
    fields = {
        name: np.concatenate([own[:known], own[: known - 1 : -1]]) for name, own in scenario.devices.as_dict().items()
    }
    return dataclasses.replace(scenario, channel_gain=gains, devices=asc_gym.Devices(**fields))


@pytest.mark.parametrize("model", [None, *MODELS])
@pytest.mark.parametrize("env_id", [*ONLINE_IDS, MOBILE_ID, BOTH_ID])
@pytest.mark.parametrize("steps", [0, 2])
def test_a_sampled_future_depends_on_the_past_alone(env_id, model, steps):
    scenario = generator(model, env_id).draw(np.random.default_rng(0))
    env, observation = started(env_id, seed=0, steps=steps, scenario=scenario)
    twin, _ = started(env_id, seed=0, steps=steps, scenario=with_another_future(scenario, known=steps + 1))
    untouched, _ = started(env_id, seed=0, steps=steps, scenario=scenario)

    future = env.sample_future(0)
    assert_same(future.set_state(future.get_state()), observation)
    assert future.scenario == twin.sample_future(0).scenario
    assert future.scenario not in (env.scenario, env.sample_future(1).scenario)
    assert_same(rest_of(future), rest_of(twin.sample_future(0)))
    assert asc_gym.check_feasible(future.solution()) == pytest.approx(future.solution().total_utility)
    assert_same(rest_of(env), rest_of(untouched))
    assert env.sample_future(0).scenario == env.scenario  # nothing is left to guess


def test_sampled_slots_follow_the_laws_of_the_true_ones():
    env, _ = started(MOBILE_ID, seed=0, steps=2, n_devices=300, n_stations=20, n_slots=6, side_m=5000.0, speeds_kmh=30)
    true, sampled = env.scenario, env.sample_future(0).scenario

    def shadowing_db(scenario, slot):
        losses = scenario.dynamics.channel.path_loss.losses(scenario.x_m[slot], scenario.y_m[slot], scenario.stations)
        return (-10 * np.log10(scenario.channel_gain[slot]) - losses.loss_db).ravel()

    for slot in (3, 5):
        correlation = np.corrcoef(shadowing_db(true, 2), shadowing_db(sampled, slot))[0, 1]
        assert correlation == pytest.approx(np.exp(-(slot - 2) * 30 / 3.6 / 25), abs=0.08)
        assert shadowing_db(sampled, slot).std() == pytest.approx(6, abs=0.4)
    assert np.median(np.hypot(sampled.x_m[3] - true.x_m[3], sampled.y_m[3] - true.y_m[3])) < 30 / 3.6 / 3


def test_a_task_that_hides_nothing_has_no_future_to_sample():
    with pytest.raises(AscError, match="hides no future"):
        started("ASC-v0", seed=0, steps=1)[0].sample_future(0)


class TriesAStep(Policy):
    def __init__(self, honest):
        self.honest = honest

    def act(self, observation):
        action = self.env.action_space.sample()
        model = self.env.sample_future(0) if self.honest else self.env
        state = model.get_state()
        model.step(action)
        model.set_state(state)
        return action


@pytest.mark.parametrize("env_id", ["ASC-Online-v0", MOBILE_ID, BOTH_ID])
def test_only_a_search_of_the_real_episode_is_hindsight(env_id):
    policies = {"sampled": TriesAStep(honest=True), "real": TriesAStep(honest=False)}
    results = evaluate(policies, generator(None, env_id), env=env_id, seeds=[0])
    assert [row.information for row in results.summaries] == ["causal", "hindsight"]
