"""The table of an experiment: the analysed shots of its complete times, beside the exact values."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.readouts import Readouts
from cirq_thrift._experiments.results.analysis import Analysis
from cirq_thrift._experiments.results.exact import exact_values
from cirq_thrift._experiments.results.method_errors import MethodErrors
from cirq_thrift._experiments.saved.record import Record
from cirq_thrift._runtime import progress

SHAPE = "shape"
"""The key of a table's `attrs` for the rows and columns of its lattice."""
_COLUMNS = "time observable site other_site value stderr exact kept method steps depth systematic"
_TYPES = dict.fromkeys(["time", "value", "stderr", "exact", "kept", "systematic"], "float64")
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
    noise in squares, and `kept` is the share of shots that pass post-selection.
    """
    design, wanted = record.design, experiment.wanted
    assert design is not None
    waiting = {design.runs[job.run].point for job in record.pending()}
    complete = [k for k in range(len(design.points)) if k not in waiting]
    if readouts.are_missing:
        complete = []
    times = [experiment.times[number] for number in complete]
    exact = exact_values(experiment.hamiltonian, experiment.state, times, wanted, exact_seconds)
    analysis = Analysis(experiment, record, readouts, rng)
    of_method, rows = MethodErrors(experiment, design), []
    for number, time, exact_row in zip(progress("analysing", complete), times, exact.values):
        values, point = analysis.at(number), design.points[number]
        circuit_columns = (values.kept, point.method, point.steps, point.depth)
        errors = np.hypot(of_method.at(point), values.from_noise)
        for observable, *numbers, error in zip(
            wanted.listed, values.value, values.stderr, exact_row, errors
        ):
            rows.append((time, *observable.key, *numbers, *circuit_columns, error))
    table = pd.DataFrame(rows, columns=_COLUMNS.split()).astype(_TYPES)
    points = dict(zip(times, (design.points[number] for number in complete)))
    folded = {run.point for run in design.runs if run.folded}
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
