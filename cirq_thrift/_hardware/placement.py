"""Which qubits of a chip carry which indices."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import cirq
import networkx as nx

from cirq_thrift._hamiltonians import graphs
from cirq_thrift._hardware.chip import Chip
from cirq_thrift._layout import embedding, routers
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.task import Task, Wiring


def lay_out_on(
    chip: Chip, task: Task, qubits: Sequence[cirq.Qid] | None
) -> tuple[tuple[cirq.Qid, ...], Layout]:
    """The caller's `qubits`, or those with the least calibrated error, and the layout on them."""
    host = _host(chip)
    spots = routers.place(task, host) if qubits is None else _spots(chip, qubits)
    graph = nx.Graph(task.partition.interaction_graph)
    if spots is None:
        degree = max((degree for _, degree in graph.degree), default=0)
        loops = "" if nx.is_bipartite(graph) else " and a loop of odd length"
        raise ValueError(
            f"the interaction graph must fit {chip.name} without swaps, but no place was found for "
            f"{task.size} qubits with up to {degree} neighbours each{loops}; what fits is "
            f"{capacity(chip)}"
        )
    wiring, placed = Wiring.of(host, spots), tuple(chip.qubits[spot] for spot in spots)
    if (layout := routers.lay_out(task, wiring)) is None:
        pairs = [*task.partition.interaction_graph, *itertools.pairwise(range(task.size))]
        a, b = next(pair for pair in pairs if not wiring.couples([pair]))
        raise ValueError(
            f"interacting indices must share a usable coupler of {chip.name}, but {a} and {b} are "
            f"on {placed[a]} and {placed[b]}; leave qubits out, or get them from place()"
        )
    return placed, layout


def capacity(chip: Chip) -> str:
    """The largest models that the chip holds."""
    host = _host(chip)
    line = len(embedding.cheapest_walk(host, None) or ()) or min(1, len(chip.qubits))
    widest: dict[int, int] = {}
    for rows in itertools.count(2):
        columns = rows
        while embedding.beam_search(host, rows * columns, _grid(rows, columns), 2000):
            widest[rows], columns = columns, columns + 1
        if rows not in widest:
            break
    shapes = [f"{r}x{c}" for r, c in widest.items() if widest.get(r + 1, 0) < c]
    return (
        f"chains of up to {line} qubits, rings of even length, grids within "
        f"{', '.join(shapes) or 'a line'}, and Hubbard chains of up to {line // 2} sites "
        f"({widest.get(2, 1)} without swaps)"
    )


def _grid(rows: int, columns: int) -> list[graphs.Edge]:
    return list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns)).edges)


def _host(chip: Chip) -> embedding.Host:
    index, guide = {qubit: spot for spot, qubit in enumerate(chip.qubits)}, chip.guide
    return embedding.Host(
        tuple(guide.qubit_cost(qubit) if guide else 0.0 for qubit in chip.qubits),
        tuple((index[a], index[b]) for a, b in chip.couplers),
        tuple(guide.gate(a, b) if guide else 0.0 for a, b in chip.couplers),
    )


def _spots(chip: Chip, qubits: Sequence[cirq.Qid]) -> list[int]:
    for qubit in qubits:
        if qubit not in chip.qubits:
            raise ValueError(
                f"qubits must be on {chip.name}, calibrated and not avoided, got {qubit!r}; "
                "leave qubits out, or get them from place()"
            )
    return [chip.qubits.index(qubit) for qubit in qubits]
