import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import asc_gym
from asc_agents import Policy, SharedPolicy, evaluate, make_policy, make_sb3_env, run_episode
from asc_agents.cli.evaluate import main
from asc_agents.evaluation.jobs.isolation import fresh_copy
from asc_gym import AscError
from helpers import COMPACT_IDS, ROOT, SMALL, SMALL_FLAGS, rows

COMPACT = "ASC-Compact-v0"
SCENARIO = asc_gym.generate_scenario(3, n_devices=20, n_stations=5, side_m=600)
GENERATOR = asc_gym.ScenarioGenerator(**SMALL)


def total(policy, env=COMPACT, **options):
    return evaluate({"mine": policy}, SCENARIO, env=env, **options).episodes[0].total_utility


def sb3s_own_total(model, envs):
    if normalizer := model.get_vec_normalize_env():
        normalizer.training = False
    return pytest.approx(evaluate_policy(model, envs, 1)[0], rel=1e-6)


@pytest.mark.parametrize(
    ("algorithm", "network"), [(PPO, "MlpPolicy"), (DQN, "MlpPolicy"), (RecurrentPPO, "MlpLstmPolicy")]
)
def test_a_model_scores_as_in_sb3s_own_evaluation(algorithm, network):
    envs = make_sb3_env(COMPACT, 1, scenario=SCENARIO, candidates=3)
    model = algorithm(network, envs, seed=0, **({"buffer_size": 10} if algorithm is DQN else {}))
    assert total(model) == sb3s_own_total(model, envs)
    assert run_episode(gym.make(COMPACT, scenario=SCENARIO, candidates=3), model).total_utility == total(model)


@pytest.mark.slow
@pytest.mark.parametrize("network", ["MultiInputPolicy", SharedPolicy])
def test_a_masked_model_gets_its_masks_in_any_process(network):
    envs = make_sb3_env("ASC-v0", 2, observe_mask=False, **SMALL)
    model = MaskablePPO(network, envs, n_steps=8, batch_size=16).learn(16)
    here, there = (evaluate([model], GENERATOR, seeds=range(2), jobs=jobs).episodes for jobs in (1, 2))
    assert [(episode.policy, episode.invalid_actions) for episode in here] == [("MaskablePPO", 0)] * 2
    assert [episode.association for episode in here] == [episode.association for episode in there]


@pytest.mark.parametrize("env_id", COMPACT_IDS)
def test_named_policies_play_the_full_task_beside_a_function(env_id):
    full_id = env_id.replace("-Compact", "")
    assert total(lambda observation: 0, env_id) == total("strongest", env_id) == total("strongest", full_id)
    assert total("price", env_id) == total("price", full_id)
    ours, theirs = (run_episode(gym.make(name, **SMALL), make_policy("random"), 4) for name in (env_id, full_id))
    assert ours.association.tolist() == theirs.association.tolist()


def test_an_object_with_memory_starts_each_episode_afresh():
    class Counting:
        calls, seen = 0, []

        def predict(self, observation):
            self.calls += 1
            self.seen.append(observation)
            return np.array([max(self.calls, len(self.seen)) > 8], np.int64)

    episodes = evaluate([Counting(), "strongest"], GENERATOR, env=COMPACT, seeds=range(2)).episodes
    assert [episode.association for episode in episodes[::3]] == [episode.association for episode in episodes[1::3]]


def test_a_vec_normalize_comes_along_and_stays_frozen(workdir):
    envs = VecNormalize(make_sb3_env(COMPACT, 1, scenario=SCENARIO))
    model = PPO("MlpPolicy", envs, n_steps=64, seed=0).learn(64)
    count, attached = envs.obs_rms.count, total(model)
    assert (envs.training, envs.obs_rms.count) == (True, count)
    model.save("model.zip")
    envs.save("statistics.pkl")
    assert attached == sb3s_own_total(model, envs)
    assert total(make_policy(PPO.load("model.zip"), vec_wrapper=envs)) == attached
    assert total(model.policy) != attached

    asc_gym.save_scenario(SCENARIO, "site.json")
    flags = f"--env {COMPACT} --scenarios site.json --policies greedy --csv out.csv"
    main([*flags.split(), "--sb3", "model.zip", "--vec-normalize", "statistics.pkl"])
    assert float(rows("out.csv")[1]["total_utility"]) == attached


