"""`fermi_hubbard` beyond the open chain, and the states that circuits start from."""

import cirq
import networkx as nx
import numpy as np
import openfermion as of
import pytest
from chips import assert_keeps_to, whole_register
from hopping_models import density, determinant, hop, hubbard_on, lattice, on_graph
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import dense, exact

import cirq_thrift as ct

pytestmark = pytest.mark.filterwarnings("ignore:Google's processors refuse")
SQUARE = ct.fermi_hubbard((2, 3), 1, 4)


@pytest.mark.parametrize("spinless", [False, True])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(2, 2), (2, 3), (3, 2), (3, 4), (1, 5), (5, 1)])
def test_the_model_is_openfermions(shape, periodic, spinless):
    options = {"periodic": periodic, "spinless": spinless, "chemical_potential": 0.3}
    options["magnetic_field"] = 0 if spinless else 0.2
    ours = ct.fermi_hubbard(shape, 0.7, 2.5, **options)
    theirs = of.jordan_wigner(lattice(*shape, 0.7, 2.5, **options))
    assert ours.to_openfermion(ours.qubit_operator) == theirs


def test_strengths_by_site_and_by_bond():
    hops, repulsions, potentials = [1, 2j, 3, 4 + 1j], [5, 6, 7, 8], [[0.1, 0.2], [0.3, 0.4]]
    wanted = of.FermionOperator()
    for (i, j), t in zip([(0, 1), (0, 2), (1, 3), (2, 3)], hops):
        wanted += hop(2 * i, 2 * j, -t) + hop(2 * i + 1, 2 * j + 1, -t)
    for site, (u, mu) in enumerate(zip(repulsions, np.ravel(potentials))):
        up, down = density(2 * site), density(2 * site + 1)
        wanted += u * up * down - mu * (up + down)
    model = ct.fermi_hubbard((2, 2), hops, repulsions, chemical_potential=potentials)
    assert model.qubit_operator == of.jordan_wigner(wanted)


