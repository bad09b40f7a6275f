"""The states of two species with fixed numbers of particles, as a matrix of amplitudes.

A *configuration* of a species is an integer with a bit for each of its modes. The rows are the
configurations of the first species, and the columns those of the second. At half filling, 16 sites
have 12,870 of each, which is 1.3 GB in single precision. ffsim stores its states in the same way.

For fermions, the amplitudes are in the mode order that has the whole first species first.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from cirq_thrift._hamiltonians.fermions import jordan_wigner
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._hamiltonians.states.initial_states import particles_in
from cirq_thrift._runtime import checkpoint, in_threads
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.two_species.kernels import STRIP
from cirq_thrift._simulation.two_species.superposition import Superposition
from cirq_thrift._simulation.vectors.subspaces import Filling, dimension, sums_of_bits

_MOST_CONFIGURATIONS = 2**18
"""The limit for one species, whose tables are built in Python."""
_MOST_MODES = 62
"""A configuration must fit in a signed 64-bit integer."""
_MOST_IN_DOUBLE_PRECISION = 2**24
"""Larger matrices are kept in single precision."""
_WORTH_THREADS = 2**18
"""The fewest amplitudes that several threads share."""
_MOST_PIECES = 32
"""A pass is cut into at most so many jobs, with a checkpoint before each."""
_AT_ONCE = 2**21
"""The amplitudes that NumPy works on at a time, which bounds its temporary arrays."""

Start = Superposition | Determinant
"""An initial state."""


class Species:
    """Groups of modes with so many particles each. The k-th mode is bit k of a configuration."""

    def __init__(self, filling: Filling) -> None:
        self.modes = sorted(mode for modes, _ in filling for mode in modes)
        self.count, self.particles = dimension(filling), sum(count for _, count in filling)
        if len(self.modes) > _MOST_MODES or self.count > _MOST_CONFIGURATIONS:
            raise OutOfReach("a species has too many configurations")
        self.bit = {mode: 1 << k for k, mode in enumerate(self.modes)}
        self._groups = tuple((tuple(map(self.bit.__getitem__, m)), count) for m, count in filling)

    @property
    def configurations(self) -> np.ndarray:
        """All configurations, ascending."""
        return _configurations(self._groups)

    @functools.cached_property
    def occupations(self) -> np.ndarray:
        """The 0 or 1 of each mode in each configuration, with shape (count, modes)."""
        return self.configurations[:, None] >> np.arange(len(self.modes)) & 1

    @property
    def occupied(self) -> np.ndarray:
        """The positions of the occupied modes, with shape (count, particles)."""
        return np.nonzero(self.occupations)[1].reshape(self.count, self.particles)

    def masks(self, string: pauli.String) -> pauli.Mask:
        """Return the bits that a Pauli string flips in this species, and those that give a sign."""
        flips = sum(self.bit.get(mode, 0) for mode, letter in string if letter != "Z")
        return flips, sum(self.bit.get(mode, 0) for mode, letter in string if letter != "X")

    def signs(self, mask: int) -> np.ndarray:
        """Return for each configuration -1 if an odd number of these bits is set, or else 1."""
        return 1.0 - 2.0 * (np.bitwise_count(self.configurations & mask) & 1)

    def flipped(self, mask: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows that stay configurations when these bits flip, and their images."""
        images = np.searchsorted(self.configurations, self.configurations ^ mask) % self.count
        rows = np.flatnonzero(self.configurations[images] == self.configurations ^ mask)
        return rows, images[rows]


