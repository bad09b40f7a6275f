"""Product states and circuits as initial states, and a basis for each index."""

import functools
import itertools
from concurrent.futures import ThreadPoolExecutor

import cirq
import networkx as nx
import numpy as np
import openfermion
import pytest
import sympy
from chips import assert_keeps_to, on_graph, whole_register
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q, dense, exact, fields, product_state
from published_instances import matter_and_links

import cirq_thrift as ct
from cirq_thrift._cli.main import main
from cirq_thrift._hamiltonians.states.initial_states import initial_state
from cirq_thrift._hamiltonians.states.symmetries import Symmetry, all_symmetries

LINE = cirq.LineQubit.range(12)
WILLOW = {"device": "willow_pink"}


def vector_of(state, size):
    if isinstance(state, str):
        return product_state(state)
    return state.final_state_vector(qubit_order=LINE[:size], dtype=complex)


def entangling(size, seed=0):
    return cirq.testing.random_circuit(LINE[:size], 4, 0.9, random_state=seed) + cirq.Circuit(
        cirq.H(LINE[0]), cirq.CNOT(LINE[0], LINE[size - 1]), cirq.ry(0.4)(LINE[1])
    )


def singlets(h, dimers):
    """Opposite spins on each pair of sites: singlets, in OpenFermion's mode order."""
    circuit = cirq.Circuit()
    for i, j in dimers:
        (a, b), (c, d) = ([cirq.LineQubit(mode) for mode in h.sites[k]] for k in (i, j))
        circuit.append([cirq.X(a), cirq.H(a), cirq.X(b), cirq.CNOT(a, b)])
        circuit.append([cirq.CNOT(b, c), cirq.CNOT(a, d)])
    return circuit


def final_state(plan):
    register = whole_register(plan.circuit, plan.qubits)
    state = plan.circuit.final_state_vector(qubit_order=register, dtype=complex)
    return state.reshape(2 ** len(plan.qubits), -1)[:, 0]


def assert_evolves(h, state, **options):
    h = ct.as_hamiltonian(h)
    start = vector_of(state, h.num_qubits)
    wanted = exact(h, 0.4) @ start
    assert abs(np.vdot(start, wanted)) < 0.99
    plan = ct.plan(h, 0.4, method="trotter4", steps=2, initial_state=state, **options)
    assert abs(np.vdot(wanted, final_state(plan))) == pytest.approx(1, abs=1e-5)
    return plan


@pytest.mark.mostly_slow
@pytest.mark.parametrize("options", [{}, WILLOW, {"device": "weber"}])
@pytest.mark.parametrize("state", ["+0l1-r", entangling(6)], ids=["word", "circuit"])
@pytest.mark.parametrize(
    "h",
    [
        ct.heisenberg(6, 0.5, fields(6)),
        on_graph(nx.wheel_graph(6)),
        matter_and_links(nx.cycle_graph(3), 0.4, 0.5),
    ],
    ids=["chain", "routed", "wide"],
)
def test_spins_start_from_the_state(h, state, options):
    plan = assert_evolves(h, state, **options)
    if options:
        assert_keeps_to(plan.circuit, options["device"])


def test_the_phase_is_kept_without_a_gateset():
    h, state = ct.ising(3, 0.5), entangling(3) + cirq.global_phase_operation(1j)
    circuit = ct.build_circuit(h, 0.4, method="trotter4", steps=4, initial_state=state)
    wanted = exact(h, 0.4) @ vector_of(state, 3)
    np.testing.assert_allclose(circuit.final_state_vector(dtype=complex), wanted, atol=1e-5)


def test_cirqs_forms_of_a_state():
    h = ct.ising(3, 0.5)
    product = cirq.KET_PLUS(LINE[0]) * cirq.KET_MINUS_IMAG(LINE[2])
    built = ct.build_circuit(h, 1, steps=2, initial_state=product)
    assert built == ct.build_circuit(h, 1, steps=2, initial_state="+0l")
    wide = cirq.MatrixGate(cirq.testing.random_unitary(8, random_state=1)).on(*LINE[:3])
    nested = cirq.CircuitOperation(
        cirq.FrozenCircuit(cirq.H.on_each(LINE[:2]), cirq.CCX(*LINE[:3]))
    )
    assert_evolves(h, cirq.Circuit(nested, wide))
    assert initial_state(cirq.Circuit(cirq.X(LINE[1])), h) == (0, 1, 0)
    a, b = cirq.GridQubit(3, 4), cirq.GridQubit(3, 5)
    placed = ct.as_hamiltonian(cirq.X(a) * cirq.X(b) + cirq.Z(a))
    assert initial_state(cirq.Circuit(cirq.X(b)), placed) == (0, 1)


