"""How long work runs: deadlines, progress bars, warnings and threads."""

from __future__ import annotations

import atexit
import contextlib
import contextvars
import functools
import gc
import math
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

import loky
import numba.core.event
import threadpoolctl

from cirq_thrift import _memory

with warnings.catch_warnings(action="ignore"):  # Without ipywidgets it warns, then draws text.
    from tqdm.auto import tqdm

T = TypeVar("T")

_MOST_THREADS = 8
"""The most jobs that `in_threads` runs at once, however many cores there are."""
_MEMORY_SHARE = 0.5
"""The share of the memory that jobs side by side may fill."""
_POLL_SECONDS = 0.05
"""How often the time limits are looked at while waiting for a thread."""
_PROGRESS_SECONDS = 1.0
"""Work shows its progress after this time, and its seconds this often."""
_BACKGROUND = "cirq_thrift background call"
"""The name of the threads of `interruptible`."""


class _Compiling(numba.core.event.Listener):
    """Adds up the time for which Numba compiles or loads its cache, in any thread."""

    def __init__(self) -> None:
        self._lock, self._depth, self._since, self._total = threading.RLock(), 0, 0.0, 0.0

    def on_start(self, event: Any) -> None:
        with self._lock:
            self._total, self._since = self.seconds, time.monotonic()
            self._depth += 1

    def on_end(self, event: Any) -> None:
        with self._lock:
            self._total, self._since = self.seconds, time.monotonic()
            self._depth = max(0, self._depth - 1)

    @property
    def seconds(self) -> float:
        return self._total + (time.monotonic() - self._since if self._depth else 0.0)


_COMPILING = _Compiling()
numba.core.event.register("numba:compiler_lock", _COMPILING)


class Deadline:
    """The end of a time budget that starts now. The time that Numba compiles for does not count.

    Attributes:
        start: The time by `time.monotonic`.
        end: The time by `time.monotonic`, if nothing has to be compiled.
        cut_short: Whether `passed` has ever returned True, so that some work was left undone.
    """

    def __init__(self, seconds: float) -> None:
        self.start, self._compiled = time.monotonic(), _COMPILING.seconds
        self.end, self.cut_short = self.start + seconds, False

    @property
    def spent(self) -> float:
        """The seconds since the start."""
        return time.monotonic() - self.start - (_COMPILING.seconds - self._compiled)

    def passed(self) -> bool:
        """Return whether the budget is spent.

        Ask only when there is more work to do, since a True answer sets `cut_short`.
        """
        has_passed = self.start + self.spent >= self.end
        self.cut_short |= has_passed
        return has_passed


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


def seconds_left() -> float:
    """Return the seconds until the first `time_limit` passes; infinity if there is none."""
    return min((limit.end - limit.start - limit.spent for limit in _LIMITS.get()), default=math.inf)


def checkpoint() -> None:
    """Raise `OutOfTime` if a `time_limit` has passed. Every long loop calls this."""
    for limit in _LIMITS.get():
        if limit.end < math.inf and limit.passed():
            raise OutOfTime


def progress(description: str, iterable: Any = None, total: float | None = None) -> Any:
    """Return a tqdm bar for a terminal or a notebook; it is silent if output is redirected."""
    return _bar(description, iterable=iterable, total=total, delay=_PROGRESS_SECONDS)


@contextlib.contextmanager
def showing_time(description: str) -> Iterator[None]:
    """Show the seconds that the work in this context has taken, once there are any.

    A `progress` bar moves only between the items of a loop, and many short loops show nothing.
    """
    start, has_ended = time.monotonic(), threading.Event()

    def show() -> None:
        if not has_ended.wait(_PROGRESS_SECONDS):
            with _bar(description, bar_format="{desc}") as line:
                while not has_ended.is_set():
                    line.set_description_str(f"{description}: {time.monotonic() - start:.0f} s")
                    has_ended.wait(_PROGRESS_SECONDS)

    (thread := threading.Thread(target=show, daemon=True)).start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()


def _bar(description: str, **options: Any) -> Any:
    # A notebook cannot move up a line, so there all bars share one.
    where = {"disable": False, "position": 0} if "ipykernel" in sys.modules else {"disable": None}
    return tqdm(desc=description, leave=False, **where, **options)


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


def threads_for(bytes_each: float) -> int:
    """Return how many jobs of this size to run at once: one on each core, if the memory allows."""
    if cores() == 1:
        return 1
    fitting = int(_MEMORY_SHARE * _memory.limit_bytes() / max(1.0, bytes_each))
    return max(1, min(_MOST_THREADS, cores(), fitting))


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
            return list(map(_awaited, futures))
        finally:  # After a failure or Ctrl-C, the other jobs end at their next checkpoint.
            limit.end = -math.inf


def interruptible(job: Callable[[], T], *, wanted: bool = True) -> T:
    """Return the result of a long library call, which can have no `checkpoint` within it.

    The call runs in a thread, so that Ctrl-C or a `time_limit` ends the wait for it at once. It is
    then left to finish unseen, so it must change nothing that is used again. A call that is known
    to be short is not `wanted` in a thread.
    """
    if not wanted:
        return _checked(job)
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(_checked(job))
        except BaseException as error:
            future.set_exception(error)

    with time_limit(math.inf) as limit:
        try:
            context = contextvars.copy_context()
            threading.Thread(None, context.run, _BACKGROUND, [run], daemon=True).start()
            return _awaited(future)
        finally:
            limit.end = -math.inf


@atexit.register
def _let_background_calls_finish() -> None:
    """Wait for what `interruptible` has left running, since exit would free its memory under it.

    After an uncaught Ctrl-C there is no need: Python then ends by that signal, and frees nothing.
    """
    if not isinstance(getattr(sys, "last_value", None), KeyboardInterrupt):
        for thread in threading.enumerate():
            if thread.name == _BACKGROUND and thread.is_alive():
                thread.join()


def _awaited(future: Future[T]) -> T:
    """Return the result. A wait without end would miss time limits, and on Windows Ctrl-C."""
    while not wait([future], _POLL_SECONDS).done:
        checkpoint()
    return future.result()


def _checked(job: Callable[[], T]) -> T:
    checkpoint()
    return job()


@functools.cache
def _controller() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()
