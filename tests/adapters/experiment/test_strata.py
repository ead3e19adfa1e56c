"""`by`, `sample_key` and `pseudobulk`, on every kind of storage."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyfdr_bridge as fdr
from tests.adapters.annotated import round_trip
from tests.adapters.experiment.experiments import CHANGED, bulk, cells, found, logged
from tests.array_types import ARRAY_TYPES

CELLS = cells()
LOGGED = logged(CELLS)
BY_DONOR = {"groupby": "condition", "sample_key": "donor"}


@pytest.mark.parametrize("data", [CELLS, LOGGED, logged(CELLS, 2)])
def test_pseudobulk_sums_the_counts(data):
    summed = fdr.pseudobulk(data, "donor", by="kind")
    wanted = CELLS.to_df().groupby([CELLS.obs["kind"], CELLS.obs["donor"]]).sum()
    assert_array_equal(summed.X, wanted)
    assert list(summed.obs) == ["donor", "condition", "kind", "age", "n_cells"]
    assert summed.obs_names[0] == "d0_B" and set(summed.obs["n_cells"]) == {60}


def test_pseudobulk_refuses_what_is_not_counts():
    with pytest.raises(ValueError, match="Only counts can be summed"):
        fdr.pseudobulk(fdr.datasets.golub(), "leukemia")


def test_sample_key_is_the_plain_call_on_the_sums():
    table = fdr.analyze(LOGGED, **BY_DONOR, covariates="age")
    summed = fdr.analyze(fdr.pseudobulk(CELLS, "donor"), "condition", covariates="age")
    assert_allclose(table["pvalue"], summed["pvalue"], rtol=1e-9)
    assert set(range(CHANGED)) <= found(table)
    treated = CELLS.X[CELLS.obs["condition"] == "treated"]
    tested = table["pvalue"].notna()
    assert_allclose(table["fraction_group"][tested], (treated > 0).mean(axis=0)[tested])


def test_samples_that_lie_in_both_groups_are_paired():
    result = fdr.genewise(CELLS, "half", sample_key="donor")
    paired = fdr.genewise(CELLS, "half", sample_key="donor", block="donor")
    assert_allclose(result.pvalues, paired.pvalues)
    assert "with itself" in result.params["chosen"]


def test_a_formula_does_not_turn_one_sample_into_several_replicates():
    options = {"design": "~ kind + condition", "sample_key": "donor"}
    result = fdr.genewise(CELLS, **options)
    assert_allclose(result.pvalues, fdr.genewise(CELLS, random="donor", **options).pvalues)
    assert (
        "paired_by" not in fdr.genewise(CELLS, design="~ donor + half", sample_key="donor").params
    )
    data = CELLS.copy()
    data.obs["depth"] = data.X.sum(axis=1).astype(int)
    with pytest.raises(ValueError, match="one value of depth for each sample"):
        fdr.genewise(data, design="~ depth + condition", sample_key="donor")


def test_the_sums_of_a_few_genes_are_still_normalised():
    rows = (CELLS.obs["condition"] == "control") | (np.arange(960) < 320)
    table = fdr.analyze(CELLS[rows, CHANGED : CHANGED + 40].copy(), **BY_DONOR, method="bh")
    assert abs(table["log2_fold_change"].median()) < 0.1


@pytest.mark.parametrize(
    "options",
    [
        BY_DONOR,
        {"groupby": "half", "sample_key": "donor", "test": "welch"},
        {"groupby": "half"},
        {"groupby": "half", "test": "wilcoxon"},
        {"design": "~ age + condition", "sample_key": "donor"},
    ],
)
def test_each_stratum_gets_what_it_would_get_alone(options):
    table = fdr.analyze(LOGGED, by="kind", method="bh", **options)
    assert list(table.columns[:3]) == ["stratum", "contrast", "gene"]
    for kind, rows in table.groupby("stratum", observed=True):
        alone = fdr.analyze(LOGGED[LOGGED.obs["kind"] == kind].copy(), method="bh", **options)
        assert rows["gene"].tolist() == alone["gene"].tolist()
        assert rows["contrast"].tolist() == alone["contrast"].tolist()
        assert_allclose(rows["qvalue"], alone["qvalue"], rtol=1e-6)


def test_a_stratum_with_too_few_samples_is_skipped_and_named():
    data = CELLS.copy()
    data.obs.loc[data.obs["donor"].isin(["d0", "d7"]) & (data.obs["half"] == "x"), "kind"] = "rare"
    with pytest.warns(fdr.FDRWarning, match="Skipping 1 level.*'rare'"):
        result = fdr.genewise(data, **BY_DONOR, by="kind")
    assert result.contrasts == ("B: treated", "T: treated") and result.params["skipped"] == ["rare"]
    with pytest.raises(ValueError, match="No level of `by` can be tested"):
        fdr.genewise(data, **BY_DONOR, by="donor")


def test_a_stratum_without_the_baseline_is_skipped():
    data = bulk(n=24)
    data.obs["dose"] = list("abc") * 4 + list("bc") * 6
    with pytest.warns(fdr.FDRWarning, match="Skipping.*'b'.*reference level of dose"):
        assert fdr.genewise(data, design="~ dose", contrast="c", by="group").strata == ("a",)


def test_samples_of_estimated_counts_are_summed_and_normalised():
    data = bulk()
    data.X += 0.3 * (data.X > 0)
    summed = fdr.genewise(data, "group", sample_key=data.obs_names)
    assert_allclose(summed.pvalues, fdr.genewise(data, "group").pvalues)


def test_the_age_of_donors_is_a_slope():
    data = CELLS.copy()
    data.obs["age"] = 20 + data.obs["donor"].str[1].astype(int) ** 2
    assert fdr.genewise(data, "age", sample_key="donor").contrasts == ("all",)


@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
def test_strata_are_stored(kind, tmp_path):
    data = LOGGED.copy()
    fdr.annotate(data, **BY_DONOR, by="kind", method="bh")
    stored = fdr.results(round_trip(data, tmp_path, kind))
    pd.testing.assert_frame_equal(stored, fdr.analyze(LOGGED, **BY_DONOR, by="kind", method="bh"))
    assert list(stored.attrs["pi0"]) == ["B: treated", "T: treated"]


@pytest.mark.parametrize(
    "form", ["csr", "csc", "backed-csr", "backed-dense", "dask-csr", "lazy-h5ad-csc"]
)
def test_every_storage_gives_the_same_numbers(form, tmp_path):
    gaps = bulk()
    gaps.X = np.where(np.random.default_rng(0).random(gaps.shape) < 0.1, 0, np.log2(gaps.X + 1.5))
    calls = [
        (LOGGED, [{**BY_DONOR, "by": "kind"}, {"groupby": "half", "by": "kind"}]),
        (CELLS, [{"groupby": "half", "test": "t"}]),
        (bulk(), [{"design": "~ age + group", "random": "donor"}]),
        (gaps, [{"groupby": "group", "covariates": "age", "missing": 0}]),
    ]
    for number, (data, each) in enumerate(calls):
        (folder := tmp_path / str(number)).mkdir()
        stored = ARRAY_TYPES[form](data, folder)
        for options in each:
            wanted = fdr.genewise(data, **options).pvalues
            assert_allclose(fdr.genewise(stored, **options).pvalues, wanted, rtol=1e-6)


def test_a_few_of_very_many_groups_need_little_memory():
    import tracemalloc

    from scipy import sparse

    values = sparse.random_array((12_000, 4_000), density=0.002, format="csr", rng=0)
    labels, options = np.arange(12_000) % 3_000, {"groups": [1], "reference": 0, "test": "welch"}
    with pytest.warns(fdr.FDRWarning):
        fdr.genewise(values[:, :5], labels, **options)  # compiles
        tracemalloc.start()
        result = fdr.genewise(values, labels, **options)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        alone = fdr.genewise(values[labels < 2], labels[labels < 2], test="welch")
    assert peak < 3_000 * 4_000 * 8  # less than one number for each group and gene
    assert_allclose(result.pvalues, alone.pvalues)
