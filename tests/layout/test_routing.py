"""Any Hamiltonian on any chip: the unitary, and what the other features see of it."""

import dataclasses
import itertools

import cirq
import networkx as nx
import numpy as np
import openfermion
import pytest
import qiskit.qasm2
from chips import (
    DEVICES,
    assert_keeps_to,
    next_nearest_chain,
    number,
    on_graph,
    patch,
    pauli_sum,
    triangular,
    whole_register,
)
from cirq_google import NoiseModelFromGoogleNoiseProperties, engine
from common import windows_alone
from drives import DRIVE, FIELD, solved
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q, critical_path, error, exact, molecule, slope, spectral, unitary
from qiskit.quantum_info import Operator

import cirq_thrift as ct
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._planning.request import Request

pytestmark = pytest.mark.filterwarnings("ignore:Google's processors refuse")
WILLOW = {"device": "willow_pink"}
HEISENBERG = ("XX", "YY", "ZZ")
SCATTERED = [cirq.q(5, 5), cirq.q(5, 7), cirq.q(6, 5), cirq.q(7, 6)]
ALL_PAIRS = on_graph(nx.complete_graph(4), ("XX", "ZY"), "Z")
WIDE = pauli_sum(4, 14, np.random.default_rng(3))


def cost(h, steps=1, method="trotter2", **options):
    circuit = ct.build_circuit(h, 0.3, method=method, steps=steps, **options)
    resources = ct.count_resources(circuit)
    return resources.two_qubit_depth, resources.two_qubit_gates


def true_error(plan, h, time):
    """With any borrowed qubits, on which the evolution is the identity."""
    return error(plan.circuit, h, time, whole_register(plan.circuit, plan.qubits))


def check_on_a_patch(h, size, method, device, own_qubits, rng):
    qubits, avoid = patch(device, size + rng.integers(3), rng)
    chosen = [qubits[k] for k in rng.permutation(len(qubits))[:size]] if own_qubits else None
    steps = int(rng.integers(1, 5))
    options = {"device": device, "avoid": avoid, "qubits": chosen}
    plan = ct.plan(h, 0.2, method=method, steps=steps, **options)
    assert_keeps_to(plan.circuit, device, avoid)
    assert plan.qubits == (chosen or plan.qubits)
    assert plan.depth == ct.count_resources(plan.circuit).two_qubit_depth
    assert true_error(plan, h, 0.2) == pytest.approx(plan.error.value, abs=1e-9)
    assert plan.error.value < (0.2 if method[-1] == "1" else 0.03)


@pytest.mark.slow
@given(
    st.integers(3, 5),
    st.sampled_from([("ZZ",), HEISENBERG, ("XY", "ZX")]),
    st.sampled_from(["trotter1", "trotter2", "thrift1", "thrift2", "small_a4", "magnus1"]),
    st.sampled_from(sorted(DEVICES)),
    st.booleans(),
    st.integers(0, 10**6),
)
def test_random_graphs_on_chips_with_holes(size, letters, method, device, own_qubits, seed):
    graph = nx.gnp_random_graph(size, 0.7, seed)
    h = on_graph(graph, letters, seed=seed)
    check_on_a_patch(h, size, method, device, own_qubits, np.random.default_rng(seed))


@given(
    st.integers(3, 5),
    st.integers(1, 25),
    st.sampled_from(["trotter1", "trotter2", "trotter2@ladders", "inner:strang@network"]),
    st.sampled_from(sorted(DEVICES)),
    st.booleans(),
    st.integers(0, 10**6),
)
@pytest.mark.slow
def test_random_pauli_sums_on_chips_with_holes(size, terms, method, device, own_qubits, seed):
    rng = np.random.default_rng(seed)
    h = pauli_sum(size, terms, rng) + Q("X0", 0.5)
    check_on_a_patch(h, size, method, device, own_qubits, rng)


