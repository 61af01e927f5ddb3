"""BenchMARL: MAPPO on ASC-Mobile-v0. It needs an older TorchRL than the other examples, so give it its own environment.

Usage: python mappo.py [FRAMES]. A frame is one slot, in which every device decides.
"""

import sys

import torch
from benchmarl.algorithms import MappoConfig
from benchmarl.environments.pettingzoo.common import PettingZooClass
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models.mlp import MlpConfig
from torchrl.envs import PettingZooWrapper

import asc_gym
from asc_agents import evaluate

NETWORK = {"n_devices": 20, "n_stations": 3, "side_m": 550}


class Mobile(PettingZooClass):
    def get_env_fun(self, num_envs, continuous_actions, seed, device):
        def make():
            agents = asc_gym.parallel_env(**NETWORK, reward="regret")
            groups = {"devices": agents.possible_agents}
            return PettingZooWrapper(agents, group_map=groups, categorical_actions=True, seed=2**40 + seed)

        return make

    def supports_discrete_actions(self):
        return True


config, model = ExperimentConfig.get_from_yaml(), MlpConfig.get_from_yaml()
config.max_n_frames, config.on_policy_collected_frames_per_batch = int(sys.argv[1]) if sys.argv[1:] else 6000, 600
config.on_policy_n_envs_per_worker, config.on_policy_n_minibatch_iters, config.on_policy_minibatch_size = 1, 8, 30
config.lr, config.gamma, config.loggers, config.evaluation, config.create_json = 1e-3, 0.93, [], False, False
task = Mobile("asc", {"max_cycles": 60})
experiment = Experiment(task, MappoConfig.get_from_yaml(), model, seed=0, config=config)
experiment.run()


@torch.no_grad()
def act(observation):
    """The agents share their weights, so any seat answers for all."""
    seats = {("devices", "observation"): torch.as_tensor(observation).expand(NETWORK["n_devices"], -1)}
    return int(experiment.policy(experiment.test_env.fake_tensordict().update(seats))["devices", "logits"][0].argmax())


network = asc_gym.MobileScenarioGenerator(**NETWORK)
print(evaluate({"MAPPO": act, "a3": "a3", "a3-load": "a3-load"}, network, env="ASC-Mobile-v0", seeds=range(3)))
