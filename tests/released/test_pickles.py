"""Results that release 0.1 pickled open whole."""

import lzma
import pickle
from pathlib import Path

import numpy as np
import pytest

from tests.released.pickling import readings

with lzma.open(Path(__file__).with_name("results.pickle.xz")) as file:
    PICKLED = pickle.load(file)


@pytest.mark.parametrize("name", PICKLED)
def test_a_result_reads_as_it_did(name):
    pickled, expected = PICKLED[name]
    try:
        result = pickle.loads(pickled)
    except ModuleNotFoundError as error:
        if name == "cheng_spline" and error.name.startswith("scipy."):
            pytest.skip("It holds a BSpline of SciPy 1.17, which SciPy 1.18 can't unpickle.")
        raise
    found = readings(result)
    np.testing.assert_equal({key: found[key] for key in expected}, expected)
    assert type(result).__name__ in repr(result) or name == "validation"
