"""Wide terms on any couplers, by parity ladders that follow them.

A ladder runs through other qubits where its own are not neighbours. Any gate that is still off
the couplers takes a detour: its qubits are swapped towards each other, and back afterwards.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence

import networkx as nx

from cirq_thrift._hamiltonians import graphs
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
    if task.restrung:
        return None
    return placement.compact(host, placement.closeness(task.partition.hamiltonian), seed=0)


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """The partition as it is, on any connected couplers."""
    if wiring is None or task.restrung or task.partition.term_by_term:
        return None
    return layout(task.partition, wiring)


def layout(partition: Partition, wiring: Wiring) -> Layout:
    """Its couplers join indices only: a path through borrowed qubits counts as one."""
    size, graph = partition.hamiltonian.num_qubits, nx.Graph(wiring.couplers)
    apart = graphs.distances(len(wiring.spots), wiring.couplers)
    reachable = nx.Graph()
    for a, b in itertools.combinations(range(size), 2):
        if apart[a, b] < len(apart):
            reachable.add_edge(a, b, weight=apart[a, b])
    links = {(min(pair), max(pair)) for pair in nx.minimum_spanning_edges(reachable, data=False)}
    couplers = sorted(links | {pair for pair in wiring.couplers if pair[1] < size})
    route = functools.partial(_with_detours, graph, len(wiring.spots))
    return Layout(partition, couplers, (route,))


def _with_detours(graph: nx.Graph, size: int, schedule: Schedule, ends: Ends) -> Schedule:
    pairs = {(a, b) for layer in schedule.distinct for a, b in layer.pairs.tolist()}
    paths = {pair: nx.shortest_path(graph, *pair) for pair in pairs if not graph.has_edge(*pair)}
    if not paths:
        return schedule.widened(size)

    def gates(run: Sequence[Layer]) -> Iterator[Gate]:
        for qubits, matrix in itertools.chain(*run):
            if qubits not in paths:
                yield qubits, matrix
                continue
            steps = list(itertools.pairwise(paths[qubits]))
            middle = len(steps) // 2
            swaps = [(pair, SWAP) for pair in steps[:middle] + steps[:middle:-1]]
            yield from [*swaps, (steps[middle], matrix), *swaps[::-1]]

    return schedule.widened(size).rewritten(lambda run: pack(size, gates(run)))
