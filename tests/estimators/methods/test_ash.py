import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyfdr_bridge as fdr
from pyfdr_bridge.estimators.methods._ash import ash_from_pvalues
from tests.recordings import recording

ASHR = recording("ashr")["results"]
EFFECT, SE = np.array(ASHR["t"]["effect"]), np.array(ASHR["t"]["se"])
T = EFFECT / SE
ASHR_NAMES = {
    "lfsr": "lfsr",
    "lfdr": "lfdr",
    "svalue": "svalue",
    "shrunken_effect": "PosteriorMean",
    "shrunken_sd": "PosteriorSD",
}


@pytest.mark.parametrize("case", ASHR)
def test_agrees_with_ashr(case):
    theirs = ASHR[case]
    result = fdr.ash(theirs["effect"], theirs["se"], df=theirs.get("df"))
    for ours, its in ASHR_NAMES.items():
        np.testing.assert_allclose(result.to_frame()[ours], theirs[its], rtol=1e-6, atol=1e-6)
    assert result.pi0 == pytest.approx(theirs["pi0"], abs=1e-6)
    np.testing.assert_allclose(result.curves["prior"]["half_width"], theirs["half_widths"])


@pytest.mark.parametrize("df", [None, 1, 2, 6])
def test_the_posterior_is_that_of_numerical_integration(df):
    result = fdr.ash(EFFECT, SE, df=df, min_effect=0.5, level=0.8)
    widths, weights = result.curves["prior"].query("weight > 0").to_numpy().T
    grid, step = np.linspace(-widths[-1], widths[-1], 400_001, retstep=True)
    prior = sum(w / (2 * a) * (abs(grid) <= a) for a, w in zip(widths, weights, strict=True) if a)
    prior[grid.size // 2] += result.pi0 / step
    noise = stats.norm() if df is None else stats.t(df)
    for gene in np.argsort(T)[[0, 8, 25, 150, 270, 290]]:
        posterior = prior * noise.pdf((EFFECT[gene] - grid) / SE[gene])
        posterior /= posterior.sum()
        mean = posterior @ grid
        lower, upper = grid[np.searchsorted(posterior.cumsum(), [0.1, 0.9])]
        expected = {
            "lfsr": posterior[np.sign(EFFECT[gene]) * grid <= 0.5].sum(),
            "shrunken_effect": mean,
            "shrunken_sd": np.sqrt(posterior @ (grid - mean) ** 2),
            "shrunken_lower": lower,
            "shrunken_upper": upper,
        }
        found = result.to_frame().loc[gene, list(expected)]
        np.testing.assert_allclose(found, list(expected.values()), atol=1e-3)


def test_the_default_list_is_cut_by_the_lfsr():
    result = fdr.ash(EFFECT, SE, df=6)
    np.testing.assert_array_equal(result.significant(0.05), result.lfsr <= 0.05)
    assert 0 < result.significant(0.05).sum() < fdr.select(result, max_fdr=0.05).sum()
    assert repr(pickle.loads(pickle.dumps(result))).splitlines()[2].startswith("lfsr")


@pytest.mark.parametrize("unit", [-1, 1e-200, 1e200])
def test_units_do_not_matter(unit):
    plain, scaled = fdr.ash(EFFECT, SE), fdr.ash(EFFECT * unit, SE * abs(unit))
    np.testing.assert_allclose(scaled.lfsr, plain.lfsr, atol=1e-7)
    np.testing.assert_allclose(scaled.shrunken_effect / unit, plain.shrunken_effect, atol=1e-7)


def test_extreme_genes_are_left_unshrunk_or_given_the_prior():
    frame = fdr.ash(np.r_[1e4, 1.0, 5.0, EFFECT], np.r_[1, 1e-9, 1e12, SE]).to_frame()
    assert np.isfinite(frame).all(axis=None)
    np.testing.assert_allclose(frame["shrunken_effect"][:2], [1e4, 1], rtol=1e-6)
    assert frame["lfsr"][2] > 0.5


def test_missing_values_and_the_index_stay():
    names = [f"gene {i}" for i in range(EFFECT.size + 2)]
    result = fdr.ash(pd.Series(np.r_[np.nan, 1, EFFECT], names), np.r_[1, np.nan, SE])
    assert result.svalues.index.tolist() == names
    assert result.to_frame()[:2].isna().all(axis=None)
    np.testing.assert_allclose(result.lfsr[2:], fdr.ash(EFFECT, SE).lfsr)


@pytest.mark.parametrize("df", [np.inf, 2, 6.4, np.linspace(3, 30, T.size)])
def test_the_df_are_recovered_from_the_pvalues(df):
    p = 2 * stats.t.sf(abs(T), df)
    expected = fdr.ash(EFFECT, SE, df=df).lfsr
    exact = ash_from_pvalues(p, effect=EFFECT, statistic=T)
    np.testing.assert_allclose(exact.lfsr, expected, atol=1e-6 if np.ndim(df) == 0 else 1e-3)
    printed = ash_from_pvalues([float(f"{x:.3g}") for x in p], effect=EFFECT, se=SE)
    np.testing.assert_allclose(printed.lfsr, expected, atol=0.01)


@pytest.mark.parametrize(
    "p",
    [
        stats.t.sf(T, 6),
        stats.rankdata(-abs(T)) / T.size,
        np.minimum(stats.t.sf(abs(T) - 1, 6) + stats.t.sf(abs(T) + 1, 6), 1),
    ],
    ids=["one-sided", "pooled ranks", "against a least effect"],
)
@pytest.mark.parametrize("df", [None, 6])
def test_pvalues_of_another_test_are_refused(p, df):
    with pytest.raises(ValueError, match="aren't those of effect / se"):
        ash_from_pvalues(p, effect=EFFECT, statistic=T, df=df)


def test_a_shifted_mode_warns_until_it_is_removed():
    shifted = EFFECT + 1
    with pytest.warns(fdr.FDRWarning, match="subtract the median"):
        fdr.ash(shifted, SE)
    assert fdr.ash(shifted - np.median(shifted), SE).pi0 > 0.3


def test_a_list_of_top_genes_warns():
    with pytest.warns(fdr.FDRWarning, match="filtered"):
        fdr.ash(EFFECT[abs(T) > 2], SE[abs(T) > 2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"se": SE[1:]}, "one for each"),
        ({"se": np.r_[SE[:-1], 0]}, "se must be positive and finite, but position 299"),
        ({"se": np.r_[1e-40, SE[1:]]}, "0 but for rounding"),
        ({"effect": np.r_[np.inf, EFFECT[1:]]}, "effect must be finite"),
        ({"effect": EFFECT * np.nan}, "No test"),
        ({"df": 0}, "df must be positive"),
        ({"min_effect": -1}, "min_effect"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        fdr.ash(**{"effect": EFFECT, "se": SE} | options)
