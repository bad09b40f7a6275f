"""DMRG against the eigenvalues of a dense matrix."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cirq_thrift._simulation.tensor_networks.dmrg import largest_eigenvalue


def random_operator(sizes, bond, rng):
    bonds = [1, *[bond] * (len(sizes) - 1), 1]
    shapes = [(bonds[k], size, size, bonds[k + 1], 2) for k, size in enumerate(sizes)]
    return [rng.normal(size=shape).view(complex)[..., 0] for shape in shapes]


def true_value(operator):
    def joined(first, second):
        both = np.einsum("loim,mpjr->lopijr", first, second)
        return both.reshape(len(both), *[first.shape[1] * second.shape[1]] * 2, -1)

    matrix = functools.reduce(joined, operator)[0, :, :, 0]
    return np.linalg.eigvalsh(matrix + matrix.conj().T)[-1] / 2


@given(st.lists(st.sampled_from([2, 4]), min_size=2, max_size=3), st.integers(0, 99))
def test_it_is_exact_where_no_bond_is_cut(sizes, seed):
    operator = random_operator(sizes, 3, rng := np.random.default_rng(seed))
    assert largest_eigenvalue(operator, [4] * 3, rng) == pytest.approx(true_value(operator))


def test_an_entangled_eigenvector_leaves_it_too_low():
    operator = random_operator([2] * 8, 6, rng := np.random.default_rng(0))
    poor, better = (largest_eigenvalue(operator, [dimension] * 4, rng) for dimension in (1, 8))
    assert poor < 0.8 * better
    assert better <= true_value(operator) * (1 + 1e-12)
