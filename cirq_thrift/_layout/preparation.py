"""The preparation of an initial state that is not a basis state, before a routed evolution.

The evolution is routed as if it began in all zeros. That leaves a router for fermions free to start
with the modes on any qubits and in any mode order. The gates that prepare the state are then
compiled for the qubits and the order that the router chose, take detours where they lack a coupler,
and merge with the first gates of the evolution.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Sequence

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._hamiltonians.states.initial_states import State, in_mode_order
from cirq_thrift._hamiltonians.states.prepared import Prepared
from cirq_thrift._layout.paulis import detours
from cirq_thrift._layout.task import Wiring
from cirq_thrift._schedule import orbitals, preparing
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.layers import Layer
from cirq_thrift._schedule.packing import pack, repack
from cirq_thrift._schedule.schedule import Schedule

_MERGED_LAYERS = 8
"""So many layers of the evolution are packed anew with the preparation: those of one round."""


class Preparation:
    """The gates that make one state from all zeros.

    Args:
        state: The state.
        mode_order: The Hamiltonian's mode order.
        wiring: The couplers, if gates must keep to them.
    """

    def __init__(self, state: State, mode_order: Sequence[int], wiring: Wiring | None) -> None:
        self.state, self._mode_order, self._wiring = state, tuple(mode_order), wiring
        self._layers = functools.cache(self._compile)

    def before(self, routed: Schedule) -> Schedule:
        """Return a schedule that prepares the state and then runs `routed`."""
        if self._wiring:
            routed = routed.widened(len(self._wiring.spots))
        inputs = routed.inputs or range(len(self._mode_order))
        layers = self._layers(routed.input_order or self._mode_order, inputs, routed.size)
        if not isinstance(self.state, Prepared) or not self.state.pairs:
            return dataclasses.replace(routed, head=layers + routed.head).fused()
        routed = routed.with_first_repeat_in_head()
        first = list(itertools.takewhile(lambda x: x.parallel, routed.head[:_MERGED_LAYERS]))
        head = repack(routed.size, [*layers, *first]) + routed.head[len(first) :]
        return dataclasses.replace(routed, head=head).fused()

    def _compile(
        self, mode_order: Sequence[int], inputs: Sequence[int], size: int
    ) -> tuple[Layer, ...]:
        """Return the preparation's layers on `size` qubits, with mode m on qubit `inputs[m]`."""
        state = in_mode_order(self.state, self._mode_order, mode_order)
        gates = preparing.gates_for(state, mode_order)
        layers = pack(size, ((tuple(inputs[m] for m in modes), gate) for modes, gate in gates))
        if self._wiring is None:
            return layers
        return detours.route(self._wiring, Schedule(size, layers), Ends()).head


def links(state: State | None, mode_order: Sequence[int]) -> list[graphs.Edge]:
    """Return the pairs of indices that a path of couplers must join for `state` to be prepared."""
    if isinstance(state, Prepared):
        return state.pairs
    if not isinstance(state, Determinant):
        return []
    stretches = orbitals.stretches(state.density, mode_order)
    return [pair for modes in stretches for pair in itertools.pairwise(modes)]
