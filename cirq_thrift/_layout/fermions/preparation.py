"""The preparation of a Slater determinant, placed before a routed evolution.

The evolution is routed as if it began in the vacuum. That leaves the router free to start with the
modes on any qubits and in any mode order. The Givens rotations that prepare the determinant are
then compiled for the qubits and the order that the router chose.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Sequence

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._layout.paulis import detours
from cirq_thrift._layout.task import Wiring
from cirq_thrift._schedule import orbitals
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.layers import Layer
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.schedule import Schedule


class Preparation:
    """The gates that make one Slater determinant from the vacuum.

    Args:
        state: The determinant.
        mode_order: The Hamiltonian's mode order.
        wiring: The couplers, if gates must keep to them.
    """

    def __init__(
        self, state: Determinant, mode_order: Sequence[int], wiring: Wiring | None
    ) -> None:
        self.state, self._mode_order, self._wiring = state, tuple(mode_order), wiring
        self._layers = functools.cache(self._compile)

    def before(self, routed: Schedule) -> Schedule:
        """Return a schedule that prepares the determinant and then runs `routed`."""
        if self._wiring:
            routed = routed.widened(len(self._wiring.spots))
        inputs = routed.inputs or range(len(self._mode_order))
        layers = self._layers(routed.input_order or self._mode_order, inputs, routed.size)
        return dataclasses.replace(routed, head=layers + routed.head).fused()

    def _compile(
        self, mode_order: Sequence[int], inputs: Sequence[int], size: int
    ) -> tuple[Layer, ...]:
        """Return the preparation's layers on `size` qubits, with mode m on qubit `inputs[m]`."""
        gates = orbitals.preparation(self.state.density, mode_order)
        layers = pack(size, ((tuple(inputs[m] for m in modes), gate) for modes, gate in gates))
        if self._wiring is None:
            return layers
        return detours.route(self._wiring, Schedule(size, layers), Ends()).head


def links(state: State | None, mode_order: Sequence[int]) -> list[graphs.Edge]:
    """Return the pairs of modes that a path of couplers must join for `state` to be prepared.

    These are the neighbours that may need a Givens rotation. Only a determinant has any.
    """
    if not isinstance(state, Determinant):
        return []
    stretches = orbitals.stretches(state.density, mode_order)
    return [pair for modes in stretches for pair in itertools.pairwise(modes)]
