"""Correlators with an ancilla or with a sum as the probe, and plans that judge a mean."""

import cirq
import cirq_google
import numpy as np
import openfermion
import oracle
import pytest
import scipy.sparse.linalg
from oracle import Q
from samplers import Recording

import cirq_thrift as ct
from cirq_thrift._planning import members

F = openfermion.FermionOperator
CHAIN, HUBBARD = ct.heisenberg(6, 0.4, oracle.fields(6)), ct.fermi_hubbard(3, 1, 3)
RING = ct.fermi_hubbard(5, 1, 2, periodic=True, spinless=True)


def entangled(size, layers=2):
    """Singlets, and further layers of gates on the odd and the even bonds."""
    line = cirq.LineQubit.range(size)
    bonds = [list(zip(line[first::2], line[first + 1 :: 2])) for first in (0, 1)]
    circuit = cirq.Circuit([cirq.X(a), cirq.H(a), cirq.X(b), cirq.CNOT(a, b)] for a, b in bonds[0])
    for layer in range(1, layers + 1):
        circuit.append(cirq.FSimGate(0.4, 0.3 * layer).on_each(bonds[layer % 2]))
    return circuit


LOWERED = Q("X2", 0.5) - Q("Y2", 0.5j)
CASES = {
    "spin": (CHAIN, entangled(6), Q("Z2"), [Q("Z1"), Q("Z2") + Q("", 0.5), Q("X0 X1")]),
    "lowering": (CHAIN, entangled(6), LOWERED, [openfermion.hermitian_conjugated(LOWERED)]),
    "grid": (ct.ising((2, 3), 0.5), entangled(6), Q("X1 Z4") + Q("", 2), [Q("X1"), Q("Z0")]),
    "Green": (HUBBARD, "neel", F("2^"), [F("0"), F("2"), F("4")]),
    "Green, Fermi sea": (
        HUBBARD,
        ct.fermi_hubbard(3, 1, 0, chemical_potential=0.2),
        F("3"),
        [F("1^"), F("3^")],
    ),
    "density": (HUBBARD, {"singlets": [(0, 1)]}, F("0^ 0"), [F("0^ 0"), F("3^ 3")]),
    "ring": (RING, {"orbitals": np.eye(5)[:2] + 0.4}, F("3^ 1"), [F("1^ 3"), F("2^ 2")]),
}


def dense_correlators(hamiltonian, state, probe, observables, time):
    size = hamiltonian.num_qubits
    prepared = ct.build_circuit(hamiltonian, 0, steps=1, initial_state=state)
    start = prepared.final_state_vector(qubit_order=cirq.LineQubit.range(size), dtype=complex)
    probed, *measured = (
        hamiltonian.from_openfermion(oracle.dense(o, size)) for o in (probe, *observables)
    )
    evolution = oracle.exact(hamiltonian, time)
    return np.array([np.vdot(evolution @ start, b @ evolution @ probed @ start) for b in measured])


@pytest.fixture(params=["ancilla", "projection"])
def way(request, monkeypatch):
    """Small states can all be projected, so the ancilla is forced by allowing no bond."""
    if request.param == "ancilla":
        monkeypatch.setattr(members, "_LARGEST_BOND", 0)
    return request.param


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", CASES)
def test_correlators_are_those_of_dense_matrices(name, way):
    hamiltonian, state, probe, observables = CASES[name]
    options = {"initial_state": state, "probe": probe, "observables": observables}
    wanted, at_first = (dense_correlators(*CASES[name], time) for time in (0.8, 0))
    assert np.abs(wanted - at_first).max() > 0.1
    np.testing.assert_allclose(
        ct.exact_values(hamiltonian, [0.8], **options).exact, wanted, atol=1e-7
    )
    options |= {"device": "willow_pink", "error": 0.01, "repetitions": 100_000}
    table = ct.run_experiment(hamiltonian, [0.8], sampler=cirq.Simulator(seed=1), **options)
    np.testing.assert_allclose(table.exact, wanted, atol=1e-7)
    bars = np.hypot(table.stderr, table.systematic)
    assert (abs(table.value - wanted) < 3.5 * bars).all() and bars.max() < 0.04
    assert table.systematic.max() <= 0.01


@pytest.mark.slow
@pytest.mark.parametrize("qubits", [None, cirq.GridQubit.rect(1, 6, 6, 3)], ids=["placed", "given"])
def test_an_ancilla_is_mitigated_and_forecast(qubits, monkeypatch, tmp_path):
    monkeypatch.setattr(members, "_LARGEST_BOND", 0)
    options = {"initial_state": entangled(6), "probe": Q("Z2"), "steps": 2, "qubits": qubits}
    options |= {"mitigate": True, "repetitions": 40_000, "path": tmp_path / "shots.jsonl"}
    table, expected = (call(CHAIN, [0.8], **options) for call in (ct.run_experiment, ct.forecast))
    assert len(ct.read_shots(options["path"]).bits[0][0]) == 7 and len(table) == 21
    errors, bars = abs(table.value - table.exact), np.hypot(table.stderr, table.systematic)
    assert (errors < 2 * bars).mean() >= 0.9 and errors.max() < 0.05 < abs(table.exact).max()
    np.testing.assert_allclose(expected.stderr.mean(), table.stderr.mean(), rtol=0.3)
    assert ct.run_experiment(CHAIN, [0.8], **options).equals(table)


def test_a_creation_operator_on_bits_needs_no_more_circuits_than_one_string():
    for mode, circuits in ((2, 4), (0, 1)):  # The second is occupied, so nothing is left.
        sampler = Recording()
        options = {"probe": F(f"{mode}^"), "observables": F(f"{mode}") + F(f"{mode}^"), "steps": 1}
        table = ct.run_experiment(
            HUBBARD, [0], initial_state="neel", sampler=sampler, gateset="cz", **options
        )
        assert len(sampler.jobs) == circuits
        assert table.exact[0] == pytest.approx(float(mode == 2))


