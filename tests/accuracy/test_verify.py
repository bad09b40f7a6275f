import itertools

import cirq
import numpy as np
import pytest
from free_chains import FREE, chain
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q, dense, error, exact, fields, infidelity, molecule, spectral, unitary
from reference import ERROR_AT_8_STEPS, PROBLEMS, STEPS_NEEDED

import cirq_thrift as ct

METRICS = {"spectral": spectral, "infidelity": infidelity}


def corrupted(circuit, gate):
    circuit, where = circuit.copy(), len(circuit) // 2
    circuit.insert(where, cirq.Moment(gate.on(sorted(circuit.all_qubits())[2])))
    return circuit


@pytest.mark.mostly_slow
@pytest.mark.parametrize("problem", ERROR_AT_8_STEPS)
@pytest.mark.parametrize("gateset", [None, "sqrt_iswap"])
def test_reference_errors(problem, gateset):
    h, time = PROBLEMS[problem]
    for method in ("trotter1", "thrift2", "small_a4"):
        circuit = ct.build_circuit(h, time, method=method, steps=8, blocks="exact", gateset=gateset)
        found = [ct.verify(circuit, h, time, metric) for metric in METRICS]
        assert [f.value for f in found] == pytest.approx(
            ERROR_AT_8_STEPS[problem][method], rel=1e-5
        )
        assert {f.kind for f in found} == {"exact"}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("gate", [cirq.I, cirq.rx(1e-3), cirq.rz(0.2), cirq.Y])
@pytest.mark.parametrize("h", [ct.heisenberg(5, 0.3, fields(5)), molecule(), chain(5, ["XY"], "X")])
def test_one_corrupted_gate_is_measured(h, gate, metric):
    circuit = corrupted(ct.build_circuit(h, 1.5, steps=20, gateset="cz"), gate)
    wanted = METRICS[metric](unitary(circuit), exact(h, 1.5))
    if gate != cirq.Y or metric == "infidelity":  # With no trace, the phase to align is arbitrary.
        assert ct.verify(circuit, h, 1.5, metric).value == pytest.approx(wanted, rel=1e-6)
    assert ct.verify(circuit, h, 1.5, metric).value > 0.3 * (gate == cirq.Y)


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_circuits_from_elsewhere(seed):
    qubits = cirq.LineQubit.range(4)
    domain = {cirq.H: 1, cirq.T: 1, cirq.CNOT**0.3: 2, cirq.ISWAP: 2, cirq.CCX**0.5: 3}
    inner = cirq.testing.random_circuit(qubits, 4, 0.8, domain, seed).freeze()
    circuit = cirq.Circuit(
        cirq.CircuitOperation(inner, repetitions=3), cirq.global_phase_operation(1j)
    )
    h = ct.heisenberg(4, 0.3, fields(4))
    wanted = infidelity(circuit.unitary(qubits, qubits), exact(h, 1))
    assert ct.verify(circuit, h, 1, "infidelity").value == pytest.approx(wanted, abs=1e-9)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("h", FREE)
@pytest.mark.parametrize("gateset", [None, "cz", "sqrt_iswap", "sycamore"])
@pytest.mark.parametrize(("time", "steps"), [(2, 9), (30, 2)])
def test_free_fermion_engine(h, gateset, time, steps):
    circuit = ct.build_circuit(h, time, method="trotter2", steps=steps, gateset=gateset)
    actual, wanted = unitary(circuit), exact(h, time)
    found = ct.verify(circuit, h, time, engine="free_fermion")
    assert (found.kind, found.value) == ("exact", pytest.approx(spectral(actual, wanted), rel=1e-8))
    found = ct.verify(circuit, h, time, "infidelity", engine="free_fermion", samples=200)
    assert found.kind == "sampled"
    assert abs(found.value - infidelity(actual, wanted)) <= 4 * found.stderr + 1e-12


def test_hundred_qubits():
    h, time = PROBLEMS["ising_1x100"]
    steps = STEPS_NEEDED["ising_1x100"]["thrift4"]
    circuits = [
        ct.build_circuit(h, time, method="thrift4", steps=n, gateset="cz")
        for n in (steps - 1, steps)
    ]
    short, enough = (ct.verify(circuit, h, time) for circuit in circuits)
    assert short.value > 0.01 >= enough.value
    assert (enough.kind, enough.engine) == ("exact", "free_fermion")


@pytest.mark.slow
def test_corruption_beyond_state_vectors():
    h = ct.ising(40, 0.2)
    circuit = ct.build_circuit(h, 1, method="thrift4", steps=4, gateset="cz")
    realigned = cirq.Circuit(circuit.all_operations())
    assert ct.verify(realigned, h, 1).value == pytest.approx(
        ct.verify(circuit, h, 1).value, abs=1e-10
    )
    with pytest.raises(ValueError, match="may be corrupted"):
        ct.verify(corrupted(circuit, cirq.ry(0.01)), h, 1, engine="free_fermion")
    by_network = ct.verify(corrupted(circuit, cirq.ry(0.1)), h, 1)
    assert abs(by_network.value - 0.05) < by_network.floor < 0.02
    plain = ct.build_circuit(h, 1, method="thrift4", steps=4)
    assert ct.verify(corrupted(plain, cirq.rz(0.02)), h, 1).value == pytest.approx(0.01, rel=0.01)
    assert ct.verify(corrupted(plain, cirq.X), h, 1).value > 1.4


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["qsim", "cirq"])
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(
    "h", [ct.heisenberg((2, 5), 0.2, fields(10)), chain(9, ["XY"], "X") + Q("Y0 Z4 X8", 0.3)]
)
def test_sampled_engine(h, metric, simulator):
    pytest.importorskip({"qsim": "qsimcirq"}.get(simulator, "cirq"))
    circuit = ct.build_circuit(h, 2, steps=4, gateset="cz")
    found = ct.verify(circuit, h, 2, metric, simulator=simulator, seed=3)
    assert (found.kind, found.engine) == ("sampled", simulator)
    assert abs(found.value - ct.verify(circuit, h, 2, metric).value) < 3 * found.stderr
    assert found.stderr < 0.15 * found.value
    again = ct.verify(circuit, h, 2, metric, simulator=simulator, seed=3)
    assert again.value == pytest.approx(found.value, rel=1e-5)


