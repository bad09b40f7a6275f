"""Initial states: from a description to one bit for each index."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.lattice import Lattice

StateLike = str | Sequence[int] | Mapping[str, Sequence[int]]


def basis_state(state: Any, hamiltonian: Hamiltonian) -> tuple[int, ...]:
    """The bits of a bit string, "neel", "domain_wall" or {"up": sites, "down": sites}."""
    size, lattice = hamiltonian.num_qubits, hamiltonian.lattice
    if isinstance(state, str) and state.strip("01"):
        name = state.lower().replace("\u00e9", "e").replace(" ", "_").replace("-", "_")
        _checks.choice("initial_state, unless it is a bit string,", name, ["neel", "domain_wall"])
        lattice.warn_of_doubt()
        sites = lattice.sites
        halves = [int(2 * site >= len(sites)) for site in range(len(sites))]
        sides = zip(sites, halves if name == "domain_wall" else lattice.sublattices)
        if lattice.particles == "spinful":
            return _occupying([site[spin] for site, spin in sides], size)
        return _occupying([qubit for (qubit,), flipped in sides if flipped], size)
    if isinstance(state, Mapping):
        return _occupying(_modes(state, lattice), size)
    bits = list(state) if hasattr(state, "__iter__") else []
    if len(bits) != size or not all(bit in (0, 1, "0", "1") for bit in bits):
        raise ValueError(
            f"initial_state must give one bit for each of the {size} qubits, got "
            f"{_checks.show(state)}; pass {size} zeros and ones, 'neel' or 'domain_wall'"
        )
    return tuple(int(bit) for bit in bits)


def _occupying(modes: Sequence[int], size: int) -> tuple[int, ...]:
    occupied = set(modes)
    return tuple(int(qubit in occupied) for qubit in range(size))


def _modes(state: Mapping[str, Any], lattice: Lattice) -> list[int]:
    if lattice.particles != "spinful":
        raise ValueError(
            f"occupations by spin need a fermionic Hamiltonian with spin, got "
            f"{_checks.show(state)} for {lattice}; pass a bit string, or state "
            "as_hamiltonian(H, particles='spinful')"
        )
    lattice.warn_of_doubt()
    sites = lattice.sites
    modes = []
    for key, listed in state.items():
        spin = ["up", "down"].index(_checks.choice("each spin", key, ["up", "down"]))
        numbers = [
            _checks.whole(f"each occupied {key} site", site, least=0, most=len(sites) - 1)
            for site in (listed if hasattr(listed, "__iter__") else [listed])
        ]
        if len(set(numbers)) < len(numbers):
            raise ValueError(
                f"each occupied {key} site must be listed once, got {numbers}; "
                "list site numbers, not occupations"
            )
        modes += [sites[site][spin] for site in numbers]
    return modes
