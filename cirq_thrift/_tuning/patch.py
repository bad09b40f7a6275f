"""The cost of an ansatz on one patch of qubits, with its analytic Gauss-Newton derivatives.

The cost is -2 log |Tr(V^dagger U) / d|, which is the mean square of the eigenphases while those
are small. It sees relative phases, and adds up over distant parts of a system.

Turning a gate by a generator P multiplies the circuit by exp(-i angle A^dagger P A), with A the
gates before it. In the eigenbasis of the body, repeating the body only reweights that matrix
entry by entry, so the work does not depend on the number of repeats.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from cirq_thrift._accuracy.sectors import Blocks, SectorEngine, Sectors, connected_states
from cirq_thrift._accuracy.states import apply_gates, widen
from cirq_thrift._hamiltonians import pauli
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._schedule.layers import Gate, dagger
from cirq_thrift._tuning.ansatz import Ansatz

_Run = Sequence[tuple[int, tuple[int, ...]]]


@dataclasses.dataclass(frozen=True)
class Aim:
    """One circuit to match with the evolution over `time`.

    It is tail body^repeats head; or, if `repeats` is None, head^-1 body head. A circuit
    without repeats may count its diagonal errors, the phases of basis states, by `phases` times.
    """

    time: float
    repeats: int | None
    weight: float = 1.0
    phases: float = 1.0


def gate_sectors(hamiltonian: Hamiltonian) -> Sectors:
    """The sectors that every bond and every field keeps by itself, as the tuned gates do."""
    pieces: dict[object, dict[pauli.String, float]] = {}
    for channel in range(hamiltonian.channels):
        for string, value in hamiltonian.channel(channel).items():
            pieces.setdefault((channel, pauli.support(string)), {})[string] = value
    return Sectors(connected_states(hamiltonian.num_qubits, pieces.values()))


class Patch:
    """Some ascending qubits, the dials within them, and the evolutions that they should match.

    With `columns`, the curvature of a large sector is sampled on that many of its columns and
    on its diagonal. The cost and its gradient stay exact.

    Attributes:
        angles: Where the patch's angles are in the vector of all angles.
    """

    def __init__(
        self,
        ansatz: Ansatz,
        hamiltonian: Hamiltonian,
        qubits: Sequence[int],
        aims: Sequence[Aim],
        columns: int | None = None,
    ) -> None:
        self._columns = columns
        piece = hamiltonian.restricted(qubits)
        self.sectors, self._aims = gate_sectors(piece), aims
        self._engines = [SectorEngine(piece, aim.time, self.sectors) for aim in aims]
        self._runs: list[list[tuple[int, tuple[int, ...]]]] = [[], [], []]
        for index, local in ansatz.within(qubits):
            self._runs[ansatz.dials[index].run].append((index, local))
        spans = [range(*ansatz.offsets[i : i + 2]) for i, _ in itertools.chain(*self._runs)]
        self.angles = np.array(list(itertools.chain(*spans)), dtype=int)

    def cost(self, ansatz: Ansatz) -> float:
        """The weighted sum of the aims' costs."""
        overlaps = self._overlaps(*self._blocks(ansatz))
        return sum(
            aim.weight * _cost(blocks, aim.phases) for aim, blocks in zip(self._aims, overlaps)
        )

    def normal_equations(self, ansatz: Ansatz) -> tuple[np.ndarray, np.ndarray]:
        """(A, b) such that the cost changes by about x A x - 2 b x when the angles turn by x."""
        head, body, tail = self._blocks(ansatz)
        values, bases = zip(*map(_eigen, body))
        if not self._runs[1]:
            bases = tuple(head)  # Any basis will do, and this one makes the frame computational.
        frames = [dagger(h) @ q for h, q in zip(head, bases)]
        pulls = [[np.zeros_like(block) for block in head] for _ in self._runs]
        weights = []  # For each aim and run, the factor on each sampled entry.
        for aim, overlap in zip(self._aims, self._overlaps(head, body, tail)):
            trace = _trace(overlap)
            share = aim.weight / len(self.sectors.labels) / (1 - _distance(overlap, aim.phases) / 2)
            filters = list(zip(*(_filters(value, aim.repeats) for value in values)))
            masks = [_mask(w, aim.phases) for w in overlap]
            for stack, (w, frame, mask) in enumerate(zip(overlap, frames, masks)):
                error = dagger(frame) @ w @ frame * np.exp(-1j * np.angle(trace))
                tilt = 0.5j * share * dagger(mask * (error - np.eye(len(mask)))) @ error
                for pull, factors in zip(pulls, filters):
                    pull[stack] += factors[stack].conj() * (tilt + dagger(tilt))
            roots = [np.sqrt(aim.weight / len(self.sectors.labels) * mask) for mask in masks]
            weights.append([self._factors([r * f for r, f in zip(roots, run)]) for run in filters])
        entries, gradients = zip(
            *map(self._sweep, [ansatz] * 3, self._runs, (frames, bases, bases), pulls)
        )
        gram = np.zeros((len(self.angles),) * 2)
        for factors in weights:
            used = [(rows, f) for rows, f in zip(entries, factors) if f.any()]
            inside = np.concatenate([np.full(len(r), f.any()) for r, f in zip(entries, factors)])
            jacobian = np.empty((inside.sum(), len(factors[0])))
            for (rows, f), stop in zip(used, np.cumsum([len(rows) for rows, _ in used])):
                scaled = rows * f  # For Hermitian matrices, Re + Im keeps inner products.
                np.add(scaled.real, scaled.imag, out=jacobian[stop - len(rows) : stop])
            gram[np.ix_(inside, inside)] += jacobian @ jacobian.T
        return gram, np.concatenate(gradients)

    def _stride(self, dimension: int) -> int:
        return -(-dimension // (self._columns or dimension))

    def _factors(self, filters: Sequence[np.ndarray]) -> np.ndarray:
        """Filters on the entries that `_sweep` keeps, scaled up for those that it skips."""
        parts = []
        for block in filters:
            size, stride = block.shape[1], self._stride(block.shape[1])
            scale = stride**0.5 * (1 - np.eye(size)[:, ::stride]) if stride > 1 else 1
            parts.append((scale * block[:, :, ::stride]).ravel())
            if stride > 1:
                parts.append(block.diagonal(axis1=1, axis2=2).ravel())
        return np.concatenate(parts, dtype=np.complex64)

    def _blocks(self, ansatz: Ansatz) -> list[Blocks]:
        seed = self.sectors.seed().astype(complex)
        return [
            self.sectors.blocks(apply_gates(self._merged(ansatz, run), seed)) for run in self._runs
        ]

    def _merged(self, ansatz: Ansatz, run: _Run) -> list[Gate]:
        return widen(
            [(local, ansatz.matrices[index]) for index, local in run],
            len(self.sectors.labels) * self.sectors.width,
        )

    def _overlaps(self, head: Blocks, body: Blocks, tail: Blocks) -> list[Blocks]:
        def circuit(h: np.ndarray, b: np.ndarray, t: np.ndarray, repeats: int | None) -> np.ndarray:
            return (
                dagger(h) @ b @ h if repeats is None else t @ np.linalg.matrix_power(b, repeats) @ h
            )

        return [
            [
                dagger(v) @ circuit(h, b, t, aim.repeats)
                for v, h, b, t in zip(engine.exact, head, body, tail)
            ]
            for aim, engine in zip(self._aims, self._engines)
        ]

    def _sweep(
        self, ansatz: Ansatz, run: _Run, start: Sequence[np.ndarray], pull: Blocks
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each generator P of a run, entries of A^dagger P A and its overlap with `pull`.

        A begins as `start`. Single precision is enough, since it only bends the step.
        """
        sectors, single = self.sectors, np.complex64
        columns = sectors.columns(start).astype(single)
        pulled = sectors.columns([a @ k for a, k in zip(start, pull)]).astype(single)
        entries = [np.zeros((0, len(self._factors(pull))), single)]
        gradients = [np.zeros(0)]
        for _, group in itertools.groupby(run, lambda e: (ansatz.dials[e[0]].layer, len(e[1]))):
            members = list(group)
            turns = [(q, g.astype(single)) for i, q in members for g in ansatz.dials[i].generators]
            if turns:
                images = np.array([apply_gates([turn], columns) for turn in turns])
                gradients.append((images.reshape(len(turns), -1) @ pulled.conj().ravel()).real)
                parts = []
                for stack, block in zip(sectors.stacks, sectors.blocks(columns)):
                    size, stride = stack.shape[1], self._stride(stack.shape[1])
                    parts.append(dagger(block) @ images[:, stack, :size:stride])
                    if stride > 1:
                        parts.append((block.conj() * images[:, stack, :size]).sum(axis=-2))
                entries.append(np.hstack([part.reshape(len(turns), -1) for part in parts]))
            gates = [(local, ansatz.matrices[index].astype(single)) for index, local in members]
            both = apply_gates(gates, np.hstack([columns, pulled]))
            columns, pulled = map(np.ascontiguousarray, np.hsplit(both, 2))
        return np.concatenate(entries), np.concatenate(gradients)


def _filters(values: np.ndarray, repeats: int | None) -> tuple[np.ndarray, ...]:
    """The weight of each entry of head, body and tail generators, from the body's eigenvalues."""
    turns = values.conj()[:, :, None] * values[:, None, :]
    ones = np.ones_like(turns)
    if repeats is None:
        return 1 - turns, ones, 0 * ones
    half = np.angle(turns) / 2
    total = repeats * np.sinc(repeats * half / np.pi) / np.sinc(half / np.pi)
    return ones, total * np.exp(1j * (repeats - 1) * half), np.exp(2j * repeats * half)


def _eigen(stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    forms, bases = zip(*(scipy.linalg.schur(matrix) for matrix in stack))
    return np.array(forms).diagonal(axis1=1, axis2=2), np.array(bases)


def _trace(blocks: Blocks) -> complex:
    total = sum(np.trace(block, axis1=1, axis2=2).sum() for block in blocks)
    return complex(total / sum(block.shape[0] * block.shape[1] for block in blocks))


def _mask(block: np.ndarray, phases: float) -> np.ndarray:
    return 1 + (phases - 1) * np.eye(block.shape[1])


def _distance(overlap: Blocks, phases: float) -> float:
    """The mean square distance of the columns from the identity's, with the phase aligned."""
    phase = np.exp(1j * np.angle(_trace(overlap)))
    squares = sum(
        np.sum(_mask(w, phases) * np.abs(w - phase * np.eye(w.shape[1])) ** 2) for w in overlap
    )
    return min(float(squares) / sum(w.shape[0] * w.shape[1] for w in overlap), 2 - 1e-12)


def _cost(overlap: Blocks, phases: float) -> float:
    """Through the distance, which keeps its digits when it is tiny."""
    return float(-2 * np.log1p(-_distance(overlap, phases) / 2))
