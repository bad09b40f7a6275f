import itertools

import cirq
import cirq_google
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q, error, fields, molecule, spectral, unitary
from scipy.stats import unitary_group

import cirq_thrift as ct
from cirq_thrift._synthesis import kak
from cirq_thrift._synthesis.gatesets import GATESETS

GATES = {"cz": cirq.CZ, "sqrt_iswap": cirq.SQRT_ISWAP, "sycamore": cirq_google.SYC}
GATES["cphase"] = cirq.CZPowGate
MODELS = [
    ct.ising(5, 0.3),
    ct.heisenberg((2, 2), 0.4, fields(4)),
    ct.fermi_hubbard(3, 0.2),
    molecule(),
    Q("X3", 0.4),
]


def dressed(coordinates, seed):
    sides = unitary_group.rvs(2, 4 * len(coordinates), random_state=seed).reshape(-1, 4, 2, 2)
    cores = kak.core(np.array(coordinates))
    return np.array(
        [np.kron(a, b) @ core @ np.kron(c, d) for core, (a, b, c, d) in zip(cores, sides)]
    )


def assert_decomposes(gateset, gates):
    counts, slots, angles = GATESETS[gateset].decompose(gates)
    for gate, count, around, own in zip(gates, counts, slots, angles):
        product = np.kron(*around[0])
        for pair, angle in zip(around[1 : count + 1], own):
            product = np.kron(*pair) @ cirq.unitary(GATESETS[gateset].native(angle)) @ product
        assert spectral(product, gate) < 2e-11
    return counts


@pytest.mark.mostly_slow
@pytest.mark.parametrize("gateset", GATES)
def test_corners_edges_and_their_neighbourhoods(gateset):
    marks = [0, np.pi / 24, np.pi / 16, np.pi / 8, np.pi / 6, np.pi / 4, -np.pi / 8]
    corners = np.array(list(itertools.combinations_with_replacement(marks, 3)))
    rng = np.random.default_rng(0)
    for size in (0, 1e-13, 1e-11, 1e-8, 1e-4):
        nudge = size * rng.normal(size=corners.shape) * rng.integers(2, size=corners.shape)
        assert_decomposes(gateset, dressed(corners + nudge, 1))
        assert_decomposes(gateset, kak.core(corners + nudge))


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_random_gates_take_no_more_than_cirqs(seed):
    gate, (a, b) = unitary_group.rvs(4, random_state=seed), cirq.LineQubit.range(2)
    theirs = {
        "cz": cirq.two_qubit_matrix_to_cz_operations(a, b, gate, False),
        "cphase": cirq.two_qubit_matrix_to_cz_operations(a, b, gate, True),
        "sqrt_iswap": cirq.two_qubit_matrix_to_sqrt_iswap_operations(a, b, gate),
        "sycamore": cirq_google.two_qubit_matrix_to_sycamore_operations(a, b, gate),
    }
    for gateset, operations in theirs.items():
        limit = ct.count_resources(cirq.Circuit(operations)).two_qubit_gates
        assert assert_decomposes(gateset, gate[None])[0] <= limit


@pytest.mark.parametrize(
    ("gate", "counts"),
    [
        (cirq.IdentityGate(2), (0, 0, 0, 0)),
        (cirq.CNOT, (1, 2, 2, 1)),
        (cirq.SQRT_ISWAP_INV, (2, 1, 2, 2)),
        (cirq_google.SYC, (3, 3, 1, 3)),
        (cirq.ZZ**0.1, (2, 2, 2, 1)),
        (cirq.ISWAP**0.1, (2, 2, 2, 2)),
        (cirq.SWAP**0.1, (3, 3, 4, 3)),
    ],
)
def test_fewer_gates_where_fewer_suffice(gate, counts):
    assert tuple(assert_decomposes(name, cirq.unitary(gate)[None])[0] for name in GATES) == counts


@pytest.mark.mostly_slow
@pytest.mark.parametrize("gateset", GATES)
@pytest.mark.parametrize("hamiltonian", MODELS)
@pytest.mark.parametrize("method", [None, "trotter1", "small_a4"])
def test_native_circuit_equals_the_plain_one(gateset, hamiltonian, method):
    plain = ct.build_circuit(hamiltonian, -1.3, method=method, steps=3)
    circuit = ct.build_circuit(hamiltonian, -1.3, method=method, steps=3, gateset=gateset)
    assert spectral(unitary(circuit), unitary(plain)) < 1e-10
    assert circuit.all_qubits() == plain.all_qubits()
    assert len(circuit) == 2 * ct.count_resources(circuit).two_qubit_depth + 1
    assert all(isinstance(op.gate, cirq.PhasedXZGate) for m in circuit[::2] for op in m)
    assert all(op in cirq.GateFamily(GATES[gateset]) for m in circuit[1::2] for op in m)


@pytest.mark.parametrize("gateset", GATES)
@pytest.mark.parametrize("coupling", [1e-6, 1e-8, 1e-10, 1e-12])
def test_tiny_interactions_are_kept(gateset, coupling):
    for model in (ct.ising, ct.heisenberg):
        h = model(2, coupling, [0.3, -0.8])
        circuit = ct.build_circuit(h, 1.0, steps=1, gateset=gateset)
        assert ct.count_resources(circuit).two_qubit_gates >= (1 if gateset == "cphase" else 2)
        plain = unitary(ct.build_circuit(h, 1.0, steps=1))
        assert spectral(unitary(circuit), plain) < max(1e-2 * coupling, 3e-14)


@pytest.mark.parametrize("gateset", [None, *GATES])
def test_repeatable_and_survives_json(gateset):
    first, second = (ct.build_circuit(MODELS[1], 1, steps=2, gateset=gateset) for _ in range(2))
    assert cirq.to_json(first) == cirq.to_json(second)
    assert cirq.read_json(json_text=cirq.to_json(first)) == first


@pytest.mark.slow
def test_the_planner_counts_in_controlled_phases():
    ising, hubbard = ct.ising(6, 0.5), ct.fermi_hubbard(3, 0.3)
    assert ct.plan(ising, 2, method="trotter1", steps=4, gateset="cphase").depth == 4 * 2
    assert ct.plan(hubbard, 2, method="trotter1", steps=4, gateset="cphase").depth == 4 * 5
    plans = [ct.plan(hubbard, 2, error=1e-3, gateset=name) for name in ("cphase", "cz")]
    assert ct.count_resources(plans[0].circuit).two_qubit_depth == plans[0].depth < plans[1].depth
    assert error(plans[0].circuit, hubbard, 2) <= 1e-3


def test_count_resources_looks_inside_subcircuits():
    a, b, c = cirq.LineQubit.range(3)
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.CZ(a, b), cirq.CZ(b, c)), repetitions=2)
    counted = ct.count_resources(cirq.Circuit(cirq.H(a), inner, cirq.measure(a, b, c)))
    assert (counted.two_qubit_depth, counted.two_qubit_gates, counted.one_qubit_gates) == (4, 4, 1)
