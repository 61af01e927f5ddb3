"""ASC-Mobile-Interference-v0. `test_every_id.py` and `test_search.py` have its states, copies and futures."""

import copy
import dataclasses
import gc
import itertools
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asc_gym
from asc_gym import AscError
from asc_gym.oracles import best_known_episode
from helpers import MOBILE, assert_same, mobile_scenarios, pass_each_librarys_checkers, play_randomly, python, seeds
from own_models import MODELS, generator

ID = "ASC-Mobile-Interference-v0"
SILENCE = 24


def play_devices(env, seed=0, silent_share=0.2):
    """Each step's observations, rewards and infos, in which the devices choose at random."""
    rng = np.random.default_rng(seed)
    observations, infos = env.reset(seed=seed)
    steps = [(observations, None, infos)]
    while env.agents:
        actions = {agent: SILENCE if rng.random() < silent_share else rng.integers(SILENCE) for agent in env.agents}
        observations, rewards, _, _, infos = env.step(actions)
        steps.append((observations, rewards, infos))
    return steps


@pytest.mark.slow
def test_each_librarys_checkers_pass_without_warnings():
    pass_each_librarys_checkers(ID, action_values=True)


@given(mobile_scenarios(), seeds, st.sampled_from([None, 50]))
def test_a_reward_is_that_of_under_interference_less_the_handovers(scenario, seed, band):
    env = gym.make(ID, scenario=scenario, band_blocks=band).unwrapped
    env.reset()
    rng, last, total = np.random.default_rng(seed), {}, 0
    for slot, present in enumerate(scenario.present):
        static = scenario.at(slot)
        stations = rng.integers(-1, scenario.n_stations, size=scenario.n_devices)
        levels = rng.integers(6, size=scenario.n_devices)
        before = {n: last.get(n, static.channel_gain[n].argmax()) for n in np.flatnonzero(present)}
        last = {n: home if stations[n] < 0 else stations[n] for n, home in before.items()}
        limits_w = static.devices.max_power_w * 10 ** (-levels / 2)
        utility = asc_gym.under_interference(static, np.where(present, stations, -1), limits_w, band).total_utility
        expected = utility - scenario.handover_cost * sum(last[n] != before[n] for n in last)
        assert env.step(env.actions_for(stations, levels))[1] == pytest.approx(expected, abs=1e-9)
        total += expected

        plan = env.solution()
        assert plan.association[slot].tolist() == [last.get(n, -1) for n in range(scenario.n_devices)]
        assert plan.power_limit_w[slot] == pytest.approx(limits_w * present * (stations >= 0))
    assert [plan.total_utility, asc_gym.check_feasible(plan)] == pytest.approx([total] * 2, abs=1e-5)


def test_a_seed_gives_the_episode_of_the_mobile_task_in_every_process():
    env = gym.make(ID, **MOBILE)
    steps = play_randomly(env, 3, masked=False)
    moving = asc_gym.generate_mobile_scenario(3, **MOBILE)
    assert env.unwrapped.scenario == asc_gym.MobileInterferenceScenario(**moving.as_dict())
    code = f"import gymnasium as gym; print(gym.make('asc_gym:{ID}', **{MOBILE}).reset(seed=3)[0]['links'].tolist())"
    assert python("-c", code) == f"{steps[0][0]['links'].tolist()}\n"


@given(mobile_scenarios(), seeds)
def test_a_device_never_sees_anothers_present_channel_or_a_later_slot(scenario, seed):
    rng, cut, watcher = np.random.default_rng(seed), seed % scenario.n_slots, seed % scenario.n_devices
    gains = scenario.channel_gain.copy()
    gains[cut:] = 1e-9 * rng.random(gains[cut:].shape)
    gains[cut, watcher] = scenario.channel_gain[cut, watcher]
    present = scenario.present.copy()
    present[cut:] = rng.random(present[cut:].shape) < 0.7
    present[cut, watcher] = scenario.present[cut, watcher]
    other = dataclasses.replace(scenario, channel_gain=gains, present=present)
    original, changed = (play_devices(asc_gym.parallel_env(ID, scenario=own), seed) for own in (scenario, other))
    assert_same(original[:cut], changed[:cut])
    assert_same(*(steps[cut][0][f"device_{watcher}"] for steps in (original, changed)))


