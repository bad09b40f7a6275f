"""Problems that break what windows assume. The truths come from tools/hostile_truths.py."""

import contextlib
import json

import cirq
import numpy as np
import pytest
from common import windows_alone
from hostile_problems import Problem
from hostile_truths import true_error
from oracle import Q, dense, exact, fields, spectral, unitary

import cirq_thrift as ct
from cirq_thrift._accuracy import judge, whole_system
from cirq_thrift._accuracy.judge import MARGINS

LINE = cirq.LineQubit.range(40)
slow = pytest.mark.slow
in_both_modes = pytest.mark.parametrize("whole", [True, False], ids=["whole", "windows"])


def heis(size, coupling):
    return ct.heisenberg(size, coupling, [0] * size)


def flips(*sites):
    return cirq.Circuit(cirq.X(LINE[site]) for site in sites)


def neel(size):
    return flips(*range(1, size, 2))


def planned(h, time, route, preparation, whole, **options):
    """A plan, after checking that it meets its target and that its figure is true."""
    size = h.num_qubits
    options = {"metric": "observables", "error": 0.01} | options
    if preparation is not None:
        options.setdefault("initial_state", preparation)
    usual = [Q(f"Z{k}") for k in range(size)] + [Q(f"Z{a} Z{b}") for a, b in h.bonds]
    observables = options.get("observables", usual)
    with contextlib.nullcontext() if whole else windows_alone():
        plan = ct.plan(h, time, **options)
    problem = Problem(
        *("", (), h, time, options, route, h.qubit_operator, [], [0, time]),
        *(preparation or cirq.Circuit(), observables, 1),
    )
    truth, uncertainty = true_error(problem, plan)
    assert plan.error.confirmed == whole
    assert truth - uncertainty <= min(options["error"], 1.1 * plan.error.value)
    assert plan.error <= options["error"]
    assert truth > 1e-6
    if whole:
        assert plan.error.value <= 1.2 * (truth + uncertainty) + 2 * plan.error.floor
    return plan


@pytest.mark.slow
@in_both_modes
def test_a_field_among_couplings_of_long_range(whole):
    pairs = (Q(f"X{i} X{j}", 0.25 / (j - i)) for j in range(14) for i in range(j))
    h = sum(pairs, Q("Z13", 3)) + sum((Q(f"Z{k}", 0.1) for k in range(14)), Q())
    options = {"metric": "spectral", "method": "trotter:ostmeyer4"}
    planned(ct.as_hamiltonian(h), 2, "vector", None, whole, **options)


@pytest.mark.slow
@in_both_modes
def test_a_distant_pair_is_no_product(whole):
    options = {"error": 1e-3, "observables": [Q("X10 X14")], "method": "trotter2"}
    planned(heis(24, 0.5), 1.5, "chain", neel(24), whole, **options)


@pytest.mark.slow
def test_a_distant_pair_has_a_systematic_error():
    h, pair = heis(14, 0.5), [Q("X5 X9")]
    options = {"initial_state": "neel", "observables": pair, "steps": 1, "method": "trotter2"}
    true = ct.verify(
        ct.plan(h, 1.5, metric="observables", **options).circuit,
        *(h, 1.5, "observables"),
        initial_state="neel",
        observables=pair,
    )
    with windows_alone():
        table = ct.run_experiment(h, [1.5], sampler=cirq.Simulator(seed=0), **options)
    assert 0.01 < true.value <= table.systematic.item()


def packet(size):
    """One flipped spin, spread along the chain by rotations of neighbours."""
    turns = (cirq.givens(1.35)(*LINE[k : k + 2]) for k in range(size - 4))
    return cirq.Circuit(cirq.X(LINE[0]), turns)


def singlets(*pairs):
    def singlet(a, b):
        return [cirq.X(a), cirq.H(a), cirq.X(b), cirq.CNOT(a, b)]

    return cirq.Circuit(singlet(LINE[a], LINE[b]) for a, b in pairs)


