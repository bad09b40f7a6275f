"""An experiment once it is planned: its circuits, their shots, and what analysis needs to know.

A design is saved whole, so that resuming a run or analysing it again never plans again.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import cirq


class Point(NamedTuple):
    """One time.

    Attributes:
        fewer_steps: Those of the circuit that it is extrapolated with, if any.
        method_errors: The estimated size of the method's error in each row; None if unknown.
        loss: By the calibration, minus the logarithm of the fidelity, for each qubit.
        coherent: Likewise, the angle that miscalibrated gates add up to on a qubit, after twirling.
        misread: Likewise, the mean chance of a readout error.
    """

    method: str
    steps: int
    depth: int
    fewer_steps: int | None
    method_errors: list[float] | None
    loss: float
    coherent: float
    misread: float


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


class Job(NamedTuple):
    """One sweep: the number of a run, and of its first twirl."""

    run: int
    first: int


@dataclasses.dataclass(frozen=True)
class Design:
    """`simulated` says that it is for the default sampler, the noisy virtual machine."""

    points: Sequence[Point]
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
