"""The gates that make any initial state from all zeros."""

from __future__ import annotations

from collections.abc import Sequence

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._schedule import orbitals
from cirq_thrift._schedule.layers import Gate


def gates_for(state: State, mode_order: Sequence[int]) -> list[Gate]:
    """Return gates on the indices that prepare the state, whose modes have this order."""
    if isinstance(state, tuple):
        return [((qubit,), pauli.MATRICES["X"]) for qubit, bit in enumerate(state) if bit]
    if isinstance(state, Determinant):
        return orbitals.preparation(state.density, mode_order)
    return list(state.gates)
