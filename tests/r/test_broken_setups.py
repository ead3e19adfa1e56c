"""Without a working R, native code runs on and the bridge names the cause and the cure."""

import importlib.util

import pytest

from pyfdr_bridge.r import _doctor, _probe, _session
from tests.r.processes import run_python

_TRY_EVERYTHING = """
    import sys
    import pyfdr_bridge as fdr
    from pyfdr_bridge.r._doctor import doctor_report

    assert fdr.r.available() is False and fdr.r.available("qvalue") is False
    assert fdr.bh([0.01, 0.04]).qvalues.tolist() == [0.02, 0.04]
    text, ok = doctor_report()
    assert not ok and "rpy2.rinterface" not in sys.modules
    try:
        fdr.r.qvalue([0.1, 0.5])
    except ImportError as error:
        assert str(error) in text
        print(error)
"""


@pytest.fixture
def fake_setup(tmp_path):
    """A directory that passes for R's home, and an rpy2 that does what it is told on import."""

    def make(on_import):
        (tmp_path / "library" / "base").mkdir(parents=True)
        (tmp_path / "rpy2").mkdir()
        (tmp_path / "rpy2" / "__init__.py").touch()
        (tmp_path / "rpy2" / "rinterface.py").write_text(on_import)
        return {"R_HOME": str(tmp_path), "PYTHONPATH": str(tmp_path)}

    return make


def test_no_r(tmp_path):
    message = run_python(_TRY_EVERYTHING, PATH=str(tmp_path), R_HOME=None).stdout
    assert "R was not found" in message and "r-base" in message


def test_wrong_r_home(tmp_path):
    message = run_python(_TRY_EVERYTHING, R_HOME=str(tmp_path)).stdout
    assert str(tmp_path) in message and "Unset R_HOME" in message


def test_rpy2_too_new_for_this_r(fake_setup):
    failure = "raise ImportError('libR.so: undefined symbol: R_getVar')"
    message = run_python(_TRY_EVERYTHING, **fake_setup(failure)).stdout
    assert "too new" in message and "R_getVar" in message and "rpy2-rinterface<3.6.6" in message


def test_a_start_that_kills_the_process(fake_setup):
    message = run_python(_TRY_EVERYTHING, **fake_setup("import os; os._exit(2)")).stdout
    assert "could not start R" in message and "status 2" in message


def test_no_rpy2(monkeypatch, fake_setup):
    monkeypatch.setenv("R_HOME", fake_setup("")["R_HOME"])
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert 'pip install ".[r]"' in _probe.start_problem()


@pytest.mark.r("qvalue")
@pytest.mark.parametrize(("missing", "works"), [("twilight", True), ("qvalue", False)])
def test_doctor_says_how_to_get_a_package(monkeypatch, missing, works):
    monkeypatch.setattr(_session, "package_version", lambda x: None if x == missing else "9.8.7")
    text, ok = _doctor.doctor_report()
    assert ok is works
    assert f'BiocManager::install("{missing}")' in text and "9.8.7" in text
    assert _session.versions()["R"] in text and _probe.rpy2_version() in text
    with pytest.raises(ImportError, match="BiocManager"):
        _session.versions(missing)
