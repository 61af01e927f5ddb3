"""The rule of coupled interference, its independent check, and the search."""

import dataclasses
import itertools
import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asc_gym
from asc_gym import AscError, check_feasible, under_interference
from asc_gym.oracles import best_known, contributions, plan_by_prices, solution_for
from asc_gym.oracles.interference.rule import Rule
from asc_gym.oracles.scheduling.links import LinkList, LinkScheduler
from helpers import REFERENCE, SMALL, scenarios, seeds
from own_models import two_slopes

EXPECTED = json.loads((REFERENCE / "interference_rule.json").read_text())
CODEC = asc_gym.MeasuredApplication(cycles=[1e6, 3e6, 0], bits=[4e3, 2e4, 9e4], accuracy=[0.55, 0.82, 0.9])


def rate(budget):
    bits = budget.blocks * np.log2(1 + budget.sinr_per_watt * budget.max_power_w)
    return 0.9 * bits / (bits + 3)


def random_choices(scenario, seed):
    rng = np.random.default_rng(seed)
    association = rng.integers(-1, scenario.n_stations, size=scenario.n_devices)
    return association, scenario.devices.max_power_w * 10 ** -rng.uniform(0, 2, size=scenario.n_devices)


def with_every_kind_of_application(scenario):
    applications = (scenario.applications[0], CODEC, asc_gym.CustomApplication(rate, top_accuracy=0.9))
    devices = dataclasses.replace(
        scenario.devices,
        application=np.arange(scenario.n_devices) % 3,
        weight=1 + np.arange(scenario.n_devices) % 2,
    )
    return dataclasses.replace(scenario, applications=applications, devices=devices)


@pytest.mark.parametrize("utility", ["concave", "threshold"])
@pytest.mark.parametrize(
    ("name", "case"), [(name, case) for name in ("small", "paper_concave") for case in EXPECTED[name]]
)
def test_the_rule_gives_the_reference_plans(name, case, utility):
    scenario = dataclasses.replace(asc_gym.load_scenario(REFERENCE / f"{name}.json"), utility=utility)
    plan = under_interference(scenario, case["association"], case["power_limit_w"], case["band_blocks"])
    assert check_feasible(plan) == pytest.approx(case[utility], abs=1e-7)
    np.testing.assert_allclose(plan.interference_w, case["interference_w"], rtol=1e-12)


@given(scenarios(), seeds, st.booleans(), st.sampled_from([None, 0.5]))
def test_every_plan_is_feasible(scenario, seed, is_mixed, floor):
    scenario = dataclasses.replace(scenario, min_accuracy=floor)
    if is_mixed:
        scenario = with_every_kind_of_application(scenario)
    plan = under_interference(scenario, *random_choices(scenario, seed))
    assert check_feasible(plan) == pytest.approx(plan.total_utility, rel=1e-6, abs=1e-8)


@given(scenarios(), seeds, st.booleans(), st.sampled_from([None, 0.5, 0.85]))
def test_a_list_of_links_has_the_rows_of_the_table(scenario, seed, is_mixed, floor):
    """So the work that a floor or a threshold saves changes nothing."""
    scenario = dataclasses.replace(scenario, min_accuracy=floor, spread_power=True)
    if is_mixed:
        scenario = with_every_kind_of_application(scenario)
    _, limits_w = random_choices(scenario, seed)
    limited = dataclasses.replace(scenario, devices=dataclasses.replace(scenario.devices, max_power_w=limits_w))
    devices, stations = np.indices(scenario.shape).reshape(2, -1)
    capacities = scenario.stations.resource_blocks[stations]
    links = LinkList(LinkScheduler(scenario, "asc"), devices, limits_w[devices], capacities)
    rows = links.utilities(links.accuracy(scenario.sinr_per_watt.ravel()))
    np.testing.assert_allclose(rows, asc_gym.utility_table(limited)[devices, stations], rtol=1e-7, atol=1e-8)


