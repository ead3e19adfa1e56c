import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings
from pyfdr_bridge.adapters import _families
from pyfdr_bridge.estimators._table import accepted
from tests.adapters.annotated import N_GENES, assert_same, make_adata, snapshot


def by_contrast(table):
    return table.groupby("contrast", observed=True)


def test_table_matches_scipy_and_nothing_is_written():
    adata = make_adata()
    before = snapshot(adata)
    table = fdr.analyze(adata, "group", method="bh")
    assert_same(before, snapshot(adata))
    assert list(table)[:7] == [
        "contrast",
        "gene",
        "statistic",
        "effect",
        "pvalue",
        "qvalue",
        "lfdr",
    ]
    assert table["lfdr"].isna().all()
    assert list(table["contrast"].unique()) == ["a", "b", "c"]
    for name, rows in by_contrast(table):
        inside = (adata.obs["group"] == name).to_numpy()
        p = stats.ttest_ind(adata.X[inside], adata.X[~inside]).pvalue
        assert list(rows["gene"]) == list(adata.var_names)
        np.testing.assert_allclose(rows["qvalue"], stats.false_discovery_control(p), rtol=1e-9)


@pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")
@pytest.mark.parametrize("method", fdr.METHODS)
def test_every_method_gives_what_it_gives_alone(method):
    adata = make_adata()
    fdr.annotate(adata, "group", groups=["a", "c"], method=method, rng=3, n_jobs=1)
    table = fdr.results(adata)
    rows = table[table["contrast"] == "c"]
    options = accepted(method, statistic=rows["statistic"].to_numpy())
    alone = fdr.estimate(rows["pvalue"].to_numpy(), method, rng=3, **options)
    for column, values in alone.to_frame().items():
        np.testing.assert_array_equal(rows[column], values)
    assert table.attrs["pi0"]["c"] == alone.pi0


@pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")
def test_a_generator_gives_one_answer_for_one_seed():
    def run(seed, n_jobs):
        rng = np.random.default_rng(seed)
        return fdr.analyze(make_adata("ab"), "group", method="datta", rng=rng, n_jobs=n_jobs)

    assert run(1, 1).equals(run(1, 2))
    assert not run(1, 1).equals(run(2, 1))


@pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")
@pytest.mark.parametrize("method", ["empirical_null", "robust"])
@pytest.mark.parametrize(
    ("test", "told"),
    [({"test": "f"}, {}), ({"alternative": "less", "groups": ["a"]}, {"one_sided": True})],
)
def test_the_estimator_is_told_the_sides_of_the_test(method, test, told):
    table = fdr.analyze(make_adata(), "group", method=method, **test)
    alone = fdr.estimate(table["pvalue"], method, **told)
    np.testing.assert_array_equal(table["qvalue"], alone.qvalues)


def test_pooled_family_is_one_estimate():
    table = fdr.analyze(make_adata(), "group", family="pooled")
    pooled = fdr.qvalue(table["pvalue"].to_numpy())
    np.testing.assert_array_equal(table["qvalue"], pooled.qvalues)
    assert table.attrs["pi0"] == dict.fromkeys("abc", pooled.pi0)
    assert table.attrs["n_tests"] == dict.fromkeys("abc", 3 * N_GENES)


def test_genes_left_out_count_in_neither_m_nor_pi0():
    adata = make_adata("ab")
    adata.X[:, 250:] = 0.1
    mask = np.arange(N_GENES) >= 10
    table = fdr.analyze(adata, "group", mask_var=mask)
    alone = fdr.analyze(adata[:, 10:250].copy(), "group")
    np.testing.assert_allclose(table["qvalue"][10:250], alone["qvalue"], rtol=1e-9)
    assert table["qvalue"].isna().sum() == 60
    assert table.attrs["n_tests"] == {"b": 240}


def test_a_contrast_without_pvalues_leaves_the_rest():
    adata = make_adata()
    adata.X[adata.obs["group"] == "b"] = np.nan
    with pytest.warns(fdr.FDRWarning) as caught:
        table = fdr.analyze(adata, "group", reference="a")
    assert any("1 of 2 contrasts ('b')" in str(each.message) for each in caught)
    assert by_contrast(table)["qvalue"].count().to_dict() == {"b": 0, "c": N_GENES}
    assert np.isnan(table.attrs["pi0"]["b"])
    assert list(table.attrs["fallback"]) == ["b"]


@pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")
def test_no_pvalue_at_all_is_an_error():
    adata = make_adata()
    adata.X[:] = 1.5
    with pytest.raises(ValueError, match="constant"):
        fdr.analyze(adata, "group")


