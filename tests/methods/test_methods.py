import numpy as np
import pytest
from oracle import error, exact, fields, infidelity, slope, spectral, unitary
from reference import ERROR_AT_8_STEPS, PROBLEMS

import cirq_thrift as ct
from cirq_thrift._methods.formulas import FORMULAS
from cirq_thrift._methods.product.splittings import SPLITTINGS

PAPER = list(ERROR_AT_8_STEPS["ising_1x8"])
MODELS = {
    "ising": lambda alpha: ct.ising(4, alpha),
    "heisenberg": lambda alpha: ct.heisenberg(4, alpha, [0.9, -0.7, 0.4, -1.0]),
    "hubbard": lambda alpha: ct.fermi_hubbard(3, alpha, 2.0),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "problem",
    [pytest.param(p, marks=pytest.mark.slow) if "3x3" in p else p for p in ERROR_AT_8_STEPS],
)
@pytest.mark.parametrize("method", PAPER)
def test_reference_errors(problem, method):
    hamiltonian, time = PROBLEMS[problem]
    circuit = ct.build_circuit(hamiltonian, time, method=method, steps=8, blocks="exact")
    size, period = hamiltonian.num_qubits, ct.count_resources(circuit).moments
    assert period > 8
    actual, wanted = _unitary_by_runs(circuit, size), exact(hamiltonian, time)
    measured = spectral(actual, wanted), infidelity(actual, wanted)
    assert measured == pytest.approx(ERROR_AT_8_STEPS[problem][method], rel=1e-5, abs=1e-12)


def _unitary_by_runs(circuit, size):
    """As `unitary`, but multiplying a repeated run of moments out once."""
    ids, qubits = [id(moment) for moment in circuit], sorted(circuit.all_qubits())
    start = 8
    period = next(
        p for p in range(1, len(ids)) if ids[start : -start - p] == ids[start + p : -start]
    )
    repeats = (len(ids) - 2 * start) // period
    head, body, tail = (
        part.unitary(qubits, qubits)
        for part in (
            circuit[:start],
            circuit[start : start + period],
            circuit[start + repeats * period :],
        )
    )
    return tail @ np.linalg.matrix_power(body, repeats) @ head


@pytest.mark.mostly_slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("method", PAPER)
def test_order_in_the_step(model, method):
    order, hamiltonian = int(method[-1]), MODELS[model](0.7)
    steps = [3, 4, 6] if order == 8 else [12, 18, 27]
    errors = [
        error(ct.build_circuit(hamiltonian, 1.1, method=method, steps=n), hamiltonian, 1.1)
        for n in steps
    ]
    if (model, method) == ("ising", "thrift1"):
        order = 2  # THRIFT's first-order error is [h_1, h_2], and Ising couplings commute.
    assert -slope(steps, errors) == pytest.approx(order, rel=0.08)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("method", PAPER[:8])
def test_order_in_alpha(model, method):
    alphas = [0.001, 0.002, 0.004]
    errors = [
        error(ct.build_circuit(h, 3.0, method=method, steps=1), h, 3.0)
        for h in map(MODELS[model], alphas)
    ]
    assert slope(alphas, errors) == pytest.approx(2 if "thrift" in method else 1, abs=0.1)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", FORMULAS)
def test_every_formula_has_exactly_its_order(name):
    formula = FORMULAS[name]
    formula.check_order()
    with pytest.raises(ValueError, match=f"reach {formula.order}"):
        ct.Formula(name, formula.order + 1, formula.sweeps).check_order()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("splitting", SPLITTINGS)
@pytest.mark.parametrize("model", MODELS)
def test_any_splitting_with_any_formula(splitting, model):
    h = MODELS[model](0.5)
    name = f"{splitting}:blanes_moan4@1-0"
    errors = [error(ct.build_circuit(h, 1.0, method=name, steps=n), h, 1.0) for n in (4, 8)]
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.1)


def test_own_coefficients():
    w = 1 / (2 - 2 ** (1 / 3))
    method = ("thrift", ct.Formula.from_weights("forest_ruth", 4, [w, 1 - 2 * w, w]))
    h = MODELS["ising"](0.5)
    errors = [error(ct.build_circuit(h, 1.0, method=method, steps=n), h, 1.0) for n in (8, 16)]
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.05)
    with pytest.raises(ValueError, match="sum to 1"):
        ct.Formula("short", 2, (0.5, 0.49))
    with pytest.raises(ValueError, match="reach 2"):
        ct.build_circuit(h, 1, method=("thrift", ct.Formula("boast", 4, (0.5, 0.5))), steps=1)


CHAIN = {"1": (2, 0), "2": (2, 1), "4": (10, 1), "8": (30, 1), "small_a4": (8, 1)}
GRID = {"1": (4, 0), "2": (6, 1), "4": (30, 1), "8": (90, 1), "small_a4": (24, 1)}
# Trotter's sweeps over commuting couplings merge.
ISING_CHAIN = CHAIN | {"small_a4": (4, 2)}
ISING_GRID = {"1": (4, 0), "2": (4, 3), "4": (20, 3), "8": (60, 3), "small_a4": (12, 4)}
HUBBARD = {"1": (3, 0), "2": (4, 1), "4": (20, 1), "8": (60, 1), "small_a4": (16, 1)}
HUBBARD_THRIFT = {"1": (8, 1), "2": (8, 5), "4": (60, 7), "8": (180, 7)}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("method", PAPER)
@pytest.mark.parametrize("steps", [1, 2, 5])
def test_depth_table(method, steps):
    hubbard = HUBBARD_THRIFT if "thrift" in method else HUBBARD
    for h, table, each in [
        (ct.ising(9, 0.3), ISING_CHAIN, 2),
        (ct.heisenberg(8, 0.3, fields(8), periodic=True), CHAIN, 3),
        (ct.ising((3, 5), 0.3), GRID if "thrift" in method else ISING_GRID, 2),
        (ct.fermi_hubbard(5, 0.3), hubbard, 2),
    ]:
        per_step, extra = table.get(method) or table[method[-1]]
        plain = ct.count_resources(ct.build_circuit(h, 0.9, method=method, steps=steps))
        assert plain.two_qubit_depth == per_step * steps + extra
        for gateset in ("cz", "sqrt_iswap"):
            circuit = ct.build_circuit(h, 0.9, method=method, steps=steps, gateset=gateset)
            native = ct.count_resources(circuit)
            assert native.two_qubit_depth <= each * plain.two_qubit_depth
            assert native.two_qubit_gates <= each * plain.two_qubit_gates


def test_default_is_thrift2_where_it_applies():
    h = ct.ising(4, 0.2)
    assert ct.build_circuit(h, 1, steps=3) == ct.build_circuit(h, 1, steps=3, method="thrift2")
    h = ct.fermi_hubbard(3, 0.2, [1, 2, 3])
    assert ct.build_circuit(h, 1, steps=3) == ct.build_circuit(h, 1, steps=3, method="trotter2")


def test_two_qubits_take_one_exact_gate():
    h = ct.heisenberg(2, 0.4, [1, -0.3])
    circuit = ct.build_circuit(h, 5.0, steps=1000)
    assert len(circuit) == 1
    np.testing.assert_allclose(unitary(circuit), exact(h, 5.0), atol=1e-12)
