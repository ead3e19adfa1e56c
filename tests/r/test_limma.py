import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from numpy.testing import assert_allclose

import pyfdr_bridge as fdr
from pyfdr_bridge.scoring.models import _moderated_model
from tests.r.helpers import call_r
from tests.scoring.models.experiments import recorded

pytestmark = pytest.mark.r("limma", "edgeR", "statmod")
ADJUSTED = {"groupby": "genotype", "covariates": ["age", "treatment"]}
CROSSED = {"design": "~ genotype * treatment"}


def experiment(kind):
    source = recorded()["experiment"]
    values = np.array(source["counts" if kind == "counts" else "values"], dtype=float).T
    if kind == "gaps":
        values[np.array(source["gaps"]).T == 1] = np.nan
    return AnnData(values, obs=pd.DataFrame(source["samples"]).rename(index=str))


@pytest.mark.parametrize(
    "case, kind, options",
    [
        ("covariates", "values", ADJUSTED),
        ("term", "values", CROSSED),
        ("missing", "gaps", ADJUSTED),
        ("robust_trend", "values", {**ADJUSTED, "robust": True, "trend": True}),
        ("voom_treat", "counts", {**ADJUSTED, "min_effect": 0.3, "min_cells": 0}),
        (
            "random_voom",
            "counts",
            {"design": "~ treatment + genotype", "random": "donor", "min_cells": 0},
        ),
    ],
)
def test_gives_what_an_r_user_gets(case, kind, options):
    result = fdr.r.limma(experiment(kind), **options)
    assert_allclose(result.pvalues[:, 0], recorded()["results"][case]["p"], rtol=1e-6)
    assert "limma" in result.params["computed_by"]


def test_given_sizes_reach_voom():
    data, sizes = experiment("counts"), np.linspace(1e4, 3e4, 12)
    source = """function(x, g, sizes) {
      design <- cbind(1, g)
      limma::eBayes(limma::lmFit(limma::voom(x, design, lib.size = sizes), design))$p.value[, 2]
    }"""
    theirs = call_r(source, data.X.T, np.arange(12) // 6, sizes)
    result = fdr.r.limma(data, "genotype", normalize=sizes, min_cells=0)
    assert_allclose(result.pvalues[:, 0], theirs, rtol=1e-6)


@pytest.mark.parametrize(
    "kind, options",
    [
        ("values", {"groupby": "treatment", "block": "donor"}),
        ("values", {"groupby": "treatment", "by": "genotype", "test": "moderated_f"}),
        ("gaps", {**CROSSED, "contrast": ["wt:c - wt:b", "treatment"]}),
        ("gaps", {**ADJUSTED, "robust": True}),
        ("counts", {**CROSSED, "contrast": ["c - b", "treatment:genotype"]}),
        ("counts", {"groupby": "genotype", "random": "donor"}),
    ],
)
def test_validation_passes(kind, options):
    outcome = fdr.r.validate(experiment(kind), "limma", **options)
    assert outcome.passed, outcome
    assert outcome.to_frame().loc["log_pvalue", "compared"] > 50
    assert "computed_by" in outcome.r.params and "computed_by" not in outcome.python.params


def test_validation_fails_when_ours_is_wrong(monkeypatch):
    monkeypatch.setattr(_moderated_model, "voom_weights", lambda values, *_: np.ones(values.shape))
    assert not fdr.r.validate(experiment("counts"), "limma", groupby="genotype").passed


def test_validation_says_when_r_stopped():
    data = experiment("counts")
    data.X[0, data.X[0].argmax()] = np.nan
    outcome = fdr.r.validate(data, "limma", groupby="genotype")
    assert not outcome.passed and "NA counts" in outcome.r_error


@pytest.mark.parametrize(
    "options, message",
    [
        ({"test": "wilcoxon"}, "limma's tests are 'moderated'"),
        ({"test": "moderated", "n_permutations": 100}, "limma's tests are 'moderated'"),
        ({"alternative": "less"}, "two-sided"),
        ({"design": "~ treatment", "min_effect": 1}, "single effect"),
    ],
)
def test_what_limma_lacks_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fdr.r.limma(experiment("values"), "treatment", **options)
