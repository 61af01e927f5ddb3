"""Jobs that share a folder, and files that cannot be written."""

import json
import os

import pytest

import asc_gym
from asc_agents import train
from asc_agents.training import runs
from asc_gym import AscError
from helpers import SMALL, rows

NETWORK = asc_gym.ScenarioGenerator(**SMALL)
QUICK = {"env": "ASC-Compact-v0", "algo": "a2c", "steps": 20, "n_envs": 2, "validation_scenarios": 1, "progress": False}


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*") if path.name != ".lock"}


def settings(folder):
    return json.loads((folder / "run.json").read_text())["settings"]


@pytest.fixture
def meanwhile(monkeypatch):
    """Lets another job run just before our job's first call of a function in `runs`."""

    def before(name, other_job):
        function = getattr(runs, name)

        def late(*arguments):
            monkeypatch.setattr(runs, name, function)
            other_job()
            return function(*arguments)

        monkeypatch.setattr(runs, name, late)

    return before


def test_a_slow_starter_leaves_the_run_that_finished_meanwhile(tmp_path, meanwhile):
    meanwhile("_prepared", lambda: train(tmp_path, NETWORK, seed=1, **QUICK))
    with pytest.raises(AscError, match="already holds a run"):
        train(tmp_path, NETWORK, seed=2, **QUICK)
    assert settings(tmp_path)["seed"] == 1


def test_a_slow_resume_leaves_the_run_that_replaced_its_own(tmp_path, meanwhile):
    train(tmp_path, NETWORK, **QUICK)
    meanwhile("_prepared", lambda: train(tmp_path, NETWORK, seed=1, overwrite=True, **QUICK))
    with pytest.raises(AscError, match="another process"):
        train(tmp_path, NETWORK, resume=True, steps=40)
    assert (settings(tmp_path)["seed"], settings(tmp_path)["steps"]) == (1, 20)


def test_a_waiting_job_does_not_train_the_run_that_replaced_its_own(tmp_path, meanwhile):
    meanwhile("_fit", lambda: train(tmp_path, NETWORK, seed=1, overwrite=True, **QUICK))
    with pytest.raises(AscError, match="another process"):
        train(tmp_path, NETWORK, seed=2, **QUICK)


def test_seeds_that_start_together_must_be_one_experiment(tmp_path, meanwhile):
    meanwhile("_prepared", lambda: train(tmp_path, NETWORK, seeds=[1], discount=0.1, **QUICK))
    with pytest.raises(AscError, match="would be averaged"):
        train(tmp_path, NETWORK, seeds=[2], **QUICK)


def test_a_resume_without_the_checkpoint_keeps_the_trained_weights(tmp_path):
    train(tmp_path, NETWORK, **QUICK)
    (tmp_path / "checkpoint.safetensors").unlink()
    before = files(tmp_path)
    with pytest.raises(AscError, match="--init"):
        train(tmp_path, NETWORK, resume=True)
    assert files(tmp_path) == before


@pytest.mark.parametrize("log", ["progress.csv", "curve.png"])
def test_a_log_that_another_program_holds_does_not_end_the_run(log, tmp_path, monkeypatch, caplog):
    replace = os.replace

    def as_on_windows(source, target):
        if target.name == log:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", as_on_windows)
        patch.setattr("asc_gym.support.storage._PAUSES_S", ())
        train(tmp_path, NETWORK, **QUICK)
    assert caplog.text.count(f"without its log {log}") == 1
    train(tmp_path, NETWORK, resume=True, progress=False)
    assert [row["step"] for row in rows(tmp_path / "progress.csv")] == ["0", "20"]
    assert (tmp_path / "curve.png").exists()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("good_writes", [0, 3])
def test_a_full_disk_under_tensorboard_does_not_end_the_run(good_writes, tmp_path, monkeypatch, caplog):
    writes = iter(range(good_writes))

    def write(*_):
        if next(writes, None) is None:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("tensorboard.summary.writer.record_writer.RecordWriter.write", write)
    train(tmp_path, NETWORK, **QUICK | {"steps": 200})
    assert rows(tmp_path / "progress.csv")[-1]["step"] == "200"
    assert "without its log tensorboard" in caplog.text
