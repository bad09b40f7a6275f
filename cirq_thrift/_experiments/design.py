"""The data of a planned experiment, and the results of its jobs.

    Design
      Point         one for each time, and each member (`members`)
        Run         one for each basis, number of steps, role, and plain or folded circuit
          Job       shots of some of the run's twirls, sent together; it yields a Result
      Run           one without a point, if the readout is measured

A design is saved whole, so that resuming a run or analysing it again never plans again.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np
import scipy.sparse.csgraph

from cirq_thrift._experiments.origins import Origin
from cirq_thrift._hardware.circuit_noise import CircuitNoise
from cirq_thrift._mitigation.techniques import TWIRL

EVOLUTION, TWIN, TRAINING, READOUT = "evolution", "twin", "training", "readout"
"""The roles of a run: the circuit that was asked for, its two kinds of companion, and bit strings
that measure the readout."""


class Point(NamedTuple):
    """What was planned for one time and one initial state.

    Attributes:
        fewer_steps: The steps of the shallower circuit in an extrapolation over steps, or None.
        blocks: The name of the THRIFT blocks of its method, if it has any.
        method_errors: The estimated size of the method's error for each of the design's
            `observables`; None if unknown.
        member: The number of its member.
        position: That of its initial state in the mixture; 0 if there is no mixture.
        factor: The real and imaginary parts of its member's factor.
    """

    time: float
    method: str
    steps: int
    depth: int
    fewer_steps: int | None
    blocks: str | None
    method_errors: list[float] | None
    member: int = 0
    position: int = 0
    factor: Sequence[float] = (1.0, 0.0)


class Run(NamedTuple):
    """How one circuit, or the twirls of one circuit, are to be sampled.

    Attributes:
        point: The number of its point; None for the readout that opens each visit.
        circuit: The number of the circuit, before folding, echoes and twirls.
        read: For each column of its shots, the number of the qubit.
        repetitions: The shots of each twirl.
        basis: The number of the basis.
        weight: Its coefficient in the extrapolation over steps; negative for the shallower circuit.
        folded: Whether the circuit is folded to amplify its noise.
        twirls: The number of twirls. Without twirling, they are copies of the circuit as it is.
            Those of a readout are its bit strings.
        blocks: The number of balanced sets that the twirls form. The name is a key of saved files.
        twirls_per_job: How many twirls are sent together, unless that is too much for one job.
        role: What it is for.
        prepared: For a twin or a readout, the bit that each column would show without noise.
            Spaces separate the bit strings of a readout.
        true_means: For training, pairs of the columns of a product and its mean without noise.
    """

    point: int | None
    circuit: int = 0
    read: Sequence[int] = ()
    repetitions: int = 0
    basis: int = 0
    weight: float = 1.0
    folded: bool = False
    twirls: int = 1
    blocks: int = 1
    twirls_per_job: int = 1
    role: str = EVOLUTION
    prepared: str | None = None
    true_means: Sequence[tuple[tuple[int, ...], float]] | None = None

    @property
    def prepared_bits(self) -> np.ndarray:
        """`prepared` as an array (bit strings, columns), with zeros for any further columns."""
        strings = (self.prepared or "").split()
        return np.array([list(bits.ljust(len(self.read), "0")) for bits in strings], dtype=int)

    @property
    def shots(self) -> int:
        """The shots of all its twirls together."""
        return self.twirls * self.repetitions

    @property
    def bytes_per_shot(self) -> int:
        """The size of one shot, packed with eight bits to a byte."""
        return (len(self.read) + 7) // 8


class Job(NamedTuple):
    """One circuit with its parameter sweep: `repetitions` shots each of some twirls of a run.

    Attributes:
        run: The number of the run.
        first: The number of its first twirl.
        twirls: How many consecutive twirls it has.
    """

    run: int
    first: int
    twirls: int
    repetitions: int


class Sent(NamedTuple):
    """A job that went to the Quantum Engine, and whose shots have not arrived.

    Attributes:
        name: The IDs of its project, its program and itself, by which its shots can be fetched.
        visit, origin, noise: Those that its `Result` will have.
    """

    job: Job
    name: tuple[str, str, str]
    visit: int
    origin: Origin
    noise: CircuitNoise | None


class Result(NamedTuple):
    """The shots of a job, and where they came from.

    Attributes:
        packed: The shots, of shape (twirls, repetitions, bytes).
        visit: The number of the call that ran it; a run that is resumed has several.
        finished: When it arrived, in ISO 8601.
        job_id: Its name on the Quantum Engine.
        noise: The noise of its circuit before folding, by the calibration of that visit, if any.
    """

    job: Job
    packed: np.ndarray
    visit: int
    origin: Origin
    finished: str | None
    job_id: str | None
    noise: CircuitNoise | None

    def shots(self, run: Run) -> np.ndarray:
        """Return the unpacked bits, of shape (twirls, repetitions, qubits)."""
        return np.unpackbits(self.packed, axis=-1, count=len(run.read))


@dataclasses.dataclass(frozen=True)
class Design:
    """Everything that an experiment is to run.

    Attributes:
        bases: The measurement bases, each with a letter for each index.
        points: What was planned for each time. The members follow each other.
        observables: A hash of each observable that it was planned for.
        metric: The metric that the planner used.
        runs: All runs. The readout that opens each visit, if any, comes first.
        circuits: The circuits that the runs refer to by number.
        qubits: The qubit of each index, and then any that routing borrows.
        gateset: The name of the native gate, or None for arbitrary gates.
        simulated: Whether it is for the default sampler, the noisy virtual machine.
        techniques: The mitigation that it was made for.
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
    techniques: Sequence[str]

    @property
    def jobs(self) -> list[Job]:
        """The jobs in the order of their runs, before any is split to fit a processor."""
        return [
            Job(number, first, run.twirls_per_job, run.repetitions)
            for number, run in enumerate(self.runs)
            for first in range(0, run.twirls, run.twirls_per_job)
        ]

    @functools.cached_property
    def members(self) -> int:
        """The number of states that are prepared for each time."""
        return 1 + max(point.member for point in self.points)

    @property
    def readout_jobs(self) -> list[Job]:
        """The jobs that prepare all zeros and all ones; empty if the readout is not measured."""
        return [job for job in self.jobs if self.runs[job.run].point is None]

    @property
    def is_placed(self) -> bool:
        """Whether its qubits are those of a chip."""
        return all(isinstance(qubit, cirq.GridQubit) for qubit in self.qubits)

    def is_twirled(self, run: Run) -> bool:
        """Return whether the twirls of a run differ by their Pauli frames."""
        return run.twirls > 1 and run.role != READOUT and TWIRL in self.techniques

    def distances(self, run: Run) -> np.ndarray:
        """Return how many of its circuit's couplers lie between each two columns of a run."""
        index = {qubit: k for k, qubit in enumerate(self.qubits)}
        coupled = np.zeros((len(index), len(index)))
        for qubits in {op.qubits for op in self.circuits[run.circuit][:-1].all_operations()}:
            coupled[index[qubits[0]], index[qubits[-1]]] = 1
        distances = scipy.sparse.csgraph.shortest_path(coupled, directed=False)
        return np.asarray(distances[np.ix_(run.read, run.read)])
