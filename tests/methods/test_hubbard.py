import numpy as np
import openfermion
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from oracle import dense, error, exact, slope, unitary

import cirq_thrift as ct

SIZES = st.floats(-7, 2).map(lambda power: 10**power)
SIGNED = st.tuples(SIZES, st.sampled_from([-1, 1])).map(np.prod)


@settings(max_examples=150)
@given(SIGNED, SIGNED)
@example(1.0, 2 * np.pi)
@example(np.pi / 2, 1e-3)
@example(np.pi, np.pi)
@example(1e-9, 4 * np.pi)
@example(0.3 * np.pi, 1.6 * np.pi)
@pytest.mark.slow
def test_exact_block(tunneling, coulomb):
    h = ct.fermi_hubbard(2, tunneling, coulomb)
    circuit = ct.build_circuit(h, 1.0, method="thrift1", steps=1, blocks="exact")
    assert len(circuit) <= 7
    assert np.abs(unitary(circuit) - exact(h, 1.0)).max() < 1e-10


@pytest.mark.parametrize("time", [0.01, 0.039, 0.041, 1.0, -3.0, 20.0])
def test_three_layer_block_is_exact_to_first_order_in_hopping(time):
    hops = np.array([1e-3, 2e-3]) / max(1, abs(time))
    circuits = [(h := ct.fermi_hubbard(2, t), ct.build_circuit(h, time, steps=1)) for t in hops]
    errors = [np.abs(unitary(c) - exact(h, time)).max() for h, c in circuits]
    assert slope(hops, errors) > 1.9


@pytest.mark.parametrize("h", [ct.fermi_hubbard(2, 1.0), ct.fermi_hubbard(3, [0, 1.0])])
def test_steps_of_a_lone_three_layer_block_stay_apart(h):
    errors = [error(ct.build_circuit(h, 2, method="thrift2", steps=n), h, 2) for n in (8, 16)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


def test_blocks_hold_only_hopping_and_interaction_gates():
    for blocks in ("exact", "three_layer"):
        circuit = ct.build_circuit(ct.fermi_hubbard(4, 0.3), 2, steps=2, blocks=blocks)
        for op in circuit.all_operations():
            gate = op.gate._unitary_()
            if len(op.qubits) == 2 and op.qubits[1].x - op.qubits[0].x == 2:
                gate[1, 2] = gate[2, 1] = 0
                assert gate[0, 0] == pytest.approx(gate[3, 3])
            else:
                assert len({qubit.x // 2 for qubit in op.qubits}) == 1
            np.testing.assert_allclose(gate, np.diag(gate.diagonal()), atol=1e-14)


def test_an_override_may_not_lower_the_order():
    with pytest.raises(ValueError, match="lower the order"):
        ct.build_circuit(
            ct.fermi_hubbard(3, 0.1), 1, method="thrift4", steps=1, blocks="three_layer"
        )


def test_model_is_openfermions_in_ladder_order():
    fermions = openfermion.fermi_hubbard(3, 1, 0.3, 2.0, 0.4, 0.1, periodic=False)
    h = ct.fermi_hubbard(3, 0.3, 2.0, chemical_potential=0.4, magnetic_field=0.1)
    np.testing.assert_allclose(*(np.linalg.eigvalsh(dense(o)) for o in (h, fermions)), atol=1e-12)
    np.testing.assert_allclose(np.abs(dense(h)), np.abs(dense(fermions)), atol=1e-12)
    assert h.qubit_operator.terms[(0, "X"), (2, "X")] == -0.15
    built = [unitary(ct.build_circuit(o, 1, steps=2)) for o in (h, fermions)]
    np.testing.assert_allclose(*built, atol=1e-12)


@pytest.mark.parametrize("order", [[0, 3, 1, 4, 2, 5], [4, 0, 2, 5, 1, 3]])
def test_ladder_is_found_in_any_numbering(order):
    h = ct.fermi_hubbard(3, 0.1)
    moved = sum(
        openfermion.QubitOperator([(order[q], letter) for q, letter in string], value)
        for string, value in h.qubit_operator.terms.items()
    )
    circuit = ct.build_circuit(moved, 3, method="thrift2", steps=3)
    assert ct.count_resources(circuit).two_qubit_depth == 29
    assert error(circuit, moved, 3) == pytest.approx(error(ct.build_circuit(h, 3, steps=3), h, 3))


@pytest.mark.parametrize(("method", "ratio"), [("thrift2", 4), ("thrift4", 16)])
def test_uneven_hopping_with_uniform_potentials(method, ratio):
    h = ct.fermi_hubbard(3, [0.2, -0.5], 1.5, chemical_potential=0.7, magnetic_field=0.3)
    errors = [error(ct.build_circuit(h, 2, method=method, steps=n), h, 2) for n in (6, 12)]
    assert errors[0] / errors[1] == pytest.approx(ratio, rel=0.05)


@pytest.mark.parametrize("options", [{"coulomb": [1, 2, 0]}, {"chemical_potential": [0, 1, 0.5]}])
def test_site_dependent_terms_have_no_block_in_closed_form(options):
    h = ct.fermi_hubbard(3, 0.3, **options)
    circuit = ct.build_circuit(h, 2, method="trotter4", steps=5)
    assert error(circuit, h, 2) < 1e-4
    assert ct.count_resources(circuit).two_qubit_depth == 101
    with pytest.raises(ValueError, match=r"\[Z\d.*varies by site.*trotter2"):
        ct.build_circuit(h, 2, method="thrift2", steps=5, blocks="exact")
    assert ct.plan(h, 2, steps=5).method == "trotter2"


def test_interaction_given_as_h0():
    whole = openfermion.fermi_hubbard(3, 1, 0.2, 1.0, 0.5, periodic=False)
    h0 = openfermion.fermi_hubbard(3, 1, 0.0, 1.0, periodic=False)
    assert ct.build_circuit(whole, 1, steps=2, h0=h0) == ct.build_circuit(whole, 1, steps=2)
