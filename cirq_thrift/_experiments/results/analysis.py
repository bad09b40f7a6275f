"""Turn raw shots into values, with their statistical and systematic errors.

An observable is a weighted sum of Pauli strings, and each string is a product of the spins measured
in one basis. For one point, each circuit gives the means of the strings of its basis (`run_means`).
Those are divided by what survives in the circuit's companion, if it has one.

The circuits' means are added with their weights, which extrapolates over steps, and then summed
into observables. Averaging over lattice symmetries gives each observable more strings. Statistical
errors travel along as replicas (`_mitigation/replicas.py`). The systematic error is that of the
deeper circuit.
"""

from __future__ import annotations

import collections
import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from cirq_thrift._experiments import bases, origins
from cirq_thrift._experiments.design import EVOLUTION, READOUT, TRAINING, TWIN, Point
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.readouts import Readouts
from cirq_thrift._experiments.results.method_errors import MethodErrors
from cirq_thrift._experiments.results.run_means import Means, RunMeans
from cirq_thrift._experiments.saved.record import Record
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._mitigation import (
    companions,
    lattice_symmetries,
    miscalibration,
    replicas,
    systematic,
    techniques,
)
from cirq_thrift._mitigation.conserved import Conserved
from cirq_thrift._mitigation.estimation import Products
from cirq_thrift._mitigation.selection import Selection
from cirq_thrift._runtime import warn

_Circuits = dict[str, list[int]]
"""The numbers of the runs of a circuit and of its companion, by their roles."""


class Values(NamedTuple):
    """The results for one point. The arrays have an entry for each observable.

    Attributes:
        value: The estimates.
        stderr: Their statistical errors.
        systematic: The errors of the method and of the noise, added in squares.
        kept: The share of the shots that post-selection keeps, by weight, where it is least.
    """

    value: np.ndarray
    stderr: np.ndarray
    systematic: np.ndarray
    kept: float


