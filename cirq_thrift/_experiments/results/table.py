"""The table of an experiment: the analysed shots of its complete times, beside the exact values."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.readouts import Readouts
from cirq_thrift._experiments.results.analysis import Analysis, Values
from cirq_thrift._experiments.results.exact import exact_column
from cirq_thrift._experiments.results.method_errors import MethodErrors
from cirq_thrift._experiments.saved.record import Record
from cirq_thrift._runtime import progress

SHAPE = "shape"
"""The key of a table's `attrs` for the rows and columns of its lattice."""
_COLUMNS = "time observable site other_site value stderr exact kept method steps depth systematic"
_TYPES = dict.fromkeys(["time", "value", "stderr", "exact", "kept", "systematic"], "float64")
_TYPES |= {"exact_error": "float64"}
_TYPES |= dict.fromkeys(["site", "steps", "depth"], "int64") | {"other_site": "Int64"}


def table_of(
    experiment: Experiment,
    record: Record,
    readouts: Readouts,
    rng: np.random.Generator,
    exact_seconds: float,
) -> pd.DataFrame:
    """Return the table of `run_experiment`, with a row for each complete time and observable.

    A time is complete once its jobs, and those of the readout, have all run. `exact_seconds` is the
    budget for the exact values. The column `systematic` adds the errors of the method and of the
    noise in squares, and `kept` is the share of shots that pass post-selection. A mixture gets the
    means over its members, and the method, steps and depth of its deepest circuit.
    """
    design, wanted = record.design, experiment.wanted
    assert design is not None
    members = len(experiment.members)
    waiting = {(design.runs[job.run].point or 0) // members for job in record.pending()}
    complete = [k for k in range(len(experiment.times)) if k not in waiting]
    if readouts.are_missing:
        complete = []
    times = [experiment.times[number] for number in complete]
    exact = exact_column(experiment, times, wanted, exact_seconds)
    analysis = Analysis(experiment, record, readouts, rng)
    of_method, rows, points = MethodErrors(experiment, design), [], {}
    for number, time, exact_row in zip(progress("analysing", complete), times, exact.values):
        numbers = range(number * members, (number + 1) * members)
        by_member = [analysis.at(k) for k in numbers]
        of_each = [
            np.hypot(of_method.at(design.points[k]), values.from_noise)
            for k, values in zip(numbers, by_member)
        ]
        points[time] = point = max((design.points[k] for k in numbers), key=lambda p: p.depth)
        kept = np.mean([values.kept for values in by_member])
        for observable, *columns, error in zip(
            wanted.listed, *_averaged(by_member), exact_row, np.mean(of_each, axis=0)
        ):
            circuit_columns = (point.method, point.steps, point.depth)
            rows.append((time, *observable.key, *columns, kept, *circuit_columns, error))
    table = typed(pd.DataFrame(rows, columns=_COLUMNS.split()))
    folded = {(run.point or 0) // members for run in design.runs if run.folded}
    by_site = experiment.request.observables is None
    table.attrs = exact.attrs | {
        SHAPE: experiment.hamiltonian.lattice.drawn_shape if by_site else None,
        "fewer_steps": {
            time: point.fewer_steps for time, point in points.items() if point.fewer_steps
        },
        "folded": sorted({time for number, time in zip(complete, times) if number in folded}),
        "unfinished": [time for k, time in enumerate(experiment.times) if k not in complete],
        "sources": list(dict.fromkeys(result.origin.kind for result in record.results)),
    }
    return table


def typed(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with each column in its type, even if it has no rows."""
    return table.astype({column: kind for column, kind in _TYPES.items() if column in table})


def _averaged(by_member: list[Values]) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of each observable over the members, and its statistical error.

    The members are taken as a sample of a larger ensemble. Their scatter already holds their shot
    noise, which is therefore only a lower limit on the error.
    """
    values, count = np.array([each.value for each in by_member]), len(by_member)
    if count == 1:
        return by_member[0].value, by_member[0].stderr
    from_shots = np.linalg.norm([each.stderr for each in by_member], axis=0) / count
    return values.mean(axis=0), np.maximum(from_shots, values.std(axis=0, ddof=1) / count**0.5)
