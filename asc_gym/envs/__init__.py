"""The Gymnasium environments: episodes, observations, rewards and pictures."""
