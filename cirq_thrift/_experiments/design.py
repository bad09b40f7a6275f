"""An experiment once it is planned, and the results of its jobs.

A design is saved whole, so that resuming a run or analysing it again never plans again.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_thrift._experiments.origins import Origin
from cirq_thrift._hardware.circuit_noise import CircuitNoise


class Point(NamedTuple):
    """One time.

    Attributes:
        fewer_steps: Those of the circuit that it is extrapolated with, if any.
        blocks: The blocks of its method, if it has any.
        method_errors: The estimated size of the method's error for each of the design's
            `observables`; None if unknown.
        error_per_spread: The largest of those, for an observable whose spread is 1.
    """

    time: float
    method: str
    steps: int
    depth: int
    fewer_steps: int | None
    blocks: str | None
    method_errors: list[float] | None
    error_per_spread: float | None


class Run(NamedTuple):
    """The shots of one circuit, or of its twirls.

    Attributes:
        point: The number of its time; None for the two circuits that measure the readout.
        circuit: The number of the circuit, before folding, echoes and twirls.
        read: For each column of its shots, the number of the qubit.
        repetitions: For each twirl.
        basis: The number of the basis.
        weight: In the extrapolation over steps.
        twirls: How many; 1 for the circuit as it is.
        blocks: How many balanced blocks they form.
        twirls_per_job: How many fit in one message.
    """

    point: int | None
    circuit: int
    read: list[int]
    repetitions: int
    basis: int = 0
    weight: float = 1.0
    folded: bool = False
    twirls: int = 1
    blocks: int = 1
    twirls_per_job: int = 1

    @property
    def bytes_per_shot(self) -> int:
        """With eight bits to a byte."""
        return (len(self.read) + 7) // 8


class Job(NamedTuple):
    """One sweep: the number of a run, and of its first twirl."""

    run: int
    first: int


class Result(NamedTuple):
    """The shots of a job, and where they came from.

    Attributes:
        packed: The shots, of shape (twirls, repetitions, bytes).
        visit: The number of the call that ran it; a run that is resumed has several.
        finished: When it arrived, in ISO 8601.
        job_id: Its name on the Quantum Engine.
        noise: That of its circuit before folding, by the calibration of that visit, if any.
    """

    job: Job
    packed: np.ndarray
    visit: int
    origin: Origin
    finished: str | None
    job_id: str | None
    noise: CircuitNoise | None

    def shots(self, run: Run) -> np.ndarray:
        """The bits, of shape (twirls, repetitions, qubits)."""
        return np.unpackbits(self.packed, axis=-1, count=len(run.read))


@dataclasses.dataclass(frozen=True)
class Design:
    """What is to be run.

    Attributes:
        bases: For each, a letter for each index.
        observables: A hash of each observable that it was planned for.
        metric: That of the planner.
        runs: The two that measure the readout, if any, come first.
        qubits: Those of the indices, and then any that routing borrows.
        simulated: Whether it is for the default sampler, the noisy virtual machine.
    """

    bases: Sequence[str]
    points: Sequence[Point]
    observables: Sequence[str]
    metric: str
    runs: Sequence[Run]
    circuits: Sequence[cirq.Circuit]
    qubits: Sequence[cirq.Qid]
    gateset: str | None
    simulated: bool

    @property
    def jobs(self) -> list[Job]:
        """In the order in which they are sent."""
        return [
            Job(number, first)
            for number, run in enumerate(self.runs)
            for first in range(0, run.twirls, run.twirls_per_job)
        ]

    @property
    def readout_jobs(self) -> list[Job]:
        """Those that prepare all zeros and all ones, or none."""
        return [Job(0, 0), Job(1, 0)] if self.runs[0].point is None else []

    @property
    def is_placed(self) -> bool:
        """Whether its qubits are those of a chip."""
        return all(isinstance(qubit, cirq.GridQubit) for qubit in self.qubits)
