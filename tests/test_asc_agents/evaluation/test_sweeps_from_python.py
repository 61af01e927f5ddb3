import argparse
import contextlib
import functools
import json
import logging
import os
import sqlite3

import numba
import numpy as np
import pandas
import pytest
import torch
from scipy.interpolate import CubicSpline

import asc_gym
from asc_agents import Policy, load_results, make_policy, sweep
from asc_agents.cli import evaluate as evaluate_command
from asc_agents.workers.pickling import state_of
from helpers import ROOT, SMALL, SMALL_FLAGS, python, rows
from own_models import rate, two_slopes

NETWORK = asc_gym.ScenarioGenerator(**SMALL)


class Versioned(Policy):
    sweep_version = 1

    def __init__(self, held):
        self.held = held

    def act(self, observation):
        return int(observation["action_mask"].argmax())


@pytest.fixture
def is_reused(tmp_path, monkeypatch):
    """Sweeps two policies in turn. A reused episode keeps its time to the last digit."""
    monkeypatch.setattr("asc_agents.evaluation.sweep.save_for_print", lambda *_: None)

    def seconds(policy):
        results = sweep("max_delay_s", [0.01], {"row": policy}, NETWORK, seeds=[0], out=tmp_path)
        return results.points[0].episodes[0].seconds

    return lambda first, second: seconds(first) == seconds(second)


def layer(weight):
    network = torch.nn.Linear(1, 1, bias=False)
    torch.nn.init.constant_(network.weight, weight)
    return network


@pytest.mark.slow
@pytest.mark.parametrize(
    "holding",
    [int, lambda number: {"a": [np.full(2000, number)]}, layer, lambda number: lambda: number, lambda number: {number}],
    ids=["number", "array", "network", "closure", "set"],
)
def test_a_users_object_is_reused_only_while_it_holds_the_same(is_reused, holding):
    assert is_reused(Versioned(holding(1)), Versioned(holding(1)))
    assert not is_reused(Versioned(holding(1)), Versioned(holding(2)))


def with_activation(number):
    return torch.nn.Sequential(layer(1), torch.nn.ReLU() if number == 1 else torch.nn.Tanh())


HELD_IN_LIBRARY_OBJECTS = {
    "namespace": lambda number: argparse.Namespace(margin=number),
    "series": lambda number: pandas.Series([number]),
    "polynomial": lambda number: np.poly1d([number]),
    "spline": lambda number: CubicSpline([0, 1], [0, number]),
    "generator": np.random.default_rng,
    "vectorize": lambda number: np.vectorize(lambda _: number),
    "njit": lambda number: numba.njit(lambda: number),
    "built-in method": lambda number: {0: number}.get,
    "activation": with_activation,
    "beside a logger": lambda number: [number, logging.getLogger("mine")],
}


@pytest.mark.parametrize("kind", HELD_IN_LIBRARY_OBJECTS)
def test_what_a_librarys_object_holds_counts_too(kind):
    holding = HELD_IN_LIBRARY_OBJECTS[kind]
    assert state_of(holding(1)) != state_of(holding(2))


class Connected(Versioned):
    def __deepcopy__(self, memo):
        return self


def test_a_policy_that_cannot_be_pickled_plays_again(is_reused, caplog):
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        assert not is_reused(Connected(database), Connected(database))
    assert "cannot keep the work of row" in caplog.text


@pytest.mark.slow
def test_our_own_objects_are_reused_only_with_the_same_settings_and_weights(is_reused):
    first, second = (ROOT / f"tests/stored/release-1/seeds/seed-{seed}" for seed in (0, 1))
    assert is_reused(make_policy(first), make_policy(first))
    assert not is_reused(make_policy(first), make_policy(second))
    assert is_reused(make_policy("kurtosis"), "kurtosis")
    assert not is_reused(make_policy("kurtosis"), make_policy("sc"))
    assert not is_reused("ppo", "ppo-plain")


@pytest.mark.slow
def test_a_scripts_policy_is_known_by_its_code_in_another_process():
    script = """
from asc_agents import Policy
from hashlib import sha256
from asc_agents.workers.pickling import state_of
def helper(): return LIMIT
class Mine(Policy):
    names = ["a", "b", "c"]
    def act(self, observation): return [helper() for _ in self.names]
for LIMIT in (1, 2):
    print(sha256(state_of(Mine())).hexdigest())
"""
    first, second = (python("-c", script).split() for _ in range(2))
    assert first == second
    assert first[0] != first[1]


