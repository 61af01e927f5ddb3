"""Plays policies on one scenario, or one policy on a batch of scenarios. Either is one job of a worker.

A row's time is that of the utility table plus the policy's own episode, on one core. In a batch, it is the episode's
part of the processor time. Our own compilation and first calls are paid beforehand, on another scenario.
"""

import contextlib
import functools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

import gymnasium as gym
import numpy as np

from asc_agents.evaluation.cases import Case, Comparison
from asc_agents.evaluation.entrants import Entrant, can_sample, env_options, resolved
from asc_agents.evaluation.episode import Episode
from asc_agents.evaluation.jobs.isolation import Watched, fresh_copy, played_locally, revealing
from asc_agents.evaluation.jobs.warming import DEFAULT_SCHEME, compile_for, is_solver, warm_up, warm_up_planning
from asc_agents.lineups.table import lineup_of
from asc_agents.policies.batches import SideBySide
from asc_agents.policies.full_power import AtFullPower
from asc_agents.policies.interface import AnyPolicy, core_of, with_settings_of
from asc_agents.policies.models.model import Model
from asc_agents.policies.origin import id_played
from asc_agents.policies.planner import Planner
from asc_agents.policies.stepping import Played, play
from asc_agents.support.seeds import global_generators_kept, policy_seed, seed_global_generators
from asc_agents.support.software import users_modules
from asc_agents.workers.pool import torch_threads
from asc_gym import AscError
from asc_gym.oracles import BasePlan, decisions_of, device_columns
from asc_gym.scenario import AnyScenario, Source
from asc_gym.support.storage import located
from asc_gym.tasks import Yardstick, task_of

_MOST_EPISODES_IN_BATCH = 128
_MOST_LINKS_IN_BATCH = 128_000
_MOST_LINKS_OF_AGENTS = 50_000  # their layers hold many numbers for each link


class Work(NamedTuple):
    """One job. Several `cases` have one source, and are a batch for one entrant."""

    cases: Sequence[Case]
    entrants: Sequence[Entrant]
    finds_yardstick: bool = False

    @property
    def place(self) -> str:
        first, *others = self.cases
        return f"on scenarios {first.label} to {others[-1].label}" if others else f"on scenario {first.label}"


@dataclass
class Done:
    """What came of a job. Its episodes lack their yardsticks."""

    episodes: dict[str, list[Episode]] = field(default_factory=dict)  # by entrant, with one for each case
    yardstick: Yardstick | None = None
    modules: dict[str, str | None] = field(default_factory=dict)  # the user's code that it ran, for the store


class _Prepared(NamedTuple):
    """An environment for a job's cases, and the time that it has already spent on a utility table."""

    env: gym.Env
    seconds: float = 0.0


