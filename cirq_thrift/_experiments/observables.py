"""Observables, as combinations of products of measured spins."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence

from cirq_thrift._hamiltonians import algebra
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.initial_states import State, particles_in


@dataclasses.dataclass(frozen=True)
class Observable:
    """sum of weight * product of s_q over qubits, where s is +1 for the outcome 0 and else -1."""

    name: str
    site: int
    other_site: int | None
    products: dict[tuple[int, ...], float]


def observables(hamiltonian: Hamiltonian, basis: str) -> list[Observable]:
    """What is reported for spins, for spinless fermions and for spinful ones.

    Outside the Z basis a qubit holds no occupation, so it is reported as a spin.
    """
    size, sites = hamiltonian.num_qubits, hamiltonian.sites
    if hamiltonian.particles == "spins" or basis != "Z":
        return _of_spins(size)
    hamiltonian.lattice.warn_of_doubt()
    if hamiltonian.particles == "spinless":
        densities = [
            Observable("density", k, None, {(): 0.5, q: -0.5}) for k, q in enumerate(sites)
        ]
        # Programs may rely on the rows of spins for an odd number of modes that nobody described.
        also_spins = size % 2 and hamiltonian.said.particles is None
        return densities + (_of_spins(size) if also_spins else [])
    weights = {
        "charge": (1, -0.5, -0.5, 0),
        "spin": (0, -0.5, 0.5, 0),
        "double_occupancy": (0.25, -0.25, -0.25, 0.25),
    }
    return [
        Observable(name, site, None, dict(zip([(), (up,), (down,), (up, down)], row)))
        for name, row in weights.items()
        for site, (up, down) in enumerate(sites)
    ]


def _of_spins(size: int) -> list[Observable]:
    pairs = itertools.combinations(range(size), 2)
    return [Observable("magnetisation", q, None, {(q,): 1}) for q in range(size)] + [
        Observable("correlation", a, b, {(a, b): 1}) for a, b in pairs
    ]


def conserved_numbers(hamiltonian: Hamiltonian, state: State) -> list[tuple[Sequence[int], int]]:
    """Groups of qubits, each with a number of ones that stays: each spin if it can, else all."""
    options: list[list[Sequence[int]]] = [[range(hamiltonian.num_qubits)]]
    if hamiltonian.particles == "spinful" and 2 * len(hamiltonian.sites) == hamiltonian.num_qubits:
        options.insert(0, list(zip(*hamiltonian.sites)))

    def ones(group: Sequence[int]) -> int | None:
        return particles_in(state, group) if algebra.conserves(hamiltonian.terms, group) else None

    for groups in options:
        found = [(group, count) for group in groups if (count := ones(group)) is not None]
        if len(found) == len(groups):
            return found
    raise ValueError(
        "postselect needs a Hamiltonian that conserves the number of ones, but this one changes "
        "it; leave postselect out"
    )
