"""The gates that make any initial state from all zeros."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.prepared import Prepared
from cirq_thrift._schedule import orbitals
from cirq_thrift._schedule.echo import echo
from cirq_thrift._schedule.layers import Gate
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.schedule import Schedule


def gates_for(state: State, mode_order: Sequence[int]) -> list[Gate]:
    """Return gates on the indices that prepare the state, whose modes have this order."""
    if isinstance(state, tuple):
        return [((qubit,), pauli.MATRICES["X"]) for qubit, bit in enumerate(state) if bit]
    if isinstance(state, Determinant):
        return orbitals.preparation(state.density, mode_order)
    return list(state.gates)


def pulled_back(state: Prepared, string: pauli.String) -> list[tuple[list[int], np.ndarray]] | None:
    """Return V^dagger P V |0> as `Prepared.factors`, where V makes the state and P is the string.

    The product of their first amplitudes is the mean of P.
    """
    cone = echo(Schedule(state.size, pack(state.size, state.gates)), string)
    return Prepared(state.size, tuple(cone.gates())).factors()
