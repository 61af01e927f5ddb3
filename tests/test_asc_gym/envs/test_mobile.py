import copy
import dataclasses
import json
import pickle
import threading
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

import asc_gym
from asc_agents import make_sb3_env
from asc_agents.support.seeds import training_seed
from helpers import MOBILE, assert_same, mobile_scenarios, pass_each_librarys_checkers, python, seeds

ID = "ASC-Mobile-v0"


def play(env, seed=0, reset=True):
    """Every (observation, devices' observations, reward, info) of an episode of random actions."""
    rng, core = np.random.default_rng(seed), env.unwrapped
    observation, info = env.reset(seed=seed) if reset else (None, None)
    steps, done = [(observation, core.per_device.observations(), 0.0, info)], False
    while not done:
        observation, reward, done, truncated, info = env.step(rng.integers(core.n_stations, size=core.n_devices))
        assert not truncated
        steps.append((observation, core.per_device.observations(), reward, info))
    return steps


def cell_value(table, capacities, members, station):
    rows = table[members, station]
    return rows[np.arange(len(rows)), asc_gym.allocate_blocks(rows, capacities[station])].sum() if len(rows) else 0.0


@pytest.mark.slow
def test_each_librarys_checkers_pass_without_warnings():
    pass_each_librarys_checkers(ID)


@given(mobile_scenarios(), seeds)
def test_all_three_interfaces_play_one_episode_whose_rewards_equal_a_recomputation(scenario, seed):
    rng, capacities, cost = np.random.default_rng(seed), scenario.stations.resource_blocks, scenario.handover_cost
    env, copies = gym.make(ID, scenario=scenario), make_sb3_env(ID, per_device=True, scenario=scenario)
    own, regret, team = (asc_gym.parallel_env(scenario=scenario, reward=r) for r in ("difference", "regret", "team"))
    env.reset()
    seen, rows, last = [agents.reset()[0] for agents in (team, regret, own)][-1], copies.reset(), {}
    for slot, present in enumerate(scenario.present):
        assert_same([list(seen.values()), list(rows)], [list(env.unwrapped.per_device.observations())] * 2)
        static, choices = scenario.at(slot), rng.integers(4, size=scenario.n_devices)
        ranked, table = np.argsort(-static.sinr_per_watt, axis=1), asc_gym.utility_table(static)
        before = {n: last.get(n, ranked[n, 0]) for n in np.flatnonzero(present)}
        last = {n: ranked[n, min(choices[n], len(capacities)) - 1] if choices[n] else m for n, m in before.items()}

        def gain(device, station, last=last, table=table):
            others = [n for n, m in last.items() if m == station and n != device]
            return cell_value(table, capacities, [*others, device], station) - cell_value(
                table, capacities, others, station
            )

        cells = [cell_value(table, capacities, [n for n in last if last[n] == m], m) for m in range(len(capacities))]
        total = sum(cells) - cost * sum(last[n] != before[n] for n in last)
        differences = [gain(n, last[n]) - cost * (last[n] != before[n]) if n in last else 0 for n in range(len(rows))]
        best = [max(gain(n, m) for m in range(len(capacities))) for n in range(len(rows))]

        actions = dict(zip(own.agents, choices, strict=True))
        assert env.step([last.get(n, 0) for n in range(len(rows))])[1] == pytest.approx(total, abs=1e-9)
        assert list(team.step(actions)[1].values()) == pytest.approx([total] * len(rows), abs=1e-9)
        assert list(regret.step(actions)[1].values()) == pytest.approx(np.subtract(differences, best), abs=1e-9)
        (seen, rewards, *_), (rows, copied, dones, infos) = own.step(actions), copies.step(choices)
        assert list(rewards.values()) == pytest.approx(differences, abs=1e-9)
        assert copied == pytest.approx(differences, rel=1e-6, abs=1e-6)
        assert dones.all() == dones.any() == (not own.agents) == (slot == scenario.n_slots - 1)
    assert_same([info["terminal_observation"] for info in infos], list(seen.values()))
    plan = env.unwrapped.solution()
    assert [asc_gym.check_feasible(plan), plan.total_utility] == pytest.approx(
        [infos[0]["total_utility"]] * 2, abs=1e-5
    )


def test_a_seed_gives_the_same_episode_in_every_interface_and_process():
    env, agents, copies = (
        gym.make(ID, **MOBILE),
        asc_gym.parallel_env(**MOBILE),
        make_sb3_env(ID, 2, per_device=True, **MOBILE),
    )
    seed = copies.seed(6)[1]
    steps = play(env, seed)
    assert env.unwrapped.scenario == asc_gym.generate_mobile_scenario(seed, **MOBILE)
    assert_same([list(agents.reset(seed=seed)[0].values()), list(copies.reset()[8:])], [list(steps[0][1])] * 2)
    assert agents.state_space.contains(agents.state())
    assert_same(agents.state(), gym.spaces.flatten(env.observation_space, steps[0][0]))
    code = f"import asc_gym; print(asc_gym.generate_mobile_scenario({seed}, **{MOBILE}).channel_gain.tolist())"
    assert json.loads(python("-c", code)) == env.unwrapped.scenario.channel_gain.tolist()
    other = asc_gym.generate_mobile_scenario(8, **MOBILE)
    for name in ("x_m", "y_m", "channel_gain"):
        assert (np.diff(getattr(other, name), axis=0) != np.diff(getattr(env.unwrapped.scenario, name), axis=0)).all()


