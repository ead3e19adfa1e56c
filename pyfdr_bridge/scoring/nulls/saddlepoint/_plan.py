"""What all genes share: the cells' classes, the classes' exposures, and what is compared."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._util._typing import Bools, Floats, Ints
from ....design._design import Design

# A count's variance is its mean times 1 + dispersion * depth. Rounding the dispersion to a grid
# costs no validity, and lets all genes share a table of the exposures' sums.
_STEPS_PER_DOUBLING, _LEAST_DISPERSION = 2, 2.0**-4
DISPERSIONS = np.r_[0, _LEAST_DISPERSION * 2 ** (np.arange(25) / _STEPS_PER_DOUBLING)]
# Covariates that take the same values in this many cells, on average, are strata themselves.
_CELLS_PER_PATTERN = 20
# A trend's null draws its labels from their distinct values, or from bins if there are more.
_MOST_NODES = 12


class Labels(NamedTuple):
    """Labels that are more than the groups: `columns[:, 0] - columns[:, 1:] @ slopes[level]`.

    Arrays are empty where the groups say all. `nodes` is what a trend's null draws from: labels
    and their chances, as nodes x levels x strata. `scale` gives the labels the null's spread.
    """

    columns: Floats = np.empty((0, 0))
    slopes: Floats = np.empty((0, 0))
    sums: Floats = np.empty((0, 0, 0))  # of exposure * label, as levels x strata x groups
    scale: Floats = np.empty(0)
    nodes: Floats = np.empty((2, 0, 0, 0))
    unit: float = 1.0  # of the trait, in a label of 1


class Plan(NamedTuple):
    """Comparisons that share their strata.

    Attributes:
        classes: each cell's stratum * groups + group; one past the last class if it is unused.
        depth: each cell's, relative to the mean; all ones unless the values are counts.
        runs: the runs of groups that are compared, each as its first group and one past its last.
        splits: for each comparison, its own run and the run that it is set against.
        exposures: the sums of their powers, from 0 to 4, as powers x strata x levels x runs.
        factors: for each comparison, what the depths of its own groups are multiplied by.
    """

    classes: Ints
    n_groups: int
    depth: Floats
    runs: Ints
    splits: Ints
    exposures: Floats
    factors: Floats
    labels: Labels

    @property
    def n_strata(self) -> int:
        return self.exposures.shape[1]

    @property
    def counts(self) -> bool:
        return self.exposures.shape[2] > 1

    @property
    def inside(self) -> bool:
        """Whether the second run of each split holds the first, so that its rest is meant."""
        (own, _), (lo, hi) = self.runs[self.splits[0]]
        return bool(lo <= own < hi)

    @property
    def used(self) -> Bools:
        return self.classes < self.n_groups * self.n_strata


def dispersion_levels(dispersions: Floats) -> Ints:
    """The nearest places in `DISPERSIONS`."""
    steps = np.rint(_STEPS_PER_DOUBLING * np.log2(dispersions / _LEAST_DISPERSION))
    levels = 1 + np.clip(steps, 0, len(DISPERSIONS) - 2)
    return np.where(dispersions > _LEAST_DISPERSION / 2, levels, 0).astype(np.intp)


def make_plans(design: Design, depth: Floats | None) -> Iterator[Plan]:
    """Their splits, in order, are the contrasts; for an F test, independent parts of it."""
    used = design.codes >= 0 if depth is None else (design.codes >= 0) & (depth > 0)
    rows = np.flatnonzero(used)
    strata = np.zeros(rows.size, np.intp) if design.blocks is None else design.blocks[rows]
    covariates = None if design.covariates is None else design.covariates[rows]
    if covariates is not None:
        patterns = _numbered(np.column_stack([strata, covariates]))
        if (patterns.max() + 1) * _CELLS_PER_PATTERN <= rows.size:
            strata, covariates = patterns, None
    cells = _Cells(rows, strata, covariates, depth, len(used))
    if design.trait is not None:
        yield _trend_plan(cells, design.trait[rows])
        return
    groups, splits = _splits(design, design.codes[rows])
    if covariates is None:
        yield _plan(cells, groups, len(design.levels), splits)
        return
    for own_lo, own_hi, lo, hi in splits:
        own = (own_lo <= groups) & (groups < own_hi)
        compared = own | ((lo <= groups) & (groups < hi))
        yield _two_sided_plan(cells.take(compared), own[compared].astype(np.float64))


class _Cells(NamedTuple):
    """The cells in use. `depth` alone has an entry for each of the matrix's `n_rows`."""

    rows: Ints
    strata: Ints
    covariates: Floats | None
    depth: Floats | None
    n_rows: int

    def take(self, keep: Bools) -> "_Cells":
        covariates = None if self.covariates is None else self.covariates[keep]
        return self._replace(rows=self.rows[keep], strata=self.strata[keep], covariates=covariates)

    def exposures(self) -> Iterator[Floats]:
        """At each level of dispersion."""
        if self.depth is None:
            return iter([np.ones(self.rows.size)])
        depth = self.depth[self.rows]
        return (depth / (1 + dispersion * depth) for dispersion in DISPERSIONS)

    def stratified_for(self, labels: Floats) -> "_Cells":
        """Split the strata by the label that the covariates predict (Rosenbaum and Rubin 1984).

        A gene's variance may depend on the covariates too, which no linear fit would allow for.
        """
        strata = _numbered(self.strata)
        if self.covariates is None or not strata.size:
            return self._replace(strata=strata)
        ones = np.ones(labels.size)
        # Rounding keeps cells with the same covariates together.
        predicted = _standardised(self.covariates @ _slopes(labels, self.covariates, strata, ones))
        ranks = _numbered(np.column_stack([strata, predicted.round(9)]))
        sizes, ties = np.bincount(strata), np.bincount(ranks)
        below = (np.cumsum(ties) - ties / 2)[ranks] - (np.cumsum(sizes) - sizes)[strata]
        parts = np.floor(np.sqrt(sizes) / 2)[strata]
        bins = np.floor(below / sizes[strata] * parts)
        return self._replace(strata=_numbered(np.column_stack([strata, bins])))


