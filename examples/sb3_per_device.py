"""SB3's PPO on ASC-Mobile-v0: one model, shared by every device. Usage: python sb3_per_device.py [STEPS]"""

import sys

from stable_baselines3 import PPO

from asc_agents import evaluate, make_sb3_env

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 400_000
envs = make_sb3_env("ASC-Mobile-v0", per_device=True)
model = PPO("MlpPolicy", envs, n_steps=64, seed=0)  # the default, 2048, is for one copy, and there are 100
test = {"env": "ASC-Mobile-v0", "seeds": range(30 if steps > 10_000 else 1)}
print(evaluate({"before": model}, **test))
print(evaluate({"a3": "a3", "a3-load": "a3-load", "after": model.learn(steps)}, **test))
