"""Warnings about doubtful results."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class FDRWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""

    __module__ = "pyfdr_bridge"


_OWN_FRAMES = ("pyfdr_bridge", "contextlib")
_collected: ContextVar[list[str] | None] = ContextVar("collected_warnings", default=None)


def warn(message: str) -> None:
    """Raise an `FDRWarning` that points at the user's own line."""
    collected = _collected.get()
    if collected is not None:
        collected.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_OWN_FRAMES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FDRWarning, stacklevel=level)


@contextmanager
def record_warnings() -> Iterator[list[str]]:
    """Like `collect_warnings`, but the messages are also passed on, at the end."""
    try:
        with collect_warnings() as messages:
            yield messages
    finally:
        for message in dict.fromkeys(messages):
            warn(message)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this thread's `warn` messages. `warnings.catch_warnings` isn't thread-safe."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
