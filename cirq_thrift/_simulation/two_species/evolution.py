"""The exact evolution of a matrix of amplitudes, by a Chebyshev series in little memory.

With A the amplitudes, H A = H_rows A + A H_columns^T + V * A. The first two are sparse matrices on
one species, and V is the interaction between the two, which is diagonal. The series is that of
`vectors/evolution.py`. It keeps two terms at a time beside the sum. If H is real, those are real
too, and the real and the imaginary part of A are evolved one after the other.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from cirq_thrift._hamiltonians.fermions import jordan_wigner
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._simulation.budget import Budget
from cirq_thrift._simulation.interface import Cost
from cirq_thrift._simulation.two_species import kernels
from cirq_thrift._simulation.two_species.space import Space, Species
from cirq_thrift._simulation.vectors.evolution import chebyshev_weights

_SECONDS_PER_AMPLITUDE = 5e-9
"""The time of one product with H in real single precision, measured on 16 sites."""
_SECONDS_PER_TERM = 5e-5
"""What Python adds to that for each term."""
_SECONDS_TO_SET_UP = 5e-3
"""A round figure for the time to make a cluster's sparse matrices. 3x4 sites take about 0.01."""
_TERMS_OF_THE_TAIL = 5
"""A series has about so many terms beyond one for each radian, as on 3x4 sites at t T = 1/2."""
_BYTES_PER_AMPLITUDE = 24
"""The amplitudes and two terms of the series, in single precision."""
_MOST_FOR_DENSE = 200
"""The energies of a species with at most so many configurations come from a dense matrix."""
_SAFETY = 1.01
"""The factor on the spectral radius, whose ends are found only to three digits."""


def predicted_cost(amplitudes: int, radians: float) -> Cost:
    """Return the cost of an evolution in single precision, before it has been set up.

    `radians` is the time, times the sum of the sizes of H's terms.
    """
    terms = radians + _TERMS_OF_THE_TAIL
    seconds = _SECONDS_TO_SET_UP + terms * (_SECONDS_PER_TERM + _SECONDS_PER_AMPLITUDE * amplitudes)
    return Cost(seconds, _BYTES_PER_AMPLITUDE * amplitudes)


