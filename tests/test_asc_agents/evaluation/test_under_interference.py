"""Policies, comparisons and training under coupled interference."""

import copy
import dataclasses
import json
import math

import gymnasium as gym
import numpy as np
import pytest

import asc_agents
import asc_gym
from asc_agents import Policy, evaluate, make_policy, run_episode
from asc_agents.cli import evaluate as evaluate_command
from asc_agents.evaluation.cases import Comparison, seeded_cases
from asc_agents.evaluation.comparison import compare
from asc_agents.evaluation.suite import read_suite, suite_cases
from asc_agents.lineups.table import LINEUPS
from asc_agents.support.seeds import training_seed, validation_seeds
from asc_agents.workers.pool import Workers
from asc_gym import AscError
from asc_gym.oracles.interference import search
from asc_gym.tasks import Yardstick
from helpers import INTERFERENCE_IDS, SMALL, SMALL_FLAGS, python, rows

FULL, COMPACT = INTERFERENCE_IDS
NETWORKS = asc_gym.InterferenceScenarioGenerator(**SMALL)


@pytest.fixture
def short_search(monkeypatch):
    monkeypatch.setattr(search, "_RUNS", 1)
    for name in ("_SMOOTH", "_STEPPED"):
        monkeypatch.setattr(search, name, getattr(search, name)._replace(moves=20))


class BestAlone(Policy):
    """A user's policy for ASC-v0."""

    def act(self, observation):
        device = self.env.association.argmin()
        return self.env.action_for(device, self.env.table[device].max(axis=1).argmax())


@pytest.mark.parametrize("name", [*LINEUPS[FULL].policies, "ppo"])
def test_every_policy_plays_through_wrappers(name, short_search):
    scheme = make_policy(name).scheme or "asc"
    env = gym.wrappers.RecordEpisodeStatistics(gym.make(FULL, scheme=scheme, **SMALL))
    plan = run_episode(env, make_policy(name), seed=0)
    assert not plan.waiting.any()
    assert asc_gym.check_feasible(plan) == pytest.approx(env.return_queue[-1])


@pytest.mark.parametrize(
    ("here", "there", "made_for"),
    [
        ("kurtosis", "kurtosis", "ASC-v0"),
        ("strongest", "strongest", "ASC-v0"),
        ("nearest", "nearest", "ASC-v0"),
        ("optimal@ASC-v0", "optimal", "ASC-v0"),
        ("ppo@ASC-v0", "ppo", "ASC-v0"),
        ("greedy@ASC-Online-v0", "greedy", "ASC-Online-v0"),
        (make_policy(BestAlone(), made_for="ASC-v0"), BestAlone(), "ASC-v0"),
        (make_policy(lambda _: 1, made_for="ASC-Compact-v0"), lambda _: 1, "ASC-Compact-v0"),
    ],
)
@pytest.mark.parametrize("env_id", INTERFERENCE_IDS)
def test_a_static_policy_keeps_its_association_at_full_power(env_id, here, there, made_for):
    size = {"n_devices": 20, "n_stations": 5}
    static = run_episode(
        gym.make(made_for, min_accuracy=0.5, spread_power=True, interference_w=0, **size), make_policy(there), seed=2
    )
    plan = run_episode(gym.make(env_id, **size), make_policy(here), seed=2)
    assert plan.association.tolist() == np.where(plan.blocks > 0, static.association, -1).tolist()
    assert set(plan.power_limit_w[~plan.silent]) == {0.2}
    assert plan.total_utility < static.total_utility


