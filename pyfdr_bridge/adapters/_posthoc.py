"""A bound on the false discoveries in any list of genes, however it was chosen."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
from numpy.typing import ArrayLike

from .._util._checks import as_count, as_fraction
from .._util._warnings import warn
from ..estimators._fallback import looks_truncated
from ..estimators._pvalues import PValues
from ..estimators._result import FDRResult
from ..estimators.tools._posthoc import PosthocBound, bound_selection
from ..scoring._result import GenewiseResult
from ._selection import as_mask
from .stored._results import choose_contrast, results

if TYPE_CHECKING:
    from anndata import AnnData

_DEFAULT_KEY = "fdr"


class _Family(NamedTuple):
    """One contrast's p-values.

    Attributes:
        n_tests: the family's size when it was tested, where the source records it.
        rows: the p-values' row labels, if they came from a long table.
    """

    p: PValues
    n_tests: int = 0
    rows: pd.Index | None = None


def posthoc(
    p: "ArrayLike | FDRResult | GenewiseResult | pd.DataFrame | AnnData",
    selected: ArrayLike | Collection[str] | None = None,
    *,
    level: float = 0.9,
    key: str = _DEFAULT_KEY,
    contrast: str | None = None,
    n_tests: int | None = None,
) -> PosthocBound:
    """Bound the false discoveries in a set of genes that may be chosen after seeing the data.

    An FDR belongs to the whole list: cut it by fold change, or keep one pathway, and it is void.
    This bound holds, with probability `level`, for all sets at once, so try as many as you like.
    It is weaker than an FDR, since it bounds the share in this experiment and not its average,
    and pays for every set that might have been chosen.

    It rests on the inequality of Simes, which holds where Benjamini-Hochberg does: for valid
    p-values that are independent or positively dependent.

    Args:
        p: the p-values of all tests, not only the selected; an `FDRResult` or `GenewiseResult`;
            the table of `analyze`; or an annotated AnnData.
        selected: a mask, names, or positions from 0. None is all the tests. A selected gene that
            has no p-value counts as possibly false.
        level: the confidence. Choose it before looking at the bounds.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: which contrast, if there are several. The confidence is for this one alone.
        n_tests: how many tests were made, if `p` holds only some of them.

    Returns:
        A bound with `max_false`, `min_true` and `max_fdp` for the selection, and `curve`, which
        has them for each top list. `lambda_` and `n_tests` give its thresholds.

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
    family = _read_family(p, key, contrast)
    pvalues = family.p
    chosen = as_mask(selected, pvalues.full.size, pvalues.index, family.rows)
    if n_tests is not None:
        m = as_count(n_tests, "n_tests", minimum=pvalues.m)
    else:
        m = max(pvalues.m, family.n_tests)
        if not family.n_tests and looks_truncated(pvalues):
            warn(
                "These p-values look like the top of a longer list, which would make the bound "
                "far too good. Pass the p-values of all tests, or say how many were made with "
                f"n_tests= ({m:,} if these are all)."
            )
    return bound_selection(pvalues, chosen, level, round(1 - level, 12), m)


def _read_family(source: Any, key: str, contrast: Any) -> _Family:
    if hasattr(source, "uns") and hasattr(source, "varm"):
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
    labels = table["contrast"].astype(str)
    name = choose_contrast(contrast, labels.unique().tolist())
    rows = table[(labels == name).to_numpy()]
    p = pd.Series(rows["pvalue"].to_numpy(), pd.Index(rows["gene"], name="gene"))
    return _Family(PValues(p), table.attrs.get("n_tests", {}).get(name, 0), rows.index)
