"""Comparing policies: playing, statistics, reports, sweeps and the paper's experiments."""
