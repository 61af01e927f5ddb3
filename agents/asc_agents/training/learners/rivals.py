"""A baseline for the rewards from copies that play the same scenario, as in POMO (Kwon et al., 2020)."""

from collections.abc import Sequence

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn


class Rivals(VecEnvWrapper):
    """Lets each `size` neighbouring copies play the same scenarios, and rewards each by its lead over the others.

    That removes the luck of the scenario from the returns, which would hide what an early choice does to late steps.
    The others' rewards do not depend on a copy's own actions, so the best policy stays the same. All episodes must
    have one length. A copy that is left without a rival keeps its plain reward.
    """

    def __init__(self, envs: VecEnv, size: int) -> None:
        super().__init__(envs)
        self._teams = np.arange(self.num_envs) // size
        self._n_rivals = np.bincount(self._teams)[self._teams] - 1

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        own_seeds = self.venv.seed(seed)
        shared_seeds = [own_seeds[team] for team in self._teams.tolist()]
        self.venv._seeds = shared_seeds  # SB3 has no public way to give copies equal seeds
        return shared_seeds

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        of_rivals = np.bincount(self._teams, weights=rewards)[self._teams] - rewards
        leads = rewards - of_rivals / np.maximum(self._n_rivals, 1)
        return observations, leads.astype(np.float32), dones, infos