def test_threads_change_no_plan():
    scenario = asc_gym.InterferenceScenario(asc_gym.generate_scenario(0, n_devices=900)).first
    choices = scenario.sinr_per_watt.argmax(axis=1), scenario.devices.max_power_w
    alone, together = (Rule(scenario, 40, threads=threads).settle(*choices) for threads in (1, 2))
    np.testing.assert_equal(tuple(alone), tuple(together))


@pytest.mark.parametrize("utility", ["concave", "general", "threshold"])
def test_a_very_wide_band_gives_the_static_totals_with_spread_power_and_no_background(utility):
    floor = 0.8 * (utility == "threshold")
    scenario = asc_gym.generate_scenario(3, utility=utility, min_accuracy=floor, spread_power=True, interference_w=0)
    association = scenario.sinr_per_watt.argmax(axis=1)
    papers = solution_for(scenario, asc_gym.utility_table(scenario), association, "asc").total_utility
    assert under_interference(scenario, association, band_blocks=10**15).total_utility == pytest.approx(
        papers, abs=1e-4
    )
    assert under_interference(scenario, association).total_utility < 0.8 * papers


@pytest.mark.parametrize("utility", ["concave", "threshold"])
def test_the_order_of_the_devices_does_not_matter(utility):
    scenario = asc_gym.generate_scenario(4, utility=utility)
    association = scenario.sinr_per_watt.argmax(axis=1)
    _, limits_w = random_choices(scenario, 0)
    order = np.random.default_rng(0).permutation(scenario.n_devices)
    shuffled = dataclasses.replace(
        scenario,
        devices=asc_gym.Devices(**{name: column[order] for name, column in scenario.devices.as_dict().items()}),
        channel_gain=scenario.channel_gain[order],
    )
    plan = under_interference(scenario, association, limits_w)
    other = under_interference(shuffled, association[order], limits_w[order])
    assert other.total_utility == pytest.approx(plan.total_utility, abs=1e-9)


def test_a_device_without_blocks_still_disturbs():
    gains = np.array([[1e-7, 1e-14], [1e-15, 1e-11], [1e-15, 1e-12]])
    scenario = asc_gym.generate_scenario(0, channel_gain=gains, resource_blocks=1)
    plan = under_interference(scenario, [0, 0, 1], 0.1, band_blocks=5)
    assert plan.blocks[:2].tolist() == [1, 0]
    assert plan.interference_w.tolist() == pytest.approx([0.1 * 1e-15 / 5, 0.1 * (1e-14 + 1e-11) / 5], rel=1e-12, abs=0)


def test_one_block_and_a_band_of_one_give_the_textbook_interference_channel():
    gains = np.array([[1e-9, 3e-11], [2e-11, 4e-10]])
    own = asc_gym.CustomApplication(lambda budget: np.log2(1 + budget.sinr_per_watt * budget.max_power_w) / 20)
    scenario = asc_gym.generate_scenario(0, channel_gain=gains, resource_blocks=1, applications=[own])
    sinrs = np.array([0.2 * 1e-9 / (1e-13 + 0.1 * 2e-11), 0.1 * 4e-10 / (1e-13 + 0.2 * 3e-11)])
    assert under_interference(scenario, [0, 1], [0.2, 0.1]).utilities == pytest.approx(np.log2(1 + sinrs) / 20)


def test_a_block_that_adds_nothing_stays_unused():
    scenario = asc_gym.generate_scenario(0, n_devices=1, n_stations=1, side_m=50, utility="threshold")
    needed = asc_gym.utility_table(asc_gym.InterferenceScenario(scenario).first)[0, 0].argmax()
    assert 0 < under_interference(scenario, [0]).blocks[0] == needed < scenario.max_blocks


