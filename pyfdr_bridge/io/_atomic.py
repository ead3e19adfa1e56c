"""Output appears whole or not at all: it is written beside its place, then renamed."""

import ctypes
import errno
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from .._util._checks import as_flag
from ._source import option

PathLike: TypeAlias = str | os.PathLike[str]


def _is_zarr(path: Path) -> bool:
    return (path / "zarr.json").is_file() or (path / ".zgroup").is_file()


def _is_stream(path: Path) -> bool:
    return path.is_fifo() or path.is_char_device()


def _exists_error(path: PathLike) -> FileExistsError:
    return FileExistsError(
        f"{path} exists already. Choose another name, or replace it with {option('overwrite')}."
    )


def check_destination(path: PathLike, overwrite: bool, *, folder: bool = False) -> None:
    """Raise whatever is known to stop the writing, so that it can be said before long work."""
    target, overwrite = Path(path).expanduser(), as_flag(overwrite, "overwrite")
    if _is_stream(target) and not folder:
        return
    if target.is_dir() and not (folder and (_is_zarr(target) or not any(target.iterdir()))):
        kind = "a folder that isn't a zarr store" if folder else "a folder"
        raise ValueError(f"{path} is {kind}, and won't be replaced. Choose another name.")
    if folder and target.exists() and not target.is_dir():
        raise ValueError(f"{path} is a file, and a zarr store is a folder. Choose another name.")
    if target.exists() and not overwrite:
        raise _exists_error(path)
    if not target.resolve().parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} doesn't exist. Create it first.")
    if not os.access(target.resolve().parent, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(target.parent))


@contextmanager
def atomically(path: PathLike, overwrite: bool, *, folder: bool = False) -> Iterator[Path]:
    """A path to write to, which becomes `path` if the writing ends without an error."""
    check_destination(path, overwrite, folder=folder)
    target = Path(path).expanduser()
    if _is_stream(target):
        yield target
        return
    target = target.resolve()  # a symbolic link stays one
    prefix = f".{target.name[:40]}."
    scratch = Path(tempfile.mkdtemp(prefix=prefix, suffix=".partial", dir=target.parent))
    draft = scratch / target.name
    try:
        yield draft
        for part in [*draft.rglob("*"), draft] if folder else [draft]:
            _sync(part)
        if not overwrite:
            _publish_new(draft, target)
        elif not target.exists():
            draft.replace(target)
        else:
            shutil.copymode(target, draft)
            (_replace_folder if folder else os.replace)(draft, target)
        _sync(target.parent)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def exclusively(path: PathLike, on_wait: Callable[[], object]) -> Iterator[None]:
    """Take turns at reading a file and replacing it, so that no process's change is lost."""
    if sys.platform == "win32":  # there, a file that another process has open can't be replaced
        yield
        return
    import fcntl

    target = Path(path).expanduser().resolve()
    lock = target.with_name(f".{target.name[:200]}.lock")  # HDF5 locks the file itself
    while True:
        with lock.open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                on_wait()
                fcntl.flock(file, fcntl.LOCK_EX)
            except OSError:
                pass  # a file system without locks
            try:
                if not os.path.samestat(os.fstat(file.fileno()), lock.stat()):
                    continue
            except FileNotFoundError:  # its last holder has removed it
                continue
            try:
                yield
            finally:
                lock.unlink(missing_ok=True)
            return


def _sync(path: Path) -> None:
    """A full disk may only show when the data is flushed."""
    if path.is_dir():
        with suppress(OSError):  # not every system can
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
    else:
        with path.open("r+b") as file:
            os.fsync(file.fileno())


def _publish_new(draft: Path, target: Path) -> None:
    """Unlike a rename, a link fails if another process has made the file in the meantime."""
    try:
        os.link(draft, target)
    except OSError:  # or it is a folder, or the file system has no links
        if target.exists():
            raise _exists_error(target) from None
        draft.rename(target)


def _replace_folder(draft: Path, target: Path) -> None:
    if _exchange(draft, target):
        return
    # Outside the scratch folder, so that no cleaning up can take it.
    earlier = draft.parent.with_suffix(".earlier")
    try:
        target.rename(earlier)
        draft.rename(target)
    finally:
        if not target.exists():
            earlier.rename(target)
    shutil.rmtree(earlier, ignore_errors=True)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two paths in one step, where the system and the file system can."""
    if sys.platform not in ("linux", "darwin"):
        return False
    libc, swap, current_folder = ctypes.CDLL(None), 2, -100
    if hasattr(libc, "renameat2"):
        paths = current_folder, bytes(first), current_folder, bytes(second)
        return libc.renameat2(*paths, swap) == 0
    return hasattr(libc, "renamex_np") and libc.renamex_np(bytes(first), bytes(second), swap) == 0
