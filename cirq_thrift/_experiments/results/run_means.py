"""The measured runs of a record: their means after readout correction and post-selection.

The noise of a circuit is the saved calibration's. Shots that break a symmetry show its size too,
and the larger of the two counts. Without a calibration, typical noise gives the pattern.
"""

from __future__ import annotations

import collections
import functools
import math
import statistics
from collections.abc import Sequence

import numpy as np

from cirq_thrift._experiments import origins
from cirq_thrift._experiments.design import Result
from cirq_thrift._experiments.readouts import Readouts, Tally
from cirq_thrift._experiments.results.source import SAMPLES, Noise, Source
from cirq_thrift._experiments.saved.record import Record
from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._hardware.circuit_noise import CircuitNoise, typical_noise
from cirq_thrift._mitigation import drift, folding, replicas, selection
from cirq_thrift._mitigation.conserved import Conserved
from cirq_thrift._mitigation.estimation import Estimator
from cirq_thrift._noise.light_cones import Products
from cirq_thrift._noise.model import NoiseModel
from cirq_thrift._noise.response import Response
from cirq_thrift._synthesis.arrays import CircuitArrays
from cirq_thrift._synthesis.gatesets import GATESETS

_REDRAWS = 16
"""How often the readout rates are redrawn, to find their share of the statistical error."""
_SURELY_SEEN = 20
"""A device that should flip this many bits in all would not fail to break a symmetry."""
_LEAST_FLIPS = 1e-9
"""Keeps the flips that a perfect calibration expects from being zero."""


