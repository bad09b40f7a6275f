"""Google's processors as their documentation describes them, on mocks and the virtual engine."""

import math
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import cirq_google
import networkx as nx
import numpy as np
import pytest
from cirq_google import engine
from oracle import error, fields
from processors import (
    CZ,
    MEDIAN,
    OLD_CZ,
    OLD_NAMES,
    T1,
    WILLOW,
    processor_with,
    todays,
    willow_with,
)

import cirq_thrift as ct

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
H = ct.heisenberg(4, 0.25, fields(4))


def older(**changes):
    return cirq_google.Calibration(metrics={n: MEDIAN[n] | changes.get(n, {}) for n in MEDIAN})


def couplers(qubits):
    return set(map(frozenset, nx.utils.pairwise(qubits)))


def test_todays_names_place_and_plan_as_the_old_ones_do():
    renamed = cirq_google.Calibration(metrics={old: MEDIAN[old] for old in OLD_NAMES.values()})
    qubits = ct.place(H, WILLOW, calibration=todays())
    assert qubits == ct.place(H, WILLOW, calibration=renamed)
    qubits = ct.place(H, "willow_pink")
    new, old = (
        ct.plan(H, 2, method="thrift2", device=WILLOW, qubits=qubits, calibration=c)
        for c in (todays(), MEDIAN)
    )
    assert (new.steps, new.depth) == (old.steps, old.depth)
    assert new.noise.gates == pytest.approx(old.noise.gates, rel=0.05)
    assert new.noise.idle == pytest.approx(old.noise.idle, rel=0.3)  # Inferred, without T1.
    assert new.noise.duration_ns == old.noise.duration_ns == new.depth * (42 + 25) + 25


def test_the_virtual_machine_is_noisy_with_todays_names():
    options = {"initial_state": "neel", "postselect": True, "steps": 3, "repetitions": 300}
    table = ct.run_experiment(H, [2], calibration=todays(), **options)
    assert 0.6 < table.kept[0] < 0.95
    assert np.abs(table.value - table.exact).max() < 0.2


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("bad", "size"), [([math.nan], 8), ([math.inf], 8), ([1.5], 8), (["failed"], 8), ([], 40)]
)
def test_couplers_without_a_figure_are_avoided(bad, size):
    h = ct.ising(size, 0.3)
    best = list(nx.utils.pairwise(ct.place(ct.ising(11, 1), "willow_pink")))
    broken = {key: bad for key in MEDIAN[OLD_CZ] if key in best or key[::-1] in best}
    for calibration in (todays(**{CZ: broken}), older(**{OLD_CZ: broken})):
        plan = ct.plan(h, 1, steps=1, method="trotter1", device=WILLOW, calibration=calibration)
        assert not couplers(plan.qubits) & set(map(frozenset, best))
        assert 0 < plan.noise.gates < 1


@pytest.mark.slow
def test_gaps_in_one_qubit_figures():
    first, second, *_ = best = ct.place(H, "willow_pink")
    nan = {(first,): [math.nan]}
    for name in ("sq_rb_pauli_error", "one_error"):
        assert first not in ct.place(H, WILLOW, calibration=todays(**{name: nan}))
    properties = engine.load_device_noise_properties("willow_pink")
    pair = {k: math.nan for k in properties.gate_pauli_errors if set(k.qubits) == {first, second}}
    moved = ct.place(H, WILLOW, calibration=properties.with_params(gate_pauli_errors=pair))
    assert frozenset((first, second)) not in couplers(moved)
    usual = ct.plan(H, 1, steps=1, device="willow_pink").noise.hardware
    for calibration in (
        older(**{T1: nan}),
        older(**{T1: {(first,): [0.0]}}),
        older(single_qubit_rb_incoherent_error_per_gate=nan),
        cirq_google.Calibration(metrics={n: MEDIAN[n] for n in MEDIAN if "incoherent" not in n}),
        properties.with_params(t1_ns={first: math.nan}),
        todays(**{CZ: dict.fromkeys([(first, second), (second, first)], (-1e-5,))}),
    ):
        plan = ct.plan(H, 1, steps=1, device=WILLOW, qubits=best, calibration=calibration)
        assert plan.noise.hardware == pytest.approx(usual, rel=0.4)


@pytest.mark.parametrize("renamed", [CZ, "sq_rb_pauli_error"])
def test_a_renamed_metric_is_asked_for_by_name(renamed):
    metrics = {name.replace(renamed, "brand_new"): rows for name, rows in todays().items()}
    with pytest.raises(ValueError, match=f"such as {renamed}.*brand_new.*renamed"):
        ct.place(H, WILLOW, calibration=cirq_google.Calibration(metrics=metrics))


@pytest.mark.parametrize("name", ["willow_pink", "rainbow"])
@pytest.mark.slow
def test_the_noiseless_engine(name):
    machine = engine.create_noiseless_virtual_engine_from_latest_templates()
    processor, h = machine.get_processor(name), ct.heisenberg(3, 0.25, fields(3))
    given = {"device": processor.get_device(), "calibration": processor.get_current_calibration()}
    plan = ct.plan(h, 1, **given)
    assert plan.noise.total < 1e-5
    assert plan.depth < 60
    for options in (given, {"sampler": processor.get_sampler()}):
        table = ct.run_experiment(h, [1], initial_state="neel", repetitions=400, steps=3, **options)
        assert (np.abs(table.value - table.exact) < 4 * table.stderr + 0.01).all()


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("flips", "kept"), [([0, 0], 1), ([0.3, 0], 0.49), ([0, 0.3], 0.49)])
def test_perfect_readout(flips, kept):
    properties = engine.load_device_noise_properties("willow_pink")
    options = {"initial_state": "neel", "postselect": True, "steps": 1}
    calibration = properties.with_params(readout_errors=flips)
    table = ct.run_experiment(H, [0], calibration=calibration, **options)
    assert table.kept[0] == pytest.approx(kept, abs=0.05)


