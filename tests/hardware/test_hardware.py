import cirq
import cirq_google
import networkx as nx
import numpy as np
import openfermion
import pytest
import qiskit.qasm2
import qiskit.qasm3
from chips import DEVICES
from cirq_google import engine
from oracle import Q, error, exact, fields, spectral, unitary
from qiskit.quantum_info import Operator

import cirq_thrift as ct


def assert_accepted(circuit, device):
    DEVICES[device].validate_circuit(circuit)
    serializer = cirq_google.CIRCUIT_SERIALIZER
    restored = serializer.deserialize(serializer.serialize(circuit))
    assert ct.count_resources(restored) == ct.count_resources(circuit)
    assert all(op.gate is not None for op in circuit.all_operations())
    return restored


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(
    "h",
    [
        ct.ising(6, 0.3, periodic=True),
        ct.heisenberg((2, 3), 0.2, fields(6)),
        ct.fermi_hubbard(3, 0.2),
        Q("X0 Z1 X2", 0.4) + Q("Y1 Z2 Y3", 0.3) + Q("Z0") + Q("X1") + Q("Z5"),
    ],
)
@pytest.mark.slow
def test_circuits_are_accepted_and_right(h, device):
    plan = ct.plan(h, 1.5, error=0.02, device=device)
    assert error(assert_accepted(plan.circuit, device), h, 1.5, plan.qubits) <= 0.02
    assert plan.qubits == ct.place(h, device)
    gate = cirq.CZ if device == "willow_pink" else cirq.SQRT_ISWAP
    assert {op.gate for op in plan.circuit.all_operations() if len(op.qubits) == 2} == {gate}


def test_the_virtual_engine_runs_a_circuit():
    circuit = ct.build_circuit(ct.ising(4, 0.3), 1, steps=2, device="rainbow", measure="Z")
    machine = engine.create_noiseless_virtual_engine_from_device("rainbow", DEVICES["rainbow"])
    assert machine.get_sampler("rainbow").run(circuit, repetitions=5).measurements[
        "result"
    ].shape == (5, 4)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("h", "device"),
    [
        (ct.ising(99, 1), "willow_pink"),
        (ct.ising(50, 1, periodic=True), "willow_pink"),
        (ct.ising((9, 7), 1), "willow_pink"),
        (ct.fermi_hubbard(13, 1), "willow_pink"),
        (ct.fermi_hubbard(40, 1), "willow_pink"),
        (ct.ising(49, 1), "weber"),
        (ct.ising(17, 1), "rainbow"),
        (openfermion.fermi_hubbard(2, 2, 1.0, 1.0), "rainbow"),
    ],
)
def test_largest_models(h, device):
    DEVICES[device].validate_circuit(ct.build_circuit(h, 0.5, steps=1, device=device))


def test_placement_beats_every_rival_on_calibrated_error():
    errors = engine.load_median_device_calibration("willow_pink")
    errors = {
        frozenset(k): v[0]
        for k, v in errors["two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"].items()
    }
    graph = DEVICES["willow_pink"].metadata.nx_graph

    def cost(line):
        return sum(errors[frozenset(pair)] for pair in nx.utils.pairwise(line))

    lines = [
        p for a in graph for p in nx.all_simple_paths(graph, a, set(graph) - {a}, 4) if len(p) == 5
    ]
    assert cost(ct.place(ct.ising(5, 1), "willow_pink")) <= np.percentile(list(map(cost, lines)), 1)


def test_a_pauli_sum_on_grid_qubits_stays_there_unless_placed():
    a, b = cirq.GridQubit.rect(1, 2, top=4, left=1)
    h = cirq.X(a) * cirq.X(b) + cirq.Z(a)
    assert ct.plan(h, 1, steps=1, device="rainbow").qubits == [a, b]
    assert_accepted(
        ct.build_circuit(h, 1, steps=1, device="weber", qubits=ct.place(h, "weber")), "weber"
    )
    assert ct.place(h, "weber") == ct.place(Q("X0 X1"), "weber")


