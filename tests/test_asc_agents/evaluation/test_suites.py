import json

import numpy as np
import pytest

import asc_gym
from asc_agents.cli import evaluate as evaluate_cli
from asc_agents.evaluation import suite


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
