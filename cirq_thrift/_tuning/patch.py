"""The cost of an ansatz on patches of qubits, with its analytic Gauss-Newton derivatives.

The cost is -2 log |Tr(V^dagger U) / d|, which is the mean square of the eigenphases while those
are small. It sees relative phases, and adds up over distant parts of a system.

Turning a gate by a generator P multiplies the circuit by exp(-i angle A^dagger P A), with A the
gates before it. In the eigenbasis of the body, repeating the body only reweights that matrix
entry by entry, so the work does not depend on the number of repeats. The gradient is exact, and the
curvature of large patches is sampled. Patches whose gates lie alike are one batch.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from cirq_thrift._runtime import in_threads
from cirq_thrift._schedule.layers import dagger
from cirq_thrift._simulation.vectors.subspaces import SectorMatrices, Sectors
from cirq_thrift._tuning import distances
from cirq_thrift._tuning.ansatz import Ansatz, Shape
from cirq_thrift._tuning.descent import Linear
from cirq_thrift._tuning.runs import Run, Writer

_ALL_ENTRIES = 30_000
"""Up to here the curvature is exact, which saves more steps than sampling saves time."""
_COLUMNS = 14
"""Beyond, about so many columns of the widest sector are sampled, and the whole diagonal."""
_SINGLE_PRECISION = 1e-7
"""Above this cost, times the square of the repeats, a large patch is run in single precision."""
_WORTH_THREADS = 4_000
"""A whole system with more entries than this divides its work; windows are run side by side."""
_PIECES = 4
"""Of the curvature's sum. It is fixed, so that the rounding does not depend on the cores."""
_SKEW = complex(np.exp(0.7j))
"""Any phase that keeps a symmetric spectrum from folding onto itself."""


@dataclasses.dataclass(frozen=True)
class Aim:
    """One circuit to match with the evolution over `time`.

    It is tail body^repeats head; or, if `repeats` is None, head^-1 body head. A circuit
    without repeats may count its diagonal errors, the phases of basis states, by `phases` times;
    or take the mean of a higher, even `power` of the eigenphases.
    """

    time: float
    repeats: int | None
    weight: float = 1.0
    phases: float = 1.0
    power: int = 2


class _Outcome(NamedTuple):
    """The blocks of the head and of the body, and of V^dagger U for each aim."""

    head: SectorMatrices
    body: SectorMatrices
    overlaps: list[SectorMatrices]


class _Jacobian(NamedTuple):
    """The angles that an aim depends on, room for a row each, and the part of that for each run."""

    used: np.ndarray
    rows: np.ndarray
    by_run: list[np.ndarray | None]


