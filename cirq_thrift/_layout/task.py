"""What a router is given: the terms, and the couplers between the qubits that carry them."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence

import networkx as nx

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._layout.embedding import Host, embed
from cirq_thrift._schedule.endpoints import Ends


@dataclasses.dataclass(frozen=True)
class Task:
    """A Hamiltonian to lay out.

    Attributes:
        partition: Its H0 and parts.
        ends: What is prepared and measured.
        order: If the partition holds bare hops, the mode order of the circuit's unitary.
        symmetric: Whether the circuit must conserve every particle number that H does.
        deepest: The two-qubit depth beyond which a sweep is of no use.
        linked: Pairs that some path of couplers must join for the preparation.
        any_order: Whether wide terms may be regrouped, because the method names no layout.
    """

    partition: Partition
    ends: Ends
    order: tuple[int, ...] | None = None
    symmetric: bool = False
    deepest: float = math.inf
    linked: Sequence[graphs.Edge] = ()
    any_order: bool = True

    @property
    def size(self) -> int:
        """The number of indices."""
        return self.partition.hamiltonian.num_qubits

    def embedded(self, host: Host, pairs: Sequence[graphs.Edge]) -> Sequence[int] | None:
        """Return a placement with a coupler for each pair, and if possible for the `linked` too."""
        both = sorted({*pairs, *((min(pair), max(pair)) for pair in self.linked)})
        suits_both = embed(host, self.size, both) if len(both) > len(pairs) else None
        return suits_both or embed(host, self.size, pairs)


class Unconnected(Exception):
    """No path of couplers joins the two indices in `args`."""


@dataclasses.dataclass(frozen=True)
class Wiring:
    """The piece of a chip that a circuit runs on, with qubit i carrying index i at the start.

    Attributes:
        host: The whole chip.
        spots: Its vertex for each qubit. Those beyond the indices are borrowed.
    """

    host: Host
    spots: tuple[int, ...]

    @classmethod
    def connecting(cls, host: Host, spots: Sequence[int], pairs: Iterable[graphs.Edge]) -> Wiring:
        """Return the wiring on `spots`, with the few other qubits that connect each pair.

        Raises:
            Unconnected: The chip has no path between a pair.
        """
        chip, used = nx.Graph(host.edges), list(spots)
        chip.add_nodes_from(spots)
        joined = nx.utils.UnionFind()

        def is_spare(_: int, spot: int, __: object) -> bool:
            return spot not in used

        for edge in chip.subgraph(used).edges:
            joined.union(*edge)
        for a, b in pairs:
            if joined[spots[a]] == joined[spots[b]]:
                continue
            if not nx.has_path(chip, spots[a], spots[b]):
                raise Unconnected(a, b)
            for spot in nx.dijkstra_path(chip, spots[a], spots[b], is_spare):
                if spot not in used:
                    used.append(spot)
                joined.union(spot, *(other for other in chip[spot] if other in used))
        return cls(host, tuple(used))

    @functools.cached_property
    def piece(self) -> Host:
        """The chip within these qubits."""
        return self.host.within(self.spots)

    @property
    def couplers(self) -> tuple[graphs.Edge, ...]:
        """The ascending pairs of qubits that are coupled."""
        return self.piece.edges

    def couples(self, pairs: Iterable[graphs.Edge]) -> bool:
        """Return whether all these ascending pairs are coupled."""
        return set(pairs) <= set(self.couplers)
