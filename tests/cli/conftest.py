import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from scipy import sparse

import pyfdr_bridge as fdr


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty current folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def pvalues(folder):
    """The p-values of p.csv."""
    p = fdr.datasets.hedenfalk().to_numpy()[:600]
    pd.DataFrame({"gene": [f"{i:04}" for i in range(p.size)], "p": p}).to_csv("p.csv", index=False)
    return p


@pytest.fixture
def arrays(folder):
    """An AnnData, saved as arrays.h5ad, and as arrays.tsv with design.csv in another order."""
    rng = np.random.default_rng(0)
    obs = pd.DataFrame(
        {"group": ["a"] * 6 + ["b"] * 6, "pair": [*range(6)] * 2, "dose": rng.random(12)},
        index=[f"s{i}" for i in range(12)],
    )
    values = rng.normal(8, 1, (12, 300)) * rng.uniform(0.5, 2, 300)
    values[6:, :40] += 3
    adata = AnnData(values, obs=obs, var=pd.DataFrame(index=[f"g{i}" for i in range(300)]))
    adata.layers["sparse"] = sparse.csr_matrix(values**2)
    adata.obsm["map"] = values[:, :2]
    adata.uns["note"] = "mine"
    fdr.io.write_anndata(adata, "arrays.h5ad")
    adata.to_df().T.assign(symbol="007").to_csv("arrays.tsv", sep="\t")
    obs.iloc[rng.permutation(12)].to_csv("design.csv")
    return adata
