import itertools
import json
from typing import get_args

import numpy as np
import pytest

import asc_gym
from asc_agents import evaluate
from asc_agents.cli.evaluate import main
from asc_agents.evaluation import suite
from asc_agents.evaluation.cases import Comparison
from asc_agents.evaluation.comparison import compare
from asc_agents.workers.pool import Workers
from asc_gym.scenario import UTILITIES
from helpers import rows


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "name", "utility", "floor"),
    [
        ("ASC-v0", "ppo", "concave", 0.999),
        ("ASC-v0", "ppo", "general", 0.998),
        ("ASC-v0", "ppo-plain", "concave", 0.999),
        ("ASC-v0", "ppo-plain", "general", 0.998),
        ("ASC-Online-v0", "ppo", "concave", 0.993),
        ("ASC-Online-v0", "ppo", "general", 0.989),
        ("ASC-v0", "ppo", "threshold", 0.98),
        ("ASC-v0", "ppo-plain", "threshold", 0.975),
        ("ASC-Online-v0", "ppo", "threshold", 0.955),
    ],
)
def test_shipped_agents_are_good(env_id, name, utility, floor):
    (results,) = compare([suite.suite_cases("default", utility, 12)], [name], Comparison(env_id), Workers(1))
    assert results.summaries[0].share > floor

    # The auction network passes that floor untrained. With few devices per station, its weights make the difference.
    sparse = asc_gym.ScenarioGenerator(n_devices=20, n_stations=6, side_m=770, utility=utility)
    before, after = evaluate([name], sparse, env=env_id, seeds=range(12), untrained=True, time_limit_s=0).summaries
    assert after.utility > 1.0008 * before.utility


@pytest.mark.slow
@pytest.mark.parametrize(("utility", "floor"), [("concave", 0.975), ("general", 0.975), ("threshold", 0.91)])
def test_the_plain_mobile_agents_are_good(utility, floor):
    cases = suite.suite_cases("mobile-v1", utility, 3, "ASC-Mobile-v0")
    (results,) = compare([cases], ["a3-load", "ppo-plain"], Comparison("ASC-Mobile-v0"), Workers(1))
    a3_load, agent = results.summaries
    assert agent.share > max(floor, a3_load.share)


@pytest.mark.slow
@pytest.mark.parametrize(("env_id", "floor"), [("ASC-v0", 0.99), ("ASC-Online-v0", 0.985)])
def test_the_agents_for_codecs_are_good(env_id, floor):
    codec = asc_gym.MeasuredApplication(cycles=[1e6, 2e6, 4e6], bits=[18e3, 27e3, 36e3], accuracy=[0.5, 0.6, 0.65])
    network = asc_gym.ScenarioGenerator(applications=[codec], n_devices=50, n_stations=5, side_m=700)
    greedy, agent = evaluate(["greedy", "ppo-codec"], network, env=env_id, seeds=range(8)).summaries
    assert agent.share > max(floor, greedy.share)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "utility"),
    [
        *itertools.product(["small-v1", "default-v1", "sparse-v1"], UTILITIES),
        *itertools.product(["large-v2"], ["concave", "general"]),
    ],
)
def test_suites_keep_their_scenarios_and_optima(name, utility):
    cases, stored = suite.suite_cases(name, utility), suite.read_suite(name)
    assert len(cases) == (10 if name.startswith("large") else 100)
    for entry in stored[utility][::33]:
        again = suite.prove(suite.env_of(stored), stored["options"], utility, entry["seed"], 60)
        assert again["proved"]
        assert entry["best"] * (1 - 1e-8) <= again["best"] <= entry["upper_bound"] * (1 + 1e-8)
    assert all(entry["proved"] for entry in stored[utility])


def test_the_large_suite_bounds_the_threshold_utility():
    cases = suite.suite_cases("large-v2", "threshold")
    quick = asc_gym.solve_optimal(cases[0].scenario(), time_limit_s=0)
    assert 0.95 * quick.upper_bound < quick.total_utility <= cases[0].yardstick.upper_bound <= quick.upper_bound


