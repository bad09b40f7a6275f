"""The router for wide terms on any couplers, by parity ladders and detours.

A parity ladder follows the couplers, and runs through other qubits where those of its term are not
neighbours. Any gate that is still off the couplers takes a detour: its qubits are swapped towards
each other, and back afterwards. For a gate between the ends of a path of four qubits:

    a --x-----x--
    . --x--G--x--
    . --x--G--x--
    b --x-----x--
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
    """Return a vertex for each index, with those of each term close; None if there is no room."""
    return placement.compact(host, placement.closeness(task.partition.hamiltonian), seed=0)


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """Return the layout of parity ladders and detours, which works on any connected couplers.

    Returns None if there are no couplers to keep to, or if the terms must be evolved one by one.
    """
    if wiring is None or task.partition.term_by_term:
        return None
    return layout(task.partition, wiring)


def layout(partition: Partition, wiring: Wiring) -> Layout:
    """Return the layout that keeps the partition as it is, and is routed by detours.

    The couplers that it gives to ladders join indices only. Where indices are connected only
    through borrowed qubits, the shortest such path counts as one coupler.
    """
    size = partition.hamiltonian.num_qubits
    distances = graphs.distances(len(wiring.spots), wiring.couplers)
    unreachable = len(distances)
    connected = nx.Graph()
    for a, b in itertools.combinations(range(size), 2):
        if distances[a, b] < unreachable:
            connected.add_edge(a, b, weight=distances[a, b])
    tree = {(min(pair), max(pair)) for pair in nx.minimum_spanning_edges(connected, data=False)}
    between_indices = {(a, b) for a, b in wiring.couplers if b < size}
    couplers = sorted(tree | between_indices)
    return Layout(partition, couplers, (functools.partial(route, wiring),))


def detour(path: Sequence[int], matrix: np.ndarray) -> list[Gate]:
    """Return gates on the couplers of `path` that apply `matrix` to its two ends.

    The ends are swapped towards the middle, and back after the gate.
    """
    couplers = list(itertools.pairwise(path))
    middle = len(couplers) // 2
    inward = [*couplers[:middle], *reversed(couplers[middle + 1 :])]
    swaps: list[Gate] = [(pair, SWAP) for pair in inward]
    return [*swaps, (couplers[middle], matrix), *reversed(swaps)]


def route(wiring: Wiring, schedule: Schedule, ends: Ends) -> Schedule:
    """Return the schedule with a detour for every gate that is off the couplers."""
    graph, size = nx.Graph(wiring.couplers), len(wiring.spots)
    pairs = {(a, b) for layer in schedule.distinct for a, b in layer.pairs.tolist()}
    paths = {pair: nx.shortest_path(graph, *pair) for pair in pairs if not graph.has_edge(*pair)}
    if not paths:
        return schedule.widened(size)

    def gates(run: Sequence[Layer]) -> Iterator[Gate]:
        for qubits, matrix in itertools.chain(*run):
            if qubits in paths:
                yield from detour(paths[qubits], matrix)
            else:
                yield qubits, matrix

    return schedule.widened(size).rewritten(lambda run: pack(size, gates(run)))
