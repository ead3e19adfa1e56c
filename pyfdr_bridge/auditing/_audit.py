"""`audit`: can this analysis be trusted on these data?"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .._util._checks import as_count, as_fraction, as_generator, as_number
from .._util._from_r import as_python
from .._util._frozen import FrozenMapping
from .._util._parallel import draw_seeds
from .._util._typing import Column, Expression, Floats, Label, Seed
from .._util._warnings import collect_warnings, warn
from ..adapters._containers import aligned
from ..adapters._families import Family, make_estimation
from ..adapters._request import GenewiseOptions, read_call
from ..adapters.experiment._experiment import prepare_labels
from ..adapters.experiment._plan import Plan
from ..adapters.experiment._plan_records import stored_plan
from ..adapters.experiment._replicates import nested_samples
from ..estimators._table import MethodName
from ..matrix._contents import Contents, identify
from ..matrix._matrix import Matrix
from ._call import Call
from ._controls import control_calls
from ._rates import TOLERATED_MULTIPLE, power_of, summarise
from ._result import Audit
from ._subsample import subsample
from ._tally import Tally
from ._trials import Trials
from ._values import read_values
from ._verdict import blind_spots, give_verdict

_MOST_RUNS, _FEWEST_GENES = 1000, 20
_CANT_JUDGE = (
    "The audit can't judge the allowance for clustering, since shuffled labels aren't clusters. It "
    "judges only the test beneath it, as with clustered=False."
)


def audit(
    data: Expression,
    groupby: "Column | None" = None,
    *,
    controls: Label | Iterable[Label] | None = None,
    replicates: "Column | None" = None,
    alpha: float = 0.05,
    n_runs: int = 20,
    effects: float | Iterable[float] = (0.5, 1, 2),
    max_cells: int | None = 10_000,
    method: MethodName = "qvalue",
    method_options: Mapping[str, Any] | None = None,
    family: Family = "contrast",
    **genewise_options: Unpack[GenewiseOptions],
) -> Audit:
    """Check on your own data whether a call of `analyze` holds its false discovery rate.

    The call's plan is run again on the same matrix, where the truth is known:

    - "shuffled": the labels are exchanged among the replicates, within blocks and strata, so
      every discovery is false. Labellings near the real one are avoided, since real effects
      would show in them.
    - "depth": counts are also thinned, until the shuffled groups differ in depth as the real ones
      do. Normalised or logged counts are recovered, thinned, and normalised and logged again.
    - "planted": a tenth of the genes are also changed, by thinning or by a shift.

    The audit fails if the 95% interval of an FDR lies wholly above twice `alpha`. It can't see
    what a shuffle destroys, such as a batch that follows the real groups; `limits` lists these.

    Args:
        data: as in `analyze`. It is never changed.
        groupby: as in `analyze`.
        controls: groups that are known to be null, such as a screen's non-targeting guides. They
            are tested with the real labels, and all that is found in them is false. Those that
            make up a pooled `reference` are tested against its other groups.
        replicates: a column of `obs` or a label for each cell, naming its donor or sample, which
            is then shuffled whole. By default `random` or `sample_key`, or else a column whose
            levels are nested in the groups.
        alpha: the q-value at which discoveries are counted.
        n_runs: how many labellings to try, if there are so many: three against three have nine.
        effects: the sizes to plant: log2 fold changes, or standard deviations if the scale of
            the values is unknown.
        max_cells: a larger matrix is subsampled to this many observations, and to 30 groups,
            and the result says so. None uses all, which must then fit in memory.
        method: the estimator, as in `analyze`.
        method_options: its options.
        family: as in `analyze`.
        **genewise_options: any option of `genewise` but `permutations`. `rng` makes the audit
            repeatable.

    Returns:
        The verdict and its reason, with the false discoveries, FDR and power of each check.

    References:
        Gerard D (2020). Data-based RNA-seq simulations by binomial thinning. BMC Bioinformatics
        21:206.

        Korn EL, Graubard BI (1998). Confidence intervals for proportions with small expected
        number of positive counts estimated from survey data. Survey Methodology 24:193-201.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> checked = fdr.audit(fdr.datasets.golub(), "leukemia", rng=0)
        >>> checked.passed, list(checked.to_frame().index)
        (True, ['shuffled', 'planted'])
    """
    alpha, sizes = as_fraction(alpha, "alpha", one=False), _as_effects(effects)
    if TOLERATED_MULTIPLE * alpha >= 1:
        raise ValueError(f"At alpha={alpha:g} an audit could never fail. Use a level such as 0.05.")
    n_runs = as_count(n_runs, "n_runs", minimum=2, limit=_MOST_RUNS)
    max_cells = None if max_cells is None else as_count(max_cells, "max_cells", minimum=100)
    seed = _as_seed(genewise_options.get("rng"))
    options = {**genewise_options, "rng": seed}
    estimation = make_estimation(
        method, method_options, family, seed, genewise_options.get("n_jobs")
    )
    found, request = read_call(data, groupby, options, estimation.method)
    if request.options.permutations is not None:
        raise ValueError(
            "Your own permutations belong to the real labels, which an audit shuffles. "
            "Pass n_permutations instead."
        )
    call = Call(found, request, estimation)
    of_controls = [] if controls is None else control_calls(call, controls)
    real = call.run()
    plan, clustered = _replayed(real.params)
    call, of_controls = replace(call, plan=plan), [replace(x, plan=plan) for x in of_controls]
    tested = np.flatnonzero(~np.isnan(real.columns["pvalue"]).all(axis=1))
    if tested.size < _FEWEST_GENES:
        raise ValueError(f"An audit needs {_FEWEST_GENES} tested genes, not {tested.size}.")
    discoveries, params = int((real.columns["qvalue"] <= alpha).sum()), dict(real.params)
    del real

    rng, contents = np.random.default_rng(seed), _contents_of(call)
    call = _prepared(call, replicates, contents.cells)
    call, rows, left_out = subsample(call, max_cells, rng)
    values = read_values(contents, rows, _missing_value(call))
    eligible = tested[np.argsort(values.expression[tested], kind="stable")]
    tally = Tally(alpha, family, eligible, len(call.data.genes))
    notes = Trials(call, values, eligible, sizes, contents.cells).run(n_runs, tally, rng)
    for each in of_controls:
        tally.add("controls", 0, each.run())

    runs = tally.by_run()
    checks = summarise(runs, ["check"], alpha)
    contrasts = summarise(tally.by_contrast(), ["check", "contrast"], alpha)
    if family == "contrast":
        checks["passed"] &= contrasts["passed"].groupby("check").all()
    else:  # such a family promises nothing for one contrast
        contrasts = contrasts.drop(columns="passed")
    passed, reason = give_verdict(checks, contrasts, alpha, _cures(call, contents))
    if clustered:
        warn(_CANT_JUDGE)
        reason = f"{_CANT_JUDGE} {reason}"
    planted = tally.planted().groupby(["effect", "expression"], observed=True)
    power = pd.DataFrame.from_dict({key: power_of(own) for key, own in planted}, orient="index")
    observations, warnings = call.observations, params.pop("warnings", ())
    singly = all(x is None for x in (call.replicates, observations.samples, observations.random))
    n_labellings = int(checks.loc["shuffled", "runs"])
    own_params = {
        "n_runs": n_labellings,
        "effects": sizes.tolist(),
        "effect_unit": values.unit_name,
        "replicates": None if call.replicates is None else call.replicates.name,
        "n_observations": int(rows.size),
        "seed": seed,
    }
    limits = blind_spots(
        n_runs=n_labellings,
        cells_as_replicates=contents.cells and singly,
        depth=values.counts or not contents.cells,
        adjusted=call.has_numeric_covariates(),
    )
    return Audit(
        passed=passed,
        reason=reason,
        alpha=alpha,
        discoveries=discoveries,
        contrasts=contrasts,
        runs=runs,
        power=power.rename_axis(["effect", "expression"]),
        null_pvalues=tally.null_pvalues(),
        notes=(*left_out, *notes),
        limits=tuple(limits),
        warnings=tuple(warnings),
        params=FrozenMapping(params | own_params),
        _checks=checks,
    )


def _replayed(params: Mapping[str, Any]) -> tuple[Plan, bool]:
    """The plan for shuffled labels, which are no clusters; and whether the real ones were."""
    plan = stored_plan(params)
    assert plan is not None
    steps = {name: replace(each, clustered=False) for name, each in plan.steps.items()}
    return replace(plan, steps=steps), steps != dict(plan.steps)


def _as_effects(effects: Any) -> Floats:
    effects = as_python(effects)
    several = isinstance(effects, Iterable) and not isinstance(effects, str)
    sizes = np.unique([as_number(each, "effects") for each in (effects if several else [effects])])
    if not sizes.size or sizes[0] <= 0:
        raise ValueError(f"effects must be positive sizes, such as (0.5, 1, 2), not {effects!r}.")
    return sizes


def _as_seed(rng: Seed) -> int:
    """A number, so that the result can say how to repeat it."""
    generator = as_generator(rng)
    return int(rng) if isinstance(rng, int | float | np.number) else draw_seeds(generator, 1)[0]


def _contents_of(call: Call) -> Contents:
    """With the counts behind the values, whether or not the call itself looks for them."""
    stated = call.request.values
    if call.observations.samples is not None and stated.observations == "auto":
        stated = replace(stated, observations="cells")
    matrix = Matrix(call.data.matrix, call.request.source.n_jobs)
    with collect_warnings():
        return identify(matrix, stated, call.data.recorded, recover=True)


def _missing_value(call: Call) -> float | None:
    stated = call.request.values.missing
    return call.data.recorded.missing if stated is None else stated


def _prepared(call: Call, replicates: Any, cells: bool) -> Call:
    """With a pooled reference made one group, and the true replicates found."""
    data, observations = call.data, call.observations
    unnamed = observations.samples is None and observations.random is None
    if replicates is None and cells and unnamed and observations.labels is not None:
        replicates = nested_samples(data, call.request.source)
    if replicates is not None:
        replicates = aligned(as_python(replicates), data.obs, "replicates", "observations")
        if (unknown := replicates.isna().to_numpy() & observations.complete).any():
            raise ValueError(
                f"{unknown.sum():,} observations lack {replicates.name or 'a label'}, "
                "so their replicates are unknown. Fill those in, or leave the observations out."
            )
    observations, request = prepare_labels(observations, call.request)
    var = data.var if isinstance(data.var, pd.DataFrame) else data.var.to_memory()
    return replace(call, request=request, replicates=replicates).on(
        observations=observations, var=var
    )


def _cures(call: Call, contents: Contents) -> dict[str, str]:
    """What a failure of each check points to."""
    named = "" if call.request.auto else " Leave out test and null: the default allows for that."
    cures = {
        "depth": f"The test takes sequencing depth for expression.{named}",
        "planted": "The changed genes move the others' results, as through size factors.",
        "controls": "The controls differ from their reference in something that the test ignores.",
    }
    if call.replicates is not None and call.observations.samples is None:
        name = "" if call.replicates.name is None else f"={call.replicates.name!r}"
        option = "sample_key" if contents.cells else "random"
        cures["shuffled"] = (
            f"The test takes differences between replicates for the groups'. Pass {option}{name}."
        )
    elif not call.request.auto:
        cures["shuffled"] = "The test's p-values are too small for these data. Try the default."
    return cures
