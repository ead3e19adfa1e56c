import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from numba.core.caching import CacheImpl

from pyfdr_bridge._util import _compiled
from pyfdr_bridge._util._compiled import compiled
from tests.compile import numbers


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


def test_a_long_wait_is_announced_once_and_a_short_one_is_not(monkeypatch, caplog):
    clock, timers = [0.0], []
    monkeypatch.setattr(_compiled, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(_compiled.threading, "Timer", lambda *args: timers.append(args) or Mock())
    ours = SimpleNamespace(data={"dispatcher": compiled()(double)})
    announcer = _compiled._Announcer()
    for _ in range(3):
        announcer.on_start(ours)
        clock[0] += 0.75
        announcer.on_end(ours)
    assert [wait for wait, _ in timers] == [2, 1.25, 0.5]
    assert not caplog.records
    for _, say in timers:
        say()
    assert len(caplog.records) == 1


def test_the_announcement_reaches_standard_error():
    code = "from pyfdr_bridge._util import _compiled as c; c._announcer._left = 0;"
    code += "c.compiled()(lambda x: x + 1)(1)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "is compiling" in done.stderr


def test_plain_python_gives_the_same_numbers(tmp_path):
    code = "import sys; from tests.compile import np, numbers; np.save(sys.argv[1], numbers())"
    command = [sys.executable, "-c", code, tmp_path / "found.npy"]
    root, env = Path(__file__).parents[2], os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run(command, env=env, cwd=root, check=True)
    np.testing.assert_allclose(np.load(command[-1]), numbers(), rtol=1e-6)
