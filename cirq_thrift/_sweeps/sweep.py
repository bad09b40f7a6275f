"""`sweep`: plan many problems with many methods, in parallel.

Each pair of a problem and a method is a *point*. All points are checked first, and then planned by
the workers of an executor. Each row is added to a journal as it arrives, so a second call runs only
the missing points. A point that fails gets a row too, and does not stop the others.
"""

from __future__ import annotations

import contextlib
import functools
import math
import time as clock
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent import futures
from pathlib import Path
from typing import Any

import loky
import pandas as pd

from cirq_thrift import _checks, _files
from cirq_thrift._hamiltonians.arguments import checked_times, over_times
from cirq_thrift._hamiltonians.drives import Drives
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hardware.processors import Configuration
from cirq_thrift._migrations.sweeps import upgraded_entries
from cirq_thrift._planning.families import MethodLike, parse_method
from cirq_thrift._planning.plans import plans_for
from cirq_thrift._planning.request import OPTIONS, Request, passing_on_options
from cirq_thrift._runtime import progress
from cirq_thrift._saving.journal import Contents, Entry, Format, Journal
from cirq_thrift._saving.settings import fingerprint, of_drives

_FORMAT = Format("sweep", 3, "problems, methods and options", "point")
_COLUMNS = "problem method chosen steps depth error kind metric seconds warning failure confirmed"
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
"""The environment of a local worker. There is a worker for each core, so each takes one thread."""
_IDLE_SECONDS = 30
"""A local worker exits once it has had no work for this long."""
_Points = dict[int, dict[str, Any]]
"""The arguments of `Request` for each point, by the point's number."""


