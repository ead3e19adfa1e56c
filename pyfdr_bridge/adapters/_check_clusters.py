"""`check_clusters`: which splits between neighbouring clusters the data support."""

import numpy as np
import pandas as pd
from scipy import special, stats

from .._util._checks import as_fraction, some_names
from .._util._from_r import as_python
from .._util._typing import Column, Expression
from .._util._warnings import record_warnings, warn
from ..design._labels import Question, make_design
from ..matrix._contents import Values, identify
from ..matrix._matrix import Matrix
from ..scoring.clusters._folds import Folds
from ..scoring.clusters._splits import judge_splits
from ._containers import Source, read_data

VERDICTS = ("unsupported", "no gap", "distinct")
_GENES_NAMED, _MOST_CLUSTERS, _FEWEST_COMPARABLE = 5, 1000, 10


def check_clusters(
    adata: Expression,
    groupby: Column,
    *,
    block: "Column | None" = None,
    layer: str | None = None,
    use_raw: bool = False,
    gene_symbols: "Column | None" = None,
    alpha: float = 0.05,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Say of each pair of neighbouring clusters whether the data support the split.

    Args:
        adata: the cells, as `genewise` takes them: raw, normalised or logged counts if possible,
            and all genes. They are never changed.
        groupby: a column of `obs`, or a label for each cell.
        block: batches or donors. A difference between them doesn't support a split.
        layer: the layer to read in place of `X`.
        use_raw: read `.raw`.
        gene_symbols: a column of `var` to name the genes by.
        alpha: the false discovery rate, among the pairs and among a pair's genes.
        n_jobs: threads; by default all cores.

    Returns:
        A row for each `cluster` and `neighbour`. The `verdict` is "unsupported" if no gene is
        shown to differ, "distinct" if the cells also thin out between the two, and otherwise
        "no gap", as when a continuum was cut. `qvalue` is of "no gene differs", and `gap_qvalue`
        of "no gap". `n_genes` differ, and `higher` and `lower` name the clearest in `cluster`.
        `few_cells` marks a pair with too few comparable cells, or too few markers, to judge.

    Notes:
        Each gene is tested against the clusters as the other genes would have drawn them, as with
        `clustered=True`. The method has no proof; the manual's page on clusters has the evidence.
        "unsupported" doesn't show that two clusters are the same: they may be too small to tell,
        or differ in only a handful of genes, above all if one is rare.

    See Also:
        `pl.clusters` draws the verdicts, and `annotate` finds the markers.

    References:
        Simes RJ (1986). An improved Bonferroni procedure for multiple tests of significance.
        Biometrika 73:751-754.

    Examples:
        >>> import numpy as np, pyfdr_bridge as fdr
        >>> means = np.ones((600, 300))
        >>> means[400:, :30] = 3
        >>> counts = np.random.default_rng(0).poisson(means)
        >>> checked = fdr.check_clusters(counts, np.repeat(["a", "b", "c"], 200))
        >>> checked.loc[0, ["cluster", "neighbour", "verdict"]].tolist()
        ['a', 'b', 'unsupported']
        >>> checked["verdict"].iloc[-1]
        'distinct'
    """
    alpha = as_fraction(alpha, "alpha")
    columns = {"groupby": groupby, "block": block, "gene_symbols": gene_symbols}
    columns = {name: as_python(value) for name, value in columns.items()}
    with record_warnings():
        data = read_data(adata, Source(**columns, layer=layer, use_raw=use_raw))  # type: ignore[arg-type]
        if (count := data.labels.nunique()) > min(_MOST_CLUSTERS, len(data.labels) / 2):
            raise ValueError(
                f"groupby has {count:,} levels in {len(data.labels):,} cells, too many to be "
                "clusters. Name the column that holds the clusters."
            )
        design = make_design(data.labels, Question(), data.block, "cell")
        contents = identify(Matrix(data.matrix, n_jobs), Values(), data.recorded, recover=True)
        splits = judge_splits(Folds(contents, design))

    names = (data.genes if data.symbols is None else data.symbols).astype(str).to_numpy()
    qvalues = stats.false_discovery_control(
        2 * special.ndtr(-np.abs(splits.z, dtype=float)), axis=1
    )
    # A pair's least q-value is Simes' p-value for "no gene differs".
    differ, gap = map(stats.false_discovery_control, (qvalues.min(axis=1), splits.gap_pvalues))
    found = (qvalues <= alpha) & (differ <= alpha)[:, None]

    def leading(sign: int) -> list[str]:
        scores = np.where(found, sign * splits.z, 0)
        tops = np.argsort(-scores, axis=1, kind="stable")[:, :_GENES_NAMED]
        return [", ".join(names[top[row[top] > 0]]) for row, top in zip(scores, tops, strict=True)]

    table = pd.DataFrame(np.array(design.levels)[splits.pairs], columns=["cluster", "neighbour"])
    few = splits.comparable_cells < _FEWEST_COMPARABLE
    if (blind := few & (differ > alpha)).any():
        pairs = [f"{a} and {b}" for a, b in table[blind].to_numpy()]
        alike = "depth" if block is None else "depth and block"
        warn(
            f"In {some_names(pairs)}, too few cells of like {alike} can be compared, so "
            "'unsupported' doesn't mean that the clusters are the same. Judge those by their "
            "known markers, and leave them out here."
        )
    if (lost := splits.striking & ~few & (differ > alpha)).any():
        pairs = [f"{a} and {b}" for a, b in table[lost].to_numpy()]
        warn(
            f"In {some_names(pairs)}, some genes differ greatly, but too few for the other genes "
            "to confirm, as with a rare type that has a handful of markers. Before merging, look "
            "at them with reference= and clustered=False."
        )
    return table.assign(
        verdict=np.array(VERDICTS)[(differ <= alpha) * (1 + (gap <= alpha))],
        n_genes=found.sum(axis=1),
        qvalue=differ,
        gap_qvalue=gap,
        higher=leading(1),
        lower=leading(-1),
        few_cells=few | lost,
    )
