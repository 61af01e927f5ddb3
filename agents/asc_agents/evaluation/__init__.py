"""Comparing policies: playing, statistics, reports, sweeps and suites."""
