import cirq
import numpy as np
import pytest
from benchmark_optimize import PUBLISHED
from common import long_range, windows_alone
from drives import driven, solved
from oracle import Q, dense, error, exact, fields, infidelity, molecule, spectral, unitary

import cirq_thrift as ct
from cirq_thrift._tuning.ansatz import Ansatz

HEISENBERG = ct.heisenberg(5, 0.125, fields(5))


@pytest.mark.slow
def test_tenfold_lower_infidelity_at_equal_depth():
    options = {"max_depth": 25, "metric": "infidelity"}
    formula, tuned = (ct.plan(HEISENBERG, 8, optimize=on, **options) for on in (False, True))
    before, after = (infidelity(unitary(p.circuit), exact(HEISENBERG, 8)) for p in (formula, tuned))
    assert after == pytest.approx(tuned.error.value)
    assert after < before / 10
    assert ct.count_resources(tuned.circuit).two_qubit_depth == tuned.depth <= 25
    assert np.linalg.norm(unitary(tuned.circuit) - exact(HEISENBERG, 8), 2) < 0.01  # Phases too.


@pytest.mark.slow
def test_less_depth_at_equal_error():
    h = ct.heisenberg(4, 0.25, fields(4))
    tuned = ct.plan(h, 8, error=0.01, optimize=True, gateset="sqrt_iswap")
    assert error(tuned.circuit, h, 8) <= 0.01
    assert 1.5 * tuned.depth <= ct.plan(h, 8, error=0.01, gateset="sqrt_iswap").depth


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("h", "method", "conserved"),
    [
        (ct.ising(4, 0.4, periodic=True), "thrift2", Q("Z0 Z1 Z2 Z3")),
        (ct.fermi_hubbard(3, 0.3), "trotter2", Q("Z0") + Q("Z2") + Q("Z4")),
        (ct.heisenberg(4, 0.3, 0), "trotter2", Q("X0") + Q("X1") + Q("X2") + Q("X3")),
        (ct.ising(3, 0.4).qubit_operator + Q("X1", 0.5), "trotter1", Q(())),
    ],
)
def test_symmetries_and_native_cost_are_kept(h, method, conserved):
    options = {"method": method, "steps": 3, "gateset": "cz"}
    start, tuned = (ct.build_circuit(h, 2, optimize=on, **options) for on in (False, True))
    assert error(tuned, h, 2) < error(start, h, 2)
    assert ct.count_resources(tuned).two_qubit_gates <= ct.count_resources(start).two_qubit_gates
    actual, charge = unitary(tuned), dense(conserved, len(tuned.all_qubits()))
    np.testing.assert_allclose(actual @ charge, charge @ actual, atol=1e-9)


@pytest.mark.slow
def test_long_times_repeat_one_block():
    h = ct.heisenberg(4, 0.125, fields(4))
    start, tuned = (ct.build_circuit(h, 200, steps=300, optimize=on) for on in (False, True))
    assert len({id(moment) for moment in tuned}) < 30 < len(tuned) == len(start)
    assert error(tuned, h, 200) < error(start, h, 200) / 10


@pytest.mark.slow
def test_windows_and_their_estimate(monkeypatch):
    monkeypatch.setattr("cirq_thrift._tuning.fits._NETWORK_SECONDS", 0)
    h = ct.heisenberg(14, 0.125, fields(14))
    with windows_alone():
        plan = ct.plan(h, 4, method="spread:ostmeyer4", steps=2, optimize=True)
    measured = ct.verify(plan.circuit, h, 4).value
    assert plan.error.kind == "estimate"
    assert measured <= plan.error.value <= 2 * measured
    assert measured < plan.candidates[1].error.value / 5


