"""`plan`: what an analysis would do, or did. Whatever starts from a plan gets it here."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from .._util._typing import Column, Expression
from .._util._warnings import collect_warnings, record_warnings
from ..estimators._table import MethodName
from ..scoring._result import GenewiseResult
from ._containers import Data, is_anndata
from ._families import Family, make_estimation
from ._request import GenewiseOptions, Request, read_call
from .experiment._experiment import plan_experiment, prepare_experiment
from .experiment._plan import Plan
from .experiment._plan_records import stored_plan
from .experiment._prepared import Prepared
from .stored._format import decode


def plan(
    data: "Expression | GenewiseResult",
    groupby: "Column | None" = None,
    *,
    method: MethodName = "qvalue",
    method_options: Mapping[str, Any] | None = None,
    family: Family = "contrast",
    key: str = "fdr",
    **genewise_options: Unpack[GenewiseOptions],
) -> Plan:
    """Say what `analyze` would do and why, without testing; or what a result's analysis did.

    Args:
        data: as in `analyze`. Without `groupby` or `design`, a result: an annotated AnnData, the
            table of `analyze`, or a `GenewiseResult`.
        groupby, method, method_options, family: as in `analyze`.
        key: for an annotated AnnData, the `key_added` given to `annotate`.
        **genewise_options: any option of `genewise`.

    Returns:
        The plan, which is immutable. Printed, it has a line for each step.

    Notes:
        The values are read, since the choice depends on them, and a choice that is unsound for
        them draws the warning that `analyze` would give.

    See Also:
        `analyze`, which runs the plan.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.plan(fdr.datasets.golub(), "leukemia")
        Plan, with the test chosen by the data
          values     The values are continuous
          model      ALL (27) and AML (11)
          filter     none
          normalise  none
          weigh      none
          test       Student's t test
          null       the t, F or normal distribution
          check      for swapped, outlying and duplicated samples
          estimate   qvalue, with family='contrast'
    """
    if groupby is None and genewise_options.get("design") is None:
        if genewise_options:
            raise TypeError("groupby is needed: a column of obs, or a label for each observation.")
        return plan_of(data, key)
    estimation = make_estimation(method, method_options, family, genewise_options.get("rng"), None)
    with record_warnings():
        planned = plan_experiment(*read_call(data, groupby, genewise_options, estimation.method))
    return replace(planned, estimator=(estimation.method, estimation.family))


def plan_of(result: Any, key: str = "fdr") -> Plan:
    if is_anndata(result):
        params = decode(result, key).params
    elif isinstance(result, GenewiseResult):
        params = result.params
    elif not isinstance(result, pd.DataFrame) or (params := result.attrs.get("params")) is None:
        raise TypeError(
            f"This {type(result).__name__} holds no plan. Pass groupby to plan an analysis of it, "
            "or pass an annotated AnnData, or the table as `analyze` returned it."
        )
    if (found := stored_plan(params)) is None:
        raise ValueError("These p-values were computed elsewhere, so they have no plan.")
    return found


def planned_call(data: Any, plan: Plan, **given: Any) -> tuple[Data, Request]:
    """The call that made a plan, on these data. `given` supplies what the plan doesn't hold."""
    harmless = ("rng", "gene_symbols")
    if lacking := [name for name in plan.unrecorded if name not in (*given, *harmless)]:
        raise ValueError(
            f"The stored analysis was given {lacking[0]} as values, and not as a column's name, so "
            "it can't be run again from what was stored. Pass groupby and the test's options."
        )
    options = {**plan.options, **given}
    return read_call(data, options.pop("groupby", None), options)


def prepare(data: Any, groupby: Any, options: Mapping[str, Any]) -> list[Prepared]:
    """The samples of each stratum, as the test of this call sees them."""
    with record_warnings():
        return prepare_experiment(*read_call(data, groupby, options))


def prepare_stored(adata: Any, key: str = "fdr") -> list[Prepared]:
    """The same, for the analysis that was stored. It has already given its warnings."""
    stored = plan_of(adata, key)
    with collect_warnings():
        strata = prepare_experiment(*planned_call(adata, stored), stored)
    for each in strata:
        layout = stored.steps[each.stratum or ""].layout
        now = len(each.values), len(decode(adata, key).genes)
        if layout.n_genes and (layout.n_observations, layout.n_genes) != now:
            raise ValueError(
                f"The analysis was of {layout.n_observations:,} samples and {layout.n_genes:,} "
                f"genes, and there are now {now[0]:,} and {now[1]:,}. Run annotate again."
            )
    return strata
