import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cirq
import numpy as np
import openfermion
import pytest
import release
from cirq_google import engine
from openfermion.hamiltonians import RichardsonGaudin
from oracle import Q, error
from pulses import square
from qiskit.quantum_info import SparsePauliOp

import cirq_thrift as ct

PROBLEMS = {f"J={j}": (ct.ising(3, j), 1.0) for j in (0.1, 0.2)}
METHODS = ["trotter2", "thrift2"]
VERSION_1 = Path(__file__).parents[1] / "data" / "sweep_v1.jsonl"


class Counting(ThreadPoolExecutor):
    def __init__(self):
        super().__init__(1)
        self.submitted = 0

    def submit(self, *args):
        self.submitted += 1
        return super().submit(*args)


def run(path, **options):
    with Counting() as executor:
        table = ct.sweep(PROBLEMS, METHODS, path=path, executor=executor, **{"steps": 2} | options)
    return table, executor.submitted


def assert_right(table):
    assert list(zip(table.problem, table.method)) == [(p, m) for p in PROBLEMS for m in METHODS]
    for row in table.itertuples():
        h, time = PROBLEMS[row.problem]
        assert row.error == pytest.approx(
            error(ct.build_circuit(h, time, method=row.method, steps=2), h, time)
        )
        assert row.depth == 5


@pytest.mark.slow
def test_local_processes_survive_failing_and_crashing_points():
    parent = os.getpid()
    crashing = [Q("Z0"), (Q("X0"), lambda t: 1.0 if os.getpid() == parent else os._exit(1))]
    problems = {
        "crashes": (crashing, 1),
        "good": ([Q("Z0 Z1"), (Q("X0"), lambda t: t)], 1),
        "bad": (Q("X0", 1j), 1),
    }
    table = ct.sweep(problems, steps=2).set_index("problem")
    assert "Hermitian" in table.failure["bad"]
    assert "Terminated" in table.failure["crashes"]
    assert (table.depth["good"], table.failure.isna()["good"]) == (1, True)


@pytest.mark.slow
def test_dask_cluster():
    from dask.distributed import Client, LocalCluster

    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        assert_right(ct.sweep(PROBLEMS, METHODS, executor=client.get_executor(), steps=2))


def test_resumes_from_a_cut_anywhere(tmp_path):
    path = tmp_path / "sweep.jsonl"
    assert run(path)[1] == 4
    whole = path.read_bytes()
    ends = (np.flatnonzero(np.frombuffer(whole, np.uint8) == 10) + 1).tolist()
    for cut, left in [(ends[0], 4), (ends[1] + 30, 3), (ends[2] - 1, 2), (ends[4], 0)]:
        path.write_bytes(whole[:cut])
        table, submitted = run(path)
        assert submitted == left
        assert_right(table)
        assert sorted(json.loads(line)["point"] for line in path.read_text().splitlines()[1:]) == [
            0,
            1,
            2,
            3,
        ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_version_1_opens(tmp_path, encoding):
    path = tmp_path / "sweep.jsonl"
    path.write_text(VERSION_1.read_text(), encoding, newline="\r\n")
    table, submitted = run(path)
    assert submitted == 0
    assert_right(table)


def test_other_files_are_refused_and_left_alone(tmp_path):
    path = Path(shutil.copy(VERSION_1, tmp_path))
    original = path.read_text()
    for text, options, message in [
        (original, {"steps": 3}, "different settings"),
        (original, {"gateset": "cz"}, "different settings"),
        (original.replace('"version": 1', '"version": 4'), {}, "upgrade"),
        (original.replace('"point": 1', "junk"), {}, "line 3"),
        (original.replace('"point": 1', '"point": 99'), {}, "one of point 99"),
        (original.replace('"depth": 5', '"depth": null'), {}, "line 2"),
        ("my notes", {}, "must be a sweep file"),
    ]:
        path.write_text(text)
        with pytest.raises(ValueError, match=message):
            run(path, **options)
        assert path.read_text() == text


def test_a_changed_drive_counts_as_different_settings(tmp_path):
    def sweep(function):
        problems = {0: ([Q("Z0"), (Q("X0"), function)], 1)}
        return ct.sweep(problems, path=tmp_path / "s", executor=ThreadPoolExecutor(1), steps=1)

    assert sweep(np.cos).seconds[0] == sweep(lambda t: np.cos(t)).seconds[0]
    with pytest.raises(ValueError, match="different settings"):
        sweep(np.sin)


RAINBOW = engine.load_device_noise_properties("rainbow")
CHAIN = openfermion.fermi_hubbard(2, 1, 1.0, 0.0, periodic=False)
RAISE, LOWER = Q("X0") - 1j * Q("Y0"), Q("X0") + 1j * Q("Y0")


def calibrated(**changes):
    return ct.ising(2, 0.3), {"device": "rainbow", "calibration": RAINBOW.with_params(**changes)}


def rotating(speed):
    return [(RAISE, lambda t: np.exp(speed * t)), (LOWER, lambda t: np.exp(-speed * t))]


def hopping(last):
    return openfermion.QuadraticHamiltonian(np.diag([1.0] * 39 + [last]))


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (calibrated(), calibrated(gate_times_ns=2000.0)),
        (calibrated(), calibrated(fsim_errors=cirq.PhasedFSimGate(0.3))),
        *(
            ((first, {}), (second, {}))
            for first, second in [
                (ct.as_hamiltonian(CHAIN), ct.as_hamiltonian(CHAIN, particles="spinless")),
                (rotating(1j), rotating(2j)),
                (ct.as_hamiltonian(rotating(1j)), ct.as_hamiltonian(rotating(2j))),
                ([(Q("X0"), lambda t, args: t)], [(Q("X0"), lambda t, args: 2 * t)]),
                (hopping(1.0), hopping(1 + 1e-9)),
                (SparsePauliOp(["XZ"], [1.0]), SparsePauliOp(["XZ"], [1 + 1e-10])),
                (RichardsonGaudin(0.1, 3), RichardsonGaudin(0.2, 3)),
            ]
        ),
    ],
)
def test_every_setting_that_changes_a_row_is_recorded(tmp_path, first, second):
    def sweep(hamiltonian, options):
        with Counting() as executor:
            problems = {0: (hamiltonian, 1.0, options)}
            table = ct.sweep(problems, path=tmp_path / "s", executor=executor, steps=1)
        assert table.failure.isna().all()
        return executor.submitted

    assert (sweep(*first), sweep(*first)) == (1, 0)
    with pytest.raises(ValueError, match="different settings"):
        sweep(*second)


