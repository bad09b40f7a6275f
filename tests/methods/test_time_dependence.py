import cirq
import numpy as np
import pytest
from drives import COUPLING, FIELD, driven, ramp, solved
from oracle import Q, slope, spectral, unitary

import cirq_thrift as ct


@pytest.mark.mostly_slow
@pytest.mark.parametrize("model", [driven, ramp])
@pytest.mark.parametrize(
    "method", ["trotter1", "trotter2", "thrift2", "trotter4", "thrift4", "small_a4", "thrift8"]
)
def test_order_in_the_step_with_the_phase(model, method):
    h, order = model(0.9), int(method[-1])
    steps, wanted = [7, 10] if order == 8 else [12, 24], solved(h, 0.7, 2)
    circuits = [ct.build_circuit(h, 2, method=method, steps=n, start_time=0.7) for n in steps]
    errors = [np.linalg.norm(unitary(circuit) - wanted, 2) for circuit in circuits]
    assert -slope(steps, errors) == pytest.approx(order, rel=0.12)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("model", [driven, ramp])
@pytest.mark.parametrize(
    ("method", "power"), [("trotter2", 1), ("thrift1", 2), ("thrift2", 2), ("thrift4", 2)]
)
def test_order_in_alpha(model, method, power):
    alphas = [0.002, 0.004]
    errors = [
        spectral(unitary(ct.build_circuit(h, 3, method=method, steps=2)), solved(h, 0, 3))
        for h in map(model, alphas)
    ]
    assert slope(alphas, errors) == pytest.approx(power, abs=0.05)


def test_a_fast_drive_costs_no_depth():
    h = driven(0.1, frequency=150)
    circuit = ct.build_circuit(h, 2, steps=8)
    assert ct.count_resources(circuit).two_qubit_depth == 17
    assert spectral(unitary(circuit), solved(h, 0, 2)) < 1e-3


def test_pulses_negative_time_and_wide_terms():
    h = [FIELD + 0.2 * COUPLING, (Q("X0 Y1 Z3") + Q("Y2"), lambda t: 4.0 * (-0.63 < t < -0.41))]
    wanted = solved(h, 0, -1.5, breaks=[-0.41, -0.63])
    circuit = ct.build_circuit(h, -1.5, steps=40)
    assert ct.verify(circuit, h, -1.5).value == pytest.approx(
        spectral(unitary(circuit), wanted), abs=1e-9
    )
    exactly = [Q("Z0") + Q("Z3"), (Q("X0 Y1"), h[1][1])]
    assert (
        spectral(
            unitary(ct.build_circuit(exactly, -1.5, steps=1)),
            solved(exactly, 0, -1.5, [-0.41, -0.63]),
        )
        < 1e-9
    )


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("model", "engine"), [(driven, "sectors"), (driven, "sampled"), (ramp, "free_fermion")]
)
def test_verify(model, engine):
    h = model(0.5)
    circuit = ct.build_circuit(h, 2, steps=5, start_time=1, gateset="cz")
    found = ct.verify(circuit, h, 2, start_time=1, engine=engine)
    assert found.value == pytest.approx(
        spectral(unitary(circuit), solved(h, 1, 2)), abs=1e-9 + 3 * (found.stderr or 0)
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", [driven, ramp])
def test_plan_on_a_device(model):
    plan = ct.plan(model(0.3), 2, error=1e-3, device="weber", start_time=0.5)
    assert spectral(unitary(plan.circuit, plan.qubits), solved(model(0.3), 0.5, 2)) <= 1e-3


@pytest.mark.slow
def test_plan_beyond_simulation():
    h = [ct.heisenberg(30, 0.1, 1), (sum(Q(f"X{i}") for i in range(30)), np.sin)]
    plan = ct.plan(h, 1, error=0.01, method="thrift2")
    assert (plan.error.kind, 0.003 < plan.error.value <= 0.01) == ("estimate", True)


def test_other_kinds_of_entry():
    a, b = cirq.LineQubit.range(2)
    as_sums = ct.build_circuit([cirq.Z(a) * cirq.Z(b), [1.0 * cirq.X(b), np.cos]], 1, steps=1)
    assert as_sums == ct.build_circuit([Q("Z0 Z1"), (Q("X1"), np.cos)], 1, steps=1)
    h = [ct.fermi_hubbard(2, 0, 2.0), (ct.fermi_hubbard(2, 0.5, 0), np.cos)]
    assert (
        spectral(unitary(ct.build_circuit(h, 2, method="trotter4", steps=10)), solved(h, 0, 2))
        < 1e-4
    )
    with pytest.raises(ValueError, match=r"\[X0 X2\] depends on time"):
        ct.build_circuit(h, 2, method="thrift2", steps=1, blocks="exact")


@pytest.mark.parametrize("bad", [lambda: np.nan, lambda: 1j, lambda: None, lambda: 1 / 0])
def test_a_bad_function_is_named_with_the_time(bad):
    h = [FIELD + COUPLING, (Q("Y2"), lambda t: 1.0 if t < 5.5 else bad())]
    with pytest.raises(ValueError, match=r"entry 1 \(term \[Y2\]\).*t = 5\.5"):
        ct.build_circuit(h, 1, steps=2, start_time=5)
