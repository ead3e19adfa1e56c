"""The `pyfdr` command. `_commands` declares it, and imports each command's work when it runs."""

from ._commands import main

__all__ = ["main"]
