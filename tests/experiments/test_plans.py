"""Plans are saved whole, and experiments run exactly their circuits."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import cirq
import numpy as np
import openfermion
import oracle
import pandas as pd
import pytest
import sympy
from oracle import Q
from samplers import Recording

import cirq_thrift as ct
from cirq_thrift import _json_values
from cirq_thrift._cli.main import main

CHAIN = ct.heisenberg(4, 0.3, oracle.fields(4))
RUNNABLE = {"initial_state": "neel", "measure": "Z", "device": "willow_pink"}
KINDS = {
    "plain": (CHAIN, {"error": 0.02, "metric": "observables"}),
    "tuned": (CHAIN, {"error": 0.02, "optimize": True}),
    "echo": (
        CHAIN,
        {"steps": 2, "butterfly": -Q("X1"), "initial_state": {"mixture": ["0101", "+0r1"]}},
    ),
    "probe": (
        CHAIN,
        {
            "steps": 2,
            "probe": Q("X1") + Q("Z0", 1j),
            "measure": "X",
            "metric": "observables",
            "observables": {"x": [Q("X0"), Q("X1", 1j)]},
        },
    ),
    "driven": ([CHAIN, (Q("X0"), lambda t: np.cos(3 * t))], {"dt": 0.25, "start_time": 0.3}),
    "cycles": (ct.piecewise([(CHAIN, 0.3), (Q("X0"), 0.2)], repeat=True), {"dt": 0.5}),
    "Fermi sea": (
        ct.fermi_hubbard(3, 1, 2, periodic=True),
        {"steps": 1, "initial_state": {"up": [[1, 1, 1]], "down": [[1, 2, 0]]}},
    ),
    "own formula": (
        CHAIN,
        {"steps": 2, "method": ("trotter", ct.Formula("mine", 2, (0.5, 0.5))), "h0": Q("Z0")},
    ),
}


def plans_of(name):
    hamiltonian, options = KINDS[name]
    return ct.plan_times(hamiltonian, [0.5, 1.0], **RUNNABLE | options)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", KINDS)
def test_saved_plans_are_whole_and_run_as_the_originals_do(name, tmp_path):
    plans = plans_of(name)
    cirq.to_json(plans, tmp_path / "plans.json")
    for copies in (ct.read_json(tmp_path / "plans.json"), pickle.loads(pickle.dumps(plans))):
        assert copies == plans and copies[0] != plans[1]
        for copy, plan in zip(copies, plans):
            assert (copy.circuits, copy.to_dict(), str(copy)) == (
                plan.circuits,
                plan.to_dict(),
                str(plan),
            )
            assert copy.options == plan.options and copy.hamiltonian.sites == plan.hamiltonian.sites
    assert copies[1].plot().lines
    options = {"repetitions": 8000, "mitigate": True, "path": tmp_path / "shots.jsonl"}
    table = ct.run_experiment(plans, **options)
    resumed = ct.run_experiment(ct.read_json(tmp_path / "plans.json"), finish=False, **options)
    pd.testing.assert_frame_equal(resumed, table, atol=1e-8)
    assert table.depth.unique().tolist() == list(dict.fromkeys(plan.depth for plan in plans))
    errors = abs(table.value - table.exact)
    assert (errors < 3 * np.hypot(table.stderr, table.systematic) + 1e-9).mean() > 0.9


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["plain", "echo", "probe", "driven"])
def test_the_table_is_that_of_the_same_circuits_planned_by_the_experiment(name):
    hamiltonian, options = KINDS[name]
    options = RUNNABLE | options | {"error": None, "dt": None, "steps": 2}
    of_plans = ct.forecast(ct.plan_times(hamiltonian, [0.5, 1], **options))
    pd.testing.assert_frame_equal(
        of_plans, ct.forecast(hamiltonian, [0.5, 1], **options), atol=2e-3
    )


def test_exactly_the_plans_circuits_are_sent():
    plans, sampler = plans_of("plain"), Recording()
    ct.run_experiment(ct.read_json(json_text=cirq.to_json(plans)), sampler=sampler)
    assert [circuit for circuit, _, _ in sampler.jobs] == [plan.circuit for plan in plans]


def test_other_observables_get_the_errors_of_the_saved_circuit():
    plan, wanted = ct.plan(CHAIN, 2, steps=2, initial_state="neel", measure="Z"), Q("Z0 Z1 Z3")
    table = ct.forecast(plan, observables=wanted, sampler=cirq.Simulator())
    (found,) = oracle.means_in(plan.circuit[:-1].final_state_vector(dtype=complex), [wanted])
    assert table.raw_bias[0] == pytest.approx(found - table.exact[0], abs=1e-6)
    assert abs(table.raw_bias[0]) > 0.01


@pytest.mark.slow
def test_a_tuned_series_runs_in_a_new_process_without_any_planning(tmp_path):
    options = {"error": 0.01, "metric": "observables", "optimize": True}
    plans = ct.plan_times(ct.heisenberg(6, 0.25, oracle.fields(6)), [2, 3], **RUNNABLE, **options)
    assert all(plan.method.startswith("optimised") for plan in plans)
    cirq.to_json(plans, tmp_path / "plans.json")
    script = (
        "import cirq_thrift as ct; from cirq_thrift._planning.request import Request\n"
        "del Request.problem\n"
        "ct.run_experiment(ct.read_json('plans.json'), mitigate=True).to_csv('table.csv')"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    table = pd.read_csv(tmp_path / "table.csv")
    np.testing.assert_allclose(
        table.value, ct.run_experiment(plans, mitigate=True).value, atol=1e-9
    )
    assert table.method.unique().tolist() == list(dict.fromkeys(plan.method for plan in plans))


def test_the_command_saves_and_runs_plans(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    model = "ising --shape 3 --coupling 0.5 --device willow_pink --initial-state neel --measure Z"
    assert main(f"plan {model} --times 0.5,1 --dt 0.5 --save plans.json".split()) == 0
    assert "time 1: thrift2, 2 steps" in capsys.readouterr().out
    assert main(["run", "plans.json", "-o", "table.csv"]) == 0
    wanted = ct.run_experiment(ct.read_json("plans.json"))
    np.testing.assert_allclose(pd.read_csv("table.csv").value, wanted.value)
    assert main(["forecast", "plans.json"]) == 0 and "raw_bias" in capsys.readouterr().out
    for stray in ("--steps 2", "--shape 3", "--times 1", "-o plans.json"):
        assert main(f"run plans.json {stray}".split()) == 2
    assert main(["describe", "plans.json"]) == 2 and len(ct.read_json("plans.json")) == 2


def planned(hamiltonian=CHAIN, time=1, **changes):
    return ct.plan(hamiltonian, time, **{"steps": 1} | RUNNABLE | changes)


def first_pair(plan):
    return next(op.qubits for op in plan.circuit.all_operations() if len(op.qubits) == 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: run(planned(measure=None)), "no measure; plan again with.*measure='Z'"),
        (lambda run: run(planned(initial_state=None)), "no initial_state; plan again"),
        (lambda run: run(planned(device=None), device="weber"), "made without a device"),
        (lambda run: run(p := planned(), avoid=p.qubits[:1]), "no usable qubit.*plan again"),
        (lambda run: run(p := planned(), avoid=[first_pair(p)]), "no usable coupler"),
        (lambda run: run(planned(device="weber"), device="willow_pink"), "offers cz, and not"),
        (lambda run: run([planned(), planned(2 * CHAIN, 2)]), "differ in their Hamiltonian"),
        (lambda run: run([planned(), planned(measure="X")]), "differ in their measure"),
        (lambda run: run([planned(), CHAIN]), "must hold nothing else"),
        (lambda run: run(planned(), error=0.1), "got error= beside them"),
        (lambda run: run(planned(), [1]), "their own times"),
        (lambda run: run(planned(), observables=Q("X0")), "what the plans measure"),
        (lambda run: run(planned(), mitigate=["train"]), "needs other circuits"),
        (lambda run: run(planned(device=None), mitigate=True), "needs native gates"),
    ],
)
def test_plans_that_cannot_run_are_refused_before_any_job(call, message):
    sampler = Recording()
    with pytest.raises((TypeError, ValueError), match=message):
        call(
            lambda *arguments, **options: ct.run_experiment(*arguments, sampler=sampler, **options)
        )
    assert not sampler.jobs


def test_a_file_of_shots_belongs_to_its_plans(tmp_path):
    ct.run_experiment(planned(), path=tmp_path / "shots.jsonl")
    with pytest.raises(ValueError, match="different settings"):
        ct.run_experiment(planned(steps=2), path=tmp_path / "shots.jsonl")


@pytest.mark.parametrize(
    "hamiltonian",
    [
        ct.ising((2, 3), 1e-12),
        ct.fermi_hubbard(3, 1 + 0.5j, 2),
        ct.as_hamiltonian(cirq.X(cirq.NamedQubit("a")) * cirq.Y(cirq.GridQubit(1, 2)) + 2),
        ct.as_hamiltonian(
            openfermion.FermionOperator("0^ 2") + openfermion.FermionOperator("2^ 0"), num_qubits=4
        ),
        KINDS["cycles"][0],
    ],
    ids=repr,
)
def test_hamiltonians_are_saved_with_what_was_recognised(hamiltonian, tmp_path):
    cirq.to_json(hamiltonian, path := tmp_path / "h.json")
    for copy in (ct.read_json(path), cirq.read_json(path), ct.read_hamiltonian(path)):
        assert copy == hamiltonian and str(copy) == str(hamiltonian)
        assert ct.build_circuit(copy, 1, steps=1) == ct.build_circuit(hamiltonian, 1, steps=1)


def test_values_of_version_1_still_open_and_run():
    hamiltonian, gate, echo, correlator = ct.read_json(
        Path(__file__).parent.parent / "data" / "values_v1.json"
    )
    assert hamiltonian == ct.fermi_hubbard(2, 1, 4) and hamiltonian.jordan_wigner == "up_then_down"
    assert gate == ct.Evolution(
        ct.piecewise([(Q("X0"), 1), (Q("Z0 Z1"), 2)]), 2 * sympy.Symbol("t"), steps=2
    )
    for plan in (echo, correlator):
        table = ct.run_experiment(plan, sampler=cirq.Simulator(seed=0), repetitions=20_000)
        assert (abs(table.value - table.exact) < 4 * np.hypot(table.stderr, table.systematic)).all()
        assert 0.1 < abs(table.exact[0]) < 0.95


def test_functions_are_not_saved():
    with pytest.raises(ValueError, match=r"Python function.*save a plan"):
        cirq.to_json(ct.as_hamiltonian(KINDS["driven"][0]))
    hamiltonian = ct.read_json(json_text=cirq.to_json(plans_of("driven")[1])).hamiltonian
    assert hamiltonian.at(1.0).terms[((0, "X"),)] == pytest.approx(np.cos(3))
    with pytest.raises(ValueError, match=r"known from t = 0\.3 to 1\.3"):
        ct.build_circuit(hamiltonian, 2, steps=1)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "must be whole JSON"),
        (lambda text: text.replace('"time": 1.0', '"time": 2.0'), "damaged .*checksum"),
        (lambda text: text.replace('"data"', '"date"'), "damaged"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "upgrade cirq_thrift"),
        (lambda text: cirq.to_json(cirq.Circuit()), "got 'Circuit'; use cirq.read_json"),
    ],
)
def test_a_damaged_file_is_refused(damage, message, tmp_path):
    (path := tmp_path / "plan.json").write_text(damage(cirq.to_json(planned())))
    with pytest.raises(ValueError, match=f"plan.json.*{message}"):
        ct.read_json(path)


def test_a_file_that_a_tool_has_reformatted_reads_the_same(tmp_path):
    data = json.loads(
        cirq.to_json(plan := planned()),
        parse_float=lambda x: int(float(x)) if x.endswith(".0") else float(x),
    )
    (path := tmp_path / "plan.json").write_text(
        json.dumps(data, sort_keys=True, indent=1), "utf-16", newline="\r\n"
    )
    assert ct.read_json(path).circuit == plan.circuit


def test_text_in_a_file_is_never_evaluated(tmp_path):
    entry = json.loads(cirq.to_json(ct.Evolution(CHAIN, sympy.Symbol("t"))))
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    entry["data"]["time"] = json.dumps({"cirq_type": "sympy.Add", "args": [code, code]})
    with pytest.raises(ValueError, match="damaged"):
        ct.read_json(json_text=json.dumps(entry | _json_values.wrapped(entry["data"])))
    assert not (tmp_path / "ran").exists()