def test_a_rounded_matrix_and_loose_gates():
    h, rounded = ct.ising(3, 0.5), cirq.MatrixGate(cirq.unitary(cirq.H).round(8))
    assert_evolves(h, cirq.Circuit(rounded(LINE[0])), **WILLOW)
    with pytest.raises(TypeError, match=r"pass cirq\.Circuit"):
        ct.build_circuit(h, 1, steps=1, initial_state=[cirq.H(LINE[0])])


def test_the_circuit_is_placed_with_the_evolution_and_merges_into_it():
    h, options = ct.heisenberg(8, 0.5, fields(8)), {"method": "thrift2", "steps": 3, **WILLOW}
    pairs = [LINE[k : k + 2] for k in range(0, 8, 2)]
    bell = cirq.Circuit([cirq.H(a), cirq.CNOT(a, b)] for a, b in pairs)
    plain = ct.plan(h, 1, **options).depth
    assert ct.plan(h, 1, initial_state=bell, **options).depth <= plain
    closing = cirq.Circuit(cirq.H(LINE[0]), cirq.CNOT(LINE[0], LINE[7]))
    plan = ct.plan(h, 1, initial_state=closing, **options)
    assert plan.qubits[0].is_adjacent(plan.qubits[7])
    assert plan.depth <= plain + 1


FERMIONS = {
    "chain": (ct.fermi_hubbard(4, 1.0, 3.0), [(0, 1), (2, 3)]),
    "crossed": (ct.fermi_hubbard(4, 1.0, 3.0), [(0, 2), (1, 3)]),
    "square": (ct.fermi_hubbard((2, 2), 1.0, 3.0), [(0, 2), (1, 3)]),
    "ring": (ct.as_hamiltonian(openfermion.fermi_hubbard(4, 1, 1.0, 3.0)), [(0, 3), (1, 2)]),
    "up then down": (
        ct.as_hamiltonian(ct.fermi_hubbard((2, 2), 1.0, 3.0), jordan_wigner="up_then_down"),
        [(0, 3), (1, 2)],
    ),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("options", [{}, WILLOW])
@pytest.mark.parametrize("name", FERMIONS)
def test_fermions_start_from_singlets(name, options):
    h, dimers = FERMIONS[name]
    assert_evolves(h, singlets(h, dimers), **options)
    measured = {"metric": "observables", "initial_state": {"singlets": dimers}}
    plan = ct.plan(h, 1, method="thrift2", steps=2, measure="Z", **measured, **options)
    checked = ct.verify(plan.circuit, h, 1, qubits=plan.qubits, **measured)
    assert 1e-3 < checked.value == pytest.approx(plan.error.value, rel=1e-4)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("options", [{}, WILLOW])
@pytest.mark.parametrize("name", FERMIONS)
def test_named_singlets_have_the_signs_of_fermions(name, options):
    h, ((i, j), (k, _)) = FERMIONS[name]
    (a, b), (c, d), (_, e) = (h.sites[site] for site in (i, j, k))
    created = openfermion.FermionOperator(f"{a}^ {d}^ {e}^") - openfermion.FermionOperator(
        f"{b}^ {c}^ {e}^"
    )
    start = h.from_openfermion(dense(created, 8)[:, 0] / 2**0.5)
    state = {"singlets": [(i, j)], "down": [k]}
    plan = ct.plan(h, 0.4, method="trotter4", steps=2, initial_state=state, **options)
    assert abs(np.vdot(exact(h, 0.4) @ start, final_state(plan))) == pytest.approx(1, abs=1e-5)


def test_singlets_of_spins():
    h = ct.heisenberg(3, 1.0, fields(3))
    circuit = ct.build_circuit(h, 0, steps=1, initial_state={"singlets": [(0, 2)]})
    wanted = np.array([0, 1, 0, 0, -1, 0, 0, 0]) / 2**0.5
    np.testing.assert_allclose(circuit.final_state_vector(), wanted, atol=1e-6)


@given(st.integers(0, 10**6))
def test_another_mode_order_gives_each_basis_state_its_sign(seed):
    rng, h = np.random.default_rng(seed), ct.ising(6, 1)
    circuit = cirq.Circuit(cirq.H(LINE[0]), cirq.CNOT(LINE[0], LINE[1]))
    for _ in range(5):
        a, b = rng.choice(LINE[:6], 2, replace=False)
        circuit.append([cirq.X(a), cirq.ISWAP(a, b) ** 0.3, cirq.CNOT(a, b)][rng.integers(3)])
    old, new = rng.permutation(6).tolist(), rng.permutation(6).tolist()
    gates = initial_state(circuit, h).reordered(old, new).gates
    carried = cirq.Circuit(cirq.MatrixGate(m).on(*(LINE[q] for q in on)) for on, m in gates)
    crossed = [(a, b) for a, b in itertools.combinations(old, 2) if new.index(a) > new.index(b)]
    signs = [(-1) ** sum(n[a] * n[b] for a, b in crossed) for n in np.ndindex((2,) * 6)]
    np.testing.assert_allclose(vector_of(carried, 6), signs * vector_of(circuit, 6), atol=1e-12)


def test_symmetries_are_those_that_the_state_has():
    h, dimers = FERMIONS["chain"]
    found = all_symmetries(h, initial_state(singlets(h, dimers), h))
    assert [(s.ones, s.parity) for s in found] == [(2, False), (2, False)]
    h = ct.heisenberg(20, 1.0, fields(20))
    assert all_symmetries(h, initial_state("+" + "0" * 19, h)) == []
    line = cirq.LineQubit.range(20)
    pair = cirq.Circuit(cirq.H(line[0]), cirq.CNOT(*line[:2]))
    assert all_symmetries(h, initial_state(pair, h)) == [Symmetry(tuple(range(20)), 0, True)]
    spread = cirq.Circuit(
        cirq.X(line[0]), [cirq.ISWAP(*p) ** 0.5 for p in itertools.pairwise(line)]
    )
    assert all_symmetries(h, initial_state(spread, h)) == [Symmetry(tuple(range(20)), 1)]
    spread.append(cirq.H(line[3]))
    assert all_symmetries(h, initial_state(spread, h)) == []


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (cirq.Circuit(cirq.measure(LINE[0])), "no measurements"),
        (cirq.Circuit(cirq.reset(LINE[0])), "must be unitary"),
        (cirq.Circuit(cirq.depolarize(0.1)(LINE[0])), "must be unitary"),
        (cirq.Circuit(cirq.X(LINE[0]) ** sympy.Symbol("t")), "no symbols, got 't'"),
        (cirq.Circuit(cirq.X(LINE[4])), r"0 to 3, got cirq.LineQubit\(4\)"),
        (cirq.Circuit(cirq.X(cirq.GridQubit(0, 0))), "GridQubit"),
        (cirq.Circuit(cirq.IdentityGate(qid_shape=(3,))(cirq.LineQid(0, 3))), "LineQid"),
        (cirq.Circuit(cirq.rx(np.nan)(LINE[0])), "finite angles"),
        (cirq.KET_PLUS(cirq.NamedQubit("a")), "NamedQubit"),
        ({"singlets": [0, 1]}, "pairs of sites"),
        ({"singlets": [(0, 1), (1, 2)]}, "listed once"),
        ({"singlets": [(0, 4)]}, "each site in singlets"),
        ("+0-", "one letter for each of the 4 qubits, got 3"),
        ("+0L1", r"0 1 \+ - r l.*'\+0L1'"),
        ({"mixture": ["0000", "1111"]}, "whole mixture to plan or run_experiment"),
    ],
)
def test_bad_states_are_refused(state, message):
    with pytest.raises(ValueError, match=message):
        ct.build_circuit(ct.ising(4, 1), 1, steps=1, initial_state=state)


