"""The readout errors that each visit to a sampler measured."""

from __future__ import annotations

import numpy as np

from cirq_thrift._experiments.design import Result
from cirq_thrift._experiments.saved.record import Record
from cirq_thrift._mitigation.estimation import BLIND, Readout
from cirq_thrift._runtime import warn


class Readouts:
    """The readout rates of a record, visit by visit.

    Rates drift, so a job is corrected by those of its own visit. A qubit that cannot tell 0 from 1
    is an error, or only a warning if the run is `mitigated`.
    """

    def __init__(self, record: Record, *, mitigated: bool) -> None:
        self._record, self._mitigated = record, mitigated
        self._known: dict[int, Readout] = {}

    @property
    def are_missing(self) -> bool:
        """Whether the design measures the readout, and no visit has done so yet."""
        design = self._record.design
        return design is not None and bool(design.readout_jobs) and not self._measured()

    def check(self, visit: int) -> None:
        """Raise or warn now if this visit found a qubit blind, before more jobs are sent."""
        self.of(visit)

    def nearest_visit(self, visit: int) -> int | None:
        """Return this visit if it has readout results, or else the nearest that has, or None."""
        return min(self._measured(), key=lambda other: abs(other - visit), default=None)

    def of(self, visit: int) -> Readout | None:
        """Return the rates of every qubit that hold for a visit; None if none were measured."""
        if (nearest := self.nearest_visit(visit)) is None:
            return None
        if nearest not in self._known:
            self._known[nearest] = self._rates(self._measured()[nearest])
        return self._known[nearest]

    def _measured(self) -> dict[int, list[Result]]:
        """Return the results for all zeros and for all ones, of each visit that has both."""
        assert self._record.design is not None
        jobs = self._record.design.readout_jobs
        results = {(r.visit, r.job): r for r in self._record.results if r.job in jobs}
        return {
            visit: [results[visit, job] for job in jobs]
            for visit, _ in results
            if all((visit, job) in results for job in jobs)
        }

    def _rates(self, results: list[Result]) -> Readout:
        """Return the rates from the results for all zeros and all ones; 0 for a blind qubit."""
        assert self._record.design is not None
        runs = self._record.design.runs
        flips = np.array(
            [(r.shots(runs[r.job.run])[0] != bit).mean(axis=0) for bit, r in enumerate(results)]
        )
        if (total := flips.sum(axis=0)).max() > BLIND:
            problem = (
                f"readout must tell 0 from 1, but index {total.argmax()} is misread "
                f"{100 * total.max() / 2:.0f}% of the time"
            )
            if not self._mitigated:
                anew = ", with another path" if self._record.file else ""
                raise ValueError(f"{problem}; avoid that qubit or use more repetitions{anew}")
            warn(f"{problem}; such qubits are left uncorrected and mean little, so avoid them")
        return Readout(np.where(total > BLIND, 0, flips), runs[0].repetitions)