def test_no_power_is_as_good_as_silence():
    scenario = asc_gym.generate_scenario(0, **SMALL)
    powerless = under_interference(scenario, [0] * 8, [0] + [0.2] * 7)
    silent = under_interference(scenario, [-1] + [0] * 7, 0.2)
    assert check_feasible(powerless) == check_feasible(silent) > 0


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"association": [0] * 7}, "7 entries, but there are 8 devices"),
        ({"association": [3] * 8}, "numbered 0 to 2, and -1 is silence"),
        ({"association": [-2] * 8}, r"association\[0\] must be a whole number from -1"),
        ({"association": [0.5] * 8}, "whole number"),
        ({"power_limit_w": 0.3}, "above the cap of 0.2 W"),
        ({"power_limit_w": [np.nan] * 8}, r"power_limit_w\[0\] must be a number"),
        ({"power_limit_w": [0.1] * 3}, "3 entries"),
        ({"band_blocks": 9}, "must all fit in the band"),
        ({"band_blocks": 100.5}, "whole number"),
        ({"scenario": asc_gym.ScenarioGenerator()}, "needs a static Scenario"),
    ],
)
def test_bad_arguments_are_named(arguments, complaint):
    usual = {"scenario": asc_gym.generate_scenario(0, **SMALL), "association": [0] * 8}
    with pytest.raises(AscError, match=complaint):
        under_interference(**usual | arguments)


def test_the_check_finds_each_false_claim():
    scenario = asc_gym.generate_scenario(0, **SMALL)
    association = scenario.sinr_per_watt.argmax(axis=1)
    plan = under_interference(scenario, association, 0.1)
    unheard = under_interference(scenario, association, 0.1, band_blocks=10**9)
    false_claims = {
        "claims interference": dataclasses.replace(unheard, band_blocks=plan.band_blocks),
        "claims utility": dataclasses.replace(plan, utilities=unheard.utilities),
        "and the cap": dataclasses.replace(plan, power_limit_w=np.full(8, 0.3)),
        "its power limit is 0": dataclasses.replace(plan, power_limit_w=np.zeros(8)),
        "must spread their power": dataclasses.replace(plan, scenario=scenario),
        "but the band only": dataclasses.replace(plan, band_blocks=1),
        "but holds": dataclasses.replace(plan),
        "exceeds its delay": dataclasses.replace(plan),
        "exceeds its power": dataclasses.replace(plan),
    }
    vars(false_claims["exceeds its delay"])["schedules"] = [
        dataclasses.replace(own, bits=2 * own.bits) for own in plan.schedules
    ]
    vars(false_claims["but holds"])["schedules"] = [dataclasses.replace(own, used_blocks=99) for own in plan.schedules]
    vars(false_claims["exceeds its power"])["schedules"] = [
        dataclasses.replace(own, power_w=0.2) for own in plan.schedules
    ]
    for complaint, claim in false_claims.items():
        with pytest.raises(AscError, match=complaint):
            check_feasible(claim)


def test_the_solver_claims_no_optimum():
    with pytest.raises(AscError, match="no optimum can be proved"):
        asc_gym.solve_optimal(asc_gym.InterferenceScenario(asc_gym.generate_scenario(0, **SMALL)))


@pytest.mark.slow
@pytest.mark.parametrize("utility", ["concave", "general", "threshold"])
@pytest.mark.parametrize("seed", range(4))
def test_the_search_matches_enumeration(utility, seed):
    generator = asc_gym.InterferenceScenarioGenerator(
        n_devices=5, n_stations=2, side_m=250, resource_blocks=(3, 6), power_levels_db=(0, 15), utility=utility
    )
    scenario = generator.draw(np.random.default_rng(seed))
    rule = Rule(scenario.first, scenario.band_blocks)
    options = [(-1, 0), *itertools.product(range(2), range(2))]
    totals = []
    for choice in itertools.product(options, repeat=5):
        stations, levels = np.array(choice).T
        totals.append(rule.settle(stations, scenario.power_limits_w[range(5), levels]).total)
    assert best_known(scenario).total_utility == pytest.approx(max(totals), abs=1e-9)


@pytest.mark.slow
def test_the_search_repeats_itself_and_improves_on_its_prices():
    scenario = asc_gym.InterferenceScenarioGenerator(n_devices=30, n_stations=4).draw(np.random.default_rng(0))
    best = best_known(scenario)
    np.testing.assert_equal(tuple(best_known(scenario)), tuple(best))
    assert best.total_utility > plan_by_prices(scenario, "asc", np.random.default_rng(0)).total_utility
    plan = under_interference(scenario, best.stations, scenario.power_limits_w[range(30), best.levels])
    assert check_feasible(plan) == pytest.approx(best.total_utility)


