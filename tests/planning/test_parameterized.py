import cirq
import cirq_google
import drives
import networkx as nx
import numpy as np
import pytest
import sympy
from chips import DEVICES, on_graph, pauli_sum
from hypothesis import given
from hypothesis import strategies as st
from oracle import dense, error, exact, fields, molecule, spectral, unitary

import cirq_thrift as ct
from cirq_thrift._schedule.layers import kron
from cirq_thrift._synthesis import kak
from cirq_thrift._synthesis.gatesets import GATESETS

TIMES = [0.7, 0, 2.0, -1.1, 0.7, 1e-7]


def resolved(circuit, sweep):
    return [cirq.resolve_parameters(circuit, sweep[k]) for k in range(len(sweep))]


def depth(circuit):
    return sum(any(len(op.qubits) == 2 for op in moment) for moment in circuit)


def outcomes(circuit):
    """The chances of the measured bits, in the order of the columns."""
    read = list(circuit[-1].operations[0].qubits)
    order = read + sorted(circuit.all_qubits() - set(read))
    state = circuit[:-1].final_state_vector(qubit_order=order, dtype=complex)
    return (np.abs(state.reshape(2 ** len(read), -1)) ** 2).sum(axis=1)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("h", "options"),
    [
        *((ct.heisenberg(4, 0.3, fields(4)), {"gateset": name}) for name in GATESETS),
        (ct.ising(4, 0.4), {"method": "trotter2"}),
        (ct.ising(4, 0.4), {"method": "free_fermion"}),
        (ct.fermi_hubbard(2, 0.5, 2), {}),
        (pauli_sum(4, 5, np.random.default_rng(0)), {"gateset": "cphase"}),
        (molecule(2), {}),
        (drives.driven(0.3), {}),
    ],
)
def test_each_point_is_the_circuit_of_its_time(h, options):
    options = {"steps": 2, "gateset": "cz"} | options
    circuit, sweep = ct.build_parameterized(h, TIMES, **options)
    assert len(sweep) == len(TIMES)
    assert cirq.parameter_names(circuit) == set(sweep.keys)
    assert depth(circuit) == depth(ct.build_circuit(h, 2.0, **options))
    found = list(map(unitary, resolved(circuit, sweep)))
    for time, own in zip(TIMES, found):
        assert spectral(own, unitary(ct.build_circuit(h, time, **options))) < 1e-9
    assert spectral(found[1], found[2]) > 0.5


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("h", "measure"),
    [
        (ct.ising((2, 3), 0.3), "X"),
        (on_graph(nx.complete_graph(4)), "Z"),
        (ct.fermi_hubbard(3, 0.5, 2), "Z"),
        (ct.fermi_hubbard(3, 0.5, 2, periodic=True), "Z"),
    ],
)
def test_measured_circuits_on_a_device(h, measure):
    options = {"steps": 2, "device": "willow_pink", "initial_state": "neel", "measure": measure}
    circuit, sweep = ct.build_parameterized(h, TIMES[:3], **options)
    DEVICES["willow_pink"].validate_circuit(circuit)
    serializer = cirq_google.CIRCUIT_SERIALIZER
    assert len(serializer.deserialize(serializer.serialize(circuit))) == len(circuit)
    for time, own in zip(TIMES, resolved(circuit, sweep)):
        wanted = outcomes(ct.build_circuit(h, time, **options))
        np.testing.assert_allclose(outcomes(own), wanted, atol=1e-9)
    assert wanted.max() < 0.9


def test_a_sampler_runs_the_sweep():
    h, times = ct.heisenberg(4, 0.4, fields(4)), [0, 1, 2]
    circuit, sweep = ct.build_parameterized(h, times, error=0.01, initial_state="neel", measure="Z")
    for time, result in zip(times, cirq.Simulator(seed=0).run_sweep(circuit, sweep, 4000)):
        wanted = (np.abs(exact(h, time)[:, 0b0101]) ** 2)[8:].sum()
        assert result.measurements["result"][:, 0].mean() == pytest.approx(wanted, abs=0.03)


@pytest.mark.slow
def test_the_error_is_met_at_every_time():
    h, times = ct.heisenberg(4, 0.3, fields(4)), [1, 2, 3]
    for time, own in zip(times, resolved(*ct.build_parameterized(h, times, error=1e-3))):
        assert error(own, h, time) <= 1e-3


@pytest.mark.slow
def test_a_time_that_is_harder_than_the_longest_gets_its_own_steps():
    h, times, spin = ct.heisenberg(3, 1, fields(3)), np.linspace(0.2, 3, 15), cirq.Z(cirq.q(0))
    options = {"metric": "observables", "observables": spin, "initial_state": "010"}
    options |= {"error": 0.02, "method": "trotter2", "gateset": "cz"}
    circuit, sweep = ct.build_parameterized(h, times, **options)
    assert depth(circuit) > depth(ct.build_circuit(h, 3, **options))
    signs = dense(ct.as_hamiltonian(spin).qubit_operator, 3).diagonal().real
    for time, own in zip(times, resolved(circuit, sweep)):
        chances = np.abs(unitary(own)[:, 0]) ** 2 - np.abs(exact(h, time)[:, 0b010]) ** 2
        assert abs(signs @ chances) <= 0.02


def test_special_angles_at_the_longest_time_keep_to_the_depth():
    h, times = ct.ising(4, 1), [0.3, np.pi / 2]
    circuit, sweep = ct.build_parameterized(h, times, max_depth=5, method="trotter1")
    assert depth(circuit) <= 5
    assert error(resolved(circuit, sweep)[0], h, 0.3) < 0.5


@pytest.mark.parametrize("times", [[1.0], [1.0, 1.0], [0, 0]])
def test_equal_times_keep_their_points(times):
    assert len(ct.build_parameterized(ct.ising(3, 0.3), times, steps=1)[1]) == len(times)


@given(
    st.sampled_from(list(GATESETS)),
    st.lists(
        st.tuples(*[st.sampled_from([0, 1e-9, 1 / 24, 1 / 8, 0.2, 1 / 4, -0.1])] * 3), min_size=1
    ),
)
def test_any_gates_can_share_a_count(name, classes):
    gateset, gates = GATESETS[name], kak.core(np.pi * np.array(classes))
    (count,), (slots,), (angles,) = gateset.decompose_alike(gates[None])
    assert count >= gateset.decompose(gates)[0].max()
    for gate, own, turns in zip(gates, slots, angles):
        product = kron(*own[0])
        for k in range(count):
            product = kron(*own[k + 1]) @ cirq.unitary(gateset.native(turns[k])) @ product
        assert spectral(product, gate) < 1e-8


def test_refusals():
    h = ct.ising(3, 0.3)
    with pytest.raises(TypeError, match="build_parameterized"):
        ct.build_circuit(h, sympy.Symbol("t"), steps=1)
    with pytest.raises(ValueError, match="one time only"):
        ct.build_parameterized(h, [1], steps=1, optimize=True)
    with pytest.raises(TypeError, match="list of numbers"):
        ct.build_parameterized(h, 1, steps=1)
    with pytest.raises(ValueError, match="fewer times or steps"):
        ct.build_parameterized(ct.heisenberg(100, 1, 1), range(1, 50), steps=10**5)