@passing_on_options
def sweep(
    problems: Mapping[Any, tuple[Any, ...]],
    methods: Sequence[MethodLike | None] = (None,),
    *,
    path: _files.PathLike | None = None,
    executor: futures.Executor | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Plan every problem with every method, in parallel.

    Args:
        problems: Maps a label to `(hamiltonian, time)` or `(hamiltonian, time, options)`.
        methods: The methods to run on each; None stands for the best.
        path: A file that points are saved to as they finish. Calling again resumes from it.
        executor: Any `concurrent.futures.Executor`; by default, one local process for each core.
        **options: Passed to `plan` for every point, such as `error=0.01`.

    Returns:
        One row for each point, with the columns problem, method, chosen, steps, depth, error,
        kind, metric, seconds, warning, failure and confirmed. A point that raised an error has its
        message under failure and no results.

    Example:
        >>> from concurrent.futures import ThreadPoolExecutor
        >>> problems = {"weak": (ct.ising(4, 0.05), 2.0)}
        >>> with ThreadPoolExecutor(1) as pool:
        ...     table = ct.sweep(problems, ["trotter2", "thrift2"], executor=pool, steps=3)
        >>> table["depth"].tolist()
        [7, 7]
    """
    if executor is not None and not isinstance(executor, futures.Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, got {_checks.show(executor)}; "
            "pass one, such as a Dask client's get_executor(), or leave it out"
        )
    labels, points = _points(problems, methods, options)
    labelled = [{"label": label, **point} for (label, _), point in zip(labels, points)]
    # Without a file, it is left to the workers to read the drives, which they do in parallel.
    drives = {} if path is None else _drives_read(points)

    @functools.cache
    def settings() -> str:
        distinct = {own: [float(points[i]["time"])] for i, own in drives.items()}
        hashes = {own: of_drives(own, times) for own, times in distinct.items()}
        return fingerprint([*labelled, {"drives": [hashes[own] for own in drives.values()]}])

    def upgrade(file: Path, old: Contents) -> Contents:
        entries = upgraded_entries(file, _FORMAT, old, labelled, drives)
        return Contents(_FORMAT.version, settings(), entries)

    with contextlib.closing(Journal(path, _FORMAT, settings, _is_finished, upgrade)) as journal:
        done = {entry["point"] for entry in journal.entries}
        if foreign := sorted(done.difference(range(len(points)))):
            raise ValueError(
                f"each row must be of one of the sweep's {len(points)} points, but {path} has one "
                f"of point {foreign[0]}; restore the file, or delete that line"
            )
        pending = {i: point for i, point in enumerate(points) if i not in done}
        if pending and path is not None:
            _files.writable_path(path)
        finished = _run_locally(pending) if executor is None else _run_on(executor, pending)
        with contextlib.closing(finished):  # type: ignore[type-var]
            for index, row in progress("sweeping", finished, len(pending)):
                label, method = labels[index]
                journal.add({"point": index, "problem": str(label), "method": method, **row})
    saved = {entry["point"]: entry for entry in journal.entries}
    rows = [saved[i] | {"problem": label} for i, (label, _) in enumerate(labels)]
    table = pd.DataFrame(rows, columns=_COLUMNS.split())
    return table.astype(
        {"steps": "Int64", "depth": "Int64", "error": float, "confirmed": "boolean"}
    )


def run_point(arguments: dict[str, Any]) -> dict[str, Any]:
    """Plan one point and return its row, with any warnings or failure. Workers run this."""
    start = clock.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        try:
            _, (plan,) = plans_for(Request(**arguments))
            row = {"chosen": plan.method, "steps": plan.steps, "depth": plan.depth}
            row |= {
                "error": plan.error.value,
                "kind": plan.error.kind,
                "metric": plan.error.metric,
                "confirmed": plan.error.confirmed,
            }
            row["failure"] = None
        except Exception as error:
            row = _failure_row(error)
    warning = "; ".join(str(entry.message) for entry in caught) or None
    return row | {"seconds": clock.perf_counter() - start, "warning": warning}


def _is_finished(entry: Entry) -> bool:
    """Return whether a saved entry is the row of a point, with its numbers or a failure."""
    numbers = [entry.get(name) for name in ("steps", "depth", "error")]
    has_numbers = all(
        isinstance(number, int | float) and math.isfinite(number) for number in numbers
    )
    has_failure = isinstance(entry.get("failure"), str)
    return isinstance(entry.get("point"), int) and (has_numbers or has_failure)


def _failure_row(error: BaseException) -> dict[str, Any]:
    return {"failure": f"{type(error).__name__}: {error}"}


def _points(
    problems: Any, methods: Any, options: dict[str, Any]
) -> tuple[list[tuple[Any, str]], list[dict[str, Any]]]:
    """Check the arguments, and return each point's (label, method name) and its arguments."""
    if not isinstance(problems, Mapping) or not all(
        isinstance(entry, tuple | list)
        and (len(entry) == 2 or (len(entry) == 3 and isinstance(entry[2], Mapping)))
        for entry in problems.values()
    ):
        raise TypeError(
            f"problems must map labels to (hamiltonian, time), got {_checks.show(problems)}; "
            "pass a dict such as {'short': (H, 1.0), 'long': (H, 8.0)}"
        )
    methods = [methods] if methods is None or isinstance(methods, str) else list(methods)
    names = ["best" if method is None else parse_method(method).name for method in methods]
    known = [name for name in OPTIONS if name != "method"]
    labels, points = [], []
    for label, (hamiltonian, time, *problem_options) in problems.items():
        merged = options | dict(*problem_options)
        for name in merged:
            _checks.choice("each option", name, known)
        if hasattr(config := merged.get("device", ""), "effective_device"):
            # The configuration itself holds a connection, which cannot go to a worker.
            merged["device"] = Configuration(config.effective_device, config.calibration)
        Request(hamiltonian, time, **merged, method=next(iter(methods), None)).goal()
        labels += [(label, name) for name in names]
        points += [
            {"hamiltonian": hamiltonian, "time": time, "method": m, **merged} for m in methods
        ]
    return labels, points


def _drives_read(points: list[dict[str, Any]]) -> dict[int, Drives]:
    """Replace each driven Hamiltonian by one whose drives are read, once for all its methods.

    Returns those drives, by the point's number. A point with bad input is left as it is, to fail
    in its worker and get a row.
    """
    read: dict[tuple[int, ...], Any] = {}
    found = {}
    for index, point in enumerate(points):
        given = point["hamiltonian"], point["time"], point.get("start_time", 0.0)
        if (key := tuple(map(id, given))) not in read:
            read[key] = None
            with contextlib.suppress(Exception):
                read[key] = over_times(given[0], checked_times([given[1]]), given[2])
        if isinstance(read[key], Hamiltonian) and read[key].drives is not None:
            point["hamiltonian"], found[index] = read[key], read[key].drives
    return found


def _run_on(executor: futures.Executor, points: _Points) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each point's number and row as the executor finishes it.

    If the executor breaks, its error is raised after the rows that did finish.
    """
    running: dict[futures.Future[dict[str, Any]], int] = {}
    broken = None
    try:
        for index, point in points.items():
            running[executor.submit(run_point, point)] = index
        for future in futures.as_completed(running):
            error = future.exception()
            if isinstance(error, futures.BrokenExecutor):
                broken = error
            else:
                yield running[future], future.result() if error is None else _failure_row(error)
    finally:
        for future in running:
            future.cancel()
    if broken is not None:
        raise broken


def _run_locally(points: _Points) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each point's number and row as a pool of local processes finishes it.

    A point that kills its process breaks the whole pool. The first unfinished points, one for each
    worker, are then suspects and run one at a time. The one that breaks its pool alone is recorded
    as a failure, and the rest go on in parallel.
    """
    left, workers = dict(points), min(len(points), loky.cpu_count())
    suspects = 0
    while left:
        batch = dict(list(left.items())[:1]) if suspects else dict(left)
        pool = loky.ProcessPoolExecutor(workers, timeout=_IDLE_SECONDS, env=_ONE_THREAD)
        try:
            for index, row in _run_on(pool, batch):
                del left[index]
                yield index, row
            suspects = max(0, suspects - 1)
        except futures.BrokenExecutor as error:
            if len(batch) == 1:
                (index,) = batch
                del left[index]
                yield index, _failure_row(error)
            suspects = 0 if len(batch) == 1 else workers
        finally:
            pool.shutdown(kill_workers=any(index in left for index in batch))
