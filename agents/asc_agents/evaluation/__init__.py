"""Comparing policies. To follow one comparison, start at `comparison.evaluate`.

1. `cases` or `suite` lists the scenarios, and `entrants` the policies. `stored` has the rows that are not played.
2. `play` runs each policy on each scenario, which `isolation` keeps apart from the others. `batches` plays many.
3. `reports.statistics` summarises the episodes, and `reports.results` prints the table.

A `sweep` is one comparison at several values of a parameter, and keeps its finished work in a `store`.
"""