@pytest.mark.slow
def test_a_correlator_from_an_entangled_state_of_fifty_qubits():
    """The reference is a chain of the 16 middle sites, beyond which nothing reaches so soon."""
    fields, rows = oracle.fields(50), range(23, 28)
    chain = ct.heisenberg(50, 0.25, fields)
    options = {"initial_state": entangled(50), "probe": Q("Z25"), "measure": "Z", "error": 0.01}
    options |= {"observables": [Q(f"Z{k}") for k in rows], "metric": "observables"}
    plan = ct.plan(chain, 1, device="willow_pink", **options)
    assert len(plan.qubits) == 51 and len(plan.circuits) == 2 and plan.error <= 0.01
    cirq_google.engine.create_device_from_processor_id("willow_pink").validate_circuit(plan.circuit)
    start = entangled(16).final_state_vector(dtype=complex)
    generator = -1j * oracle.sparse(ct.heisenberg(16, 0.25, fields[18:34]))
    left, right = (
        scipy.sparse.linalg.expm_multiply(generator, v)
        for v in (start, oracle.sparse(Q("Z7"), 16) @ start)
    )
    wanted = np.array([np.vdot(left, oracle.sparse(Q(f"Z{k - 18}"), 16) @ right) for k in rows])
    table = ct.run_experiment(plan, repetitions=20_000, mitigate=True)
    np.testing.assert_allclose(table.exact, wanted, atol=2e-3)
    bars = np.hypot(table.stderr, table.systematic)
    assert (abs(table.value - wanted) < 3 * bars).all() and bars.max() < 0.1 < abs(wanted).max() / 3


def means_of(plan, observables):
    """The mean of each observable in each of the plan's circuits."""
    states = [c.final_state_vector(qubit_order=plan.qubits, dtype=complex) for c in plan.circuits]
    return np.array([oracle.means_in(state, observables) for state in states])


@pytest.mark.mostly_slow
@pytest.mark.parametrize("optimize", [False, True])
def test_an_echo_at_infinite_temperature_meets_its_target(optimize):
    """With Z0 fixed, the mean over all other bits is Tr(W(t) Z0 W(t) Z0) / 2^n."""
    chain, butterfly = ct.heisenberg(5, 0.4, oracle.fields(5)), Q("X3")
    mixture = {"mixture": [f"0{bits:04b}" for bits in range(16)]}
    options = {"metric": "observables", "observables": Q("Z0"), "butterfly": butterfly}
    plan = ct.plan(chain, 3, error=0.01, initial_state=mixture, optimize=optimize, **options)
    evolution, z = oracle.exact(chain, 3), oracle.dense(Q("Z0"), 5)
    echo = evolution.conj().T @ oracle.dense(butterfly, 5) @ evolution
    wanted, found = np.trace(echo @ z @ echo @ z).real / 32, means_of(plan, [Q("Z0")])
    assert wanted < 0.8 and len(found) == 16 and plan.error.states == "initial states"
    assert abs(found.mean() - wanted) == pytest.approx(plan.error.value, abs=1e-9)
    assert plan.error <= 0.01
    assert plan.depth == max(ct.count_resources(c).two_qubit_depth for c in plan.circuits)


def test_a_plan_judges_the_correlator():
    plan = ct.plan(
        CHAIN,
        2,
        steps=3,
        initial_state="neel",
        metric="observables",
        probe=LOWERED / 1j,
        observables=Q("X1"),
    )
    factors = [member.factor for member in plan.purpose.setup.members]
    (wanted,) = dense_correlators(CHAIN, "neel", LOWERED / 1j, [Q("X1")], 2)
    error = abs(factors @ means_of(plan, [Q("X1")])[:, 0] - wanted)
    assert 1e-3 < error == pytest.approx(plan.error.value)


def test_the_infidelity_of_a_mixture_is_the_mean():
    states, options = ["010101", "+00r11"], {"steps": 2, "metric": "infidelity"}
    each = [ct.plan(CHAIN, 2, initial_state=state, **options).error.value for state in states]
    both = ct.plan(CHAIN, 2, initial_state={"mixture": states}, **options)
    assert both.error.value == pytest.approx(np.mean(each)) and abs(each[0] - each[1]) > 0.01


@pytest.mark.slow
def test_errors_from_windows_are_not_trusted_to_cancel(monkeypatch):
    """Flipping all spins reverses every Z without fields, so these two errors cancel exactly."""
    monkeypatch.setattr("cirq_thrift._accuracy.judge.WHOLE_SYSTEM", ())
    chain, options = (
        ct.heisenberg(30, 0.4, [0] * 30),
        {"metric": "observables", "observables": Q("Z15"), "steps": 2},
    )
    one = ct.plan(chain, 1.5, initial_state="01" * 15, **options).error
    both = ct.plan(chain, 1.5, initial_state={"mixture": ["01" * 15, "10" * 15]}, **options).error
    assert not both.confirmed and 0.15 * one.value < both.value < one.value


def test_one_circuit_has_one_state():
    with pytest.raises(ValueError, match="one circuit prepares one state"):
        ct.build_circuit(CHAIN, 1, steps=1, initial_state={"mixture": ["neel", "domain_wall"]})
    with pytest.raises(ValueError, match="probe needs an initial_state"):
        ct.plan(CHAIN, 1, steps=1, probe=Q("Z0"))
    with pytest.raises(ValueError, match="must be Hermitian"):
        ct.exact_values(HUBBARD, [1], initial_state="neel", observables=F("0"))
