"""No routing: any pair of qubits is allowed, or the interaction graph lies on the couplers."""

from __future__ import annotations

from collections.abc import Sequence

from cirq_thrift._layout.embedding import Host
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.task import Task, Wiring


def place(task: Task, host: Host) -> Sequence[int] | None:
    """Return the `embedding`, unless the terms are so many that they need a Pauli network."""
    return None if task.partition.term_by_term else embedding(task, host)


def embedding(task: Task, host: Host) -> Sequence[int] | None:
    """Return the cheapest placement in which every interaction has a coupler, if there is one."""
    return task.embedded(host, task.partition.interaction_graph)


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """Return the layout of the partition as it is; None if an interaction lacks a coupler."""
    if task.partition.term_by_term:
        return None
    if wiring is None:
        return Layout(task.partition)
    pairs = task.partition.interaction_graph
    return Layout(task.partition, pairs) if wiring.couples(pairs) else None
