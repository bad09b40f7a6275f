"""Send jobs to a sampler, a few at a time, and add the shots of each to the record as they arrive.

No `run_batch` is used, since one that fails returns none of its shots.

A job on the Quantum Engine outlives the connection that sent it. So its name is recorded as soon as
it is sent, and if its shots do not arrive, they are fetched by that name: at once, and again when
the run is resumed. Only a job that failed, or that the engine never got, is sent a second time.
"""

from __future__ import annotations

import contextlib
import datetime
from collections.abc import Iterator, Mapping, Sequence
from http import HTTPStatus
from typing import Any

import cirq
import cirq_google
import duet
import numpy as np
from cirq_google.cloud.quantum import ExecutionStatus

from cirq_thrift._experiments import origins
from cirq_thrift._experiments.design import Job, Result, Sent
from cirq_thrift._experiments.jobs import Jobs
from cirq_thrift._experiments.origins import Origin
from cirq_thrift._experiments.saved.record import Record
from cirq_thrift._hardware.circuit_noise import CircuitNoise
from cirq_thrift._hardware.processors import can_be_bypassed
from cirq_thrift._runtime import progress

_IN_FLIGHT = 6
"""Jobs that wait at once, so that a processor never idles during a round trip."""
_WITHOUT_SHOTS = (ExecutionStatus.State.FAILURE, ExecutionStatus.State.CANCELLED)


class Visit:
    """One call's use of a sampler. Its jobs all run on the snapshot that `origin` names, if any.

    `noise` is that of each circuit, by its number.

    Attributes:
        number: One more than that of the record's last visit.
    """

    def __init__(
        self,
        record: Record,
        jobs: Jobs,
        sampler: cirq.Sampler,
        origin: Origin,
        noise: Mapping[int, CircuitNoise],
    ) -> None:
        self._record, self._jobs, self._sampler = record, jobs, sampler
        self._origin, self._noise = origin, noise
        self._failures: list[Exception] = []
        self.number = 1 + max((result.visit for result in record.results), default=-1)

    def send(self, wanted: Sequence[Job]) -> None:
        """Run the jobs, split to fit a processor, with up to `_IN_FLIGHT` under way at once.

        After a failure nothing more is sent. The jobs under way are waited for, and then the first
        error is raised.
        """
        jobs = [part for job in wanted for part in self._jobs.split(job)]
        # A job that waited behind the sampler's own limit could not be held back after a failure.
        limit = getattr(self._sampler, "max_concurrent_jobs", None)
        at_once = min(_IN_FLIGHT, limit) if isinstance(limit, int) else _IN_FLIGHT
        with progress("sampling", total=len(jobs)) as bar:

            async def send_in_turn(queue: Iterator[Job]) -> None:
                while not self._failures and (job := next(queue, None)) is not None:
                    with self._failure_noted():
                        await self._run(job)
                        bar.update()

            duet.run(duet.pmap_async, send_in_turn, [iter(jobs)] * at_once)
        if self._failures:
            raise self._failures[0]

    @contextlib.contextmanager
    def _failure_noted(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._failures.append(error)

    async def _run(self, job: Job) -> None:
        noise = self._noise.get(self._jobs.design.runs[job.run].circuit)
        if can_be_bypassed(self._sampler):
            results = await self._run_on_the_engine(job, noise)
        else:
            results = await self._sampler.run_sweep_async(*self._jobs.program(job), job.repetitions)
        self._record.add(_result(self._jobs, job, results, self.number, self._origin, noise))

    async def _run_on_the_engine(
        self, job: Job, noise: CircuitNoise | None
    ) -> Sequence[cirq.Result]:
        """Return a job's results from the sampler's processor, recording its name on the way."""
        sampler: Any = self._sampler
        (circuit, sweep), snapshot = self._jobs.program(job), self._origin.snapshot
        started = await sampler.processor.run_sweep_async(
            program=circuit,
            params=sweep,
            repetitions=job.repetitions,
            run_name="" if snapshot else sampler.run_name,
            snapshot_id=snapshot or "",
            device_config_name=self._origin.configuration or "",
        )
        name = started.project_id, started.program_id, started.job_id
        if not all(map(origins.as_name, name)):
            return await started.results_async()
        sent = Sent(job, name, self.number, self._origin, noise)
        with self._failure_noted():  # The job is under way, even if its name cannot be written.
            self._record.add_awaited(sent)
        try:
            return await started.results_async()
        except Exception:
            # One that the engine does not know yet may still reach it, and so stays awaited.
            with contextlib.suppress(Exception):
                if results := await _fetched(self._record, sent, sampler.processor):
                    return results
            raise


def fetch_awaited(record: Record, jobs: Jobs, sampler: cirq.Sampler | None) -> None:
    """Add the shots of the jobs that earlier visits left on the Quantum Engine, waiting if need be.

    Those that have none are no longer awaited. If the engine cannot be asked, that is an error.
    """
    processor = getattr(sampler, "processor", None)
    if record.awaited and not isinstance(processor, cirq_google.EngineProcessor):
        raise ValueError(
            f"jobs that were sent are fetched rather than sent again, but {record.file} awaits "
            f"{', '.join(record.awaited)} from the Quantum Engine, which "
            f"{origins.origin_of(sampler)} cannot ask; pass the processor's own sampler"
        )
    for sent in progress("fetching", list(record.awaited.values())) if record.awaited else ():
        try:
            if results := duet.run(_fetched, record, sent, processor):
                record.add(_result(jobs, sent.job, results, sent.visit, sent.origin, sent.noise))
        except cirq_google.engine.EngineException as error:
            if error.code != HTTPStatus.NOT_FOUND:
                raise
            del record.awaited[sent.name[-1]]


async def _fetched(record: Record, sent: Sent, processor: Any) -> Sequence[cirq.Result]:
    """Return a job's results by its name. One that ended without any is no longer awaited."""
    job = cirq_google.EngineJob(*sent.name, processor.context)
    try:
        return await job.results_async()
    except RuntimeError:
        if job.execution_status() not in _WITHOUT_SHOTS:
            raise
        del record.awaited[sent.name[-1]]
        return []


def _result(
    jobs: Jobs,
    job: Job,
    results: Sequence[cirq.Result],
    visit: int,
    origin: Origin,
    noise: CircuitNoise | None,
) -> Result:
    """Return what a sampler gave for a job as the record keeps it, stamped with the time."""
    packed = np.packbits(jobs.shots(job, results), -1)
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    job_id = origins.as_name(getattr(results[0], "job_id", None))
    return Result(job, packed, visit, origin, now, job_id, noise)
