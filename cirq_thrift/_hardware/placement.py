"""Which qubits of a chip carry which indices."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import cirq
import networkx as nx

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._hardware.chip import Chip
from cirq_thrift._layout import embedding
from cirq_thrift._layout.routers import Router
from cirq_thrift._layout.task import Task, Unconnected, Wiring

_BEAM_WIDTH = 2000
"""The partial placements that are kept in the search for a grid, which has only some hundreds."""


class Placer:
    """Turns the placements of routers, or the caller's own `qubits`, into wirings on one chip."""

    def __init__(self, chip: Chip, qubits: Sequence[cirq.Qid] | None) -> None:
        self._chip, self._host = chip, _host(chip)
        self._given = None if qubits is None else _spots(chip, qubits)

    def wiring(self, task: Task, router: Router) -> Wiring | None:
        """Return the placement with any qubits that must be borrowed; None if there is none."""
        if task.size > len(self._chip.qubits):  # Before any router makes a table of all pairs.
            return None
        spots = self._given or router.place(task, self._host)
        if spots and router.borrow is not None:
            spots = router.borrow(task, self._host, spots)
        if not spots:
            return None
        try:
            pairs = [*task.partition.interaction_graph, *task.linked]
            return Wiring.connecting(self._host, spots, pairs)
        except Unconnected as pair:
            (a, b), qubits = pair.args, self._chip.qubits
            raise ValueError(
                f"usable couplers of {self._chip.name} must join interacting indices, but no path "
                f"joins {a} on {qubits[spots[a]]} to {b} on {qubits[spots[b]]}; leave qubits out, "
                "or get them from place()"
            ) from None

    def too_small(self, task: Task) -> ValueError:
        """Return the error for a task that no router can place."""
        chip = self._chip
        avoids = len(chip.qubits) < len(chip.device.metadata.qubit_set)
        return ValueError(
            f"the Hamiltonian must fit the {_connected(self._host)} usable, connected qubits of "
            f"{chip.name}, got {task.size} qubits; use a smaller system or a larger device"
            f"{', or avoid less' if avoids else ''}"
        )


def wiring_of(
    chip: Chip, qubits: Sequence[cirq.Qid]
) -> tuple[list[cirq.Qid], Sequence[graphs.Edge]]:
    """Return `qubits` followed by those that join them all, and the couplers between those."""
    try:
        pairs = [(0, other) for other in range(1, len(qubits))]
        wiring = Wiring.connecting(_host(chip), _spots(chip, qubits), pairs)
    except Unconnected as pair:
        a, b = (qubits[index] for index in pair.args)
        raise ValueError(
            f"usable couplers of {chip.name} must join the qubits, but no path joins {a} to {b}; "
            "use other qubits"
        ) from None
    return [chip.qubits[spot] for spot in wiring.spots], wiring.couplers


def _connected(host: embedding.Host) -> int:
    """Return the number of qubits in the largest connected piece of the chip."""
    pieces = nx.connected_components(nx.Graph(host.edges))
    return max(map(len, pieces), default=min(1, len(host.vertex_costs)))


def capacity(chip: Chip) -> str:
    """Return a sentence that says which systems fit the chip, with routing and without."""
    host = _host(chip)
    line = len(embedding.cheapest_walk(host, None) or ()) or min(1, len(chip.qubits))
    widest: dict[int, int] = {}
    for rows in itertools.count(2):
        columns = rows
        while embedding.beam_search(host, rows * columns, _grid(rows, columns), _BEAM_WIDTH):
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
    """Return the chip as a graph, with the costs of its qubits and couplers if it has any."""
    index, guide = {qubit: spot for spot, qubit in enumerate(chip.qubits)}, chip.guide
    return embedding.Host(
        tuple(guide.qubit_cost(qubit) if guide else 0.0 for qubit in chip.qubits),
        tuple((index[a], index[b]) for a, b in chip.couplers),
        tuple(guide.gate(a, b) if guide else 0.0 for a, b in chip.couplers),
    )


def _spots(chip: Chip, qubits: Sequence[cirq.Qid]) -> list[int]:
    """Return the position of each qubit in `chip.qubits`; raise if one is not usable."""
    for qubit in qubits:
        if qubit not in chip.qubits:
            raise ValueError(
                f"qubits must be on {chip.name}, calibrated and not avoided, got {qubit!r}; "
                "leave qubits out, or get them from place()"
            )
    return [chip.qubits.index(qubit) for qubit in qubits]
