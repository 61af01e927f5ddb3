"""Describes what users' programs can depend on.

In `tests/stored`, `release-1` is from commit fd455e8, `release-2` from ac15769, `release-3` from fc14d29 and
`release-4` from 75711bd. `documented.json` there lists the names, arguments, flags and fields that its user docs show.
"""

import contextlib
import csv
import importlib
import inspect
import io
import json
import re

import gymnasium as gym
import numpy as np

import asc_agents
import asc_gym
import own_models

SIZE = {"n_devices": 6, "n_stations": 3, "side_m": 500.0}
COMMANDS = ("train", "evaluate", "sweep", "reproduce")
RESULTS_FLAGS = "--n-devices 6 --n-stations 3 --side-m 300 --resource-blocks 4 --episodes 3 --policies random price"
SWEEP_FLAGS = f"--parameter max-delay-s --values 0.005 0.01 --jobs 1 {RESULTS_FLAGS}"


def trajectory(env, actions):
    """Two episodes, of which the second follows from the first's seed."""
    steps = []
    for seed, episode in zip((11, None), np.split(actions, 2), strict=True):
        observation, info = env.reset(seed=seed)
        steps.append(_parts(observation) | info | {"reward": 0.0, "terminated": False, "truncated": False})
        for action in episode:
            observation, reward, terminated, truncated, info = env.step(action)
            flags = {"terminated": terminated, "truncated": truncated}
            steps.append(_parts(observation) | info | {"reward": reward} | flags)
    return {key: np.array([step[key] for step in steps]) for key in steps[0]}


def _parts(observation):
    return observation if isinstance(observation, dict) else {"flat": observation}


def size(env_id):
    return SIZE | ({"n_slots": 4} if "Mobile" in env_id else {})


def parameters(function):
    """The names that a call takes, in order. One that must be given as a keyword starts with a star."""
    named = [own for own in inspect.signature(function).parameters.values() if "VAR" not in own.kind.name]
    return [f"*{own.name}" if own.kind is own.KEYWORD_ONLY else own.name for own in named]


def members(owner):
    """The attributes of a class, and those that it declares for its instances."""
    return {*dir(owner), *(name for base in owner.__mro__ for name in inspect.get_annotations(base))}


def flags(command):
    """Each flag in the command's help, and the choices that it lists."""
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        importlib.import_module(f"asc_agents.cli.{command}").main(["--help-all"])
    unwrapped = re.sub(r"(?<=,)\W*\n\W*(?=[\w,-]+(?:\}|, *\W?\n))", "", text.getvalue())
    usage = re.findall(r"^\W{0,3}(--\w[\w-]*)(?: \{([\w,-]+)\})?", unwrapped, re.MULTILINE)
    return {flag: choices.split(",") if choices else [] for flag, choices in usage}


def report_fields(folder, *flags):
    outputs = [f"--{kind}={folder / kind}" for kind in ("json", "csv", "plans")]
    with contextlib.redirect_stdout(io.StringIO()):
        main = importlib.import_module("asc_agents.cli.evaluate").main
        main(["--n-devices=4", "--episodes=2", "--policies", "greedy", *outputs, *flags])
    report = json.loads((folder / "json").read_text())
    columns = {kind: next(csv.reader((folder / kind).read_text().splitlines())) for kind in ("csv", "plans")}
    return columns | {"json": list(report)} | {part: list(report[part][0]) for part in ("summaries", "episodes")}


def plan(env_id, name):
    policy = asc_agents.make_policy(name)
    sizes = size(env_id) | {"n_devices": 30, "n_stations": 4, "side_m": 630}
    env = gym.make(env_id, scheme=policy.scheme or "asc", **sizes)
    return asc_agents.run_episode(env, policy, seed=3).total_utility


def played(policy, env_id):
    """The total of a stored agent or model."""
    return asc_agents.run_episode(gym.make(env_id, **size(env_id)), policy, seed=11).total_utility


def sb3_scores(model, env_id):
    if "Mobile" in env_id:
        observation = asc_gym.parallel_env(**size(env_id)).reset(seed=11)[0]["device_0"]
    else:
        observation, _ = gym.make(env_id, **SIZE).reset(seed=11)
    tensors, _ = model.policy.obs_to_tensor(observation)
    _, value, log_probability = model.policy(tensors, deterministic=True)
    return [int(model.predict(observation, deterministic=True)[0]), value.item(), log_probability.item()]


def mobile_trajectory(scenario=None):
    """What both kinds of agent see and earn, on seed 11 or on a given episode."""
    agents = asc_gym.parallel_env(**({"scenario": scenario} if scenario else SIZE | {"n_slots": 4}))
    steps = [(agents.reset(seed=11)[0], dict.fromkeys(agents.agents, 0.0), agents.state())]
    while agents.agents:
        actions = {agent: (index + len(steps)) % 4 for index, agent in enumerate(agents.agents)}
        steps.append((*agents.step(actions)[:2], agents.state()))
    return {
        "devices": np.array([list(step[0].values()) for step in steps]),
        "rewards": np.array([list(step[1].values()) for step in steps]),
        "network": np.array([step[2] for step in steps]),
    }


def own_functions():
    """A generator with a user's channel, application and utility, which a stored run knows only by their answers."""
    applications = [asc_gym.CustomApplication(own_models.rate)]
    return asc_gym.ScenarioGenerator(channel=own_models.two_slopes, applications=applications, utility=np.sqrt, **SIZE)


def own_application():
    """A generator with only a user's application, whose results a release knew by that function's answers."""
    return asc_gym.ScenarioGenerator(applications=[asc_gym.CustomApplication(own_models.rate)], **SIZE)


def symbols_scenario():
    codec = asc_gym.SymbolApplication([2e6, 6e6], [1000, 4000], [-10, 10], [[0.2, 0.8], [0.45, 0.9]], raw_bits=4e5)
    return asc_gym.generate_scenario(2, applications=[codec], channel="umi", **SIZE)
