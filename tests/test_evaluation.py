import csv
import dataclasses
import json

import numpy as np
import pytest

import asc_gym
from asc_agents import Policy, evaluate, make_policy
from asc_agents.cli import evaluate as evaluate_cli
from asc_agents.cli import reproduce, sweep, train
from asc_agents.evaluation import suite
from asc_agents.evaluation.cases import Episode
from asc_agents.evaluation.figures import gap_figure, sweep_figure
from asc_agents.evaluation.play import jain_fairness
from asc_agents.evaluation.statistics import mean_with_interval, summarise
from asc_agents.formats import save_figure, write_csv
from helpers import REFERENCE, ROOT, SMALL, python

GENERATOR = asc_gym.ScenarioGenerator(**SMALL)


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_the_script_writes_every_output(workdir):
    path = str(REFERENCE / "paper_concave.json")
    outputs = "--json o.json --csv o.csv --latex o.tex --plans p.csv --figure f.png f.pdf --save-scenario s.json"
    printed = python(ROOT / "evaluate.py", "--policies", "kurtosis", "ppo", "--scenarios", path, *outputs.split())
    kurtosis, agent = json.loads((workdir / "o.json").read_text())["episodes"]
    assert (kurtosis["scenario"], kurtosis["policy"], len(kurtosis["association"])) == (path, "kurtosis", 100)
    assert kurtosis["optimum"] == kurtosis["upper_bound"] == pytest.approx(70.58613829)
    assert kurtosis["total_utility"] < agent["total_utility"] <= agent["optimum"] + 1e-9
    assert "98.449" in printed
    assert "98.449" in (workdir / "o.tex").read_text()
    assert float(rows("o.csv")[0]["seconds"]) == kurtosis["seconds"] > 0
    assert sum(float(row["utility"]) for row in rows("p.csv")[:100]) == pytest.approx(kurtosis["total_utility"])
    assert (workdir / "f.pdf").read_bytes().startswith(b"%PDF")
    assert asc_gym.load_scenario("s.json") == asc_gym.load_scenario(path)


def test_files_of_a_real_network_work_in_both_scripts(workdir, capsys):
    (workdir / "sites.csv").write_text("Latitude;Longitude\n-37,8150;144,9610\n-37,8160;144,9620\n-37,9;144,9\n")
    (workdir / "codec.csv").write_text("cycles,bits,accuracy\n1e6,2000,0.5\n3e6,9000,0.7\n")
    flags = ["--stations", "sites.csv", "--center=-37.815,144.961", "--schemes", "codec.csv", "--n-devices", "6"]
    train.main([*flags, "--out", "run", "--steps", "64", "--validation-scenarios", "1"])
    evaluate_cli.main([*flags, "--policies", "run", "--episodes", "2", "--save-scenario", "site.json"])
    assert "cropped 1" in capsys.readouterr().err
    scenario = asc_gym.load_scenario("site.json")
    assert (scenario.shape, scenario.applications[0].bits.tolist()) == ((6, 2), [2000, 9000])


@pytest.mark.parametrize(
    ("command", "flags", "complaint"),
    [
        (evaluate_cli, "--scenarios missing.json", "missing.json: cannot read"),
        (evaluate_cli, "--policies kurtosys", "did you mean 'kurtosis'"),
        (evaluate_cli, "--policies runs/none", "no such run"),
        (evaluate_cli, "--policies no_module:Mine", "No module named"),
        (evaluate_cli, "--polcies ppo", "--polcies"),
        (evaluate_cli, "--n-devices 0", "n_devices"),
        (evaluate_cli, "--episodes 0", "episodes"),
        (evaluate_cli, "--max-delay-s nan", "max_delay_s"),
        (evaluate_cli, "--energy-budget-j -1", "energy_budget_j"),
        (evaluate_cli, "--utility general --eta2 1", "below 1"),
        (evaluate_cli, f"--seed {2**96}", "test seed"),
        (evaluate_cli, "--center=1,2", "needs --stations"),
        (evaluate_cli, "--suite small --n-devices 5", "no effect"),
        (evaluate_cli, "--scenarios a.json --json a.json", "named twice"),
        (evaluate_cli, "--figure a.bmp", "figure type"),
        (evaluate_cli, "--policies greedy --samples 4", "trained agent"),
        (evaluate_cli, "--env ASC-Online-v0 --policies kurtosis", "needs the whole scenario"),
        (train, "--steps 0", "steps"),
        (train, "--seed -1", "seed"),
        (train, "--resume", "no run to resume"),
        (train, "--env ASC-Online-v0 --reward relaxed", "unknown reward"),
        (sweep, "--parameter n_device --values 5 --out s", "did you mean 'n_devices'"),
        (sweep, "--parameter n_devices --values five --out s", "not a number"),
    ],
)
def test_wrong_input_ends_with_status_2_and_a_message(workdir, capsys, command, flags, complaint):
    with pytest.raises(SystemExit) as stop:
        command.main(flags.split())
    assert stop.value.code == 2
    assert complaint in capsys.readouterr().err
    assert not list(workdir.iterdir())


def test_an_unproved_optimum_is_reported_against_the_bound():
    results = evaluate(["price"], seeds=[0], time_limit_s=0)
    assert results.episodes[0].optimum is None
    assert results.episodes[0].total_utility < results.episodes[0].upper_bound
    assert "upper bound: the optimum is unproved in 1" in str(results)


def test_the_online_optimum_is_labelled_hindsight():
    assert "optimal (hindsight)" in str(evaluate(None, GENERATOR, env="ASC-Online-v0", seeds=[0]))


