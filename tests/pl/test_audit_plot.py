"""The plot shows the audit's own numbers."""

import matplotlib.pyplot as plt
import pytest

import pyfdr_bridge as fdr
from tests.auditing.experiments import arrays


def test_the_rates_are_drawn_on_the_given_axes():
    checked = fdr.audit(arrays(20), "group", n_runs=3, rng=0)
    figure, (rates, _, power) = plt.subplots(1, 3)
    assert fdr.pl.audit(checked, ax=figure.axes) is figure
    points = [line.get_xdata()[0] for line in rates.lines if line.get_marker() == "o"]
    assert points == checked.to_frame()["fdr"].tolist()
    assert list(power.lines[0].get_ydata()) == checked.power.xs("high", level=1)["power"].tolist()


def test_another_result_is_refused():
    with pytest.raises(TypeError, match=r"what fdr\.audit returns"):
        fdr.pl.audit(fdr.bh([0.1, 0.2]))