class RunMeans(Source):
    """Reads the complete runs of a record. `seed` makes the draws behind error bars."""

    def __init__(self, record: Record, readouts: Readouts, seed: int) -> None:
        assert record.design is not None
        super().__init__(record.design, (result.origin.kind for result in record.results))
        self._record, self._readouts, self._seed = record, readouts, seed
        self._redrawn: dict[Tally, np.ndarray] = {}

    def noise(self, numbers: Sequence[int], groups: Sequence[Symmetry]) -> Noise:
        """Return the noise of a circuit. A calibration is ignored if the shots refute it."""
        run, first = self.design.runs[numbers[0]], self._record.of_run(numbers[0])[0]
        circuit, qubits = self.design.circuits[run.circuit], self.design.qubits
        excess, is_folded = self.misses(numbers[0], groups), len(numbers) > 1

        def model_of(noise: CircuitNoise) -> NoiseModel:
            return NoiseModel(circuit, qubits, noise, twirled=self.design.is_twirled(run))

        def scale_seen(model: NoiseModel) -> float:
            of_gates, of_readout = (model.violations(groups).flips(*x).sum() for x in np.eye(2))
            if (misreads := self._misreads(numbers[0])) is not None:
                of_readout = sum(misreads[list(group.qubits)].sum() for group in groups)
            return max(0.0, selection.flips(groups, excess) - of_readout) / (
                of_gates + _LEAST_FLIPS
            )

        if first.noise is not None and first.noise.summed_errors + np.sum(first.noise.misreads):
            model = model_of(first.noise)
            if (
                excess.any()
                or run.shots * model.violations(groups).flips(1, 1).sum() < _SURELY_SEEN
            ):
                return Noise(model, max(1.0, scale_seen(model)))
        if excess.any() or is_folded:
            model = model_of(typical_noise(circuit, qubits))
            return Noise(model, scale_seen(model) if groups else 1.0, is_calibrated=False)
        is_real = first.origin.kind == origins.PROCESSOR
        return Noise(None, 0.0, is_unknown=is_real and first.noise is None and not groups)

    def misses(self, number: int, symmetries: Sequence[Symmetry]) -> np.ndarray:
        """Return the `selection.misses` of a run's shots."""
        return selection.misses(symmetries, self._shots(number))

    def estimates(
        self, numbers: Sequence[int], products: Products, selected: Conserved, response: Response
    ) -> list[np.ndarray]:
        """Return the estimate of the products from each run, with its replicas."""
        if not selected.checks:
            return [self._estimate(number, products, selected.groups) for number in numbers]
        local = self._local(numbers, products, selected.checks)
        return [local.selected(self._estimate(k, local.expanded, selected.groups)) for k in numbers]

    def samples(self, number: int, products: Products, means: np.ndarray) -> np.ndarray:
        """Return the products in evenly spaced shots, of shape (shots, products)."""
        shots = self._shots(number)
        bits = shots[:: math.ceil(len(shots) / SAMPLES)].T.copy()
        parities = np.array([np.bitwise_xor.reduce(bits[list(product)]) for product in products])
        return np.asarray(1 - 2 * parities.astype(np.float32)).T

    def turns(self, numbers: Sequence[int], products: Products) -> np.ndarray:
        """Return the turns of both circuits. A fold's is not simply three times the other."""
        run, noise = self.design.runs[numbers[0]], self._record.of_run(numbers[0])[0].noise
        assert noise is not None
        plain, twirled = self.design.circuits[run.circuit], self.design.is_twirled(run)
        arrays = folding.folded(CircuitArrays.of(plain), GATESETS[self.design.gateset or ""])
        circuits = plain, arrays.parameterized(symbolic=False)[0]
        models = (NoiseModel(each, self.design.qubits, noise, twirled=twirled) for each in circuits)
        return np.array([model.turn_under_noise(products) for model in models])

    def doubts(
        self, numbers: Sequence[int], products: Products, means: np.ndarray, correction: np.ndarray
    ) -> np.ndarray:
        """Return the error of each mean from a qubit that cannot be read, or from a drift."""
        blind = self._blind_columns(numbers)
        doubts = np.array([not blind.isdisjoint(product) for product in products], dtype=float)
        if len(numbers) > 1:
            doubts = np.hypot(doubts, self._drift(numbers, products, means, correction))
        return doubts

    def _shots(self, number: int) -> np.ndarray:
        """Return the shots of all twirls of a run together, of shape (shots, qubits)."""
        shots = self._record.shots(number)
        return shots.reshape(-1, shots.shape[-1])

    def _misreads(self, number: int) -> np.ndarray | None:
        """Return the measured chance that each column of a run is misread; None if unmeasured."""
        if not (shares := self._shares(self._record.of_run(number))):
            return None
        flips = sum(share * self._readouts.of(tally).flips for tally, share in shares)
        return np.asarray(np.mean(flips, axis=0)[self.design.runs[number].read])

    def _blind_columns(self, numbers: Sequence[int]) -> set[int]:
        """Return the columns whose qubit could not tell 0 from 1 during any of these runs."""
        results = [result for number in numbers for result in self._record.of_run(number)]
        blind = {q for tally, _ in self._shares(results) for q in self._readouts.blind(tally)}
        return {k for k, qubit in enumerate(self.design.runs[numbers[0]].read) if qubit in blind}

    def _drift(
        self, numbers: Sequence[int], products: Products, means: np.ndarray, correction: np.ndarray
    ) -> np.ndarray:
        """Return the error of each mean from a change of the noise before the fold ran."""
        plain, fold = numbers
        shots, times = self._record.shots(plain), self._times
        errors = drift.seen_in_shots(shots, times[plain], times[fold].mean(), products, means)
        of_plain, of_fold = (
            [r.noise.summed_errors for twirl in self._record.by_twirl(k) for r in twirl if r.noise]
            for k in numbers
        )
        if of_plain and of_fold:
            summed = statistics.fmean(of_plain), statistics.fmean(of_fold)
            errors = np.hypot(errors, drift.seen_in_calibrations(*summed, correction))
        return errors

    @functools.cached_property
    def _times(self) -> list[np.ndarray]:
        """For each run, how many shots of the experiment came before the middle of each twirl."""
        times, done = [np.zeros(run.twirls) for run in self.design.runs], 0
        for run, first, twirls, repetitions in (result.job for result in self._record.results):
            middles = done + repetitions * (np.arange(twirls) + 0.5)
            share = repetitions / self.design.runs[run].repetitions
            times[run][first : first + twirls] += share * middles
            done += twirls * repetitions
        return times

    def _estimate(self, number: int, products: Products, groups: Sequence[Symmetry]) -> np.ndarray:
        """Return the estimate of the products from one run, with its replicas."""
        run, shots = self.design.runs[number], self._shots(number)
        balanced_sets = shots.reshape(run.blocks, -1, run.repetitions, len(run.read))
        by_twirl = list(filter(None, map(self._shares, self._record.by_twirl(number))))
        rates = {
            shares: np.sum([share * self._rates(t)[:, :, run.read] for t, share in shares], axis=0)
            for shares in dict.fromkeys(by_twirl)
        }
        flips = [rates[shares] for shares in by_twirl]
        estimator = Estimator(products, groups, shots)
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

        The shape is (1 + _REDRAWS, 2, qubits). All tallies have the same random numbers, so that a
        table does not depend on the visits that it took.
        """
        if tally not in self._redrawn:
            readout, rng = self._readouts.of(tally), np.random.default_rng(self._seed)
            self._redrawn[tally] = np.array([readout.flips, *readout.redrawn(_REDRAWS, rng)])
        return self._redrawn[tally]
