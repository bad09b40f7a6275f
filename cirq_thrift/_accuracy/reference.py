"""The means of Pauli strings under the exact evolution, by the first engine that reaches them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from cirq_thrift._hamiltonians.fermions import hopping
from cirq_thrift._hamiltonians.fermions.free_fermions import FreeChain
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._simulation.free_fermions import rotations, wick
from cirq_thrift._simulation.tensor_networks import converged
from cirq_thrift._simulation.vectors import expectations, subspaces
from cirq_thrift._simulation.vectors.evolution import Evolution

MAX_QUBITS = 20
_MAX_STATES, _QUICK_STATES = 2**20, 2**18
"""In a sector. The smaller number takes no longer than all states of `MAX_QUBITS` do."""


class Reference(Protocol):
    """An evolving state.

    Attributes:
        engine: How it is held.
        quick: Whether it can be read at many more times for a smooth curve.
        doubt: How far the means so far may be off.
        discarded: The weight that truncation has dropped so far.
    """

    engine: str
    quick: bool
    doubt: float
    discarded: float

    def means(self, time: float, strings: Sequence[pauli.String]) -> np.ndarray:
        """The mean of each string, or `CannotJudge`. Ascending times are quickest."""


def reference(hamiltonian: Hamiltonian, state: State, seconds: float) -> Reference:
    """The exact evolution, or `CannotJudge`. `seconds` limits a matrix product state."""
    size, terms = hamiltonian.num_qubits, hamiltonian.terms
    if size <= rotations.MAX_QUBITS and (chain := wick.chain_for(hamiltonian, state)) is not None:
        return _FreeFermions(chain, state)
    if size <= subspaces.MAX_MODES and hopping.only_hops(terms, hamiltonian.lattice.order):
        filling = subspaces.filling_of(state, size, hopping.without_strings(terms))
        if filling is not None and subspaces.dimension(filling) <= _MAX_STATES:
            return StateVector(hamiltonian, state, subspaces.FockSpace(size, filling))
    if size <= MAX_QUBITS:
        return StateVector(hamiltonian, state)
    return converged.of_evolution(hamiltonian, state, seconds)


class StateVector:
    """All amplitudes, or those in `space`."""

    engine, doubt, discarded = "state vector", 0.0, 0.0

    def __init__(
        self, hamiltonian: Hamiltonian, state: State, space: subspaces.FockSpace | None = None
    ) -> None:
        self._space, self._evolve = space, Evolution(hamiltonian, space=space)
        self._vector, self._time = (
            expectations.state_vector(state, hamiltonian.mode_order, space),
            0.0,
        )
        self.quick = space is None or len(space) <= _QUICK_STATES

    def means(self, time: float, strings: Sequence[pauli.String]) -> np.ndarray:
        """As for any `Reference`."""
        self._vector, self._time = self._evolve(self._vector[None], self._time, time)[0], time
        return expectations.means(self._vector, strings, self._space)


class _FreeFermions:
    engine, quick, doubt, discarded = "free_fermion", True, 0.0, 0.0

    def __init__(self, chain: FreeChain, state: State) -> None:
        self._chain, self._start = chain, wick.GaussianState(chain, state)
        self._rotation, self._time = np.eye(2 * chain.hamiltonian.num_qubits), 0.0

    def means(self, time: float, strings: Sequence[pauli.String]) -> np.ndarray:
        self._rotation = rotations.exact_rotation(self._chain, self._time, time) @ self._rotation
        self._time = time
        return self._start.means(self._rotation, strings)
