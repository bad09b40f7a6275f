"""`Evolution` follows Cirq's protocols."""

import cirq
import numpy as np
import oracle
import pytest
import sympy
from oracle import Q

import cirq_thrift as ct

CHAIN = ct.heisenberg(3, 0.3, oracle.fields(3)) + 0.7
CYCLE = ct.piecewise([(Q("X0") + Q("", 1), 0.4), (Q("Z0 Z1") + Q("Y1"), 0.7)], repeat=True)
T = sympy.Symbol("t")
SETUP = "import cirq, cirq_thrift, sympy"


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "gate",
    [
        ct.Evolution(ct.ising(2, 0.5) + 0.3, 0.8, error=1e-10),
        ct.Evolution(CHAIN, -0.8, error=1e-10, h0=Q("Z0", CHAIN.qubit_operator.terms[((0, "Z"),)])),
        ct.Evolution(ct.fermi_hubbard(2, 1, 2), 0.3, error=1e-10),
        ct.Evolution(CYCLE, 2, steps=1, start_time=0.1),
        ct.Evolution(CHAIN, 2 * T, method=("trotter", ct.Formula("mine", 2, (0.5, 0.5))), steps=2),
    ],
    ids=str,
)
def test_cirqs_consistency_checks(gate):
    # A symbol for the time leaves the number of steps open, so only numbers decompose.
    options = {"setup_code": SETUP, "ignore_decompose_to_default_gateset": True}
    cirq.testing.assert_implements_consistent_protocols(gate, **options)
    cirq.testing.assert_decompose_ends_at_default_gateset(cirq.resolve_parameters(gate, {T: 0.3}))
    cirq.testing.assert_json_roundtrip_works(gate)
    assert ct.read_json(json_text=cirq.to_json(gate)) == gate


def test_the_unitary_is_exact_with_its_phase_and_the_decomposition_within_the_error():
    gate, wanted = ct.Evolution(CHAIN, 2, error=0.01), oracle.exact(CHAIN, 2)
    np.testing.assert_allclose(cirq.unitary(gate), wanted, atol=1e-12)
    np.testing.assert_allclose(cirq.unitary(gate**-0.5), oracle.exact(CHAIN, -1), atol=1e-12)
    np.testing.assert_allclose(cirq.unitary(gate.controlled())[8:, 8:], wanted, atol=1e-12)
    qubits = [cirq.NamedQubit(name) for name in "cab"]
    pieces = cirq.Circuit(cirq.decompose_once(gate.on(*qubits)))
    assert 1e-4 < np.linalg.norm(pieces.unitary(qubit_order=qubits) - wanted, 2) <= 0.01


def test_simulators_apply_it_exactly_inside_a_larger_circuit():
    chain, qubits = ct.heisenberg(6, 0.4, oracle.fields(6)), cirq.LineQubit.range(7)
    circuit = cirq.Circuit(
        cirq.X.on_each(qubits[::2]), ct.Evolution(chain, T, steps=1).on(*qubits[1:])
    )
    state = cirq.Simulator().simulate(circuit, {"t": 1.5}).final_state_vector
    np.testing.assert_allclose(state[64:], oracle.exact(chain, 1.5)[:, 0b010101], atol=1e-6)


@pytest.mark.parametrize("hamiltonian", [CHAIN, [CHAIN, (Q("X0"), np.cos)], CYCLE + CHAIN])
def test_the_inverse_undoes_even_a_crude_circuit(hamiltonian):
    gate = ct.Evolution(hamiltonian, 2, method="trotter1", steps=1, start_time=0.5)
    operation = gate.on(*cirq.LineQubit.range(3))
    forward, backward = (cirq.Circuit(cirq.decompose_once(op)) for op in (operation, operation**-1))
    assert oracle.spectral(forward.unitary(), cirq.unitary(gate)) > 0.1
    np.testing.assert_allclose((forward + backward).unitary(), np.eye(8), atol=1e-12)
    np.testing.assert_allclose(cirq.unitary(gate**-1) @ cirq.unitary(gate), np.eye(8), atol=1e-9)


def test_a_power_keeps_the_length_of_a_step_and_a_drive_has_none():
    assert ct.Evolution(CHAIN, 1, steps=3) ** 4 == ct.Evolution(CHAIN, 4, steps=12)
    assert cirq.pow(ct.Evolution(CYCLE, 1), 0.5, None) is None


def test_equality():
    groups = cirq.testing.EqualsTester()
    groups.add_equality_group(
        ct.Evolution(CHAIN, 1), ct.Evolution(CHAIN.qubit_operator, 1.0, error=1e-3)
    )
    groups.add_equality_group(ct.Evolution(CHAIN, 1, error=0.1))
    groups.add_equality_group(
        ct.Evolution(CHAIN, 2), cirq.resolve_parameters(ct.Evolution(CHAIN, T), {T: 2})
    )
    groups.add_equality_group(ct.Evolution(-CHAIN, 1))


def test_the_diagram():
    control, *qubits = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(ct.Evolution(ct.ising(2, 1), 1 / 3).on(*qubits).controlled_by(control))
    diagram = """
0: ───@────────────────────
      │
1: ───Evolution(t=0.333)───
      │
2: ───#2───────────────────
"""
    cirq.testing.assert_has_diagram(circuit, diagram)


def test_a_driven_gate_is_saved_with_the_values_of_its_drive():
    gate = ct.Evolution([CHAIN, (Q("X0"), np.cos)], 2, start_time=1)
    circuit = cirq.read_json(
        json_text=cirq.to_json(cirq.Circuit(gate.on(*cirq.LineQubit.range(3))))
    )
    np.testing.assert_allclose(circuit.unitary(), cirq.unitary(gate), atol=1e-10)
    np.testing.assert_allclose(cirq.inverse(circuit).unitary(), cirq.unitary(gate**-1), atol=1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ct.Evolution(CHAIN, 1, steps=2, error=0.1), "got steps and error"),
        (lambda: ct.Evolution(CHAIN, 1, dt=0.3), "multiple of dt"),
        (lambda: ct.Evolution(CHAIN, 1j), "finite real number"),
        (lambda: ct.Evolution(CHAIN, 1, metric="observables"), "spectral, infidelity"),
        (lambda: ct.Evolution(CHAIN, 1, eror=0.1), "of Evolution .* nearest is error="),
        (lambda: cirq.unitary(ct.Evolution(ct.ising(40, 1), 1)), "must fit in memory"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
