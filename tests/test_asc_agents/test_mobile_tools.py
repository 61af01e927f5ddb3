import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import asc_gym
from asc_agents import Policy, evaluate, make_policy, make_sb3_env, run_episode, train
from asc_agents.cli import evaluate as evaluate_command
from asc_agents.cli import sweep as sweep_command
from asc_agents.cli import train as train_command
from asc_agents.evaluation import play, suite
from asc_agents.evaluation.cases import Comparison
from asc_agents.evaluation.comparison import compare
from asc_agents.lineups import LINEUPS
from asc_agents.policies.heuristics.handover import A3
from asc_agents.workers.pool import Workers
from helpers import MOBILE, ROOT, SMALL_FLAGS, mobile_scenarios, rows

ID = "ASC-Mobile-v0"
FLAGS = ["--env", ID, *SMALL_FLAGS, "--n-slots", "5"]
NETWORK = asc_gym.MobileScenarioGenerator(handover_cost=0.05, **MOBILE)


def scores(policies, **options):
    results = evaluate(policies, NETWORK, env=ID, seeds=range(2), time_limit_s=0, **options)
    return [row.utility for row in results.summaries]


def replayed(model, envs, seed):
    """The total utility that SB3's own loop reaches."""
    envs.seed(seed)
    observations, dones = envs.reset(), [False]
    while not dones[0]:
        observations, _, dones, infos = envs.step(model.predict(observations, deterministic=True)[0])
    return infos[0]["total_utility"]


@given(mobile_scenarios())
def test_every_policy_gives_a_feasible_plan_within_the_bound(scenario):
    env = gym.wrappers.RecordEpisodeStatistics(gym.make(ID, scenario=scenario))
    bound = asc_gym.solve_optimal(scenario).upper_bound
    for name in (*LINEUPS[ID].own_policies, "ppo"):
        plan = run_episode(env, make_policy(name), 0)
        assert asc_gym.check_feasible(plan) == pytest.approx(env.return_queue[-1], rel=1e-6, abs=1e-8)
        assert plan.total_utility <= bound * (1 + 1e-8) + 1e-12


def test_the_rules_do_what_their_names_say():
    env = gym.make(ID, n_devices=20, n_stations=4, side_m=600, n_slots=12, handover_cost=0.2)
    plans = {
        name: run_episode(env, make_policy(name), 1) for name in ("stay", "strongest", "a3@6", "kurtosis", "greedy")
    }
    scenario = env.unwrapped.scenario
    signals = 10 * np.log10([scenario.sinr_per_watt(slot) for slot in range(12)])
    assert (plans["stay"].association == signals[0].argmax(axis=1)).all()
    assert (plans["strongest"].association == signals.argmax(axis=2)).all()
    lead = signals.max(axis=2) - np.take_along_axis(signals, plans["a3@6"].origins[..., None], axis=2)[..., 0]
    assert (plans["a3@6"].handovers == (lead > 6)).all()
    patient = run_episode(env, A3(6, trigger_slots=3), 1).handovers
    assert 0 < patient.sum() < plans["a3@6"].handovers.sum()
    assert not patient[:2].any()
    static = gym.make("ASC-v0", scenario=scenario.at(7))
    assert (plans["kurtosis"].association[7] == run_episode(static, make_policy("kurtosis")).association).all()

    env.reset(seed=1)
    for stations in plans["greedy"].association:
        gains, home = env.unwrapped.gains, env.unwrapped.association
        assert (gains.max(axis=1) - gains[np.arange(20), home] > 0.2).any() == (stations != home).any()
        env.step(stations)
    assert plans["greedy"].handovers.any()


