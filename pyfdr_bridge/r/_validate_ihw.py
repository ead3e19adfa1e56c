"""Compares independent hypothesis weighting with Bioconductor's IHW."""

from typing import Any

import numpy as np
import pandas as pd

from .._util._from_r import as_python
from .._util._typing import Seed
from .._util._warnings import collect_warnings
from ..estimators._aligned import by_rank
from ..estimators._pvalues import as_pvalues
from ..estimators._result import make_result
from ..estimators.methods._bh import bh
from ..estimators.methods._ihw import ihw
from ._session import RError, call, computed_by
from ._twilight import r_seed
from ._validation import Quantity, Sides

# The two draw their own folds and smooth the weights differently, so only the counts compare.
_TOLERANCE = 0.03


def compare(
    p: Any,
    *,
    covariate: Any = None,
    alpha: float = 0.05,
    folds: Any = 5,
    bins: int | None = None,
    rng: Seed = None,
) -> Sides:
    if covariate is None:
        raise TypeError("Validating ihw needs covariate=, such as each gene's mean count.")
    pvalues, covariate, folds = as_pvalues(p), as_python(covariate), as_python(folds)
    ours = ihw(p, covariate, alpha=alpha, folds=folds, bins=bins, rng=rng)

    values: Any = by_rank(pvalues, ours.to_frame()["covariate"].to_numpy(), "covariate")
    options: dict[str, Any] = {"nfolds": ours.params["folds"]}
    if _is_labels(covariate):
        values, options["covariate_type"] = pd.Categorical(values), "nominal"
    else:
        options["nbins"] = ours.params["bins"]
    if np.ndim(folds):
        labels = pd.Series(folds)
        codes = pd.Series(pd.factorize(labels)[0], labels.index)
        given = by_rank(pvalues, codes if isinstance(folds, pd.Series) else codes.values, "folds")
        options["folds"] = np.unique(given, return_inverse=True)[1] + 1
    try:
        fit = call("run_ihw", pvalues.sorted, values, alpha, options, r_seed(rng or 0))
    except RError as error:
        return Sides(ours, error)
    theirs = make_result(
        pvalues,
        "ihw",
        pi0=1.0,
        qvalues=fit["qvalue"],
        params={"alpha": alpha, "computed_by": computed_by("IHW")},
        columns={"weight": fit["weight"]},
    )

    with collect_warnings():  # ihw has given them
        unweighted = bh(p)
    here, in_r, by_bh = (np.asarray(x.significant(alpha)) for x in (ours, theirs, unweighted))
    notes = [
        f"At {alpha:g}: {here.sum():,} discoveries here and {in_r.sum():,} in R, of which "
        f"{(here & in_r).sum():,} are shared. Without weights there are {by_bh.sum():,}. The "
        "difference shown is relative. Each side smooths its weights in its own way, so q-values "
        "aren't compared."
    ]
    if in_r.sum() < 500:
        notes.append("With so few, another split into folds alone may move a count by over 3%.")
    return Sides(ours, theirs, [Quantity("discoveries", here.sum(), in_r.sum(), _TOLERANCE)], notes)


def _is_labels(covariate: Any) -> bool:
    return pd.api.types.infer_dtype(pd.Series(covariate)) in ("string", "categorical", "boolean")
