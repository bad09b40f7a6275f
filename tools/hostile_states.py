"""Two ways to hold a state of many qubits and apply gates to it, in plain NumPy.

`Amplitudes` lists basis states with their amplitudes. It is exact, and suits few qubits or few
excitations. `MatrixProduct` is truncated, and suits narrow lattices at short times.

A gate is a pair of a tuple of indices and a matrix, and a Pauli string is a tuple of pairs of an
index and a letter. Index 0 is the highest bit.
"""

import functools
import itertools

import cirq
import numpy as np

PAULIS = {letter: cirq.unitary(getattr(cirq, letter)) for letter in "XYZ"}

MOST_AMPLITUDES = 2**18
"""A circuit that spreads a few excitations over more basis states is run as a matrix product."""


class Amplitudes:
    """A state of `size` qubits, as `values` on a sorted array of integers, its `basis`."""

    def __init__(self, size, basis, values):
        self.size, self.basis, self.values = size, basis, values

    def at(self, basis):
        """The amplitudes of any basis states."""
        if len(self.basis) == 2**self.size:
            return self.values[basis]
        places = np.searchsorted(self.basis, basis).clip(max=len(self.basis) - 1)
        return np.where(self.basis[places] == basis, self.values[places], 0)

    def overlap(self, other):
        return np.vdot(self.values, other.at(self.basis))

    def mean(self, string):
        ((flip, factors),) = action({string: 1}, self.basis, self.size)
        return np.vdot(self.at(self.basis ^ flip), factors * self.values)

    def after(self, gates):
        """The state after these gates, or None if it outgrows MOST_AMPLITUDES on the way."""
        basis, values = self.basis, self.values
        for indices, matrix in gates:
            shifts = [self.size - 1 - q for q in indices]
            patterns = np.array(list(itertools.product(*((0, 1 << s) for s in shifts)))).sum(axis=1)
            column = functools.reduce(lambda high, s, b=basis: 2 * high + (b >> s & 1), shifts, 0)
            rest, row = np.unique(basis & ~patterns[-1], return_inverse=True)
            table = np.zeros((len(rest), len(matrix)), dtype=complex)
            table[row, column] = values
            table = table @ matrix.T
            row, column = np.nonzero(abs(table) > 1e-12)
            basis, values = rest[row] | patterns[column], table[row, column]
            if len(basis) > MOST_AMPLITUDES:
                return None
        order = np.argsort(basis)
        return Amplitudes(self.size, basis[order], values[order])


def apply_gates(gates, vectors, size):
    """The gates applied to a full vector, or to each column of a matrix."""
    tensor = vectors.reshape((2,) * size + (-1,))
    for indices, matrix in gates:
        front = range(len(indices))
        moved = np.moveaxis(tensor, indices, front)
        product = matrix @ moved.reshape(len(matrix), -1)
        tensor = np.moveaxis(product.reshape(moved.shape), front, indices)
    return tensor.reshape(vectors.shape)


def action(terms, basis, size):
    """Pairs (flip, factors), such that the terms take |x> to the sum of factors[x] |x ^ flip>."""
    signs = functools.cache(lambda q: (1 - 2 * (basis >> (size - 1 - q) & 1)).astype(np.int8))
    by_flip = {}
    for string, weight in terms.items():
        flip = sum(1 << (size - 1 - q) for q, letter in string if letter != "Z")
        sign = np.ones(len(basis), dtype=np.int8)
        for q in (q for q, letter in string if letter != "X"):
            sign *= signs(q)
        phase = 1j ** sum(letter == "Y" for _, letter in string)
        by_flip[flip] = by_flip.get(flip, 0) + complex(weight * phase) * sign
    return by_flip.items()


