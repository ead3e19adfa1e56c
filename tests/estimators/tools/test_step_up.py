import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import fdrcorrection, fdrcorrection_twostage

import pyfdr_bridge as fdr


def families():
    rng = np.random.default_rng(0)
    for _ in range(150):
        m = rng.integers(1, 300)
        p = rng.random(m) ** np.where(rng.random(m) < rng.random(), rng.uniform(1, 30), 1)
        yield (p.round(3) if rng.random() < 0.3 else p), rng.uniform(0.01, 0.3)


def below_last_crossing(p, slope):
    crossings = [value for j, value in enumerate(sorted(p), 1) if value <= j / len(p) * slope]
    return p <= max(crossings, default=-1)


def test_bh_and_two_stage_agree_with_statsmodels():
    gains = 0
    for p, alpha in families():
        plain, two_stage = fdr.step_up(p, alpha), fdr.step_up(p, alpha, pi0="bky")
        np.testing.assert_array_equal(plain, fdrcorrection(p, alpha)[0])
        np.testing.assert_array_equal(two_stage, fdrcorrection_twostage(p, alpha, method="bky")[0])
        gains += two_stage.sum() > plain.sum()
    assert gains > 30


def test_modified_two_stage_is_as_printed():
    differences = 0
    for p, alpha in families():
        pi0 = 1 - below_last_crossing(p, alpha).mean()
        expected = below_last_crossing(p, alpha / (1 + alpha) / pi0 if pi0 else np.inf)
        np.testing.assert_array_equal(fdr.step_up(p, alpha, pi0="bky_modified"), expected)
        differences += (expected != fdr.step_up(p, alpha, pi0="bky")).any()
    assert differences > 0


def test_known_pi0():
    for p, alpha in families():
        np.testing.assert_array_equal(
            fdr.step_up(p, alpha, 0.4), below_last_crossing(p, alpha / 0.4)
        )


def test_estimated_pi0_takes_options_and_matches_the_qvalues():
    p = fdr.datasets.hedenfalk()
    assert fdr.step_up(p, 0.05, pi0="smoother").sum() == 162
    expected = below_last_crossing(p, 0.1 / (np.mean(p >= 0.2) / 0.8))
    np.testing.assert_array_equal(fdr.step_up(p, 0.1, pi0="fixed", lambdas=0.2), expected)


@pytest.mark.parametrize("pi0", [1, "bky", "bky_modified"])
def test_missing_values_and_index(pi0):
    p = pd.Series([0.04, np.nan, 0.01], index=list("cab"))
    assert fdr.step_up(p, 0.05, pi0=pi0).to_dict() == {"c": True, "a": False, "b": True}


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"alpha": 5}, ValueError, "alpha must lie"),
        ({"pi0": 0}, ValueError, "pi0 must lie"),
        ({"pi0": "BKY"}, ValueError, "Did you mean 'bky'"),
        ({"pi0": "bky", "lambdas": 0.5}, TypeError, "no options"),
        ({"lambdas": 0.5}, ValueError, "no effect"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        fdr.step_up([0.01, 0.5], **options)
