"""Build the jobs of a design, and send them to a sampler.

A job's circuit is the design's, folded, echoed and twirled in that order. Twirls differ only in
their one-qubit gates, so they travel as one symbolic circuit with a parameter sweep. Each balanced
set has its own seed, so a resumed run builds the same twirls.

Jobs go out a few at a time, or in batches if the sampler has its own way to run those.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence

import cirq
import cirq_google
import duet
import numpy as np

from cirq_thrift._experiments import origins
from cirq_thrift._experiments.design import READOUT, Design, Job
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._mitigation import folding, frames, techniques
from cirq_thrift._planning.backend import MEASUREMENT_KEY
from cirq_thrift._runtime import progress
from cirq_thrift._synthesis.arrays import CircuitArrays, zipped
from cirq_thrift._synthesis.gatesets import GATESETS

_IN_FLIGHT = 6
"""Jobs that wait at once, so that a processor never idles during a round trip."""
_NUMBERS_IN_A_BATCH = 2**22
"""The values of symbols that are held at once; as Python objects they take about 300 MB."""
_EXPONENTS_PER_ROTATION = 3
"""The parameters of a `cirq.PhasedXZGate`."""

Arrived = Callable[[Job, np.ndarray, str | None], None]
"""A callback for a finished job. It takes the job, its shots of shape (twirls, repetitions,
qubits), and its name on the Quantum Engine."""


@dataclasses.dataclass(frozen=True)
class Jobs:
    """Builds and sends each job when it is due, since all together may not fit in memory."""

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
        twirled = run.twirls > 1 and techniques.TWIRL in self.experiment.techniques
        if run.role == READOUT or not (echo or run.folded or twirled) or not self.depth(job):
            return circuit, cirq.UnitSweep
        arrays = CircuitArrays.of(circuit)
        if run.folded:
            arrays = folding.folded(arrays, GATESETS[self.design.gateset or ""])
        if echo:
            arrays = frames.echoed(arrays)
        if twirled:
            set_size = run.twirls // run.blocks
            first_set, offset = divmod(job.first, set_size)
            last_set = (job.first + run.twirls_per_job - 1) // set_size
            seeds = [[self.experiment.request.seed, job.run, k] for k in range(run.blocks)]
            balanced_sets = [
                frames.twirled(arrays, set_size, np.random.default_rng(seed))
                for seed in seeds[first_set : last_set + 1]
            ]
            singles = np.concatenate(balanced_sets)[offset : offset + run.twirls_per_job]
            arrays = dataclasses.replace(arrays, singles=singles)
        circuit, values = arrays.parameterized(symbolic=run.twirls_per_job > 1)
        return circuit, zipped(values)

    def send(
        self, jobs: Sequence[Job], sampler: cirq.Sampler, arrived: Arrived, *, singly: bool
    ) -> None:
        """Run the jobs on the sampler, and call `arrived` with the shots of each.

        `singly` forbids batches. A saved run asks for that, since a batch that fails is lost whole.
        """
        with progress("sampling", total=len(jobs)) as bar:

            def received(job: Job, results: Sequence[cirq.Result]) -> None:
                shots = self._shots(job, results)
                arrived(job, shots, origins.as_name(getattr(results[0], "job_id", None)))
                bar.update()

            if singly or not _makes_batches(sampler):
                duet.run(self._concurrently, iter(jobs), sampler, received)
                return
            for batch in self._batches(jobs):
                circuits, parameter_sweeps = map(list, zip(*map(self.program, batch)))
                repetitions = [self.design.runs[job.run].repetitions for job in batch]
                for job, results in zip(
                    batch, sampler.run_batch(circuits, parameter_sweeps, repetitions), strict=True
                ):
                    received(job, results)

    async def _concurrently(
        self,
        jobs: Iterator[Job],
        sampler: cirq.Sampler,
        received: Callable[[Job, Sequence[cirq.Result]], None],
    ) -> None:
        """Run the jobs with up to `_IN_FLIGHT` under way at once.

        After a failure nothing more is sent. The jobs under way are waited for, and then the first
        error is raised.
        """
        failures: list[Exception] = []

        async def send_in_turn(_: int) -> None:
            while not failures and (job := next(jobs, None)) is not None:
                try:
                    repetitions = self.design.runs[job.run].repetitions
                    received(job, await sampler.run_sweep_async(*self.program(job), repetitions))
                except Exception as error:
                    failures.append(error)

        # A job that waited behind the sampler's own limit could not be held back after a failure.
        limit = getattr(sampler, "max_concurrent_jobs", None)
        at_once = min(_IN_FLIGHT, limit) if isinstance(limit, int) else _IN_FLIGHT
        await duet.pmap_async(send_in_turn, range(at_once))
        if failures:
            raise failures[0]

    def _batches(self, jobs: Sequence[Job]) -> Iterator[list[Job]]:
        """Yield the jobs in batches that each hold about `_NUMBERS_IN_A_BATCH` values."""
        batch, numbers = [], 0
        for job in jobs:
            batch.append(job)
            exponents = _EXPONENTS_PER_ROTATION * len(self.design.qubits) * (self.depth(job) + 1)
            numbers += exponents * self.design.runs[job.run].twirls_per_job
            if numbers > _NUMBERS_IN_A_BATCH or job == jobs[-1]:
                yield batch
                batch, numbers = [], 0

    def _shots(self, job: Job, results: Sequence[cirq.Result]) -> np.ndarray:
        """Check a job's results, and return its bits, of shape (twirls, repetitions, qubits)."""
        run = self.design.runs[job.run]
        shots = [np.asarray(result.measurements.get(MEASUREMENT_KEY, ())) for result in results]
        shapes, wanted = {bits.shape for bits in shots}, (run.repetitions, len(run.read))
        if len(shots) != run.twirls_per_job or shapes != {wanted}:
            raise ValueError(
                f"a sampler must return a result for each point of a sweep, here "
                f"{run.twirls_per_job} of shape {wanted} under the key {MEASUREMENT_KEY!r}, but "
                f"gave {len(shots)} of shape {sorted(shapes)}; check its run_sweep"
            )
        return np.array(shots, dtype=np.uint8)


def _makes_batches(sampler: cirq.Sampler) -> bool:
    """Return whether the sampler overrides Cirq's default of running a batch job by job.

    The Quantum Engine's sampler does not count. It joins only jobs that have the same parameter
    sweep, which gains next to nothing here.
    """
    return not isinstance(sampler, cirq_google.ProcessorSampler) and any(
        getattr(getattr(sampler, name), "__func__", None) is not getattr(cirq.Sampler, name)
        for name in ("run_batch", "run_batch_async")
    )
