"""Piecewise Hamiltonians and `dt`, against products of dense exponentials."""

import itertools

import cirq
import numpy as np
import openfermion
import oracle
import pytest
import scipy.linalg
import scipy.sparse.linalg
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q

import cirq_thrift as ct

F = openfermion.FermionOperator


def total(terms):
    return sum(terms, Q())


def time_crystal(size):
    """Mi et al., Nature 601, 531 (2022): an imperfect flip, then random Ising couplings."""
    rng = np.random.default_rng(size)
    flip = total(Q(f"X{k}", 0.97 * np.pi / 2) for k in range(size))
    couplings = total(
        Q(f"Z{k} Z{k + 1}", rng.uniform(-1.5, -0.5) * np.pi / 4) for k in range(size - 1)
    )
    return [(flip, 1), (couplings + total(Q(f"Z{k}", rng.uniform(-1, 1)) for k in range(size)), 1)]


def kpz(size):
    """Rosenberg et al., Science 384, 48 (2024): Heisenberg gates on even bonds, then on odd."""
    bonds = [
        [f"{p}{k} {p}{k + 1}" for k in range(first, size - 1, 2) for p in "XYZ"] for first in (0, 1)
    ]
    return [(total(Q(term, 0.2 * np.pi) for term in terms), 1) for terms in bonds]


def dense_evolution(stretches, start, time, hamiltonian):
    """The product of exponentials, from the times at which the stretches change."""
    durations, size = [duration for _, duration in stretches], hamiltonian.num_qubits
    ends = np.cumsum(np.tile(durations, 60)) - 20 * sum(durations)
    low, high = sorted((start, start + time))
    cuts, unitary = [low, *ends[(low < ends) & (ends < high)], high], np.eye(2**size)
    for begin, end in itertools.pairwise(cuts):
        operator = stretches[np.searchsorted(ends, (begin + end) / 2) % len(stretches)][0]
        if isinstance(operator, ct.Hamiltonian):
            operator = operator.to_openfermion(operator.qubit_operator)
        matrix = hamiltonian.from_openfermion(oracle.dense(operator, size))
        unitary = scipy.linalg.expm(-1j * (end - begin) * matrix) @ unitary
    return unitary if time >= 0 else unitary.conj().T


def hops(*pairs):
    return sum((F(f"{a}^ {b}") + F(f"{b}^ {a}") for a, b in pairs), F())


EXACT = {
    "time crystal": time_crystal(6),
    "KPZ": kpz(6),
    "fields beside pairs": [
        (Q("X0") + Q("Z0 Z1") + Q("Y2 Y3") + Q("", 2), 0.4),
        (Q("X1 Z2") + Q("Y2"), 0.7),
    ],
    "all pairs": [
        (total(Q(f"Z{a} Z{b}", 1 / (b - a)) for b in range(5) for a in range(b)), 0.3),
        (total(Q(f"X{k}") for k in range(5)), 0.5),
    ],
    "cluster": [
        (total(Q(f"Z{k} X{k + 1} Z{k + 2}") for k in range(3)), 0.3),
        (total(Q(f"X{k} X{k + 1}") for k in range(4)), 0.5),
    ],
    "fermions": [(hops((0, 1), (2, 3)), 0.4), (hops((0, 3), (1, 4)), 0.3), (F("0^ 0 2^ 2"), 0.6)],
    "a rest": [(Q("X0 X1") + Q("X1 X2"), 0.4), (Q(), 0.2), (Q("Z1"), 0.5)],
}
STEPPED = {
    "kicked chain": [
        (ct.heisenberg(5, 0.4, oracle.fields(5)), 0.7),
        (total(Q(f"X{k}") for k in range(5)), 0.3),
    ],
    "Hubbard quenches": [(ct.fermi_hubbard(3, 1, 4), 0.3), (ct.fermi_hubbard(3, 0.5, 0), 0.4)],
    "Hubbard ring": [
        (ct.fermi_hubbard(3, 1, 2, periodic=True), 0.3),
        (ct.fermi_hubbard(3, 0, 3), 0.4),
    ],
    "triangles": [(ct.heisenberg(3, 0.4, 0.3, periodic=True), 0.5), (Q("X0 Y1 Z2") + Q("Z0"), 0.4)],
}