def test_an_estimator_that_fails_on_one_contrast_falls_back_there(monkeypatch):
    estimate = _families.estimate

    def fussy(p, method, **options):
        if p[:20].max() < 0.01:
            raise ValueError("too good to be true")
        return estimate(p, method, **options)

    monkeypatch.setattr(_families, "estimate", fussy)
    adata = make_adata()
    adata.X[:8, :20] += 3
    adata.X[8:16, 0] += 4
    with pytest.warns(fdr.FDRWarning, match="too good"):
        table = fdr.analyze(adata, "group", groups=["a", "b"])
    first = table[:N_GENES]
    np.testing.assert_allclose(first["qvalue"], stats.false_discovery_control(first["pvalue"]))
    assert list(table.attrs["fallback"]) == ["a"]


def test_warnings_of_many_contrasts_are_summarised():
    adata = make_adata(range(60), size=3, n_genes=4)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = fdr.analyze(adata, "group")
    assert 1 <= len(caught) <= 6
    assert all(each.filename == __file__ for each in caught)
    assert "of 60 contrasts" in str(caught[0].message)
    for name, rows in by_contrast(table):
        with collect_warnings():
            alone = fdr.qvalue(rows["pvalue"])
        assert table.attrs["fallback"].get(name) == alone.params.get("fallback")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "qvalues"}, ValueError, "Did you mean 'qvalue'"),
        ({"method_options": {"lambda": 0.5}}, TypeError, "no option 'lambda'"),
        ({"method_options": {"pi0": 3}}, ValueError, "pi0"),
        ({"method_options": "pi0"}, TypeError, "must be a dict"),
        ({"family": "all"}, ValueError, "Unknown family"),
        ({"pi0": 1}, TypeError, "method_options"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        fdr.analyze(make_adata(), "group", **options)


def test_frame_keeps_its_columns_and_matches_samples_by_name():
    adata = make_adata("ab")
    frame = adata.to_df().T.iloc[:, ::-1].assign(symbol="x", length=np.arange(N_GENES))
    frame.index = ["same"] * N_GENES
    before = frame.copy()
    annotated = fdr.annotate_frame(frame, adata.obs["group"])
    assert_same(frame, before)
    assert_same(annotated[frame.columns], before)
    expected = fdr.analyze(adata, "group")
    assert list(annotated)[frame.shape[1] :] == list(expected)[2:]
    np.testing.assert_allclose(annotated["qvalue"], expected["qvalue"], rtol=1e-9)
    by_dict = fdr.annotate_frame(frame, adata.obs["group"].to_dict())
    assert_same(by_dict, annotated)


def test_square_frame_with_several_contrasts_and_a_text_column():
    adata = make_adata(n_genes=24)
    frame = adata.to_df().T.assign(symbol="x")
    annotated = fdr.annotate_frame(frame, list(adata.obs["group"]), method="bh")
    for name, rows in by_contrast(fdr.analyze(adata, "group", method="bh")):
        np.testing.assert_allclose(annotated[f"qvalue_{name}"], rows["qvalue"], rtol=1e-9)


def test_frame_columns_are_never_overwritten():
    adata = make_adata("ab")
    frame = adata.to_df().T.assign(qvalue=1.0)
    with pytest.raises(ValueError, match="already has the columns 'qvalue'"):
        fdr.annotate_frame(frame, adata.obs["group"])
    annotated = fdr.annotate_frame(frame, adata.obs["group"], prefix="fdr_")
    assert (annotated["qvalue"] == 1).all() and annotated["fdr_qvalue"].min() < 0.05
    with pytest.raises(ValueError, match="'cell0'"):
        fdr.annotate_frame(frame.drop(columns="cell0"), adata.obs["group"])
    with pytest.raises(TypeError, match="DataFrame"):
        fdr.annotate_frame(adata, "group")


def test_labels_in_a_series_that_names_no_column_are_not_matched_by_position():
    adata = make_adata("ab")
    labels = pd.Series(adata.obs["group"].to_numpy(), index=[f"x{i}" for i in range(16)])
    with pytest.raises(ValueError, match="'x0'"):
        fdr.annotate_frame(adata.to_df().T, labels)


def test_a_numeric_column_that_is_no_sample_needs_labels_by_name():
    adata = make_adata("ab")
    frame = pd.DataFrame(adata.X.T).assign(length=5)
    labels = list(adata.obs["group"])
    with pytest.raises(ValueError, match="17 numeric columns.*dict"):
        fdr.annotate_frame(frame, labels)
    expected = fdr.analyze(adata, "group")["statistic"]
    for pairs in (list(enumerate(labels)), list(enumerate(labels))[::-1]):
        np.testing.assert_allclose(fdr.annotate_frame(frame, dict(pairs))["statistic"], expected)
