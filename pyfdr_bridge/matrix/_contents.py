"""What a matrix holds, whatever the labels: its scale, its counts, and cells or samples."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from scipy import sparse

from .._util._checks import as_choice, as_count, as_number
from .._util._typing import Floats
from .._util._warnings import warn
from ._counts import Counts, as_counts, recover_counts, stored_scale
from ._edits import dense, edited
from ._matrix import Matrix
from ._moments import group_moments
from ._rescaling import Rescaled, Rescaling
from ._rows import first_rows
from ._scale import LARGEST_LOG, LOG1P_BASES, SCALES

ObservationKind = Literal["auto", "samples", "cells"]
Normalization = Literal["auto", "tmm", "median_ratio", "total"]

_SAMPLED_ROWS = 64
_LEAST_INTENSITY = 1e3
# A few columns of large numbers may be any measurements, which no sample's load scales.
_FEWEST_INTENSITIES = 50
# Studies of cells are rarely this small, and studies of shallow samples never this large.
_FEWEST_CELLS, _MOST_SHALLOW_SAMPLES, _DEEP = 20, 2000, 1e6
# Of the genes seen at all, a sample counts a quarter or more ten times, and a cell under a tenth.
_SEEN, _WELL_COUNTED, _SHARE_WELL_COUNTED = 0.5, 10, 0.15
# A small panel of genes may have that share by chance, but then holds few of them.
_FEWEST_WELL_COUNTED = 20
# Even a deeply read cell misses many of those genes, where a sample misses almost none.
_DROPOUT, _MOSTLY_ZERO = 0.2, 0.6


@dataclass(frozen=True, kw_only=True)
class Values:
    """What the user says of the values. `genewise` documents each."""

    min_cells: int | None = None
    min_sample_cells: int | None = None
    scale: str | None = None
    normalize: Any = "auto"
    missing: float | None = None
    observations: str = "auto"

    def __post_init__(self) -> None:
        for name in ("min_cells", "min_sample_cells"):
            if (least := getattr(self, name)) is not None:
                object.__setattr__(self, name, as_count(least, name, minimum=0))
        if self.scale is not None:
            as_choice(self.scale, "scale", SCALES)
        if self.missing is not None:
            as_number(self.missing, "missing")
        as_choice(self.observations, "observations", get_args(ObservationKind))

    @property
    def size_method(self) -> str:
        """One of `Normalization`, "none", or "given" for a value for each observation."""
        if isinstance(self.normalize, bool | np.bool_ | None):
            return "auto" if self.normalize or self.normalize is None else "none"
        named = isinstance(self.normalize, str) and self.normalize in get_args(Normalization)
        return self.normalize if named else "given"


class Recorded(NamedTuple):
    """What the container says of this matrix. scanpy's note of `log1p` may be out of date."""

    scale: str | None = None
    missing: float | None = None
    observations: str | None = None
    log1p: str | None = None


@dataclass(frozen=True)
class Contents:
    """Attributes:
    matrix: the values as stored, with NaN for what wasn't measured.
    scale: None unless it was stated, or the data leave no doubt.
    counts: the counts, if the values are counts or, where that was asked, hide them.
    hides_counts: the values are normalised or logged counts.
    cells: the rows are cells, not samples.
    guessed: fractions were taken for counts.
    intensities: large linear values of samples, as from a mass spectrometer or an array.
    """

    matrix: Matrix
    scale: str | None
    counts: Counts | None = None
    hides_counts: bool = False
    cells: bool = False
    guessed: bool = False
    intensities: bool = False
    log1p: str | None = None


