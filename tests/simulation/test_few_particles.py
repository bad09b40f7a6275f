"""A few particles on many qubits, against Cirq, SciPy and the evolution of one particle."""

import itertools

import cirq
import numpy as np
import pytest
import scipy.linalg
from common import long_range
from hypothesis import given
from hypothesis import strategies as st
from lattice_instances import XY, grid
from oracle import Q, evolved_means, fields, product_state

import cirq_thrift as ct
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import OutOfReach, Workload
from cirq_thrift._simulation.vectors.expectations import means
from cirq_thrift._simulation.vectors.few_particles import FewParticles, amplitudes_after
from cirq_thrift._simulation.vectors.simulator import FewParticleVectors

FEW = "few-particle state"
SIZE = 7
LINE = cirq.LineQubit.range(SIZE)
QUBIT = st.integers(0, SIZE - 1)
SPINS = [Q("Z0"), Q("Z1 Z3"), Q("X0 Z1 Y2"), Q("X2 X3"), Q("X1 Y4"), Q("Y4"), Q("X1")]
MODES = [Q("Z0"), Q("Z2 Z3"), Q("Z1 Z5"), Q("X0 Z1 Y2") - Q("Y0 Z1 X2"), Q("X1 Z2 X3")]
XXZ = grid((3, 3), XY | {"Z": 0.4}, {"Z": fields(9)})
SPINLESS = ct.fermi_hubbard((3, 3), 1 + 0.5j, 2, spinless=True)


def as_gates(operations):
    return [(tuple(q.x for q in op.qubits), cirq.unitary(op)) for op in operations]


@given(
    st.integers(0, 1),
    st.lists(QUBIT, min_size=1, max_size=3, unique=True),
    st.lists(st.lists(QUBIT, min_size=1, max_size=2, unique=True), max_size=15),
    st.dictionaries(QUBIT, st.sampled_from("XYZ"), min_size=1),
)
def test_any_string_after_any_conserving_gates(background, turned, supports, letters):
    rng = np.random.default_rng(len(supports))
    start = [cirq.X(q) for q in LINE * background] + [cirq.rx(1 + q)(LINE[q]) for q in turned]
    gates = [
        cirq.PhasedFSimGate(*rng.uniform(0, 3, 5))(LINE[on[0]], LINE[on[1]])
        if len(on) == 2
        else cirq.rz(rng.uniform(0, 3))(LINE[on[0]])
        for on in supports
    ]
    basis = FewParticles(SIZE, len(turned), background)
    vector = basis.vector(amplitudes_after(as_gates(start)))
    vector = basis.run(Schedule(SIZE, tuple(pack(SIZE, as_gates(gates)))), vector)
    wanted = cirq.Circuit(start, gates).final_state_vector(qubit_order=LINE, dtype=complex)
    for string in tuple(sorted(letters.items())), tuple((q, "Z") for q in sorted(letters)):
        matrix = cirq.PauliString({LINE[q]: letter for q, letter in string}).matrix(LINE)
        mean = np.vdot(wanted, matrix @ wanted).real
        assert means(vector, [string], basis)[0] == pytest.approx(mean, abs=1e-12)
    assert basis.means_of_z(vector, [string]) == pytest.approx([mean], abs=1e-12)


def test_a_gate_that_makes_a_particle_is_refused():
    basis = FewParticles(SIZE, 1, 0)
    schedule = Schedule(SIZE, tuple(pack(SIZE, as_gates([cirq.rx(1e-9)(LINE[2])]))))
    with pytest.raises(OutOfReach, match="does not conserve"):
        basis.run(schedule, basis.vector(amplitudes_after([])))


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("h", "word", "observables"),
    [
        (XXZ, "0+00r0010", SPINS),
        (XXZ, "1-1101111", SPINS),
        (SPINLESS, "010010001", MODES),
        (SPINLESS, "101101111", MODES),
        (ct.fermi_hubbard((2, 2), 1, 4), "10010000", MODES),
    ],
)
def test_exact_values(only, h, word, observables):
    only(FEW)
    table = ct.exact_values(h, [0.7, -0.3], initial_state=word, observables=observables)
    for time, rows in table.groupby("time"):
        wanted = evolved_means(h, product_state(word), time, observables)
        np.testing.assert_allclose(rows.exact, wanted, atol=1e-10)
    assert np.ptp(table.exact.to_numpy().reshape(2, -1), axis=0).max() > 0.05


