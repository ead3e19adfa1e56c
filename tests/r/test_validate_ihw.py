"""The number of discoveries of ihw against that of R's IHW."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import pyfdr_bridge as fdr
from pyfdr_bridge.r import _validate_ihw
from tests.cli.running import pyfdr

pytestmark = pytest.mark.r("IHW")

_RNG = np.random.default_rng(0)
_POWER = _RNG.random(6000)
_P = 2 * ndtr(-np.abs(_RNG.normal(size=6000) + (_RNG.random(6000) < 0.5 * _POWER) * 5 * _POWER))
_P[:3] = np.nan


@pytest.mark.parametrize("covariate", [_POWER, pd.cut(_POWER, 3, labels=list("abc"))])
def test_the_counts_agree_and_beat_bh(covariate):
    outcome = fdr.r.validate(_P, "ihw", covariate=covariate, alpha=0.1)
    assert outcome.passed and outcome.tolerances == {"discoveries": 0.03}
    assert outcome.r.significant(0.1).sum() > 1.03 * fdr.bh(_P).significant(0.1).sum()
    weights = outcome.r.to_frame()["weight"]
    assert weights[:3].isna().all() and weights[_POWER < 0.25].mean() < 0.5


def test_unweighted_q_values_would_fail(monkeypatch):
    def unweighted(p, covariate, **options):
        result = fdr.ihw(p, covariate, **options)
        return replace(result, _columns={**result._columns, "qvalue": fdr.bh(p).qvalues})

    monkeypatch.setattr(_validate_ihw, "ihw", unweighted)
    assert not fdr.r.validate(_P, "ihw", covariate=_POWER, alpha=0.1).passed


def test_a_covariate_is_needed():
    with pytest.raises(TypeError, match="covariate="):
        fdr.r.validate(_P, "ihw")


def test_from_the_shell(tmp_path):
    file = tmp_path / "genes.csv"
    pd.DataFrame({"baseMean": _POWER, "pvalue": _P}).to_csv(file)
    shown = pyfdr(f"validate {file} -m ihw -O covariate=baseMean -O alpha=0.1").stdout
    ours = fdr.ihw(_P, _POWER, alpha=0.1).significant(0.1).sum()
    assert "ihw: passed" in shown and f"{ours:,} discoveries here" in shown
