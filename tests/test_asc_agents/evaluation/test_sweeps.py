import json
import os
import signal
import socket
import sys
import threading

import pytest

import asc_gym
from asc_agents import train
from asc_agents.cli.sweep import main
from asc_agents.evaluation import comparison
from helpers import SMALL, SMALL_FLAGS, wait_until

OWN_POLICY = """
from pathlib import Path
import torch
from asc_agents import Policy

class Mine(Policy):
    def __init__(self):
        self.layer, self.rule = torch.nn.Linear(1, 1).requires_grad_(False), lambda x: x
        self.layer.weight[:] = self.layer.bias[:] = 1

    def reset(self):
        self.late = Path("weights.txt").read_text()

    def act(self, observation):
        return int(observation["action_mask"].argmax()) + {station}
"""
QUICK = {"steps": 64, "n_envs": 8, "validation_scenarios": 1, "progress": False}


def sweep(out, *flags, policies="random price", episodes=3):
    fixed = f"--parameter max-delay-s --values 0.005 0.01 --episodes {episodes} --out {out} --policies {policies}"
    main([*fixed.split(), *SMALL_FLAGS, *flags])
    with open(f"{out}/results.json") as file:
        return [episode | {"seconds": 0} for episode in json.load(file)["episodes"]]


@pytest.fixture
def played(workdir, monkeypatch):
    """The seeds of the scenarios that were really played. Reaching `played.limit` interrupts the sweep."""

    class Played(list):
        limit = None

    seeds, play_case = Played(), comparison.play_case

    def counting(case, *rest):
        if len(seeds) == seeds.limit:
            raise KeyboardInterrupt
        seeds.append(case.seed)
        return play_case(case, *rest)

    monkeypatch.setattr(comparison, "play_case", counting)
    return seeds


def test_an_interrupted_sweep_resumes(played, workdir):
    played.limit = 4
    with pytest.raises(SystemExit):
        sweep("a", "--jobs", "1")
    played.limit = None
    resumed = sweep("a", "--jobs", "1")
    assert len(played) == 6
    next((workdir / "a/finished").iterdir()).write_text("[{")
    assert sweep("a", "--jobs", "1") == resumed
    assert len(played) == 7
    assert resumed == sweep("b", "--jobs", "1")


def test_other_settings_weights_or_code_are_never_reused(played, workdir, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def newly_played(*flags):
        played.clear()
        sys.modules.pop("mine", None)
        sweep("a", "--jobs", "1", *flags, policies="run mine:Mine", episodes=1)
        return len(played)

    (workdir / "mine.py").write_text(OWN_POLICY.format(station=0))
    (workdir / "weights.txt").write_text("1")
    train("run", asc_gym.ScenarioGenerator(**SMALL), **QUICK)
    assert [newly_played(), newly_played(), newly_played("--gamma", "1e-27")] == [2, 0, 2]
    train("run", asc_gym.ScenarioGenerator(**SMALL), seed=1, overwrite=True, **QUICK)
    assert newly_played() == 2
    (workdir / "mine.py").write_text(OWN_POLICY.format(station=1))
    assert [newly_played(), newly_played()] == [2, 0]
    (workdir / "weights.txt").write_text("2")
    assert newly_played() == 2


def test_a_cluster_gives_the_local_results_even_if_a_worker_dies(workdir):
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        victim, finished_at_kill = next(iter(client.run(os.getpid).values())), []

        def kill_midway():
            wait_until(lambda: len(list(workdir.glob("remote/finished/*.json"))) >= 5)
            os.kill(victim, signal.SIGKILL)
            finished_at_kill.append(len(list(workdir.glob("remote/finished/*.json"))))

        killer = threading.Thread(target=kill_midway)
        killer.start()
        remote = sweep("remote", "--scheduler", cluster.scheduler_address, episodes=30)
        killer.join()
        train(
            "remote-runs",
            asc_gym.ScenarioGenerator(**SMALL),
            seeds=[0, 1],
            scheduler=cluster.scheduler_address,
            **QUICK,
        )
    assert finished_at_kill[0] < 60
    assert remote == sweep("local", "--jobs", "1", episodes=30)
    train("local-run", asc_gym.ScenarioGenerator(**SMALL), seed=1, **QUICK)
    assert (workdir / "remote-runs/seed-1/latest.safetensors").read_bytes() == (
        workdir / "local-run/latest.safetensors"
    ).read_bytes()


def test_an_unreachable_scheduler_is_explained(workdir, capsys):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(SystemExit) as stop:
            sweep("a", "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert stop.value.code == 2
    assert "cannot reach a Dask scheduler" in capsys.readouterr().err
