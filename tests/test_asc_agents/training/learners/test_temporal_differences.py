import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import asc_gym
from asc_agents import evaluate, make_policy, run_episode, train
from asc_agents.training.learners import temporal_differences
from helpers import MOBILE

ID = "ASC-Mobile-v0"
TD = {"env": ID, "algo": "td", "validation_scenarios": 1, "progress": False}


def test_returns_follow_the_forecasts_and_not_the_luck(monkeypatch):
    monkeypatch.setattr(temporal_differences, "_TRACE", 1)
    earnings, forecasts = [[0, 0, 0], [1, 0.7, 0], [1, 0, 1]], [[0, 0, 0], [0, 0, 0], [0, 0, 0]]
    outcomes = [
        (np.array([now]), np.array([later]), np.array([True])) for now, later in zip(earnings, forecasts, strict=True)
    ]
    last, middle, first = (worth[0].tolist() for worth in temporal_differences.returns(outcomes, 0.5, 1))
    assert (last, middle) == ([0, 0, 0], [0, -0.5, 0])
    # From station 1 the device stays, loses 0.3, and must move after all. With foresight it would lose only 0.5.
    assert first == pytest.approx([0, -0.8, -0.5])


def test_it_learns_to_look_past_the_present_slot(tmp_path):
    network = asc_gym.MobileScenarioGenerator(n_devices=40, n_stations=4, side_m=630, n_slots=20)
    train(tmp_path, network, steps=24_000, n_envs=5, **TD)
    before, after = evaluate([tmp_path], network, env=ID, seeds=range(3), untrained=True, time_limit_s=0).summaries
    assert after.share > before.share + 0.005


def test_a_resumed_run_on_the_wide_mix_plays_any_size(tmp_path):
    network = asc_gym.MobileScenarioGenerator(**MOBILE)
    train(tmp_path, network, steps=1, n_envs=1, mix="wide", init="ppo", **TD)
    halfway = make_policy(tmp_path / "latest").digest()
    train(tmp_path, network, resume=True, steps=501, progress=False)
    assert make_policy(tmp_path / "latest").digest() != halfway
    assert run_episode(gym.make(ID, n_slots=2, n_stations=1), make_policy(tmp_path), 0).association.shape == (2, 100)


def test_sb3_still_fine_tunes_from_the_name_ppo(tmp_path):
    train(
        tmp_path,
        asc_gym.MobileScenarioGenerator(**MOBILE),
        steps=1,
        n_envs=1,
        init="ppo",
        **TD | {"algo": "maskable-ppo"},
    )
    assert (
        make_policy(tmp_path / "initial").digest()[:32] == make_policy("ppo-plain").choose(ID, "concave").digest()[:32]
    )


def test_the_agent_ignores_later_slots():
    whole, other = (
        asc_gym.generate_mobile_scenario(seed, n_devices=30, n_stations=4, side_m=600, n_slots=8) for seed in (0, 1)
    )
    later = {
        name: np.concatenate([getattr(whole, name)[:4], getattr(other, name)[4:]])
        for name in ("x_m", "y_m", "channel_gain")
    }
    ours, theirs = (
        run_episode(gym.make(ID, scenario=each), make_policy("ppo"), 0).association
        for each in (whole, dataclasses.replace(whole, **later))
    )
    assert (ours[:4] == theirs[:4]).all()
    assert (ours[4:] != theirs[4:]).any()
