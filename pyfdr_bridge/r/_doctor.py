"""What `pyfdr doctor` prints."""

import platform

import numpy as np

from .._older_r import supplied
from .._version import __version__
from . import _probe, _session
from ._validate import validate

_NEEDED_FOR = {
    "qvalue": "fdr.r.qvalue and fdr.r.validate need it.",
    "twilight": "Optional: only fdr.r.twilight, fdr.r.twilight_pval and their validation need it.",
    "limma": "Optional: only fdr.r.limma and its validation need it.",
    "IHW": "Optional: only the validation of ihw needs it.",
}


def doctor_report() -> tuple[str, bool]:
    """The report, and whether the bridge works with qvalue. The others are optional."""
    rows = [("pyfdr_bridge", "ok", f"{__version__}, on Python {platform.python_version()}")]
    try:
        r_version = _session.versions()["R"]
    except ImportError as error:
        rows += _rows_without_r(str(error))
        ok = False
    else:
        rows.append(("R", "ok", f"{r_version}, in {_session.call('r_home')[0]}"))
        broken = _probe.robjects_problem()
        rows.append(("rpy2", "broken" if broken else "ok", broken or str(_probe.rpy2_version())))
        if supplied():
            rows.append(("", "note", _probe.order_advice()))
        rows += [(package, *_state_of(package)) for package in _NEEDED_FOR]
        ok = all(state == "ok" for name, state, _ in rows if name in ("rpy2", "qvalue"))
    verdict = "The R bridge works." if ok else "The R bridge isn't ready. Only fdr.r needs it."
    lines = [f"{name:<13}{state:<10}{detail}" for name, state, detail in rows]
    return "\n".join([*lines, "", verdict]), ok


def _state_of(package: str) -> tuple[str, str]:
    version = _session.package_version(package)
    if version is None:
        problem = _session.package_problem(package)
        state = "missing" if "is not installed" in problem else "broken"
        return state, f"{problem}. {_NEEDED_FOR[package]}"
    if package != "qvalue":
        return "ok", version
    outcome = validate(np.linspace(0.01, 1, 200) ** 1.5)
    if not outcome.passed:
        return "broken", f"{version} loads, but {outcome.r_error or 'its numbers differ from ours'}"
    return "ok", f"{version}, and its q-values agree with ours"


def _rows_without_r(failure: str) -> list[tuple[str, str, str]]:
    r_problem, rpy2_problem = _probe.r_problem(), _probe.rpy2_problem()
    rows = [("R", "missing", r_problem) if r_problem else ("R", "found", _probe.installed_r())]
    if rpy2_problem:
        rows.append(("rpy2", "missing", rpy2_problem))
    elif r_problem:
        rows.append(("rpy2", "found", str(_probe.rpy2_version())))
    else:
        rows.append(("rpy2", "broken", failure))
    return rows + [(package, "unknown", "R must start first") for package in _NEEDED_FOR]
