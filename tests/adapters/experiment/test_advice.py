"""Following a warning's advice ends the warning, and draws no other."""

import anndata as ad
import numpy as np
import pytest

import pyfdr_bridge as fdr
from tests.adapters.experiment.experiments import bulk, cells, logged, warnings_of

RNG = np.random.default_rng(0)
BULK, CELLS, SHALLOW = bulk(), cells(), logged(cells(depth=0.5))
GROUP = {"groupby": "group"}


def changed(data, row, factor):
    data = data.copy()
    data.X[row] = np.floor(data.X[row] * factor)
    return data


def with_values(values):
    return ad.AnnData(values, BULK.obs.copy())


ARRAYS = with_values(RNG.normal(20, 1, BULK.shape))
ARRAYS.obs["age"] = [30, 41, 52, 33, 47, 60, 30, 44, 58, 36, 47, 65]
GAPS = with_values(ARRAYS.X * (RNG.random(BULK.shape) > 0.15))
UNEQUAL = RNG.normal(size=(110, 500)) * np.where(np.arange(110) < 10, 2, 1)[:, None]
NARROW = BULK[:, 100:120].copy()
WITHOUT_S3 = BULK[BULK.obs_names != "s3"].copy()
DOSE = SHALLOW.obs["half"].eq("y") + RNG.normal(0, 0.3, SHALLOW.n_obs)

# What the warning says; the call that draws it; and what the advice changes.
ADVICE = {
    "no counts.*Remove them": ({"data": changed(BULK, 3, 0), **GROUP}, {"data": WITHOUT_S3}),
    "shallower.*'s3'.*Remove": ({"data": changed(BULK, 3, 0.02), **GROUP}, {"data": WITHOUT_S3}),
    "library size as normalize": ({"data": NARROW, **GROUP}, {"normalize": BULK.X.sum(axis=1)}),
    "normalize=False and a named": ({"data": NARROW, **GROUP}, {"normalize": False, "test": "t"}),
    "Pass missing=0": ({"data": GAPS, **GROUP}, {"missing": 0}),
    "State scale": (
        {"data": with_values(np.maximum(ARRAYS.X - 18, 0)), **GROUP},
        {"scale": "linear"},
    ),
    "Leave out scale": (
        {"data": logged(CELLS), "groupby": "half", "scale": "log1p_2"},
        {"scale": None},
    ),
    "in covariates": (
        {"data": ARRAYS, **GROUP, "block": "age"},
        {"block": None, "covariates": "age"},
    ),
    "Use test='welch'": (
        {"data": UNEQUAL, "groupby": np.arange(110) < 10, "test": "t"},
        {"test": "welch"},
    ),
    "sample_key='donor'": ({"data": CELLS, "groupby": "condition"}, {"sample_key": "donor"}),
    "Pass sample_key='donor'": ({"data": CELLS, "design": "~ condition"}, {"sample_key": "donor"}),
    "linear model.*Pass sample_key": (
        {"data": CELLS, "groupby": "half", "min_effect": 0.5},
        {"sample_key": "donor"},
    ),
    "depth.*Leave out test": (
        {"data": SHALLOW, "groupby": "half", "test": "wilcoxon"},
        {"test": "auto"},
    ),
    "detect.*Leave out test": (
        {"data": SHALLOW, "groupby": "half", "test": "welch"},
        {"test": "auto"},
    ),
    "sequencing depth.*Leave out test": (
        {"data": SHALLOW, "groupby": "half", "test": "t", "sample_key": "donor"},
        {"test": "auto"},
    ),
    "changes with groupby": (
        {"data": SHALLOW, "groupby": DOSE, "test": "pearson"},
        {"test": "auto"},
    ),
    "zero-heavy.*Leave out test": (
        {"data": logged(CELLS), "groupby": "half", "test": "welch"},
        {"test": "auto"},
    ),
    "n_permutations is ignored": (
        {"data": ARRAYS, **GROUP, "test": "t", "null": "parametric", "n_permutations": 1000},
        {"n_permutations": None},
    ),
    "Leave out null": ({"data": BULK, **GROUP, "null": "parametric"}, {"null": "auto"}),
    "confirm this with test='t'": ({"data": ARRAYS, **GROUP, "null": "parametric"}, {"test": "t"}),
}


@pytest.mark.parametrize("message", ADVICE)
def test_the_advice_ends_the_warning(message):
    call, change = ADVICE[message]
    with pytest.warns(fdr.FDRWarning, match=message) as caught:
        fdr.genewise(**call)
    assert len(caught) == 1
    assert warnings_of(**call | change) == []


def test_markers_get_a_note_and_subclusters_no_warning():
    data = CELLS.copy()
    data.obs = data.obs.rename(columns={"condition": "leiden", "donor": "fine"})
    result = fdr.genewise(data, "leiden", clustered=False)
    assert "rank markers" in result.params["note"] and "rank markers" in repr(result)
    assert "note" not in fdr.genewise(data, "half").params
