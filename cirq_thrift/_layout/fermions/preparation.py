"""Putting the Givens rotations of a Slater determinant before a routed evolution.

The evolution is routed as if it began in the vacuum, which leaves the router free to start with the
modes on any qubits and in any order of the string. The rotations then follow that order.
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
    """Makes one determinant from the vacuum.

    Args:
        state: The determinant.
        string: The modes in the Hamiltonian's own order.
        wiring: The couplers, if gates must keep to them.
    """

    def __init__(self, state: Determinant, string: Sequence[int], wiring: Wiring | None) -> None:
        self.state, self._string, self._wiring = state, tuple(string), wiring
        self._layers = functools.cache(self._compile)

    def before(self, routed: Schedule) -> Schedule:
        """The routed evolution, after the preparation."""
        routed = routed.widened(len(self._wiring.spots)) if self._wiring else routed
        inputs = routed.inputs or range(len(self._string))
        layers = self._layers(routed.input_string or self._string, inputs, routed.size)
        return dataclasses.replace(routed, head=layers + routed.head).fused()

    def _compile(
        self, string: Sequence[int], inputs: Sequence[int], size: int
    ) -> tuple[Layer, ...]:
        gates = orbitals.preparation(self.state.density, string)
        layers = pack(size, ((tuple(inputs[m] for m in modes), gate) for modes, gate in gates))
        if self._wiring is None:
            return layers
        return detours.route(self._wiring, Schedule(size, layers), Ends()).head


def links(state: State | None, string: Sequence[int]) -> list[graphs.Edge]:
    """The pairs of modes that couplers must join, directly or not, for this state to be made."""
    pieces = orbitals.stretches(state.density, string) if isinstance(state, Determinant) else []
    return [pair for modes in pieces for pair in itertools.pairwise(modes)]
