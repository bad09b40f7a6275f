import json
import math
import re
import subprocess
import sys
from pathlib import Path

import cirq
import pandas as pd
import pytest
import release
from oracle import Q, error

import cirq_thrift as ct
from cirq_thrift._cli.parser import make_parser

ISING = "ising --shape 4 --coupling 0.3 --time 1"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "cirq_thrift", "build", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "examples:" in done.stdout
    assert "numpy" not in done.stderr


@pytest.mark.slow
def test_every_example_runs(run):
    for line in make_parser().epilog.splitlines()[1:]:
        status, out, err = run(
            line.strip().removeprefix("cirq-thrift") + " --repetitions 100" * (" run " in line)
        )
        assert (status, err) == (0, "")
        assert out
    assert set(pd.read_csv("data.csv").observable) == {"magnetisation", "correlation"}
    assert Path("data.png").read_bytes().startswith(b"\x89PNG")


def test_build_then_verify(run):
    _, out, _ = run("build operator.txt --time -2 --error 1e-3 --gateset cz -o c.json --json")
    circuit, report = cirq.read_json("c.json"), json.loads(out)
    assert report["two_qubit_depth"] == ct.count_resources(circuit).two_qubit_depth
    measured = error(circuit, Q("X0 X1", 0.3) + Q("Y1 Y2", 0.3) + Q("Z1"), -2)
    assert measured <= 1e-3
    _, out, _ = run("verify c.json operator.txt --time -2 --json")
    assert json.loads(out)["value"] == pytest.approx(measured, abs=1e-10)


def test_observables_are_planned_for_and_verified(run):
    flags = f"{ISING} --metric observables --initial-state neel --observable 'Z0 Z1' --json"
    flags += " --observable '0.5 [X1 X2]' --observable operator.txt"
    planned = json.loads(run(f"plan {flags} --steps 1 -o c.json")[1])
    own = [Q("Z0 Z1"), Q("X1 X2", 0.5), ct.read_hamiltonian("operator.txt")]
    options = {"metric": "observables", "initial_state": "neel", "observables": own}
    wanted = ct.plan(ct.ising(4, 0.3), 1, steps=1, **options).error.value
    assert planned["error"]["value"] == pytest.approx(wanted)
    assert json.loads(run(f"verify c.json {flags}")[1])["value"] == pytest.approx(wanted)
    assert "an existing file" in run(f"verify c.json {flags} --observable Q1")[2]


@pytest.mark.slow
def test_a_mitigated_run_is_saved_and_read_again(run):
    line = "run ising --shape 3 --coupling 0.5 --times 1 --initial-state neel --path shots.jsonl"
    status, out, _ = run(f"{line} --mitigate twirl,readout")
    assert (status, out.splitlines()[0].split(",")[-1]) == (0, "systematic")
    assert run(f"{line} --mitigate readout,twirl")[1] == out
    assert "different settings" in run(f"{line} --mitigate")[2]
    assert "separate files" in run(f"{line} -o shots.jsonl")[2]


def test_files_are_described_and_can_be_restated(run):
    Path("terms.csv").write_text("pauli;coefficient\nXXI;0,5\nIIZ;-1\n")
    _, out, _ = run("build terms.csv --time 1 --steps 1 --reverse-qubits -o c.json")
    assert "qubit 0 as the last letter" in out
    assert error(cirq.read_json("c.json"), Q("X1 X2", 0.5) - Q("Z0"), 1) < 1e-12
    assert "qubit 0 as the first letter" in run("describe terms.csv")[1]
    Path("hop.txt").write_text("1 [0^ 2] +\n1 [2^ 0]")
    assert json.loads(run("describe hop.txt --json")[1])["particles"] == "spinless"
    stated = "--spin-layout up_then_down --num-qubits 8 --shape 2x2"
    assert json.loads(run(f"describe hop.txt {stated} --json")[1])["sites"][1] == [1, 5]
    chain = "describe hubbard --sites 2 --tunneling 1"
    assert "up modes, then down" in run(chain)[1]
    assert "order: OpenFermion's" in run(f"{chain} --jordan-wigner openfermion")[1]


@pytest.mark.slow
def test_hubbard_lattices(run):
    flags = "--shape 2x3 --periodic --spinless --tunneling 0.6+0.8j --coulomb 1,2,3,1,2,3,1,2,3"
    assert run(f"build hubbard {flags} --time 0.5 --error 1e-3 -o c.json")[0] == 0
    model = ct.fermi_hubbard((2, 3), 0.6 + 0.8j, [1, 2, 3] * 3, periodic=True, spinless=True)
    assert error(cirq.read_json("c.json"), model, 0.5) <= 1e-3
    state = "--initial-state 'holes=1 doublons=2'"
    run(f"build hubbard --shape 2x2 --tunneling 1 --time 0 --steps 1 {state} -o c.json")
    assert abs(cirq.read_json("c.json").final_state_vector()[0b10_00_11_10]) == pytest.approx(1)


