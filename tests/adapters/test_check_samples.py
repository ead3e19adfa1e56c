"""The sample checks, the normalised values and the firmness of a list, against planted truth."""

import warnings

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

import pyfdr_bridge as fdr
from pyfdr_bridge.adapters._firmness import firmness


def study(n=6, n_genes=1000, n_groups=2, counts=False, shared=None, effect=1.5):
    """A tenth of the genes mark each group. Samples with the same `shared` code are alike."""
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(n_groups), n)
    logs = rng.normal(8, 1.5, n_genes) + rng.normal(0, 0.3, (group.size, n_genes))
    logs += effect * (group[:, None] - 1 == np.arange(n_genes) % 10)
    if shared is not None:
        logs += rng.normal(0, 0.4, (group.size, n_genes))[shared]
    values = rng.poisson(2**logs * rng.uniform(0.5, 2, (group.size, 1))) if counts else logs
    obs = pd.DataFrame({"group": np.array(list("abcd"))[group], "age": rng.normal(size=group.size)})
    return AnnData(values, obs.rename(index="s{}".format))


def flags(adata, groupby="group", **options):
    table = fdr.check_samples(adata, groupby, **options).to_frame()
    return {row.sample: row.flag for row in table.itertuples() if row.flag}


def spoil(adata, fault):
    if fault == "swapped":
        adata.X[[1, 7]] = adata.X[[7, 1]]
    elif fault == "outlier":
        adata.X[1] = np.random.default_rng(1).permutation(adata.X[1])
    else:
        adata.X[1] = adata.X[7]
    return ["s1"] if fault == "outlier" else ["s1", "s7"]


@pytest.mark.parametrize("fault", ["swapped", "outlier", "duplicate"])
@pytest.mark.parametrize("kind", ["arrays", "counts", "gaps"])
def test_a_faulty_sample_is_named_and_removing_it_silences_the_call(fault, kind):
    adata = study(counts=kind == "counts")
    assert fdr.check_samples(adata, "group")
    names = spoil(adata, fault)
    if kind == "gaps":
        adata.X[np.random.default_rng(2).random(adata.shape) < 0.15] = np.nan
    before = adata.X.copy()
    assert flags(adata) == dict.fromkeys(names, fault)
    with pytest.warns(fdr.FDRWarning, match="'s1'"):
        fdr.genewise(adata, "group")
    np.testing.assert_array_equal(adata.X, before)
    fdr.genewise(
        adata[adata.obs_names != "s1" if fault == "duplicate" else ~adata.obs_names.isin(names)],
        "group",
    )


def test_a_scrambled_sample_is_named_where_the_genes_differ_little():
    adata = study(effect=0)
    adata.X += np.random.default_rng(1).normal(0, 0.7, adata.shape)
    spoil(adata, "outlier")
    assert flags(adata, scale="log2") == {"s1": "outlier"}


@pytest.mark.parametrize(("n", "expected"), [(6, []), (12, ["s1", "s13"])])
def test_a_swap_of_sexes_is_named_unless_chance_could_have_made_it(n, expected):
    adata = study(n, n_genes=6000, effect=0)
    adata.X[n:, 1:7] += 8
    assert flags(adata) == {}
    adata.X[[1, n + 1]] = adata.X[[n + 1, 1]]
    assert flags(adata) == dict.fromkeys(expected, "swapped")


@pytest.mark.parametrize("options", [{}, {"covariates": "age"}, {"design": "~ age + group"}])
def test_a_wrong_label_among_several_groups_is_told_where_it_belongs(options):
    adata = study(n_groups=4)
    adata.obs.loc["s13", "group"] = "b"
    (finding,) = fdr.check_samples(adata, "group", **options).findings
    assert "'s13' is labelled 'b' and looks like 'c'" in finding


@pytest.mark.parametrize("options", [{"block": "pair"}, {"design": "~ pair + group"}])
@pytest.mark.parametrize(
    ("exchanged", "expected"),
    [
        ([0, 0], {}),
        ([0, 8], dict.fromkeys(["s0", "s8"], "swapped")),
        ([0, 1], dict.fromkeys(["s0", "s1", "s8", "s9"], "broken pair")),
    ],
)
def test_reversed_and_broken_pairs_are_found(options, exchanged, expected):
    adata = study(8, shared=np.arange(16) % 8)
    adata.obs["pair"] = list("ABCDEFGH") * 2
    adata.X[exchanged] = adata.X[exchanged[::-1]]
    assert flags(adata, **options) == expected


