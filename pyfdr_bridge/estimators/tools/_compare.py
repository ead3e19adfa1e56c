"""Several estimators on the same p-values, side by side."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._util._checks import as_choice, as_fraction, as_generator
from ..._util._parallel import progress, thread_count
from ..._util._typing import Seed
from ..._util._warnings import collect_warnings
from .._pvalues import PValues, as_pvalues
from .._table import TABLE, MethodName, accepted, estimate, method_name

_CANNOT_RUN = (ValueError, ArithmeticError, RuntimeError, MemoryError, ImportError)
_DTYPES = {"pi0": "float64", "discoveries": "Int64", "lfdr_discoveries": "Int64"}


def compare(
    p: ArrayLike,
    methods: MethodName | Iterable[MethodName] | None = None,
    *,
    alpha: float = 0.05,
    method_options: Mapping[str, Mapping[str, Any]] | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    **per_test: ArrayLike | None,
) -> pd.DataFrame:
    """Each method's pi0 and number of discoveries, in one table.

    It shows how far a conclusion depends on the method. Reporting whichever method finds the
    most doesn't hold the FDR.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        methods: their names. By default all of `METHODS`, and any that `per_test` makes possible.
        alpha: the cutoff for a discovery.
        method_options: options by method, as in `{"splosh": {"axis": "pvalue"}}`.
        rng: a seed or Generator. With an integer, each row is what `estimate` gives for it.
        n_jobs: threads, for the methods that use them; all cores unless given.
        **per_test: a value for each test, for the methods that take it: `statistic`; `covariate`
            for ihw; `effect`, `se` and `df` for ash; `least_pvalue` and `pvalue_below` for qvalue.

    Returns:
        A row for each method, indexed by its name: `pi0`; `discoveries`, the q-values at most
        `alpha`; `lfdr_discoveries`, the same for the local FDR, if there is one; `status`, which
        is "ok", "warning", "fallback" or "failed"; and `note`, which gives the reason. A method's
        warnings go into its note instead of being raised.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> table = fdr.compare(fdr.datasets.hedenfalk(), ["bh", "qvalue"])
        >>> table[["pi0", "discoveries", "status"]].round(2)
                 pi0  discoveries status
        method
        bh      1.00           94     ok
        qvalue  0.67          162     ok
    """
    pvalues = as_pvalues(p)
    alpha = as_fraction(alpha, "alpha", zero=True)
    names = _method_names(methods, {name for name in per_test if per_test[name] is not None})
    options = {
        as_choice(name, "method in method_options", names): dict(chosen)
        for name, chosen in (method_options or {}).items()
    }
    # Every method starts from the same seed, so that no row depends on which others were asked for.
    generator = as_generator(rng)
    seed = rng if isinstance(rng, int | float | np.integer) else int(generator.integers(2**63))
    shared: dict[str, Any] = {"rng": seed, "n_jobs": thread_count(n_jobs)}
    if 0 < alpha < 1:  # ihw learns its weights for one level
        shared["alpha"] = alpha
    for option, values in per_test.items():
        if not any(option in row.takes for row in TABLE.values()):
            raise TypeError(f"compare has no option {option!r}. A method's go in method_options.")
        if values is not None:
            users = [name for name in names if option in TABLE[name].takes]
            if not users:
                raise ValueError(f"None of these methods uses `{option}`. Leave it out.")
            for name in users:
                options.setdefault(name, {}).setdefault(option, values)

    rows = [
        _row(pvalues, name, alpha, shared, options.get(name, {}))
        for name in progress(names, len(names), "Methods")
    ]
    columns = [*_DTYPES, "status", "note"]
    return pd.DataFrame(rows, pd.Index(names, name="method"), columns).astype(_DTYPES)


def _method_names(
    methods: MethodName | Iterable[MethodName] | None, given: set[str]
) -> list[MethodName]:
    if methods is None:
        return [name for name, row in TABLE.items() if given.issuperset(row.needs)]
    asked = [methods] if isinstance(methods, str) else methods
    names = list(dict.fromkeys(method_name(name) for name in asked))
    if not names:
        raise ValueError("methods is empty. Name at least one, or pass None for all of them.")
    return names


def _row(
    p: PValues, method: MethodName, alpha: float, shared: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    with collect_warnings() as messages:
        try:
            result = estimate(p, method, **(accepted(method, **shared) | options))
        except _CANNOT_RUN as error:
            return {"status": "failed", "note": f"{type(error).__name__}: {error}"}
    fallback = result.params.get("fallback")
    row = {
        "pi0": result.pi0,
        "discoveries": int(result.significant(alpha).sum()),
        "status": "fallback" if fallback else "warning" if messages else "ok",
        "note": " ".join(dict.fromkeys(messages)) or fallback or "",
    }
    if result.lfdr is not None and not np.isnan(result.lfdr).all():
        row["lfdr_discoveries"] = int(np.sum(result.lfdr <= alpha))
    return row
