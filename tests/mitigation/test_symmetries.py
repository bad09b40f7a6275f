"""Selection on everything that a basis can check, and averaging over lattice symmetries."""

import itertools

import cirq
import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q

import cirq_thrift as ct
from cirq_thrift._hamiltonians.states import lattice_symmetries
from cirq_thrift._hamiltonians.states.initial_states import initial_state
from cirq_thrift._hamiltonians.states.observables import Observable, Observables
from cirq_thrift._mitigation.conserved import conserved_in
from cirq_thrift._simulation.vectors.expectations import state_vector


def gauge_ring(sites):
    """Matter on the even qubits and links on the odd ones. X X X around each site is conserved."""
    size = 2 * sites
    hops = sum((Q(f"Z{k} Z{k + 1} Z{(k + 2) % size}") for k in range(0, size, 2)), Q())
    return ct.as_hamiltonian(
        hops + sum((Q(f"X{k}", 0.6 + 0.1 * (k % 3)) for k in range(size)), Q())
    )


def conserved(hamiltonian, state, basis):
    basis = basis * hamiltonian.num_qubits if len(basis) == 1 else basis
    return conserved_in(basis, hamiltonian, initial_state(state, hamiltonian))


def test_every_gauss_law_of_a_long_ring_is_found():
    found = conserved(gauge_ring(20), "-" + "+" * 39, "X")
    laws = {tuple(sorted(q % 40 for q in (k - 1, k, k + 1))): k == 0 for k in range(0, 40, 2)}
    assert {check.qubits: check.ones for check in found.checks} == laws
    assert not any(conserved(gauge_ring(20), "0+" * 20, "X"))


def test_gauss_laws_are_found_in_an_entangled_state_too_large_to_simulate():
    line = cirq.LineQubit.range(24)
    circuit = cirq.Circuit(cirq.H.on_each(line))
    for k in range(0, 24, 2):  # A hop, which keeps every law.
        string = cirq.Z(line[k]) * cirq.Z(line[k + 1]) * cirq.Z(line[(k + 2) % 24])
        circuit += cirq.decompose_once(string**0.3)
    checks = conserved(gauge_ring(12), circuit, "X").checks
    assert [(len(check.qubits), check.ones) for check in checks] == [(3, 0)] * 12


def test_a_number_is_found_in_another_basis():
    (group,) = conserved(ct.heisenberg(4, 1, 0), "+--+", "X").groups
    assert group == ((0, 1, 2, 3), 2, False)


WORDS = st.text("IIXYZ", min_size=5, max_size=5).filter(lambda word: word.strip("I"))


@pytest.mark.slow
@given(
    st.lists(WORDS, min_size=1, max_size=4),
    st.text("01+-r", min_size=5, max_size=5),
    st.text("XZZ", min_size=5, max_size=5),
)
def test_all_that_is_found_holds_and_nothing_is_missed(words, state, basis):
    terms = [Q([(k, p) for k, p in enumerate(w) if p != "I"], 0.7 + n) for n, w in enumerate(words)]
    hamiltonian = ct.as_hamiltonian(sum(terms, Q()), num_qubits=5, particles="spins")
    matrix, start = oracle.dense(hamiltonian), oracle.product_state(state)
    evolved, holding = oracle.exact(hamiltonian, 0.7) @ start, 0
    found = conserved(hamiltonian, state, basis)
    for qubits, ones, _ in [*found.groups, *found.checks]:
        (mean,) = oracle.means_in(evolved, [Q([(q, basis[q]) for q in qubits])])
        assert mean == pytest.approx((-1) ** ones)
    for chosen in itertools.product([0, 1], repeat=5):
        product = oracle.dense(Q([(q, basis[q]) for q in range(5) if chosen[q]]), 5)
        commutes = np.allclose(product @ matrix, matrix @ product)
        holding += commutes and abs(np.vdot(start, product @ start)) > 0.99
    assert holding == 2 ** (len(found.groups) + len(found.checks))


class Flipping(cirq.Sampler):
    """Flips each measured bit of a circuit that has two-qubit gates with a small chance."""

    def __init__(self):
        self.simulator, self.rng = cirq.Simulator(seed=0), np.random.default_rng(0)

    def run_sweep(self, program, params, repetitions=1):
        results = self.simulator.run_sweep(program, params, repetitions)
        for bits in (result.records["result"] for result in results):
            bits ^= self.rng.random(bits.shape) < 0.04 * (len(program) > 2)
        return results


@pytest.mark.slow
@pytest.mark.parametrize("others", [[], ["readout"]])
def test_selection_on_gauss_laws_removes_flips(others):
    options = {"initial_state": "-+++++++", "measure": "X", "error": 0.003, "repetitions": 20_000}
    plain, selected = (
        ct.run_experiment(gauge_ring(4), [0.3], sampler=Flipping(), mitigate=parts, **options)
        for parts in (["echo", *others], ["postselect", *others])
    )
    assert abs(selected.value - selected.exact).mean() < abs(plain.value - plain.exact).mean() / 4
    assert selected.kept[0] == pytest.approx(0.96**8, abs=0.02)


def test_borrowed_qubits_are_read_and_selected_on(tmp_path):
    qubits = [cirq.GridQubit(5, column) for column in (3, 5, 6)]
    options = {"device": "willow_pink", "qubits": qubits, "steps": 2, "initial_state": "0+0"}
    options |= {"mitigate": ["postselect", "echo"], "path": tmp_path / "shots"}
    table = ct.run_experiment(ct.ising(3, 0.5), [0.5], sampler=Flipping(), **options)
    (job,) = ct.read_shots(options["path"]).itertuples()
    assert job.bits.shape == (1000, 3) and len(job.qubits) == 3
    assert table.kept[0] == pytest.approx(1 - job.spare_bits.any(axis=1).mean())
    assert 0.9 < table.kept[0] < 0.99