@pytest.mark.mostly_slow
@in_both_modes
@pytest.mark.parametrize(
    "preparation",
    [
        flips(0) + cirq.Circuit(cirq.SWAP(*LINE[k : k + 2]) for k in range(20)),
        pytest.param(singlets((1, 24), (5, 20)), marks=slow),
        pytest.param(packet(26), marks=slow),
    ],
    ids=["swaps", "singlets", "packet"],
)
def test_a_preparation_that_leaves_every_window(preparation, whole):
    planned(heis(26, 0.5), 2, "sector", preparation, whole, method="trotter2")


@pytest.mark.slow
@in_both_modes
def test_an_excitation_that_travels_to_a_strong_bond(whole):
    h = heis(30, [2.5 if bond == 20 else 0.25 for bond in range(29)])
    planned(h, 24, "sector", flips(0), whole, method="trotter:ostmeyer4")


GHZ = cirq.Circuit(cirq.H(LINE[0]), (cirq.CNOT(*LINE[k : k + 2]) for k in range(23)), flips(9, 12))
SINGLET = cirq.Circuit(flips(2, 20), cirq.H(LINE[2]), cirq.CNOT(LINE[2], LINE[20]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preparation", "observables"),
    [(GHZ, [Q("Z9 Z10"), Q("Z10 Z21")]), (SINGLET, [Q("X3 X19"), Q("Z3 Z19")])],
    ids=["GHZ", "singlet"],
)
def test_windows_compute_what_a_deep_preparation_leaves_in_them(preparation, observables):
    options = {"method": "trotter2", "observables": observables, "initial_state": preparation}
    h, options = heis(24, 0.25), options | {"metric": "observables"}
    plan = planned(h, 1, "chain", preparation, False, **options)
    assert plan.depth <= 1.5 * ct.plan(h, 1, error=0.01, **options).depth


def xy_in_a_field(size, bonds):
    hops = (Q(f"{p}{a} {p}{b}", strength) for (a, b), strength in bonds.items() for p in "XY")
    fields = (Q(f"Z{k}", np.cos(2.4 * k)) for k in range(size))
    return ct.as_hamiltonian(sum([*hops, *fields], Q()))


CHAIN = xy_in_a_field(18, {(k, k + 1): 1 for k in range(17)})
DIMERS = xy_in_a_field(18, {(k, k + 1): 0.001 if k % 2 else 1 for k in range(17)})
GRID = xy_in_a_field(20, dict.fromkeys(ct.heisenberg((4, 5), 1, [0] * 20).bonds, 1))
MOVED_SINGLET = cirq.Circuit(
    [cirq.H(LINE[8]), cirq.CNOT(*LINE[8:10]), cirq.X(LINE[9])],
    [cirq.SWAP(*LINE[7:9]), cirq.SWAP(*LINE[9:11])],
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("h", "time", "state", "observable", "butterfly"),
    [
        (CHAIN, 0.5, {"singlets": [(2, 17)]}, Q("X2 X17"), Q("Z3")),
        (CHAIN, 0.5, "neel", Q("Z2 Z16") - Q("Z2 Z17"), Q("X3")),
        (CHAIN, 0.5, flips(0), Q("Z1 Z3 Z5 Z7 Z9 Z11 Z13 Z15"), None),
        (GRID, 0.15, flips(0) + cirq.CZ(LINE[0], LINE[19]), Q("Z1 Z13"), None),
        (GRID, 0.15, flips(4), Q("Z0 Z3 Z10"), None),
        (DIMERS, 0.8, MOVED_SINGLET, Q("Z6 Z11"), None),
    ],
)
def test_factors_at_the_edge_of_a_window_or_beyond(h, time, state, observable, butterfly):
    options = {"method": "trotter2", "steps": 2, "metric": "observables", "butterfly": butterfly}
    options |= {"initial_state": state, "observables": observable}
    exact = ct.plan(h, time, **options).error
    with windows_alone():
        estimate = ct.plan(h, time, **options).error
    assert exact.kind == "exact"
    assert 1e-4 < exact.value < 1.1 * estimate.value


@pytest.mark.slow
def test_a_string_too_scattered_for_a_window():
    """A window around it would hold a few spins of the vacuum, and not the one that moves."""
    h = ct.heisenberg((6, 6), 0.25, [0] * 36)
    options = {"method": "trotter2", "observables": [Q("Z7 Z10 Z25 Z28")]}
    for site in (7, 28):
        planned(h, 0.5, "sector", flips(site), False, error=1e-3, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bonds", "field", "time", "steps", "site"),
    [([0.5] * 25, 0, 15.2, 60, 25), ([0.02] + [0.5] * 28, 0.413, 83, 166, 0)],
    ids=["arriving", "leaking into a mode of the whole chain"],
)
def test_an_excitation_that_crosses_many_windows(bonds, field, time, steps, site):
    hops = (Q(f"{p}{k} {p}{k + 1}", bond) for k, bond in enumerate(bonds) for p in "XY")
    h = ct.as_hamiltonian(sum(hops, Q("Z0", field)))
    options = {"method": "trotter2", "steps": steps, "observables": Q(f"Z{site}")}
    options |= {"metric": "observables", "initial_state": "1" + "0" * len(bonds)}
    exact = ct.plan(h, time, **options).error
    with windows_alone():
        estimate = ct.plan(h, time, **options).error
    assert exact.kind == "exact"
    assert 0.1 < exact.value < estimate.value


@pytest.mark.mostly_slow
@in_both_modes
def test_an_echo_whose_butterfly_is_far_from_the_excitation(whole):
    options = {"butterfly": Q("Z15"), "initial_state": "0001" + "0" * 26, "method": "trotter4"}
    planned(heis(30, 0.25), 14, "sector", flips(3), whole, **options)


@pytest.mark.slow
def test_steps_that_hide_beside_a_deep_preparation_are_not_the_last():
    h, options = ct.heisenberg(30, 0.25, fields(30)), {"butterfly": Q("Z2"), "method": "thrift2"}
    ghz = cirq.Circuit(cirq.H(LINE[0]), [cirq.CNOT(*LINE[k : k + 2]) for k in range(29)])
    ghz.append(cirq.X(LINE[3]))
    assert planned(h, 3, "chain", ghz, True, **options).steps > 1


@pytest.mark.slow
@in_both_modes
def test_the_infidelity_of_a_travelling_excitation(whole):
    h = heis(30, [2.5 if bond == 20 else 0.25 for bond in range(29)])
    planned(h, 24, "sector", flips(0), whole, method="trotter:ostmeyer4", metric="infidelity")


@in_both_modes
def test_an_observable_wider_than_any_window(whole):
    parity = Q(" ".join(f"Z{k}" for k in range(12)))
    planned(heis(26, 0.5), 1, "sector", flips(11), whole, observables=[parity], method="trotter2")


RESONANT = ct.heisenberg(4, 0.1, [0.3, 3.5, 2.5, -4])
PLUS = np.full(16, 0.25)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"device": "willow_pink"}, {"error": 0.02, "metric": "infidelity"}]
)
def test_the_infidelity_of_a_state_sees_phases(options):
    plan = ct.plan(RESONANT, 300, initial_state="++++", **options)
    made = plan.circuit.final_state_vector(qubit_order=plan.qubits, dtype=complex)
    true = 1 - abs(np.vdot(exact(RESONANT, 300) @ PLUS, made)) ** 2
    assert plan.error.value == pytest.approx(true, rel=1e-6)
    assert plan.error <= options.get("error", 1)
    assert "infidelity of the initial state" in str(plan.error)
    verified = ct.verify(
        plan.circuit, RESONANT, 300, "infidelity", plan.qubits, initial_state="++++"
    )
    assert verified.value == pytest.approx(true, rel=1e-6)