class Patches:
    """Sets of ascending qubits with the same sectors and the same places for gates and angles.

    Args:
        shape: Of the ansatz.
        qubits: Those of each patch.
        weights: How much each counts.
        sectors: Their common sectors.
        aims: Each with the blocks of its exact evolution, which have the patches as first axis.
    """

    def __init__(
        self,
        shape: Shape,
        qubits: Sequence[Sequence[int]],
        weights: Sequence[float],
        sectors: Sectors,
        aims: Sequence[tuple[Aim, SectorMatrices]],
    ) -> None:
        self.weights, self._sectors = np.array(weights), sectors
        self._threaded = len(qubits[0]) == shape.start.size and sectors.entries > _WORTH_THREADS
        self._aims = [aim for aim, _ in aims]
        self._repeats = max(1, *(aim.repeats or 0 for aim in self._aims))
        self._undone = [list(map(dagger, exact)) for _, exact in aims]
        self._runs = [Run(shape, qubits, layers, sectors) for layers in shape.runs]
        self.angles = np.hstack([run.angles for run in self._runs])
        # An even stride would keep the last qubits fixed.
        self._stride = sectors.width // _COLUMNS | 1 if sectors.entries > _ALL_ENTRIES else 1
        lengths = [
            stack.size * (len(stack[0, :: self._stride]) + (self._stride > 1))
            for stack in sectors.stacks
        ]
        self._precision: type = complex if self._stride == 1 else np.complex64
        self._edges = np.cumsum([0, *lengths]) * (1 if self._stride == 1 else 2)
        counts = [run.angles.shape[1] for run in self._runs]
        self._jacobians = []
        for aim in self._aims:
            runs = [True, aim.repeats != 0, aim.repeats is not None]
            used = np.flatnonzero(np.repeat(runs, counts))
            ends = np.cumsum(np.multiply(runs, counts)).tolist()
            rows = np.empty((len(qubits), len(used), self._edges[-1]))
            by_run = [
                own if on else None for own, on in zip(np.split(rows, ends[:2], axis=1), runs)
            ]
            self._jacobians.append(_Jacobian(used, rows, by_run))

    def measured(self, ansatz: Ansatz) -> tuple[np.ndarray, _Outcome]:
        """The weighted sum of the aims' costs, for each patch."""
        costs, outcome = self._measured(ansatz)
        if self._precision is not complex and costs.mean() < _SINGLE_PRECISION * self._repeats**2:
            self._precision = complex
            return self._measured(ansatz)
        return costs, outcome

    def _measured(self, ansatz: Ansatz) -> tuple[np.ndarray, _Outcome]:
        jobs = [partial(run.blocks, ansatz, self._precision) for run in self._runs]
        head, body, tail = in_threads(jobs, wanted=self._threaded)
        overlaps = [
            [
                v.astype(h.dtype) @ _circuit(h, b, t, aim.repeats)
                for v, h, b, t in zip(undone, head, body, tail)
            ]
            for aim, undone in zip(self._aims, self._undone)
        ]
        costs = [
            aim.weight * distances.cost(own, aim.phases, aim.power)
            for aim, own in zip(self._aims, overlaps)
        ]
        return np.sum(costs, axis=0), _Outcome(head, body, overlaps)

    def linearised(self, ansatz: Ansatz, outcome: _Outcome) -> Linear:
        """As for any `Costs`."""
        frames, bases, filters = self._frames(outcome)
        pulls = [[np.zeros_like(block) for block in frames] for _ in self._runs]
        roots, framed, states = [], [], len(self._sectors.labels)
        for aim, overlap, own_filters in zip(self._aims, outcome.overlaps, filters):
            framed.append([w @ frame for w, frame in zip(overlap, frames)])
            errors = [dagger(frame) @ w for w, frame in zip(framed[-1], frames)]
            tilts, masks = distances.slopes(errors, aim.phases, aim.power)
            for pull, factors in zip(pulls, own_filters):
                for block, factor, tilt in zip(pull, factors, tilts):
                    block += aim.weight / states * factor.conj() * tilt
            roots.append([np.sqrt(aim.weight / states * m) for m in masks])
        jobs = [
            partial(
                run.derivatives, ansatz, start, pull, self._stride, self._writer(k, filters, roots)
            )
            for k, (run, start, pull) in enumerate(zip(self._runs, (frames, bases, bases), pulls))
        ]
        gradients = in_threads(jobs, wanted=self._threaded)
        gram = np.zeros((*self.angles.shape, self.angles.shape[1]))
        for used, rows, _ in self._jacobians:
            pieces = np.array_split(rows, _PIECES if self._threaded else 1, axis=2)
            jobs = [partial(np.matmul, piece, piece.swapaxes(1, 2)) for piece in pieces]
            gram[:, used[:, None], used] += sum(in_threads(jobs, wanted=self._threaded))

        def unbend(moved: _Outcome, step: np.ndarray) -> np.ndarray:
            pull = np.zeros(step.shape)
            for (used, rows, _), *own in zip(self._jacobians, framed, moved.overlaps, roots):
                turned = (
                    0.5j * root * (dagger(before) @ after @ frame)
                    for before, after, root, frame in zip(*own, frames)
                )
                actual = np.empty((len(rows), 1, rows.shape[2]))
                self._fill(actual, [self._sampled(t + dagger(t)) for t in turned])
                pull[:, used] -= ((actual - step[:, None, used] @ rows) @ rows.swapaxes(1, 2))[:, 0]
            return pull

        return Linear(gram, np.hstack(gradients), unbend)

    def _frames(
        self, outcome: _Outcome
    ) -> tuple[SectorMatrices, SectorMatrices, list[list[SectorMatrices]]]:
        """A basis before the head, the same after it, and the filters of each aim and run."""
        head = bases = outcome.head  # Without a body any will do; this makes it computational.
        values = [np.ones(block.shape[:-1], block.dtype) for block in head]
        if self._runs[1].layers:
            values, bases = map(list, zip(*map(_eigen, outcome.body)))
        elif self._aims[0].power > 2:
            bases = [
                h @ np.linalg.eigh(g)[1]
                for h, g in zip(head, distances.generators(outcome.overlaps[0]))
            ]
        filters = [
            list(map(list, zip(*(_filters(value, aim.repeats) for value in values))))
            for aim in self._aims
        ]
        return [dagger(h) @ q for h, q in zip(head, bases)], bases, filters

    def _writer(
        self, run: int, filters: Sequence[Sequence[SectorMatrices]], roots: Sequence[SectorMatrices]
    ) -> Writer:
        """Writes a run's rows of each aim's Jacobian."""
        targets = [
            (
                rows,
                [
                    self._sampled(root * factor).astype(np.complex64)
                    for root, factor in zip(own_roots, own_filters[run])
                ],
            )
            for jacobian, own_filters, own_roots in zip(self._jacobians, filters, roots)
            if (rows := jacobian.by_run[run]) is not None
        ]

        def write(angles: slice, blocks: SectorMatrices) -> None:
            for rows, factors in targets:
                self._fill(rows[:, angles], [f * block for f, block in zip(factors, blocks)])

        return write

    def _fill(self, rows: np.ndarray, blocks: SectorMatrices) -> None:
        """With real numbers. For whole Hermitian matrices, Re + Im keeps inner products."""
        for (first, last), block in zip(itertools.pairwise(self._edges), blocks):
            flat = np.ascontiguousarray(block).reshape(*rows.shape[:2], -1)
            real = flat.real + flat.imag if self._stride == 1 else flat.view(flat.real.dtype)
            rows[:, :, first:last] = real

    def _sampled(self, block: np.ndarray) -> np.ndarray:
        """The entries that `Run.derivatives` writes, scaled up for the columns that it skips."""
        size, stride = block.shape[-1], self._stride
        if stride == 1:
            return block[:, None]
        scale = (size / len(range(0, size, stride))) ** 0.5 * (1 - np.eye(size)[:, ::stride])
        diagonal = np.einsum("...ii->...i", block)[..., None]
        return np.concatenate([scale * block[..., ::stride], diagonal], axis=-1)[:, None]


