import json
import re
import sys
import threading

import numpy as np
import openfermion
import pytest
from oracle import Q, error, exact, fields, infidelity, molecule, unitary
from reference import LEAST_DEPTH, PROBLEMS, STEPS_NEEDED

import cirq_thrift as ct

HEISENBERG = ct.heisenberg(5, 0.25, fields(5))


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.slow
def test_steps_for_each_method(problem):
    h, time = PROBLEMS[problem]
    for method, steps in STEPS_NEEDED[problem].items():
        plan = ct.plan(h, time, method=method, error=0.01, blocks="exact")
        assert plan.steps <= steps
        assert (plan.method, plan.error.kind) == (method, "exact")
        assert plan.error.value <= 0.01


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.slow
def test_shallowest_formula(problem):
    h, time = PROBLEMS[problem]
    plan = ct.plan(h, time, error=0.01, exclude="free_fermion")
    assert ct.count_resources(plan.circuit).two_qubit_depth == plan.depth <= LEAST_DEPTH[problem]
    small = h.num_qubits < 10
    measured = error(plan.circuit, h, time) if small else ct.verify(plan.circuit, h, time).value
    assert measured == pytest.approx(plan.error.value, rel=1e-6)
    assert measured <= 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("h", "gateset"),
    [(HEISENBERG, "sycamore"), (ct.fermi_hubbard(3, 0.1), None), (molecule(), "cz")],
)
def test_error_and_depth_targets_agree(h, gateset):
    plan = ct.plan(h, -3, error=1e-3, gateset=gateset)
    assert error(plan.circuit, h, -3) <= 1e-3
    assert ct.count_resources(plan.circuit).two_qubit_depth == plan.depth
    within = ct.plan(h, -3, max_depth=plan.depth, gateset=gateset)
    assert ct.count_resources(within.circuit).two_qubit_depth <= plan.depth
    assert (
        error(within.circuit, h, -3)
        <= 1e-3
        < ct.plan(h, -3, max_depth=plan.depth - 1, gateset=gateset).error
    )


@pytest.mark.slow
def test_candidates_can_be_rebuilt_by_name():
    plan = ct.plan(HEISENBERG, 4, error=1e-3)
    assert len({c.method.split("@")[0] for c in plan.candidates}) > 40
    for c in plan.candidates[:8]:
        circuit = ct.build_circuit(HEISENBERG, 4, method=c.method, steps=c.steps)
        assert error(circuit, HEISENBERG, 4) == pytest.approx(c.error.value)
    assert ct.build_circuit(HEISENBERG, 4, error=1e-3) == plan.circuit


def test_infidelity_target():
    plan = ct.plan(HEISENBERG, 4, error=1e-5, metric="infidelity")
    measured = infidelity(unitary(plan.circuit), exact(HEISENBERG, 4))
    assert measured == pytest.approx(plan.error.value)
    assert 1e-7 < measured <= 1e-5


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("h", "time", "depth"),
    [
        (Q("X0") + Q("Z1"), 1, 0),
        (ct.ising(30, 1, 0), 50, 2),
        (HEISENBERG, 0, 0),
        (ct.ising(2, 1), 9, 1),
    ],
)
@pytest.mark.parametrize("goal", [{"error": 1e-9}, {"max_depth": 1000}])
def test_exactly_solvable_cases_take_the_least_depth(h, time, depth, goal):
    plan = ct.plan(h, time, **goal)
    assert (plan.depth, plan.error.value) == (depth, pytest.approx(0, abs=1e-10))


def test_spare_depth_is_not_spent_on_rounding():
    plan = ct.plan(HEISENBERG, 1, max_depth=10**9, method="thrift8")
    assert plan.depth < 2000
    assert error(plan.circuit, HEISENBERG, 1) < 1e-11


@pytest.mark.slow
def test_a_misled_screen_does_not_cost_depth():
    h = ct.fermi_hubbard(12, [0.1, 0.2, 0, 0.1, 0.3, 0.1, 0.1, 0, 0.1, 0.2, 0.3])
    rival = ct.plan(h, 2, error=0.01, method="inner:blanes_moan4")
    assert ct.plan(h, 2, error=0.01).depth <= rival.depth


def test_targets_out_of_reach():
    with pytest.raises(ValueError, match=r"best reachable spectral figure is \S+e-1[23]"):
        ct.plan(HEISENBERG, 4, error=1e-18)
    with pytest.raises(ValueError, match=r"best reachable.*e-07 \(trotter1"):
        ct.plan(HEISENBERG, 1, error=1e-12, method="trotter1")
    with pytest.raises(ValueError, match="at least 31"):
        ct.plan(HEISENBERG, 4, max_depth=30, method="thrift8")
    for options in (
        {},
        {"steps": 2, "error": 0.1},
        {"error": 0},
        {"error": 0.1, "metric": "trace"},
    ):
        with pytest.raises(ValueError, match="must"):
            ct.plan(HEISENBERG, 4, **options)
    with pytest.raises(TypeError, match=r"plan.*eror=; the nearest is error="):
        ct.plan(HEISENBERG, 4, eror=0.1)


@pytest.mark.slow
def test_systems_without_windows():
    """A hub has too many neighbours for a window, and its leaves too few for a long-range one."""
    h = Q("Z0") + sum(Q(f"X0 X{j}", 0.5 / j) + Q(f"Z{j}", 0.1 * j) for j in range(1, 14))
    plan = ct.plan(h, 0.5, error=1e-3, method="thrift2", metric="infidelity")
    assert plan.error.kind == "sampled"
    ring = openfermion.fermi_hubbard(15, 1, 0.2, 1.0)
    plan = ct.plan(ring, 1, error=0.05, method="trotter2@ladders")
    assert plan.error.kind == "bound"
    assert 0.02 < plan.error.value <= 0.05


def test_a_plan_shows_itself():
    plan = ct.plan(HEISENBERG, 4, error=1e-3)
    for text in (str(plan), plan._repr_html_()):
        assert all(word in text for word in (plan.method, str(plan.depth), "exact", "chosen"))
    assert json.loads(json.dumps(plan.to_dict()))["error"]["value"] == plan.error.value
    *curves, star = plan.plot().lines
    assert star.get_xydata().tolist() == [[plan.depth, plan.error.value]]
    assert all(np.diff(curve.get_ydata())[-1] < 0 for curve in curves)


def test_progress_shows_on_a_terminal_only(monkeypatch, capsys):
    from cirq_thrift._runtime import progress

    assert progress("work", range(3)).disable
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert not progress("work", range(3)).disable


def test_long_work_shows_its_seconds(monkeypatch, capsys):
    from cirq_thrift import _runtime

    shown, write = threading.Event(), sys.stderr.write
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr(
        "sys.stderr.write", lambda text: (write(text), " s" in text and shown.set())
    )
    monkeypatch.setattr(_runtime, "_PROGRESS_SECONDS", 0.001)
    with _runtime.showing_time("work"):
        shown.wait(60)
    assert re.search(r"work: \d+ s", capsys.readouterr().err)
