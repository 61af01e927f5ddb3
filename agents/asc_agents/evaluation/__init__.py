"""Comparing policies. To follow one comparison, start at `comparison.evaluate`.

1. `entrants` loads the policies, and `cases` or `suite` lists the scenarios. `agenda` checks that they fit, and
   `joining` adds the rows that are not played.
2. The `jobs` play each policy on each scenario, apart from the others: `jobs.play.do_work` prepares and times an
   episode, and `policies.stepping.play` is its loop. Each play gives an `episode`.
   The `store` keeps those and the yardsticks, so that nothing is done twice.
3. `collecting` makes results of them. `reports.statistics` summarises those, and `reports.results` prints the table.

A `sweep` is one comparison at several values of a parameter.
"""
