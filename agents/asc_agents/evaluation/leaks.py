"""Notices where a policy has trained on the scenarios that it is about to be tested on."""

from collections.abc import Iterator, Sequence

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from asc_agents.evaluation.cases import Case
from asc_agents.evaluation.entrants import Entrant
from asc_agents.policies.full_power import AtFullPower
from asc_agents.policies.interface import core_of
from asc_agents.policies.models.model import Model
from asc_agents.training.distribution import trained_on_one, trained_on_whole
from asc_gym import AscError, MobileScenarioGenerator, ScenarioGenerator
from asc_gym.scenario import RESERVED_TEST_SEEDS, network_of
from asc_gym.tasks import TASKS

_SEED_ADVICE = f"train on make_sb3_env, or with a seed from {RESERVED_TEST_SEEDS} on"


def checked_for_leaks(entrant: Entrant, cases: Sequence[Case]) -> Iterator[str]:
    """Refuse an entrant that is known to have trained on some of the cases, and yield a note where it may have."""
    sources = {id(case.source): case.source for case in cases}.values()
    on_traces = [source for source in sources if isinstance(source, MobileScenarioGenerator) and source.trace]
    if not entrant.policy.built_in_name and any(source.tests_on_whole_trace for source in on_traces):
        yield f"episodes are longer than the trace's last third, so {entrant.name} may have trained on their start"

    if notes := entrant.scenario_notes:
        if any(trained_on_whole(notes, source) for source in on_traces):
            raise AscError(f"{entrant.name} trained on the whole trace, its part for the test too; train it again")
        # A scenario that is given as it is, to train and to test on, is the user's choice.
        for case in cases:
            if isinstance(case.source, ScenarioGenerator) and trained_on_one(notes) == case.fingerprint:
                raise AscError(f"{entrant.name} trained on the test scenario {case.label}; test on other seeds")

    tested_seeds = {case.seed for case in cases if isinstance(case.source, ScenarioGenerator)}
    for seed, spec in _first_seeds(entrant).items():
        if spec is None:
            if seed in tested_seeds:
                yield f"{entrant.name} may have trained on the test scenario {seed}, by its seed; {_SEED_ADVICE}"
                return
        elif (seed < RESERVED_TEST_SEEDS or seed in tested_seeds) and (seen := _seen(spec, seed, cases, on_traces)):
            raise AscError(
                f"{entrant.name} trained on {seen}, because its environment had the seed {seed}; {_SEED_ADVICE}"
            )


def _first_seeds(entrant: Entrant) -> dict[int, EnvSpec | None]:
    """Return the seeds that began the training of an entrant's SB3 models, with their environments where known."""
    policy = entrant.policy.policy if isinstance(entrant.policy, AtFullPower) else entrant.policy
    models = [member.model for member in policy.members if member.is_from_sb3] if isinstance(policy, Model) else []
    if not models:
        return {}
    from asc_agents.policies.models.habits import first_seeds

    return {seed: spec for model in models for seed, spec in first_seeds(model).items()}


def _seen(spec: EnvSpec, seed: int, cases: Sequence[Case], on_traces: list[MobileScenarioGenerator]) -> str | None:
    """Return what of the test an environment plays from this seed, in words, or None if it plays nothing of it."""
    if spec.id not in TASKS:
        return None
    given = spec.kwargs.get("scenario")
    trace = spec.kwargs.get("trace", getattr(given, "trace", None))
    if any(source.trace == trace for source in on_traces):
        return "the trace's part for the test"
    env = gym.make(spec.id, **spec.kwargs | {"render_mode": None})
    env.reset(seed=seed)
    gains = network_of(core_of(env).scenario).channel_gain
    is_drawn = given is None or isinstance(given, ScenarioGenerator)
    for case in cases:
        could_be_unmeant = is_drawn or isinstance(case.source, ScenarioGenerator)
        if could_be_unmeant and np.array_equal(network_of(case.scenario()).channel_gain, gains):
            return f"the test scenario {case.label}"
    return None
