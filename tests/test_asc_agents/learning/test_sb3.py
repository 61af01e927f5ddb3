import functools

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3 import PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import asc_gym
from asc_agents import SharedPolicy, make_policy, make_sb3_env
from asc_agents.learning.adapter import Sb3Adapter, WithHistory
from asc_agents.learning.candidate_buffer import CandidateBuffer
from asc_agents.learning.networks.scoring import as_tensors, remembers
from asc_agents.support.seeds import training_seed
from helpers import COMPACT_IDS, ENV_IDS, SMALL, assert_same


@pytest.mark.parametrize(("env_id", "name"), [("ASC-v0", "ppo"), ("ASC-v0", "ppo-plain"), ("ASC-Online-v0", "ppo")])
def test_padding_changes_no_choice(env_id, name):
    network = make_policy(name).chosen_for(env_id, "concave").network

    def rewards(groups):
        env = Sb3Adapter(env_id, groups)
        env = WithHistory(env) if remembers(network) else env
        env.seed(0)
        observation, earned = env.reset(), []
        for _ in range(12):
            scores = network(as_tensors(observation, "cpu"))[0].detach().numpy()
            observation, reward, _, infos = env.step(
                np.where(env.env_method("action_masks"), scores, -np.inf).argmax(1)
            )
            assert not infos[0]["invalid_action"]
            earned.append(reward[0])
        return earned

    own = SMALL | {"num_envs": 1}
    assert rewards([own]) == pytest.approx(rewards([own, {"num_envs": 1, "n_devices": 11, "n_stations": 5}]))


@pytest.mark.parametrize("env_id", ENV_IDS + COMPACT_IDS)
def test_the_adapter_behaves_as_sb3s_own_vector_environment(env_id):
    def record(env):
        env.seed(training_seed(3, 0))
        env.set_options([{}, {"scenario": asc_gym.generate_scenario(9, **SMALL)}])
        steps = [env.reset(), list(env.reset_infos), env.get_attr("action_space"), env.env_method("render", indices=1)]
        for action in range(10):
            observation, rewards, dones, infos = env.step(np.array([action % 3, 0]))
            episodes = [info.pop("episode", {}) for info in infos]
            steps += [observation, rewards, dones, infos, list(map(sorted, episodes)), env.env_method("action_masks")]
        return [*steps, env.reset()]

    options = SMALL | {"render_mode": "ansi"}
    theirs = DummyVecEnv([lambda: Monitor(gym.make(env_id, **options))] * 2)
    assert_same(record(make_sb3_env(env_id, 2, **options)), record(theirs))


def test_the_adapter_renders_every_copy():
    env = make_sb3_env(num_envs=2, render_mode="rgb_array", **SMALL)
    env.reset()
    assert env.render().size == 2 * env.get_images()[0].size


@pytest.mark.slow
def test_sb3s_workers_find_the_environment():
    workers = SubprocVecEnv([functools.partial(gym.make, "asc_gym:ASC-v0", **SMALL)], start_method="spawn")
    adapter = make_sb3_env("ASC-v0", 1, **SMALL)
    for env in (workers, adapter):
        env.seed(training_seed(3, 0))
    assert_same(dict(workers.reset()), adapter.reset())
    assert_same(workers.env_method("action_masks"), adapter.env_method("action_masks"))
    workers.close()


def test_the_shared_policy_keeps_sb3s_contracts(tmp_path):
    env = gym.make("ASC-v0", **SMALL)
    with pytest.warns(UserWarning, match=r"ignores net_arch.*sizes"):
        policy = MaskablePPO(SharedPolicy, env, policy_kwargs={"net_arch": [256], "network": "plain"}).policy
    env.reset(seed=0)
    observation, masks = policy.obs_to_tensor(env.step(0)[0])[0], env.unwrapped.action_masks()
    chances = policy.get_distribution(observation, masks).distribution.probs[0]
    assert (chances[masks].sum().item(), chances[~masks].sum().item()) == pytest.approx((1, 0))
    policy.save(tmp_path / "policy")
    loaded = SharedPolicy.load(tmp_path / "policy")
    torch.testing.assert_close(loaded.get_distribution(observation, masks).distribution.probs[0], chances)
    with pytest.raises(asc_gym.AscError, match="MlpPolicy"):
        MaskablePPO(SharedPolicy, gym.make("ASC-Compact-v0"))
    with pytest.raises(asc_gym.AscError, match="VecFrameStack"):
        MaskablePPO(SharedPolicy, VecFrameStack(make_sb3_env(num_envs=1, observe_mask=False, **SMALL), 2))
    with pytest.raises(asc_gym.AscError, match="did you mean 'width'"):
        PPO(SharedPolicy, env, policy_kwargs={"sizes": {"widht": 3}})
    assert PPO(SharedPolicy, env, n_steps=8, batch_size=8).learn(8).num_timesteps == 8
    with pytest.raises(asc_gym.AscError, match="not finite"):
        policy(observation | {"links": observation["links"] * torch.nan})


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_shared_policy_survives_normalising_and_says_that_it_harms(env_id):
    env = VecNormalize(make_sb3_env(env_id, 2, observe_mask=False, **SMALL))
    with pytest.warns(UserWarning, match="normalising harms"):
        model = MaskablePPO(SharedPolicy, env, n_steps=16, batch_size=32).learn(64)
    assert all(parameter.isfinite().all() for parameter in model.policy.parameters())


@pytest.mark.slow
def test_users_own_sb3_scripts(tmp_path):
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


@pytest.mark.parametrize("n_stations", [3, 13])
def test_keeping_only_the_candidates_trains_the_same_weights(n_stations):
    def trained(is_lean):
        env = make_sb3_env("ASC-v0", 3, n_devices=7, n_stations=n_stations)
        model = MaskablePPO(SharedPolicy, env, n_steps=10, batch_size=6, n_epochs=1, seed=0)
        if is_lean:
            model.rollout_buffer = CandidateBuffer(model)
        return model.learn(60).policy.parameters_to_vector()

    assert trained(True).tolist() == trained(False).tolist()
