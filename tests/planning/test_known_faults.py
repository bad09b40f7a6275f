"""Faults that users report against other libraries, each tested for its whole kind."""

import itertools
import pickle

import cirq
import numpy as np
import openfermion
import pytest
import sympy
from oracle import Q, error, exact, spectral, unitary

import cirq_thrift as ct

METHODS = ["trotter1", "trotter4", "thrift1", "thrift2", "thrift8", "small_a4"]
WORDS = ["".join(w) for n in (1, 2, 3) for w in itertools.product("XYZ", repeat=n)]


def test_sign_and_scale():
    z = unitary(ct.build_circuit(Q("Z0"), 0.3, steps=1))
    np.testing.assert_allclose(z, np.diag(np.exp([-0.3j, 0.3j])), atol=1e-14)
    x = unitary(ct.build_circuit(Q("X0"), 1, steps=1))
    assert abs(x[1, 0]) ** 2 == pytest.approx(0.708073, abs=1e-6)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("word", [*WORDS, "XZZY", "YXZXY"])
@pytest.mark.parametrize("time", [0.3, -2.0])
def test_every_string_with_its_phase(word, time):
    h = Q(list(enumerate(word)), 0.8) + Q((), 2.0)
    np.testing.assert_allclose(
        unitary(ct.build_circuit(h, time, steps=3)), exact(h, time), atol=1e-13
    )


@pytest.mark.parametrize("method", METHODS)
def test_identity_term_is_only_a_phase(method):
    h = ct.ising(3, 0.4).qubit_operator
    plain, shifted = (unitary(ct.build_circuit(o, 0.3, method=method, steps=2)) for o in (h, h + 2))
    np.testing.assert_allclose(shifted, np.exp(-0.6j) * plain, atol=1e-13)


@pytest.mark.parametrize("gateset", [None, "cz"])
@pytest.mark.parametrize(("h", "time"), [(Q("X0 X2"), 0), (ct.ising(3, 0, 0), 1), (0 * Q("Z2"), 1)])
def test_nothing_to_do_gives_the_identity_on_all_qubits(h, time, gateset):
    circuit = ct.build_circuit(h, time, steps=4, gateset=gateset)
    assert spectral(unitary(circuit), np.eye(8)) < 1e-14
    assert len(circuit) == 1


@pytest.mark.parametrize("gateset", [None, "sqrt_iswap"])
def test_idle_qubits_stay_and_qubits_moves_indices(gateset):
    a, b = line = cirq.LineQubit.range(2)
    assert error(ct.build_circuit(Q("X1"), 1, steps=1, gateset=gateset), Q("X1"), 1, line) < 1e-13
    moved = ct.build_circuit(Q("X1"), 1, steps=1, gateset=gateset, qubits=[b, a])
    assert moved.all_qubits() == {a, b}
    assert error(moved, Q("X0"), 1, line) < 1e-13
    named = [cirq.NamedQubit(name) for name in "cab"]
    h = Q("X0 Y1") + Q("Z0", 0.5)
    assert (
        error(ct.build_circuit(h, 1, steps=1, gateset=gateset, qubits=named), h, 1, named) < 1e-13
    )


def test_hermiticity():
    assert error(ct.build_circuit(Q("Y0 Y1", 1 + 0j), 1, steps=1), Q("Y0 Y1"), 1) < 1e-13
    for h, name in [
        (Q("X0", 1j), r"\[X0\]"),
        (Q("Z0") + Q("X1 Y2", 1 + 1e-6j), r"\[X1 Y2\]"),
        (Q("X0") + Q((), 1j), r"\[\]"),
        (1j * cirq.X(cirq.q(0)), r"\[X0\]"),
        (openfermion.FermionOperator("1^ 0"), r"\[1\^ 0\]"),
    ]:
        with pytest.raises(ValueError, match=f"Hermitian.*{name}"):
            ct.build_circuit(h, 1, steps=1)


@pytest.mark.parametrize("number", [np.float32, np.float64, np.float16, sympy.Rational])
def test_other_number_types(number):
    h = ct.ising(np.int64(3), number(0.25), [number(0.5)] * 3, np.False_)
    raw = h.qubit_operator
    raw.terms = {string: number(value) for string, value in raw.terms.items()}
    wanted = ct.build_circuit(ct.ising(3, 0.25, 0.5), 1.5, steps=3)
    for operator in (h, raw):
        assert ct.build_circuit(operator, number(1.5), steps=np.int64(3)) == wanted


@pytest.mark.parametrize("method", ["trotter2", "thrift2"])
def test_non_commuting_terms_converge_at_second_order(method):
    h = Q("X0 Y1") + Q("Z0", 0.7) + Q("Z1 X2", 0.4)
    errors = [error(ct.build_circuit(h, 1, method=method, steps=n), h, 1) for n in (8, 16)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "trotter3"}, "trotter1, trotter2, trotter4.*'trotter3'"),
        ({"method": 2}, "must be one of"),
        ({"method": "thrift:verlet"}, "strang.*'verlet'"),
        ({"method": "thrift2@0-0"}, "2 parts once"),
        ({"time": sympy.Symbol("t")}, "time must be a real number"),
        ({"time": "1"}, "time must be a real number"),
        ({"time": float("nan")}, "finite"),
        ({"time": 1j}, "finite real"),
        ({"time": 1e300}, "radians"),
        ({"steps": 0}, "at least 1"),
        ({"steps": 2.5}, "whole number"),
        ({"steps": True}, "whole number"),
        ({"steps": 10**12}, "limited to"),
        ({"steps": 10**7, "method": "thrift8"}, "limited to"),
        ({"gateset": "cnot"}, "cz, sqrt_iswap, sycamore"),
        ({"blocks": "two"}, "three_layer, exact"),
        ({"qubits": cirq.LineQubit.range(2)}, "pass 3 qubits"),
        ({"qubits": [cirq.q(0)] * 3}, "distinct"),
        ({"qubits": [0, 1, 2]}, "Cirq qubits"),
        ({"h0": Q("Y0")}, r"no term \[Y0\]"),
        ({"hamiltonian": np.eye(2)}, "must be a model"),
        ({"hamiltonian": Q("X999999999")}, "limited to 99,999"),
        ({"hamiltonian": Q("X0", sympy.Symbol("J"))}, "must be numbers"),
        ({"hamiltonian": Q("X0", float("inf"))}, "finite"),
    ],
)
def test_bad_arguments(options, message):
    arguments = {"hamiltonian": ct.ising(3, 0.2), "time": 1.0, "steps": 2} | options
    with pytest.raises((ValueError, TypeError), match=message):
        ct.build_circuit(**arguments)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "h", [ct.ising(4, 0.3), [ct.ising(3, 0.3), (Q("Y0"), lambda t: t)]], ids=["plain", "driven"]
)
def test_a_plan_can_be_sent_to_another_process(h):
    plan = ct.plan(h, 1, error=0.01, device="weber", exclude="free_fermion")
    copy = pickle.loads(pickle.dumps(plan))
    assert (copy.circuit, copy.to_dict()) == (plan.circuit, plan.to_dict())
    drawn = [[line.get_ydata()[-1] for line in own.plot().lines] for own in (plan, copy)]
    assert drawn[0] == drawn[1]
    assert len(drawn[0]) > 1
