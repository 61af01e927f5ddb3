"""Comparisons and sweeps, as a notebook runs them."""

import dataclasses
import functools
import importlib

import numpy as np
import pytest

import asc_gym
from asc_agents import evaluate, sweep
from asc_agents.evaluation import comparison
from asc_agents.evaluation.reports.quantities import quantity
from asc_gym import AscError
from helpers import SMALL, rows
from own_models import LAYOUT, generator, rate, small_map, two_slopes

NETWORK = asc_gym.ScenarioGenerator(**SMALL)


def utilities(results):
    return [point.summaries[0].utility for point in results.points]


def test_a_list_holds_scenarios_of_any_size_files_and_generators(tmp_path):
    scenarios = [asc_gym.generate_scenario(seed, n_devices=5 + seed, n_stations=2) for seed in range(2)]
    asc_gym.save_scenario(scenarios[1], path := tmp_path / "b.json")
    results = evaluate(["greedy"], [scenarios[0], path])
    assert [episode.scenario for episode in results.episodes] == ["#0", str(path)]
    assert [e.share for e in results.episodes] == [evaluate(["greedy"], each).episodes[0].share for each in scenarios]
    assert evaluate(["greedy"], [NETWORK, generator("umi", "")], seeds=iter(range(3))).summaries[0].scenarios == 6
    assert [label.get_text() for label in results.figure().axes[0].get_yticklabels()] == ["greedy"]
    assert results.figure()._repr_png_().startswith(b"\x89PNG")
    for wrong, complaint in (([], "is empty"), ([scenarios[0], 3], "scenario #1")):
        with pytest.raises(AscError, match=complaint):
            evaluate(["greedy"], wrong)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "parameter", "values", "options"),
    [
        (None, "max_delay_s", [0.005, 0.01], lambda value: {"max_delay_s": value}),
        ("function", "knee_m", [20, 200], lambda value: {"channel": functools.partial(two_slopes, knee_m=value)}),
        (
            "application",
            "half_bits",
            [1e4, 1e5],
            lambda value: {"applications": [asc_gym.CustomApplication(functools.partial(rate, half_bits=value))]},
        ),
        (None, "channel", ["umi", two_slopes], lambda value: {"channel": value}),
    ],
)
def test_a_sweep_equals_a_comparison_at_each_value(model, parameter, values, options, tmp_path):
    def variant(value):
        return dataclasses.replace(generator(model, ""), **options(value))

    expected = [evaluate(["greedy"], variant(value), seeds=range(2)).summaries[0].utility for value in values]
    swept = sweep(parameter, np.array(values), ["greedy"], generator(model, ""), seeds=range(2), out=tmp_path)
    assert utilities(swept) == utilities(sweep("mine", values, ["greedy"], variant, seeds=range(2))) == expected
    assert expected[0] != expected[1]
    assert swept.figure().axes[0].get_xlabel() == quantity(parameter).label
    assert rows(tmp_path / "summary.csv")[0]["parameter"] == parameter
    assert f"{parameter} = {values[0]}" in str(swept)
    assert swept.latex() == (tmp_path / "tables.tex").read_text()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("knee", [1], None, generator("function", "")), "did you mean 'knee_m'"),
        (("n_devices", [], None, NETWORK), "at least one value"),
        (("n_devices", [0], None, NETWORK), "n_devices = 0: n_devices must be"),
        (("n_devices", [3], None, asc_gym.generate_scenario()), "cannot vary a Scenario"),
        (("mine", [3], None, lambda value: None), "returned None"),
    ],
)
def test_a_sweep_that_cannot_work_is_refused(arguments, complaint):
    with pytest.raises(AscError, match=complaint):
        sweep(*arguments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "counts"),
    [
        (lambda size: {"channel": two_slopes}, [1, 2, 3]),
        (lambda size: {"applications": [asc_gym.CustomApplication(rate)]}, [1, 2, 3]),
        (lambda size: {"utility": np.sqrt}, [1, 2, 3]),
        (lambda size: {"channel": small_map(30 + size), "layout": LAYOUT}, [1, 1, 2]),
    ],
    ids=["channel", "application", "utility", "map"],
)
def test_a_sweep_reuses_equal_data_and_never_a_users_function(model, counts, tmp_path, monkeypatch):
    played, do_work = [], comparison.do_work
    monkeypatch.setattr(comparison, "do_work", lambda *arguments: played.append(1) or do_work(*arguments))
    monkeypatch.setattr("asc_agents.evaluation.sweep.save_for_print", lambda *_: None)
    for size, count in zip((0, 0, 1e-3), counts, strict=True):
        network = asc_gym.ScenarioGenerator(**SMALL, **model(size))
        sweep("max_delay_s", [0.01], ["greedy"], network, seeds=[0], out=tmp_path)
        assert len(played) == count


@pytest.mark.slow
def test_workers_follow_an_edited_module(workdir):
    def swept(jobs):
        network = asc_gym.ScenarioGenerator(channel=module.loss, **SMALL)
        return utilities(sweep("max_delay_s", [0.01], ["greedy"], network, seeds=range(4), jobs=jobs))

    source = "def loss(links): return {} + links.distance_m / 10"
    (workdir / "edited_channel.py").write_text(source.format(90))
    module = importlib.import_module("edited_channel")
    before = swept(jobs=3)
    (workdir / "edited_channel.py").write_text(source.format(100))
    with pytest.raises(AscError, match="reload"):
        swept(jobs=3)
    importlib.reload(module)
    assert swept(jobs=3) == swept(jobs=1) != before


def test_a_function_with_random_numbers_of_its_own_is_refused():
    noisy = asc_gym.ScenarioGenerator(channel=lambda links: np.random.uniform(80, 90, links.distance_m.shape), **SMALL)
    with pytest.raises(AscError, match="must not draw random numbers"):
        evaluate(["greedy"], noisy, seeds=[0])


def test_a_list_with_different_utilities_gets_a_warning():
    scenarios = [asc_gym.generate_scenario(utility=name, **SMALL) for name in ("concave", "general")]
    assert "different utilities" in str(evaluate(["greedy"], scenarios))
    assert "different utilities" not in str(evaluate(["greedy"], scenarios[:1]))
