"""Small simulated cells, and the comparison of two results."""

import numpy as np
import pandas as pd
from anndata import AnnData

from pyfdr_bridge.scoring._result import table_columns


def small_cells(n_cells=120, n_genes=24, seed=0):
    """Zero-heavy log1p values in three groups. Gene 0 is absent, and gene 1 has gaps."""
    rng = np.random.default_rng(seed)
    group = rng.permutation(np.arange(n_cells) % 6).clip(max=3) % 3
    means = rng.lognormal(-0.7, 1, n_genes) * np.ones((n_cells, 1))
    means[group == 1, 2:6] *= 3
    values = np.log1p(rng.poisson(means) * rng.lognormal(0, 0.3, (n_cells, 1))).astype(np.float32)
    values[:, 0] = 0
    values[::11, 1] = np.nan
    obs = {
        "group": pd.Categorical.from_codes(group, ["a", "b", "c"]),
        "donor": pd.Categorical(rng.choice(list("wxyz"), n_cells)),
        "side": np.arange(n_cells) % 2,
        "pair": np.arange(n_cells) // 2,
        "dose": rng.normal(size=n_cells),
    }
    var = {"keep": np.arange(n_genes) % 5 != 3}
    return AnnData(
        values,
        obs=pd.DataFrame(obs, index=[f"cell{cell}" for cell in range(n_cells)]),
        var=pd.DataFrame(var, index=[f"gene{gene}" for gene in range(n_genes)]),
        uns={"log1p": {"base": 2}},
    )


def assert_same_result(result, expected):
    assert list(result.genes) == list(expected.genes)
    assert result.contrasts == expected.contrasts
    for name in ("null", "scale"):
        assert result.params[name] == expected.params[name]
    columns, expected_columns = table_columns(result), table_columns(expected)
    assert columns.keys() == expected_columns.keys()
    assert np.isfinite(expected.pvalues).mean() > 0.5
    for name, values in expected_columns.items():
        # A difference that is 0 but for rounding has no relative precision. P-values always do.
        floor = 0 if name == "pvalue" else 1e-13
        np.testing.assert_allclose(columns[name], values, rtol=1e-10, atol=floor, err_msg=name)
