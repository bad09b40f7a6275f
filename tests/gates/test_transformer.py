"""`compile_evolutions`, with and without control, against dense matrices."""

import cirq
import cirq_google
import numpy as np
import openfermion
import oracle
import pytest
import scipy.linalg
import sympy
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q

import cirq_thrift as ct
from cirq_thrift._gates.control import controlled
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis.moments import to_circuit

CHAIN = ct.heisenberg(4, 0.3, oracle.fields(4)) + 0.7
MODELS = {
    "Heisenberg": CHAIN,
    "Ising": ct.ising(5, 0.4),
    "Ising grid": ct.ising((2, 3), 0.3),
    "Hubbard": ct.fermi_hubbard(3, 1, 2),
    "Hubbard ring": ct.fermi_hubbard(3, 1, 2, periodic=True),
    "molecule": ct.as_hamiltonian(oracle.molecule()),
}
WILLOW = cirq_google.engine.create_device_from_processor_id("willow_pink")
LINE = cirq.LineQubit.range(5)


def gates_in(circuit):
    return ct.count_resources(circuit).two_qubit_gates


def error_with_control(circuit, qubits, hamiltonian, time):
    """The distance from the controlled evolution, up to one phase for both branches."""
    borrowed = sorted(circuit.all_qubits().difference(qubits))
    exact = oracle.exact(hamiltonian, time)
    wanted = np.kron(scipy.linalg.block_diag(np.eye(len(exact)), exact), np.eye(2 ** len(borrowed)))
    return oracle.spectral(oracle.unitary(circuit, [*qubits, *borrowed]), wanted)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("gateset", "most"), [("cz", 3), ("cphase", 3), ("sqrt_iswap", 5), ("sycamore", 5)]
)
@pytest.mark.parametrize("name", MODELS)
def test_control_keeps_the_phase_at_about_three_times_the_gates(name, gateset, most):
    hamiltonian = MODELS[name]
    qubits, gate = (
        cirq.LineQubit.range(1 + hamiltonian.num_qubits),
        ct.Evolution(hamiltonian, 1.5, error=0.01),
    )
    plain, with_control = (
        ct.compile_evolutions(cirq.Circuit(operation), gateset=gateset)
        for operation in (gate.on(*qubits[1:]), gate.controlled().on(*qubits))
    )
    shallowest = ct.plan(hamiltonian, 1.5, error=0.01, gateset=gateset).depth
    assert ct.count_resources(plain).two_qubit_depth == shallowest
    assert oracle.error(plain, hamiltonian, 1.5, qubits[1:]) <= 0.01
    assert error_with_control(with_control, qubits, hamiltonian, 1.5) <= 0.0101
    if hamiltonian.locality == 2:
        assert gates_in(with_control) <= most * gates_in(plain) + 4 * hamiltonian.num_qubits
    assert gates_in(with_control) <= 5 * gates_in(plain)


@given(st.integers(0, 10**6), st.booleans())
def test_any_gates_can_be_controlled(seed, on_a_ring):
    special = {cirq.CNOT: 2, cirq.SWAP: 2, cirq.ISWAP: 2, cirq.CZ**1e-9: 2, cirq.H: 1}
    generic = cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=seed))
    circuit = cirq.testing.random_circuit(LINE[:4], 5, 0.8, special | {generic: 2}, seed)
    gates = [
        (tuple(q.x for q in op.qubits), cirq.unitary(op) + 0j) for op in circuit.all_operations()
    ]
    ring = [(0, 1), (1, 2), (2, 3), (3, 4), (0, 4)] if on_a_ring else None
    result = to_circuit(controlled(Schedule(5, pack(5, gates), phase=0.3), 4, ring), LINE, None)
    wanted = scipy.linalg.block_diag(np.eye(16), np.exp(0.3j) * circuit.unitary(LINE[:4], LINE[:4]))
    np.testing.assert_allclose(result.unitary([LINE[4], *LINE[:4]]), wanted, atol=1e-11)
    pairs = {
        tuple(sorted(q.x for q in op.qubits))
        for op in result.all_operations()
        if len(op.qubits) > 1
    }
    assert not on_a_ring or pairs <= set(ring)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("device", [None, "willow_pink"])
