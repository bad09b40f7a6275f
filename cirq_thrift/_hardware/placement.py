"""Which qubits of a chip carry which indices."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import cirq
import networkx as nx

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._hardware.chip import Chip
from cirq_thrift._layout import embedding, routers
from cirq_thrift._layout.task import Task, Unconnected, Wiring


class TooSmall(ValueError):
    """No router finds a place on the chip."""


def wiring_on(chip: Chip, task: Task, qubits: Sequence[cirq.Qid] | None) -> Wiring:
    """The caller's `qubits`, or the best that a router finds, with any that must be borrowed."""
    host = _host(chip)
    spots = routers.place(task, host) if qubits is None else _spots(chip, qubits)
    if qubits is not None and task.partition.bare_hops:
        # Qubits that came from `place` get the spare ones that they were chosen with.
        usual = routers.place(task, host) or []
        spots = usual if usual[: task.size] == spots else spots
    if spots is None:
        raise TooSmall(
            f"the Hamiltonian must fit the {_connected(host)} usable, connected qubits of "
            f"{chip.name}, got {task.size} qubits; use a smaller system or a larger device"
            + ", or avoid less"
            * (len(chip.qubits) < len(chip.device.metadata.qubit_set))
        )
    try:
        return Wiring.connecting(host, spots, [*task.partition.interaction_graph, *task.linked])
    except Unconnected as pair:
        a, b = pair.args
        raise ValueError(
            f"usable couplers of {chip.name} must join interacting indices, but no path joins "
            f"{a} on {chip.qubits[spots[a]]} to {b} on {chip.qubits[spots[b]]}; leave qubits out, "
            "or get them from place()"
        ) from None


def _connected(host: embedding.Host) -> int:
    pieces = nx.connected_components(nx.Graph(host.edges))
    return max(map(len, pieces), default=min(1, len(host.vertex_costs)))


def capacity(chip: Chip) -> str:
    """What the chip holds, with routing and without."""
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
        f"any Hamiltonian on up to {_connected(host)} qubits. Without routing: "
        f"chains of up to {line} qubits, rings of even length, grids within "
        f"{', '.join(shapes) or 'a line'}, and Hubbard chains of up to {widest.get(2, 1)} sites"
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