def error_of(plan, stretches, start):
    borrowed = sorted(plan.circuit.all_qubits().difference(plan.qubits))
    wanted = dense_evolution(stretches, start, plan.time, plan.hamiltonian)
    assert oracle.spectral(np.eye(len(wanted)), wanted) > 0.5
    actual = oracle.unitary(plan.circuit, [*plan.qubits, *borrowed])
    return oracle.spectral(actual, np.kron(wanted, np.eye(2 ** len(borrowed))))


@pytest.mark.parametrize("device", [None, pytest.param("willow_pink", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", EXACT)
def test_exact_stretches_need_no_steps(name, device):
    plan = ct.plan(
        ct.piecewise(EXACT[name], repeat=True), 5.3, error=1e-7, start_time=0.2, device=device
    )
    assert plan.error.kind == "exact"
    assert error_of(plan, EXACT[name], 0.2) < 1e-11


@given(st.floats(-5, 5), st.floats(-6, 6))
def test_any_interval_has_its_stretches_and_its_phase(start, time):
    stretches = EXACT["fields beside pairs"]
    hamiltonian = ct.piecewise(stretches, repeat=True)
    circuit = ct.build_circuit(hamiltonian, time, steps=3, start_time=start)
    wanted = dense_evolution(stretches, start, time, hamiltonian)
    np.testing.assert_allclose(oracle.unitary(circuit), wanted, atol=1e-10)
    assert ct.verify(circuit, hamiltonian, time, start_time=start) < 1e-9


@pytest.mark.mostly_slow
@pytest.mark.parametrize("options", [{}, {"device": "willow_pink"}, {"optimize": True}], ids=str)
@pytest.mark.parametrize("name", STEPPED)
@pytest.mark.filterwarnings("ignore:optimize=True gained nothing")
def test_other_stretches_meet_the_target(name, options):
    if name == "triangles" and "optimize" in options:
        options = {"method": "trotter4"}
    plan = ct.plan(ct.piecewise(STEPPED[name], repeat=True), 2.5, error=0.01, **options)
    assert error_of(plan, STEPPED[name], 0) == pytest.approx(plan.error.value, rel=1e-5)
    assert 1e-4 < plan.error.value <= 0.01


def test_no_step_straddles_a_boundary():
    (chain, _), (kick, _) = stretches = STEPPED["kicked chain"]
    circuit = ct.build_circuit(ct.piecewise(stretches, repeat=True), 2, dt=0.25, method="trotter2")
    cycle = oracle.exact(kick, 0.3) @ oracle.unitary(
        ct.build_circuit(chain, 0.7, steps=3, method="trotter2")
    )
    np.testing.assert_allclose(oracle.unitary(circuit), cycle @ cycle, atol=1e-12)


@pytest.mark.parametrize(("cycle", "by_hand", "ours"), [(time_crystal, 80, 42), (kpz, 120, 120)])
def test_googles_cycles_are_exact_on_willow_and_no_deeper_than_by_hand(cycle, by_hand, ours):
    """By hand a ZZ rotation takes two CZs and a Heisenberg gate three, on even and on odd bonds."""
    plan = ct.plan(ct.piecewise(cycle(46), repeat=True), 40, dt=2, device="willow_pink")
    assert (plan.steps, plan.error.kind, plan.error.confirmed) == (20, "exact", True)
    assert ct.count_resources(plan.circuit).two_qubit_depth == plan.depth == ours <= by_hand


@pytest.mark.slow
def test_a_long_chain_with_steps_meets_its_target():
    stretches = [
        (ct.heisenberg(16, 0.25, oracle.fields(16)), 1.4),
        (total(Q(f"X{k}", 0.8) for k in range(16)), 0.6),
    ]
    hamiltonian = ct.piecewise(stretches, repeat=True)
    plan = ct.plan(hamiltonian, 6, error=0.01, metric="infidelity", initial_state="neel")
    state = oracle.product_state("01" * 8)
    for operator, duration in 3 * stretches:
        state = scipy.sparse.linalg.expm_multiply(
            -1j * duration * oracle.sparse(operator, 16), state
        )
    infidelity = 1 - abs(np.vdot(state, plan.circuit.final_state_vector(dtype=complex))) ** 2
    assert 1e-3 < infidelity <= 1.001 * plan.error.value <= 0.01


def test_an_experiment_has_one_step_for_each_cycle():
    hamiltonian = ct.piecewise(time_crystal(4), repeat=True)
    options = {"initial_state": "0110", "observables": [Q("Z0")], "sampler": cirq.Simulator(seed=0)}
    table = ct.run_experiment(hamiltonian, [2, 4, 6], dt=2, **options)
    states = [dense_evolution(time_crystal(4), 0, t, hamiltonian)[:, 0b0110] for t in (2, 4, 6)]
    wanted = [oracle.means_in(state, [Q("Z0")])[0] for state in states]
    assert table.steps.tolist() == [1, 2, 3] and np.sign(wanted).tolist() == [-1, 1, -1]
    np.testing.assert_allclose(table.exact, wanted, atol=1e-8)
    np.testing.assert_allclose(table.value, wanted, atol=0.05)


@pytest.mark.parametrize("hamiltonian", [ct.ising(4, 0.3), ct.piecewise(kpz(4), repeat=True)])
def test_a_parameter_sweep_has_each_times_own_steps(hamiltonian):
    circuit, sweep = ct.build_parameterized(hamiltonian, [0, 2, 6], dt=2)
    for resolver, time in zip(sweep, [0, 2, 6], strict=True):
        wanted = ct.build_circuit(hamiltonian, time, steps=max(1, time // 2))
        resolved = cirq.resolve_parameters(circuit, resolver)
        assert oracle.spectral(oracle.unitary(resolved), oracle.unitary(wanted)) < 1e-7


def test_dt_allows_for_rounding_and_for_negative_times():
    chain = ct.ising(3, 0.5)
    assert [p.steps for p in ct.plan_times(chain, [0.1 + 0.2, -0.7], dt=0.1)] == [3, 7]


def test_a_constant_joins_every_stretch():
    first, second = (operator for operator, _ in kpz(4))
    summed = 2 * ct.piecewise([(first, 1), (second, 1)]) + Q("Z0")
    assert summed.at(1.5) == 2 * second + Q("Z0") and summed.at(0.5) == 2 * first + Q("Z0")
    assert ct.plan(summed, 2, steps=1).error.kind == "exact"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: ct.plan(ct.ising(3, 1), 1.1, dt=0.25),
            "multiple of dt=0.25, got 1.1.*use 1 or 1.25",
        ),
        (lambda: ct.forecast(ct.ising(3, 1), [0.3, 1], dt=0.5, initial_state="neel"), "got 0.3"),
        (lambda: ct.plan(ct.ising(3, 1), 1, dt=0.5, steps=2), "got steps and dt"),
        (lambda: ct.plan(ct.ising(3, 1), 1, dt=0), "dt must be above zero"),
        (lambda: ct.plan(ct.piecewise(kpz(4)), 2.5, steps=1), "within the stretches.*repeat=True"),
        (lambda: ct.plan(ct.piecewise(kpz(4), repeat=True), 1e9, steps=1), "limited to 200,000"),
        (lambda: ct.piecewise([(Q("X0"), 0)]), "duration of stretch 0 must be above zero"),
        (lambda: ct.piecewise([Q("X0"), 1]), "pairs of an operator and a duration"),
        (lambda: ct.piecewise([([(Q("X0"), np.cos)], 1)]), "stretch 0 depends on time"),
        (lambda: ct.piecewise([(Q("X0"), 1), (Q("X0", 1j), 1)]), "in stretch 1.*Hermitian"),
        (
            lambda: ct.piecewise(kpz(4)) + ct.as_hamiltonian([(Q("X0"), np.cos)]),
            "only to a constant one",
        ),
        (lambda: ct.piecewise([(ct.ising(2, 1), 1), (ct.fermi_hubbard(1, 1), 1)]), "mean the same"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
