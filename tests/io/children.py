"""Runs a function in a process of its own, which may be capped or killed."""

import multiprocessing
import sys
from pathlib import Path

import pytest

resource = pytest.importorskip("resource")
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's resource limits")

# Imported once, and not by each child.
_PRELOADED = [
    *("anndata", "openpyxl", "pytest", "zarr"),
    *("pyfdr_bridge._cli._annotate", "pyfdr_bridge._cli._estimate"),
    "pyfdr_bridge.adapters._annotate",
]


def exit_code_of(function, *arguments):
    """0 if the function returns, 1 if it raises, and minus the signal that killed it."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_PRELOADED)
    child = context.Process(target=function, args=arguments)
    child.start()
    child.join(300)
    child.kill()
    return child.exitcode


def cap(kind, size):
    resource.setrlimit(kind, (size, size))


def cap_memory(spare_bytes):
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    cap(resource.RLIMIT_AS, in_use + spare_bytes)
