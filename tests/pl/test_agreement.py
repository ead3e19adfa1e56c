import pytest
from numpy.testing import assert_array_equal

import pyfdr_bridge as fdr
from tests.pl.helpers import drawn, legend_texts


def test_compare_draws_a_bar_for_each_method(p, result):
    methods = ["bh", "qvalue"]
    for ax in (fdr.pl.compare(fdr.compare(p, methods)), fdr.pl.compare(result, methods=methods)):
        assert [bar.get_width() for bar in ax.patches] == [94, 162]
        assert [tick.get_text() for tick in ax.get_yticklabels()] == methods


def test_compare_marks_fallbacks_and_failures():
    table = fdr.compare([0.01], ["bh", "bum", "qvalue"], method_options={"qvalue": {"pi0": 7}})
    texts = [text.get_text() for text in fdr.pl.compare(table).texts]
    assert texts == ["1 (pi0 1)", "1 (pi0 1; fallback)", "failed"]
    with pytest.raises(TypeError, match="already made"):
        fdr.pl.compare(table, alpha=0.1)


@pytest.mark.r("qvalue")
def test_validation_draws_both_sides_and_the_verdict(p):
    outcome = fdr.r.validate(p, tolerances={"lfdr": 1e-16})
    values, checks = fdr.pl.validation(outcome).axes
    assert_array_equal(drawn(values, "q-value"), [outcome.r.qvalues, outcome.python.qvalues])
    assert checks.get_title() == "Validation: FAILED"
    assert legend_texts(checks) == ["tolerance", "passed", "failed"]
    assert_array_equal(drawn(checks, "tolerance")[0], list(outcome.tolerances.values()))
    assert_array_equal(
        drawn(checks, "failed").T, [[outcome.to_frame()["max_difference"]["lfdr"], 2]]
    )


@pytest.mark.r("qvalue")
def test_validation_says_when_r_stopped(p):
    with pytest.warns(fdr.FDRWarning):
        outcome = fdr.r.validate(p[p < 0.5])
    values, checks = fdr.pl.validation(outcome).axes
    assert values.texts[0].get_text().startswith("R stopped") and not checks.lines
