"""The exact engine for small systems, which compares whole unitaries sector by sector."""

from __future__ import annotations

import functools

import numpy as np
import scipy.sparse

from cirq_thrift._accuracy.result import Accuracy, in_metric, rounding
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.vectors import krylov
from cirq_thrift._simulation.vectors.subspaces import SectorMatrices, Sectors
from cirq_thrift._simulation.vectors.unitaries import WIDEST, Unitaries

_MOST_FOR_ECHOES = 10
"""The qubits up to which an echo is compared. W breaks the symmetries that make more affordable."""


class SectorEngine:
    """Computes the spectral error or the infidelity exactly, from dense matrices.

    Args:
        phase_blind: Whether the infidelity is the mean over basis states.
        butterfly: A Pauli string W, to compare the echoes U^dagger W U.
        echoes_given: Whether schedules are whole echoes already.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        time: float,
        *,
        phase_blind: bool = False,
        butterfly: pauli.String = (),
        echoes_given: bool = False,
    ) -> None:
        self._echoes_given = echoes_given
        self._phase_blind, self._butterfly, size = phase_blind, butterfly, hamiltonian.num_qubits
        if butterfly and size > _MOST_FOR_ECHOES:
            raise OutOfReach(f"the matrices of an echo stop at {_MOST_FOR_ECHOES} qubits")
        sectors = Sectors(np.zeros(2**size, dtype=int)) if butterfly else None
        self.unitaries = Unitaries(hamiltonian, time, sectors)

    def error(self, schedule: Schedule, metric: str, *, widest: int = WIDEST) -> Accuracy:
        """Return the error of a schedule, in sectors of at most `widest` states."""
        floor = rounding(schedule, self.unitaries.hamiltonian, self.unitaries.time)
        actual, exact = self.unitaries.beside_exact(schedule, floor, widest)
        if self._butterfly:
            actual = actual if self._echoes_given else self._echo(actual)
            exact, floor = self._exact_echo, 2 * floor
        value = distance(actual, exact, metric, phase_blind=self._phase_blind)
        return Accuracy(value, "exact", metric, "sectors", in_metric(floor, metric))

    @functools.cached_property
    def _exact_echo(self) -> SectorMatrices:
        return self._echo(self.unitaries.exact)

    def _echo(self, forward: SectorMatrices) -> SectorMatrices:
        """Return U^dagger W U, for a U that is held as a single sector."""
        word = pauli.word(self._butterfly, range(self.unitaries.hamiltonian.num_qubits))
        ((unitary,),) = forward
        return [(unitary.conj().T @ (scipy.sparse.csr_array(pauli.matrix(word)) @ unitary))[None]]


def distance(
    actual: SectorMatrices, exact: SectorMatrices, metric: str, *, phase_blind: bool
) -> float:
    """Return the metric between two unitaries U and V, without forming their product.

    The infidelity is the mean weight of U x that is not c V x, over the basis states x. The number
    c is Tr(V^dagger U) / 2^n or, if `phase_blind`, the best for each x.
    """
    overlaps = [np.einsum("sij,sij->sj", v.conj(), u) for u, v in zip(actual, exact)]
    states = sum(overlap.size for overlap in overlaps)
    mean = sum(overlap.sum() for overlap in overlaps) / states
    if metric == "infidelity":
        factors = [overlap[:, None] if phase_blind else mean for overlap in overlaps]
        leaked = (u - v * factor for u, v, factor in zip(actual, exact, factors))
        return float(sum(np.vdot(w, w).real for w in leaked) / states)
    phase = np.exp(1j * np.angle(mean))
    return min(2.0, max(krylov.largest_norm(u - phase * v) for u, v in zip(actual, exact)))
