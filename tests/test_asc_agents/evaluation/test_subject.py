"""What a score is of: its id, its utility, and scenarios that no training has seen."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import asc_gym
from asc_agents import evaluate, load_results, make_sb3_env, sweep, train
from asc_agents.cli import evaluate as evaluate_command
from asc_agents.cli import sweep as sweep_command
from asc_agents.cli import train as train_command
from asc_agents.support.seeds import validation_seeds
from asc_gym import AscError
from asc_gym.tasks import TASKS
from helpers import MOBILE, ROOT, SMALL, SMALL_FLAGS, rows

COMPACT = "ASC-Compact-v0"
MOBILE_ID = "ASC-Mobile-v0"
NETWORK = asc_gym.ScenarioGenerator(**SMALL)
BRIEF = {"algo": "a2c", "steps": 10, "n_envs": 2, "validation_scenarios": 1, "progress": False}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for name, env_id, options in [
        ("hard", COMPACT, {"utility": "threshold"}),
        ("easy", COMPACT, {}),
        ("floor", COMPACT, {"utility": "threshold", "min_accuracy": 0.6}),
        ("own", COMPACT, {"utility": np.sqrt}),
        ("packing", "ASC-Packing-v0", {"utility": "threshold"}),
    ]:
        train(folder / name, asc_gym.ScenarioGenerator(**SMALL, **options), env=env_id, **BRIEF)
    return folder


def test_a_run_is_scored_on_its_own_id_and_utility(runs, workdir):
    def subject(results):
        return results.env, results.utility

    hard = runs / "hard"
    assert subject(evaluate([hard, "greedy"], seeds=[0])) == (COMPACT, "threshold")
    assert subject(evaluate({"seeds": [hard, hard]}, suite="small-v1")) == (COMPACT, "threshold")
    assert subject(evaluate([runs / "floor"], seeds=[0])) == (COMPACT, "threshold with min_accuracy 0.6")
    assert subject(sweep("n_devices", [5], [hard], seeds=[0]).points[0]) == (COMPACT, "threshold")
    assert subject(evaluate([hard, runs / "easy"], seeds=[0], utility="general")) == (COMPACT, "general")
    elsewhere = evaluate({"hard": hard}, NETWORK, seeds=[0])
    assert (*subject(elsewhere), *elsewhere.notes) == (COMPACT, "concave", "hard trained under the threshold utility")

    flags = ["--policies", str(hard), "--episodes", "1", *SMALL_FLAGS]
    evaluate_command.main([*flags, "--json", "one.json"])
    sweep_command.main([*flags, "--parameter", "max-delay-s", "--values", "0.01", "--jobs", "1", "--out", "swept"])
    for results in (load_results("one.json"), *load_results("swept/results.json").points):
        assert subject(results) == (COMPACT, "threshold")


@pytest.mark.parametrize(
    ("names", "options", "cause"),
    [
        (["hard", "easy"], {}, "disagree.*threshold.*concave.*--utility"),
        (["hard", "floor"], {}, "disagree.*min_accuracy 0.6"),
        (["hard", "packing"], {}, "disagree.*ASC-Packing-v0.*--env"),
        (["own"], {}, "a function of yours"),
        (["floor"], {"suite": "small-v1"}, "which no suite has"),
    ],
)
def test_runs_that_do_not_settle_it_are_refused(runs, names, options, cause):
    with pytest.raises(AscError, match=cause):
        evaluate([runs / name for name in names], **options)


def test_an_older_run_tells_its_utility_too(tmp_path):
    stored = ROOT / "tests/stored/release-4/runs/ASC-Interference-Compact-v0-a2c"
    flags = ["--policies", str(stored), "--episodes", "1", *SMALL_FLAGS, f"--json={tmp_path / 'r.json'}"]
    evaluate_command.main(flags)
    assert load_results(tmp_path / "r.json").utility == "threshold"
    (shutil.copytree(stored, tmp_path / "copy") / "run.json").unlink()
    evaluate_command.main([*flags, "--policies", str(tmp_path / "copy")])
    assert "do not tell which utility" in load_results(tmp_path / "r.json").notes[0]


@pytest.mark.parametrize("scenarios", [SMALL_FLAGS, ["--suite", "transfer-v1"]], ids=["one", "transfer"])
def test_every_output_names_the_id_and_the_utility(scenarios, workdir, capsys):
    flags = "--env ASC-Online-v0 --utility threshold --policies greedy --episodes 1 --json o.json --latex o.tex"
    evaluate_command.main([*flags.split(), "--csv", "o.csv", "--plans", "p.csv", *scenarios])
    printed_latex = [line for line in (workdir / "o.tex").read_text().splitlines() if not line.startswith("%")]
    figure = load_results("o.json").figure()
    for text in (capsys.readouterr().out, "".join(printed_latex), figure.axes[0].get_title("left")):
        assert "ASC-Online-v0" in text
        assert "tility: threshold" in text
    report = json.loads((workdir / "o.json").read_text())
    assert (report["env"], report["utility"]) == ("ASC-Online-v0", "threshold")
    for row in (*rows("o.csv"), *rows("p.csv"), *report["summaries"]):
        assert (row["env"], row["utility_name"]) == ("ASC-Online-v0", "threshold")


def test_a_sweeps_figure_names_each_utility():
    swept = sweep("utility", ["general", np.sqrt], ["greedy"], NETWORK, seeds=[0])
    assert " ".join(swept.figure().axes[0].get_title("left").split()) == "ASC-v0, utility: general or the function sqrt"


@pytest.mark.slow
def test_a_shipped_agent_says_when_it_learned_under_another_utility():
    results = evaluate(["ppo"], asc_gym.ScenarioGenerator(utility=np.sqrt, **SMALL), seeds=[0])
    assert results.label(results.summaries[0]) == "ppo (by PPO under the concave utility)"
    stored = evaluate([], suite="small-v1", utility="general", stored=["ppo", "ppo-codec"])
    assert [row.learned for row in stored.summaries] == ["PPO", "PPO under the concave utility"]


def test_nearest_needs_real_positions(tmp_path):
    gains = asc_gym.generate_scenario(**SMALL).channel_gain
    network = asc_gym.ScenarioGenerator(channel_gain=gains)
    asc_gym.save_scenario(network.draw(np.random.default_rng(0)), tmp_path / "saved.json")
    for source in (network, tmp_path / "saved.json"):
        with pytest.raises(AscError, match="the distances are unknown"):
            evaluate(["nearest"], source, seeds=[0])
    usual = [row.policy for row in evaluate(None, network, env="ASC-Online-v0", seeds=[0]).summaries]
    assert ("nearest" in usual, "strongest" in usual) == (False, True)


@pytest.mark.parametrize(("env_id", "per_device"), [*((own, False) for own in TASKS), (MOBILE_ID, True)])
def test_make_sb3_env_draws_no_test_or_validation_scenario(env_id, per_device):
    options = MOBILE if "Mobile" in env_id else SMALL
    envs = make_sb3_env(env_id, 2, per_device=per_device, **options)
    held_out = [asc_gym.generate_scenario(seed, **SMALL).channel_gain for seed in (0, 1, *validation_seeds(2))]
    drawn = []
    for seed in (0, 0, *validation_seeds(1)):
        envs.seed(seed)
        envs.reset()
        drawn.append([getattr(own, "first", own).channel_gain for own in envs.get_attr("scenario")])
        assert not any(np.allclose(own, other, atol=0) for own in drawn[-1] for other in held_out)
    np.testing.assert_equal(drawn[0], drawn[1])


def test_a_model_whose_seed_played_a_test_scenario_is_refused():
    model = PPO("MlpPolicy", gym.make(COMPACT, **SMALL), n_steps=64, seed=1)
    evaluate([model], NETWORK, env=COMPACT, seeds=range(2))
    model.learn(64)
    evaluate([model], NETWORK, env=COMPACT, seeds=[0, 2])
    unseeded = PPO("MlpPolicy", make_vec_env(COMPACT, 2, seed=1, env_kwargs=SMALL), n_steps=32).learn(64)
    for policy, scenarios in [(model, NETWORK), (model, asc_gym.generate_scenario(1, **SMALL)), (unseeded, NETWORK)]:
        with pytest.raises(AscError, match="trained on the test scenario"):
            evaluate([policy], scenarios, env=COMPACT, seeds=range(2))


def test_a_loaded_model_gets_a_note_unless_it_trained_on_make_sb3_env(tmp_path):
    notes = []
    for envs in (gym.make(COMPACT, **SMALL), make_sb3_env(COMPACT, 1, **SMALL)):
        PPO("MlpPolicy", envs, n_steps=64, seed=0).learn(64).save(tmp_path / "model.zip")
        notes.append(evaluate([PPO.load(tmp_path / "model.zip")], NETWORK, env=COMPACT, seeds=[0]).notes)
    assert ["may have trained on the test scenario 0" in "".join(own) for own in notes] == [True, False]


def test_a_run_on_one_test_scenario_is_scored_only_on_that_or_on_others(tmp_path):
    scenario = asc_gym.generate_scenario(1, **SMALL)
    train(tmp_path, scenario, env=COMPACT, **BRIEF)
    evaluate([tmp_path], scenario)
    with pytest.raises(AscError, match="trained on the test scenario 1"):
        evaluate([tmp_path], NETWORK, seeds=range(2))


def moving_network(folder, seconds, **options):
    """Each car's x is the time."""
    samples = [f"{t},car {car},{t},{200 + 100 * car}" for t in range(seconds) for car in range(3)]
    (folder / "trace.csv").write_text("\n".join(["time,id,x,y", *samples]))
    layout = asc_gym.Layout(1000, {"x_m": [0, 1000], "y_m": [0, 1000]})
    trace = asc_gym.load_trace(folder / "trace.csv", layout)
    return asc_gym.MobileScenarioGenerator(layout=layout, trace=trace, n_devices=3, **options)


