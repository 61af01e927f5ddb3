"""`SymbolApplication` and its scheduler."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import asc_gym
from asc_gym import AscError, SymbolApplication
from helpers import ROOT, SMALL, seeds

TABLE = {"cycles": 0, "symbols": [2000, 4000], "snr_db": [0, 10, 20], "accuracy": [[0.2, 0.6, 0.5], [0.4, 0.7, 0.9]]}
CODEC = SymbolApplication(**TABLE)


def lone_link(snr_db_at_cap, app=CODEC, **options):
    scenario = asc_gym.generate_scenario(n_devices=1, n_stations=1, resource_blocks=3, applications=[app], **options)
    noise_w = scenario.noise_power_w + scenario.stations.interference_w[0]
    return dataclasses.replace(scenario, channel_gain=[[10 ** (snr_db_at_cap / 10) * noise_w / 0.2]])


def random_codec(rng):
    """Its SNRs are uneven, and its rows are not monotone."""
    snr_db = np.sort(rng.uniform(-15, 25, size=5))
    accuracy = np.sort(rng.uniform(0.1, 0.8, size=(4, 5))) + rng.uniform(-0.1, 0.1, size=(4, 5))
    cycles = rng.uniform(0, 8e6, size=4) * (rng.random(4) < 0.8)
    return SymbolApplication(cycles, rng.uniform(300, 6000, size=4), snr_db, accuracy)


def searched(scenario, device, station, blocks):
    """The best accuracy on a grid of frequencies and powers, each tried against the delay and the energy."""
    devices, (app,) = scenario.devices, scenario.applications
    frequency_hz = devices.max_frequency_hz[device] * np.geomspace(1e-3, 1, 1500)[:, None]
    power_w = devices.max_power_w[device] * np.geomspace(1e-9, 1, 4000)
    snr_db = 10 * np.log10(power_w * scenario.sinr_per_watt[device, station])
    best = 0.0
    for cycles, symbols, row in zip(app.cycles, app.symbols, app.accuracy, strict=True):
        sending_s = symbols / (blocks * scenario.rb_bandwidth_hz)
        in_time = cycles / frequency_hz + sending_s <= scenario.max_delay_s
        energy_j = devices.gamma[device] * cycles * frequency_hz**2 + power_w * sending_s
        fits = (in_time & (energy_j <= devices.energy_budget_j[device])).any(axis=0)
        best = max(best, np.interp(snr_db, app.snr_db, row, left=0, right=0)[fits].max(initial=0))
    return best


@given(seeds, st.sampled_from([3e-4, 2e-3]))
def test_the_table_matches_a_plain_search_over_frequency_and_power(seed, energy_budget_j):
    rng = np.random.default_rng(seed)
    options = {"n_devices": 1, "n_stations": 2, "side_m": 500.0, "resource_blocks": 4}
    scenario = asc_gym.generate_scenario(
        seed, applications=[random_codec(rng)], energy_budget_j=energy_budget_j, **options
    )
    table = asc_gym.utility_table(scenario)
    for station, blocks in [(0, 1), (0, 4), (1, 2)]:
        found = searched(scenario, 0, station, blocks)
        assert found - 1e-12 <= table[0, station, blocks] <= found + 0.01


@given(seeds, st.sampled_from(["concave", "general", "threshold"]))
def test_every_entry_has_a_feasible_schedule(seed, utility):
    rng = np.random.default_rng(seed)
    fitted = asc_gym.generate_scenario(seed).applications[0]
    applications = [random_codec(rng), "fashion-mnist", fitted, asc_gym.MeasuredApplication([1e6], [1e3], [0.85])]
    scenario = asc_gym.generate_scenario(seed, applications=applications, utility=utility, resource_blocks=8, **SMALL)
    table = asc_gym.utility_table(scenario)
    association = rng.permutation(8) % 3
    blocks = rng.integers(1, 3, size=8)
    plan = asc_gym.Solution(scenario, "asc", association, blocks, table[range(8), association, blocks])
    assert asc_gym.check_feasible(plan) == pytest.approx(plan.total_utility)
    assert [schedule.utility for schedule in plan.schedules] == pytest.approx(plan.utilities)
    assert (np.diff(table) >= 0).all()


@pytest.mark.parametrize(
    ("snr_db", "row"),
    [(-0.01, [0, 0, 0, 0]), (5, [0, 0.4, 0.55, 0.55]), (15, [0, 0.6, 0.8, 0.8]), (60, [0, 0.6, 0.9, 0.9])],
)
def test_accuracy_is_interpolated_and_never_extrapolated(snr_db, row):
    assert asc_gym.utility_table(lone_link(snr_db))[0, 0] == pytest.approx(row)


def test_a_device_sends_more_quietly_where_that_is_better():
    schedule = asc_gym.schedule(lone_link(20), device=0, station=0, blocks=1)
    expected = {"scheme": 0, "snr_db": 10, "power_w": 0.02, "symbols": 2000, "delay_s": 0.01, "energy_j": 2e-4}
    assert {name: getattr(schedule, name) for name in expected} == pytest.approx(expected)


def test_computing_takes_its_time_and_energy_from_sending():
    app = SymbolApplication(cycles=6e6, symbols=[2000], snr_db=[0, 20], accuracy=[[0.0, 1.0]])
    scenario = lone_link(20, app, gamma=2e-28, max_frequency_hz=2e9)
    assert asc_gym.schedule(scenario, 0, 0, blocks=1) == asc_gym.Schedule()
    schedule = asc_gym.schedule(scenario, 0, 0, blocks=2)
    power_w = (2e-3 - 2e-28 * 6e6 * 1.2e9**2) / 0.005
    assert (schedule.frequency_hz, schedule.power_w) == pytest.approx((1.2e9, power_w))
    assert (schedule.delay_s, schedule.energy_j) == pytest.approx((0.01, 2e-3))
    assert schedule.accuracy == pytest.approx(1 + np.log10(power_w / 0.2) / 2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"power_w": 0.1}, "claims utility"), ({"symbols": 9000}, "delay limit"), ({"symbols": 2000}, "claims utility")],
)
def test_the_feasibility_check_catches_a_false_schedule(change, cause):
    plan = asc_gym.solve_optimal(lone_link(15))
    vars(plan)["schedules"] = (dataclasses.replace(plan.schedules[0], **change),)
    with pytest.raises(AscError, match=cause):
        asc_gym.check_feasible(plan)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"accuracy": np.transpose(TABLE["accuracy"])}, r"3 rows and 2 columns.*\(2, 3\).*transpose"),
        ({"accuracy": [0.5, 0.6]}, "accuracy must be a non-empty matrix"),
        ({"accuracy": [[0.2, np.nan, 0.5]] * 2}, r"accuracy\[0\]\[1\].*not nan$"),
        ({"accuracy": [[21, 25, 30]] * 2}, r"not 21.*PSNR as \(value - worst\)"),
        ({"snr_db": [0, 20, 10]}, r"snr_db must rise, but snr_db\[2\] is 10 after 20"),
        ({"snr_db": [0, 10, 10]}, "snr_db must rise"),
        ({"snr_db": [0, 10, np.inf]}, r"snr_db\[2\]"),
        ({"cycles": [1, 2, 3]}, "cycles has 3 entries and symbols 2"),
        ({"cycles": -1}, "cycles must be"),
        ({"symbols": [0, 10]}, "even that needs an RB"),
        ({"accuracy": np.ma.masked_greater(TABLE["accuracy"], 0.8)}, r"accuracy\[1\]\[2\]"),
        ({"accuracy": pd.DataFrame(TABLE["accuracy"], columns=[20, 10, 5])}, "does not match snr_db"),
        ({"snr_db": np.array([[0, 10, 20]])}, r"snr_db .* has the shape \(1, 3\)"),
        ({"raw_bits": 0}, "raw_bits must be"),
    ],
)
def test_a_wrong_table_is_refused_with_the_cause(change, cause):
    with pytest.raises(AscError, match=cause):
        SymbolApplication(**TABLE | change)


def test_tensors_and_frames_are_taken():
    accuracy = torch.tensor(TABLE["accuracy"], dtype=torch.float64, requires_grad=True)
    frame = pd.DataFrame(TABLE["accuracy"], columns=TABLE["snr_db"])
    for given_accuracy in (accuracy, [list(row) for row in accuracy], frame):
        assert SymbolApplication(**TABLE | {"cycles": np.array(0), "accuracy": given_accuracy}) == CODEC


@pytest.mark.parametrize("generate", [asc_gym.generate_scenario, asc_gym.generate_mobile_scenario])
@pytest.mark.parametrize(
    "app", [CODEC, "fashion-mnist", asc_gym.MeasuredApplication([1e6], [1e3], [0.85], raw_bits=1e5)]
)
def test_it_is_saved_whole(generate, app, tmp_path):
    scenario = generate(applications=[app], **SMALL)
    asc_gym.save_scenario(scenario, path := tmp_path / "scenario.json")
    assert asc_gym.load_scenario(path) == scenario


def test_the_shipped_codec_is_its_file():
    (shipped,) = asc_gym.ScenarioGenerator(applications="fashion-mnist").applications
    (read,) = asc_gym.load_applications(ROOT / "asc_gym/scenario/codecs/fashion-mnist.csv")
    assert shipped == dataclasses.replace(read, raw_bits=1_254_400)
    with pytest.raises(AscError, match="did you mean 'fashion-mnist'"):
        asc_gym.ScenarioGenerator(applications="fashion_mnist")