def _circuit(
    head: np.ndarray, body: np.ndarray, tail: np.ndarray, repeats: int | None
) -> np.ndarray:
    if repeats is None:
        return dagger(head) @ body @ head
    return tail @ (np.linalg.matrix_power(body, repeats) @ head if repeats else head)


def _filters(values: np.ndarray, repeats: int | None) -> tuple[np.ndarray, ...]:
    """The weight of each entry of head, body and tail generators, from the body's eigenvalues."""
    turns = values.conj()[..., :, None] * values[..., None, :]
    ones = np.ones_like(turns)
    if repeats is None:
        return 1 - turns, ones, 0 * ones
    if not repeats:
        return ones, 0 * ones, ones
    half = np.angle(turns) / 2
    half[half == 0] = 1e-20
    total = np.sin(repeats * half) / np.sin(half)
    last = values**repeats
    mean = np.cos((repeats - 1) * half) + 1j * np.sin((repeats - 1) * half)
    return ones, total * mean, last.conj()[..., :, None] * last[..., None, :]


def _eigen(stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A unitary has the eigenvectors of its Hermitian part, which are far quicker to find."""
    bases = np.linalg.eigh(_SKEW * stack + dagger(_SKEW * stack))[1]
    return (bases.conj() * (stack @ bases)).sum(axis=-2), bases
