"""A finished circuit as *blocks*: runs of gates on one pair of qubits, each with all its errors.

One-qubit gates and waits join the next block on their qubit, or else the last one. A qubit without
any two-qubit gate gets a block with a spare qubit. The blocks' transfer matrices are built for
several *variants* of the noise at once.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_thrift._noise.channels import Errors, Pair, of_unitaries, side_by_side
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import SWAP
from cirq_thrift._synthesis.moments import phased_xz_matrices

Turns = Callable[[cirq.Gate, Pair], np.ndarray | None]
"""Returns the unitary error after one gate, of shape (variants, 16, 16), or None if it has none."""


class _Moment(NamedTuple):
    """The gates of one moment.

    Attributes:
        rotated: The qubits of its one-qubit gates.
        rotations: Their transfer matrices.
        gates: Its two-qubit gates, each with whether it takes its higher qubit first.
        blocks: The block that each of those belongs to.
    """

    rotated: list[int]
    rotations: np.ndarray
    gates: list[tuple[cirq.Gate, bool]]
    blocks: list[int]


class Blocks:
    """The blocks of a measured circuit of one- and two-qubit gates on `qubits`.

    Attributes:
        pairs: Shape (blocks, 2): the qubits of each, in order of time.
        last: For each qubit, its last block and its side of that block's pair.
        read: The qubit of each measured bit.
        gates: The distinct two-qubit gates, each with its pair.
        gate_count: The number of all two-qubit gates.
    """

    def __init__(self, circuit: cirq.Circuit, qubits: Sequence[cirq.Qid]) -> None:
        index, size = {qubit: k for k, qubit in enumerate(qubits)}, len(qubits)
        pairs, latest = list[Pair](), dict[int, int]()
        self._moments: list[_Moment] = []
        for moment in circuit[:-1]:
            checkpoint()
            singles, gates, blocks = [op for op in moment if len(op.qubits) == 1], [], []
            for operation in (op for op in moment if len(op.qubits) > 1):
                a, b = (index[qubit] for qubit in operation.qubits)
                if latest.get(a, -1) != latest.get(b, -2):
                    latest[a] = latest[b] = len(pairs)
                    pairs.append((min(a, b), max(a, b)))
                assert operation.gate is not None
                gates.append((operation.gate, a > b))
                blocks.append(latest[a])
            rotated = [index[operation.qubits[0]] for operation in singles]
            self._moments.append(_Moment(rotated, _rotations(singles), gates, blocks))
        for qubit in sorted(set(range(size)).difference(latest)):
            latest[qubit] = len(pairs)
            pairs.append((qubit, size + qubit))
        self._pairs, self.pairs = pairs, np.array(pairs)
        self.last = np.array([(latest[q], pairs[latest[q]].index(q)) for q in range(size)])
        self.read = np.array([index[qubit] for qubit in circuit[-1].operations[0].qubits])
        self.gate_count = sum(len(moment.gates) for moment in self._moments)
        self.gates = {(g, pairs[k]) for m in self._moments for (g, _), k in zip(m.gates, m.blocks)}

    def matrices(self, errors: Errors, scales: Sequence[int], turns: Turns | None) -> np.ndarray:
        """Return the transfer matrices, of shape (blocks, variants, 16, 16).

        In each variant every random error happens as many times as its entry in `scales` says.
        """

        def repeated(channels: np.ndarray) -> np.ndarray:
            powers = {scale: np.linalg.matrix_power(channels, scale) for scale in set(scales)}
            return np.stack([powers[scale] for scale in scales], axis=-3).astype(np.float32)

        @functools.cache
        def noisy(gate: cirq.Gate, is_reversed: bool, pair: Pair) -> np.ndarray:
            return repeated(errors.of_gate(gate, pair)[0]) @ _of_gate(gate, is_reversed)

        def turned(gate: cirq.Gate, is_reversed: bool, pair: Pair) -> np.ndarray:
            turn = turns and turns(gate, pair)
            matrix = noisy(gate, is_reversed, pair)
            return matrix if turn is None else turn.astype(np.float32) @ matrix

        decay, of_rotations = repeated(errors.decay), repeated(errors.of_rotations)
        blocks = np.tile(np.eye(16, dtype=np.float32), (len(self.pairs), len(scales), 1, 1))
        # What each qubit has undergone since its latest two-qubit gate.
        pending = np.tile(np.eye(4, dtype=np.float32), (len(self.last), len(scales), 1, 1))
        for rotated, rotations, gates, numbers in self._moments:
            checkpoint()
            pending[rotated] = rotations[:, None] @ pending[rotated]
            failing = slice(None) if errors.twirled and not gates else rotated
            pending[failing] = of_rotations[failing] @ pending[failing]
            if gates:
                pairs = self.pairs[numbers]
                new = np.array([turned(*gate, self._pairs[k]) for gate, k in zip(gates, numbers)])
                blocks[numbers] = new @ side_by_side(*pending[pairs.T]) @ blocks[numbers]
                pending[pairs] = np.eye(4)
            pending = decay[int(bool(gates))] @ pending
        return self.followed_by(blocks, pending)

    def followed_by(self, matrices: np.ndarray, closing: np.ndarray) -> np.ndarray:
        """Multiply channels of shape (qubits, variants, 4, 4) into the last blocks, in place."""
        for side in range(2):
            own = self.last[:, 1] == side
            factors = [closing[own], np.eye(4, dtype=np.float32)][:: -1 if side else 1]
            numbers = self.last[own, 0]
            matrices[numbers] = side_by_side(*factors) @ matrices[numbers]
        return matrices


def _rotations(operations: Sequence[cirq.Operation]) -> np.ndarray:
    """Return the transfer matrices of one-qubit gates."""
    gates = [op.gate for op in operations if isinstance(op.gate, cirq.PhasedXZGate)]
    if gates and len(gates) == len(operations):
        exponents = [(g.x_exponent, g.z_exponent, g.axis_phase_exponent) for g in gates]
        return of_unitaries(phased_xz_matrices(exponents)).astype(np.float32)
    return of_unitaries(np.reshape(list(map(cirq.unitary, operations)), (-1, 2, 2)))


@functools.lru_cache(maxsize=1024)
def _of_gate(gate: cirq.Gate, is_reversed: bool) -> np.ndarray:
    unitary = cirq.unitary(gate)
    return of_unitaries(SWAP @ unitary @ SWAP if is_reversed else unitary).astype(np.float32)
