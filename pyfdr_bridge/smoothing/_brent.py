"""Brent's (1973) search for a minimum, taking the steps that R's smooth.spline takes.

R stops while the degrees of freedom are still off in the fourth decimal. An exact search would
therefore differ from R in the fifth, so the path matters as much as the goal.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

_GOLDEN = (3 - math.sqrt(5)) / 2
_ABSOLUTE_TOLERANCE = 1e-4 / 3
_RELATIVE_TOLERANCE = 2e-8
_MAX_STEPS = 500


class _Point(NamedTuple):
    at: float
    value: float


def _step_to_vertex(best: _Point, second: _Point, third: _Point) -> float:
    """From `best` to the vertex of the parabola through the three; infinite if there is none."""
    near, far = best.at - second.at, best.at - third.at
    near_term, far_term = near * (best.value - third.value), far * (best.value - second.value)
    if near_term == far_term:
        return math.inf
    return (near * near_term - far * far_term) / (2 * (far_term - near_term))


def last_point_tried(function: Callable[[float], float], low: float, high: float) -> float:
    """Where the search ends. Like R, this keeps the last trial, which may not be the best."""
    left, right = low, high
    at = low + _GOLDEN * (high - low)
    best = second = third = _Point(at, function(at))
    step = earlier_step = 0.0
    for _ in range(_MAX_STEPS):
        middle = (left + right) / 2
        tolerance = _RELATIVE_TOLERANCE * abs(best.at) + _ABSOLUTE_TOLERANCE
        if abs(best.at - middle) <= 2 * tolerance - (right - left) / 2:
            break
        jump = _step_to_vertex(best, second, third) if abs(earlier_step) > tolerance else math.inf
        if abs(jump) < abs(earlier_step) / 2 and left < best.at + jump < right:
            earlier_step, step = step, jump
            if min(best.at + jump - left, right - best.at - jump) < 2 * tolerance:
                step = math.copysign(tolerance, middle - best.at)
        else:
            earlier_step = (left if best.at >= middle else right) - best.at
            step = _GOLDEN * earlier_step
        at = best.at + math.copysign(max(abs(step), tolerance), step)
        trial = _Point(at, function(at))
        if trial.value <= best.value:
            left, right = (best.at, right) if at >= best.at else (left, best.at)
            best, second, third = trial, best, second
            continue
        left, right = (at, right) if at < best.at else (left, at)
        if trial.value <= second.value or second.at == best.at:
            second, third = trial, second
        elif trial.value <= third.value or third.at in (best.at, second.at):
            third = trial
    return at
