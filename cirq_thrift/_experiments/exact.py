"""The observables of the exact evolution, where they can be computed."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cirq_thrift._accuracy import fock, gaussian
from cirq_thrift._accuracy.evolution import Evolution
from cirq_thrift._accuracy.result import CannotJudge
from cirq_thrift._accuracy.states import apply_layers, basis_vector
from cirq_thrift._experiments.observables import Observable
from cirq_thrift._hamiltonians import hopping
from cirq_thrift._hamiltonians.free_fermions import FreeChain, find_free_fermions, find_free_hopping
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.initial_states import State
from cirq_thrift._schedule.endpoints import eigenbasis
from cirq_thrift._schedule.layers import Layer, dagger
from cirq_thrift._schedule.orbitals import preparation
from cirq_thrift._schedule.packing import pack

MAX_QUBITS = 20
_MAX_STATES = 2**18
"""A sector of this size takes no longer than all states of `MAX_QUBITS` do."""
_Moments = Callable[[tuple[int, ...]], float]


def exact_values(
    hamiltonian: Hamiltonian,
    state: State,
    basis: str,
    times: Sequence[float],
    observables: Sequence[Observable],
) -> np.ndarray | None:
    """Shape (times, observables), or None. Ascending `times` are quickest."""
    # A determinant is Gaussian along its own string, which a chain of spins need not follow.
    chain = (find_free_fermions if isinstance(state, tuple) else find_free_hopping)(hamiltonian)
    if chain is not None and chain.axis == basis == "Z":
        series = _by_wick(chain, state, times)
    elif basis == "Z" and (filling := _filling(hamiltonian, state)) is not None:
        series = _in_one_sector(hamiltonian, state, filling, times)
    elif hamiltonian.num_qubits <= MAX_QUBITS:
        series = _by_state_vector(hamiltonian, state, basis, times)
    else:
        return None
    try:
        return np.array(
            [
                [sum(w * mean(q) for q, w in o.products.items()) for o in observables]
                for mean in series
            ]
        )
    except CannotJudge:
        return None


def _filling(hamiltonian: Hamiltonian, state: State) -> fock.Filling | None:
    """The particle numbers of hopping fermions, if they are definite and leave few states."""
    size, terms = hamiltonian.num_qubits, hamiltonian.terms
    if size > fock.MAX_MODES or not hopping.only_hops(terms, hamiltonian.lattice.order):
        return None
    filling = fock.filling_of(state, size, hopping.without_strings(terms))
    return filling if filling is not None and fock.dimension(filling) <= _MAX_STATES else None


def _vector(hamiltonian: Hamiltonian, state: State) -> np.ndarray:
    if isinstance(state, tuple):
        return basis_vector(state)
    size = hamiltonian.num_qubits
    rotations = pack(size, preparation(state.density, hamiltonian.string))
    return apply_layers(rotations, basis_vector([0] * size)[:, None])[:, 0]


def _in_one_sector(
    hamiltonian: Hamiltonian, initial: State, filling: fock.Filling, times: Sequence[float]
) -> Iterator[_Moments]:
    space = fock.FockSpace(hamiltonian.num_qubits, filling)
    evolve, spins = Evolution(hamiltonian, space=space), 1 - 2 * space.occupations()
    state = _vector(hamiltonian, initial)[None, space.states]
    for start, end in itertools.pairwise([0.0, *times]):
        state = evolve(state, start, end)
        weighted = spins * np.abs(state) ** 2
        yield _lookup(weighted.sum(axis=1), weighted @ spins.T)


def _by_state_vector(
    hamiltonian: Hamiltonian, initial: State, basis: str, times: Sequence[float]
) -> Iterator[_Moments]:
    size, evolve = hamiltonian.num_qubits, Evolution(hamiltonian)
    state = _vector(hamiltonian, initial)[None]
    rotation = Layer.local(np.tile(dagger(eigenbasis(basis)), (size, 1, 1)))
    spins = 1 - 2 * np.indices([2] * size, dtype=np.int8).reshape(size, -1)
    for start, end in itertools.pairwise([0.0, *times]):
        state = evolve(state, start, end)
        weighted = spins * np.abs(apply_layers([rotation], state.T)[:, 0]) ** 2
        yield _lookup(weighted.sum(axis=1), weighted @ spins.T)


def _by_wick(chain: FreeChain, state: State, times: Sequence[float]) -> Iterator[_Moments]:
    """Z_j is -i g_2j g_(2j+1), so its moments follow from the covariance of the Majoranas."""
    string = np.argsort(chain.position)
    density = (np.diag(state) if isinstance(state, tuple) else state.density)[
        np.ix_(string, string)
    ]
    covariance = np.kron(np.eye(len(string)) - 2 * density.real, [[0, 1], [-1, 0]])
    covariance -= np.kron(2 * density.imag, np.eye(2))
    x, y = 2 * chain.position, 2 * chain.position + 1
    for start, end in itertools.pairwise([0.0, *times]):
        rotation = gaussian.exact_rotation(chain, start, end)
        covariance = rotation @ covariance @ rotation.T
        xx, xy, yy = (covariance[np.ix_(a, b)] for a, b in ((x, x), (x, y), (y, y)))
        yield _lookup(xy.diagonal(), np.outer(xy.diagonal(), xy.diagonal()) - xx * yy - xy * xy.T)


def _lookup(singles: np.ndarray, pairs: np.ndarray) -> _Moments:
    return lambda qubits: (np.ones(()), singles, pairs)[len(qubits)][qubits]
