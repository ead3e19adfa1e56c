import matplotlib.pyplot as plt
import pytest

import pyfdr_bridge as fdr


@pytest.fixture(autouse=True)
def close_figures():
    plt.close("all")  # those that other tests left open
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def p():
    return fdr.datasets.hedenfalk().to_numpy()


@pytest.fixture(scope="session")
def result(p):
    return fdr.qvalue(p)


@pytest.fixture(scope="session")
def golub():
    """Annotated under three keys."""
    adata = fdr.datasets.golub()
    fdr.annotate(adata, "leukemia", test="welch")
    fdr.annotate(adata, "leukemia", method="bum", key_added="bum")
    pooled = {"null": "pooled", "n_permutations": 50, "rng": 0}
    fdr.annotate(adata, "leukemia", method="twilight", key_added="twilight", **pooled)
    return adata