def test_fermions_keep_their_parity():
    h = ct.fermi_hubbard(2, 1.0, 2.0)
    with pytest.raises(ValueError, match="even and odd numbers"):
        ct.build_circuit(h, 1, steps=1, initial_state="+000")
    assert_evolves(h, cirq.Circuit(cirq.H(LINE[0]), cirq.CNOT(*LINE[:2])))
    assert_evolves(h.qubit_operator, "+1r0")


def means_of(vector, basis):
    size = len(basis)
    return [np.vdot(vector, dense(Q(f"{p}{q}"), size) @ vector).real for q, p in enumerate(basis)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "h", [on_graph(nx.wheel_graph(5)), openfermion.fermi_hubbard(5, 1, 1, 1, spinless=True)]
)
def test_each_index_is_measured_in_its_own_basis(h):
    state = cirq.Circuit(cirq.H(LINE[0]), cirq.CNOT(*LINE[:2]), cirq.X(LINE[3]))
    options = {"method": "trotter4", "steps": 3, "initial_state": state, **WILLOW}
    circuit = ct.build_circuit(h, 0.6, measure="xzyzx", **options)
    read = whole_register(circuit, circuit[-1].operations[0].qubits)
    actual = np.abs(circuit[:-1].final_state_vector(qubit_order=read, dtype=complex)) ** 2
    turns = {"X": cirq.unitary(cirq.H), "Y": cirq.unitary(cirq.rx(np.pi / 2)), "Z": np.eye(2)}
    evolved = exact(ct.as_hamiltonian(h), 0.6) @ vector_of(state, 5)
    wanted = np.abs(functools.reduce(np.kron, map(turns.get, "XZYZX")) @ evolved) ** 2
    np.testing.assert_allclose(actual.reshape(32, -1).sum(axis=1), wanted, atol=1e-4)


