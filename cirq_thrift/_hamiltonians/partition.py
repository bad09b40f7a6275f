"""Divide a Hamiltonian into H0 and parts that can each be exponentiated exactly.

By default H0 is the one-qubit terms. The other two-qubit terms are split into matchings, which are
sets of bonds that share no qubit, and the wide terms into groups that commute. For a chain:

    H0        o   o   o   o   o   o
    part 0    o---o   o---o   o---o
    part 1    o   o---o   o---o   o

In a Hubbard model, H0 is the interaction with the potentials, and the parts hold the hops.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Mapping, Sequence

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
from cirq_thrift._hamiltonians.ranges import short_couplings

_ROUNDING = 1e-15
"""Two coefficients whose relative difference is at most this cancel exactly."""


@dataclasses.dataclass(frozen=True, eq=False)
class Partition:
    """The division H = sum(h0) + sum(parts), which leaves out the identity term.

    Each entry of `h0` and of `parts` holds either terms on disjoint pairs and single qubits, or
    terms that all commute.

    Attributes:
        hubbard_sites: The (up, down) qubits of each site, if H0 is the interaction of a Hubbard
            model together with its potentials.
        term_by_term: Whether there is instead one part of arbitrary terms, which are evolved one
            after another in their order.
        bare_hops: Whether hops are stored without their Jordan-Wigner strings although no mode
            order makes them all act on neighbours. The schedules are then `on_modes`.
        swapped: Whether the parts are the levels of a routed sweep, with swaps between them.
        cut_from: For a window, the partition that it was cut from and its qubits there.
    """

    hamiltonian: Hamiltonian
    h0: tuple[pauli.Terms, ...]
    parts: tuple[pauli.Terms, ...]
    hubbard_sites: HubbardSites | None = None
    term_by_term: bool = False
    bare_hops: bool = False
    swapped: bool = False
    cut_from: tuple[Partition, Sequence[int]] | None = None

    @property
    def whole(self) -> Partition:
        """The partition of the whole system: this one, unless it is a window."""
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

    @functools.cached_property
    def site_of(self) -> dict[int, int]:
        """For each qubit, the number of its site."""
        return {qubit: site for site, qubits in enumerate(self.sites) for qubit in qubits}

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
        """Return some of its terms as a qubit operator, restoring any Jordan-Wigner strings."""
        return hopping.with_jordan_wigner_strings(terms) if self.bare_hops else terms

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
    def is_exact(self) -> bool:
        """Whether a constant H, or each stretch of a piecewise one, needs no steps.

        That is so if its terms commute, or act on separate pairs of qubits.
        """
        drives = self.hamiltonian.drives
        if drives is None:
            return pauli.is_matching(self.hamiltonian.terms) or self.commutes
        stretches = range(len(drives.clock.durations)) if drives.clock else ()
        return bool(stretches) and all(self.during(stretch).is_exact for stretch in stretches)

    def during(self, stretch: int) -> Partition:
        """Return the constant partition for a stretch of a piecewise H, with the same parts."""
        assert self.hamiltonian.drives is not None
        weights = self.hamiltonian.drives.during(stretch)

        def constant(terms: pauli.Terms) -> pauli.Terms:
            values = {string: value @ weights for string, value in terms.items()}
            return {string: np.array([value]) for string, value in values.items() if value}

        if (key := weights.tobytes()) not in self._stretches:
            terms = constant(self.hamiltonian.terms)
            self._stretches[key] = dataclasses.replace(
                self,
                hamiltonian=dataclasses.replace(self.hamiltonian, terms=terms, drives=None),
                h0=tuple(map(constant, self.h0)),
                parts=tuple(map(constant, self.parts)),
                cut_from=self.cut_from and (self.cut_from[0].during(stretch), self.cut_from[1]),
            )
        return self._stretches[key]

    @functools.cached_property
    def _stretches(self) -> dict[bytes, Partition]:
        return {}

    @functools.cached_property
    def parts_commute(self) -> bool:
        """Whether there are several parts, which commute, so that their order changes nothing."""
        return len(self.parts) > 1 and not self.bare_hops and all_commute(self.parts)

    @functools.cached_property
    def obstacle(self) -> str | None:
        """The reason why H0 cannot be evolved together with each part, or None if it can."""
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
            for string in (s for s in pauli.add(part, *self.h0) if len(s) == 2):
                a, b = pair = string[0][0], string[1][0]
                if partner.setdefault(a, pair) != pair or partner.setdefault(b, pair) != pair:
                    return f"the h0 term {pauli.label(string)} overlaps another two-qubit term"
        return None

    @functools.cached_property
    def strong(self) -> pauli.Terms:
        """The terms that a block waits under between its kicks.

        They are H0 if that has couplings, and otherwise the strongest terms that commute. A window
        takes them from the larger system, so that both make the same choice.
        """
        if self.cut_from is not None:
            larger, qubits = self.cut_from
            return larger._strong_within(qubits)
        if not self.one_qubit_h0:
            return pauli.add(*self.h0)
        return strongest_commuting(pauli.add(*self.h0, *self.parts))

    @functools.cached_property
    def weak(self) -> pauli.Terms:
        """The Hamiltonian minus the `strong` terms and the identity: what the kicks apply."""
        return _difference(pauli.add(*self.h0, *self.parts), self.strong)

    @functools.cached_property
    def transitions(self) -> Transitions:
        """The `weak` terms, resolved by frequency in the interaction picture of `strong`."""
        return Transitions(self.strong, self.weak)

    @functools.cached_property
    def kick_obstacle(self) -> str | None:
        """The reason why the `weak` terms cannot be applied as kicks, or None if they can."""
        if self.term_by_term:
            return "this Hamiltonian has too many wide terms"
        if self.hamiltonian.is_piecewise:
            return "this Hamiltonian is piecewise"
        if not self.strong:
            return "the strongest terms of this Hamiltonian do not commute"
        hops = (
            string for string in self.strong if self.bare_hops and not hopping.is_diagonal(string)
        )
        clash = next(hops, None) or first_clash([string] for string in self.strong)
        if clash is not None:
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
        """Return the window of this partition on the ascending `qubits`, numbered from zero."""
        index = {qubit: position for position, qubit in enumerate(qubits)}
        hubbard_sites = self.hubbard_sites and tuple(
            (index[up], index[down]) for up, down in self.hubbard_sites if up in index
        )
        groups = tuple(restrict(qubits) for restrict in self._restrictors)
        count = len(self.h0)
        return Partition(
            self.hamiltonian.restricted(qubits),
            groups[:count],
            groups[count:],
            hubbard_sites,
            self.term_by_term,
            self.bare_hops,
            self.swapped,
            (self, qubits),
        )

    def in_mean_field(
        self, qubits: Sequence[int], means: Mapping[pauli.String, float]
    ) -> Partition:
        """Return the partition with each factor outside `qubits` replaced by its number in `means`.

        A coupling across the edge becomes a field, which stays in the coupling's part.
        """
        inside = set(qubits)

        def frozen(terms: pauli.Terms) -> pauli.Terms:
            kept: pauli.Terms = {}
            for string, value in terms.items():
                inner = tuple([factor for factor in string if factor[0] in inside])
                weight = (
                    math.prod(means[(f,)] for f in string if f[0] not in inside) if inner else 0
                )
                if weight:
                    kept[inner] = kept.get(inner, 0) + weight * value
            return kept

        return dataclasses.replace(
            self,
            hamiltonian=dataclasses.replace(self.hamiltonian, terms=frozen(self.hamiltonian.terms)),
            h0=tuple(map(frozen, self.h0)),
            parts=tuple(map(frozen, self.parts)),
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
    """Return the division of `hamiltonian` into H0 and parts.

    Args:
        h0: The terms of H0. By default they are the one-qubit terms, with any Hubbard interaction.
        grouped: Whether wide terms form commuting parts even if they are very many.
        bare_hops: Whether the hops of `hamiltonian` are written without Jordan-Wigner strings.
    """
    size = hamiltonian.num_qubits
    terms = {string: value for string, value in hamiltonian.terms.items() if string}
    sites = hopping.hubbard_sites(hamiltonian) if bare_hops else hamiltonian.hubbard_chain
    if sites is not None and hopping.interacting_pairs(terms):
        diagonal = {s: value for s, value in terms.items() if hopping.is_diagonal(s)}
        if h0 is None or not any(len(s) > 1 for s in _difference(diagonal, h0)):
            hops = _difference(terms, diagonal)
            if bare_hops:
                parts = exact_groups(size, hops)
                return Partition(hamiltonian, (diagonal,), parts, sites, bare_hops=True)
            # The even bonds form one part and the odd bonds the other, each with both spins.
            matchings = [[edge for bond in legs(sites)[k::2] for edge in bond] for k in (0, 1)]
            return Partition(hamiltonian, (diagonal,), _by_matching(hops, matchings), sites)
    if h0 is None:
        h0 = {string: value for string, value in terms.items() if len(string) == 1}
    rest = _difference(terms, h0)
    grouped |= hamiltonian.is_piecewise  # Each stretch takes its own terms from every part.
    if not grouped and too_many_to_group(sum(len(string) > 2 for string in rest), size):
        return Partition(hamiltonian, exact_groups(size, h0), (rest,), term_by_term=True)
    # Couplings of long range can be large and nearly cancel, so no short one may come between them.
    short = short_couplings(hamiltonian)
    by_range = ({s: v for s, v in rest.items() if (s in short) == last} for last in (False, True))
    parts = tuple(part for some in by_range for part in exact_groups(size, some))
    return Partition(hamiltonian, exact_groups(size, h0), parts, bare_hops=bare_hops)


def _difference(terms: pauli.Terms, removed: pauli.Terms) -> pauli.Terms:
    """Return `terms` minus `removed`, without the strings that cancel up to rounding."""
    rest = dict(terms)
    for string, value in removed.items():
        present = rest.pop(string, 0 * value)
        if present is not value and np.any(np.abs(present - value) > _ROUNDING * np.abs(value)):
            rest[string] = present - value
    return rest


def exact_groups(size: int, terms: pauli.Terms) -> tuple[pauli.Terms, ...]:
    """Split terms on `size` qubits into groups that can each be exponentiated exactly.

    Matchings of the two-qubit terms come first, and the first of them also holds the one-qubit
    terms. Commuting groups of wide terms follow.
    """
    singles = {string: value for string, value in terms.items() if len(string) == 1}
    pairs: pauli.Terms = {string: value for string, value in terms.items() if len(string) == 2}
    wide = {string: value for string, value in terms.items() if len(string) > 2}
    edges = sorted({(string[0][0], string[1][0]) for string in pairs})
    first, *others = _by_matching(pairs, graphs.colour_edges(size, edges)) or ({},)
    return tuple(group for group in (first | singles, *others, *commuting_groups(wide)) if group)


def _by_matching(
    terms: pauli.Terms, matchings: Sequence[Sequence[graphs.Edge]]
) -> tuple[pauli.Terms, ...]:
    """Return the two-qubit terms grouped by the matching that holds their bond."""
    colour = {edge: k for k, matching in enumerate(matchings) for edge in matching}
    parts: list[pauli.Terms] = [{} for _ in matchings]
    for string, value in terms.items():
        parts[colour[string[0][0], string[1][0]]][string] = value
    return tuple(part for part in parts if part)