def test_avoid_calibration_and_plain_devices():
    h = ct.ising(5, 1)
    best = ct.place(h, "weber")
    other = ct.place(h, "weber", avoid=[best[0], (best[3], best[2])])
    assert best[0] not in other
    assert {best[2], best[3]} not in map(set, nx.utils.pairwise(other))
    calibration = engine.load_median_device_calibration("willow_pink")
    assert ct.place(h, DEVICES["willow_pink"], calibration=calibration) == ct.place(
        h, "willow_pink"
    )
    assert_accepted(ct.build_circuit(h, 1, steps=1, device=DEVICES["rainbow"]), "rainbow")
    assert_accepted(ct.build_circuit(h, 1, steps=1, device="weber", gateset="sycamore"), "weber")
    labels = ct.plot_placement(h, "weber").texts
    assert [label.xy for label in labels] == [(qubit.col, qubit.row) for qubit in best]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hamiltonian": ct.ising(24, 1)}, "23 usable, connected qubits of rainbow, got 24"),
        ({"hamiltonian": Q("X0 Z1 X99999")}, "connected qubits of rainbow, got 100000"),
        ({"qubits": cirq.LineQubit.range(3)}, "must be on rainbow"),
        (
            {"qubits": [cirq.q(4, 1), cirq.q(4, 2), cirq.q(5, 0)], "avoid": [cirq.q(5, 1)]},
            "no path joins 1 on",
        ),
        ({"device": "willow"}, "did you mean 'willow_pink'"),
        ({"device": "willow_pink", "gateset": "sycamore"}, "offers cz"),
        ({"avoid": [cirq.q(0, 0)]}, "avoid must list"),
        ({"calibration": "today"}, "Calibration"),
        ({"steps": 2000}, "10,000 moments, but this circuit has 16,006"),
        ({"steps": None, "gateset": "cz"}, "needs a calibration of the cz gate"),
        ({"device": None, "avoid": []}, "need a device"),
    ],
)
def test_refusals(options, message):
    arguments = {"hamiltonian": ct.ising(3, 1), "time": 1, "steps": 1, "device": "rainbow"}
    with pytest.raises((ValueError, TypeError), match=message):
        ct.build_circuit(**arguments | options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", ["trotter1", "trotter2", "small_a4", "thrift2", "thrift4", "outer:strang"]
)
@pytest.mark.parametrize("sites", [2, 4])
@pytest.mark.filterwarnings("ignore:Google's processors refuse")
def test_hubbard_on_a_line(method, sites):
    h = ct.fermi_hubbard(sites, np.linspace(0.2, 0.4, sites - 1), 1.0, magnetic_field=0.3)
    line = [cirq.GridQubit(6, column) for column in range(2, 2 + 2 * sites)]
    qubits = [line[mode ^ (mode >> 1 & 1)] for mode in range(2 * sites)]
    plan = ct.plan(h, 1.5, method=method, steps=3, device="willow_pink", qubits=qubits)
    assert_accepted(plan.circuit, "willow_pink")
    assert error(plan.circuit, h, 1.5, qubits) == pytest.approx(plan.error.value, abs=1e-10)
    assert plan.error.value < 1.5 * ct.plan(h, 1.5, method=method, steps=3).error.value + 1e-10
    assert ct.count_resources(plan.circuit).two_qubit_depth == plan.depth
    if (method, sites) == ("trotter2", 4):
        assert plan.depth == 10 * 3 + 2  # Swaps add one CZ to each interaction layer.