@pytest.mark.parametrize("weight", [1e-9, 1e4])
def test_the_total_scales_with_the_weights(weight):
    totals = [under_interference(asc_gym.generate_scenario(0, weight=own, **SMALL), [0, 1] * 4) for own in (1, weight)]
    assert totals[1].total_utility / weight == pytest.approx(totals[0].total_utility)


def test_a_cap_in_float32_and_arrays_without_axes_are_taken():
    scenario = asc_gym.generate_scenario(0, **SMALL)
    expected = under_interference(scenario, [0, 1] * 4).total_utility
    for limits_w in (scenario.devices.max_power_w.astype(np.float32), np.array(0.2)):
        assert check_feasible(under_interference(scenario, [0, 1] * 4, limits_w)) == pytest.approx(expected)
    assert asc_gym.InterferenceScenarioGenerator(power_levels_db=np.array(5.0)).power_levels_db == (5,)


@pytest.mark.parametrize(
    ("options", "floor"),
    [({}, 0.5), ({"applications": [CODEC]}, 0), ({"applications": [CODEC], "utility": "threshold"}, 0.8)],
)
def test_only_the_papers_curves_get_a_floor_of_their_own(options, floor):
    assert asc_gym.InterferenceScenario(asc_gym.generate_scenario(0, **options)).accuracy_floor == floor


def test_a_fixed_interference_is_refused():
    layout = asc_gym.Layout(1000, {"x_m": [1], "y_m": [1], "interference_w": [1e-12]})
    with pytest.raises(AscError, match="spread_power would have no effect"):
        asc_gym.InterferenceScenarioGenerator(spread_power=False)
    with pytest.raises(AscError, match="interference_w would have no effect"):
        gym.make("ASC-Interference-v1", interference_w=asc_gym.ScenarioGenerator.interference_w)
    for options in ({"interference_w": 1e-12}, {"layout": layout}):
        for keywords in (options, {"scenario": asc_gym.ScenarioGenerator(**options)}):
            with pytest.raises(AscError, match=r"interference_w would have no effect.*raise noise_power_w"):
                gym.make("ASC-Interference-v1", **keywords)


def test_contributions_are_close_to_the_exact_ones():
    scenario = asc_gym.InterferenceScenarioGenerator(n_devices=20, n_stations=3, side_m=500).draw(
        np.random.default_rng(0)
    )
    best, limits_w = plan_by_prices(scenario, "asc", np.random.default_rng(0)), scenario.power_limits_w
    rule, chosen_w = Rule(scenario.first, scenario.band_blocks), limits_w[range(20), best.levels]

    def total(device, station, level):
        stations, own_w = best.stations.copy(), chosen_w.copy()
        stations[device], own_w[device] = station, limits_w[device, level]
        return rule.settle(stations, own_w).total

    exact = np.reshape([total(*option) - total(option[0], -1, 0) for option in np.ndindex(20, 3, 6)], (20, 3, 6))
    errors = np.abs(contributions(rule, best.stations, chosen_w, limits_w) - exact)
    assert errors.mean() < 0.1 * exact.std()


def test_a_static_scenario_gets_the_floor_of_the_environments():
    scenario = asc_gym.generate_scenario(0)
    association = scenario.channel_gain.argmax(axis=1)
    as_played = under_interference(asc_gym.InterferenceScenario(scenario), association).total_utility
    assert under_interference(scenario, association).total_utility == as_played


def test_the_search_merges_cells_where_no_single_device_gains_by_moving():
    network = asc_gym.generate_scenario(1, n_devices=8, n_stations=3, side_m=400, channel=two_slopes, shadowing_db=0)
    in_one_cell = asc_gym.under_interference(network, [0] * 8)
    assert best_known(asc_gym.InterferenceScenario(network)).total_utility >= in_one_cell.total_utility - 1e-9
