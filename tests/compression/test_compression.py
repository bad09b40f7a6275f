import numpy as np
import pytest
from drives import ramp, solved
from free_chains import FREE
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q, error, exact, fields, unitary

import cirq_thrift as ct


@pytest.mark.slow
@given(
    st.sampled_from(
        [*FREE, ct.ising(7, 0.5), ct.ising(3, [1, 0], 0), Q("Z1") + 2, ct.ising(2, 0, 0)]
    ),
    st.floats(-300, 300) | st.sampled_from([0, np.pi, np.pi / 2]),
)
def test_exact_with_the_phase_at_any_time(h, time):
    circuit = ct.build_circuit(h, time, method="free_fermion")
    size, counted = len(circuit.all_qubits()), ct.count_resources(circuit)
    np.testing.assert_allclose(unitary(circuit), exact(h, time, size), atol=1e-10)
    assert counted.two_qubit_depth <= size
    assert counted.two_qubit_gates <= size * (size - 1) // 2


@pytest.mark.mostly_slow
@pytest.mark.parametrize("h", [FREE[1], FREE[4], ct.ising(7, 0.5)])
def test_the_phase_over_a_range_of_times(h):
    for time in np.linspace(-40, 50, 25):
        circuit = ct.build_circuit(h, time, method="free_fermion")
        np.testing.assert_allclose(circuit.unitary(), exact(h, time), atol=1e-10)


@pytest.mark.parametrize("gateset", ["cz", "sqrt_iswap"])
@pytest.mark.parametrize("h", FREE)
def test_two_native_gates_each(h, gateset):
    circuit = ct.build_circuit(h, 40, method="free_fermion", gateset=gateset)
    assert ct.count_resources(circuit).two_qubit_gates <= 2 * 15
    assert error(circuit, h, 40) < 1e-10


def test_time_dependent():
    circuit = ct.build_circuit(ramp(1.0), 3, method="free_fermion", start_time=0.5)
    np.testing.assert_allclose(unitary(circuit), solved(ramp(1.0), 0.5, 3), atol=1e-9)


@pytest.mark.slow
def test_the_papers_headline_problem():
    h = ct.ising(100, 0.125)
    plan = ct.plan(h, 100, error=1e-8, gateset="cz")
    assert (plan.method, plan.depth) == ("free_fermion", 200)
    assert ct.verify(plan.circuit, h, 100).value < 1e-8


@pytest.mark.slow
def test_the_light_cone_saves_depth():
    h = ct.ising(60, 0.125, 1 + fields(60) / 2)
    plans = [ct.plan(h, 4, method="free_fermion", error=target) for target in (1e-2, 1e-6)]
    assert plans[0].depth < plans[1].depth < 30
    for plan, target in zip(plans, (1e-2, 1e-6)):
        assert ct.verify(plan.circuit, h, 4).value <= target
        assert ct.build_circuit(h, 4, method=plan.method) == plan.circuit
    assert ct.plan(h, 4, max_depth=plans[1].depth).error.value <= 1e-6
    small = ct.ising(9, 0.05)
    plan = ct.plan(small, 1, method="free_fermion", error=1e-2)
    assert plan.depth < 9
    assert error(plan.circuit, small, 1) == pytest.approx(plan.error.value)


@pytest.mark.slow
def test_the_planner_takes_it_unless_excluded():
    h = ct.ising(6, 0.5)
    assert ct.plan(h, 20, error=0.01).depth == 6
    assert ct.plan(h, 20, device="willow_pink").method == "free_fermion"
    assert ct.plan(h, 20, error=0.01, exclude="free_fermion").depth > 100
    assert ct.plan(h, 0.01, error=0.01).depth <= 2


@pytest.mark.parametrize(
    "h", [ct.ising(4, 1, periodic=True), ct.heisenberg(3, 1, 1), ct.fermi_hubbard(2, 1)]
)
def test_interacting_models_are_refused(h):
    with pytest.raises(ValueError, match=r"needs open chains.*thrift2"):
        ct.build_circuit(h, 1, method="free_fermion")
