"""A model is scored behind what it trained behind, or it is refused."""

import copy
import functools

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import ARS, MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecEnvWrapper,
    VecExtractDictObs,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

import asc_gym
from asc_agents import Policy, SharedPolicy, evaluate, make_policy, make_sb3_env, run_episode
from asc_agents.cli.evaluate import main
from asc_gym import AscError
from helpers import INTERFERENCE_IDS, SMALL, SMALL_FLAGS, rows

COMPACT = "ASC-Compact-v0"
SEEDS = range(3)
NETWORK = asc_gym.ScenarioGenerator(**SMALL)
BRIEF = {PPO: {"n_steps": 16, "batch_size": 16, "n_epochs": 1}, DQN: {"buffer_size": 100}, ARS: {"n_delta": 1}}


class Squashed(VecEnvWrapper):
    def reset(self):
        return np.tanh(8 * self.venv.reset())

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return np.tanh(8 * observations), *rest


def plain_envs(env_id=COMPACT, wrapper=gym.Wrapper, copies=1, **options):
    return DummyVecEnv([lambda: wrapper(gym.make(env_id, **SMALL, **options))] * copies)


def trained(envs, algorithm=PPO):
    """Its choices depend strongly on the observation."""
    model = algorithm("MlpPolicy", envs, seed=1000, **BRIEF[algorithm]).learn(32)
    generator = torch.Generator().manual_seed(0)
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.add_(0.4 * torch.randn(weights.shape, generator=generator))
    return model


def totals(policy, env_id=COMPACT, **options):
    results = evaluate({"mine": policy}, NETWORK, env=env_id, seeds=SEEDS, **options)
    return [episode.total_utility for episode in results.episodes]


def by_hand(model):
    """Play the test seeds in the model's own environment, with its statistics frozen."""
    envs = model.get_env()
    if model.get_vec_normalize_env():
        model.get_vec_normalize_env().training = False
    envs.unwrapped.envs[0].set_wrapper_attr("update_running_mean", False)
    found = []
    for seed in SEEDS:
        envs.seed(seed)
        observations, ended = envs.reset(), [False]
        while not ended[0]:
            observations, _, ended, infos = envs.step(model.predict(observations, deterministic=True)[0])
        found.append(infos[0]["total_utility"])
    return pytest.approx(found)


def test_weights_and_statistics_are_those_of_the_moment_of_scoring():
    model = trained(VecNormalize(plain_envs()))
    policy = make_policy(model)
    before = totals(policy)
    model.learn(256)
    assert totals(policy) == by_hand(model) != before


@pytest.mark.parametrize(
    "chain",
    [
        lambda envs: VecNormalize(Squashed(envs)),
        lambda envs: Squashed(VecNormalize(VecMonitor(envs))),
    ],
    ids=["outside", "inside"],
)
def test_a_normaliser_keeps_its_place_and_its_neighbour_must_come_along(chain):
    model = trained(chain(plain_envs()))
    assert (
        totals(make_policy(model, vec_wrapper=Squashed))
        == totals(make_policy(model, vec_wrapper=chain))
        == by_hand(model)
    )
    with pytest.raises(AscError, match="trained behind Squashed"):
        totals(model)
    with pytest.raises(AscError, match="place of its VecNormalize is unknown"):
        totals(make_policy(model, vec_wrapper=lambda envs: Squashed(Squashed(envs))))


def test_a_normaliser_between_two_wrappers():
    model = trained(VecFrameStack(VecNormalize(VecExtractDictObs(plain_envs("ASC-Online-v0"), "links")), 2))
    policy = make_policy(model, vec_wrapper=lambda envs: VecFrameStack(VecExtractDictObs(envs, "links"), 2))
    assert totals(policy, "ASC-Online-v0") == by_hand(model)


def test_a_stacked_model_with_other_candidates_is_told_of_the_option():
    model = trained(VecFrameStack(plain_envs(candidates=3), 2))
    stacked = functools.partial(make_policy, model, vec_wrapper=lambda envs: VecFrameStack(envs, 2))
    with pytest.raises(AscError, match="in env_options its candidates"):
        totals(stacked())
    assert totals(stacked(env_options={"candidates": 3})) == by_hand(model)


@pytest.mark.parametrize("algorithm", BRIEF)
@pytest.mark.parametrize("normalise", ["observations", "rewards", None])
def test_a_saved_model_is_refused_only_without_a_normaliser_that_it_had(algorithm, normalise, workdir, capsys):
    envs = VecNormalize(plain_envs(), norm_obs=normalise == "observations") if normalise else plain_envs()
    model = trained(envs, algorithm)
    model.save("model.zip")
    flags = [*f"--env {COMPACT} --episodes 3 --policies --sb3 model.zip --csv out.csv".split(), *SMALL_FLAGS]
    loaded = algorithm.load("model.zip")
    if normalise == "observations":
        for policy in (loaded, algorithm.load("model.zip", VecNormalize(plain_envs()))):
            if policy.env:
                policy.env.reset()
            with pytest.raises(AscError, match="no longer holds its statistics"):
                totals(policy)
        with pytest.raises(SystemExit):
            main(flags)
        assert "--vec-normalize" in capsys.readouterr().err
        envs.save("statistics.pkl")
        flags += ["--vec-normalize", "statistics.pkl"]
        loaded = make_policy(loaded, vec_wrapper=envs)
    main(flags)
    assert totals(loaded) == [float(row["total_utility"]) for row in rows("out.csv")] == by_hand(model)


