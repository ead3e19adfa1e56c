"""Messages on standard error, and the exit code for each way of failing."""

import io
import os
import re
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import IntEnum
from typing import Any

import click

# How the readers name an option; see `io._source.option`.
SHARED_OPTION = re.compile(r"(--[\w-]+) \((\w+)= in Python\)")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Exit(IntEnum):
    MISMATCH = 1
    BAD_INPUT = 2
    ENVIRONMENT = 3
    BUG = 4
    INTERRUPTED = 130
    CLOSED_PIPE = 141


def say(message: object) -> None:
    """Names come from files, so control characters are kept from the terminal."""
    click.echo(_CONTROL.sub("?", SHARED_OPTION.sub(r"\1", str(message))), err=True)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    say(f"Warning: {message}")


def _terminate(number: int, _: Any) -> None:
    raise SystemExit(128 + number)  # unwinds, so that no partial file stays behind


def _abandon_standard_output() -> None:
    """Python would try the buffered text again at exit, and complain."""
    with suppress(OSError, ValueError):
        try:
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _explain(error: BaseException) -> tuple[str, Exit]:
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        wrong_path = FileNotFoundError | FileExistsError | IsADirectoryError | NotADirectoryError
        return (
            cause if error.filename is None else f"{error.filename}: {cause}.",
            Exit.BAD_INPUT if isinstance(error, wrong_path) else Exit.ENVIRONMENT,
        )
    if isinstance(error, MemoryError):
        return "There isn't enough memory for this input.", Exit.ENVIRONMENT
    bad_input = isinstance(error, ValueError | TypeError)
    return str(error), Exit.BAD_INPUT if bad_input else Exit.ENVIRONMENT


@contextmanager
def plain_console() -> Iterator[None]:
    """Warnings and errors as plain lines. Only a fault of our own gets a traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = _show_warning
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGTERM, getattr(signal, "SIGHUP", None)):
                if number and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                    stack.callback(signal.signal, number, signal.signal(number, _terminate))
        try:
            yield
        except (click.ClickException, click.exceptions.Exit, click.Abort):
            raise
        except BrokenPipeError:
            _abandon_standard_output()
            raise SystemExit(Exit.CLOSED_PIPE) from None
        except KeyboardInterrupt:
            say("Interrupted.")
            raise SystemExit(Exit.INTERRUPTED) from None
        except (ValueError, TypeError, OSError, ImportError, RuntimeError, MemoryError) as error:
            message, code = _explain(error)
            _abandon_standard_output()
            say(f"Error: {message}")
            raise SystemExit(code) from None
        except Exception:
            traceback.print_exc()
            say("This is a fault in pyfdr_bridge. Please report it, with the lines above.")
            raise SystemExit(Exit.BUG) from None
