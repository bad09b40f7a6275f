import numpy as np
import pytest
from drives import driven, solved
from oracle import Q, dense, error, exact, fields, infidelity, molecule, spectral, unitary

import cirq_thrift as ct
from cirq_thrift._planning.request import Request
from cirq_thrift._tuning.ansatz import Ansatz
from cirq_thrift._tuning.patch import Aim, Patch

HEISENBERG = ct.heisenberg(5, 0.125, fields(5))


@pytest.mark.parametrize("h", [HEISENBERG, ct.ising((2, 2), 0.3), ct.fermi_hubbard(2, 0.3)])
@pytest.mark.parametrize("pieces", [[(3, 2, 1)], [(1, 0, 1), (1, None, 2)]])
def test_analytic_derivatives(h, pieces):
    def differences(tau):
        request = Request(h, 3 * tau, method="trotter2", steps=3)
        ansatz = Ansatz.of(request.problem().schedule(request.goal().method, 3), h, None)
        patch = Patch(ansatz, h, range(h.num_qubits), [Aim(k * tau, *rest) for k, *rest in pieces])
        gram, pull = patch.normal_equations(ansatz)
        step = 1e-4 * np.random.default_rng(0).normal(size=len(pull))
        up, level, down = (patch.cost(ansatz.turned(sign * step)) for sign in (1, 0, -1))
        return (down - up) / 4 / (pull @ step), ((up + down) / 2 - level) / (step @ gram @ step)

    assert differences(1.0)[0] == pytest.approx(1, rel=1e-3)
    assert differences(0.1)[1] == pytest.approx(1, rel=1e-2)  # Gauss-Newton holds near a solution.


def test_gradient_with_phases_weighted_down():
    request = Request(HEISENBERG, 6, method="trotter2", steps=1)
    ansatz = Ansatz.of(request.problem().schedule(request.goal().method, 1), HEISENBERG, None)
    patch = Patch(ansatz, HEISENBERG, range(5), [Aim(6, 0, phases=0.1)])
    pull = patch.normal_equations(ansatz)[1]
    step = 1e-5 * np.random.default_rng(0).normal(size=len(pull))
    up, down = (patch.cost(ansatz.turned(sign * step)) for sign in (1, -1))
    assert (down - up) / 4 == pytest.approx(pull @ step, rel=1e-3)


@pytest.mark.slow
def test_tenfold_lower_infidelity_at_equal_depth():
    options = {"max_depth": 25, "metric": "infidelity"}
    formula, tuned = (ct.plan(HEISENBERG, 8, optimize=on, **options) for on in (False, True))
    before, after = (infidelity(unitary(p.circuit), exact(HEISENBERG, 8)) for p in (formula, tuned))
    assert after == pytest.approx(tuned.error.value)
    assert after < before / 10
    assert ct.count_resources(tuned.circuit).two_qubit_depth == tuned.depth <= 25
    assert np.linalg.norm(unitary(tuned.circuit) - exact(HEISENBERG, 8), 2) < 0.01  # Phases too.


def test_less_depth_at_equal_error():
    h = ct.heisenberg(4, 0.25, fields(4))
    tuned = ct.plan(h, 8, error=0.01, optimize=True, gateset="sqrt_iswap")
    assert error(tuned.circuit, h, 8) <= 0.01
    assert 1.5 * tuned.depth <= ct.plan(h, 8, error=0.01, gateset="sqrt_iswap").depth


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


def test_long_times_repeat_one_block():
    h = ct.heisenberg(4, 0.125, fields(4))
    start, tuned = (ct.build_circuit(h, 200, steps=300, optimize=on) for on in (False, True))
    assert len({id(moment) for moment in tuned}) < 30 < len(tuned) == len(start)
    assert error(tuned, h, 200) < error(start, h, 200) / 10


@pytest.mark.slow
def test_windows_and_their_estimate():
    h = ct.heisenberg(17, 0.125, fields(17))
    plan = ct.plan(h, 4, method="spread:ostmeyer4", steps=2, optimize=True)
    measured = ct.verify(plan.circuit, h, 4).value
    assert plan.error.kind == "estimate"
    assert measured <= plan.error.value <= 2 * measured
    assert measured < plan.candidates[1].error.value / 5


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


@pytest.mark.parametrize(("budget", "improved"), [(0.5, False), (5.5, True)])
def test_the_time_budget_returns_the_best_so_far(monkeypatch, budget, improved):
    ticks = iter(range(10**6))
    fake = type("Clock", (), {"monotonic": staticmethod(lambda: next(ticks))})
    monkeypatch.setattr("cirq_thrift._runtime.time", fake)
    with pytest.warns(UserWarning, match="time budget"):
        plan = ct.plan(HEISENBERG, 8, steps=8, optimize=True, time_budget=budget)
    assert next(ticks) < 12
    assert (plan.error < ct.plan(HEISENBERG, 8, steps=8).error) == improved
    assert error(plan.circuit, HEISENBERG, 8) == pytest.approx(plan.error.value)


def test_on_a_noisy_device():
    h = ct.heisenberg(4, 0.25, fields(4))
    formula, tuned = (ct.plan(h, 6, device="willow_pink", optimize=on) for on in (False, True))
    assert tuned.noise.total < 0.9 * formula.noise.total
    assert infidelity(unitary(tuned.circuit, tuned.qubits), exact(h, 6)) == pytest.approx(
        tuned.error.value
    )


@pytest.mark.parametrize(
    ("h", "options", "message"),
    [
        (molecule(), {}, "one or two qubits"),
        (ct.ising((5, 5), 1), {}, "a chain, a ring or at most 22"),
        (HEISENBERG, {"method": "magnus1"}, "product formula"),
        (HEISENBERG, {"time_budget": -5}, "time_budget must be"),
        (HEISENBERG, {"optimize": "yes"}, "True or False"),
        (ct.heisenberg(20, 0.1, 1), {"certified": True}, "exact figure"),
    ],
)
def test_refusals(h, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ct.build_circuit(h, 1, **{"steps": 1, "optimize": True} | options)
