from unittest.mock import Mock

import cirq
import cirq_google
import numpy as np
import openfermion
import pandas as pd
import pytest
from chips import DEVICES
from error_bars import rms
from oracle import Q, dense, exact, fields
from samplers import Recording
from validate_mitigation import TUNED_ON, measured

import cirq_thrift as ct
from cirq_thrift._simulation.interface import OutOfReach

H = ct.heisenberg(4, 0.3, fields(4))
TECHNIQUES = ["twirl", "echo", "readout", "postselect", "extrapolate_noise", "extrapolate_steps"]


def run(h=H, times=(3,), **options):
    return ct.run_experiment(h, times, **{"initial_state": "neel", "mitigate": True} | options)


def missed(table):
    return rms(table.value - table.exact)


def assert_honest(table):
    bars = np.hypot(table.stderr, table.systematic)
    assert (abs(table.value - table.exact) <= 2 * bars).mean() >= 0.9
    assert rms(bars) <= 3 * missed(table)


@pytest.mark.slow
def test_mitigation_halves_the_error_on_the_virtual_machine():
    # The RMS error of one seed's ten rows scatters by a third, so eight seeds are pooled.
    options = [{"steps": 8, "repetitions": 20_000, "seed": seed} for seed in range(8)]
    full = pd.concat([run(**each) for each in options], ignore_index=True)
    bare = pd.concat([run(mitigate="echo", **each) for each in options], ignore_index=True)
    state = exact(H, 3)[:, 0b0101]
    assert full.exact[0] == pytest.approx(np.vdot(state, dense(Q("Z0"), 4) @ state).real)
    assert missed(full) < min(0.025, missed(bare) / 2)
    assert rms(full.stderr) > rms(bare.stderr)
    assert_honest(full)
    assert_honest(bare)


@pytest.mark.slow
def test_twelve_tuned_qubits_are_near_a_hundredth():
    rows = pd.concat(
        [measured(case, False, [0], mitigate=True, optimize=True) for case in TUNED_ON]
    )
    assert missed(rows) <= 0.012
    assert_honest(rows)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("device", "gateset"), [("willow_pink", None), ("weber", None), ("weber", "sycamore")]
)
def test_jobs_are_few_valid_and_within_the_shots(device, gateset):
    sampler = Recording()
    run(times=[1, 2], steps=2, device=device, gateset=gateset, sampler=sampler, repetitions=1000)
    assert 0.98 * 2000 <= sampler.shots <= 2000
    assert len(sampler.jobs) <= 1 + 2 * 4
    assert all(len(sweep) > 1 for _, sweep, _ in sampler.jobs)
    for circuit, sweep, _ in sampler.jobs:
        DEVICES[device].validate_circuit(circuit)
        DEVICES[device].validate_circuit(cirq.resolve_parameters(circuit, sweep[len(sweep) - 1]))
        assert cirq_google.CIRCUIT_SERIALIZER.serialize(circuit).ByteSize()
        assert cirq_google.api.v2.sweep_to_proto(sweep) is not None


@pytest.mark.parametrize("part", TECHNIQUES)
def test_each_part_alone(part):
    sampler = Recording()
    table = run(mitigate=part, steps=6, method="trotter2", sampler=sampler, repetitions=20_000)
    extra = {"readout": 1, "extrapolate_noise": 1, "extrapolate_steps": 1}
    assert len(sampler.jobs) == 1 + extra.get(part, 0)
    assert (len(sampler.jobs[-1][1]) > 1) == (part == "twirl")
    assert (table.kept[0] < 1) == (part == "postselect")
    assert sampler.shots <= 20_000


@pytest.mark.slow
def test_extrapolation_over_steps_is_used_where_it_pays():
    options = {"times": [2], "method": "trotter2", "repetitions": 200_000}
    options["sampler"] = cirq.Simulator(seed=0)
    plain, both = (run(mitigate=own, steps=5, **options) for own in (False, "extrapolate_steps"))
    assert missed(both) < missed(plain) / 2
    assert both.attrs["fewer_steps"][2] < 5
    assert not run(mitigate="extrapolate_steps", steps=40, **options).attrs["fewer_steps"]


@pytest.mark.slow
def test_noise_is_extrapolated_only_where_it_pays_or_on_request():
    def folded(shots, **options):
        options |= {"device": "willow_pink", "steps": 8, "sampler": Recording()}
        return run(repetitions=shots, **options).attrs["folded"]

    assert folded(12) == []
    assert folded(20_000) == folded(300, mitigate="extrapolate_noise") == [3]


