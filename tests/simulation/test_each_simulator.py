"""Each simulator alone, on systems that SciPy and Cirq can follow."""

import cirq
import drives
import numpy as np
import pytest
from lattice_instances import XY, grid, schwinger
from oracle import Q, evolved_means, fields, means_in, product_state
from published_instances import disguised, gauge_theory

import cirq_thrift as ct

CHAINS, TWO, CLUSTERS = "matrix product state", "two-species state", "cluster expansion"
PROPAGATION = "Pauli propagation"
SPINS = [Q("Z0"), Q("Z1 Z3"), Q("X0 Z1 Y2"), Q("X2 X3"), Q("X1 Y2"), Q("Y4"), Q("Z0 Z5")]
MODES = [Q("Z0"), Q("Z2 Z3"), Q("Z1 Z5"), Q("X0 Z1 Y2") - Q("Y0 Z1 X2"), Q("X1 Z2 X3")]
TILTED = grid((3, 3), {"Z": -1}, {"X": -1.5, "Z": fields(9)})
HUBBARD = ct.fermi_hubbard((2, 3), 1, 4)
AMPLE = 1200  # Seconds. Refinement must end because it has converged, on a slow machine too.
slow = pytest.mark.slow


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("name", "h", "word", "observables"),
    [
        (CHAINS, ct.heisenberg(6, 0.5, fields(6)), "010101", SPINS),
        (CHAINS, ct.ising((2, 3), 0.6), "0+1r-0", SPINS),
        (CHAINS, ct.fermi_hubbard((2, 3), 1 + 0.5j, 2, spinless=True), "010101", MODES),
        (TWO, HUBBARD, "100100011011", MODES),
        (TWO, ct.fermi_hubbard((2, 2), 1 + 0.5j, 2, magnetic_field=0.2), "10011100", MODES),
        (CLUSTERS, TILTED, "0+1r-01l0", SPINS),
        (CLUSTERS, grid((3, 4), XY, periodic=True), "010110100101", SPINS),
        (CLUSTERS, HUBBARD, "100100011011", MODES),
        (CLUSTERS, ct.fermi_hubbard((3, 3), 1 + 0.5j, 2, spinless=True), "010101010", MODES),
        (CLUSTERS, schwinger(10), "0101010101", SPINS),
        (PROPAGATION, ct.as_hamiltonian(gauge_theory(2, 3)), "0+0r010", SPINS),
        pytest.param(CHAINS, ct.fermi_hubbard(3, 1, 3), "100110", MODES, marks=slow),
    ],
)
def test_values_lie_within_their_reported_error(only, name, h, word, observables):
    only(name)
    options = {"initial_state": word, "observables": observables, "time_budget": AMPLE}
    table = ct.exact_values(h, [0.2, 0.4, -0.3], **options)
    assert table.attrs["reference"]["engine"] == name
    assert table.exact_error.max() <= 2e-3
    for time, rows in table.groupby("time"):
        wanted = evolved_means(h, product_state(word), time, observables)
        assert (np.abs(rows.exact - wanted) <= rows.exact_error).all()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", [CHAINS, CLUSTERS, PROPAGATION])
def test_a_drive(only, name):
    only(name)
    h = drives.driven(0.5)
    table = ct.exact_values(h, [1.5], initial_state="0100", observables=SPINS[:4], start_time=0.2)
    wanted = means_in(drives.solved(h, 0.2, 1.5)[:, 0b0100], SPINS[:4])
    np.testing.assert_allclose(table.exact, wanted, atol=1e-3)


@pytest.mark.parametrize(
    "state",
    [
        {"singlets": [(0, 4), (1, 3)], "up": [5]},
        {"ground_state": ct.fermi_hubbard((2, 3), 1, 0), "up": 2, "down": 1},
    ],
)
def test_two_species_start_from_singlets_and_determinants(only, state):
    options = {"initial_state": state, "observables": MODES}
    only("state vector")
    wanted = ct.exact_values(HUBBARD, [0, 0.7], **options).exact
    only(TWO)
    np.testing.assert_allclose(
        ct.exact_values(HUBBARD, [0, 0.7], **options).exact, wanted, atol=1e-9
    )
    assert abs(wanted[1] - wanted[len(MODES) + 1]) > 0.02


def test_the_grid_is_found_in_any_numbering(only):
    h = ct.as_hamiltonian(disguised(ct.ising((3, 4), 0.7).qubit_operator, 1))
    wanted = ct.exact_values(h, [0.4], initial_state="0" * 12).exact
    only(CLUSTERS)
    table = ct.exact_values(h, [0.4], initial_state="0" * 12, time_budget=AMPLE)
    assert (np.abs(table.exact - wanted) <= table.exact_error).all()
    assert table.exact_error.max() <= 1e-3 < 0.1 < 1 - wanted.min()


