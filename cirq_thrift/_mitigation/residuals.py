"""Linear combinations of corrected means that would vanish if the model of noise were right.

The circuit and its fold must give the same true means. A pair of spins counts by its connected
part, since the rest repeats what the two spins say alone.

A conserved number gives more. With S the sum of its spins, <(S - <S>) Z_i> is zero for each spin
Z_i among them, whatever the Hamiltonian. So is the part of it from the spins that can be correlated
with Z_i, which has less shot noise. Errors near that spin raise it in proportion to their
rate. This needs no fold and drops no shot, so it often tells more than post-selection would.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._noise.light_cones import Products


def connected(products: Products, means: np.ndarray) -> scipy.sparse.csr_array:
    """Return the matrix that takes changes of the means to those of their connected parts.

    Only pairs whose spins are among the products are reduced.
    """
    column = {product: k for k, product in enumerate(products)}
    entries = [(k, k, 1.0) for k in range(len(products))]
    for pair, row in column.items():
        if len(pair) == 2 and pair[:1] in column and pair[1:] in column:
            first, second = column[pair[:1]], column[pair[1:]]
            entries += [(row, first, -means[second]), (row, second, -means[first])]
    rows, columns, values = zip(*entries)
    return scipy.sparse.csr_array((values, (rows, columns)))


def conservation(
    products: Products, means: np.ndarray, numbers: Sequence[Symmetry], may_correlate: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return A and b such that A x = b for the true means x, with a row for each conserved spin.

    The row of spin i is <(S - S_0) (Z_i - m_i)>. S sums the spins of its conserved number that it
    `may_correlate` with, and S_0 and m_i are the given `means` of S and Z_i. The products must
    include all spins and pairs.
    """
    column = {product: k for k, product in enumerate(products)}
    spins = [(spin, number) for number in numbers for spin in number.qubits]
    matrix, constants = np.zeros((len(spins), len(products))), np.zeros(len(spins))
    for k, (spin, number) in enumerate(spins):
        qubits = [qubit for qubit in number.qubits if may_correlate[spin, qubit]]
        total, mean = sum(means[column[qubit,]] for qubit in qubits), means[column[spin,]]
        matrix[k, [column[min(spin, q), max(spin, q)] for q in qubits if q != spin]] = 1
        matrix[k, [column[qubit,] for qubit in qubits]] = -mean
        matrix[k, column[spin,]] -= total
        constants[k] = -1 - total * mean
    return matrix, constants
