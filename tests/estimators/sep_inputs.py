"""The inputs of r_reference/record_twilight.R, rebuilt from their descriptions."""

from itertools import accumulate

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri

_MODULUS = 2**31 - 1


def rebuild(case):
    m, n_null, grid = case["m"], case["n_null"], case["grid"]
    states = accumulate(range(m), lambda x, _: 48271 * x % _MODULUS, initial=case["seed"] * 1000003)
    p = np.array(list(states)[1:]) / _MODULUS
    if case["shift"]:
        p[n_null:] = 2 * ndtr(-np.abs(ndtri(p[n_null:]) + case["shift"]))
    else:
        p[n_null:] = betaincinv(case["a"], case["b"], p[n_null:])
    return np.ceil(p * grid) / grid if grid else p
