"""Slater determinants: of given orbitals, or as the ground state of a quadratic operator."""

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
"""Orbitals whose smallest singular value is below this leave their span to rounding."""
_DEGENERATE = 1e-10
"""Levels that are closer than this share of the largest energy count as one."""
_MAX_MODES = 2000
"""Half filling takes a million rotations there."""


@dataclasses.dataclass(frozen=True, eq=False)
class Determinant:
    """A state of fermions, up to its phase. `density` projects on its occupied orbitals."""

    density: np.ndarray


def projector(name: str, orbitals: Any, length: int, unit: str) -> np.ndarray:
    """The projector on the span of the rows, which need not be orthonormal."""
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
    lengths = np.abs(rows).max(axis=1, keepdims=True, initial=1e-300)
    vectors, weights, _ = np.linalg.svd((rows / lengths).T, full_matrices=False)
    if (rank := int((weights > _DEPENDENT).sum())) < len(rows):
        raise ValueError(
            f"{name} must be linearly independent, got {len(rows)} that span {rank} dimensions; "
            "give each particle its own"
        )
    return np.asarray(vectors @ vectors.conj().T)


def ground_state(
    operator: HamiltonianLike, counts: Mapping[str, Any], hamiltonian: Hamiltonian
) -> Determinant:
    """The lowest state with these `counts`, of "particles" or of "up" and "down", if any."""
    energies = _one_particle_matrix(operator, hamiltonian)
    if counts.keys().isdisjoint(SPINS):
        return Determinant(_fermi_sea(energies, "particles", counts.get("particles")))
    ups, downs = zip(*hamiltonian.sites)
    if energies[np.ix_(ups, downs)].any():
        raise ValueError(
            "numbers of up and down particles need an operator that conserves them, but "
            "ground_state flips spins; give 'particles' instead"
        )
    density = np.zeros_like(energies)
    for spin, block in zip(SPINS, (np.ix_(ups, ups), np.ix_(downs, downs))):
        density[block] = _fermi_sea(energies[block], spin, counts.get(spin, 0))
    return Determinant(density)


def _one_particle_matrix(given: HamiltonianLike, hamiltonian: Hamiltonian) -> np.ndarray:
    """The h of sum h_ab a+_a a_b, on the modes of `hamiltonian`.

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
    own, matrix = hopping.one_particle_matrix(operator), np.zeros((size, size), dtype=complex)
    for modes in trap_modes(given, hamiltonian):
        matrix[np.ix_(modes, modes)] = own
    return matrix


def trap_modes(given: HamiltonianLike, hamiltonian: Hamiltonian) -> list[Sequence[int]]:
    """The Hamiltonian's modes that a ground state's operator acts on: one list, or one a spin."""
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
    """The projector on the `count` lowest orbitals, or with None on those of negative energy."""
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
