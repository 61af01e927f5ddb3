import functools
import json
import os
import socket
import sys

import pytest
from distributed import LocalCluster, Status

import asc_agents
import asc_gym
from asc_agents import train
from asc_agents.cli.sweep import main
from asc_agents.workers import cluster as cluster_module
from asc_agents.workers.executor import Job
from asc_agents.workers.pool import Workers
from helpers import SMALL, SMALL_FLAGS
from own_models import MODELS, generator

LOOPBACK = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
POLICY = """
import os
from asc_agents import Policy

class Mine(Policy):
    def act(self, observation):
        {line}
        return int(observation["action_mask"].argmax())
"""


@pytest.fixture(scope="module")
def shared_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("on-the-workers-path")


@pytest.fixture(scope="module")
def address(shared_folder):
    """One worker with one thread, which its nanny restarts."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(shared_folder)
        with LocalCluster(n_workers=1, **LOOPBACK) as cluster:
            yield cluster.scheduler_address


def sweep(out, policies, *flags):
    main(
        [
            *f"--parameter max-delay-s --values 0.01 --episodes 3 --out {out} --policies {policies}".split(),
            *SMALL_FLAGS,
            *flags,
        ]
    )
    with open(f"{out}/results.json") as file:
        return [episode | {"seconds": 0} for episode in json.load(file)["episodes"]]


def failure(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        sweep(*arguments)
    assert stop.value.code == 2
    return capsys.readouterr().err


@pytest.mark.slow
def test_a_cluster_of_one_thread_does_the_work(address):
    with Workers(scheduler=address, progress=False) as workers:
        ((_, process),) = workers.as_completed([Job("pid", os.getpid)], "job")
    assert process != os.getpid()


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_even_if_its_worker_dies_once(address, shared_folder, workdir):
    flag = str(workdir / "die")
    (shared_folder / "once.py").write_text(
        POLICY.format(line=f"os.path.exists({flag!r}) and (os.remove({flag!r}), os._exit(1))")
    )
    (workdir / "die").touch()
    assert sweep("remote", "random once:Mine", "--scheduler", address) == sweep("local", "random once:Mine", "--jobs=1")
    assert not (workdir / "die").exists()


@pytest.mark.slow
def test_a_cluster_plays_moving_devices(address, workdir):
    flags = ["--env", "ASC-Mobile-v0", "--n-slots", "4"]
    assert sweep("there", "a3 ppo", *flags, "--scheduler", address) == sweep("here", "a3 ppo", *flags, "--jobs", "1")


@pytest.mark.slow
def test_a_worker_runs_the_edited_code(address, shared_folder, workdir):
    for station in (0, 1):
        sys.modules.pop("edited", None)
        line = f"return int(observation['action_mask'].argmax()) + {station}" + " " * station
        (shared_folder / "edited.py").write_text(POLICY.format(line=line))
        assert sweep("out", "edited:Mine", "--scheduler", address)[0]["association"] == [station] * 8


def test_a_module_that_workers_lack_is_named(address, workdir, capsys):
    (workdir / "lacking.py").write_text(POLICY.format(line=""))
    message = failure(capsys, "out", "greedy lacking:Mine", "--scheduler", address)
    assert "lacking:Mine on scenario 0" in message
    assert "No module named 'lacking'" in message
    assert len(list(workdir.glob("out/finished/*.json"))) == 1


@pytest.mark.slow
def test_a_policy_that_kills_its_worker_is_named(workdir, capsys):
    """On a cluster of its own, because a nanny whose worker dies while starting may give up."""
    (workdir / "killer.py").write_text(POLICY.format(line="os._exit(1)"))
    with LocalCluster(n_workers=1, **LOOPBACK) as cluster:
        cluster.scheduler.allowed_failures = 0
        message = failure(capsys, "out", "killer:Mine", "--scheduler", cluster.scheduler_address)
    assert "killer:Mine on scenario 0: its Dask worker died" in message


@pytest.mark.slow
def test_a_cluster_trains_as_this_machine_does(address, workdir):
    quick = {"steps": 64, "n_envs": 8, "validation_scenarios": 1, "progress": False}
    train("remote", asc_gym.ScenarioGenerator(**SMALL), seeds=[1], scheduler=address, **quick)
    train("local", asc_gym.ScenarioGenerator(**SMALL), seed=1, **quick)
    assert (workdir / "remote/seed-1/latest.safetensors").read_bytes() == (
        workdir / "local/latest.safetensors"
    ).read_bytes()


@pytest.mark.slow
def test_losing_the_last_worker_ends_the_work(monkeypatch):
    with LocalCluster(n_workers=1, **LOOPBACK) as cluster, Workers(scheduler=cluster.scheduler_address) as workers:
        monkeypatch.setattr(cluster_module, "_NO_WORKER_S", 1)
        cluster.workers[0].status = Status.closing_gracefully  # keeps its nanny from restarting it
        with pytest.raises(asc_gym.AscError, match="fatal: the last Dask worker died"):
            list(workers.as_completed([Job("fatal", functools.partial(os._exit, 1))], "job"))


@pytest.mark.slow
def test_a_local_process_that_dies_is_named():
    with pytest.raises(asc_gym.AscError, match="fatal: a worker process failed"):
        list(Workers(2, progress=False).as_completed([Job("fatal", functools.partial(os._exit, 1))] * 2, "job"))


@pytest.mark.slow
def test_an_unreachable_scheduler_is_explained(workdir, capsys):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        message = failure(capsys, "out", "greedy", "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert "cannot reach a Dask scheduler" in message


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("env_id", ["ASC-v0", "ASC-Online-Compact-v0", "ASC-Mobile-v0"])
def test_a_sweep_of_each_system_model_equals_the_local_one(model, env_id, address):
    arguments, options = ("max_delay_s", [0.02], ["greedy"], generator(model, env_id)), {"env": env_id, "seeds": [1]}
    here, there = (asc_agents.sweep(*arguments, **options, scheduler=where).points[0] for where in (None, address))
    assert here.episodes[0].share == there.episodes[0].share > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_an_error_of_a_policy_names_its_row_even_if_it_cannot_be_unpickled(jobs):
    class Odd(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    def fails(observation):
        raise Odd("this", "that")

    with pytest.raises(Exception, match=r"(?s)this and that.*This happened in fails on scenario"):
        asc_agents.evaluate([fails], asc_gym.ScenarioGenerator(**SMALL), seeds=range(2), jobs=jobs)
