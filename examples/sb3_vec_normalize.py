"""Stable-Baselines3: PPO behind VecNormalize. Usage: python examples/sb3_vec_normalize.py [STEPS]"""

import sys
import tempfile

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from asc_agents import evaluate, make_policy, make_sb3_env

steps = int(sys.argv[1]) if sys.argv[1:] else 100_000
envs = VecNormalize(make_sb3_env("ASC-Compact-v0", num_envs=8))
model = PPO("MlpPolicy", envs, n_steps=256, seed=0)
before = PPO("MlpPolicy", envs, seed=0)
model.learn(steps)

with tempfile.TemporaryDirectory() as folder:
    model.save(f"{folder}/model.zip")
    envs.save(f"{folder}/statistics.pkl")
    # A loaded model needs the statistics that it was trained with. They stay frozen while it is scored.
    statistics = VecNormalize.load(f"{folder}/statistics.pkl", make_sb3_env("ASC-Compact-v0", num_envs=1))
    after = make_policy(PPO.load(f"{folder}/model.zip"), vec_wrapper=statistics)

print(evaluate({"before training": before, "PPO": after, "kurtosis": "kurtosis"}, env="ASC-Compact-v0"))
