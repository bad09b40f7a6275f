"""Time limits and Ctrl-C end work of every kind. No test here waits for the clock."""

import ctypes
import math
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from oracle import fields
from published_instances import gauge_theory

import cirq_thrift as ct
from cirq_thrift import _jit, _runtime
from cirq_thrift._layout.sets import rounds
from cirq_thrift._runtime import OutOfTime, checkpoint, in_threads, interruptible, time_limit


@pytest.fixture(autouse=True)
def ctrl_c_is_heard():
    """A process that is started in the background ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def interrupted(press_ctrl_c):
    press_ctrl_c()
    return np.zeros(3), np.ones(2)


def test_ctrl_c_inside_a_compiled_loop_is_a_keyboard_interrupt():
    press_ctrl_c = ctypes.CFUNCTYPE(None)(("PyErr_SetInterrupt", ctypes.pythonapi))
    loop = _jit.compiled(interrupted)
    for _ in range(3):  # The first call also compiles.
        with pytest.raises(KeyboardInterrupt):
            loop(press_ctrl_c)


def test_ctrl_c_in_the_sat_solver_is_an_interrupt_each_time(monkeypatch):
    check = rounds.z3.Solver.check

    def press_ctrl_c_and_solve(solver, *arguments):
        signal.raise_signal(signal.SIGINT)
        return check(solver, *arguments)

    monkeypatch.setattr(rounds.z3.Solver, "check", press_ctrl_c_and_solve)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            rounds.find_rounds.__wrapped__((((0, "X"), (1, "X"), (2, "X")),), ((0, 1), (1, 2)), 3)


def test_ctrl_c_ends_the_jobs_in_threads():
    ended = threading.Event()

    def job():
        try:
            signal.raise_signal(signal.SIGINT)
            while True:
                checkpoint()
        except OutOfTime:
            ended.set()
            raise

    with pytest.raises(KeyboardInterrupt):
        in_threads([job])
    assert ended.wait(600)


def test_a_time_limit_ends_the_wait_for_a_call_without_checkpoints():
    released = threading.Event()

    def call():
        limit.end = -math.inf
        released.wait()

    with pytest.raises(OutOfTime), time_limit(math.inf) as limit:
        interruptible(call)
    released.set()


LEFT_RUNNING = """
import atexit, threading
from cirq_thrift import _runtime

exiting = threading.Event()
atexit.register(exiting.set)

def call():
    limit.end = 0
    exiting.wait()
    threading.Event().wait(0.3)
    print("finished")

try:
    with _runtime.time_limit(1e9) as limit:
        _runtime.interruptible(call)
except _runtime.OutOfTime:
    print("given up")
"""


@pytest.mark.slow
def test_the_process_does_not_exit_under_a_call_that_is_still_running():
    run = subprocess.run([sys.executable, "-c", LEFT_RUNNING], capture_output=True, check=True)
    assert run.stdout.split() == [b"given", b"up", b"finished"]


def test_a_call_in_a_thread_passes_on_its_result_and_its_exception():
    assert interruptible(lambda: 6 * 7) == 42
    with pytest.raises(ZeroDivisionError):
        interruptible(lambda: 1 / 0)


def test_compiling_does_not_count_against_a_deadline(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(_runtime.time, "monotonic", lambda: now[0])
    deadline = _runtime.Deadline(5)
    with _runtime.numba.core.event.trigger_event("numba:compiler_lock"):
        now[0] += 100
    now[0] += 4
    assert not deadline.passed()
    now[0] += 2
    assert deadline.passed()


@pytest.mark.parametrize(
    ("h", "options"),
    [
        (ct.heisenberg(5, 0.3, fields(5)), {"gateset": "cz"}),
        (ct.ising(30, 0.3), {"method": "free_fermion"}),
        (ct.fermi_hubbard((2, 3), 1, 4), {"device": "willow_pink"}),
        (gauge_theory(2, 3), {"device": "willow_pink"}),
    ],
)
def test_no_stage_swallows_a_time_limit(h, options):
    with pytest.raises(OutOfTime), time_limit(0):
        ct.build_circuit(h, 1, **({"steps": 2} if "method" not in options else {}), **options)
