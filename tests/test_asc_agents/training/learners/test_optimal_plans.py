import pytest

import asc_gym
from asc_agents import evaluate, train


@pytest.mark.slow
def test_imitating_optimal_plans_passes_the_strongest_signal(tmp_path):
    network = asc_gym.ScenarioGenerator(n_devices=30, n_stations=4, side_m=550, utility="threshold")
    train(tmp_path, network, algo="imitation", steps=2400, n_envs=40, validation_scenarios=4, progress=False)
    strongest, before, after = evaluate(["strongest", tmp_path], network, seeds=range(12), untrained=True).summaries
    assert after.share > max(strongest.share, before.share) + 0.02