@pytest.mark.slow
def test_device_round_trip(run):
    model = "heisenberg --shape 3 --coupling 0.2 --fields -1,0.5,2 --time 1"
    _, out, _ = run(
        f"build {model} --steps 9 --device weber --avoid '4,5 4,3-4,4' -o c.json --draw c.svg"
    )
    report = dict(line.split(":", 1) for line in out.splitlines())
    assert report["method"].strip() == "thrift2"
    _, out, _ = run(f"verify c.json {model} --qubits '{report['placement']}' --json")
    assert json.loads(out)["value"] < 1e-3
    _, out, _ = run(f"plan {model} --device weber --json --plot p.pdf")
    assert 0 < json.loads(out)["noise"]["total"] < 1
    assert Path("c.svg").stat().st_size and Path("p.pdf").stat().st_size


@pytest.mark.parametrize(
    "line",
    [
        "",
        "build",
        f"build {ISING}",
        f"build {ISING} --steps two",
        f"build {ISING} --steps 1000000000000",
        f"build {ISING} --steps 1 --method trotter3",
        f"build {ISING} --steps 1 --tunneling 1",
        f"build {ISING} --steps 1 --fields 0,5",
        f"build {ISING} --steps 1 --fields ''",
        f"build {ISING} --steps 1 -o missing/c.json",
        f"build {ISING} --steps 1 -o c.txt",
        f"build {ISING} --steps 1 --initial-state up=a",
        f"build {ISING} --steps 1 --device weber --avoid four",
        "build ising --shape 4y4 --coupling 1 --time 1 --steps 1",
        "build hubbard --sites 4 --time 1 --steps 1",
        "build hubbard --shape 2x2 --tunneling 1 --time 1 --steps 1 --initial-state holes=4",
        f"build {ISING} --steps 1 --spinless",
        "build isnig --time 1 --steps 1",
        "build . --time 1 --steps 1",
        f"verify operator.txt {ISING}",
        f"verify symbolic.json {ISING}",
        "run ising --shape 3 --coupling 1 --times 0:1 --initial-state neel",
        "devices sycamore",
        "describe operator.txt --reverse-qubits",
        "describe operator.txt --particles bosons",
        "describe operator.txt --shape 2x2",
        "describe symbolic.json",
        "describe ising --shape 4 --coupling 1 --particles spinful",
        "build ising --shape 2 --coupling 1 --time 1 --steps 1 --qubits '1,1-1,2 1,3'",
        "exact ising --shape 3 --coupling 1 --times 1 --initial-state ground_state=1",
    ],
)
def test_bad_input_gives_one_line(run, line):
    Path("symbolic.json").write_text('{"cirq_type": "sympy.Add", "args": ["1", "2"]}')
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert err.startswith("cirq-thrift: error: ")
    assert err.count("\n") == 1
    assert "; " in err


@pytest.mark.slow
def test_every_flag_with_one_value_is_refused_a_second(run):
    tried = set()
    for command, flags in release.flags().items():
        for flag, (kind, *_) in flags.items():
            if kind == "_StoreAction" and flag.startswith("-"):
                status, _, err = run(f"{command} {flag} 1 {flag} 2")
                assert status == 2
                assert re.search(f"{flag}.* may be given once, got .*1.* and then .*2", err)
                tried.add(flag)
    assert {"--probe", "--butterfly", "--seed", "--mitigate", "-o", "--time"} <= tried
    assert "given once" in run("describe ising --shape 2 --sites 3 --coupling 1")[2]


def test_a_kind_of_occupation_is_refused_a_second_list(run):
    model = "hubbard --sites 2 --tunneling 1 --time 1 --steps 1"
    assert "each kind once" in run(f"build {model} --initial-state 'up=0 up=1'")[2]


def test_negative_values_are_not_taken_for_flags(run):
    flags = "--shape 2 --coupling -1e-1 --fields -1,-.5 --time -2e0 --error 1e-6"
    assert run(f"build heisenberg {flags} -o c.json")[0] == 0
    assert error(cirq.read_json("c.json"), ct.heisenberg(2, -0.1, [-1, -0.5]), -2) <= 1e-6


def test_reversing_the_qubits_reverses_every_file_of_words(run):
    Path("h.txt").write_text("1 IX\n0.5 ZI")  # Qubit 0 turns, and qubit 1 stays.
    Path("words.txt").write_text("1 IZ")
    Path("numbered.txt").write_text("1 Z0")
    flags = "--times 1 --initial-state 00 --observable words.txt --observable numbered.txt"
    assert run(f"exact h.txt --reverse-qubits {flags} -o a.csv")[0] == 0
    assert list(pd.read_csv("a.csv").exact) == pytest.approx([math.cos(2)] * 2)


@pytest.mark.parametrize("angle", ["NaN", "Infinity", "null", '"half"'])
def test_a_circuit_with_an_angle_that_is_no_number_is_refused(run, angle):
    text = cirq.to_json(cirq.Circuit(cirq.CZ(*cirq.LineQubit.range(2)) ** 0.25))
    Path("c.json").write_text(text.replace("0.25", angle))
    status, _, err = run("verify c.json ising --shape 2 --coupling 1 --time 1")
    assert status == 2
    assert "c.json must hold a circuit" in err
