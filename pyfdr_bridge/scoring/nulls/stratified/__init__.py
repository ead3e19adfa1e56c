"""Analytic tails of a gene's covariance with the labels, within strata and allowing for depth.

Each cell has an exposure u and a score a. Under the null, a stratum's scores are proportional to
its exposures but for noise, so its residuals r = a - u * sum(a) / sum(u) could as well belong to
any label. The statistic is the sum of r * label. Its null gives every cell a label of its
stratum, with a chance equal to that label's share of the exposure, on condition that the labels
keep their total exposure. With equal exposures that is the permutation test, and for a rare gene
the binomial test on depth.
"""
