"""The router for commuting sets of wide terms, with or without ancillas.

The couplings are sorted into a few large sets whose terms commute, and these become the parts. The
indices are placed so that the couplers of `patterns` exist, and `rounds` finds the Cliffords of
each set there. A model with one such set and any fields then costs one sweep in each second-order
step.

An ancilla is a spare qubit that starts in |0>, gathers the parity of a term, and is returned to
|0>. Only a circuit that prepares its initial state can count on such qubits.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import networkx as nx

from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._hamiltonians.operators.commuting import all_commute, commuting_groups
from cirq_thrift._hamiltonians.partition import Partition, exact_groups
from cirq_thrift._layout.embedding import Host, embed
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.paulis import detours
from cirq_thrift._layout.sets import patterns
from cirq_thrift._layout.sets.evolution import RoundEvolution
from cirq_thrift._layout.sets.patterns import Support
from cirq_thrift._layout.sets.rounds import ANCILLA_LETTER, find_rounds
from cirq_thrift._layout.task import Task, Wiring
from cirq_thrift._schedule.generators import Generator

_WIDEST = 6
"""The most qubits of a term: those of a hexagon. The clauses grow with the square of this."""
_MOST_ON_A_QUBIT = 12
"""The most wide terms on one qubit. Denser terms need more layers than the solver can fill."""
_MOST_TERMS = 2000
"""The most wide terms, for which the clauses take a few seconds to write."""


@dataclasses.dataclass(frozen=True, eq=False)
class SetLayout(Layout):
    """A layout that evolves commuting terms by rounds, wherever those are found.

    Attributes:
        round_couplers: The pairs that rounds may use. There are none in the small pieces from
            which errors are estimated, since those need only the unitary.
        ancillas: The ancilla of each support that has one.
    """

    round_couplers: tuple[graphs.Edge, ...] = ()
    ancillas: Mapping[Support, int] = dataclasses.field(default_factory=dict)

    def generator(self, terms: pauli.Terms) -> Generator:
        """Return the evolution by rounds if the terms need and have one, or else the usual one."""
        return self.by_rounds(terms) or super().generator(terms)

    def by_rounds(self, terms: pauli.Terms) -> RoundEvolution | None:
        """Return the evolution of commuting terms by rounds, or None."""
        if not self.round_couplers or not self.needs_rounds(terms):
            return None
        terms = dict(sorted(terms.items()))
        strings = tuple(map(self._with_ancilla, terms))
        first_ancilla = min(self.ancillas.values(), default=self.size)
        rounds = find_rounds(strings, self.round_couplers, first_ancilla)
        return None if rounds is None else RoundEvolution(self.size, terms, strings, rounds)

    def needs_rounds(self, terms: pauli.Terms) -> bool:
        """Return whether the terms commute, and one is wide or has an ancilla."""
        special = any(len(s) > 2 or pauli.support(s) in self.ancillas for s in terms)
        return special and all_commute([string] for string in terms)

    @property
    def size(self) -> int:
        """The number of qubits, ancillas included."""
        return self.partition.hamiltonian.num_qubits

    def _with_ancilla(self, string: pauli.String) -> pauli.String:
        ancilla = self.ancillas.get(pauli.support(string))
        return string if ancilla is None else (*string, (ancilla, ANCILLA_LETTER))


def place(task: Task, host: Host) -> Sequence[int] | None:
    """Return a vertex for each index, such that couplers connect each term; None if none does."""
    if not _applies(task):
        return None
    return task.embedded(host, patterns.without_ancillas(_supports(task)))


def place_with_ancillas(task: Task, host: Host) -> Sequence[int] | None:
    """Return a vertex for each index, with a spare qubit next to all the qubits of each term."""
    if not _applies(task) or task.ends.bits is None:
        return None
    supports = _supports(task)
    spots = embed(host, task.size + len(supports), patterns.with_ancillas(supports, task.size))
    return None if spots is None else spots[: task.size]


def borrow_ancillas(task: Task, host: Host, spots: Sequence[int]) -> Sequence[int] | None:
    """Return `spots`, followed by an ancilla for each support that its couplers do not connect.

    Returns None if there is no such support, or if one of them can get no ancilla.
    """
    if not _applies(task) or task.ends.bits is None:
        return None
    supports = _unconnected(_supports(task), host.within(spots).edges)
    chosen = _matched(supports, spots, set(range(len(host.vertex_costs))) - set(spots), host.edges)
    return [*spots, *chosen.values()] if chosen else None


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """Return the layout in sets, or None if a set has no rounds on the couplers.

    With `wiring=None`, rounds keep to the pairs that a chip would need.
    """
    if not _applies(task):
        return None
    supports, partition = _supports(task), _in_sets(task.partition)
    if wiring is None:
        return _checked(Layout(partition), patterns.without_ancillas(supports), {})
    couplers = [(a, b) for a, b in wiring.couplers if b < task.size]
    if _unconnected([support for support in supports if len(support) > 2], couplers):
        return None
    return _checked(detours.layout(partition, wiring), couplers, {})


def lay_out_with_ancillas(task: Task, wiring: Wiring | None) -> Layout | None:
    """Return the layout in sets whose ancillas are borrowed qubits of the wiring, or None."""
    if wiring is None:
        return None
    supports = _unconnected(_supports(task), [e for e in wiring.couplers if e[1] < task.size])
    spare = set(range(task.size, len(wiring.spots)))
    if not (ancillas := _matched(supports, range(task.size), spare, wiring.couplers)):
        return None
    partition = _in_sets(task.partition)
    widened = dataclasses.replace(partition.hamiltonian, num_qubits=len(wiring.spots))
    base = detours.layout(partition, wiring)
    on_chip = dataclasses.replace(
        base, partition=dataclasses.replace(partition, hamiltonian=widened)
    )
    usable = {*range(task.size), *ancillas.values()}
    couplers = [pair for pair in wiring.couplers if usable.issuperset(pair)]
    if (with_ancillas := _checked(on_chip, couplers, ancillas)) is None:
        return None
    return dataclasses.replace(
        base, on_chip=with_ancillas, suits_expansions=False, has_suffixes=False
    )


def _checked(
    base: Layout, couplers: Sequence[graphs.Edge], ancillas: Mapping[Support, int]
) -> SetLayout | None:
    """Return `base` with rounds on these couplers, or None if one of its parts finds none."""
    layout = SetLayout(
        base.partition,
        base.couplers,
        base.routes,
        suits_expansions=False,
        has_suffixes=False,
        round_couplers=tuple(couplers),
        ancillas=ancillas,
    )
    entries = filter(layout.needs_rounds, (*base.partition.h0, *base.partition.parts))
    return layout if all(map(layout.by_rounds, entries)) else None


def _applies(task: Task) -> bool:
    """Return whether there are wide terms, few and short enough, that may be put in any order."""
    hamiltonian = task.partition.hamiltonian
    if not task.any_order or task.partition.term_by_term:
        return False
    if not 0 < hamiltonian.wide_terms <= _MOST_TERMS or hamiltonian.locality > _WIDEST:
        return False
    load = Counter(qubit for string in hamiltonian.terms if len(string) > 2 for qubit, _ in string)
    return max(load.values()) <= _MOST_ON_A_QUBIT


def _supports(task: Task) -> list[Support]:
    return patterns.supports(task.partition.hamiltonian.terms)


def _unconnected(supports: Sequence[Support], couplers: Sequence[graphs.Edge]) -> list[Support]:
    """Return the supports that the couplers among their own qubits do not connect."""
    graph = nx.Graph(couplers)
    graph.add_nodes_from(itertools.chain(*supports))
    return [support for support in supports if not nx.is_connected(graph.subgraph(support))]


def _matched(
    supports: Sequence[Support], spots: Sequence[int], spare: set[int], edges: Sequence[graphs.Edge]
) -> dict[Support, int]:
    """Return a different spare vertex next to all `spots` of each support; empty if impossible."""
    neighbours, options = graphs.adjacency(edges), nx.Graph()
    options.add_nodes_from(supports)
    for support in supports:
        shared = spare.intersection(*(neighbours[spots[qubit]] for qubit in support))
        options.add_edges_from((support, vertex) for vertex in sorted(shared))
    matching = nx.bipartite.maximum_matching(options, top_nodes=supports)
    if not matching.keys() >= set(supports):
        return {}
    return {support: matching[support] for support in supports}


def _in_sets(partition: Partition) -> Partition:
    """Return the partition whose H0 and H1 are each sorted into commuting sets."""
    regroup = functools.partial(_commuting_sets, partition.hamiltonian.num_qubits)
    h0, parts = pauli.add(*partition.h0), pauli.add(*partition.parts)
    return dataclasses.replace(partition, h0=regroup(h0), parts=regroup(parts))


def _commuting_sets(size: int, terms: pauli.Terms) -> tuple[pauli.Terms, ...]:
    """Split terms into few groups that can each be evolved exactly, with the largest set last.

    The terms of a pair join the first set of wide terms that they all commute with. Those that are
    left form matchings, which count as one group if they commute.
    """
    sets = commuting_groups({string: value for string, value in terms.items() if len(string) > 2})
    sets.sort(key=len, reverse=True)
    by_pair: dict[Support, pauli.Terms] = defaultdict(dict)
    for string, value in terms.items():
        if len(string) == 2:
            by_pair[pauli.support(string)][string] = value
    left: pauli.Terms = {string: value for string, value in terms.items() if len(string) == 1}
    for pair, bond in sorted(by_pair.items()):
        for members in sets:
            near = [s for s in members if any(qubit in pair for qubit, _ in s)]
            if all_commute([near, *([string] for string in bond)]):
                members.update(bond)
                break
        else:
            left.update(bond)
    matchings = exact_groups(size, left)
    if len(matchings) > 1 and all_commute([string] for string in left):
        matchings = (left,)
    return (*matchings, *reversed(sets))
