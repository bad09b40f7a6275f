"""What an operator is read as, and the states and observables that follow from it."""

import cirq
import numpy as np
import openfermion as of
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q, dense, exact, molecule, unitary

import cirq_thrift as ct

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
F = of.FermionOperator


def hop(a, b, strength=1.0):
    return F(((a, 1), (b, 0)), strength) + F(((b, 1), (a, 0)), np.conj(strength))


def hubbard(columns, rows=1, coulomb=2.0, periodic=False, **options):
    return of.fermi_hubbard(columns, rows, 1.0, coulomb, periodic=periodic, **options)


def blocked(operator):
    return of.reorder(operator, of.up_then_down)


def prepared(h, state="neel", **options):
    circuit = ct.build_circuit(h, 0, steps=1, initial_state=state, **options)
    qubits = sorted(circuit.all_qubits())
    bits = cirq.Simulator().run(circuit + cirq.measure(*qubits, key="m")).measurements["m"]
    return "".join(map(str, bits[0]))


def measured(h, time=0.7, **options):
    options = {"initial_state": "neel", "steps": 8, "repetitions": 50} | options
    return ct.run_experiment(h, [time], sampler=cirq.Simulator(seed=0), **options)


def test_a_lone_hop_is_no_hubbard_chain():
    matrix = unitary(ct.build_circuit(hop(0, 2), 1, steps=1))
    assert matrix[0b011, 0b110] == pytest.approx(0.841471j, abs=1e-6)
    np.testing.assert_allclose(matrix, exact(hop(0, 2), 1), atol=1e-12)


RASHBA = sum(
    (hop(2 * s, 2 * s + 3, 0.3) + hop(2 * s + 1, 2 * s + 2, -0.3) for s in range(2)), start=F()
)
ISING_CHAIN = sum(Q(f"Z{i} Z{i + 1}") for i in range(5))
KITAEV = sum((F(f"{i}^ {i + 1}^", 0.5) + F(f"{i + 1} {i}", 0.5) for i in range(3)), start=F())
DIAGONALS = sum((hop(2 * a + s, 2 * b + s, 0.3) for a, b in [(0, 3), (1, 2)] for s in (0, 1)), F())


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("operator", "particles", "neel"),
    [
        (hubbard(4, spinless=True), "spinless", "0101"),
        (hubbard(4, coulomb=0, spinless=True), "spinless", "0101"),
        (hubbard(5, spinless=True), "spinless", "01010"),
        (hubbard(6, periodic=True, coulomb=0, spinless=True), "spinless", "010101"),
        (hubbard(2, 3, spinless=True), "spinless", "011001"),
        (hubbard(4, 2, coulomb=0, spinless=True), "spinless", "01011010"),
        (hubbard(4, coulomb=0, spinless=True) + KITAEV, "spinless", "0101"),
        (hubbard(3, coulomb=0), "spinful", "100110"),
        (hubbard(3) + RASHBA, "spinful", "100110"),
        (hubbard(3) + hop(0, 1, 0.2) + hop(2, 3, 0.2) + hop(4, 5, 0.2), "spinful", "100110"),
        (hubbard(2, 2), "spinful", "10010110"),
        (hubbard(2, 2) + DIAGONALS, "spinful", "10010110"),
        (hubbard(4, 3, periodic=True), "spinful", "10011001" + "01100110" + "10011001"),
        (of.mean_field_dwave(2, 2, 1.0, 0.5), "spinful", "10010110"),
        (molecule(), "spinful", "1001"),
        (blocked(molecule()), "spinful", "1001"),
        (blocked(molecule(3)), "spinful", "101010"),
        (blocked(hubbard(4, coulomb=0)), "spinful", "10100101"),
        (blocked(hubbard(4, periodic=True)), "spinful", "10100101"),
        (of.jordan_wigner(blocked(hubbard(4))), "spinful", "10100101"),
        (of.jordan_wigner(blocked(hubbard(4, periodic=True))), "spinful", "10100101"),
        (of.jordan_wigner(blocked(hubbard(2, 2))), "spinful", "10010110"),
        (of.jordan_wigner(hubbard(2, 2)), "spinful", "10010110"),
        (of.jordan_wigner(hubbard(3)), "spinful", "100110"),
        (of.jordan_wigner(hubbard(4, 2, coulomb=0, spinless=True)), "spins", "01011010"),
        (of.jordan_wigner(hubbard(3) + RASHBA), "spinful", "100110"),
        (of.jordan_wigner(hubbard(3, coulomb=0)) + ISING_CHAIN, "spins", "010101"),
        (of.jordan_wigner(hubbard(2, 3, spinless=True)), "spins", "011001"),
        (of.jordan_wigner(molecule()), "spins", "0101"),
        (ct.heisenberg((2, 2), 1, 0).qubit_operator + Q("Z0 Z3", 0.5), "spins", "0110"),
        (ct.heisenberg(4, 1, 0).qubit_operator + Q("Z0 Z2", 3) + Q("Z1 Z3", 3), "spins", "0101"),
        (ct.ising((3, 4), 1, periodic=True).qubit_operator, "spins", "010110100101"),
        (ct.ising((2, 2), 0), "spins", "0110"),
    ],
)
def test_particles_and_their_neel_state(operator, particles, neel):
    assert ct.as_hamiltonian(operator).particles == particles
    assert prepared(operator) == neel