@pytest.mark.slow
@pytest.mark.parametrize("h", [ALL_PAIRS, WIDE, ct.fermi_hubbard(2, 0.4)])
@pytest.mark.parametrize("state", [None, "0110"])
def test_borrowed_qubits_may_be_in_any_state(h, state):
    circuit = ct.build_circuit(h, 1, error=1e-3, qubits=SCATTERED, initial_state=state, **WILLOW)
    register = whole_register(circuit, SCATTERED)
    spare = 2 ** (len(register) - 4)
    assert spare > 1
    start = cirq.testing.random_superposition(16 * spare, random_state=1).reshape(16, spare)
    evolution = exact(h, 1)
    if state:
        start[1:], evolution = 0, np.roll(evolution, -int(state, 2), axis=1)
        start /= np.linalg.norm(start)
    else:
        assert ct.verify(circuit, h, 1, qubits=SCATTERED).value <= 1e-3
    final = unitary(circuit, register) @ start.ravel()
    assert abs(np.vdot(evolution @ start, final)) > 1 - 1e-6


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.slow
def test_a_ring_that_fills_the_chip(device):
    size = len(DEVICES[device].metadata.qubit_set)
    circuit = ct.build_circuit(ct.ising(size, 1, periodic=True), 1, steps=2, device=device)
    assert_keeps_to(circuit, device)
    assert len(circuit.all_qubits()) == size


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("method", "power"), [("trotter2", 1), ("thrift2", 2), ("thrift1", 2)])
def test_thrift_keeps_its_alpha_squared(method, power):
    models = [on_graph(next_nearest_chain(5), HEISENBERG, "Z", alpha) for alpha in (0.002, 0.004)]
    plans = [ct.plan(h, 3, method=method, steps=4, **WILLOW) for h in models]
    errors = [true_error(plan, h, 3) for plan, h in zip(plans, models)]
    assert slope([1, 2], errors) == pytest.approx(power, abs=0.05)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("h", [ALL_PAIRS, WIDE])
@pytest.mark.parametrize(("method", "order"), [("trotter1", 1), ("trotter2", 2), ("trotter4", 4)])
def test_the_order_in_the_step(h, method, order):
    plans = [ct.plan(h, 0.5, method=method, steps=n, **WILLOW) for n in (4, 8)]
    assert slope([4, 8], [true_error(p, h, 0.5) for p in plans]) == pytest.approx(-order, abs=0.1)


@pytest.mark.parametrize(
    ("small", "large"),
    [
        (next_nearest_chain(40), next_nearest_chain(80)),  # Both must bend to fit the chip.
        (triangular(5), triangular(8)),
        (nx.cycle_graph(11), nx.cycle_graph(71)),
    ],
)
@pytest.mark.slow
def test_lattices_cost_a_constant_depth(small, large):
    depths = [cost(on_graph(graph), **WILLOW)[0] for graph in (small, large)]
    assert depths[1] <= 1.3 * depths[0]
    assert depths[1] <= 2 * cost(on_graph(large), gateset="cz")[0]


@pytest.mark.parametrize("size", [8, 21])
@pytest.mark.slow
def test_a_complete_graph_costs_no_more_than_a_swap_network(size):
    h = on_graph(nx.complete_graph(size), HEISENBERG)
    depth, gates = cost(h, **WILLOW)
    assert depth <= 3 * (2 * size - 1)
    assert gates <= 3 * size * (size - 1)
    line = ct.place(ct.ising(size, 1), "willow_pink")
    assert cost(h, qubits=line, **WILLOW)[0] <= 3 * (2 * size - 1)


@pytest.mark.slow
@pytest.mark.parametrize("h", [on_graph(nx.petersen_graph()), molecule(3)])
def test_steps_share_their_moments_and_follow_the_critical_path(h):
    few, many = (ct.build_circuit(h, 1, method="trotter2", steps=n, **WILLOW) for n in (8, 30))
    assert len(set(map(id, many))) <= 1.1 * len(set(map(id, few)))
    assert ct.count_resources(many).two_qubit_depth == critical_path(many)
    placed = ct.place(h, "willow_pink")
    assert few == ct.build_circuit(h, 1, method="trotter2", steps=8, qubits=placed, **WILLOW)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("h", [ALL_PAIRS, WIDE])
@pytest.mark.parametrize(
    "goal", [{"error": 1e-3}, {"max_depth": 90}, {"error": 0.01, "method": "trotter2"}]
)
def test_plans_describe_the_routed_circuit(h, goal):
    plan = ct.plan(h, 1, **goal, **WILLOW)
    assert true_error(plan, h, 1) == pytest.approx(plan.error.value, abs=1e-9)
    assert (
        plan.depth == ct.count_resources(plan.circuit).two_qubit_depth <= goal.get("max_depth", 999)
    )
    assert plan.error.value <= goal.get("error", 1)
    assert plan.circuit == ct.build_circuit(h, 1, method=plan.method, steps=plan.steps, **WILLOW)


