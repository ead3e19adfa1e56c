"""Calls R from tests and benchmarks."""

import warnings

import numpy as np

from pyfdr_bridge._util._warnings import collect_warnings
from pyfdr_bridge.r import _session

_EVALUATE = "function(source) eval(parse(text = source), new.env(parent = globalenv()))"


def call_r(source, /, *args, **named):
    """Call the R function written in `source`: `call_r("function(x, k) x * k", x, k=2)`.

    In: numbers (as doubles), booleans, text, arrays of any shape, categoricals (as factors),
    dicts (as lists), None. Out: arrays, with NaN for NA and without names; a Python scalar for
    a vector of length one; dicts for named lists and data frames. R's errors raise
    `fdr.r.RError`, and its warnings are UserWarnings. The seed and whatever `library()`
    attached are put back after each call.
    """
    _session.start()
    with collect_warnings() as messages, _session.exclusive():
        value = _session.call(r_object(source), *args, **named)
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return _with_scalars(value)


def r_object(source):
    """The value of the R code in `source`, left as an R object."""
    _session.start()
    from rpy2 import rinterface

    with _session.exclusive():
        return _session.call_for_object(rinterface.evalr(_EVALUATE), source)


def _with_scalars(value):
    if isinstance(value, dict):
        return {name: _with_scalars(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_scalars(item) for item in value]
    return value.item() if isinstance(value, np.ndarray) and value.shape == (1,) else value
