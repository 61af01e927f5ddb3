"""The plans behind a table's episodes. An episode keeps only its decisions, and the rest is worked out on demand."""

import math
from collections.abc import Sequence

import cloudpickle

from asc_agents.evaluation.cases import Case, Comparison
from asc_agents.evaluation.entrants import BEFORE_TRAINING, rows_of, with_variants
from asc_agents.evaluation.episode import Episode
from asc_agents.evaluation.jobs.play import Work, do_work
from asc_agents.policies.interface import AnySolution
from asc_gym.errors import AscError
from asc_gym.oracles import plan_from
from asc_gym.support.storage import located

_SAME_TOTAL = 1e-6


class Plans:
    """The cases of one table."""

    def __init__(self, cases: Sequence[Case], env_id: str) -> None:
        self.cases = {case.label: case for case in cases}
        self._env_id = env_id

    def of(self, episode: Episode) -> AnySolution:
        """Return an episode's plan. It must earn what the episode did."""
        case = self.cases[episode.scenario]
        with located(f"{episode.policy} on scenario {episode.scenario}"):
            if not episode.finished:
                raise AscError("its episode ended early, so it has no whole plan")
            case.require_same_draw()
            if not episode.association:
                episode = self._played_again(episode.policy, case)
            plan = plan_from(case.scenario(), {"association": episode.association, **episode.plan}, episode.scheme)
            if not math.isclose(plan.total_utility, episode.total_utility, rel_tol=_SAME_TOTAL, abs_tol=_SAME_TOTAL):
                cause = "your functions have changed" if episode.plan else "its file holds no RBs and no powers"
                raise AscError(f"its plan no longer earns what it did, because {cause}; play it again")
        return plan

    def _played_again(self, row: str, case: Case) -> Episode:
        """Return the episode of a built-in policy, of which a suite stores only the scores."""
        comparison = Comparison(env_id=self._env_id, untrained=True)
        rows = rows_of([row.removesuffix(BEFORE_TRAINING)])
        assert rows is not None
        entrants = [own for own in with_variants(rows, comparison, case.scenario()).entrants if own.name == row]
        (episode,) = do_work(Work([case], entrants), comparison, threads=1).episodes[row]
        return episode

    def __getstate__(self) -> bytes:
        """A case may hold a user's lambda, which would keep the results from being pickled."""
        return cloudpickle.dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))