def _splits(design: Design, codes: Ints) -> tuple[Ints, Ints]:
    n_groups = len(design.levels)
    if design.groups:
        own = np.array(design.groups)
        base = (0, n_groups) if design.reference is None else (design.reference + np.arange(2))
        return codes, np.column_stack([own, own + 1, np.tile(base, (own.size, 1))])
    # Halves, their halves, and so on, in an order that doesn't depend on the groups' names.
    present, first, sizes = np.unique(codes, return_index=True, return_counts=True)
    places = np.zeros(n_groups, np.intp)
    places[present[np.lexsort([first, sizes])]] = np.arange(present.size)
    runs, splits = [(0, present.size)], []
    for lo, hi in runs:
        if hi - lo > 1:
            middle = (lo + hi) // 2
            splits.append((lo, middle, middle, hi))
            runs += [(lo, middle), (middle, hi)]
    return places[codes], np.array(splits).reshape(-1, 4)


def _plan(cells: _Cells, groups: Ints, n_groups: int, splits: Ints) -> Plan:
    strata = _numbered(cells.strata)
    n_strata = int(strata.max(initial=0)) + 1
    own = strata * n_groups + groups
    classes = np.full(cells.n_rows, n_groups * n_strata, np.uint32)
    classes[cells.rows] = own
    sums = [
        [np.bincount(own, power, n_groups * n_strata) for power in (None, u, uu, uu * u, uu * uu)]
        for u in cells.exposures()
        for uu in [u * u]
    ]
    by_group = np.reshape(sums, (len(sums), 5, n_strata, n_groups)).transpose(1, 2, 0, 3)
    runs, places = np.unique(splits.reshape(-1, 2), axis=0, return_inverse=True)
    exposures = np.empty((*by_group.shape[:3], len(runs)))
    for run, (lo, hi) in enumerate(runs):
        exposures[..., run] = by_group[..., lo:hi].sum(axis=-1)
    depth = np.ones(cells.n_rows) if cells.depth is None else cells.depth
    factors = np.ones(len(splits))
    return Plan(classes, n_groups, depth, runs, places.reshape(-1, 2), exposures, factors, Labels())


def _two_sided_plan(cells: _Cells, own: Floats) -> Plan:
    cells = cells.stratified_for(own)
    groups = own.astype(np.intp)
    plan = _plan(cells, groups, 2, np.array([[1, 2, 0, 1]]))
    if cells.covariates is None or not own.size:
        return plan
    return plan._replace(labels=_labels(cells, own, plan, groups, own))


def _trend_plan(cells: _Cells, values: Floats) -> Plan:
    if np.unique(values).size <= 2:
        plan = _two_sided_plan(cells, (values > values.min()).astype(np.float64))
        return plan._replace(labels=plan.labels._replace(unit=float(np.ptp(values)) or 1.0))
    cells = cells.stratified_for(values)
    plan = _plan(cells, np.zeros(values.size, np.intp), 1, np.array([[0, 1, 0, 1]]))
    ones, strata = np.ones(values.size), cells.strata
    # Measured from one of its own values, what is constant in a stratum is exactly 0.
    values = _centred(
        values - values[np.unique(strata, return_index=True)[1]][strata], strata, ones
    )
    unit = float(values.std()) or 1.0
    values = residuals = values / unit
    if cells.covariates is not None:
        fitted = cells.covariates @ _slopes(values, cells.covariates, strata, ones)
        residuals = _centred(values - fitted, strata, ones)
    bins = _bins(residuals, strata)
    n_strata, n_nodes = strata.max() + 1, bins.max() + 1
    node = strata * n_nodes + bins
    drawn = residuals - _centred(residuals, node, ones)
    nodes = np.zeros((2, plan.exposures.shape[2], n_strata * n_nodes))
    for level, u in enumerate(cells.exposures()):
        nodes[0, level, node] = _centred(drawn, strata, u)
        nodes[1, level] = np.bincount(node, u / plan.exposures[1, strata, level, 0], nodes.shape[2])
    labels = _labels(cells, values, plan, np.zeros_like(strata), drawn)
    nodes = np.moveaxis(nodes.reshape(2, -1, n_strata, n_nodes), 3, 1).copy()
    return plan._replace(labels=labels._replace(nodes=nodes, unit=unit))


