"""Bioconductor's limma: moderated linear models, and voom for counts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from scipy import linalg

from .._util._typing import Column, Expression, Floats, Ints
from .._util._warnings import record_warnings
from ..adapters._request import GenewiseOptions, read_call
from ..adapters.experiment._experiment import run_experiment
from ..aggregation import _size_factors
from ..scoring._result import GenewiseResult
from ..scoring.models._moderated_model import ModelTests, refuse_for_f_tests
from ._session import call, computed_by, versions


def limma(
    data: Expression, groupby: "Column | None" = None, **options: Unpack[GenewiseOptions]
) -> GenewiseResult:
    """Moderated t and F tests, computed by R's limma; for counts, with edgeR's TMM and voom.

    The counterpart of `fdr.genewise`, which also builds the design, sums cells to samples and
    filters the genes here. R fits, moderates and tests. Each contrast is made a coefficient, and an
    F test compares two fits, because limma's `contrasts.fit` and F are approximate where genes
    differ in their weights or missing values. Counts get plain voom, as `fdr.genewise` gives them
    with `normalize="tmm"`.

    Args:
        data: an AnnData, a DataFrame or a matrix. R gets a dense copy of what is tested.
        groupby: a column of `obs`, or a label for each observation. Optional with `design`.
        **options: those of `fdr.genewise`, such as `covariates`, `design`, `contrast`, `block`,
            `sample_key`, `by`, `trend`, `robust`, `min_effect` (limma's `treat`) and `random` (its
            `duplicateCorrelation`). The test is two-sided, and "moderated" or "moderated_f".

    Returns:
        Statistics, p-values, effects and standard errors, with genes in input order.
        `params["computed_by"]` has the versions.

    Raises:
        RError: R stopped, as voom does on missing counts.
        ImportError: R, rpy2 or a package is missing; the message says how to get it.

    References:
        Ritchie ME, Phipson B, Wu D, Hu Y, Law CW, Shi W, Smyth GK (2015). limma powers differential
        expression analyses for RNA-sequencing and microarray studies. Nucleic Acids Res 43:e47.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> tested = fdr.r.limma(fdr.datasets.golub(), "leukemia")
        >>> int((tested.pvalues < 0.001).sum())
        361
    """
    source = computed_by("limma")
    result = run_with(_limma_tests, data, groupby, options)
    return replace(result, params={**result.params, "computed_by": source})


def run_with(
    engine: Callable[..., ModelTests], data: Expression, groupby: Any, options: Mapping[str, Any]
) -> GenewiseResult:
    """`genewise`, with this in place of `moderated_tests`."""
    found, request = read_call(data, groupby, {**options, "correlation": "shared"})
    if beyond := sorted({"hidden", "weights"} & set(request.model_options)):
        raise ValueError(f"The comparison with limma doesn't take {beyond[0]}. Leave it out.")
    parametric = request.options.possible_nulls()[0] == "parametric"
    if not (request.auto or (request.options.row.moderated and parametric)):
        raise ValueError(
            "limma's tests are 'moderated' and 'moderated_f', with p-values from t and F. Leave "
            "out test, null, and any option about permutations."
        )
    if request.options.alternative != "two-sided":
        raise ValueError("limma's tests are two-sided. Leave out alternative.")
    request = replace(request, modelling=replace(request.modelling, engine=engine))
    with record_warnings():
        return run_experiment(found, request)


def _limma_tests(
    values: Floats,
    model_matrix: Floats,
    contrasts: Sequence[Floats],
    *,
    library_sizes: Floats | None = None,
    random: Ints | None = None,
    trend: bool,
    robust: bool,
    min_effect: float,
    **_: Any,
) -> ModelTests:
    """`moderated_tests`, by limma."""
    if robust or random is not None:
        versions("statmod")
    if library_sizes is not None and _are_tmm(library_sizes, values):
        versions("edgeR")
        library_sizes = call("tmm_sizes", values.T)
    rows = [each if len(each) == 1 else linalg.orth(each.T).T for each in contrasts]
    if min_effect and max(map(len, rows)) > 1:
        refuse_for_f_tests("min_effect")
    bases = [model_matrix @ np.hstack([linalg.null_space(c), np.linalg.pinv(c)]) for c in rows]
    fits = call(
        "run_limma",
        values.T,
        model_matrix,
        {str(at): basis for at, basis in enumerate(bases)},
        list(map(len, rows)),
        library_sizes,
        random,
        {"trend": trend, "robust": robust, "min_effect": min_effect},
    ).values()
    first = next(iter(fits))
    arrays = {name: np.array([fit[name] for fit in fits]) for name in ModelTests._fields[:5]}
    estimated = [name for name in ("prior_df", "correlation") if first[name] is not None]
    return ModelTests(
        **arrays,
        mean_expression=first["mean_expression"],
        residual_sd=first["residual_sd"],
        params={name: float(first[name][0]) for name in estimated},
    )


def _are_tmm(sizes: Floats, counts: Floats) -> bool:
    """Whether these very counts gave the sizes, so that edgeR can be left to find them."""
    whole = counts.any(axis=1).all() and not np.isnan(counts).any()
    return bool(whole) and np.allclose(sizes, _size_factors.library_sizes(counts), rtol=1e-12)
