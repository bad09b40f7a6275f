"""The cost of an ansatz on patches of qubits, with its analytic Gauss-Newton derivatives.

A *patch* is the whole system or one window of it. With U the circuit on a patch, V the exact
evolution and d their dimension, the cost is -2 log |Tr(V^dagger U) / d|. That is the mean square of
the eigenphases while those are small. It sees relative phases, and adds up over distant qubits.

Turning a gate by a generator P multiplies the circuit by exp(-i angle A^dagger P A), where A is
the product of the gates before it. In the eigenbasis of the body, repeating the body only
multiplies each entry of A^dagger P A by a number, its *filter*. So the work does not depend on the
number of repeats.

The Jacobian has a row for each angle, which holds the filtered entries of A^dagger P A. For large
patches the gradient still uses all entries, but the Jacobian, and so the curvature, only a sample:

    x . . x . . x        x   every `stride`-th column, scaled up for those that are skipped
    x d . x . . x        d   the diagonal, in full
    x . d x . . x

Patches whose gates lie alike are computed together, as one batch.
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
from cirq_thrift._tuning.segments import Segment, Writer

_ALL_ENTRIES = 30_000
"""The curvature is exact for operators of up to so many entries. There that saves more steps than
sampling saves time."""
_COLUMNS = 14
"""For larger operators, about so many columns of the widest sector are sampled."""
_SINGLE_PRECISION = 1e-7
"""Above this cost, times the square of the repeats, a large patch is run in single precision."""
_WORTH_THREADS = 4_000
"""A whole system whose operator has more entries than this divides its work among threads. Windows
do not, since their batches already run side by side."""
_PIECES = 4
"""The number of pieces in which threads sum the curvature. It is fixed, so that the rounding does
not depend on the number of cores."""
_SKEW = complex(np.exp(0.7j))
"""An arbitrary phase. Without it, the eigenphases +x and -x of a unitary would give its Hermitian
part the same eigenvalue."""


@dataclasses.dataclass(frozen=True)
class Aim:
    """A circuit, made of the segments of an ansatz, that should match the evolution over `time`.

    Attributes:
        repeats: The circuit is tail body^repeats head; or, if this is None, head^-1 body head.
        weight: The factor of this aim in a patch's cost.
        phase_weight: How much diagonal errors count, which are the phases of basis states.
        power: The even power of the eigenphases whose mean is taken. Only an ansatz without
            repeats may change this or `phase_weight`.
    """

    time: float
    repeats: int | None
    weight: float = 1.0
    phase_weight: float = 1.0
    power: int = 2


class _Outcome(NamedTuple):
    """The sector matrices of the head, of the body, and of V^dagger U for each aim."""

    head: SectorMatrices
    body: SectorMatrices
    overlaps: list[SectorMatrices]


class _Jacobian(NamedTuple):
    """The storage for one aim's Jacobian, which every linearisation overwrites.

    Attributes:
        used: Which of a patch's angles the aim depends on.
        rows: Shape (patches, used angles, real entries).
        by_segment: Views of the rows of the head, the body and the tail; None for one that the
            aim's circuit lacks.
    """

    used: np.ndarray
    rows: np.ndarray
    by_segment: list[np.ndarray | None]


class _Filters(NamedTuple):
    """One aim's filters, for the generators in each segment."""

    head: SectorMatrices
    body: SectorMatrices
    tail: SectorMatrices


