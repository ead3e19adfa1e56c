"""Threads, progress bars and the active Dask client."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import numpy as np

from ._checks import as_count

Item = TypeVar("Item")
Output = TypeVar("Output")

_worker = threading.local()
_blas_lock = threading.Lock()


def thread_count(n_jobs: int | None) -> int:
    """None and -1 mean every core that this process may use."""
    if n_jobs is None or n_jobs == -1:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    return as_count(n_jobs, "n_jobs")


def draw_seeds(rng: np.random.Generator, count: int) -> list[int]:
    """A seed for each task, so that no result depends on who runs it, or when."""
    return rng.integers(2**63, size=count).tolist()


def stop_if_abandoned() -> None:
    """Lets a long task of `thread_map` end early once nobody waits for it, as after Ctrl-C."""
    if (abandoned := getattr(_worker, "abandoned", None)) and abandoned.is_set():
        raise CancelledError


def thread_map(
    function: Callable[[Item], Output], items: Iterable[Item], n_jobs: int | None
) -> Iterator[Output]:
    """Results in order. Items are drawn only just ahead, so memory and Ctrl-C's wait are short."""
    threads = thread_count(n_jobs)
    if threads == 1:
        for item in items:
            stop_if_abandoned()  # this may itself be part of another map's task
            yield function(item)
        return
    abandoned, owner = threading.Event(), threading.get_ident()
    executor = ThreadPoolExecutor(
        threads, initializer=setattr, initargs=(_worker, "abandoned", abandoned)
    )
    pending: deque[Future[Output]] = deque()
    try:
        for item in items:
            pending.append(executor.submit(function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        abandoned.set()
        # The garbage collector may close this in any thread, even one that holds threading's lock.
        executor.shutdown(wait=threading.get_ident() == owner, cancel_futures=True)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so only the first of several overlapping calls sets it.

    That call also lifts it, since from threadpoolctl 3.8 no other thread can.
    """
    from threadpoolctl import threadpool_limits

    with ExitStack() as held:
        if _blas_lock.acquire(blocking=False):
            held.callback(_blas_lock.release)
            held.enter_context(threadpool_limits(1, "blas"))
        yield


def progress(items: Iterable[Item], total: int, label: str) -> Iterable[Item]:
    """A bar for work that takes over two seconds, on a terminal or in a notebook only."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if total == 1 or not (on_terminal or "ipykernel" in sys.modules):
        return items
    from tqdm import tqdm

    return tqdm(items, total=total, desc=label, delay=2, leave=False)


def active_client() -> Any:
    """The user's dask.distributed Client, or None. Never imports Dask."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return None
    try:
        return distributed.default_client()
    except ValueError:
        return None