@pytest.mark.parametrize("utility", ["concave", "general"])
def test_the_ranking_on_the_suite(utility):
    cases, names = suite.suite_cases("mobile-v1", utility, 3, ID), ["stay", "a3", "hysteresis", "ppo", "lookahead"]
    (results,) = compare([cases], names, Comparison(ID, untrained=True), Workers(1))
    stay, a3, hysteresis, untrained, ppo, lookahead = (row.share for row in results.summaries)
    assert max(stay, untrained) < a3 < 0.95 < hysteresis < min(ppo, lookahead) < 1
    assert {row.information for row in results.summaries} == {"causal"}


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


def test_a_policy_that_reads_later_slots_is_marked():
    class Honest(Policy):
        def act(self, observation):
            return self.env.gains.argmax(axis=1)

    class Peeking(Policy):
        def act(self, observation):
            return self.env.scenario.channel_gain[-1].argmax(axis=1)

    results = evaluate([Honest(), Peeking(), "optimal"], NETWORK, env=ID, seeds=[0])
    assert [row.information for row in results.summaries] == ["causal", "hindsight", "hindsight"]
    assert "Peeking used env.scenario, which can reveal later slots" in str(results)


def test_a_bound_that_time_cut_short_is_named(caplog):
    play._warn_of_a_loose_bound.cache_clear()
    network = asc_gym.MobileScenarioGenerator(n_devices=30, n_stations=3, side_m=500, n_slots=5)
    for limit_s, is_named in ((60, False), (0, True)):
        evaluate(["stay"], network, env=ID, seeds=[0], time_limit_s=limit_s)
        assert ("cut an episode's bound short" in caplog.text) == is_named


def test_a_negative_share_keeps_its_interval():
    (row,) = evaluate(
        ["random"], asc_gym.MobileScenarioGenerator(handover_cost=5, **MOBILE), env=ID, seeds=range(5)
    ).summaries
    assert row.share_low < row.share < row.share_high < 0


def test_the_commands_train_resume_evaluate_and_sweep(workdir, capsys):
    settings = [*FLAGS, "--n-envs", "2", "--validation-scenarios", "2", "--speeds-kmh", "30", "90"]
    train_command.main(["--out", "run", "--steps", "160", "--save-scenario", "episode.json", *settings])
    train_command.main(["--out", "run", "--resume", "--steps", "320"])
    assert [int(row["step"]) for row in rows("run/progress.csv")] == [0, 160, 480]  # in whole rollouts
    with pytest.raises(asc_gym.AscError, match="speeds_kmh"):
        train("run", asc_gym.MobileScenarioGenerator(**MOBILE), resume=True)

    outputs = [
        "--json",
        "out.json",
        "--csv",
        "out.csv",
        "--latex",
        "out.tex",
        "--plans",
        "plans.csv",
        "--figure",
        "gaps.png",
    ]
    evaluate_command.main(
        [
            "--env",
            ID,
            "--scenarios",
            "episode.json",
            "--policies",
            "a3",
            "run",
            "--untrained",
            "--samples",
            "2",
            *outputs,
        ]
    )
    report = json.loads((workdir / "out.json").read_text())
    assert (report["baseline"], np.shape(report["episodes"][0]["association"])) == ("a3", (5, 8))
    plans = [row for row in rows("plans.csv") if row["policy"] == "a3"]
    handovers = sum(row["handover"] == "True" for row in plans)
    assert sum(float(row["utility"]) for row in plans) - 0.5 * handovers == pytest.approx(
        report["summaries"][0]["utility"]
    )
    assert float(rows("out.csv")[0]["handovers_per_minute"]) == pytest.approx(handovers / 8 / (5 / 60))
    assert "ping-pong" in (workdir / "out.tex").read_text()

    sweep = ["--parameter", "handover-cost", "--values", "0", "9", "--out", "sweep", "--episodes", "2", "--jobs", "1"]
    sweep_command.main([*sweep, "--policies", "greedy", *FLAGS])
    free, dear = (float(row["handovers_per_minute"]) for row in rows("sweep/summary.csv"))
    assert free > dear == 0