@pytest.mark.parametrize("state", ["0110100", "+--+-++", "rlrrlrl"])
@pytest.mark.parametrize("butterfly", [None, Q("X3")])
def test_the_infidelity_of_free_fermions(only, state, butterfly):
    h = ct.ising(7, 0.6, fields(7))
    options = {"metric": "infidelity", "initial_state": state, "butterfly": butterfly}
    plans = []
    for simulator in ("state vector", "free_fermion"):
        only(simulator)
        plans.append(ct.plan(h, 2, method="trotter2", steps=5, **options))
        assert plans[-1].error.engine == simulator
    assert 1e-4 < plans[0].error.value == pytest.approx(plans[1].error.value, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("state", ["neel", {"singlets": [(1, 24), (5, 20)]}])
def test_free_fermions_are_compressed_from_any_state(state):
    plan = ct.plan(ct.ising(40, 0.5), 100, error=1e-3, metric="infidelity", initial_state=state)
    assert plan.method == "free_fermion"
    assert plan.error.confirmed


@pytest.mark.slow
def test_a_default_without_a_state_sees_phases():
    plan = ct.plan(RESONANT, 300, device="willow_pink")
    actual = plan.circuit.unitary(qubit_order=plan.qubits)
    true = 1 - abs(np.vdot(exact(RESONANT, 300), actual) / 16) ** 2
    assert (plan.error.value, plan.error.states) == (pytest.approx(true), "random states")


@pytest.mark.slow
def test_an_experiment_plans_for_what_it_measures():
    h = ct.heisenberg(4, 0.1, [1.1, -1.8, -3.7, -3.9])
    table = ct.run_experiment(h, [30], initial_state="++++", measure="X", repetitions=2000)
    final = exact(h, 30) @ PLUS
    true = [np.vdot(final, dense(Q(f"X{k}"), 4) @ final).real for k in range(4)]
    spins = table[table.observable == "magnetisation"]
    assert np.abs(spins.value - true).max() < 0.3
    assert (np.abs(spins.value - true) < 2 * np.hypot(spins.stderr, spins.systematic)).all()


def test_the_target_of_an_experiment_holds_for_every_row():
    h, options = heis(8, 0.5), {"initial_state": "neel", "sampler": cirq.Simulator(seed=0)}
    table = ct.run_experiment(h, [1.5], error=0.02, repetitions=10, **options)
    assert len(table) == 8 + 28
    assert 0.005 < table.systematic.max() <= 0.02


@pytest.mark.slow
def test_an_approximate_verdict_has_its_uncertainty_as_floor():
    options = {"metric": "observables", "initial_state": "0" * 63, "method": "trotter2"}
    error = ct.plan(ct.ising((7, 9), 0.25), 0.5, error=0.02, **options).error
    assert error.confirmed
    assert 1e-4 < error.floor < error.value


@pytest.mark.parametrize("engine", ["sectors", "sampled", "free_fermion"])
def test_verify_of_an_echo(engine):
    h, w = ct.ising(6, 0.4, fields(6)), Q("Z2")
    circuit = ct.build_circuit(h, 2, steps=4, butterfly=w)
    true = spectral(unitary(circuit, LINE[:6]), exact(h, -2) @ dense(w, 6) @ exact(h, 2))
    assert 0.01 < true < 0.5
    found = ct.verify(circuit, h, 2, butterfly=w, engine=engine)
    assert found.value == pytest.approx(true, rel=0.1 if engine == "sampled" else 1e-8)


@pytest.mark.parametrize("metric", ["infidelity", "observables"])
def test_verify_of_an_echo_from_a_state(metric):
    h, w = ct.heisenberg(5, 0.3, fields(5)), Q("X2")
    options = {"butterfly": w, "initial_state": "00000"}
    circuit = ct.build_circuit(h, 2, steps=3, **options)
    made = circuit.final_state_vector(qubit_order=LINE[:5], dtype=complex)
    wanted = (exact(h, -2) @ dense(w, 5) @ exact(h, 2))[:, 0]
    true = 1 - abs(np.vdot(made, wanted)) ** 2
    if metric == "observables":
        options["observables"], z = Q("Z1"), dense(Q("Z1"), 5)
        true = abs(np.vdot(made, z @ made) - np.vdot(wanted, z @ wanted))
    assert 1e-4 < true == pytest.approx(ct.verify(circuit, h, 2, metric, **options).value)


def test_verify_refuses_an_angle_that_is_no_number():
    with pytest.raises(ValueError, match="every angle must be a finite number"):
        ct.verify(cirq.Circuit(cirq.X(LINE[0]) ** float("nan")), ct.ising(2, 1), 1)


@pytest.mark.slow
def test_a_figure_says_what_it_rests_on():
    h = ct.heisenberg(16, 0.125, fields(16))
    with windows_alone():
        plan = ct.plan(h, 1, method="thrift2", steps=2)
    assert "not confirmed" in str(plan.error)
    assert f"times {MARGINS['local']['spectral']} for the margin of local" in plan.error.applied
    assert json.loads(json.dumps(plan.to_dict()))["error"]["confirmed"] is False
    confirmed = ct.plan(h, 1, method="thrift2", steps=2).error
    assert confirmed.confirmed
    assert "not confirmed" not in str(confirmed)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.01, 0.4, 3])
