"""Prints each speed and memory figure beside its baseline from the same run.

Usage: python benchmarks/run.py [SECTION ...], on an otherwise idle machine. Sections: see SECTIONS.
"""

import csv
import dataclasses
import functools
import importlib.util
import sys
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np

import asc_gym
import highs_prices
import speed
import timing
from asc_agents import make_policy, train
from asc_agents.policies.stepping import begin_episode
from asc_agents.workers.pool import torch_threads
from asc_gym.oracles import solve_prices
from scipy_method import best_accuracy
from timing import FIRST_SEED, at_default_density, interleaved, timed

COMPACT_IDS = ("ASC-Compact-v0", "ASC-Online-Compact-v0")


def report(name, figure, baseline="", ratio=None, at_least=None, at_most=None, unit="x"):
    verdict = ""
    if at_least is not None or at_most is not None:
        met = ratio >= at_least if at_least is not None else ratio <= at_most
        target = f">= {at_least:g}" if at_least is not None else f"<= {at_most:g}"
        verdict = f"target {target}: {'met' if met else 'MISSED'}"
    shown = "" if ratio is None else f"{ratio:,.0f} {unit}" if ratio > 100 else f"{ratio:.3g} {unit}"
    print(f"{name:34}{figure:>18}  {baseline:34}{shown:>12}  {verdict}", flush=True)


def cartpole():
    return timing.sampled_steps(gym.make("CartPole-v1"), 20_000)


def table():
    scenario, rng = asc_gym.generate_scenario(FIRST_SEED), np.random.default_rng(0)
    capacities = scenario.stations.resource_blocks
    entries = [(n, m, z) for n in range(100) for m in range(10) for z in range(1, capacities[m] + 1)]
    sample, slow = [entries[index] for index in rng.choice(len(entries), 60)], []
    workloads = {
        "scipy": lambda: (
            timed(lambda: slow.append([best_accuracy(scenario, *entry) for entry in sample])) / len(sample)
        ),
        "one": lambda: timed(lambda: asc_gym.utility_table(scenario), 50),
        "all": lambda: timed(lambda: asc_gym.utility_table(scenario, threads=None), 50),
    }
    seconds = interleaved(workloads, 5)
    whole = seconds["scipy"] * len(entries)
    report(
        "table, one core",
        f"{seconds['one'] * 1e3:.2f} ms",
        f"SciPy method {whole:.0f} s",
        whole / seconds["one"],
        10_000,
    )
    report("table, all cores", f"{seconds['all'] * 1e3:.2f} ms", "one core", seconds["one"] / seconds["all"])
    error = np.abs(asc_gym.utility_table(scenario)[tuple(np.array(sample).T)] - slow[0]).max()
    report("largest difference from SciPy", f"{error:.1e}", "", error, at_most=1e-6, unit="")


def steps():
    """Each ratio is the median over the rounds. The host's speed drifts, so compared workloads are neighbours."""
    workloads = {"cartpole": cartpole(), "marginal": timing.single_steps(32), "vector": timing.vector_steps()}
    workloads |= {"priced": timing.single_steps(32, reward="priced"), **timing.plain_arithmetic()}
    workloads |= {env_id: timing.compact_steps(env_id, 32) for env_id in COMPACT_IDS}
    if importlib.util.find_spec("mobile_env"):
        workloads["mobile"] = timing.sampled_steps(gym.make("mobile_env:mobile-large-central-v0"), 5)
    rounds = timing.turns(workloads, 21)

    def compare(title, name, baseline_title, baseline, at_least=None):
        rate, baseline_rate = (1 / np.median(rounds[key]) for key in (name, baseline))
        ratio = np.median(rounds[baseline] / rounds[name])
        report(title, f"{rate:,.0f} /s", f"{baseline_title} {baseline_rate:,.0f} /s", ratio, at_least)

    compare("one environment's steps", "marginal", "CartPole-v1", "cartpole", 0.25)
    if "mobile" in rounds:
        compare("", "marginal", "mobile-env large", "mobile")
    else:
        report("", "", "mobile-env is not installed")
    for env_id in COMPACT_IDS:
        compare(env_id, env_id, "ASC-v0", "marginal", 1)
    compare("priced reward", "priced", "marginal reward", "marginal", 0.7)
    compare("64 environments, all cores", "vector", "one environment", "marginal", 1.8)
    compare("  plain arithmetic, all cores", "all cores", "one core", "one core")


