"""A named test or estimator gives the numbers that release 0.1 gave."""

from pathlib import Path

import numpy as np
import pytest

from tests.released import calls

pytestmark = pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")

with np.load(Path(__file__).with_name("outputs.npz")) as file:
    RECORDED = dict(
        zip(file["names"], np.split(file["values"], np.cumsum(file["sizes"])[:-1]), strict=True)
    )


def was_sampled(options):
    """On zero-heavy data, where `auto` now has analytic tails."""
    if options["test"] in ("f", "pearson", "spearman"):
        return True
    of_sums = ("t", "paired", "wilcoxon", "fold_change")
    return options["block"] is not None and options["test"] in of_sums


def is_approximate(name, options):
    """Whether its p-values come from the saddlepoint, which may move by 1%."""
    chosen = options["null"] == "auto" and (name.startswith("zeros") or options["test"] != "t")
    of_sums = options["test"] in ("t", "wilcoxon", "fold_change") and options["block"] is None
    return of_sums and (chosen or options["null"] == "saddlepoint")


@pytest.mark.parametrize("test", calls.TESTS.split())
def test_a_named_test_keeps_its_numbers(test):
    for name, matrix, labels, options in calls.genewise_calls():
        if options["test"] == test and RECORDED[name].size:
            if name.startswith("zeros") and options["null"] == "auto" and was_sampled(options):
                options["null"] = "permutation"
            found = calls.genewise_output(matrix, labels, options)
            rtol = np.full(found.size, 1e-9)
            if is_approximate(name, options):
                rtol[found.size // 3 : 2 * found.size // 3] = 0.01  # the p-values
            assert np.isclose(found, RECORDED[name], rtol, 1e-13, equal_nan=True).all(), name


@pytest.mark.parametrize("method", calls.METHODS.split())
def test_an_estimator_keeps_its_numbers(method):
    # An optimiser's last steps follow the processor's rounding.
    np.testing.assert_allclose(calls.estimator_output(method), RECORDED[method], rtol=1e-6)
