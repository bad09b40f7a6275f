"""Sending a design's circuits to a sampler, as sweeps and batches."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence

import cirq
import cirq_google
import duet
import numpy as np

from cirq_thrift._experiments import origins
from cirq_thrift._experiments.design import Design, Job
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._mitigation import folding, frames, parts
from cirq_thrift._planning.backend import MEASUREMENT_KEY
from cirq_thrift._runtime import progress
from cirq_thrift._synthesis.arrays import CircuitArrays, zipped
from cirq_thrift._synthesis.gatesets import GATESETS

_IN_FLIGHT = 6
"""Jobs that wait at once, so that a processor never idles during a round trip."""
_NUMBERS_IN_A_BATCH = 2**22
"""The values of symbols that are held at once; as Python objects they take about 300 MB."""

Arrived = Callable[[Job, np.ndarray, str | None], None]
"""Takes a job, its shots of shape (twirls, repetitions, qubits), and its name on the engine."""


@dataclasses.dataclass(frozen=True)
class Jobs:
    """Builds each job's sweep when it is due, since all of them together may not fit in memory."""

    experiment: Experiment
    design: Design

    def depth(self, job: Job) -> int:
        """The two-qubit depth of the job's circuit, whose moments alternate until it measures."""
        run = self.design.runs[job.run]
        plain = len(self.design.circuits[run.circuit]) // 2 - 1
        return plain * (folding.SCALE if run.folded else 1)

    def program(self, job: Job) -> tuple[cirq.Circuit, cirq.Sweep]:
        """The circuit and its sweep, which has a point for each twirl."""
        run, echo = self.design.runs[job.run], parts.ECHO in self.experiment.parts
        circuit = self.design.circuits[run.circuit]
        if run.point is None or not (echo or run.folded or run.twirls > 1):
            return circuit, cirq.UnitSweep
        arrays = CircuitArrays.of(circuit)
        if run.folded:
            arrays = folding.folded(arrays, GATESETS[self.design.gateset or ""])
        if echo:
            arrays = frames.echoed(arrays)
        if run.twirls > 1:
            size, stop = run.twirls // run.blocks, job.first + run.twirls_per_job
            seeds = [[self.experiment.request.seed, job.run, block] for block in range(run.blocks)]
            blocks = [
                frames.twirled(arrays, size, np.random.default_rng(seed))
                for seed in seeds[job.first // size : (stop - 1) // size + 1]
            ]
            singles = np.concatenate(blocks)[job.first % size :][: run.twirls_per_job]
            arrays = dataclasses.replace(arrays, singles=singles)
        circuit, values = arrays.parameterized(symbolic=run.twirls_per_job > 1)
        return circuit, zipped(values)

    def send(
        self, jobs: Sequence[Job], sampler: cirq.Sampler, arrived: Arrived, *, singly: bool
    ) -> None:
        """Run the jobs. A batch that fails is lost whole, so a saved run asks for them `singly`."""
        with progress("sampling", total=len(jobs)) as bar:

            def received(job: Job, results: Sequence[cirq.Result]) -> None:
                shots = self._shots(job, results)
                arrived(job, shots, origins.as_name(getattr(results[0], "job_id", None)))
                bar.update()

            if singly or not _makes_batches(sampler):
                duet.run(self._concurrently, iter(jobs), sampler, received)
                return
            for batch in self._batches(jobs):
                circuits, sweeps = map(list, zip(*map(self.program, batch)))
                repetitions = [self.design.runs[job.run].repetitions for job in batch]
                for job, results in zip(
                    batch, sampler.run_batch(circuits, sweeps, repetitions), strict=True
                ):
                    received(job, results)

    async def _concurrently(
        self,
        jobs: Iterator[Job],
        sampler: cirq.Sampler,
        received: Callable[[Job, Sequence[cirq.Result]], None],
    ) -> None:
        """After a failure nothing more is sent, but what is under way is waited for."""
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
        batch, numbers = [], 0
        for job in jobs:
            batch.append(job)
            exponents = 3 * len(self.design.qubits) * (self.depth(job) + 1)
            numbers += exponents * self.design.runs[job.run].twirls_per_job
            if numbers > _NUMBERS_IN_A_BATCH or job == jobs[-1]:
                yield batch
                batch, numbers = [], 0

    def _shots(self, job: Job, results: Sequence[cirq.Result]) -> np.ndarray:
        run = self.design.runs[job.run]
        shots = [np.asarray(result.measurements.get(MEASUREMENT_KEY, ())) for result in results]
        shapes, wanted = {own.shape for own in shots}, (run.repetitions, len(run.read))
        if len(shots) != run.twirls_per_job or shapes != {wanted}:
            raise ValueError(
                f"a sampler must return a result for each point of a sweep, here "
                f"{run.twirls_per_job} of shape {wanted} under the key {MEASUREMENT_KEY!r}, but "
                f"gave {len(shots)} of shape {sorted(shapes)}; check its run_sweep"
            )
        return np.array(shots, dtype=np.uint8)


def _makes_batches(sampler: cirq.Sampler) -> bool:
    """Whether it does more with a batch than Cirq's default, which runs the sweeps one by one.

    An engine's sampler joins only jobs that have the same sweep, which gains us next to nothing.
    """
    return not isinstance(sampler, cirq_google.ProcessorSampler) and any(
        getattr(getattr(sampler, name), "__func__", None) is not getattr(cirq.Sampler, name)
        for name in ("run_batch", "run_batch_async")
    )
