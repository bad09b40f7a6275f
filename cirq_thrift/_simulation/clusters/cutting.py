"""Cutting the gates of one cluster out of a circuit.

The qubits outside a cluster stand in as a mean field. For that the whole circuit is first run on a
product state. A gate G acts on each of its qubits as the unitary nearest to <s'|G|s>, where the
other goes from s to its likeliest state s'. A gate across the edge of a cluster acts so too. This
depends neither on the bases in which gates are written, nor on the order of commuting couplings.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import EYE2, Gate, kron
from cirq_thrift._simulation import unrouting
from cirq_thrift._simulation.interface import OutOfReach

_NEGLIGIBLE = 1e-12
"""A gate whose strength is smaller is a product."""
_STRONG = 0.4
"""A gate of a smaller angle passes on at most a third of a particle. What it leaves behind shows
as a change at the edge of every cluster, as in an evolution."""


class Cutter:
    """Gates on one or two qubits that act on the basis state `bits`.

    Attributes:
        conserves: Whether all gates keep the number of ones. The mean field is then `bits` itself.
        strengths: For each pair that has gates, about how much they entangle it: the square of the
            sum of their angles.
    """

    def __init__(self, gates: Sequence[Gate], bits: Sequence[int]) -> None:
        self._gates = gates
        distinct = {id(matrix): matrix for _, matrix in gates}  # Every step repeats the same ones.
        self.conserves = all(map(unrouting.conserves, distinct.values()))
        self._on: dict[int, list[int]] = defaultdict(list)
        for number, (qubits, _) in enumerate(gates):
            for qubit in qubits:
                self._on[qubit].append(number)
        self._cut = _with_frozen(gates, bits) if self.conserves else _with_mean_field(gates, bits)
        signs = _FermionSigns()
        angle = functools.cache(lambda key: _angle(distinct[key]))
        angles: dict[tuple[int, ...], float] = defaultdict(float)
        for qubits, matrix in gates:
            checkpoint()
            if len(qubits) == 2 and not (self.conserves and signs.absorbs(qubits, matrix)):
                angles[tuple(sorted(qubits))] += angle(id(matrix))
        self.strengths = {pair: a**2 for pair, a in angles.items() if a**2 > _NEGLIGIBLE}
        signs.check()

    def within(self, qubits: Sequence[int]) -> list[Gate]:
        """Return the gates of the cluster of `qubits`, which are numbered by their positions."""
        position = {qubit: k for k, qubit in enumerate(qubits)}
        waiting: dict[int, np.ndarray] = {}  # One-qubit gates join the next gate on their qubit.
        pairs, matrices, singles = list[tuple[int, ...]](), [], []
        for number in sorted({number for qubit in qubits for number in self._on[qubit]}):
            on, matrix = self._gates[number]
            first, second = position.get(on[0]), position.get(on[-1])
            if first is not None and second is not None and first != second:
                pairs.append((first, second))
                matrices.append(matrix)
                singles += [waiting.pop(first, EYE2), waiting.pop(second, EYE2)]
                continue
            side = 0 if first is not None else 1
            inner, single = position[on[side]], matrix if len(on) == 1 else self._cut[number][side]
            waiting[inner] = single @ waiting[inner] if inner in waiting else single
        before = np.reshape(singles, (-1, 2, 2))
        gates = np.reshape(matrices, (-1, 4, 4)) @ kron(before[::2], before[1::2])
        return [*zip(pairs, gates), *(((qubit,), single) for qubit, single in waiting.items())]


def entangled_groups(size: int, gates: Sequence[Gate]) -> set[frozenset[int]]:
    """Return groups of qubits that a cluster must hold, to see what gates make from all zeros.

    The *cone* of a qubit has those that strong gates have let it depend on. Each group joins all
    cones that share a qubit, since their tips may be correlated. Gates that leave two qubits in a
    product state, which the mean field follows exactly, add nothing.
    """
    cones = [frozenset([qubit]) for qubit in range(size)]
    pure = dict.fromkeys(range(size), EYE2[0])
    for qubits, matrix in gates:
        checkpoint()
        if len(qubits) == 1:
            if qubits[0] in pure:
                pure[qubits[0]] = matrix @ pure[qubits[0]]
            continue
        a, b = qubits
        if a in pure and b in pure:
            left, sizes, right = np.linalg.svd((matrix @ np.kron(pure[a], pure[b])).reshape(2, 2))
            if sizes[1] ** 2 < _NEGLIGIBLE:
                pure[a], pure[b] = left[:, 0], right[0]
                continue
        for qubit in qubits:
            pure.pop(qubit, None)
        if _angle(matrix) > _STRONG:
            cones[a] = cones[b] = cones[a] | cones[b]
    groups: dict[int, frozenset[int]] = defaultdict(frozenset)
    for cone in set(cones):
        for qubit in cone:
            groups[qubit] |= cone
    return set(groups.values())


def _with_mean_field(gates: Sequence[Gate], bits: Sequence[int]) -> dict[int, np.ndarray]:
    """Return for each two-qubit gate what it does to its first and its second qubit alone."""
    states, cut = list(EYE2[list(bits)]), {}
    for number, (qubits, matrix) in enumerate(gates):
        checkpoint()
        if len(qubits) == 1:
            states[qubits[0]] = matrix @ states[qubits[0]]
            continue
        a, b = qubits
        tensor = matrix.reshape(2, 2, 2, 2)
        of_first, of_second = tensor @ states[b], tensor.swapaxes(2, 3) @ states[a]
        left, _, right = np.linalg.svd(of_first @ states[a])
        alone = right[0].conj() @ of_first, left[:, 0].conj() @ of_second.swapaxes(0, 1)
        left, _, right = np.linalg.svd(alone)
        first, second = cut[number] = left @ right
        states[a], states[b] = first @ states[a], second @ states[b]
    return cut


def _with_frozen(gates: Sequence[Gate], bits: Sequence[int]) -> dict[int, np.ndarray]:
    """Return the same for gates that conserve ones, with each outer qubit held at its bit."""
    numbers = [number for number, (qubits, _) in enumerate(gates) if len(qubits) == 2]
    held = np.array(bits)[np.array([gates[k][0] for k in numbers], dtype=int).reshape(-1, 2)]
    diagonals = np.reshape([gates[k][1].diagonal() for k in numbers], (-1, 2, 2))
    phases, each = np.exp(1j * np.angle(diagonals)), np.arange(len(numbers))
    alone = np.stack([phases[each, :, held[:, 1]], phases[each, held[:, 0]]], axis=1)
    return dict(zip(numbers, alone[..., None] * EYE2))


def _angle(matrix: np.ndarray) -> float:
    """Return by about what angle a two-qubit gate differs from a product."""
    return float(np.arccos(min(1.0, unrouting.product_share(matrix))))


class _FermionSigns:
    """Distinguishes the CZ gates that fermionic swaps leave behind from true couplings.

    A CZ on a and c, moved past a later hop between a and b, multiplies that hop by Z on c. So with
    all CZs moved to the end, each hop has a string of Z. Those are Jordan-Wigner strings, and carry
    no influence, if any two hops on disjoint pairs still commute.
    """

    def __init__(self) -> None:
        self._partners: dict[int, int] = defaultdict(int)  # As bits, those with an odd CZ so far.
        self._hops: set[tuple[int, int]] = set()  # As bits, each hop's two qubits and its string.

    def absorbs(self, qubits: Sequence[int], matrix: np.ndarray) -> bool:
        """Take note of a gate that conserves ones, and return whether it is only such a CZ."""
        a, b = qubits
        (empty, _, _, _), (_, stay, enter, _), (_, leave, remain, _), (*_, full) = matrix.tolist()
        ends, moves = 1 << a | 1 << b, unrouting.moves_a_particle(matrix)
        if moves:
            self._hops.add((ends, (self._partners[a] ^ self._partners[b]) & ~ends))
        phase = empty * full / (stay * remain - enter * leave)
        is_cz = abs(phase + 1) ** 2 < _NEGLIGIBLE
        if is_cz or (moves and phase.real < 0):
            self._partners[a] ^= 1 << b
            self._partners[b] ^= 1 << a
        return is_cz and not moves

    def check(self) -> None:
        """Raise `OutOfReach` unless the hops are those of fermions, or of spins."""
        with_strings = [hop for hop in self._hops if hop[1]]
        for ends, string in with_strings:
            checkpoint()
            for other_ends, other_string in self._hops:
                crossings = (ends & other_string).bit_count() + (other_ends & string).bit_count()
                if crossings % 2 and not ends & other_ends:
                    raise OutOfReach("the circuit's CZ gates are not the signs of fermions")