@pytest.mark.slow
def test_a_sampler_brings_the_device_of_its_configuration():
    best = ct.place(H, "willow_pink")
    processor = processor_with(willow_with(without=best), todays(timestamp={}))
    config, options = processor.get_config(), {"initial_state": "neel", "repetitions": 300}
    for extra in ({}, {"device": WILLOW, "steps": 2}, {"device": config}):
        table = ct.run_experiment(H, [1], sampler=config.sampler(), **options, **extra)
        assert np.abs(table.value - table.exact).max() < 0.25
    processor.get_config.assert_called_with(
        device_config_revision=cirq_google.Snapshot("s1"), config_name="small"
    )
    assert not set(ct.place(H, config)) & set(best)
    assert ct.sweep({0: (H, 1)}, device=config, executor=ThreadPoolExecutor(1)).failure.isna().all()


@pytest.mark.slow
def test_the_manuals_recipe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[2] / "docs/how-to/experiments.md").read_text("utf-8")
    namespace = {"ct": ct, "H": ct.fermi_hubbard(2, 0.5)}
    exec(re.search(r"def run_on_processor.*?(?=```)", page, re.S)[0], namespace)
    machine = mock.create_autospec(cirq_google.Engine, instance=True)
    machine.get_processor.return_value = processor_with(willow_with(), todays())
    table = namespace["run_on_processor"](machine, "willow")
    assert np.abs(table.value - table.exact).max() < 0.2 < np.ptp(table.exact)


def test_a_given_device_does_without_the_configuration():
    processor = processor_with(willow_with(), todays())
    options = {"sampler": processor.get_config().sampler(), "initial_state": "neel", "steps": 1}
    processor.get_config.side_effect = engine.EngineException("permission denied")
    assert len(ct.run_experiment(H, [1], device=WILLOW, **options)) == 10
    with pytest.raises(engine.EngineException):
        ct.run_experiment(H, [1], **options)


def test_nothing_is_sent_that_the_configuration_would_refuse():
    processor = processor_with(willow_with(), todays())
    device = cirq_google.GridDevice.from_proto(willow_with(cz_pow_ns=30))
    with pytest.raises(ValueError, match="configuration that the sampler runs"):
        ct.run_experiment(
            H, [0, 1], initial_state="neel", steps=1, gateset="cphase", device=device,
            sampler=processor.get_config().sampler(),
        )  # fmt: skip
    processor.run_sweep_async.assert_not_called()


def test_controlled_phases_are_taken_only_when_asked_for_and_offered():
    device, h = cirq_google.GridDevice.from_proto(willow_with(cz_pow_ns=30)), ct.fermi_hubbard(2, 1)
    options = {"error": 0.01, "device": device, "calibration": todays()}
    usual, plan = ct.plan(h, 1, **options), ct.plan(h, 1, gateset="cphase", **options)
    WILLOW.validate_circuit(usual.circuit)
    assert usual.noise.duration_ns == usual.depth * (42 + 25) + 25
    assert plan.noise.duration_ns == plan.depth * (30 + 25) + 25
    assert plan.depth < usual.depth
    device.validate_circuit(plan.circuit)
    serializer = cirq_google.CIRCUIT_SERIALIZER
    assert (
        error(serializer.deserialize(serializer.serialize(plan.circuit)), h, 1, plan.qubits) < 0.01
    )
    with pytest.raises(ValueError, match="offers cz, got gateset='cphase'"):
        ct.build_circuit(h, 1, steps=1, device="willow_pink", gateset="cphase")


@pytest.mark.parametrize("device", ["weber", engine.create_device_from_processor_id("weber")])
def test_syc_takes_12_nanoseconds(device):
    calibration = None if device == "weber" else engine.load_median_device_calibration("weber")
    plan = ct.plan(H, 1, steps=2, device=device, gateset="sycamore", calibration=calibration)
    assert plan.noise.duration_ns == plan.depth * (12 + 25) + 25


@pytest.mark.parametrize("device", ["willow_pink", WILLOW])
def test_circuits_beyond_40_microseconds_are_warned_of(device):
    ct.build_circuit(H, 20, method="trotter2", steps=98, device=device)  # 591 layers of 67 ns.
    with pytest.warns(UserWarning, match="longer than about 40 microseconds.* 40.02 "):
        ct.build_circuit(H, 20, method="trotter2", steps=99, device=device)
    with pytest.warns(UserWarning, match="40 microseconds") as caught:
        assert len(ct.plan(H, 20, method="trotter2", error=1e-3, device=device).circuit) > 1200
    assert len(caught) == 1


@pytest.mark.slow
def test_a_plan_without_a_signal_names_the_longest_time_with_one():
    h, device = ct.heisenberg(14, 1, fields(14)), "weber"
    with pytest.warns(UserWarning, match="no signal survives at time 10") as caught:
        assert ct.plan(h, 10, device=device).noise.total > 0.99
    longest = float(re.search(r"about ([\d.]+),", str(caught[0].message))[1])
    assert ct.plan(h, longest, device=device).noise.total < 0.99
    with pytest.warns(UserWarning, match="no signal"):
        ct.plan(h, 1.5 * longest, device=device)


def test_where_no_time_has_a_signal_the_warning_says_so():
    noisy = engine.load_device_noise_properties("willow_pink").with_params(gate_pauli_errors=0.5)
    with pytest.warns(UserWarning, match="no signal survives.*no time has one.*fewer qubits"):
        ct.build_circuit(H, 3, method="trotter1", device="willow_pink", calibration=noisy)
