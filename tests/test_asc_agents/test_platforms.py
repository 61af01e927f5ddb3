"""What differs on a GPU, on Windows and on newer Pythons. Where this machine lacks the real thing, it is imitated."""

import pytest
import torch
from torch.nn.utils import clip_grad

import asc_gym
from asc_agents import evaluate, train
from helpers import SMALL, rows

NETWORK = asc_gym.ScenarioGenerator(**SMALL)
BRIEFLY = {"steps": 16, "n_envs": 2, "validation_scenarios": 1, "progress": False}


@pytest.fixture(params=["cuda", "mps", "cuda that has not started"])
def gpu(request, monkeypatch):
    """Holds the state of an imitated GPU's generator."""
    gpu = {"state": "the user's", "is_started": "not" not in request.param}

    def set_state(state):
        gpu["state"] = state

    if request.param == "mps":
        monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
        functions = {"manual_seed": set_state, "set_rng_state": set_state, "get_rng_state": lambda: gpu["state"]}
    else:
        monkeypatch.setattr(torch.cuda, "is_initialized", lambda: gpu["is_started"])
        functions = {"manual_seed_all": set_state, "set_rng_state_all": set_state}
        functions["get_rng_state_all"] = lambda: gpu["state"]
    for name, function in functions.items():
        monkeypatch.setattr(torch.mps if request.param == "mps" else torch.cuda, name, function)
    return gpu


def test_a_comparison_seeds_a_gpu_for_each_episode_and_then_restores_it(gpu):
    seen = set()
    evaluate([lambda _: seen.add(gpu["state"]) or 0], NETWORK, env="ASC-Compact-v0", seeds=range(2))
    assert gpu["state"] == "the user's"
    assert len(seen) == (2 if gpu["is_started"] else 1)


@pytest.mark.parametrize("algo", ["a2c", "imitation"])
def test_training_leaves_every_generator_as_it_was(gpu, algo, tmp_path):
    before = torch.get_rng_state()
    train(tmp_path, NETWORK, algo=algo, **BRIEFLY)
    assert gpu["state"] == "the user's"
    assert torch.get_rng_state().equal(before)


def test_imitation_trains_on_a_device_without_foreach_kernels(tmp_path, monkeypatch):
    monkeypatch.setattr(clip_grad, "_device_has_foreach_support", lambda device: False)
    train(tmp_path, NETWORK, algo="imitation", **BRIEFLY)
    assert len(rows(tmp_path / "progress.csv")) == 2
