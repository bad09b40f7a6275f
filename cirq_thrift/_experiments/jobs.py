"""Build the jobs of a design: their circuits, and sizes that a processor accepts.

A job's circuit is the design's, folded, echoed and twirled in that order. Twirls differ only in
their one-qubit gates, so they travel as one symbolic circuit with a parameter sweep, as do the bit
strings of a readout. Each balanced set has its own seed, so a resumed run builds the same twirls.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_thrift._experiments.design import READOUT, Design, Job
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hardware import limits
from cirq_thrift._mitigation import folding, frames, techniques
from cirq_thrift._planning.backend import MEASUREMENT_KEY
from cirq_thrift._synthesis.arrays import CircuitArrays, zipped
from cirq_thrift._synthesis.gatesets import GATESETS


class Cost(NamedTuple):
    """What some jobs take. `processor_seconds` is Cirq's estimate, with each job's latency."""

    jobs: int
    circuits: int
    shots: int
    processor_seconds: float


@dataclasses.dataclass(frozen=True)
class Jobs:
    """Builds each job when it is due, since all together may not fit in memory."""

    experiment: Experiment
    design: Design

    def depth(self, job: Job) -> int:
        """Return the two-qubit depth of the job's circuit, with any folding."""
        run = self.design.runs[job.run]
        # A circuit of depth d has 2 d + 1 alternating moments, and then its measurement.
        plain = len(self.design.circuits[run.circuit]) // 2 - 1
        return plain * (folding.SCALE if run.folded else 1)

    def program(self, job: Job) -> tuple[cirq.Circuit, cirq.Sweep]:
        """Return the job's circuit and its parameter sweep, which has a point for each twirl."""
        run, echo = self.design.runs[job.run], techniques.ECHO in self.experiment.techniques
        circuit = self.design.circuits[run.circuit]
        twirled = self.design.is_twirled(run)
        if run.role == READOUT and run.twirls > 1:
            bits = run.prepared_bits[job.first : job.first + job.twirls, None]
            flips = np.array([pauli.MATRICES["I"], pauli.MATRICES["X"]], dtype=complex)[bits]
            return _swept(CircuitArrays(self.design.qubits, flips, [], circuit[-1:].moments))
        if not (echo or run.folded or twirled) or not self.depth(job):
            return circuit, cirq.UnitSweep
        arrays = CircuitArrays.of(circuit)
        if run.folded:
            arrays = folding.folded(arrays, GATESETS[self.design.gateset or ""])
        if echo:
            arrays = frames.echoed(arrays)
        if twirled:
            set_size = run.twirls // run.blocks
            first_set, offset = divmod(job.first, set_size)
            last_set = (job.first + job.twirls - 1) // set_size
            seeds = [[self.experiment.request.seed, job.run, k] for k in range(run.blocks)]
            balanced_sets = [
                frames.twirled(arrays, set_size, np.random.default_rng(seed))
                for seed in seeds[first_set : last_set + 1]
            ]
            singles = np.concatenate(balanced_sets)[offset : offset + job.twirls]
            arrays = dataclasses.replace(arrays, singles=singles)
        return _swept(arrays)

    def split(self, job: Job) -> list[Job]:
        """Return jobs within a processor's limits that together take the shots of this one."""
        twirls, shots = limits.job_shape(*self._size(job), job.twirls, job.repetitions)
        return [
            Job(
                job.run, job.first + k, min(twirls, job.twirls - k), min(shots, job.repetitions - n)
            )
            for k in range(0, job.twirls, twirls)
            for n in range(0, job.repetitions, shots)
        ]

    def cost(self, wanted: Sequence[Job]) -> Cost:
        """Return what these jobs take, once they are split."""
        jobs, seconds = [part for job in wanted for part in self.split(job)], 0.0
        for job in jobs:
            loading, per_shot = limits.job_seconds(*self._size(job), job.twirls)
            seconds += loading + job.twirls * job.repetitions * per_shot
        shots = sum(job.twirls * job.repetitions for job in jobs)
        return Cost(len(jobs), sum(job.twirls for job in jobs), shots, seconds)

    def shots(self, job: Job, results: Sequence[cirq.Result]) -> np.ndarray:
        """Check a job's results, and return its bits, of shape (twirls, repetitions, qubits)."""
        run = self.design.runs[job.run]
        shots = [np.asarray(result.measurements.get(MEASUREMENT_KEY, ())) for result in results]
        shapes, wanted = {bits.shape for bits in shots}, (job.repetitions, len(run.read))
        if len(shots) != job.twirls or shapes != {wanted}:
            raise ValueError(
                f"a sampler must return a result for each point of a sweep, here "
                f"{job.twirls} of shape {wanted} under the key {MEASUREMENT_KEY!r}, but "
                f"gave {len(shots)} of shape {sorted(shapes)}; check its run_sweep"
            )
        return np.array(shots, dtype=np.uint8)

    def _size(self, job: Job) -> tuple[int, int]:
        """Return the qubits and the moments of the job's circuit."""
        return len(self.design.qubits), 2 * self.depth(job) + 2


def _swept(arrays: CircuitArrays) -> tuple[cirq.Circuit, cirq.Sweep]:
    circuit, values = arrays.parameterized(symbolic=len(arrays.singles) > 1)
    return circuit, zipped(values)