@pytest.mark.parametrize("norm_obs", [True, False])
def test_a_batched_model_brings_its_normaliser(norm_obs):
    model = trained(VecNormalize(plain_envs(), norm_obs=norm_obs))
    assert totals(make_policy(model, batched=True)) == by_hand(model)


def test_gymnasiums_normaliser_comes_along_and_stays_as_it_was(workdir):
    normalise = gym.wrappers.NormalizeObservation
    model = trained(plain_envs(wrapper=normalise))
    statistics = model.get_env().envs[0].obs_rms
    count = statistics.count

    def sharing(env):
        wrapped = normalise(env)
        wrapped.obs_rms = statistics
        return wrapped

    model.save("model.zip")
    loaded = PPO.load("model.zip")
    found = [totals(model), totals(make_policy(model, wrapper=normalise)), totals(make_policy(loaded, wrapper=sharing))]
    assert (found, statistics.count) == ([by_hand(model)] * 3, count)
    for policy, cause in [
        (loaded, "other bounds"),
        (make_policy(loaded, wrapper=normalise), "has no statistics"),
        (trained(plain_envs(wrapper=normalise, copies=2)), "other bounds"),
    ]:
        with pytest.raises(AscError, match=cause):
            totals(policy)


class Halved(gym.Wrapper):
    def reset(self, **arguments):
        observation, info = self.env.reset(**arguments)
        return observation / 2, info

    def step(self, action):
        observation, *rest = self.env.step(action)
        return observation / 2, *rest


def transformed(env):
    return gym.wrappers.TransformObservation(env, lambda observation: observation / 2, env.observation_space)


@pytest.mark.parametrize("halved", [Halved, transformed])
def test_a_wrapper_that_keeps_the_spaces_must_come_along(halved):
    model = trained(plain_envs(wrapper=halved))
    with pytest.raises(AscError, match=r"trained behind (Halved|TransformObservation)"):
        totals(model)
    assert totals(make_policy(model, wrapper=halved)) == by_hand(model)


class Noisy(torch.nn.Module):
    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.first = torch.nn.Linear(58, 16)
        self.norm = torch.nn.BatchNorm1d(16)
        self.last = torch.nn.Linear(16, 4)

    def forward(self, observation):
        hidden = self.norm(self.first(torch.as_tensor(observation)).expand(2, -1))[0]
        return self.last(torch.nn.functional.dropout(hidden, 0.5, self.training)).argmax()

    def choose(self, observation):
        return self.forward(observation)


class Holding(Policy):
    def __init__(self, network):
        self.network = network

    def act(self, observation):
        return int(self.network.choose(observation))


def choose_deeper(agent, observation):
    return agent.network["actor"].choose(observation)


FORMS = {
    "module": lambda network: network,
    "method": lambda network: network.choose,
    "closure": lambda network: lambda observation: network.choose(observation),
    "in a dict": lambda network: functools.partial(
        lambda held, observation: held["net"](observation), {"net": network}
    ),
    "policy": Holding,
    "default": lambda network: lambda observation, own=network: own.choose(observation),
    "decorated": lambda network: torch.no_grad()(lambda observation: network.choose(observation)),
    "deeper": lambda network: functools.partial(choose_deeper, Holding({"actor": network})),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_module_plays_in_evaluation_mode_and_stays_as_it_was(form):
    network = Noisy()
    network.last.eval()
    before = copy.deepcopy(network)
    expected = totals(Noisy().eval())
    assert totals(FORMS[form](network)) == expected
    assert run_episode(gym.make(COMPACT, **SMALL), FORMS[form](network), seed=0).total_utility == expected[0]
    assert [part.training for part in network.modules()] == [part.training for part in before.modules()]
    torch.testing.assert_close(network.state_dict(), before.state_dict())


def test_an_sb3_model_keeps_its_mode():
    model = trained(plain_envs())
    model.policy.train()
    totals(model)
    assert model.policy.training


@pytest.mark.parametrize("env_id", ["ASC-v0", "ASC-Online-v0", INTERFERENCE_IDS[0]])
@pytest.mark.parametrize("batched", [False, True])
def test_a_model_with_shared_weights_plays_another_size_as_one_that_was_made_for_it(env_id, batched):
    sizes = {"n_devices": 11, "n_stations": 5}
    small, large = (MaskablePPO(SharedPolicy, make_sb3_env(env_id, 1, **own)) for own in (SMALL, sizes))
    large.policy.load_state_dict(small.policy.state_dict())
    policies = {"small": make_policy(small, batched=batched), "large": large}
    results = evaluate(policies, asc_gym.ScenarioGenerator(**sizes), env=env_id, seeds=range(2))
    assert results.matrix("small") == pytest.approx(results.matrix("large"))


def test_sb3s_keyword_for_the_number_of_copies_is_told_ours():
    with pytest.raises(AscError, match="write num_envs"):
        make_sb3_env(COMPACT, n_envs=2)


def test_a_trained_subclass_with_its_own_predict_plays():
    class Mine(PPO):
        def predict(self, observation, **keywords):
            return super().predict(observation, **keywords)

    model = Mine("MlpPolicy", plain_envs(), seed=1000, **BRIEF[PPO]).learn(16)
    assert totals(model) == by_hand(model)