@pytest.mark.slow
def test_labels_tell_the_values_apart_and_are_short(tmp_path):
    channels = [functools.partial(two_slopes, knee_m=knee) for knee in (50, 80)]
    channels += [lambda links: two_slopes(links), lambda links: two_slopes(links) + 1]
    sweep("channel", channels, ["greedy"], NETWORK, seeds=[0], out=tmp_path)
    labels = ["two_slopes(knee_m=50)", "two_slopes(knee_m=80)", "<lambda> #3", "<lambda> #4"]
    assert [row["value"] for row in rows(tmp_path / "summary.csv")] == labels
    values = [[asc_gym.MeasuredApplication([1e6, 2e6], [2e4, 3e4], [0.6, 0.7])], [asc_gym.CustomApplication(rate)]]
    assert sweep("applications", values, ["greedy"], NETWORK, seeds=[0]).labels == ["MeasuredApplication", "rate"]


def test_infinite_values_and_limits_leave_the_results_strict_json(tmp_path):
    network = asc_gym.ScenarioGenerator(channel=two_slopes, **SMALL)
    results = sweep("knee_m", [50, np.inf], ["greedy"], network, seeds=[0], time_limit_s=np.inf, out=tmp_path)
    report = json.loads((tmp_path / "results.json").read_text(), parse_constant=pytest.fail)
    assert [report["summaries"][1]["value"], report["settings"]["time_limit_s"]] == ["inf", "inf"]
    assert [tick.get_text() for tick in results.figure().axes[0].get_xticklabels()] == ["50", "inf"]


@pytest.fixture
def locked_files(monkeypatch):
    """No JSON file can be put in its place."""
    replace = os.replace

    def as_on_windows(source, target):
        if str(target).endswith(".json"):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    monkeypatch.setattr("asc_gym.support.storage._PAUSES_S", ())


def test_a_file_that_cannot_be_written_costs_a_sweep_nothing_else(tmp_path, locked_files, caplog):
    with pytest.warns(UserWarning, match=r"results\.json: cannot write"):
        results = sweep("max_delay_s", [0.01], ["greedy"], NETWORK, seeds=range(2), out=tmp_path)
    assert float(rows(tmp_path / "summary.csv")[0]["utility"]) == results.points[0].summaries[0].utility
    assert (tmp_path / "figure.png").exists()
    assert caplog.text.count("cannot keep its work") == 1


def test_a_file_that_cannot_be_written_costs_a_comparison_nothing_else(workdir, locked_files, capsys):
    with pytest.raises(SystemExit, match="2"):
        evaluate_command.main([*SMALL_FLAGS, "--policies", "greedy", "--json", "o.json", "--csv", "o.csv"])
    assert len(rows("o.csv")) == 30
    assert "greedy" in capsys.readouterr().out


def test_a_changed_setting_plays_again(is_reused):
    agent, other = (make_policy(ROOT / "tests/stored/release-1/seeds/seed-0") for _ in range(2))
    other.scheme = "tc"
    assert not is_reused(agent, other)
    assert not is_reused(Versioned(layer(1)), Versioned(layer(1).eval()))


@pytest.mark.parametrize("values", [[0.01, 0.02, 0.01], [0.01, 0.01]])
def test_a_sweep_with_a_repeated_value_loads_as_it_was(values, tmp_path):
    results = sweep("max_delay_s", values, ["strongest"], NETWORK, seeds=range(2), out=tmp_path)
    loaded = load_results(tmp_path / "results.json")
    assert (loaded.values, str(loaded)) == (values, str(results))


@pytest.mark.parametrize("name", ["results.json", "summary.csv", "figure.png"])
def test_a_sweep_keeps_files_that_no_sweep_wrote(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(asc_gym.AscError, match=f"{name} .* would be replaced"):
        sweep("n_devices", [5], ["price"], NETWORK, seeds=[0], out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_sweep_keeps_the_results_of_one_over_another_parameter(tmp_path):
    sweep("n_devices", [5], ["price"], NETWORK, seeds=[0], out=tmp_path)
    with pytest.raises(asc_gym.AscError, match="not from a sweep over n_stations"):
        sweep("n_stations", [2], ["price"], NETWORK, seeds=[0], out=tmp_path)


def test_a_value_that_is_set_on_the_class_plays_again(tmp_path, monkeypatch):
    seconds = []
    for margin in (1, 1, 2):
        monkeypatch.setattr(Versioned, "margin", margin, raising=False)
        results = sweep("max_delay_s", [0.01], [Versioned(0)], NETWORK, seeds=[0], out=tmp_path)
        seconds.append(results.points[0].episodes[0].seconds)
    assert seconds[0] == seconds[1] != seconds[2]
