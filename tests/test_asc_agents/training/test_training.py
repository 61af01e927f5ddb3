import csv
import dataclasses
import json
import os
import shutil
import signal
import subprocess
import sys
from importlib.metadata import version

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import asc_gym
from asc_agents import evaluate, make_policy, run_episode, train
from asc_agents.cli.train import main
from asc_agents.learning.agent import read_tensors, write_tensors
from asc_agents.support import seeds
from asc_agents.training import distribution, run_folder
from asc_agents.training.extras import Extras
from asc_agents.training.settings import Settings, SettingsKeywords
from asc_agents.training.trainer import make_learner
from asc_gym import AscError
from helpers import ENV_IDS, ROOT, SMALL, SMALL_FLAGS, python, wait_until
from platforms import needs_signals

GENERATOR = asc_gym.ScenarioGenerator(**SMALL)
QUICK = {"steps": 128, "n_envs": 8, "validation_scenarios": 2, "progress": False}


def log(folder):
    with open(folder / "progress.csv") as file:
        return [{key: value for key, value in row.items() if "seconds" not in key} for row in csv.DictReader(file)]


def weights(folder, name="latest"):
    return (folder / f"{name}.safetensors").read_bytes()


@pytest.fixture(scope="module")
def finished_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "run"
    train(folder, GENERATOR, **QUICK)
    return folder


@pytest.fixture
def run(finished_run, tmp_path):
    return shutil.copytree(finished_run, tmp_path / "run")


def test_a_run_keeps_its_record(run):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    record = json.loads((run / "run.json").read_text())
    assert (record["format"], record["settings"]["steps"], record["versions"]["torch"]) == (3, 128, version("torch"))
    events = EventAccumulator(str(run / "tensorboard")).Reload().Scalars("validation_gap")
    assert [event.step for event in events] == [int(row["step"]) for row in log(run)] == [0, 128]
    assert (run / "curve.png").read_bytes().startswith(b"\x89PNG")
    env = gym.make("ASC-v0", scenario=GENERATOR)
    utilities = [float(row["validation_utility"]) for row in log(run)]
    for path, expected in ((run, max(utilities)), (run / "latest", utilities[-1])):
        totals = [run_episode(env, make_policy(path), seed).total_utility for seed in seeds.validation_seeds(2)]
        assert sum(totals) / 2 == pytest.approx(expected)


@pytest.mark.slow
def test_a_seed_repeats_a_run(run, tmp_path):
    train(tmp_path / "many", GENERATOR, seeds=[0, 1], jobs=1, **QUICK)
    assert weights(tmp_path / "many/seed-0") == weights(run) != weights(tmp_path / "many/seed-1")
    with pytest.raises(AscError, match="would be averaged"):
        train(tmp_path / "many", GENERATOR, seeds=[2], algo="a2c", **QUICK)
    *members, group = evaluate([tmp_path / "many"], GENERATOR, seeds=range(3), each_seed=True).summaries
    assert (group.runs, group.share) == (2, pytest.approx((members[0].share + members[1].share) / 2))