@given(mobile_scenarios())
def test_observations_stay_in_their_spaces_and_never_change(scenario):
    env, agents = gym.make(ID, scenario=scenario), asc_gym.parallel_env(ID, scenario=scenario, action_values=True)
    steps, by_device = play_randomly(env, 0, masked=False), play_devices(agents)
    kept = copy.deepcopy((steps, by_device))
    play_randomly(env, 1, masked=False), play_devices(agents, 1)
    assert_same((steps, by_device), kept)
    assert all(env.observation_space.contains(observation) for observation, *_ in steps)
    for (observations, _, infos), present in zip(by_device, [*scenario.present, scenario.present[-1]], strict=True):
        assert all(map(agents.observation_space("device_0").contains, observations.values()))
        assert [row.any() for row in observations.values()] == present.tolist()
        assert [np.shape(value) for value in infos["device_0"].values()] == [(), (), (25,), (4,)]


@pytest.mark.parametrize(("utility", "error"), [("concave", 0.05), ("general", 0.04), ("threshold", 0.1)])
def test_estimates_are_close_to_what_each_action_would_have_added(utility, error):
    options = {"n_devices": 12, "n_stations": 4, "side_m": 450, "n_slots": 3, "utility": utility, "weight": (1, 2)}
    env = asc_gym.parallel_env(ID, action_values=True, **options)
    team = asc_gym.parallel_env(ID, reward="team", **options)
    env.reset(seed=0), team.reset(seed=0)
    actions = dict(zip(env.agents, itertools.cycle([1, 2, 3, 8, SILENCE]), strict=False))
    env.step(actions), team.step(actions)
    state = team.get_state()
    _, rewards, _, _, infos = env.step(actions)

    def total(agent, action):
        team.set_state(state)
        return team.step(actions | {agent: action})[1][agent]

    scale = env.network.scenario.utility_scale
    exact = np.array([[total(agent, action) - total(agent, SILENCE) for action in range(25)] for agent in actions])
    estimated = np.array([infos[agent]["action_values"] for agent in actions])
    assert np.abs(estimated - exact).mean() < error * scale < np.abs(exact).mean() / 3
    taken = estimated[np.arange(12), list(actions.values())]
    assert np.abs(list(rewards.values()) - taken).max() < 2 * error * scale


def test_features_mean_what_they_say():
    env = asc_gym.parallel_env(ID, **MOBILE)
    env.reset(seed=0)
    observations, *_ = env.step(dict.fromkeys(env.agents, 1) | {"device_0": SILENCE})
    own = asc_gym.split_observation(np.array(list(observations.values())))
    plan, scenario = env.network.solution(), env.network.scenario
    home, devices = plan.association[0], np.arange(8)
    gains_db = 10 * np.log10(scenario.channel_gain[:2, devices, home])
    rise_db = 10 * np.log10(1 + plan.interference_w[0] / 1e-13)
    used = np.bincount(home, plan.blocks[0], 3) / scenario.stations.resource_blocks
    for feature, expected in [
        (own["options"]["rise"][:, 0], 2 * rise_db[home] / 40 - 1),
        (own["options"]["lasting_used"][:, 0], 2 * used[home] - 1),
        (own["options"]["signal"][:, 0], (gains_db[1] + 10 * np.log10(0.2 / 1e-13)) / 60),
        (own["options"]["change"][:, 0], (gains_db[1] - gains_db[0]) / 20),
        (own["device"]["power"], [1] + [2 * 5 / 30 - 1] * 7),
        (own["device"]["utility"], 2 * plan.utilities[0] / scenario.utility_scale - 1),
    ]:
        assert feature == pytest.approx(np.clip(expected, -1, 1), abs=1e-6)
    assert (np.diff(own["options"]["signal"][:, 1:]) <= 0).all()
    assert (np.diff(own["offers"]["harm"]) <= 0).all()


@pytest.mark.parametrize("model", MODELS)
def test_every_system_model_is_played_and_searched(model):
    env = gym.make(ID, scenario=generator(model, ID)).unwrapped
    env.reset(seed=1)
    best = best_known_episode(env.scenario)
    for stations, levels in zip(best.stations, best.levels, strict=True):
        env.step(env.actions_for(stations, levels))
    assert asc_gym.check_feasible(env.solution()) == pytest.approx(best.total_utility)
    assert best.total_utility > 0