SEA = {"ground_state": ct.fermi_hubbard(6, 1, 0, spinless=True), "particles": 2}
CASES = {
    "a mirror": (ct.ising(5, 0.7), "neel", "", 3),
    "a mirror with conjugation": (ct.ising(6, 0.7), "neel", "", 3),
    "a mirror with a flip": (ct.heisenberg(6, 0.7, 0.3), "domain_wall", "", 3),
    "a ring": (ct.heisenberg(6, 0.7, 0, periodic=True), "neel", "", 1),
    "a grid": (ct.ising((3, 3), 0.7), "neel", "", 3),
    "tilted spins": (ct.ising(4, 0.7), "+rr+", "", 2),
    "singlets": (ct.heisenberg(6, 0.7, 0), {"singlets": [(0, 1), (2, 3), (4, 5)]}, "", 3),
    "an echo in the middle": (ct.ising(5, 0.7), "neel", "X2", 3),
    "an echo at the side": (ct.ising(5, 0.7), "neel", "X1", 5),
    "disorder": (ct.heisenberg(5, 0.7, oracle.fields(5)), "neel", "", 5),
    "a lopsided state": (ct.ising(5, 0.7), "00010", "", 5),
    "a Hubbard chain": (ct.fermi_hubbard(4, 1, 3), "neel", "", 2),
    "a Hubbard square": (ct.fermi_hubbard((2, 2), 1, 3), "neel", "", 1),
    "a frustrated ring": (
        ct.fermi_hubbard(3, 1, 3, periodic=True),
        {"up": [0], "down": [0]},
        "",
        2,
    ),
    "a Fermi sea": (ct.fermi_hubbard(6, 1, 3, spinless=True), SEA, "", 3),
}


SLOW = ("a grid", "a Hubbard chain", "a Hubbard square")


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW)) for n in CASES]
)
def test_averaging_changes_no_exact_mean(name):
    hamiltonian, state, butterfly, distinct = CASES[name]
    size, state = hamiltonian.num_qubits, initial_state(state, hamiltonian)
    rng, string = np.random.default_rng(0), next(iter(Q(butterfly).terms))
    words = ["".join(rng.choice(list("IIXYZZ"), size)) for _ in range(20)]
    strings = [((q, "Z"),) for q in range(size)]
    strings += [tuple((q, p) for q, p in enumerate(word) if p != "I") for word in words]
    strings += [((a, p), (a + 1, q)) for a in range(size - 1) for p in "XYZ" for q in "XYZ"]
    wanted = Observables(Observable("", k, None, {s: 1.0}) for k, s in enumerate(strings))
    maps = lattice_symmetries.symmetries_of(hamiltonian, state, string)
    averaged = lattice_symmetries.averaged(wanted, maps, lambda _: True)
    evolution = oracle.exact(hamiltonian, 0.8)
    if string:
        evolution = evolution.conj().T @ oracle.dense(Q(butterfly), size) @ evolution
    vector = evolution @ state_vector(state, hamiltonian.mode_order)
    before, after = (
        o.values(oracle.means_in(vector, map(Q, o.strings))) for o in (wanted, averaged)
    )
    np.testing.assert_allclose(after, before, atol=1e-10)
    assert len({frozenset(o.terms) for o in averaged.listed[:size]}) == distinct


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("hamiltonian", "state", "distinct"),
    [
        (ct.ising((8, 8), 1, periodic=True), "0" * 64, 1),
        (ct.heisenberg((6, 6), 1, 0, periodic=True), "neel", 1),
        (ct.fermi_hubbard((4, 4), 1, 4, periodic=True), "neel", 1),
        (ct.ising((7, 9), 1), "0" * 63, 20),
        (
            sum(Q(f"X{a} X{b}") + Q(f"Z{a}") + Q(f"Z{b}") for a in range(12) for b in range(a)),
            "0" * 9 + "111",
            2,
        ),
    ],
    ids=["torus", "Neel torus", "Hubbard torus", "grid", "all pairs"],
)
def test_large_groups_are_found_whole(hamiltonian, state, distinct):
    hamiltonian = ct.as_hamiltonian(hamiltonian)
    maps = lattice_symmetries.symmetries_of(hamiltonian, initial_state(state, hamiltonian), ())
    spins = (Observable("", q, None, {((q, "Z"),): 1.0}) for q in range(hamiltonian.num_qubits))
    averaged = lattice_symmetries.averaged(Observables(spins), maps, lambda _: True)
    assert len({frozenset(o.terms) for o in averaged.listed}) == distinct


def test_one_observable_gains_from_its_images():
    ring = ct.heisenberg(8, 0.5, 0, periodic=True)
    options = {
        "initial_state": "0+" * 4,
        "observables": Q("Z0"),
        "error": 1e-3,
        "repetitions": 4000,
    }
    plain, averaged = (
        ct.run_experiment(ring, [0.6], sampler=cirq.Simulator(seed=0), mitigate=part, **options)
        for part in ("echo", "average_symmetries")
    )
    assert averaged.stderr[0] < 0.6 * plain.stderr[0]
    assert abs(averaged.value[0] - averaged.exact[0]) < 3 * averaged.stderr[0]
