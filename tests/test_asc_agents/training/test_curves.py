"""Learning curves over seeds, and the report that ends a training."""

import shutil

import numpy as np
import pytest

import asc_gym
from asc_agents import evaluate, learning_curves, make_policy, train
from asc_agents.cli.train import main
from asc_gym import AscError
from helpers import SMALL, SMALL_FLAGS, rows

NETWORKS = asc_gym.ScenarioGenerator(**SMALL)
BRIEFLY = {"steps": 64, "n_envs": 2, "validation_scenarios": 3, "progress": False}


@pytest.fixture(scope="module")
def seeds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seeds")
    train(folder, NETWORKS, seeds=[0, 1], jobs=1, **BRIEFLY)
    return folder


def validation_share(policy, seeds=range(3)):
    return 100 * evaluate(policy, NETWORKS, seeds=seeds, split="validation").summaries[0].share


def test_the_curve_is_the_mean_and_range_of_the_seeds_beside_lines_on_the_same_scenarios(seeds):
    (axes,) = learning_curves({"$mine": seeds}, baselines=["kurtosis", "random"]).axes
    curve, *lines = axes.lines
    logged = [
        [100 - 100 * float(row["validation_gap"]) for row in rows(seeds / f"seed-{n}/progress.csv")] for n in (0, 1)
    ]
    assert curve.get_ydata() == pytest.approx(np.mean(logged, axis=0))
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((np.min(logged), np.max(logged)))
    assert [line.get_ydata()[0] for line in lines] == pytest.approx(
        [validation_share(n) for n in ("kurtosis", "random")]
    )
    assert axes.figure.legends[0].get_texts()[0].get_text() == r"\$mine (mean and range of 2 seeds)"


def test_a_method_of_ones_own_has_a_curve_from_its_results():
    def point(*names):
        return evaluate({"mine": list(map(make_policy, names))}, NETWORKS, seeds=range(2), split="validation")

    (axes,) = learning_curves({0: point("random", "nearest"), 500: point("greedy", "greedy")}, baselines="price").axes
    first = np.mean([validation_share(name, range(2)) for name in ("random", "nearest")])
    assert axes.lines[0].get_ydata() == pytest.approx([first, validation_share("greedy", range(2))])
    assert axes.lines[1].get_ydata()[0] == pytest.approx(validation_share("price", range(2)))


def test_curves_and_lines_that_do_not_compare_are_refused(seeds, tmp_path):
    faded = asc_gym.ScenarioGenerator(fading="rayleigh", **SMALL)
    train(tmp_path / "faded", faded, **BRIEFLY)
    with pytest.raises(AscError, match="another task, utility, split or distribution"):
        learning_curves({"a": seeds, "b": tmp_path / "faded"})
    for scenario in (None, NETWORKS):
        with pytest.raises(AscError, match="give the scenarios"):
            learning_curves(tmp_path / "faded", ["greedy"], scenario)
    assert len(learning_curves(tmp_path / "faded", ["greedy"], faded).axes[0].lines) == 2

    train(tmp_path / "wide", NETWORKS, width=8, **BRIEFLY)
    with pytest.raises(AscError, match="other settings"):
        learning_curves([seeds / "seed-0", tmp_path / "wide"])


def test_a_run_without_its_checkpoint_has_the_same_lines(seeds, tmp_path):
    copy = shutil.copytree(seeds / "seed-0", tmp_path / "copy", ignore=shutil.ignore_patterns("checkpoint*"))
    assert learning_curves(copy, ["greedy"]).axes[0].lines[1].get_ydata()[0] == pytest.approx(
        validation_share("greedy")
    )


def test_the_command_ends_with_the_agent_beside_its_start_and_the_heuristics(workdir, capsys):
    flags = [
        *SMALL_FLAGS,
        *[
            "--out",
            "run",
            "--steps",
            "64",
            "--n-envs",
            "2",
            "--validation-scenarios",
            "3",
            "--seeds",
            "0",
            "1",
            "--jobs",
            "1",
        ],
    ]
    main(flags)
    *_, before, after, kurtosis, _, best, advice = capsys.readouterr().out.splitlines()
    assert advice.endswith("asc-evaluate --policies run --untrained")
    tested = evaluate("run", NETWORKS, seeds=range(3), split="validation", untrained=True).summaries
    printed = [float(line.split()[-1]) for line in (before, after, kurtosis)]
    assert printed == pytest.approx([100 * row.share for row in tested] + [validation_share("kurtosis")], abs=1e-3)
    assert best.startswith("local-search")
    assert make_policy("run/seed-0").description["network"] == "plain"
    assert (workdir / "run/curves.png").exists()


@pytest.mark.parametrize(
    ("env_id", "algo"), [("ASC-v0", None), ("ASC-v0", "imitation"), ("ASC-Compact-v0", "dqn"), ("ASC-Mobile-v0", "ppo")]
)
def test_the_width_and_the_batch_size_reach_each_kind_of_learner(env_id, algo, tmp_path):
    network = asc_gym.MobileScenarioGenerator(n_slots=2, **SMALL) if "Mobile" in env_id else NETWORKS
    options = BRIEFLY | {"env": env_id, "algo": algo, "width": 12, "steps": 200}
    for size in (4, 24):
        agent = train(tmp_path / str(size), network, batch_size=size, **options)
        assert agent.description["sizes"]["width"] == 12
    assert (tmp_path / "4/latest.safetensors").read_bytes() != (tmp_path / "24/latest.safetensors").read_bytes()


def test_the_figure_names_the_view_that_a_curve_played():
    point = evaluate([lambda _: 0], NETWORKS, env="ASC-Packing-v0", seeds=range(2), split="validation")
    assert learning_curves({0: point, 1: point}).axes[0].get_title("left").startswith("ASC-Packing-v0,")
