"""What a router is given: the terms, and the couplers between the qubits that carry them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence

from cirq_thrift._hamiltonians import graphs
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._layout.embedding import Host
from cirq_thrift._schedule.endpoints import Ends


@dataclasses.dataclass(frozen=True)
class Task:
    """A Hamiltonian to lay out.

    Attributes:
        partition: Its H0 and parts.
        ends: What is prepared and measured.
        restrung: Whether the partition holds a Hubbard chain in the up-then-down order although
            the circuit must be in OpenFermion's.
    """

    partition: Partition
    ends: Ends
    restrung: bool = False

    @property
    def size(self) -> int:
        """The number of indices."""
        return self.partition.hamiltonian.num_qubits


@dataclasses.dataclass(frozen=True)
class Wiring:
    """The piece of a chip that a circuit runs on, with qubit i carrying index i at the start.

    Attributes:
        spots: The vertex of the host for each qubit.
        couplers: The ascending pairs of qubits that are coupled.
    """

    spots: tuple[int, ...]
    couplers: tuple[graphs.Edge, ...]

    @classmethod
    def of(cls, host: Host, spots: Sequence[int]) -> Wiring:
        """The couplers among these vertices."""
        qubit = {spot: index for index, spot in enumerate(spots)}
        inside = [(qubit[a], qubit[b]) for a, b in host.edges if a in qubit and b in qubit]
        return cls(tuple(spots), tuple(sorted((min(pair), max(pair)) for pair in inside)))

    def couples(self, pairs: Iterable[graphs.Edge]) -> bool:
        """Whether all these ascending pairs are coupled."""
        return set(pairs) <= set(self.couplers)
