"""The kinds of workload. Each prepares its work, and returns a function that does it and gives the seconds per unit.

They also run on other checkouts, so what is not public is imported only where it is used.
"""

import csv
import dataclasses
import functools
import itertools
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import find_highest_version, parse_env_id

import asc_agents
import asc_gym

FIRST_SEED = 2**80  # outside the test, validation and training seeds
ROOT = Path(__file__).resolve().parent.parent
SHORTEST_TURN_S = 0.05


def repeated(work, units=1):
    """Return a workload that repeats `work`, which does so many units, until the clock can tell its time."""

    def turn():
        repeats = 0
        began = time.perf_counter()
        while time.perf_counter() - began < SHORTEST_TURN_S:
            work()
            repeats += 1
        return (time.perf_counter() - began) / repeats / units

    return turn


def newest(env_id):
    """Return this checkout's version of an id of ours."""
    _, name, _ = parse_env_id(env_id.rpartition(":")[2])
    return f"{name}-v{find_highest_version(None, name)}" if name.startswith("ASC") else env_id


def at_default_density(n_devices, n_stations):
    return {"n_devices": n_devices, "n_stations": n_stations, "side_m": 1000 * (n_stations / 10) ** 0.5}


# Steps


def _episode_of_actions(env_id, **options):
    """Return random valid actions for one episode, or for 200 steps of another package's environment."""
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    env.action_space.seed(0)
    if not env_id.startswith("ASC"):
        return [env.action_space.sample() for _ in range(5 if "mobile_env" in env_id else 200)]
    actions = []
    ended = False
    while not ended:
        mask = None if env.action_space.shape else env.unwrapped.action_masks().astype(np.int8)
        actions.append(env.action_space.sample(mask))
        ended = env.step(actions[-1])[2]
    return actions


def steps(env_id, **options):
    """Random actions, with the resets."""
    env_id = newest(env_id)
    env = gym.make(env_id, **options)
    actions = _episode_of_actions(env_id, **options)
    env.reset(seed=FIRST_SEED)

    def play():
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return repeated(play, len(actions))


def vector_steps(env_id, copies=64, **options):
    """The steps of all copies count. That of the autoreset is timed, but does not count."""
    env_id = newest(env_id)
    envs = gym.make_vec(env_id, copies, **options)
    actions = [np.stack([action] * copies) for action in _episode_of_actions(env_id, **options)]
    envs.reset(seed=FIRST_SEED)
    return repeated(lambda: [envs.step(batch)[1] for batch in (*actions, actions[0])], copies * len(actions))


def sb3_steps(env_id, per_device=False, **options):
    """The steps of whole networks count."""
    env_id = newest(env_id)
    networks = 1 if per_device else 8
    envs = asc_agents.make_sb3_env(env_id, networks, per_device=per_device, **options)
    envs.seed(FIRST_SEED)
    envs.reset()
    envs.action_space.seed(0)
    own = _episode_of_actions(env_id, **options)
    actions = [
        np.stack([envs.action_space.sample() if per_device else one for _ in range(envs.num_envs)]) for one in own
    ]
    return repeated(lambda: [envs.step(batch)[1] for batch in actions], networks * len(actions))


def pettingzoo_steps(env_id, **options):
    env = asc_gym.parallel_env(env_id=env_id, **options)
    env.reset(seed=FIRST_SEED)
    n_actions = env.action_space("device_0").n
    choices = np.random.default_rng(0).integers(n_actions, size=(env.network.scenario.n_slots, len(env.agents)))
    actions = [dict(zip(env.agents, row, strict=True)) for row in choices.tolist()]
    return repeated(lambda: (env.reset(), [env.step(own)[1] for own in actions]), len(actions))


def resets(env_id, **options):
    env = gym.make(newest(env_id), **options)
    env.reset(seed=FIRST_SEED)
    return repeated(env.reset)


def saved_states(env_id):
    env = gym.make(newest(env_id)).unwrapped
    env.reset(seed=FIRST_SEED)
    env.step(env.action_space.sample())
    return repeated(lambda: env.set_state(env.get_state()))


# Policies and oracles


def episodes(env_id, name, **options):
    """The n-th turn of every row plays the same scenario."""
    env = gym.make(newest(env_id), **options)
    policy = asc_agents.make_policy(name)
    seeds = itertools.count(FIRST_SEED)
    return lambda: repeated(functools.partial(asc_agents.run_episode, env, policy, next(seeds)))()


def policies_of(env_id):
    """Return the policies that a comparison has by default, with the yardstick's search."""
    from asc_agents.lineups.table import lineup_of

    lineup = lineup_of(env_id)
    return list(dict.fromkeys([*lineup.default_policies, *{"optimal", "search"} & set(lineup.policies)]))


def online_decisions():
    """The agent's decision, with the schedule of the new device on all of its links."""
    scenario = asc_gym.generate_scenario(FIRST_SEED)
    devices = asc_gym.Devices(**{name: values[:1] for name, values in scenario.devices.as_dict().items()})
    arrival = dataclasses.replace(scenario, devices=devices, channel_gain=scenario.channel_gain[:1])
    schedule = repeated(lambda: asc_gym.utility_table(arrival))
    episode = episodes("ASC-Online-v0", "ppo", scenario=scenario)
    return lambda: schedule() + episode() / scenario.n_devices


def tables(threads=1):
    scenario = asc_gym.generate_scenario(FIRST_SEED)
    return repeated(lambda: asc_gym.utility_table(scenario, threads=threads))


