"""Circuits under pulses that are far narrower than a step."""

import pytest
from drives import COUPLING, DRIVE, FIELD, solved
from oracle import Q, spectral, unitary
from pulses import gaussian, square, stepwise

import cirq_thrift as ct
from cirq_thrift._methods.product.sweeps import Sweeps


@pytest.mark.mostly_slow
@pytest.mark.parametrize("width", [0.005, 0.0002])
def test_a_pi_pulse_flips_the_spin(width):
    pulse = square(1.73, width)
    h = [Q("Z0 Z1", 0.1), (Q("X0"), pulse)]
    wanted = stepwise(h[0], Q("X0"), pulse, [0, 1.73, 1.73 + width, 10], 2)
    table = ct.exact_values(h, [10], initial_state="00", observables=[Q("Z0")])
    assert table.exact[0] == pytest.approx(-1, abs=1e-6)
    assert spectral(unitary(ct.plan(h, 10, error=1e-3).circuit), wanted) < 1e-9
    without = ct.build_circuit(h[0], 10, steps=1)
    assert ct.verify(without, h, 10).value == pytest.approx(spectral(unitary(without), wanted))


def test_every_kick_of_a_train_is_applied():
    def kicks(t):
        return 50.0 * (0.3 <= t % 1 < 0.314)

    edges = [0, *(k + edge for k in range(10) for edge in (0.3, 0.314)), 10]
    constant = 0.3 * FIELD + 0.03 * COUPLING
    plan = ct.plan([constant, (DRIVE, kicks)], 10, error=0.01)
    true = spectral(unitary(plan.circuit), stepwise(constant, DRIVE, kicks, edges, 4))
    assert true == pytest.approx(plan.error.value, abs=1e-8)
    assert true <= 0.01


@pytest.mark.parametrize("method", ["trotter2", "thrift4", "small_a4", "free_fermion"])
def test_a_pulse_on_the_couplings(method):
    pulse = square(0.7, 1e-4, area=0.02)
    plan = ct.plan([FIELD, (COUPLING, pulse)], 2, method=method, error=0.01)
    true = spectral(unitary(plan.circuit), stepwise(FIELD, COUPLING, pulse, [0, 0.7, 0.7001, 2], 4))
    assert true == pytest.approx(plan.error.value, abs=1e-8)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("goal", [{"error": 1e-3}, {"max_depth": 6}])
@pytest.mark.parametrize(
    ("constant", "size"), [(Q("Z0 Z1", 0.1), 2), (Q("Z0 Z1", 0.1) + Q("X2 X3") + Q("Z3"), 4)]
)
def test_a_smooth_pulse_on_separate_pairs_needs_few_trials(monkeypatch, goal, constant, size):
    built, schedule = [], Sweeps.schedule
    monkeypatch.setattr(Sweeps, "schedule", lambda *a: built.append(a[1].repeats) or schedule(*a))
    h = [constant, (Q("X0"), gaussian(3.337, 0.01))]
    plan = ct.plan(h, 10, **goal)
    assert plan.depth == 1
    assert spectral(unitary(plan.circuit), solved(h, 0, 10, [3.3, 3.337, 3.37], size)) < 1e-8
    assert len(built) < 50
