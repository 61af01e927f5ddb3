import gymnasium as gym
import pytest
import torch

from asc_agents import SharedPolicy, make_sb3_env
from asc_agents.learning.adapter import Sb3Adapter
from helpers import ENV_IDS, SMALL


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_padding_changes_no_choice(env_id):
    from asc_agents.learning.agent import masked_scores
    from asc_agents.registry import make_policy

    network = make_policy("ppo").choose(env_id, "concave").network

    def rewards(groups):
        env = Sb3Adapter(env_id, groups)
        env.seed(0)
        observation, earned = env.reset(), []
        for _ in range(12):
            observation, reward, _, infos = env.step(masked_scores(network, observation).argmax(axis=1))
            assert not infos[0]["invalid_action"]
            earned.append(reward[0])
        return earned

    own = SMALL | {"num_envs": 1}
    assert rewards([own]) == pytest.approx(rewards([own, {"num_envs": 1, "n_devices": 11, "n_stations": 5}]))


def test_users_own_sb3_scripts(tmp_path):
    from sb3_contrib import MaskablePPO
    from sb3_contrib.common.maskable.evaluation import evaluate_policy
    from stable_baselines3 import PPO

    assert PPO("MultiInputPolicy", gym.make("ASC-v0", **SMALL), n_steps=64).learn(64).num_timesteps == 64
    thousand_actions = make_sb3_env("ASC-v0", 2, invalid_action="raise")
    MaskablePPO(SharedPolicy, thousand_actions, n_steps=128, n_epochs=1).learn(256).save(tmp_path / "model")
    assert evaluate_policy(MaskablePPO.load(tmp_path / "model"), thousand_actions, 2)[0] > 30


def test_our_distribution_equals_sb3_contribs():
    from sb3_contrib.common.maskable.distributions import MaskableCategorical

    torch.manual_seed(0)
    scores, masks = torch.randn(1, 6).repeat(4000, 1), torch.tensor([[0, 1, 1, 0, 1, 0]] * 4000)
    ours, theirs = SharedPolicy._distribution(None, scores, masks), MaskableCategorical(logits=scores, masks=masks)
    actions = ours.sample()
    torch.testing.assert_close(ours.log_prob(actions), theirs.log_prob(actions))
    torch.testing.assert_close(ours.entropy(), theirs.entropy())
    torch.testing.assert_close(actions.bincount(minlength=6) / 4000, theirs.probs[0], rtol=0.15, atol=0)