class Patches:
    """A batch of `Costs`: one for each of some patches that have the same sectors and `pattern`.

    Args:
        shape: The shape of the ansatz.
        qubits: The ascending qubits of each patch.
        weights: The factor of each patch in the total cost.
        sectors: Their common sectors.
        aims: Each aim, with the sector matrices of its exact evolution. Those have the patches as
            their first axis.
    """

    def __init__(
        self,
        shape: Shape,
        qubits: Sequence[Sequence[int]],
        weights: Sequence[float],
        sectors: Sectors,
        aims: Sequence[tuple[Aim, SectorMatrices]],
    ) -> None:
        self._sectors = sectors
        self._threaded = len(qubits[0]) == shape.start.size and sectors.entries > _WORTH_THREADS
        self._aims = [aim for aim, _ in aims]
        self._repeats = max(1, *(aim.repeats or 0 for aim in self._aims))
        self._exact_inverses = [list(map(dagger, exact)) for _, exact in aims]
        self._segments = [Segment(shape, qubits, layers, sectors) for layers in shape.segments]
        self.weights = np.array(weights)
        self.angles = np.hstack([segment.angles for segment in self._segments])

        self._stride = 1
        if sectors.entries > _ALL_ENTRIES:
            # It is made odd, since an even stride would keep the last qubits fixed.
            self._stride = (sectors.width // _COLUMNS) | 1
        self._precision: type = complex if self._stride == 1 else np.complex64
        # Where the entries of each stack of sectors begin and end in a row of a Jacobian.
        self._edges = np.cumsum([0, *map(self._real_entries, sectors.stacks)])
        self._jacobians = [self._empty_jacobian(aim) for aim in self._aims]

    def _real_entries(self, stack: np.ndarray) -> int:
        """Return how many real numbers a stack of sectors takes in a row of a Jacobian."""
        if self._stride == 1:
            return stack.size * stack.shape[1]
        columns = len(stack[0, :: self._stride]) + 1  # The diagonal is one more column.
        return 2 * stack.size * columns

    def _empty_jacobian(self, aim: Aim) -> _Jacobian:
        counts = [segment.angles.shape[1] for segment in self._segments]
        in_circuit = [True, aim.repeats != 0, aim.repeats is not None]  # Head, body and tail.
        used = np.flatnonzero(np.repeat(in_circuit, counts))
        rows = np.empty((len(self.angles), len(used), self._edges[-1]))
        ends = np.cumsum(np.where(in_circuit, counts, 0)).tolist()
        views = np.split(rows, ends[:2], axis=1)
        by_segment = [view if present else None for view, present in zip(views, in_circuit)]
        return _Jacobian(used, rows, by_segment)

    def measured(self, ansatz: Ansatz) -> tuple[np.ndarray, _Outcome]:
        """Return for each patch the weighted sum of the aims' costs, and the operators behind it.

        Once the cost is too low for single precision, this and all later calls use double.
        """
        costs, outcome = self._measured(ansatz)
        if self._precision is not complex and costs.mean() < _SINGLE_PRECISION * self._repeats**2:
            self._precision = complex
            return self._measured(ansatz)
        return costs, outcome

    def _measured(self, ansatz: Ansatz) -> tuple[np.ndarray, _Outcome]:
        jobs = [partial(segment.product, ansatz, self._precision) for segment in self._segments]
        head, body, tail = in_threads(jobs, wanted=self._threaded)
        overlaps, costs = [], []
        for aim, exact_inverse in zip(self._aims, self._exact_inverses):
            overlap = [
                inverse.astype(h.dtype) @ _circuit(h, b, t, aim.repeats)
                for inverse, h, b, t in zip(exact_inverse, head, body, tail)
            ]
            overlaps.append(overlap)
            costs.append(aim.weight * distances.cost(overlap, aim.phase_weight, aim.power))
        return np.sum(costs, axis=0), _Outcome(head, body, overlaps)

    def linearised(self, ansatz: Ansatz, outcome: _Outcome) -> Linear:
        """Return the Gauss-Newton model of each patch's cost around `ansatz`."""
        before_head, after_head, filters = self._bases_and_filters(outcome)
        dimension = len(self._sectors.labels)
        # For each segment, the filtered tilts of all aims. An angle's pull is their inner product
        # with its A^dagger P A.
        pulls = [[np.zeros_like(basis) for basis in before_head] for _ in self._segments]
        # For each aim, the factor of each entry in its Jacobian, and its overlap times the basis.
        scales, images = [], []
        for aim, overlap, aim_filters in zip(self._aims, outcome.overlaps, filters):
            image = [w @ basis for w, basis in zip(overlap, before_head)]
            in_basis = [dagger(basis) @ w for w, basis in zip(image, before_head)]
            tilts, masks = distances.slopes(in_basis, aim.phase_weight, aim.power)
            for pull, factors in zip(pulls, aim_filters):
                for matrix, factor, tilt in zip(pull, factors, tilts):
                    matrix += aim.weight / dimension * factor.conj() * tilt
            scales.append([np.sqrt(aim.weight / dimension * mask) for mask in masks])
            images.append(image)

        # The tail too starts from `after_head`, as its filter holds the phases of the body.
        starts = (before_head, after_head, after_head)
        jobs = []
        for number, (segment, start, pull) in enumerate(zip(self._segments, starts, pulls)):
            write = self._writer(number, filters, scales)
            jobs.append(partial(segment.derivatives, ansatz, start, pull, self._stride, write))
        angle_pulls = in_threads(jobs, wanted=self._threaded)

        def correction(moved: _Outcome, step: np.ndarray) -> np.ndarray:
            pull = np.zeros(step.shape)
            for jacobian, image, overlap, scale in zip(
                self._jacobians, images, moved.overlaps, scales
            ):
                used, rows = jacobian.used, jacobian.rows
                # The step turned W into W exp(-i T). Each half plus its adjoint is the scaled T.
                halves = (
                    0.5j * factor * (dagger(before) @ after @ basis)
                    for before, after, factor, basis in zip(image, overlap, scale, before_head)
                )
                actual = np.empty((len(rows), 1, rows.shape[2]))
                self._fill(actual, [self._sampled(half + dagger(half)) for half in halves])
                excess = actual - step[:, None, used] @ rows
                pull[:, used] -= (excess @ rows.swapaxes(1, 2))[:, 0]
            return pull

        return Linear(self._gram(), np.hstack(angle_pulls), correction)

    def _gram(self) -> np.ndarray:
        """Return the inner products of the rows of the filled Jacobians, summed over the aims."""
        gram = np.zeros((*self.angles.shape, self.angles.shape[1]))
        for used, rows, _ in self._jacobians:
            pieces = np.array_split(rows, _PIECES if self._threaded else 1, axis=2)
            jobs = [partial(np.matmul, piece, piece.swapaxes(1, 2)) for piece in pieces]
            gram[:, used[:, None], used] += sum(in_threads(jobs, wanted=self._threaded))
        return gram

    def _bases_and_filters(
        self, outcome: _Outcome
    ) -> tuple[SectorMatrices, SectorMatrices, list[_Filters]]:
        """Return the basis of the derivatives before the head and after it, and each aim's filters.

        After the head it is the eigenbasis of the body. Without a body, it starts as the
        computational basis or, for a power above 2, as the eigenbasis of the overlap.
        """
        head = after_head = outcome.head
        eigenvalues = [np.ones(matrix.shape[:-1], matrix.dtype) for matrix in head]
        if self._segments[1].layers:
            spectra = [_diagonalised(matrix) for matrix in outcome.body]
            eigenvalues = [values for values, _ in spectra]
            after_head = [vectors for _, vectors in spectra]
        elif self._aims[0].power > 2:
            generators = distances.generators(outcome.overlaps[0])
            after_head = [h @ np.linalg.eigh(g)[1] for h, g in zip(head, generators)]
        before_head = [dagger(h) @ basis for h, basis in zip(head, after_head)]
        filters = []
        for aim in self._aims:
            of_head, of_body, of_tail = zip(*(_filters(v, aim.repeats) for v in eigenvalues))
            filters.append(_Filters(list(of_head), list(of_body), list(of_tail)))
        return before_head, after_head, filters

    def _writer(
        self, segment: int, filters: Sequence[_Filters], scales: Sequence[SectorMatrices]
    ) -> Writer:
        """Return a function that writes one segment's A^dagger P A into every aim's Jacobian."""
        targets = []
        for jacobian, aim_filters, aim_scales in zip(self._jacobians, filters, scales):
            segment_rows = jacobian.by_segment[segment]
            if segment_rows is not None:
                sampled = [
                    self._sampled(scale * factor).astype(np.complex64)
                    for scale, factor in zip(aim_scales, aim_filters[segment])
                ]
                targets.append((segment_rows, sampled))

        def write(angles: slice, matrices: SectorMatrices) -> None:
            for rows, factors in targets:
                self._fill(rows[:, angles], [f * matrix for f, matrix in zip(factors, matrices)])

        return write

    def _fill(self, rows: np.ndarray, matrices: SectorMatrices) -> None:
        """Write complex matrices into real `rows`, in a way that keeps their inner products.

        For whole Hermitian matrices, Re + Im does that. Sampled ones need Re and Im separately.
        """
        for (first, last), matrix in zip(itertools.pairwise(self._edges), matrices):
            flat = np.ascontiguousarray(matrix).reshape(*rows.shape[:2], -1)
            real = flat.real + flat.imag if self._stride == 1 else flat.view(flat.real.dtype)
            rows[:, :, first:last] = real

    def _sampled(self, matrix: np.ndarray) -> np.ndarray:
        """Return the entries that `Segment.derivatives` writes, with a second axis for the angles.

        With a stride, they are the sampled columns and then the diagonal. The columns are scaled up
        for those that are skipped, and their diagonal entries are set to zero.
        """
        size, stride = matrix.shape[-1], self._stride
        if stride == 1:
            return matrix[:, None]
        off_diagonal = 1 - np.eye(size)[:, ::stride]
        scale = (size / len(range(0, size, stride))) ** 0.5 * off_diagonal
        diagonal = np.einsum("...ii->...i", matrix)[..., None]
        return np.concatenate([scale * matrix[..., ::stride], diagonal], axis=-1)[:, None]


def _circuit(
    head: np.ndarray, body: np.ndarray, tail: np.ndarray, repeats: int | None
) -> np.ndarray:
    """Return the circuit of an `Aim` with these `repeats`."""
    if repeats is None:
        return dagger(head) @ body @ head
    if not repeats:
        return tail @ head
    return tail @ (np.linalg.matrix_power(body, repeats) @ head)


def _filters(eigenvalues: np.ndarray, repeats: int | None) -> tuple[np.ndarray, ...]:
    """Return the filters of generators in the head, the body and the tail, for an aim's `repeats`.

    Moving a generator through the body multiplies its entry (j, k) by z = conj(e_j) e_k, where e
    are the body's eigenvalues. With r repeats, the filters are 1, 1 + z + ... + z^(r - 1) and z^r.
    For head^-1 body head, they are 1 - z, 1 and 0.
    """
    z = eigenvalues.conj()[..., :, None] * eigenvalues[..., None, :]
    ones = np.ones_like(z)
    if repeats is None:
        return 1 - z, ones, np.zeros_like(z)
    if not repeats:
        return ones, np.zeros_like(z), ones
    half = np.angle(z) / 2
    half[half == 0] = 1e-20  # The ratio of sines then takes its limit, r.
    amplitude = np.sin(repeats * half) / np.sin(half)
    phase = np.cos((repeats - 1) * half) + 1j * np.sin((repeats - 1) * half)
    powers = eigenvalues**repeats
    return ones, amplitude * phase, powers.conj()[..., :, None] * powers[..., None, :]


def _diagonalised(unitaries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues and the eigenvectors of a stack of unitaries.

    A unitary has the eigenvectors of its Hermitian part, which are far quicker to find.
    """
    vectors = np.linalg.eigh(_SKEW * unitaries + dagger(_SKEW * unitaries))[1]
    return (vectors.conj() * (unitaries @ vectors)).sum(axis=-2), vectors
