"""Any rotation of n modes on a line, as n layers of Givens rotations between neighbours.

This is the interferometer mesh of Clements et al. (2016), which `brickwork` draws. Here it
decomposes the n x n unitary that evolves a single particle. Its gates conserve the particle number
and leave the vacuum alone, so the global phase is exact too.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_thrift._hamiltonians.fermions.free_fermions import FreeChain
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._methods.product.sweeps import global_phase
from cirq_thrift._runtime import checkpoint, interruptible
from cirq_thrift._schedule.layers import Gate, dagger
from cirq_thrift._schedule.orbitals import givens_gate, onto_second
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.free_fermions.rotations import exact_rotation


def free_evolution(free: FreeChain, lines: Sequence[Sequence[int]], time: float) -> Schedule:
    """Return the schedule of the exact evolution under hops and potentials for `time`.

    `lines` holds runs of modes that no hop leaves. The gates act on neighbours within each.
    """
    hamiltonian, rotation = free.hamiltonian, interruptible(lambda: exact_rotation(free, 0.0, time))
    x, y = 2 * free.position, 2 * free.position + 1  # The two Majoranas of each mode.
    orbitals = rotation[np.ix_(x, x)] + 1j * rotation[np.ix_(y, x)]
    gates = [gate for line in lines for gate in _mesh(orbitals[np.ix_(line, line)], line)]
    layers = pack(hamiltonian.num_qubits, gates if time else [])
    return Schedule(hamiltonian.num_qubits, layers, phase=global_phase(_vacuum(hamiltonian), time))


def _vacuum(hamiltonian: Hamiltonian) -> Hamiltonian:
    """Return the Hamiltonian whose only term is a constant: the energy of the vacuum.

    Every Z is one in the vacuum, so that is the sum of the terms on at most one mode.
    """
    energies = [value for string, value in hamiltonian.terms.items() if len(string) < 2]
    return dataclasses.replace(
        hamiltonian, terms={(): np.sum(energies, axis=0)} if energies else {}
    )


def _mesh(unitary: np.ndarray, modes: Sequence[int]) -> Iterator[Gate]:
    """Yield gates on neighbouring `modes` that apply `unitary` to a particle's amplitudes.

    The entries below the diagonal are cleared one diagonal at a time, by rotations from the right
    and from the left in turn. What remains is a phase on each mode, which acts between the two sets
    of rotations.
    """
    size, work = len(modes), unitary.copy()
    last: list[Gate] = []
    for diagonal in range(size - 1):
        checkpoint()
        for j in range(diagonal + 1):
            if diagonal % 2 == 0:
                row, k = size - 1 - j, diagonal - j
                if work[row, k]:
                    rotation = onto_second(*work[row, k : k + 2])
                    work[:, k : k + 2] = work[:, k : k + 2] @ rotation.T
                    yield givens_gate(modes[k], modes[k + 1], rotation.conj())
            else:
                k = size - 2 - diagonal + j
                if work[k + 1, j]:
                    rotation = onto_second(work[k + 1, j], work[k, j])[::-1, ::-1]
                    work[k : k + 2] = rotation @ work[k : k + 2]
                    last.append(givens_gate(modes[k], modes[k + 1], dagger(rotation)))
    for mode, entry in zip(modes, work.diagonal()):
        yield (mode,), np.diag([1, entry / abs(entry)])
    yield from reversed(last)
