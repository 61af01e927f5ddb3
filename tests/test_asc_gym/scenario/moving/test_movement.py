import dataclasses
import json

import numpy as np
import pytest
from hypothesis import given

import asc_gym
from asc_gym import AscError, generate_mobile_scenario
from helpers import MOBILE, SMALL, mobile_scenarios, seeds


def shadowing_db(scenario):
    east, north = scenario.x_m[..., None] - scenario.stations.x_m, scenario.y_m[..., None] - scenario.stations.y_m
    return -10 * np.log10(scenario.channel_gain) - 128.1 - 37.6 * np.log10(np.maximum(np.hypot(east, north), 10) / 1000)


def strides(scenario):
    return np.diff(scenario.x_m + 1j * scenario.y_m, axis=0)


@given(seeds)
def test_slot_0_is_the_static_scenario_and_more_slots_only_add_to_an_episode(seed):
    options = SMALL | {"hotspots": seed % 3, "utility": "general"}
    short, long = (generate_mobile_scenario(seed, n_slots=count, **options) for count in (3, 7))
    assert short.at(0) == asc_gym.generate_scenario(seed, **options)
    assert short.at(2) == long.at(2) != long.at(3)
    assert (short.handover_cost, generate_mobile_scenario(seed, **MOBILE).handover_cost) == (3, 0.5)


@pytest.mark.parametrize(("speed", "slot_s"), [(3, 1), (30, 1), (60, 1), (30, 4)])
def test_shadowing_has_the_stated_spread_and_correlation(speed, slot_s):
    values = shadowing_db(generate_mobile_scenario(0, n_devices=600, side_m=1e5, speeds_kmh=speed, slot_s=slot_s))
    assert values[[0, 30, 59]].std(axis=(1, 2)) == pytest.approx(6, rel=0.03)
    assert np.corrcoef(values[1:].ravel(), values[:-1].ravel())[0, 1] == pytest.approx(
        np.exp(-speed / 3.6 * slot_s / 25), abs=0.005
    )
    assert abs(np.corrcoef(values[:, :, 0].ravel(), values[:, :, 1].ravel())[0, 1]) < 0.1


def test_speeds_and_headings_follow_the_model():
    steps = strides(generate_mobile_scenario(0, n_devices=300, side_m=1e8, slot_s=4))
    speeds, counts = np.unique((3.6 * np.abs(steps) / 4).round(3), return_counts=True)
    assert speeds.tolist() == [3, 30, 60]
    assert counts / steps.size == pytest.approx(1 / 3, abs=0.08)
    assert np.angle(steps[1:] / steps[:-1]).std() == pytest.approx(0.15 * 2, rel=0.03)
    assert abs((steps[0] / np.abs(steps[0])).mean()) < 0.15


def test_devices_reflect_at_the_edges():
    scenario = generate_mobile_scenario(0, side_m=100, speeds_kmh=36, turning_rad=0)
    assert 0 <= min(scenario.x_m.min(), scenario.y_m.min()) < max(scenario.x_m.max(), scenario.y_m.max()) <= 100
    east = strides(scenario).real
    assert np.abs(strides(scenario)).max() == pytest.approx(10)
    assert np.median(np.abs(east), axis=0) == pytest.approx(np.abs(east).max(axis=0))
    assert ((east.min(axis=0) < 0) & (east.max(axis=0) > 0)).mean() > 0.8


@pytest.mark.parametrize(
    "change",
    [
        {"n_slots": 4},
        {"slot_s": 2},
        {"handover_cost": 0},
        {"speeds_kmh": 5},
        {"turning_rad": 1},
        {"decorrelation_m": 5},
    ],
)
def test_each_option_changes_the_episode(change):
    assert generate_mobile_scenario(0, **MOBILE | change) != generate_mobile_scenario(0, **MOBILE)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"channel_gain": np.ones((3, 2))}, "fixed gain matrix cannot follow"),
        ({"n_slot": 3}, "did you mean 'n_slots'"),
        ({"handover_cost": -1}, "handover_cost must be"),
        ({"speeds_kmh": []}, "at least one speed"),
        ({"utility": np.sqrt}, "give handover_cost"),
        ({"n_slots": 100_000}, "limit of an episode"),
        ({"trace": "trace.xml"}, "what load_trace returns"),
    ],
)
def test_what_cannot_work_is_refused(options, complaint):
    with pytest.raises(AscError, match=complaint):
        generate_mobile_scenario(0, **options)


@given(mobile_scenarios())
def test_a_saved_episode_loads_whole(tmp_path_factory, scenario):
    asc_gym.save_scenario(scenario, path := tmp_path_factory.mktemp("files") / "episode.json")
    assert asc_gym.load_scenario(path) == scenario


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda file: file["movement"]["slots"][1]["x_m"].pop(), "x_m must be a non-empty matrix"),
        (lambda file: file["movement"]["slots"][1].pop("present"), r"missing required field `present`.*slots\[1\]"),
        (
            lambda file: file["movement"]["slots"][2]["channel_gain"][0].__setitem__(0, 7),
            r"channel_gain\[2\]\[0\]\[0\]",
        ),
        (lambda file: file["devices"][0].update(x_m=1), "must repeat"),
        (lambda file: file.update(format=1), "format 1 cannot have it"),
        (lambda file: file.update(format=6), "upgrade"),
    ],
)
def test_a_damaged_episode_file_names_the_cause(tmp_path, damage, complaint):
    asc_gym.save_scenario(generate_mobile_scenario(0, **MOBILE), path := tmp_path / "episode.json")
    damage(document := json.loads(path.read_text()))
    path.write_text(json.dumps(document))
    with pytest.raises(AscError, match=complaint):
        asc_gym.load_scenario(path)


def test_an_absent_device_leaves_no_trace():
    scenario = generate_mobile_scenario(0, **MOBILE)
    hidden = dataclasses.replace(scenario, present=np.arange(8) < np.arange(1, 6)[:, None])
    assert not hidden.at(0).channel_gain[1:].any()
    assert not hidden.first.devices.x_m[1:].any()
    assert hidden.at(4).channel_gain[:5].all()