@pytest.mark.parametrize("measure", ["XZ", "XZQ", "", ["X", "Z", "Z"]])
def test_bad_bases_are_refused(measure):
    with pytest.raises((TypeError, ValueError), match="measure"):
        ct.build_circuit(ct.ising(3, 1), 1, steps=1, measure=measure)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("optimize", [False, True])
def test_planning_for_observables_in_mixed_bases(optimize):
    h, state, basis = ct.heisenberg(5, 0.4, fields(5)), entangling(5), "XZYZX"
    measured = {"metric": "observables", "initial_state": state, "measure": basis}
    plan = ct.plan(h, 2, error=0.01, gateset="cz", optimize=optimize, **measured)
    assert ct.verify(plan.circuit, h, 2, **measured).value == pytest.approx(
        plan.error.value, rel=1e-3
    )
    read = means_of(plan.circuit[:-1].final_state_vector(dtype=complex), "ZZZZZ")
    np.testing.assert_allclose(read, means_of(exact(h, 2) @ vector_of(state, 5), basis), atol=0.01)


@pytest.mark.parametrize("state", ["+-++-+", "rlrrll", "+0+0+0"])
@pytest.mark.parametrize("measure", ["X", "Z"])
def test_the_reference_of_a_product_state(state, measure):
    h, options = ct.ising(6, 0.7), {"steps": 1, "sampler": cirq.Simulator(seed=0)}
    table = ct.run_experiment(h, [0.8], initial_state=state, measure=measure, **options)
    wanted = means_of(exact(h, 0.8) @ vector_of(state, 6), measure * 6)
    np.testing.assert_allclose(table.exact[:6], wanted, atol=1e-8)
    assert (table.attrs["reference"]["engine"] == "free_fermion") == ("0" not in state)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["word", "circuit"])
def test_a_long_chain_is_estimated_and_verified(kind):
    h, line = ct.heisenberg(30, 0.3, fields(30)), cirq.LineQubit.range(30)
    bell = cirq.Circuit([cirq.H(a), cirq.CNOT(a, b)] for a, b in zip(line[::2], line[1::2]))
    state = "+0l1-r" * 5 if kind == "word" else bell
    measured = {"metric": "observables", "initial_state": state, "measure": "XZ" * 15}
    plan = ct.plan(h, 1.5, error=0.01, method="trotter2", gateset="cz", **measured)
    assert plan.error.kind == "estimate"
    assert 0.6 < ct.verify(plan.circuit, h, 1.5, **measured).value / plan.error.value < 1.05


def test_a_parameterised_circuit_prepares_and_measures():
    h, state, times = ct.ising(4, 0.6), entangling(4), [0, 0.3, 0.7]
    options = {"method": "trotter4", "steps": 2, "gateset": "cz", "measure": "XZYZ"}
    circuit, sweep = ct.build_parameterized(h, times, initial_state=state, **options)
    for time, point in zip(times, sweep):
        final = cirq.resolve_parameters(circuit[:-1], point).final_state_vector(dtype=complex)
        wanted = means_of(exact(h, time) @ vector_of(state, 4), "XZYZ")
        np.testing.assert_allclose(means_of(final, "ZZZZ"), wanted, atol=2e-3)


def test_a_sweep_tells_circuits_apart(tmp_path):
    def swept(angle):
        state = cirq.Circuit(cirq.X(LINE[0]) ** angle)
        options = {"steps": 2, "initial_state": state, "metric": "observables"}
        problems, path = {"a": (ct.ising(3, 1), 1.0)}, tmp_path / "sweep.jsonl"
        return ct.sweep(
            problems, ["trotter2"], path=path, executor=ThreadPoolExecutor(1), **options
        )

    assert swept(0.3).equals(swept(0.3))
    with pytest.raises(ValueError, match="different"):
        swept(0.300001)


def test_the_command_takes_words_and_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cirq.to_json(entangling(3), "start.json")
    model = "ising --shape 3 --coupling 0.5 --time 1 --steps 2 --measure XZY"
    for text, state in (("-0r", "-0r"), ("start.json", entangling(3))):
        assert main(["build", *model.split(), f"--initial-state={text}", "-o", "out.json"]) == 0
        wanted = ct.build_circuit(ct.ising(3, 0.5), 1, steps=2, initial_state=state, measure="XZY")
        assert cirq.approx_eq(cirq.read_json("out.json"), wanted, atol=1e-9)
