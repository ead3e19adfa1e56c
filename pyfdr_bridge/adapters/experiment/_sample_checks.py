"""Finds what is wrong with the samples or their sheet: strangers, copies, swaps and omissions.

Every default call runs this, so it works on an even share of the genes, in single precision. It
speaks only where the evidence is clear; benchmarks/calibration/samples.py measures how often.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from ..._util._checks import some_names
from ..._util._typing import Bools, Floats, Ints
from ..._util._warnings import warn
from ...design._labels import label_text
from ._prepared import Prepared

FEWEST_GENES, FEWEST_SAMPLES = 100, 4
_MOST_SAMPLES = 5000  # that are checked unasked, since the cost grows with their square
_GENES, _VALUES = (400, 2000), 30_000  # how many genes are looked at, and values if that allows
_MOST_MISSING = 0.3

# Times the usual distance between samples; less, for one without the genes' usual profile.
_FAR, _FAR_IF_FLAT = 2.5, 1.5
_NEAR, _SAME = 0.3, 0.01  # of the usual distance to the nearest sample, and to any

_SMALLEST_GROUP = 4  # in a smaller one, a swap can't be told from a batch
_MARKERS = 0.04  # of the genes place a sample between two groups: 0 in its own, 1 in the other
_AWAY, _ROUNDS = 0.75, 3
_SPREADS = 10.0  # by how many of their standard deviations the groups must then lie apart
_LOUDEST, _FEWEST_MARKERS = 50, 4
_RARE = 8  # where only a few genes tell, at most one sample in this many may be astray

_FEWEST_SUBJECTS = 5
_CLEAR_MATCH = 0.3  # by how much a sample's correlation with a stranger must exceed its partner's

_LARGE_SHARE, _SMALL_SHARE, _INFLATION = 0.25, 0.1, 1.5
_CHANCE, _MOST_LEVELS, _MOST_COLUMNS = 1e-4, 60, 3


class Finding(NamedTuple):
    """`kind` is "outlier", "duplicate", "swapped", "broken pair" or "column"."""

    kind: str
    samples: tuple[int, ...]
    message: str
    column: str | None = None


@dataclass(frozen=True)
class Inspection:
    """What the checks saw of one stratum. The arrays have an entry for each sample.

    Attributes:
        groups: each sample's label, or "" if the model has no groups.
        distances: between the samples, allowing for their precision.
        remoteness: a sample's distance from its neighbours, over the usual one.
        position: 0 in a sample's own group, and 1 in the nearest other.
        skipped: why nothing was checked, if so.
    """

    names: list[str]
    groups: np.ndarray
    distances: Floats
    remoteness: Floats
    position: Floats
    findings: tuple[Finding, ...] = ()
    skipped: str | None = None


class _Sheet(NamedTuple):
    """The model as groups, other columns, and blocks whose means are taken off."""

    codes: Ints
    levels: list[str]
    others: Floats
    blocks: Ints
    subjects: Ints | None

    def take(self, rows: Bools) -> "_Sheet":
        subjects = None if self.subjects is None else self.subjects[rows]
        return _Sheet(self.codes[rows], self.levels, self.others[rows], self.blocks[rows], subjects)

    @property
    def columns(self) -> Floats:
        return np.hstack([np.eye(len(self.levels))[self.codes], self.others])


def warn_of_samples(prepared: Prepared) -> None:
    if len(prepared.values) > _MOST_SAMPLES:
        return
    for finding in inspect_samples(prepared).findings:
        warn(finding.message)


def inspect_samples(prepared: Prepared) -> Inspection:
    names, sheet = sample_names(prepared), _read_sheet(prepared)
    groups, n = np.array(sheet.levels, dtype=object)[sheet.codes], len(names)
    values, distances, flat = _look(prepared)
    remoteness, position = np.full((2, n), np.nan)
    if n < FEWEST_SAMPLES or values.shape[1] < FEWEST_GENES:
        reason = (
            f"The checks need {FEWEST_SAMPLES} samples and {FEWEST_GENES} genes that vary, and "
            f"there are {n:,} and {values.shape[1]:,}."
        )
        return Inspection(names, groups, distances, remoteness, position, skipped=reason)

    # Each check sees only the samples that the earlier ones let pass.
    findings: list[Finding] = []
    sound = np.ones(n, dtype=bool)

    def found(kind: str, rows: Ints, message: str) -> None:
        if len(rows):
            findings.append(Finding(kind, tuple(map(int, rows)), message))
            sound[rows] = False

    def listed(texts: list[str]) -> str:
        return "; ".join(texts[:6]) + (f"; and {len(texts) - 6:,} more" if len(texts) > 6 else "")

    remoteness, far = _outliers(values, distances, sheet, np.where(flat, _FAR_IF_FLAT, _FAR))
    found(
        "outlier",
        far,
        f"{far.size:,} sample(s) are unlike all others, up to {remoteness[far].max(initial=0):.1f} "
        f"times as far from them as is usual: {some_names([names[i] for i in far], 10)}. That can "
        "hide real changes. Look at fdr.pl.samples, and remove them if they failed.",
    )
    copies = _duplicates(distances, sheet, sound)
    found(
        "duplicate",
        np.unique(copies),
        "Some samples are nearly identical: "
        f"{listed([f'{names[i]!r} and {names[j]!r}' for i, j in copies])}. A copy counts as a "
        "replicate, and makes false discoveries. Keep one of each, or merge technical replicates.",
    )
    if (rows := np.flatnonzero(sound)).size < FEWEST_SAMPLES:
        return Inspection(names, groups, distances, remoteness, position, tuple(findings))
    position[rows], swaps = _swaps(values[sound], sheet.take(sound))
    if not swaps and (in_few := _swaps_in_few_genes(prepared.values, sheet, sound)):
        position[rows], swaps = in_few
    if swaps and _follow_a_column(swaps, values[sound], sheet.take(sound), prepared, sound):
        swaps = {}
    texts = [
        f"{names[rows[i]]!r} is labelled {groups[rows[i]]!r} and looks like {sheet.levels[to]!r}"
        for i, to in swaps.items()
    ]
    found(
        "swapped",
        rows[list(swaps)],
        f"Some labels may be swapped: {listed(texts)}. That can hide real changes. Check the "
        "records, then correct the labels or remove the samples.",
    )
    rows = np.flatnonzero(sound)
    strays = _broken_pairs(values[sound], sheet.take(sound))
    texts = [f"{names[rows[i]]!r} matches {names[rows[j]]!r}" for i, j in strays.items()]
    found(
        "broken pair",
        rows[list(strays)],
        f"Some samples match another's partner, and not their own: {listed(texts)}. Check the "
        "records, then correct who they belong to or remove them.",
    )
    if prepared.unmentioned.shape[1]:
        for column, message in _omitted(values[sound], sheet.take(sound), prepared, sound):
            findings.append(Finding("column", (), message, column))
    return Inspection(names, groups, distances, remoteness, position, tuple(findings))


def sample_names(prepared: Prepared) -> list[str]:
    return [str(name) for name in prepared.observations.names.tolist()]


def _read_sheet(prepared: Prepared) -> _Sheet:
    design, model, observations = prepared.design, prepared.model, prepared.observations
    codes: Ints = np.zeros(len(prepared.values), np.int64)
    blocks = codes
    levels = [""]
    if observations.variables is not None:
        # A formula's groups are the cells of its tested factors, and its finest other is a block.
        is_tested = np.vstack([*model.contrasts.values()]).any(axis=0)
        tested = []
        for name, column in observations.variables.items():
            pattern = re.compile(rf"(^|[:(`]){re.escape(str(name))}`?([,)][^:]*)?\[")
            own = np.array([pattern.search(each) is not None for each in model.names])
            if (own & is_tested).any():
                tested.append(column)
            elif own.any() and column.nunique() > blocks.max() + 1:
                blocks = pd.factorize(column)[0]
        if tested:
            cells = [", ".join(map(label_text, row)) for row in zip(*tested, strict=True)]
            codes, found = pd.factorize(np.array(cells, dtype=object), sort=True)
            levels = list(found)
    elif design is not None:
        used = design.codes >= 0
        codes, levels = design.codes[used], list(design.levels) if design.trait is None else [""]
        blocks = blocks if design.blocks is None else design.blocks[used]
    others = model.matrix
    for factor in (codes, blocks):
        firsts = np.unique(factor, return_index=True, return_inverse=True)[1:]
        others = others[:, (others != others[firsts[0][firsts[1]]]).any(axis=0)]
    subjects = blocks if blocks.any() else None
    if observations.random is not None:
        subjects = pd.factorize(observations.random)[0]
    return _Sheet(codes, levels, others, blocks, subjects)


def _look(prepared: Prepared) -> tuple[Floats, Floats, Bools]:
    """Some well-measured genes, none louder than the median one, and the samples' distances.

    The last array marks the samples that have under half of the genes' mean profile.
    """
    n, n_genes = prepared.values.shape
    wanted = int(np.clip(_VALUES // n, *_GENES))
    genes = np.arange(n_genes)[:: max(n_genes // wanted, 1)]
    values = prepared.values[:, genes]
    if not (np.isfinite(values).all() and np.ptp(values, axis=0).all()):
        present = np.isfinite(prepared.values)
        highest = prepared.values.max(axis=0, where=present, initial=-np.inf)
        varies = highest > prepared.values.min(axis=0, where=present, initial=np.inf)
        gaps = np.where(varies, 1 - present.mean(axis=0), 1)
        genes = np.flatnonzero(gaps <= min(np.sort(gaps)[: _GENES[0]][-1], _MOST_MISSING))
        genes = genes[:: max(genes.size // wanted, 1)]
        values = prepared.values[:, genes]
    if not genes.size:
        return values, np.zeros((n, n)), np.zeros(n, dtype=bool)

    present = np.isfinite(values)
    complete = present.all()
    profile = values.mean(axis=0, where=present)
    profile -= profile.mean()
    for axis in (0, 1):
        values[~present] = 0
        values -= values.sum(axis, keepdims=True) / present.sum(axis, keepdims=True).clip(1)
    values[~present] = 0
    unit = max(np.abs(values).max(), np.abs(profile).max()) or 1  # so that no square overflows
    values, profile = values / unit, profile / unit
    variances = np.square(values).mean(axis=0)
    flat = (values @ profile < -(profile @ profile) / 2) & (profile.var() > variances.mean())
    values = (values / np.sqrt(variances.clip(np.median(variances) or 1))).astype(np.float32)

    squares = values @ values.T
    own: Any
    shared: Any
    if complete:
        own, shared = np.diag(squares).copy()[None], np.float32(genes.size)
    else:
        counted = present.astype(np.float32)
        own, shared = counted @ np.square(values).T, counted @ counted.T
        shared[shared < FEWEST_GENES / 2] = np.nan
    squares *= -2
    squares += own
    squares += own.T
    squares /= shared
    if prepared.weights is not None:
        noise = (1 / np.where(present, prepared.weights[:, genes], np.inf)).sum(axis=1)
        noise = (noise / present.sum(axis=1).clip(1)).astype(np.float32).clip(1e-20)
        squares /= (noise + noise[:, None]) / (2 * np.median(noise))
    if not complete:  # samples that share too few genes are taken to be as far apart as is usual
        unknown = np.isnan(squares)
        squares[unknown] = 1 if unknown.all() else np.median(squares[~unknown])
    np.fill_diagonal(squares, 0)
    return values, np.sqrt(squares.clip(0, out=squares), out=squares), flat


def _sums(values: Floats, codes: Ints) -> Floats:
    """The sum of the rows of each level."""
    n, n_levels = len(codes), codes.max() + 1
    if n_levels <= _MOST_LEVELS:
        return np.eye(n_levels, dtype=values.dtype)[:, codes] @ values
    return sparse.csr_array((np.ones(n, values.dtype), (codes, np.arange(n)))) @ values


def _within(values: Floats, blocks: Ints) -> Floats:
    sizes = np.bincount(blocks).clip(1).astype(values.dtype)
    return values - (_sums(values, blocks) / sizes[:, None])[blocks]


def _basis(columns: Floats, blocks: Ints, beyond: Floats | None = None) -> tuple[Floats, Floats]:
    """An orthonormal basis of the columns within blocks, and their coefficients in it."""
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = 1
    columns = _within(columns / lengths, blocks)
    if beyond is not None:
        columns -= beyond @ (beyond.T @ columns)
    left, sizes, right = np.linalg.svd(columns, full_matrices=False)
    kept = sizes > 1e-6
    return left[:, kept], right[kept].T / sizes[kept] / lengths[:, None]


class _Fit(NamedTuple):
    """`free` is one less each sample's leverage; `estimators @ values` are the coefficients."""

    residuals: Floats
    free: Floats
    basis: Floats
    estimators: Floats