@pytest.mark.slow
@pytest.mark.parametrize("utility", UTILITIES)
def test_the_mobile_suite_keeps_its_episodes_and_bounds(utility):
    stored = suite.read_suite("mobile-v1")
    assert len(suite.suite_cases("mobile-v1", utility)) == 30
    again = suite.prove(suite.env_of(stored), stored["options"], utility, 7, 60)
    assert again["upper_bound"] == pytest.approx(stored[utility][7]["upper_bound"], rel=1e-4)
    assert (0.98 if utility == "threshold" else 0.997) < again["best"] / stored[utility][7]["upper_bound"] < 1


def test_a_changed_random_stream_is_detected(monkeypatch):
    suite._checked_points.cache_clear()
    monkeypatch.setattr(np.random, "default_rng", lambda seed: np.random.Generator(np.random.MT19937(seed)))
    with pytest.raises(asc_gym.AscError, match="no longer gives"):
        suite.suite_cases("small", "concave")


@pytest.mark.slow
@pytest.mark.parametrize("utility", UTILITIES)
def test_the_transfer_suite_keeps_its_scenarios_and_optima(utility):
    settings, points = suite.read_suite("transfer-v1")["settings"], suite.suite_points("transfer-v1", utility)
    assert [len(cases) for cases in points.values()] == [20] * 12
    for own in settings.values():
        assert all(entry["proved"] for entry in own[utility])
        assert suite.prove("ASC-v0", own["options"], utility, 1, 60)["best"] == pytest.approx(
            own[utility][1]["upper_bound"]
        )


@pytest.mark.slow
def test_a_users_function_gets_each_share_their_mean_and_the_worst(workdir, capsys):
    (workdir / "first.py").write_text("def act(observation):\n    return 0\n")
    flags = "--suite transfer-v1 --utility threshold --env ASC-Compact-v0 --policies first:act strongest --episodes 1"
    main([*flags.split(), "--json", "r.json", "--csv", "r.csv", "--latex", "r.tex", "--figure", "r.png"])
    shares = {row["setting"]: float(row["share"]) for row in rows("r.csv") if row["policy"] == "strongest"}
    expected = shares | {"mean": np.mean(list(shares.values())), "worst": min(shares.values())}
    stored = json.loads((workdir / "r.json").read_text())["shares"]
    assert list(stored) == ["first:act", "strongest", "view-greedy"]
    assert stored["first:act"] == stored["strongest"] == expected
    assert capsys.readouterr().out.splitlines()[-1].split()[:3] == ["worst", *[f"{100 * expected['worst']:.2f}"] * 2]
    assert "3 hotspots &" in (workdir / "r.tex").read_text()


@pytest.mark.slow
def test_python_plays_a_suite_and_refuses_what_would_be_dropped():
    results = evaluate(["strongest"], suite="small-v1", utility="threshold")
    assert [item.upper_bound for item in results.episodes] == [
        own["best"] for own in suite.read_suite("small")["threshold"]
    ]
    for options, complaint in [
        ({"utility": "general", "scenario": asc_gym.ScenarioGenerator()}, "has its own utility"),
        ({"suite": "small", "seeds": [1]}, "cannot apply"),
        (
            {"suite": "interference-v2", "utility": "general", "env": "ASC-Interference-v1"},
            "no yardsticks for the general",
        ),
        ({"suite": "large-v1"}, "did you mean 'large-v2'"),
    ]:
        with pytest.raises(asc_gym.AscError, match=complaint):
            evaluate(["strongest"], **options)


def test_the_type_of_each_suites_name_tells_whether_it_has_several_settings():
    plain, transfer = get_args(suite.PlainSuiteName), get_args(suite.TransferSuiteName)
    assert {*plain, *transfer} == {*suite.SUITES, *(name.removesuffix("-v1") for name in suite.SUITES)}
    for name in (*plain, *transfer):
        assert (len(suite.settings_of(suite.read_suite(name))) > 1) == (name in transfer), name
