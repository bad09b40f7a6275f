"""Hamiltonians add, subtract and scale, and keep their sites."""

import cirq
import numpy as np
import openfermion
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q

import cirq_thrift as ct

F = openfermion.FermionOperator
CHAIN, HUBBARD = ct.heisenberg(4, 0.3, oracle.fields(4)), ct.fermi_hubbard(3, 1, 4)
UP_THEN_DOWN = ct.as_hamiltonian(
    openfermion.reorder(
        openfermion.fermi_hubbard(3, 1, 1, 4, periodic=False), openfermion.up_then_down
    ),
    spin_layout="up_then_down",
)
factors = st.floats(-3, 3).map(lambda x: round(x, 3))


@given(factors, factors, factors)
def test_the_matrix_of_a_combination_is_the_combination_of_the_matrices(a, b, c):
    ising = ct.ising(4, 0.7)
    combined = a * CHAIN - ising * b + c
    wanted = a * oracle.dense(CHAIN) - b * oracle.dense(ising) + c * np.eye(16)
    np.testing.assert_allclose(oracle.dense(combined, 4), wanted, atol=1e-12)
    assert combined.num_qubits == 4 and combined.particles == "spins"


def test_they_compare_as_values():
    ising = ct.ising(4, 0.5)
    assert CHAIN + ising == ising + CHAIN == sum([ising, CHAIN])
    assert np.float64(2) * ising == ising + ising == ising / 0.5 == ct.ising(4, 1, 2)
    assert -1 * -ising == ising != -ising and 1 - ising == -ising + 1
    assert not (ising - ising).qubit_operator.terms
    assert ct.count_resources(ct.build_circuit(0 * HUBBARD, 1, steps=1)).two_qubit_gates == 0


@pytest.mark.parametrize(
    "other", [Q("X5 Y1", 0.5), 0.5 * cirq.X(cirq.LineQubit(5)) * cirq.Y(cirq.LineQubit(1))]
)
def test_other_operators_add_by_index(other):
    total = CHAIN + other
    assert total.qubit_operator == CHAIN.qubit_operator + Q("Y1 X5", 0.5)
    assert total.num_qubits == 6


def test_operators_on_cirq_qubits_keep_them():
    a, b, c = cirq.GridQubit.rect(1, 3)
    total = ct.as_hamiltonian(cirq.X(b) * cirq.X(c)) + cirq.Z(a)
    assert total == ct.as_hamiltonian(cirq.X(b) * cirq.X(c) + cirq.Z(a))
    assert cirq.PauliSum.wrap(cirq.Z(a)) + ct.as_hamiltonian(cirq.X(b) * cirq.X(c)) == total


@pytest.mark.parametrize("added", [F("0^ 4") + F("4^ 0"), F("0^ 1") + F("1^ 0"), F("2^ 2", 3)])
def test_fermions_keep_their_sites_and_signs_even_if_the_mode_order_changes(added):
    total = HUBBARD + added
    wanted = openfermion.fermi_hubbard(3, 1, 1, 4, periodic=False) + added
    assert (total.particles, total.sites) == ("spinful", HUBBARD.sites)
    carried = total.to_openfermion(oracle.dense(total))
    np.testing.assert_allclose(carried, oracle.dense(wanted, 6), atol=1e-12)


def test_a_lattice_keeps_its_shape_and_a_chain_its_blocks():
    grid = ct.ising((2, 3), 0.5) + ct.ising(6, 0, oracle.fields(6))
    start = ct.exact_values(2 * grid, [0], initial_state="neel").exact[:6]
    assert start.tolist() == [1, -1, 1, -1, 1, -1] and grid.lattice.shape == (2, 3)
    hops, interaction = ct.fermi_hubbard(3, 1, 0), ct.fermi_hubbard(3, 0, 1)
    assert ct.build_circuit(hops + 4 * interaction, 1, steps=2) == ct.build_circuit(
        HUBBARD, 1, steps=2
    )
    assert (HUBBARD + Q("Z0")).qubit_operator == HUBBARD.qubit_operator + Q("Z0")


def test_drives_add_and_scale():
    raising = Q("X0", 0.5) + Q("Y0", 0.5j)
    lowering = openfermion.hermitian_conjugated(raising)
    driven = ct.as_hamiltonian(
        [
            CHAIN,
            (raising, lambda t, w: np.exp(1j * w * t)),
            (lowering, lambda t, w: np.exp(-1j * w * t)),
        ],
        args={"w": 2},
    )
    other = ct.as_hamiltonian([(Q("Z2"), np.cos)])
    assert (2 * driven - other).at(0.4) == 2 * driven.at(0.4) - other.at(0.4)


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        (HUBBARD, ct.ising(6, 1), "spinful fermions on 3 sites.* and spins"),
        (CHAIN, F("0^ 0"), "fermions and spins"),
        (HUBBARD, ct.fermi_hubbard(6, 1, spinless=True), "spinful .* and spinless"),
        (HUBBARD, UP_THEN_DOWN, r"\(0, 1\).*\(0, 3\)"),
        (HUBBARD, Q("X0 Z1 X2"), "no Jordan-Wigner order"),
        (ct.ising((2, 3), 1), ct.ising((3, 2), 1), r"shapes \(2, 3\) and \(3, 2\)"),
        (CHAIN, cirq.Z(cirq.GridQubit(0, 0)), "plain indices"),
        (UP_THEN_DOWN, F("7^ 7"), "same particles and sites"),
    ],
)
def test_modes_that_mean_different_things_are_refused(first, second, reason):
    with pytest.raises(ValueError, match=f"modes mean the same.*{reason}"):
        first + second


def test_what_is_not_a_hermitian_combination_is_refused():
    with pytest.raises(ValueError, match="must be a finite real number"):
        1j * CHAIN
    with pytest.raises(TypeError, match="must be a real number"):
        CHAIN * CHAIN
    with pytest.raises(ValueError, match="must be Hermitian"):
        HUBBARD + F("0^ 2")
