"""How often the 95% intervals cover the mean of real scores. Usage: python tools/coverage_of_intervals.py

The scores on many validation scenarios, and those of many short training runs, stand for the whole population.
"""

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO

import asc_gym
from asc_agents import make_policy, make_sb3_env, run_episode
from asc_agents.evaluation.reports.intervals import mean_with_interval
from asc_agents.support.seeds import training_seed, validation_seeds
from asc_agents.workers.pool import torch_threads

SAMPLES = 4000


def scorer(count, **options):
    scenarios = [asc_gym.generate_scenario(seed, **options) for seed in validation_seeds(count)]
    optima = np.array([asc_gym.solve_optimal(scenario).upper_bound for scenario in scenarios])

    def shares(policy, env_id):
        return [run_episode(gym.make(env_id, scenario=each), policy, 0).total_utility for each in scenarios] / optima

    return shares


def coverage(population, runs, count):
    """`population` has a row per training seed."""
    rng = np.random.default_rng(0)
    draws = (np.ix_(*map(rng.choice, population.shape, (runs, count))) for _ in range(SAMPLES))
    intervals = (mean_with_interval(population[draw]) for draw in draws)
    return f"{np.mean([low <= population.mean() <= high for _, low, high in intervals]):.1%}"


def briefly_trained(seed):
    envs = make_sb3_env("ASC-Compact-v0", 16, threads=1)
    model = PPO("MlpPolicy", envs, n_steps=128, batch_size=256, gamma=0.5, learning_rate=1e-3, seed=seed)
    envs.seed(training_seed(seed, 0))
    return model.learn(12_000)


if __name__ == "__main__":
    print("with 10, 30 and 100 scenarios")
    with torch_threads(1):
        for utility in ("concave", "general"):
            shares = scorer(400, utility=utility)
            for name in ("strongest", "greedy", "kurtosis", "max-regret", "price", "ppo"):
                scores = shares(make_policy(name), "ASC-v0")[None]
                print(utility, name, *(coverage(scores, 1, count) for count in (10, 30, 100)), flush=True)
        shares = scorer(100)
        scores = np.array([shares(briefly_trained(seed), "ASC-Compact-v0") for seed in range(16)])
        print("3 seeds of SB3's PPO", *(coverage(scores, 3, count) for count in (10, 30, 100)))
