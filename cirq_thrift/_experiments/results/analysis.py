"""Turn raw shots into values, with their statistical and systematic errors.

An observable is a weighted sum of Pauli strings, and each string is a product of the spins measured
in one basis. For one point, each circuit gives the means of the strings of its basis
(`circuit_means`).

The circuits' means are added with their weights, which extrapolates over steps, and then summed
into observables. Averaging over lattice symmetries gives each observable more strings. Statistical
errors travel along as replicas (`_mitigation/replicas.py`). The systematic error is that of the
deeper circuit.
"""

from __future__ import annotations

import collections
import functools
from typing import NamedTuple

import numpy as np

from cirq_thrift._experiments import bases
from cirq_thrift._experiments.design import EVOLUTION, READOUT
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.results.circuit_means import CircuitMeans, Circuits
from cirq_thrift._experiments.results.method_errors import MethodErrors
from cirq_thrift._experiments.results.source import Source
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._mitigation import replicas, systematic
from cirq_thrift._runtime import warn


class Values(NamedTuple):
    """The results for one point. The arrays have an entry for each observable.

    Attributes:
        value: The estimates.
        stderr: Their statistical errors.
        systematic: The errors of the method and of the noise, added in squares.
        kept: The share of the shots that post-selection keeps, where it is least.
    """

    value: np.ndarray
    stderr: np.ndarray
    systematic: np.ndarray
    kept: float


class Analysis:
    """Analyses the points of a design, whose runs come from a `source`."""

    def __init__(self, experiment: Experiment, source: Source) -> None:
        self._experiment, self._design = experiment, source.design
        self._means = CircuitMeans(experiment, source)
        self._method_errors = MethodErrors(experiment, source.design)
        self._rows = functools.cache(self._averaged_rows)
        self._circuits: dict[int | None, dict[object, Circuits]] = collections.defaultdict(dict)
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
            products = [pauli.support(wanted.strings[k]) for k in columns]
            means = self._means.of(point, circuits, products)
            estimate[:, columns] += run.weight * means.estimate
            if run.weight > 0:  # Not the shallower of two circuits that are extrapolated.
                bias[columns], unsigned[columns] = means.bias, means.doubt
                shifts = shifts + np.zeros((len(means.turns), 1))  # A row for each set of angles.
                shifts[:, columns] = means.turns
                kept = min(kept, means.kept)
        values = wanted.values(estimate)
        if np.isnan(values).any():
            warn(
                f"post-selection left under two shots at time {point.time:g}; use "
                "more repetitions, or mitigate=True, which selects only where that pays"
            )
        from_noise = np.sqrt(systematic.squared_errors(bias, unsigned, shifts, wanted))
        of_method = self._method_errors.at(number)
        if wanted is not experiment.wanted:
            of_method = systematic.shared_by_equal_rows(of_method, wanted)
        # A handful of shots can leave the readout rates so unsure that the error exceeds the range.
        stderr = np.minimum(
            np.sqrt(replicas.variances(values)), 2 * abs(wanted.weights).sum(axis=1)
        )
        return Values(values[0], stderr, np.hypot(of_method, from_noise), kept)

    def _averaged_rows(self, member: int) -> tuple[Observables, list[list[int]]]:
        """Return what is estimated for each row, and the numbers of its strings in each basis."""
        wanted = self._experiment.averaged(member, self._design.bases)
        return wanted, bases.columns(wanted, self._design.bases)
