"""The table of an experiment: the analysed runs of its complete times, beside the exact values."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.jobs import Jobs
from cirq_thrift._experiments.results.analysis import Analysis, Values
from cirq_thrift._experiments.results.exact import Exact
from cirq_thrift._experiments.results.possible_values import PossibleValues
from cirq_thrift._experiments.results.source import Source
from cirq_thrift._planning.members import Member
from cirq_thrift._runtime import progress

SHAPE = "shape"
"""The key of a table's `attrs` for the rows and columns of its lattice."""
_COLUMNS = "time observable site other_site value stderr exact kept method steps depth systematic"
_TYPES = dict.fromkeys(["time", "value", "stderr", "exact", "kept", "systematic"], "float64")
_TYPES |= {"exact_error": "float64"}
_TYPES |= dict.fromkeys(["site", "steps", "depth"], "int64") | {"other_site": "Int64"}


def table_of(
    experiment: Experiment, source: Source, complete: Sequence[int], exact: Exact
) -> pd.DataFrame:
    """Return the table of `run_experiment`, with a row for each observable and `complete` time.

    Those are given by their numbers, and have the `exact` values. Of several members, the table has
    the method, steps and depth of the deepest circuit.
    """
    design, wanted, members = source.design, experiment.wanted, len(experiment.members)
    times = [experiment.times[number] for number in complete]
    analysis = Analysis(experiment, source)
    possible = PossibleValues(wanted, experiment.setup)
    rows, points = [], {}
    for number, time, exact_row in zip(progress("analysing", complete), times, exact.values):
        numbers = range(number * members, (number + 1) * members)
        values, *errors, kept = _combined(experiment.members, list(map(analysis.at, numbers)))
        values, exact_row = (wanted.parts @ possible.nearest(row) for row in (values, exact_row))
        columns = values, *(np.sqrt(abs(wanted.parts) @ error**2) for error in errors), exact_row
        points[time] = point = max((design.points[k] for k in numbers), key=lambda p: p.depth)
        circuit = point.method, point.steps, point.depth
        for key, value, stderr, error, true in zip(wanted.keys, *columns):
            rows.append((time, *key, value, stderr, true, kept, *circuit, error))
    table = typed(pd.DataFrame(rows, columns=_COLUMNS.split()), is_complex=bool(experiment.probe))
    folded = {(run.point or 0) // members for run in design.runs if run.folded}
    by_site = experiment.setup.observables is None
    table.attrs = exact.attrs | {
        SHAPE: experiment.setup.given.lattice.drawn_shape if by_site else None,
        "fewer_steps": {
            time: point.fewer_steps for time, point in points.items() if point.fewer_steps
        },
        "folded": sorted({time for number, time in zip(complete, times) if number in folded}),
        "unfinished": [time for k, time in enumerate(experiment.times) if k not in complete],
        "sources": source.origins,
        **Jobs(experiment, design).cost(design.jobs)._asdict(),
    }
    return table


def typed(table: pd.DataFrame, *, is_complex: bool) -> pd.DataFrame:
    """Return the table with each column in its type, even if it has no rows."""
    types = _TYPES | dict.fromkeys(["value", "exact"], "complex128") if is_complex else _TYPES
    return table.astype({column: kind for column, kind in types.items() if column in table})


def _combined(members: Sequence[Member], by_member: list[Values]) -> Values:
    """Return the sum of the members times their factors, averaged over a mixture.

    The states of a mixture are taken as a sample of a larger ensemble. Their scatter already holds
    their shot noise, which is therefore only a lower limit on the error. Systematic errors add up
    within the real part, and within the imaginary part.
    """
    values, stderr, systematic, kept = map(np.array, zip(*by_member))
    factors, count = np.array([member.factor for member in members]), 1 + members[-1].position
    of_position = np.equal.outer(range(count), [member.position for member in members])
    by_position = (of_position * factors) @ values
    stderr = np.linalg.norm(np.abs(factors)[:, None] * stderr, axis=0) / count
    if count > 1:
        stderr = np.maximum(stderr, by_position.std(axis=0, ddof=1) / count**0.5)
    systematic = np.hypot(*np.abs([factors.real, factors.imag]) @ systematic) / count
    return Values(by_position.mean(axis=0), stderr, systematic, kept.mean())