@pytest.mark.slow
def test_a_ring_beyond_the_whole_system_size():
    h = ct.heisenberg(12, 0.125, fields(12), periodic=True)
    plan = ct.plan(h, 4, method="thrift2", steps=6, optimize=True)
    measured = ct.verify(plan.circuit, h, 4, engine="sampled").value
    assert measured == pytest.approx(plan.error.value, rel=0.05)
    assert measured < plan.candidates[1].error.value / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("h", "time", "method", "gain"),
    [
        (ct.ising((3, 4), 0.125), 4, "thrift2", 10),
        (ct.ising((3, 4), 0.3, periodic=True), 1, "thrift2", 3),
        (ct.heisenberg((3, 4), 0.125, fields(12)), 2, "thrift2", 2),
        (ct.heisenberg(12, 1.0, fields(12)), 1, "spread:ostmeyer4", 5),
    ],
)
def test_shared_angles_hold_beyond_their_windows(h, time, method, gain):
    options = {"method": method, "steps": 3, "gateset": "cz", "metric": "infidelity"}
    formula, tuned = (ct.plan(h, time, optimize=on, **options) for on in (False, True))
    before, after = (
        ct.verify(p.circuit, h, time, "infidelity", engine="sampled", seed=1).value
        for p in (formula, tuned)
    )
    assert ct.count_resources(tuned.circuit).two_qubit_depth == formula.depth
    assert after < before / gain
    assert tuned.error.value == pytest.approx(after, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["spectral", "infidelity"])
def test_the_estimate_of_a_tuned_grid_leans_high(metric):
    h = ct.ising((3, 5), 0.125)
    with windows_alone():
        plan = ct.plan(h, 4, method="thrift2", steps=2, metric=metric, optimize=True)
    measured = ct.verify(plan.circuit, h, 4, metric).value
    assert (plan.method, plan.error.kind) == ("optimised thrift2", "estimate")
    assert measured <= plan.error.value <= 1.7 * measured


@pytest.mark.slow
def test_more_depth_is_no_worse_where_the_deeper_start_ends_in_a_poor_minimum():
    h, options = ct.heisenberg(8, 0.125, fields(8)), {"metric": "infidelity", "gateset": "cz"}
    less, more = (ct.plan(h, 8, max_depth=depth, optimize=True, **options) for depth in (54, 57))
    assert more.error <= less.error


def test_hops_keep_their_two_square_roots_of_iswap():
    h, options = ct.fermi_hubbard(2, 1, 4), {"steps": 2, "gateset": "sqrt_iswap"}
    formula, tuned = (ct.plan(h, 1, optimize=on, **options) for on in (False, True))
    assert tuned.depth == formula.depth
    assert error(tuned.circuit, h, 1) < error(formula.circuit, h, 1) / 2


@pytest.mark.slow
def test_a_hubbard_lattice_gains_for_its_observables():
    h = ct.fermi_hubbard((2, 3), 1, 4)
    options = {"metric": "observables", "initial_state": {"holes": [4]}}
    formula, tuned = (
        ct.plan(h, 1, error=0.01, gateset="cz", optimize=on, **options) for on in (False, True)
    )
    true = ct.verify(tuned.circuit, h, 1, **options).value
    assert tuned.depth <= 0.7 * formula.depth
    assert true == pytest.approx(tuned.error.value, rel=1e-3)
    assert true <= 0.01


@pytest.mark.slow
def test_a_grid_that_fills_willow():
    h, options = ct.ising((7, 9), 1.0), {"error": 0.01, "metric": "infidelity", "gateset": "cz"}
    formula, tuned = (ct.plan(h, 1, optimize=on, **options) for on in (False, True))
    assert ct.count_resources(tuned.circuit).two_qubit_depth <= 26 < formula.depth
    assert tuned.error.value <= 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "layers"),
    [(name, 5) for name in PUBLISHED],
)
def test_published_optima_are_matched(model, layers):
    h, time, published = PUBLISHED[model]
    circuit = ct.build_circuit(h, time, max_depth=layers, optimize=True)
    assert ct.count_resources(circuit).two_qubit_depth <= layers
    assert error(circuit, h, time) < published[layers]


