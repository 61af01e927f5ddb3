import copy
import dataclasses
import json
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asc_gym
from asc_agents.support.fingerprint import fingerprint
from asc_gym import AscError
from asc_gym.scenario.parameters import Parameters
from helpers import REFERENCE, SMALL, scenarios


def test_a_seed_fixes_every_random_field():
    first, second = asc_gym.generate_scenario(0), asc_gym.generate_scenario(1)
    env = gym.make("ASC-v0")
    env.reset(seed=0)
    assert first == asc_gym.generate_scenario(0) == env.unwrapped.scenario
    assert (first.channel_gain != second.channel_gain).all()
    for ours, theirs in zip(*((s.devices, s.stations, s.applications[0]) for s in (first, second)), strict=True):
        for name in set(vars(ours)) - {"max_power_w", "energy_budget_j", "weight"}:
            assert np.any(getattr(ours, name) != getattr(theirs, name)), name


@pytest.mark.parametrize("name", Parameters.__dataclass_fields__)
def test_each_parameter_changes_the_scenario(name):
    base = asc_gym.ScenarioGenerator(hotspots=4, channel="umi" if name == "carrier_hz" else "paper")
    special = {"resource_blocks": 7, "min_distance_m": 200, "n_devices": 9, "n_stations": 9, "n_applications": 9}
    special |= {"hotspots": 1, "min_accuracy": 0.5, "shadowing_db": 5, "spread_power": True}
    value = special.get(name) or np.multiply(getattr(base, name), 0.9).tolist()
    changed = dataclasses.replace(base, **{name: value})
    assert fingerprint(changed.draw(np.random.default_rng(0))) != fingerprint(base.draw(np.random.default_rng(0)))


def test_the_channel_follows_the_model():
    scenario = asc_gym.generate_scenario(0, n_devices=2000)
    devices, stations = scenario.devices, scenario.stations
    metres = np.maximum(np.hypot(devices.x_m[:, None] - stations.x_m, devices.y_m[:, None] - stations.y_m), 10)
    shadowing = -10 * np.log10(scenario.channel_gain) - 128.1 - 37.6 * np.log10(metres / 1000)
    assert (shadowing.mean(), shadowing.std()) == pytest.approx((0, 6), abs=0.15)


def test_hotspots_make_the_load_uneven():
    def busiest_cell(**options):
        devices = asc_gym.generate_scenario(0, n_devices=1000, **options).devices
        counts = np.histogram2d(devices.x_m, devices.y_m, 5, [(0, 1000)] * 2)[0]
        assert counts.sum() == 1000
        return counts.max()

    assert busiest_cell(hotspots=2) > 2 * busiest_cell()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"n_devices": 0}, "n_devices"),
        ({"n_devices": 2.5}, "whole number"),
        ({"n_devices": True}, "n_devices"),
        ({"n_devices": 10_001}, "10,000"),
        ({"n_stations": 1001}, "1,000"),
        ({"resource_blocks": 276}, "275"),
        ({"n_devices": 10_000, "n_stations": 1000}, "50,000,000"),
        ({"max_delay_s": -1}, "max_delay_s"),
        ({"max_delay_s": None}, "max_delay_s"),
        ({"energy_budget_j": math.nan}, "energy_budget_j"),
        ({"gamma": (1e-27, 1e-28)}, "low <= high"),
        ({"utility": "general", "eta2": 1}, "below 1"),
        ({"utility": "convave"}, "did you mean 'concave'"),
        ({"utility": lambda accuracy: -accuracy}, "must not decrease"),
        ({"n_device": 5}, "did you mean 'n_devices'"),
        ({"hotspot_radius_m": 5}, "no effect"),
        ({"channel_gain": np.zeros((2, 2)), "shadowing_db": 3}, "no effect"),
        ({"applications": [asc_gym.MeasuredApplication([1], [1], [1])], "eta1": 0.1}, "no effect"),
        ({"seed": -1}, "seed"),
    ],
)
def test_impossible_values_are_named(options, complaint):
    with pytest.raises(AscError, match=complaint):
        asc_gym.generate_scenario(**options)


