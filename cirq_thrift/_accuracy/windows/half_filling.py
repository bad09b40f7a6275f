"""Error estimates for fermionic schedules, from random states at half filling.

Hops and interactions both have most room at half filling, so the error there is a little above its
mean over all states, and its norm there is about the norm overall. One random state gives the
mean square of the error to within one part in the square root of the dimension. That is the
infidelity over basis states, and a little more. Arnoldi's iteration from it gives the norm.
"""

from __future__ import annotations

import functools

import numpy as np

from cirq_thrift._accuracy.result import Accuracy, in_metric, rounding
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.vectors import krylov, mode_gates, subspaces
from cirq_thrift._simulation.vectors.evolution import Evolution

_AMPLITUDES = 1500
"""Random states are taken until they hold this many, which leaves 3% of noise."""
_DENSE = 500
"""Up to this dimension the exact evolution is kept as a matrix."""
_SETTLED = 0.04
"""The relative gain in three iterations at which the norm is taken as found."""


class HalfFilling:
    """Estimates the spectral error or the infidelity for fermions on a few sites."""

    def __init__(self, partition: Partition, time: float) -> None:
        self._partition, self._time = partition, time
        self._subspace = subspaces.with_filling(
            partition.hamiltonian.num_qubits, half_filling(partition)
        )
        size = len(self._subspace)
        shape = (size, 2 * min(size, 1 + _AMPLITUDES // size))
        self._starts = np.linalg.qr(np.random.default_rng(0).normal(size=shape).view(complex))[0]
        self._undoing: list[np.ndarray] = []

    @functools.cached_property
    def _evolution(self) -> Evolution:
        return Evolution(self._partition.qubit_hamiltonian, subspace=self._subspace)

    def _undone(self, columns: np.ndarray) -> np.ndarray:
        """Return the columns after the inverse of the exact evolution."""
        if len(self._subspace) > _DENSE:
            return self._evolution(columns.T, self._time, 0.0).T
        if not self._undoing:
            self._undoing.append(self._evolution(np.eye(len(self._subspace)), self._time, 0.0).T)
        return self._undoing[0] @ columns

    def error(self, schedule: Schedule, metric: str) -> Accuracy:
        """Return the estimated error of a schedule on modes."""
        floor = rounding(schedule, self._partition.hamiltonian, self._time)

        def residual(columns: np.ndarray) -> np.ndarray:
            return self._undone(mode_gates.run(self._subspace, schedule, columns))

        if metric == "spectral":
            start = self._starts[:, 0]
            value = krylov.residual_norm(
                lambda v: residual(v[:, None])[:, 0], start, floor, _SETTLED
            ).value
        else:
            images, count = residual(self._starts), self._starts.shape[1]
            mean_overlap = np.vdot(self._starts, images) / count
            value = np.linalg.norm(images - mean_overlap * self._starts) ** 2 / count
        return Accuracy(float(value), "estimate", metric, "half filling", in_metric(floor, metric))


def half_filling(partition: Partition) -> subspaces.Filling:
    """Return the filling in which half the modes of each species are occupied.

    Species with an odd number of modes are rounded down and up in turn.
    """
    hamiltonian, filling, extra = partition.hamiltonian, [], 0
    for modes in subspaces.species(hamiltonian.num_qubits, hamiltonian.terms):
        count, extra = divmod(len(modes) + extra, 2)
        filling.append((modes, count))
    return tuple(filling)
