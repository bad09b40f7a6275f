"""The error of a schedule on a whole chain, from matrix products.

For one initial state, the schedule is run on it and compared with the evolved state. For the
operator, the schedule U is undone on the evolution V, which leaves E = U^dagger V near the
identity. The infidelity is then the weight of E off its diagonal. The spectral error is the largest
eigenphase of E, which the density matrix renormalisation group (DMRG) of quimb finds as an extreme
eigenvalue of i (E - E^dagger) / 2.

The networks are refined until what they leave open is a small share of the error, and that share is
added. The only other margin is on the eigenphase, which DMRG can miss but not overshoot.

The *cost* of a schedule is its -log(fidelity), which adds up along a chain.
"""

from __future__ import annotations

import collections
import functools
import math
import warnings
from collections.abc import Iterable

import numpy as np

from cirq_thrift._accuracy.one_state import Deviations
from cirq_thrift._accuracy.result import LARGEST, OBSERVABLES, Accuracy
from cirq_thrift._accuracy.windows.window_sums import intensive
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._schedule.layers import Layer, inverse_run
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.tensor_networks.chain_evolution import (
    LARGEST_DIMENSION,
    LEAST_CUT,
    ChainEvolution,
    Evolved,
)
from cirq_thrift._simulation.tensor_networks.chain_network import ChainNetwork, Truncation

PRECISION = 0.01
"""The infidelity of each network, as a share of the circuit's."""
_LARGEST_COST = 0.1
"""In choosing the truncation, a larger cost counts as this one."""
_SHARE_OF_CHANGE = 1 / 3
"""What a mean may still be off by, as a share of its change from the refinement before."""
_DMRG_DIMENSIONS = (4, 8)
"""The bond dimensions of the successive sweeps that look for the worst state."""
_DMRG_SWEEPS = 3
"""The sweeps of each search."""
_MISSED_BY_DMRG = 1.05
"""The factor on the eigenphase that is found, since such a search can only fall short."""


def truncation_for(cost: float, gates: int, most: int = LARGEST_DIMENSION) -> Truncation:
    """Return the truncation for a circuit of so many gates, with this cost."""
    return Truncation(max(LEAST_CUT, PRECISION * cost / max(1, gates)), most)


