"""Dividing a Hamiltonian into H0 and parts that can each be exponentiated exactly."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Sequence

import networkx as nx
import numpy as np

from cirq_thrift._hamiltonians.fermions import hopping
from cirq_thrift._hamiltonians.fermions.hubbard_chain import (
    HubbardChain,
    HubbardSites,
    block_obstacle,
    legs,
)
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian, Restrictor
from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._hamiltonians.operators.commuting import (
    all_commute,
    commuting_groups,
    first_clash,
    strongest_commuting,
    too_many_to_group,
)
from cirq_thrift._hamiltonians.operators.transitions import Transitions


@dataclasses.dataclass(frozen=True, eq=False)
class Partition:
    """H = sum(h0) + sum(parts), the identity term aside.

    Each entry holds either terms on disjoint pairs and single qubits, or commuting terms on
    three or more qubits.

    Attributes:
        hubbard_sites: Set when H0 is the interaction of a Hubbard model, with its potentials.
        term_by_term: Whether there is instead one part of any terms, evolved in their order.
        bare_hops: Whether the terms are bare hops that no order of the string makes a qubit
            operator, so that their schedules are `on_modes`.
        cut_from: For a window, the partition of the whole system and the window's qubits there.
    """

    hamiltonian: Hamiltonian
    h0: tuple[pauli.Terms, ...]
    parts: tuple[pauli.Terms, ...]
    hubbard_sites: HubbardSites | None = None
    term_by_term: bool = False
    bare_hops: bool = False
    cut_from: tuple[Partition, Sequence[int]] | None = None

    @property
    def whole(self) -> Partition:
        """That of the whole system."""
        return self if self.cut_from is None else self.cut_from[0].whole

    @property
    def hubbard_chain(self) -> HubbardChain | None:
        """The `hubbard_sites`, if they form an open chain."""
        return None if self.bare_hops else self.hubbard_sites

    @functools.cached_property
    def sites(self) -> Sequence[tuple[int, ...]]:
        """The groups of qubits that belong together: both spins of a site, or single qubits."""
        size, sites = self.hamiltonian.num_qubits, self.hamiltonian.sites
        if self.bare_hops and sum(map(len, sites)) == size:
            return sites
        return self.hubbard_chain or [(qubit,) for qubit in range(size)]

    @property
    def paired_sites(self) -> bool:
        """Whether each of the `sites` has two qubits."""
        return len(self.sites[0]) == 2

    @property
    def h0_within_sites(self) -> bool:
        """Whether H0 is a qubit operator none of whose terms joins two `sites`."""
        return self.one_qubit_h0 or self.hubbard_chain is not None

    @property
    def parts_are_fixed(self) -> bool:
        """Whether THRIFT's blocks need these very parts, so that no router may regroup them."""
        return self.hubbard_chain is not None

    def on_qubits(self, terms: pauli.Terms) -> pauli.Terms:
        """Some of its terms as a qubit operator."""
        return hopping.with_strings(terms) if self.bare_hops else terms

    @functools.cached_property
    def qubit_hamiltonian(self) -> Hamiltonian:
        """The qubit operator that its schedules evolve."""
        if not self.bare_hops:
            return self.hamiltonian
        lattice = dataclasses.replace(self.hamiltonian.lattice, order=())
        terms = self.on_qubits(self.hamiltonian.terms)
        return dataclasses.replace(self.hamiltonian, terms=terms, lattice=lattice)

    @functools.cached_property
    def one_qubit_h0(self) -> bool:
        """Whether H0 costs no two-qubit gate."""
        return all(len(string) == 1 for group in self.h0 for string in group)

    @functools.cached_property
    def commutes(self) -> bool:
        """Whether H0 and all parts commute, so that one sweep is exact for any time."""
        if self.term_by_term:
            return all_commute(itertools.chain(self.h0, ([s] for part in self.parts for s in part)))
        return all_commute(map(self.on_qubits, self.h0 + self.parts))

    @functools.cached_property
    def obstacle(self) -> str | None:
        """Why H0 cannot be evolved together with each part, or None if it can."""
        for string in self.hamiltonian.terms:
            if len(string) > 2:
                return f"the term {pauli.label(string)} acts on {len(string)} qubits"
        if self.hubbard_sites is not None:
            if self.hamiltonian.drives is not None:
                driven = (s for s, value in self.hamiltonian.terms.items() if value[1:].any())
                return f"the Hubbard term {pauli.label(next(driven, ()))} depends on time"
            bonds = legs(self.hubbard_chain or ())
            uneven = block_obstacle(self.hubbard_sites, bonds, self.hamiltonian.terms)
            if uneven is None:
                return None
            return f"the Hubbard term {pauli.label(uneven)} varies by site or spin"
        for part in self.parts or ({},):
            partner: dict[int, tuple[int, ...]] = {}
            for string in pauli.add(part, *self.h0):
                pair = pauli.support(string)
                if len(pair) == 2 and any(partner.setdefault(q, pair) != pair for q in pair):
                    return f"the h0 term {pauli.label(string)} overlaps another two-qubit term"
        return None

    @functools.cached_property
    def strong(self) -> pauli.Terms:
        """The H0 of kicks: H0 itself if it has couplings, else the strongest terms that commute."""
        if self.cut_from is not None:
            larger, qubits = self.cut_from
            return larger._strong_within(qubits)
        if not self.one_qubit_h0:
            return pauli.add(*self.h0)
        return strongest_commuting(pauli.add(*self.h0, *self.parts))

    @functools.cached_property
    def weak(self) -> pauli.Terms:
        """All that is not `strong`."""
        return _difference(pauli.add(*self.h0, *self.parts), self.strong)

    @functools.cached_property
    def transitions(self) -> Transitions:
        """The `weak` terms in the frame of the `strong` ones."""
        return Transitions(self.strong, self.weak)

    @functools.cached_property
    def kick_obstacle(self) -> str | None:
        """Why the `weak` terms cannot be kicks between evolutions of the `strong` ones."""
        if self.term_by_term:
            return "this Hamiltonian has too many wide terms"
        if not self.strong:
            return "the strongest terms of this Hamiltonian do not commute"
        hops = (
            string for string in self.strong if self.bare_hops and not hopping.is_diagonal(string)
        )
        if (
            clash := next(hops, None) or first_clash([string] for string in self.strong)
        ) is not None:
            return f"the h0 term {pauli.label(clash)} does not commute with the others"
        return None

    @functools.cached_property
    def _strong_within(self) -> Restrictor:
        return Restrictor(self.strong)

    @functools.cached_property
    def interaction_graph(self) -> list[graphs.Edge]:
        """The pairs that need a coupler: the bonds, and links that connect each wider term."""
        graph = nx.Graph(self.hamiltonian.bonds)
        for support in sorted({pauli.support(s) for s in self.hamiltonian.terms if len(s) > 2}):
            graph.add_nodes_from(support)
            if not nx.is_connected(graph.subgraph(support)):
                graph.add_edges_from(itertools.pairwise(support))
        return sorted((min(edge), max(edge)) for edge in graph.edges)

    def restricted(self, qubits: Sequence[int]) -> Partition:
        """The same division of the terms that lie within the ascending `qubits`."""
        index = {qubit: position for position, qubit in enumerate(qubits)}
        hubbard_sites = self.hubbard_sites and tuple(
            (index[up], index[down]) for up, down in self.hubbard_sites if up in index
        )
        groups, count = tuple(restrict(qubits) for restrict in self._restrictors), len(self.h0)
        return Partition(
            self.hamiltonian.restricted(qubits),
            groups[:count],
            groups[count:],
            hubbard_sites,
            self.term_by_term,
            self.bare_hops,
            (self, qubits),
        )

    @functools.cached_property
    def _restrictors(self) -> list[Restrictor]:
        return [Restrictor(terms, keep_order=self.term_by_term) for terms in self.h0 + self.parts]


