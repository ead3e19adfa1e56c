"""Compiles a loop with numba."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`njit`, releasing the GIL, and cached on disk wherever some folder can be written to."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # a read-only install and home, as in many containers
            return njit(nogil=True, **options)(function)

    return decorate