@pytest.mark.parametrize("clone", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_scenarios_and_their_copies_are_immutable(clone):
    scenario = clone(asc_gym.generate_scenario(0, **SMALL))
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.max_delay_s = 1
    for array in (scenario.channel_gain, scenario.devices.gamma):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


@given(scenario=scenarios())
def test_files_round_trip(tmp_path, scenario):
    codec = asc_gym.MeasuredApplication([0, 1e6], [5e5, 1e3], [0.9, 0.5])
    scenario = dataclasses.replace(scenario, applications=(codec, *scenario.applications[1:]))
    asc_gym.save_scenario(scenario, tmp_path / "s.json")
    assert asc_gym.load_scenario(tmp_path / "s.json") == scenario
    assert [path.name for path in tmp_path.iterdir()] == ["s.json"]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda d: d.update(format=2), "format 2 needs the field movement"),
        (lambda d: d.pop("max_delay_s"), "missing required field `max_delay_s`"),
        (lambda d: d["devices"][2].update(gama=1), r"unknown field `gama`.*devices\[2\]"),
        (lambda d: d["devices"][2].update(gamma="1e-28"), r"got `str`.*devices\[2\].gamma"),
        (lambda d: d["devices"][2].update(application=10), "device 2 uses application 10"),
        (lambda d: d["stations"][1].update(resource_blocks=True), r"got `bool`.*stations\[1\].resource_blocks"),
        (lambda d: d["channel_gain"][1].pop(), "equal length"),
        (lambda d: d["channel_gain"].pop(), "5 rows"),
        (lambda d: d["channel_gain"][1].__setitem__(0, math.nan), r"channel_gain\[1\]\[0\]"),
        (lambda d: d.update(devices=[]), "length >= 1.*devices"),
        (lambda d: d.update(devices=d["devices"] * 2000), "length <= 10000.*devices"),
    ],
)
def test_bad_files_are_explained(tmp_path, change, complaint):
    document = json.loads((REFERENCE / "small.json").read_text())
    change(document)
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(AscError, match=f"bad.json: .*{complaint}"):
        asc_gym.load_scenario(tmp_path / "bad.json")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "s.json").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(AscError, match="No space"):
        asc_gym.save_scenario(asc_gym.generate_scenario(0, **SMALL), tmp_path / "s.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@given(scenarios(), st.integers(0, 2))
def test_a_drawn_scenario_is_just_as_if_it_had_been_checked(scenario, hotspots):
    for drawn in (scenario, asc_gym.generate_scenario(hotspots, hotspots=hotspots, gamma=1e-28)):
        checked = pickle.loads(pickle.dumps(drawn))
        assert checked == drawn
        for part in ("stations", "devices"):
            assert [
                (name, a.dtype, a.strides, a.flags.writeable) for name, a in vars(getattr(drawn, part)).items()
            ] == [(name, a.dtype, a.strides, False) for name, a in vars(getattr(checked, part)).items()]


def test_a_scenario_with_movement_and_a_band_is_saved_whole(tmp_path):
    moving = asc_gym.generate_mobile_scenario(0, n_slots=3, **SMALL)
    both = asc_gym.MobileInterferenceScenario(**moving.as_dict(), band_blocks=90, power_levels_db=(0, 3))
    assert both.at(2) == asc_gym.InterferenceScenario(moving.at(2)).first
    assert fingerprint(both) != fingerprint(dataclasses.replace(both, band_blocks=91))
    asc_gym.save_scenario(both, tmp_path / "s.json")
    assert asc_gym.load_scenario(tmp_path / "s.json") == both
    for ignoring_the_band in (asc_gym.solve_optimal, lambda scenario: gym.make("ASC-Mobile-v0", scenario=scenario)):
        with pytest.raises(AscError, match=r"coupled interference|MobileInterferenceScenario"):
            ignoring_the_band(both)


def test_a_file_with_a_band_is_refused_if_it_would_lose_an_edit(tmp_path):
    asc_gym.save_scenario(asc_gym.InterferenceScenario(asc_gym.generate_scenario(0, **SMALL)), tmp_path / "s.json")
    text = (tmp_path / "s.json").read_text()
    (tmp_path / "s.json").write_text(text.replace('"interference_w": 0.0', '"interference_w": 1e-9', 1))
    with pytest.raises(AscError, match="an interference_w of 0"):
        asc_gym.load_scenario(tmp_path / "s.json")
