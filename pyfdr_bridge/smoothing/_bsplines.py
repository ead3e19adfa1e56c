"""Cubic B-splines in NumPy alone: importing scipy.interpolate costs more than most fits."""

import numpy as np

from .._util._typing import Floats


def cubic_basis(breaks: Floats, x: Floats, derivative: int = 0) -> Floats:
    """The len(breaks) + 2 cubic B-splines, a column each, at points within the breaks.

    The recurrence of Cox and de Boor; the last `derivative` steps differentiate instead.
    """
    knots = np.pad(breaks, 3, mode="edge")
    interval = np.clip(np.searchsorted(breaks, x, side="right") - 1, 0, breaks.size - 2)
    column = x[:, None]
    values = np.ones((x.size, 1))
    for degree in (1, 2, 3):
        first = interval[:, None] + 4 - degree + np.arange(degree)
        left, right = knots[first], knots[first + degree]
        scaled = values / (right - left)
        differentiate = degree > 3 - derivative
        values = np.zeros((x.size, degree + 1))
        values[:, :-1] = scaled * (-degree if differentiate else right - column)
        values[:, 1:] += scaled * (degree if differentiate else column - left)
    basis = np.zeros((x.size, breaks.size + 2))
    np.put_along_axis(basis, interval[:, None] + np.arange(4), values, axis=1)
    return basis
