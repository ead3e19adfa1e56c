"""The inputs of r_reference/densities.R, rebuilt, and what it recorded for them."""

from itertools import accumulate

import numpy as np
from scipy.special import ndtr, ndtri

import pyfdr_bridge as fdr
from tests.recordings import recording

RECORDED = recording("densities")


def uniform(n, seed):
    states = accumulate(range(n), lambda state, _: 48271 * state % 2147483647, initial=seed)
    return np.array(list(states)[1:]) / 2147483647


def z_values(n, n_effects, seed, delta=0, sigma=1):
    effects = np.r_[np.resize([3, 3, -3], n_effects), np.zeros(n - n_effects)]
    return delta + sigma * ndtri(uniform(n, seed)) + effects


def two_sided(z):
    return 2 * ndtr(-np.abs(z))


Z = {
    "plain": z_values(2000, 200, 123456789),
    "wide": z_values(10000, 300, 987654321, 0.3, 1.3),
    "short": z_values(300, 60, 555555555),
}
P = {
    "hedenfalk": fdr.datasets.hedenfalk().to_numpy(),
    "plain": two_sided(Z["plain"]),
    "short": two_sided(Z["short"]),
    "zeros": two_sided(Z["plain"]).round(3),
    "one_sided": ndtr(-Z["plain"]),
    "discrete": np.ceil(200 * ndtr(-Z["plain"])) / 200,
}
for shared in (*Z.values(), *P.values()):
    shared.flags.writeable = False
