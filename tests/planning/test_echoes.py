"""`butterfly=` builds U^dagger W U, and plans for the error of the whole circuit."""

import cirq
import numpy as np
import openfermion
import oracle
import pytest
import qiskit.quantum_info
from common import windows_alone
from oracle import Q

import cirq_thrift as ct

HEISENBERG = ct.heisenberg(6, 0.3, oracle.fields(6))
STAR = sum((Q(f"X0 X{k}", 0.3) + Q(f"Z{k}") for k in range(1, 6)), Q("Y1 Y2", 0.2))
WIDE = Q("X0 Z1 X2", 0.5) + Q("Y1 Y2 X3 X4", 0.3) + Q("Z0") + Q("Z3", 0.7) + Q("X4", 0.4)
DRIVEN = [Q("X0 X1", 0.4) + Q("X1 X2", 0.4), (Q("Z0") + Q("Z1") + Q("Z2"), np.cos)]
CASES = {
    "chain": (HEISENBERG, "X2"),
    "grid": (ct.ising((2, 3), 0.4), "Y1 Z4"),
    "graph": (STAR, "Z3"),
    "wide terms": (WIDE, "X1"),
    "Hubbard chain": (ct.fermi_hubbard(3, 1, 2), "Z2"),
    "Hubbard ring": (ct.fermi_hubbard(3, 1, 2, periodic=True), "Z2"),
    "a hop": (ct.fermi_hubbard((2, 3), 1, 2, spinless=True), "X0 Z1 Z2 Y3"),
    "a Majorana operator": (ct.fermi_hubbard((2, 3), 1, 2, spinless=True), "Z0 Z1 X2"),
}


def exact_echo(hamiltonian, time, butterfly):
    evolution = oracle.exact(hamiltonian, time)
    flip = oracle.dense(butterfly, len(evolution).bit_length() - 1)
    echo = evolution.conj().T @ flip @ evolution
    assert np.linalg.norm(echo - flip, 2) > 0.3
    return echo


def gates(circuit):
    return ct.count_resources(circuit).two_qubit_gates


@pytest.mark.mostly_slow
@pytest.mark.parametrize("device", [None, "willow_pink"])
@pytest.mark.parametrize("name", CASES)
def test_the_echo_is_that_of_the_same_steps(name, device):
    hamiltonian, butterfly = ct.as_hamiltonian(CASES[name][0]), Q(CASES[name][1])
    options = {"steps": 2, "device": device}
    plan = ct.plan(hamiltonian, 0.8, butterfly=butterfly, **options)
    forward = ct.build_circuit(hamiltonian, 0.8, **options)
    qubits = [*plan.qubits, *sorted(forward.all_qubits() - set(plan.qubits))]
    evolution, flip = oracle.unitary(forward, qubits), oracle.dense(butterfly, len(qubits))
    echo = oracle.unitary(plan.circuit, qubits)
    assert oracle.spectral(echo, evolution.conj().T @ flip @ evolution) < 1e-9
    assert gates(plan.circuit) < 2 * gates(forward)
    assert plan.depth == ct.count_resources(plan.circuit).two_qubit_depth
    if len(qubits) == hamiltonian.num_qubits:
        wanted = exact_echo(hamiltonian, 0.8, butterfly)
        assert plan.error.value == pytest.approx(oracle.spectral(echo, wanted), rel=1e-6)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"metric": "infidelity"},
        {"certified": True, "gateset": "sqrt_iswap"},
        {"optimize": True, "gateset": "cz", "initial_state": "00000"},
    ],
    ids=str,
)
def test_the_whole_circuit_meets_the_target(options):
    hamiltonian = ct.heisenberg(5, 0.3, oracle.fields(5))
    plan = ct.plan(hamiltonian, 1.5, error=0.01, butterfly=Q("X2"), **options)
    echo, wanted = oracle.unitary(plan.circuit, plan.qubits), exact_echo(hamiltonian, 1.5, Q("X2"))
    if "initial_state" in options:
        assert np.sqrt(1 - abs(np.vdot(wanted[:, 0], echo[:, 0])) ** 2) <= 0.01
    else:
        error = getattr(oracle, plan.error.metric)(echo, wanted)
        assert error == pytest.approx(plan.error.value) and error <= 0.01