@pytest.mark.slow
def test_without_noise_the_systematic_error_is_that_of_the_method():
    table = run(mitigate=False, steps=2, sampler=cirq.Simulator(seed=0), repetitions=10**5)
    sites = table[table.observable == "magnetisation"]
    np.testing.assert_allclose(sites.systematic, abs(sites.value - sites.exact), atol=0.01)
    assert sites.systematic.max() > 0.05


def test_parity_is_a_symmetry_too():
    options = {"sampler": Recording(), "steps": 2, "mitigate": False, "postselect": True}
    table = run(ct.ising(4, 0.5), observables=Q("Z0 Z1 Z2 Z3"), **options)
    assert table.value[0] == pytest.approx(1)
    assert 0.4 < table.kept[0] < 0.6


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("flags", "names"),
    [
        (["postselect"], ["postselect"]),
        (["correct_readout"], ["readout"]),
        (["postselect", "correct_readout"], ["readout", "postselect"]),
    ],
)
def test_the_flags_only_name_techniques(flags, names, tmp_path):
    options = {"steps": 2, "path": tmp_path / "shots"}
    flagged = run(mitigate=False, **dict.fromkeys(flags, True), **options)
    assert flagged.equals(run(mitigate=names, steps=2))
    assert flagged.equals(run(mitigate=names, **options))
    assert not flagged.value.equals(run(mitigate=False, steps=2).value)


def test_the_error_of_a_plain_mean_is_its_shot_noise():
    table = run(mitigate=False, steps=2, sampler=Recording(), repetitions=500)
    np.testing.assert_allclose(table.stderr, np.sqrt((1 - table.value**2) / 499))


def test_a_sum_that_every_shot_conserves_has_no_shot_noise():
    total = sum((Q(f"Z{k}") for k in range(4)), Q())
    options = {"observables": [total, Q("Z0")], "sampler": cirq.Simulator(seed=0)}
    table = run(mitigate=False, steps=2, **options)
    assert table.stderr[0] < 1e-8
    assert table.stderr[1] > 0.01


@pytest.mark.parametrize("mitigate", ["postselect", ["postselect", "readout"]])
def test_selection_that_leaves_no_shot_gives_no_value(mitigate):
    options = {"steps": 3, "exact_budget": 0, "repetitions": 100, "initial_state": "11101111"}
    with pytest.warns(UserWarning, match="under two shots"):
        table = run(ct.heisenberg(8, 0.3, 1), mitigate=mitigate, sampler=Recording(), **options)
    assert table.value.isna().all()
    assert table.kept[0] < 0.02


@pytest.mark.slow
def test_a_readout_error_that_was_never_seen_still_widens_the_bars():
    options = {"times": [0], "steps": 1, "mitigate": "readout"}
    table = pd.concat([run(ct.ising(3, 0.5), seed=seed, **options) for seed in range(8)])
    assert missed(table) > 0.005
    assert (abs(table.value - table.exact) <= 2 * table.stderr).mean() >= 0.9


@pytest.mark.slow
def test_own_operators_are_read_in_their_own_bases():
    h = ct.fermi_hubbard(2, 1, 2)
    hop = openfermion.FermionOperator("0^ 2", 1j) + openfermion.FermionOperator("2^ 0", -1j)
    table = run(
        h, [0.5], observables={"current": hop, "spins": [Q("Z0"), Q("Z1")]}, repetitions=9000
    )
    assert table[["observable", "site"]].values.tolist() == [
        ["current", 0],
        ["spins", 0],
        ["spins", 1],
    ]
    state, current = exact(h, 0.5)[:, 0b1001], Q("Y0 X2", 0.5) - Q("X0 Y2", 0.5)
    assert table.exact[0] == pytest.approx(np.vdot(state, dense(current, 4) @ state).real)
    assert abs(table.exact[0]) > 0.5
    assert missed(table) < 0.05


def test_the_values_do_not_depend_on_the_reference(monkeypatch):
    known = run(steps=3, sampler=Recording())
    monkeypatch.setattr(
        "cirq_thrift._experiments.results.exact.converged", Mock(side_effect=OutOfReach)
    )
    blind = run(steps=3, sampler=Recording())
    assert blind.exact.isna().all()
    assert blind.drop(columns="exact").equals(known.drop(columns="exact"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mitigate": "zne"}, "extrapolate_noise"),
        ({"mitigate": 2}, "True or False"),
        ({"repetitions": 3}, "two shots for every circuit"),
        ({"exact_budget": -1}, "at least 0"),
        ({"mitigate": "postselect", "measure": "X"}, "none with measure='X'"),
    ],
)
def test_refusals_send_nothing(options, message):
    sampler = Recording()
    with pytest.raises((TypeError, ValueError), match=message):
        run(steps=1, sampler=sampler, **options)
    assert not sampler.jobs