def identify(
    stored: Matrix, stated: Values, recorded: Recorded, *, recover: bool, gapless: bool = True
) -> Contents:
    """Only with `recover` are counts sought behind values that aren't counts.

    Only with `gapless` too may values be intensities without a value that stands for missing.
    """
    head = first_rows(stored, _SAMPLED_ROWS)
    values = head.data[~np.isnan(head.data)]
    if not _fits(recorded, values):
        recorded = Recorded(missing=recorded.missing, log1p=recorded.log1p)
    scale = stated.scale or recorded.scale
    missing = recorded.missing if stated.missing is None else stated.missing
    matrix = stored if missing is None else edited(stored, missing=missing)
    values = values if missing is None else values[values != missing]
    contents = Contents(matrix, scale, log1p=recorded.log1p)
    if not values.size or values.min() < 0 or np.isinf(values.max()) or scale == "scaled":
        return replace(contents, cells=stated.observations == "cells")

    whole = bool((values == np.rint(values)).all())
    zeros_count = missing != 0  # a count of zero is a measurement
    large = missing is not None and np.median(values) > LARGEST_LOG
    if large and (scale == "linear" or (scale is None and not (whole and zeros_count))):
        return replace(contents, scale="linear", intensities=True)
    if scale == "counts":
        contents = replace(contents, counts=as_counts(matrix))
    elif whole and scale is None and zeros_count and not _has_gaps(head):
        counts = recover_counts(matrix) or _whole_with_gaps(matrix)
        contents = replace(contents, counts=counts, scale="counts" if counts else None)
    elif not whole and missing is None:
        contents = _look_for_counts(contents, values, recover)
    kind = recorded.observations if stated.observations == "auto" else stated.observations
    if contents.counts is None and contents.scale is None and missing is None:
        # Fractions of cells are FPKM or the like, and sampling noise doesn't describe them.
        estimated = recover and kind != "cells" and _like_estimated_counts(head, values)
        estimated = estimated and (
            values.size == head.nnz or not gapless
        )  # a count is never missing
        guessed = estimated and (kind == "samples" or not _are_cells(head, stored.shape[0]))
        asks_for_sizes = stated.size_method not in ("auto", "none") and values.max() > LARGEST_LOG
        if asks_for_sizes or guessed:
            counts = as_counts(matrix)
            contents = replace(contents, scale="counts", counts=counts, guessed=not asks_for_sizes)
    if kind:
        cells = kind == "cells"
    elif contents.scale == "counts":
        cells = _are_cells(head, stored.shape[0])
    elif contents.counts is not None:
        cells = _are_cells(_recovered_rows(head, contents.counts.scale), stored.shape[0])
    else:
        mostly_zero = missing is None and 2 * head.nnz < np.prod(head.shape)
        cells = contents.hides_counts or mostly_zero
        cells = bool(cells and stored.shape[0] >= _FEWEST_CELLS)
    unexplained = contents.counts is None and not (cells or contents.hides_counts)
    if recover and gapless and unexplained and stored.shape[1] >= _FEWEST_INTENSITIES:
        positive = scale is None and head.nnz == np.prod(head.shape)
        typical = np.median(values) if positive else values.max() if scale == "linear" else 0
        if typical > LARGEST_LOG:
            return replace(contents, scale="linear", intensities=True)
    return replace(contents, cells=cells)


def _recovered_rows(head: sparse.csr_array, scale: str) -> sparse.csr_array:
    """Near enough to tell cells from samples: each row's least value is taken as one count."""
    rows = head.copy()
    if scale in LOG1P_BASES:
        rows.data = np.expm1(rows.data * np.log(LOG1P_BASES[scale]))
    if not np.allclose(rows.data, np.rint(rows.data), rtol=1e-4):
        least = np.minimum.reduceat(rows.data, rows.indptr[:-1])
        rows.data /= np.repeat(least, np.diff(rows.indptr))
    return rows


def _fits(recorded: Recorded, values: Floats) -> bool:
    """A note made when the file was read outlives whatever is done to the values afterwards."""
    if recorded.scale not in ("counts", "linear") or not values.size:
        return True
    whole = bool((values == np.rint(values)).all())
    lowest, highest = float(values.min()), float(values.max())
    if recorded.scale == "counts" and recorded.observations != "samples":
        return whole and lowest >= 0
    return lowest >= 0 and (whole or (recorded.log1p is None and highest > LARGEST_LOG))