def test_wrappers_of_both_kinds_come_along():
    def flatten(env):
        return gym.wrappers.FlattenObservation(env)

    stacked = VecFrameStack(make_sb3_env("ASC-Online-v0", 1, scenario=SCENARIO, observe_mask=False), 2)
    model = PPO("MultiInputPolicy", stacked, seed=0)
    policy = make_policy(model, vec_wrapper=lambda envs: VecFrameStack(envs, 2))
    assert total(policy, "ASC-Online-v0") == sb3s_own_total(model, stacked)

    model = PPO("MlpPolicy", flatten(gym.make("ASC-Online-v0", scenario=SCENARIO)), seed=0)
    assert total(make_policy(model, wrapper=flatten), "ASC-Online-v0") == sb3s_own_total(model, model.get_env())
    with pytest.raises(AscError, match="bring its wrappers"):
        total(model, "ASC-Online-v0")


@pytest.mark.parametrize(
    ("look", "information"),
    [
        (lambda env: env.unwrapped.n_devices, "causal"),
        (lambda env: env.unwrapped.table, "hindsight"),
        (lambda env: env.get_wrapper_attr("gains"), "hindsight"),
    ],
)
def test_a_wrapper_that_looks_ahead_is_marked(look, information):
    policy = make_policy(
        lambda _: 0, wrapper=lambda env: gym.wrappers.TransformObservation(env, lambda _: look(env), None)
    )
    assert evaluate([policy], SCENARIO, env="ASC-Online-Compact-v0").summaries[0].information == information


@pytest.mark.parametrize(
    ("trained_on", "played_on", "hint"),
    [
        (COMPACT, "ASC-v0", "fit ASC-Compact-v0, not"),
        ("ASC-Online-Compact-v0", COMPACT, "fit ASC-Online-Compact-v0, not"),
        ("ASC-Online-v0", COMPACT, "fit ASC-Online-v0 with n_stations=3"),
        ("ASC-v0", "ASC-v0", "fit ASC-v0 with n_devices=8, n_stations=3"),
    ],
)
def test_a_misfit_is_told_the_id_that_would_fit(trained_on, played_on, hint):
    model = PPO("MlpPolicy" if "Compact" in trained_on else "MultiInputPolicy", gym.make(trained_on, **SMALL))
    with pytest.raises(AscError, match=f"mine: the model's spaces {hint}"):
        total(model, played_on)


def test_a_zip_is_opened_only_by_its_flag(workdir, capsys):
    (workdir / "model.zip").write_text("not a model")
    for flag, complaint in (("--policies", "can run code"), ("--sb3", "not a zip file")):
        with pytest.raises(SystemExit):
            main([flag, "model.zip", *SMALL_FLAGS])
        assert complaint in capsys.readouterr().err


def test_a_function_is_found_by_its_module(workdir):
    (workdir / "first_choice.py").write_text("def act(observation):\n    return 0\n")
    assert total("first_choice:act") == total("strongest") == total(lambda _: torch.tensor([0]))


@pytest.mark.parametrize("innermost", [True, False])
def test_the_models_statistics_survive_other_wrappers(innermost, workdir):
    def stack(envs):
        return VecFrameStack(envs, 2)

    def both(envs):
        return stack(VecNormalize(envs)) if innermost else VecNormalize(stack(envs))

    model = PPO("MlpPolicy", both(make_sb3_env(COMPACT, 1, scenario=SCENARIO)), n_steps=64, seed=0).learn(64)
    model.save("model.zip")
    totals = [total(make_policy(model, vec_wrapper=wrapper)) for wrapper in (stack, both)]
    assert totals == [sb3s_own_total(model, model.get_env())] * 2
    with pytest.raises(AscError, match="without statistics"):
        total(make_policy(PPO.load("model.zip"), vec_wrapper=both))


