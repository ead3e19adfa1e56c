"""Opens HDF5, and tells a damaged file from one that is in use."""

import errno
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from ._source import Content, check_expansion, damaged


@contextmanager
def open_hdf5(content: Content) -> Iterator[h5py.File]:
    try:
        with h5py.File(content.on_disk, "r") as file:
            yield file
    except PermissionError:
        raise
    except OSError as error:
        if error.errno == errno.EAGAIN or "already open for write" in str(error):
            raise BlockingIOError(
                f"{content.name} is open for writing in another process, such as a notebook that "
                "read it with backed='r+'. Close it there, or read a copy."
            ) from error
        if error.errno == errno.ENOSPC:
            raise
        if "filter" in str(error) or "plugin" in str(error):
            raise ValueError(
                f"{content.name} is damaged, or is compressed in a way that needs a plugin: "
                f"{error}. Save it again, with gzip compression or none."
            ) from error
        raise damaged(content.name, error) from error
    except KeyError as error:
        raise ValueError(f"{content.name} lacks a part that its format has: {error}") from error


def has(content: Content, parts: Sequence[str]) -> bool:
    """A * stands for any group at the top."""
    with open_hdf5(content) as file:
        groups = [name for name in file if isinstance(file.get(name), h5py.Group)] or [""]
        return all(any(part.replace("*", name) in file for name in groups) for part in parts)


def read_array(dataset: Any, content: Content) -> np.ndarray:
    """The whole dataset, if it is within the limits. Text is decoded."""
    check_expansion(content.on_disk.stat().st_size, dataset.nbytes, content.name)
    if h5py.check_string_dtype(dataset.dtype):
        return dataset.asstr("utf-8", "replace")[()]
    return dataset[()]


def read_columns(group: Any, length: int, content: Content) -> dict[str, np.ndarray]:
    """Those of a group's datasets that have one value for each of so many things."""
    return {
        name: read_array(part, content)
        for name, part in group.items()
        if getattr(part, "shape", None) == (length,)
    }
