"""Observables, traps and h0 with sites of their own, against OpenFermion's dense matrices."""

import cirq
import numpy as np
import openfermion as of
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import cirq_thrift as ct

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def hubbard(sites=4, tunneling=1, coulomb=4):
    return of.fermi_hubbard(sites, 1, tunneling, coulomb, periodic=False)


def blocked(operator, modes=8):
    return of.reorder(operator, of.up_then_down, num_modes=modes)


FORMS = {
    "model": lambda operator, modes: ct.as_hamiltonian(operator, spin_layout="interleaved"),
    "qubits": lambda operator, modes: ct.as_hamiltonian(
        of.jordan_wigner(operator), spin_layout="interleaved"
    ),
    "up then down": lambda operator, modes: ct.as_hamiltonian(
        blocked(operator, modes), spin_layout="up_then_down"
    ),
    "up then down, qubits": lambda operator, modes: ct.as_hamiltonian(
        of.jordan_wigner(blocked(operator, modes)), spin_layout="up_then_down"
    ),
}
H = of.jordan_wigner(blocked(hubbard()))
TRAP = ct.fermi_hubbard(4, 1, coulomb=0, chemical_potential=[0, 2, 2, 0])


def exact(h, time, state="neel", **options):
    options |= {"sampler": cirq.ZerosSampler(), "steps": 1, "repetitions": 50}
    return ct.run_experiment(h, [time], initial_state=state, **options).exact.to_numpy()


def test_the_energy_of_a_model_is_measured_on_another_layout():
    assert exact(H, 0.5, observables=ct.fermi_hubbard(4, 1, 4)) == pytest.approx([0], abs=1e-12)


@pytest.mark.slow
@given(st.sampled_from(list(FORMS)), st.sampled_from(list(FORMS)), st.integers(0, 99))
def test_any_layout_of_an_observable_on_any_layout_of_a_hamiltonian(ours, theirs, seed):
    rng, model, observable = np.random.default_rng(seed), hubbard(3), hubbard(3, 0.3, 1)
    for a, b in [(0, 4), (1, 5), (2, 3)] if "qubits" not in theirs else [(0, 4), (1, 5)]:
        hop = of.FermionOperator(f"{a}^ {b}", complex(*rng.normal(size=2)))
        observable += hop + of.hermitian_conjugated(hop)
    matrix = of.get_sparse_operator(model).toarray()
    state = scipy.linalg.expm(-0.7j * matrix)[:, 0b100110]
    wanted = np.vdot(state, of.get_sparse_operator(observable) @ state).real
    found = exact(FORMS[ours](model, 6), 0.7, observables=FORMS[theirs](observable, 6))
    assert found == pytest.approx([wanted])


def test_the_shots_measure_the_mapped_observable():
    options = {"initial_state": "neel", "error": 0.01, "sampler": cirq.Simulator(seed=0)}
    h, kinetic = of.jordan_wigner(blocked(hubbard(2), 4)), ct.fermi_hubbard(2, 1, 0)
    (row,) = ct.run_experiment(h, [0.5], observables=kinetic, **options).itertuples()
    assert abs(row.value - row.exact) < 4 * row.stderr < abs(row.exact) / 2


def test_classes_and_recognised_hamiltonians_know_their_sites():
    lattice = of.HubbardSquareLattice(4, 1, periodic=False)
    model = of.FermiHubbardModel(lattice, [("neighbor", (0, 0), 1)], [("onsite", (0, 0), 4)])
    known = [model, ct.as_hamiltonian(hubbard()), ct.as_hamiltonian(of.jordan_wigner(hubbard()))]
    assert exact(H, 0.5, observables=known) == pytest.approx([0, 0, 0], abs=1e-12)


def test_a_smaller_model_acts_on_the_first_sites():
    doublons = exact(H, 0.5).reshape(3, 4)[2]
    assert exact(H, 0.5, observables=ct.fermi_hubbard(2, 0, 1)) == pytest.approx(doublons[:2].sum())