@pytest.mark.parametrize("name", MODELS)
def test_grid_qubits_keep_to_their_couplers(name, device):
    hamiltonian = MODELS[name]
    qubits, gate = (
        cirq.GridQubit.rect(1, 1 + hamiltonian.num_qubits, 6, 2),
        ct.Evolution(hamiltonian, 1, error=0.02),
    )
    plain, with_control = (
        ct.compile_evolutions(cirq.Circuit(operation), gateset="cz", device=device)
        for operation in (gate.on(*qubits[1:]), gate.controlled().on(*qubits))
    )
    WILLOW.validate_circuit(plain + with_control)
    assert oracle.error(plain, hamiltonian, 1, qubits[1:]) <= 0.02
    assert error_with_control(with_control, qubits, hamiltonian, 1) <= 0.0201
    assert gates_in(with_control) <= {"Heisenberg": 4, "Ising": 6}.get(name, np.inf) * gates_in(
        plain
    )


@pytest.mark.slow
def test_a_control_far_away_borrows_qubits_and_restores_them():
    qubits = [cirq.GridQubit(6, 9), *cirq.GridQubit.rect(1, 4, 6, 3)]
    circuit = cirq.Circuit(ct.Evolution(CHAIN, 1).controlled().on(*qubits))
    compiled = ct.compile_evolutions(circuit, device="willow_pink")
    WILLOW.validate_circuit(compiled)
    assert error_with_control(compiled, qubits, CHAIN, 1) < 1.01e-3
    with pytest.raises(ValueError, match=r"neighbours must join.*pass device="):
        ct.compile_evolutions(circuit)


@pytest.mark.parametrize(
    "values", [[0], [1, 0], [(0, 1), 1], cirq.SumOfProducts([[0, 1], [1, 0]])], ids=str
)
def test_any_values_of_the_controls(values):
    gate = ct.Evolution(ct.ising(2, 0.6) + 0.3, 1, error=1e-9)
    count = len(values) if isinstance(values, list) else 2
    circuit = cirq.Circuit(cirq.ControlledOperation(LINE[:count], gate.on(*LINE[3:]), values))
    np.testing.assert_allclose(
        ct.compile_evolutions(circuit).unitary(), circuit.unitary(), atol=1e-8
    )


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"optimize": True}, {"method": "free_fermion"}], ids=str)
def test_tuned_and_compressed_circuits_keep_the_phase_too(options):
    hamiltonian = ct.ising(4, 0.5) + 0.4 if "method" in options else CHAIN
    gate = ct.Evolution(hamiltonian, 6, error=0.01, **options)
    compiled = ct.compile_evolutions(cirq.Circuit(gate.controlled().on(*LINE)), gateset="cz")
    assert error_with_control(compiled, LINE, hamiltonian, 6) <= 0.0101


def test_a_hadamard_test_gives_the_loschmidt_amplitude():
    control, *spins = LINE
    evolution = ct.Evolution(CHAIN, 2, error=1e-3).on(*spins).controlled_by(control)
    circuit = cirq.Circuit(cirq.X.on_each(spins[1::2]), cirq.H(control), evolution)
    means = cirq.Simulator().simulate_expectation_values(
        ct.compile_evolutions(circuit, gateset="cz"), [cirq.X(control), cirq.Y(control)]
    )
    amplitude = oracle.exact(CHAIN, 2)[0b0101, 0b0101]
    assert abs(amplitude - 1) > 0.5
    assert means[0].real + 1j * means[1].real == pytest.approx(amplitude, abs=1e-3)


def test_all_else_is_left_alone_and_evolutions_of_a_moment_run_side_by_side():
    gate, qubits = ct.Evolution(ct.ising(2, 0.5), 1, steps=1), cirq.LineQubit.range(7)
    before = cirq.Moment(cirq.CCX(*qubits[:3]), cirq.Z(qubits[3]) ** sympy.Symbol("s"))
    ignored, after = gate.on(*qubits[4:6]).with_tags("keep"), cirq.Moment(cirq.measure(*qubits))
    middle = cirq.Moment(gate.on(*qubits[:2]), gate.on(*qubits[2:4]).with_tags("other"), ignored)
    circuit = cirq.Circuit(before, cirq.Moment(), middle, after)
    context = cirq.TransformerContext(tags_to_ignore=("keep",))
    compiled = ct.compile_evolutions(circuit, context=context, gateset="cz")
    assert [*compiled[:3], compiled[-1]] == [before, cirq.Moment(), cirq.Moment(ignored), after]
    assert ct.count_resources(compiled[3:-1]).two_qubit_depth == 2 and len(circuit) == 4


