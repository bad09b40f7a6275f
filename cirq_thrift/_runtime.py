"""How long work runs: deadlines, progress bars, warnings and threads."""

from __future__ import annotations

import contextlib
import contextvars
import functools
import gc
import math
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import loky
import threadpoolctl

T = TypeVar("T")

_MOST_THREADS = 8
"""The most jobs that `in_threads` runs at once, however many cores there are."""


class Deadline:
    """The end of a time budget that starts now.

    Attributes:
        end: The time by `time.monotonic`.
        cut_short: Whether `passed` has ever returned True, so that some work was left undone.
    """

    def __init__(self, seconds: float) -> None:
        self.end, self.cut_short = time.monotonic() + seconds, False

    def passed(self) -> bool:
        """Return whether the budget is spent.

        Ask only when there is more work to do, since a True answer sets `cut_short`.
        """
        self.cut_short = self.cut_short or time.monotonic() >= self.end
        return self.cut_short


class OutOfTime(Exception):
    """Raised by `checkpoint`, to end work that has passed its `time_limit`."""


_LIMITS: contextvars.ContextVar[tuple[Deadline, ...]] = contextvars.ContextVar("limits", default=())


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[Deadline]:
    """Make every `checkpoint` in this context raise `OutOfTime` once so many seconds have passed.

    Limits may be nested, and also hold for the jobs of `in_threads`.
    """
    token = _LIMITS.set((*_LIMITS.get(), limit := Deadline(seconds)))
    try:
        yield limit
    finally:
        _LIMITS.reset(token)


def checkpoint() -> None:
    """Raise `OutOfTime` if a `time_limit` has passed. Every long loop calls this."""
    if any(limit.passed() for limit in _LIMITS.get()):
        raise OutOfTime


def progress(description: str, iterable: Any = None, total: float | None = None) -> Any:
    """Return a tqdm bar for a terminal or a notebook; it is silent if output is redirected."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Without ipywidgets tqdm warns, then draws text.
        from tqdm.auto import tqdm

    disable = False if "ipykernel" in sys.modules else None
    return tqdm(iterable, description, total, leave=False, delay=1.0, disable=disable)


def warn(message: str) -> None:
    """Warn at the line of the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("cirq_thrift.", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


@contextlib.contextmanager
def no_collection() -> Iterator[None]:
    """Pause Python's collector of cycles, which would rescan millions of new objects in vain."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def one_thread(wanted: bool = True) -> contextlib.AbstractContextManager[Any]:
    """Return a context that keeps BLAS to one thread, or does nothing if not `wanted`.

    One thread is faster for many small products.
    """
    return _controller().limit(limits=1, user_api="blas") if wanted else contextlib.nullcontext()


@functools.cache
def cores() -> int:
    """Return the number of cores to use: OMP_NUM_THREADS if set, or else all that are available.

    The local workers of `ct.sweep` have that variable set to 1.
    """
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, int(limit)) if limit.isdecimal() else int(loky.cpu_count())


def in_threads(jobs: Sequence[Callable[[], T]], *, wanted: bool = True) -> list[T]:
    """Run independent jobs in threads, or in turn if not `wanted`, and return their results.

    Threads pay only for jobs that release the GIL, as NumPy and compiled loops do.
    """
    if not wanted:
        return list(map(_checked, jobs))
    threads = min(_MOST_THREADS, cores())
    with one_thread(), time_limit(math.inf) as limit, ThreadPoolExecutor(threads) as pool:
        try:
            futures = [pool.submit(contextvars.copy_context().run, _checked, job) for job in jobs]
            return [future.result() for future in futures]
        finally:  # After a failure or Ctrl-C, the other jobs end at their next checkpoint.
            limit.end = -math.inf


def _checked(job: Callable[[], T]) -> T:
    checkpoint()
    return job()


@functools.cache
def _controller() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()