def test_a_lead_is_checked_in_one_call(short_search):
    class Careless(Policy):
        def act(self, observation):
            return 0

    policies = ["kurtosis", "ppo@ASC-v0", *(make_policy(kind(), made_for="ASC-v0") for kind in (BestAlone, Careless))]
    results = evaluate(policies, NETWORKS, env=FULL, seeds=[0], untrained=True)
    assert [row.policy for row in results.summaries] == [
        *("kurtosis", "ppo@ASC-v0 (before training)", "ppo@ASC-v0", "BestAlone@ASC-v0", "Careless@ASC-v0")
    ]
    assert any(note.startswith("Careless@ASC-v0 named associated devices") for note in results.notes)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"policies": ["optimal"]}, "optimal does not play ASC-Interference-v1.*optimal@ASC-v0"),
        ({"policies": ["arb@ASC-v0"]}, "shared exactly"),
        ({"policies": ["ppo@ASC-Mobile-v0"]}, "names the static task"),
        ({"policies": ["price@ASC-v0"], "env": "ASC-v0", "scenario": None}, "only under coupled interference"),
        ({"policies": [asc_agents.learning.files.PRETRAINED / "concave"]}, "add @ASC-v0 to its name"),
        ({"policies": ["price"], "time_limit_s": 5}, "fixed amount of work"),
    ],
)
def test_what_cannot_play_is_refused_with_the_reason(arguments, complaint):
    with pytest.raises(AscError, match=complaint):
        evaluate(**{"scenario": NETWORKS, "env": FULL, "seeds": [0]} | arguments)


def test_greedy_takes_the_action_of_best_reward():
    env = gym.make(FULL, **SMALL)
    policy = make_policy("greedy")
    observation = asc_agents.policies.stepping.begin_episode(env, policy, seed=1)
    for _ in range(8):
        best_reward = max(copy.deepcopy(env).step(action)[1] for action in range(env.action_space.n))
        observation, reward, *_ = env.step(policy.act(observation))
        assert reward == pytest.approx(best_reward, abs=1e-8)


def test_fractional_lowers_the_power_of_near_devices_only():
    plan = run_episode(gym.make(FULL), make_policy("fractional"), seed=0)
    gains = plan.scenario.channel_gain
    assert plan.association.tolist() == np.where(plan.blocks > 0, gains.argmax(axis=1), -1).tolist()
    assert plan.silent[gains.max(axis=1).argmin()]
    from_far_to_near = plan.power_limit_w[~plan.silent][gains[~plan.silent].max(axis=1).argsort()]
    assert (np.diff(from_far_to_near) <= 0).all()
    assert from_far_to_near[-1] < 0.1 * from_far_to_near[0]


def test_no_output_speaks_of_an_optimum_or_a_bound(workdir, capsys, short_search):
    files = {"--json": "a.json", "--csv": "a.csv", "--latex": "a.tex", "--plans": "plans.csv"}
    flags = ["--env", FULL, "--policies", "strongest", "fractional", "--episodes", "2", *SMALL_FLAGS]
    evaluate_command.main([*flags, *(word for pair in files.items() for word in pair)])
    swept = asc_agents.sweep("band_blocks", [40, 4000], ["strongest"], NETWORKS, env=COMPACT, seeds=[0, 1], out="sweep")
    labels = [axes.get_xlabel() + axes.get_ylabel() for axes in (*swept.figure().axes, *swept.points[0].figure().axes)]
    paths = [*files.values(), "sweep/results.json", "sweep/episodes.csv", "sweep/summary.csv", "sweep/tables.tex"]
    printed = capsys.readouterr().out
    for text in (printed, str(swept), *labels, *((workdir / path).read_text() for path in paths)):
        assert not any(word in text.lower() for word in ("optim", "bound", "proved")), text
    assert "Shares are of the best known plan." in printed
    assert "best known plan" in labels[1] and "best known plan" in labels[2]

    for episode in json.loads((workdir / "a.json").read_text())["episodes"]:
        assert episode["share"] == episode["total_utility"] / episode["best_known"]
    assert {float(row["power_limit_w"]) for row in rows("plans.csv") if row["policy"] == "strongest"} - {0} == {0.2}
    narrow, wide = (point.summaries[0].utility for point in swept.points)
    assert narrow < wide