def _fit(values: Floats, columns: Floats, blocks: Ints) -> _Fit:
    basis, coefficients = _basis(columns, blocks)
    single = basis.astype(values.dtype)
    residuals = _within(values, blocks)
    residuals -= single @ (single.T @ residuals)
    free = 1 - 1 / np.bincount(blocks)[blocks] - np.square(basis).sum(axis=1)
    return _Fit(residuals, free.clip(0), basis, coefficients @ basis.T)


def _outliers(
    values: Floats, distances: Floats, sheet: _Sheet, limits: Floats
) -> tuple[Floats, Ints]:
    """Far from the nearest quarter of the samples, whatever their labels, and from the model."""
    rank = max(len(values) // 4, 1)
    reach = np.partition(distances, rank, axis=1)[:, rank].astype(float)
    usual = np.median(reach)
    if not usual:
        return np.full(len(values), np.nan), np.empty(0, np.int64)
    remoteness = reach / usual
    if not (suspects := np.flatnonzero(remoteness > limits)).size:
        return remoteness, suspects
    for i in suspects:  # a whole group may be far off, or more varied
        mates = np.delete(reach, i)[np.delete(sheet.codes, i) == sheet.codes[i]]
        remoteness[i] = reach[i] / max(np.median(mates), usual) if mates.size else np.nan
    fit = _fit(values, sheet.columns, sheet.blocks)
    sizes = np.linalg.norm(fit.residuals, axis=1) / np.sqrt(fit.free.clip(1e-6))
    typical = np.quantile(sizes[fit.free > 1e-6], 0.25) if fit.free.max() > 1e-6 else np.inf
    unexplained = (fit.free > 1e-6) & (sizes > 0.6 * limits * typical)
    return remoteness, np.flatnonzero((remoteness > limits) & unexplained)


def _duplicates(distances: Floats, sheet: _Sheet, sound: Bools) -> list[tuple[int, int]]:
    """Far nearer to each other than the rest of their groups are to anything."""
    apart = distances.copy()
    np.fill_diagonal(apart, np.inf)
    nearest, gaps = apart.argmin(axis=1), apart.min(axis=1)
    same, usual = _SAME * distances.mean(), np.sort(gaps)[len(gaps) // 2]
    pairs = set()
    for i in np.flatnonzero(sound & ((gaps <= same) | (gaps < _NEAR * usual))):
        j = nearest[i]
        mates = sound & np.isin(sheet.codes, sheet.codes[[i, j]])
        mates[[i, j]] = False
        near = mates.any() and gaps[i] < _NEAR * np.median(gaps[mates])
        declared = sheet.subjects is not None and sheet.subjects[i] == sheet.subjects[j]
        if (gaps[i] <= same or near) and not (declared and sheet.blocks.max() == 0):
            pairs.add((int(min(i, j)), int(max(i, j))))
    return sorted(pairs)


def _swaps(values: Floats, sheet: _Sheet) -> tuple[Floats, dict[int, int]]:
    """Each sample's position, and for those that lie in another group, that group."""
    n, n_groups = len(values), len(sheet.levels)
    sizes = np.bincount(sheet.codes, minlength=n_groups)
    if np.count_nonzero(sizes) < 2:
        return np.full(n, np.nan), {}
    fit = _fit(values, sheet.columns, sheet.blocks)
    biases = (fit.estimators @ sheet.columns - np.eye(len(fit.estimators)))[:n_groups][sizes > 0]
    if np.ptp(biases, axis=0).max() > 1e-6:  # the other terms hide how the groups differ
        return np.full(n, np.nan), {}
    means = fit.estimators[:n_groups].astype(values.dtype) @ values
    own = means[sheet.codes] + fit.residuals
    apart = np.square(means).sum(axis=1) - 2 * own @ means.T
    apart[np.arange(n), sheet.codes] = np.inf
    apart[:, sizes == 0] = np.inf
    rivals = apart.argmin(axis=1)
    position = _positions(values, sheet, fit, rivals)

    swaps: dict[int, int] = {}
    judged = (sizes >= _SMALLEST_GROUP) & (
        np.bincount(sheet.codes, position > _AWAY, n_groups) <= sizes / 2
    )
    suspects = np.flatnonzero((position > _AWAY) & judged[sheet.codes] & judged[rivals])
    for first, second in {tuple(sorted((sheet.codes[i], rivals[i]))) for i in suspects}:
        rows = np.isin(sheet.codes, [first, second])
        places = np.where(rivals == first + second - sheet.codes, position, 0)[rows]
        moved = _mislabelled(values[rows], sheet.take(rows), places)
        swaps |= {i: first + second - sheet.codes[i] for i in np.flatnonzero(rows)[moved]}
    return position, dict(sorted(swaps.items()))


def _swaps_in_few_genes(
    values: Floats, sheet: _Sheet, sound: Bools
) -> tuple[Floats, dict[int, int]] | None:
    """The same for groups that only a handful of loud genes part, as the sexes."""
    sheet = sheet.take(sound)
    sizes = np.bincount(sheet.codes)
    if np.count_nonzero(sizes >= _RARE) < 2:
        return None
    some = values[:: max(len(values) // _LOUDEST, 1)]
    with np.errstate(invalid="ignore", over="ignore"):
        squares = np.einsum("ij,ij->j", some, some) - np.square(some.sum(axis=0)) / len(some)
        squares[~np.isfinite(squares)] = 0
        loud = values[:, np.argpartition(squares, -_LOUDEST)[-_LOUDEST:]][sound]
        loud -= loud.mean(axis=0)
        parting = np.square(_within(loud, sheet.codes)).sum(0) < np.square(loud).sum(0) / 2
    if parting.sum() < _FEWEST_MARKERS:
        return None
    position, swaps = _swaps(loud[:, parting], sheet)
    # Sex follows any small grouping by chance, but for a sample or two.
    moved = np.bincount(sheet.codes[list(swaps)], minlength=sizes.size)
    rare = (moved * _RARE <= sizes).all() and (sizes[list(swaps.values())] >= _RARE).all()
    return (position, swaps) if swaps and rare else None


def _follow_a_column(
    swaps: dict[int, int], values: Floats, sheet: _Sheet, prepared: Prepared, sound: Bools
) -> bool:
    """Whether the samples that seem swapped only lie with their batch, which will be named."""
    mended = sheet.codes.copy()
    mended[list(swaps)] = list(swaps.values())
    for name, _ in _omitted(values, sheet, prepared, sound):
        column = prepared.unmentioned.rename(columns=str)[name].to_numpy()[sound]
        levels = pd.factorize(column)[0]
        mates = levels == levels[list(swaps), None]
        if (mates.sum(axis=1) > 2).all() and (mended == mended[list(swaps), None])[mates].all():
            return True
    return False


def _mislabelled(values: Floats, sheet: _Sheet, places: Floats) -> Bools:
    """Of two groups, the few samples whose relabelling leaves all tightly within their own."""
    codes, both = sheet.codes.copy(), np.unique(sheet.codes)
    for _ in range(_ROUNDS):
        # Wrong labels displace the right ones too, so only the furthest move at a time.
        away = np.flatnonzero(places > 0.5)
        for group in [away[codes[away] == each] for each in both]:
            furthest = group[np.argsort(-places[group])[: 1 + len(codes) // 20]]
            codes[furthest] = both.sum() - codes[furthest]
        mended = sheet._replace(codes=codes)
        fit = _fit(values, mended.columns, mended.blocks)
        places = _positions(values, mended, fit, both.sum() - codes)
        if not (places > 0.5).any():
            break
    moved, known = codes != sheet.codes, places[np.isfinite(places)]
    few = all(moved[sheet.codes == each].mean() <= 1 / 4 for each in both) and moved.mean() <= 1 / 5
    tight = known.size > 3 and 1 - 2 * known.mean() > _SPREADS * known.std()
    return moved & (places < 1 - _AWAY) & few & tight


def _positions(values: Floats, sheet: _Sheet, fit: _Fit, rivals: Ints) -> Floats:
    """Where each sample lies, in the genes that part its group from its rival without its help."""
    n, n_groups = len(values), len(sheet.levels)
    free = np.where(fit.free > 1e-6, fit.free, np.nan).astype(values.dtype)[:, None]
    estimators = fit.estimators[:n_groups].astype(values.dtype)
    pull = estimators[rivals, np.arange(n)] - estimators[sheet.codes, np.arange(n)]
    means, deleted = estimators @ values, fit.residuals / free
    differences = means[rivals] - means[sheet.codes] - pull[:, None] * deleted
    squares = np.square(fit.residuals).sum(axis=0)
    evidence = np.square(differences)
    evidence /= (squares - fit.residuals * deleted).clip(0) + (np.median(squares) or 1)
    count = min(max(int(_MARKERS * values.shape[1]), 20), values.shape[1])
    markers = np.arange(n)[:, None], np.argpartition(evidence, -count, axis=1)[:, -count:]
    with np.errstate(divide="ignore", invalid="ignore"):
        position = np.sort(deleted[markers] / differences[markers], axis=1)[:, count // 2]
    # A reversed pair moves both its samples, so each seems to go twice as far.
    return position / np.where(np.bincount(sheet.blocks)[sheet.blocks] == 2, 2, 1)


def _broken_pairs(values: Floats, sheet: _Sheet) -> dict[int, int]:
    """The samples that clearly match another subject's, each with its match."""
    if (subjects := sheet.subjects) is None or np.unique(subjects).size < _FEWEST_SUBJECTS:
        return {}
    residuals = _fit(values, sheet.columns, 0 * subjects).residuals
    residuals /= np.linalg.norm(residuals, axis=1, keepdims=True).clip(1e-20)
    likeness = residuals @ residuals.T
    np.fill_diagonal(likeness, -1)
    own = likeness.max(axis=1, where=subjects == subjects[:, None], initial=-1)
    match, best = likeness.argmax(axis=1), likeness.max(axis=1)
    partnered, home = own > -1, subjects[match] == subjects
    # In a pair, the match has lost its partner too.
    bereft = (np.bincount(subjects)[subjects[match]] > 2) | ~home[match]
    typical = np.median(own[home]) if home.any() else 1
    strays = partnered & bereft & (best > max(typical / 2, 0)) & (best - own > _CLEAR_MATCH)
    strays &= own < typical / 3
    # Where many match nobody, something other than the subjects makes samples alike.
    astray = np.count_nonzero(partnered & ~home)
    if astray > min(partnered.sum() / 2.5, 1.5 * strays.sum()):
        return {}
    return {int(i): int(match[i]) for i in np.flatnonzero(strays)}


def _omitted(
    values: Floats, sheet: _Sheet, prepared: Prepared, sound: Bools
) -> Iterator[tuple[str, str]]:
    """Columns that explain much of what the model leaves, the largest first, and what to do."""
    candidates = {
        str(name): coded
        for name, column in prepared.unmentioned.items()
        if (coded := _as_columns(column.to_numpy()[sound])) is not None
    }
    columns, blocks = sheet.columns, sheet.blocks if sheet.subjects is None else sheet.subjects
    values = values[:, :: max(values.shape[1] // _GENES[0], 1)]
    for _ in range(_MOST_COLUMNS if candidates else 0):
        fit = _fit(values, columns, blocks)
        lengths = np.linalg.norm(fit.residuals, axis=0)
        fit = fit._replace(residuals=fit.residuals / lengths.clip(1e-4))
        shares = {name: _share(fit, blocks, *each[:2]) for name, each in candidates.items()}
        for name in sorted(shares, key=shares.__getitem__, reverse=True):
            if shares[name] < _SMALL_SHARE:
                return
            own, _, is_factor = candidates[name]
            inflation = _inflation(prepared, sound, own, is_factor, shares[name])
            if shares[name] >= _LARGE_SHARE or inflation >= _INFLATION:
                yield (
                    name,
                    _advice(name, shares[name], inflation, own, is_factor, prepared, sheet),
                )
                columns = np.hstack([columns, candidates.pop(name)[0]])
                break
        else:
            return


def _as_columns(column: np.ndarray) -> tuple[Floats, Bools, bool] | None:
    """A slope, or the largest levels; the samples that those cover; and whether it is a factor."""
    try:
        codes, levels = pd.factorize(column)
    except TypeError:  # lists, say
        return None
    known = codes >= 0
    if len(levels) < 2 or known.mean() < 0.8:
        return None
    if column.dtype.kind in "iuf":
        if not np.isfinite(levels).all():
            return None
        if len(levels) > known.sum() / 2 or (levels != np.rint(levels)).any():
            return np.where(known, column - column[known].mean(), 0.0)[:, None], known, False
    sizes = np.bincount(codes[known])
    largest = np.argsort(-sizes, kind="stable")[:_MOST_LEVELS]
    if sizes[sizes > 1].sum() < len(column) / 2:  # names, or dates
        return None
    indicators = codes[:, None] == largest
    return indicators.astype(float), indicators.any(axis=1), True


def _share(fit: _Fit, blocks: Ints, columns: Floats, covered: Bools) -> float:
    """Of the residual variance of the mean gene, beyond chance; 0 unless that is beyond doubt."""
    added = _basis(columns, blocks, beyond=fit.basis)[0]
    rank, df = added.shape[1], fit.free[covered].sum()
    if not rank or df - rank < 2.5:
        return 0.0
    added = added.astype(fit.residuals.dtype)
    scores = added.T @ fit.residuals
    explained, total = np.square(scores).sum(), np.square(fit.residuals[covered]).sum()
    if total < 1e-3:
        return 0.0
    unexplained = max(total - explained, 1e-6 * total) / (df - rank)
    if (share := 1 - unexplained / (total / df)) < _SMALL_SHARE:
        return 0.0
    # Genes move together, so they count for few: Box's correction, from what is still left.
    left = (fit.residuals - added @ scores)[covered][:200]
    gram = left @ left.T
    left_df = (df - rank) * len(left) / covered.sum()
    excess = np.square(gram).sum() / max(np.trace(gram) ** 2, 1e-20) - 1 / left_df
    n_genes = 1 / max(excess * left_df / max(left_df - 1, 1), 1 / left.shape[1])
    chance = special.fdtrc(rank * n_genes, (df - rank) * n_genes, explained / rank / unexplained)
    return float(share) if chance < _CHANCE else 0.0


def _inflation(
    prepared: Prepared, sound: Bools, columns: Floats, is_factor: bool, share: float
) -> float:
    """How many times larger the column makes an effect's variance than the model thinks it is."""
    model = prepared.model
    rows = np.vstack([*model.contrasts.values()])
    estimators = np.linalg.lstsq(model.matrix[sound].T, rows.T)[0]
    reach = np.square((columns if is_factor else columns / columns.std()).T @ estimators).sum(0)
    return float(1 - share + share * (reach / np.square(estimators).sum(axis=0)).max())


def _advice(
    name: str,
    share: float,
    inflation: float,
    columns: Floats,
    is_factor: bool,
    prepared: Prepared,
    sheet: _Sheet,
) -> str:
    observations = prepared.observations
    group_counts = np.count_nonzero(_sums(columns, sheet.codes), axis=0)
    if is_factor and len(sheet.levels) > 1 and (group_counts == 1).all():
        cure = f"Each of its levels lies within one group, so pass random={name!r}."
    elif is_factor and observations.block is None and observations.variables is None:
        cure = f"Pass block={name!r}."
    else:
        numbered = is_factor and prepared.unmentioned[name].dtype.kind in "iuf"
        option = "covariates" if observations.variables is None else "the design"
        cure = f"Add it to {option}{', as a categorical' if numbered else ''}."
    harm = "makes false discoveries" if inflation > 1.2 else "costs discoveries"
    return (
        f"obs[{name!r}] explains {share:.0%} of the variance that the model leaves, but isn't in "
        f"it, which {harm}. {cure}"
    )
