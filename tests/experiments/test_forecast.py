"""Forecasts, rehearsals and the processor's time, against what then happens."""

import dataclasses

import cirq
import numpy as np
import pandas as pd
import pytest
from cirq_google import engine
from cirq_google.engine.runtime_estimator import estimate_run_sweep_time
from error_bars import rms
from mock_chip import STALE, MockChip
from oracle import Q, fields
from processors import processor_with, todays, willow_with
from samplers import Recording

import cirq_thrift as ct
from cirq_thrift._hardware.chip import load_chip
from cirq_thrift._hardware.virtual_machine import VirtualMachine

H = ct.heisenberg(5, 0.3, fields(5))
USUAL = {"initial_state": "neel", "steps": 2, "device": "willow_pink"}


def seconds_of(sampler):
    return sum(estimate_run_sweep_time(*job) for job in sampler.jobs)


def coverage(table):
    return (abs(table.value - table.exact) <= 2 * np.hypot(table.stderr, table.systematic)).mean()


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"hamiltonian": ct.fermi_hubbard((2, 2), 1, 3), "times": [0.8]},
        {"observables": {"current": Q("X1 Y2") - Q("Y1 X2"), "z": Q("Z0") + Q("", 2)}},
        {"probe": Q("X2"), "measure": "X"},
        {"initial_state": {"mixture": ["01010", "+1010"]}},
        {"sampler": cirq.Simulator(seed=0)},
    ],
    ids=["spins", "fermions", "two bases", "probe", "mixture", "no noise"],
)
def test_the_raw_bias_is_what_the_shots_show(options):
    options = USUAL | {"hamiltonian": H, "times": [3], "repetitions": 200_000} | options
    expected, shown = ct.forecast(**options), ct.run_experiment(**options)
    assert list(expected) == [{"value": "raw_bias"}.get(name, name) for name in shown]
    same = ["time", "observable", "site", "other_site", "exact", "method", "steps", "depth"]
    pd.testing.assert_frame_equal(expected[same], shown[same])
    bias = shown.value - shown.exact
    assert rms(bias - expected.raw_bias) < 0.008 < rms(bias) / 4


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "options",
    [
        {"mitigate": True},
        {"postselect": True, "correct_readout": True},
        {"mitigate": True, "hamiltonian": ct.fermi_hubbard(3, 1, 3), "times": [0.5]},
        {"mitigate": True, "butterfly": Q("X2"), "times": [1]},
    ],
    ids=["mitigated", "selected", "fermions", "echo"],
)
def test_the_bars_and_the_cost_are_those_of_the_experiment(options):
    options = USUAL | {"hamiltonian": H, "times": [1, 2], "repetitions": 10_000} | options
    expected = ct.forecast(sampler=Recording(fails_after=0), **options)
    shown = ct.run_experiment(sampler=(chip := MockChip("willow_pink", 0)), **options)
    for column in ("stderr", "systematic"):
        assert rms(expected[column]) == pytest.approx(rms(shown[column]), rel=0.25)
    np.testing.assert_allclose(expected.kept, shown.kept, atol=0.04)
    cost = [expected.attrs[key] for key in ("jobs", "circuits", "shots", "processor_seconds")]
    assert cost == pytest.approx([chip.jobs, chip.circuits, chip.shots, chip.seconds])


def test_the_raw_bias_comes_before_any_averaging():
    options = USUAL | {"observables": Q("Z0") + Q("Z3") + Q("Z1 Z2")}  # A mirror cancels two.
    plain, averaged = (
        ct.forecast(ct.heisenberg(4, 0.3, 0), [1], mitigate=chosen, **options).raw_bias[0]
        for chosen in (False, "average_symmetries")
    )
    assert averaged == pytest.approx(plain, abs=1e-3) and abs(plain) > 0.02


def test_a_forecast_needs_a_calibration_and_writes_nothing(tmp_path):
    options = {"initial_state": "neel", "steps": 1, "path": tmp_path / "shots"}
    with pytest.raises(ValueError, match="needs the calibration"):
        ct.forecast(H, [1], sampler=Recording(), **options)
    assert ct.forecast(H, [1], **options).attrs["shots"] == 1000
    assert not list(tmp_path.iterdir())


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("mitigate", "seconds"), [(True, 40), (True, 9), (False, 8), (True, 900)])
def test_the_jobs_fill_the_processors_time(mitigate, seconds):
    options = USUAL | {"mitigate": mitigate, "processor_seconds": seconds, "exact_budget": 0}
    if seconds > 100:  # Jobs are split at 300 seconds, and their shots are not worth drawing.
        used = ct.forecast(ct.ising(60, 0.5), [1], **options).attrs["processor_seconds"]
    else:
        ct.run_experiment(H, [1, 2], sampler=(sampler := Recording()), **options)
        used = seconds_of(sampler)
    assert 0.95 * seconds <= used <= seconds


