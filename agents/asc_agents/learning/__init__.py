"""Networks, saved agents, and the policy class and adapter for Stable-Baselines3."""
