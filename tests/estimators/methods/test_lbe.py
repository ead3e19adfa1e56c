import json
from math import comb
from pathlib import Path

import numpy as np
import pytest

import pyfdr_bridge as fdr

RECORDED = json.loads((Path(__file__).parents[3] / "r_reference" / "lbe.json").read_text())
SETTINGS = {
    "default": {},
    "max_sd": {"max_sd": 0.02},
    "exponent_1": {"exponent": 1},
    "exponent_3.5": {"exponent": 3.5, "level": 0.8},
}


def grid(n):
    return (np.arange(n) + 0.5) / n


def mixture(n_null, n_effect, power):
    return np.r_[grid(n_null), grid(n_effect) ** power]


INPUTS = {
    "hedenfalk": fdr.datasets.hedenfalk,
    "short": lambda: mixture(150, 50, 6),
    "weak": lambda: mixture(4000, 1000, 2),
    "strong": lambda: mixture(10000, 40000, 12),
    "tied": lambda: np.ceil(mixture(1600, 400, 8) * 500) / 501,
}


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("name", INPUTS)
def test_agrees_with_the_lbe_package(name, setting):
    expected = RECORDED["results"][name][setting]
    result = fdr.lbe(INPUTS[name](), **SETTINGS[setting])
    # R's search for the exponent stops at about 1e-4, which moves the rest by a twentieth of that.
    tolerance = 1e-12 if "exponent" in SETTINGS[setting] else 5e-6
    assert result.params["exponent"] == pytest.approx(expected["exponent"], abs=1e-4)
    assert result.pi0 == pytest.approx(expected["pi0"], abs=tolerance)
    for figure in ("sd_bound", "pi0_upper"):
        assert result.params[figure] == pytest.approx(expected[figure], abs=tolerance)
    qvalues = np.sort(result.qvalues)[np.array(expected["ranks"]) - 1]
    np.testing.assert_allclose(qvalues, expected["qvalues"], rtol=tolerance)
    assert result.significant().sum() == expected["discoveries"]


@pytest.mark.parametrize("m", [100, 1999, 2000, 7599, 7600, 100_000])
def test_integer_rule_is_ghoshs(m):
    expected = max([1] + [a for a in range(1, 20) if 400 * (comb(2 * a, a) - 1) <= m])
    assert fdr.lbe(grid(m), exponent="integer").params["exponent"] == expected


def test_bound_is_the_standard_deviation_under_the_complete_null():
    rng = np.random.default_rng(0)
    # Half the tests are null, which keeps pi0 off its cap and halves the variance.
    fits = [fdr.lbe(np.r_[rng.random(1000), np.zeros(1000)], exponent=2) for _ in range(400)]
    spread = np.std([fit.pi0 for fit in fits])
    assert spread == pytest.approx(fits[0].params["sd_bound"] / np.sqrt(2), rel=0.12)


@pytest.mark.parametrize("one", [1.0, 1 - 2e-16])
def test_one_pvalue_of_one_barely_moves_pi0(one):
    p = mixture(2000, 1000, 8)
    assert fdr.lbe(np.r_[p, one]).pi0 == pytest.approx(fdr.lbe(p).pi0, abs=0.03)


def test_ones_stand_for_the_tail_that_they_replace():
    p = mixture(20_000, 10_000, 8)
    rounded = fdr.lbe(np.where(p > 0.99, 1, p), exponent=2)
    assert rounded.pi0 == pytest.approx(fdr.lbe(p, exponent=2).pi0, abs=0.002)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exponent": 0.5}, "exponent must lie"),
        ({"exponent": "whole"}, "Unknown exponent"),
        ({"exponent": 2, "max_sd": 0.1}, "one or the other"),
        ({"max_sd": 0}, "max_sd must lie"),
        ({"level": 1}, "level must lie"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fdr.lbe(grid(100), **options)
