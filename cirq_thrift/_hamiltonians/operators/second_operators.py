"""Express a second operator in the Hamiltonian's numbering and mode order.

A second operator is an observable, `h0`, or a *trap*: the operator whose ground state is the
initial state. Two operators on the same sites may number their qubits differently:

    site           0    1    2
    interleaved   0 1  2 3  4 5      (up, down)
    up_then_down  0 3  1 4  2 5

An operator whose sites are known is mapped site by site and spin by spin, or refused if its sites
are of another kind. They are known if it is a model, if its class or `as_hamiltonian` states its
particles, or if it is a `Hamiltonian` whose terms leave no other reading. In any other operator,
index i is the Hamiltonian's index i.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import Any

import cirq
import networkx as nx

from cirq_thrift._hamiltonians import entries
from cirq_thrift._hamiltonians.fermions import hopping, jordan_wigner
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.lattice import Lattice, Statement, regular_sites
from cirq_thrift._hamiltonians.operators import convert, models
from cirq_thrift._hamiltonians.operators.sources import Source
from cirq_thrift._runtime import warn


def read(name: str, operator: Any, hamiltonian: Hamiltonian, qubits: Sequence[cirq.Qid]) -> Source:
    """Return the operator in the Hamiltonian's numbering and Jordan-Wigner mode order.

    `name` is what messages call it, and `qubits` are the Cirq qubits of the indices.
    """
    source = _as_source(operator)
    if (modes := mode_map(name, operator, hamiltonian)) is not None:
        source = _relabelled(convert.as_hamiltonian(operator), modes, hamiltonian.num_qubits)
    numbering = qubits if set(source.qubits or ()) <= set(qubits) else hamiltonian.default_qubits
    strays = [str(qubit) for qubit in source.qubits or () if qubit not in numbering]
    strays += [f"index {s[-1][0]}" for s in source.terms if s and s[-1][0] >= len(qubits)]
    if strays:
        raise ValueError(
            f"{name} must act on the Hamiltonian's qubits, got {strays[0]}; use only those, whose "
            f"indices run from 0 to {len(qubits) - 1}"
        )
    placed = entries.Entry(source.on(numbering), 0, None)
    return convert.in_order([placed], hamiltonian.lattice.order)[0].operator


def by_index(operator: Any) -> Source:
    """Return the operator without any statement about its sites, so that it is read by index."""
    source = _as_source(operator)
    return dataclasses.replace(source, said=Statement())


def mode_map(
    name: str, operator: Any, hamiltonian: Hamiltonian, *, for_each_spin: bool = False
) -> list[int] | None:
    """Return the Hamiltonian's mode of the same site and spin for each mode of `operator`.

    The result is None if the operator's indices need no mapping. With `for_each_spin`, an operator
    without spin may have one index for each of the Hamiltonian's sites, as a trap for both spins
    does.
    """
    main = hamiltonian.lattice
    second = _known_sites(operator, hamiltonian)
    if second is None:
        _warn_if_it_looks_otherwise(name, operator, hamiltonian, for_each_spin=for_each_spin)
        return None
    spins_for_fermions = second.particles == "spins" and main.particles != "spins"
    if spins_for_fermions and len(second.sites) == hamiltonian.num_qubits:
        return None  # A spin for each mode can only mean the qubits themselves.
    _check_shapes(name, second, main)
    if second.particles != "spinful":
        serves_both = for_each_spin and len(second.sites) == len(main.sites)
        if main.particles == "spinful" and not serves_both:
            raise _other_particles(name, second, main)
        return None
    if main.particles != "spinful":
        if _is_stated(hamiltonian):
            raise _other_particles(name, second, main)
        warn(
            f"{name} is of {second}, but the Hamiltonian is read as {main}, so their indices are "
            "taken to be the same; state as_hamiltonian(H, spin_layout=...) to match their sites"
        )
        return None
    if len(second.sites) > len(main.sites):
        raise ValueError(
            f"{name} must act on the Hamiltonian's {len(main.sites)} sites, got "
            f"{len(second.sites)}; build it on the same lattice"
        )
    target = {a: b for pair in zip(second.sites, main.sites) for a, b in zip(*pair)}
    return [target[mode] for mode in sorted(target)]


def _as_source(operator: Any) -> Source:
    return convert.as_sources([entries.Entry(operator, 0, None)])[0].operator


def _is_stated(hamiltonian: Hamiltonian) -> bool:
    """Return whether the kind of particle was stated or comes from a model, and is no guess."""
    return hamiltonian.said.particles is not None or hamiltonian.source == models.SOURCE


def has_known_sites(operator: Hamiltonian) -> bool:
    """Return whether its particles and sites are stated or evident, and are no guess."""
    return _is_stated(operator) or _has_evident_spin(operator)


def _known_sites(operator: Any, hamiltonian: Hamiltonian) -> Lattice | None:
    """Return the operator's lattice, or None if it could only be guessed."""
    if not isinstance(operator, Hamiltonian):
        if _as_source(operator).said.particles is None:
            return None
        operator = convert.as_hamiltonian(operator)
    if _is_stated(operator):
        return operator.lattice if _fills_its_sites(operator) else None
    whole = operator.num_qubits == hamiltonian.num_qubits and hamiltonian.particles == "spinful"
    return operator.lattice if whole and _has_evident_spin(operator) else None


