import numpy as np
import pytest
from scipy import stats

from pyfdr_bridge import simulate

ALL = [getattr(simulate, name) for name in simulate.__all__ if name != "Simulation"]
T_TESTS = [simulate.pounds_cheng, simulate.nguyen, simulate.correlated_blocks]


@pytest.mark.parametrize("design", ALL)
def test_seeded(design):
    first, again, other = (design(200.0, rng=seed).to_frame() for seed in (1, 1, 2))
    assert len(first) == 200
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("design", ALL)
def test_nulls_are_valid_and_effects_are_not(design):
    options = {"correlation": 0} if design is simulate.correlated_blocks else {}
    truth = design(20_000, pi0=0.6, rng=0, **options)
    assert truth.pi0 == pytest.approx(0.6, abs=0.012)
    side = "greater" if design is simulate.sparse_counts else "two-sided"
    assert stats.kstest(truth.pvalues[truth.is_null], "uniform", alternative=side).pvalue > 0.001
    assert truth.pvalues[~truth.is_null].mean() < 0.4


@pytest.mark.parametrize("design", ALL)
def test_pi0_at_its_ends(design):
    assert design(50, pi0=1, rng=0).is_null.all()
    assert not design(50, pi0=0, rng=0).is_null.any()
    with pytest.raises(ValueError, match="pi0 must lie"):
        design(pi0=80)
    with pytest.raises(ValueError, match="above the limit"):
        design(10**10)


@pytest.mark.parametrize("design", T_TESTS)
def test_t_tests_are_scipys(design):
    truth = design(300, n_per_group=4, rng=0)
    expected = stats.ttest_ind(*(truth.expression[truth.labels == group] for group in (1, 0)))
    np.testing.assert_allclose(truth.statistic, expected.statistic)
    np.testing.assert_allclose(truth.pvalues, expected.pvalue)


def test_exact_tests_are_scipys():
    truth = simulate.sparse_counts(200, rng=0)
    counts = truth.expression.astype(int).T
    expected = [stats.binomtest(a, a + b).pvalue if a + b else 1 for a, b in counts]
    np.testing.assert_allclose(truth.pvalues, expected)


@pytest.mark.parametrize("design", [simulate.scheid_spang, simulate.ghosh])
def test_true_lfdr_is_calibrated(design):
    frame = design(100_000, rng=0).to_frame()
    by_decile = frame.groupby(frame["pvalue"].rank(method="first") // 10_001).mean()
    np.testing.assert_allclose(by_decile["is_null"], by_decile["lfdr"], atol=0.02)


@pytest.mark.parametrize(("effect", "mean"), [("small", 3 / 7), ("medium", 0.2), ("large", 3 / 53)])
def test_ghoshs_means(effect, mean):
    assert simulate.ghosh(pi0=0, effect=effect, rng=0).pvalues.mean() == pytest.approx(
        mean, rel=0.02
    )


def test_nguyen_draws_one_mean_and_variance_for_each_data_set():
    second_groups = [simulate.nguyen(2000, pi0=0, rng=s).expression[8:] for s in range(30)]
    assert {round(values.mean()) for values in second_groups} == {1, 2, 3, 4}
    assert {round(values.var()) for values in second_groups} == {1, 2, 4, 6}


def test_blocks_are_correlated_within_and_not_between():
    truth = simulate.correlated_blocks(5, pi0=1, n_per_group=5000, block_size=3, rng=0)
    block = np.array([0, 0, 0, 1, 1])
    expected = 0.6 * (block == block[:, None]) + 0.4 * np.eye(5)
    np.testing.assert_allclose(np.cov(truth.expression.T), expected, atol=0.05)


def test_scoring_a_list():
    truth = simulate.Simulation(pvalues=np.zeros(4), is_null=np.array([True, False, False, False]))
    assert truth.false_discovery_proportion([True, True, False, False]) == 1 / 2
    assert truth.power([True, True, False, False]) == 1 / 3
    assert truth.false_discovery_proportion([False] * 4) == 0
    with pytest.raises(ValueError, match="True or False"):
        truth.power([0, 1, 2, 3])
