"""Lets rpy2 run on R before 4.5.

From 3.6.6, rpy2-rinterface calls four C functions that those releases lack, and no requirement
can name R's version. They are made here from R's older functions, as rpy2 opens R's library. An
rpy2 that has all it needs is left as it is.
"""

import logging
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

_OPENER = "rpy2.rinterface_lib.openrlib"


def install() -> None:
    """Imports nothing of rpy2, so that the user's own import of it is served too."""
    sys.meta_path.insert(0, _Finder())


def supplied() -> list[str]:
    """The names of the functions that this process had to make."""
    library = getattr(sys.modules.get(_OPENER), "rlib", None)
    return list(vars(library)) if isinstance(library, _Library) else []


class _Library:
    """R's library, with the functions that it lacks as attributes."""

    __slots__ = ("__dict__", "_opened")

    def __init__(self, opened: Any, functions: dict[str, Any]) -> None:
        object.__setattr__(self, "_opened", opened)
        vars(self).update(functions)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._opened, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._opened, name, value)


def _supply(opener: Any) -> bool:
    ffi, opened = opener.ffi, opener.rlib

    def is_lacking(name: str) -> bool:
        try:
            hasattr(opened, name)  # false, and no error, if this rpy2 doesn't use it
        except ffi.error:
            return True
        return False

    def undeclared(name: str, signature: str) -> Any:
        import ctypes
        import platform

        path = sys.modules["rpy2.situation"].get_rlib_path(opener.R_HOME, platform.system())
        return ffi.cast(signature, ctypes.cast(ctypes.CDLL(path)[name], ctypes.c_void_p).value)

    def call_maker() -> Any:
        join = undeclared("Rf_lcons", "SEXP(*)(SEXP, SEXP)")
        return lambda length: join(opened.R_NilValue, opened.Rf_allocList(length - 1))

    makers = {
        # rpy2 asks only for what it has seen in that very frame. Evaluating it forces a promise.
        "R_getVar": lambda: lambda symbol, frame, inherits: opened.Rf_eval(symbol, frame),
        "R_ParentEnv": lambda: undeclared("ENCLOS", "SEXP(*)(SEXP)"),
        "R_ClosureEnv": lambda: undeclared("CLOENV", "SEXP(*)(SEXP)"),
        "Rf_allocLang": call_maker,
    }
    if functions := {name: make() for name, make in makers.items() if is_lacking(name)}:
        opener.rlib = _Library(opened, functions)
    return bool(functions)


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        # rpy2 complains that its compiled part doesn't fit this R, and goes on without it.
        logger, complaints = logging.getLogger(_OPENER), list[logging.LogRecord]()
        hold: Any = complaints.append
        logger.addFilter(hold)
        try:
            super().exec_module(module)
            if _supply(module):
                complaints.clear()
        finally:
            logger.removeFilter(hold)
            for complaint in complaints:
                logger.handle(complaint)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == _OPENER else None
        if spec is None or not isinstance(spec.loader, SourceFileLoader):
            return None
        spec.loader = _Loader(name, spec.loader.path)
        return spec