@pytest.mark.slow
def test_observables_of_a_grid_beyond_state_vectors():
    h, options = ct.ising((5, 6), 1.0), {"metric": "observables", "initial_state": "neel"}
    formula, tuned = (
        ct.plan(h, 0.5, method="thrift2", steps=2, optimize=on, **options) for on in (False, True)
    )
    true = ct.verify(tuned.circuit, h, 0.5, **options)
    assert tuned.depth == formula.depth
    assert true.value - true.floor <= tuned.error.value < 0.7 * formula.error.value


@pytest.mark.slow
def test_routed_fermions_are_tuned_with_the_same_gates():
    h, options = ct.fermi_hubbard((2, 2), 1, 4), {"steps": 5, "metric": "spectral"}
    formula, tuned = (
        ct.plan(h, 0.8, method="halves:lie", gateset="cz", optimize=on, **options)
        for on in (False, True)
    )
    before, after = (error(p.circuit, h, 0.8) for p in (formula, tuned))
    assert tuned.depth == formula.depth
    assert after == pytest.approx(tuned.error.value)
    assert after < before / 1.5


@pytest.mark.slow
def test_two_cz_gates_suffice_without_a_symmetry():
    h = ct.ising(4, 1.0).qubit_operator + sum(Q(f"X{k}", 0.6) for k in range(4))
    options = {"method": "trotter2", "steps": 3, "gateset": "cz"}
    start, tuned = (ct.build_circuit(h, 1, optimize=on, **options) for on in (False, True))
    assert ct.count_resources(tuned).two_qubit_gates <= ct.count_resources(start).two_qubit_gates
    assert error(tuned, h, 1) < error(start, h, 1) / 30


@pytest.mark.slow
@pytest.mark.parametrize(
    ("metric", "target"), [("infidelity", 1e-4), ("spectral", 0.01), ("observables", 0.01)]
)
def test_one_state_needs_a_third_of_the_depth(metric, target):
    h, options = ct.heisenberg(6, 0.25, fields(6)), {"metric": metric, "error": target}
    plan = ct.plan(h, 8, initial_state="010101", optimize=True, gateset="cz", **options)
    paper = ct.plan(h, 8, initial_state="010101", method="thrift2", gateset="cz", **options)
    assert 3 * plan.depth <= paper.depth
    assert "for the initial state only" in str(plan)
    actual, wanted = cirq.final_state_vector(plan.circuit, dtype=complex), exact(h, 8)[:, 0b010101]
    assert abs(wanted[0b010101]) < 0.9
    lost = 1 - abs(np.vdot(wanted, actual)) ** 2
    spins = [
        dense(Q(f"Z{k}"), 6).diagonal().real @ (abs(actual) ** 2 - abs(wanted) ** 2)
        for k in range(6)
    ]
    if metric == "observables":
        assert np.abs(spins).max() <= plan.error.value * (1 + 1e-6) <= target
    else:
        figure = lost if metric == "infidelity" else np.sqrt(lost)
        assert figure == pytest.approx(plan.error.value, rel=1e-3, abs=1e-7)
        assert figure <= target


def test_a_slater_determinant_is_tuned_for():
    h = ct.fermi_hubbard(3, 1, 4)
    state = {"ground_state": ct.fermi_hubbard(3, 1, 0), "up": 1, "down": 2}
    start = cirq.final_state_vector(
        ct.build_circuit(h, 0, steps=1, initial_state=state),
        qubit_order=cirq.LineQubit.range(6),
        dtype=complex,
    )
    plan = ct.plan(h, 1, steps=2, metric="infidelity", initial_state=state, optimize=True)
    lost = (
        1
        - abs(np.vdot(exact(h, 1) @ start, cirq.final_state_vector(plan.circuit, dtype=complex)))
        ** 2
    )
    assert lost == pytest.approx(plan.error.value, abs=1e-9)
    assert lost < 1e-3