@pytest.mark.parametrize("counts", [{"particles": 2}, {"up": 1, "down": 1}])
def test_a_trap_with_spin(counts):
    charges = exact(H, 0, {"ground_state": TRAP, **counts})[:4]
    assert charges == pytest.approx([0.084, 0.916, 0.916, 0.084], abs=1e-3)


def test_a_trap_without_spin_and_orbitals_by_site_give_the_same_state():
    trap = ct.fermi_hubbard(4, 1, 0, spinless=True, chemical_potential=[0, 2, 2, 0])
    orbital = np.linalg.eigh(-np.eye(4, k=1) - np.eye(4, k=-1) - np.diag([0, 2, 2, 0]))[1].T[:1]
    wanted = exact(ct.fermi_hubbard(4, 1, 4), 0.6, {"ground_state": TRAP, "particles": 2})
    for state in ({"ground_state": trap, "up": 1, "down": 1}, {"up": orbital, "down": orbital}):
        assert exact(H, 0.6, state) == pytest.approx(wanted)


def test_h0_is_mapped_too():
    options = {"method": "thrift2", "steps": 1}
    by_sites = ct.build_circuit(H, 1, h0=ct.fermi_hubbard(4, 0, 4), **options)
    assert by_sites == ct.build_circuit(H, 1, h0=blocked(hubbard(tunneling=0)), **options)


def test_a_plain_operator_keeps_its_indices_and_is_warned_of_if_it_looks_like_a_model():
    assert exact(H, 0, observables=of.FermionOperator("5^ 5")) == [1]  # Site 1, down.
    assert exact(H, 0.5, observables=blocked(hubbard())) == pytest.approx([0], abs=1e-12)
    with pytest.warns(UserWarning, match="looks like spinful.*as the Hamiltonian's modes"):
        assert exact(H, 0.5, observables=hubbard()) == pytest.approx([1.173], abs=1e-3)
    with pytest.warns(UserWarning, match="looks like spinful.*as the Hamiltonian's sites"):
        exact(H, 0, hubbard(2, coulomb=0))


def test_spin_flips_are_not_taken_for_hops_in_another_layout():
    flips = sum(of.FermionOperator(f"{a}^ {a ^ 1}") for a in range(4))
    h, state = ct.fermi_hubbard(2, 1, 4), {"orbitals": [[1, 1, 0, 0]]}
    assert exact(h, 0, state, observables=ct.as_hamiltonian(flips)) == pytest.approx([1])


@pytest.mark.parametrize(
    ("h", "options", "message"),
    [
        (ct.fermi_hubbard(4, 1, 4), {"state": ct.fermi_hubbard(2, 1, 0)}, "on 2 of its 4 sites"),
        (H, {"observables": ct.fermi_hubbard(5, 1)}, "4 sites, got 5"),
        (H, {"observables": ct.heisenberg(4, 1, 0)}, "kind of site, got spins"),
        (H, {"observables": ct.fermi_hubbard(4, 1, spinless=True)}, "kind of site"),
        (H, {"state": ct.fermi_hubbard(8, 1, 0, spinless=True)}, "kind of site"),
        (ct.fermi_hubbard(8, 1, spinless=True), {"state": TRAP}, "kind of site"),
        (ct.ising(8, 1), {"observables": ct.fermi_hubbard(4, 1)}, "kind of site"),
        (ct.ising((2, 3), 1), {"observables": ct.ising((3, 2), 1)}, "rows as long"),
    ],
)
def test_other_sites_are_refused(h, options, message):
    with pytest.raises(ValueError, match=message):
        exact(h, 0, **options)


def test_a_spin_for_each_mode_means_the_qubits():
    options = {"initial_state": "1001", "steps": 1, "sampler": cirq.ZerosSampler()}
    table = ct.run_experiment(
        ct.fermi_hubbard(2, 1, 4), [0], observables=ct.ising(4, 0, [1, 2, 4, 8]), **options
    )
    assert abs(table.exact[0]) == pytest.approx(abs(-1 + 2 + 4 - 8))