@pytest.mark.slow
def test_more_time_buys_a_deeper_circuit_and_a_smaller_error():
    options = {"initial_state": "neel", "mitigate": True, "exact_budget": 0}
    short, long = (ct.forecast(H, [3], processor_seconds=s, **options) for s in (4.2, 100))
    assert short.depth[0] < long.depth[0]
    assert rms(np.hypot(long.stderr, long.systematic)) < rms(short.stderr) / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"processor_seconds": 2}, r"at least [\d.]+ seconds here, got 2"),
        ({"processor_seconds": 50, "repetitions": 100}, "leave one out"),
        ({"processor_seconds": -1}, "processor_seconds must"),
    ],
)
def test_refusals_of_the_time_send_nothing(options, message):
    with pytest.raises(ValueError, match=message):
        ct.run_experiment(H, [1, 2], sampler=Recording(fails_after=0), **USUAL | options)


def test_the_time_is_part_of_a_saved_experiment(tmp_path):
    options = USUAL | {"path": tmp_path / "shots"}
    table = ct.run_experiment(H, [1], sampler=Recording(), processor_seconds=3, **options)
    assert ct.run_experiment(H, [1], processor_seconds=3, **options).equals(table)
    with pytest.raises(ValueError, match=r"processor_seconds was 3\.0 and is 4\.0"):
        ct.run_experiment(H, [1], processor_seconds=4, **options)


def test_a_real_processor_gets_more_shots_and_its_time_is_stated_first(tmp_path, capsys):
    options = {"initial_state": "neel", "steps": 1, "path": tmp_path / "shots"}

    def sampler(chip):
        return processor_with(willow_with(), todays(), chip=chip).get_config().sampler()

    with pytest.raises(ConnectionError):
        ct.run_experiment(H, [1], sampler=sampler(Recording(fails_after=0)), **options)
    said = capsys.readouterr().err
    table = ct.run_experiment(H, [1], sampler=sampler(chip := Recording()), **options)
    assert chip.shots == 20_000
    assert f"about {seconds_of(chip):.0f} seconds" in said
    assert ct.run_experiment(H, [1], **options).equals(table)


@pytest.mark.slow
@pytest.mark.parametrize(
    "hamiltonian",
    [ct.heisenberg(50, 0.2, fields(50)), ct.ising(40, 0.5, periodic=True), ct.ising((2, 13), 0.5)],
    ids=["chain", "ring", "ladder"],
)
def test_long_systems_are_rehearsed_as_they_are_forecast(hamiltonian):
    options = USUAL | {"method": "thrift1", "repetitions": 10_000}
    shown, expected = (
        call(hamiltonian, [1], **options) for call in (ct.run_experiment, ct.forecast)
    )
    bias, is_site = shown.value - shown.exact, shown.observable == "magnetisation"
    assert rms((bias - expected.raw_bias)[is_site]) < 0.012 < rms(bias[is_site]) / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault", [{}, {"scale": 3}, {"crosstalk": 5e-4}], ids=["stale", "three times", "crosstalk"]
)
def test_bars_hold_on_a_chip_that_differs_from_its_calibration(fault):
    options = USUAL | {"steps": 4, "mitigate": True, "repetitions": 20_000}
    chip, h = MockChip("willow_pink", 5, **STALE | fault), ct.heisenberg(26, 1 / 8, fields(26))
    table = ct.run_experiment(h, [2], sampler=chip, **options)
    assert coverage(table) >= 0.9
    assert rms(table.value - table.exact) < (0.04 if fault else 0.012)


