"""The one policy that suits every task."""

from typing import Any

from asc_agents.policies.interface import Policy
from asc_gym.envs import Observation


class RandomAction(Policy):
    """Samples the action space."""

    def reset(self) -> None:
        self.env.action_space.seed(int(self.rng.integers(2**32)))

    def act(self, observation: Observation) -> Any:
        return self.env.action_space.sample()
