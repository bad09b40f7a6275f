"""An initial state that is a table of zeros and ones may be bits or orbitals."""

import numpy as np
import pandas as pd
import pytest

import cirq_thrift as ct

CHAIN, GRID = ct.heisenberg(4, 0.25, [0] * 4), ct.ising((2, 3), 0.5)
FERMIONS = ct.fermi_hubbard(4, 1, spinless=True)


def occupations(h, state):
    """The probability of a one on each index, in the state that is prepared."""
    circuit = ct.build_circuit(h, 0, steps=1, initial_state=state)
    weights = abs(circuit.final_state_vector(dtype=complex).reshape([2] * h.num_qubits)) ** 2
    return [weights.take(1, axis).sum() for axis in range(h.num_qubits)]


@pytest.mark.parametrize(
    ("h", "table"),
    [
        (CHAIN, np.array([[0, 1, 0, 1]])),
        (CHAIN, np.array([[[0.0, 1, 1, 1]]])),
        (CHAIN, np.array([[True, True, False, False]])),
        (CHAIN, np.array([[0], [1], [0], [1]])),
        (CHAIN, [[0, 0, 0, 0]]),
        (CHAIN, [["0", "1", "0", "1"]]),
        (ct.ising(2, 0.5), pd.DataFrame([[1, 0]])),
        (GRID, [[1, 1, 0], [0, 1, 0]]),
    ],
)
def test_one_row_or_the_grid_gives_the_bits_of_spins(h, table):
    assert occupations(h, table) == pytest.approx(np.ravel(table).astype(float), abs=1e-9)


@pytest.mark.parametrize(
    ("h", "state", "message"),
    [
        (CHAIN, [[0, 1, 0, 1], [1, 0, 1, 0]], "one row.*mixture.*orbitals"),
        (CHAIN, np.eye(4)[[0, 3]], "one row.*mixture.*orbitals"),
        (CHAIN, np.array([[1, -1, 1, -1]]), r"0 for Z = \+1"),
        (GRID, [[1, 1], [0, 0], [1, 0]], r"shape \(2, 3\), got \[\[1, 1\], "),
        (ct.ising(2, 0.5), {1, 0}, "one bit for each"),
    ],
)
def test_bits_without_one_meaning_are_refused(h, state, message):
    with pytest.raises(ValueError, match=message):
        occupations(h, state)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("h", [CHAIN, FERMIONS])
def test_orbitals_stay_orbitals(h):
    for state in ({"orbitals": [[0, 1, 0, 1]]}, [[0, 0.5, 0, 0.5]]):
        assert occupations(h, state) == pytest.approx([0, 0.5, 0, 0.5], abs=1e-9)


def test_for_fermions_a_row_is_one_particle():
    assert occupations(FERMIONS, np.eye(4)[[0, 3]]) == pytest.approx([1, 0, 0, 1], abs=1e-9)
    with pytest.warns(UserWarning, match="orbital of one particle; pass a flat list"):
        assert occupations(FERMIONS, [[0, 1, 0, 1]]) == pytest.approx([0, 0.5, 0, 0.5], abs=1e-9)
