"""Simulations and plans beyond the reach of a state vector."""

import re
import resource
import sys

import numpy as np
import pytest
from hubbard_answers import HUBBARD_4X4, by_ffsim
from lattice_instances import XY, Problem, grid, ising, schwinger
from oracle import Q
from published_instances import gauge_theory
from routing_instances import random_strings
from validate_lattices import ISING_7X9, by_clusters, by_light_cones

import cirq_thrift as ct
from cirq_thrift import _memory
from cirq_thrift._accuracy.comparison import Comparison
from cirq_thrift._accuracy.judge import MARGINS
from cirq_thrift._experiments.results.exact import ExactValues
from cirq_thrift._hamiltonians.states.observables import default_observables
from cirq_thrift._planning.request import Request
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.budget import Budget
from cirq_thrift._simulation.interface import OutOfReach, Workload
from cirq_thrift._simulation.propagation.simulator import PauliPropagation
from cirq_thrift._simulation.two_species.simulator import TwoSpecies

HUBBARD, HOLE = ct.fermi_hubbard((4, 4), 1, 4), {"holes": [5]}


def published(time):
    up, down, both = HUBBARD_4X4[time]
    return np.concatenate([up + down, up - down, both])


@pytest.mark.slow
def test_two_species_agree_with_ffsim():
    pytest.importorskip("ffsim")
    h, bits = (
        ct.fermi_hubbard((3, 3), 1 + 0.3j, 4, magnetic_field=0.5),
        (1, 0, 0, 1, 1, 1, 0, 0) * 2 + (1, 0),
    )
    request = Request(h, 0.8, method="trotter2", steps=2)
    problem = request.problem()
    schedule = problem.schedule(request.goal().method_for(problem), 2)
    state = TwoSpecies(Workload(problem.hamiltonian, bits, "modes")).after(schedule)
    densities = (1 - state.means([((mode, "Z"),) for mode in range(18)])) / 2
    occupations, _ = by_ffsim(schedule.gates(), bits)
    np.testing.assert_allclose(densities, occupations[:2].T.ravel(), atol=1e-10)
    assert np.abs(densities - bits).max() > 0.3


@pytest.mark.slow
def test_hubbard_4x4_has_the_published_values(only, monkeypatch):
    only("cluster expansion")
    monkeypatch.setattr("cirq_thrift._experiments.results.exact._AIM", 5e-3)
    table = ct.exact_values(HUBBARD, [0.5], initial_state=HOLE, time_budget=900)
    assert (np.abs(table.exact - published(0.5)) <= table.exact_error).all()
    assert table.exact_error.max() <= 5e-3


@pytest.mark.slow
def test_two_species_in_single_precision(only, monkeypatch):
    """That is how the 4x4 model is held, which tools/validate_lattices.py checks."""
    h, options = ct.fermi_hubbard((2, 3), 1, 4), {"initial_state": {"holes": [4]}}
    only("state vector")
    wanted = ct.exact_values(h, [1], **options).exact
    only("two-species state")
    monkeypatch.setattr("cirq_thrift._simulation.two_species.space._MOST_IN_DOUBLE_PRECISION", 0)
    table = ct.exact_values(h, [1], **options)
    assert 1e-9 < np.abs(table.exact - wanted).max() <= table.exact_error.min() <= 1e-4


@pytest.mark.slow
def test_ising_7x9_agrees_with_a_separate_calculation():
    h, zeros = ising((7, 9))
    table = ct.exact_values(h, [0.5], initial_state=zeros, time_budget=600)
    np.testing.assert_allclose(table.exact[list(ISING_7X9)], list(ISING_7X9.values()), atol=1e-3)
    assert len(table) == 63 + 63 * 62 // 2
    assert table.exact_error.max() <= 1e-3


@pytest.mark.slow
def test_a_ladder_four_across_is_not_left_to_matrix_products():
    h, zeros = ising((4, 8))
    table = ct.exact_values(h, [0.1], initial_state=zeros, observables=Q("Z9"))
    assert table.attrs["reference"]["engine"] == "cluster expansion"
    assert table.exact[0] == pytest.approx(np.cos(0.4), abs=0.01)  # The field acts first.


def test_positive_times_get_half_the_budget_and_negative_ones_the_rest(only, monkeypatch):
    only("cluster expansion")
    budgets = []
    monkeypatch.setattr(ExactValues, "_outward", lambda *arguments: budgets.append(arguments[-1]))
    h, zeros = ising((5, 5))
    with pytest.warns(UserWarning, match="are NaN"):
        ct.exact_values(h, [-0.1, 3], initial_state=zeros, time_budget=40)
    assert [round(budget.seconds, -1) for budget in budgets] == [20, 40]


@pytest.mark.slow
def test_what_does_not_converge_is_not_a_number(only):
    only("cluster expansion")
    h, zeros = ising((5, 5))
    with pytest.warns(UserWarning, match=r"times \[3.0\] are NaN.*larger time_budget"):
        table = ct.exact_values(h, [0, 3], initial_state=zeros, time_budget=1, observables=Q("Z3"))
    assert table.exact.isna().tolist() == table.exact_error.isna().tolist() == [False, True]


