"""Convert a design and its results to and from the lines of a file of shots.

The format is in docs/reference/shots-file.md.

    line 1     the journal's header, with the settings of `identity`
    line 2     {"design": {...}, "crc32": ...}
    line 3...  {"run": ..., "first": ..., "shots": [hex, ...], "crc32": ...}, one for each job
               {"run": ..., "first": ..., "name": [...], "crc32": ...}, for a job that is awaited
"""

from __future__ import annotations

import contextlib
import dataclasses
import json
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import cirq
import numpy as np

from cirq_thrift import _checks
from cirq_thrift._experiments.design import Design, Job, Point, Result, Run, Sent
from cirq_thrift._experiments.origins import Origin
from cirq_thrift._hardware.circuit_noise import CircuitNoise
from cirq_thrift._saving.journal import Entry, Format
from cirq_thrift._synthesis import circuit_text

FORMAT = Format("experiment", version=6, settings="arguments", piece="job", opening="design")
_OPENING_BYTES = 100
"""The name of the format lies within this many bytes of the start of a file."""


def is_shots_file(file: Path) -> bool:
    """Return whether the file exists, and begins like an experiment's."""
    with contextlib.suppress(OSError), file.open("rb") as stream:
        return f'"cirq_thrift.{FORMAT.name}"'.encode() in stream.read(_OPENING_BYTES)
    return False


def design_entry(design: Design) -> Entry:
    """Return the entry that holds the design, which is the second line of the file."""
    qubits = design.qubits
    placed = [[q.row, q.col] for q in qubits if type(q) is cirq.GridQubit]
    plain = {
        "bases": design.bases,
        "points": [point._asdict() for point in design.points],
        "observables": design.observables,
        "metric": design.metric,
        "simulated": design.simulated,
        "techniques": design.techniques,
        "gateset": design.gateset,
        "qubits": placed if len(placed) == len(qubits) else None,
        "runs": [run._asdict() for run in design.runs],
        "circuits": [circuit_text.plain(circuit, qubits) for circuit in design.circuits],
    }
    return with_checksum({"design": plain})


def result_entry(result: Result) -> Entry:
    """Return the entry that holds one job's result, with each twirl's shots in hexadecimal."""
    plain = {
        "run": result.job.run,
        "first": result.job.first,
        **_circumstances(result),
        "finished": result.finished,
        "job_id": result.job_id,
        "shots": [twirl.tobytes().hex() for twirl in result.packed],
    }
    return with_checksum(plain)


def sent_entry(sent: Sent) -> Entry:
    """Return the entry that names a job whose shots are awaited."""
    return with_checksum({**sent.job._asdict(), "name": sent.name, **_circumstances(sent)})


def _circumstances(job: Result | Sent) -> Entry:
    noise = job.noise and job.noise._asdict()
    return {"visit": job.visit, "origin": dataclasses.asdict(job.origin), "noise": noise}


def is_whole(entry: Entry) -> bool:
    """Return whether an entry still matches its checksum."""
    return entry == with_checksum(entry)


def decoded(
    file: Path | None, entries: Sequence[Entry], unplaced: Sequence[cirq.Qid] = ()
) -> tuple[Design, list[Result], list[Sent]]:
    """Return the design, the results and the awaited jobs that the entries hold.

    A design without a device saves no qubits. Its circuits are put on `unplaced`, or else on a
    line.
    """
    with as_damage(file):
        first, *jobs = entries
        design = _design(first["design"], unplaced)
        results = [_result(design, entry) for entry in jobs if "name" not in entry]
        arrived = {result.job_id for result in results}
        sent = [_sent(entry) for entry in jobs if "name" in entry]
        return design, results, [each for each in sent if each.name[-1] not in arrived]


@contextlib.contextmanager
def as_damage(file: Path | None) -> Iterator[None]:
    """Report any error in decoding as a damaged file."""
    try:
        yield
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(
            f"an experiment file must hold its design and then jobs of that design, but "
            f"{file} does not ({_checks.show(error)}); restore it or use another path"
        ) from None


def with_checksum(entry: Entry) -> Entry:
    """Return the entry with the checksum of its other keys."""
    plain = {key: value for key, value in entry.items() if key != "crc32"}
    return plain | {"crc32": zlib.crc32(json.dumps(plain, sort_keys=True).encode())}


def _design(plain: dict[str, Any], unplaced: Sequence[cirq.Qid]) -> Design:
    runs = [Run(**run) for run in plain["runs"]]
    if plain["qubits"] is not None:
        qubits: Sequence[cirq.Qid] = [cirq.GridQubit(*place) for place in plain["qubits"]]
    else:
        qubits = unplaced or cirq.LineQubit.range(len(runs[0].read))
    return Design(
        plain["bases"],
        [Point(**point) for point in plain["points"]],
        plain["observables"],
        plain["metric"],
        runs,
        [circuit_text.circuit(qubits, circuit) for circuit in plain["circuits"]],
        qubits,
        plain["gateset"],
        plain["simulated"],
        plain["techniques"],
    )


def _result(design: Design, entry: Entry) -> Result:
    data = np.frombuffer(bytes.fromhex("".join(entry["shots"])), np.uint8)
    run = design.runs[entry["run"]]
    packed = data.reshape(len(entry["shots"]), -1, run.bytes_per_shot)
    job = Job(entry["run"], entry["first"], *packed.shape[:2])
    if not (0 <= job.first <= run.twirls - job.twirls and 0 < job.repetitions <= run.repetitions):
        raise ValueError(f"{job} is not part of its run")
    return Result(
        job,
        packed,
        entry["visit"],
        Origin(**entry["origin"]),
        entry["finished"],
        entry["job_id"],
        entry["noise"] and CircuitNoise(**entry["noise"]),
    )


def _sent(entry: Entry) -> Sent:
    project, program, job_id = entry["name"]
    return Sent(
        Job(*(entry[field] for field in Job._fields)),
        (project, program, job_id),
        entry["visit"],
        Origin(**entry["origin"]),
        entry["noise"] and CircuitNoise(**entry["noise"]),
    )