WILLOW = {"device": "willow_pink", "measure": "Z"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "h", "state", "options"),
    [
        (TWO, HUBBARD, {"holes": [1]}, WILLOW),
        (TWO, HUBBARD, {"singlets": [(0, 1), (2, 5)]}, WILLOW),
        (TWO, ct.fermi_hubbard((2, 2), 1, 4), "neel", {"gateset": "sqrt_iswap"}),
        (CLUSTERS, HUBBARD, {"holes": [1]}, WILLOW),
        (CLUSTERS, TILTED, "0+1r-01l0", {"device": "willow_pink", "measure": "X"}),
        (PROPAGATION, ct.as_hamiltonian(gauge_theory(2, 3)), "0" * 7, WILLOW),
        (PROPAGATION, ct.heisenberg(5, 0.4, fields(5), periodic=True), "01+01", {"gateset": "cz"}),
        pytest.param(CLUSTERS, grid((3, 3), XY, periodic=True), "neel", WILLOW, marks=slow),
    ],
)
def test_verify_reads_compiled_circuits(only, name, h, state, options):
    plan = ct.plan(h, 0.5, method="trotter2", steps=1, initial_state=state, **options)
    judged = {"initial_state": state, "measure": options.get("measure"), "qubits": plan.qubits}
    only("state vector")
    wanted = ct.verify(plan.circuit, h, 0.5, "observables", **judged)
    only(name)
    found = ct.verify(plan.circuit, h, 0.5, "observables", time_budget=AMPLE, **judged)
    assert found.engine.startswith(name)
    assert abs(found.value - wanted.value) <= found.floor + 1e-9 < wanted.value / 10


@pytest.mark.slow
@pytest.mark.parametrize("name", [TWO, CLUSTERS])
@pytest.mark.parametrize("prepares", [True, False])
@pytest.mark.parametrize("options", [{}, {"gateset": "cz"}, {"device": "willow_pink"}])
def test_verify_sees_past_the_change_of_the_mode_order(only, name, prepares, options):
    h, state = ct.fermi_hubbard((3, 3), 1, 4), {"holes": [4]}
    judged = {"metric": "observables", "initial_state": state}
    wanted = ct.plan(h, 0.4, method="trotter2", steps=1, **options, **judged).error.value
    plan = ct.plan(h, 0.4, method="trotter2", steps=1, **options, **(judged if prepares else {}))
    only(name)
    found = ct.verify(plan.circuit, h, 0.4, qubits=plan.qubits, **judged)
    assert abs(found.value - wanted) <= found.floor + 1e-9 < wanted / 10
    with pytest.raises(ValueError, match="only observables in Z"):
        ct.verify(plan.circuit, h, 0.4, qubits=plan.qubits, observables=MODES, **judged)


@pytest.mark.slow
def test_a_distant_gate_is_not_lost_between_the_clusters(only):
    h, state = ct.ising((2, 12), 0.3), "+" * 24
    circuit = ct.build_circuit(h, 0.3, steps=2, initial_state=state)
    circuit.append(cirq.CZ(cirq.q(0), cirq.q(23)))
    only(CLUSTERS)
    with pytest.raises(ValueError, match="larger time_budget"):
        ct.verify(circuit, h, 0.3, "observables", initial_state=state, measure="X", time_budget=1)


GHZ = cirq.Circuit(cirq.H(cirq.q(0)), [cirq.CNOT(cirq.q(k), cirq.q(k + 1)) for k in range(6)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("h", "time", "state", "observable"),
    [
        (ct.ising((2, 7), 0.5), 0, GHZ, Q("Z6")),
        (grid((2, 7), XY, {"X": 1e-6}), 2.5, "1" + "0" * 13, Q("Z6")),
        (ct.ising((2, 7), 1), 1.5, "0" * 14, Q("X0 X4")),
        (grid((2, 7), XY), 0.3, {"singlets": [(k, k + 7) for k in range(7)]}, Q("Z0 Z1")),
    ],
)
def test_a_value_that_the_first_clusters_do_not_reach_is_not_called_converged(
    only, h, time, state, observable
):
    options = {"initial_state": state, "observables": observable}
    wanted = ct.exact_values(h, [time], **options).exact[0]
    only(CLUSTERS)
    table = ct.exact_values(h, [time], time_budget=600, **options)
    assert abs(table.exact[0] - wanted) <= table.exact_error[0] <= 0.01
    assert 0.003 < abs(wanted) < 0.99 or time == 0