def test_what_does_not_fit_is_refused_before_it_is_allocated(only, monkeypatch):
    only("two-species state")
    monkeypatch.setattr(_memory, "limit_bytes", lambda: 2 * 2**30)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with pytest.warns(UserWarning, match="must fit in memory"):
        assert ct.exact_values(HUBBARD, [0.5], initial_state=HOLE).exact.isna().all()
    assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak < 2**19


def test_without_the_extra_the_warning_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "monoprop", None)
    with pytest.warns(UserWarning, match=r"\[propagation\]"):
        assert ct.exact_values(gauge_theory(5, 5), [0.2], initial_state="0" * 40).exact.isna().all()


def test_a_counted_budget_gives_up_by_the_pace_of_the_work():
    budget = Budget(10)
    with pytest.raises(OutOfReach, match="within 10 s"), budget.task("toy", 100) as done:
        for _ in range(100):
            done(0.5)
    assert budget.spent == 2


@pytest.fixture
def impatient(monkeypatch):
    """Makes the planner treat systems that `verify` simulates exactly as too large for that."""
    monkeypatch.setattr("cirq_thrift._accuracy.judge._PATIENCE", 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.3, 3])
def test_confirming_corrects_a_wrong_estimate(monkeypatch, only, impatient, factor, caplog):
    caplog.set_level("DEBUG", "cirq_thrift")
    only("state vector", "cluster expansion")
    monkeypatch.setitem(MARGINS, "light cones", {"observables": factor})
    h, zeros = ising((4, 5))
    options = {"metric": "observables", "initial_state": zeros}
    plan = ct.plan(h, 0.5, error=0.004, method="trotter2", **options)
    truth = ct.verify(plan.circuit, h, 0.5, **options)
    assert (plan.error.engine, truth.kind) == ("cluster expansion", "exact")
    assert truth.value <= plan.error.value <= min(0.004, 1.2 * truth.value)
    first = int(re.search(r"the verdict on (\d+) steps", caplog.text)[1])
    assert np.sign(first - plan.steps) == np.sign(factor - 1)


@pytest.mark.slow
def test_a_chain_of_long_range_gets_a_simulated_error(impatient):
    h, options = schwinger(18), {"metric": "observables", "initial_state": "neel"}
    plan = ct.plan(h, 1, error=0.01, method="trotter2", **options)
    assert plan.error.kind == "estimate"
    assert plan.steps < 10
    truth = ct.verify(plan.circuit, h, 1, **options)
    assert truth.value <= plan.error.value <= 1.4 * truth.value


@pytest.mark.slow
def test_light_cones_allow_for_an_error_that_outgrows_them():
    """Light cones of 16 qubits read a quarter of this error."""
    h, zeros = ising((7, 9))
    case = Problem("Ising", h, 1, zeros), "inner:ostmeyer4", 3
    (truth,) = by_clusters(*case, refinements=[4])
    assert 0.009 < truth <= by_light_cones(*case) < 2 * truth


def test_no_circuit_is_propagated_beside_an_evolution_without_values(monkeypatch, caplog):
    pytest.importorskip("monoprop")
    h, budget = ising((5, 6))[0], Budget(1)
    simulators = [PauliPropagation(Workload(h, (0,) * 30, "qubits", budget=budget))]
    wanted = default_observables(h, "Z", reach=1)
    comparison = Comparison(simulators, 2, wanted, budget, precision=0.1, safety=2)
    monkeypatch.setattr(PauliPropagation, "after", lambda *_: pytest.fail("it was propagated"))
    with caplog.at_level("DEBUG", "cirq_thrift"), pytest.raises(OutOfReach, match="no further"):
        comparison.of(Schedule(30), simulators, wanted.strings)
    assert "refinement 0: within inf" in caplog.text


def test_a_plan_on_a_bound_says_so():
    h = random_strings(30, 12, 8)
    with pytest.warns(UserWarning, match="its error is a bound"):
        assert ct.plan(h, 0.1, error=0.1, method="trotter1").error.kind == "bound"
    with pytest.raises(ValueError, match="The cause: no simulation or estimate"):
        ct.plan(h, 100, error=1e-6, method="trotter1")


def test_pairs_that_vanish_in_some_letters_do_not_hide_others(only):
    pytest.importorskip("monoprop")
    h = grid((1, 10), XY, periodic=True)
    singles = [Q(f"{letter}{site}") for letter in "XZ" for site in range(10)]
    wanted = [Q("Z0 Z3"), *singles, *(Q(f"Z{k} X{(k + 2) % 10}") for k in range(10))]
    wanted += [Q(f"X{k} Z{(k + 2) % 10}") for k in range(10)]
    true = ct.exact_values(h, [0.6], initial_state="neel", observables=wanted).exact
    only("Pauli propagation")
    found = ct.exact_values(h, [0.6], initial_state="neel", observables=wanted).exact
    assert abs(true[0] - true[11] * true[14]) > 0.01
    np.testing.assert_allclose(found, true, atol=3e-3)


def test_a_task_that_outgrows_its_total_still_obeys_the_budget():
    with Budget(2).task("work", 1) as done:
        done(1.0)
        with pytest.raises(OutOfReach, match="no further"):
            done(1.5)


def test_an_observable_is_not_a_name():
    with pytest.raises(TypeError, match="must be operators"):
        ct.exact_values(ct.ising(3, 1), [1], initial_state="neel", observables="magnetisation")
