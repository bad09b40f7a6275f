from concurrent.futures import ThreadPoolExecutor

import cirq
import drives
import numpy as np
import openfermion
import pytest
import scipy.sparse.linalg
from common import windows_alone
from oracle import Q, dense, exact, fields, sparse, unitary

import cirq_thrift as ct

NEEL = {"metric": "observables", "initial_state": "neel"}


def spins(size, bonds, letter="Z"):
    singles = [Q(f"{letter}{q}") for q in range(size)]
    return singles + [singles[a] * singles[b] for a, b in bonds]


def chain(size, letter="Z"):
    return spins(size, zip(range(size), range(1, size)), letter)


def largest_error(actual, wanted, operators):
    size = len(wanted).bit_length() - 1
    assert np.abs(wanted).max() < 0.99
    matrices = (sparse(own, size) for own in operators)
    return max(abs(np.vdot(actual, m @ actual) - np.vdot(wanted, m @ wanted)) for m in matrices)


def hubbard_sites(h):
    number = [(Q("") - Q(f"Z{mode}")) / 2 for mode in range(h.num_qubits)]
    pairs = list(zip(number[::2], number[1::2]))
    return [own for up, down in pairs for own in (up + down, up - down, up * down)]


HUBBARD, PLAQUETTE = ct.fermi_hubbard(3, 1, 4), ct.fermi_hubbard((2, 2), 1, 4)


@pytest.mark.parametrize(
    ("h", "bits", "operators"),
    [
        (ct.heisenberg(6, 0.3, fields(6)), 0b010101, chain(6)),
        (ct.ising((2, 2), 0.5), 0b0110, spins(4, [(0, 1), (2, 3), (0, 2), (1, 3)])),
        (HUBBARD, 0b100110, hubbard_sites(HUBBARD)),
        (PLAQUETTE, 0b10010110, hubbard_sites(PLAQUETTE)),
    ],
)
@pytest.mark.slow
def test_the_figure_is_the_largest_error_of_the_default_set(h, bits, operators):
    plan = ct.plan(h, 1.5, error=0.01, **NEEL)
    true = largest_error(unitary(plan.circuit)[:, 0], exact(h, 1.5)[:, bits], operators)
    assert (plan.error.kind, plan.error.metric) == ("exact", "observables")
    assert plan.error.value == pytest.approx(true, abs=1e-9)
    assert ct.verify(plan.circuit, h, 1.5, **NEEL).value == pytest.approx(true, abs=1e-9)
    assert 1e-4 < true <= 0.01
    assert plan.depth < ct.plan(h, 1.5, error=0.01).depth


def test_own_operators_in_any_class():
    hop = openfermion.FermionOperator("0^ 4", 1j) + openfermion.FermionOperator("4^ 0", -1j)
    options = NEEL | {"observables": {"current": hop, "energy": HUBBARD, "z": [cirq.Z(cirq.q(1))]}}
    plan = ct.plan(HUBBARD, 1, steps=3, **options)
    current = Q("X0 Z2 Y4", -0.5) + Q("Y0 Z2 X4", 0.5)  # The string passes the up spins only.
    operators = [current, HUBBARD.qubit_operator, Q("Z1")]
    actual, wanted = unitary(plan.circuit)[:, 0], exact(HUBBARD, 1)[:, 0b100110]
    assert plan.error.value == pytest.approx(largest_error(actual, wanted, operators))
    alone = ct.verify(plan.circuit, HUBBARD, 1, observables=hop, **NEEL)
    assert alone.value == pytest.approx(largest_error(actual, wanted, [current]))


def test_a_drive():
    h = drives.driven(0.5)
    plan = ct.plan(h, 2, steps=3, **NEEL)
    wanted = drives.solved(h, 0, 2)[:, 0b0101]
    true = largest_error(unitary(plan.circuit)[:, 0], wanted, chain(4))
    assert plan.error.value == pytest.approx(true, abs=1e-8)


@pytest.mark.parametrize("measure", ["Z", "X"])
def test_verify_reads_measured_circuits_and_bare_ones(measure):
    h, options = ct.heisenberg(4, 0.3, fields(4)).qubit_operator + Q("X1"), {"steps": 2}
    bare = ct.build_circuit(h, 2, **options)
    true = largest_error(unitary(bare)[:, 0b0101], exact(h, 2)[:, 0b0101], chain(4, measure))
    plan = ct.plan(h, 2, device="willow_pink", measure=measure, **options, **NEEL)
    placed = ct.verify(plan.circuit, h, 2, qubits=plan.qubits, measure=measure, **NEEL)
    assert placed.value == pytest.approx(true) == plan.error.value
    assert ct.verify(bare, h, 2, measure=measure, **NEEL).value == pytest.approx(true)


