"""Internal: tails of a gene's covariance with the labels, without drawing permutations.

Each cell has an exposure u and a score a. Under the null, a stratum's scores are proportional to
its exposures but for noise, so its residuals r = a - u * sum(a) / sum(u) could as well belong to
any label. The statistic is the sum of r * label. Its null gives every cell a label of its
stratum, with a chance equal to that label's share of the exposure, on condition that the labels
keep their total exposure. With equal exposures that is the permutation test, and for a rare gene
the binomial test on depth.

A series settles the tails near the centre, and `_tilt.py` solves for the others. `_strata.py` does
that for any design, from the passes of `_sums.py`. A permutation of two groups and nothing else
can also be counted, or split by the number of zeros drawn, which `_subsets.py` does wherever the
saddlepoint's error would be too large. All tails are array operations across genes.
"""