@pytest.mark.parametrize("n_slots", [5, 30])
def test_a_traces_splits_play_separate_thirds(n_slots, tmp_path):
    env = gym.make(MOBILE_ID, scenario=moving_network(tmp_path, 90, n_slots=n_slots)).unwrapped

    def times(seeds):
        found = set()
        for seed in seeds:
            env.reset(seed=seed)
            found |= set(env.scenario.x_m.round().ravel())
        return min(found), max(found)

    assert times(range(40)) == (60, 89)
    assert times([None] * 200) == times(range(1000, 1200)) == times(range(2**97, 2**97 + 200)) == (0, 29)
    assert times(validation_seeds(40)) == (30, 59)


def test_what_trained_on_a_traces_last_third_is_refused(tmp_path):
    network = moving_network(tmp_path, 90, n_slots=5)
    model = PPO("MultiInputPolicy", gym.make(MOBILE_ID, scenario=network), n_steps=64, seed=123).learn(64)
    with pytest.raises(AscError, match="trained on the trace's part for the test"):
        evaluate([model], network, env=MOBILE_ID, seeds=[0])

    train(tmp_path / "run", network, env=MOBILE_ID, **BRIEF)
    evaluate([tmp_path / "run"], network, seeds=[0], time_limit_s=0)
    record = json.loads((tmp_path / "run/run.json").read_text())
    del record["scenario"]["utility"]  # which format 2 lacks
    (tmp_path / "run/run.json").write_text(json.dumps(record | {"format": 2}))
    with pytest.raises(AscError, match="trained on the whole trace"):
        evaluate([tmp_path / "run"], network, seeds=[0])
    with pytest.raises(AscError, match="trained on the whole trace"):
        train(tmp_path / "run", network, resume=True)


def test_a_short_trace_serves_only_for_tests(tmp_path):
    network = moving_network(tmp_path, 30, n_slots=20)
    options = {"env": MOBILE_ID, "time_limit_s": 0}
    assert not any("third" in note for note in evaluate(["a3"], network, seeds=[0], **options).notes)
    assert any("last third" in note for note in evaluate([lambda _: 0], network, seeds=[0], **options).notes)
    with pytest.raises(AscError, match="too short for validation"):
        train(tmp_path / "run", network, env=MOBILE_ID)
    with pytest.raises(AscError, match="test seeds end at 999"):
        evaluate(["a3"], network, seeds=[1000], **options)


def test_a_run_in_which_nobody_can_be_served_is_refused(tmp_path):
    with pytest.raises(AscError, match="nobody can be served"):
        train(tmp_path / "run", asc_gym.ScenarioGenerator(max_power_w=1e-30, **SMALL), env=COMPACT, **BRIEF)
    assert not (tmp_path / "run").exists()


def test_gamma_points_to_the_discount(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        train_command.main(["--out", str(tmp_path), "--gamma", "0.99"])
    assert "--discount" in capsys.readouterr().err
    with pytest.raises(AscError, match="`discount`"):
        train(tmp_path, gamma=0.99)