@pytest.mark.slow
def test_the_phase_and_the_sign_are_kept():
    circuit = ct.build_circuit(HEISENBERG, 1, error=1e-6, butterfly=-Q("Y2"))
    echo = oracle.unitary(circuit, cirq.LineQubit.range(6))
    np.testing.assert_allclose(echo, exact_echo(HEISENBERG, 1, -Q("Y2")), atol=1e-6)


def test_a_drive_is_undone_backwards():
    evolution = oracle.unitary(ct.build_circuit(DRIVEN, 1.5, error=1e-6))
    echo = oracle.unitary(ct.build_circuit(DRIVEN, 1.5, error=1e-3, butterfly=Q("Z1")))
    wanted = evolution.conj().T @ oracle.dense(Q("Z1"), 3) @ evolution
    assert oracle.spectral(echo, wanted) <= 1.01e-3


def test_every_class_of_operator_is_read():
    usual = ct.build_circuit(HEISENBERG, 1, steps=2, butterfly=Q("Z1"))
    occupation = openfermion.FermionOperator("1^ 1")
    for butterfly in (
        cirq.Z(cirq.LineQubit(1)),
        qiskit.quantum_info.SparsePauliOp("ZI"),
        openfermion.FermionOperator("") - 2 * occupation,
    ):
        assert ct.build_circuit(HEISENBERG, 1, steps=2, butterfly=butterfly) == usual


@pytest.mark.parametrize(
    ("butterfly", "message"),
    [
        (Q("X0") + Q("Z1", 2), r"one Pauli string.*got 1 \[X0\] \+ 2 \[Z1\]"),
        (openfermion.FermionOperator("0^ 0"), "1 - 2n"),
        (Q(""), "one Pauli string"),
        (Q("X0", 0.5), "coefficient 1 or -1, got 0.5"),
        (Q("X0", 1j), "Hermitian"),
        (Q("X9"), "index 9"),
        ([Q("X0")], "pass an operator"),
        ("X0", "pass an operator"),
    ],
)
def test_anything_else_is_refused(butterfly, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ct.build_circuit(HEISENBERG, 1, steps=2, butterfly=butterfly)


@pytest.mark.parametrize("model", [ct.ising(50, 0.5), ct.heisenberg(50, 0.125, oracle.fields(50))])
@pytest.mark.parametrize("steps", [2, 11])
def test_a_long_chain_needs_under_half_the_gates(model, steps):
    options = {"steps": steps, "gateset": "cz"}
    echo = ct.build_circuit(model, 4, butterfly=Q("X25"), **options)
    assert 0 < gates(echo) <= gates(ct.build_circuit(model, 4, **options))


def test_a_routed_sweep_does_not_go_home():
    hamiltonian = ct.fermi_hubbard((2, 3), 1, 2, spinless=True)
    options = {"steps": 1, "method": "trotter1", "device": "willow_pink", "initial_state": "neel"}
    butterfly = Q("Z0 Z2 Z4")
    echo = ct.build_circuit(hamiltonian, 0.4, butterfly=butterfly, measure="Z", **options)
    one_way = ct.build_circuit(hamiltonian, 0.4, measure="Z", **options)
    assert (
        gates(echo) <= 2 * gates(one_way) < 2 * gates(ct.build_circuit(hamiltonian, 0.4, **options))
    )


@pytest.mark.slow
def test_the_depth_stops_growing_with_the_chain():
    def planned(size, **options):
        chain = ct.heisenberg(size, 0.125, np.resize([0.3, -0.9, 0.5, 0.1], size))
        with windows_alone():
            return ct.plan(chain, 2, error=0.01, method="thrift2", **options).steps

    steps = [planned(size, butterfly=Q("X20")) for size in (40, 400)]
    assert steps[0] == steps[1] < planned(400)


def test_one_circuit_with_symbols_holds_the_echoes_of_many_times():
    circuit, sweep = ct.build_parameterized(HEISENBERG, [0, 0.7, 1], error=0.01, butterfly=Q("X2"))
    for time, point in zip([0, 0.7, 1], sweep):
        echo = oracle.unitary(cirq.resolve_parameters(circuit, point), cirq.LineQubit.range(6))
        wanted = exact_echo(HEISENBERG, time, Q("X2")) if time else oracle.dense(Q("X2"), 6)
        assert oracle.spectral(echo, wanted) <= 0.01
