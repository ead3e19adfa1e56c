"""The one embedded R: starts it on first use, and makes every call to it."""

import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from types import FrameType
from typing import Any

from .._util._vectors import hosted_by_r
from .._util._warnings import warn
from . import _probe
from ._convert import from_r, to_r

_LIBRARY_PATH = "LD_LIBRARY_PATH"
# The modules in which R calls Python. In rpy2's ABI mode, the second wraps the first.
_CALLBACKS = {"rpy2.rinterface_lib.callbacks", "rpy2.rinterface_lib.ffi_proxy"}
_REFUSALS = {"TypeError": TypeError, "ValueError": ValueError}  # see scripts/errors.R

_starting = threading.Lock()
_scripts: Any = None  # the private R environment that holds the functions of scripts/


class RError(RuntimeError):
    """R stopped with an error. The message is R's own."""

    __module__ = "pyfdr_bridge.r"


def available(package: str | None = None) -> bool:
    """Whether the bridge works here. Never raises, and starts R if it can.

    `pyfdr doctor` says why not, and how to mend it.

    Args:
        package: an R package that must load too, such as "qvalue".

    Returns:
        True if R starts, and the package loads.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.r.available("no.such.package")
        False
    """
    try:
        start()
        return package is None or package_version(package) is not None
    except Exception:
        return False


def package_version(package: str) -> str | None:
    version = call("package_version_text", package)
    return None if version is None else version[0]


def package_problem(package: str) -> str:
    failure = call("package_failure", package)
    return _probe.package_problem(package, None if failure is None else failure[0])


def versions(*packages: str) -> dict[str, str]:
    """Of R and of the packages, or an ImportError that says how to install what is missing."""
    found = {"R": call("r_version_text")[0]}
    for package in packages:
        version = package_version(package)
        if version is None:
            raise ImportError(package_problem(package))
        found[package] = version
    return found


def computed_by(package: str) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions(package).items())


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def start() -> None:
    """Make R ready, or raise an ImportError that names the cause and the cure."""
    global _scripts
    if hosted_by_r():
        # rpy2 lets go of the GIL while R runs, and reticulate's hooks in R then abort the process.
        raise ImportError(
            "fdr.r can't call R from inside reticulate: it would crash the R session. You are in R "
            "already, so call qvalue::qvalue() or twilight::twilight() there. The rest of "
            "pyfdr_bridge works here."
        )
    with _starting:
        if _scripts is not None:
            return
        embedded = sys.modules.get("rpy2.rinterface_lib.embedded")
        if embedded is None or not embedded.isinitialized():
            problem = _probe.start_problem()
            if problem is not None:
                raise ImportError(problem)
            _initialise()
        with exclusive():
            _scripts = _load_scripts()


def _initialise() -> None:
    handler, library_path = signal.getsignal(signal.SIGINT), os.environ.get(_LIBRARY_PATH)
    if home := _probe.r_home():
        os.environ["R_HOME"] = home
    try:
        # rpy2 warns of each variable that R sets, and of a signal handler that R never takes.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="rpy2")
            from rpy2 import rinterface

            rinterface.initr()
    except Exception as error:
        raise ImportError(_probe.explain_failure(repr(error))) from error
    finally:
        if _on_main_thread() and handler is not None:
            signal.signal(signal.SIGINT, handler)  # rpy2 replaces it
        # With R's path, a child Python, such as a Dask worker, may load the system's libpython.
        if library_path is None:
            os.environ.pop(_LIBRARY_PATH, None)
        else:
            os.environ[_LIBRARY_PATH] = library_path


def _load_scripts() -> Any:
    from rpy2 import rinterface

    # Under base R alone, nothing that the user defines or attaches can mask a function.
    scripts = rinterface.baseenv["new.env"](parent=rinterface.baseenv)
    for script in (files(__package__) / "scripts").iterdir():
        if script.name.endswith(".R"):
            rinterface.baseenv["eval"](rinterface.parse(script.read_text("utf-8")), scripts)
    return scripts


@contextmanager
def exclusive() -> Iterator[None]:
    """R is single-threaded. This is rpy2's own lock, so other careful users of it wait too."""
    from rpy2.rinterface_lib import openrlib

    with openrlib.rlock:
        try:
            yield
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)  # frees their R objects under the lock
            raise


@contextmanager
def _interruptible() -> Iterator[None]:
    """Pass Ctrl-C on to R, and raise it once R has unwound.

    Left alone, Python would raise it inside one of rpy2's callbacks, where it is lost.
    """
    from rpy2.rinterface_lib import openrlib

    previous = signal.getsignal(signal.SIGINT)
    if not (_on_main_thread() and callable(previous)):
        yield
        return
    deferred = []

    def on_interrupt(number: int, frame: FrameType | None) -> None:
        callers = (caller.f_globals.get("__name__") for caller, _ in traceback.walk_stack(frame))
        if not _CALLBACKS.isdisjoint(callers):
            deferred.append(number)
            openrlib.rlib.R_interrupts_pending = 1
        else:
            previous(number, frame)

    signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if deferred:
            openrlib.rlib.R_interrupts_pending = 0
            previous(deferred[0], None)


def call(function: Any, /, *args: Any, **named: Any) -> Any:
    """Call a function of scripts/ by name, or an R closure, and convert its value."""
    return _call(function, args, named, convert=True)


def call_for_object(function: Any, /, *args: Any, **named: Any) -> Any:
    """The same, but the value stays an R object."""
    return _call(function, args, named, convert=False)


def _call(function: Any, args: tuple[Any, ...], named: dict[str, Any], *, convert: bool) -> Any:
    start()
    with exclusive(), _interruptible():
        value, messages, error = _evaluate(function, args, named, convert)
    for message in messages:
        warn(f"R: {message.strip()}")
    if error is not None:
        raise _REFUSALS.get(error[-1], RError)(error[0].strip())
    return value


def _evaluate(
    function: Any, args: tuple[Any, ...], named: dict[str, Any], convert: bool
) -> tuple[Any, Any, Any]:
    """Apart from `_call`, since freeing an R object touches R and must be done under the lock."""
    from rpy2 import rinterface

    closure = _scripts[function] if isinstance(function, str) else function
    positional = rinterface.ListSexpVector([to_r(argument) for argument in args])
    value, messages, error = _scripts["guarded_call"](closure, positional, to_r(named))
    return from_r(value) if convert else value, from_r(messages), from_r(error)
