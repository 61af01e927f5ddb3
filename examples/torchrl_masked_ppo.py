"""TorchRL: PPO with action masks on ASC-v0. Usage: python examples/torchrl_masked_ppo.py [STEPS]"""

import copy
import sys

import torch
from tensordict.nn import TensorDictModule
from torch import nn
from torchrl.envs import GymEnv
from torchrl.modules import MaskedCategorical, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from asc_agents import evaluate

steps = int(sys.argv[1]) if sys.argv[1:] else 30_000
torch.manual_seed(1000)
options = {"n_devices": 30, "n_stations": 3, "side_m": 550, "reward": "priced", "invalid_action": "raise"}
env = GymEnv("asc_gym:ASC-v0", categorical_action_encoding=True, **options)
env.set_seed(1000)  # no test seed

# One small MLP scores every link, so it trains on a small network and plays the default one.
scorer = nn.Sequential(nn.Unflatten(-1, (-1, 16)), nn.Linear(16, 32), nn.ReLU(), nn.Linear(32, 1), nn.Flatten(-2))
scores = TensorDictModule(
    lambda links, mask: (scorer(links), mask.bool()), in_keys=["links", "action_mask"], out_keys=["logits", "mask"]
)
scores.scorer = scorer  # so that its weights count as the actor's
actor = ProbabilisticActor(scores, ["logits", "mask"], distribution_class=MaskedCategorical, return_log_prob=True)
critic = TensorDictModule(nn.Sequential(nn.Linear(48, 32), nn.ReLU(), nn.Linear(32, 1)), ["stations"], ["state_value"])
advantage = GAE(gamma=0.5, lmbda=0.9, value_network=critic, average_gae=True)
loss = ClipPPOLoss(actor, critic, entropy_coeff=0.003, functional=False)
optimizer = torch.optim.Adam([*scorer.parameters(), *critic.parameters()], lr=1e-2)


def player(scorer):
    frozen = copy.deepcopy(scorer).requires_grad_(False)

    def act(observation):
        values = frozen(torch.as_tensor(observation["links"]))
        return values.masked_fill(torch.as_tensor(observation["action_mask"] == 0), -torch.inf).argmax()

    return act


before = player(scorer)
for _ in range(max(1, steps // 600)):
    with torch.no_grad():
        rollout = advantage(env.rollout(600, actor, break_when_any_done=False))
    for rows in torch.cat([torch.randperm(600) for _ in range(4)]).split(150):
        terms = loss(rollout[rows])
        optimizer.zero_grad()
        (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
        optimizer.step()

print(evaluate({"before training": before, "PPO": player(scorer), "kurtosis": "kurtosis"}))
