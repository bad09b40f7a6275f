"""The means of products of spins in one circuit, from its runs.

    shots -> readout correction and post-selection -> extrapolation to zero noise, if folded

A circuit is named by the numbers of its runs: the plain one, and then its fold if it has one.
"""

from __future__ import annotations

import collections
import functools
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse.csgraph

from cirq_thrift._experiments.design import Result
from cirq_thrift._experiments.readouts import Readouts, Tally
from cirq_thrift._experiments.saved.record import Record
from cirq_thrift._mitigation import drift, replicas, techniques, zero_noise
from cirq_thrift._mitigation.conserved import Conserved
from cirq_thrift._mitigation.estimation import Estimator, Products, Readout
from cirq_thrift._mitigation.local_selection import LocalSelection
from cirq_thrift._mitigation.selection import Selection

_REDRAWS = 16
"""How often the readout rates are redrawn, to find their share of the statistical error."""


class Means(NamedTuple):
    """What one circuit gave.

    Attributes:
        estimate: The means of the products, followed by their replicas.
        correction: How far a fold or a companion moved each mean; None without either.
        selection: The post-selection on groups that was applied.
        kept: The mean weight that post-selection gives a shot.
        doubt: The error of each mean from what went wrong in these runs: a qubit that cannot be
            read, a drift, or a signal too weak to restore.
    """

    estimate: np.ndarray
    correction: np.ndarray | None
    selection: Selection
    kept: float
    doubt: np.ndarray