def test_one_complex_tunneling_threads_a_flux_through_a_ring():
    matrix = dense(ct.fermi_hubbard(5, np.exp(0.3j), 0, periodic=True, spinless=True))
    energies = np.linalg.eigvalsh(of.jw_number_restrict_operator(matrix, 1, 5))
    np.testing.assert_allclose(energies, np.sort(-2 * np.cos(2 * np.pi * np.arange(5) / 5 + 0.3)))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (((2, 3), [1, 2]), {}, "one per bond, got 2 numbers; pass 7"),
        (((2, 3), 1, [1, 2]), {}, "one per site, got 2 numbers; pass 6"),
        (((2, 3), 1, [1] * 6), {"spinless": True}, "one per bond, got 6 numbers; pass 7"),
        (((2, 2), 1), {"spinless": True, "magnetic_field": 1}, "needs a spin"),
        (((2, 2), complex(np.nan, 1)), {}, "tunneling must be"),
        (((300, 300), 1), {}, "sites is limited to 50,000"),
    ],
)
def test_bad_models(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        ct.fermi_hubbard(*arguments, **options)


def prepared(h, state, time=0.0, **options):
    circuit = ct.build_circuit(h, time, method="trotter8", steps=2, initial_state=state, **options)
    qubits = sorted(circuit.all_qubits())
    if "device" in options:
        assert_keeps_to(circuit, options["device"])
        qubits = whole_register(circuit, ct.place(h, options["device"]))
    vector = circuit.final_state_vector(qubit_order=qubits, dtype=complex)
    return vector.reshape(2 ** ct.as_hamiltonian(h).num_qubits, -1)[:, 0]


@pytest.mark.parametrize(
    ("h", "state", "sites"),
    [
        (SQUARE, "neel", "10 01 10 01 10 01"),
        (ct.fermi_hubbard((3, 2), 1), "neel", "10 01 01 10 10 01"),
        (of.jordan_wigner(lattice(3, 2)), "neel", "10 01 01 10 10 01"),
        (ct.fermi_hubbard((2, 2), 1, spinless=True), "neel", "0 1 1 0"),
        (SQUARE, {"holes": [1]}, "10 00 10 01 10 01"),
        (SQUARE, {"holes": [(1, 0)], "doublons": [(0, 2), 5]}, "10 01 11 00 10 11"),
        (SQUARE, {"up": [0, 1], "doublons": [4]}, "10 10 00 00 11 00"),
        (ct.fermi_hubbard((2, 2), 1, spinless=True), {"holes": [2]}, "0 1 0 0"),
    ],
)
def test_basis_states(h, state, sites):
    assert abs(prepared(h, state)[int(sites.replace(" ", ""), 2)]) == pytest.approx(1)


@settings(max_examples=15)
@given(
    st.sampled_from(
        [
            ct.as_hamiltonian(h)
            for h in (
                hubbard_on(nx.cycle_graph(3)),
                lattice(1, 3),
                of.jordan_wigner(lattice(1, 3)),
                on_graph(nx.complete_graph(5)),
                on_graph(nx.path_graph(4)),
            )
        ]
    ),
    st.integers(1, 4),
    st.sampled_from([{}, {"device": "willow_pink"}]),
    st.integers(0, 10**6),
)
@pytest.mark.slow
def test_any_orbitals_and_their_evolution(h, count, options, seed):
    orbitals = np.random.default_rng(seed).normal(size=(count, 2 * h.num_qubits)).view(complex)
    wanted = exact(h, 0.3) @ h.from_openfermion(determinant(orbitals))
    assert abs(np.vdot(wanted, prepared(h, orbitals, 0.3, **options))) == pytest.approx(1, abs=1e-8)


def test_orbitals_by_spin_take_no_more_rotations_than_the_published_way():
    h, rng = ct.fermi_hubbard((2, 2), 1), np.random.default_rng(0)
    up, down = rng.normal(size=(2, 4)), rng.normal(size=(1, 4))
    wanted = determinant([*np.kron(up, [1, 0]), *np.kron(down, [0, 1])])
    state = {"up": up, "down": down}
    assert abs(np.vdot(wanted, prepared(h, state))) == pytest.approx(1)
    circuit = ct.build_circuit(h, 0, method="trotter2", steps=1, initial_state=state, measure="Z")
    assert ct.count_resources(circuit).two_qubit_gates <= 2 * (4 - 2) + 1 * (4 - 1)


@pytest.mark.parametrize("h", [lattice(1, 3), hubbard_on(nx.cycle_graph(3))])
def test_ground_states(h):
    h, trap = ct.as_hamiltonian(h), on_graph(nx.cycle_graph(3), interaction=0) - density(0)
    spinful = sum(
        of.FermionOperator(tuple((2 * mode + spin, action) for mode, action in term), value)
        for term, value in trap.terms.items()
        for spin in (0, 1)
    )
    levels = np.linalg.eigvalsh(of.jw_number_restrict_operator(dense(trap), 1, 3))
    assert levels[0] < 0 < levels[-1]
    for state, energy in [
        (spinful, 2 * levels[levels < 0].sum()),
        ({"ground_state": spinful, "particles": 4}, 2 * levels[:2].sum()),
        ({"ground_state": trap, "up": 2, "down": 1}, 2 * levels[0] + levels[1]),
    ]:
        vector = h.to_openfermion(prepared(h, state))
        np.testing.assert_allclose(dense(spinful) @ vector, energy * vector, atol=1e-9)


@pytest.mark.slow
def test_a_degenerate_fermi_level_is_reported():
    free = ct.fermi_hubbard((2, 2), 1, 0)
    with pytest.warns(UserWarning, match="degenerate, with 2 orbitals at the Fermi level"):
        vector = prepared(free, {"ground_state": free, "up": 2})
    np.testing.assert_allclose(dense(free) @ vector, -2 * vector, atol=1e-9)


def test_a_fermi_sea_on_the_whole_lattice_keeps_its_particles():
    h, trap = ct.fermi_hubbard((2, 3), 1, 4), on_graph(nx.grid_2d_graph(2, 3), interaction=0)
    state = {"ground_state": trap, "up": 3, "down": 2}
    circuit = ct.build_circuit(
        h, 1, steps=2, device="willow_pink", initial_state=state, measure="Z"
    )
    shots = cirq.Simulator(seed=0).run(circuit, repetitions=200).measurements["result"]
    assert len(np.unique(shots, axis=0)) > 50
    assert (shots.reshape(-1, 6, 2).sum(axis=1) == [3, 2]).all()


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"holes": [6]}, "each site in holes is limited to 5"),
        ({"holes": [(2, 0)]}, "the row of each site in holes"),
        ({"holes": [1], "doublons": [1]}, "got both for site 1"),
        ({"holes": [1, 1]}, "listed once"),
        ({"hole": [1]}, "holes"),
        (np.ones((2, 12)), "linearly independent, got 2 that span 1"),
        (np.eye(12)[:, :3], r"a column for each of the 12 modes, got the shape \(12, 3\)"),
        ({"orbitals": [[np.nan] * 12]}, "finite numbers"),
        ({"up": np.eye(6)[:2], "holes": [1]}, "got 'holes' too"),
        (SQUARE, "also has interactions.*coulomb=0"),
        (ct.fermi_hubbard(2, 1, 0), "12 modes or on its sites, got 4"),
        ({"ground_state": lattice(2, 3, coulomb=0), "up": 7}, "up is limited to 6"),
        ({"ground_state": lattice(2, 3, coulomb=0) + hop(0, 1, 1), "up": 1}, "flips spins"),
    ],
)
def test_bad_states(state, message):
    with pytest.raises(ValueError, match=message):
        ct.build_circuit(SQUARE, 1, steps=1, initial_state=state)
