import numpy as np
import pytest

import asc_gym
from asc_agents import evaluate
from asc_agents.evaluation import suite
from asc_agents.evaluation.cases import Comparison
from asc_agents.evaluation.comparison import compare
from asc_agents.workers.pool import Workers


@pytest.mark.parametrize(
    ("env_id", "name", "utility", "floor"),
    [
        ("ASC-v0", "ppo", "concave", 0.999),
        ("ASC-v0", "ppo", "general", 0.998),
        ("ASC-v0", "ppo-plain", "concave", 0.999),
        ("ASC-v0", "ppo-plain", "general", 0.998),
        ("ASC-Online-v0", "ppo", "concave", 0.993),
        ("ASC-Online-v0", "ppo", "general", 0.989),
    ],
)
def test_shipped_agents_are_good(env_id, name, utility, floor):
    (results,) = compare([suite.suite_cases("default", utility, 12)], [name], Comparison(env_id), Workers(1))
    assert results.summaries[0].share > floor

    # The auction network passes that floor untrained. With few devices per station, its weights make the difference.
    sparse = asc_gym.ScenarioGenerator(n_devices=20, n_stations=6, side_m=770, utility=utility)
    before, after = evaluate([name], sparse, env=env_id, untrained=True, time_limit_s=0).summaries
    assert after.utility > 1.0008 * before.utility


@pytest.mark.parametrize("utility", ["concave", "general"])
@pytest.mark.parametrize("name", [name for name in suite.SUITES if name != "mobile-v1"])
def test_suites_keep_their_scenarios_and_optima(name, utility):
    cases, stored = suite.suite_cases(name, utility), suite.read_suite(name)
    assert len(cases) == (10 if name.startswith("large") else 100)
    for entry in stored[utility][::33]:
        again = suite.prove(stored["options"], utility, entry["seed"], 60)
        assert again["proved"]
        assert entry["best"] * (1 - 1e-8) <= again["best"] <= entry["upper_bound"] * (1 + 1e-8)
    assert name == "large-v1" or all(entry["proved"] for entry in stored[utility])


@pytest.mark.parametrize("utility", ["concave", "general"])
def test_the_mobile_suite_keeps_its_episodes_and_bounds(utility):
    stored = suite.read_suite("mobile-v1")
    assert len(suite.suite_cases("mobile-v1", utility)) == 30
    again = suite.prove(stored["options"], utility, 7, 60)
    assert again["upper_bound"] == pytest.approx(stored[utility][7]["upper_bound"], rel=1e-4)
    assert 0.997 < again["best"] / stored[utility][7]["upper_bound"] < 1


def test_a_changed_random_stream_is_detected(monkeypatch):
    monkeypatch.setattr(np.random, "default_rng", lambda seed: np.random.Generator(np.random.MT19937(seed)))
    with pytest.raises(asc_gym.AscError, match="no longer gives"):
        suite.suite_cases("small", "concave")