def test_sampling_has_a_row_of_its_own():
    once, often = (evaluate(["ppo"], seeds=[0], samples=count).summaries for count in (1, 4))
    assert [row.policy for row in often] == ["ppo", "ppo (best of 4)"]
    assert once[0].utility == often[0].utility
    assert once[0].utility != once[1].utility <= often[1].utility


@pytest.mark.parametrize(
    ("env_id", "utility", "floor"),
    [
        ("ASC-v0", "concave", 0.999),
        ("ASC-v0", "general", 0.998),
        ("ASC-Online-v0", "concave", 0.988),
        ("ASC-Online-v0", "general", 0.98),
    ],
)
def test_shipped_agents_are_good(workdir, env_id, utility, floor):
    evaluate_cli.main(
        f"--suite default --episodes 8 --env {env_id} --utility {utility} --policies greedy ppo --json o.json".split()
    )
    greedy, agent = json.loads((workdir / "o.json").read_text())["summaries"]
    assert agent["share"] > max(floor, greedy["share"])


def test_invalid_actions_are_reported():
    class Stuck(Policy):
        def act(self, observation):
            return 0

    results = evaluate({"stuck": Stuck(), "ppo": "ppo"}, GENERATOR, seeds=[0])
    assert [episode.invalid_actions for episode in results.episodes] == [7, 0]
    assert "warning: stuck" in str(results)


def test_statistics():
    def episodes(policy, totals):
        return [Episode(seed, policy, total, 10.0, 10.0, 0.5, 3, 1.0, []) for seed, total in enumerate(totals)]

    base, other = summarise(episodes("base", [5, 6, 7, 8]) + episodes("other", [6, 6, 8, 7]), "base")
    assert (base.share, base.difference, base.worst_scenario, base.worst_share) == (pytest.approx(0.65), None, 0, 0.5)
    assert (other.difference, other.win_rate, other.tie_rate) == pytest.approx((0.025, 0.5, 0.25))
    values = np.random.default_rng(0).normal(size=400)
    _, low, high = mean_with_interval(values)
    assert high - low == pytest.approx(2 * 1.96 * values.std() / 20, rel=0.1)
    _, low, high = mean_with_interval(values + np.array([[-1], [0], [1]]))
    assert high - low > 1, "the spread between training seeds must widen the interval"
    _, low, high = mean_with_interval(values, minus=values + np.array([[-1], [0], [1]]))
    assert high - low > 1, "and so must the spread between the baseline's seeds"
    assert (jain_fairness(np.ones(4)), jain_fairness(np.array([2.0, 0, 0, 0]))) == (1, 0.25)


def test_names_stay_text(tmp_path):
    names = ["=SUM(A1)", r"_a$\bad{$ & 5%", "[x]"]
    results = evaluate({name: make_policy("greedy") for name in names}, GENERATOR, seeds=[0, 1])
    write_csv(tmp_path / "o.csv", results.episode_rows())
    assert [row["policy"] for row in rows(tmp_path / "o.csv")[:3]] == ["'=SUM(A1)", *names[1:]]
    assert r"\_a\$\textbackslash{}bad\{\$ \& 5\% &" in results.latex()
    lines = sweep_figure("$x", [1, 2], [results, results])
    assert len(lines.legends[0].get_texts()) == 3
    for figure in (gap_figure(results), lines):
        save_figure(figure, tmp_path / "f.png", dpi=30)  # Matplotlib raises if it tries to parse \bad


@pytest.mark.parametrize("utility", ["concave", "general"])
@pytest.mark.parametrize("name", suite.SUITES)
def test_suites_keep_their_scenarios_and_optima(name, utility):
    cases, stored = suite.suite_cases(name, utility), suite.read_suite(name)
    assert len(cases) == (10 if name == "large-v1" else 100)
    for entry in stored[utility][::33]:
        again = suite.prove(stored["options"], utility, entry["seed"], 0 if name == "large-v1" else 60)
        assert again["best"] <= entry["upper_bound"] * (1 + 1e-8) <= again["upper_bound"] * (1 + 2e-8)
        assert name == "large-v1" or (again["proved"] and entry["proved"])
        assert name == "large-v1" or again["best"] == pytest.approx(entry["upper_bound"], rel=1e-8)


def test_a_changed_random_stream_is_detected(monkeypatch):
    monkeypatch.setattr(np.random, "default_rng", lambda seed: np.random.Generator(np.random.MT19937(seed)))
    with pytest.raises(asc_gym.AscError, match="no longer gives"):
        suite.suite_cases("small", "concave")


def test_the_papers_experiments_run(workdir, monkeypatch):
    from asc_agents.paper import experiments as paper

    monkeypatch.setattr(paper, "AXES", paper.AXES | {"n_stations": (2, 3), "n_devices": (10, 20)})
    reproduce.main(["--quick", "--out", "paper", "--jobs", "1"])
    assert len(list(workdir.rglob("*.png"))) == len(list(workdir.rglob("*.pdf"))) == 7
    means = {
        row["policy"]: float(row["utility"]) for row in rows("paper/utility/summary.csv") if row["value"] == "concave"
    }
    assert list(means) == sorted(means, key=means.get, reverse=True)
    assert "concave in RBs" in (workdir / "paper/claims.md").read_text()


def test_parallel_jobs_give_the_same_results():
    one, two = (evaluate(["random", "price"], GENERATOR, seeds=range(4), jobs=jobs).episodes for jobs in (1, 2))
    assert [dataclasses.replace(e, seconds=0) for e in one] == [dataclasses.replace(e, seconds=0) for e in two]