def test_a_stopped_run_resumes_to_the_same_weights(tmp_path, monkeypatch):
    def stop_at_the_second(logs, history):
        if len(history) == 2:
            raise KeyboardInterrupt

    recipe = dataclasses.replace(LINEUPS[ID].recipes["maskable-ppo"], rollout_steps=800)
    monkeypatch.setitem(LINEUPS[ID].recipes, "maskable-ppo", recipe)
    options = {"env": ID, "steps": 3200, "n_envs": 2, "validation_scenarios": 1, "progress": False}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("asc_agents.training.logs.Logs.write_files", stop_at_the_second)
        train(tmp_path / "stopped", NETWORK, **options)
    halfway = make_policy(tmp_path / "stopped/latest").digest()
    train(tmp_path / "stopped", NETWORK, resume=True, progress=False)
    train(tmp_path / "whole", NETWORK, **options)
    stopped, whole = (make_policy(tmp_path / run / "latest").digest() for run in ("stopped", "whole"))
    assert halfway != stopped == whole


@pytest.mark.parametrize("algo", ["ppo", "a2c", "dqn"])
def test_each_algorithm_trains_an_agent_that_plays_any_size(algo, tmp_path):
    train(tmp_path, NETWORK, env=ID, algo=algo, steps=400, n_envs=1, validation_scenarios=1, progress=False)
    before, after = (make_policy(tmp_path / name).digest() for name in ("initial", "latest"))
    assert before != after
    assert run_episode(gym.make(ID, n_slots=2), make_policy(tmp_path), 0).association.shape == (2, 100)


def test_a_short_run_learns(tmp_path):
    network = asc_gym.MobileScenarioGenerator(n_devices=40, n_stations=4, side_m=630, n_slots=15, handover_cost=0.05)
    train(tmp_path, network, env=ID, steps=96_000, validation_scenarios=2, progress=False)
    stay, before, after = evaluate(
        ["stay", tmp_path], network, env=ID, seeds=range(4), untrained=True, time_limit_s=0
    ).summaries
    assert after.share > max(stay.share, before.share) + 0.02


def test_a_trace_works_in_the_commands_and_in_other_processes(workdir, capsys):
    (workdir / "sites.csv").write_text("lat,lon\n52.5,13.4\n52.503,13.405")
    files = ["--stations", "sites.csv", "--side-m", "500", "--trace", str(ROOT / "tests/traces/degrees.xml.gz")]
    flags = ["--env", ID, "--n-devices", "8", "--n-slots", "20", *files]
    train_command.main(["--out", "run", "--steps", "160", "--n-envs", "1", "--validation-scenarios", "1", *flags])
    train_command.main(["--out", "run", "--resume", "--steps", "320"])
    for jobs in "12":
        evaluate_command.main(["--policies", "a3", "--episodes", "2", "--jobs", jobs, "--csv", f"{jobs}.csv", *flags])
    assert [row["share"] for row in rows("1.csv")] == [row["share"] for row in rows("2.csv")]
    assert "SUMO's vehicles and persons, in degrees" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--n-slots 5", "--n-slots needs --env ASC-Mobile-v0"),
        ("--policies a3", "hands over moving devices"),
        ("--suite mobile-v1", "is not for ASC-v0"),
        (f"--env {ID} --suite default-v1", "is not for ASC-Mobile-v0"),
        (f"--env {ID} --policies price", "price does not play"),
        (f"--env {ID} --trace trace.xml", "--trace needs --stations"),
        (f"--env {ID} --n-slots 3000", "its limit is 100,000,000"),
        (f"--env {ID} --scenarios {ROOT}/tests/reference/small.json", "fixed gain matrix"),
    ],
)
def test_wrong_input_ends_with_status_2(arguments, complaint, capsys):
    with pytest.raises(SystemExit, match="2"):
        evaluate_command.main(arguments.split())
    assert complaint in capsys.readouterr().err