@pytest.mark.slow
@pytest.mark.parametrize("has_the_angles", [True, False])
def test_known_wrong_angles_are_undone_as_far_as_the_shots_show_them(has_the_angles):
    true = engine.load_device_noise_properties("weber")
    true = true if has_the_angles else dataclasses.replace(true, fsim_errors={})
    options = USUAL | {"device": "weber", "repetitions": 20_000}
    qubits = ct.place(H, "weber")
    chip = VirtualMachine(load_chip("weber", calibration=true).rates, qubits, 0)
    raw, mitigated = (
        ct.run_experiment(H, [1], sampler=chip, qubits=qubits, mitigate=m, **options)
        for m in (False, True)
    )
    assert rms(mitigated.value - raw.exact) < rms(raw.value - raw.exact) / 2
    assert coverage(mitigated) >= 0.9


def test_a_perfect_calibration_leaves_only_shot_noise():
    usual = engine.load_device_noise_properties("willow_pink")
    never = dict.fromkeys(usual.t1_ns, np.inf)
    perfect = dataclasses.replace(usual, t1_ns=never, tphi_ns=never, fsim_errors={})
    perfect = dataclasses.replace(
        perfect, gate_pauli_errors=dict.fromkeys(usual.gate_pauli_errors, 0.0), readout_errors={}
    )
    table = ct.run_experiment(H, [0.5], calibration=perfect, mitigate=True, **USUAL)
    assert table.stderr.max() < 0.05 and coverage(table) >= 0.9


class OtherCircuits(cirq.Sampler):
    """Runs the jobs that another experiment sent, in their place."""

    def __init__(self, jobs):
        self.jobs, self.chip = iter(jobs), MockChip("willow_pink", 0, **STALE)

    def run_sweep(self, program, params, repetitions=1):
        other, sweep, _ = next(self.jobs)
        return self.chip.run_sweep(other, sweep[: len(params)], repetitions)


@pytest.mark.slow
def test_a_chip_that_runs_the_wrong_hamiltonian_shows_it():
    options = USUAL | {"steps": 6, "repetitions": 20_000}
    options["mitigate"] = ["twirl", "readout", "postselect", "extrapolate_noise"]
    wrong, sent = ct.heisenberg(5, 0.2, fields(5)), Recording()
    truth = ct.run_experiment(wrong, [2], sampler=sent, **options | {"repetitions": 10**5}).exact
    table = ct.run_experiment(H, [2], sampler=OtherCircuits(sent.jobs), **options)
    assert rms(table.value - table.exact) > 0.15
    assert rms(table.value - truth) < 0.02


@pytest.mark.slow
def test_selection_is_left_out_where_it_would_cost_more_than_it_gains():
    options = {"steps": 4, "initial_state": "neel", "repetitions": 20_000, "exact_budget": 0}
    options["observables"] = [Q(f"Z{k}") for k in range(4)]
    small, large = (
        ct.forecast(ct.heisenberg(size, 1 / 8, fields(size)), [4], mitigate=chosen, **options)
        for size, chosen in [(4, ["twirl", "readout", "postselect"]), (30, True)]
    )
    assert small.kept[0] < large.kept[0] == 1


@pytest.mark.slow
def test_the_plot_marks_the_time_at_which_the_signal_is_lost():
    options = {"initial_state": "neel", "device": "weber", "error": 0.05, "method": "trotter2"}
    table = ct.forecast(ct.heisenberg(4, 0.3, fields(4)), [0.2, 1, 6, 8], **options)
    lost = table.attrs["signal_lost"]["magnetisation"]
    signal = table.attrs["signal"]["magnetisation"]
    assert signal[0.2] == pytest.approx(rms(table.exact[:4]))
    assert 0.2 < lost <= 8
    labels = ct.plot_experiment(table).axes[0].get_legend_handles_labels()[1]
    assert f"signal lost at {lost:g}" in labels
    assert ct.forecast(H, [0.2], **USUAL).attrs["signal_lost"]["magnetisation"] is None


def test_a_plan_for_observables_states_their_bias():
    spins = [Q(f"Z{k}") for k in range(5)]
    plan = ct.plan(H, 1, metric="observables", observables=spins, **USUAL)
    options = {"observables": spins, "repetitions": 100_000, "exact_budget": 0} | USUAL
    noisy, clean = (
        ct.run_experiment(H, [1], sampler=each, **options)
        for each in (None, cirq.Simulator(seed=0))
    )
    assert rms(noisy.value - clean.value - plan.bias) < 0.008 < rms(plan.bias) / 3
    assert f"unmitigated: {rms(plan.bias):.2g} RMS" in str(plan)
    assert ct.plan(H, 1, **USUAL).bias is None
