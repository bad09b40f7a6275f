import functools
import types

import numpy as np
import pytest
import scipy.linalg
from oracle import Q, dense, error, exact, slope

import cirq_thrift as ct
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import partition
from cirq_thrift._layout.layout import Layout
from cirq_thrift._methods.expansions.expansions import Expansions
from cirq_thrift._planning.families import parse_method

pytestmark = pytest.mark.filterwarnings("ignore:the expansion is known")

MODELS = {
    "ising": lambda a: ct.ising(5, a),
    "heisenberg": lambda a: ct.heisenberg(4, a / 2, [0.9, -0.7, 0.4, -0.7]),
    "hubbard": lambda a: ct.fermi_hubbard(3, a, 2.0),
    "tilted": lambda a: (
        Q("X0")
        + Q("Z0", 0.5)
        + Q("Y1")
        + Q("X3", 0.7)
        + a * (Q("Z0 Z1") + Q("X1 Y2 Z3") + Q("X0 Y2"))
    ),
}


def matrix_of(series, size):
    operator = Q()
    for terms in series:
        for mask, value in terms.items():
            string = pauli.from_mask(mask)
            operator.terms[string] = operator.terms.get(string, 0) + value
    return dense(operator, size)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("method", "power"), [("magnus1", 2), ("magnus2", 3), ("fer2", 3), ("magnus3", 4), ("fer3", 5)]
)
def test_slope_in_alpha_of_the_circuits(model, method, power):
    alphas = [0.01, 0.02]
    errors = [
        error(ct.build_circuit(h, 3, method=method, steps=2), h, 3)
        for h in map(MODELS[model], alphas)
    ]
    assert slope(alphas, errors) > power - 0.05


@pytest.mark.mostly_slow
@pytest.mark.parametrize("model", ["ising", "heisenberg"])
@pytest.mark.parametrize(
    ("method", "power"),
    [
        ("magnus1", 2),
        ("magnus2", 3),
        ("magnus3", 4),
        ("magnus4", 5),
        ("fer1", 2),
        ("fer2", 4),
        ("fer3", 8),
    ],
)
def test_theorems_for_unsplit_exponentials(model, method, power):
    method, tau, errors = parse_method(method), 1.5, []
    alphas = [0.04, 0.05] if power == 8 else [0.005, 0.01]
    for h in map(MODELS[model], alphas):
        expansions = Expansions(Layout(partition(h)))
        # Fer's last factor is kept to the order that the theorem needs.
        whole = types.SimpleNamespace(kind=method.family, order=power - 1)
        half = scipy.linalg.expm(-0.5j * tau * matrix_of([expansions.h0], h.num_qubits))
        factors = [
            scipy.linalg.expm(-1j * matrix_of(s, h.num_qubits))
            for s in expansions.exponents(whole, tau)
        ]
        assert len(factors) == (method.depth if method.family == "fer" else 1)
        product = functools.reduce(np.matmul, [half, *factors[::-1], half])
        errors.append(np.linalg.norm(product - exact(h, tau), 2))
    assert slope(alphas, errors) == pytest.approx(power, abs=0.15)


@pytest.mark.parametrize("time", [1e-3, 70.0, 1e5])
@pytest.mark.parametrize("fields", [[1, 1, 1, 1], [1, 1 + 1e-9, -1, 0], [0, 0, 0, 0]])
def test_long_steps_and_degenerate_frequencies(time, fields):
    models = [ct.heisenberg(4, turn / time, fields) for turn in (1e-3, 2e-3)]
    errors = [
        np.abs(
            ct.build_circuit(h, time, method="magnus2", steps=1).unitary() - exact(h, time)
        ).max()
        for h in models
    ]
    assert errors[1] < 100 * 2e-3**3
    assert errors[0] < max(errors[1] / 7, 1e-10)


@pytest.mark.parametrize("steps", [1, 4])
def test_depths_between_neighbours(steps):
    for shape, first, second in [(13, 2, 12), ((5, 5), 4, 102)]:
        h = ct.ising(shape, 0.05)
        for method, most in [
            ("magnus1", first * steps),
            ("magnus2", second * steps + 3),
            ("fer2", second * steps + 3),
        ]:
            circuit = ct.build_circuit(h, 2, method=method, steps=steps)
            assert ct.count_resources(circuit).two_qubit_depth <= most
            pairs = {
                tuple(q.x for q in op.qubits)
                for op in circuit.all_operations()
                if len(op.qubits) == 2
            }
            assert pairs == set(h.bonds)
    assert ct.build_circuit(h, 2, method="fer1", steps=steps) == ct.build_circuit(
        h, 2, method="magnus1", steps=steps
    )


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "options", [{"gateset": "sycamore"}, {"device": "willow_pink"}, {"device": "weber"}]
)
@pytest.mark.parametrize("model", ["ising", "hubbard"])
def test_native_gates(model, options):
    h = MODELS[model](0.05)
    plan = ct.plan(h, 3, method="magnus2", steps=1, **options)
    assert error(plan.circuit, h, 3, plan.qubits) == pytest.approx(plan.error.value, abs=1e-9)
    assert plan.error.value < 0.01


@pytest.mark.filterwarnings("error")
def test_long_step_warning_is_local():
    ct.build_circuit(ct.ising(200, 0.5), 1.08, method="magnus1", steps=1)
    with pytest.warns(UserWarning, match=r"1.08687, got 1.1 "):
        ct.build_circuit(ct.ising(4, 0.5), 1.1, method="magnus1", steps=1)


def test_refusals():
    for h, method in [
        (ct.heisenberg((6, 6), 0.1, np.arange(36)), "magnus6"),
        (ct.ising(4, 0.1), "fer9"),
    ]:
        with pytest.raises(ValueError, match=r"limited to.*lower order"):
            ct.build_circuit(h, 1, method=method, steps=1)
    with pytest.raises(ValueError, match=r"h0 holds \[X0 X1\]"):
        ct.build_circuit(ct.ising(3, 1), 1, method="magnus1", steps=1, h0=Q("X0 X1"))


@pytest.mark.slow
def test_the_planner_picks_them_for_weak_coupling_and_long_steps():
    h = ct.heisenberg(6, 1e-4, [1.0, -0.6, 0.3, -1.3, 0.8, -0.1])
    plan = ct.plan(h, 100, error=1e-8)
    assert plan.method in ("magnus2", "fer2")
    assert error(plan.circuit, h, 100) <= 1e-8
    assert plan.depth < ct.plan(h, 100, error=1e-8, exclude=["magnus", "fer"]).depth
