import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyfdr_bridge as fdr
from pyfdr_bridge.adapters._containers import Source, read_data

RNG = np.random.default_rng(0)
SHEET = pd.DataFrame(
    {"group": ["ctl", "drug"] * 6, "age": RNG.uniform(20, 70, 12)}, [f"s{n}" for n in range(12)]
)
VALUES = RNG.normal(size=(12, 30)) + SHEET[["age"]].to_numpy()


@pytest.mark.parametrize("sheet", [SHEET, SHEET.reset_index(drop=True)])
def test_labels_and_covariates_in_two_orders_need_a_matrix_with_names(sheet):
    shuffled = sheet[["age"]].sample(frac=1, random_state=0)
    for covariates in (shuffled, {"age": shuffled.age}):
        with pytest.raises(ValueError, match="groupby and covariates have the same names in diff"):
            fdr.genewise(VALUES, sheet.group, covariates=covariates, test="t")
    right = fdr.genewise(VALUES, sheet.group, covariates=sheet[["age"]], test="t")
    named = pd.DataFrame(VALUES, sheet.index)
    matched = fdr.genewise(named, sheet.group, covariates=shuffled, test="t")
    assert_allclose(matched.pvalues, right.pvalues)


@pytest.mark.parametrize("options", [{"design": "~ age + group"}, {"groupby": "group"}])
def test_a_label_in_another_case_draws_a_warning(options):
    sheet = SHEET.assign(group=["Ctl", "drug"] * 3 + ["ctl", "drug"] * 3)
    frame = pd.DataFrame(VALUES, sheet.index).join(sheet)
    with pytest.warns(fdr.FDRWarning, match="'group' has both 'Ctl' and 'ctl'"):
        read_data(frame, Source(**{"groupby": None} | options))
