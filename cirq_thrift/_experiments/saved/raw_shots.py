"""The raw shots of an experiment, as a table with a row for each job."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from cirq_thrift import _checks
from cirq_thrift._experiments.design import READOUT, TRAINING, Design, Result

_COLUMNS = [
    *("point", "basis", "folded", "bits"),
    *("time", "steps", "weight", "basis_number", "prepared", "qubits"),
    *("visit", "source", "sampler", "processor", "configuration", "snapshot", "finished", "job_id"),
    *("member", "role", "factor", "prepared_bits", "spare_bits"),
]
_TYPES = dict.fromkeys(["point", "steps", "basis_number", "prepared", "member"], "Int64") | {
    "folded": bool
}


def shots_table(design: Design, results: Sequence[Result]) -> pd.DataFrame:
    """Return the table of `read_shots`, sorted by job and then by visit."""
    needed = 8 * sum(result.packed.size for result in results)
    _checks.fits_in_memory("the shots", needed, "read them on a machine with more")
    ordered = sorted(results, key=lambda result: (result.job.run, result.job.first, result.visit))
    rows = [_row(design, part) for result in ordered for part in _parts(design, result)]
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(_TYPES | {"time": float, "weight": float})
    return table.assign(finished=pd.to_datetime(table["finished"], utc=True))


def _parts(design: Design, result: Result) -> list[Result]:
    """Return the result itself or, for a readout, one for each of its bit strings."""
    job = result.job
    if design.runs[job.run].role != READOUT:
        return [result]
    return [
        result._replace(job=job._replace(first=job.first + k, twirls=1), packed=packed[None])
        for k, packed in enumerate(result.packed)
    ]


def _row(design: Design, result: Result) -> dict[str, Any]:
    """Return one job's row."""
    run, origin = design.runs[result.job.run], result.origin
    bits = result.shots(run).reshape(-1, len(run.read))
    width = len(design.bases[0]) if design.bases and run.role != READOUT else len(run.read)
    prepared = run.prepared
    if prepared and run.role == READOUT:
        prepared = prepared.split()[result.job.first]
    row = {
        "folded": run.folded,
        "bits": bits[:, :width],
        "qubits": tuple(design.qubits[k] for k in run.read[:width]),
        "role": run.role,
        "prepared_bits": prepared,
        "spare_bits": bits[:, width:],
        "visit": result.visit,
        "source": origin.kind,
        "sampler": origin.sampler,
        "processor": origin.processor,
        "configuration": origin.configuration,
        "snapshot": origin.snapshot,
        "finished": result.finished,
        "job_id": result.job_id,
    }
    if run.point is None:
        return row | {"basis": "Z" * len(run.read), "prepared": result.job.run + result.job.first}
    point = design.points[run.point]
    if run.role == READOUT:
        return row | {"basis": "Z" * len(run.read), "time": point.time}
    return row | {
        "point": None if run.role == TRAINING else run.point // design.members,
        "member": point.position,
        "factor": complex(*point.factor),
        "basis": design.bases[run.basis] if design.bases else None,
        "time": point.time,
        # In an extrapolation, the circuit with fewer steps has a negative weight.
        "steps": point.steps if run.weight > 0 else point.fewer_steps,
        "weight": run.weight,
        "basis_number": run.basis,
    }
