import numpy as np
import pytest
from common import windows_alone
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import Q, exact, fields, infidelity, molecule, spectral, unitary

import cirq_thrift as ct
from cirq_thrift._accuracy.bounds import Bounds
from cirq_thrift._planning.request import Request


def prepared(h, time, method, steps):
    request = Request(h, time, method=method, steps=steps, blocks="exact")
    problem = request.problem()
    return problem, request.goal().method_for(problem)


def estimate(h, time, method, steps, metric):
    with windows_alone():
        return ct.plan(h, time, method=method, steps=steps, metric=metric, blocks="exact").error


def bound(h, time, method, steps, metric="spectral"):
    problem, method = prepared(h, time, method, steps)
    return Bounds(problem.layout, time).error(method, steps, metric)


@pytest.mark.parametrize("metric", ["spectral", "infidelity"])
@pytest.mark.parametrize(
    ("method", "steps"), [("thrift2", 4040), ("trotter4", 450), ("thrift4", 223)]
)
@pytest.mark.slow
def test_estimate_against_free_fermions(method, steps, metric):
    h = ct.ising(100, 0.125)
    truth = ct.verify(ct.build_circuit(h, 100, method=method, steps=steps), h, 100, metric)
    assert 1 <= estimate(h, 100, method, steps, metric).value / truth.value <= 1.5


@pytest.mark.parametrize(
    ("h", "most"),
    [
        (ct.heisenberg(15, 0.125, fields(15)), 1.5),
        (ct.fermi_hubbard(8, 0.25), 1.5),
        (ct.heisenberg(16, 0.125, fields(16), periodic=True), 1.5),
        (ct.ising((3, 5), 0.125), 2),
    ],
)
@pytest.mark.slow
def test_estimate_against_simulation(h, most):
    with windows_alone():
        plan = ct.plan(h, 3, method="thrift2", error=0.05)
    assert (plan.error.kind, plan.error.confirmed) == ("estimate", False)
    assert 1 <= plan.error.value / ct.verify(plan.circuit, h, 3).value <= most


@pytest.mark.slow
def test_an_impurity_is_not_missed():
    h = ct.ising(60, np.where(np.arange(59) == 41, 1.0, 0.02))
    truth = ct.verify(ct.build_circuit(h, 3, steps=20), h, 3).value
    assert 1 <= estimate(h, 3, "thrift2", 20, "spectral").value / truth <= 1.5


@pytest.mark.slow
def test_an_error_that_is_wider_than_the_windows_is_not_understated():
    h, options = ct.ising(40, 1.0), {"method": "spread:blanes_moan6", "steps": 25}
    truth = ct.verify(ct.build_circuit(h, 20, **options), h, 20, "infidelity")
    assert estimate(h, 20, **options, metric="infidelity") >= truth.value - 2 * truth.stderr


SYSTEMS = [
    ct.ising(5, 0.3),
    ct.heisenberg(4, 0.1, fields(4), periodic=True),
    ct.fermi_hubbard(3, 0.2),
    Q("X0 Y1", 0.2) + Q("Z1 X2", 0.3) + Q("X1") + Q("Y1", 0.5) + Q("Z0") + Q("Y2", 2),
]
METHODS = ["trotter1", "thrift1", "thrift1@1-0", "trotter2", "thrift2", "thrift4", "small_a4"]


@settings(max_examples=120)
@given(
    st.sampled_from(SYSTEMS),
    st.sampled_from([*METHODS, "spread:omelyan2", "outer:blanes_moan6"]),
    st.floats(-4, 4),
    st.sampled_from([1, 2, 7]),
)
@pytest.mark.slow
def test_bounds_never_fall_below_the_error(h, method, time, steps):
    actual = unitary(ct.build_circuit(h, time, method=method, steps=steps, blocks="exact"))
    for name, metric in {"spectral": spectral, "infidelity": infidelity}.items():
        assert bound(h, time, method, steps, name).value >= metric(actual, exact(h, time)) - 1e-13


@pytest.mark.parametrize("method", ["trotter1", "thrift1", "trotter2", "thrift2"])
def test_bounds_are_close_for_one_short_step(method):
    for h in [ct.ising(5, 0.3)] + [molecule()] * ("trotter" in method):
        truth = spectral(unitary(ct.build_circuit(h, 0.01, method=method, steps=1)), exact(h, 0.01))
        assert truth <= bound(h, 0.01, method, 1).value <= 3 * truth


def test_theorem_1_keeps_alpha_squared_for_long_steps():
    small, large = (bound(ct.ising(50, alpha), 10, "thrift1", 2) for alpha in (1e-4, 2e-4))
    assert small.engine == "theorem_1"
    assert large.value / small.value == pytest.approx(4, rel=1e-3)


@pytest.mark.slow
def test_certified_plans():
    h = ct.heisenberg(15, 0.125, fields(15))
    plan = ct.plan(h, 2, error=0.01, certified=True)
    assert {candidate.error.kind for candidate in plan.candidates} == {"bound"}
    assert ct.verify(plan.circuit, h, 2, "infidelity").value < plan.error.value**2 <= 1e-4
    assert ct.plan(ct.ising(40, 0.1), 2, error=0.01, certified=True).error.kind == "exact"
