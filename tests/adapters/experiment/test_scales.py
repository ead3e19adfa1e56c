"""A fold change needs a scale that was stated, or that the data leave no doubt about."""

import anndata as ad
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyfdr_bridge as fdr
from tests.adapters.experiment.experiments import cells, logged

pytestmark = pytest.mark.filterwarnings("ignore:There are too few observations")
LABELS = np.repeat(["a", "b"], 20)


def fourfold():
    values = np.random.default_rng(0).uniform(4, 6, (40, 60))
    values[20:, 0] = 4 * values[:20, 0]
    values[0, -1] = 0
    return values


@pytest.mark.parametrize(("scale", "store"), [("linear", np.array), ("log1p_2", np.log1p)])
def test_a_scale_in_doubt_is_asked_for(scale, store):
    values = store(fourfold()) / (np.log(2) if scale == "log1p_2" else 1)
    with pytest.warns(fdr.FDRWarning, match="State scale"):
        assert fdr.genewise(values, LABELS).log2_fold_change is None
    assert_allclose(fdr.genewise(values, LABELS, scale=scale).log2_fold_change[0], 2, atol=0.1)


@pytest.mark.parametrize(("base", "scale"), [(np.e, "log1p"), (2, "log1p_2"), (10, "log1p_10")])
def test_the_base_is_read_from_umi_counts(base, scale):
    data = logged(cells(), base)
    data.uns["log1p"] = {"base": None}
    natural = fdr.genewise(logged(cells()), "half", test="t")
    result = fdr.genewise(data, "half", test="t")
    assert result.params["scale"] == scale
    assert_allclose(result.log2_fold_change, natural.log2_fold_change, atol=1e-5)


def test_scanpys_record_is_about_x_alone():
    data = ad.AnnData(np.log1p(fourfold()), layers={"linear": fourfold()}, uns={"log1p": {}})
    assert_allclose(fdr.genewise(data, LABELS).log2_fold_change[0], 2, atol=0.1)
    with pytest.warns(fdr.FDRWarning, match="State scale"):
        assert fdr.genewise(data, LABELS, layer="linear").log2_fold_change is None


def test_a_readers_note_of_counts_ends_with_the_counts():
    data = logged(cells())
    data.uns["pyfdr_source"] = {"scale": "counts"}
    assert fdr.genewise(data, "half").params["scale"] == "log1p"


@pytest.mark.filterwarnings("ignore:These look like counts")
def test_a_side_of_zeros_has_a_finite_fold_change():
    values, labels = np.repeat([[0.0], [1.0]], 4, axis=0), list("aaaabbbb")

    def change(**options):
        return fdr.genewise(values, labels, **options).log2_fold_change.item()

    assert_allclose(change(), np.log2(4.5 / 0.5))
    assert_allclose(change(test="t", pseudocount=1), 1)
    assert_allclose(change(test="t"), np.log2(1e9), rtol=1e-9)