def test_version_2_opens(tmp_path):
    path = shutil.copy(VERSION_1.with_name("sweep_v2.jsonl"), tmp_path)
    with Counting() as executor:
        assert release.calibrated_sweep(path, executor).depth.tolist() == [6, 4, 9, 1]
    assert executor.submitted == 0


def test_version_1_is_finished_in_the_newest_version(tmp_path):
    path = tmp_path / "sweep.jsonl"
    header, *rows = VERSION_1.read_text().splitlines(keepends=True)
    path.write_text(header + rows[0])
    table, submitted = run(path)
    assert_right(table)
    assert (submitted, run(path)[1]) == (3, 0)
    new_header, first, *_ = path.read_text().splitlines(keepends=True)
    assert ('"version": 3' in new_header, first) == (True, rows[0])


def test_mistakes_are_caught_before_any_work():
    for arguments in [
        {"stepz": 2},
        {},
        {"steps": 2, "methods": ["trotter3"]},
        {"steps": 2, "problems": [1]},
    ]:
        with pytest.raises((ValueError, TypeError), match="must"):
            ct.sweep(**{"problems": PROBLEMS} | arguments)


def pulsed(path, function, methods=("trotter2",)):
    problems = {"pulse": ([ct.ising(3, 0.1), (Q("X0"), function)], 10), "none": PROBLEMS["J=0.1"]}
    with Counting() as executor:
        return ct.sweep(
            problems, methods, path=path, executor=executor, steps=2
        ), executor.submitted


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (square(3.07, 0.05, 0.05), square(3.07, 0.05, 1.5)),
        (square(3.07, 2e-4), square(3.0702, 2e-4)),
        (square(3.07, 0.05), square(3.07, 0.05001)),
        (np.cos, lambda t: np.cos(t) + square(3.07, 2e-4, 1e-6)(t)),
        (square(3.07, 0.05), lambda t: -square(3.07, 0.05)(t)),
    ],
)
def test_a_changed_pulse_counts_as_different_settings(tmp_path, first, second):
    path = tmp_path / "sweep.jsonl"
    assert pulsed(path, first)[1] == 2
    assert pulsed(path, lambda t: first(t) * (1 + 4e-16))[1] == 0  # As on another machine.
    with pytest.raises(ValueError, match="different settings"):
        pulsed(path, second)


def test_a_drive_is_read_once_for_the_file_and_all_methods(tmp_path):
    times = []
    pulsed(tmp_path / "sweep.jsonl", lambda t: times.append(t) or t, METHODS)
    assert 50_000 < len(times) < 52_000


def test_a_drive_that_is_refused_gets_its_row(tmp_path):
    table, _ = pulsed(tmp_path / "sweep.jsonl", lambda t: 0)
    assert "is zero at all" in table.failure[0]
    assert table.failure.isna()[1]


def test_a_pulse_that_version_2_could_not_see_is_planned_again(tmp_path):
    """Release 91b50b7 wrote the file, for a thirtieth of this pulse."""
    path = shutil.copy(VERSION_1.with_name("sweep_pulse_v2.jsonl"), tmp_path)
    saved = [json.loads(line) for line in Path(path).read_text().splitlines()]
    grown = square(3.07, 0.05, 1.5)
    table, submitted = pulsed(path, grown)
    assert submitted == 1
    assert table.error[0] == pytest.approx(pulsed(None, grown)[0].error[0])
    assert table.error[0] != pytest.approx(saved[1]["error"])
    assert table.seconds[1] == saved[2]["seconds"]
    assert pulsed(path, grown)[1] == 0
