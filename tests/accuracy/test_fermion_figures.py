"""Error figures for routed fermions."""

import cirq
import networkx as nx
import numpy as np
import openfermion
import pytest
import scipy.sparse.linalg
from common import windows_alone
from hopping_models import hubbard_on, lattice, on_graph
from oracle import error, exact, infidelity, unitary

import cirq_thrift as ct
from cirq_thrift._accuracy.bounds import Bounds
from cirq_thrift._planning.request import Request

RING = hubbard_on(nx.cycle_graph(3))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("h", [RING, on_graph(nx.complete_graph(5))])
def test_the_exact_infidelity(h):
    plan = ct.plan(h, 1, error=0.01, metric="infidelity", gateset="cz")
    assert plan.error.value == pytest.approx(infidelity(unitary(plan.circuit), exact(h, 1)))


@pytest.mark.slow
def test_under_noise_the_figure_is_that_of_the_initial_state():
    plan = ct.plan(RING, 0.8, device="willow_pink", initial_state="100110")
    state = plan.circuit.final_state_vector(qubit_order=plan.qubits, dtype=complex)
    assert plan.error.states == "initial state"
    assert plan.error.value == pytest.approx(
        1 - abs(np.vdot(exact(RING, 0.8)[:, 0b100110], state)) ** 2
    )


@pytest.mark.mostly_slow
@pytest.mark.parametrize("steps", [4, 5])
@pytest.mark.parametrize("method", ["trotter1", "trotter2", "halves:lie", "halves:strang"])
def test_bounds_hold(method, steps):
    request = Request(RING, 0.4, method=method, steps=steps)
    problem = request.problem()
    bound = Bounds(problem.layout, 0.4).error(request.goal().method_for(problem), steps, "spectral")
    found = error(ct.build_circuit(RING, 0.4, method=method, steps=steps), RING, 0.4)
    assert found <= bound.value < 30 * found


@pytest.mark.slow
def test_a_lattice_beyond_simulation_is_planned_on_estimates():
    plan = ct.plan(lattice(4, 4), 1, error=0.1, metric="infidelity", device="willow_pink")
    assert plan.error.kind == "estimate"
    assert plan.depth < 200


@pytest.mark.slow
def test_a_depth_is_well_spent_where_the_spectral_error_is_at_its_limit():
    h = lattice(1, 20)
    with windows_alone():
        plan = ct.plan(h, 2, max_depth=13)
        chosen = {"method": plan.method, "steps": plan.steps, "blocks": plan.candidates[0].blocks}
        its, least = (ct.plan(h, 2, metric="infidelity", **o) for o in (chosen, {"max_depth": 13}))
    assert (plan.error.metric, plan.error.value) == ("spectral", 2)
    assert np.log1p(-its.error.value) > 1.5 * np.log1p(-least.error.value)
    assert plan.depth > 10


@pytest.mark.slow
@pytest.mark.parametrize(
    "h", [lattice(2, 4), lattice(1, 8, periodic=True), lattice(3, 6, coulomb=2, spinless=True)]
)
def test_estimates_against_simulation(h):
    """The infidelity of a random state is the mean over all of them, and a little more."""
    with windows_alone():
        plan = ct.plan(h, 1, error=0.05, metric="infidelity")
    start = cirq.testing.random_superposition(2 ** len(plan.qubits), random_state=0)
    wanted = scipy.sparse.linalg.expm_multiply(-1j * openfermion.get_sparse_operator(h), start)
    found = plan.circuit.final_state_vector(initial_state=start, dtype=complex)
    assert plan.error.kind == "estimate"
    assert 1 <= plan.error.value / (1 - abs(np.vdot(wanted, found)) ** 2) < 2
