"""A binned Gaussian kernel density that agrees with R's `density`."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._util._chunks import chunks
from .._util._typing import Floats


def _ascending(x: ArrayLike) -> Floats:
    values = np.asarray(x, dtype=np.float64).reshape(-1)
    if not (values[1:] >= values[:-1]).all():
        values = np.sort(values)
    if values.size == 0 or not np.isfinite(values[[0, -1]]).all():
        raise ValueError("A kernel density needs at least one value, and finite ones only.")
    return values


def _quantile(ascending: Floats, share: float) -> float:
    below, fraction = divmod(share * (ascending.size - 1), 1)
    low, high = ascending[int(below) : int(below) + 2]
    return float(low + fraction * (high - low))


def _rule_of_thumb(ascending: Floats) -> float:
    if ascending.size < 2:
        raise ValueError("Choosing a bandwidth takes at least two values.")
    if ascending[0] == ascending[-1]:
        spread = abs(ascending[0]) or 1.0
    else:
        mean = ascending.mean()
        squares = sum(np.square(ascending[chunk] - mean).sum() for chunk in chunks(ascending.size))
        deviation = math.sqrt(squares / (ascending.size - 1))
        quartile_range = _quantile(ascending, 0.75) - _quantile(ascending, 0.25)
        spread = min(deviation, quartile_range / 1.34) or deviation
    return float(0.9 * spread * ascending.size**-0.2)


def nrd0(x: ArrayLike) -> float:
    """Silverman's (1986) rule of thumb for the bandwidth, as R's `bw.nrd0`."""
    return _rule_of_thumb(_ascending(x))


def _linear_bins(ascending: Floats, nodes: Floats) -> Floats:
    """Each value's mass, shared between the nodes on either side by its nearness to them."""
    starts = np.searchsorted(ascending, nodes)
    counts = np.diff(starts)
    used = np.flatnonzero(counts)
    offsets = np.add.reduceat(ascending, starts[used]) - counts[used] * nodes[used]
    upper_share = np.clip(offsets / (nodes[1] - nodes[0]), 0, counts[used])
    mass = np.zeros(nodes.size)
    mass[used] = counts[used] - upper_share
    mass[used + 1] += upper_share
    return mass / ascending.size


def kernel_density(
    x: ArrayLike,
    *,
    adjust: float = 1.0,
    bandwidth: float | None = None,
    n: int = 512,
    old_coords: bool = False,
) -> tuple[Floats, Floats]:
    """A grid reaching three bandwidths beyond the data, and the density on it.

    Args:
        x: finite values. Ascending ones are quickest.
        adjust: multiplies the bandwidth.
        bandwidth: the kernel's standard deviation; `nrd0(x)` if None.
        n: the size of the grid.
        old_coords: sample the kernel as R did before 4.4, which adds about 0.1% to the density.
    """
    values = _ascending(x)
    width = adjust * (_rule_of_thumb(values) if bandwidth is None else bandwidth)
    if not 0 < width < math.inf:
        raise ValueError(f"The bandwidth must be positive and finite, not {width}.")
    size = max(512, 1 << (n - 1).bit_length())
    low, high = values[0] - 7 * width, values[-1] + 7 * width
    nodes = np.linspace(low, high, size)
    if not (low < values[0] and values[-1] < high and (nodes[1:] > nodes[:-1]).all()):
        raise ValueError(f"The bandwidth {width:.3g} is lost in the rounding error of the values.")
    spacing = (high - low) / (size - 0.5 if old_coords else size - 1)
    lags = np.arange(1 - size, size) * (spacing / width)
    kernel = np.exp(-0.5 * np.minimum(lags**2, 1000)) / (width * math.sqrt(2 * math.pi))
    density = np.convolve(kernel, _linear_bins(values, nodes), mode="valid")
    grid = np.linspace(values[0] - 3 * width, values[-1] + 3 * width, n)
    return grid, np.interp(grid, nodes, density)
