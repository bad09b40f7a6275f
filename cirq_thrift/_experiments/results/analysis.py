"""Turn raw shots into values, with their statistical and systematic errors.

An observable is a weighted sum of Pauli strings, and each string is a product of the spins measured
in one basis. For one time, each circuit gives the means of the strings of its basis:

    shots -> readout correction and post-selection -> extrapolation to zero noise, if folded

The circuits' means are added with their weights, which extrapolates over steps, and then summed
into observables. Statistical errors travel along as replicas (`_mitigation/replicas.py`), or as
plain variances without `mitigate=`. The systematic error is that of the deeper circuit.
"""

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
"""How often the readout rates are redrawn, to find their share of the statistical error."""


class Values(NamedTuple):
    """The results for one point. The arrays have an entry for each observable.

    Attributes:
        value: The estimates.
        stderr: Their statistical errors.
        kept: The mean weight that post-selection gives a shot, in the basis where it is least.
        from_noise: The systematic errors that noise causes.
    """

    value: np.ndarray
    stderr: np.ndarray
    kept: float
    from_noise: np.ndarray


class Analysis:
    """Analyses the complete times of a record. `rng` makes the draws behind the error bars.

    `at` takes the number of a point. The private methods take the numbers of runs.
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
        """Return the values and errors at the point with this number."""
        experiment, wanted = self._experiment, self._experiment.wanted
        point, count = self._design.points[number], len(self._products)
        member = experiment.members[point.member]
        estimate = np.zeros((1 + replicas.REPLICAS, count))
        bias, unsigned = np.zeros((2, count))
        variances = np.zeros(len(wanted.listed))
        kept, shifts = 1.0, []
        for run_numbers in self._runs[number].values():
            run, shots = self._design.runs[run_numbers[0]], self._flat_shots(run_numbers[0])
            basis, columns = self._design.bases[run.basis], self._columns[run.basis]
            products = [self._products[k] for k in columns]
            selection = Selection(bases.visible(basis, member.selected))
            if experiment.mitigated:
                selection = selection.relaxed(shots, list(map(self._flat_shots, run_numbers[1:])))
                run_estimate, correction = self._mitigated(run_numbers, products, selection)
            else:
                sums, readout = wanted.weights[:, columns], self._readout(run_numbers[0])
                means, run_variances = direct.means_and_variances(
                    shots, products, sums, selection, readout, self._rng
                )
                run_estimate, correction = means[None], None
                variances = variances + run_variances
            estimate[:, columns] += run.weight * run_estimate
            if run.weight > 0:  # Not the shallower of two circuits that are extrapolated.
                conserved = Selection(bases.visible(basis, member.symmetries))
                noise, turns = self._noise(run_numbers[0], shots, conserved, products)
                harm = noise.harm(
                    shots, conserved, selection, products, run_estimate[0], correction
                )
                bias[columns], unsigned[columns] = harm.bias, harm.unsigned
                shifts.append(np.zeros((len(turns), count)))
                shifts[-1][:, columns] = harm.surviving * turns
                kept = min(kept, float(selection.weights(shots).mean()))
        values = wanted.values(estimate)
        if np.isnan(values).any():
            warn(
                f"post-selection left under two shots at time {point.time:g}; use "
                "more repetitions, or mitigate=True, which relaxes it"
            )
        from_noise = np.sqrt(systematic.squared_errors(bias, unsigned, shifts, wanted))
        return Values(values[0], np.sqrt(variances + replicas.variances(values)), kept, from_noise)

    def _flat_shots(self, number: int) -> np.ndarray:
        """Return the shots of all twirls of a run together, of shape (shots, qubits)."""
        shots = self._record.shots(number)
        return shots.reshape(-1, shots.shape[-1])

    def _readout(self, number: int) -> Readout | None:
        """Return the readout rates for a run's columns, from the visit of its first job."""
        readout = self._readouts.of(self._record.of_run(number)[0].visit)
        return readout and readout.on(self._design.runs[number].read)

    def _noise(
        self, number: int, shots: np.ndarray, conserved: Selection, products: Products
    ) -> tuple[systematic.Noise, np.ndarray]:
        """Return a run's noise, and the shifts (draws, products) that its wrong angles cause.

        The saved calibration is ignored if the shots refute it. Without one, the loss and the
        shifts are zero.
        """
        run, readout = self._design.runs[number], self._readout(number)
        calibrated, size = self._record.of_run(number)[0].noise, len(run.read)

        def noise(loss: np.ndarray, misreads: np.ndarray) -> systematic.Noise:
            return systematic.Noise(loss, readout.flips if readout else misreads, bool(readout))

        if calibrated is not None:
            misreads = np.transpose(calibrated.misreads)[:, run.read]
            predicted = noise(np.array(calibrated.loss)[run.read], misreads)
            if not predicted.is_refuted(shots, conserved):
                circuit, qubits = self._design.circuits[run.circuit], self._design.qubits
                return predicted, miscalibration.shifts(
                    circuit, qubits, calibrated, products, twirled=run.twirls > 1
                )
        return noise(np.zeros(size), np.zeros((2, size))), np.zeros((1, len(products)))

    def _mitigated(
        self, numbers: list[int], products: Products, selection: Selection
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the estimate of the products, and how far extrapolation moved each mean.

        `numbers` are those of a run and of its folded copy, if it has one. Without a copy, nothing
        is extrapolated and the second result is None.
        """

        def estimates(rule: Selection) -> list[np.ndarray]:
            return [self._estimate(number, products, rule) for number in numbers]

        if len(numbers) == 1:
            return estimates(selection)[0], None
        unselected = zero_noise.Pair(*estimates(Selection())) if selection.symmetries else None
        selected, lengths = zero_noise.Pair(*estimates(selection)), list(map(len, products))
        return zero_noise.extrapolated(selected, unselected, np.array(lengths), self._rng)

    def _estimate(self, number: int, products: Products, selection: Selection) -> np.ndarray:
        """Return the estimate of the products from one run, with its replicas."""
        run, shots = self._design.runs[number], self._flat_shots(number)
        balanced_sets = shots.reshape(run.blocks, -1, run.repetitions, len(run.read))
        flips = None
        if self._design.readout_jobs:
            visits = [result.visit for result in self._record.of_run(number)]
            rates = {visit: self._rates(visit)[:, :, run.read] for visit in sorted(set(visits))}
            flips = [rates[visit] for visit in visits for _ in range(run.twirls_per_job)]
        seed = [self._experiment.request.seed, number]
        return replicas.estimated(balanced_sets, Estimator(products, selection, shots), flips, seed)

    def _rates(self, visit: int) -> np.ndarray:
        """Return a visit's readout rates and then redrawn ones, which all its runs share.

        The shape is (1 + _REDRAWS, 2, qubits).
        """
        if (nearest := self._readouts.nearest_visit(visit)) not in self._redrawn:
            readout = self._readouts.of(visit)
            assert readout is not None
            redrawn = readout.redrawn(_REDRAWS, self._rng)
            self._redrawn[nearest] = np.array([readout.flips, *redrawn])
        return self._redrawn[nearest]