@pytest.mark.parametrize(
    ("operator", "neel", "other", "other_neel"),
    [
        (of.jordan_wigner(blocked(hubbard(4, coulomb=0))), "10100101", "spins", "01010101"),
        (hubbard(3, coulomb=0) + RASHBA, "100110", "spinless", "001100"),
        (hubbard(2, 2, coulomb=0, spinless=True), "0110", "spinful", "1001"),
    ],
)
def test_where_the_operator_cannot_tell_the_caller_is_asked(operator, neel, other, other_neel):
    ct.build_circuit(operator, 1, steps=1, initial_state=neel)  # Nothing depends on it yet.
    with pytest.warns(UserWarning, match=r"read as.*as_hamiltonian\(H, particles=") as caught:
        assert prepared(operator) == neel
    assert caught[0].filename == __file__
    assert "in doubt" in str(ct.as_hamiltonian(operator))
    assert prepared(ct.as_hamiltonian(operator, particles=ct.as_hamiltonian(operator).particles))
    stated = ct.as_hamiltonian(operator, particles=other)
    assert stated.particles == other
    assert prepared(stated) == other_neel


def test_spinless_fermions_report_the_density_of_every_site():
    operator = hubbard(4, spinless=True)
    table = measured(operator, postselect=True)
    state = exact(operator, 0.7)[:, 0b0101]
    densities = [(state.conj() @ dense(F(f"{k}^ {k}"), 4) @ state).real for k in range(4)]
    assert (list(table.observable), list(table.site)) == (["density"] * 4, [0, 1, 2, 3])
    np.testing.assert_allclose(table.exact, densities, atol=1e-10)
    assert table.value.sum() == pytest.approx(2)
    assert 0.1 < densities[0] < 0.9


def test_an_odd_number_of_modes_has_densities_alone():
    assert measured(hubbard(3, spinless=True)).observable.tolist() == ["density"] * 3


def test_every_spelling_of_a_ring_gives_the_same_observables():
    ring = hubbard(4, periodic=True)
    spellings = [ring, blocked(ring), of.jordan_wigner(ring), of.jordan_wigner(blocked(ring))]
    first, *others = (measured(h, steps=1, postselect=True) for h in spellings)
    assert first[first.observable == "double_occupancy"].exact.min() > 0.1
    for table in others:
        assert table[["observable", "site"]].equals(first[["observable", "site"]])
        np.testing.assert_allclose(table.exact, first.exact, atol=1e-10)


def test_statements():
    stated = ct.as_hamiltonian(hop(0, 2), spin_layout="interleaved")
    assert (stated.sites, stated.jordan_wigner) == (((0, 1), (2, 3)), "up_then_down")
    assert stated.qubit_operator == Q("X0 X2", 0.5) + Q("Y0 Y2", 0.5)
    qubits = ct.as_hamiltonian(of.jordan_wigner(molecule(3)), particles="spinful")
    assert prepared(qubits, {"up": [0], "down": [0, 2]}) == "110001"
    assert prepared(ct.as_hamiltonian(Q("Z5"), shape=(3, 2))) == "011001"
    assert ct.as_hamiltonian(Q("Z0"), num_qubits=3).num_qubits == 3
    assert prepared(hubbard(2), qubits=cirq.LineQubit.range(6)) == "100110"
    assert ct.as_hamiltonian(stated) is stated


@pytest.mark.parametrize(
    ("operator", "said", "message"),
    [
        (hubbard(2), {"particles": "spins"}, "applies to qubit operators"),
        (hubbard(2), {"particles": "spinles"}, "did you mean 'spinless'"),
        (hubbard(2), {"particles": "spinless", "spin_layout": "interleaved"}, "leave one"),
        (hubbard(2), {"shape": (3, 3)}, "2 sites"),
        (hubbard(2), {"num_qubits": 3}, "at least 4"),
        (hop(0, 2), {"particles": "spinful"}, "num_qubits=4"),
        (ct.fermi_hubbard(3, 1).qubit_operator, {"jordan_wigner": "openfermion"}, "the other"),
        (of.jordan_wigner(hubbard(3)), {"jordan_wigner": "up_then_down"}, "the other"),
    ],
)
def test_impossible_statements(operator, said, message):
    with pytest.raises(ValueError, match=message):
        ct.as_hamiltonian(operator, **said)