def policies():
    workloads = {name: timing.episodes(name, 20) for name in ("strongest", "kurtosis", "ppo", "ppo-plain")}
    rounds = timing.turns(workloads | {"cartpole": cartpole(), "solver": timing.solutions(20)}, 7)
    solver = rounds["solver"].mean()
    for name in workloads:
        seconds = np.median(rounds[name])
        baseline = f"the solver's mean {solver * 1e3:.1f} ms"
        report(f"{name} episode", f"{seconds * 1e3:.1f} ms", baseline, seconds / solver)
        report("", "", "a CartPole-v1 step", seconds / np.median(rounds["cartpole"]))


def prices():
    highs = functools.partial(highs_prices.highs_bound, highs_prices.make_solver())
    sizes = {"default": ({}, 20), "M = 60": ({"n_stations": 60}, 5), "large": (at_default_density(1000, 100), 2)}
    for name, (options, count) in sizes.items():
        scenarios = [asc_gym.generate_scenario(FIRST_SEED + index, **options) for index in range(count)]
        problems = [(asc_gym.utility_table(scenario), scenario.stations.resource_blocks) for scenario in scenarios]
        np.testing.assert_allclose([highs(*p) for p in problems], [solve_prices(*p).bound for p in problems], rtol=1e-6)
        workloads = {
            solve: lambda solve=solve, problems=problems: timed(lambda: [solve(*problem) for problem in problems])
            for solve in (solve_prices, highs)
        }
        ours, theirs = (seconds / count for seconds in interleaved(workloads, 7).values())
        baseline, target = f"warm-started highspy {theirs * 1e3:.1f} ms", None if options else 2
        report(f"RB prices, {name}", f"{ours * 1e3:.2f} ms", baseline, theirs / ours, target)


def online():
    """A decision schedules the new device on all its links, scores them, and steps the environment."""
    env, policy, scenario = gym.make("ASC-Online-v0"), make_policy("ppo"), asc_gym.generate_scenario(FIRST_SEED)
    columns = scenario.devices.as_dict()
    arrivals = [
        dataclasses.replace(
            scenario,
            devices=asc_gym.Devices(**{name: values[[device]] for name, values in columns.items()}),
            channel_gain=scenario.channel_gain[[device]],
        )
        for device in range(100)
    ]
    times = []
    for _ in range(11):
        observation = begin_episode(env, policy, FIRST_SEED)
        for arrival in arrivals:
            began = time.perf_counter()
            asc_gym.utility_table(arrival)
            observation = env.step(policy.act(observation))[0]
            times.append(1e3 * (time.perf_counter() - began))
    median, slow = np.percentile(times[100:], [50, 99])
    report("one online decision", "median of 1,000", f"99th percentile {slow:.2f} ms", median, unit="ms")


def training():
    with tempfile.TemporaryDirectory() as folder:
        train(folder, steps=30_000, validation_scenarios=1, progress=False)
        with open(Path(folder) / "progress.csv") as file:
            first, *_, last = csv.DictReader(file)
    total = float(last["seconds"]) - float(first["seconds"])
    share = 100 * float(last["env_seconds"]) / total
    report(
        "environment in training",
        f"{float(last['env_seconds']):.1f} s",
        f"all of training {total:.1f} s",
        share,
        None,
        25,
        "%",
    )