def test_predict_itself_plays_and_broken_weights_do_not():
    model = DQN("MlpPolicy", gym.make(COMPACT), buffer_size=10, seed=0)
    assert total(model.predict) == total(lambda seen: model.predict(seen, deterministic=True)) == total(model)
    next(model.policy.parameters()).data.fill_(torch.nan)
    with pytest.raises(AscError, match="not all finite"):
        total(model)


def test_the_table_says_who_played_what_and_who_stopped_early():
    short = make_policy(lambda _: 0, wrapper=lambda env: gym.wrappers.TimeLimit(env, 5))
    results = evaluate({"short": short, "paper": "kurtosis"}, SCENARIO, env=COMPACT)
    assert [row["env"] for row in results.episode_rows()] == [COMPACT, "ASC-v0", COMPACT]
    for text in (str(results), results.latex()):
        assert "Played on the full ASC-v0: paper." in text
        assert "short's episodes ended before every device had a station" in text


def test_a_wrapper_that_rehearses_is_marked():
    class Rehearses(gym.Wrapper):
        def reset(self, **arguments):
            self.env.reset(**arguments)
            self.env.step(0)
            return self.env.reset(**arguments)

    policy = make_policy(lambda _: 0, wrapper=Rehearses)
    assert evaluate([policy], SCENARIO, env="ASC-Online-v0").summaries[0].information == "hindsight"


def test_a_policy_that_holds_a_model_gets_its_own_weights_but_not_its_buffer():
    policy = Policy()
    policy.model = DQN("MlpPolicy", gym.make(COMPACT), buffer_size=10).learn(5)
    twin = fresh_copy(policy).model
    assert twin.replay_buffer is policy.model.replay_buffer
    assert twin.policy is not policy.model.policy


def test_a_recurrent_state_lasts_one_episode():
    calls = []

    class Recurrent:
        def predict(self, observation, state, episode_start, deterministic):
            calls.append((state, episode_start.tolist(), deterministic))
            return 0, (state or 0) + 1

    policy = make_policy(Recurrent())
    for seed in range(2):
        run_episode(gym.make(COMPACT, n_devices=3), policy, seed)
    assert calls == [(None, [True], True), (1, [False], True), (2, [False], True)] * 2


def test_a_test_scenario_does_not_move_the_statistics():
    trained, used = VecNormalize(make_sb3_env(COMPACT, 2, **SMALL)), []
    trained.reset()

    def normalise(envs):
        used.append(VecNormalize(envs))
        used[-1].obs_rms = trained.obs_rms.copy()
        return used[-1]

    total(make_policy(lambda _: 0, vec_wrapper=normalise))
    assert {normalizer.obs_rms.count for normalizer in used} == {trained.obs_rms.count}


@pytest.mark.parametrize("pair", [(1, 2), (np.int64(1), np.int64(2)), [1, 2], np.array([1, 2])])
def test_a_device_and_a_station_are_not_an_action_and_a_state(pair):
    with pytest.raises(AscError, match="action_for"):
        total(lambda observation: pair, "ASC-v0")
    assert total(lambda observation: (np.array(0), None)) == total("strongest")


@pytest.mark.parametrize("env_id", ["ASC-Compact-v0", "ASC-Mobile-v0"])
@pytest.mark.parametrize("flags", ["--policies runs/{}-ppo", "--sb3 {}.zip"])
def test_a_policy_of_another_environment_is_told_its_flag(env_id, flags, capsys, monkeypatch):
    monkeypatch.chdir(ROOT / "tests" / "stored" / "release-2")
    with pytest.raises(SystemExit):
        main([*flags.format(env_id).split(), "--env", "ASC-v0"])
    assert f"use --env {env_id}" in capsys.readouterr().err
