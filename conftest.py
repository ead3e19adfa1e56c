"""Skips what needs R where R is missing, or fails it when PYFDR_REQUIRE_R is set."""

import os

import pytest

import pyfdr_bridge as fdr

os.environ.setdefault("MPLBACKEND", "Agg")

# Debian doesn't package these, so even a run that requires R may lack them.
_UNPACKAGED = {"twilight"}


def _need_r(packages):
    for package in (None, *packages):
        if fdr.r.available(package):
            continue
        missing = f"the R package {package}" if package else "R, through rpy2,"
        reason = f"{missing} is not available; `pyfdr doctor` says how to get it"
        if os.environ.get("PYFDR_REQUIRE_R") and package not in _UNPACKAGED:
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)


def pytest_runtest_setup(item):
    for mark in item.iter_markers("r"):
        _need_r(mark.args)
    if isinstance(item, pytest.DoctestItem) and item.name.startswith("pyfdr_bridge.r."):
        examples = "".join(example.source for example in item.dtest.examples)
        _need_r(["qvalue", *(name for name in ("twilight", "limma") if name in examples)])
