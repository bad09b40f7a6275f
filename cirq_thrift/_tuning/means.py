"""The errors of observables on a window of fermions, as a cost that steers a fit of the operator.

Much of an operator's error cannot be tuned away, and many circuits come about equally close to it.
Their errors in a given observable differ widely: on Hubbard lattices the closest of all is worse
for the spins than the formula was. This cost picks among them. It is the sum of the squared errors
of the observables within the window, from the initial state there.

Observables that reach beyond a window, or are not made of occupations, take no part. The cost is
only ever added to that of the operator, and the result is judged exactly or on larger windows.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._accuracy.windows.choosing import cover
from cirq_thrift._accuracy.windows.light_cones import window_sizes
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._runtime import in_threads
from cirq_thrift._simulation.vectors import subspaces
from cirq_thrift._tuning.ansatz import Ansatz, Shape
from cirq_thrift._tuning.descent import Linear
from cirq_thrift._tuning.one_state import StateCost, StateTarget

_WEIGHT = 50.0
"""The factor on this cost, beside that of the operator on one window. It was chosen on the 4x4
Hubbard lattice at U = 4t and T = 1."""
_WINDOWS = 4
"""The most windows that are used: those in which the start errs most."""


class MeanCost(StateCost):
    """The sum of the squared errors of diagonal observables on the ascending `qubits`.

    `values` has a row for each basis state of the target's subspace, and in it the value of each
    observable.
    """

    def __init__(
        self,
        shape: Shape,
        qubits: Sequence[int],
        target: StateTarget,
        time: float,
        values: np.ndarray,
    ) -> None:
        super().__init__(shape, qubits, target, time, _WEIGHT)
        self._values = values

    def measured(self, ansatz: Ansatz) -> tuple[np.ndarray, np.ndarray]:
        """Return the cost, with shape (1,), and the circuit's state."""
        state = super().measured(ansatz)[1]
        return np.sum((self._means(state) - self._means(self._exact)) ** 2, keepdims=True), state

    def linearised(self, ansatz: Ansatz, outcome: np.ndarray) -> Linear:
        """Return the Gauss-Newton model around `ansatz`, whose state is `outcome`."""
        jacobian = 2 * (outcome.conj()[:, None] * self._tangents(ansatz)).real.T @ self._values
        means = self._means(outcome)

        def correction(moved: np.ndarray, step: np.ndarray) -> np.ndarray:
            return (step @ jacobian - (self._means(moved) - means)) @ jacobian.T

        pull = jacobian @ (self._means(self._exact) - means)
        return Linear((jacobian @ jacobian.T)[None], pull[None], correction)

    def _means(self, state: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(state) ** 2 @ self._values)


class Means:
    """The observables of routed fermions that are made of occupations, from the state `bits`."""

    def __init__(self, partition: Partition, bits: tuple[int, ...], observables: Observables):
        self._partition, self._bits, self._observables = partition, bits, observables

    def costs(self, ansatz: Ansatz, time: float) -> list[MeanCost]:
        """Return the costs of the windows in which this start has the largest errors."""
        costs = [MeanCost(ansatz.shape, q, target, time, v) for q, target, v in self._windows]
        errors = in_threads([functools.partial(cost.measured, ansatz) for cost in costs])
        return [costs[k] for k in np.argsort([-error[0] for error, _ in errors])[:_WINDOWS]]

    @functools.cached_property
    def _windows(self) -> list[tuple[tuple[int, ...], StateTarget, np.ndarray]]:
        """The qubits, the initial state and the observables' values of each window that has any."""
        found = []
        for qubits, _ in cover(self._partition, window_sizes(self._partition).final):
            piece, bits = self._partition.restricted(qubits), tuple(self._bits[q] for q in qubits)
            filling = subspaces.filling_of(bits, len(bits), piece.hamiltonian.terms)
            assert filling is not None
            subspace = subspaces.with_filling(len(bits), filling)
            occupations = subspace.states[:, None] >> np.arange(len(bits))[::-1] & 1
            if (values := self._values(qubits, occupations)).size:
                start = (occupations == bits).all(axis=1).astype(complex)
                target = StateTarget(piece.qubit_hamiltonian, subspace, start, on_modes=True)
                found.append((qubits, target, values))
        return found

    def _values(self, qubits: Sequence[int], occupations: np.ndarray) -> np.ndarray:
        """Return for each row of occupations the diagonal observables that lie within `qubits`."""
        column = {(qubit, "Z"): k for k, qubit in enumerate(qubits)}
        spins, values = 1 - 2 * occupations, []
        for observable in self._observables.listed:
            terms = observable.terms
            if all(factor in column for string in terms for factor in string):
                products = [spins[:, [column[f] for f in string]].prod(axis=1) for string in terms]
                values.append(np.array(list(terms.values())) @ products)
        return np.transpose(values) / self._observables.norm
