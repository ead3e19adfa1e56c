"""Internal: a file for each row of the table of tests. Each has what its nulls ask for.

- parametric: `parametric(job) -> Outcome`, with the statistic and the p-values.
- saddlepoint: `RANKED`, and `from_sum(job, z)`, the statistic given the standardised sum.
- permutation and pooled: `scorer(tile, comparison, tuning)`, and perhaps `tune(fit, options)`.

Where a file has two of these, the tests check that they give the same statistic.
"""
