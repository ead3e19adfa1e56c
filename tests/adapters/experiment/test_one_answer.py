"""Seeded properties over counts, cells, arrays and intensities: one experiment has one answer."""

from functools import cache

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings
from pyfdr_bridge.adapters._plan import planned_call
from pyfdr_bridge.adapters.experiment._experiment import run_experiment
from tests.adapters.experiment.experiments import warnings_of

pytestmark = pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")

KINDS = ["counts", "cells", "summed cells", "few arrays", "many arrays", "intensities"]
N_GENES = 150


@cache
def study(kind, seed):
    """Pairs of samples in two batches and two sites, and the options that the values need."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    n = 4 * int(rng.integers(12, 15) if kind == "many arrays" else rng.integers(3, 5))
    at = np.arange(n)
    obs = pd.DataFrame(
        {
            "group": np.array(["a", "b"])[at % 2],
            "pair": [f"p{i}" for i in at // 2],
            "batch": np.array(["x", "y"])[at // 2 % 2],
            "site": np.where(at // 2 < n // 4, "north", "south"),
            "sample": [f"s{i}" for i in at],
            "age": rng.normal(50, 10, n),
            "one": 1.0,
        }
    )
    logs = rng.normal(0, 0.2, (n, N_GENES)) + np.outer(at % 2, np.arange(N_GENES) < 15)
    options = {"scale": "log2"}
    if "cells" in kind:
        obs, logs = obs.iloc[at.repeat(30)], logs.repeat(30, axis=0) + rng.normal(-1, 1, N_GENES)
        values = sparse.csr_matrix(rng.poisson(np.exp(logs)).astype(np.float32))
        options = {"sample_key": "sample"} if kind == "summed cells" else {}
        obs = obs if options else obs.assign(age=rng.normal(size=len(obs)))
    elif kind == "counts":
        values, options = rng.poisson(np.exp(logs + rng.normal(3, 2, N_GENES))).astype(float), {}
    elif kind == "intensities":
        values = np.exp(logs + rng.normal(14, 2, N_GENES)) * (rng.random(logs.shape) > 0.05)
        options = {"missing": 0}
    else:
        values = logs * rng.uniform(0.5, 2, N_GENES) + rng.normal(8, 2, N_GENES)
    return ad.AnnData(values, obs.set_axis([f"o{i}" for i in range(len(obs))])), options


@pytest.fixture(params=[(kind, seed) for kind in KINDS for seed in (0, 1)], ids=str)
def case(request):
    return study(*request.param)


def assert_equal(ours, theirs, column=slice(None)):
    for name in ("pvalues", "statistic", "effect", "log2_fold_change", "mean_group"):
        found, expected = getattr(ours, name)[:, column], getattr(theirs, name)
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-12, err_msg=name)


SPELLINGS = {
    "two groups": [
        {"groupby": "group"},
        {"groupby": "group", "reference": "a", "groups": ["b"]},
        {"design": "~ group"},
        {"design": "~ 0 + group", "contrast": "b - a"},
    ],
    "pairs": [
        {"groupby": "group", "block": "pair"},
        {"groupby": "group", "covariates": "pair"},
        {"design": "~ pair + group"},
        {"design": "~ 0 + factor(pair) + group"},
        {"design": "~ group + pair", "contrast": ["group", "b", "a"]},
    ],
    "covariates": [
        {"groupby": "group", "covariates": ["batch", "age"]},
        {"groupby": "group", "block": "batch", "covariates": "age"},
        {"design": "~ age + batch + group"},
        {"design": "~ 0 + age + batch + group"},
        {"design": "~ 0 + group + age + batch", "contrast": "b - a"},
    ],
}


@pytest.mark.parametrize("model", SPELLINGS)
def test_equal_models_give_equal_results_however_spelled(case, model):
    data, needed = case
    first, *others = (fdr.genewise(data, **spelling, **needed) for spelling in SPELLINGS[model])
    assert np.nanmin(first.pvalues) < 1e-3
    for other in others:
        assert_equal(other, first)


def test_samples_in_both_groups_are_pairs_however_spelled():
    data, _ = study("summed cells", 0)
    first = fdr.genewise(data, "group", sample_key="sample", block="pair")
    data = data.copy()
    data.obs["number"] = pd.factorize(data.obs["pair"])[0]
    for design in ("~ group", "~ pair + group", "~ factor(number) + group"):
        assert_equal(fdr.genewise(data, sample_key="pair", design=design), first)
    for block in (None, "number"):
        assert_equal(fdr.genewise(data, "group", sample_key="pair", block=block), first)


@pytest.mark.parametrize("test", ["auto", "t"])
def test_an_option_at_its_neutral_value_changes_nothing(case, test):
    data, needed = case
    three = np.array(list("abc"))[pd.factorize(data.obs["sample"])[0] % 3]
    call = {"groupby": three, "reference": "a", "test": test, **needed}
    plain = fdr.genewise(data, **call)
    neutral = [
        {"min_effect": 0},
        {"covariates": []},
        {"mask_var": np.ones(N_GENES, dtype=bool)},
        {"robust": False, "trend": False, "hidden": False, "clustered": False, "against": "rest"},
        {"correlation": "shared", "min_sample_cells": 1, "normalize": True},
        {"weights": "one"},
        {"by": "one"},
        *[{"block": "one"}] * (test == "auto"),
    ]
    for options in neutral:
        assert_equal(fdr.genewise(data, **call, **options), plain)


@pytest.mark.parametrize("model", [{"groupby": "group"}, {"design": "~ pair + group"}], ids=str)
def test_a_stratum_equals_the_same_call_on_its_subset(case, model):
    data, needed = case
    whole = fdr.genewise(data, by="site", **model, **needed)
    for at, site in enumerate(whole.strata):
        alone = fdr.genewise(data[data.obs["site"] == site].copy(), **model, **needed)
        assert_equal(whole, alone, [at])


@pytest.mark.parametrize(
    "options",
    [
        {"groupby": "group", "by": "site"},
        {"design": "~ batch + group", "min_effect": 0.1},
        {"groupby": "group", "test": "welch", "alternative": "less"},
    ],
    ids=str,
)
def test_replaying_a_plan_gives_the_result(case, options):
    data, needed = case
    result = fdr.genewise(data, **options, **needed)
    plan = fdr.plan(result)
    assert plan.steps == fdr.plan(data, **options, **needed).steps
    assert_equal(run_experiment(*planned_call(data, plan), plan), result)


# What a warning advises, and the options that follow the advice.
CURES = {
    "Leave out test": {"test": "auto", "null": "auto"},
    "Leave out null": {"null": "auto"},
    "Pass missing=0": {"missing": 0},
    "sample_key='sample'": {"sample_key": "sample"},
    "Pass sample_key,": {"sample_key": "sample"},
}
DOUBTFUL = [
    *({"test": test} for test in ("t", "welch", "moderated", "wilcoxon")),
    *({"null": null} for null in ("parametric", "saddlepoint")),
    {"min_effect": 0.2},
    {"missing": None},
]


@pytest.mark.parametrize("options", DOUBTFUL, ids=str)
def test_following_the_advice_of_warnings_ends_them(case, options):
    data, needed = case
    call, seen = {"groupby": "group", **needed, **options}, set()
    while messages := warnings_of(data, **call):
        assert not seen & set(messages), "the advice goes in a circle"
        seen.add(messages[0])
        cures = [x for said, x in CURES.items() if said.lower() in messages[0].lower()]
        assert cures, messages[0]
        call |= cures[0]
    with collect_warnings() as messages:
        fdr.plan(data, **call)
    assert messages == []
