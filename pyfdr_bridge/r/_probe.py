"""Finds out in a child process whether R can start, since a failed start can kill Python."""

import importlib.metadata
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

_INSTALL_R = (
    "Install R (Debian and Ubuntu: apt-get install r-base-dev; otherwise see "
    "https://cran.r-project.org), and put it on PATH or set R_HOME."
)
_TRIAL = (
    "import sys; sys.path[:] = sys.argv[1:]\n"
    "import pyfdr_bridge, rpy2.rinterface as r\n"
    "r.initr(); r.evalr('stats::median(1:3)')"
)
_TRIAL_OF_ROBJECTS = f"{_TRIAL}\nimport rpy2.robjects; rpy2.robjects.r('1:3')"
_PATIENCE_SECONDS = 120
# pip can't mend rpy2 in place: the parts of 3.6 own the files of 3.5.
_UNINSTALL = "pip uninstall -y rpy2 rpy2-rinterface rpy2-robjects"
# By themselves, rpy2-rinterface 3.6.6 and later need R 4.5.
_FOR_OLDER_R = '"rpy2<3.7" "rpy2-rinterface<3.6.6"'
_IN_DEBIAN = {
    **{name: f"r-bioc-{name.lower()}" for name in ("qvalue", "limma", "edgeR", "IHW")},
    **{name: f"r-cran-{name}" for name in ("ggplot2", "reshape2", "statmod")},
}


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


def r_home() -> str | None:
    """R_HOME, or else this environment's own R. None leaves the search to PATH.

    A conda environment that isn't activated, as a Jupyter kernel's, has its R on no PATH, and its
    rpy2 fits no other.
    """
    own = os.path.join(sys.prefix, "lib", "R")
    return os.environ.get("R_HOME") or (own if _holds_r(own) else None)


def _holds_r(home: str) -> bool:
    return (Path(home) / "library" / "base").is_dir()


def r_problem() -> str | None:
    """Why R can't be found and what to do about it, or None if it can."""
    home = r_home()
    if home and not _holds_r(home):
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
    home = r_home()
    program = os.path.join(home, "bin", "R") if home else "R"
    try:
        shown = subprocess.run([program, "--version"], capture_output=True, text=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return f"but `{program} --version` fails"
    return (shown.stdout or shown.stderr).partition("\n")[0]


def _r_is_older() -> bool:
    version = re.search(r"version (\d+)\.(\d+)", installed_r())
    return version is not None and (int(version[1]), int(version[2])) < (4, 5)


def _reinstall(older: bool) -> str:
    return f"{_UNINSTALL} && pip install --no-cache-dir {_FOR_OLDER_R if older else 'rpy2'}"


def rpy2_problem() -> str | None:
    if importlib.util.find_spec("rpy2") is None:
        return (
            "rpy2 is not installed; it needs R to be installed first. In a clone of pyfdr_bridge, "
            'run: pip install ".[r]"'
        )
    return None


def order_advice() -> str:
    return (
        "With this R, this rpy2 starts only after `import pyfdr_bridge`. For a notebook that "
        f"loads rpy2 first, run: {_reinstall(older=True)}"
    )


def start_problem() -> str | None:
    """Why R can't start in this process and what to do about it, or None if it can."""
    return r_problem() or rpy2_problem() or _trial(_TRIAL, _settings())


def robjects_problem() -> str | None:
    """The bridge needs none of `rpy2.robjects`, but R objects and `%%R` cells come through it."""
    return _trial(_TRIAL_OF_ROBJECTS, _settings())


def _settings() -> tuple[str | None, ...]:
    return r_home(), os.environ.get("PATH"), rpy2_version()


@cache
def _trial(code: str, settings: tuple[str | None, ...]) -> str | None:
    """`settings` keys the cache, so that a mended set-up gets another trial."""
    home = settings[0]
    try:
        trial = subprocess.run(
            [sys.executable, "-c", code, *map(str, sys.path)],
            env=os.environ | ({"R_HOME": home} if home else {}),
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
            "If it was imported before pyfdr_bridge, restart Python and import it afterwards. "
            f"Otherwise upgrade R to 4.5 or later, or run: {_reinstall(older=True)}"
        )
    if re.match(r"(Import|ModuleNotFound|Attribute)Error: .*rpy2", last_line):
        return (
            f"rpy2 {rpy2_version()} is incomplete, or a mixture of releases ({last_line}). "
            f"Run: {_reinstall(_r_is_older())}"
        )
    return (
        f"rpy2 could not start R ({last_line}). Check that `R` itself starts and was built as a "
        "shared library; `python -m rpy2.situation` shows what rpy2 finds. If R has changed since "
        f"rpy2 was installed, run: {_reinstall(_r_is_older())}"
    )


def package_problem(package: str, failure: str | None) -> str:
    """`failure` is why R can't load the package, if it is installed."""
    if failure is None:
        return f"The R package {package} is not installed. {_install_package(package)}"
    problem = f"The R package {package} is installed, but doesn't load: {' '.join(failure.split())}"
    # Whatever the language of R's message, a missing dependency is the one name that it quotes.
    names = re.findall(r"[‘'«„]\s?([A-Za-z][\w.]*)\s?[’'»“]", failure)
    lacking = names[0] if len(names) == 1 else package
    return f"{problem}. {_install_package(lacking, force=lacking == package)}"


def _install_package(package: str, force: bool = False) -> str:
    arguments = f'"{package}", force = TRUE' if force else f'"{package}"'
    cure = f'In R, run: install.packages("BiocManager"); BiocManager::install({arguments})'
    debian = _IN_DEBIAN.get(package)
    return f"{cure} (Debian: apt-get install {debian})" if debian and not force else cure
