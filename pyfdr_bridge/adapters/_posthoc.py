"""A bound on the false discoveries in any list of genes, however it was chosen."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import pandas as pd
from numpy.typing import ArrayLike

from .._util._checks import as_count, as_flag, as_fraction
from .._util._typing import Column, Expression, Seed
from .._util._warnings import warn
from ..estimators._fallback import looks_truncated
from ..estimators._pvalues import PValues
from ..estimators._result import FDRResult
from ..estimators.tools._posthoc import PosthocBound, calibrated_lambda
from ..scoring._result import GenewiseResult, contrast_names
from ._containers import is_anndata
from ._genewise import genewise
from ._plan import plan_of
from ._posthoc_calibration import pivotal_statistics, stored_call
from ._request import read_call
from .stored._results import choose_contrast, results

if TYPE_CHECKING:
    from anndata import AnnData

_DEFAULT_KEY = "fdr"


class _Family(NamedTuple):
    """One contrast's p-values.

    Attributes:
        n_tests: the family's size when it was tested, where the source records it.
        rows: the p-values' row labels, if they came from a long table.
        name: the contrast's.
    """

    p: PValues
    n_tests: int = 0
    rows: pd.Index | None = None
    name: str = ""


def posthoc(
    p: "ArrayLike | FDRResult | GenewiseResult | pd.DataFrame | AnnData",
    selected: ArrayLike | Collection[str] | None = None,
    *,
    level: float = 0.9,
    key: str = _DEFAULT_KEY,
    contrast: str | None = None,
    n_tests: int | None = None,
    calibrate: bool = False,
    groupby: "Column | None" = None,
    n_permutations: int = 1000,
    rng: Seed = None,
    **options: Any,
) -> PosthocBound:
    """Bound the false discoveries in a set of genes that may be chosen after seeing the data.

    An FDR belongs to the whole list: cut it by fold change, or keep one pathway, and it is void.
    This bound holds, with probability `level`, for all sets at once, so try as many as you like.
    It is weaker than an FDR, since it bounds the share in this experiment and not its average,
    and pays for every set that might have been chosen.

    By default it rests on the inequality of Simes, which holds where Benjamini-Hochberg does: for
    valid p-values that are independent or positively dependent. Calibrated, it holds under any
    dependence between genes, if the null genes' samples are exchangeable. That is tighter where
    genes are strongly correlated, and looser where the p-values are too small. Choose one
    beforehand: the better of the two isn't a valid bound.

    Args:
        p: the p-values of all tests, not only the selected; an `FDRResult` or `GenewiseResult`;
            the table of `analyze`; or an annotated AnnData. With `groupby`, the data to test.
        selected: a mask, names, or positions from 0. None is all the tests. A selected gene that
            has no p-value counts as possibly false.
        level: the confidence. Choose it before looking at the bounds.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: which contrast, if there are several; with strata, as in "B cells: stim". The
            confidence is for this one alone.
        n_tests: how many tests were made, if `p` holds only some of them.
        calibrate: learn the thresholds by running the test under permuted labels, which takes
            as long as `n_permutations` tests. Labels move within blocks, and with `sample_key`
            between whole samples (summing the cells first, with `pseudobulk`, is much faster).
            It needs the data, a design without covariates, and 5 / (1 - level) labellings: at
            0.9, four samples a side or six pairs.
        groupby: test the data in `p` by these labels, in place of using a stored result.
        n_permutations: how many labellings to calibrate on, the observed one included.
        rng: a seed or Generator for them. None is the seed 0, so that the bound is reproducible.
        **options: with `groupby`, any option of `genewise`.

    Returns:
        A bound with `max_false`, `min_true` and `max_fdp` for the selection, and `curve`, which
        has them for each top list. `lambda_` and `n_tests` give its thresholds, and
        `for_selection` bounds another set by them.

    References:
        Goeman JJ, Solari A (2011). Multiple testing for exploratory research. Statistical
        Science 26, 584-597.

        Blanchard G, Neuvial P, Roquain E (2020). Post hoc confidence bounds on false positives
        using reference families. Annals of Statistics 48, 1281-1303.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> table = fdr.analyze(fdr.datasets.golub(), "leukemia", test="t")
        >>> corner = (table["pvalue"] < 0.001) & (table["effect"].abs() > 1)
        >>> bound = fdr.posthoc(table, corner)
        >>> bound.n_selected, bound.max_false
        (100, 17)
    """
    level = as_fraction(level, "level", one=False)
    alpha = round(1 - level, 12)
    if groupby is None and options:
        raise TypeError(
            f"posthoc has no option {next(iter(options))!r}. A test's options need groupby=."
        )
    tested = p if groupby is None else genewise(cast("Expression", p), groupby, **options)
    family = _read_family(tested, key, contrast)
    m = _family_size(family, n_tests)
    simes = PosthocBound(
        level=level, lambda_=alpha, n_tests=m, _pvalues=family.p, _rows=family.rows
    ).for_selection(selected)
    if not as_flag(calibrate, "calibrate"):
        return simes

    if groupby is None and not is_anndata(p):
        raise TypeError(
            "calibrate=True runs the test again, so it needs the data: an annotated AnnData, or "
            f"a matrix with groupby=; not this {type(p).__name__}."
        )
    if m > family.p.m:
        raise ValueError(
            f"calibrate=True needs all {m:,} genes that were tested, but {family.p.m:,} are left. "
            "Pass the whole data, and choose genes with `selected`."
        )
    plan = plan_of(tested, key)
    if groupby is None:
        call = stored_call(p, plan, family.name, family.p.full)
    else:
        call = read_call(p, groupby, options)
    seed = 0 if rng is None else rng
    pivotal = pivotal_statistics(*call, plan, family.name, alpha, n_permutations, seed)
    calibrated = replace(
        simes, lambda_=calibrated_lambda(pivotal, alpha), n_labellings=pivotal.size
    )
    return calibrated.for_selection(selected)


def _family_size(family: _Family, n_tests: int | None) -> int:
    if n_tests is not None:
        return as_count(n_tests, "n_tests", minimum=family.p.m)
    if not family.n_tests and looks_truncated(family.p):
        warn(
            "These p-values look like the top of a longer list, which would make the bound far "
            "too good. Pass the p-values of all tests, or say how many were made with n_tests= "
            f"({family.p.m:,} if these are all)."
        )
    return max(family.p.m, family.n_tests)


def _read_family(source: Any, key: str, contrast: Any) -> _Family:
    if is_anndata(source):
        return _from_table(results(source, key), contrast)
    if key != _DEFAULT_KEY:
        raise TypeError(
            f"key= chooses among the results in an AnnData, but this is a {type(source).__name__}."
        )
    if isinstance(source, GenewiseResult):
        family = _from_table(source.to_frame(), contrast)
        return family._replace(n_tests=family.p.m)
    if isinstance(source, pd.DataFrame) and {"contrast", "gene", "pvalue"} <= set(source):
        return _from_table(source, contrast)
    if contrast is not None:
        raise TypeError(f"This {type(source).__name__} has no contrasts. Leave out contrast=.")
    if isinstance(source, FDRResult):
        return _Family(PValues(source.pvalues), source.params.get("n_tests") or 0)
    if isinstance(source, pd.DataFrame) and "pvalue" in source:
        source = source["pvalue"]
    return _Family(PValues(source))


def _from_table(table: pd.DataFrame, contrast: Any) -> _Family:
    if table.empty:
        raise ValueError("There are no p-values: the table is empty.")
    labels = contrast_names(table)
    name = choose_contrast(contrast, labels.unique().tolist())
    rows = table[(labels == name).to_numpy()]
    p = pd.Series(rows["pvalue"].to_numpy(), pd.Index(rows["gene"], name="gene"))
    n_tests = table.attrs.get("n_tests", {}).get(name, 0)
    if n_tests == table["pvalue"].count():  # a pooled family, of which no row was dropped
        n_tests = int(p.count())
    return _Family(PValues(p), n_tests, rows.index, name)
