"""Bases for the policies of a task with its own state."""

from typing import Generic, TypeVar, cast

from asc_agents.policies.interface import Action, Policy
from asc_gym.envs import Observation, OwnStateEnv

EpisodeT = TypeVar("EpisodeT")


class OwnStatePolicy(Policy[OwnStateEnv], Generic[EpisodeT]):
    """Name the task's class of episode, as in `OwnStatePolicy[BatteryEpisode]`, and mypy checks its use."""

    @property
    def episode(self) -> EpisodeT:
        """The task's own state. Where the task hides the future, reading it marks the policy as hindsight."""
        return cast(EpisodeT, self.env.episode)


class RandomAction(OwnStatePolicy):
    """Samples the action space."""

    def reset(self) -> None:
        self.env.action_space.seed(int(self.rng.integers(2**32)))

    def act(self, observation: Observation) -> Action:
        return self.env.action_space.sample()
