"""What a run trains on, and which of its weights it keeps."""

import itertools
import json
import random

import gymnasium as gym
import numpy as np
import pytest

import asc_gym
from asc_agents import evaluate, make_policy, run_episode, train
from asc_agents.learning.agent import read_tensors
from asc_agents.training.validation import Validation
from asc_gym.envs import point_to_compact_view
from helpers import COMPACT_IDS, SMALL, rows

GENERATOR = asc_gym.ScenarioGenerator(**SMALL)
QUICK = {"steps": 64, "n_envs": 2, "validation_scenarios": 1, "progress": False}


@pytest.mark.parametrize("options", [{}, {"env": "ASC-Compact-v0"}, {"env": "ASC-Online-v0", "algo": "imitation"}])
def test_training_draws_no_test_scenario_and_leaves_the_callers_random_numbers(options, tmp_path, monkeypatch):
    draw, entropies = asc_gym.ScenarioGenerator.draw, []

    def noted(generator, rng):
        entropies.append(rng.bit_generator.seed_seq.entropy)
        return draw(generator, rng)

    monkeypatch.setattr(asc_gym.ScenarioGenerator, "draw", noted)
    random.seed(3)
    train(tmp_path, GENERATOR, **QUICK, **options)
    assert min(entropies) >= 2**64
    assert max(entropies) >= 2**97
    assert random.random() == random.Random(3).random()


def test_best_is_the_best_on_validation(tmp_path, monkeypatch):
    utilities = itertools.chain([1.0, 3.0], itertools.repeat(2.0))
    monkeypatch.setattr(Validation, "utilities", lambda *_: np.array([next(utilities)]))
    for steps in (64, 256):
        train(tmp_path, GENERATOR, **QUICK | {"steps": steps}, resume=steps > 64)
    kept = [read_tensors(tmp_path / f"{name}.safetensors")[1]["step"] for name in ("initial", "best", "latest")]
    assert kept == [0, 64, 320]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "algo"), [*itertools.product(COMPACT_IDS, ["ppo"]), (COMPACT_IDS[0], "a2c"), (COMPACT_IDS[0], "dqn")]
)
def test_a_compact_agent_learns_and_plays_any_size(env_id, algo, tmp_path):
    train(tmp_path, GENERATOR, env=env_id, algo=algo, steps=8000, validation_scenarios=4, progress=False)
    other = asc_gym.ScenarioGenerator(n_devices=30, n_stations=5, side_m=600)
    before, after = evaluate([tmp_path], other, env=env_id, seeds=range(3), untrained=True, time_limit_s=0).summaries
    assert before.policy == f"{tmp_path} (before training)"
    assert before.share + 0.03 < after.share > 0.93
    with pytest.raises(asc_gym.AscError, match=env_id):
        evaluate([tmp_path], other, env="ASC-v0")


@pytest.mark.slow
def test_the_plain_network_learns(tmp_path):
    train(tmp_path, GENERATOR, algo="ppo-plain", steps=8000, validation_scenarios=16, progress=False)
    first, *_, last = (float(row["validation_gap"]) for row in rows(tmp_path / "progress.csv"))
    assert last < min(0.01, first / 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "name", "algo"),
    [
        ("ASC-v0", "ppo-plain", "maskable-ppo"),
        ("ASC-Online-v0", "ppo", "maskable-ppo"),
        ("ASC-Online-v0", "ppo", "imitation"),
    ],
)
def test_each_shipped_network_can_be_fine_tuned_and_resumed(env_id, name, algo, tmp_path):
    train(tmp_path, GENERATOR, env=env_id, algo=algo, init=name, **QUICK)
    train(tmp_path, GENERATOR, resume=True, steps=256, progress=False)
    env = gym.make(env_id, n_devices=30, n_stations=4)
    shipped, initial, tuned = (
        run_episode(env, make_policy(item), 0) for item in (name, tmp_path / "initial", tmp_path / "latest")
    )
    assert initial.association.tolist() == shipped.association.tolist()
    assert tuned.total_utility > 0.98 * shipped.total_utility


def test_a_plain_mlp_on_the_full_task_is_pointed_to_the_compact_view(tmp_path, caplog):
    point_to_compact_view.cache_clear()
    train(tmp_path, GENERATOR, algo="a2c", **QUICK)
    assert ["ASC-Compact-v0" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"algo": "td"}, "does not train on ASC-v0; .*, or give the env ASC-Mobile-v0$"),
        ({"algo": "imitation", "env": "ASC-Online-v0", "discount": 0.9}, "no effect"),
        ({"init": "ppo", "algo": "ppo-plain"}, "networks differ"),
        ({"init": "ppo-plain", "env": "ASC-Online-v0"}, "no agent named ppo-plain"),
    ],
)
def test_what_does_not_apply_is_refused(options, complaint, tmp_path):
    with pytest.raises(asc_gym.AscError, match=complaint):
        train(tmp_path, GENERATOR, **options)


def test_a_run_that_began_with_the_recipes_batch_size_resumes_with_it(tmp_path):
    networks = asc_gym.ScenarioGenerator(n_devices=101, n_stations=2)
    train(tmp_path, networks, **QUICK)
    stored = json.loads((tmp_path / "run.json").read_text())
    assert stored["settings"].pop("batch_size") == 64
    (tmp_path / "run.json").write_text(json.dumps(stored))
    train(tmp_path, networks, resume=True, steps=128, progress=False)
    assert json.loads((tmp_path / "run.json").read_text())["settings"].get("batch_size") is None
