"""Compiles a loop with numba, and keeps the machine code for the next run."""

import hashlib
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba import config, njit
from numba.core import event
from numba.core.caching import FunctionCache

_PATIENCE = 2.0  # seconds of compiling, in all, after which the wait is announced


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`njit`, releasing the GIL, and cached on disk wherever some folder can be written to."""

    def decorate(function: Callable[..., Any]) -> Any:
        if config.DISABLE_JIT:  # machine code is silent on overflow, which hashing relies on
            return np.errstate(all="ignore")(function)
        # Nothing calls these from C, and compiling a wrapper for that takes time.
        dispatcher = njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
        _functions.add(function)
        with suppress(RuntimeError):  # a read-only install and home, as in many containers
            dispatcher._cache = _Cache(function)
        return dispatcher

    return decorate


class _Announcer(event.Listener):
    """Says once, on standard error unless logging is set up, why a first call is slow."""

    def __init__(self) -> None:
        self._left, self._depth, self._said = _PATIENCE, 0, False

    def on_start(self, started: Any) -> None:  # numba compiles in one thread at a time
        self._depth += _is_ours(started)
        if self._depth == 1 and _is_ours(started):
            self._start = time.monotonic()
            self._timer = threading.Timer(self._left, self._say)
            self._timer.start()

    def on_end(self, ended: Any) -> None:
        self._depth -= _is_ours(ended)
        if self._depth == 0 and _is_ours(ended):
            self._timer.cancel()
            self._left -= time.monotonic() - self._start

    def _say(self) -> None:
        if not self._said:
            self._said = True
            logging.getLogger("pyfdr_bridge").warning(
                "pyfdr_bridge is compiling code for this machine. Later runs will reuse it."
            )


def _is_ours(compiling: Any) -> bool:
    return compiling.data["dispatcher"].py_func in _functions


_functions: set[Any] = set()
_announcer = _Announcer()
event.register("numba:compile", _announcer)


class _Cache(FunctionCache):
    """numba's own looks at one file's date, though the code has other files' compiled into it."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        ingredients = "".join(_ingredients(self._py_func, set()))
        return super()._index_key(sig, codegen), hashlib.sha256(ingredients.encode()).hexdigest()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # whatever a damaged entry raises, compiling gives the answer
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index
            super().save_overload(sig, data)


def _ingredients(function: Any, seen: set[Any]) -> Iterator[str]:
    """The code of a function and of all that it calls, and the constants that they read."""
    seen.add(function)
    codes = [function.__code__]
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
        constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
        yield repr((code.co_code, code.co_names, constants, function.__defaults__))
        values = [function.__globals__.get(name) for name in code.co_names]
        modules = [vars(each) for each in values if isinstance(each, ModuleType)]
        for value in values + [names.get(name) for names in modules for name in code.co_names]:
            if hasattr(value, "py_func"):
                yield repr(sorted(value.targetoptions.items()))
                yield from () if value.py_func in seen else _ingredients(value.py_func, seen)
            elif isinstance(value, int | float | str | tuple | np.generic | np.ndarray):
                yield repr(value.tolist() if isinstance(value, np.ndarray) else value)