@pytest.mark.slow
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
@needs_signals
def test_a_stopped_run_resumes_to_the_same_end(tmp_path, stop):
    flags = [*SMALL_FLAGS, "--steps", "7000", "--validation-scenarios", "2"]
    stopped, whole = tmp_path / "stopped", tmp_path / "whole"
    process = subprocess.Popen(
        [sys.executable, ROOT / "train.py", "--out", stopped, *flags],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    wait_until(lambda: (stopped / "progress.csv").exists() and len(log(stopped)) > 1)
    process.send_signal(getattr(signal, stop))
    assert b"Traceback" not in process.communicate()[1]
    assert process.returncode != 0
    assert int(log(stopped)[-1]["step"]) < 7000
    main(["--out", str(stopped), "--resume"])
    main(["--out", str(whole), *flags])
    assert log(stopped) == log(whole)
    assert (weights(stopped), weights(stopped, "best")) == (weights(whole), weights(whole, "best"))


def test_an_interrupt_that_numba_wraps_still_tells_how_to_resume(tmp_path, monkeypatch, capsys):
    def interrupted(*_):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr("asc_agents.cli.train.start_runs", interrupted)
    with pytest.raises(SystemExit, match="130"):
        main(["--out", str(tmp_path), *SMALL_FLAGS])
    assert "--resume" in capsys.readouterr().err


def test_a_failed_checkpoint_keeps_the_good_one(run, monkeypatch):
    def crash(*_):
        raise KeyboardInterrupt

    good = weights(run, "checkpoint")
    with monkeypatch.context() as patch:
        replace = os.replace
        patch.setattr("os.replace", lambda old, new: (crash if "checkpoint" in new.name else replace)(old, new))
        with pytest.raises(KeyboardInterrupt):
            train(run, GENERATOR, resume=True, steps=256, progress=False)
    assert weights(run, "checkpoint") == good
    train(run, GENERATOR, resume=True, progress=False)
    assert [row["step"] for row in log(run)] == ["0", "128", "384"]  # a whole rollout of 256 more


def test_a_run_killed_before_its_first_weights_resumes(run):
    expected = weights(run)
    for path in (*run.glob("*.safetensors"), run / "agent.json"):
        path.unlink()
    train(run, GENERATOR, resume=True, progress=False)
    assert weights(run) == expected


@pytest.mark.slow
def test_a_run_is_never_overwritten_unasked(run):
    before = weights(run)
    (run / "notes.txt").write_text("mine")
    for folder, scenario, options, complaint in (
        (run, GENERATOR, {}, "already holds a run"),
        (run.parent, GENERATOR, {"overwrite": True}, "not a single run"),
        (run, GENERATOR, {"overwrite": True, "device": "cuda:77"}, "cannot use the device"),
        (run, GENERATOR, {"overwrite": True, "init": "ppo", "algo": "dqn"}, "networks differ"),
        (run, GENERATOR, {"resume": True, "reward": "sparse"}, "cannot resume with sparse"),
        (run, None, {"resume": True}, "other scenarios"),
        (run / "new", GENERATOR, {"resume": True}, "no run to resume"),
    ):
        with pytest.raises(AscError, match=complaint):
            train(folder, scenario, **QUICK, **options)
    with run_folder.locked(run), pytest.raises(AscError, match="another process"):
        train(run, GENERATOR, overwrite=True, **QUICK)
    assert weights(run) == before
    train(run, GENERATOR, overwrite=True, seed=1, **QUICK)
    assert weights(run) != before
    assert (run / "notes.txt").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_fine_tuning_starts_from_the_shipped_agent(tmp_path, env_id):
    train(tmp_path, env=env_id, init="ppo", mix="wide", **QUICK)
    shipped = [
        run_episode(gym.make(env_id), make_policy("ppo"), seed).total_utility for seed in seeds.validation_seeds(2)
    ]
    assert float(log(tmp_path)[0]["validation_utility"]) == pytest.approx(sum(shipped) / 2, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["maskable-ppo-mlp", "ppo", "a2c", "dqn"])
def test_stock_algorithms_train_resume_and_play(tmp_path, algo):
    train(tmp_path, GENERATOR, algo=algo, **QUICK)
    train(tmp_path, GENERATOR, resume=True, steps=400, progress=False)
    assert int(log(tmp_path)[-1]["step"]) >= 400
    assert run_episode(gym.make("ASC-v0", invalid_action="raise", **SMALL), make_policy(tmp_path), 0).total_utility > 0
    with pytest.raises(AscError, match="only 8 devices and 3 stations"):
        run_episode(gym.make("ASC-v0"), make_policy(tmp_path))


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_the_saved_mlp_is_the_trained_one(algo):
    learner = make_learner(Settings(algo=algo).with_defaults(GENERATOR), GENERATOR, Extras())
    observation = learner.env.reset()
    scores = learner.network({key: torch.as_tensor(array) for key, array in observation.items()})[0]
    assert scores.argmax(dim=1).tolist() == learner.model.predict(observation, deterministic=True)[0].tolist()


@pytest.mark.slow
def test_training_learns(tmp_path):
    train(tmp_path, asc_gym.ScenarioGenerator(**SMALL), env="ASC-Online-v0", steps=15_000, progress=False)
    gaps = [float(row["validation_gap"]) for row in log(tmp_path)]
    assert gaps[-1] < min(0.03, gaps[0] / 3)


@given(st.integers(0, 2**32 - 1), st.integers(0, 2**40))
def test_seed_streams_cannot_overlap(run_seed, step):
    validation = seeds.validation_seeds(4096)
    assert seeds.TEST_SEEDS.high < min(validation) <= max(validation) < seeds.training_seed(run_seed, step)
    assert seeds.training_seed(run_seed, step) + 4096 < seeds.training_seed(run_seed, step + 1)


@pytest.mark.slow
def test_an_agent_scores_the_same_in_a_new_process_without_unpickling(run):
    code = f"""
import pickle, torch, gymnasium as gym
from asc_agents import make_policy, run_episode
import asc_agents.learning.agent
from unittest import mock
env = gym.make("ASC-v0")
with mock.patch.multiple(pickle, load=None, loads=None, Unpickler=None):
    policy = make_policy({str(run)!r})
print(run_episode(env, policy, 0).total_utility)
"""
    assert float(python("-c", code)) == run_episode(gym.make("ASC-v0"), make_policy(run), 0).total_utility


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"format": 2}, "newer"),
        ({"observation": {"links": ["gain"]}}, "another observation"),
        ({"sizes": {"width": 8}}, "do not fit"),
        ({"sizes": {"width": 10**9}}, "width"),
        ({"sizes": None}, "sizes"),
    ],
)
def test_a_wrong_description_is_explained(run, change, complaint):
    (run / "agent.json").write_text(json.dumps(json.loads((run / "agent.json").read_text()) | change))
    with pytest.raises(AscError, match=complaint):
        make_policy(run)