@pytest.mark.parametrize("utility", ["concave", "threshold"])
@pytest.mark.parametrize("seed", range(4))
def test_the_search_is_close_to_enumeration(utility, seed):
    options = {"n_devices": 3, "n_stations": 2, "side_m": 250, "n_slots": 4, "slot_s": 3, "power_levels_db": (0, 10)}
    env = gym.make(ID, utility=utility, resource_blocks=5, handover_cost=0.2, **options).unwrapped
    env.reset(seed=seed)
    best = {(): (0, env.get_state())}  # by the devices' stations
    for _ in range(4):
        earlier, best = best, {}
        for (total, state), action in itertools.product(earlier.values(), itertools.product(range(5), repeat=3)):
            env.set_state(state)
            reached = total + env.advance(np.array(action))
            stations = tuple(env.association)
            if stations not in best or reached > best[stations][0]:
                best[stations] = (reached, env.get_state())
    optimum = max(total for total, _ in best.values())
    assert 0.96 * optimum <= best_known_episode(env.scenario).total_utility <= optimum + 1e-9


def test_bad_input_names_the_cause():
    env = gym.make(ID, **MOBILE).unwrapped
    env.reset(seed=0)
    for _ in range(5):
        env.step(env.actions_for(np.full(8, -1)))
    plan = env.solution()
    moved = np.where(np.arange(5)[:, None] > 2, (plan.association + 1) % 3, plan.association)
    for call, complaint in [
        (lambda: asc_gym.parallel_env(ID, action_values="no"), "action_values must be True or False"),
        (lambda: env.actions_for([3] * 8), "stations must be 8 integers from 0 to 2"),
        (lambda: env.actions_for([0] * 8, 6), "levels must be 8 integers from 0 to 5"),
        (lambda: asc_gym.check_feasible(dataclasses.replace(plan, association=moved)), "silent, but changes"),
        (lambda: gym.make(ID, interference_w=1e-12), "raise noise_power_w"),
        (lambda: gym.make(ID, band_blocs=50), "did you mean 'band_blocks'"),
        (lambda: gym.make(ID, action_values=True), "parallel_env"),
        (lambda: gym.make(ID, scenario=asc_gym.generate_scenario()), "fixed gain matrix"),
        (lambda: gym.make("ASC-Mobile-v0", scenario=env.scenario), f"only {ID}"),
        (lambda: gym.make(ID, n_devices=2001), "the limit is 2,000"),
        (lambda: asc_gym.parallel_env(ID, power_levels_db=(0, 10)), "6 power_levels_db, not 2"),
        (lambda: asc_gym.parallel_env(action_values=True), "has no action_values"),
    ]:
        with pytest.raises(AscError, match=complaint):
            call()


@pytest.mark.slow
def test_spawned_workers_agree_and_memory_is_flat():
    runs = []
    for envs in (gym.make_vec(f"asc_gym:{ID}", 1, "async", {"context": "spawn"}, **MOBILE), gym.make_vec(ID, **MOBILE)):
        runs.append([envs.reset(seed=1), *(envs.step(np.ones((1, 8), int)) for _ in range(7))])
        envs.close()
    assert_same(*runs)

    env = gym.make(ID, n_devices=2, n_stations=2, n_slots=1, resource_blocks=2)
    tracemalloc.start()
    sizes = []
    for episodes in (range(100), range(100, 1000)):
        for seed in episodes:
            play_randomly(env, seed, masked=False)
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 150_000


def test_it_renders_powers_interference_and_handovers():
    picture, text = (gym.make(ID, render_mode=mode, **MOBILE).unwrapped for mode in ("rgb_array", "ansi"))
    frames = []
    for level in (0, 5):
        for env in (picture, text):
            env.reset(seed=0)
            env.render()
            env.step(env.actions_for((env.association + 1) % 3, level))
        frames.append(picture.render()[:470].astype(int))
    loud, quiet = ((np.abs(frame - [240, 215, 229]).sum(axis=2) < 9).sum() for frame in frames)
    assert loud > 1.5 * quiet > 0
    assert text.render().startswith("Slot 1 of 5: 8 handovers")
    assert "hears (dBm)" in text.render()
