"""The readout errors that hold for each job.

They drift, so they are measured more than once, in *batches*. Each visit to a sampler opens with a
batch of all zeros and all ones. An interleaved experiment also has a batch of random bit strings
for each time. That one is pooled with the batches before it, for as long as they agree with it.
"""

from __future__ import annotations

import collections
from typing import NamedTuple

import numpy as np
import scipy.stats

from cirq_thrift._experiments.design import READOUT, Design, Result
from cirq_thrift._experiments.saved.record import Record
from cirq_thrift._mitigation.estimation import BLIND, Readout
from cirq_thrift._runtime import warn

_AGREEING = 0.02
"""Two batches count as alike if chance would make them differ as much at least this often."""


class Batch(NamedTuple):
    """The name of a batch: the visit that it opens, or else the first point of its time."""

    visit: int | None = None
    point: int | None = None


class _Counts(NamedTuple):
    """How often each qubit was misread, of shape (2, qubits), in so many `shots` of each bit."""

    misread: np.ndarray
    shots: int


class Readouts:
    """The readout rates of a record.

    A qubit that cannot tell 0 from 1 is an error, or only a warning if the run is `mitigated`.
    """

    def __init__(self, record: Record, *, mitigated: bool) -> None:
        self._record, self._mitigated = record, mitigated
        self._known: dict[Batch, Readout] = {}
        self._has_warned = False
        self._batches_of: tuple[int, dict[Batch, list[Result]]] = 0, {}  # With so many results.

    @property
    def are_missing(self) -> bool:
        """Whether the design measures the readout, and no visit has done so yet."""
        design = self._record.design
        return design is not None and bool(design.readout_jobs) and not self._batches()

    def check(self, visit: int) -> None:
        """Raise or warn now if this visit found a qubit blind, before more jobs are sent."""
        if Batch(visit) in self._batches():
            self.of(Batch(visit))

    def batch_for(self, result: Result) -> Batch | None:
        """Return the batch of a job's time, or else of the nearest visit; None if there is none."""
        design, batches = self._design, self._batches()
        point = design.runs[result.job.run].point or 0
        if (of_time := Batch(point=point - point % design.members)) in batches:
            return of_time
        visits = [batch.visit for batch in batches if batch.visit is not None]
        return Batch(min(visits, key=lambda v: abs(v - result.visit))) if visits else None

    def of(self, batch: Batch) -> Readout:
        """Return the rates of every qubit; 0 for a blind one."""
        if batch not in self._known:
            batches = self._batches()
            pooled, earlier = self._counts(batches[batch]), list(batches)
            del earlier[0 if batch.point is None else earlier.index(batch) :]
            while earlier and _agree(pooled, other := self._counts(batches[earlier.pop()])):
                pooled = _Counts(pooled.misread + other.misread, pooled.shots + other.shots)
            flips = self._without_blind(pooled.misread / pooled.shots)
            self._known[batch] = Readout(flips, pooled.shots)
        return self._known[batch]

    @property
    def _design(self) -> Design:
        assert self._record.design is not None
        return self._record.design

    def _batches(self) -> dict[Batch, list[Result]]:
        """Return the results of each complete batch, in the order in which the batches began."""
        if self._batches_of[0] != len(self._record.results):
            runs, batches = self._design.runs, collections.defaultdict(list)
            sizes = collections.Counter(run.point for run in runs if run.role == READOUT)
            for result in self._record.results:
                if (run := runs[result.job.run]).role == READOUT:
                    visit = result.visit if run.point is None else None
                    batches[Batch(visit, run.point)].append(result)
            complete = {b: found for b, found in batches.items() if len(found) >= sizes[b.point]}
            self._batches_of = len(self._record.results), complete
        return self._batches_of[1]

    def _counts(self, results: list[Result]) -> _Counts:
        """Return the counts of a batch, in which every qubit held each bit equally often."""
        misread, shots = np.zeros((2, len(self._design.runs[0].read))), 0
        for result in results:
            run = self._design.runs[result.job.run]
            wrong = (result.shots(run)[0] != run.prepared_bits).sum(axis=0)
            misread[run.prepared_bits, np.arange(len(wrong))] += wrong
            shots += run.repetitions
        return _Counts(misread, shots // 2)

    def _without_blind(self, flips: np.ndarray) -> np.ndarray:
        """Return the rates with zeros for a blind qubit, after raising or warning of it."""
        if (total := flips.sum(axis=0)).max() > BLIND and not self._has_warned:
            problem = (
                f"readout must tell 0 from 1, but index {total.argmax()} is misread "
                f"{100 * total.max() / 2:.0f}% of the time"
            )
            if not self._mitigated:
                anew = ", with another path" if self._record.file else ""
                raise ValueError(f"{problem}; avoid that qubit or use more repetitions{anew}")
            warn(f"{problem}; such qubits are left uncorrected and mean little, so avoid them")
            self._has_warned = True
        return np.where(total > BLIND, 0, flips)


def _agree(first: _Counts, second: _Counts) -> bool:
    """Return whether two batches could have the same rates, both one by one and on the whole."""
    rates = (first.misread + second.misread) / (first.shots + second.shots)
    variances = rates * (1 - rates) * (1 / first.shots + 1 / second.shots)
    changes = (first.misread / first.shots - second.misread / second.shots)[variances > 0]
    if not len(changes):
        return True
    each = scipy.stats.chi2.sf((changes**2 / variances[variances > 0]).sum(), len(changes))
    together = scipy.stats.chi2.sf(changes.sum() ** 2 / variances.sum(), 1)
    return bool(min(each, together) > _AGREEING)
