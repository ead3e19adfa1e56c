"""Splits lines into cells. Unlike the csv module, this reads R's quotes and stray ones too."""

import re
from collections import deque
from collections.abc import Iterator
from itertools import takewhile

from ..._util import _limits
from .._source import Lines
from ._layout import has_number
from ._table import Row

SPACES = " "  # as a separator: any run of spaces and tabs


class Splitter:
    """With `padded`, spaces that follow a separator are no part of the next cell."""

    def __init__(self, sep: str, padded: bool = False) -> None:
        self.sep, self.padded = sep, padded
        ends = " \t" if sep == SPACES else re.escape(sep)
        before = "[ \t]*" if sep == SPACES else " *"
        after = rf"{'' if sep == SPACES else ' *'}(?=[{ends}]|\Z)"
        self._cell = re.compile(
            rf'{before}"(?P<csv>(?:[^"]++|"")*+)"{after}'
            rf'|{before}"(?P<r>(?:[^"\\]++|\\.)*+)"{after}'
            rf'|{before}"(?P<open>(?:[^"]++|"")*+)\Z'
            rf"|{before if padded or sep == SPACES else ''}(?P<bare>[^{ends}]*+)",
            re.DOTALL,
        )

    def split_plainly(self, line: str) -> list[str]:
        if self.sep == SPACES:
            return line.split() or [" "]
        cells = line.split(self.sep)
        return [cell.lstrip(" ") for cell in cells] if self.padded else cells

    def split(self, line: str) -> list[str] | None:
        """None if a quoted cell goes on in the next line."""
        if '"' not in line:
            return self.split_plainly(line)
        if self.sep == SPACES:
            line = line.strip(" \t")
        cells, position = [], 0
        while position <= len(line):
            match = self._cell.match(line, position)
            assert match is not None and match.lastgroup is not None
            kind, text = match.lastgroup, match[match.lastgroup]
            if kind == "open":
                return self.split_plainly(line) if line.startswith("#") else None
            if kind != "bare":
                text = text.replace('""' if kind == "csv" else '\\"', '"')
            cells.append(text)
            position = match.end() + 1
        return cells


def split_rows(
    lines: Lines, following: Iterator[Lines], splitter: Splitter, source: str
) -> Iterator[Row]:
    """The rows that aren't blank. A quoted cell that is still open draws on `following`."""
    waiting = deque(enumerate(lines.text.split("\n"), lines.first))
    while waiting:
        number, line = waiting.popleft()
        if not line.strip():
            continue
        cells, parts, length = splitter.split(line), [line], len(line)
        while cells is None:
            if not waiting and (more := next(following, None)):
                waiting.extend(enumerate(more.text.split("\n"), more.first))
            if not waiting or length > _limits.MAX_LINE_BYTES:
                raise _unclosed(source, number)
            parts.append(part := waiting.popleft()[1])
            length += len(part) + 1
            if len(parts) == 2 and _is_another_row(part, line, splitter):
                raise _unclosed(source, number)
            if '"' in part.replace('""', ""):
                cells = splitter.split("\n".join(parts))
        yield Row(number, cells)


def _is_another_row(line: str, above: str, splitter: Splitter) -> bool:
    """A stray quote would swallow rows up to the next one, without a trace."""
    first, second = splitter.split_plainly(above), splitter.split_plainly(line)
    swallowed = [
        *takewhile(lambda cell: '"' not in cell, reversed(first)),
        *takewhile(lambda cell: '"' not in cell, second),
    ]
    return len(first) == len(second) and has_number(swallowed) and splitter.sep != SPACES


def _unclosed(source: str, line: int) -> ValueError:
    return ValueError(
        f"{source}, line {line} opens a quote (\") and doesn't close it. Close it, or remove it."
    )
