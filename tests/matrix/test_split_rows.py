import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from pyfdr_bridge.matrix._edits import dense, split_rows
from pyfdr_bridge.matrix._matrix import Matrix


def test_more_strata_than_files_that_may_be_open():
    resource = pytest.importorskip("resource")
    values = np.random.default_rng(0).poisson(0.5, (900, 20)).astype(float)
    rows = [np.arange(level, 900, 300) for level in range(300)]
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        parts = list(split_rows(Matrix(sparse.csr_array(values)), rows))
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    for part, own in zip(parts, rows, strict=True):
        assert_array_equal(dense(part), values[own])