@pytest.mark.slow
def test_free_fermions_are_exact_at_any_size():
    small, large = (ct.plan(ct.ising(n, 0.5), 1, steps=3, **NEEL) for n in (10, 80))
    actual = small.circuit.final_state_vector(dtype=complex)
    wanted = exact(ct.ising(10, 0.5), 1)[:, 0b0101010101]
    assert small.error.value == pytest.approx(largest_error(actual, wanted, chain(10)))
    assert (large.error.kind, large.error.engine) == ("exact", "free_fermion")
    assert large.error.value == pytest.approx(small.error.value, rel=0.01)


@pytest.mark.slow
def test_light_cones_estimate_a_system_beyond_them():
    h = ct.heisenberg(22, 0.3, fields(22))
    with windows_alone():
        plan = ct.plan(h, 2, method="thrift2", steps=4, **NEEL)
    assert plan.error.kind == "estimate"
    assert 1 <= plan.error.value / ct.verify(plan.circuit, h, 2, **NEEL).value < 1.2


@pytest.mark.slow
def test_light_cones_agree_with_a_short_chain_that_holds_them():
    h = ct.heisenberg(12, 0.3, 1)
    start = np.eye(1, 2**12, int("01" * 6, 2), dtype=complex)[0]
    wanted = scipy.sparse.linalg.expm_multiply(-1j * sparse(h.qubit_operator), start)
    actual = ct.build_circuit(h, 1, steps=2).final_state_vector(initial_state=start, dtype=complex)
    figure = ct.plan(ct.heisenberg(60, 0.3, 1), 1, steps=2, **NEEL).error
    assert figure.kind == "estimate"
    assert 1 <= figure.value / largest_error(actual, wanted, chain(12)) < 1.1


@pytest.mark.slow
def test_a_long_chain_is_twice_as_shallow():
    h = ct.heisenberg(32, 1 / 8, fields(32))
    assert 2 * ct.plan(h, 8, error=0.01, **NEEL).depth <= ct.plan(h, 8, error=0.01).depth


def test_a_certified_figure_is_a_bound():
    h = ct.heisenberg(30, 0.125, 1)
    certain, likely = (ct.plan(h, 1, steps=3, certified=c, **NEEL).error for c in (True, False))
    assert certain.kind == "bound"
    assert certain.value > likely.value > 0


def test_a_sweep_takes_the_metric(tmp_path):
    h, options = ct.heisenberg(4, 0.3, fields(4)), NEEL | {"error": 0.01, "observables": [Q("Z0")]}
    with ThreadPoolExecutor(1) as executor:
        table = ct.sweep({"a": (h, 2)}, path=tmp_path / "sweep.jsonl", executor=executor, **options)
    assert table.error[0] == pytest.approx(ct.plan(h, 2, **options).error.value)
    assert table.metric[0] == "observables"
    with pytest.raises(ValueError, match="different settings"):
        ct.sweep({"a": (h, 2)}, path=tmp_path / "sweep.jsonl", **options | {"observables": Q("Z1")})


@pytest.mark.slow
def test_planning_for_noise_weighs_the_observables():
    h = ct.heisenberg(6, 0.125, fields(6))
    plan = ct.plan(h, 6, device="willow_pink", **NEEL)
    actual = unitary(plan.circuit, plan.qubits)[:, 0]
    true = largest_error(actual, exact(h, 6)[:, 0b010101], chain(6))
    assert plan.error.value == pytest.approx(true)
    assert 0.003 < true < 0.1
    assert np.abs(dense(Q("Z0"), 6) @ actual - actual).max() > 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial_state": None}, "initial_state"),
        ({"metric": "spectral", "observables": Q("Z0")}, "metric"),
        ({"observables": Q("Z9")}, "index 9"),
        ({"observables": Q("Z0", 1j)}, "Hermitian"),
        ({"observables": []}, "not a constant"),
        ({"observables": Q("X0"), "measure": "Z"}, "leave measure out"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ct.plan(ct.ising(3, 1), 1, steps=1, **NEEL | options)
