"""`--algo imitation` in ASC-v0: the network learns which waiting links belong to an optimal plan.

The episodes follow that plan, in the order in which the network is surest. So each scoring has a label for every link.
"""

from collections.abc import Iterator

import numpy as np
from torch import Tensor, nn

from asc_agents.learning.networks.layers import EXCLUDED
from asc_agents.learning.networks.scoring import Scoring
from asc_agents.training.learners.learner import Description
from asc_agents.training.learners.mix import episodes_by_size
from asc_agents.training.learners.supervised import Samples, Supervised
from asc_agents.training.settings import Settings
from asc_gym.oracles import optimum_for
from asc_gym.scenario import Source
from asc_gym.tasks import Episodes

_TIME_LIMIT_S = 2
_FEWEST_SAMPLES = 7  # of an episode in which every device is served


class PlanImitator(Supervised):
    """A rollout is one whole episode in every environment."""

    def __init__(self, settings: Settings, source: Source, like: Description | None) -> None:
        super().__init__(settings, like, width=32, rounds=4, candidates=5, packing=1)
        self._by_size = episodes_by_size(settings, source)
        self.rollout_steps = self.min_segment_steps = sum(own.state.association.size for own in self._by_size)

    def rollout(self, rng: np.random.Generator, seeds: Iterator[int]) -> list[list[Samples]]:
        return [list(self._play(episodes, rng)) for episodes in self._by_size]

    def _play(self, episodes: Episodes, rng: np.random.Generator) -> Iterator[Samples]:
        copies, (n_devices, n_stations), optima = len(episodes.scenarios), episodes.shape, []
        for copy in range(copies):
            episodes.start(copy, scenario := episodes.draw(rng))
            optima.append(optimum_for(scenario, episodes.state.table[copy], _TIME_LIMIT_S))
        plans, served = np.array([own.association for own in optima]), np.array([own.utilities > 0 for own in optima])
        in_plan = ((plans[..., None] == np.arange(n_stations)) & served[..., None]).reshape(copies, -1)
        scoring, placed = Scoring(self.network, copies, n_stations), 0
        while placed < max(served.sum(axis=1).max(), 1):
            seen = {key: episodes.array(key).copy() for key in episodes.rules.observed}
            yield seen | {"in_plan": in_plan}
            sureness = scoring(seen, seen["action_mask"]).reshape(copies, n_devices, -1).max(axis=2)
            stride = int(rng.integers(max(1, n_devices // _FEWEST_SAMPLES))) + 1
            # The unserved devices come last, and the associated ones, whose scores are minus infinity, never.
            for devices in np.argsort(-(sureness + EXCLUDED * ~served), axis=1).T[: min(stride, n_devices - placed)]:
                episodes.rules.step(episodes.state, devices * n_stations + plans[np.arange(copies), devices], 0, copies)
            placed += stride

    def loss(self, batch: dict[str, Tensor]) -> tuple[Tensor, dict[str, Tensor]]:
        scores = self.network(batch, with_value=False)[0]
        scored = scores > EXCLUDED / 2
        error = nn.functional.binary_cross_entropy_with_logits(scores[scored], batch["in_plan"][scored].float())
        return error, {"plan_error": error}