@given(mobile_scenarios(), seeds)
def test_later_slots_change_no_earlier_observation(scenario, seed):
    rng, cut = np.random.default_rng(seed), 1 + seed % scenario.n_slots
    arrays = {name: getattr(scenario, name).copy() for name in ("x_m", "y_m", "present", "channel_gain")}
    for name, array in arrays.items():
        array[cut:] = rng.random(array[cut:].shape) < 0.5 if name == "present" else 1e-9 * rng.random(array[cut:].shape)
    original, changed = (
        play(gym.make(ID, scenario=one)) for one in (scenario, dataclasses.replace(scenario, **arrays))
    )
    assert_same(original[:cut], changed[:cut])
    assert_same(original[cut][2:], changed[cut][2:])


@given(mobile_scenarios())
def test_observations_stay_in_their_spaces_and_never_change(scenario):
    env, device_space = gym.make(ID, scenario=scenario), asc_gym.parallel_env(**MOBILE).observation_space("device_0")
    steps = play(env)
    kept = copy.deepcopy(steps)
    play(env, 1)
    assert_same(steps, kept)
    assert len(steps) == scenario.n_slots + 1
    for (observation, rows, _, info), present in zip(steps, [*scenario.present, scenario.present[-1]], strict=True):
        assert env.observation_space.contains(observation)
        assert all(map(device_space.contains, rows))
        assert rows.any(axis=1).tolist() == present.tolist()
        assert {key: type(value) for key, value in info.items()} == {"total_utility": float, "handovers": int}


def test_features_mean_what_they_say():
    env = gym.make(ID, shadowing_db=0, turning_rad=0, **MOBILE)
    env.reset(seed=3)
    observation, core = env.step(np.arange(8) % 3)[0], env.unwrapped
    whole, own = asc_gym.split_observation(observation), asc_gym.split_observation(core.per_device.observations())
    scenario, devices = core.scenario, np.arange(8)
    assert whole["links"]["serving"].argmax(axis=1).tolist() == (devices % 3).tolist()
    assert whole["links"]["gain"] == pytest.approx(core.gains / scenario.utility_scale, abs=1e-6)
    assert (np.sign(whole["devices"]["velocity_x"]) == np.sign(scenario.x_m[1] - scenario.x_m[0])).all()
    assert own["options"]["mean_signal"] == pytest.approx(own["options"]["signal"], abs=1e-5)
    assert (2 * whole["links"]["gain"][devices, devices % 3] - 1) == pytest.approx(
        own["options"]["gain"][:, 0], abs=1e-6
    )
    later_db = 10 * np.log10(0.2 * scenario.sinr_per_watt(4)[devices, devices % 3])
    assert np.median(np.abs(own["options"]["mean_signal_3"][:, 0] - (later_db / 40).clip(-1, 1))) < 1e-6


@pytest.mark.slow
def test_copies_go_on_identically_and_spawned_workers_agree():
    env = gym.make(ID, **MOBILE)
    env.reset(seed=0)
    env.step(np.zeros(8, int))
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    assert_same([play(twin, reset=False) for twin in copies], [play(env, reset=False)] * 2)
    spawned, local = (
        gym.make_vec(f"asc_gym:{ID}", 1, "async", {"context": "spawn"}, **MOBILE),
        gym.make_vec(ID, 1, **MOBILE),
    )
    runs = [[envs.reset(seed=1), *(envs.step(np.ones((1, 8), int)) for _ in range(7))] for envs in (spawned, local)]
    spawned.close()
    assert_same(*runs)
    assert len({str({key: value.dtype for key, value in step[-1].items()}) for step in runs[0]}) == 1


@pytest.mark.slow
def test_sb3s_spawned_workers_find_the_environment():
    from stable_baselines3.common.vec_env import SubprocVecEnv

    runs = []
    for envs in (SubprocVecEnv([lambda: gym.make(f"asc_gym:{ID}", **MOBILE)], "spawn"), make_sb3_env(ID, 1, **MOBILE)):
        envs.seed(training_seed(1, 0))
        runs.append([envs.reset(), *(envs.step(np.ones((1, 8), int))[0] for _ in range(7))])
        envs.close()
    assert_same(*runs)


