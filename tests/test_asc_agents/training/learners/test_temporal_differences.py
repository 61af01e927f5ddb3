import gymnasium as gym
import numpy as np
import pytest

import asc_gym
from asc_agents import evaluate, make_policy, run_episode, train
from asc_agents.learning.files import PRETRAINED
from asc_agents.training.learners import temporal_differences
from helpers import MOBILE, weights

ID = "ASC-Mobile-v0"
TD = {"env": ID, "algo": "td", "validation_scenarios": 1, "progress": False}


def test_returns_follow_the_forecasts_and_not_the_luck(monkeypatch):
    monkeypatch.setattr(temporal_differences, "_TRACE", 1)
    earnings, forecasts = [[0, 0, 0], [1, 0.7, 0], [1, 0, 1]], [[0, 0, 0], [0, 0, 0], [0, 0, 0]]
    outcomes = [
        temporal_differences.PlayedSlot(np.array([now]), np.array([later]), np.array([True]))
        for now, later in zip(earnings, forecasts, strict=True)
    ]
    last, middle, first = (worth[0].tolist() for worth in temporal_differences.returns(outcomes, 0.5, 1))
    assert (last, middle) == ([0, 0, 0], [0, -0.5, 0])
    # From station 1 the device stays, loses 0.3, and must move after all. With foresight it would lose only 0.5.
    assert first == pytest.approx([0, -0.8, -0.5])


def test_a_link_earns_what_it_adds_while_the_others_may_move():
    # Each station has one RB. Device 0 can use only station 0, and device 1 either.
    table, capacities = np.array([[[0, 1], [0, 0]], [[0, 0.9], [0, 0.7]]]), np.array([1, 1])
    free, tied = np.zeros((2, 2)), np.array([[0, 0], [0, -0.5]])
    assert temporal_differences.earnings(table, capacities, free)[1] == pytest.approx([0, 0.7])
    alone = temporal_differences.earnings(table[:, :1], capacities[:1], free[:, :1])
    assert alone[:, 0] == pytest.approx([0.1, 0])
    spare = np.dstack([table, table[..., 1:]]), np.array([1, 2])  # a second RB makes station 1 free of charge
    assert temporal_differences.earnings(*spare, free)[0] == pytest.approx([1 - (0.9 - 0.7), 0], abs=1e-4)
    assert temporal_differences.earnings(*spare, tied)[0] == pytest.approx([1 - (0.9 - 0.2), 0], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("handover_cost", "gain"), [(0.5, 0.005), (2, 0.02)])
def test_it_learns_to_look_past_the_present_slot(handover_cost, gain, tmp_path):
    """The dearer a handover, the more there is to gain by looking ahead."""
    network = asc_gym.MobileScenarioGenerator(
        n_devices=40, n_stations=4, side_m=630, n_slots=20, handover_cost=handover_cost
    )
    train(tmp_path, network, steps=24_000, n_envs=5, **TD)
    before, after = evaluate([tmp_path], network, env=ID, seeds=range(3), untrained=True, time_limit_s=0).summaries
    assert after.share > before.share + gain


def test_a_resumed_run_on_the_wide_mix_plays_any_size(tmp_path):
    network = asc_gym.MobileScenarioGenerator(**MOBILE)
    train(tmp_path, network, steps=1, n_envs=1, mix="wide", init="ppo", **TD)
    halfway = weights(make_policy(tmp_path / "latest"))
    train(tmp_path, network, resume=True, steps=501, progress=False)
    assert weights(make_policy(tmp_path / "latest")) != halfway
    assert run_episode(gym.make(ID, n_slots=2, n_stations=1), make_policy(tmp_path), 0).association.shape == (2, 100)


@pytest.mark.parametrize("options", [{"handover_cost": 0}, {"n_slots": 1}, {"n_stations": 1}])
def test_it_refuses_where_there_is_nothing_to_learn(options, tmp_path):
    with pytest.raises(asc_gym.AscError, match="two slots, two stations and a cost"):
        train(tmp_path, asc_gym.MobileScenarioGenerator(**MOBILE | options), steps=1, **TD)


def test_sb3_refuses_a_run_of_td_and_names_the_algorithm(tmp_path):
    with pytest.raises(asc_gym.AscError, match="networks differ; use --algo td"):
        train(tmp_path, env=ID, init=str(PRETRAINED / "mobile-concave"), steps=1)


def test_sb3_does_not_fine_tune_another_agent_than_the_one_named(tmp_path):
    options = TD | {"algo": "maskable-ppo", "steps": 1, "n_envs": 1, "init": "ppo"}
    with pytest.raises(asc_gym.AscError, match="use --algo td"):
        train(tmp_path, asc_gym.MobileScenarioGenerator(**MOBILE), **options)
