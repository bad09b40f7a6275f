"""From raw shots to values, their statistical errors and their systematic ones."""

from __future__ import annotations

import collections
from typing import NamedTuple

import numpy as np

from cirq_thrift._experiments import bases
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.readouts import Readouts
from cirq_thrift._experiments.saved.record import Record
from cirq_thrift._mitigation import direct, miscalibration, replicas, systematic, zero_noise
from cirq_thrift._mitigation.estimation import Estimator, Products, Readout
from cirq_thrift._mitigation.selection import Selection
from cirq_thrift._runtime import warn

_REDRAWS = 16
"""Of the readout rates, to see their share of the error."""


class Values(NamedTuple):
    """The columns of the table for one time. `from_noise` is the noise's part of `systematic`."""

    value: np.ndarray
    stderr: np.ndarray
    kept: float
    from_noise: np.ndarray


class Analysis:
    """Of the complete times of a record. `rng` makes the draws behind the error bars.

    `at` takes the number of a time. The private methods take the numbers of runs.
    """

    def __init__(
        self, experiment: Experiment, record: Record, readouts: Readouts, rng: np.random.Generator
    ) -> None:
        assert record.design is not None
        self._experiment, self._design, self._record = experiment, record.design, record
        self._readouts, self._rng = readouts, rng
        self._redrawn: dict[int | None, np.ndarray] = {}
        self._products = [tuple(q for q, _ in string) for string in experiment.wanted.strings]
        self._columns = bases.columns(experiment.wanted, self._design.bases)
        self._runs: dict[int | None, dict[int, list[int]]] = collections.defaultdict(dict)
        for number, run in enumerate(self._design.runs):
            if self._columns[run.basis]:
                self._runs[run.point].setdefault(run.circuit, []).append(number)

    def at(self, number: int) -> Values:
        """The values at the time of this number."""
        experiment, wanted, count = self._experiment, self._experiment.wanted, len(self._products)
        estimate, (bias, unsigned) = np.zeros((1 + replicas.REPLICAS, count)), np.zeros((2, count))
        variances, kept, shifts = np.zeros(len(wanted.listed)), 1.0, []
        for numbers in self._runs[number].values():
            run, shots = self._design.runs[numbers[0]], self._flat(numbers[0])
            basis, columns = self._design.bases[run.basis], self._columns[run.basis]
            products = [self._products[k] for k in columns]
            selection = Selection(bases.visible(basis, experiment.selected))
            if experiment.mitigated:
                selection = selection.relaxed(shots, list(map(self._flat, numbers[1:])))
                own, correction = self._mitigated(numbers, products, selection)
            else:
                sums, readout = wanted.weights[:, columns], self._readout(numbers[0])
                means, more = direct.means_and_variances(
                    shots, products, sums, selection, readout, self._rng
                )
                own, correction, variances = means[None], None, variances + more
            estimate[:, columns] += run.weight * own
            if run.weight > 0:  # Not the shallower of two circuits that are extrapolated.
                conserved = Selection(bases.visible(basis, experiment.symmetries))
                noise, turns = self._noise(numbers[0], shots, conserved, products)
                harm = noise.harm(shots, conserved, selection, products, own[0], correction)
                bias[columns], unsigned[columns] = harm.bias, harm.unsigned
                shifts.append(np.zeros((len(turns), count)))
                shifts[-1][:, columns] = harm.surviving * turns
                kept = min(kept, float(selection.weights(shots).mean()))
        values = wanted.values(estimate)
        if np.isnan(values).any():
            warn(
                f"post-selection left under two shots at time {experiment.times[number]:g}; use "
                "more repetitions, or mitigate=True, which relaxes it"
            )
        from_noise = np.sqrt(systematic.squared_errors(bias, unsigned, shifts, wanted))
        return Values(values[0], np.sqrt(variances + replicas.variances(values)), kept, from_noise)

    def _flat(self, number: int) -> np.ndarray:
        shots = self._record.shots(number)
        return shots.reshape(-1, shots.shape[-1])

    def _readout(self, number: int) -> Readout | None:
        """The rates for the columns of a run, when its first job ran."""
        readout = self._readouts.of(self._record.of_run(number)[0].visit)
        return readout and readout.on(self._design.runs[number].read)

    def _noise(
        self, number: int, shots: np.ndarray, conserved: Selection, products: Products
    ) -> tuple[systematic.Noise, np.ndarray]:
        """The noise of a run, and the rows of shifts that its wrong angles give the products."""
        run, readout = self._design.runs[number], self._readout(number)
        calibrated, size = self._record.of_run(number)[0].noise, len(run.read)

        def noise(loss: np.ndarray, misreads: np.ndarray) -> systematic.Noise:
            return systematic.Noise(loss, readout.flips if readout else misreads, bool(readout))

        if calibrated is not None:
            misreads = np.transpose(calibrated.misreads)[:, run.read]
            found = noise(np.array(calibrated.loss)[run.read], misreads)
            if not found.is_refuted(shots, conserved):
                circuit, qubits = self._design.circuits[run.circuit], self._design.qubits
                return found, miscalibration.shifts(
                    circuit, qubits, calibrated, products, twirled=run.twirls > 1
                )
        return noise(np.zeros(size), np.zeros((2, size))), np.zeros((1, len(products)))

    def _mitigated(
        self, numbers: list[int], products: Products, selection: Selection
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The estimate from a run, or from it and its folded copy with the correction made."""

        def estimates(own: Selection) -> list[np.ndarray]:
            return [self._estimate(number, products, own) for number in numbers]

        if len(numbers) == 1:
            return estimates(selection)[0], None
        unselected = zero_noise.Pair(*estimates(Selection())) if selection.symmetries else None
        selected, lengths = zero_noise.Pair(*estimates(selection)), list(map(len, products))
        return zero_noise.extrapolated(selected, unselected, np.array(lengths), self._rng)

    def _estimate(self, number: int, products: Products, selection: Selection) -> np.ndarray:
        run, shots = self._design.runs[number], self._flat(number)
        blocks, flips = shots.reshape(run.blocks, -1, run.repetitions, len(run.read)), None
        if self._design.readout_jobs:
            visits = [result.visit for result in self._record.of_run(number)]
            rates = {visit: self._rates(visit)[:, :, run.read] for visit in sorted(set(visits))}
            flips = [rates[visit] for visit in visits for _ in range(run.twirls_per_job)]
        seed = [self._experiment.request.seed, number]
        return replicas.estimated(blocks, Estimator(products, selection, shots), flips, seed)

    def _rates(self, visit: int) -> np.ndarray:
        """The readout rates of a visit, followed by redrawn ones that all its runs share."""
        if (nearest := self._readouts.nearest_visit(visit)) not in self._redrawn:
            readout = self._readouts.of(visit)
            assert readout is not None
            redrawn = readout.redrawn(_REDRAWS, self._rng)
            self._redrawn[nearest] = np.array([readout.flips, *redrawn])
        return self._redrawn[nearest]
