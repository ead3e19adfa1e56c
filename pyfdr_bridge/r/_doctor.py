"""What `pyfdr doctor` prints."""

import platform

from .._version import __version__
from . import _probe, _session

_NEEDED_FOR = {
    "qvalue": "fdr.r.qvalue and fdr.r.validate need it.",
    "twilight": "Optional: only fdr.r.twilight, fdr.r.twilight_pval and their validation need it.",
}


def doctor_report() -> tuple[str, bool]:
    """The report, and whether the bridge works with qvalue. twilight is optional."""
    rows = [("pyfdr_bridge", "ok", f"{__version__}, on Python {platform.python_version()}")]
    try:
        r_version = _session.versions()["R"]
    except ImportError as error:
        rows += _rows_without_r(str(error))
        ok = False
    else:
        rows.append(("R", "ok", f"{r_version}, in {_session.call('r_home')[0]}"))
        rows.append(("rpy2", "ok", str(_probe.rpy2_version())))
        found = {package: _session.package_version(package) for package in _NEEDED_FOR}
        for package, version in found.items():
            cure = f"{_probe.package_problem(package)}. {_NEEDED_FOR[package]}"
            rows.append((package, "ok" if version else "missing", version or cure))
        ok = found["qvalue"] is not None
    verdict = "The R bridge works." if ok else "The R bridge isn't ready. Only fdr.r needs it."
    lines = [f"{name:<13}{state:<10}{detail}" for name, state, detail in rows]
    return "\n".join([*lines, "", verdict]), ok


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
