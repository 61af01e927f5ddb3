"""What differs on a GPU, on Windows and on newer Pythons. Where this machine lacks the real thing, it is imitated."""

import io
import sys

import pytest
import torch
from torch.nn.utils import clip_grad

import asc_gym
from asc_agents import evaluate, sweep, train
from asc_agents.cli import train as train_command
from helpers import SMALL, SMALL_FLAGS, rows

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


@pytest.mark.slow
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


@pytest.fixture
def narrow_stdout(monkeypatch):
    """Returns a function that redirects standard output as Windows does: in a code page, with strict errors."""

    def redirect():
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
        return sys.stdout.buffer

    return redirect


def test_tables_print_into_a_narrow_code_page(narrow_stdout):
    policies, printed = {"策略 é": "greedy"}, narrow_stdout()
    print(evaluate(policies, NETWORK, seeds=[0]))
    print(sweep("max_delay_s", [0.01], policies, NETWORK, seeds=[0]))
    assert printed.getvalue().decode("cp1252").count(r"\u7b56\u7565 é") == 2


def test_a_command_prints_into_a_narrow_code_page(narrow_stdout, workdir):
    printed = narrow_stdout()
    train_command.main(["--out", "策略", *SMALL_FLAGS, "--steps", "4", "--n-envs", "2", "--validation-scenarios", "1"])
    assert printed.getvalue().startswith(rb"\u7b56\u7565: best validation")


LAZILY_ANNOTATED = """
class Model:
    def predict(self, observation: Tensor, deterministic: Flag = True) -> Action:
        return 0, None

def act(observation: Tensor) -> Action:
    return 0

def channel(links: Links, loss_db: Decibels = 100) -> Losses:
    return loss_db + 0 * links.distance_m
"""


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are lazy from 3.14 on")
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_users_code_may_annotate_with_names_that_only_a_type_checker_imports(jobs, workdir):
    (workdir / "annotated.py").write_text(LAZILY_ANNOTATED)
    exec(LAZILY_ANNOTATED, script := {"__name__": "__main__"})
    policies = {"model": script["Model"](), "function": script["act"], "by name": "annotated:act"}
    network = asc_gym.ScenarioGenerator(channel=script["channel"], **SMALL)
    results = sweep("loss_db", [90, 110], policies, network, env="ASC-Compact-v0", seeds=[0], jobs=jobs)
    assert results.points[0].summaries[0].utility > results.points[1].summaries[0].utility
