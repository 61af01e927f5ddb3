"""Plays every policy on one scenario.

A row's time is that of the utility table, which is computed once and charged to all alike, plus the policy's own
episode on one core. Compilation and first-call costs are paid beforehand.
"""

import copy
import dataclasses
import functools
import time
from typing import Any

import gymnasium as gym
import numpy as np

from asc_agents.evaluation.cases import Case, Episode, Reference
from asc_agents.evaluation.entrants import Entrant, resolved
from asc_agents.heuristics.planned import Nearest, Optimal
from asc_agents.parallel import torch_threads
from asc_agents.policy import Policy, begin_episode, run_episode
from asc_gym import MeasuredApplication, Scenario, Solution, check_feasible, generate_scenario, solve_optimal
from asc_gym.oracles import optimum_for
from asc_gym.storage import located

_WARM_POLICIES: set[tuple[str, str, str]] = set()


class _CountInvalid(gym.Wrapper):
    """Redirected actions would otherwise hide a policy's bug behind a plausible score."""

    invalid_actions = 0

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        self.invalid_actions += result[4]["invalid_action"]
        return result


def play_case(case: Case, entrants: list[Entrant], env_id: str, time_limit_s: float, plans: bool) -> list[Episode]:
    scenario, reference = case.scenario(), case.reference
    envs: dict[str, tuple[Any, float]] = {}
    results = []
    for entrant in entrants:
        policy = _player(entrant, env_id, scenario, time_limit_s)
        scheme = policy.scheme or "asc"
        if scheme not in envs:
            envs[scheme] = _timed_env(env_id, scenario, scheme)
        env, table_s = envs[scheme]
        with located(f"{entrant.name} on scenario {case.label}"), torch_threads(1):
            _warm_up(env, policy, (entrant.name, env_id, repr(scenario.utility)))
            began, env.invalid_actions = time.perf_counter(), 0
            seeds = range(case.seed * entrant.samples, (case.seed + 1) * entrant.samples) or [case.seed]
            solution = max((run_episode(env, policy, seed) for seed in seeds), key=lambda plan: plan.total_utility)
            results.append((entrant, solution, table_s + time.perf_counter() - began, env.invalid_actions))
            if plans:
                check_feasible(solution)
        if isinstance(policy, Optimal) and reference is None:
            reference = _reference(policy.optimum)
    if reference is None:
        table = (envs.get("asc") or _timed_env(env_id, scenario, "asc"))[0].unwrapped.table
        reference = _reference(optimum_for(scenario, table, time_limit_s))
    return [_episode(case, reference, *result, plans) for result in results]


def _player(entrant: Entrant, env_id: str, scenario: Scenario, time_limit_s: float) -> Policy:
    """A policy object for this scenario alone, so that the entrant's own never holds an environment."""
    policy = resolved(entrant.policy, env_id, scenario)
    if type(policy) is Optimal:
        return Optimal(time_limit_s)
    return policy.sampling() if entrant.samples else copy.copy(policy)


def _reference(optimum: Any) -> Reference:
    return Reference(optimum.total_utility if optimum.proved else None, optimum.upper_bound)


def _timed_env(env_id: str, scenario: Scenario, scheme: str) -> tuple[Any, float]:
    """An environment that holds the scenario's table, and how long the table took."""
    measured = any(isinstance(app, MeasuredApplication) for app in scenario.applications)
    _compile(env_id, "tc" if measured else scheme)  # TC uses the kernels of measured codecs
    env = _CountInvalid(gym.make(env_id, scenario=scenario, scheme=scheme, disable_env_checker=True))
    began = time.perf_counter()
    env.reset()
    return env, time.perf_counter() - began


@functools.cache
def _compile(env_id: str, scheme: str) -> None:
    run_episode(gym.make(env_id, n_devices=2, n_stations=2, scheme=scheme), Nearest(), seed=0)


def _warm_up(env: gym.Env, policy: Policy, key: tuple[str, str, str]) -> None:
    if isinstance(policy, Optimal):
        _load_solver()
    elif key not in _WARM_POLICIES:
        env.step(policy.act(begin_episode(env, policy, 0)))
        _WARM_POLICIES.add(key)


@functools.cache
def _load_solver() -> None:
    import scipy.optimize  # noqa: F401

    solve_optimal(generate_scenario(n_devices=2, n_stations=2))


def _episode(
    case: Case,
    reference: Reference,
    entrant: Entrant,
    solution: Solution,
    seconds: float,
    invalid_actions: int,
    plans: bool,
) -> Episode:
    utilities = solution.utilities
    return Episode(
        scenario=case.label,
        policy=entrant.name,
        total_utility=solution.total_utility,
        optimum=reference.optimum,
        upper_bound=reference.upper_bound,
        seconds=seconds,
        served=int(np.count_nonzero(utilities)),
        fairness=jain_fairness(utilities),
        association=solution.association.tolist(),
        group=entrant.group,
        invalid_actions=invalid_actions,
        plan=_plan(solution) if plans else [],
    )


def jain_fairness(utilities: np.ndarray) -> float:
    """(sum u)^2 / (N sum u^2) over all devices, unserved ones included; 1 if none is served."""
    return float(utilities.sum() ** 2 / (len(utilities) * (utilities**2).sum())) if utilities.any() else 1.0


def _plan(solution: Solution) -> list[dict[str, Any]]:
    rows = zip(solution.association.tolist(), solution.blocks.tolist(), solution.schedules, strict=True)
    return [
        {"device": device, "station": station, "resource_blocks": blocks} | dataclasses.asdict(schedule)
        for device, (station, blocks, schedule) in enumerate(rows)
    ]