class NetworkEngine:
    """Compares schedules with the evolution of a chain.

    Args:
        observables: What is measured, for the metric of that name.
    """

    def __init__(
        self, evolution: ChainEvolution, metric: str, observables: Observables | None
    ) -> None:
        self._evolution, self._metric, self._observables = evolution, metric, observables
        self._exact_means = functools.lru_cache(2)(self._means)
        self._is_state = evolution.start.tensors[0].shape[2] == 1
        self._name = f"matrix product {'state' if self._is_state else 'operator'}"

    def error(self, schedule: Schedule, expected_cost: float = _LARGEST_COST) -> Accuracy:
        """Return the schedule's error. A good guess at its cost saves time."""
        exact, result, cost, left_open = self._run(schedule, expected_cost)
        if self._metric == OBSERVABLES:
            assert self._observables is not None
            found = self._of_means(exact, result)
            value, change = (float(np.abs(self._observables.weights @ x).max()) for x in found)
            floor = _SHARE_OF_CHANGE * change
        elif self._metric == "infidelity":
            value, floor = -math.expm1(-cost), left_open
            if not self._is_state:
                value = max(0.0, 1 - result.diagonal().weight / result.weight)
        elif self._is_state:
            value = math.sqrt(-math.expm1(-cost))
            floor = math.sqrt(value**2 + left_open) - value
        else:
            value = _spectral_error(result, cost)
            floor = math.sqrt(len(result.tensors)) * (math.sqrt(cost + left_open) - math.sqrt(cost))
        largest = LARGEST.get(self._metric, math.inf)
        if self._is_state and self._metric == "spectral":
            largest = 1.0  # The distance of two states is the sine of their angle.
        value = min(value + floor, largest)
        return Accuracy(value, "estimate", self._metric, self._name, floor)

    def deviations(self, schedule: Schedule) -> Deviations:
        """Return the signed error of the mean of each of the observables' strings."""
        exact, result, _, _ = self._run(schedule, _LARGEST_COST)
        values, changes = self._of_means(exact, result)
        return Deviations(values, _SHARE_OF_CHANGE * float(np.abs(changes).max()), self._name)

    def _run(self, schedule: Schedule, cost: float) -> tuple[Evolved, ChainNetwork, float, float]:
        """Return the evolution, the state or E, the cost, and how far that may be off.

        The run is repeated while the cost that it finds is far below the one that it was made for.
        """
        gates, start = schedule.total(lambda layer: len(layer.pairs)), self._evolution.start
        while True:
            cost = min(cost, _LARGEST_COST)
            exact = self._evolution.within(PRECISION * cost)
            truncation = truncation_for(max(cost / 4, exact.infidelity), gates)
            if self._is_state:
                result = _after(start, schedule, truncation)
                fidelity, left_open = result.fidelity(exact.network), exact.infidelity
                left_open += result.discarded
            else:
                result = _after(exact.network, inverse_run(list(schedule)), truncation)
                fidelity, left_open = result.fidelity(start), exact.infidelity
                left_open += result.discarded - exact.network.discarded
            expected, cost = cost, max(0.0, -math.log(max(fidelity, 1e-300)))
            if cost > expected / 2 or expected <= exact.infidelity:
                return exact, result, cost, left_open

    def _of_means(self, exact: Evolved, result: ChainNetwork) -> tuple[np.ndarray, np.ndarray]:
        """Return the errors of a state's means, and how the exact ones changed on refining."""
        wanted, coarser = map(self._exact_means, (exact.network, exact.coarser))
        return self._means(result) - wanted, wanted - coarser

    def _means(self, state: ChainNetwork) -> np.ndarray:
        assert self._observables is not None
        return state.means(self._observables.strings)


def _after(network: ChainNetwork, layers: Iterable[Layer], truncation: Truncation) -> ChainNetwork:
    return collections.deque(network.after_each(layers, truncation), maxlen=1)[0]


def _spectral_error(overlap: ChainNetwork, cost: float) -> float:
    """Return the norm of E - 1 with the global phase aligned, given -log |Tr E / 2^n|^2."""
    import quimb.tensor

    # The eigenphases of n independent cells reach sqrt(n) times their root mean square. Beyond a
    # radian their sines no longer tell them apart.
    if (reach := math.sqrt(cost * len(overlap.tensors))) > 1 or not cost:
        return intensive(2 * reach, "spectral")
    phase = np.exp(-1j * np.angle(ChainNetwork.identity(overlap.cells).overlap(overlap)))
    arrays = [t.transpose(0, 3, 1, 2) * math.sqrt(t.shape[1]) for t in overlap.tensors]
    arrays[0], arrays[-1] = 0.5j * phase / reach * arrays[0][0], arrays[-1][:, 0]
    adjoint = [array.conj().swapaxes(-1, -2) for array in arrays]
    sines = quimb.tensor.MatrixProductOperator(arrays) + quimb.tensor.MatrixProductOperator(adjoint)
    rng, extremes = np.random.default_rng(0), []
    for end in ("SA", "LA"):
        start = [rng.normal(size=(t.shape[1], 2)).view(complex)[:, 0] for t in overlap.tensors]
        search = quimb.tensor.DMRG2(
            sines, end, list(_DMRG_DIMENSIONS), p0=quimb.tensor.MPS_product_state(start)
        )
        search.opts["local_eig_ham_dense"] = True  # Its iterative solver starts at random.
        search.opts["local_eig_backend"] = "numpy"
        with warnings.catch_warnings(action="ignore"):
            search.solve(tol=0, max_sweeps=_DMRG_SWEEPS)
        extremes.append(abs(search.energy) * reach)
    angle = math.asin(min(1.0, _MISSED_BY_DMRG * max(extremes)))
    return intensive(angle if angle < 1 else math.pi, "spectral")
