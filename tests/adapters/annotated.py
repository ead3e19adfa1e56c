"""Small data sets and round trips for the tests of analyze and annotate."""

import warnings
from copy import deepcopy

import anndata as ad
import numpy as np
import pandas as pd

N_GENES = 300


def make_adata(labels=("a", "b", "c"), size=8, n_genes=N_GENES, seed=0):
    """Log2-like values. Each group is raised in its own twenty genes."""
    rng = np.random.default_rng(seed)
    codes = np.repeat(np.arange(len(labels)), size)
    x = rng.normal(8, 1, (codes.size, n_genes))
    x += 2.5 * (np.arange(n_genes) // 20 == codes[:, None])
    obs = pd.DataFrame(
        {"group": pd.Categorical.from_codes(codes, list(labels))},
        index=[f"cell{i}" for i in range(codes.size)],
    )
    return ad.AnnData(x, obs=obs, var=pd.DataFrame(index=[f"g{i}" for i in range(n_genes)]))


def save(adata, folder, kind):
    path = folder / f"saved.{kind}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # anndata's and zarr's notices about future formats
        getattr(adata, f"write_{kind}")(path)
    return path


def round_trip(adata, folder, kind):
    return getattr(ad, f"read_{kind}")(save(adata, folder, kind))


def snapshot(adata):
    return deepcopy((np.asarray(adata.X), adata.obs, adata.var, dict(adata.varm), dict(adata.uns)))


def assert_same(left, right):
    if isinstance(left, pd.DataFrame):
        pd.testing.assert_frame_equal(left, right, check_exact=True)
    elif isinstance(left, dict):
        assert list(left) == list(right)
        assert_same(tuple(left.values()), tuple(right.values()))
    elif isinstance(left, tuple):
        for pair in zip(left, right, strict=True):
            assert_same(*pair)
    elif isinstance(left, np.recarray):
        assert_same(pd.DataFrame(left), pd.DataFrame(right))
    else:
        np.testing.assert_equal(left, right)
