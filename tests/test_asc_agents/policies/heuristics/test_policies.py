import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

import asc_gym
from asc_agents import Policy, evaluate, make_policy, run_episode
from asc_agents.built_in import built_in_names
from asc_agents.policies.heuristics.foresight import add_worth, later_devices, with_arrival
from helpers import SMALL, scenarios
from small_problems import enumerated

ONLINE = ["random", "nearest", "strongest", "greedy", "price", "lookahead", "ppo", "ppo-codec", "optimal"]
OF_MOBILE_TASKS = ("stay", "a3", "a3-load", "hysteresis", "market", "central-price", "counterfactual")
OF_OTHER_TASKS = (*OF_MOBILE_TASKS, "lookahead", "fractional", "search", "view-greedy")
STATIC = [name for name in built_in_names() if name not in OF_OTHER_TASKS]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "name"), [*(("ASC-v0", name) for name in STATIC), *(("ASC-Online-v0", name) for name in ONLINE)]
)
@settings(max_examples=10)
@given(scenario=scenarios(max_stations=6))
def test_every_policy_plays_validly_and_feasibly(env_id, name, scenario):
    policy = make_policy(name)
    scheme = policy.scheme or "asc"
    env = gym.wrappers.RecordEpisodeStatistics(
        gym.make(env_id, scenario=scenario, scheme=scheme, invalid_action="raise")
    )
    solution = run_episode(env, policy, seed=1)
    assert (solution.association >= 0).all()
    assert asc_gym.check_feasible(solution) == pytest.approx(solution.total_utility, abs=1e-7)
    assert solution.total_utility <= asc_gym.solve_optimal(scenario, scheme=scheme).upper_bound * (1 + 1e-8)
    assert name == "arb" or env.return_queue[-1] == pytest.approx(solution.total_utility)
    assert run_episode(env, policy, seed=1).association.tolist() == solution.association.tolist()


def test_greedy_and_max_regret_follow_their_rules():
    env = gym.make("ASC-v0", **SMALL)
    observation, _ = env.reset(seed=2)
    links = asc_gym.split_observation(observation)["links"]
    for name, feature in (("greedy", "gain"), ("max-regret", "advantage")):
        policy = make_policy(name)
        policy.env = env.unwrapped
        assert policy.act(observation) == links[feature].argmax()


@pytest.mark.parametrize("name", sorted(set(STATIC) - set(ONLINE)))
def test_whole_scenario_policies_are_refused_online(name):
    with pytest.raises(asc_gym.AscError, match=r"needs the whole scenario|ppo-plain does not play"):
        run_episode(gym.make("ASC-Online-v0", **SMALL), make_policy(name))


def test_a_named_policy_refuses_a_setting_that_it_would_not_pass_on():
    policy = make_policy("optimal")
    policy.time_limit_s = 0
    with pytest.raises(asc_gym.AscError, match="unknown setting of optimal 'time_limit_s'"):
        run_episode(gym.make("ASC-v0", **SMALL), policy, seed=0)


def test_a_baseline_needs_its_scheme():
    with pytest.raises(asc_gym.AscError, match="scheme='tc'"):
        run_episode(gym.make("ASC-v0", **SMALL), make_policy("tc"))


@pytest.mark.parametrize("name", ONLINE[:-1])
def test_online_policies_ignore_later_devices(name):
    first, other = (asc_gym.generate_scenario(seed, n_devices=40, n_stations=4, side_m=600) for seed in (0, 1))
    later = np.arange(40) >= 20
    devices = asc_gym.Devices(
        **{key: np.where(later, values, getattr(first.devices, key)) for key, values in vars(other.devices).items()}
    )
    gains = np.where(later[:, None], other.channel_gain * [1e3, 0, 0, 0], first.channel_gain)
    ours, theirs = (
        run_episode(gym.make("ASC-Online-v0", scenario=scenario), make_policy(name), seed=0).association
        for scenario in (first, dataclasses.replace(first, devices=devices, channel_gain=gains))
    )
    assert ours[:20].tolist() == theirs[:20].tolist()


def test_a_users_policy():
    class LastStation(Policy):
        def act(self, observation):
            return int(np.flatnonzero(observation["action_mask"])[-1])

    assert set(run_episode(gym.make("ASC-v0", **SMALL), LastStation()).association) == {2}
    with pytest.raises(asc_gym.AscError, match="did you mean 'kurtosis'"):
        make_policy("kurtosys")


