"""The options that an estimator gets for one family: the user's, and what the test knows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._util._checks import as_choice, as_count
from ..estimators._table import accepted, method_row
from ..scoring._table import TESTS
from ._analysis import Scores

_INPUT_FOR = {"covariate": "mean_expression"}  # where it doesn't have the option's own name
_AT_MOST_P = ("least_pvalue", "pvalue_below")
_PI0_OPTIONS = {"pi0", "lambdas", "smooth_df", "smooth_log_pi0"}
_FOLDS = 5


def family_options(
    scores: Scores, family: slice, method: str, given: Mapping[str, Any], seed: int | None
) -> dict[str, Any]:
    """Values for each test run through the genes of one contrast after another."""
    row, test = method_row(method), scores.params
    p = scores.columns["pvalue"][:, family]
    known = {**scores.columns, **scores.inputs}
    one_sided = test.get("alternative") in ("greater", "less")
    if one_sided or (test.get("test") in TESTS and TESTS[test["test"]].kind == "omnibus"):
        known = {name: known[name] for name in known if name not in ("statistic", "se")}

    options = accepted(method, one_sided=True) if one_sided else {}
    for name in row.takes:
        if given.get(name) is not None:
            options[name] = _from_user(scores, family, name, given[name])
        elif name not in given and (source := _INPUT_FOR.get(name, name)) in known:
            values = known[source][:, family]
            # A tail that is approximated can come out a little under its exact bound.
            options[name] = (np.minimum(values, p) if name in _AT_MOST_P else values).ravel("F")
    for name in row.needs:
        if name not in options:
            raise TypeError(
                f"{method} needs each gene's {name}, which doesn't come with these p-values. "
                f"Name a column of var, as in method_options={{{name!r}: 'column'}}."
            )
    if "folds" in row.takes and p.shape[1] > 1 and np.ndim(options.get("folds", _FOLDS)) == 0:
        n_folds = as_count(options.get("folds", _FOLDS), "folds", minimum=2)
        folds = np.random.default_rng(seed or 0).permutation(len(p)) % n_folds
        options["folds"] = np.tile(folds, p.shape[1])  # a gene's contrasts aren't independent
    if "pvalues" not in test or "fdr_method" in test:  # our own tests, so none was filtered out
        options |= accepted(method, n_tests=np.count_nonzero(~np.isnan(p)))
    piled = any(test.get(name) for name in ("min_effect", "clustered", "against"))
    if piled and method == "qvalue" and not _PI0_OPTIONS & set(given):
        options["pi0"] = 1.0  # such p-values pile up near 1, where pi0 is read
    return {**given, **options, **{name: given[name] for name in given if name not in row.takes}}


def _from_user(scores: Scores, family: slice, option: str, value: Any) -> Any:
    """From a column's name, or a value for each gene. Anything else is the method's to judge."""
    n_genes, width = scores.columns["pvalue"][:, family].shape
    if isinstance(value, str):
        arrays = {**scores.columns, **scores.inputs}
        in_var = [] if scores.var is None else [*filter(lambda c: isinstance(c, str), scores.var)]
        as_choice(value, f"column for {option}", [*in_var, *arrays])
        # Named, so that a method can tell a column that it shouldn't be given.
        if scores.var is None or value not in in_var:
            return pd.Series(arrays[value][:, family].ravel("F"), name=value)
        return pd.concat([scores.var[value]] * width, ignore_index=True)
    if isinstance(value, pd.Series) and scores.genes.isin(value.index).any():
        one_for_each_test = width > 1 and len(value) == n_genes * width
        value = value if one_for_each_test else _by_gene(value, scores.genes, option)
    return np.tile(value, width) if np.shape(value) == (n_genes,) else value


def _by_gene(values: pd.Series, genes: pd.Index, option: str) -> np.ndarray:
    if values.index.equals(genes):
        return values.to_numpy()
    if values.index.is_unique and genes.isin(values.index).all():
        return values.reindex(genes).to_numpy()
    raise ValueError(
        f"The index of {option} must hold each gene's name once. To match by position, pass "
        "an array."
    )