@pytest.mark.slow
def test_the_noise_budget_counts_every_gate():
    plan = ct.plan(ALL_PAIRS, 0.5, qubits=SCATTERED, **WILLOW)
    model = NoiseModelFromGoogleNoiseProperties(engine.load_device_noise_properties("willow_pink"))
    register = whole_register(plan.circuit, SCATTERED)
    noisy = cirq.DensityMatrixSimulator().simulate(
        plan.circuit.with_noise(model), qubit_order=register
    )
    ideal = unitary(plan.circuit, register)[:, 0]
    loss = 1 - (ideal.conj() @ noisy.final_density_matrix @ ideal).real
    assert 1 / 1.5 < plan.noise.hardware / loss < 1.5


@pytest.mark.slow
def test_tuned_gates_are_routed():
    h = on_graph(nx.cycle_graph(5), HEISENBERG, "Z")
    plain, tuned = (ct.plan(h, 2, steps=2, optimize=flag, **WILLOW) for flag in (False, True))
    assert_keeps_to(tuned.circuit, "willow_pink")
    assert true_error(tuned, h, 2) == pytest.approx(tuned.error.value, abs=1e-9)
    assert tuned.error.value < plain.error.value / 1.3
    assert tuned.depth <= plain.depth


@pytest.mark.mostly_slow
@pytest.mark.parametrize("coupling", [ALL_PAIRS, WIDE])
def test_drives(coupling):
    h, errors = [FIELD, (coupling, np.cos), (DRIVE, lambda t: t)], []
    for steps in (8, 16):
        plan = ct.plan(h, 1, method="trotter2", steps=steps, start_time=0.5, **WILLOW)
        errors.append(spectral(unitary(plan.circuit, plan.qubits), solved(h, 0.5, 1)))
        assert errors[-1] == pytest.approx(plan.error.value, abs=1e-8)
    assert slope([8, 16], errors) == pytest.approx(-2, abs=0.05)


@pytest.mark.parametrize("basis", ["Z", "Y"])
@pytest.mark.parametrize("qubits", [None, SCATTERED])
def test_measured_indices_need_not_go_home(basis, qubits):
    options = {"method": "thrift1", "steps": 1, "qubits": qubits, **WILLOW}
    plan = ct.plan(ALL_PAIRS, 1, **options)
    measured = ct.build_circuit(ALL_PAIRS, 1, initial_state="0110", measure=basis, **options)
    assert ct.count_resources(measured).two_qubit_depth < plan.depth

    def outcomes(circuit, read):
        state = unitary(circuit, whole_register(circuit, read))[:, 0]
        return (np.abs(state.reshape(16, -1)) ** 2).sum(axis=1)

    flips = cirq.Circuit(cirq.X.on_each(plan.qubits[1:3]))
    turn = cirq.Circuit((cirq.X ** (0.5 * (basis == "Y"))).on_each(plan.qubits))
    wanted = outcomes(flips + plan.circuit + turn, plan.qubits)
    np.testing.assert_allclose(
        outcomes(measured[:-1], measured[-1].operations[0].qubits), wanted, atol=1e-9
    )


def test_readout_is_corrected_on_the_qubits_that_are_read():
    class OneBadQubit(cirq.Sampler):
        def run_sweep(self, program, params, repetitions=1):
            flips = cirq.Moment(cirq.bit_flip(0.2).on(SCATTERED[1]))
            noisy = program[:-1] + flips + program[-1]
            return cirq.DensityMatrixSimulator(seed=0).run_sweep(noisy, params, repetitions)

    options = {"method": "thrift1", "steps": 1, "qubits": SCATTERED, **WILLOW}
    table = ct.run_experiment(
        ALL_PAIRS,
        [0.2],
        initial_state="0110",
        sampler=OneBadQubit(),
        correct_readout=True,
        repetitions=5000,
        **options,
    )
    assert (table.value - table.exact).abs().max() < 0.08