def test_a_users_policy_can_play_the_full_task_beside_a_view():
    class InOrder(Policy):
        plays_full_task = True

        def act(self, observation):
            return self.env.action_for(device := self.env.association.argmin(), self.env.gains[device].argmax())

    view, full = (evaluate([InOrder()], env=env_id, seeds=[0]).episodes[0] for env_id in ("ASC-Compact-v0", "ASC-v0"))
    assert (view.env, view.association) == ("ASC-v0", full.association)


ALL_OR_NOTHING = {
    "threshold": {"utility": lambda accuracy: 1.0 * (accuracy >= 0.8)},
    "codec": {"applications": [asc_gym.MeasuredApplication([3e6], [3e4], [0.8])]},
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ALL_OR_NOTHING)
@pytest.mark.parametrize("n_devices", [30, 100])
@pytest.mark.parametrize(
    ("env_id", "names"),
    [("ASC-v0", ["greedy", "max-regret", "price", "kurtosis"]), ("ASC-Online-v0", ["greedy", "price"])],
)
def test_ties_sink_no_rule_below_the_strongest_signal(kind, n_devices, env_id, names):
    env = gym.make(env_id, n_devices=n_devices, **ALL_OR_NOTHING[kind])
    totals = {
        name: sum(run_episode(env, make_policy(name), seed).total_utility for seed in range(4))
        for name in ("strongest", *names)
    }
    assert min(totals, key=totals.get) == "strongest"


@pytest.mark.parametrize("name", ["greedy", "max-regret", "price", "kurtosis"])
def test_no_rule_favours_the_first_station(name):
    scenario = asc_gym.generate_scenario(1, n_devices=20, n_stations=4, side_m=300, **ALL_OR_NOTHING["threshold"])
    stations = asc_gym.Stations(*(values[::-1] for values in vars(scenario.stations).values()))
    mirrored = dataclasses.replace(scenario, stations=stations, channel_gain=scenario.channel_gain[:, ::-1])
    ours, theirs = (run_episode(gym.make("ASC-v0", scenario=each), make_policy(name)) for each in (scenario, mirrored))
    assert ours.association.tolist() == (3 - theirs.association).tolist()


def test_the_local_search_mends_most_of_what_price_loses():
    network = asc_gym.ScenarioGenerator(utility="threshold")
    episodes = evaluate(["price", "local-search"], network, seeds=range(6)).episodes
    price, search = (np.array([1 - episode.share for episode in episodes[start::2]]) for start in (0, 1))
    assert (search <= price).all()
    assert search.sum() < 0.25 * price.sum()


@pytest.mark.parametrize("name", ["price", "lookahead"])
def test_online_a_device_can_take_the_place_of_a_dearer_one(name):
    def needs_blocks(budget):
        return 1.0 * (budget.blocks * budget.sinr_per_watt > 999)

    # The third device gains nothing anywhere, but frees 4 RBs at the first station and only 1 at the other.
    needs = np.array([[6, 99], [99, 2], [2, 1], *[[4, 99]] * 3])
    scenario = asc_gym.generate_scenario(
        utility="threshold",
        applications=[asc_gym.CustomApplication(needs_blocks)],
        channel_gain=1000 * 2e-13 / needs,
        interference_w=1e-13,
    )
    scenario = dataclasses.replace(scenario, stations=dataclasses.replace(scenario.stations, resource_blocks=[6, 2]))
    env = gym.make("ASC-Online-v0", scenario=scenario)
    assert [run_episode(env, make_policy(rule), 0).total_utility for rule in ("greedy", name)] == [2, 3]


def test_a_stations_worth_is_exact_when_later_devices_have_no_other_station():
    scenario = asc_gym.generate_scenario(2, n_devices=7, n_stations=1, side_m=400, resource_blocks=9)
    table, capacities = asc_gym.utility_table(scenario), np.array([9])
    values = np.zeros((1, 10))
    later = later_devices(table, capacities, np.arange(1, 7), np.ones((6, 1)), 3)
    for left_out in range(4):
        worth, rest = np.zeros(1), table[: 7 - left_out]
        add_worth(values, with_arrival(values, capacities, table[0]), capacities, later, left_out, worth)
        assert 0 < worth[0] == pytest.approx(enumerated(rest, capacities) - enumerated(rest[1:], capacities))
