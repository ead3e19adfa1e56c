"""Calibrates post hoc thresholds by running a whole test again under other labellings."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._util._checks import as_count
from .._util._parallel import progress
from .._util._typing import Floats, Ints, Seed
from .._util._warnings import collect_warnings
from ..estimators.tools._posthoc import pivotal_statistic
from ..scoring._result import GenewiseResult
from ..scoring._table import TESTS, TestName
from ..scoring.nulls._table import NULLS
from ._containers import read_data
from ._genewise import genewise
from ._labellings import make_permutations
from ._request import GenewiseOptions, Request

_NOT_EXCHANGEABLE = ("covariates", "design", "random", "min_effect")
# Of the labellings, this many must lie beyond the level. The observed one and its mirror image
# always do where there are effects.
_FEWEST_BEYOND = 5
_MAY_BE_FOUND = ("scale", "observations", "trend")
_PERMUTED_AS: dict[str, TestName] = {"contrast": "t", "omnibus": "f", "correlation": "pearson"}
_USE_SIMES = "Leave out calibrate=True, which gives the bound of Simes."


def stored_test(
    data: Any, params: Mapping[str, Any], contrast: str, observed: Floats
) -> tuple[str, dict[str, Any]]:
    """A `groupby` and options that give the stored p-values again.

    `params` doesn't say what was stated and what was found, nor hold a mask of genes. So the
    plainest call is tried first, and then those with each of these.
    """
    _check_test(params)
    stored = {name: params[name] for name in GenewiseOptions.__annotations__ if name in params}
    found = {name: stored.pop(name) for name in _MAY_BE_FOUND if name in stored}
    if params.get("auto"):
        stored |= {"test": "auto", "null": "auto"}
    if params.get("test") in TESTS and TESTS[params["test"]].kind != "contrast":
        stored.pop("reference", None)
    sizes = {"normalize": params.get("size_factors") or False}
    extras = product(({}, {"mask_var": ~np.isnan(observed)}), ({}, sizes), ({}, found))
    for mask, normalize, stated in extras if params.get("groupby") else ():
        options = stored | mask | normalize | stated
        with collect_warnings(), suppress(ValueError):
            again = _pvalues(genewise(data, params["groupby"], **options), contrast)
            if np.allclose(again, observed, rtol=1e-4, atol=1e-300, equal_nan=True):
                return params["groupby"], options
    raise ValueError(
        "Running the stored test again doesn't give the stored p-values: the data have changed, "
        "or the labels or an option were given as values and so weren't stored. Pass groupby= "
        "and the test's options."
    )


def _check_test(params: Mapping[str, Any]) -> None:
    for name in _NOT_EXCHANGEABLE:
        value = params.get(name)
        if value is not None and not (np.isscalar(value) and not value):
            raise ValueError(
                f"With {name}=, permuting the labels doesn't give the null distribution, so the "
                f"bound can't be calibrated. {_USE_SIMES}"
            )
    if params.get("by") is not None:
        raise ValueError("To calibrate, test one stratum's observations alone, without by=.")
    if params.get("null") in NULLS and NULLS[params["null"]].resamples:
        raise ValueError(
            f"null={params['null']!r} would permute again under each labelling. Test with "
            "null='parametric': the calibration holds even where those p-values are off."
        )


def pivotal_statistics(
    data: Any,
    groupby: Any,
    options: Mapping[str, Any],
    contrast: str,
    alpha: float,
    n_permutations: int,
    rng: Seed,
) -> Floats:
    """One for each labelling, the observed one first. All genes share each labelling."""
    _check_test(options)
    n_permutations = as_count(n_permutations, "n_permutations", minimum=int(np.ceil(2 / alpha)))

    with collect_warnings():  # the test has had its say
        first = genewise(data, groupby, **options)
        _check_test(first.params)
        observed = _pvalues(first, contrast)
        if len(first.contrasts) > 1:
            options = {**options, "groups": contrast}
        found = read_data(data, Request.of(groupby, options).source)
        unit_of, labels, exchange_sets = _units(found.labels, found.block, found.samples)
        labellings = make_permutations(
            labels,
            test=_PERMUTED_AS[TESTS[first.params["test"]].kind],
            reference=options.get("reference"),
            groups=options.get("groups"),
            block=exchange_sets,
            n_permutations=n_permutations,
            rng=rng,
        )
        if len(labellings) < n_permutations and alpha * len(labellings) < _FEWEST_BEYOND:
            raise ValueError(
                f"This design has only {len(labellings):,} labellings, and calibrating at this "
                f"level needs {np.ceil(_FEWEST_BEYOND / alpha):,.0f}. {_USE_SIMES}"
            )
        tested = ~np.isnan(observed)
        pivotal = [pivotal_statistic(observed[tested])]
        for labelling in progress(labellings[1:], len(labellings) - 1, "Calibrating"):
            relabelled = pd.Series(labelling, dtype=labels.dtype).reindex(unit_of).array
            p = _pvalues(genewise(data, relabelled, **options), contrast)
            pivotal.append(pivotal_statistic(p[tested]))
    return np.array(pivotal)


def _pvalues(result: GenewiseResult, contrast: str) -> Floats:
    return result.pvalues[:, result.contrasts.index(contrast)]


def _units(
    labels: pd.Series, block: pd.Series | None, samples: pd.Series | None
) -> tuple[Ints, pd.Series, Any]:
    """What changes label as a whole: each observation's unit or -1; the units' labels and blocks.

    With samples, a unit is a sample's cells of one group. Where samples hold several groups, the
    units of different samples aren't exchangeable, so labels move within a sample.
    """
    if samples is None:
        return np.arange(len(labels)), labels, block
    cells = pd.DataFrame(
        {"label": labels, "sample": samples, "block": 0 if block is None else block}
    )
    unit_of = cells.groupby(list(cells), observed=True, sort=False).ngroup()
    units = cells.dropna().drop_duplicates().reset_index(drop=True)
    within = ["block", "sample"] if units["sample"].duplicated().any() else ["block"]
    exchange_sets = units.groupby(within, observed=True).ngroup()
    return unit_of.fillna(-1).to_numpy(dtype=int), units["label"], exchange_sets
