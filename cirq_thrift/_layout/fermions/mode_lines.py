"""Modes on one or two lines, and the routing of a schedule along those lines.

A hop is a two-qubit gate when its modes are neighbours in the mode order, because its Jordan-Wigner
string is then empty. A fermionic swap exchanges two such neighbours, on the qubits and in the mode
order at once (Kivlichan et al., arXiv:1711.04789). Each line follows a swap network, so every hop
gets its turn.

A Hubbard lattice has a line for each spin. The two make the same swaps, so the modes of a site are
always across from each other::

    u0 - u1 - u2 - u3      swap sites 1 and 2      u0 - u2 - u1 - u3
    |    |    |    |       ----------------->      |    |    |    |
    d0 - d1 - d2 - d3                              d0 - d2 - d1 - d3

The circuit must begin and end in the Hamiltonian's mode order. So an *entrance* sorts the modes
into the order of the lines, and its inverse sorts them back::

    entrance | sweeps along the swap networks | inverse of the entrance

On a basis state the entrance only moves bits and gives a sign, and before a Z measurement its
inverse only renames bits. Neither then costs a gate.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._layout.fermions import reordering, swap_network, winding
from cirq_thrift._layout.fermions.excursions import shortest_excursion
from cirq_thrift._layout.fermions.swap_network import SwapNetwork
from cirq_thrift._layout.fermions.winding import Paths
from cirq_thrift._layout.paulis import detours
from cirq_thrift._layout.track import Track
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.layers import CZ, FERMIONIC_SWAP, SWAP, Gate, Layer, inverse_run
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.schedule import Schedule


@dataclasses.dataclass(frozen=True, eq=False)
class ModeLines:
    """The lines of modes and their swap networks, independent of the qubits that they lie on.

    Attributes:
        networks: The swap network of each line. Two lines make the same moves.
        order: The mode order of the Hamiltonian as given.
        second_spin: Modes that share a line with the others, but all come last in `order`. No
            Jordan-Wigner string of the others covers them, so they pass those by plain swaps.
    """

    networks: tuple[SwapNetwork, ...]
    order: tuple[int, ...]
    second_spin: frozenset[int] = frozenset()

    @property
    def lines(self) -> Paths:
        """The modes along each line, at the start of a sweep."""
        return tuple(network.start for network in self.networks)

    @functools.cached_property
    def inner_order(self) -> list[int]:
        """The mode order at the start of a sweep: line after line, with `second_spin` last."""
        return sorted(itertools.chain(*self.lines), key=self.second_spin.__contains__)

    @functools.cached_property
    def entering(self) -> Paths:
        """The modes along each line before the entrance.

        Each line is sorted by `order`, except that the modes of `second_spin` are sorted among
        themselves, on the places that they have in `lines`.
        """
        rank = {mode: position for position, mode in enumerate(self.order)}

        def before_entrance(line: Sequence[int]) -> tuple[int, ...]:
            ranked = sorted(line, key=rank.__getitem__)
            first = (mode for mode in ranked if mode not in self.second_spin)
            second = (mode for mode in ranked if mode in self.second_spin)
            return tuple(next(second if mode in self.second_spin else first) for mode in line)

        return tuple(map(before_entrance, self.lines))

    @property
    def uses(self) -> tuple[int, ...]:
        """The number of gates in one sweep on each link, where link k joins places k and k + 1."""
        counts = Counter(link for _, _, link in self.networks[0].walk())
        return tuple(counts[link] for link in range(len(self.lines[0]) - 1))

    def swap(self, a: int, b: int) -> np.ndarray:
        """Return the 4x4 gate that exchanges the neighbouring modes a and b."""
        return FERMIONIC_SWAP if (a in self.second_spin) == (b in self.second_spin) else SWAP

    def track(self, size: int, paths: Paths, coupled: set[graphs.Edge] | None = None) -> Track:
        """Return the track of the networks' swaps, for lines that lie on the qubits of `paths`.

        Args:
            size: The number of qubits.
            paths: The qubits along each line.
            coupled: The pairs of modes that a term joins. Pass them only if any two qubits can
                have a gate. Other pairs then stay on their qubits, and one CZ exchanges them
                in the mode order.
        """
        start = qubit = _placed(size, self.lines, paths)
        moves: list[list[Gate]] = []
        stations: dict[graphs.Edge, Sequence[int]] = {}
        for levels in zip(*(network.levels for network in self.networks)):
            checkpoint()
            move: list[Gate] = []
            qubit = qubit.copy()
            for network, level in zip(self.networks, levels):
                for a, b in filter(network.exchanged.__contains__, level):
                    gate = self.swap(a, b)
                    if coupled is None or (a, b) in coupled or gate is SWAP:
                        move.append(((qubit[a], qubit[b]), gate))
                        qubit[a], qubit[b] = qubit[b], qubit[a]
                    else:
                        move.append(((qubit[a], qubit[b]), CZ))
            # The pairs of this level may have their gates before its swaps or after them.
            before = len(moves)
            if move:
                moves.append(move)
            stations |= dict.fromkeys(itertools.chain(*levels), range(before, len(moves) + 1))
        # The two modes of a site are across from each other at every station.
        stations |= dict.fromkeys(winding.rungs(self.lines), range(len(moves) + 1))
        return Track(size, moves, stations, start)

    def entrance(self, paths: Paths) -> Iterator[list[Gate]]:
        """Yield the runs of gates on `paths` that take the modes from `entering` to `lines`.

        If there are two lines and `order` interleaves their spins, the spins are pulled apart
        first. Each line is then sorted by swaps of neighbours.
        """
        if len(paths) == 2 and self.order[: len(paths[0])] != self.entering[0]:
            yield from reordering.apart_on_a_ladder(*paths)
        for before, after, path in zip(self.entering, self.lines, paths):
            swaps = swap_network.sorting(before, after)
            yield [(tuple(path[link : link + 2]), self.swap(*pair)) for link, pair in swaps]


class Route:
    """A function that takes a schedule on modes, with bare hops, to a schedule on qubits.

    Args:
        mode_lines: How the modes move.
        size: The number of qubits, borrowed ones included.
        paths: The qubits along each line. With None, mode i starts a sweep on qubit i, and any two
            qubits can have a gate.
        chip: The couplers between the qubits, if gates must keep to them.
        coupled: The pairs of modes that a term joins.
    """

    def __init__(
        self,
        mode_lines: ModeLines,
        size: int,
        paths: Paths | None,
        chip: nx.Graph | None,
        coupled: set[graphs.Edge],
    ) -> None:
        self._mode_lines = mode_lines
        self._size, self._paths, self._chip = size, paths, chip
        self._moving = mode_lines.track(size, paths or mode_lines.lines, None if paths else coupled)
        self._neighbours = set(winding.links(mode_lines.lines))
        # A track without swaps, for schedules that only have gates between neighbours.
        self._still = Track(size, [], dict.fromkeys(self._neighbours, (0,)), self._moving.start)
        self._crossings = reordering.crossings(mode_lines.order, mode_lines.inner_order)
        self._excursion = functools.cache(functools.partial(shortest_excursion, chip))

    def __call__(self, schedule: Schedule, ends: Ends) -> Schedule:
        """Return the schedule on the qubits, in the Hamiltonian's mode order at both ends.

        Where `ends` allow it, the entrance or its inverse is left out, and the result's `inputs`
        or `outputs` say where the modes are.
        """
        schedule = dataclasses.replace(schedule, on_modes=False)
        if not schedule.distinct and ends.bits is None:
            return schedule.widened(self._size)
        pairs = {(a, b) for layer in schedule.distinct for a, b in layer.pairs.tolist()}
        read_anywhere = ends.basis == "Z" or (ends.basis is not None and self._signless)
        track = self._still if pairs <= self._neighbours else self._moving
        routed = track.route(schedule, ends if read_anywhere else Ends())
        routed = routed.rewritten(self._routed_layers)
        head, tail, phase = routed.head, routed.tail, routed.phase
        inputs = input_order = None
        if ends.bits is None:
            head = self._entrance + head
        else:
            inputs = tuple(track.start[: schedule.size].tolist())
            input_order = tuple(self._mode_lines.inner_order)
            # The entrance would give a minus sign for each two occupied modes that it exchanges.
            both_occupied = np.array(ends.bits)[self._crossings].all(axis=1)
            phase += np.pi * (both_occupied.sum() % 2)
        if not read_anywhere:
            tail += inverse_run(self._entrance)
        whole = dataclasses.replace(
            routed, head=head, tail=tail, phase=phase, inputs=inputs, input_order=input_order
        )
        return whole.fused()

    @functools.cached_property
    def _signless(self) -> bool:
        """Whether the mode order stays the Hamiltonian's throughout, so no swap gives a sign."""
        mode_lines = self._mode_lines
        swaps = (
            mode_lines.swap(*pair) for network in mode_lines.networks for pair in network.exchanged
        )
        return not len(self._crossings) and all(swap is SWAP for swap in swaps)

    @functools.cached_property
    def _entrance(self) -> tuple[Layer, ...]:
        """The layers that take mode i from qubit i to its place at the start of a sweep."""
        mode_lines, paths = self._mode_lines, self._paths
        if paths is None:
            return pack(
                self._size, reordering.on_any_pair(mode_lines.order, mode_lines.inner_order)
            )
        runs = list(mode_lines.entrance(paths))
        if self._chip is not None:
            goals = dict(zip(itertools.chain(*mode_lines.entering), itertools.chain(*paths)))
            runs.insert(0, list(reordering.moved_to(self._chip, goals)))
        layers = [layer for run in runs for layer in pack(self._size, run)]
        return self._routed_layers(layers, always_pack=True)

    def _routed_layers(
        self, layers: Sequence[Layer], always_pack: bool = False
    ) -> tuple[Layer, ...]:
        """Return equivalent layers that have every gate on a coupler.

        Layers that already keep to the couplers are returned unchanged, unless `always_pack`.
        """
        chip = self._chip
        pairs = (pair for layer in set(layers) for pair in layer.pairs.tolist())
        if chip is None or all(itertools.starmap(chip.has_edge, pairs)):
            return pack(self._size, itertools.chain(*layers)) if always_pack else tuple(layers)
        return pack(self._size, (gate for layer in layers for gate in self._routed_gates(layer)))

    def _routed_gates(self, layer: Layer) -> Iterator[Gate]:
        """Yield gates on couplers whose product is the layer.

        The diagonal two-qubit gates share one excursion. Any other gate on an uncoupled pair takes
        a detour by itself.
        """
        chip = self._chip
        assert chip is not None
        diagonal: dict[graphs.Edge, np.ndarray] = {}
        for qubits, matrix in layer:
            if len(qubits) == 2 and np.count_nonzero(matrix - np.diag(matrix.diagonal())) == 0:
                diagonal[qubits[0], qubits[1]] = matrix
            elif len(qubits) == 1 or chip.has_edge(*qubits):
                yield qubits, matrix
            else:
                yield from detours.detour(nx.shortest_path(chip, *qubits), matrix)
        swaps, meetings, _ = self._excursion(tuple(diagonal))
        for done in range(len(swaps) + 1):
            for pair, (swaps_before, coupler) in meetings.items():
                if swaps_before == done:
                    yield coupler, diagonal[pair]
            if done < len(swaps):
                yield swaps[done], FERMIONIC_SWAP
        for swap in reversed(swaps):
            yield swap, FERMIONIC_SWAP


def _placed(size: int, lines: Paths, paths: Paths) -> np.ndarray:
    """Return the qubit of each mode when `lines` lie on `paths`, followed by the other qubits."""
    qubit = dict(zip(itertools.chain(*lines), itertools.chain(*paths)))
    spare = sorted(set(range(size)) - set(qubit.values()))
    return np.array([qubit[mode] for mode in range(len(qubit))] + spare)