@pytest.mark.slow
@pytest.mark.parametrize("device", [None, "willow_pink"])
def test_post_selection_gets_circuits_that_keep_the_particle_number(device):
    h, options = molecule(3), {"method": "trotter2", "steps": 1, "device": device}
    plan = ct.plan(h, 1, **options)
    u = unitary(plan.circuit, plan.qubits)
    assert np.abs(u @ number(6) - number(6) @ u).max() > 1e-3  # The shallowest order does not.
    table = ct.run_experiment(
        h,
        [1],
        initial_state="110100",
        sampler=cirq.Simulator(seed=0),
        postselect=True,
        repetitions=20_000,
        **options,
    )
    assert (table.kept == 1).all()
    assert table.depth[0] < cost(h, method="trotter2@ladders", device=device, gateset="cz")[0]


def test_a_chain_in_openfermions_order_on_qubits_that_form_no_line():
    h = openfermion.jordan_wigner(openfermion.fermi_hubbard(2, 1, 0.5, 2, periodic=False))
    plan = ct.plan(h, 1, error=0.01, qubits=SCATTERED, **WILLOW)
    assert true_error(plan, h, 1) <= 0.01


@pytest.mark.parametrize(("options", "most"), [({}, 2), ({"certified": True}, np.inf)])
@pytest.mark.slow
def test_estimates_and_bounds_beyond_exact_figures(options, most):
    h = on_graph(next_nearest_chain(15), HEISENBERG, "Z", 0.1)
    with windows_alone():
        plan = ct.plan(h, 1, method="thrift2", error=0.05, **options, **WILLOW)
    assert plan.error.kind == ("bound" if options else "estimate")
    assert 1 <= plan.error.value / ct.verify(plan.circuit, h, 1, qubits=plan.qubits).value <= most


@pytest.mark.slow
@pytest.mark.parametrize("h", [on_graph(triangular(3)), molecule(3)])
def test_the_calibration_steers_the_placement(h):
    usual = set(ct.place(h, "willow_pink"))
    properties = engine.load_device_noise_properties("willow_pink")
    errors = {
        key: error * (20 if usual & set(key.qubits) else 1)
        for key, error in properties.gate_pauli_errors.items()
    }
    worse = dataclasses.replace(properties, gate_pauli_errors=errors)
    assert not usual & set(ct.place(h, "willow_pink", calibration=worse))


def test_borrowed_qubits_are_exported_last_and_checked_by_verify(tmp_path):
    circuit = ct.build_circuit(ALL_PAIRS, 1, steps=2, qubits=SCATTERED, **WILLOW)
    register = whole_register(circuit, SCATTERED)
    ct.export(circuit, tmp_path / "c.qasm", qubits=SCATTERED)
    loaded = Operator(qiskit.qasm2.load(tmp_path / "c.qasm").reverse_bits()).data
    assert spectral(loaded, unitary(circuit, register)) < 1e-10
    careless = circuit + cirq.Z(register[-1])
    assert ct.verify(circuit, ALL_PAIRS, 1, qubits=SCATTERED).value < 0.5
    assert ct.verify(careless, ALL_PAIRS, 1, qubits=SCATTERED).value > 1


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.slow
def test_a_large_graph_is_right_where_it_is_a_clifford(shuffled):
    """At this angle the evolution takes X on a site to X or Y there, times Z on its neighbours."""
    graph = nx.random_regular_graph(3, 40, seed=1)
    h = sum(Q(f"Z{a} Z{b}") for a, b in graph.edges)
    qubits = ct.place(h, "willow_pink")
    if shuffled:
        qubits = [qubits[k] for k in np.random.default_rng(0).permutation(40)]
    request = Request(h, np.pi / 4, steps=1, qubits=qubits, **WILLOW)
    problem = request.problem()
    routed = problem.routed(request.goal().method_for(problem), 1)
    register, words = problem.backend.all_qubits, [a + b for a in "IXYZ" for b in "IXYZ"]
    assert_keeps_to(problem.backend.circuit(routed), "willow_pink")
    for site in (0, 17, 39):
        letters = ["IX"[k == site] for k in range(len(register))]
        for on, gate in itertools.chain(*routed):
            image = gate @ pauli.matrix("".join(letters[k] for k in on)) @ gate.conj().T
            options = [word[: len(on)] for word in words]
            word = max(options, key=lambda word: abs(np.vdot(pauli.matrix(word), image)))
            assert abs(np.vdot(pauli.matrix(word), image)) == pytest.approx(len(image))
            for k, letter in zip(on, word):
                letters[k] = letter
        assert {k: p for k, p in enumerate(letters) if p != "I"} == {site: "Y"} | dict.fromkeys(
            graph[site], "Z"
        )
