"""The one embedded R: starts it on first use, and makes every call to it."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

from .._warnings import warn
from . import _probe
from ._convert import from_r, to_r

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


def r_version() -> str:
    return call("r_version_text")[0]


def require(package: str) -> str:
    """The R package's version, or an error that says how to install it."""
    version = package_version(package)
    if version is None:
        raise ImportError(_probe.package_problem(package))
    return version


def hosted_by_r() -> bool:
    """Whether this Python runs inside R, as reticulate announces to rpy2."""
    return f"PID={os.getpid()}" in os.environ.get("R_SESSION_INITIALIZED", "").split(":")


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def start() -> None:
    """Make R ready, or raise an ImportError that names the cause and the cure."""
    global _scripts
    if hosted_by_r() and not _on_main_thread():
        # R's own thread takes no lock, so nothing could keep the two apart.
        raise RuntimeError("Inside reticulate, call fdr.r from the main thread only.")
    with _starting:
        if _scripts is not None:
            return
        embedded = sys.modules.get("rpy2.rinterface_lib.embedded")
        if embedded is None or not embedded.isinitialized():
            problem = _probe.rpy2_problem() if hosted_by_r() else _probe.start_problem()
            if problem is not None:
                raise ImportError(problem)
            _initialise()
        with exclusive():
            _scripts = _load_scripts()


def _initialise() -> None:
    handler = signal.getsignal(signal.SIGINT)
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
        yield


@contextmanager
def _interruptible() -> Iterator[None]:
    """Pass Ctrl-C on to R, and raise it once R has unwound.

    Left alone, Python would raise it inside one of rpy2's callbacks, where it is lost.
    """
    from rpy2.rinterface_lib import openrlib

    previous = signal.getsignal(signal.SIGINT)
    if not (_on_main_thread() and callable(previous)) or hosted_by_r():
        yield
        return
    received = []

    def interrupt_r(*details: Any) -> None:
        received.append(details)
        openrlib.rlib.R_interrupts_pending = 1

    signal.signal(signal.SIGINT, interrupt_r)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if received:
            openrlib.rlib.R_interrupts_pending = 0
            previous(*received[0])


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
        raise RError(error[0].strip())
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
