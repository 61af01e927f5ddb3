"""Settings, algorithms, runs, checkpoints and validation."""
