import json
import os

import pytest

import asc_gym
from asc_agents.cli import evaluate as evaluate_cli
from asc_agents.cli import sweep, train
from helpers import REFERENCE, ROOT, python, rows
from platforms import needs_proc


@pytest.mark.slow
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


@pytest.mark.slow
def test_files_of_a_real_network_work_in_both_scripts(workdir, capsys):
    (workdir / "sites.csv").write_text("Latitude;Longitude\n-37,8150;144,9610\n-37,8160;144,9620\n-37,9;144,9\n")
    (workdir / "codec.csv").write_text("cycles,bits,accuracy\n1e6,2000,0.5\n3e6,9000,0.7\n")
    flags = ["--stations", "sites.csv", "--center=-37.815,144.961", "--schemes", "codec.csv", "--n-devices", "6"]
    train.main([*flags, "--out", "run", "--steps", "64", "--validation-scenarios", "1"])
    evaluate_cli.main([*flags, "--policies", "run", "--episodes", "2", "--save-scenario", "site.json"])
    assert "cropped 1" in capsys.readouterr().err
    scenario = asc_gym.load_scenario("site.json")
    assert (scenario.shape, scenario.applications[0].bits.tolist()) == ((6, 2), [2000, 9000])


@pytest.mark.slow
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
        pytest.param(evaluate_cli, "--json /proc/o.json", "cannot write /proc/o.json", marks=needs_proc),
        pytest.param(evaluate_cli, "--csv /proc/version", "cannot write /proc/version", marks=needs_proc),
        pytest.param(evaluate_cli, "--csv /dev/full", "cannot write /dev/full", marks=needs_proc),
        (evaluate_cli, f"--latex new/{'n' * 300}.tex", "too long" if os.name == "posix" else "cannot write"),
        (evaluate_cli, "--json a --csv a/b.csv", "both as a file and as a folder"),
        pytest.param(sweep, "--parameter n_devices --values 5 --out /proc/s", "cannot write", marks=needs_proc),
        pytest.param(train, "--out /proc/run", "cannot write", marks=needs_proc),
        (train, "--steps 0", "steps"),
        (train, "--seed -1", "seed"),
        (train, "--resume", "no run to resume"),
        (train, "--env ASC-Online-v0 --reward relaxed", "unknown reward"),
        (sweep, "--parameter n_device --values 5 --out s", "did you mean 'n_devices'"),
        (sweep, "--parameter n_devices --values five --out s", "not a number"),
    ],
)
def test_wrong_input_ends_with_status_2_and_a_message(workdir, capsys, monkeypatch, command, flags, complaint):
    monkeypatch.setattr("asc_agents.workers.pool.Workers.as_completed", None)  # refusals come before the work
    with pytest.raises(SystemExit) as stop:
        command.main(flags.split())
    assert stop.value.code == 2
    assert complaint in capsys.readouterr().err
    assert not list(workdir.iterdir())


@pytest.mark.parametrize("blocked", ["figure.pdf", "summary.csv"])
def test_a_sweep_checks_each_of_its_outputs_first(workdir, capsys, blocked):
    (workdir / "out" / blocked).mkdir(parents=True)
    with pytest.raises(SystemExit):
        sweep.main(["--parameter", "n_devices", "--values", "5", "--out", "out"])
    assert f"{blocked} is a folder" in capsys.readouterr().err
    assert not (workdir / "out/finished").exists()
