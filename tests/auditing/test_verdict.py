"""When an audit passes, and what it then claims."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pyfdr_bridge.auditing._rates import summarise
from pyfdr_bridge.auditing._verdict import give_verdict


def runs_that_err(n_wrong, n_runs=20, **labels):
    wrong = 1 * (np.arange(n_runs) < n_wrong)
    columns = {"false": wrong, "true": 0, "fdp": 1.0 * wrong, "planted": 0}
    return pd.DataFrame({"check": "shuffled", **labels, **columns})


@pytest.mark.parametrize("n_contrasts", [1, 20])
def test_a_contrast_fails_only_if_the_excess_stands_among_all_the_contrasts(n_contrasts):
    def fails(n_wrong):
        others = [runs_that_err(0, contrast=name) for name in range(1, n_contrasts)]
        runs = pd.concat([runs_that_err(n_wrong, contrast=0), *others])
        return not summarise(runs, ["check", "contrast"], 0.05)["passed"].all()

    # An exact binomial test of an FDR of 0.1, with Bonferroni's correction.
    chances = stats.binom.sf(np.arange(21) - 1, 20, 0.1)
    fewest = np.argmax(chances < 0.025 / n_contrasts)
    assert fails(fewest) and not fails(fewest - 1)


@pytest.mark.parametrize(
    ("interval", "reading"),
    [
        ((0.03, 0.01, 0.07), "An FDR of up to 0.17 isn't ruled out."),
        ((0.078, 0.04, 0.19), "An FDR of up to 0.19 isn't ruled out."),
        (
            (0.078, 0.06, 0.09),
            "beyond doubt over 0.05, so the lists are less sure than they claim.",
        ),
        ((0.15, 0.03, 0.38), "over 0.1, but not beyond doubt: more runs or samples would tell."),
    ],
)
def test_a_pass_says_what_it_shows_and_what_it_leaves_open(interval, reading):
    checks = pd.DataFrame(
        [(0, 0, 0.17), interval], ["shuffled", "planted"], ["fdr", "fdr_low", "fdr_high"]
    ).assign(passed=True, power=0.5)
    passed, reason = give_verdict(checks, pd.DataFrame(), 0.05, {})
    assert passed and reason.endswith(reading)
    assert "doesn't show that the FDR is 0.05 or less" in reason
    assert f"with effects planted the FDR was {interval[0]:.3f} (" in reason
