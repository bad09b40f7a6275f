"""How soon work ends when it is told to: by a time budget, or by Ctrl-C.

budgets: the seconds that `exact_values` takes, beside 1.5 times its budget plus two.
plans: the same for `plan`, with a target of 0.05.
interrupts: the seconds from Ctrl-C to `KeyboardInterrupt`, in a process that this tool starts.
"""

import multiprocessing
import os
import signal
import time
import warnings

import lattice_instances
from common import header, long_range, random_fields, row, run_sections
from openfermion import QubitOperator
from published_instances import gauge_theory

import cirq_thrift as ct
from cirq_thrift._layout.sets.rounds import find_rounds
from cirq_thrift._runtime import Deadline

ONE_SPIN = {"observables": QubitOperator("Z5")}


def chain(sites, coupling=0.125):
    return ct.heisenberg(sites, coupling, random_fields(sites))


def budgets(quick):
    cases = [
        ("Heisenberg 14, T = 1e7", lambda: chain(14), 1e7, {}),
        ("Heisenberg 20, T = 100", lambda: chain(20), 100, {}),
        ("Heisenberg 100, T = 50", lambda: chain(100), 50, {}),
        ("Ising 800, one spin", lambda: ct.ising(800, 0.1), 1, ONE_SPIN),
        ("Ising 20,000", lambda: ct.ising(20000, 0.1), 1, {}),
        ("Ising 20,000, one spin", lambda: ct.ising(20000, 0.1), 1, ONE_SPIN),
        ("Ising 7x9, T = 1", lambda: lattice_instances.ising((7, 9))[0], 1, {}),
        ("Hubbard 30x30, T = 1", lambda: ct.fermi_hubbard((30, 30), 1, 4), 1, {}),
    ]
    budget = 0.2 if quick else 2
    header("problem", "answer", "seconds", "allowed")
    for name, make, duration, options in cases[:1] if quick else cases:
        hamiltonian = make()
        options = {"initial_state": "neel", "time_budget": budget, **options}
        watch = Deadline(budget)  # It leaves compiling out.
        try:
            with warnings.catch_warnings(action="ignore"):  # That values are NaN.
                table = ct.exact_values(hamiltonian, [duration], **options)
            answer = "NaN" if table.exact.isna().any() else "values"
        except ValueError:
            answer = "refused"
        row(name, answer, f"{watch.spent:.1f}", f"{1.5 * budget + 2:g}")


def plans(quick):
    observables = {"metric": "observables", "initial_state": "neel"}
    cases = [
        ("Heisenberg 100, T = 100", lambda: chain(100), 100, {}),
        ("Heisenberg 50, tuned", lambda: chain(50), 8, observables | {"optimize": True}),
        ("Heisenberg 12", lambda: chain(12), 8, {}),
        ("1 / r^1.5 on 50", lambda: long_range(50, 1.5), 1, {}),
        ("Hubbard 6x6", lambda: ct.fermi_hubbard((6, 6), 1, 4), 0.5, observables),
        ("Ramp on 7x9", ramp, 3, observables),
    ]
    header("problem", "budget", "depth", "confirmed", "seconds", "allowed")
    for name, make, duration, options in cases[:1] if quick else cases:
        for budget in [0.2] if quick else [2, 10]:
            hamiltonian, watch = make(), Deadline(budget)
            with warnings.catch_warnings(action="ignore"):
                plan = ct.plan(hamiltonian, duration, error=0.05, time_budget=budget, **options)
            cells = plan.depth, "yes" if plan.error.confirmed else "no", f"{watch.spent:.1f}"
            row(name, budget, *cells, f"{1.5 * budget + 2:g}")


def ramp():
    """From a staggered field to XY couplings on a 7x9 grid, linearly over a time of 3."""
    field = sum(QubitOperator(f"Z{k}", (-1) ** k) for k in range(63))
    couplings = lattice_instances.grid((7, 9), lattice_instances.XY)
    return [(field, lambda t: 1 - t / 3), (couplings, lambda t: t / 3)]


def _route_commuting_sets():
    find_rounds.cache_clear()
    ct.plan(gauge_theory(5, 5), 1, method="trotter2", steps=1, device="willow_pink")


def _verify(hamiltonian, metric):
    ct.verify(ct.build_circuit(hamiltonian, 1, steps=40), hamiltonian, 1, metric)


WORK = {
    "state vector, 14 spins": lambda: ct.exact_values(chain(14), [1e4], initial_state="neel"),
    "tuning a chain of 50": lambda: ct.plan(
        chain(50), 8, error=0.01, metric="infidelity", initial_state="neel", optimize=True
    ),
    "SAT solver, Z2 gauge theory": _route_commuting_sets,
    "clusters in threads, Hubbard 6x6": lambda: ct.exact_values(
        ct.fermi_hubbard((6, 6), 1, 4), [0.5], initial_state="neel"
    ),
    "free fermions, 600 spins": lambda: ct.exact_values(
        ct.ising(600, 0.1), [1], initial_state="neel", **ONE_SPIN
    ),
    "dense matrices, 12 spins": lambda: _verify(chain(12), "spectral"),
    "qsim, 22 spins": lambda: _verify(chain(22), "infidelity"),
}


def _work_until_interrupted(name, pipe):
    """Repeat the work whenever told to, and send back the name of the exception that ends it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    warnings.simplefilter("ignore")
    _ = ct.plan  # The package is imported on first use.
    while pipe.recv():
        try:
            pipe.send("begun")
            while True:
                WORK[name]()
        except BaseException as error:
            pipe.send(type(error).__name__)


def interrupts(quick):
    header("work", "exception", "longest wait, seconds")
    context = multiprocessing.get_context("spawn")
    for name in list(WORK)[:1] if quick else WORK:
        ours, theirs = context.Pipe()
        worker = context.Process(target=_work_until_interrupted, args=(name, theirs), daemon=True)
        worker.start()
        theirs.close()
        endings, waits = set(), []
        for delay in [0.3] if quick else [0.3, 1, 3, 8]:
            ours.send(True)
            ours.recv()
            time.sleep(delay)
            os.kill(worker.pid, signal.SIGINT)
            pressed = time.perf_counter()
            endings.add(ours.recv())
            waits.append(time.perf_counter() - pressed)
        ours.send(False)
        worker.join()
        row(name, ", ".join(sorted(endings)), f"{max(waits):.2f}")
        assert (endings, worker.exitcode) == ({"KeyboardInterrupt"}, 0)


if __name__ == "__main__":
    run_sections(__doc__, budgets=budgets, plans=plans, interrupts=interrupts)