@pytest.mark.slow
def test_memory_is_flat_over_episodes_and_holds_one_table():
    env = gym.make(ID, **MOBILE | {"n_slots": 1})
    tracemalloc.start()
    sizes = [play(env, seed) and tracemalloc.get_traced_memory()[0] for seed in range(1000)]
    long = gym.make(ID, n_devices=20, n_stations=4, resource_blocks=275, n_slots=40)
    tracemalloc.reset_peak()
    play(long)
    peak = tracemalloc.get_traced_memory()[1] - sizes[-1]
    tracemalloc.stop()
    assert sizes[-1] - sizes[100] < 150_000
    assert peak < 8 * long.unwrapped.table.nbytes


def test_layouts_hotspots_and_codecs_work():
    layout = asc_gym.Layout(300, {"x_m": [50, 250], "y_m": [150, 150]})
    codec = asc_gym.MeasuredApplication([1e6, 2e6], [1e4, 3e4], [0.5, 0.8])
    env = gym.make(ID, layout=layout, applications=[codec], hotspots=1, n_devices=6, n_slots=4)
    play(env)
    plan = env.unwrapped.solution()
    assert set(plan.utilities.ravel()) <= {0, 0.5, 0.8}
    assert asc_gym.check_feasible(plan) < asc_gym.solve_optimal(plan.scenario).total_utility


def test_handovers_are_counted_per_minute_and_returns_as_ping_pong():
    env = gym.make(ID, n_devices=1, n_stations=3, n_slots=6, slot_s=5)
    env.reset(seed=0)
    home = env.unwrapped.association[0]
    for offset in (1, 0, 0, 1, 2, 2):
        env.step([(home + offset) % 3])
    assert (env.unwrapped.solution().handovers_per_minute, env.unwrapped.solution().ping_pong) == (8, 0.25)


def test_bad_input_names_the_cause_and_moves_nothing():
    env, agents = gym.make(ID, **MOBILE), asc_gym.parallel_env(**MOBILE)
    env.reset(seed=0)
    agents.reset(seed=0)
    for call, complaint in [
        *(
            (lambda action=action: env.step(action), "8 integers from 0 to 2")
            for action in (0, [3] * 8, [-1] * 8, [0.0] * 8)
        ),
        (lambda: agents.step({"device_0": 0}), "device_1"),
        (lambda: agents.step(dict.fromkeys(agents.agents, 4)), "from 0 to 3"),
        (lambda: env.reset(options={"scenario": asc_gym.generate_mobile_scenario()}), "made for 8 and 3"),
        (lambda: gym.make(ID, scenario=asc_gym.generate_scenario()), "fixed gain matrix"),
        (lambda: gym.make("ASC-v0", scenario=env.unwrapped.scenario), "only ASC-Mobile-v0"),
        (lambda: asc_gym.utility_table(env.unwrapped.scenario), r"\.at\(slot\)"),
        (lambda: asc_gym.parallel_env(handover_cots=1), "did you mean 'handover_cost'"),
        (lambda: asc_gym.parallel_env(reward="marginal"), "unknown reward"),
        (lambda: make_sb3_env("ASC-v0", per_device=True), "applies to ASC-Mobile-v0"),
    ]:
        with pytest.raises(asc_gym.AscError, match=complaint):
            call()
    assert env.unwrapped.arrived.slot == agents.network.arrived.slot == 0


def test_the_picture_shows_movement_and_handovers():
    def colours(frame):
        return [
            (np.abs(frame[:470].astype(int) - colour).sum(axis=2) < 40).sum()
            for colour in ([86, 180, 233], [204, 51, 17])
        ]

    env = gym.make(ID, render_mode="rgb_array", speeds_kmh=60, **MOBILE)
    env.reset(seed=0)
    frames = [env.render()]
    for shift in (0, 0, 1):
        env.step((env.unwrapped.association + shift) % 3)
        frames.append(env.render())
    (no_trails, no_rings), _, (trails, still_no_rings), (_, rings) = map(colours, frames)
    assert no_trails == no_rings == still_no_rings == 0
    assert min(trails, rings) > 100
    text = gym.make(ID, render_mode="ansi", **MOBILE)
    play(text)
    assert text.render().startswith(f"Slot 5 of 5: {text.unwrapped.solution().handovers.sum()} handovers")


@pytest.mark.parametrize("option", [{"reward": "regret"}, {"per_device": True}])
def test_an_option_for_many_agents_names_the_calls_that_take_it(option):
    with pytest.raises(asc_gym.AscError, match=r"parallel_env.* or asc_agents.make_sb3_env.* in place of gym.make"):
        gym.make("ASC-Mobile-v0", **option)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_vector_environments_threads_change_nothing_and_end_with_it(mode):
    def play_with(threads):
        before = set(threading.enumerate())
        envs = gym.make_vec(ID, 3, n_devices=40, n_stations=5, n_slots=2, threads=threads, autoreset_mode=mode)
        envs.reset(seed=0)
        envs.action_space.seed(0)
        steps = [envs.step(envs.action_space.sample())[:3] for _ in range(5)]
        assert len(set(threading.enumerate()) - before) == threads - 1
        envs.close()
        assert not set(threading.enumerate()) - before
        return steps

    assert_same(play_with(2), play_with(1))
