"""The turn that wrong gate angles give a circuit, and the error bars that come of it."""

import cirq
import error_bars
import numpy as np
import pytest
from oracle import fields

import cirq_thrift as ct
from cirq_thrift._hardware.chip import load_chip
from cirq_thrift._hardware.circuit_noise import circuit_noise
from cirq_thrift._noise.model import FINE, NoiseModel

WILLOW = load_chip("willow_pink").rates


def simulated(circuit, products):
    """The means of products of the measured spins, by Cirq."""
    (measurement,) = circuit[-1]
    order = [*measurement.qubits, *sorted(circuit.all_qubits() - set(measurement.qubits))]
    vector = circuit[:-1].final_state_vector(qubit_order=order, dtype=complex)
    signs = 1 - 2 * (np.arange(len(vector))[:, None] >> np.arange(len(order))[::-1] & 1)
    return np.array([np.abs(vector) ** 2 @ signs[:, own].prod(axis=1) for own in products])


def with_wrong_angles(circuit):
    def wrong(op):
        error = len(op.qubits) == 2 and WILLOW.angle_errors.get(frozenset(op.qubits))
        return [op, error.on(*op.qubits)] if error else op

    return cirq.Circuit(map(wrong, circuit[:-1].all_operations()), circuit[-1])


def on_willow(h, time, basis, steps=2):
    options = {"initial_state": "neel", "measure": basis, "device": "willow_pink"}
    circuit = ct.build_circuit(h, time, steps=steps, **options)
    qubits = sorted(circuit.all_qubits())
    return circuit, qubits, circuit_noise(WILLOW, circuit, qubits)


@pytest.mark.parametrize(
    ("h", "steps", "tolerance"),
    [(ct.heisenberg(5, 0.3, fields(5)), 6, 0.01), (ct.ising(14, 0.5, periodic=True), 2, 0.05)],
    ids=["whole", "factorised"],
)
def test_the_turn_is_that_of_the_circuit_with_its_errors(h, steps, tolerance):
    circuit, qubits, noise = on_willow(h, 1, "X", steps)
    products = [(k,) for k in range(h.num_qubits)] + [(0, k) for k in range(1, h.num_qubits)]
    wanted = simulated(with_wrong_angles(circuit), products) - simulated(circuit, products)
    found, twirled = (
        NoiseModel(circuit, qubits, noise, twirled=each).predicted(products, FINE).turn
        for each in (False, True)
    )
    assert np.abs(wanted).max() > 0.05
    assert np.linalg.norm(found - wanted) < tolerance * np.linalg.norm(wanted)
    assert not twirled.any()


def assert_honest(table):
    errors, bars = table.value - table.exact, np.hypot(table.stderr, table.systematic)
    assert (abs(errors) <= 2 * bars).mean() >= 0.9
    assert error_bars.rms(bars) <= 3 * error_bars.rms(errors)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("knows_angles", [True, False])
@pytest.mark.parametrize("basis", "XYZ")
def test_bars_hold_without_mitigation_in_every_basis(basis, knows_angles):
    assert_honest(error_bars.measured(error_bars.FITTED[0], basis, [0], knows_angles=knows_angles))


def test_bars_hold_on_couplers_whose_unknown_angles_are_far_worse_than_their_errors_suggest():
    """One of them has a stray phase of 0.12, which alone exceeds its calibrated error."""
    qubits = [cirq.GridQubit(*place) for place in [(3, 9), (3, 10), (4, 10), (4, 11), (4, 12)]]
    options = {"knows_angles": False, "qubits": qubits, "method": "thrift2"}
    table = error_bars.measured(error_bars.HELD_OUT[4], "Z", [0], **options)
    assert abs(table.value - table.exact).max() > 0.4
    assert_honest(table)


@pytest.mark.slow
@pytest.mark.parametrize(("basis", "mitigate"), [("X", True), ("Y", False), ("Z", False)])
def test_bars_hold_on_a_model_that_they_were_not_fitted_to(basis, mitigate):
    assert_honest(error_bars.measured(error_bars.HELD_OUT[1], basis, [0], mitigate=mitigate))


@pytest.mark.slow
def test_correlations_beyond_a_bond_are_not_taken_to_be_exact():
    """Here a symmetry keeps every site and bond at zero, which no gates at all would give."""
    options = {"initial_state": "neel", "measure": "X", "sampler": cirq.Simulator(seed=0)}
    options |= {"device": "willow_pink", "metric": "observables", "repetitions": 4000}
    table = ct.run_experiment(ct.ising((2, 3), 0.3), [3], **options)
    assert table.exact.abs().max() > 0.1
    assert (abs(table.value - table.exact) <= 3 * np.hypot(table.stderr, table.systematic)).all()
    assert table.depth[0] > 0
