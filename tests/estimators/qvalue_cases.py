"""The inputs and options that r_reference/qvalue.R records, under our names."""

from functools import cache

import numpy as np
from scipy.stats import ttest_ind

import pyfdr_bridge as fdr
from tests.recordings import recording

R = recording("qvalue")

SETTINGS = {
    "default": {},
    "bootstrap": {"pi0": "bootstrap"},
    "fixed": {"pi0": "fixed"},
    "given": {"pi0": 0.8},
    "lambdas": {"lambdas": np.arange(10) / 10},
    "smooth_df": {"smooth_df": 5},
    "smooth_log_pi0": {"smooth_log_pi0": True},
    "pfdr": {"pfdr": True},
    "logit": {"transform": "logit"},
    "adjust": {"adjust": 1.0},
    "eps": {"eps": 1e-4},
    "truncate_lfdr": {"truncate_lfdr": False},
    "monotone_lfdr": {"monotone_lfdr": False},
}


@cache
def recorded_input(name):
    if name == "hedenfalk":
        return fdr.datasets.hedenfalk().to_numpy()
    if name == "golub":
        golub = fdr.datasets.golub()
        is_aml = (golub.obs["leukemia"] == "AML").to_numpy()
        return ttest_ind(golub.X[is_aml], golub.X[~is_aml], equal_var=False).pvalue
    return np.array(R[name], dtype=float)