@pytest.mark.parametrize("device", DEVICES)
def test_every_gate_receives_noise(device):
    circuit = ct.build_circuit(ct.heisenberg(3, 0.3, fields(3)), 1, steps=1, device=device)
    properties = engine.load_device_noise_properties(device)
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    for op in {(type(op.gate), op.qubits): op for op in circuit.all_operations()}.values():
        assert any(op in key for key in properties.gate_pauli_errors)
        noisy = cirq.Circuit(op).with_noise(model)._superoperator_()
        ideal = cirq.Circuit(op)._superoperator_()
        listed = max(p for key, p in properties.gate_pauli_errors.items() if op in key)
        assert 1 - np.vdot(ideal, noisy).real / len(ideal) >= 0.9 * listed > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("h", "device"),
    [(ct.heisenberg(4, 0.25, fields(4)), "willow_pink"), (ct.ising(4, 0.5), "weber")],
)
def test_plan_for_noise(h, device):
    plan = ct.plan(h, 4, device=device, exclude="free_fermion", metric="infidelity")
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(
        engine.load_device_noise_properties(device)
    )
    noisy, wanted = plan.circuit.with_noise(model), exact(h, 4)
    fidelities = []
    for x in range(16):
        state = cirq.DensityMatrixSimulator().simulate(
            noisy, qubit_order=plan.qubits, initial_state=x
        )
        fidelities.append((wanted[:, x].conj() @ state.final_density_matrix @ wanted[:, x]).real)
    assert 1 / 1.5 < plan.noise.total / (1 - np.mean(fidelities)) < 1.5
    assert plan.noise.algorithmic == plan.error.value > 0
    assert plan.noise.duration_ns == plan.depth * (67 if device == "willow_pink" else 57) + 25
    for method in ("thrift2", "trotter2"):
        for steps in range(1, 9):
            rival = ct.plan(h, 4, device=device, method=method, steps=steps, metric="infidelity")
            assert plan.noise.total <= rival.noise.total + 1e-12


@pytest.mark.mostly_slow
@pytest.mark.parametrize("gateset", [None, "cz", "cphase", "sqrt_iswap", "sycamore"])
@pytest.mark.parametrize(
    ("suffix", "load"), [("qasm", qiskit.qasm2.load), ("qasm3", qiskit.qasm3.load)]
)
def test_qiskit_loads_the_same_circuit(tmp_path, gateset, suffix, load):
    h, qubits, path = (
        ct.heisenberg(3, 0.3, fields(3)),
        cirq.GridQubit.rect(1, 3)[::-1],
        tmp_path / f"c.{suffix}",
    )
    circuit = ct.build_circuit(h, 1, steps=1, gateset=gateset, qubits=qubits)
    ct.export(circuit + cirq.measure(*qubits), path, qubits=qubits)
    loaded = load(path)
    assert [loaded.find_bit(i.qubits[0]).index for i in loaded.get_instructions("measure")] == [
        0,
        1,
        2,
    ]
    loaded.remove_final_measurements()
    assert loaded.num_nonlocal_gates() == ct.count_resources(circuit).two_qubit_gates
    assert spectral(Operator(loaded.reverse_bits()).data, unitary(circuit, qubits)) < 1e-11


@pytest.mark.parametrize("suffix", ["qasm", "qasm3", "pb"])
@pytest.mark.parametrize(
    "operation",
    [
        cirq.XPowGate(dimension=3).on(cirq.GridQid(0, 0, dimension=3)),
        cirq.IdentityGate(qid_shape=(4,)).on(cirq.GridQid(0, 0, dimension=4)),
        cirq.measure(cirq.GridQid(0, 0, dimension=3)),
        cirq.measure(cirq.q(0, 0), confusion_map={(0,): np.array([[0.9, 0.1], [0.2, 0.8]])}),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, suffix, operation):
    circuit = cirq.Circuit(operation)
    with pytest.raises(ValueError, match=r"(two levels|confusion_map).*export to JSON"):
        ct.export(circuit, tmp_path / f"c.{suffix}")
    assert not list(tmp_path.iterdir())
    ct.export(circuit, tmp_path / "c.json")
    assert cirq.read_json(tmp_path / "c.json") == circuit


def test_json_and_proto(tmp_path):
    circuit = ct.build_circuit(ct.ising(3, 0.3), 1, steps=2, device="weber")
    ct.export(circuit, tmp_path / "c.json")
    assert cirq.read_json(tmp_path / "c.json") == circuit
    ct.export(circuit, tmp_path / "c.pb")
    saved = (tmp_path / "c.pb").read_bytes()
    program = cirq_google.api.v2.program_pb2.Program.FromString(saved)
    assert (
        spectral(unitary(cirq_google.CIRCUIT_SERIALIZER.deserialize(program)), unitary(circuit))
        < 1e-5
    )
    with pytest.raises(ValueError, match="native gates only"):
        ct.export(ct.build_circuit(ct.ising(3, 0.3), 1, steps=2), tmp_path / "c.pb")
    assert (tmp_path / "c.pb").read_bytes() == saved
    assert len(list(tmp_path.iterdir())) == 2
