"""Lists of seeds, the validation split, batched policies, and the labels of shipped agents."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest

import asc_gym
from asc_agents import Policy, evaluate, make_policy, make_sb3_env, run_episode, sweep
from asc_agents.cli.evaluate import main
from asc_agents.evaluation import suite
from asc_agents.support.seeds import TEST_SEEDS, training_seed, validation_seeds
from asc_gym import AscError
from asc_gym.tasks import TASKS, static
from helpers import MOBILE, ROOT, SMALL, SMALL_FLAGS, rows

NETWORKS = asc_gym.ScenarioGenerator(**SMALL)
MOBILE_ID = "ASC-Mobile-v0"
MOVING = asc_gym.MobileScenarioGenerator(**MOBILE)
TWINS = sorted(path.stem for path in (suite.FOLDER / "validation").glob("*.json"))


# Seeds


def test_a_list_of_seeds_is_one_row_with_the_interval_of_a_folder(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/release-1/seeds", tmp_path / "seeds")
    runs = [folder / "seed-0", folder / "seed-1"]
    rows = {"list": runs, "folder": folder, "rule": "kurtosis"}
    results = evaluate(rows, NETWORKS, seeds=range(4), baseline="rule")
    listed, of_folder, _ = results.summaries
    each = evaluate(rows, NETWORKS, seeds=range(4), each_seed=True).summaries
    assert [row.policy for row in each[:6]] == [
        "list[0]",
        "list[1]",
        "list",
        "folder/seed-0",
        "folder/seed-1",
        "folder",
    ]
    first, second = each[3:5]
    for run in runs:
        shutil.copy(run / "latest.safetensors", run / "initial.safetensors")
    before = evaluate({"folder": folder}, NETWORKS, seeds=[0], untrained=True).summaries
    assert [(row.policy, row.runs) for row in before] == [("folder (before training)", 2), ("folder", 2)]
    for name in ("runs", "share", "share_low", "share_high", "difference_low", "difference_high", "worst_share"):
        assert getattr(listed, name) == getattr(of_folder, name)
    assert "list (2 seeds)" in str(results)
    assert results.matrix("list").shape == (2, 4)
    assert results.matrix("list").mean(axis=1) == pytest.approx([first.share, second.share])
    assert results.matrix("rule").shape == (1, 4)
    assert [(row["policy"], row["run"]) for row in results.episode_rows()[:2]] == [("list", 0), ("list", 1)]


class Peeking(Policy):
    def act(self, observation):
        return int(self.env.gains[-1].argmax())


def test_one_seed_with_hindsight_marks_its_row():
    results = evaluate({"mine": [lambda _: 0, Peeking()]}, NETWORKS, env="ASC-Online-v0", seeds=[0])
    assert "mine (2 seeds) (hindsight)" in str(results)


@pytest.mark.parametrize(("policies", "cause"), [({"mine": []}, "empty"), ([["price", "greedy"]], "needs a name")])
def test_a_wrong_list_of_seeds_is_refused(policies, cause):
    with pytest.raises(AscError, match=cause):
        evaluate(policies, NETWORKS)


# Validation


@pytest.mark.parametrize("name", TWINS)
def test_a_twin_has_the_suites_settings_on_seeds_of_its_own(name):
    test, twin = (suite.settings_of(suite.read_suite(name, split)) for split in ("test", "validation"))
    assert {label: (own["options"], sorted(own)) for label, own in twin.items()} == {
        label: (own["options"], sorted(own)) for label, own in test.items()
    }
    for cases in suite.suite_points(name, "threshold", count=2, split="validation").values():
        assert [case.seed for case in cases] == validation_seeds(2)
        assert TEST_SEEDS.high < cases[0].seed < training_seed(0, 0)


@pytest.mark.parametrize("utility", ["concave", "threshold"])
def test_the_twins_yardsticks_are_the_solvers(utility):
    networks = asc_gym.ScenarioGenerator(utility=utility)
    solved = evaluate("greedy", networks, seeds=range(3), split="validation").episodes
    stored = suite.suite_cases("default-v1", utility, count=3, split="validation")
    assert [episode.optimum for episode in solved] == pytest.approx([case.yardstick.optimum for case in stored])


@pytest.mark.parametrize("split", ["test", "validation"])
def test_every_output_names_its_split(split, workdir, capsys):
    files = "--json o.json --csv o.csv --plans p.csv --latex o.tex"
    main(f"--suite small --split {split} --episodes 2 --policies greedy {files}".split())
    assert f"{split} split of small-v1" in capsys.readouterr().out
    assert f"{split} split of small-v1" in (workdir / "o.tex").read_text()
    assert json.loads((workdir / "o.json").read_text())["split"] == split
    assert {row["split"] for row in rows("o.csv") + rows("p.csv")} == {split}

    swept = sweep("n_devices", [4], ["greedy"], NETWORKS, seeds=[0], split=split)
    assert split in swept.figure().axes[0].get_ylabel()
    assert split in swept.points[0].figure().legends[0].get_texts()[1].get_text()
    assert (swept.points[0].episodes[0].scenario == 0) == (split == "test")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"split": "valid"}, "did you mean 'validation'"),
        ({"split": "validation", "suite": "large-v2"}, "has no validation split"),
        ({"split": "validation", "scenario": asc_gym.generate_scenario(**SMALL)}, "a fixed scenario"),
    ],
)
def test_a_split_that_cannot_apply_is_refused(arguments, cause):
    with pytest.raises(AscError, match=cause):
        evaluate("greedy", **arguments)


def test_a_yardstick_is_solved_once_in_a_process(monkeypatch):
    calls = []
    monkeypatch.setattr(
        static, "solve_optimal", lambda *given, **named: calls.append(1) or asc_gym.solve_optimal(*given, **named)
    )
    first = evaluate("greedy", NETWORKS, seeds=range(2))
    again = evaluate("nearest", NETWORKS, seeds=range(2), env="ASC-Online-v0")
    assert len(calls) == 2
    assert [episode.optimum for episode in again.episodes] == [episode.optimum for episode in first.episodes]
    evaluate("greedy", NETWORKS, seeds=[0], time_limit_s=0)
    evaluate("greedy", asc_gym.ScenarioGenerator(**SMALL, utility=np.sqrt), seeds=[0])
    assert len(calls) == 4


# Batches


def rule_for(env_id, batch_sizes):
    """A fixed rule that reads the observation, and takes one observation or a batch."""
    view = TASKS[env_id].per_device
    n_actions = view.n_actions if view else gym.make(env_id, **SMALL).action_space.n

    def rule(observation):
        numbers = observation["links"] if isinstance(observation, dict) else observation
        batch_sizes.append(numbers.shape[:-1])
        return (1000 * numbers.max(axis=-1, initial=0, where=numbers < 0.9)).astype(int) % n_actions

    return rule


@pytest.mark.parametrize("env_id", TASKS)
def test_a_batched_policy_scores_as_one_by_one(env_id):
    batch_sizes = []
    is_per_device = TASKS[env_id].per_device is not None
    networks = MOVING if is_per_device else NETWORKS
    policies = {"single": rule_for(env_id, []), "batched": make_policy(rule_for(env_id, batch_sizes), batched=True)}
    results = evaluate(policies, networks, env=env_id, seeds=range(3), time_limit_s=30)
    assert set(batch_sizes) == {(3, 8) if is_per_device else (3,)}
    for single, batched in zip(results.episodes[::2], results.episodes[1::2], strict=True):
        for name in ("total_utility", "association", "invalid_actions", "served"):
            assert getattr(batched, name) == getattr(single, name)
        # A batched function sees all devices at once, so it is never local.
        assert batched.information == single.information.replace("local", "causal")
        assert (single.batch_size, batched.batch_size) == (1, 3)
    assert "Played in batches, so ms is an episode's part of their time: batched." in str(results)
    alone = run_episode(gym.make(env_id, scenario=networks), policies["batched"], seed=2)
    assert alone.total_utility == results.episodes[-1].total_utility


def test_a_batched_policy_for_the_whole_moving_network():
    def strongest(observations):
        return asc_gym.split_observation(observations)["links"]["signal"].argmax(axis=-1)

    policies = {"batched": make_policy(strongest, batched=True, per_device=False), "rule": "strongest"}
    batched, rule = evaluate(policies, MOVING, env=MOBILE_ID, seeds=range(2)).summaries
    assert batched.utility == pytest.approx(rule.utility)


@pytest.mark.parametrize("env_id", ["ASC-v0", MOBILE_ID])
def test_an_sb3_model_plays_batches(env_id):
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import PPO

    if env_id == MOBILE_ID:
        networks, model = MOVING, PPO("MlpPolicy", make_sb3_env(env_id, 1, per_device=True, **MOBILE), seed=1)
    else:
        networks, model = NETWORKS, MaskablePPO("MultiInputPolicy", make_sb3_env(env_id, 1, **SMALL), seed=1)
    policies = {"single": model, "batched": make_policy(model, batched=True)}
    results = evaluate(policies, networks, env=env_id, seeds=range(3))
    assert results.matrix("batched") == pytest.approx(results.matrix("single"))
    assert not results.notes


def test_a_batched_policy_that_cannot_work_is_refused():
    with pytest.raises(AscError, match=r"integers in the shape \(3,\).*in the shape \(\)"):
        evaluate(make_policy(lambda _: 0, batched=True), NETWORKS, seeds=range(3))
    with pytest.raises(AscError, match="takes no wrapper"):
        make_policy(lambda _: 0, batched=True, wrapper=gym.wrappers.FlattenObservation)
    with pytest.raises(AscError, match="only to a model or a function"):
        make_policy("price", batched=True)


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ["ASC-v0", "ASC-Online-v0"])
def test_a_shipped_agent_plays_a_suite_in_batches_as_it_does_alone(env_id, workdir):
    main(f"--suite small-v1 --episodes 8 --utility threshold --env {env_id} --policies ppo --csv suite.csv".split())
    env = gym.make(env_id, **suite.read_suite("small-v1")["options"], utility="threshold")
    alone = [run_episode(env, make_policy("ppo"), seed).total_utility for seed in range(8)]
    assert [float(row["total_utility"]) for row in rows("suite.csv")] == alone
    assert {row["batch_size"] for row in rows("suite.csv")} == {"8"}


# Labels


@pytest.mark.slow
def test_every_output_says_how_a_shipped_agent_learned(workdir, capsys):
    flags = "--utility threshold --episodes 1 --policies price ppo ppo-plain --json o.json --csv o.csv --latex o.tex"
    main([*flags.split(), *SMALL_FLAGS])
    for text in (capsys.readouterr().out, (workdir / "o.tex").read_text()):
        assert "\nppo (by imitation) " in text
        assert "\nppo-plain (by PPO) " in text
    assert [row["learned"] for row in rows("o.csv")] == ["", "imitation", "PPO"]
    assert json.loads((workdir / "o.json").read_text())["summaries"][1]["learned"] == "imitation"

    assert "ppo (by temporal differences)" in str(evaluate("ppo", MOVING, env=MOBILE_ID, seeds=[0]))
    swept = sweep("utility", ["concave", "threshold"], ["ppo"], NETWORKS, seeds=[0])
    assert swept.figure().legends[0].get_texts()[0].get_text() == "ppo (by PPO or imitation)"


def test_a_function_for_batches_that_is_given_one_observation_is_told_of_the_option():
    with pytest.raises(np.exceptions.AxisError) as raised:
        evaluate({"mine": lambda observations: observations["action_mask"].argmax(axis=1)}, seeds=[0])
    assert "batched=True" in "".join(getattr(raised.value, "__notes__", ()))


@pytest.mark.parametrize("env_id", ["ASC-Interference-v1", "ASC-Mobile-v0"])
def test_a_function_that_answers_with_a_batch_is_told_of_the_option(env_id):
    with pytest.raises(asc_gym.AscError, match="batched=True"):
        run_episode(gym.make(env_id, **SMALL), lambda _: np.zeros(5, int), seed=0)


def test_a_table_of_several_settings_tells_where_the_leads_over_its_baseline_are():
    results = evaluate([], suite="transfer-v1", stored=["kurtosis", "price"], baseline="price")
    assert "points over price are in `.settings`" in str(results)
    assert results.settings["default"].summaries[0].difference < 0


@pytest.mark.parametrize(("setting", "value"), [("scheme", "tc"), ("allocation", "even")])
def test_a_batched_policy_keeps_its_settings(setting, value):
    policies = {"plain": make_policy(lambda _: 0), "single": make_policy(lambda _: 0)}
    policies["batched"] = make_policy(lambda rows: np.zeros(len(rows), int), batched=True)
    for name in ("single", "batched"):
        setattr(policies[name], setting, value)
    plain, single, batched = evaluate(policies, NETWORKS, env="ASC-Compact-v0", seeds=range(3)).summaries
    assert batched.utility == pytest.approx(single.utility) != plain.utility


@pytest.mark.slow
def test_every_row_of_an_agent_keeps_its_scheme(workdir):
    agent, solver = make_policy("ppo-plain"), make_policy("optimal")
    agent.scheme = solver.scheme = "tc"
    results = evaluate({"agent": agent, "solver": solver}, suite="small-v1", untrained=True)
    assert max(row.share for row in results.summaries) < 0.5
    results = evaluate({"agent": agent, "solver": solver}, NETWORKS, seeds=[0], samples=2)
    assert max(row.share for row in results.summaries) < 0.9


def test_a_ragged_answer_of_a_batched_policy_is_explained():
    with pytest.raises(AscError, match=r"shape \(2,\).*it gave \[\[0\], \[0, 1\]\]"):
        evaluate(make_policy(lambda _: [[0], [0, 1]], batched=True), NETWORKS, env="ASC-Compact-v0", seeds=range(2))


def test_the_interval_of_a_row_above_the_bound_passes_its_mean():
    codec = asc_gym.SymbolApplication(2e6, [1000, 4000], [-10, 10], [[0.2, 0.8], [0.4, 0.9]], raw_bits=100)
    network = asc_gym.ScenarioGenerator(n_devices=10, n_stations=2, applications=[codec])
    (row,) = evaluate(["tc"], network, seeds=range(5)).summaries
    assert row.share_high > row.share > 1
