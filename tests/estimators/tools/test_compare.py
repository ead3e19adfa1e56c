import numpy as np
import pandas as pd
import pytest

import pyfdr_bridge as fdr


@pytest.fixture(scope="module")
def p():
    return fdr.datasets.hedenfalk()


def test_every_method_has_a_row(p):
    table = fdr.compare(p, rng=0)
    assert tuple(table.index) == fdr.METHODS
    assert table["status"].isin(["ok", "warning"]).all(), table["note"].tolist()
    assert table.loc["qvalue", ["discoveries", "lfdr_discoveries"]].tolist() == [162, 85]
    assert table.loc["bh", "discoveries"] == 94
    assert table.loc["bh", "lfdr_discoveries"] is pd.NA


def test_a_row_is_what_estimate_gives(p):
    options = {"beta_mixture": {"n_resamples": 19}, "lbe": {"exponent": 1}}
    table = fdr.compare(p, list(options), alpha=0.2, method_options=options, rng=3)
    for method, row in table.iterrows():
        result = fdr.estimate(p, method, rng=3, **options[method])
        assert (row["pi0"], row["discoveries"]) == (result.pi0, result.significant(0.2).sum())


def test_a_row_does_not_depend_on_the_others(p):
    options = {"sep": {"penalty": 0.02}}
    alone, second = (
        fdr.compare(p, methods, method_options=options, rng=np.random.default_rng(0)).loc["sep"]
        for methods in ("sep", ["datta", "sep"])
    )
    pd.testing.assert_series_equal(alone, second)


def test_rows_say_why():
    table = fdr.compare(
        np.linspace(0.001, 0.5, 200),
        ["bh", "lbe", "eba"],
        method_options={"eba": {"df": 500}},
    )
    assert table["status"].tolist() == ["warning", "fallback", "failed"]
    assert "Get all the p-values" in table.loc["bh", "note"]
    assert "looks filtered" in table.loc["lbe", "note"]
    assert "df must lie" in table.loc["eba", "note"]
    assert table.loc["eba", ["pi0", "discoveries"]].isna().all()
    doubtful = fdr.compare(np.linspace(0, 1, 300), "eba").loc["eba"]
    assert doubtful["status"] == "warning"
    assert "Lower bins" in doubtful["note"]


def test_statistic_reaches_the_methods_that_use_it():
    truth = fdr.simulate.correlated_blocks(rng=0)
    table = fdr.compare(truth.pvalues, ["bh", "empirical_null"], statistic=truth.statistic)
    expected = fdr.empirical_null(truth.pvalues, statistic=truth.statistic)
    assert table.loc["empirical_null", "pi0"] == expected.pi0


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"methods": ["qvalu"]}, ValueError, "Did you mean 'qvalue'"),
        ({"methods": []}, ValueError, "empty"),
        ({"methods": "bh", "method_options": {"lbe": {}}}, ValueError, "method_options"),
        ({"methods": "lbe", "method_options": {"lbe": {"a": 1}}}, TypeError, "no option 'a'"),
        ({"methods": "bh", "statistic": [1]}, ValueError, "None of these methods"),
    ],
)
def test_mistakes_in_the_call_are_raised(options, error, message):
    with pytest.raises(error, match=message):
        fdr.compare([0.5], **options)


def test_bad_pvalues_are_raised():
    with pytest.raises(ValueError, match="between 0 and 1"):
        fdr.compare([0.5, 3])
