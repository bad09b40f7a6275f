"""Fermions routed as fermions: their signs, their ends and their cost."""

import itertools

import cirq
import fermion_answers as answers
import networkx as nx
import numpy as np
import openfermion as of
import pytest
from benchmark_fermions import NEEL_TO_Z, PUBLISHED, openfermions_network, size_of
from chips import DEVICES, assert_keeps_to, number, patch, whole_register
from drives import solved
from hopping_models import density, hop, hubbard_on, lattice, on_graph
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import error, exact, slope, unitary

import cirq_thrift as ct
from cirq_thrift._layout.fermions import reordering, swap_network

pytestmark = pytest.mark.filterwarnings("ignore:Google's processors refuse")
WILLOW = {"device": "willow_pink"}
RING = hubbard_on(nx.cycle_graph(3))
OPERATORS = {
    "square": lattice(2, 2),
    "ring with flux": RING,
    "after jordan_wigner": of.jordan_wigner(RING),
    "up modes first": of.reorder(RING, of.up_then_down),
    "extended": hubbard_on(nx.path_graph(3), extended=0.7),
    "spin flips": RING + hop(0, 1, 0.4j) + hop(2, 5, 0.3),
    "spinless ring": lattice(1, 6, spinless=True, periodic=True),
    "spinless lattice": lattice(2, 3, spinless=True),
    "next nearest": on_graph(nx.circulant_graph(6, [1, 2])),
    "two pieces and an idle mode": hop(0, 3, 1j) + hop(1, 5, 0.5) + density(0) + density(5),
    "dense": 0.3 * of.get_fermion_operator(of.random_diagonal_coulomb_hamiltonian(5, seed=1)),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("device", [None, "willow_pink"])
@pytest.mark.parametrize("name", OPERATORS)
def test_the_unitary_is_openfermions(name, device):
    h = OPERATORS[name]
    qubits = ct.place(h, device) if device else None
    circuit = ct.build_circuit(h, 0.3, method="trotter4", steps=2, device=device)
    assert error(circuit, h, 0.3, qubits and whole_register(circuit, qubits)) < 1e-3
    if device:
        assert_keeps_to(circuit, device)


def test_the_global_phase_is_right_without_a_gateset():
    h = RING + of.FermionOperator((), 0.7)
    circuit = ct.build_circuit(h, 0.3, method="trotter8", steps=3)
    np.testing.assert_allclose(unitary(circuit), exact(h, 0.3), atol=1e-8)


@pytest.mark.slow
@given(
    st.integers(3, 6),
    st.booleans(),
    st.sampled_from(["trotter1", "trotter2", "thrift1", "thrift2", "halves:lie", "small_a4"]),
    st.sampled_from(sorted(DEVICES)),
    st.booleans(),
    st.integers(0, 10**6),
)
def test_random_graphs_on_chips_with_holes(size, spinful, method, device, own_qubits, seed):
    rng = np.random.default_rng(seed)
    graph = nx.gnp_random_graph(size, 0.6, seed)
    graph.add_edge(0, size - 1)
    h, size = (
        (hubbard_on(nx.cycle_graph(3), seed=seed), 6) if spinful else (on_graph(graph, seed), size)
    )
    qubits, avoid = patch(device, size + rng.integers(2), rng)
    chosen = [qubits[k] for k in rng.permutation(len(qubits))[:size]] if own_qubits else None
    steps = int(rng.integers(1, 4))
    plan = ct.plan(h, 0.1, method=method, steps=steps, device=device, avoid=avoid, qubits=chosen)
    assert_keeps_to(plan.circuit, device, avoid)
    assert plan.qubits == (chosen or plan.qubits)
    assert plan.depth == ct.count_resources(plan.circuit).two_qubit_depth
    found = error(plan.circuit, h, 0.1, whole_register(plan.circuit, plan.qubits))
    assert found == pytest.approx(plan.error.value, abs=1e-9)
    assert found < 0.05


@given(
    st.sampled_from(sorted(OPERATORS)),
    st.sampled_from(["X", "Z", None]),
    st.sampled_from([None, "willow_pink"]),
    st.integers(1, 3),
    st.integers(0, 255),
)
@pytest.mark.slow
def test_ends_change_no_outcome(name, basis, device, steps, seed):
    """One sweep a step, so that an odd number leaves the modes in another order."""
    h = ct.as_hamiltonian(OPERATORS[name])
    size, options = h.num_qubits, {"method": "halves:lie", "steps": steps, "device": device}
    bits = np.random.default_rng(seed).integers(2, size=size).tolist()
    qubits = ct.place(h, device) if device else cirq.LineQubit.range(size)
    whole = cirq.Circuit(cirq.X(q) for q, bit in zip(qubits, bits) if bit)
    whole += ct.build_circuit(h, 0.7, **options)
    whole.append(cirq.H.on_each(qubits) if basis == "X" else [])
    short = ct.build_circuit(h, 0.7, initial_state=bits, measure=basis, **options)
    read = next(iter(short[-1])).qubits if basis else qubits
    found, wanted = (
        c.final_state_vector(qubit_order=whole_register(c, q), dtype=complex).reshape(2**size, -1)
        for c, q in ((short[:-1] if basis else short, read), (whole, qubits))
    )
    if basis:
        np.testing.assert_allclose(*((abs(s) ** 2).sum(axis=1) for s in (found, wanted)), atol=1e-9)
    else:
        assert abs(np.vdot(found[:, 0], wanted[:, 0])) == pytest.approx(1)


@pytest.mark.parametrize("name", ["ring with flux", "dense"])
def test_particles_are_conserved_exactly(name):
    h = OPERATORS[name]
    matrix = unitary(ct.build_circuit(h, 2, method="trotter1", steps=1))
    count = number(of.count_qubits(h))
    np.testing.assert_allclose(matrix @ count, count @ matrix, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["trotter2", "halves:lie"])
def test_driven_hops(method):
    still, driven = on_graph(nx.star_graph(3)), on_graph(nx.cycle_graph(4), 1, interaction=0)
    h, counts = [still, (driven, np.cos)], [8, 16]
    wanted = solved(h, 0, 1)
    circuits = (ct.build_circuit(h, 1, method=method, steps=n) for n in counts)
    errors = [np.linalg.norm(unitary(circuit) - wanted, 2) for circuit in circuits]
    assert slope(counts, errors) == pytest.approx(-2, abs=0.1)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("suffix", ["@network", "@ladders"])
def test_a_suffix_still_asks_for_pauli_strings(suffix):
    plan = ct.plan(RING, 0.3, method="trotter2" + suffix, error=0.01, gateset="cz")
    assert error(plan.circuit, RING, 0.3) == pytest.approx(plan.error.value)
    assert plan.depth > ct.plan(RING, 0.3, error=0.01, gateset="cz").depth


@pytest.mark.slow
def test_a_network_wins_where_the_entrance_is_too_dear():
    ring = lattice(1, 8, coulomb=2, spinless=True, periodic=True)
    plan = ct.plan(ring, 0.15, error=0.03, **WILLOW)
    assert plan.method.endswith("@network")
    assert plan.circuit == ct.build_circuit(ring, 0.15, method=plan.method, steps=1, **WILLOW)
    assert error(plan.circuit, ring, 0.15, plan.qubits) == pytest.approx(plan.error.value)


@given(st.integers(2, 14), st.floats(0.1, 1), st.integers(0, 10**6))
def test_every_edge_meets_once_between_neighbours(size, probability, seed):
    edges = tuple(nx.gnp_random_graph(size, probability, seed).edges)
    network = swap_network.search(tuple(range(size)), edges)
    line, met = list(network.start), []
    for _, pair, link in network.walk():
        assert sorted(line[link : link + 2]) == list(pair)
        met.append(pair)
        if pair in network.exchanged:
            line[link : link + 2] = line[link + 1], line[link]
    assert len(set(met)) == len(met)
    assert set(met) >= set(edges)
    assert len(network.levels) <= size


@settings(max_examples=10)
@given(st.permutations(range(24)), st.integers(0, 10**6))
def test_reordering_the_string_gives_the_sign_of_the_permutation(last, seed):
    gates = reordering.on_any_pair(range(24), last)
    for bits in np.random.default_rng(seed).integers(2, size=(5, 24)).tolist():
        now, sign = list(bits), 1
        for (a, b), matrix in gates:
            column = matrix[:, 2 * now[a] + now[b]]
            now[a], now[b] = divmod(int(abs(column).argmax()), 2)
            sign *= column.sum()
        inversions = sum(a > b and bits[a] and bits[b] for a, b in itertools.combinations(last, 2))
        assert (now, sign) == (bits, (-1) ** inversions)


@pytest.mark.parametrize("shape", [(4, 4), pytest.param((6, 6), marks=pytest.mark.slow)])
def test_a_step_has_a_quarter_fewer_gates_than_the_published_one_and_fewer_layers(shape):
    two, three = (
        ct.build_circuit(lattice(*shape), 1, method="trotter2", steps=n, **NEEL_TO_Z)
        for n in (2, 3)
    )
    assert_keeps_to(three, "willow_pink")
    gates, layers = (size_of(three) - size_of(two)) / PUBLISHED[shape]
    assert gates <= 0.75
    assert layers <= 26 / 32


@pytest.mark.mostly_slow
@pytest.mark.parametrize("options", [{"gateset": "cz"}, WILLOW])
@pytest.mark.parametrize(("modes", "order", "steps"), [(4, 1, 1), (5, 1, 2), (6, 2, 1), (3, 2, 3)])
def test_dense_operators_cost_no_more_than_openfermions_network(modes, order, steps, options):
    h = of.random_diagonal_coulomb_hamiltonian(modes, seed=2)
    ours = ct.build_circuit(h, 0.1, method=f"trotter{order}", steps=steps, **options)
    assert (size_of(ours) <= size_of(openfermions_network(h, order, steps))).all()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("shape", [(3, 4), pytest.param((6, 6), marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("method", "steps", "tolerance"), [("free_fermion", 1, 1e-10), ("trotter1", 15, 0.01)]
)
def test_densities_on_the_device_without_interaction(shape, method, steps, tolerance):
    options = NEEL_TO_Z | {"initial_state": {"holes": [5]}, "method": method, "steps": steps}
    circuit = ct.build_circuit(ct.fermi_hubbard(shape, 1, 0), 1, **options)
    assert_keeps_to(circuit, "willow_pink")
    start = answers.neel(shape, [5])
    wanted = answers.free_densities(answers.hopping_matrix(shape), 1, start)
    assert np.abs(wanted - start).max() > 0.5
    np.testing.assert_allclose(answers.matchgate_densities(circuit), wanted.ravel(), atol=tolerance)


@pytest.mark.slow
def test_a_folded_lattice_with_its_interaction():
    """Weber has no straight ladder of nine sites, so the two spins bend and drift apart."""
    shape, start = (3, 3), answers.neel((3, 3), [4])
    options = {"device": "weber", "initial_state": {"holes": [4]}, "measure": "Z"}
    circuit = ct.build_circuit(lattice(*shape), 0.6, method="thrift4", steps=2, **options)
    assert_keeps_to(circuit, "weber")
    wanted = answers.exact_doublons_and_spin(answers.hopping_matrix(shape), 4, 0.6, start)
    assert wanted[0].min() > 0.05
    np.testing.assert_allclose(answers.simulated_doublons_and_spin(circuit), wanted, atol=1e-3)