def _fills_its_sites(operator: Hamiltonian) -> bool:
    """Return whether every qubit belongs to a site. One added beside the fermions need not."""
    return sum(map(len, operator.sites)) == operator.num_qubits


def _has_evident_spin(operator: Hamiltonian) -> bool:
    """Return whether the terms leave no other reading than spinful fermions on these sites.

    The hops must join all sites, and must not also fit the spin flips of the other spin layout.
    """
    lattice = operator.lattice
    if lattice.particles != "spinful" or lattice.doubt or not _fills_its_sites(operator):
        return False
    graph = nx.empty_graph(len(lattice.sites))
    graph.add_edges_from(lattice.bonds)
    # Two free sites with spin look just like two others with spin flips.
    return nx.is_connected(graph) and (len(graph) > 2 or not hopping.is_free(operator))


def _warn_if_it_looks_otherwise(
    name: str, operator: Any, hamiltonian: Hamiltonian, *, for_each_spin: bool
) -> None:
    """Warn if an operator that is read by index looks like a model in another spin layout."""
    size, sites = _as_source(operator).size, hamiltonian.sites
    on_sites = for_each_spin and size == len(sites)
    if hamiltonian.particles != "spinful" or not (on_sites or size == hamiltonian.num_qubits):
        return
    converted = None
    with contextlib.suppress(ValueError):  # One entry of a list need not be Hermitian.
        converted = convert.as_hamiltonian(operator)
    if converted is None or converted.sites == sites:
        return
    interleaved = converted.sites == regular_sites(size, "interleaved") and bool(
        converted.lattice.bonds
    )
    if _has_evident_spin(converted) or (on_sites and interleaved and not converted.lattice.doubt):
        warn(
            f"{name} looks like {converted.lattice}, but does not say so, and its indices are "
            f"read as the Hamiltonian's {'sites' if on_sites else 'modes'}; if it has sites of "
            "its own, pass as_hamiltonian(operator, spin_layout=...)"
        )


def _check_shapes(name: str, second: Lattice, main: Lattice) -> None:
    """Raise an error if both lattices are two-dimensional and their rows differ in length."""
    if second.shape is None or main.shape is None or 1 in (*second.shape, *main.shape):
        return
    if second.shape[1] != main.shape[1]:
        raise ValueError(
            f"{name} must have rows as long as the Hamiltonian's, got the shape {second.shape} for "
            f"{main.shape}; build it on the same lattice, with zeros where it does not act"
        )


def _other_particles(name: str, second: Lattice, main: Lattice) -> ValueError:
    return ValueError(
        f"{name} must have the Hamiltonian's kind of site, got {second} for {main}; build it for "
        "the same particles, or pass a plain OpenFermion operator on the Hamiltonian's indices"
    )


def _relabelled(operator: Hamiltonian, modes: Sequence[int], size: int) -> Source:
    """Return the fermionic operator with mode m renamed `modes[m]`, in OpenFermion's mode order."""
    terms = {
        tuple(sorted((modes[qubit], letter) for qubit, letter in string)): complex(value)
        for string, value in operator.channel(0).items()
    }
    mode_order = [modes[mode] for mode in operator.mode_order]
    mode_order += sorted(set(range(size)) - set(modes))
    terms = jordan_wigner.reordered(terms, mode_order)
    return Source(operator.source, terms, size, jordan_wigner.Image(terms, {}, {}))
