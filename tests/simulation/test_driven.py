"""The simulators under narrow pulses, and the limits on the length of an evolution."""

import itertools
import tracemalloc

import numpy as np
import pytest
from oracle import Q, fields, means_in
from pulses import gaussian, square, stepwise

import cirq_thrift as ct
from cirq_thrift import _runtime
from cirq_thrift._simulation import simulators, stepping
from cirq_thrift._simulation.budget import OutOfReach
from cirq_thrift._simulation.vectors.evolution import Evolution

ISING = ct.ising(4, 0.5).qubit_operator
OBSERVABLES = [Q("Z0"), Q("Z1"), Q("X1 Y2"), Q("Z0 Z3")]
NAMES = [
    s.name for s in simulators.SIMULATORS if not s.name.startswith(("two-species", "few-particle"))
]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", NAMES)
def test_each_simulator_sees_a_narrow_pulse(only, name):
    only(name)
    constant = ct.ising(6, 0.3)
    pulse, pulsed = square(0.437, 2e-5, area=0.6), Q("Z1") + Q("X1 X2")
    options = {"initial_state": "010000", "observables": OBSERVABLES}
    table = ct.exact_values([constant, (pulsed, pulse)], [1], **options)
    assert table.attrs["reference"]["engine"] == name
    state = stepwise(constant, pulsed, pulse, [0, 0.437, 0.43702, 1], 6)[:, 0b010000]
    assert (abs(table.exact - means_in(state, OBSERVABLES)) <= table.exact_error).all()
    assert table.exact_error.max() <= 2e-3


@pytest.mark.parametrize("time", [30, -30])
def test_long_stretches_between_jumps(time):
    def switch(t):
        return 1.5 if 7 <= abs(t) < 19 else -0.2

    pulsed = Q("Y0") + Q("X1 Z2")
    evolve = Evolution(ct.as_hamiltonian([ISING, (pulsed, switch)]))
    wanted = stepwise(ISING, pulsed, switch, np.sign(time) * np.array([0, 7, 19, 30]), 4)
    np.testing.assert_allclose(evolve(np.eye(16), 0, time).T, wanted, atol=1e-10)


def stepper(h):
    h = ct.as_hamiltonian(h)
    return stepping.Stepper(h, stepping.two_qubit_parts(h))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("time", [1e-3, 0.5, -0.5, 4])
@pytest.mark.parametrize("function", [None, np.cos, square(1e-4, 1e-4), gaussian(0, 1e-3)])
def test_each_refinement_takes_more_steps(function, time):
    steps = stepper(ISING if function is None else [ISING, (Q("X0"), function)])
    counts = [len(steps.slices(0, time, refinement)) for refinement in range(8)]
    assert all(fewer < more for fewer, more in itertools.pairwise(counts))


@pytest.mark.parametrize("is_driven", [False, True])
def test_an_endless_evolution_is_refused_before_memory_is_taken(is_driven):
    h = ct.heisenberg(14, 0.5, fields(14))
    h = ct.as_hamiltonian([h, (Q("X0"), lambda t: t / 1e7)] if is_driven else h)
    evolve, steps, state = Evolution(h), stepper(h), np.eye(1, 2**14)
    tracemalloc.start()
    try:
        with pytest.raises(OutOfReach, match="shorter time"):
            evolve(state, 0, 1e7)
        with pytest.raises(OutOfReach, match="too many gates"):
            steps.slices(0, 1e7, 0)
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("budget", [{}, {"time_budget": 2}])
def test_exact_values_at_an_endless_time_are_nan(budget):
    h = ct.heisenberg(14, 0.5, fields(14))
    with pytest.warns(UserWarning, match="are NaN"):
        table = ct.exact_values(h, [1e7], initial_state="neel", **budget)
    assert table.exact.isna().all()


@pytest.mark.parametrize("h", [ISING, [ISING, (Q("X0"), np.cos)]])
def test_an_evolution_ends_at_a_time_limit(h):
    evolve = Evolution(ct.as_hamiltonian(h))
    for work in (lambda: evolve(np.eye(1, 16), 0, 100), lambda: stepper(h).slices(0, 100, 0)):
        with _runtime.time_limit(0), pytest.raises(_runtime.OutOfTime):
            work()
