"""Coupled interference: the `rule` that scores a plan, and the `search` for a good one, by `prices`."""