def test_results_say_when_a_plan_beats_the_best_known():
    weak = Yardstick.without_bound(1.0)
    cases = [dataclasses.replace(case, yardstick=weak) for case in seeded_cases(NETWORKS, range(3))]
    (results,) = compare([cases], ["strongest", "random"], Comparison(env_id=FULL), Workers(jobs=1))
    row = results.summaries[0]
    assert 1 < row.share < row.share_high
    assert results.summaries[1].difference_low < -1
    assert "strongest beats the best known plan in 3 of 3 scenarios" in str(results)
    assert (results.episodes[0].optimum, results.episodes[0].upper_bound) == (None, math.inf)


def test_a_scenario_file_takes_the_flag_of_the_band(workdir, short_search):
    evaluate_command.main(
        ["--env", FULL, "--policies", "random", "--episodes", "1", "--save-scenario", "site.json", *SMALL_FLAGS]
    )
    flags = ["--env", FULL, "--policies", "strongest", "--scenarios", "site.json", "--csv", "a.csv"]
    evaluate_command.main([*flags, "--band-blocks", "500"])
    expected = run_episode(gym.make(FULL, band_blocks=500, **SMALL), make_policy("strongest"), seed=0)
    assert float(rows("a.csv")[0]["total_utility"]) == expected.total_utility


def test_an_sb3_file_names_the_task_that_it_was_made_for(workdir, capsys, short_search):
    from stable_baselines3 import PPO

    PPO("MlpPolicy", gym.make("ASC-Compact-v0")).save("mine.zip")
    flags = ["--env", FULL, "--policies", "strongest", "--episodes", "1", *SMALL_FLAGS]
    evaluate_command.main([*flags, "--sb3", "mine.zip@ASC-Compact-v0"])
    assert "\nmine.zip@ASC-Compact-v0 " in capsys.readouterr().out


@pytest.mark.parametrize("utility", ["concave", "threshold"])
def test_each_plan_of_the_suite_earns_its_total(utility):
    entries = read_suite("interference-v2")[utility]
    assert [entry["seed"] for entry in entries] == list(range(100))
    for case, entry in zip(suite_cases("interference-v2", utility), entries, strict=True):
        scenario = case.scenario()
        limits_w = scenario.power_limits_w[range(100), entry["power_level"]]
        plan = asc_gym.under_interference(scenario, entry["association"], limits_w)
        assert asc_gym.check_feasible(plan) == pytest.approx(case.yardstick.best_known, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("utility", "floors"), [("concave", (0.88, 0.96, 0.99)), ("threshold", (0.74, 0.91, 0.97))])
def test_the_ladder_keeps_its_order(utility, floors):
    cases = suite_cases("interference-v2", utility, count=12)
    names = ["kurtosis", "fractional", "ppo", "price"]
    (results,) = compare([cases], names, Comparison(env_id=FULL), Workers(jobs=1))
    shares = [row.share for row in results.summaries]
    assert shares == sorted(shares)
    assert all(share > floor for share, floor in zip(shares[1:], floors, strict=True)), shares


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "algo"),
    [(FULL, "maskable-ppo"), (FULL, "counterfactual"), (FULL, "imitation"), (FULL, "ppo"), (COMPACT, "dqn")],
)
def test_a_trained_agent_scores_the_same_in_a_new_process(env_id, algo, tmp_path, short_search):
    networks = dataclasses.replace(NETWORKS, power_levels_db=(0, 10, 20))
    settings = {"env": env_id, "algo": algo, "steps": 256, "n_envs": 4, "validation_scenarios": 1}
    agent = asc_agents.train(tmp_path / "run", networks, progress=False, **settings)
    (seed,) = validation_seeds(1)
    total = run_episode(gym.make(env_id, scenario=networks), agent, seed).total_utility
    assert total == max(float(row["validation_utility"]) for row in rows(tmp_path / "run/progress.csv"))
    assert evaluate([agent], networks, env=env_id, seeds=[0]).summaries[0].scenarios == 1
    code = f"""
import asc_agents, gymnasium as gym
env = gym.make("{env_id}", power_levels_db=(0, 10, 20), **{SMALL})
print(asc_agents.run_episode(env, asc_agents.make_policy({str(tmp_path / "run")!r}), {seed}).total_utility)
"""
    assert float(python("-c", code)) == total


