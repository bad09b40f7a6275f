"""Correlators and echoes against dense matrices, for spins and for fermions."""

import cirq
import numpy as np
import openfermion
import oracle
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q
from samplers import Recording

import cirq_thrift as ct
from cirq_thrift._hamiltonians.states.initial_states import initial_state
from cirq_thrift._planning.members import members_of
from cirq_thrift._simulation.vectors.expectations import state_vector

CHAIN = ct.heisenberg(4, 0.4, oracle.fields(4))
HUBBARD = ct.fermi_hubbard(2, 1, 3)
RING = ct.fermi_hubbard(5, 1, 2, periodic=True, spinless=True)
LINE = cirq.LineQubit.range(4)
ENTANGLED = cirq.testing.random_circuit(LINE, 6, 1, random_state=3) + cirq.Circuit(
    cirq.ry(0.7).on_each(LINE), cirq.CZ(*LINE[1:3]) ** 0.6
)
ORBITALS = np.random.default_rng(0).normal(size=(2, 10)).view(complex)
CASES = {
    "eigenstate": (CHAIN, "0110", -Q("Z1"), [Q("Z0"), Q("Z1 Z2") + Q("", 0.5)]),
    "flip": (CHAIN, "0110", Q("X1"), [Q("X1"), Q("Y2"), Q("X0") + Q("", 0.5), Q("Z2")]),
    "string": (CHAIN, "+0l1", Q("Z0 X1 Y3"), [Q("Z0 Z1"), Q("X2")]),
    "singlets": (CHAIN, {"singlets": [(0, 1), (2, 3)]}, Q("Z1"), [Q("Z0"), Q("Z2")]),
    "circuit": (CHAIN, ENTANGLED, Q("Y2"), [Q("Z1"), Q("X2 X3")]),
    "Hubbard hop": (HUBBARD, "neel", Q("X0 X2"), [Q("X0 X2"), Q("Z0"), Q("Z0 Z1")]),
    "Hubbard density": (HUBBARD, {"singlets": [(0, 1)]}, Q("Z0"), [Q("Z0"), Q("Z0 Z1")]),
    "routed hop": (RING, "10100", Q("X0 Z1 Z2 Y3"), [Q("X0 Z1 Z2 X3"), Q("Z4"), Q("Z1")]),
    "Majorana": (RING, "10100", Q("Z0 Z1 X2"), [Q("Z0 X1"), Q("Z0 Z1 Y2"), Q("Z3")]),
    "determinant": (RING, {"orbitals": ORBITALS}, Q("Z3"), [Q("Z3"), Q("Z0"), Q("Z1 Z2")]),
    "determinant, hop": (RING, {"orbitals": ORBITALS}, Q("X1 X2"), [Q("Z3"), Q("Z1")]),
}


def dense_values(kind, hamiltonian, state, string, observables, time):
    size = hamiltonian.num_qubits
    start = ct.build_circuit(hamiltonian, 0, steps=1, initial_state=state).final_state_vector(
        qubit_order=cirq.LineQubit.range(size), dtype=complex
    )

    def matrix(operator):
        return oracle.dense(hamiltonian.from_openfermion(operator), size)

    evolution = oracle.exact(hamiltonian, time)
    if kind == "probe":
        left, right = evolution @ start, evolution @ matrix(string) @ start
    else:
        left = right = evolution.conj().T @ matrix(string) @ evolution @ start
    return np.array([np.vdot(left, matrix(o) @ right) for o in observables])


def arguments(kind, name):
    hamiltonian, state, string, observables = CASES[name]
    carried = list(map(hamiltonian.from_openfermion, observables))
    options = {"initial_state": state, "observables": carried}
    return hamiltonian, options | {kind: hamiltonian.from_openfermion(string)}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", ["probe", "butterfly"])
@pytest.mark.parametrize("name", CASES)
def test_exact_values_are_those_of_dense_matrices(name, kind):
    hamiltonian, options = arguments(kind, name)
    table = ct.exact_values(hamiltonian, [0, 0.9, -0.4], **options)
    wanted = np.array([dense_values(kind, *CASES[name], time) for time in (0, 0.9, -0.4)])
    assert np.abs(wanted[1] - wanted[0]).max() > 0.04
    np.testing.assert_allclose(table.exact, wanted.ravel(), atol=1e-7)
    assert table.exact.dtype == (complex if kind == "probe" else float)


