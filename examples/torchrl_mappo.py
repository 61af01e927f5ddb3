"""TorchRL: MAPPO for moving devices: a shared policy and a central critic.

Usage: python torchrl_mappo.py [STEPS [ID]], where ID is ASC-Mobile-v0 or ASC-Mobile-Interference-v0.
"""

import copy
import sys

import torch
from tensordict.nn import TensorDictModule
from torch import nn
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss
from tqdm import trange

import asc_gym
from asc_agents import evaluate

# Each id's reward, discount, suite and heuristics.
TASKS = {
    "ASC-Mobile-v0": ("regret", 0.93, "mobile-v1", ["a3", "a3-load"]),
    "ASC-Mobile-Interference-v0": ("contribution", 0.65, "mobile-interference-v1", ["fractional", "price"]),
}
env_id = sys.argv[2] if sys.argv[2:] else "ASC-Mobile-v0"
reward, discount, suite, heuristics = TASKS[env_id]
steps = int(sys.argv[1]) if sys.argv[1:] else 15_000  # slots, in each of which every device decides
torch.manual_seed(0)
torch.set_num_threads(1)
# A device's observation does not depend on the network's size, so a small network trains a policy for any.
agents = asc_gym.parallel_env(env_id, n_devices=40, n_stations=4, side_m=632, reward=reward)
(n_features,), n_actions = agents.observation_space("device_0").shape, int(agents.action_space("device_0").n)
# Without a group_map, TorchRL makes a group, and so a network, for each agent.
env = PettingZooWrapper(agents, group_map={"devices": agents.possible_agents}, categorical_actions=True, seed=2**40)
keys = {name: ("devices", name) for name in ("action", "reward", "done", "terminated", "value")}
seen, logits = ("devices", "observation"), ("devices", "logits")


class CentralCritic(nn.Module):
    """Values each device from its own observation and the mean of everybody's."""

    def __init__(self):
        super().__init__()
        self.layers = MLP(2 * n_features, 1, num_cells=[64, 64])

    def forward(self, observations):
        return self.layers(observations, observations.mean(dim=-2, keepdim=True).expand_as(observations))


network = MLP(n_features, n_actions, num_cells=[64, 64])
scores = TensorDictModule(network, [seen], [logits])
actor = ProbabilisticActor(
    scores,
    {"logits": logits},
    [keys["action"]],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
critic = TensorDictModule(CentralCritic(), [seen], [keys["value"]])
loss = ClipPPOLoss(actor, critic, entropy_coeff=0.01, functional=False)
loss.set_keys(**keys, advantage=("devices", "advantage"), value_target=("devices", "target"))
loss.make_value_estimator(gamma=discount, lmbda=0.7)
optimizer = torch.optim.Adam([*network.parameters(), *critic.parameters()], lr=2e-3)


def player(network):
    frozen = copy.deepcopy(network).requires_grad_(False)
    return lambda observation: int(frozen(torch.as_tensor(observation)).argmax())


before, rounds = player(network), max(1, steps // 240)
schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0.05, rounds)
for _ in trange(rounds, unit="rollout"):
    with torch.no_grad():
        rollout = env.rollout(240, actor, break_when_any_done=False)
        loss.value_estimator(rollout)
    for rows in torch.cat([torch.randperm(240) for _ in range(6)]).split(20):
        terms = loss(rollout[rows])
        optimizer.zero_grad()
        (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
        optimizer.step()
    schedule.step()

test = {"suite": suite} if steps > 10_000 else {"seeds": [0]}
policies = {"before training": before, "MAPPO": player(network)} | {name: name for name in heuristics}
print(evaluate(policies, env=env_id, **test))
