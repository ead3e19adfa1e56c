"""A shuffle moves whole replicates, and keeps the design."""

import numpy as np
import pandas as pd
import pytest

from pyfdr_bridge.auditing._shuffling import exchange


def shuffles(labels, units, classes=(), count=200):
    labels, rng = pd.Series(list(labels)), np.random.default_rng(0)
    units = None if units is None else np.array(units)
    classes = [np.array(each) for each in classes]
    return {"".join(labels[exchange(labels, units, classes, rng)]) for _ in range(count)}


@pytest.mark.parametrize(
    ("labels", "units", "classes", "expected"),
    [
        ("aab", None, [], {"aab", "aba", "baa"}),
        ("abab", None, [[0, 0, 1, 1]], {"abab", "baab", "abba", "baba"}),
        ("aaabb", [0, 0, 1, 2, 2], [], {"aaabb", "aabaa", "bbaaa"}),
        # A sample has one label in all strata.
        ("aabb", [0, 0, 1, 1], [[0, 1, 0, 1]], {"aabb", "bbaa"}),
        # The paired sample flips, and the two others swap.
        ("aabab", [0, 0, 0, 1, 2], [], {"aabab", "bbaab", "aabba", "bbaba"}),
    ],
)
def test_the_shuffles_are_all_that_the_design_allows(labels, units, classes, expected):
    assert shuffles(labels, units, classes) == expected
