"""From a path or stream to lines of text: compression, encodings and the limits on size."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

from .._util import _limits
from .._util._warnings import warn

Source: TypeAlias = str | os.PathLike[str] | IO[Any]

_CHUNK_BYTES = 2**20
_HEAD_BYTES = 2**16
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\0": lzma.open,
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # begins like UTF-16's mark, so it comes first
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
_ESCAPED_AS_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


class Lines(NamedTuple):
    """Consecutive whole lines, without the last one's line end."""

    first: int
    text: str


def option(name: str) -> str:
    """An option as messages name it, since the command and Python share them."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


def refuse_options(reason: str, **options: object) -> None:
    for name, value in options.items():
        if value or value is False:
            raise ValueError(f"{reason}, so {option(name)} doesn't apply. Leave it out.")


def source_name(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    if not hasattr(source, "read"):
        raise TypeError(f"Expected a path or an open file, not {type(source).__name__}.")
    return str(getattr(source, "name", "the input"))


@dataclass
class Content:
    """An open input, decompressed. `start` is long enough to tell its format."""

    name: str
    start: bytes
    chunks: Iterator[bytes]  # from the start; they can be read once
    path: Path | None  # of the file or folder; None for a pipe
    is_compressed: bool
    closing: ExitStack

    @property
    def is_folder(self) -> bool:
        return self.path is not None and self.path.is_dir()

    def has(self, *patterns: str) -> bool:
        """Whether it is a folder with such a file."""
        return (
            self.path is not None
            and self.is_folder
            and any(any(self.path.glob(pattern)) for pattern in patterns)
        )

    @cached_property
    def head(self) -> str:
        """The start as text, roughly decoded."""
        text = self.start[:_HEAD_BYTES].decode(_marked_encoding(self.start) or "utf-8", "replace")
        return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")

    @cached_property
    def on_disk(self) -> Path:
        """For a library that seeks: the file itself, or else a temporary copy of the content."""
        if self.path is not None and not self.is_compressed:
            return self.path
        copy = Path(self.closing.enter_context(tempfile.TemporaryDirectory()), "content")
        with copy.open("wb") as file:
            _copy(self.chunks, file, self.name)
        return copy


@contextmanager
def open_content(source: Source | Content) -> Iterator[Content]:
    if isinstance(source, Content):
        yield source
        return
    name, path = source_name(source), None
    with ExitStack() as stack:
        if source == "-":
            stream: IO[Any] = sys.stdin.buffer
        elif isinstance(source, str | os.PathLike):
            path = Path(source).expanduser()
            stream = io.BytesIO() if path.is_dir() else stack.enter_context(path.open("rb"))
            path = path if path.is_file() or path.is_dir() else None
        else:
            stream = source
        start, chunks = _peek(_chunks(stream))
        decompress = next(
            (f for magic, f in _DECOMPRESSORS.items() if start.startswith(magic)), None
        )
        if decompress is not None:
            if path is None:  # a pipe can't be read twice
                stream = stack.enter_context(tempfile.SpooledTemporaryFile(16 * _CHUNK_BYTES))
                _copy(chunks, stream, name)
            _measure(stream, decompress, name)
            start, chunks = _peek(_chunks(decompress(stream)))
        yield Content(name, start, chunks, path, decompress is not None, stack)


def _chunks(stream: IO[Any]) -> Iterator[bytes]:
    if isinstance(stream.read(0), str):
        yield codecs.BOM_UTF8 + stream.read(_CHUNK_BYTES).encode()
    while chunk := stream.read(_CHUNK_BYTES):
        yield chunk.encode() if isinstance(chunk, str) else chunk


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    start = next(chunks, b"")
    return start, chain([start], chunks)


def _copy(chunks: Iterator[bytes], file: IO[bytes], name: str) -> None:
    for chunk in chunks:
        file.write(chunk)
        check_expansion(file.tell(), file.tell(), name)


def damaged(name: str, cause: object) -> ValueError:
    return ValueError(f"{name} is damaged or cut short: {str(cause).rstrip('.')}. Copy it again.")


def check_expansion(packed: int, unpacked: int, name: str) -> None:
    if unpacked > _limits.MAX_DECOMPRESSED_BYTES:
        limit = f"{_limits.MAX_DECOMPRESSED_BYTES / 2**30:g} GiB"
    elif unpacked > max(_limits.SMALL_FILE_BYTES, _limits.MAX_EXPANSION * packed):
        limit = f"{_limits.MAX_EXPANSION} times its own size"
    else:
        return
    raise ValueError(
        f"{name} decompresses to more than the limit of {limit}. "
        "If it really is that large, decompress it first, or save it as plain text."
    )


def _measure(packed: IO[bytes], decompress: Callable[[IO[bytes]], Any], name: str) -> None:
    """Decompress once and keep nothing: the size that a gzip file declares wraps at 4 GiB."""
    packed_size, size = packed.seek(0, os.SEEK_END), 0
    packed.seek(0)
    try:
        for chunk in _chunks(decompress(packed)):
            size += len(chunk)
            check_expansion(packed_size, size, name)
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise damaged(name, error) from error
    packed.seek(0)


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    sample = start[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decoder(encoding: str | None) -> io.IncrementalNewlineDecoder:
    try:
        "a".encode(encoding or "utf-8")
    except LookupError:
        raise ValueError(
            f"Unknown encoding {encoding!r}. Some names are utf-8, cp1252, cp1251 and shift_jis."
        ) from None
    errors = "strict" if encoding else "surrogateescape"
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")(errors)
    return io.IncrementalNewlineDecoder(decoder, translate=True)


def decode_lines(content: Content, encoding: str | None) -> Iterator[Lines]:
    """Text with uniform line ends. A byte-order mark outranks `encoding`."""
    name, encoding = content.name, _marked_encoding(content.start) or encoding
    decoder = _decoder(encoding)
    line, unfinished, length, warned = 1, [""], 0, False
    for chunk in chain(content.chunks, [b""]):
        try:
            text = decoder.decode(chunk, final=not chunk).replace("\ufeff", "")
        except UnicodeError as error:
            before = chunk[: getattr(error, "start", 0)].count(b"\n")
            raise ValueError(
                f"{name}, line {line + before}: the text isn't valid {encoding}. "
                f"Save it as UTF-8, or name its encoding with {option('encoding')}."
            ) from error
        if "\0" in text:
            at = line + text.count("\n", 0, text.index("\0"))
            cause = (
                "it is damaged, or isn't text" if at > 10 else "it isn't text, nor a known format"
            )
            raise ValueError(f"{name}, line {at} holds a NUL byte: {cause}.")
        if not text.isascii() and (escaped := _ESCAPED_BYTE.search(text)):
            text = text.translate(_ESCAPED_AS_WINDOWS_1252)
            if not warned:
                _warn_of_code_page(name, line, text, escaped.start())
            warned = True
        whole, line_end, rest = text.rpartition("\n")
        length += text.index("\n") if line_end else len(rest)
        if length > _limits.MAX_LINE_BYTES:
            raise ValueError(
                f"{name}, line {line} is longer than the limit of "
                f"{_limits.MAX_LINE_BYTES / 2**20:g} MiB. A table has a line for each row."
            )
        if line_end:
            yield Lines(line, "".join([*unfinished, whole]))
            line, unfinished, length = line + whole.count("\n") + 1, [], len(rest)
        unfinished.append(rest)
    if last := "".join(unfinished).rstrip("\x1a"):  # DOS ends a file with Ctrl-Z
        yield Lines(line, last)


def _warn_of_code_page(name: str, line: int, text: str, position: int) -> None:
    at = line + text.count("\n", 0, position)
    warn(
        f"{name}, line {at} isn't UTF-8, so it was read as Windows-1252 "
        f"({text[max(position - 8, 0) : position + 9]!r}). Numbers are unaffected. "
        f"If the letters are wrong, name the code page with {option('encoding')}."
    )