@pytest.mark.parametrize(
    ("shared", "option"),
    [(np.arange(16) % 2, "block"), (np.arange(16) % 8, "block"), (np.arange(16) // 2, "random")],
)
def test_an_omitted_column_is_named_with_the_option_that_silences_it(shared, option):
    adata = study(8, shared=shared)
    adata.obs["source"], adata.obs["alias"] = shared, [f"x{each}" for each in shared]
    assert fdr.check_samples(adata, "group").columns == ("source",)
    with pytest.warns(fdr.FDRWarning, match=f"ass {option}='source'"):
        fdr.genewise(adata, "group")
    fdr.genewise(adata, "group", **{option: "source"})


def test_a_recorded_batch_that_nearly_follows_the_groups_is_no_swap():
    batch = np.repeat([0, 1, 0, 1], [10, 2, 2, 10])
    adata = study(12, effect=0)
    adata.X += np.random.default_rng(1).normal(size=(2, adata.n_vars))[batch]
    assert set(flags(adata).values()) == {"swapped"}
    adata.obs["batch"] = batch
    assert flags(adata) == {}
    assert fdr.check_samples(adata, "group").columns == ("batch",)


def test_technical_replicates_that_are_declared_are_no_duplicates():
    adata = study()
    adata.X[1] = adata.X[0] + np.random.default_rng(1).normal(0, 0.001, adata.n_vars)
    adata.obs["donor"] = np.arange(12) // 2
    assert flags(adata) == {"s0": "duplicate", "s1": "duplicate"}
    assert flags(adata, random="donor") == {}


def test_an_omitted_measurement_is_a_covariate():
    adata = study()
    adata.X += np.outer(adata.obs["age"], np.random.default_rng(1).normal(0, 0.4, adata.n_vars))
    assert "Add it to covariates" in repr(fdr.check_samples(adata, "group")).replace("\n    ", " ")
    assert fdr.check_samples(adata, "group", covariates="age").passed


@pytest.mark.parametrize("n", [2, 3, 5, 40])
def test_groups_that_are_far_apart_or_unequally_varied_are_no_fault(n):
    adata = study(n, effect=20)
    adata.X[:n] += np.random.default_rng(1).normal(size=(n, adata.n_vars))
    assert flags(adata) == {}


def test_odd_columns_and_values_are_passed_over():
    adata = study()
    adata.obs["lists"], adata.obs["empty"] = [[1]] * 12, np.nan
    adata.obs["dates"] = pd.date_range("2020", periods=12)
    adata.obs["gaps"] = pd.array([1, 2, None] * 4, "Int64")
    adata.X[:, ::3], adata.X[:, 1] = 5, np.nan
    assert fdr.check_samples(adata, "group", scale="log2").passed


def test_too_few_genes_are_refused_and_the_plain_call_is_silent():
    adata = study(n_genes=30)
    spoil(adata, "duplicate")
    with pytest.raises(ValueError, match="100 genes that vary, and there are 12 and 30"):
        fdr.check_samples(adata, "group")
    fdr.genewise(adata, "group")


def test_the_components_are_those_of_a_singular_value_decomposition():
    adata = study()
    left, sizes, _ = np.linalg.svd(adata.X - adata.X.mean(axis=0), full_matrices=False)
    table = fdr.check_samples(adata, "group").to_frame()
    np.testing.assert_allclose(table[["pc1", "pc2"]].abs(), np.abs(left * sizes)[:, :2], atol=1e-8)


def test_the_normalised_values_and_weights_give_the_effects_of_the_test():
    adata = study(counts=True)
    adata.X[:, :5] = 0
    seen, table = (
        fdr.normalized(adata, "group"),
        fdr.analyze(adata, "group").dropna(subset="pvalue"),
    )
    assert list(seen.var_names) == list(table["gene"])
    means = [
        np.average(side.X, axis=0, weights=side.layers["weights"]) for side in (seen[:6], seen[6:])
    ]
    np.testing.assert_allclose(means[1] - means[0], table["effect"], atol=1e-9)
    assert set(seen.obs) == {"group", "age", "depth", "size_factor"}
    np.testing.assert_allclose(seen.obs["depth"], adata.X.sum(axis=1))


def test_each_stratum_is_normalised_and_checked_by_itself():
    adata = study(12, counts=True)
    adata.obs["tissue"] = ["gut", "lung"] * 12
    adata.X[::2, :5] = 0
    adata.X[1] = adata.X[3]
    seen = fdr.normalized(adata, "group", by="tissue")
    gut, alone = seen[seen.obs["tissue"] == "gut"], fdr.normalized(adata[::2], "group")
    np.testing.assert_allclose(gut[:, alone.var_names].X, alone.X)
    assert seen.var_names.astype(int).is_monotonic_increasing
    assert np.isnan(gut.X[:, :5]).all()
    (finding,) = fdr.check_samples(adata, "group", by="tissue").findings
    assert finding.startswith("In 'lung': Some samples are nearly identical: 's1' and 's3'")


@pytest.mark.parametrize(
    ("counts", "options", "slack"),
    [(False, {"covariates": "age", "test": "t"}, 0), (True, {}, 0.06), (False, {"test": "f"}, 0)],
)
def test_firmness_agrees_with_running_the_call_again(counts, options, slack):
    adata = study(5, n_groups=2 + (options.get("test") == "f"), counts=counts, effect=1.1)
    options = options | {"method": "bh"}

    def found(data, **more):
        return (fdr.analyze(data, "group", **options, **more)["qvalue"] <= 0.05).to_numpy()

    with warnings.catch_warnings(action="ignore", category=fdr.FDRWarning):
        listed = found(adata)
        kept = np.array([found(adata[adata.obs_names != x])[listed] for x in adata.obs_names])
    row = firmness(adata, "group", options).iloc[0]
    assert row["discoveries"] == row["bh"] == listed.sum() > kept.all(axis=0).sum() > 10
    # With voom, the call would estimate its weights and prior again.
    assert row["any_sample"] == pytest.approx(kept.all(axis=0).sum(), abs=slack * len(kept.T))
    assert row["without_weakest"] == pytest.approx(kept.sum(1).min(), abs=slack * len(kept.T))


def test_firmness_shows_a_list_that_rests_on_a_hidden_batch():
    adata = study(12, shared=np.repeat([0, 1, 0, 1], [10, 2, 2, 10]))
    row = firmness(adata, "group", {}).loc["b"]
    assert row["discoveries"] > row["bh"] > 200
    assert row["hidden"] == pytest.approx(100, abs=15)