def test_openfermions_ground_state_keeps_its_energy_by_each_route():
    model = of.fermi_hubbard(2, 1, 1, 4)
    matrix = of.get_sparse_operator(model)
    _, ground = of.jw_get_ground_state_at_particle_number(matrix, 2)
    ours, theirs = ct.as_hamiltonian(model), ct.as_hamiltonian(model, jordan_wigner="openfermion")
    carried = unitary(ct.build_circuit(ours, 1, error=1e-6)) @ ours.from_openfermion(ground)
    for state, energy in [
        (carried, dense(ours.qubit_operator)),
        (carried, dense(ours.from_openfermion(model))),
        (carried, ours.from_openfermion(matrix).toarray()),
        (ours.to_openfermion(carried), matrix.toarray()),
        (unitary(ct.build_circuit(theirs, 1, error=1e-6)) @ ground, matrix.toarray()),
    ]:
        assert state.conj() @ energy @ state == pytest.approx(2 - np.sqrt(8), abs=1e-5)
    assert "from_openfermion" in str(ours)


LADDERS = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 1)), max_size=6).map(tuple)


@pytest.mark.slow
@given(
    st.lists(st.tuples(LADDERS, st.complex_numbers(min_magnitude=0.1, max_magnitude=1)), max_size=4)
)
def test_any_fermionic_operator_is_carried_as_its_matrix_is(terms):
    operator = sum((F(term, value) for term, value in terms), start=F(()))
    matrix = of.get_sparse_operator(operator, 6).toarray()
    plain = ct.as_hamiltonian(hubbard(3), jordan_wigner="openfermion")
    np.testing.assert_allclose(
        dense(plain.from_openfermion(operator) + 9, 6), matrix + 9 * np.eye(64), atol=1e-12
    )
    h = ct.fermi_hubbard(3, 1)
    moved = h.from_openfermion(operator)
    np.testing.assert_allclose(
        dense(moved + 9, 6), h.from_openfermion(matrix + 9 * np.eye(64)), atol=1e-12
    )
    assert h.to_openfermion(moved) == of.jordan_wigner(operator)


def test_the_up_then_down_order_is_openfermions_with_the_modes_renumbered():
    ring = hubbard(3, periodic=True) + RASHBA
    ours = ct.as_hamiltonian(ring, jordan_wigner="up_then_down").qubit_operator
    assert of.reorder(ours, of.up_then_down) == of.jordan_wigner(blocked(ring))


def test_what_cannot_be_carried():
    h = ct.fermi_hubbard(2, 1)
    assert scipy.sparse.issparse(h.to_openfermion(scipy.sparse.eye_array(16, format="csc")))
    for thing in (np.ones(8), Q("Z4"), hop(0, 1), cirq.X(cirq.q(0)), "Z0"):
        with pytest.raises((ValueError, TypeError), match="must"):
            h.to_openfermion(thing)


def test_a_list_is_recognised_as_a_whole():
    chain, far = hubbard(3), hop(0, 4, 0.3)
    for first in (chain, ct.fermi_hubbard(3, 1.0, 2.0)):
        h = ct.as_hamiltonian([first, (far, np.cos)])
        assert (h.particles, h.jordan_wigner) == ("spinful", "openfermion")
        np.testing.assert_allclose(dense(h.at(1)), dense(chain + np.cos(1) * far), atol=1e-14)
    assert ct.as_hamiltonian([hubbard(2), Q("Z4")]).sites == ((0, 1), (2, 3), (4, 5))
    mixed = ct.as_hamiltonian([chain, Q("X2", 0.1)])
    assert mixed.qubit_operator == ct.fermi_hubbard(3, 1.0, 2.0).qubit_operator + Q("X2", 0.1)


@pytest.mark.slow
def test_result_types_can_be_imported():
    plan = ct.plan(h := ct.ising(3, 0.3), 1, device="weber")
    results = (h, plan.error, plan.noise, plan.candidates[0], ct.count_resources(plan.circuit))
    kinds = (ct.Hamiltonian, ct.Accuracy, ct.NoiseBudget, ct.Candidate, ct.Resources)
    assert tuple(map(type, results)) == kinds