QUICK = ("singlets", "routed hop")


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", ["probe", "butterfly"])
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n not in QUICK)) for n in CASES]
)
def test_shots_give_them_on_the_chip(name, kind):
    hamiltonian, options = arguments(kind, name)
    options |= {"device": "willow_pink", "method": "trotter4", "steps": 2}
    sampler = cirq.Simulator(seed=1)
    table = ct.run_experiment(hamiltonian, [0.9], sampler=sampler, repetitions=60_000, **options)
    wanted = dense_values(kind, *CASES[name], 0.9)
    np.testing.assert_allclose(table.exact, wanted, atol=1e-7)
    bars = np.hypot(table.stderr, table.systematic)
    assert (abs(table.value - wanted) < 4 * bars + 1e-9).all()
    assert bars.max() < 0.03


@pytest.mark.slow
@given(st.text("01+-rl", min_size=6, max_size=6), st.text("IXYZ", min_size=6, max_size=6))
def test_the_members_of_any_product_state_add_up_to_the_probe(word, letters):
    hamiltonian = ct.ising(6, 1)
    probe = Q([(k, letter) for k, letter in enumerate(letters) if letter != "I"] or "Y2")
    members = members_of([initial_state(word, hamiltonian)], hamiltonian, probe.terms)
    vectors = [state_vector(member.state, range(6)) for member in members]
    total = sum(m.factor * np.outer(v, v.conj()) for m, v in zip(members, vectors))
    start = oracle.product_state(word)
    wanted = np.outer(oracle.dense(probe, 6) @ start, start.conj())
    np.testing.assert_allclose(total, wanted, atol=1e-10)


def test_an_eigenstate_of_the_probe_needs_one_circuit_and_no_state_an_ancilla():
    for probe, circuits in ((Q("Z1"), 1), (Q("X1"), 4)):
        sampler = Recording()
        ct.run_experiment(CHAIN, [1], initial_state="neel", steps=1, probe=probe, sampler=sampler)
        assert len(sampler.jobs) == circuits and sampler.shots == 1000
        assert all(len(circuit.all_qubits()) == 4 for circuit, _, _ in sampler.jobs)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["probe", "butterfly"])
def test_a_mixture_gives_the_mean(kind):
    states, observables = ["0110", "+-01", "1r00"], [Q("Z0"), Q("Z1")]
    options = {"initial_state": {"mixture": states}, "observables": observables, kind: Q("X1")}
    options |= {"error": 0.003, "sampler": cirq.Simulator(seed=0), "repetitions": 90_000}
    table = ct.run_experiment(CHAIN, [1], **options)
    wanted = np.mean([dense_values(kind, CHAIN, s, Q("X1"), observables, 1) for s in states], 0)
    np.testing.assert_allclose(table.exact, wanted, atol=1e-8)
    np.testing.assert_allclose(table.value, wanted, atol=0.025)


class Damping(cirq.Sampler):
    """Randomises a share of the shots that grows with the two-qubit gates."""

    def __init__(self):
        self.simulator, self.rng = cirq.Simulator(seed=0), np.random.default_rng(0)

    def run_sweep(self, program, params, repetitions=1):
        gates = sum(len(op.qubits) == 2 for op in program[:-1].all_operations())
        results = self.simulator.run_sweep(program, params, repetitions)
        for result in results:
            bits = result.records["result"]
            lost = self.rng.random(repetitions) > 0.99**gates
            bits[lost] = self.rng.integers(2, size=bits[lost].shape)
        return results


@pytest.mark.slow
@pytest.mark.parametrize(("state", "measure"), [("0110", "Z"), ("+0l1", "X")])
def test_the_twin_takes_the_damping_out_of_an_echo(state, measure, tmp_path):
    options = {"initial_state": state, "measure": measure, "steps": 3, "gateset": "cz"}
    options |= {"butterfly": Q("X1"), "repetitions": 200_000, "path": tmp_path / "shots"}
    table = ct.run_experiment(CHAIN, [0.6], sampler=Damping(), **options)
    jobs = ct.read_shots(options["path"]).set_index("role")
    raw = 1 - 2 * jobs.bits["evolution"].mean(axis=0)
    assert sorted(jobs.index) == ["evolution", "twin"]
    assert np.abs(raw - table.exact[:4]).max() > 0.15
    assert abs(table.value - table.exact).max() < 0.03
    assert 0.5 < np.sqrt(np.mean(abs((table.value - table.exact) / table.stderr) ** 2)) < 2.5


