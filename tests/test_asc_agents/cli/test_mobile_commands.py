import json

import numpy as np
import pytest

import asc_gym
from asc_agents import train
from asc_agents.cli import evaluate as evaluate_command
from asc_agents.cli import sweep as sweep_command
from asc_agents.cli import train as train_command
from helpers import MOBILE, ROOT, SMALL_FLAGS, rows

ID = "ASC-Mobile-v0"
FLAGS = ["--env", ID, *SMALL_FLAGS, "--n-slots", "5"]


@pytest.mark.slow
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
    assert "ASC-Mobile-v0, utility: concave" in (workdir / "out.tex").read_text()

    sweep = ["--parameter", "handover-cost", "--values", "0", "9", "--out", "sweep", "--episodes", "2", "--jobs", "1"]
    sweep_command.main([*sweep, "--policies", "greedy", *FLAGS])
    free, dear = (float(row["handovers_per_minute"]) for row in rows("sweep/summary.csv"))
    assert free > dear == 0


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--n-slots 5", "--n-slots needs --env ASC-Mobile-v0"),
        ("--policies a3", "a3 does not play ASC-v0; use ASC-Mobile-v0"),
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
