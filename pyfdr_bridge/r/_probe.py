"""Finds out in a child process whether R can start, since a failed start can kill Python."""

import importlib.metadata
import importlib.util
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

_INSTALL_EXTRA = 'In a clone of pyfdr_bridge, run: pip install ".[r]"'
_INSTALL_R = (
    "Install R (Debian and Ubuntu: apt-get install r-base-dev; otherwise see "
    "https://cran.r-project.org), and put it on PATH or set R_HOME."
)
_TRIAL = (
    "import sys; sys.path[:] = sys.argv[1:]\n"
    "import rpy2.rinterface as r\n"
    "r.initr(); r.evalr('stats::median(1:3)')"
)
_PATIENCE_SECONDS = 120


def rpy2_version() -> str | None:
    """The installed rpy2's version, with that of its compiled part where it has its own."""
    found = {}
    for name in ("rpy2", "rpy2-rinterface"):
        try:
            found[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            continue
    if len(found) == 2:
        return f"{found['rpy2']} (rpy2-rinterface {found['rpy2-rinterface']})"
    return next(iter(found.values()), None)


def r_problem() -> str | None:
    """Why R can't be found and what to do about it, or None if it can."""
    home = os.environ.get("R_HOME")
    if home and not (Path(home) / "library" / "base").is_dir():
        return (
            f"R_HOME is {home!r}, but R isn't installed there. "
            "Unset R_HOME, or set it to what `R RHOME` prints once it is unset."
        )
    # On Windows rpy2 also looks in the registry.
    if not home and shutil.which("R") is None and os.name != "nt":
        return f"R was not found. {_INSTALL_R}"
    return None


def installed_r() -> str:
    """How the R that `r_problem` found describes itself, without rpy2."""
    home = os.environ.get("R_HOME")
    program = os.path.join(home, "bin", "R") if home else "R"
    try:
        shown = subprocess.run([program, "--version"], capture_output=True, text=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return f"but `{program} --version` fails"
    return (shown.stdout or shown.stderr).partition("\n")[0]


def rpy2_problem() -> str | None:
    if importlib.util.find_spec("rpy2") is None:
        return f"rpy2 is not installed; it needs R to be installed first. {_INSTALL_EXTRA}"
    return None


def start_problem() -> str | None:
    """Why R can't start in this process and what to do about it, or None if it can."""
    settings = (os.environ.get("R_HOME"), os.environ.get("PATH"), rpy2_version())
    return r_problem() or rpy2_problem() or _trial_start(settings)


@cache
def _trial_start(settings: tuple[str | None, ...]) -> str | None:
    """`settings` only keys the cache, so that a mended set-up gets another trial."""
    try:
        trial = subprocess.run(
            [sys.executable, "-c", _TRIAL, *map(str, sys.path)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return f"A trial start of R failed ({type(error).__name__}). Check that `R` itself starts."
    if trial.returncode == 0:
        return None
    return explain_failure(trial.stderr.strip() or f"it ended with status {trial.returncode}")


def explain_failure(output: str) -> str:
    """The cause and the cure, from what rpy2 printed as it failed."""
    last_line = output.splitlines()[-1].strip()
    if any(sign in output.lower() for sign in ("undefined symbol", "symbol not found")):
        return (
            f"rpy2 {rpy2_version()} is too new for this R, or was built for another ({last_line}). "
            "Upgrade R, or run: "
            'pip install --force-reinstall --no-cache-dir "rpy2<3.7" "rpy2-rinterface<3.6.6"'
        )
    return (
        f"rpy2 could not start R ({last_line}). Check that `R` itself starts and was built as a "
        "shared library; `python -m rpy2.situation` shows what rpy2 finds. If R has changed since "
        f"rpy2 was installed, uninstall rpy2 and rpy2-rinterface. {_INSTALL_EXTRA}"
    )


def package_problem(package: str) -> str:
    debian = "" if package == "twilight" else f" (Debian: apt-get install r-bioc-{package.lower()})"
    return (
        f"The R package {package} is not installed, or doesn't load. In R, run: "
        f'install.packages("BiocManager"); BiocManager::install("{package}"){debian}'
    )
