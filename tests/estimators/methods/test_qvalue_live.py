"""qvalue against a running R. With `-rP`, pytest shows the worst differences."""

from functools import cache

import numpy as np
import pytest
from scipy.special import ndtr

import pyfdr_bridge as fdr
from tests.estimators.qvalue_cases import SETTINGS, recorded_input
from tests.r.helpers import call_r

pytestmark = [
    pytest.mark.r("qvalue"),
    pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning"),
]

TOLERANCES = {"pi0": 1e-11, "qvalues": 1e-11, "lfdr": 1e-7}
SINGLY = {**SETTINGS, "truncated": {"truncated": True}}
# An option of pi0 and one of the local FDR don't meet, so a run can try one of each.
TOGETHER = [
    "default",
    "bootstrap pfdr logit",
    "smooth_df adjust",
    "smooth_log_pi0 eps",
    "fixed truncate_lfdr",
    "given monotone_lfdr",
    "lambdas truncated",
]


@cache
def seeded_vector(seed):
    rng = np.random.default_rng(seed)
    m = round(np.geomspace(50, 100_000, 200)[seed])
    shift = np.where(rng.random(m) < rng.uniform(0.3, 1), 0, rng.normal(rng.uniform(1, 4), 1, m))
    p = 2 * ndtr(-np.abs(rng.normal(shift)))
    if seed % 2:
        p = np.round(p, rng.integers(2, 5))
    for value in (0, 1, np.nan):
        if rng.random() < 0.4:
            p[rng.choice(m, max(1, int(m * rng.uniform(0, 0.02))))] = value
    return p


@cache
def all_pvalues():
    """B-cell against T-cell leukaemia."""
    return call_r(
        """function() {
            data(ALL, package = "ALL", envir = environment())
            genefilter::rowttests(Biobase::exprs(ALL), factor(substr(ALL$BT, 1, 1)))$p.value
        }"""
    )


def assert_agreement(inputs, options):
    old_coords = call_r('function() getRversion() < "4.4"')
    worst = dict.fromkeys(TOLERANCES, 0.0)
    for p in inputs:
        ours, theirs = fdr.qvalue(p, old_coords=old_coords, **options), fdr.r.qvalue(p, **options)
        for name in TOLERANCES:
            difference = np.abs(getattr(ours, name) - getattr(theirs, name))
            if name != "pi0":
                # R's pFDR at p = 0 is 0 / 0.
                undefined = np.isnan(p) | ((p == 0) & (name == "qvalues") & ("pfdr" in options))
                assert np.array_equal(np.isnan(getattr(ours, name)), np.isnan(p))
                difference = difference[~undefined]
            worst[name] = np.maximum(worst[name], difference.max())
    print("worst:", {name: f"{value:.1e}" for name, value in worst.items()})
    assert all(worst[name] <= tolerance for name, tolerance in TOLERANCES.items())


@pytest.mark.r("ALL", "genefilter")
@pytest.mark.parametrize("setting", SINGLY)
def test_real_data(setting):
    inputs = [recorded_input("hedenfalk"), recorded_input("golub"), all_pvalues()]
    assert_agreement(inputs, SINGLY[setting])


@pytest.mark.parametrize("settings", TOGETHER)
def test_200_seeded_vectors(settings):
    options = {name: value for key in settings.split() for name, value in SINGLY[key].items()}
    assert_agreement(map(seeded_vector, range(200)), options)