class Space:
    """The amplitudes that `start` can reach, if particles move only within each of the `groups`.

    The groups are shared out between two species as evenly as they allow.

    Attributes:
        species: That of the rows, and that of the columns.
        order: The mode order of the amplitudes.
        dtype: Their type.
    """

    def __init__(
        self, groups: Iterable[tuple[int, ...]], start: Start, *, single_precision: bool = False
    ) -> None:
        fillings: list[Filling] = [(), ()]
        for modes in sorted(groups, key=len, reverse=True):
            side = int(dimension(fillings[1]) < dimension(fillings[0]))
            fillings[side] += ((modes, _particles(start, modes)),)
        self.species, self._start = [Species(filling) for filling in fillings], start
        rows, columns = self.species
        self.order, self.shape = rows.modes + columns.modes, (rows.count, columns.count)
        self.amplitudes = rows.count * columns.count
        is_single = single_precision or self.amplitudes > _MOST_IN_DOUBLE_PRECISION
        self.dtype = np.dtype(np.complex64 if is_single else np.complex128)

    def side_of(self, mode: int) -> int:
        """Return 0 for a mode of the rows' species, and 1 for one of the columns'."""
        return int(mode in self.species[1].bit)

    def in_threads(self, loop: Callable[..., None], length: int, *arguments: object) -> None:
        """Call `loop(*arguments, first, last)` for pieces of `range(length)`, side by side."""
        pieces = min(math.ceil(length / STRIP), math.ceil(self.amplitudes / _WORTH_THREADS))
        pieces = min(pieces, _MOST_PIECES)
        piece = STRIP * math.ceil(length / pieces / STRIP)
        jobs = [
            functools.partial(loop, *arguments, first, min(length, first + piece))
            for first in range(0, length, piece)
        ]
        in_threads(jobs, wanted=len(jobs) > 1)

    def start(self, mode_order: Sequence[int] | None = None) -> np.ndarray:
        """Return the initial amplitudes. Fermions need the `mode_order` that they were given in."""
        start, matrix = self._start, np.zeros(self.shape, self.dtype)
        if isinstance(start, Determinant):
            up, down = (_minors(start, species).astype(self.dtype) for species in self.species)
            return np.outer(up, down, out=matrix)
        places = []
        for species in self.species:
            configurations = start.bits[:, species.modes] @ (1 << np.arange(len(species.modes)))
            places.append(np.searchsorted(species.configurations, configurations))
        # Each pair of particles that the two mode orders list differently gives a sign.
        exchanged = jordan_wigner.exchanged(mode_order or self.order, self.order)
        crossings = (start.bits @ exchanged * start.bits).sum(axis=1)
        matrix[tuple(places)] = start.amplitudes * (-1.0) ** crossings
        return matrix

    def means(self, matrix: np.ndarray, strings: Sequence[pauli.String]) -> np.ndarray:
        """Return the means of Pauli strings, which are in this mode order.

        A string is a product of one on each species. All that flip the same modes are read in one
        pass, as (signs of the rows) (conjugate of the flipped matrix times the matrix) (signs of
        the columns).
        """
        rows, columns = self.species
        by_flips: dict[tuple[int, int], list[tuple[int, int, int]]] = defaultdict(list)
        for number, string in enumerate(strings):
            (row_flips, row_z), (column_flips, column_z) = (s.masks(string) for s in self.species)
            by_flips[row_flips, column_flips].append((number, row_z, column_z))
        means = np.zeros(len(strings))
        for (row_flips, column_flips), members in by_flips.items():
            distinct = list({mask: None for *_, mask in members})
            column_signs = np.array([columns.signs(mask) for mask in distinct]).T
            sums = self._row_sums(matrix, row_flips, column_flips, column_signs)
            for number, row_z, column_z in members:
                ys = (row_flips & row_z).bit_count() + (column_flips & column_z).bit_count()
                means[number] = (
                    1j**ys * rows.signs(row_z) @ sums[:, distinct.index(column_z)]
                ).real
        return means

    def _row_sums(
        self, matrix: np.ndarray, row_flips: int, column_flips: int, column_signs: np.ndarray
    ) -> np.ndarray:
        """Return the flipped, conjugated matrix times the matrix, summed with each set of signs."""
        rows, row_images = self.species[0].flipped(row_flips)
        columns, column_images = self.species[1].flipped(column_flips)
        sums = np.zeros((len(matrix), column_signs.shape[1]), dtype=complex)
        column_signs, piece = column_signs[columns], max(1, _AT_ONCE // self.shape[1])
        for first in range(0, len(rows), piece):
            checkpoint()
            here = slice(first, first + piece)
            kets = matrix[rows[here]]
            if column_flips:
                products = matrix[row_images[here]][:, column_images].conj() * kets[:, columns]
            elif row_flips:
                products = matrix[row_images[here]].conj() * kets
            else:
                products = kets.real**2 + kets.imag**2
            sums[rows[here]] = products @ column_signs
        return sums


_configurations = functools.lru_cache(maxsize=64)(sums_of_bits)


def _particles(start: Start, modes: Sequence[int]) -> int:
    """Return the number of particles in `modes`, or raise `OutOfReach` if it is not definite."""
    if isinstance(start, Determinant):
        counts = {particles_in(start, modes)}
    else:
        counts = set(start.bits[:, modes].sum(axis=1).tolist())
    if len(counts) > 1 or (count := counts.pop()) is None:
        raise OutOfReach("the state has no definite numbers of particles")
    return count


def _minors(state: Determinant, species: Species) -> np.ndarray:
    """Return the amplitude of each configuration: a determinant of the occupied orbitals."""
    weights, orbitals = np.linalg.eigh(state.density[np.ix_(species.modes, species.modes)])
    return np.asarray(np.linalg.det(orbitals[:, weights > 0.5][species.occupied]))
