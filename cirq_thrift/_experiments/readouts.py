"""The readout errors that hold for each job.

They drift, so they are measured more than once, in *tallies*. Each visit to a sampler opens with a
tally of all zeros and all ones. An interleaved experiment also has a tally of random bit strings
for each time. That one is pooled with the tallies before it, for as long as they agree with it.
"""

from __future__ import annotations

import collections
import itertools
from typing import NamedTuple

import numpy as np
import scipy.stats

from cirq_thrift._experiments.design import READOUT, Design, Result
from cirq_thrift._experiments.saved.record import Record
from cirq_thrift._mitigation.estimation import BLIND, Readout
from cirq_thrift._runtime import warn

_AGREEING = 0.02
"""The least p-value of the difference between two tallies that count as alike."""


class Tally(NamedTuple):
    """The name of a tally: the visit that it opens, or else the first point of its time."""

    visit: int | None = None
    point: int | None = None


class _Counts(NamedTuple):
    """How often each qubit was misread, of shape (2, qubits), in so many `shots` of each bit."""

    misread: np.ndarray
    shots: int


class Readouts:
    """The readout rates of a record. A qubit that cannot tell 0 from 1 draws one warning."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._known: dict[Tally, Readout] = {}
        self._blind: dict[Tally, list[int]] = {}
        self._has_warned = False
        self._tallies_of: tuple[int, dict[Tally, list[Result]]] = 0, {}  # With so many results.

    @property
    def are_missing(self) -> bool:
        """Whether the design measures the readout, and no visit has done so yet."""
        design = self._record.design
        return design is not None and bool(design.readout_jobs) and not self._tallies()

    def check(self, visit: int) -> None:
        """Warn now if this visit found a qubit blind, before more jobs are sent."""
        if Tally(visit) in self._tallies():
            self.of(Tally(visit))

    def tally_for(self, result: Result) -> Tally | None:
        """Return the tally of a job's time, or else of the nearest visit; None if there is none."""
        design, tallies = self._design, self._tallies()
        point = design.runs[result.job.run].point or 0
        if (of_time := Tally(point=point - point % design.members)) in tallies:
            return of_time
        visits = [tally.visit for tally in tallies if tally.visit is not None]
        return Tally(min(visits, key=lambda v: abs(v - result.visit))) if visits else None

    def of(self, tally: Tally) -> Readout:
        """Return the rates of every qubit; 0 for a blind one."""
        if tally not in self._known:
            tallies = self._tallies()
            pooled, earlier = self._counts(tallies[tally]), []
            if tally.point is not None:  # One that opens a visit stands alone.
                earlier = list(itertools.takewhile(lambda other: other != tally, tallies))
            while earlier and _agree(pooled, other := self._counts(tallies[earlier.pop()])):
                pooled = _Counts(pooled.misread + other.misread, pooled.shots + other.shots)
            flips = pooled.misread / pooled.shots
            self._blind[tally] = np.flatnonzero(flips.sum(axis=0) > BLIND).tolist()
            self._known[tally] = Readout(self._without_blind(flips), pooled.shots)
        return self._known[tally]

    def blind(self, tally: Tally) -> list[int]:
        """Return the numbers of the qubits that cannot tell 0 from 1."""
        self.of(tally)
        return self._blind[tally]

    @property
    def _design(self) -> Design:
        assert self._record.design is not None
        return self._record.design

    def _tallies(self) -> dict[Tally, list[Result]]:
        """Return the results of each complete tally, in the order in which the tallies began."""
        if self._tallies_of[0] != len(self._record.results):
            runs, tallies = self._design.runs, collections.defaultdict(list)
            planned: collections.Counter[int | None] = collections.Counter()
            for run in runs:
                planned[run.point] += run.shots if run.role == READOUT else 0
            for result in self._record.results:
                if (run := runs[result.job.run]).role == READOUT:
                    visit = result.visit if run.point is None else None
                    tallies[Tally(visit, run.point)].append(result)
            complete = {
                tally: found
                for tally, found in tallies.items()
                if sum(r.job.twirls * r.job.repetitions for r in found) >= planned[tally.point]
            }
            self._tallies_of = len(self._record.results), complete
        return self._tallies_of[1]

    def _counts(self, results: list[Result]) -> _Counts:
        """Return the counts of a tally, in which every qubit held each bit equally often."""
        misread, shots = np.zeros((2, len(self._design.runs[0].read))), 0
        for result in results:
            run = self._design.runs[result.job.run]
            for read, bits in zip(result.shots(run), run.prepared_bits[result.job.first :]):
                misread[bits, np.arange(len(bits))] += (read != bits).sum(axis=0)
                shots += len(read)
        return _Counts(misread, shots // 2)

    def _without_blind(self, flips: np.ndarray) -> np.ndarray:
        """Return the rates with zeros for a blind qubit, after warning of it."""
        if (total := flips.sum(axis=0)).max() > BLIND and not self._has_warned:
            warn(
                f"readout must tell 0 from 1, but index {total.argmax()} is misread "
                f"{100 * total.max() / 2:.0f}% of the time; the bars of such qubits span every "
                "value, so avoid them"
            )
            self._has_warned = True
        return np.where(total > BLIND, 0, flips)


def _agree(first: _Counts, second: _Counts) -> bool:
    """Return whether two tallies could have the same rates, both one by one and on the whole."""
    rates = (first.misread + second.misread) / (first.shots + second.shots)
    variances = rates * (1 - rates) * (1 / first.shots + 1 / second.shots)
    changes = (first.misread / first.shots - second.misread / second.shots)[variances > 0]
    if not len(changes):
        return True
    each = scipy.stats.chi2.sf((changes**2 / variances[variances > 0]).sum(), len(changes))
    together = scipy.stats.chi2.sf(changes.sum() ** 2 / variances.sum(), 1)
    return bool(min(each, together) > _AGREEING)
