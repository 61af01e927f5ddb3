"""Notices where a policy has trained on the scenarios that it is about to be tested on."""

from collections.abc import Iterator, Sequence

import numpy as np

from asc_agents.evaluation.cases import Case
from asc_agents.evaluation.entrants import Entrant
from asc_agents.policies.full_power import AtFullPower
from asc_agents.policies.interface import core_of
from asc_agents.policies.models.model import Model
from asc_gym import AscError, MobileScenarioGenerator, ScenarioGenerator
from asc_gym.scenario import RESERVED_TEST_SEEDS, network_of


def require_unseen(entrant: Entrant, cases: Sequence[Case]) -> None:
    """Refuse an SB3 model whose seed made its own environments begin on one of the cases."""
    policy = entrant.policy.policy if isinstance(entrant.policy, AtFullPower) else entrant.policy
    models = [member.model for member in policy.members if member.is_from_sb3] if isinstance(policy, Model) else []
    if not models:
        return
    from asc_agents.policies.models.habits import training_began_on

    drawn = [case for case in cases if isinstance(case.source, ScenarioGenerator)]
    for model in models:
        for seed, env in training_began_on(model, {case.seed for case in drawn}).items():
            env.reset(seed=seed)
            seen_gains = network_of(core_of(env).scenario).channel_gain
            tested = (network_of(case.scenario()) for case in drawn if case.seed == seed)
            if any(np.array_equal(network.channel_gain, seen_gains) for network in tested):
                raise AscError(
                    f"{entrant.name} trained on the test scenario {seed}, because SB3 gave its seed to the "
                    f"environment. Train on make_sb3_env, or with a seed from {RESERVED_TEST_SEEDS} on; "
                    "or test on other seeds"
                )


def notes_on_traces(cases: Sequence[Case], entrants: Sequence[Entrant]) -> Iterator[str]:
    """Yield a note if test episodes are too long for their third of a trace, and a policy may have trained on it."""
    if all(entrant.built_in and entrant.policy.built_in_name for entrant in entrants):
        return
    sources = {id(case.source): case.source for case in cases}.values()
    for source in sources:
        if isinstance(source, MobileScenarioGenerator) and source.tests_on_whole_trace:
            yield "the episodes are longer than the trace's last third, so they reach into its parts for training"
            return
