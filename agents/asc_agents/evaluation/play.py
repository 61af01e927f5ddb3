"""Plays policies on one scenario.

A row's time is that of the utility table plus the policy's own episode, on one core. Our own compilation and first
calls are paid beforehand, on another scenario.
"""

import dataclasses
import functools
import time
from collections.abc import Sequence
from typing import Any, TypeGuard

import gymnasium as gym
import numpy as np

from asc_agents.evaluation.cases import Answers, Case, Comparison, Outcome, Play
from asc_agents.evaluation.entrants import Entrant, env_options, resolved
from asc_agents.evaluation.isolation import Watched, fresh_copy
from asc_agents.lineups.table import lineup_of
from asc_agents.playing import begin_episode, id_played, play_episode, run_episode
from asc_agents.policies.interface import Policy, Solver
from asc_agents.support.seeds import global_generators_kept, policy_seed, seed_global_generators, validation_seeds
from asc_agents.support.software import users_modules
from asc_agents.workers.pool import torch_threads
from asc_gym import AscError, MeasuredApplication
from asc_gym.oracles import DEFAULT_TIME_LIMIT_S, is_smooth
from asc_gym.scenario import AnyScenario, network_of
from asc_gym.support.storage import located
from asc_gym.tasks import Yardstick, task_of

_WARM_POLICIES: set[tuple[object, ...]] = set()


class _CountInvalid(gym.Wrapper):
    """Redirected actions would otherwise hide a policy's bug behind a plausible score."""

    invalid_actions = 0

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        self.invalid_actions += result[4].get("invalid_action", 0)
        return result


def play_case(
    case: Case, entrants: Sequence[Entrant], comparison: Comparison, find_reference: bool, answers: Answers | None
) -> Outcome:
    scenario, outcome = case.scenario(), Outcome()
    if answers is not None and not answers.hold_for(scenario):
        raise AscError(
            f"scenario {case.label}: your channel, application or utility function gave other answers this time. "
            "It must not draw random numbers or keep state, and after you edit its module, reload that"
        )
    timed_env = functools.cache(functools.partial(_timed_env, scenario))
    for entrant in entrants:
        policy = _player(entrant, comparison, scenario)
        env_id = id_played(policy, comparison.env_id)
        env, table_s = timed_env(env_id, policy.scheme or "asc", **env_options(policy, env_id))
        with located(f"{entrant.name} on scenario {case.label}"), torch_threads(1), global_generators_kept():
            if entrant.built_in:
                _warm_up(policy, entrant.name, env_id, scenario)
            play, player = _play(env, policy, entrant, case, comparison, table_s)
        if _is_solver(player, env_id):
            solved = Yardstick.of(player.optimum)
            play = dataclasses.replace(play, cut_short=solved.cut_short)
            if find_reference:
                outcome.reference = solved
        outcome.plays[entrant.name] = play
    if find_reference and outcome.reference is None:
        outcome.reference = task_of(comparison.env_id).solve(scenario, comparison.time_limit_s)
    return outcome


def _is_solver(policy: Policy, env_id: str) -> TypeGuard[Solver]:
    """Return whether the policy replays the task's solver. A user's subclass may not, so it does not count."""
    return type(policy) is lineup_of(env_id).policies.get("optimal")


def _player(entrant: Entrant, comparison: Comparison, scenario: AnyScenario) -> Policy:
    policy = resolved(entrant.policy, comparison.env_id, scenario)
    if _is_solver(policy, comparison.env_id):
        return lineup_of(comparison.env_id).policies["optimal"](comparison.time_limit_s)
    return policy.sampling() if entrant.samples else policy


def _play(
    env: Any, policy: Policy, entrant: Entrant, case: Case, comparison: Comparison, seconds: float
) -> tuple[Play, Policy]:
    """The entrant's episode, or the best of its samples, and the copy of the policy that played last."""
    core, solutions = env.unwrapped, []
    looked_at: set[str] = set()
    shown = Watched(env, looked_at) if core.online else env
    env.invalid_actions = 0
    for seed in range(case.seed * entrant.samples, (case.seed + 1) * entrant.samples) or [case.seed]:
        player = fresh_copy(policy)
        seed_global_generators(policy_seed(seed))
        core.action_space.seed(seed + 1)  # the seed itself would repeat the draws that made the scenario
        began = time.perf_counter()
        play_episode(shown, player, seed)
        solutions.append(core.solution(player.allocation))
        seconds += time.perf_counter() - began
    best = max(solutions, key=lambda solution: solution.total_utility)
    task = task_of(comparison.env_id)
    play = Play(
        total_utility=best.total_utility,
        seconds=seconds,
        **vars(task.report(best)),
        association=best.association.tolist(),
        invalid_actions=env.invalid_actions,
        looked_at=sorted(looked_at),
        plan=task.plan_rows(best) if comparison.plans else [],
        modules=users_modules(entrant.package) if comparison.store_folder and not entrant.built_in else {},
    )
    return play, player


def _timed_env(scenario: AnyScenario, env_id: str, scheme: str, **options: Any) -> tuple[Any, float]:
    """An environment that holds the scenario's table, and how long the table took."""
    measured = any(isinstance(app, MeasuredApplication) for app in scenario.applications)
    _compile(env_id, "tc" if measured else scheme)  # TC uses the kernels of measured codecs
    env = _CountInvalid(gym.make(env_id, scenario=scenario, scheme=scheme, disable_env_checker=True, **options))
    began = time.perf_counter()
    env.reset()
    return env, time.perf_counter() - began


@functools.cache
def _compile(env_id: str, scheme: str) -> None:
    run_episode(gym.make(env_id, n_devices=1, n_stations=2, scheme=scheme), lambda _: 0, seed=0)


def _warm_up(policy: Policy, name: str, env_id: str, scenario: AnyScenario) -> None:
    """One move on a validation scenario. Users' policies get none, because they might remember it."""
    key = (name, env_id, repr(scenario.utility), scenario.shape)
    if _is_solver(policy, env_id):
        _load_solver(env_id)
    elif key not in _WARM_POLICIES:
        sizes: dict[str, Any] = {
            "n_devices": scenario.n_devices,
            "n_stations": scenario.n_stations,
            "resource_blocks": 1,
            "utility": "concave" if is_smooth(network_of(scenario)) else "threshold",
        }
        env: Any = gym.make(env_id, scheme=policy.scheme or "asc", disable_env_checker=True, **sizes)
        player = fresh_copy(policy)
        env.step(player.act(begin_episode(env, player, validation_seeds(1)[0])))
        _WARM_POLICIES.add(key)


@functools.cache
def _load_solver(env_id: str) -> None:
    task = task_of(env_id)
    task.solve(task.example(np.random.default_rng(validation_seeds(1)[0])), DEFAULT_TIME_LIMIT_S)