def partition(
    hamiltonian: Hamiltonian,
    h0: pauli.Terms | None = None,
    *,
    grouped: bool = False,
    bare_hops: bool = False,
) -> Partition:
    """Divide `hamiltonian`. By default H0 is its one-qubit terms, with any Hubbard interaction.

    With `grouped`, wide terms form commuting parts however many they are. With `bare_hops`, the
    terms are bare.
    """
    size = hamiltonian.num_qubits
    terms = {string: value for string, value in hamiltonian.terms.items() if string}
    sites = hopping.hubbard_sites(hamiltonian) if bare_hops else hamiltonian.hubbard_chain
    if sites is not None and hopping.interacting_pairs(terms):
        diagonal = {s: value for s, value in terms.items() if hopping.is_diagonal(s)}
        if h0 is None or not any(len(s) > 1 for s in _difference(diagonal, h0)):
            hops = _difference(terms, diagonal)
            if bare_hops:
                return Partition(
                    hamiltonian, (diagonal,), exact_groups(size, hops), sites, False, True
                )
            matchings = [[edge for bond in legs(sites)[k::2] for edge in bond] for k in (0, 1)]
            return Partition(hamiltonian, (diagonal,), _by_matching(hops, matchings), sites)
    if h0 is None:
        h0 = {string: value for string, value in terms.items() if len(string) == 1}
    rest = _difference(terms, h0)
    if not grouped and too_many_to_group(sum(len(string) > 2 for string in rest), size):
        return Partition(hamiltonian, exact_groups(size, h0), (rest,), term_by_term=True)
    groups = exact_groups(size, h0), exact_groups(size, rest)
    return Partition(hamiltonian, *groups, bare_hops=bare_hops)


def _difference(terms: pauli.Terms, removed: pauli.Terms) -> pauli.Terms:
    rest = dict(terms)
    for string, value in removed.items():
        own = rest.pop(string, 0 * value)
        if own is not value and np.any(np.abs(own - value) > 1e-15 * np.abs(value)):
            rest[string] = own - value
    return rest


def exact_groups(size: int, terms: pauli.Terms) -> tuple[pauli.Terms, ...]:
    """Matchings, the first with the one-qubit terms, and then commuting groups of wider terms."""
    singles = {string: value for string, value in terms.items() if len(string) == 1}
    pairs: pauli.Terms = {string: value for string, value in terms.items() if len(string) == 2}
    wide = {string: value for string, value in terms.items() if len(string) > 2}
    edges = sorted({(string[0][0], string[1][0]) for string in pairs})
    first, *others = _by_matching(pairs, graphs.colour_edges(size, edges)) or ({},)
    return tuple(group for group in (first | singles, *others, *commuting_groups(wide)) if group)


def _by_matching(
    terms: pauli.Terms, matchings: Sequence[Sequence[graphs.Edge]]
) -> tuple[pauli.Terms, ...]:
    colour = {edge: k for k, matching in enumerate(matchings) for edge in matching}
    parts: list[pauli.Terms] = [{} for _ in matchings]
    for string, value in terms.items():
        parts[colour[string[0][0], string[1][0]]][string] = value
    return tuple(part for part in parts if part)
