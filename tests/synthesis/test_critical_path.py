"""Moments are packed to the critical path of their gates, and keep the unitary."""

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import critical_path, spectral, unitary
from random_schedules import QUBITS, matrix_of, random_schedule, schedules

import cirq_thrift as ct
from cirq_thrift._synthesis.gatesets import GATESETS
from cirq_thrift._synthesis.moments import to_circuit
from cirq_thrift._synthesis.native import two_qubit_cost


@pytest.mark.slow
@settings(max_examples=60)
@given(schedules(), st.sampled_from([None, *GATESETS.values()]))
def test_any_schedule(schedule, gateset):
    circuit = to_circuit(schedule, QUBITS, gateset)
    resources = ct.count_resources(circuit)
    assert two_qubit_cost(schedule, gateset) == (
        resources.two_qubit_depth,
        resources.two_qubit_gates,
    )
    if gateset is None:
        np.testing.assert_allclose(unitary(circuit, QUBITS), matrix_of(schedule), atol=1e-10)
    else:
        assert spectral(unitary(circuit, QUBITS), matrix_of(schedule)) < 1e-9
        assert [len(m.operations[0].qubits) for m in circuit] == [1, 2] * (len(circuit) // 2) + [1]
    if schedule.repeats <= 1:
        assert resources.two_qubit_depth == critical_path(circuit)


@pytest.mark.parametrize("seed", range(5))
def test_a_repeated_body_is_packed_without_unrolling(seed):
    circuit = to_circuit(random_schedule(seed, (3, 8, 3), 500), QUBITS, GATESETS["cz"])
    assert ct.count_resources(circuit).two_qubit_depth <= 1.01 * critical_path(circuit)
    assert len(set(map(id, circuit))) < 300


def test_layers_stay_in_step_where_that_costs_nothing():
    circuit = ct.build_circuit(ct.heisenberg(7, 0.3, [0.1] * 7), 1, steps=3, gateset="cz")
    pairs = {frozenset(op.qubits for op in m) for m in circuit if m.operations[0].gate == cirq.CZ}
    assert len(pairs) == 2
