"""Build Slater determinants, from given orbitals or as the ground state of free fermions.

A determinant is stored as the projector on its occupied orbitals, which does not depend on their
basis. For a ground state, the one-particle matrix is diagonalised and its lowest levels filled.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.fermions import hopping
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import second_operators
from cirq_thrift._hamiltonians.operators.convert import HamiltonianLike, as_hamiltonian
from cirq_thrift._runtime import warn

SPINS = ("up", "down")
_DEPENDENT = 1e-8
"""Orbitals count as linearly dependent if their smallest singular value is at most this."""
_DEGENERATE = 1e-10
"""Levels that are closer than this share of the largest energy count as one."""
_MAX_MODES = 2000
"""The most modes of a determinant. At half filling its circuit then has a million rotations."""


@dataclasses.dataclass(frozen=True, eq=False)
class Determinant:
    """A Slater determinant, up to its phase.

    Attributes:
        density: The projector on the occupied orbitals, with shape (modes, modes).
    """

    density: np.ndarray


def projector(name: str, orbitals: Any, length: int, unit: str) -> np.ndarray:
    """Return the (length, length) projector on the span of the rows of `orbitals`.

    The rows must be independent, but need not be orthonormal. Messages call the table `name`, and
    one of its columns a `unit`.
    """
    _checks.whole("for a Slater determinant, the number of modes", length, most=_MAX_MODES)
    try:
        rows = np.array(orbitals, dtype=complex)
    except (TypeError, ValueError):
        rows = np.array(np.nan)
    if not np.isfinite(rows).all():
        raise ValueError(
            f"{name} must be a table of finite numbers, got {_checks.show(orbitals)}; "
            f"pass one row of {length} for each particle"
        )
    if rows.ndim != 2 or rows.shape[1] != length:
        raise ValueError(
            f"{name} must have a row for each particle and a column for each of the {length} "
            f"{unit}s, got the shape {rows.shape}; pass rows of {length}, such as vectors[:, :k].T"
        )
    scales = np.abs(rows).max(axis=1, keepdims=True, initial=1e-300)
    vectors, singular_values, _ = np.linalg.svd((rows / scales).T, full_matrices=False)
    if (rank := int((singular_values > _DEPENDENT).sum())) < len(rows):
        raise ValueError(
            f"{name} must be linearly independent, got {len(rows)} that span {rank} dimensions; "
            "give each particle its own"
        )
    return np.asarray(vectors @ vectors.conj().T)


def ground_state(
    operator: HamiltonianLike, counts: Mapping[str, Any], hamiltonian: Hamiltonian
) -> Determinant:
    """Return the ground state of a free `operator`, on the modes of `hamiltonian`.

    `counts` gives the number of "particles", or the numbers of "up" and "down" ones. If it is
    empty, every orbital of negative energy is filled.
    """
    matrix = _one_particle_matrix(operator, hamiltonian)
    if counts.keys().isdisjoint(SPINS):
        return Determinant(_fermi_sea(matrix, "particles", counts.get("particles")))
    ups, downs = zip(*hamiltonian.sites)
    if matrix[np.ix_(ups, downs)].any():
        raise ValueError(
            "numbers of up and down particles need an operator that conserves them, but "
            "ground_state flips spins; give 'particles' instead"
        )
    density = np.zeros_like(matrix)
    for spin, submatrix in zip(SPINS, (np.ix_(ups, ups), np.ix_(downs, downs))):
        density[submatrix] = _fermi_sea(matrix[submatrix], spin, counts.get(spin, 0))
    return Determinant(density)


def _one_particle_matrix(given: HamiltonianLike, hamiltonian: Hamiltonian) -> np.ndarray:
    """Return the matrix h of the operator sum h_ab a+_a a_b, on the modes of `hamiltonian`.

    An operator without spin that acts on the sites serves both spins.
    """
    operator, size = as_hamiltonian(given), hamiltonian.num_qubits
    _checks.whole("for a Slater determinant, the number of modes", size, most=_MAX_MODES)
    if operator.drives is not None or not hopping.is_free(operator):
        raise ValueError(
            "the operator of a ground state must be constant and hold only hops and potentials, "
            "but this one also has interactions, pairing or drives; leave those out, as with "
            "coulomb=0"
        )
    submatrix = hopping.one_particle_matrix(operator)
    matrix = np.zeros((size, size), dtype=complex)
    for modes in trap_modes(given, hamiltonian):
        matrix[np.ix_(modes, modes)] = submatrix
    return matrix


def trap_modes(given: HamiltonianLike, hamiltonian: Hamiltonian) -> list[Sequence[int]]:
    """Return the Hamiltonian's mode for each index of `given`, the operator of a ground state.

    The result holds one such list, or one for each spin if `given` has one index for each site.
    """
    name, size, sites = "the operator of a ground state", hamiltonian.num_qubits, hamiltonian.sites
    operator = as_hamiltonian(given)
    stated = operator if isinstance(given, list | tuple) else given
    modes = second_operators.mode_map(name, stated, hamiltonian, for_each_spin=True)
    if modes is not None:
        if len(operator.sites) < len(sites):
            raise ValueError(
                f"{name} must act on the Hamiltonian's {size} modes or on its sites, got "
                f"{operator.num_qubits} modes on {len(operator.sites)} of its {len(sites)} sites; "
                "build it on the same lattice"
            )
        return [modes]
    if operator.num_qubits not in (size, len(sites)):
        raise ValueError(
            f"{name} must act on the Hamiltonian's {size} modes or on its sites, got "
            f"{operator.num_qubits} modes; pass as_hamiltonian(operator, num_qubits={size}) if "
            "the last ones are idle"
        )
    return [range(size)] if operator.num_qubits == size else list(zip(*sites))


def _fermi_sea(matrix: np.ndarray, name: str, count: Any) -> np.ndarray:
    """Return the projector on the `count` lowest orbitals; for None, those of negative energy.

    If the Fermi level is degenerate and not full, this warns and makes a reproducible choice.
    `name` is what messages call the count.
    """
    energies, vectors = np.linalg.eigh(matrix)
    tolerance = _DEGENERATE * np.abs(energies).max()
    if count is None:
        count, level = int((energies < -tolerance).sum()), 0.0
    else:
        count = _checks.whole(f"in a ground state, {name}", count, least=0, most=len(matrix))
        level = energies[count - 1] if count else -np.inf
    shell = np.flatnonzero(np.abs(energies - level) <= tolerance)
    if len(shell) and shell[-1] >= count:
        warn(
            f"the ground state is degenerate, with {len(shell)} orbitals at the Fermi level, and "
            f"this one fills {count - shell[0]} of them; to choose, give the particle numbers and "
            "add a small potential, or pass the orbitals"
        )
        # A potential without any symmetry picks the same ones on every machine.
        tilt = np.sqrt(np.arange(len(matrix)) + np.pi)[:, None]
        inside = vectors[:, shell]
        vectors[:, shell] = inside @ np.linalg.eigh(inside.conj().T @ (tilt * inside))[1]
    return np.asarray(vectors[:, :count] @ vectors[:, :count].conj().T)