def test_without_qsim_cirq_samples(monkeypatch):
    monkeypatch.setattr("cirq_thrift._simulation.vectors.cirq_simulators.HAS_QSIM", False)
    h = ct.heisenberg(6, 0.3, fields(6))
    circuit = ct.build_circuit(h, 1, steps=1)
    found = ct.verify(circuit, h, 1, engine="sampled")
    assert found.engine == "cirq"
    assert found.value == pytest.approx(ct.verify(circuit, h, 1).value, rel=0.05)
    with pytest.raises(ValueError, match="qsimcirq is not installed"):
        ct.verify(circuit, h, 1, simulator="qsim")


@pytest.mark.mostly_slow
@pytest.mark.parametrize("metric", METRICS)
def test_nothing_below_qsims_floor_counts_as_measured(metric):
    h = ct.heisenberg(8, 0.1, fields(8))
    circuit = ct.build_circuit(h, 1, method="thrift4", steps=12)
    truth = ct.verify(circuit, h, 1, metric).value
    automatic = ct.verify(circuit, h, 1, metric, engine="sampled")
    assert (automatic.engine, automatic.value) == ("cirq", pytest.approx(truth, rel=0.3, abs=0))
    pytest.importorskip("qsimcirq")
    forced = ct.verify(circuit, h, 1, metric, simulator="qsim")
    assert forced.kind == "bound"
    assert forced.value > forced.floor > truth


def test_qubits_and_refusals():
    h, qubits = ct.ising(3, 0.3, [1, 0.2, 0.5]), cirq.GridQubit.rect(1, 3)[::-1]
    circuit = ct.build_circuit(h, 1, steps=30, qubits=qubits)
    assert ct.verify(circuit, h, 1, qubits=qubits).value < 1e-4
    assert ct.verify(circuit, h, 1, qubits=qubits[::-1]).value > 0.1
    with pytest.raises(ValueError, match="pass qubits="):
        ct.verify(circuit, h, 1)
    with pytest.raises(ValueError, match="must be unitary"):
        ct.verify(circuit + cirq.measure(*qubits), h, 1, qubits=qubits)
    big = ct.heisenberg((6, 10), 0.1, 1)
    with pytest.raises(ValueError, match=r"28 qubits.*estimate.*certified"):
        ct.verify(ct.build_circuit(big, 1, steps=1), big, 1)


def test_a_gate_is_read_from_its_matrix_where_cirqs_decomposition_is_wrong():
    h = Q("Z0") + Q("Z1", 0.3) + Q("Z2", 0.1) + Q("Z0 Z1 Z2", 0.2)
    for order in itertools.permutations(range(3)):
        angles = -dense(h).diagonal().real.reshape(2, 2, 2).transpose(order).ravel()
        gate = cirq.ThreeQubitDiagonalGate(angles.tolist())
        circuit = cirq.Circuit(gate.on(*map(cirq.LineQubit, order)))
        assert error(circuit, h, 1) < 1e-14
        assert ct.verify(circuit, h, 1).value < 1e-12


@pytest.mark.mostly_slow
@pytest.mark.parametrize("engine", ["sectors", "sampled"])
@pytest.mark.parametrize("width", [3, 4, 7])
def test_wide_matrix_gates_are_judged(width, engine):
    h, line = ct.heisenberg(width + 1, 0.4, fields(width + 1)), cirq.LineQubit.range(width + 1)
    most = cirq.MatrixGate(exact(ct.heisenberg(width, 0.4, fields(width)[::-1]), 0.1))
    last = cirq.MatrixGate(exact(ct.heisenberg(2, 0.4, [0, fields(width + 1)[-1]]), 0.1))
    circuit = cirq.Circuit(most.on(*line[-2::-1]), last.on(*line[-2:])) * 5
    truth, found = error(circuit, h, 0.5), ct.verify(circuit, h, 0.5, engine=engine)
    assert 1e-3 < truth < 0.2
    assert found.value == pytest.approx(truth, abs=1e-12 + 3 * (found.stderr or 0))


def test_a_wide_gate_is_never_skipped_by_the_free_fermion_engine():
    h, line = ct.ising(9, 0.3), cirq.LineQubit.range(9)
    circuit = ct.build_circuit(h, 1, method="free_fermion")
    circuit.append(cirq.MatrixGate(exact(Q("X0 Y1 Z2 X3"), 0.25)).on(*line[2:6]))
    assert ct.verify(circuit, h, 1).value == pytest.approx(2 * np.sin(0.125))
    with pytest.raises(ValueError, match="three or more qubits"):
        ct.verify(circuit, h, 1, engine="free_fermion")
