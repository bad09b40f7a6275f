"""Wide terms on any couplers, by parity ladders that follow them.

A ladder runs through other qubits where its own are not neighbours. Any gate that is still off
the couplers takes a detour: its qubits are swapped towards each other, and back afterwards.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._layout import placement
from cirq_thrift._layout.embedding import Host
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.task import Task, Wiring
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.layers import SWAP, Gate, Layer
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.schedule import Schedule


def place(task: Task, host: Host) -> Sequence[int] | None:
    """A compact placement, in which the qubits of each term are close."""
    return placement.compact(host, placement.closeness(task.partition.hamiltonian), seed=0)


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """The partition as it is, on any connected couplers."""
    if wiring is None or task.partition.term_by_term:
        return None
    return layout(task.partition, wiring)


def layout(partition: Partition, wiring: Wiring) -> Layout:
    """Its couplers join indices only: a path through borrowed qubits counts as one."""
    size = partition.hamiltonian.num_qubits
    apart = graphs.distances(len(wiring.spots), wiring.couplers)
    reachable = nx.Graph()
    for a, b in itertools.combinations(range(size), 2):
        if apart[a, b] < len(apart):
            reachable.add_edge(a, b, weight=apart[a, b])
    links = {(min(pair), max(pair)) for pair in nx.minimum_spanning_edges(reachable, data=False)}
    couplers = sorted(links | {pair for pair in wiring.couplers if pair[1] < size})
    return Layout(partition, couplers, (functools.partial(route, wiring),))


def detour(path: Sequence[int], matrix: np.ndarray) -> list[Gate]:
    """The gate on the two ends of a path, which are swapped towards its middle and back."""
    steps = list(itertools.pairwise(path))
    middle = len(steps) // 2
    swaps: list[Gate] = [(pair, SWAP) for pair in steps[:middle] + steps[:middle:-1]]
    return [*swaps, (steps[middle], matrix), *swaps[::-1]]


def route(wiring: Wiring, schedule: Schedule, ends: Ends) -> Schedule:
    """The schedule with a detour for every gate that is off the couplers."""
    graph, size = nx.Graph(wiring.couplers), len(wiring.spots)
    pairs = {(a, b) for layer in schedule.distinct for a, b in layer.pairs.tolist()}
    paths = {pair: nx.shortest_path(graph, *pair) for pair in pairs if not graph.has_edge(*pair)}
    if not paths:
        return schedule.widened(size)

    def gates(run: Sequence[Layer]) -> Iterator[Gate]:
        for qubits, matrix in itertools.chain(*run):
            yield from detour(paths[qubits], matrix) if qubits in paths else [(qubits, matrix)]

    return schedule.widened(size).rewritten(lambda run: pack(size, gates(run)))