@pytest.mark.slow
def test_a_resumed_run_ends_as_the_whole_one(tmp_path):
    from stable_baselines3.common.callbacks import BaseCallback

    class Interrupt(BaseCallback):
        def _on_step(self):
            if self.num_timesteps > 150:
                raise KeyboardInterrupt
            return True

    settings = {"env": FULL, "steps": 256, "n_envs": 8, "validation_scenarios": 1, "progress": False}
    settings["algo_kwargs"] = {"n_steps": 8}
    asc_agents.train(tmp_path / "whole", NETWORKS, **settings)
    with pytest.raises(KeyboardInterrupt):
        asc_agents.train(tmp_path / "cut", NETWORKS, callback=Interrupt(), **settings)
    asc_agents.train(tmp_path / "cut", NETWORKS, resume=True, **settings)
    whole, cut = ((tmp_path / name / "latest.safetensors").read_bytes() for name in ("whole", "cut"))
    assert whole == cut != (tmp_path / "cut/initial.safetensors").read_bytes()


@pytest.mark.slow
def test_training_works_with_over_a_thousand_actions(tmp_path):
    networks = asc_gym.InterferenceScenarioGenerator(n_devices=4, n_stations=170)
    asc_agents.train(tmp_path, networks, env=FULL, steps=64, validation_scenarios=1, progress=False)
    assert math.isfinite(float(rows(tmp_path / "progress.csv")[-1]["loss"]))


@pytest.mark.slow
@pytest.mark.parametrize("env_id", INTERFERENCE_IDS)
def test_sb3s_processes_and_our_adapter_give_the_same_rewards(env_id):
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import SubprocVecEnv

    spawning = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "spawn"}}
    theirs = make_vec_env(f"asc_gym:{env_id}", 2, env_kwargs=SMALL, **spawning)
    rewards = []
    for envs in (theirs, asc_agents.make_sb3_env(env_id, 2, **SMALL)):
        envs.seed(training_seed(5, 0))
        envs.reset()
        rewards.append([envs.step(np.array([0, action]))[1] for action in range(12)])
        envs.close()
    np.testing.assert_allclose(*rewards, rtol=1e-6)


def test_rivals_play_the_same_scenarios_and_earn_their_lead():
    from asc_agents.training.learners.rivals import Rivals

    envs = Rivals(asc_agents.make_sb3_env(COMPACT, 5, **SMALL), size=2)
    envs.seed(0)
    envs.reset()
    for _ in range(8):  # to the start of the next episode
        observations, leads, _, infos = envs.step(np.array([0, 0, 0, 18, 0]))
        assert leads[0] == leads[1] == 0
        assert leads[2] == -leads[3]
    assert len(np.unique(observations, axis=0)) == 3
    _, leads, _, infos = envs.step(np.array([0, 0, 0, 18, 0]))
    assert leads[[2, 4]].tolist() == pytest.approx([infos[2]["total_utility"], infos[4]["total_utility"]])
    assert leads[2] > 0


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["counterfactual", "imitation"])
def test_training_from_labels_learns_within_seconds(tmp_path, algo):
    networks = asc_gym.InterferenceScenarioGenerator(n_devices=20, n_stations=3, side_m=450)
    settings = {"algo": algo, "steps": 8000, "n_envs": 20, "validation_scenarios": 8}
    asc_agents.train(tmp_path, networks, env=FULL, progress=False, **settings)
    first, *_, last = (float(row["validation_gap"]) for row in rows(tmp_path / "progress.csv"))
    assert last < first / 2


def test_a_command_names_the_successor_of_an_old_id(capsys):
    from asc_agents.cli.evaluate import main

    with pytest.raises(SystemExit):
        main(["--env", "ASC-Interference-v0"])
    assert "power cap; use ASC-Interference-v1" in capsys.readouterr().err
