"""The simulated single-cell matrix that the benchmarks share."""

import numpy as np
import pandas as pd
from anndata import AnnData
from numba import njit
from scipy import optimize, sparse

# The negative binomial's size, in a cell of average depth.
_SIZE = 2.0
_TARGET_SUM = 1e4


def simulated_cells(
    n_cells: int = 50_000,
    n_genes: int = 20_000,
    n_groups: int = 20,
    differing: float = 0.1,
    seed: int = 0,
    density: float = 0.05,
) -> AnnData:
    """Negative binomial counts, scaled to 10,000 a cell and logged, as CSR float32.

    `obs["group"]` has groups whose sizes span a factor of 20. A share `differing` of the genes,
    marked in `var["differs"]`, has its own mean in each group, about twofold from the average.
    """
    rng = np.random.default_rng(seed)
    shares = np.geomspace(20, 1, n_groups)
    ends = np.cumsum(shares / shares.sum())[:-1] * n_cells
    codes = rng.permutation(np.searchsorted(ends, np.arange(n_cells), side="right"))
    depths = rng.lognormal(-0.08, 0.4, n_cells)
    differs = rng.permutation(n_genes) < differing * n_genes
    shape = rng.lognormal(0, 2, n_genes).clip(max=2000)
    shape = shape * np.where(differs, rng.lognormal(-0.25, 0.7, (n_groups, n_genes)), 1)

    def excess_density(level: float) -> float:
        return 1 - ((1 + level * shape / _SIZE) ** -_SIZE).mean() - density

    means = optimize.brentq(excess_density, 1e-6, 1e3) * shape
    capacity = int(1.2 * density * n_cells * n_genes) + 100 * n_genes
    arrays = _draw(means, codes, depths, capacity, rng)
    matrix = sparse.csr_matrix(arrays, shape=(n_cells, n_genes))
    obs = pd.DataFrame(
        {"group": pd.Categorical.from_codes(codes, [f"g{group}" for group in range(n_groups)])},
        index=[f"cell{cell}" for cell in range(n_cells)],
    )
    var = pd.DataFrame({"differs": differs}, index=[f"gene{gene}" for gene in range(n_genes)])
    return AnnData(matrix, obs=obs, var=var, uns={"log1p": {"base": None}})


@njit(cache=True)
def _draw(
    means: np.ndarray,
    codes: np.ndarray,
    depths: np.ndarray,
    capacity: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A negative binomial count is a Poisson number of log-series bursts, so zeros cost no draw."""
    rates, odds = _SIZE * np.log1p(means / _SIZE), means / (means + _SIZE)
    data, indices = np.empty(capacity, np.float32), np.empty(capacity, np.int32)
    indptr = np.zeros(len(codes) + 1, np.int64)
    at = 0
    for cell, group in enumerate(codes):
        if at + means.shape[1] > capacity:
            raise ValueError("The simulated matrix is denser than planned.")
        wait = rng.standard_exponential() / depths[cell]
        for gene in range(means.shape[1]):
            wait -= rates[group, gene]
            if wait < 0:
                count = 0
                while wait < 0:
                    count += rng.logseries(odds[group, gene])
                    wait += rng.standard_exponential() / depths[cell]
                data[at], indices[at] = count, gene
                at += 1
        row = data[indptr[cell] : at]
        row[:] = np.log1p(row * np.float32(_TARGET_SUM / max(row.sum(), 1)))
        indptr[cell + 1] = at
    return data[:at], indices[:at], indptr
