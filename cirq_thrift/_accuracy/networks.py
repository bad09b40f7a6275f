"""The error of a schedule on a whole chain, from matrix products.

For one initial state, the schedule is run on it and compared with the evolved state. For the
operator, the schedule U is undone on the evolution V, which leaves E = U^dagger V near the
identity. The infidelity is then the weight of E that is not the identity or, as a mean over basis
states, its weight off the diagonal. The spectral error is the largest eigenphase of E. Its sine is
an extreme eigenvalue of i (E - E^dagger) / 2, which `dmrg` finds.

The networks are refined until what they leave open is a small share of the error. That is reported
as its uncertainty. It includes their own infidelities, and the interference of the circuit's error
with the evolution's, both of which come from product formulas. That is measured, as the change in
the cost from the refinement before.

The *cost* of a schedule is its -log(fidelity), which adds up along a chain.
"""

from __future__ import annotations

import math

import numpy as np

from cirq_thrift._accuracy.questions import Finding, Question
from cirq_thrift._accuracy.result import Accuracy, intensive
from cirq_thrift._schedule.echo import echo
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.tensor_networks import dmrg
from cirq_thrift._simulation.tensor_networks.chain_evolution import (
    LARGEST_DIMENSION,
    LEAST_CUT,
    ChainEvolution,
)
from cirq_thrift._simulation.tensor_networks.chain_network import ChainNetwork, Truncation

PRECISION = 0.01
"""The infidelity of each network, as a share of the circuit's."""
_PRECISION_TO_DECIDE = 0.001
"""The same for the evolution, if its uncertainty alone would make a circuit miss the target."""
_LARGEST_COST = 0.1
"""In choosing the truncation, a larger cost counts as this one."""
_INTERFERENCE_LEFT = 2 / 3
"""The interference that is left, as a share of its last change. Distances that fall by a factor of
four leave a third. With twice that, none of 102 infidelities on chains of 14 qubits was too low."""
_PATIENCE = 10
"""Tuning limits the time of a layer, which it runs dozens of times. A measurement runs it once, and
so may take this many times as long."""
_DMRG_DIMENSIONS = (4, 4, 4, 8)
"""The bond dimensions of the successive sweeps that look for the worst state."""


def truncation_for(cost: float, gates: int, most: int = LARGEST_DIMENSION) -> Truncation:
    """Return the truncation for a circuit of so many gates, with this cost."""
    return Truncation(max(LEAST_CUT, PRECISION * cost / max(1, gates)), most)


class NetworkEngine:
    """Compares schedules with the `evolution` of a chain, for a metric other than observables."""

    def __init__(self, evolution: ChainEvolution, question: Question) -> None:
        self._evolution, self._question = evolution, question
        self._is_state, self._latest_cost = question.state is not None, _LARGEST_COST

    def error(self, schedule: Schedule) -> Finding:
        """Return the schedule's error."""
        question, margin, floor = self._question, None, 0.0
        if question.butterfly and not question.echoes_given:
            schedule = echo(schedule, question.butterfly)
        result, cost, own, interference = self._run(schedule, PRECISION)
        if (
            question.metric == "infidelity"
            and 0 < (question.target or 0) + math.expm1(-cost) < own + interference
        ):
            result, cost, own, interference = self._run(schedule, _PRECISION_TO_DECIDE)
        left_open = own + interference
        if question.metric == "infidelity":
            value = -math.expm1(-cost)
            if question.states == "basis states":
                value = max(0.0, 1 - result.diagonal().weight / result.weight)
            uncertainty = left_open
        elif self._is_state:  # The distance of two states is the sine of their angle.
            value = math.sqrt(-math.expm1(-cost))
            uncertainty = min(1.0, math.sqrt(value**2 + left_open)) - value
        else:
            value, margin = _spectral_error(result, cost), "worst state by DMRG"
            growth = math.sqrt(cost + left_open) - math.sqrt(cost)
            uncertainty = math.sqrt(len(result.tensors)) * growth
            # What the networks leave open is spread along the chain. Beside an error in one place,
            # it can raise the norm by all of its own.
            floor = math.sqrt(len(result.tensors) * own)
        name = f"matrix product {'state' if self._is_state else 'operator'}"
        accuracy = Accuracy(value, "estimate", question.metric, name, max(floor, uncertainty))
        return Finding(accuracy, margin, uncertainty)

    def _run(
        self, schedule: Schedule, precision: float
    ) -> tuple[ChainNetwork, float, float, float]:
        """Return the state or E, the cost, the networks' own infidelity, and the interference.

        The run is repeated while the cost that it finds is far below the one that it was made for,
        which at first is that of the latest schedule.
        """
        evolution, cells = self._evolution, self._evolution.start.cells
        if not self._is_state:
            schedule = schedule.mirrored()
        if not all(cells.bonds(qubits) for layer in schedule.distinct for qubits, _ in layer):
            with_swaps = list(cells.between_neighbours(schedule.gates()))
            schedule = Schedule(schedule.size, pack(schedule.size, with_swaps))
        gates = schedule.total(lambda layer: len(layer.pairs))
        while True:
            expected = self._latest_cost
            exact = evolution.within(precision * expected)
            truncation = truncation_for(max(expected / 4, exact.infidelity), gates)
            first = evolution.start if self._is_state else exact.network
            result = evolution.after(first, schedule, schedule.layers, truncation, _PATIENCE)
            cost = cost_between(result, exact.network if self._is_state else evolution.start)
            self._latest_cost = min(cost, _LARGEST_COST)
            if cost > expected / 2 or expected <= exact.infidelity:
                break
        if self._is_state:
            before = cost_between(result, exact.coarser)
        else:
            undone = evolution.after(
                exact.coarser, schedule, schedule.layers, truncation, _PATIENCE
            )
            before = cost_between(undone, evolution.start)
        # It cannot exceed what the two distances allow, although a high cost is noisy.
        most = 2 * math.sqrt(cost * exact.infidelity)
        interference = min(most, _INTERFERENCE_LEFT * abs(before - cost - exact.change))
        return result, cost, exact.infidelity + result.discarded - first.discarded, interference


def cost_between(first: ChainNetwork, second: ChainNetwork) -> float:
    """Return -log(fidelity), which is finite and not negative."""
    return max(0.0, -math.log(max(first.fidelity(second), 1e-300)))


def _spectral_error(overlap: ChainNetwork, cost: float) -> float:
    """Return the norm of E - 1 with the global phase aligned, given -log |Tr E / 2^n|^2."""
    # The eigenphases of n independent cells reach sqrt(n) times their root mean square. Beyond a
    # radian their sines no longer tell them apart.
    if (reach := math.sqrt(cost * len(overlap.tensors))) > 1 or not cost:
        return intensive(2 * reach, "spectral")
    phase = np.exp(-1j * np.angle(ChainNetwork.identity(overlap.cells).overlap(overlap)))
    first, *rest = (tensor * math.sqrt(tensor.shape[1]) for tensor in overlap.tensors)
    rng = np.random.default_rng(0)
    sines = [
        dmrg.largest_eigenvalue([sign * 1j * phase * first, *rest], _DMRG_DIMENSIONS, rng)
        for sign in (1, -1)
    ]
    angle = math.asin(min(1.0, max(map(abs, sines))))
    return intensive(angle if angle < 1 else math.pi, "spectral")
