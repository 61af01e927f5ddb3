import numpy as np
import pytest
from hypothesis import given

import asc_gym
from asc_agents import train
from asc_agents.training.learners.teacher import Teacher
from asc_gym.tasks import Episodes, task_of
from helpers import rows, scenarios, seeds

NETWORK = asc_gym.ScenarioGenerator(n_devices=20, n_stations=3, side_m=550)
IMITATION = {"env": "ASC-Online-v0", "algo": "imitation", "progress": False}


def play(scenario, choose):
    episodes = Episodes(task_of("ASC-Online-v0"), 1, scenario)
    episodes.start(0, scenario)
    teacher = Teacher(episodes)
    for device in range(scenario.n_devices):
        worth = teacher.labels(device)[0]
        best = episodes.state.table[0, device].max(axis=1) / scenario.utility_scale
        episodes.rules.step(episodes.state, choose(worth, best), 0, 1)
    return episodes.state.total_utility[0]


@given(scenarios(), seeds)
def test_a_device_is_worth_no_more_than_its_utility(scenario, seed):
    rng = np.random.default_rng(seed)

    def choose(worth, best):
        assert ((worth >= 0) & (worth <= best + 1e-6)).all()
        return rng.integers(scenario.n_stations, size=1)

    play(scenario, choose)


@pytest.mark.parametrize("seed", range(2))
def test_following_the_teacher_is_almost_optimal(seed):
    scenario = asc_gym.generate_scenario(seed)
    assert play(scenario, lambda worth, _: worth.argmax(axis=1)) > 0.998 * asc_gym.solve_optimal(scenario).total_utility


@pytest.mark.slow
def test_imitation_learns_and_repeats(tmp_path):
    for name in ("first", "second"):
        train(tmp_path / name, NETWORK, n_envs=8, steps=5000, validation_scenarios=2, **IMITATION)
    first, *_, last = (float(row["hindsight_regret"]) for row in rows(tmp_path / "first/progress.csv")[1:])
    assert last < 0.8 * first
    assert len({(tmp_path / name / "latest.safetensors").read_bytes() for name in ("first", "second")}) == 1
