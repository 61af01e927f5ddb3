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
from asc_agents.evaluation.entrants import Entrant, can_sample, env_options, resolved
from asc_agents.evaluation.isolation import Watched, fresh_copy
from asc_agents.lineups.table import lineup_of
from asc_agents.playing import id_played, run_episode
from asc_agents.policies.full_power import AtFullPower
from asc_agents.policies.interface import AnySolution, Policy, Solver, core_of
from asc_agents.policies.stepping import CountingEnv, begin_episode, play_episode
from asc_agents.support.seeds import global_generators_kept, policy_seed, seed_global_generators, validation_seeds
from asc_agents.support.software import users_modules
from asc_agents.workers.pool import torch_threads
from asc_gym import AscError, MeasuredApplication, SymbolApplication
from asc_gym.oracles import DEFAULT_TIME_LIMIT_S, is_smooth
from asc_gym.scenario import AnyScenario, network_of
from asc_gym.support.storage import located
from asc_gym.tasks import Yardstick, task_of

DEFAULT_SCHEME = "asc"
_warmed_up: set[tuple[object, ...]] = set()  # what `warm_up` has done in this process


class _PreparedEnv(CountingEnv):
    """An environment that knows how long its utility table took."""

    table_seconds = 0.0


def play_case(
    case: Case, entrants: Sequence[Entrant], comparison: Comparison, find_yardstick: bool, answers: Answers | None
) -> Outcome:
    """Let each entrant play the case, and with `find_yardstick` find its yardstick too. This is one job of a worker.

    `answers` are what the user's functions gave in the calling process. They must give the same here.
    """
    scenario = case.scenario()
    require_same_answers(case, answers)

    # Entrants that need the same environment share it, so its table is computed once.
    prepared_env = functools.cache(functools.partial(_prepare_env, scenario))
    outcome = Outcome()
    for entrant in entrants:
        policy = _policy_for(entrant, comparison, scenario)
        env_id = id_played(policy, comparison.env_id)
        env = prepared_env(env_id, policy.scheme or DEFAULT_SCHEME, **env_options(policy, env_id))
        with located(f"{entrant.name} on scenario {case.label}"), torch_threads(1), global_generators_kept():
            if entrant.built_in:
                warm_up(policy, entrant.name, env_id, scenario)
            play, player = _play(env, policy, entrant, case, comparison)
        if _is_solver(player, env_id):
            solved = Yardstick.of(player.optimum)
            play = dataclasses.replace(play, cut_short=solved.cut_short)
            if find_yardstick:
                outcome.yardstick = solved  # which saves solving the scenario twice
        outcome.plays[entrant.name] = play

    if find_yardstick and outcome.yardstick is None:
        outcome.yardstick = task_of(comparison.env_id).solve(scenario, comparison.time_limit_s)
    return outcome


def require_same_answers(case: Case, answers: Answers | None) -> None:
    if answers is not None and not answers.hold_for(case.scenario()):
        raise AscError(
            f"scenario {case.label}: your channel, application or utility function gave other answers this time. "
            "It must not draw random numbers or keep state, and after you edit its module, reload that"
        )


def _is_solver(policy: Policy, env_id: str) -> TypeGuard[Solver]:
    """Return whether the policy replays the task's solver. A user's subclass may not, so it does not count."""
    return type(policy) is lineup_of(env_id).policies.get("optimal")


def _policy_for(entrant: Entrant, comparison: Comparison, scenario: AnyScenario) -> Policy:
    """Return the policy that plays for the entrant, set to the comparison's time limit or to sampling."""
    policy = resolved(entrant.policy, comparison.env_id, scenario)
    if _is_solver(policy, comparison.env_id):
        make_solver = lineup_of(comparison.env_id).policies["optimal"]
        return make_solver(comparison.time_limit_s)
    if entrant.samples:
        assert can_sample(policy)
        return policy.sampling()
    return policy


def _play(
    env: _PreparedEnv, policy: Policy, entrant: Entrant, case: Case, comparison: Comparison
) -> tuple[Play, Policy]:
    """Return the entrant's episode, or the best of its samples, and the copy of the policy that played last."""
    core = core_of(env)
    looked_at: set[str] = set()
    shown_env = Watched(env, looked_at) if core.online else env
    env.invalid_actions = 0

    seconds = env.table_seconds
    solutions = []
    for seed in _episode_seeds(case.seed, entrant.samples):
        player = fresh_copy(policy)
        seed_global_generators(policy_seed(seed))
        core.action_space.seed(seed + 1)  # the seed itself would repeat the draws that made the scenario
        began = time.perf_counter()
        play_episode(shown_env, player, seed)
        solutions.append(core.solution(player.allocation))
        seconds += time.perf_counter() - began
        if isinstance(player, AtFullPower):
            env.invalid_actions += player.invalid_actions
    best = max(solutions, key=lambda solution: solution.total_utility)

    play = play_of(best, entrant, comparison, seconds=seconds, invalid_actions=env.invalid_actions)
    return dataclasses.replace(play, looked_at=sorted(looked_at)), player


def play_of(
    plan: AnySolution, entrant: Entrant, comparison: Comparison, *, seconds: float, invalid_actions: int
) -> Play:
    """Return what a comparison keeps of an entrant's finished plan."""
    task = task_of(comparison.env_id)
    report = task.report(plan)
    promised = [measure.name for measure in task.measures]
    if sorted(report.measures) != sorted(promised):
        raise AscError(f"the task reports {list(report.measures)}, but its `measures` are {promised}")
    stores_users_play = comparison.store_folder is not None and not entrant.built_in
    return Play(
        total_utility=plan.total_utility,
        seconds=seconds,
        served=report.served,
        fairness=report.fairness,
        finished=report.finished,
        measures=report.measures,
        association=plan.association.tolist(),
        invalid_actions=invalid_actions,
        looked_at=[],
        plan=task.plan_rows(plan) if comparison.plans else [],
        modules=users_modules(entrant.package) if stores_users_play else {},
    )


def _episode_seeds(case_seed: int, samples: int) -> Sequence[int]:
    """Return the seed of each episode on a case: its own, or one for each sample, which no other case shares."""
    if samples == 0:
        return [case_seed]
    first = case_seed * samples
    return range(first, first + samples)


def _prepare_env(scenario: AnyScenario, env_id: str, scheme: str, **options: Any) -> _PreparedEnv:
    """Return an environment that has already computed the scenario's utility table."""
    compile_for(scenario, env_id, scheme)
    env = _PreparedEnv(gym.make(env_id, scenario=scenario, scheme=scheme, disable_env_checker=True, **options))
    began = time.perf_counter()
    env.reset()
    env.table_seconds = time.perf_counter() - began
    return env


# Costs that each process pays once, and that no row's time should include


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


def warm_up(policy: Policy, name: str, env_id: str, scenario: AnyScenario) -> None:
    """Let a built-in policy make one move on a validation scenario. A user's might remember it, and so gets none."""
    if _is_solver(policy, env_id):
        _load_solver(env_id)
        return
    own_options = {option: getattr(scenario, option) for option in task_of(env_id).adopts_with}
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
    task.solve(task.example(np.random.default_rng(seed)), DEFAULT_TIME_LIMIT_S)