def _has_gaps(head: sparse.csr_array) -> bool:
    """Whether many genes are zero in some rows and huge in the others, as no counts are."""
    if not head.data.max() > _LEAST_INTENSITY:
        return False
    columns = head.tocsc()
    found = np.diff(columns.indptr)
    least = np.fmin.reduceat(columns.data, columns.indptr[:-1][found > 0])
    mixed = found[found > 0] < head.shape[0]
    return bool(mixed.mean() > 0.1 and np.median(least[mixed]) > _LEAST_INTENSITY)


def _whole_with_gaps(matrix: Matrix) -> Counts | None:
    _, facts = group_moments(matrix, np.zeros(matrix.shape[0], np.int64), 1)
    fits = facts.whole.all() and facts.lowest.min() >= 0 and np.isfinite(facts.highest).all()
    return as_counts(matrix) if fits else None


def _look_for_counts(contents: Contents, values: Floats, recover: bool) -> Contents:
    matrix, stated = contents.matrix, contents.scale
    counts = None
    if (found := stored_scale(matrix)) is not None:
        counts = recover_counts(matrix) if recover else None
    elif (found := _logged_whole_numbers(values)) is not None and recover:
        rescaling = Rescaling(np.log(LOG1P_BASES[found]), np.ones(matrix.shape[0]))
        counts = replace(as_counts(Rescaled(matrix, rescaling)), scale=found)
    if found is None:
        return contents
    if stated != found and stated in ("linear", *LOG1P_BASES):
        warn(
            f"scale={stated!r} was stated, but the values are counts on the scale {found!r}, so "
            "fold changes from it are wrong. Leave out scale."
        )
    return replace(contents, scale=stated or found, counts=counts, hides_counts=True)


def _logged_whole_numbers(values: Floats) -> Any:
    """The scale of counts that were logged without being normalised."""
    distinct = np.unique(values[:10_000])
    for scale, base in LOG1P_BASES.items():
        counts = np.expm1(np.minimum(distinct, LARGEST_LOG) * np.log(base))
        small = counts[counts < 1000]  # beyond that, float32 makes any value nearly whole
        if small.size >= 3 and np.allclose(small, np.rint(small), rtol=2e-6, atol=0):
            return scale
    return None


def _like_estimated_counts(head: sparse.csr_array, values: Floats) -> bool:
    """Salmon's and RSEM's have silent genes, or depths that differ. Arrays have neither."""
    if values.max() <= LARGEST_LOG:
        return False
    rows = dense(Matrix(head, 1))
    if (rows == 0).any():
        # A count is zero only where its gene is weak; an intensity, where it wasn't measured.
        gaps = rows[:, (rows == 0).any(axis=0) & (rows > 0).any(axis=0)]
        least = np.where(gaps > 0, gaps, np.inf).min(axis=0)
        return not least.size or bool(np.median(least) < LARGEST_LOG)
    logs = np.log(rows[:, ~np.isnan(rows).any(axis=0)])
    logs -= logs.mean(axis=0)
    if not logs.size:
        return False
    depths = np.median(logs, axis=1)
    error = 1.25 * np.std(logs - depths[:, None]) / np.sqrt(logs.shape[1])
    return bool(np.ptp(depths) > 0.1 + 8 * error)


def _are_cells(head: sparse.csr_array, n_observations: int) -> bool:
    counts = np.nan_to_num(head.toarray())
    if n_observations > _MOST_SHALLOW_SAMPLES and np.median(counts.sum(axis=1)) < _DEEP:
        return True
    means = counts.mean(axis=0)
    strong = means >= _WELL_COUNTED
    shallow = strong.sum() <= _SHARE_WELL_COUNTED * np.count_nonzero(means >= _SEEN)
    mostly_zero = np.mean(counts[:, means > 0] == 0) > _MOSTLY_ZERO
    if n_observations < _FEWEST_CELLS:
        return bool(shallow and mostly_zero)
    shallow |= mostly_zero and strong.sum() < _FEWEST_WELL_COUNTED
    return bool(shallow or np.mean(counts[:, strong] == 0) > _DROPOUT)