@pytest.mark.parametrize("option", [{"probe": Q("X1")}, {"butterfly": Q("X1")}], ids=list)
@pytest.mark.slow
def test_they_are_mitigated_saved_and_drawn(option, tmp_path):
    options = {"initial_state": "neel", "repetitions": 12_000, "steps": 3, **option}
    options |= {"observables": [Q(f"{'X' if 'probe' in option else 'Z'}{k}") for k in range(4)]}
    options |= {"mitigate": True, "path": tmp_path / "shots"}
    table = ct.run_experiment(CHAIN, [1.0], **options)
    assert (abs(table.value - table.exact) < 3 * np.hypot(table.stderr, table.systematic)).all()
    assert abs(table.value - table.exact).max() < 0.08 and table.kept.max() <= 1
    pd.testing.assert_frame_equal(ct.run_experiment(CHAIN, [1.0], finish=False, **options), table)
    (name,) = option
    with pytest.raises(ValueError, match=f"{name} was 'X1' and is '-X1'"):
        ct.run_experiment(CHAIN, [1.0], **options | {name: -Q("X1")})
    labels = [ax.get_ylabel() for ax in ct.plot_experiment(table).axes]
    parts = ["operator, real part", "operator, imaginary part"]
    assert labels == (parts if name == "probe" else ["operator"])
    assert ct.plot_experiment(table, kind="space_time").axes


@pytest.mark.slow
def test_the_noise_of_a_preparation_is_not_left_to_the_twin():
    layer = [cirq.CZ(*LINE[k : k + 2]) for k in (0, 2, 1)] + [cirq.rx(0.02).on_each(LINE)]
    options = {"initial_state": cirq.Circuit([layer] * 10), "observables": Q("Z1"), "steps": 1}
    options |= {"butterfly": Q("Z3"), "repetitions": 20_000}
    for mitigate in (True, ["twirl", "readout"]):
        table = ct.run_experiment(ct.ising(4, 0.5), [0.2], mitigate=mitigate, **options)
        assert table.attrs["folded"] == [0.2] * (mitigate is True)
        assert abs(table.value - table.exact)[0] < 3 * np.hypot(table.stderr, table.systematic)[0]


def test_a_twin_without_signal_gets_a_warning():
    options = {"initial_state": "neel", "butterfly": Q("X1"), "steps": 40, "gateset": "cz"}
    with pytest.warns(UserWarning, match="under 10% of a signal survives"):
        ct.run_experiment(CHAIN, [1], sampler=Damping(), **options)


def test_a_correlator_at_one_time_is_drawn_from_csv(tmp_path):
    hamiltonian, options = arguments("probe", "flip")
    table = ct.run_experiment(hamiltonian, [1], steps=1, sampler=cirq.Simulator(), **options)
    table.to_csv(tmp_path / "table.csv")
    _, imaginary = ct.plot_experiment(pd.read_csv(tmp_path / "table.csv")).axes
    marks = [line.get_ydata()[0] for line in imaginary.lines if line.get_marker() == "_"]
    np.testing.assert_allclose(marks, table.exact.to_numpy().imag)


@pytest.mark.slow
def test_a_correlator_meets_its_target_and_reports_it():
    hamiltonian, options = arguments("probe", "flip")
    table = ct.run_experiment(hamiltonian, [2], error=0.02, sampler=cirq.Simulator(), **options)
    assert 0.002 < table.systematic.max() <= 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"butterfly": Q("X0") + Q("X1")}, "butterfly must be one Pauli string"),
        ({"probe": Q("", 2)}, "probe must be a sum of 1 to 16 Pauli strings"),
        ({"butterfly": openfermion.FermionOperator("0^")}, r"Hermitian.*pass c \+ c\^dagger"),
        ({"butterfly": Q("X9")}, "indices run from 0 to 3"),
        ({"probe": Q("X0"), "mitigate": "twirl,readout"}, "pass a list"),
        ({"probe": Q("X0"), "butterfly": Q("X1")}, "both probe and butterfly"),
        ({"butterfly": Q("X1"), "mitigate": "train"}, "corrected by its twin"),
    ],
)
def test_what_has_no_meaning_is_refused_before_any_job(options, message):
    sampler = Recording()
    with pytest.raises(ValueError, match=message):
        ct.run_experiment(CHAIN, [1], initial_state="neel", steps=1, sampler=sampler, **options)
    assert not sampler.jobs


@pytest.mark.slow
def test_long_chains_have_exact_echoes():
    """Beside 12 sites around the butterfly, a chain of 40 has nothing that the echo reaches."""
    fields = oracle.fields(40)
    for model, flip in ((ct.heisenberg, "X"), (ct.heisenberg, "Z"), (ct.ising, "Y")):
        long, short = (
            ct.exact_values(
                model(last - first, 0.25, fields[first:last]),
                [1.0],
                initial_state="neel",
                observables=[Q(f"Z{k - first}") for k in range(18, 23)],
                butterfly=Q(f"{flip}{20 - first}"),
            )
            for first, last in ((0, 40), (14, 26))
        )
        assert abs(abs(short.exact) - 1).max() > 0.1
        np.testing.assert_allclose(long.exact, short.exact, atol=2e-3)
