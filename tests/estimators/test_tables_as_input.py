import numpy as np
import pandas as pd
import pytest

import pyfdr_bridge as fdr

VALUES = np.random.default_rng(0).normal(size=(30, 400))


def test_diagnose_and_compare_take_the_table_of_analyze():
    table = fdr.analyze(VALUES, ["Off", "On"] * 15, test="t")
    p = table["pvalue"].to_numpy()
    assert repr(fdr.diagnose(table)) == repr(fdr.diagnose(p))
    pd.testing.assert_frame_equal(*(fdr.compare(x, ["bh", "qvalue"]) for x in (table, p)))


def test_several_contrasts_are_not_pooled_silently():
    table = fdr.analyze(VALUES, list("abc") * 10, test="t")
    with pytest.warns(fdr.FDRWarning, match="3 contrasts.*query..contrast == 'a'"):
        assert fdr.diagnose(table).n_tests == 1200
    assert fdr.diagnose(table.query("contrast == 'a'")).n_tests == 400


@pytest.mark.r("qvalue")
@pytest.mark.parametrize("method", ["qvalue", "bh"])
def test_validate_takes_the_table_of_analyze(method):
    assert fdr.r.validate(fdr.analyze(VALUES, ["Off", "On"] * 15, test="t"), method).passed
