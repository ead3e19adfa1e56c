import subprocess
import sys

import pytest
from numba.core.caching import CacheImpl

from pyfdr_bridge._util._compiled import compiled


def double(x):
    return 2 * x


def test_cached_on_disk():
    assert compiled()(double).stats.cache_path


def test_runs_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    function = compiled()(double)
    assert function(2) == 4 and function.stats.cache_path is None


OUTER = """
from pyfdr_bridge._util._compiled import compiled
from inner import OFFSET, scaled

@compiled()
def outer(x):
    return scaled(x) + OFFSET

print(outer(1), len(outer.stats.cache_hits))
"""
INNER = """
from pyfdr_bridge._util._compiled import compiled
OFFSET = {offset}

@compiled()
def scaled(x):
    return {factor} * x
"""


def run(folder, factor, offset, before=""):
    (folder / "inner.py").write_text(INNER.format(factor=factor, offset=offset))
    if not (folder / "outer.py").exists():
        (folder / "outer.py").write_text(OUTER)
    code = f"import sys; sys.path.insert(0, {str(folder)!r}); {before} import outer"
    return subprocess.check_output([sys.executable, "-B", "-c", code], text=True).split()


def test_a_change_in_another_file_reaches_the_cached_function(tmp_path):
    assert run(tmp_path, 2, 0) == ["2", "0"]
    assert run(tmp_path, 2, 0) == ["2", "1"]
    assert run(tmp_path, 3, 0) == ["3", "0"]
    assert run(tmp_path, 3, 5) == ["8", "0"]


def test_runs_where_the_cache_fills_the_disk(tmp_path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100));"
    assert run(tmp_path, 2, 0, limit) == ["2", "0"]
