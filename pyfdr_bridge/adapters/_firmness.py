"""How much of a list survives another estimator, hidden factors, and the loss of any one sample."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

from .._util._typing import Bools, Floats, Ints
from .._util._warnings import collect_warnings
from ..scoring.models._linear import fitted_values
from ..scoring.models._moderation import squeeze_variances
from ._analyze import analyze
from ._plan import plan_of, prepare
from .experiment._prepared import Prepared
from .experiment._sample_checks import sample_names

_OF_ESTIMATE = ("method", "method_options", "family")


def firmness(
    data: Any,
    groupby: Any,
    options: Mapping[str, Any],
    alpha: float = 0.05,
    table: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """How many of each contrast's discoveries survive. Refuses cells without `sample_key`.

    Args:
        data, groupby, options: the call of `analyze`.
        alpha: where the lists are cut.
        table: that call's result, if it is at hand, with the genes in their input order.

    Returns:
        A row for each contrast, named as in `attrs["pi0"]`: `discoveries`; how many survive `bh`,
        `hidden` factors, and `any_sample` being left out; the `weakest` sample, whose loss costs
        the most, and how many survive `without_weakest`. What can't be told is missing.
    """
    with collect_warnings():  # the call has given them
        table = analyze(data, groupby, **options) if table is None else table
        own = {name: value for name, value in options.items() if name not in _OF_ESTIMATE}
        strata = {each.stratum: each for each in prepare(data, groupby, own)}
        try:
            adjusted = analyze(data, groupby, **{**options, "hidden": True})  # type: ignore[arg-type]
            hidden = _by_contrast(adjusted)
        except ValueError:  # too few samples or genes, or a test that is no linear model
            hidden = {}
        steps = plan_of(table).steps
        rows = {}
        for (stratum, contrast), genes in _by_contrast(table).items():
            pvalues, qvalues = genes["pvalue"].to_numpy(), genes["qvalue"].to_numpy()
            found, tested = qvalues <= alpha, ~np.isnan(pvalues)
            by_bh = stats.false_discovery_control(pvalues[tested]) <= alpha
            row: dict[str, Any] = {"discoveries": found.sum(), "bh": (by_bh & found[tested]).sum()}
            if (stratum, contrast) in hidden:
                row["hidden"] = (hidden[stratum, contrast]["qvalue"][found] <= alpha).sum()
            prepared = strata.get(stratum)
            if found.any() and prepared is not None and contrast in prepared.model.contrasts:
                # Genes that come into the list raise its threshold, so the next are followed too.
                near = pvalues <= np.sort(pvalues[tested])[: 3 * found.sum() + 50][-1]
                near |= found
                columns = np.flatnonzero(near[prepared.positions])
                moderated = steps[stratum or ""].test.startswith("moderated")
                shrinking = _shrinking(prepared, contrast, columns, moderated)
                if len(shrinking):
                    kept = _survivors(pvalues[near], qvalues[near], shrinking, alpha)[
                        :, found[near]
                    ]
                    weakest = kept.sum(axis=1).argmin()
                    row |= {"any_sample": kept.all(axis=0).sum()}
                    if not kept.all():
                        row["weakest"] = sample_names(prepared)[weakest]
                        row["without_weakest"] = kept[weakest].sum()
            rows[contrast if stratum is None else f"{stratum}: {contrast}"] = row
    counts = ["discoveries", "bh", "hidden", "any_sample", "without_weakest"]
    frame = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=[*counts, "weakest"])
    return frame.astype(dict.fromkeys(counts, "Int64")).rename_axis("contrast")


def _by_contrast(table: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    if "stratum" in table:
        return dict(list(table.groupby(["stratum", "contrast"], observed=True, sort=False)))
    return {(None, x): own for x, own in table.groupby("contrast", observed=True, sort=False)}


def _shrinking(prepared: Prepared, contrast: str, genes: Ints, moderated: bool) -> Floats:
    """Samples x genes: the share of each normal score that is left without that sample.

    It is the linear model's, from the deletion formulas (Cook 1977), with the prior held fixed and
    weights that are a sample's times a gene's. No rows if the model can't spare a sample.
    """
    values, matrix = prepared.values, prepared.model.matrix
    fitted, fit = fitted_values(values, matrix, prepared.weights)
    if len(matrix) - matrix.shape[1] < 2:
        return np.empty((0, genes.size))
    missing = np.isnan(values[:, genes])
    values = np.where(missing, fitted[:, genes], values[:, genes])
    if prepared.weights is not None:
        weights = np.nan_to_num(prepared.weights[:, genes], nan=1)
        of_gene = weights.mean(axis=0)
        of_sample = np.sqrt((weights / of_gene).mean(axis=1, keepdims=True))
        values, matrix = values * of_sample * np.sqrt(of_gene), matrix * of_sample
    df, (prior_df, prior) = fit.df[genes], np.zeros((2, genes.size))
    if moderated:
        abundance = fit.mean if prepared.trend else None
        squeezed = squeeze_variances(fit.variance, fit.df, abundance, robust=prepared.robust)
        prior_df, prior = (squeezed.df - fit.df)[genes], squeezed.prior_variances[genes]

    basis = np.linalg.qr(matrix).Q
    tested = linalg.orth(np.linalg.pinv(matrix).T @ prepared.model.contrasts[contrast].T)
    effects, residuals = tested.T @ values, values - basis @ (basis.T @ values)
    squares = np.square(residuals).sum(axis=0) + prior_df * prior
    explained = np.square(effects).sum(axis=0)
    # Without a sample, each model's sum of squares falls by its residual's, over one less leverage.
    free = 1 - np.square(basis).sum(axis=1, keepdims=True)
    free_of_null = free + np.square(tested).sum(axis=1, keepdims=True)
    lost, lost_by_null = (
        np.square(each) / np.where(room > 1e-9, room, np.inf) * ~missing
        for each, room in ((residuals, free), (residuals + tested @ effects, free_of_null))
    )

    def score(explained: Floats, squares: Floats, df: Floats) -> Floats:
        rank, df = tested.shape[1], df.clip(1e-3)
        f = explained.clip(0) / rank / (squares / df).clip(1e-300)
        return -special.ndtri(special.fdtrc(rank, df, f).clip(1e-300) / 2)

    fewer = df + prior_df - (~missing & (free > 1e-9))
    without = score(explained + lost - lost_by_null, squares - lost, fewer)
    return without / score(explained, squares, df + prior_df).clip(1e-9)


def _survivors(pvalues: Floats, qvalues: Floats, shrinking: Floats, alpha: float) -> Bools:
    """A q-value moves as its step-up value within the list does, so pi0 stays as it is."""
    pvalues = pvalues.clip(1e-300)
    without = 2 * special.ndtr(special.ndtri(pvalues / 2) * shrinking)
    moved = stats.false_discovery_control(without, axis=1).reshape(without.shape)
    return qvalues * moved <= alpha * stats.false_discovery_control(pvalues) * (1 + 1e-9)