class Analysis:
    """Analyses the complete times of a record. `rng` makes the draws behind the error bars."""

    def __init__(
        self, experiment: Experiment, record: Record, readouts: Readouts, rng: np.random.Generator
    ) -> None:
        assert record.design is not None
        self._experiment, self._design, self._record = experiment, record.design, record
        self._means, self._rng = RunMeans(record, readouts, rng, experiment.request.seed), rng
        self._method_errors = MethodErrors(experiment, record.design)
        self._rows = functools.cache(self._averaged_rows)
        self._circuits: dict[int | None, dict[object, _Circuits]] = collections.defaultdict(dict)
        for number, run in enumerate(self._design.runs):
            if run.role != READOUT:
                by_role = self._circuits[run.point].setdefault((run.basis, run.weight), {})
                by_role.setdefault(run.role, []).append(number)

    def at(self, number: int) -> Values:
        """Return the values and errors at the point with this number."""
        experiment, point = self._experiment, self._design.points[number]
        wanted, by_basis = self._rows(point.member)
        estimate = np.zeros((1 + replicas.REPLICAS, count := len(wanted.strings)))
        bias, unsigned = np.zeros((2, count))
        kept, shifts = 1.0, np.zeros((1, count))
        for circuits in self._circuits[number].values():
            run = self._design.runs[circuits[EVOLUTION][0]]
            if not (columns := by_basis[run.basis]):
                continue
            products = [tuple(index for index, _ in wanted.strings[k]) for k in columns]
            means = self._corrected(point, circuits, products)
            estimate[:, columns] += run.weight * means.estimate
            if run.weight > 0:  # Not the shallower of two circuits that are extrapolated.
                harm, turns = self._harm(point, circuits, products, means)
                bias[columns], unsigned[columns] = harm.bias, np.hypot(harm.unsigned, means.doubt)
                shifts = shifts + np.zeros((len(turns), 1))  # A row for each set of angles.
                shifts[:, columns] = harm.surviving * turns
                kept = min(kept, means.kept)
        values = wanted.values(estimate)
        if np.isnan(values).any():
            warn(
                f"post-selection left under two shots at time {point.time:g}; use "
                "more repetitions, or mitigate=True, which relaxes it"
            )
        from_noise = np.sqrt(systematic.squared_errors(bias, unsigned, shifts, wanted))
        of_method = self._method_errors.at(number)
        if wanted is not experiment.wanted:
            of_method = systematic.shared_by_equal_rows(of_method, wanted)
        stderr = np.sqrt(replicas.variances(values))
        return Values(values[0], stderr, np.hypot(of_method, from_noise), kept)

    def _averaged_rows(self, member: int) -> tuple[Observables, list[list[int]]]:
        """Return what is estimated for each row, and the numbers of its strings in each basis."""
        experiment, measured = self._experiment, self._design.bases
        wanted, state = experiment.wanted, experiment.members[member].state
        if techniques.SYMMETRIES in experiment.techniques:
            maps = lattice_symmetries.symmetries_of(
                experiment.hamiltonian, state, experiment.butterfly_string
            )
            wanted = lattice_symmetries.averaged(
                wanted, maps, lambda string: any(bases.measures(b, string) for b in measured)
            )
        return wanted, bases.columns(wanted, measured)

    def _selected(self, point: Point, number: int) -> Conserved:
        """Return what the shots of a run are selected on. Columns beyond the indices must be 0."""
        run, experiment = self._design.runs[number], self._experiment
        basis = self._design.bases[run.basis]
        groups, checks = experiment.selected(
            point.member, basis, without_interaction=run.role == TRAINING
        )
        spare = [Symmetry((column,), 0, parity=True) for column in range(len(basis), len(run.read))]
        selected = Conserved(groups, [*checks, *spare])
        return selected.at_values_of(run.prepared_bits.tolist()) if run.role == TWIN else selected

    def _corrected(self, point: Point, circuits: _Circuits, products: Products) -> Means:
        """Return the means of a circuit with their replicas, corrected by any companion."""

        def of(role: str, wanted: Products) -> Means:
            numbers = circuits[role]
            return self._means.of(numbers, wanted, self._selected(point, numbers[0]))

        means, surviving = of(EVOLUTION, products), None
        if TWIN in circuits:
            bits = self._design.runs[circuits[TWIN][0]].prepared_bits.tolist()
            surviving = companions.surviving_in_twin(of(TWIN, products).estimate, products, bits)
        elif TRAINING in circuits:
            trained, true = zip(*self._design.runs[circuits[TRAINING][0]].true_means or ())
            surviving = companions.surviving_in_training(
                of(TRAINING, trained).estimate, trained, np.array(true), products
            )
        return means if surviving is None else _divided(means, *companions.divisors(surviving))

    def _harm(
        self, point: Point, circuits: _Circuits, products: Products, means: Means
    ) -> tuple[systematic.Harm, np.ndarray]:
        """Return what noise does to a run, and the shifts (draws, products) by its wrong angles.

        The saved calibration is ignored if the shots refute it. Without one, the loss and the
        shifts are zero. That is no estimate for a real processor, whose errors are therefore NaN
        unless a symmetry or a correction shows its noise.
        """
        number, *fold = circuits[EVOLUTION]
        run, readout = self._design.runs[number], self._means.readout(number)
        calibrated, shots = self._record.of_run(number)[0].noise, self._means.shots(number)
        groups = self._experiment.conserved(point.member, self._design.bases[run.basis]).groups
        conserved, turns = Selection(groups), np.zeros((1, len(products)))

        def noise_of(loss: np.ndarray, misreads: np.ndarray) -> systematic.Noise:
            return systematic.Noise(loss, readout.flips if readout else misreads, bool(readout))

        noise = noise_of(np.zeros(len(run.read)), np.zeros((2, len(run.read))))
        if calibrated is not None:
            misreads = np.transpose(calibrated.misreads)[:, run.read]
            predicted = noise_of(np.array(calibrated.loss)[run.read], misreads)
            if not predicted.is_refuted(shots, conserved):
                circuit, qubits = self._design.circuits[run.circuit], self._design.qubits
                twirled = run.twirls > 1 and techniques.TWIRL in self._experiment.techniques
                turns = miscalibration.shifts(
                    circuit, qubits, calibrated, products, twirled=twirled
                )
                noise = predicted
                if TWIN in circuits and not fold:
                    of_twin = self._record.of_run(circuits[TWIN][0])[0].noise or calibrated
                    overlooked = abs(sum(calibrated.loss) - sum(of_twin.loss)) / len(qubits)
                    noise = dataclasses.replace(noise, overlooked=overlooked)
        harm = noise.harm(
            shots, conserved, means.selection, products, means.estimate[0], means.correction
        )
        is_real = self._record.of_run(number)[0].origin.kind == origins.PROCESSOR
        if is_real and calibrated is None and not groups and means.correction is None:
            harm = harm._replace(unsigned=np.full(len(products), np.nan))
        return harm, turns


def _divided(means: Means, surviving: np.ndarray, missing: np.ndarray) -> Means:
    """Return the means divided by the shares that survive, which adds to their correction.

    `missing` is the most that each mean may still lack.
    """
    estimate = means.estimate / surviving
    earlier = 0 if means.correction is None else means.correction
    correction = earlier + estimate[0] - means.estimate[0]
    doubt = np.hypot(means.doubt, missing)
    return means._replace(estimate=estimate, correction=correction, doubt=doubt)
