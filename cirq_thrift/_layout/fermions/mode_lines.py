"""Modes on one or two lines, in the order of their Jordan-Wigner strings.

A hop is a two-qubit gate when its modes are neighbours on the string. A fermionic swap exchanges
two such neighbours, on the qubits and on the string at once (Kivlichan et al., arXiv:1711.04789).
Each line follows a swap network, so every hop gets its turn. A Hubbard lattice has a line for each
spin. The two move in step, so the modes of a site are always across from each other.

The circuit must begin and end in the Hamiltonian's own order, so an entrance sorts the modes into
the order of the lines, and its inverse sorts them back. On a basis state the entrance only moves
bits, and before a Z measurement its inverse only renames them; neither then costs a gate.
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
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.layers import CZ, FERMIONIC_SWAP, SWAP, Gate, Layer, inverse_run
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.schedule import Schedule


@dataclasses.dataclass(frozen=True, eq=False)
class Strings:
    """How the modes move, whatever the qubits.

    Attributes:
        networks: One for each line; two are alike, mode for mode.
        order: The modes on the string of the Hamiltonian as given.
        second: The modes that keep a string of their own on the same line as the others, because
            `order` has them all last. They pass the others by plain swaps.
    """

    networks: tuple[SwapNetwork, ...]
    order: tuple[int, ...]
    second: frozenset[int] = frozenset()

    @property
    def lines(self) -> Paths:
        """The modes along each line, at the start of a sweep."""
        return tuple(network.start for network in self.networks)

    @functools.cached_property
    def inner_order(self) -> list[int]:
        """The modes on the string, at the start of a sweep."""
        return sorted(itertools.chain(*self.lines), key=self.second.__contains__)

    @functools.cached_property
    def entering(self) -> Paths:
        """The modes along each line before the entrance, with each string in the given order."""
        rank = {mode: position for position, mode in enumerate(self.order)}

        def unsorted(line: Sequence[int]) -> tuple[int, ...]:
            ranked = sorted(line, key=rank.__getitem__)
            queues = [
                iter([m for m in ranked if (m in self.second) == own]) for own in (False, True)
            ]
            return tuple(next(queues[mode in self.second]) for mode in line)

        return tuple(map(unsorted, self.lines))

    @property
    def uses(self) -> tuple[int, ...]:
        """How many gates of a sweep each link of a line carries."""
        counts = Counter(link for _, _, link in self.networks[0].walk())
        return tuple(counts[link] for link in range(len(self.lines[0]) - 1))

    def swap(self, a: int, b: int) -> np.ndarray:
        """The gate that exchanges two neighbours."""
        return FERMIONIC_SWAP if (a in self.second) == (b in self.second) else SWAP

    def track(self, size: int, paths: Paths, coupled: set[graphs.Edge] | None = None) -> Track:
        """The swaps of the networks, for lines that lie on the qubits of `paths`.

        If any two qubits can have a gate, pass the pairs that are `coupled` by a term. The others
        then only change places on the string, by one CZ, and stay on their qubits.
        """
        start = qubit = _placed(size, self.lines, paths)
        moves: list[list[Gate]] = []
        stations: dict[graphs.Edge, Sequence[int]] = {}
        for pairs in zip(*(network.levels for network in self.networks)):
            move: list[Gate] = []
            qubit = qubit.copy()
            for network, level in zip(self.networks, pairs):
                for a, b in filter(network.exchanged.__contains__, level):
                    gate = self.swap(a, b)
                    if coupled is None or (a, b) in coupled or gate is SWAP:
                        move.append(((qubit[a], qubit[b]), gate))
                        qubit[a], qubit[b] = qubit[b], qubit[a]
                    else:
                        move.append(((qubit[a], qubit[b]), CZ))
            before = len(moves)
            moves += [move] * bool(move)
            stations |= dict.fromkeys(itertools.chain(*pairs), range(before, len(moves) + 1))
        stations |= dict.fromkeys(winding.rungs(self.lines), range(len(moves) + 1))
        return Track(size, moves, stations, start)

    def entrance(self, paths: Paths) -> Iterator[list[Gate]]:
        """Runs of gates that take the lines from `entering` to the start of a sweep."""
        if len(paths) == 2 and self.order[: len(paths[0])] != self.entering[0]:
            yield from reordering.apart_on_a_ladder(*paths)
        for before, after, path in zip(self.entering, self.lines, paths):
            swaps = swap_network.sorting(before, after)
            yield [(tuple(path[link : link + 2]), self.swap(*pair)) for link, pair in swaps]


class Route:
    """Takes schedules of bare terms to qubits, along `Strings`.

    Args:
        strings: How the modes move.
        size: The number of qubits, borrowed ones included.
        paths: The qubits along each line. With None the modes start a sweep on their own qubits,
            and any two of those can have a gate.
        chip: The couplers between the qubits, if gates must keep to them.
        coupled: The pairs of modes that a term joins.
    """

    def __init__(
        self,
        strings: Strings,
        size: int,
        paths: Paths | None,
        chip: nx.Graph | None,
        coupled: set[graphs.Edge],
    ) -> None:
        self._strings, self._size, self._paths, self._chip = strings, size, paths, chip
        self._moving = strings.track(size, paths or strings.lines, None if paths else coupled)
        self._neighbours = set(winding.links(strings.lines))
        self._still = Track(size, [], dict.fromkeys(self._neighbours, (0,)), self._moving.start)
        self._crossings = reordering.crossings(strings.order, strings.inner_order)
        self._excursion = functools.cache(functools.partial(shortest_excursion, chip))

    def __call__(self, schedule: Schedule, ends: Ends) -> Schedule:
        """The schedule on the qubits, in the Hamiltonian's own order at both ends."""
        schedule = dataclasses.replace(schedule, on_modes=False)
        if not schedule.distinct and ends.bits is None:
            return schedule.widened(self._size)
        pairs = {(a, b) for layer in schedule.distinct for a, b in layer.pairs.tolist()}
        read_anywhere = ends.basis == "Z" or (ends.basis is not None and self._signless)
        track = self._still if pairs <= self._neighbours else self._moving
        routed = track.route(schedule, ends if read_anywhere else Ends())
        routed = routed.rewritten(self._folded)
        head, tail, phase, inputs = routed.head, routed.tail, routed.phase, None
        if ends.bits is None:
            head = self._entrance + head
        else:
            inputs = tuple(track.start[: schedule.size].tolist())
            phase += np.pi * (np.array(ends.bits)[self._crossings].all(axis=1).sum() % 2)
        if not read_anywhere:
            tail += inverse_run(self._entrance)
        whole = dataclasses.replace(
            routed,
            head=head,
            tail=tail,
            phase=phase,
            inputs=inputs,
            input_string=inputs and tuple(self._strings.inner_order),
        )
        return whole.fused()

    @functools.cached_property
    def _signless(self) -> bool:
        """Whether the string is in the given order wherever the modes are."""
        strings = self._strings
        swaps = (strings.swap(*pair) for network in strings.networks for pair in network.exchanged)
        return not len(self._crossings) and all(swap is SWAP for swap in swaps)

    @functools.cached_property
    def _entrance(self) -> tuple[Layer, ...]:
        strings, paths = self._strings, self._paths
        if paths is None:
            return pack(self._size, reordering.on_any_pair(strings.order, strings.inner_order))
        runs = list(strings.entrance(paths))
        if self._chip is not None:
            goals = dict(zip(itertools.chain(*strings.entering), itertools.chain(*paths)))
            runs.insert(0, list(reordering.moved_to(self._chip, goals)))
        return self._folded([layer for run in runs for layer in pack(self._size, run)], always=True)

    def _folded(self, layers: Sequence[Layer], always: bool = False) -> tuple[Layer, ...]:
        """The layers with every gate on a coupler."""
        chip = self._chip
        pairs = (pair for layer in set(layers) for pair in layer.pairs.tolist())
        if chip is None or all(itertools.starmap(chip.has_edge, pairs)):
            return pack(self._size, itertools.chain(*layers)) if always else tuple(layers)
        return pack(self._size, (gate for layer in layers for gate in self._on_couplers(layer)))

    def _on_couplers(self, layer: Layer) -> Iterator[Gate]:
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
            yield from ((on, diagonal[pair]) for pair, (at, on) in meetings.items() if at == done)
            yield from ((swap, FERMIONIC_SWAP) for swap in swaps[done : done + 1])
        yield from ((swap, FERMIONIC_SWAP) for swap in reversed(swaps))


def _placed(size: int, lines: Paths, paths: Paths) -> np.ndarray:
    """The qubit of each mode; the qubits left over follow in order."""
    qubit = dict(zip(itertools.chain(*lines), itertools.chain(*paths)))
    spare = sorted(set(range(size)) - set(qubit.values()))
    return np.array([qubit[mode] for mode in range(len(qubit))] + spare)