@pytest.mark.slow
def test_padding_stays_within_the_depth():
    h = sum(Q(f"Z{k} Z{k + 1}") + Q(f"Z{k}", 0.37) + Q(f"X{k}", 0.6) for k in range(3)) + Q(
        "X3", 0.6
    )
    circuit = ct.build_circuit(h, 1, max_depth=16, gateset="cphase", optimize=True)
    assert ct.count_resources(circuit).two_qubit_depth <= 16
    assert error(circuit, h, 1) < 1e-3


@pytest.mark.slow
def test_time_dependent():
    h = driven(0.3)
    start, tuned = (unitary(ct.build_circuit(h, 2, steps=3, optimize=on)) for on in (False, True))
    assert spectral(tuned, solved(h, 0, 2)) < spectral(start, solved(h, 0, 2)) / 2


def test_seeded_and_never_worse():
    h = ct.heisenberg(3, 0.3, fields(3))
    first, second = (ct.build_circuit(h, 2, steps=1, optimize=True, seed=4) for _ in range(2))
    assert first == second
    pair = ct.heisenberg(2, 0.3, fields(2))
    assert ct.build_circuit(pair, 2, steps=1, optimize=True) == ct.build_circuit(pair, 2, steps=1)


@pytest.mark.parametrize(("budget", "improved"), [(0.5, False), (15.5, True)])
def test_the_time_budget_returns_the_best_so_far(monkeypatch, budget, improved):
    ticks, turned = [], Ansatz.turned  # The clock gains a second whenever the gates are moved.
    monkeypatch.setattr(Ansatz, "turned", lambda *given: ticks.append(1) or turned(*given))
    fake = type("Clock", (), {"monotonic": staticmethod(lambda: len(ticks))})
    monkeypatch.setattr("cirq_thrift._runtime.time", fake)
    with pytest.warns(UserWarning, match="time budget"):
        plan = ct.plan(HEISENBERG, 8, steps=8, optimize=True, time_budget=budget)
    assert len(ticks) < budget + 6
    assert (plan.error < ct.plan(HEISENBERG, 8, steps=8).error) == improved
    assert error(plan.circuit, HEISENBERG, 8) == pytest.approx(plan.error.value)


@pytest.mark.slow
def test_on_a_noisy_device():
    h = ct.heisenberg(4, 0.25, fields(4))
    formula, tuned = (ct.plan(h, 6, device="willow_pink", optimize=on) for on in (False, True))
    assert tuned.noise.total < 0.9 * formula.noise.total
    trace = np.vdot(exact(h, 6), unitary(tuned.circuit, tuned.qubits))
    assert 1 - abs(trace / 16) ** 2 == pytest.approx(tuned.error.value)


@pytest.mark.slow
def test_under_noise_depths_far_below_the_formula_are_tried():
    h = ct.heisenberg(12, 0.125, fields(12))
    options = {"metric": "observables", "initial_state": "neel", "device": "willow_pink"}
    formula, tuned = (ct.plan(h, 8, optimize=on, **options) for on in (False, True))
    assert 2 * tuned.depth < formula.depth


def star(size, field):
    hub, *rim = cirq.LineQubit.range(size)
    return sum(0.1 * cirq.Z(hub) * cirq.Z(qubit) + field(qubit) for qubit in rim) + field(hub)


@pytest.mark.parametrize(
    ("h", "options", "message"),
    [
        (molecule(), {}, "one or two qubits"),
        (star(14, cirq.X), {}, "at most 12 others, got 13"),
        (long_range(30, 1), {}, "at most 12 others, got 29"),
        (HEISENBERG, {"method": "magnus1"}, "product formula"),
        (HEISENBERG, {"time_budget": -5}, "time_budget must be"),
        (HEISENBERG, {"optimize": "yes"}, "True or False"),
        (ct.heisenberg(20, 0.1, 1), {"certified": True}, "exact figure"),
    ],
)
def test_refusals(h, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ct.build_circuit(h, 1, **{"steps": 1, "optimize": True} | options)