def scale():
    sizes = [(100, 10), (1000, 10), (100, 100), (300, 30), (1000, 100)]
    workloads = {
        size: timing.resets(max(1, 50_000 // (size[0] * size[1])), **at_default_density(*size)) for size in sizes
    }
    seconds = interleaved(workloads, 5)
    for size in sizes:
        name, limit = "N = {:,}, M = {}".format(*size), 150 if size == sizes[-1] else None
        report(
            f"reset, {name}",
            f"{seconds[size] * 1e3:.1f} ms",
            "default size",
            seconds[size] / seconds[sizes[0]],
            None,
            limit,
        )
        names = ("price", "kurtosis", "ppo", "ppo-plain")
        episodes = interleaved({name: timing.episodes(name, 1, **at_default_density(*size)) for name in names}, 5)
        for policy, episode in episodes.items():
            report(f"  {policy} episode", f"{episode:.3f} s", "price", episode / episodes["price"])


def mobile():
    workloads = {"step": timing.mobile_steps(), "table": timing.slot_tables(), "devices": timing.device_steps()}
    if importlib.util.find_spec("mobile_env"):
        workloads["theirs"] = timing.sampled_steps(gym.make("mobile_env:mobile-large-central-v0"), 5)
    rounds = timing.turns(workloads, 11)
    shown = {name: f"{np.median(seconds) * 1e3:.2f} ms" for name, seconds in rounds.items()}
    for name, title in (("step", "ASC-Mobile-v0 step"), ("devices", "  with a copy per device")):
        ratio = np.median(rounds[name] / rounds["table"])
        report(title, shown[name], f"its slot's table {shown['table']}", ratio, None, 1.5)
    if "theirs" in rounds:
        ratio = np.median(rounds["theirs"] / rounds["step"])
        report("  step rate", "", f"mobile-env large {shown['theirs']}", ratio, 10)
    sizes = {"default": (5, {}), "10 x the WDs": (1, {"n_devices": 1000}), "10 x the slots": (1, {"n_slots": 600})}
    for policy in ("a3-load", "hysteresis", "ppo-plain", "ppo"):
        rounds = timing.turns(
            {name: timing.mobile_episodes(policy, n, **options) for name, (n, options) in sizes.items()}, 5
        )
        for name in list(sizes)[1:]:
            baseline, ratio = (
                f"default {np.median(rounds['default']):.3f} s",
                np.median(rounds[name] / rounds["default"]),
            )
            report(f"{policy} episode, {name}", f"{np.median(rounds[name]):.2f} s", baseline, ratio, None, 12)


def interference():
    workloads = {"static": timing.single_steps(32), **timing.interference_steps(500)}
    rounds = timing.turns(workloads, 21)
    static = rounds.pop("static")
    for (env_id, utility), seconds in rounds.items():
        baseline = f"ASC-v0 {1 / np.median(static):,.0f} /s"
        title = f"{env_id.removeprefix('ASC-')}, {utility}"
        report(title, f"{1 / np.median(seconds):,.0f} /s", baseline, np.median(static / seconds), at_least=0.2)

    for utility in ("concave", "threshold"):
        workload = timing.episodes("price", 2, "ASC-Interference-v1", utility=utility)
        seconds = interleaved({"price": workload}, 5)["price"]
        report(f"price episode, {utility}", f"{seconds:.2f} s", "", seconds, at_most=0.15, unit="s")


def processes():
    figures = {row: own["seconds"] for row, own in speed.start().items()}
    cartpole, later, first = figures.values()
    report("new process to first step", f"{later:.2f} s", f"CartPole-v1 {cartpole:.2f} s", later / cartpole)
    report("  the first after installing", f"{first:.2f} s", f"a later one {later:.2f} s", first / later, at_most=5)
    if sys.platform != "linux":
        report("peak memory", "", "is measured only on Linux")
        return
    _, peak_gb = speed.comparison("ASC-v0", speed.TEN_TIMES, policies="kurtosis price ppo")
    report("peak memory, N = 1,000, M = 100", "", "with the agent and the solver", peak_gb, at_most=1.5, unit="GB")


SECTIONS = {
    section.__name__: section
    for section in (table, steps, policies, prices, online, training, scale, mobile, interference, processes)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"unknown section {', '.join(unknown)}; choose from {', '.join(SECTIONS)}")
    importlib.import_module("torch")
    with torch_threads(1):
        for name in sys.argv[1:] or SECTIONS:
            SECTIONS[name]()