def test_the_search_goes_on_after_a_verdict(monkeypatch, factor):
    h, options = ct.heisenberg(16, 0.125, fields(16)), {"method": "thrift2", "metric": "infidelity"}
    usual = ct.plan(h, 2, error=2e-4, **options)
    monkeypatch.setitem(MARGINS, "local", {"infidelity": factor})
    corrected = ct.plan(h, 2, error=2e-4, **options)
    assert corrected.error.confirmed
    assert corrected.steps == usual.steps > 2


def test_windows_that_have_fallen_short_are_not_believed_later(monkeypatch):
    monkeypatch.setitem(MARGINS, "local", {"spectral": 0.5})
    monkeypatch.setattr(judge, "WHOLE_SYSTEM", [("sampled", whole_system.random_vectors)])
    monkeypatch.setattr(judge, "_FOR_THE_WORST_STATE", 1)
    monkeypatch.setattr(judge, "_USUAL_GATES", 1.5)  # Only four steps or fewer are then simulated.
    h = ct.heisenberg((3, 4), 0.125, 0.5)
    plan = ct.plan(h, 1, method="thrift2", error=0.0055)
    assert not plan.error.confirmed
    assert ct.verify(plan.circuit, h, 1, engine="sampled") <= 0.0055


def test_a_method_that_nothing_can_judge_is_refused_with_a_fix():
    with pytest.raises(ValueError, match=r"product formulas only; .*drop certified=True"):
        ct.plan(ct.heisenberg(30, 0.125, 0.5), 1, method="magnus2", steps=2, certified=True)


def test_a_budget_that_breaks_off_the_search_leaves_a_true_figure(monkeypatch):
    monkeypatch.setattr("cirq_thrift._planning.planner._GRACE_SECONDS", 0)
    with pytest.warns(UserWarning, match="time budget"):
        planned(heis(26, 0.5), 2, "sector", packet(26), False, time_budget=1e-9)


@pytest.mark.slow
def test_a_shallower_circuit_that_barely_misses_by_its_estimate_is_judged(monkeypatch):
    h = ct.heisenberg(24, 0.125, fields(24))
    options = {"initial_state": "neel", "metric": "infidelity"}
    shallow = ct.plan(h, 2, max_depth=5, **options)
    target = 1.1 * shallow.error.value
    plan = ct.plan(h, 2, error=target, **options)
    assert plan.depth == shallow.depth
    assert plan.error.confirmed
    assert plan.error <= target
    monkeypatch.setattr("cirq_thrift._planning.search.confirming._NEAR_MISS", 0)
    assert ct.plan(h, 2, error=target, **options).depth > plan.depth
