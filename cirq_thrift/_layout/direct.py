"""No routing: any pair of qubits is allowed, or the interaction graph lies on the couplers."""

from __future__ import annotations

from collections.abc import Sequence

from cirq_thrift._layout.embedding import Host, embed
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.task import Task, Wiring


def place(task: Task, host: Host) -> Sequence[int] | None:
    """The cheapest embedding of the interaction graph."""
    return embed(host, task.size, task.partition.interaction_graph)


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """The partition as it is, if every interaction has its coupler."""
    if task.partition.term_by_term:
        return None
    if wiring is None:
        return Layout(task.partition)
    pairs = task.partition.interaction_graph
    return Layout(task.partition, pairs) if wiring.couples(pairs) else None
