import cirq
import cirq_google
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import fields

import cirq_thrift as ct
from cirq_thrift._hardware import qubit_reuse
from cirq_thrift._hardware.chip import load_chip
from cirq_thrift._hardware.virtual_machine import VirtualMachine

SHOTS = 40_000


@pytest.mark.parametrize("device", ["willow_pink", "weber"])
@pytest.mark.slow
def test_shots_follow_cirqs_density_matrix(device):
    options = {"steps": 3, "device": device, "initial_state": "011", "measure": "Z"}
    circuit, sweep = ct.build_parameterized(ct.heisenberg(3, 0.4, fields(3)), [1, 2], **options)
    qubits = circuit[-1].operations[0].qubits
    results = VirtualMachine(load_chip(device).rates, qubits, 0).run_sweep(circuit, sweep, SHOTS)
    properties = cirq_google.engine.load_device_noise_properties(device)
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    for point, result in zip(sweep, results, strict=True):
        ideal = cirq.resolve_parameters(circuit, point)
        noisy = ideal.with_noise(model)
        noisy = noisy[: next(k for k, moment in enumerate(noisy) if cirq.is_measurement(moment))]
        counts = np.bincount(result.measurements["result"] @ [4, 2, 1], minlength=8)
        simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
        state = simulator.simulate(noisy, qubit_order=qubits).final_density_matrix
        expected = SHOTS * state.diagonal().real
        assert ((counts - expected) ** 2 / expected).sum() < 24  # 99.9% of chi-squared.
        assert counts[[0, 1, 2, 4, 7]].sum() > 0.02 * SHOTS  # Only noise changes the number.


@given(st.lists(st.permutations(range(7)).map(lambda order: tuple(order[:2])), max_size=30))
def test_reusing_slots_keeps_each_qubits_gates_in_order_and_apart(pairs):
    order, slots, finished = qubit_reuse.sequenced(pairs)
    assert sorted(order) == list(range(len(pairs)))
    holds, latest = {}, {}
    for number, its_slots, its_finished in zip(order, slots, finished):
        for qubit, slot, measured in zip(pairs[number], its_slots, its_finished):
            assert holds.setdefault(slot, qubit) == qubit and latest.get(qubit, -1) < number
            latest[qubit] = number
            if measured >= 0:
                del holds[slot]
    assert not holds


@pytest.mark.parametrize("size", [30, 300])
def test_a_brick_wall_needs_about_a_slot_for_each_layer(size):
    pairs = [(k, k + 1) for layer in range(8) for k in range(layer % 2, size - 1, 2)]
    assert qubit_reuse.sequenced(pairs).width <= 8 + 2
