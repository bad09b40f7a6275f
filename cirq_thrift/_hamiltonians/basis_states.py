"""Initial states: from a description to one bit for each index."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.ladder import Ladder
from cirq_thrift._hamiltonians.partition import Partition

StateLike = str | Sequence[int] | Mapping[str, Sequence[int]]


def fermion_sites(partition: Partition) -> Ladder | None:
    """The (up, down) qubits of each site, if the qubits are modes of spinful fermions."""
    hamiltonian = partition.hamiltonian
    size = hamiltonian.num_qubits
    if partition.ladder is None and hamiltonian.fermionic and size % 2 == 0:
        return tuple((2 * site, 2 * site + 1) for site in range(size // 2))
    return partition.ladder


def basis_state(state: Any, partition: Partition) -> tuple[int, ...]:
    """The bits of a bit string, "neel", "domain_wall" or {"up": sites, "down": sites}."""
    size, sites = partition.hamiltonian.num_qubits, fermion_sites(partition)
    if isinstance(state, str) and state.strip("01"):
        name = state.lower().replace("\u00e9", "e").replace(" ", "_").replace("-", "_")
        _checks.choice("initial_state, unless it is a bit string,", name, ["neel", "domain_wall"])
        count = size if sites is None else len(sites)
        if name == "domain_wall":
            flipped = [int(2 * site >= count) for site in range(count)]
        else:
            flipped = _sublattices(partition) if sites is None else [s % 2 for s in range(count)]
        if sites is None:
            return tuple(flipped)
        return _occupying([site[spin] for site, spin in zip(sites, flipped)], size)
    if isinstance(state, Mapping):
        return _occupying(_modes(state, sites), size)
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


def _modes(state: Mapping[str, Any], sites: Ladder | None) -> list[int]:
    if sites is None:
        raise ValueError(
            f"occupations by spin need a fermionic Hamiltonian, got {_checks.show(state)} for "
            "spins; pass a bit string"
        )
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


def _sublattices(partition: Partition) -> list[int]:
    """Alternate along the bonds, so that a grid gets a checkerboard; else along the indices."""
    graph = nx.Graph(partition.hamiltonian.bonds)
    sides = [index % 2 for index in range(partition.hamiltonian.num_qubits)]
    if nx.is_bipartite(graph):
        for root in map(min, nx.connected_components(graph)):
            for site, distance in nx.shortest_path_length(graph, root).items():
                sides[site] = (root + distance) % 2
    return sides
