"""Without a working R, native code runs on and the bridge names the cause and the cure."""

import importlib.util
import os
import shutil
import sys
from pathlib import Path

import pytest

import pyfdr_bridge as fdr
from pyfdr_bridge.r import _doctor, _probe, _session, _validate
from tests.r.helpers import call_r
from tests.r.processes import run, run_python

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


@pytest.mark.skipif(Path(sys.prefix, "lib", "R").is_dir(), reason="this environment has its own R")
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


def test_an_environments_own_r_is_found_off_the_path(monkeypatch, tmp_path):
    (tmp_path / "lib" / "R" / "library" / "base").mkdir(parents=True)
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("R_HOME", raising=False)
    assert _probe.r_problem() is None and _probe.r_home() == str(tmp_path / "lib" / "R")
    monkeypatch.setenv("R_HOME", "/chosen")
    assert _probe.r_home() == "/chosen"


def test_a_mixture_of_rpy2s_releases(fake_setup, monkeypatch):
    for name, value in fake_setup("def initr(): ...\ndef evalr(code): ...").items():
        monkeypatch.setenv(name, value)
    monkeypatch.syspath_prepend(os.environ["PYTHONPATH"])
    assert _probe.start_problem() is None
    assert "pip uninstall -y rpy2 rpy2-rinterface rpy2-robjects" in _probe.robjects_problem()


@pytest.mark.r("qvalue")
@pytest.mark.parametrize(("missing", "works"), [("twilight", True), ("qvalue", False)])
def test_doctor_says_how_to_get_a_package(monkeypatch, missing, works):
    monkeypatch.setattr(_session, "package_version", lambda x: None if x == missing else "9.8.7")
    monkeypatch.setattr(_session, "package_problem", lambda x: _probe.package_problem(x, None))
    text, ok = _doctor.doctor_report()
    assert ok is works
    assert f'BiocManager::install("{missing}")' in text and "9.8.7" in text
    assert _session.versions()["R"] in text and _probe.rpy2_version() in text
    with pytest.raises(ImportError, match="BiocManager"):
        _session.versions(missing)


@pytest.mark.r("qvalue")
def test_doctor_tries_what_it_vouches_for(monkeypatch):
    monkeypatch.setattr(_doctor, "_NEEDED_FOR", {"qvalue": ""})
    assert _doctor.doctor_report()[1]
    with monkeypatch.context() as changed:
        changed.setattr(_probe, "robjects_problem", lambda: "no robjects")
        text, ok = _doctor.doctor_report()
        assert not ok and "no robjects" in text

    def stop(*args, **options):
        raise fdr.r.RError("R's reason")

    monkeypatch.setattr(_validate, "qvalue", stop)
    text, ok = _doctor.doctor_report()
    assert not ok and "R's reason" in text


@pytest.mark.r
def test_a_missing_dependency_is_named_in_rs_own_words(tmp_path):
    library = tmp_path / "library"
    library.mkdir()
    r_program = os.path.join(os.environ["R_HOME"], "bin", "R")
    for name, imports in (("inner", ""), ("outer", "import(inner)")):
        (tmp_path / name).mkdir()
        (tmp_path / name / "NAMESPACE").write_text(imports)
        (tmp_path / name / "DESCRIPTION").write_text(f"Package: {name}\nVersion: 1.0\n")
        run([r_program, "CMD", "INSTALL", "--no-test-load", "-l", library, tmp_path / name])
    shutil.rmtree(library / "inner")
    before = call_r(
        "function(path) { old <- .libPaths(); .libPaths(c(path, old)); old }", str(library)
    )
    try:
        with pytest.raises(ImportError, match=r'outer is installed.*inner.*install\("inner"\)'):
            _session.versions("outer")
    finally:
        call_r("function(paths) .libPaths(paths)", before)
    with pytest.raises(ImportError, match="outer is not installed"):
        _session.versions("outer")