def batch_size(entrant: Entrant, source: Source, comparison: Comparison) -> int:
    """Return how many scenarios an entrant plays at once: many for a batched model, and for our agents on a suite."""
    n_links = math.prod(source.shape)
    if isinstance(entrant.policy, Model) and entrant.policy.batched:
        most_links = _MOST_LINKS_IN_BATCH
    elif entrant.built_in and comparison.suite is not None and not entrant.samples:
        policy = resolved(entrant.policy, comparison.env_id, source)
        most_links = 0 if _for_batches(policy, source) is policy else _MOST_LINKS_OF_AGENTS
    else:
        most_links = 0
    return min(max(most_links // n_links, 1), _MOST_EPISODES_IN_BATCH)


def _for_batches(policy: AnyPolicy, source: Source) -> AnyPolicy:
    """Return the form in which one of our agents plays batches. Any other policy is itself."""
    if hasattr(policy, "for_batches"):
        return policy.for_batches(math.prod(source.shape)) or policy
    return policy


def do_work(work: Work, comparison: Comparison, threads: int | None) -> Done:
    """Let each entrant play the cases, and find the yardstick if that is asked for. Only a batch uses `threads`."""
    for case in work.cases:
        case.require_same_draw()
    scenario = work.cases[0].scenario()
    # Entrants that need the same environment share it, so its table is computed once.
    single_env = functools.cache(functools.partial(_single_env, scenario))

    done = Done()
    for entrant in work.entrants:
        policy = _policy_for(entrant, comparison, scenario)
        env_id = id_played(policy, comparison.env_id)
        options = {"scheme": policy.scheme or DEFAULT_SCHEME, **env_options(policy, env_id)}
        compile_for(scenario, env_id, options["scheme"])
        with located(f"{entrant.name} {work.place}"), torch_threads(1), global_generators_kept():
            if entrant.built_in:
                warm_up(policy, entrant.name, env_id, scenario)
            elif isinstance(policy, Planner):
                warm_up_planning(scenario, env_id, options["scheme"])
            if len(work.cases) == 1:
                episodes, player = _play(single_env(env_id, **options), policy, entrant, work.cases, comparison)
            else:
                with _batch_env(work.cases, env_id, policy.allocation, threads, options) as prepared:
                    episodes, player = _play(prepared, _for_batches(policy, scenario), entrant, work.cases, comparison)

        if is_solver(player, env_id):
            solved = Yardstick.of(player.optimum)
            episodes = [replace(episode, cut_short=solved.cut_short) for episode in episodes]
            if work.finds_yardstick and options["scheme"] == DEFAULT_SCHEME:
                done.yardstick = solved  # which saves solving the scenario twice
        done.episodes[entrant.name] = episodes
        if comparison.store_folder is not None and not entrant.built_in:
            done.modules = users_modules(entrant.package)

    if work.finds_yardstick and done.yardstick is None:
        done.yardstick = task_of(comparison.env_id).judge.solve(scenario, comparison.time_limit_s)
    return done


def _policy_for(entrant: Entrant, comparison: Comparison, scenario: AnyScenario) -> AnyPolicy:
    """Return the policy that plays for the entrant, set to the comparison's time limit or to sampling."""
    policy = resolved(entrant.policy, comparison.env_id, scenario)
    if is_solver(policy, comparison.env_id):
        make_solver = lineup_of(comparison.env_id).policies["optimal"]
        return with_settings_of(cast(AnyPolicy, policy), make_solver(comparison.time_limit_s))
    if entrant.samples:
        assert can_sample(policy)
        return policy.sampling()
    return policy


def _single_env(scenario: AnyScenario, env_id: str, **options: Any) -> _Prepared:
    env = gym.make(env_id, scenario=scenario, disable_env_checker=True, **options)
    began = time.perf_counter()
    env.reset()
    return _Prepared(env, seconds=time.perf_counter() - began)


@contextlib.contextmanager
def _batch_env(
    cases: Sequence[Case], env_id: str, allocation: str, threads: int | None, options: dict[str, Any]
) -> Iterator[_Prepared]:
    options = options | {"threads": threads}
    with contextlib.closing(gym.make_vec(env_id, len(cases), scenario=cases[0].source, **options)) as envs:
        yield _Prepared(SideBySide(envs, [case.seed for case in cases], allocation))


def _play(
    prepared: _Prepared, policy: AnyPolicy, entrant: Entrant, cases: Sequence[Case], comparison: Comparison
) -> tuple[list[Episode], AnyPolicy]:
    """Return the entrant's episode on each case, or the best of its samples, and the copy that played last."""
    env = prepared.env
    core = core_of(env)
    is_batch = len(cases) > 1
    clock = time.process_time if is_batch else time.perf_counter
    used: set[str] = set()
    can_look_ahead = task_of(core.env_id).future is not None and not is_batch  # a batch shows only its observations
    shown_env = Watched(env, used) if can_look_ahead else env

    seconds = prepared.seconds
    rounds = []
    for seed in _episode_seeds(cases[0].seed, entrant.samples):
        player = fresh_copy(policy)
        seed_global_generators(policy_seed(seed))
        core.action_space.seed(seed + 1)  # the seed itself would repeat the draws that made the scenario
        began = clock()
        played = play(shown_env, player, seed, unwatched=env)
        seconds += clock() - began
        if isinstance(player, AtFullPower):
            played = [own._replace(invalid_actions=player.invalid_actions) for own in played]
        rounds.append(played)

    looked_at = revealing(used, core.env_id)
    information = "causal" if task_of(core.env_id).future else "full"
    if played_locally(player, core, used):
        information = "local"
    episodes = []
    for case, samples in zip(cases, zip(*rounds, strict=True), strict=True):
        episode = _episode(case, samples, entrant, comparison, seconds / len(cases))
        episodes.append(
            replace(episode, env=core.env_id, looked_at=looked_at, information=information, batch_size=len(cases))
        )
    return episodes, player


def _episode(
    case: Case, samples: Sequence[Played], entrant: Entrant, comparison: Comparison, seconds: float
) -> Episode:
    """Return what a comparison keeps of the best of an entrant's plans for one case."""
    plan = max((sample.plan for sample in samples), key=lambda plan: plan.total_utility)
    task = task_of(comparison.env_id)
    report = task.judge.report(plan)
    promised = [measure.name for measure in task.judge.measures]
    if sorted(report.measures) != sorted(promised):
        raise AscError(f"the task reports {list(report.measures)}, but its `measures` are {promised}")
    episode = Episode(
        scenario=case.label,
        policy=entrant.row,
        total_utility=plan.total_utility,
        optimum=None,
        upper_bound=math.nan,
        seconds=seconds,
        served=report.served,
        fairness=report.fairness,
        finished=report.finished or isinstance(entrant.policy, Planner),  # which may leave a device out
        measures=report.measures,
        association=plan.association.tolist(),
        invalid_actions=sum(sample.invalid_actions for sample in samples),
    )
    if not isinstance(plan, BasePlan):  # a task with plans of its own
        return episode
    decisions = {name: values for name, values in decisions_of(plan).items() if name != "association"}
    return replace(episode, plan=decisions, scheme=plan.scheme, **_device_statistics(plan))


def _device_statistics(plan: BasePlan) -> dict[str, Any]:
    """Return an episode's `DEVICE_STATISTICS`. Without any device, it has none."""
    devices = device_columns(plan)
    if len(devices["device"]) == 0:
        return {}
    return {
        "utility_p5": float(np.percentile(devices["utility"], 5)),
        "outage": float(np.mean(~devices["served"])),
        "energy_j": float(np.mean(devices["energy_j"])),
    }


def _episode_seeds(case_seed: int, samples: int) -> Sequence[int]:
    """Return the seed of each episode on a case: its own, or one for each sample, which no other case shares."""
    if samples == 0:
        return [case_seed]
    first = case_seed * samples
    return range(first, first + samples)
