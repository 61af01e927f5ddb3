"""How the mobile policies rank as the handover cost and the speed change, under the concave utility.

Usage: python benchmarks/rankings.py. The heuristics are tuned anew for each row, on 8 validation scenarios, while the
shipped agents are not trained again. Shares are on test seeds 0 to 9.
"""

import sys

import asc_gym
from asc_agents import evaluate
from tuning import SEARCHES, tune

SETTINGS = {
    **{f"cost {cost:g}": {"handover_cost": cost} for cost in (0.03, 0.05, 0.2, 0.5, 2)},
    **{f"{speed} km/h": {"speeds_kmh": speed} for speed in (3, 30, 120)},
}

if __name__ == "__main__":
    for name in sys.argv[1:] or SETTINGS:
        tuned = {rule: kind(**tune(rule, 8, **SETTINGS[name])[0]) for rule, (kind, _) in SEARCHES.items()}
        policies = {"stay": "stay", "greedy": "greedy", **tuned, "ppo-plain": "ppo-plain", "ppo": "ppo"}
        network = asc_gym.MobileScenarioGenerator(**SETTINGS[name])
        rows = evaluate(policies, network, env="ASC-Mobile-v0", seeds=range(10), untrained=True).summaries
        print(f"| {name} |", " | ".join(f"{100 * row.share:.2f}" for row in rows), "|", flush=True)
