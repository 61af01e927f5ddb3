"""`--algo imitation` in ASC-v0: the network learns which waiting links belong to an optimal plan.

The episodes follow that plan, in the order in which the network is surest. So each scoring has a label for every link.
"""

from collections.abc import Iterator

import numpy as np
from torch import Tensor, nn

from asc_agents.learning.description import Description
from asc_agents.learning.networks.parts.layers import EXCLUDED
from asc_agents.learning.networks.scoring import Scoring
from asc_agents.training.learners.mix import episodes_by_size
from asc_agents.training.learners.supervised import Samples, Supervised
from asc_agents.training.settings import Settings
from asc_gym.oracles import optimum_for
from asc_gym.scenario import Source
from asc_gym.tasks import Episodes

_TIME_LIMIT_S = 2  # for each scenario's optimum
_FEWEST_SAMPLES = 7  # of an episode in which every device is served


class PlanImitator(Supervised):
    """Learns ASC-v0 from optimal plans. A rollout is one whole episode in every environment."""

    def __init__(self, settings: Settings, source: Source, like: Description | None) -> None:
        super().__init__(settings, like, width=32, rounds=4, candidates=5, packing=1)
        self._episodes_by_size = episodes_by_size(settings, source)
        self.rollout_steps = sum(episodes.state.association.size for episodes in self._episodes_by_size)
        self.min_segment_steps = self.rollout_steps

    def rollout(self, rng: np.random.Generator, seeds: Iterator[int]) -> list[list[Samples]]:
        return [list(self._play(episodes, rng)) for episodes in self._episodes_by_size]

    def _play(self, episodes: Episodes, rng: np.random.Generator) -> Iterator[Samples]:
        """Follow an optimal plan in each copy, and every few moves yield the observations with the plan's links."""
        copies = len(episodes.scenarios)
        n_devices, n_stations = episodes.shape
        plans, served = _start_and_solve(episodes, rng)
        is_planned_station = plans[..., None] == np.arange(n_stations)
        in_plan = (is_planned_station & served[..., None]).reshape(copies, -1)
        unserved_penalty = np.where(served, 0.0, EXCLUDED)
        n_to_place = max(served.sum(axis=1).max(), 1)
        longest_stride = max(1, n_devices // _FEWEST_SAMPLES)

        scoring = Scoring(self.network, copies, n_stations)
        n_placed = 0
        while n_placed < n_to_place:
            observations = {key: episodes.array(key).copy() for key in episodes.rules.observed}
            yield observations | {"in_plan": in_plan}

            scores = scoring(observations, observations["action_mask"])
            sureness = scores.reshape(copies, n_devices, -1).max(axis=2)
            # The unserved devices come last, and the associated ones, whose scores are minus infinity, never.
            surest_first = np.argsort(-(sureness + unserved_penalty), axis=1)
            stride = int(rng.integers(longest_stride)) + 1
            for rank in range(min(stride, n_devices - n_placed)):
                devices = surest_first[:, rank]
                stations = plans[np.arange(copies), devices]
                episodes.rules.step(episodes.state, devices * n_stations + stations, 0, copies)
            n_placed += stride

    def loss(self, batch: dict[str, Tensor]) -> tuple[Tensor, dict[str, Tensor]]:
        """Return the cross-entropy of each scored link's guess that it is in the plan."""
        scores, _ = self.network(batch, with_value=False)
        is_scored = scores > EXCLUDED / 2
        error = nn.functional.binary_cross_entropy_with_logits(scores[is_scored], batch["in_plan"][is_scored].float())
        return error, {"plan_error": error}


def _start_and_solve(episodes: Episodes, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Start a new episode in each copy. Return each device's optimal station, and whether it is served there.

    Both have shape (copies, devices).
    """
    plans = []
    served = []
    for copy in range(len(episodes.scenarios)):
        scenario = episodes.draw(rng)
        episodes.start(copy, scenario)
        optimum = optimum_for(scenario, episodes.state.table[copy], _TIME_LIMIT_S)
        plans.append(optimum.association)
        served.append(optimum.utilities > 0)
    return np.array(plans), np.array(served)