class Evolution:
    """Evolves amplitudes under hops, potentials and density-density terms in a `mode_order`."""

    def __init__(
        self, space: Space, terms: Mapping[pauli.String, float], mode_order: Sequence[int]
    ) -> None:
        self._space = space
        rows, columns = space.species
        within: tuple[dict[pauli.String, float], ...] = {}, {}
        interaction = np.zeros((len(rows.modes), len(columns.modes)))
        strings, signs = jordan_wigner.carried(terms, mode_order, space.order)
        for string, value in zip(strings, signs * list(terms.values())):
            modes = sorted(pauli.support(string), key=space.side_of)
            if modes and space.side_of(modes[0]) == space.side_of(modes[-1]):
                within[space.side_of(modes[0])][string] = value
            elif modes:
                interaction[rows.modes.index(modes[0]), columns.modes.index(modes[1])] = value
        # Z_a Z_b = Z_b - 2 n_a Z_b. The first term joins the matrix of the columns, and the second
        # is the potential on mode a. Like the matrices, that is scaled by 2 / r.
        fields = interaction @ (1 - 2 * columns.occupations.T)
        matrices = [_sparse(species, part) for species, part in zip(space.species, within)]
        lowest, highest = np.sum([_extremes(matrix) for matrix in matrices], axis=0)
        reach = np.abs(interaction).sum()
        self._radius = _SAFETY * ((highest - lowest) / 2 + reach)
        scale = 2 / self._radius if self._radius else 0.0
        shift = fields.sum(axis=0) - (highest + lowest) / 2
        matrices[1] = matrices[1] + scipy.sparse.diags_array(shift)
        self._is_real = not any(matrix.data.imag.any() for matrix in matrices)
        self._real = np.zeros(0, space.dtype).real.dtype
        self._dtype = self._real if self._is_real else space.dtype
        scaled = [(scale * matrix).tocsr() for matrix in matrices]
        self._matrices = [(m.real if self._is_real else m).astype(self._dtype) for m in scaled]
        self._potentials = (-2 * scale * fields).astype(self._real)

    def seconds(self, matrix: np.ndarray, time: float) -> float:
        """Return the least predicted time to evolve these amplitudes: one term for each radian."""
        series = 2 if self._is_real and matrix.imag.any() else 1
        return series * abs(self._radius * time) * self._seconds_per_term

    def evolve(self, matrix: np.ndarray, time: float, budget: Budget) -> None:
        """Evolve the amplitudes in place, up to a global phase."""
        weights = self._weights(time)
        parts = [(1, matrix.real), (1j, matrix.imag)] if self._is_real else [(1, matrix)]
        starts = [(factor, part.copy()) for factor, part in parts if part.any()]
        matrix[:] = 0
        with budget.task("two-species state", len(starts) * len(weights)) as done:
            while starts:
                factor, now = starts.pop()
                before = np.zeros_like(now)
                for degree, weight in enumerate(map(float, weights)):
                    if degree:  # T_(k+1) = 2 (H / r) T_k - T_(k-1), and T_1 = (H / r) T_0.
                        self._twice_product_minus(before, now)
                        before, now = now, before
                    if degree == 1:
                        now *= 0.5
                    scale = matrix.dtype.type(factor * weight * (-1j if degree % 2 else 1))
                    self._space.in_threads(kernels.add_multiple, len(now), matrix, scale, now)
                    done(self._seconds_per_term)
                del before

    @property
    def _seconds_per_term(self) -> float:
        per_amplitude = _SECONDS_PER_AMPLITUDE * self._dtype.itemsize / 4
        return _SECONDS_PER_TERM + per_amplitude * self._space.amplitudes

    def _weights(self, time: float) -> np.ndarray:
        return chebyshev_weights(self._radius * time, self._real)

    def _twice_product_minus(self, before: np.ndarray, now: np.ndarray) -> None:
        """Overwrite `before` with 2 (H / r) `now` - `before`."""
        rows, columns = self._space.species
        passes = [
            (before, -1, now, rows.occupied, self._potentials),
            (before.T, 1, now.T, np.zeros((columns.count, 0), dtype=int), self._potentials[:0]),
        ]
        for (total, kept, view, occupied, potentials), h in zip(passes, self._matrices):
            self._space.in_threads(
                kernels.add_product,
                view.shape[1],
                *(total, self._real.type(kept), view, h.indptr, h.indices, h.data),
                *(occupied, potentials),
            )


def _sparse(species: Species, terms: dict[pauli.String, float]) -> scipy.sparse.csr_array:
    """Return the matrix of Pauli terms among the configurations of one species."""
    rows, images, weights = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)], [np.zeros(0)]
    flipped = functools.cache(species.flipped)
    for string, value in terms.items():
        flips, z = species.masks(string)
        before, after = flipped(flips)
        rows.append(before)
        images.append(after)
        weights.append(value * 1j ** (flips & z).bit_count() * species.signs(z)[before])
    entries = np.concatenate(weights), (np.concatenate(images), np.concatenate(rows))
    matrix = scipy.sparse.csr_array(entries, (species.count, species.count))
    matrix.eliminate_zeros()
    return matrix


def _extremes(matrix: scipy.sparse.csr_array) -> tuple[float, float]:
    """Return the lowest and the highest eigenvalue of a Hermitian matrix."""
    if matrix.shape[0] <= _MOST_FOR_DENSE:
        values = np.linalg.eigvalsh(matrix.toarray())
        return values[0], values[-1]
    start = np.random.default_rng(0).normal(size=matrix.shape[0])
    lowest, highest = (
        scipy.sparse.linalg.eigsh(matrix, 1, which=end, v0=start, tol=1e-4)[0][0]
        for end in ("SA", "LA")
    )
    return lowest, highest
