"""The design and the raw shots of an experiment, in memory and in a file (docs/jobs.md)."""

from __future__ import annotations

import functools
import json
import zlib
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from cirq_thrift import _checks, _files
from cirq_thrift._experiments import circuit_text
from cirq_thrift._experiments.design import Design, Job, Point, Run
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._saving.journal import Entry, Format, Journal
from cirq_thrift._saving.settings import fingerprint

_FORMAT = Format("experiment", 1, "arguments, apart from the sampler", "job")
_FINGERPRINT_VERSION = 2
_BYTES_PER_ANALYSED_BIT = 12


class Record:
    """What has been planned and measured so far.

    Attributes:
        design: None until there is one.
    """

    def __init__(self, path: _files.PathLike | None, experiment: Experiment) -> None:
        def settings(_: int) -> str:
            # A drive is known by its values up to a time, which may lie on either side.
            own, times = experiment.settings(), experiment.times
            points = [own | {"time": min(times)}, own | {"time": max(times)}]
            return fingerprint(points, _FINGERPRINT_VERSION)

        self._journal = Journal(path, _FORMAT, settings, _is_whole)
        self.file = self._journal.file
        self.design: Design | None = None
        self._packed: dict[Job, np.ndarray] = {}
        self._unsaved: list[Entry] = []
        try:
            if self._journal.entries:
                self._load(experiment)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            self.close()
            raise ValueError(
                f"an experiment file must hold its design and then jobs of that design, but "
                f"{self.file} does not ({_checks.show(error)}); restore it or use another path"
            ) from None

    def close(self) -> None:
        """Release the file."""
        self._journal.close()

    def begin(self, design: Design) -> None:
        """Take a new design, unless its shots would be too many to hold or to read back."""
        bits = [run.twirls * run.repetitions * 8 * _width(run) for run in design.runs]
        needed = 5 * sum(bits) / 8 + _BYTES_PER_ANALYSED_BIT * max(bits)
        _checks.fits_in_memory("the shots", needed, "use fewer repetitions or times")
        self.design = design
        if self.file is not None:
            self._unsaved = [_signed({"design": _plain(design)})]
            size = len(json.dumps(self._unsaved)) + sum(bits) // 4
            _files.check_size(
                "the file of this experiment", size, "split the times between several files"
            )

    def pending(self) -> list[Job]:
        """The jobs that have no shots yet."""
        assert self.design is not None
        return [job for job in self.design.jobs if job not in self._packed]

    def add(self, job: Job, shots: np.ndarray) -> None:
        """Keep a job's shots. The file begins with the first, so a refused run leaves none."""
        packed = self._packed[job] = np.packbits(shots, axis=-1)
        if self.file is not None:
            entry = {**job._asdict(), "shots": [own.tobytes().hex() for own in packed]}
            for own in (*self._unsaved, _signed(entry)):
                self._journal.add(own)
            self._unsaved = []

    def shots(self, number: int) -> np.ndarray:
        """Those of a run, of shape (twirls, repetitions, qubits)."""
        assert self.design is not None
        run = self.design.runs[number]
        packed = [self._packed[Job(number, k)] for k in range(0, run.twirls, run.twirls_per_job)]
        return np.unpackbits(np.concatenate(packed), axis=-1, count=len(run.read))

    def _load(self, experiment: Experiment) -> None:
        first, *jobs = self._journal.entries
        design = self.design = _design(first["design"], experiment.qubits)
        for entry in jobs:
            job, run = Job(entry["run"], entry["first"]), design.runs[entry["run"]]
            data = np.frombuffer(bytes.fromhex("".join(entry["shots"])), np.uint8)
            self._packed[job] = data.reshape(run.twirls_per_job, run.repetitions, _width(run))


def _width(run: Run) -> int:
    """The bytes of one shot."""
    return (len(run.read) + 7) // 8


def _plain(design: Design) -> dict[str, Any]:
    qubits = design.qubits
    placed = [[q.row, q.col] for q in qubits if type(q) is cirq.GridQubit]
    return {
        "simulated": design.simulated,
        "gateset": design.gateset,
        "qubits": placed if len(placed) == len(qubits) else None,
        "points": [point._asdict() for point in design.points],
        "runs": [run._asdict() for run in design.runs],
        "circuits": [circuit_text.plain(circuit, qubits) for circuit in design.circuits],
    }


def _design(plain: dict[str, Any], unplaced: Sequence[cirq.Qid]) -> Design:
    qubits = unplaced if plain["qubits"] is None else [cirq.GridQubit(*q) for q in plain["qubits"]]
    return Design(
        [Point(**point) for point in plain["points"]],
        [Run(**run) for run in plain["runs"]],
        list(map(functools.partial(circuit_text.circuit, qubits), plain["circuits"])),
        qubits,
        plain["gateset"],
        plain["simulated"],
    )


def _signed(entry: Entry) -> Entry:
    return entry | {"crc32": zlib.crc32(json.dumps(entry, sort_keys=True).encode())}


def _is_whole(entry: Entry) -> bool:
    return entry == _signed({key: value for key, value in entry.items() if key != "crc32"})
