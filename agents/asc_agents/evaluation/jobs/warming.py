"""Costs that each process pays once, and that no row's time should include."""

import functools
from typing import TypeGuard

import gymnasium as gym
import numpy as np

from asc_agents.evaluation.jobs.isolation import fresh_copy
from asc_agents.lineups.table import lineup_of
from asc_agents.playing import run_episode
from asc_agents.policies.interface import AnyPolicy, Solver
from asc_agents.policies.planner import Planner
from asc_agents.policies.stepping import begin_episode
from asc_agents.support.seeds import validation_seeds
from asc_gym import MeasuredApplication, SymbolApplication
from asc_gym.oracles import DEFAULT_TIME_LIMIT_S, is_smooth
from asc_gym.scenario import AnyScenario, network_of
from asc_gym.tasks import band_options, task_of

DEFAULT_SCHEME = "asc"
_warmed_up: set[tuple[object, ...]] = set()  # what `warm_up` has done in this process


def is_solver(policy: AnyPolicy, env_id: str) -> TypeGuard[Solver]:
    """Return whether the policy replays the task's solver. A user's subclass may not, so it does not count."""
    return type(policy) is lineup_of(env_id).policies.get("optimal")


def compile_for(scenario: AnyScenario, env_id: str, scheme: str) -> None:
    """Compile or load the kernels that an episode of this scenario needs."""
    _compile(env_id, scheme)
    for application in scenario.applications:
        if isinstance(application, MeasuredApplication):
            _compile(env_id, "tc")  # TC uses the kernels of measured codecs
        elif isinstance(application, SymbolApplication):
            _compile(env_id, "asc", applications="fashion-mnist")


@functools.cache
def _compile(env_id: str, scheme: str, applications: str | None = None) -> None:
    """Play a tiny episode, which compiles or loads the environment's kernels."""
    env = gym.make(env_id, n_devices=1, n_stations=2, scheme=scheme, applications=applications)
    run_episode(env, lambda _: 0, seed=0)


def warm_up(policy: AnyPolicy, name: str, env_id: str, scenario: AnyScenario) -> None:
    """Let a built-in policy make one move on a validation scenario. A user's might remember it, and so gets none."""
    if is_solver(policy, env_id):
        _load_solver(env_id)
        return
    own_options = {option: getattr(scenario, option) for option in band_options(task_of(env_id))}
    key = (name, env_id, repr(scenario.utility), scenario.shape)
    if key in _warmed_up:
        return

    env = gym.make(
        env_id,
        scheme=policy.scheme or DEFAULT_SCHEME,
        disable_env_checker=True,
        n_devices=scenario.n_devices,
        n_stations=scenario.n_stations,
        resource_blocks=1,
        utility="concave" if is_smooth(network_of(scenario)) else "threshold",
        **own_options,
    )
    player = fresh_copy(policy)
    (seed,) = validation_seeds(1)
    observation = begin_episode(env, player, seed)
    env.step(player.act(observation))
    _warmed_up.add(key)


@functools.cache
def _load_solver(env_id: str) -> None:
    """Solve the task's small example, which compiles or loads each step of the solver."""
    task = task_of(env_id)
    (seed,) = validation_seeds(1)
    example = task.generator(**task.judge.example).draw(np.random.default_rng(seed))
    task.judge.solve(example, DEFAULT_TIME_LIMIT_S)


def warm_up_planning(scenario: AnyScenario, env_id: str, scheme: str) -> None:
    """Check and score a plan of our own, which compiles or loads what a planner's row would otherwise wait for."""
    key = (Planner, env_id, scheme, frozenset(map(type, scenario.applications)))
    if key not in _warmed_up:
        Planner(lambda _: {"association": np.zeros(scenario.n_devices, int)}).plan_for(scenario, scheme)
        _warmed_up.add(key)
