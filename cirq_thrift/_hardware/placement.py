"""Which qubits of a chip carry which indices."""

from __future__ import annotations

import dataclasses
import enum
import itertools
from collections.abc import Sequence

import cirq
import networkx as nx

from cirq_thrift._formulas import zigzag
from cirq_thrift._hamiltonians import graphs
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._hardware import embedding
from cirq_thrift._hardware.chip import Chip


class Routing(enum.Enum):
    """How the gates of a schedule reach the couplers."""

    DIRECT = "every gate is on a coupler already"
    ZIGZAG = "a Hubbard ladder runs along a line, with swaps"
    STRING = "a Hubbard chain lies on a line in OpenFermion's order, with fermionic swaps"


Layout = tuple[list[graphs.Edge], Routing]


@dataclasses.dataclass(frozen=True)
class Placement:
    """`qubits[i]` carries index i, and gates keep to `couplers`, which are pairs of indices."""

    qubits: tuple[cirq.Qid, ...]
    couplers: tuple[graphs.Edge, ...]
    routing: Routing


def layouts_of(partition: Partition) -> list[Layout]:
    """The graphs on which the partition's schedules can run, the best first."""
    layouts = [(partition.interaction_graph, Routing.DIRECT)]
    if partition.ladder is not None:
        layouts.append((zigzag.couplers(partition.ladder), Routing.ZIGZAG))
    return layouts


def find_placement(
    size: int, layouts: Sequence[Layout], chip: Chip, qubits: Sequence[cirq.Qid] | None
) -> Placement:
    """Check the caller's `qubits`, or find those with the least calibrated error."""
    if qubits is not None:
        return _checked(tuple(qubits), layouts, chip)
    for edges, routing in layouts:
        if (found := embedding.embed(_host(chip), size, edges)) is not None:
            return Placement(tuple(chip.qubits[spot] for spot in found), tuple(edges), routing)
    graph = nx.Graph(layouts[0][0])
    degree = max((degree for _, degree in graph.degree), default=0)
    loops = "" if nx.is_bipartite(graph) else " and a loop of odd length"
    raise ValueError(
        f"the interaction graph must fit {chip.name} without swaps, but no place was found for "
        f"{size} qubits with up to {degree} neighbours each{loops}; what fits is {capacity(chip)}"
    )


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


def _checked(qubits: tuple[cirq.Qid, ...], layouts: Sequence[Layout], chip: Chip) -> Placement:
    for qubit in qubits:
        if qubit not in chip.qubits:
            raise ValueError(
                f"qubits must be on {chip.name}, calibrated and not avoided, got {qubit!r}; "
                "leave qubits out, or get them from place()"
            )
    usable, gaps = {frozenset(pair) for pair in chip.couplers}, []
    for edges, routing in layouts:
        gaps.append([(a, b) for a, b in edges if frozenset((qubits[a], qubits[b])) not in usable])
        if not gaps[-1]:
            return Placement(qubits, tuple(edges), routing)
    a, b = min(gaps, key=len)[0]
    raise ValueError(
        f"interacting indices must share a usable coupler of {chip.name}, but {a} and {b} are on "
        f"{qubits[a]} and {qubits[b]}; leave qubits out, or get them from place()"
    )
