"""What the tools share: seeded fields, Markdown tables, timing, memory and the --quick flag."""

import argparse
import contextlib
import dataclasses
import itertools
import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
from openfermion import QubitOperator

import cirq_thrift as ct
from cirq_thrift._experiments import planning_designer

_PLANS = {}


def random_fields(sites, seed=0):
    """Fields drawn uniformly from [-1, 1]."""
    return np.random.default_rng(seed).uniform(-1, 1, sites)


def windows_alone():
    """A context in which no whole system is simulated, as for a problem beyond all simulators."""
    return mock.patch("cirq_thrift._accuracy.judge.WHOLE_SYSTEM", ())


@contextlib.contextmanager
def planned_once():
    """A context in which an experiment that differs only in its seed is not planned again."""
    choose = planning_designer.choose

    def remembered(problem, goal, neighbour):
        terms = [(string, *value) for string, value in problem.given.terms.items()]
        key = (
            *terms,
            *problem.backend.qubits,
            problem.time,
            problem.initial_state,
            problem.backend.ends.basis,
            dataclasses.replace(goal, seed=0),
        )
        if key not in _PLANS:
            _PLANS[key] = choose(problem, goal, neighbour)
        return _PLANS[key]

    with (
        mock.patch.object(planning_designer, "choose", remembered),
        warnings.catch_warnings(action="ignore"),
    ):
        yield


def long_range(sites, power, letters="X"):
    """A chain in a unit field along Z, whose couplings fall with this power of the distance."""
    operator = QubitOperator()
    for (a, b), letter in itertools.product(itertools.combinations(range(sites), 2), letters):
        operator.terms[(a, letter), (b, letter)] = (b - a) ** -power
    operator.terms.update({((site, "Z"),): 1.0 for site in range(sites)})
    return ct.as_hamiltonian(operator)


def header(*columns):
    """Begin a Markdown table."""
    print()
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells):
    """Print one row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def timed(function, *args, **kwargs):
    """The result of a call, and the seconds that it took."""
    start = time.perf_counter()
    return function(*args, **kwargs), time.perf_counter() - start


def in_fresh_process(function, *arguments):
    """The result of a call, and the peak memory of its process in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(_with_peak, function, *arguments).result()


def _with_peak(function, *arguments):
    import resource  # Windows lacks it, and only memory figures need it.

    return function(*arguments), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def run_sections(description, *, folder=False, **sections):
    """Run the sections named on the command line, or all; each takes the --quick flag.

    With `folder`, they also take the path given as --folder, or None.
    """
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(sections)}")
    parser.add_argument("--quick", action="store_true", help="tiny cases, to see that it runs")
    if folder:
        parser.add_argument("--folder", type=Path, help="operator files to use as instances")
    args = parser.parse_args()
    if unknown := set(args.sections) - set(sections):
        parser.error(f"sections must be among {', '.join(sections)}, got {', '.join(unknown)}")
    for name in args.sections or sections:
        sections[name](args.quick, *([args.folder] if folder else []))
