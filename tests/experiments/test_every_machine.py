"""Without a budget, no result depends on the clock or the cores. With one, the clock ends it."""

import itertools
import time
import types

import cirq
import loky
import numpy as np
import pandas as pd
import pytest
from lattice_instances import ising
from oracle import Q, fields

import cirq_thrift as ct
from cirq_thrift import _checks, _memory, _runtime
from cirq_thrift._experiments.results.exact import ExactValues
from cirq_thrift._hardware.chip import load_chip
from cirq_thrift._hardware.virtual_machine import VirtualMachine

NEEL = {"initial_state": "neel"}


@pytest.fixture
def slow_down(monkeypatch):
    """Makes so many seconds pass at every look at the clock."""

    def slow_down(seconds):
        looks = itertools.count()
        clock = types.SimpleNamespace(monotonic=lambda: seconds * next(looks))
        monkeypatch.setattr(_runtime, "time", clock)
        monkeypatch.setattr(_runtime, "_COMPILING", types.SimpleNamespace(seconds=0.0))

    return slow_down


@pytest.fixture
def set_cores(monkeypatch):
    def set_cores(count):
        monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
        monkeypatch.setattr(loky, "cpu_count", lambda: count)
        _runtime.cores.cache_clear()

    yield set_cores
    _runtime.cores.cache_clear()


def exact_column(h, times):
    options = {"steps": 1, "repetitions": 2, "sampler": cirq.ZerosSampler()}
    return ct.run_experiment(h, times, **options, **NEEL)[["exact"]]


@pytest.mark.parametrize("table_of", [lambda *given: ct.exact_values(*given, **NEEL), exact_column])
def test_a_slow_machine_gets_the_same_table(only, slow_down, table_of):
    only("matrix product state")
    h = ct.heisenberg(8, 0.3, fields(8))
    usual = table_of(h, [0.3])
    slow_down(100)
    pd.testing.assert_frame_equal(table_of(h, [0.3]), usual, check_exact=True)
    assert usual.exact.notna().all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("h", "times"),
    [
        (ct.heisenberg(40, 0.5, [0] * 40), [0.5, 1, 1.5, 2]),
        (ct.heisenberg(50, 0.125, fields(50)), [2, 4, 6, 8]),
    ],
)
def test_the_default_budget_fills_the_tables_of_long_chains(slow_down, h, times):
    slow_down(100)
    assert ct.exact_values(h, times, **NEEL).exact_error.max(skipna=False) < 0.005


@pytest.mark.slow
def test_many_cores_need_no_more_memory_for_clusters(only, monkeypatch, set_cores):
    only("cluster expansion")
    monkeypatch.setattr(_checks, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(_memory, "limit_bytes", lambda: 2**24)
    monkeypatch.setattr("cirq_thrift._simulation.clusters.simulator._WORTH_THREADS", 0)
    (h, zeros), tables = ising((4, 4)), []
    for count in (1, 1024):
        set_cores(count)
        tables.append(ct.exact_values(h, [0.2], initial_state=zeros))
        pd.testing.assert_frame_equal(tables[-1], tables[0], check_exact=True)
    assert tables[0].exact.notna().all()


def test_the_noisy_machine_gives_the_same_shots_on_any_cores(set_cores):
    plan = ct.plan(ct.ising(4, 0.5), 1, steps=2, device="willow_pink", measure="Z", **NEEL)
    rates, shots = load_chip("willow_pink", None, None).rates, []
    for count in (1, 10**6):
        set_cores(count)
        shots.append(VirtualMachine(rates, plan.qubits, 0).run(plan.circuit, repetitions=300))
    assert shots[0] == shots[1]
    assert len(shots[0].data.drop_duplicates()) > 4


@pytest.mark.parametrize(
    ("h", "duration"),
    [
        (ct.heisenberg(14, 0.5, fields(14)), 1e7),
        (ct.fermi_hubbard((2, 3), 1, 4), 1e7),
        (ct.ising(3000, 0.1), 1),
        (ct.ising((6, 6), 1), 1),
    ],
)
def test_a_budget_ends_every_simulator(slow_down, h, duration):
    slow_down(0.01)
    with pytest.warns(UserWarning, match="are NaN.*larger time_budget"):
        table = ct.exact_values(h, [duration], time_budget=2, observables=Q("Z5"), **NEEL)
    assert table.exact.isna().all()
    assert _runtime.time.monotonic() < 1.5 * 2 + 2


def test_a_budget_ends_work_without_checkpoints_and_keeps_earlier_times(slow_down, monkeypatch):
    outward, hanging = ExactValues._outward, [True]

    def hang_after_the_positive_times(computation, member, times, budget):
        if times[0] > 0:
            return outward(computation, member, times, budget)
        slow_down(1e9)
        while hanging:
            time.sleep(0.01)
        return None

    slow_down(0)
    monkeypatch.setattr(ExactValues, "_outward", hang_after_the_positive_times)
    h = Q("X0") + Q("Z0 Z1", 1e-9)
    with pytest.warns(UserWarning, match="budget of 2 s has run out"):
        table = ct.exact_values(h, [1, -1], time_budget=2, observables=Q("Z0"), **NEEL)
    hanging.clear()
    np.testing.assert_allclose(table.exact, [np.cos(2), np.nan], atol=1e-6)


def test_a_table_too_large_for_its_budget_is_refused():
    with pytest.raises(ValueError, match=r"within 2 s.*200,010,000 rows.*pass observables="):
        ct.exact_values(ct.ising(20000, 0.1), [1], time_budget=2, **NEEL)
