from importlib.resources import files

import numpy as np
import pytest

import pyfdr_bridge as fdr
from tests.r.helpers import call_r


def test_golub_has_labelled_samples_and_unique_genes():
    golub = fdr.datasets.golub()
    assert golub.obs["leukemia"].value_counts().to_dict() == {"ALL": 27, "AML": 11}
    assert golub.var_names.is_unique and golub.obs_names.is_unique
    assert "Cystatin C" in golub.var.loc["M27891_at", "description"]


def test_each_call_gives_a_fresh_copy():
    fdr.datasets.golub().X[:] = 0
    assert fdr.datasets.golub().X.std() == pytest.approx(1, abs=1e-3)


def test_golub_survives_h5ad(tmp_path):
    import anndata

    golub = fdr.datasets.golub()
    golub.write_h5ad(tmp_path / "golub.h5ad")
    assert list(anndata.read_h5ad(tmp_path / "golub.h5ad").var_names) == list(golub.var_names)


def test_credit_names_every_table():
    folder = files("pyfdr_bridge.datasets")
    tables = [file.name for file in folder.iterdir() if file.name.endswith(".xz")]
    assert len(tables) == 2
    assert all(name in (folder / "NOTICE.md").read_text() for name in tables)


@pytest.mark.r("qvalue", "multtest")
def test_values_are_those_of_the_r_packages():
    source = call_r(
        """function() {
            data(golub, package = "multtest", envir = environment())
            data(hedenfalk, package = "qvalue", envir = environment())
            list(x = golub, class = golub.cl, p = hedenfalk$p)
        }"""
    )
    golub = fdr.datasets.golub()
    np.testing.assert_allclose(golub.X.T, source["x"], rtol=0, atol=1e-15)
    np.testing.assert_array_equal(golub.obs["leukemia"] == "AML", source["class"] == 1)
    np.testing.assert_array_equal(fdr.datasets.hedenfalk(), source["p"])