def _bins(values: Floats, strata: Ints) -> Ints:
    """Numbered from 0 in each stratum. They are narrow at the centre, and set outliers apart."""
    keys = _numbered(np.column_stack([strata, values.round(9)]))
    first = np.full(strata.max() + 1, keys.size)
    np.minimum.at(first, strata, keys)
    if (keys - first[strata]).max() >= _MOST_NODES:
        by_size = np.rint(3 * np.arcsinh(_standardised(values)))
        keys = _numbered(np.column_stack([strata, by_size, _tail_bins(keys, strata)]))
        np.minimum.at(first, strata, keys)
    return keys - first[strata]


def _tail_bins(ranks: Ints, strata: Ints) -> Ints:
    """Cuts after 1, 4, 16, ... cells from either end of a stratum, up to a quarter of it.

    A rare gene's few cells may all lie at one end, where the null must still be able to reach.
    """
    ties, sizes = np.bincount(ranks), np.bincount(strata)
    above = np.cumsum(sizes)[strata] - np.cumsum(ties)[ranks]
    below = sizes[strata] - above - ties[ranks]
    cuts = 4 ** np.arange(16)[:, None]
    allowed = 4 * cuts <= sizes[strata]
    return (allowed & (above < cuts)).sum(axis=0) - (allowed & (below < cuts)).sum(axis=0)


def _labels(cells: _Cells, values: Floats, plan: Plan, groups: Ints, drawn: Floats) -> Labels:
    """`drawn` are the labels as the null knows them."""
    covariates = np.empty((values.size, 0)) if cells.covariates is None else cells.covariates
    strata, shape = cells.strata, (plan.n_strata, plan.n_groups)
    slopes, sums, scale = [], [], []
    for u in cells.exposures():
        slopes.append(_slopes(values, covariates, strata, u))
        labels = values - covariates @ slopes[-1]
        sums.append(np.bincount(strata * shape[1] + groups, u * labels, shape[0] * shape[1]))
        ours, theirs, whole = (u @ _centred(x, strata, u) ** 2 for x in (labels, drawn, values))
        # Where the covariates explain the labels, nothing is left to test.
        scale.append(np.sqrt(theirs / ours) if ours > 1e-10 * whole else np.nan)
    spread = np.zeros((cells.n_rows, 1 + covariates.shape[1]))
    spread[cells.rows] = np.column_stack([values, covariates])
    return plan.labels._replace(
        columns=spread,
        slopes=np.array(slopes),
        sums=np.reshape(sums, (-1, *shape)),
        scale=np.array(scale),
    )


def _slopes(labels: Floats, covariates: Floats, strata: Ints, weights: Floats) -> Floats:
    """Of the weighted least-squares fit within strata."""
    if not covariates.shape[1]:
        return np.empty(0)
    root = np.sqrt(weights)
    units = np.maximum(covariates.std(axis=0), np.finfo(float).tiny)
    centred = np.column_stack([_centred(each, strata, weights) * root for each in covariates.T])
    centred /= units
    # Not `lstsq`, which can't tell that all that the strata left of a lone covariate is rounding.
    spreads, axes = np.linalg.eigh(centred.T @ centred)
    kept = spreads > 1e-12 * weights.sum()
    along = axes[:, kept].T @ (centred.T @ (labels * root)) / spreads[kept]
    return axes[:, kept] @ along / units


def _centred(values: Floats, strata: Ints, weights: Floats) -> Floats:
    totals = np.maximum(np.bincount(strata, weights), np.finfo(float).tiny)
    return values - (np.bincount(strata, weights * values) / totals)[strata]


def _standardised(values: Floats) -> Floats:
    return (values - values.mean()) / (values.std() or 1)


def _numbered(keys: np.ndarray) -> Ints:
    """Each value's, or row's, place among the distinct ones."""
    if keys.ndim == 1:
        return np.unique(keys, return_inverse=True)[1]
    places: Ints = np.zeros(len(keys), np.intp)
    for column in keys.T:
        places = _numbered(places * len(keys) + _numbered(column))
    return places
