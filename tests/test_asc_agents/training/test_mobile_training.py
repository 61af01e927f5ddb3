import dataclasses

import gymnasium as gym
import pytest

import asc_gym
from asc_agents import evaluate, make_policy, run_episode, train
from asc_agents.lineups.table import LINEUPS
from helpers import MOBILE, weights

ID = "ASC-Mobile-v0"
NETWORK = asc_gym.MobileScenarioGenerator(handover_cost=0.05, **MOBILE)


@pytest.mark.slow
def test_a_stopped_run_resumes_to_the_same_weights(tmp_path, monkeypatch):
    def stop_at_the_second(logs, history):
        if len(history) == 2:
            raise KeyboardInterrupt

    recipe = dataclasses.replace(LINEUPS[ID].recipes["maskable-ppo"], rollout_steps=800)
    monkeypatch.setitem(LINEUPS[ID].recipes, "maskable-ppo", recipe)
    options = {"env": ID, "steps": 3200, "n_envs": 2, "validation_scenarios": 1, "progress": False}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("asc_agents.training.logs.Logs.write_files", stop_at_the_second)
        train(tmp_path / "stopped", NETWORK, **options)
    halfway = weights(make_policy(tmp_path / "stopped/latest"))
    train(tmp_path / "stopped", NETWORK, resume=True, progress=False)
    train(tmp_path / "whole", NETWORK, **options)
    stopped, whole = (weights(make_policy(tmp_path / run / "latest")) for run in ("stopped", "whole"))
    assert halfway != stopped == whole


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["ppo", "a2c", "dqn"])
def test_each_algorithm_trains_an_agent_that_plays_any_size(algo, tmp_path):
    train(tmp_path, NETWORK, env=ID, algo=algo, steps=400, n_envs=1, validation_scenarios=1, progress=False)
    before, after = (weights(make_policy(tmp_path / name)) for name in ("initial", "latest"))
    assert before != after
    assert run_episode(gym.make(ID, n_slots=2), make_policy(tmp_path), 0).association.shape == (2, 100)


@pytest.mark.slow
def test_a_short_run_learns(tmp_path):
    network = asc_gym.MobileScenarioGenerator(n_devices=40, n_stations=4, side_m=630, n_slots=15, handover_cost=0.05)
    train(tmp_path, network, env=ID, steps=96_000, validation_scenarios=2, progress=False)
    stay, before, after = evaluate(
        ["stay", tmp_path], network, env=ID, seeds=range(4), untrained=True, time_limit_s=0
    ).summaries
    assert after.share > max(stay.share, before.share) + 0.02
