"""Plays policies on one scenario.

A row's time is that of the utility table plus the policy's own episode, on one core. Our own compilation and first
calls are paid beforehand, on another scenario.
"""

import dataclasses
import functools
import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from asc_agents.evaluation.cases import Answers, Case, Comparison, Outcome, Play, Reference
from asc_agents.evaluation.entrants import Entrant, env_options, resolved
from asc_agents.evaluation.isolation import Watched, fresh_copy
from asc_agents.playing import begin_episode, id_played, play_episode, run_episode
from asc_agents.policies.heuristics.handover import Hindsight
from asc_agents.policies.heuristics.planned import Optimal
from asc_agents.policies.interface import Policy
from asc_agents.support.seeds import global_generators_kept, policy_seed, seed_global_generators, validation_seeds
from asc_agents.support.software import users_modules
from asc_agents.workers.pool import torch_threads
from asc_gym import (
    AscError,
    MeasuredApplication,
    Scenario,
    Solution,
    check_feasible,
    generate_mobile_scenario,
    generate_scenario,
    solve_optimal,
)
from asc_gym.oracles import MobileSolution, is_smooth
from asc_gym.support.storage import located

_SOLVERS = (Optimal, Hindsight)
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
        if isinstance(player, _SOLVERS) and type(player) in _SOLVERS:
            solved = _reference(player.optimum)
            play = dataclasses.replace(play, cut_short=solved.cut_short)
            if find_reference:
                outcome.reference = solved
        outcome.plays[entrant.name] = play
    if find_reference and outcome.reference is None:
        outcome.reference = _reference(solve_optimal(scenario, time_limit_s=comparison.time_limit_s))
    return outcome


def _player(entrant: Entrant, comparison: Comparison, scenario: Scenario) -> Policy:
    policy = resolved(entrant.policy, comparison.env_id, scenario)
    if type(policy) in _SOLVERS:
        return type(policy)(comparison.time_limit_s)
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
    play = Play(
        total_utility=best.total_utility,
        seconds=seconds,
        **_mobile_measures(best) if isinstance(best, MobileSolution) else _static_measures(best),
        association=best.association.tolist(),
        invalid_actions=env.invalid_actions,
        looked_at=sorted(looked_at),
        plan=_checked_plan(best) if comparison.plans else [],
        modules=users_modules(entrant.package) if comparison.store_folder and not entrant.built_in else {},
    )
    return play, player


def _static_measures(plan: Solution) -> dict[str, Any]:
    served, finished = int(np.count_nonzero(plan.utilities)), bool((plan.association >= 0).all())
    return {"served": served, "fairness": jain_fairness(plan.utilities), "finished": finished}


def _mobile_measures(plan: MobileSolution) -> dict[str, Any]:
    """`served` is a slot's mean, and fairness is over each device's mean utility while it is present."""
    slots = np.count_nonzero(plan.association >= 0, axis=0)
    return {
        "served": np.count_nonzero(plan.utilities) / plan.scenario.n_slots,
        "fairness": jain_fairness(plan.utilities.sum(axis=0)[slots > 0] / slots[slots > 0]),
        "finished": len(plan.association) == plan.scenario.n_slots,
        "handovers_per_minute": plan.handovers_per_minute,
        "ping_pong": plan.ping_pong,
    }


def _reference(optimum: Any) -> Reference:
    # The static search stops only at its proof or at the time limit. The mobile one has a fixed amount of work.
    cut_short = getattr(optimum, "cut_short", not optimum.proved)
    return Reference(optimum.total_utility if optimum.proved else None, optimum.upper_bound, cut_short)


def _timed_env(scenario: Scenario, env_id: str, scheme: str, **options: Any) -> tuple[Any, float]:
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


def _warm_up(policy: Policy, name: str, env_id: str, scenario: Scenario) -> None:
    """One move on a validation scenario. Users' policies get none, because they might remember it."""
    key = (name, env_id, repr(scenario.utility), scenario.shape)
    if isinstance(policy, _SOLVERS):
        _load_solver(isinstance(policy, Hindsight))
    elif key not in _WARM_POLICIES:
        sizes: dict[str, Any] = {
            "n_devices": scenario.n_devices,
            "n_stations": scenario.n_stations,
            "resource_blocks": 1,
            "utility": "concave" if is_smooth(getattr(scenario, "first", scenario)) else "threshold",
        }
        env: Any = gym.make(env_id, scheme=policy.scheme or "asc", disable_env_checker=True, **sizes)
        player = fresh_copy(policy)
        env.step(player.act(begin_episode(env, player, validation_seeds(1)[0])))
        _WARM_POLICIES.add(key)


@functools.cache
def _load_solver(moving: bool) -> None:
    """On a scenario that takes every step of the solver."""
    draw = functools.partial(generate_mobile_scenario, n_slots=4) if moving else generate_scenario
    solve_optimal(draw(validation_seeds(1)[0], n_devices=40))


def jain_fairness(utilities: np.ndarray) -> float:
    """(sum u)^2 / (N sum u^2) over all devices, unserved ones included; NaN if none is served."""
    return float(utilities.sum() ** 2 / (len(utilities) * (utilities**2).sum())) if utilities.any() else np.nan


def _checked_plan(solution: Solution | MobileSolution) -> list[dict[str, Any]]:
    check_feasible(solution)
    if isinstance(solution, Solution):
        return _plan_rows(solution)
    return [
        {"slot": slot} | row | {"handover": bool(handovers[row["device"]])}
        for slot, handovers in enumerate(solution.handovers)
        for row in _plan_rows(solution.at(slot))
        if row["station"] >= 0
    ]


def _plan_rows(solution: Solution) -> list[dict[str, Any]]:
    rows = zip(solution.association.tolist(), solution.blocks.tolist(), solution.schedules, strict=True)
    return [
        {"device": device, "station": station, "resource_blocks": blocks} | dataclasses.asdict(schedule)
        for device, (station, blocks, schedule) in enumerate(rows)
    ]
