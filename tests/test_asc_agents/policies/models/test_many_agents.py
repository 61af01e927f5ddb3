import gymnasium as gym
import numpy as np
import pytest
import supersuit
from pettingzoo.utils import BaseParallelWrapper, parallel_to_aec
from stable_baselines3 import PPO

import asc_gym
from asc_agents import evaluate, make_policy
from helpers import MOBILE

NETWORK = asc_gym.MobileScenarioGenerator(handover_cost=0.05, **MOBILE | {"n_slots": 7})
AGENTS = [f"device_{index}" for index in range(8)]
WRAPPERS = {
    "skip": lambda env: supersuit.frame_skip_v0(env, 2),
    "random skip": lambda env: supersuit.frame_skip_v0(env, (1, 3)),
    "stack": lambda env: supersuit.frame_stack_v2(env, 2),
    "indicator": supersuit.agent_indicator_v0,
    "normalised": supersuit.normalize_obs_v0,
    "black death": supersuit.black_death_v3,
    "sticky": lambda env: supersuit.sticky_actions_v0(env, 0.5),
}
WRAPPERS["all"] = lambda env: [env := wrap(env) for name, wrap in WRAPPERS.items() if name != "all"][-1]


def erratic(observation):
    """Any change of the observation shows in the total."""
    return int(1e3 * np.abs(observation).sum()) % 4


def by_hand(env, policies, seed=3):
    observations, total = env.reset(seed=seed)[0], None
    while env.agents:
        observations, *_, infos = env.step({agent: policies[agent](observations[agent]) for agent in env.agents})
        total = infos[AGENTS[0]].get("total_utility", total)
    return total


def scored(policy, env="ASC-Mobile-v0", network=NETWORK):
    results = evaluate({"mine": policy}, network, env=env, seeds=[3], time_limit_s=0)
    return pytest.approx(results.episodes[0].total_utility, rel=1e-12), results.summaries[0].information


@pytest.mark.parametrize("name", WRAPPERS)
def test_a_seed_repeats_behind_supersuit_and_the_score_is_that_by_hand(name):
    env = WRAPPERS[name](asc_gym.parallel_env(scenario=NETWORK))
    first, other, again = (by_hand(env, dict.fromkeys(AGENTS, erratic), seed) for seed in (3, 4, 3))
    assert first == again != other
    assert scored(make_policy(erratic, parallel_wrapper=WRAPPERS[name])) == (first, "causal")


@pytest.mark.parametrize("wrap", [None, WRAPPERS["stack"]])
def test_each_agent_has_its_own_model_or_function(wrap):
    env = (wrap or (lambda env: env))(asc_gym.parallel_env(scenario=NETWORK))
    spaces = gym.Env()
    spaces.observation_space, spaces.action_space = env.observation_space(AGENTS[0]), env.action_space(AGENTS[0])
    model = PPO("MlpPolicy", spaces, seed=1)
    team = dict(zip(AGENTS, [model, erratic, lambda observation: 1, model] * 2, strict=True))

    def predict(observation):
        return model.predict(observation, deterministic=True)[0]

    expected = by_hand(env, {agent: predict if own is model else own for agent, own in team.items()})
    assert scored(make_policy(team, parallel_wrapper=wrap))[0] == expected
    assert (
        scored(make_policy(model, parallel_wrapper=wrap))[0] == by_hand(env, dict.fromkeys(AGENTS, predict)) != expected
    )


def test_a_wrapper_that_reads_later_slots_is_hindsight():
    class Peeking(BaseParallelWrapper):
        def step(self, actions):
            assert self.unwrapped.network.scenario.n_slots == 7
            return super().step(actions)

    assert scored(make_policy(erratic, parallel_wrapper=Peeking))[1] == "hindsight"


TEAM = dict.fromkeys(AGENTS, erratic)


@pytest.mark.parametrize(
    ("attempt", "complaint"),
    [
        (lambda: scored(dict.fromkeys(AGENTS[:-1], erratic)), r"missing: \['device_7'\]"),
        (lambda: scored(TEAM | {"device_8": erratic}), r"unknown: \['device_8'\]"),
        (lambda: scored(TEAM | {"device_2": lambda observation: 9}), "device_2: the policy must answer"),
        (lambda: make_policy(TEAM | {"device_2": "a3"}), "'device_2': an agent's policy must be a model"),
        (lambda: make_policy(TEAM, per_device=False), "do not apply"),
        (lambda: scored(TEAM, "ASC-v0", None), "a policy for each agent applies to ASC-Mobile-v0"),
        (
            lambda: scored(make_policy(erratic, parallel_wrapper=parallel_to_aec)),
            "must return a PettingZoo ParallelEnv",
        ),
        (lambda: scored(make_policy(erratic, parallel_wrapper=WRAPPERS["skip"]), "ASC-v0", None), "applies to"),
        (lambda: make_policy("a3", parallel_wrapper=WRAPPERS["skip"]), "only to a model"),
    ],
)
def test_a_mistake_is_named(attempt, complaint):
    with pytest.raises(asc_gym.AscError, match=complaint):
        attempt()
