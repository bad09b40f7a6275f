"""Searches that once could take minutes. Work is counted here; the benchmarks time it."""

import collections
import itertools
import types

import cirq
import numpy as np
import pytest
from common import long_range, windows_alone
from oracle import error, fields
from scipy.linalg import expm

import cirq_thrift as ct
from cirq_thrift._accuracy.matrices import SectorEngine
from cirq_thrift._compression.compressor import Compressor
from cirq_thrift._experiments import planning_designer
from cirq_thrift._hamiltonians.fermions.free_fermions import find_free_chain
from cirq_thrift._planning import routing
from cirq_thrift._planning.backend import Backend
from cirq_thrift._simulation.vectors import krylov

CHAIN = ct.heisenberg(5, 0.125, fields(5))


def counted(monkeypatch, owner, name):
    calls, original = collections.Counter(), getattr(owner, name)

    def counting(*arguments, **options):
        calls[name] += 1
        return original(*arguments, **options)

    monkeypatch.setattr(owner, name, counting)
    return calls


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["spectral", "infidelity"])
@pytest.mark.parametrize(("power", "letters"), [(1.0, "X"), (2.0, "XY")])
def test_long_range_estimates_lean_high(metric, power, letters):
    h = long_range(13, power, letters)
    with windows_alone():
        plan = ct.plan(h, 0.4, method="thrift2", steps=4, metric=metric)
    assert plan.error.kind == "estimate"
    assert (
        1
        <= plan.error.value / ct.verify(plan.circuit, h, 0.4, metric, engine="sampled").value
        <= 1.8
    )


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("size", "most"), [(6, 1.001), (40, 4)])
def test_a_far_extrapolation_is_true(size, most):
    """Equal couplings of all pairs act within the states of each total spin."""
    time, worst = 0.02, 0.0
    for spin in np.arange(1, size // 2 + 1):
        m = np.arange(-spin, spin + 1)
        raising = np.diag(np.sqrt(spin * (spin + 1) - m[:-1] * (m[:-1] + 1)), -1)
        field, pairs = np.diag(2.0 * m), np.linalg.matrix_power(raising + raising.T, 2) / 2
        half, whole = expm(-0.5j * time * field), expm(-1j * time * (field + pairs))
        worst = max(worst, np.linalg.norm(half @ expm(-1j * time * pairs) @ half - whole, 2))
    plan = ct.plan(long_range(size, 0.0), time, method="outer:strang", steps=1)
    assert plan.error.confirmed == (size == 6)
    assert 0.999 * worst <= plan.error.value <= most * worst


@pytest.mark.parametrize("goal", [{"error": 1e-3}, {"max_depth": 40}, {"device": "willow_pink"}])
def test_a_time_budget_ends_any_search_with_a_true_figure(goal):
    with pytest.warns(UserWarning, match="time budget"):
        hurried = ct.plan(CHAIN, 4, time_budget=1e-9, **goal)
    assert len(hurried.candidates) < 4
    assert hurried.depth <= goal.get("max_depth", np.inf)
    if "error" in goal:
        assert error(hurried.circuit, CHAIN, 4) == pytest.approx(hurried.error.value)
        assert hurried.error.value <= goal["error"]


def test_the_layout_counts_towards_the_budget(monkeypatch):
    now, lay_out = [0.0], routing.best_offer

    def for_a_minute(*arguments, **options):
        now[0] += 60
        return lay_out(*arguments, **options)

    monkeypatch.setattr(
        "cirq_thrift._runtime.time", types.SimpleNamespace(monotonic=lambda: now[0])
    )
    monkeypatch.setattr(routing, "best_offer", for_a_minute)
    assert len(ct.plan(CHAIN, 4, error=0.01, time_budget=70).candidates) > 10
    with pytest.warns(UserWarning, match="time budget"):
        assert len(ct.plan(CHAIN, 4, error=0.01, time_budget=50).candidates) < 4


def test_an_ample_budget_changes_nothing():
    options = {"error": 0.01, "exclude": ["magnus", "inner", "outer"]}
    assert ct.build_circuit(CHAIN, 4, time_budget=1e4, **options) == ct.build_circuit(
        CHAIN, 4, **options
    )


@pytest.mark.slow
def test_a_huge_depth_stops_at_the_precision_floor(monkeypatch):
    calls = counted(monkeypatch, SectorEngine, "error")
    plan = ct.plan(ct.heisenberg(7, 0.125, fields(7)), 4, max_depth=10**9)
    assert plan.error.value < 1e-10
    assert plan.depth < 2000
    assert calls["error"] < 2500


@pytest.mark.parametrize("width", [2, 4, 7])
def test_narrow_blocks_are_ruled_out_by_a_true_bound(width):
    h = ct.ising(24, 0.5)
    bound = Compressor(find_free_chain(h), 3.0, signed=False).out_of_reach(width) / 4
    measured = ct.verify(ct.build_circuit(h, 3.0, method=f"free_fermion@{width}"), h, 3.0).value
    assert measured / 30 < bound <= measured


@pytest.mark.parametrize("rank", [1, 3, 400])
def test_norms_by_iteration(rank):
    rng = np.random.default_rng(rank)
    matrix = rng.normal(size=(400, 2 * rank)).view(complex) @ rng.normal(size=(rank, 400))
    assert krylov.largest_norm(matrix[None]) == pytest.approx(np.linalg.norm(matrix, 2), rel=1e-7)
    assert krylov.largest_norm(0 * matrix[None]) == 0


@pytest.mark.slow
def test_the_times_of_an_experiment_share_their_work(monkeypatch):
    searches, budgets = (
        counted(monkeypatch, planning_designer, "choose"),
        counted(monkeypatch, Backend, "noise"),
    )
    options = {"initial_state": "neel", "device": "willow_pink", "sampler": cirq.Simulator(seed=0)}
    totals = []
    for times in ([4.0], [4.0, 3.0, 4.0, 3.5]):
        ct.run_experiment(CHAIN, times, repetitions=10, **options)
        totals.append(budgets["noise"])
    assert searches["choose"] == 1 + 3
    alone, together = (b - a for a, b in itertools.pairwise([0, *totals]))
    assert together < 2 * alone


@pytest.mark.slow
def test_sharing_changes_no_plan():
    options = {"initial_state": "neel", "device": "willow_pink", "sampler": cirq.Simulator(seed=0)}

    def depths(times):
        table = ct.run_experiment(CHAIN, times, repetitions=10, **options)
        return table.groupby("time")["depth"].first().to_dict()

    assert depths([0.0, 1e-16, np.pi, 4.0]) == depths([1e-16, 0.0]) | depths([np.pi]) | depths(
        [4.0]
    )


def test_what_cannot_be_tuned_is_refused_before_the_search(monkeypatch):
    monkeypatch.delattr("cirq_thrift._planning.search.untuned.trials_of")
    with pytest.raises(ValueError, match="needs an exact figure"):
        ct.plan(ct.heisenberg(63, 0.125, fields(63)), 4, error=0.01, optimize=True, certified=True)