class MatrixProduct:
    """A chain of sites of `width` qubits, at first all zeros.

    The tensors, of shape (left, site, right), are right-orthonormal, and `schmidt[k]` holds the
    singular values to the left of site k. Gates are applied without dividing by those.
    """

    def __init__(self, size, width, cutoff):
        self.size, self.width, self.cutoff, self.levels = size, width, cutoff, 2**width
        zero = np.eye(self.levels, 1, dtype=complex).reshape(1, -1, 1)
        self.tensors, self.schmidt = [zero] * (size // width), [np.ones(1)] * (size // width)

    def after(self, gates):
        """Apply the gates in place, and return the state. Distant sites are swapped together."""
        levels = self.levels
        swap = np.eye(levels**2).reshape((levels,) * 4).swapaxes(0, 1).reshape(levels**2, -1)
        for sites, matrix in self.fused(gates):
            if len(sites) == 1:
                self.tensors[sites[0]] = matrix @ self.tensors[sites[0]]
                continue
            left, right = sites
            for site in range(right - 1, left, -1):
                self.apply_to_pair(site, swap)
            self.apply_to_pair(left, matrix)
            for site in range(left + 1, right):
                self.apply_to_pair(site, swap)
        return self

    def fused(self, gates):
        """The gates on whole sites, each multiplied into the one before if that covers it."""
        fused, last = [], {}
        for indices, matrix in gates:
            sites = sorted({q // self.width for q in indices})
            previous = {last.get(site) for site in sites}
            if len(previous) > 1 or None in previous:
                last.update(dict.fromkeys(sites, len(fused)))
                fused.append([sites, np.eye(self.levels ** len(sites), dtype=complex)])
            entry = fused[last[sites[0]]]
            local = [entry[0].index(q // self.width) * self.width + q % self.width for q in indices]
            entry[1] = apply_gates([(local, matrix)], entry[1], self.width * len(entry[0]))
        return fused

    def apply_to_pair(self, site, matrix):
        pair = np.tensordot(self.tensors[site], self.tensors[site + 1], 1)
        left, right = pair.shape[0], pair.shape[-1]
        pair = (matrix @ pair.reshape(left, -1, right)).reshape(left * self.levels, -1)
        weighted = self.schmidt[site].repeat(self.levels)[:, None] * pair
        # The cutoffs are far above rounding, so the density matrix is as good as a slower SVD.
        weights, vectors = np.linalg.eigh(weighted.conj().T @ weighted)
        kept = np.cumsum(weights) > self.cutoff
        weights, vectors = weights[kept], vectors[:, kept]
        self.schmidt[site + 1] = np.sqrt(weights / weights.sum())
        self.tensors[site] = (pair @ vectors).reshape(left, self.levels, -1) / weights.sum() ** 0.5
        self.tensors[site + 1] = vectors.conj().T.reshape(-1, self.levels, right)

    def at(self, basis):
        """The amplitudes of any basis states."""
        rows = np.ones((len(basis), 1), dtype=complex)
        for site, tensor in enumerate(self.tensors):
            levels = basis >> (self.size - (site + 1) * self.width) & (self.levels - 1)
            rows = np.tensordot(rows, tensor, 1)[np.arange(len(basis)), levels]
        return rows[:, 0]

    def overlap(self, other):
        """The overlap of the two states, each normalised."""
        pairs = (self, other), (self, self), (other, other)
        both, first, second = (contract(np.eye(1), a.tensors, b.tensors) for a, b in pairs)
        return both / np.sqrt(abs(first * second))

    def mean(self, string):
        sites = [q // self.width for q, _ in string]
        span, turned = slice(min(sites), max(sites) + 1), list(self.tensors)
        for site, (q, letter) in zip(sites, string):
            turned[site] = pauli_matrix([(q % self.width, letter)], self.width) @ turned[site]
        return contract(np.diag(self.schmidt[span.start] ** 2), self.tensors[span], turned[span])


def contract(left, bras, kets):
    for bra, ket in zip(bras, kets):
        left = np.tensordot(bra.conj(), np.tensordot(left, ket, 1), ((0, 1), (0, 1)))
    return np.trace(left)


def pauli_matrix(string, size):
    gates = [((q,), PAULIS[letter]) for q, letter in string]
    return apply_gates(gates, np.eye(2**size, dtype=complex), size)
