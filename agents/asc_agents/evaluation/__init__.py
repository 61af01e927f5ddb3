"""Comparing policies. To follow one comparison, start at `comparison.evaluate`.

1. `cases` or `suite` lists the scenarios, and `entrants` the policies.
2. `play` runs each policy on each scenario, which `isolation` keeps apart from the others.
3. `reports.statistics` summarises the episodes, and `reports.results` prints the table.

A `sweep` is one comparison at several values of a parameter, and keeps its finished work in a `store`.
"""
