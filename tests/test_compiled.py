from numba.core.caching import CacheImpl

from pyfdr_bridge._compiled import compiled


def double(x):
    return 2 * x


def test_cached_on_disk():
    assert compiled()(double).stats.cache_path


def test_runs_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    function = compiled()(double)
    assert function(2) == 4 and function.stats.cache_path is None
