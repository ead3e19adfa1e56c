import signal

import pytest

# A shell starts a background job with SIGINT ignored, and its children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def _workers():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as workers:
        yield workers


@pytest.fixture
def cluster(_workers):
    """An active Client of two worker processes on loopback."""
    with pytest.importorskip("distributed").Client(_workers) as client:
        client.wait_for_workers(2)
        yield client