def test_truncated_weights_and_the_other_environment_are_explained(run):
    with pytest.raises(AscError, match="observation of ASC-v0, not ASC-Online-v0"):
        run_episode(gym.make("ASC-Online-v0"), make_policy(run))
    for length in (0, 5, 200, -1):
        (run / "best.safetensors").write_bytes(weights(run)[:length])
        with pytest.raises(AscError, match=r"best\.safetensors: .*truncated"):
            make_policy(run)


def test_unfinished_seeds_are_named_and_left_out(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/release-1/seeds", tmp_path / "many")
    for seed, lost in ((2, ()), (3, ("best.safetensors",))):
        stopped = shutil.copytree(folder / "seed-0", folder / f"seed-{seed}")
        (stopped / "progress.csv").write_text("step\n0\n")
        write_tensors(stopped / "best.safetensors", read_tensors(stopped / "best.safetensors")[0], {"step": 0})
        for name in ("latest.safetensors", *lost):
            (stopped / name).unlink()
    results = evaluate({"many": folder}, GENERATOR, seeds=range(2))
    assert [(row.policy, row.runs) for row in results.summaries] == [("many", 2), ("many/seed-2", 1)]
    for text in (str(results), results.latex(), str(results.header())):
        assert "many/seed-2 is unfinished, at step 0 of 64" in text
        assert "many/seed-3 is unfinished" in text


def test_a_resume_refuses_a_distribution_with_the_same_first_draw(run):
    first = GENERATOR.draw(np.random.default_rng(seeds.validation_seeds(1)[0]))
    for other, named in ((dataclasses.replace(GENERATOR, min_distance_m=11), "min_distance_m"), (first, "fixed")):
        assert distribution.notes(other)["fingerprint"] == distribution.notes(GENERATOR)["fingerprint"]
        with pytest.raises(AscError, match=f"other scenarios .*{named}"):
            train(run, other, resume=True, steps=256)
    train(run, dataclasses.replace(GENERATOR, max_power_w=(0.2, 0.2)), resume=True, progress=False)


def test_a_released_run_is_held_to_its_flags(tmp_path, capsys):
    folder = shutil.copytree(ROOT / "tests/stored/run-1-mlp", tmp_path / "run")
    with pytest.raises(SystemExit):
        main(["--out", str(folder), "--resume", "--min-distance-m", "10.5"])
    assert "differ in min_distance_m" in capsys.readouterr().err


def test_a_device_that_the_first_draw_misses_is_part_of_the_distribution():
    def generator(last_x):
        devices = {"x_m": np.append(np.arange(99.0), last_x), "y_m": np.zeros(100)}
        return asc_gym.ScenarioGenerator(n_devices=1, layout=asc_gym.Layout(400, {"x_m": [0], "y_m": [0]}, devices))

    stored = json.loads(json.dumps(distribution.notes(generator(5))))
    assert [distribution.difference(stored, generator(x)) for x in (5, 6)] == [None, "they differ in layout"]


@pytest.mark.parametrize("algo", ["dqn", "maskable-ppo-mlp"])
def test_buffers_keep_within_the_documented_size(algo):
    source = asc_gym.ScenarioGenerator(n_devices=400)
    model = make_learner(Settings(algo=algo, n_envs=2).with_defaults(source), source, Extras()).model
    buffer = model.replay_buffer if algo == "dqn" else model.rollout_buffer
    parts = [part for value in vars(buffer).values() for part in (value.values() if type(value) is dict else [value])]
    if algo != "dqn":  # SB3 reorders a rollout's observations into new arrays
        parts += buffer.observations.values()
    assert 500 < sum(part.nbytes for part in parts if isinstance(part, np.ndarray)) / 2**20 <= 512


@pytest.mark.parametrize(("n_devices", "batch_size"), [(100, None), (370, 16), (5000, 8)])
def test_a_graph_network_gets_smaller_batches_on_many_devices(n_devices, batch_size):
    source = asc_gym.ScenarioGenerator(n_devices=n_devices)
    assert Settings().with_defaults(source).batch_size == batch_size
    assert Settings(batch_size=300).with_defaults(source).batch_size == 300
    assert Settings(algo="ppo").with_defaults(source).batch_size is None


def test_the_typed_keywords_of_train_are_the_settings():
    assert list(SettingsKeywords.__annotations__) == list(Settings.__dataclass_fields__)