def test_subcircuits_and_classical_controls():
    gate = ct.Evolution(ct.ising(2, 0.5), sympy.Symbol("t"), error=1e-9)
    inner = cirq.CircuitOperation(
        cirq.FrozenCircuit(gate.on(*LINE[:2]), cirq.H(LINE[0])), repetitions=2
    )
    circuit = cirq.Circuit(inner.with_params({"t": 0.4}).with_qubits(LINE[3], LINE[1]))
    compiled = ct.compile_evolutions(circuit, gateset="cz")
    assert oracle.spectral(compiled.unitary(), circuit.unitary()) < 1e-8
    assert not any(
        isinstance(op.gate, ct.Evolution)
        for op in cirq.unroll_circuit_op(compiled, tags_to_check=None).all_operations()
    )
    conditional = ct.Evolution(ct.ising(2, 0.5), 1).on(*LINE[:2]).with_classical_controls("m")
    compiled = ct.compile_evolutions(
        cirq.Circuit(cirq.measure(LINE[0], key="m"), conditional), gateset="cz"
    )
    assert gates_in(compiled) and all(op.classical_controls for op in compiled[1:].all_operations())


def test_a_symbol_is_refused_with_the_fix():
    with pytest.raises(ValueError, match="resolve_parameters first"):
        ct.compile_evolutions(cirq.Circuit(ct.Evolution(Q("X0"), sympy.Symbol("t")).on(LINE[0])))


def test_a_controlled_subcircuit_is_compiled_with_its_phase():
    gate = ct.Evolution(CHAIN, 1.0, error=0.01)
    subcircuit = cirq.CircuitOperation(cirq.FrozenCircuit(gate.on(*LINE[1:])))
    compiled = ct.compile_evolutions(cirq.Circuit(subcircuit.controlled_by(LINE[0])), gateset="cz")
    assert all(len(operation.qubits) <= 2 for operation in compiled.all_operations())
    assert error_with_control(compiled, LINE, CHAIN, 1.0) <= 0.0101


def test_a_subcircuit_keeps_its_classical_control():
    subcircuit = cirq.CircuitOperation(cirq.FrozenCircuit(ct.Evolution(CHAIN, 1.0).on(*LINE[1:])))
    circuit = cirq.Circuit(cirq.measure(LINE[0], key="m"), subcircuit.with_classical_controls("m"))
    _, operation = ct.compile_evolutions(circuit, gateset="cz").all_operations()
    assert "Evolution" not in repr(operation) and cirq.control_keys(operation) == {"m"}


def test_a_subcircuit_waits_for_a_qubit_that_it_borrows():
    first, middle, last = row = cirq.GridQubit.rect(1, 3)
    gate = ct.Evolution(Q("X0 X1") + Q("Z0"), 1.0)
    circuit = cirq.Circuit(
        cirq.Moment(cirq.CircuitOperation(cirq.FrozenCircuit(gate.on(first, last))), cirq.H(middle))
    )
    assert oracle.spectral(ct.compile_evolutions(circuit).unitary(row), circuit.unitary(row)) < 1e-3


def test_fermions_in_two_orders_are_refused_with_a_fix_that_works():
    hubbard = ct.fermi_hubbard(2, 1, 3)
    flipped = hubbard + openfermion.FermionOperator("0.4 [0^ 1] + 0.4 [1^ 0]")
    stretches = [hubbard, flipped, hubbard]

    def compiled(operators):
        return ct.compile_evolutions(
            cirq.Circuit(ct.Evolution(h, 0.7)(*LINE[:4]) for h in operators)
        )

    with pytest.raises(ValueError, match="jordan_wigner='up_then_down'"):
        compiled(stretches)
    circuit = compiled(ct.as_hamiltonian(h, jordan_wigner="up_then_down") for h in stretches)
    first, second = (
        oracle.exact(ct.as_hamiltonian(h, jordan_wigner="openfermion"), 0.7) for h in stretches[:2]
    )
    assert abs(circuit.unitary()) == pytest.approx(abs(first @ second @ first), abs=5e-3)


def test_a_symbolic_power_cannot_lose_steps():
    assert cirq.pow(ct.Evolution(CHAIN, 0.5, steps=1), sympy.Symbol("x"), None) is None
