"""The model of noise, against Cirq's density matrices and state vectors."""

import itertools

import cirq
import cirq_google
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import fields

import cirq_thrift as ct
from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._hardware.chip import load_chip
from cirq_thrift._hardware.circuit_noise import circuit_noise, typical_noise
from cirq_thrift._noise.model import FINE, NoiseModel
from cirq_thrift._noise.response import SCALES, Response


def spins_and_pairs(size):
    return [p for length in (1, 2) for p in itertools.combinations(range(size), length)]


def chances(circuit, noise=None):
    """Of each outcome, by Cirq, with the bits of every outcome."""
    qubits = circuit[-1].operations[0].qubits
    noisy = circuit.with_noise(noise) if noise else circuit
    noisy = noisy[: next(k for k, moment in enumerate(noisy) if cirq.is_measurement(moment))]
    state = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(noisy, qubit_order=qubits)
    bits = np.array(list(itertools.product((0, 1), repeat=len(qubits))))
    return state.final_density_matrix.diagonal().real, bits


def means(weights, bits, products):
    signs = np.array([(-1.0) ** bits[:, list(product)].sum(axis=1) for product in products])
    return signs @ weights / weights.sum()


def on_a_device(hamiltonian, device, steps=2):
    options = {"initial_state": "neel", "measure": "Z", "device": device}
    circuit = ct.build_circuit(hamiltonian, 1.5, steps=steps, **options)
    return circuit, sorted(circuit.all_qubits())


class Depolarising(cirq.NoiseModel):
    """`typical_noise`, with the errors of some couplers multiplied."""

    def __init__(self, factor=lambda qubits: 1):
        self.factor = factor

    def noisy_operation(self, op):
        if cirq.is_measurement(op):
            return op
        error = 0.0005 if len(op.qubits) == 1 else 0.005 * self.factor(set(op.qubits))
        return [op, cirq.depolarize(error, len(op.qubits)).on(*op.qubits)]


def typical_model(circuit, qubits):
    return NoiseModel(circuit, qubits, typical_noise(circuit, qubits), twirled=False)


@settings(max_examples=10)
@given(st.integers(0, 2**31 - 1))
def test_any_circuit_has_its_own_means(seed):
    qubits, gates = cirq.LineQubit.range(4), {cirq.H: 1, cirq.T: 1, cirq.CNOT: 2, cirq.SWAP: 2}
    circuit = cirq.testing.random_circuit(qubits, 12, 0.9, gates | {cirq.ISWAP**0.8: 2}, seed)
    circuit.append(cirq.Moment(cirq.measure(*qubits[::-1])))
    products = [(k,) for k in range(4)]
    found = typical_model(circuit, qubits).predicted(products, FINE).unselected
    np.testing.assert_allclose(found.ideal, means(*chances(circuit), products), atol=2e-3)
    assert (np.diff(found.slopes, axis=0) <= 1e-3).all()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("device", ["willow_pink", "weber"])
@pytest.mark.parametrize("h", [ct.heisenberg(4, 0.4, fields(4)), ct.fermi_hubbard(2, 1, 3)])
def test_the_raw_means_are_those_of_cirqs_virtual_machine(h, device):
    (circuit, qubits), products = on_a_device(h, device), spins_and_pairs(4)
    properties = cirq_google.engine.load_device_noise_properties(device)
    machine = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    wanted = means(*chances(circuit, machine), products)
    noise = circuit_noise(load_chip(device).rates, circuit, qubits)
    found = NoiseModel(circuit, qubits, noise, twirled=False).predicted(products, FINE)
    assert np.abs(wanted - found.unselected.ideal).max() > 0.03
    np.testing.assert_allclose(found.raw, wanted, atol=2e-3)


def test_selection_keeps_and_removes_what_it_does_in_the_density_matrix():
    circuit, qubits = on_a_device(ct.heisenberg(4, 0.4, fields(4)), "willow_pink", steps=3)
    (weights, bits), products = chances(circuit, Depolarising()), spins_and_pairs(4)
    model, number = typical_model(circuit, qubits), [Symmetry((0, 1, 2, 3), 2)]
    passing = weights * (bits.sum(axis=1) == 2)
    misses = model.violations(number).misses(1, 100_000, np.random.default_rng(0))
    assert (misses != 0).mean() == pytest.approx(1 - passing.sum(), rel=0.1)
    found = model.predicted(products, FINE, symmetries=number)
    gain = means(passing, bits, products) - means(weights, bits, products)
    predicted = found.selected.means[1] - found.unselected.means[1]
    assert np.linalg.norm(predicted - gain) < 0.25 * np.linalg.norm(gain) > 0.005


def test_each_coupler_moves_the_means_as_its_errors_do():
    circuit, qubits = on_a_device(ct.heisenberg(4, 0.4, fields(4)), "willow_pink")
    model, products = typical_model(circuit, qubits), spins_and_pairs(4)
    slopes = model.predicted(products, FINE).unselected.slopes[1]
    usual = means(*chances(circuit, Depolarising()), products)
    couplers = typical_noise(circuit, qubits).couplers
    for (a, b, _), changes in zip(couplers, model.reach(products).changes.T, strict=True):
        doubled = Depolarising(lambda pair, own={qubits[a], qubits[b]}: 1 + (pair == own))
        wanted = means(*chances(circuit, doubled), products) - usual
        # The model also doubles the one-qubit errors of the coupler's blocks.
        assert np.linalg.norm(slopes * changes - wanted) < 0.3 * np.linalg.norm(wanted)


def test_far_spins_that_are_entangled_are_not_taken_to_be_independent():
    qubits = cirq.LineQubit.range(70)
    circuit = cirq.Circuit(cirq.H(qubits[0]), map(cirq.CNOT, qubits, qubits[1:]))
    circuit.append(cirq.Moment(cirq.measure(*qubits)))
    found = typical_model(circuit, qubits).predicted([(0,), (0, 69)], FINE).unselected
    assert found.ideal == pytest.approx([0, 1], abs=1e-4)
    assert found.means[1, 1] == pytest.approx((1 - 0.005 * 16 / 15) ** 69, rel=1e-3)


def test_the_bias_outlasts_a_truncation_that_spoils_the_means():
    circuit, qubits = on_a_device(ct.heisenberg(7, 0.6, fields(7)), "willow_pink", steps=6)
    model, products = typical_model(circuit, qubits), [(k,) for k in range(7)]
    whole, cut = (model.predicted(products, work).unselected for work in (1e6, 2e3))
    of_means = np.linalg.norm(cut.ideal - whole.ideal)
    assert of_means > 0.05
    assert np.linalg.norm(cut.shown(1, whole.ideal) - whole.means[1]) < of_means / 5


@given(st.floats(0.005, 1), st.floats(0, 12))
def test_a_response_continues_a_decay_to_any_scale(rate, scale):
    slopes = np.exp(-rate * np.array(SCALES))[:, None]
    response = Response(np.array([0.5]), 0.5 * slopes, slopes)
    shown = response.shown(scale, np.array([0.8]))
    assert shown == pytest.approx(0.8 * np.exp(-rate * scale), abs=1e-3)
    assert response.true(scale, shown) == pytest.approx(0.8)
