"""Decide whether an operator is of spins, spinless fermions or spinful ones, and on which sites.

This is the only place that guesses. What the caller states comes first, and the rest is decided on
the evidence of the terms:

- A fermionic operator has spin if, in one of the two usual spin layouts, no term turns one spin
  into the other and the two spins are tied by an on-site interaction or hop along the same bonds.
- It is spinless if its hops join all the modes and do not pair them up into sites.
- A qubit operator is spins, unless it is the Jordan-Wigner image of a Hubbard lattice.

Where two readings fit, the more usual is taken and the other is described in `Lattice.doubt`. That
becomes a warning only if a named state or an observable comes to depend on it.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Mapping

import networkx as nx

from cirq_thrift._hamiltonians.fermions.couplings import Couplings, read_couplings
from cirq_thrift._hamiltonians.fermions.hubbard_chain import HubbardChain
from cirq_thrift._hamiltonians.lattice import (
    SPIN_LAYOUTS,
    Lattice,
    Sites,
    Statement,
    regular_sites,
    up_then_down,
)
from cirq_thrift._hamiltonians.operators import algebra, pauli
from cirq_thrift._hamiltonians.operators.graphs import Edge

_MAYBE_SPINLESS = "nothing in it shows a spin, so its modes may be spinless sites"
_MAYBE_SPINFUL = "its modes may also pair up into sites with spin"
_MAYBE_SPINS = "without an interaction it may also be two lattices of spins"


def of_fermions(terms: pauli.Terms, size: int, said: Statement) -> Lattice:
    """Return the lattice of a fermionic operator, given its terms in OpenFermion's mode order.

    The result's `order` is the one to use: up-then-down for an open Hubbard chain, where it
    leaves every hop on two qubits, unless the caller asks for another.
    """
    if said.particles == "spins":
        raise ValueError(
            "particles='spins' applies to qubit operators, got a fermionic one; pass its "
            "as_hamiltonian(H).qubit_operator instead"
        )
    couplings = read_couplings(terms)
    sites, ambiguity = _fermion_sites(terms, couplings, size, said)
    lattice = _lattice(sites, couplings, said, ambiguity)
    by_default = "up_then_down" if lattice.open_chain and ambiguity is None else "openfermion"
    if (said.jordan_wigner or by_default) == "openfermion":
        return lattice
    return dataclasses.replace(lattice, order=up_then_down(sites))


def of_qubits(
    terms: pauli.Terms, size: int, said: Statement, hubbard_chain: HubbardChain | None
) -> Lattice:
    """Return the lattice of a qubit operator. Its `order` is the one that the terms are in."""
    one_qubit_sites = said.particles is None and math.prod(said.shape or [0]) == size
    if said.particles in (None, "spinful") and size % 2 == 0 and not one_qubit_sites:
        lattice = _hubbard_lattice(terms, size, said, hubbard_chain)
        if lattice is not None:
            return lattice
    if said.particles in (None, "spins"):
        return _spins(terms, size, said)
    couplings = read_couplings(terms)
    sites, _ = _fermion_sites(terms, couplings, size, said)
    order = up_then_down(sites) if said.particles == "spinful" else ()
    reordered = read_couplings(terms, order) if order else couplings
    if said.jordan_wigner == "up_then_down" or len(reordered.others) < len(couplings.others):
        return _checked_order(_lattice(sites, reordered, said, None, order), said)
    return _lattice(sites, couplings, said, None)


def _hubbard_lattice(
    terms: pauli.Terms, size: int, said: Statement, hubbard_chain: HubbardChain | None
) -> Lattice | None:
    """Return the reading of qubit terms as fermions with spin, or None if none fits.

    Both usual spin layouts are tried, each in both mode orders.
    """
    candidates = _candidate_sites(size, said)
    if hubbard_chain is not None and (said.spin_layout is None or hubbard_chain in candidates):
        order = up_then_down(hubbard_chain)
        return _checked_order(
            _lattice(hubbard_chain, read_couplings(terms, order), said, None, order), said
        )
    if not _may_be_hops(terms):
        return None
    for sites in candidates:
        for order in dict.fromkeys([(), up_then_down(sites)]):
            couplings = read_couplings(terms, order)
            if couplings.others or couplings.pairings:
                continue
            interactions = couplings.interactions
            if not interactions:
                fits = _hop_alike(couplings.hops, sites)
            elif couplings.has_jordan_wigner_strings:
                fits = _shows_spin(couplings, sites) and _is_symmetric(interactions, sites)
            else:  # Interacting, without any Jordan-Wigner string: more likely a ladder of spins.
                fits = False
            if fits:
                ambiguity = None if said.particles or interactions else _MAYBE_SPINS
                return _checked_order(_lattice(sites, couplings, said, ambiguity, order), said)
    return None


def _may_be_hops(terms: pauli.Terms) -> bool:
    """Return whether the letters alone allow the terms to be the image of hopping fermions.

    This quick test rules out molecules and the usual spin models.
    """
    patterns = {"".join([letter for _, letter in string]) for string in terms}
    if any(len(pattern.replace("Z", "")) not in (0, 2) for pattern in patterns):
        return False
    has_wide_terms = any(len(pattern) > 2 for pattern in patterns)
    return has_wide_terms or ("ZZ" not in patterns and ("XX" in patterns) == ("YY" in patterns))


def _checked_order(lattice: Lattice, said: Statement) -> Lattice:
    """Return `lattice`, unless the caller stated a mode order that the terms are not in."""
    stated = up_then_down(lattice.sites) if said.jordan_wigner == "up_then_down" else ()
    if said.jordan_wigner is not None and lattice.order != stated:
        raise ValueError(
            "for a qubit operator jordan_wigner states the order that it is in, got "
            f"{said.jordan_wigner!r}, but its hops are in the other; pass the fermionic operator "
            "to choose an order"
        )
    return lattice


def _spins(terms: pauli.Terms, size: int, said: Statement) -> Lattice:
    """Return the lattice with one spin on each qubit, bonded by the two-qubit terms.

    If the wide terms are hops with Jordan-Wigner strings, and the hops join all qubits, the bonds
    are those of the hops.
    """
    bonds: dict[Edge, float] = {}
    for string, value in terms.items():
        if len(string) == 2:
            edge = string[0][0], string[1][0]
            bonds[edge] = max([bonds.get(edge, 0.0), *map(abs, value.tolist())])
    if bonds and any(len(string) > 2 for string in terms):
        couplings = read_couplings(terms)
        if not (couplings.others or couplings.pairings) and _joins_all_modes(couplings.hops, size):
            bonds = couplings.hops
    return Lattice("spins", regular_sites(size, None), bonds, shape=_checked_shape(said, size))


def _fermion_sites(
    terms: pauli.Terms, couplings: Couplings, size: int, said: Statement
) -> tuple[Sites, str | None]:
    """Return the sites of fermionic terms, and a description of any other reading that fits."""
    spinless, hops = regular_sites(size, None), couplings.hops
    particles = said.particles
    if particles is None and said.shape is not None:
        particles = "spinless" if math.prod(said.shape) == size else "spinful"
    if particles == "spinless" or (particles is None and size % 2):
        return spinless, None
    candidates = _candidate_sites(size, said)
    joined = _joins_all_modes(hops, size) and not couplings.others
    if len(candidates) == 1:
        return candidates[0], None
    if particles is None and joined and hops.keys() <= couplings.interactions.keys():
        return spinless, None  # Every hop has an interaction on its bond, as in a t-V model.
    if evident := [sites for sites in candidates if _shows_spin(couplings, sites)]:
        if len(evident) > 1 and couplings.others:  # Small molecules pass both tests of parity.
            evident.sort(key=lambda sites: not algebra.conserves(terms, [up for up, _ in sites]))
        elif len(evident) > 1:
            evident.sort(key=lambda sites: _on_site(sites).isdisjoint(couplings.interactions))
        return evident[0], None
    if particles is None and joined:
        if not _is_symmetric(hops, candidates[0]):
            return spinless, None
        if (0, 1) in hops and not couplings.interactions and _all_equal(list(hops.values())):
            return spinless, _MAYBE_SPINFUL
    return candidates[0], None if particles else _MAYBE_SPINLESS


def _candidate_sites(size: int, said: Statement) -> list[Sites]:
    """Return the sites in the stated spin layout, or else in each of the two usual ones."""
    if size % 2:
        raise ValueError(
            f"fermions with spin need an even number of modes, got {size}; pass "
            f"num_qubits={size + 1} if the last one is idle"
        )
    return [regular_sites(size, name) for name in SPIN_LAYOUTS if said.spin_layout in (None, name)]


def _shows_spin(couplings: Couplings, sites: Sites) -> bool:
    """Return whether the couplings are evidence that `sites` pair an up with a down mode."""
    hops, interactions = couplings.hops, couplings.interactions.keys()
    ups, on_site = {up for up, _ in sites}, _on_site(sites)
    only_on_site = bool(interactions) and interactions <= on_site
    flipped = itertools.chain(hops, couplings.others)
    if any(len(ups.intersection(modes)) % 2 for modes in flipped):  # Such as spin-orbit coupling.
        return only_on_site and _is_symmetric(hops, sites)
    if any(couplings.others):
        return True
    if not hops:
        return only_on_site
    return _is_symmetric(hops, sites) or not on_site.isdisjoint(interactions)


def _on_site(sites: Sites) -> set[Edge]:
    """Return the two modes of each site as a sorted pair."""
    return {(min(site), max(site)) for site in sites}


def _mirrored(hops: Mapping[Edge, float], sites: Sites) -> dict[Edge, float]:
    """Return the hops with up and down exchanged."""
    twin = {a: b for site in sites for a, b in (site, site[::-1])}
    return {(min(twin[a], twin[b]), max(twin[a], twin[b])): t for (a, b), t in hops.items()}


def _is_symmetric(hops: Mapping[Edge, float], sites: Sites) -> bool:
    """Return whether exchanging up and down leaves the same pairs coupled, at any strength."""
    return hops.keys() == _mirrored(hops, sites).keys()


def _hop_alike(hops: Mapping[Edge, float], sites: Sites) -> bool:
    """Return whether there are hops, none between the spins, and equally strong ones for both."""
    ups, mirrored = {up for up, _ in sites}, _mirrored(hops, sites)
    return bool(hops) and all(
        (a in ups) == (b in ups) and _all_equal([strength, mirrored.get((a, b), 0.0)])
        for (a, b), strength in hops.items()
    )


def _all_equal(strengths: list[float]) -> bool:
    return math.isclose(min(strengths), max(strengths))


def _joins_all_modes(hops: Mapping[Edge, float], size: int) -> bool:
    if not hops or len(hops) < size - 1:
        return False
    graph = nx.Graph(list(hops))
    return len(graph) == size and nx.is_connected(graph)


def _lattice(
    sites: Sites,
    couplings: Couplings,
    said: Statement,
    ambiguity: str | None,
    order: tuple[int, ...] = (),
) -> Lattice:
    """Return the lattice on `sites`, each of whose bonds is as strong as its strongest hop."""
    site_of = {mode: site for site, modes in enumerate(sites) for mode in modes}
    bonds: dict[Edge, float] = {}
    # The orbitals of a molecule have no geometry, and alternate by their numbers.
    hops = {} if any(couplings.others) else couplings.hops
    for (a, b), strength in hops.items():
        low, high = sorted((site_of[a], site_of[b]))
        if low != high:
            bonds[low, high] = max(bonds.get((low, high), 0.0), strength)
    open_chain = (
        sites == regular_sites(len(site_of), "interleaved")
        and not (couplings.others or couplings.pairings)
        and all(b - a == 2 for a, b in couplings.hops)
        and couplings.interactions.keys() <= _on_site(sites)
    )
    particles = "spinful" if len(sites[0]) == 2 else "spinless"
    return Lattice(
        particles, sites, bonds, order, _checked_shape(said, len(sites)), open_chain, ambiguity
    )


def _checked_shape(said: Statement, count: int) -> tuple[int, int] | None:
    if said.shape is not None and math.prod(said.shape) != count:
        raise ValueError(
            f"shape must hold the operator's {count} sites, got {said.shape}; correct it, or "
            "state particles= or num_qubits= too"
        )
    return said.shape
