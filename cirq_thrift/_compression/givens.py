"""Any rotation of the modes on a line, as n layers of Givens rotations between neighbours.

This is the interferometer mesh of Clements et al. (2016). Its gates conserve the particle number,
and leave the vacuum alone, so the global phase is exact too.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_thrift._hamiltonians.fermions.free_fermions import FreeChain
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._methods.product.sweeps import global_phase
from cirq_thrift._schedule.layers import Gate, dagger
from cirq_thrift._schedule.orbitals import givens_gate, onto_second
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.free_fermions.rotations import exact_rotation


def free_evolution(free: FreeChain, lines: Sequence[Sequence[int]], time: float) -> Schedule:
    """The exact evolution of hops and potentials that stay within each of the lines."""
    hamiltonian, rotation = free.hamiltonian, exact_rotation(free, 0.0, time)
    x, y = 2 * free.position, 2 * free.position + 1
    orbitals = rotation[np.ix_(x, x)] + 1j * rotation[np.ix_(y, x)]
    gates = [gate for line in lines for gate in _mesh(orbitals[np.ix_(line, line)], line)]
    layers = pack(hamiltonian.num_qubits, gates if time else [])
    return Schedule(hamiltonian.num_qubits, layers, phase=global_phase(_vacuum(hamiltonian), time))


def _vacuum(hamiltonian: Hamiltonian) -> Hamiltonian:
    """The energy of the vacuum as a constant term; there every Z is one."""
    energies = [value for string, value in hamiltonian.terms.items() if len(string) < 2]
    return dataclasses.replace(
        hamiltonian, terms={(): np.sum(energies, axis=0)} if energies else {}
    )


def _mesh(unitary: np.ndarray, modes: Sequence[int]) -> Iterator[Gate]:
    """The entries below the diagonal are cleared from the right and from the left in turn."""
    size, work = len(modes), unitary.copy()
    last: list[Gate] = []
    for diagonal in range(size - 1):
        for j in range(diagonal + 1):
            if diagonal % 2 == 0:
                row, k = size - 1 - j, diagonal - j
                if work[row, k]:
                    turn = onto_second(*work[row, k : k + 2])
                    work[:, k : k + 2] = work[:, k : k + 2] @ turn.T
                    yield givens_gate(modes[k], modes[k + 1], turn.conj())
            elif work[(k := size - 2 - diagonal + j) + 1, j]:
                turn = onto_second(work[k + 1, j], work[k, j])[::-1, ::-1]
                work[k : k + 2] = turn @ work[k : k + 2]
                last.append(givens_gate(modes[k], modes[k + 1], dagger(turn)))
    for mode, entry in zip(modes, work.diagonal()):
        yield (mode,), np.diag([1, entry / abs(entry)])
    yield from reversed(last)