def tables_by_scipy():
    """A whole table's time, from a sample of its entries. It also checks ours against those."""
    from scipy_method import best_accuracy

    scenario = asc_gym.generate_scenario(FIRST_SEED)
    capacities = scenario.stations.resource_blocks
    entries = [
        (n, m, z) for n in range(scenario.n_devices) for m, own in enumerate(capacities) for z in range(1, own + 1)
    ]
    sample = [entries[index] for index in np.random.default_rng(0).choice(len(entries), 60)]
    ours = asc_gym.utility_table(scenario)[tuple(np.array(sample).T)]

    def compute():
        np.testing.assert_allclose([best_accuracy(scenario, *entry) for entry in sample], ours, atol=1e-6)

    return repeated(compute, len(sample) / len(entries))


def prices(by_highs=False, **options):
    import highs_prices
    from asc_gym.oracles import solve_prices

    scenarios = [asc_gym.generate_scenario(FIRST_SEED + index, **options) for index in range(5)]
    problems = [(asc_gym.utility_table(scenario), scenario.stations.resource_blocks) for scenario in scenarios]
    highs = functools.partial(highs_prices.highs_bound, highs_prices.make_solver())
    np.testing.assert_allclose([highs(*own) for own in problems], [solve_prices(*own).bound for own in problems], 1e-6)
    solve = highs if by_highs else solve_prices
    return repeated(lambda: [solve(*problem) for problem in problems], len(problems))


# Comparisons and training


def _first_valid(observations):
    """A policy that costs almost nothing, so that it hides none of the comparison's own time."""
    if isinstance(observations, dict):
        return observations["action_mask"].argmax(axis=1)
    return np.zeros(len(observations), int)


def batched_scoring(env_id):
    """For each step of each of 100 scenarios."""
    policy = asc_agents.make_policy(_first_valid, batched=True)
    score = functools.partial(asc_agents.evaluate, policy, env=env_id, suite="default-v1", split="validation")
    return repeated(score, 100 * 100)


def agent_on_suite(env_id, name, in_batches):
    from asc_agents.evaluation.cases import Comparison
    from asc_agents.evaluation.comparison import compare
    from asc_agents.evaluation.suite import suite_points
    from asc_agents.workers.pool import Workers

    points = list(suite_points("default-v1", "concave", 25).values())
    comparison = Comparison(env_id, suite="default-v1" if in_batches else None)
    return repeated(lambda: compare(points, [name], comparison, Workers(jobs=1, progress=False)))


def training(only_environments=False):
    def turn():
        with tempfile.TemporaryDirectory() as folder:
            asc_agents.train(folder, algo="maskable-ppo", steps=30_000, validation_scenarios=1, progress=False)
            first, *_, last = csv.DictReader(Path(folder, "progress.csv").read_text().splitlines())
        return float(last["env_seconds"]) if only_environments else float(last["seconds"]) - float(first["seconds"])

    return turn


def training_steps(env_id, algo, **options):
    """A step of a learner with its share of the updates, on networks of the size that is asked for."""
    from asc_agents.training.extras import Extras
    from asc_agents.training.settings import Settings
    from asc_agents.training.trainer import make_learner
    from asc_gym.tasks import task_of

    source = task_of(env_id).generator(**options)
    learner = make_learner(Settings(env=env_id, algo=algo, mix="none").with_defaults(source), source, Extras())
    steps = -(-learner.min_segment_steps // learner.rollout_steps) * learner.rollout_steps  # whole episodes
    return repeated(lambda: learner.learn(steps, FIRST_SEED, lambda: None), steps)


# Whole processes


def _run(code, **variables):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | variables, check=True, capture_output=True, text=True).stdout


def process(code, with_empty_cache=False):
    def run():
        with tempfile.TemporaryDirectory() as folder:
            _run(code, **{"NUMBA_CACHE_DIR": folder} if with_empty_cache else {})

    return repeated(run)


def first_step(env_id, with_empty_cache=False):
    code = f"import gymnasium as gym; env = gym.make('{env_id}'); env.reset(seed={FIRST_SEED}); env.step(0)"
    return process(code, with_empty_cache)


def readme():
    return process(re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[0])


def command(env_id, size="", gives_peak_gb=False):
    """One comparison of `price` and `ppo` on one scenario. The peak memory needs Linux."""
    flags = f"--env {newest(env_id)} --episodes 1 --seed {2**63} --policies price ppo {size}"
    code = f"from asc_agents.cli.evaluate import main; main({flags.split()})"
    if not gives_peak_gb:
        return process(code)
    return lambda: (
        int(_run(f"{code}; print(open('/proc/self/status').read())").split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    )


def map_loading(suffix, rows):
    """To the first scenario, which needs the search tree. The map has 160 x `rows` points."""
    layout = asc_gym.Layout(800, dict(zip(("x_m", "y_m"), np.random.default_rng(0).random((2, 10)) * 800, strict=True)))
    folder = tempfile.TemporaryDirectory()  # it lives as long as the workload
    _write_map(Path(folder.name, f"map.{suffix}"), layout, rows)

    def load():
        radio_map = asc_gym.load_radio_map(Path(folder.name, f"map.{suffix}"), layout)
        asc_gym.generate_scenario(layout=layout, channel=radio_map)

    return repeated(load)


def _write_map(path, layout, rows):
    x, y = np.meshgrid((np.arange(160) + 0.5) * 5, (np.arange(rows) + 0.5) * 800 / rows)
    sites = zip(layout.stations["x_m"], layout.stations["y_m"], strict=True)
    gains = np.array([1e-3 * (10 + np.hypot(x - east, y - north)) ** -3.5 for east, north in sites], np.float32)
    if path.suffix == ".npz":
        np.savez(path, path_gain=gains, cell_centers=np.stack([x, y, 0 * x], axis=2))
    else:
        header = ",".join(["x", "y", *(f"bs{station}" for station in range(10))])
        np.savetxt(path, np.vstack([[x, y], gains]).reshape(12, -1).T, "%.6g", ",", header=header, comments="")
