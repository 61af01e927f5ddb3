"""Plays one policy on many scenarios side by side, in a vector environment.

That is for a user's batched policy, and for our agents on a suite. Neither sees anything but observations and masks.
An episode's time is its part of the processor time of the whole batch, utility tables included.
"""

import contextlib
import dataclasses
import time
from collections.abc import Iterator, Sequence
from typing import Protocol, cast

import gymnasium as gym
import numpy as np

from asc_agents.evaluation.cases import Answers, Case, Comparison, Outcome
from asc_agents.evaluation.entrants import Entrant, env_options, resolved
from asc_agents.evaluation.isolation import fresh_copy
from asc_agents.evaluation.play import DEFAULT_SCHEME, compile_for, play_of, require_same_answers, warm_up
from asc_agents.playing import id_played
from asc_agents.policies.interface import AnySolution, BatchPlayer
from asc_agents.policies.models.batched import BatchedModel
from asc_agents.support.seeds import global_generators_kept, policy_seed, seed_global_generators
from asc_agents.workers.pool import torch_threads
from asc_gym.envs import AscVectorEnv
from asc_gym.support.storage import located
from asc_gym.tasks import task_of

_MOST_EPISODES = 128
_MOST_LINKS = 128_000
_MOST_LINKS_OF_AGENTS = 50_000  # their layers hold many numbers for each link


class _PlaysBatches(Protocol):
    def batch_player(self, envs: gym.vector.VectorEnv) -> BatchPlayer: ...


def batches_for(entrant: Entrant, cases: Sequence[Case], comparison: Comparison) -> Iterator[list[Case]]:
    """Yield those of the cases that the entrant plays in batches. The cases of a batch have one source."""
    is_users = isinstance(entrant.policy, BatchedModel)
    may_be_agent = entrant.built_in and comparison.suite is not None and not entrant.samples
    if not (is_users or may_be_agent):
        return
    by_source: dict[int, list[Case]] = {}
    for case in cases:
        by_source.setdefault(id(case.source), []).append(case)

    for own_cases in by_source.values():
        source = own_cases[0].source
        n_devices, n_stations = source.shape
        n_links = n_devices * n_stations
        if not is_users:
            policy = resolved(entrant.policy, comparison.env_id, source)
            if not (hasattr(policy, "can_play_batches") and policy.can_play_batches(n_links)):
                continue
        most_links = _MOST_LINKS if is_users else _MOST_LINKS_OF_AGENTS
        size = min(max(most_links // n_links, 1), _MOST_EPISODES)
        for start in range(0, len(own_cases), size):
            yield own_cases[start : start + size]


def play_batch(
    cases: Sequence[Case],
    entrant: Entrant,
    comparison: Comparison,
    answers: Sequence[Answers | None],
    threads: int | None,
) -> list[Outcome]:
    """Let the entrant play cases of one source, and return the outcome of each. This is one job of a worker."""
    for case, own_answers in zip(cases, answers, strict=True):
        require_same_answers(case, own_answers)
    first = cases[0]
    example = first.scenario()
    policy = resolved(entrant.policy, comparison.env_id, example)
    env_id = id_played(policy, comparison.env_id)
    options = env_options(policy, env_id)
    if task_of(env_id).is_batched:
        options["threads"] = threads
    compile_for(example, env_id, DEFAULT_SCHEME)

    place = f"{entrant.name} on scenarios {first.label} to {cases[-1].label}"
    envs = gym.make_vec(env_id, len(cases), scenario=first.source, **options)
    with located(place), torch_threads(1), global_generators_kept(), contextlib.closing(envs):
        if entrant.built_in:
            warm_up(policy, entrant.name, env_id, example)
        else:
            policy = fresh_copy(policy)
        seed_global_generators(policy_seed(first.seed))
        began = time.process_time()
        plans, invalid_actions = _play_to_the_end(envs, cast(_PlaysBatches, policy), [case.seed for case in cases])
        seconds = (time.process_time() - began) / len(cases)

    outcomes = []
    for plan, n_invalid in zip(plans, invalid_actions, strict=True):
        play = play_of(plan, entrant, comparison, seconds=seconds, invalid_actions=n_invalid)
        outcomes.append(Outcome(plays={entrant.name: dataclasses.replace(play, batch_size=len(cases))}))
    return outcomes


def _play_to_the_end(
    envs: gym.vector.VectorEnv, policy: _PlaysBatches, seeds: list[int]
) -> tuple[list[AnySolution], list[int]]:
    """Play one episode in each copy. Return its plan, and how many of its actions were redirected."""
    observations, _ = cast(AscVectorEnv, envs).reset(seed=seeds)
    player = policy.batch_player(envs)
    plans: dict[int, AnySolution] = {}
    invalid_actions = np.zeros(len(seeds), int)
    while len(plans) < len(seeds):
        observations, _, terminated, _, info = envs.step(player(observations))
        invalid_actions += info.get("invalid_action", False)
        if terminated.any():
            solutions = cast(AscVectorEnv, envs).call("solution")
            for copy in np.flatnonzero(terminated).tolist():
                plans.setdefault(copy, solutions[copy])  # a short episode begins again, and only its first counts
    return [plans[copy] for copy in range(len(seeds))], invalid_actions.tolist()
