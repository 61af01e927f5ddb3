import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import asc_gym
from asc_agents import evaluate, make_policy, make_sb3_env, run_episode
from helpers import MOBILE

ID = "ASC-Mobile-v0"
NETWORK = asc_gym.MobileScenarioGenerator(handover_cost=0.05, **MOBILE)


def scores(policies, **options):
    results = evaluate(policies, NETWORK, env=ID, seeds=range(2), time_limit_s=0, **options)
    return [row.utility for row in results.summaries]


def replayed(model, envs, seed):
    """The total utility that SB3's own loop reaches."""
    envs.set_options({"scenario": NETWORK.draw(np.random.default_rng(seed))})
    observations, dones = envs.reset(), [False]
    while not dones[0]:
        observations, _, dones, infos = envs.step(model.predict(observations, deterministic=True)[0])
    return infos[0]["total_utility"]


def test_a_function_plays_each_device_unless_told_otherwise():
    def whole(observation):
        return asc_gym.split_observation(observation)["links"]["signal"].argmax(axis=1)

    mine = {"0": lambda observation: 0, "1": lambda observation: 1, "whole": make_policy(whole, per_device=False)}
    stay, strongest = scores(["stay", "strongest"])
    assert scores(mine) == [stay, strongest, strongest] != [stay] * 3
    for function in (whole, lambda observation: np.zeros(8, int), lambda observation: 4):
        with pytest.raises(asc_gym.AscError, match="per_device=False"):
            scores([function])


@pytest.mark.parametrize("kind", ["plain", "normalised", "stacked", "whole"])
def test_an_sb3_model_scores_as_in_its_own_loop(kind):
    envs = make_sb3_env(ID, 1, per_device=kind != "whole", scenario=NETWORK)
    wrap = {"normalised": VecNormalize, "stacked": lambda envs: VecFrameStack(envs, 2)}.get(kind, lambda envs: envs)
    envs = wrap(envs)
    model = PPO(
        "MultiInputPolicy" if kind == "whole" else "MlpPolicy", envs, n_steps=8, batch_size=8, n_epochs=1, seed=5
    )
    model.learn(16)
    envs.training = False
    policy = make_policy(model, vec_wrapper=wrap) if kind == "stacked" else model
    assert scores([policy]) == pytest.approx([np.mean([replayed(model, envs, seed) for seed in range(2)])])
    if kind == "stacked":
        with pytest.raises(asc_gym.AscError, match="bring its wrappers"):
            scores([model])


def test_a_recurrent_model_keeps_a_state_for_each_device():
    class Counting:
        def predict(self, observation, state=None, episode_start=None):
            assert episode_start[0] == (state is None)
            return int((state or 0) == 3), (state or 0) + 1

    plan = run_episode(gym.make(ID, n_slots=5, speeds_kmh=200), Counting(), 0)
    assert plan.handovers.any(axis=1).tolist() == [False, False, False, True, False]
