"""Where a correction cannot do its work, the error bars say so."""

import dataclasses

import cirq
import cirq_google
import numpy as np
import pytest
from mock_chip import MockChip
from oracle import Q, fields
from processors import processor_with, willow_with

import cirq_thrift as ct
from cirq_thrift._hardware.chip import load_chip
from cirq_thrift._hardware.virtual_machine import VirtualMachine

H = ct.heisenberg(4, 0.4, fields(4))


def within_two_bars(table):
    return abs(table.value - table.exact) <= 2 * np.hypot(table.stderr, table.systematic)


class Scrambling(cirq.Sampler):
    """Simulates without noise, but gives random bits in some columns."""

    def __init__(self, columns):
        self.columns, self.rng = columns, np.random.RandomState(0)

    def run_sweep(self, program, params, repetitions=1):
        results = cirq.Simulator(seed=self.rng).run_sweep(program, params, repetitions)
        bits = np.array([result.measurements["result"] for result in results])
        bits[..., self.columns] = self.rng.random(bits[..., self.columns].shape) < 0.5
        return [cirq.ResultDict(measurements={"result": own}) for own in bits]


def test_the_bars_of_a_qubit_that_cannot_be_read_span_every_value():
    h = ct.ising(3, 0.2).qubit_operator + Q("X0", 0.1)  # No symmetry shows the fault.
    options = {"initial_state": "neel", "steps": 2, "mitigate": "readout", "repetitions": 20_000}
    with pytest.warns(UserWarning, match="index 1 is misread"):
        table = ct.run_experiment(h, [0.3], sampler=Scrambling([1]), **options)
    is_read = (table.site != 1) & (table.other_site.fillna(0) != 1)
    assert (abs(table.value - table.exact)[~is_read] > 0.8).all()
    assert within_two_bars(table)[~is_read].all()
    assert (table.systematic[is_read] < 0.05).all()


@pytest.mark.slow
def test_the_bars_of_an_echo_hold_where_its_twin_has_no_signal():
    h = ct.ising(3, 0.2).qubit_operator + Q("X0", 0.1)
    options = {"initial_state": "neel", "steps": 2, "butterfly": Q("X0"), "repetitions": 100_000}
    with pytest.warns(UserWarning, match="under 10% of a signal"):
        table = ct.run_experiment(h, [0.3], sampler=Scrambling([2]), **options)
    assert abs(table.value - table.exact).max() > 0.8
    assert within_two_bars(table).all()


@pytest.mark.slow
def test_a_training_circuit_without_signal_is_not_taken_to_have_corrected_anything(monkeypatch):
    monkeypatch.setattr("cirq_thrift._mitigation.companions._LEAST_SIGNAL", np.inf)
    options = {"initial_state": "neel", "steps": 8, "device": "willow_pink", "repetitions": 20_000}
    options |= {"mitigate": ["twirl", "readout", "train"], "sampler": MockChip("willow_pink", 0)}
    with pytest.warns(UserWarning, match="training circuit has no signal"):
        table = ct.run_experiment(H, [0.3], **options)
    assert abs(table.value - table.exact).max() > 0.1
    assert within_two_bars(table).all()


class OnOneDay(cirq.Sampler):
    """The virtual Willow with its gate errors scaled, until it goes away after some jobs."""

    def __init__(self, scale, jobs=np.inf):
        usual = cirq_google.engine.load_device_noise_properties("willow_pink")
        errors = {gate: scale * error for gate, error in usual.gate_pauli_errors.items()}
        self.calibration, self.jobs = dataclasses.replace(usual, gate_pauli_errors=errors), jobs
        self.rates = load_chip("willow_pink", calibration=self.calibration).rates

    def run_sweep(self, program, params, repetitions=1):
        if not self.jobs:
            raise ConnectionError("the processor went away")
        self.jobs -= 1
        machine = VirtualMachine(self.rates, sorted(program.all_qubits()), repetitions)
        return machine.run_sweep(program, params, repetitions)


@pytest.mark.slow
def test_the_bars_hold_if_a_fold_runs_after_a_recalibration(tmp_path):
    def run(day):
        options = {"initial_state": "neel", "steps": 3, "repetitions": 20_000}
        options |= {"device": "willow_pink", "calibration": day.calibration, "sampler": day}
        options |= {"mitigate": ["twirl", "readout", "extrapolate_noise"]}
        return ct.run_experiment(H, [1], path=tmp_path / "shots", **options)

    with pytest.raises(ConnectionError):
        run(OnOneDay(1, jobs=2))
    assert not ct.read_shots(tmp_path / "shots").folded.any()
    table = run(OnOneDay(3))
    assert abs(table.value - table.exact).max() > 0.05
    assert within_two_bars(table).all()


def test_a_processor_without_a_calibration_is_not_taken_to_be_free_of_noise():
    processor = processor_with(willow_with(), cirq_google.Calibration())
    sampler = processor.get_config().sampler()
    options = {"initial_state": "neel", "steps": 1, "measure": "X", "sampler": sampler}
    table = ct.run_experiment(ct.ising(3, 0.5), [1], **options)
    assert table.value.notna().all()
    assert table.systematic.isna().all()
