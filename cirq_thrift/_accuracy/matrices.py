"""The exact engine for small systems, which compares whole unitaries sector by sector."""

from __future__ import annotations

import numpy as np

from cirq_thrift._accuracy.result import Accuracy, in_metric, rounding
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.vectors import krylov
from cirq_thrift._simulation.vectors.subspaces import SectorMatrices
from cirq_thrift._simulation.vectors.unitaries import WIDEST, Unitaries


class SectorEngine:
    """Computes the spectral error or the infidelity exactly, from dense matrices."""

    def __init__(self, hamiltonian: Hamiltonian, time: float) -> None:
        self.unitaries = Unitaries(hamiltonian, time)

    def error(self, schedule: Schedule, metric: str, *, widest: int = WIDEST) -> Accuracy:
        """Return the error of a schedule, in sectors of at most `widest` states."""
        floor = rounding(schedule, self.unitaries.hamiltonian, self.unitaries.time)
        value = distance(*self.unitaries.beside_exact(schedule, floor, widest), metric)
        return Accuracy(value, "exact", metric, "sectors", in_metric(floor, metric))


def distance(actual: SectorMatrices, exact: SectorMatrices, metric: str) -> float:
    """Return the metric between two unitaries, without forming their product."""
    overlaps = [np.einsum("sij,sij->sj", v.conj(), u) for u, v in zip(actual, exact)]
    if metric == "infidelity":
        leaked = (u - v * overlap[:, None] for u, v, overlap in zip(actual, exact, overlaps))
        states = sum(overlap.size for overlap in overlaps)
        return float(sum(np.vdot(w, w).real for w in leaked) / states)
    phase = np.exp(1j * np.angle(sum(overlap.sum() for overlap in overlaps)))
    return min(2.0, max(krylov.largest_norm(u - phase * v) for u, v in zip(actual, exact)))