@pytest.mark.mostly_slow
@pytest.mark.parametrize("metric", ["infidelity", "observables"])
@pytest.mark.parametrize(
    ("h", "state", "options"),
    [
        (XXZ, "0+00r0010", {}),
        (XXZ, {"singlets": [(0, 8)]}, {"butterfly": Q("X4")}),
        (XXZ, "111101111", {"butterfly": Q("Y3 Z5")}),
        (SPINLESS, "010010001", {}),
        (SPINLESS, "101101111", {}),
        (
            SPINLESS,
            {"ground_state": ct.fermi_hubbard((3, 3), 1, 0, spinless=True), "particles": 1},
            {},
        ),
        (ct.fermi_hubbard((2, 3), 1, 4), "101111111011", {}),
        ([XXZ, (Q("Z4"), np.cos)], "000010001", {}),
    ],
)
def test_errors_are_those_of_the_whole_vector(only, h, state, options, metric):
    options = options | {"method": "trotter2", "steps": 2, "initial_state": state, "metric": metric}
    only("state vector")
    wanted = ct.plan(h, 0.8, **options).error
    only(FEW)
    found = ct.plan(h, 0.8, **options).error
    assert found.engine == FEW
    assert found.value == pytest.approx(wanted.value, rel=1e-7)
    assert wanted.value > 1e-5


@pytest.mark.parametrize(
    ("h", "state"), [(ct.ising(9, 0.3), "010000000"), (XXZ, "010101011"), (XXZ, "+" * 9)]
)
def test_it_does_not_apply_where_particles_are_made_or_many(only, h, state):
    only(FEW)
    with pytest.warns(UserWarning, match="particles"):
        assert ct.exact_values(h, [1], initial_state=state, butterfly=Q("X0")).exact.isna().all()


def test_spread_out_fermions_need_no_list_of_amplitudes(only):
    h = ct.fermi_hubbard(40, 1, 0, spinless=True)
    options = {"initial_state": {"ground_state": h, "particles": 3}, "observables": MODES}
    quenched = ct.fermi_hubbard(40, 1, 0, spinless=True, chemical_potential=fields(40))
    wanted = ct.exact_values(quenched, [0, 2], **options)
    only(FEW)
    found = ct.exact_values(quenched, [0, 2], **options)
    assert wanted.attrs["reference"]["engine"] != found.attrs["reference"]["engine"] == FEW
    np.testing.assert_allclose(found.exact, wanted.exact, atol=1e-10)
    assert np.ptp(found.exact.to_numpy().reshape(2, -1), axis=0).max() > 1e-3


def test_the_cost_counts_the_terms_and_the_strings_that_are_read():
    def cost(h, *strings):
        bits = tuple(int(qubit in (3, 9, 14, 20)) for qubit in range(40))
        return FewParticleVectors(Workload(h, bits, strings=strings)).cost

    chain, pairs = ct.heisenberg(40, 0.25, 0.1), list(itertools.combinations(range(40), 2))
    assert cost(chain, *(((a, "Z"), (b, "Z")) for a, b in pairs * 2)).is_quick
    assert not cost(chain, *(((a, "X"), (b, "X")) for a, b in pairs * 2)).is_quick
    assert not cost(long_range(40, 3, "XY")).is_quick
    assert cost(long_range(40, 3, "XY")).bytes > 10 * cost(chain).bytes


@pytest.mark.slow
def test_a_walk_across_a_hundred_qubits():
    """One flipped spin under (XX + YY) / 2 moves by the lattice's adjacency matrix."""
    potential = np.zeros(100)
    potential[47] = 2
    h, start = grid((10, 10), XY, {"Z": potential}), "0" * 11 + "1" + "0" * 88
    path = np.eye(10, k=1) + np.eye(10, k=-1)
    matrix = np.kron(path, np.eye(10)) + np.kron(np.eye(10), path) - 2 * np.diag(potential)
    wanted = 1 - 2 * abs(scipy.linalg.expm(-4j * matrix)[:, 11]) ** 2
    options = {"initial_state": start, "observables": [Q(f"Z{site}") for site in range(100)]}
    np.testing.assert_allclose(ct.exact_values(h, [4], **options).exact, wanted, atol=1e-10)
    assert wanted[11] > 0.9
    plan = ct.plan(h, 4, error=0.01, metric="observables", method="trotter2", **options)
    assert (plan.error.engine, plan.error.kind) == (FEW, "exact")
    assert 0.005 < plan.error.value <= 0.01