class RunMeans:
    """Reads the complete runs of a record. `rng` and `seed` make the draws behind error bars."""

    def __init__(
        self, record: Record, readouts: Readouts, rng: np.random.Generator, seed: int
    ) -> None:
        assert record.design is not None
        self._record, self._design = record, record.design
        self._readouts, self._rng, self._seed = readouts, rng, seed
        # Relaxed selection leaves more shots and more bias, which needs other techniques to remove.
        self._is_strict = {*self._design.techniques} <= {techniques.POSTSELECT, techniques.READOUT}
        self._redrawn: dict[Tally, np.ndarray] = {}

    def shots(self, number: int) -> np.ndarray:
        """Return the shots of all twirls of a run together, of shape (shots, qubits)."""
        shots = self._record.shots(number)
        return shots.reshape(-1, shots.shape[-1])

    def readout(self, number: int) -> Readout | None:
        """Return the readout rates of a run's columns, averaged over its shots."""
        if not (shares := self._shares(self._record.of_run(number))):
            return None
        readouts = [self._readouts.of(tally) for tally, _ in shares]
        flips = np.average([r.flips for r in readouts], axis=0, weights=[s for _, s in shares])
        return Readout(flips, min(r.shots for r in readouts)).on(self._design.runs[number].read)

    def of(self, numbers: Sequence[int], products: Products, selected: Conserved) -> Means:
        """Return the means of a circuit, after selecting on these groups and checks.

        They are NaN if strict selection leaves under two shots.
        """
        shots = list(map(self.shots, numbers))
        selection = Selection(selected.groups)
        if not self._is_strict:
            selection = selection.relaxed(shots[0], shots[1:])
        weights = selection.weights(shots[0])
        kept = float(weights.mean())
        if self._is_strict and weights.sum() < 2:
            unknown = np.full((1 + replicas.REPLICAS, len(products)), np.nan)
            return Means(unknown, None, selection, kept, unknown[0])
        if selected.checks:
            local = LocalSelection(products, selected.checks, self._distances(numbers[0]), shots)
            means = [local.selected(self._estimate(k, local.expanded, selection)) for k in numbers]
            kept = min(kept, local.kept)
        else:
            means = [self._estimate(number, products, selection) for number in numbers]
        blind = self._blind_columns(numbers)
        doubt = np.array([not blind.isdisjoint(product) for product in products], dtype=float)
        if len(numbers) == 1:
            return Means(means[0], None, selection, kept, doubt)
        unselected, lengths = None, np.array(list(map(len, products)))
        if not selected.is_empty:
            unselected = zero_noise.Pair(
                *(self._estimate(k, products, Selection()) for k in numbers)
            )
        pair, is_thin = zero_noise.Pair(*means), self._design.runs[numbers[0]].thin
        at_zero = zero_noise.extrapolated(pair, unselected, lengths, self._rng, is_thin=is_thin)
        doubt = np.hypot(doubt, self._drift(numbers, products, *at_zero))
        return Means(*at_zero, selection, kept, doubt)

    def _blind_columns(self, numbers: Sequence[int]) -> set[int]:
        """Return the columns whose qubit could not tell 0 from 1 during any of these runs."""
        results = [result for number in numbers for result in self._record.of_run(number)]
        blind = {q for tally, _ in self._shares(results) for q in self._readouts.blind(tally)}
        return {k for k, qubit in enumerate(self._design.runs[numbers[0]].read) if qubit in blind}

    def _drift(
        self, numbers: Sequence[int], products: Products, means: np.ndarray, correction: np.ndarray
    ) -> np.ndarray:
        """Return the error of each mean from a change of the noise before the fold ran."""
        plain, fold = numbers
        shots, times = self._record.shots(plain), self._times
        errors = drift.seen_in_shots(shots, times[plain], times[fold].mean(), products, means[0])
        plain_loss, fold_loss = (
            [sum(r.noise.loss) for twirl in self._record.by_twirl(k) for r in twirl if r.noise]
            for k in numbers
        )
        if plain_loss and fold_loss:
            losses = statistics.fmean(plain_loss), statistics.fmean(fold_loss)
            errors = np.hypot(errors, drift.seen_in_calibrations(*losses, correction))
        return errors

    @functools.cached_property
    def _times(self) -> list[np.ndarray]:
        """For each run, how many shots of the experiment came before the middle of each twirl."""
        times, done = [np.zeros(run.twirls) for run in self._design.runs], 0
        for run, first, twirls, repetitions in (result.job for result in self._record.results):
            middles = done + repetitions * (np.arange(twirls) + 0.5)
            share = repetitions / self._design.runs[run].repetitions
            times[run][first : first + twirls] += share * middles
            done += twirls * repetitions
        return times

    def _distances(self, number: int) -> np.ndarray:
        """Return how many of the circuit's couplers lie between each two columns of a run."""
        run, index = self._design.runs[number], {q: k for k, q in enumerate(self._design.qubits)}
        coupled = np.zeros((len(index), len(index)))
        for qubits in {
            op.qubits for op in self._design.circuits[run.circuit][:-1].all_operations()
        }:
            coupled[index[qubits[0]], index[qubits[-1]]] = 1
        distances = scipy.sparse.csgraph.shortest_path(coupled, directed=False)
        return np.asarray(distances[np.ix_(run.read, run.read)])

    def _estimate(self, number: int, products: Products, selection: Selection) -> np.ndarray:
        """Return the estimate of the products from one run, with its replicas."""
        run, shots = self._design.runs[number], self.shots(number)
        balanced_sets = shots.reshape(run.blocks, -1, run.repetitions, len(run.read))
        by_twirl = list(filter(None, map(self._shares, self._record.by_twirl(number))))
        rates = {
            shares: np.sum([share * self._rates(t)[:, :, run.read] for t, share in shares], axis=0)
            for shares in dict.fromkeys(by_twirl)
        }
        flips = [rates[shares] for shares in by_twirl]
        estimator = Estimator(products, selection, shots)
        return replicas.estimated(balanced_sets, estimator, flips, [self._seed, number])

    def _shares(self, results: Sequence[Result]) -> tuple[tuple[Tally, float], ...]:
        """Return the tallies that hold for these results, each with its share of their shots."""
        shots: collections.Counter[Tally] = collections.Counter()
        for result in results:
            if (tally := self._readouts.tally_for(result)) is not None:
                shots[tally] += result.job.twirls * result.job.repetitions
        return tuple((tally, count / shots.total()) for tally, count in shots.items())

    def _rates(self, tally: Tally) -> np.ndarray:
        """Return a tally's readout rates and then redrawn ones, which all its runs share.

        The shape is (1 + _REDRAWS, 2, qubits).
        """
        if tally not in self._redrawn:
            readout = self._readouts.of(tally)
            self._redrawn[tally] = np.array([readout.flips, *readout.redrawn(_REDRAWS, self._rng)])
        return self._redrawn[tally]
