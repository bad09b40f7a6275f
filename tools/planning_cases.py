"""Plan one named case, and print its depths, processor time and memory as JSON.

It uses only what release 0.1.0 has, so that benchmark_release.py can run it under either.
"""

import json
import resource
import sys
import time
import warnings
from functools import partial

import numpy as np
from openfermion import QubitOperator

import cirq_thrift as ct


def fields(sites, seed):
    return np.random.default_rng(seed).uniform(-1, 1, sites)


def spins(shape, couplings, on_sites):
    """A grid with these couplings by letter, and fields by letter that may vary by site."""
    index = np.arange(np.prod(shape)).reshape(shape)
    bonds = [*zip(index[:, :-1].flat, index[:, 1:].flat), *zip(index[:-1].flat, index[1:].flat)]
    terms = [(f"{p}{a} {p}{b}", j) for a, b in bonds for p, j in couplings.items()]
    for letter, values in on_sites.items():
        terms += [(f"{letter}{k}", h) for k, h in enumerate(np.broadcast_to(values, index.size))]
    return sum(QubitOperator(string, float(value)) for string, value in terms)


def heisenberg(sites, coupling=0.125, strength=1, seed=0):
    return partial(ct.heisenberg, sites, coupling, strength * fields(sites, seed))


def times(step, count=10):
    return step * np.arange(1, count + 1)


OBSERVABLES = {"error": 0.01, "metric": "observables", "initial_state": "neel", "gateset": "cz"}
TUNED = OBSERVABLES | {"optimize": True}
TUNED_STATE = TUNED | {"metric": "infidelity"}
ZEROS = OBSERVABLES | {"initial_state": "0" * 63}
ISING = partial(spins, (7, 9), {"Z": -1}, {"X": -2})
HUBBARD = partial(ct.fermi_hubbard, (6, 6), 1, 4)

SERIES = {
    "Heisenberg, J = 1/8, T = 1 to 12": (heisenberg(50), times(1, 12), TUNED),
    "ZZ + 0.75 X + 0.6 Z, T = 0.3 to 3": (
        partial(spins, (1, 50), {"Z": 1}, {"X": 0.75, "Z": 0.6}),
        times(0.3),
        TUNED,
    ),
    "Hubbard, U = 4, infidelity, T = 0.1 to 1": (
        partial(ct.fermi_hubbard, 25, 1, 4),
        times(0.1),
        TUNED_STATE,
    ),
    "XXZ, domain wall, T = 0.4 to 4": (
        partial(spins, (1, 50), {"X": 0.25, "Y": 0.25, "Z": 0.4}, {}),
        times(0.4),
        TUNED | {"initial_state": "domain_wall"},
    ),
    "* Heisenberg, J = 0.2, infidelity, T = 0.5 to 5": (
        heisenberg(50, 0.2, 1.5, 11),
        times(0.5),
        TUNED_STATE,
    ),
    "XYZ in random fields, T = 0.3 to 3": (
        partial(spins, (1, 50), {"X": 0.3, "Y": 0.2, "Z": 0.1}, {"Z": fields(50, 5)}),
        times(0.3),
        TUNED,
    ),
    "* Ising, random fields, from zeros, T = 0.25 to 2.5": (
        partial(spins, (1, 50), {"Z": 1}, {"X": 1 + fields(50, 9) / 4, "Z": 0.2}),
        times(0.25),
        TUNED | {"initial_state": "0" * 50},
    ),
    "* Hubbard, U = 6, T = 0.1 to 1": (partial(ct.fermi_hubbard, 25, 1, 6), times(0.1), TUNED),
    "Heisenberg, untuned, T = 1 to 12": (heisenberg(50), times(1, 12), OBSERVABLES),
}
"""Chains of 50 qubits. A star marks what was neither profiled nor used to choose a constant."""
LATTICES = {
    "Ising 7x9, T = 0.5": (ISING, [0.5], ZEROS),
    "Ising 7x9, T = 1": (ISING, [1], ZEROS),
    "Hubbard 6x6, T = 0.5": (HUBBARD, [0.5], OBSERVABLES),
    "Hubbard 6x6 with a hole, T = 0.5": (
        HUBBARD,
        [0.5],
        OBSERVABLES | {"initial_state": {"holes": [14]}},
    ),
    "* Hubbard 5x7, U = 6, two holes, T = 0.4": (
        partial(ct.fermi_hubbard, (5, 7), 1, 6),
        [0.4],
        OBSERVABLES | {"initial_state": {"holes": [8, 25]}},
    ),
    "* Ising 7x9, random fields, T = 0.5": (
        partial(spins, (7, 9), {"Z": -1}, {"X": fields(63, 2) - 2}),
        [0.5],
        ZEROS,
    ),
    "* XY 6x8, T = 0.5": (partial(spins, (6, 8), {"X": 0.5, "Y": 0.5}, {}), [0.5], OBSERVABLES),
}
LENGTHS = {f"Heisenberg {n}, tuned, T = 4": (heisenberg(n), [4], TUNED) for n in (100, 300, 1000)}
LENGTHS["Ising 32x33, random fields, T = 0.5"] = (
    partial(spins, (32, 33), {"Z": -1}, {"X": fields(1056, 0) / 2 - 2}),
    [0.5],
    OBSERVABLES | {"initial_state": "0" * 1056},
)
QUICK = {"Heisenberg 4": (heisenberg(4), [1, 2], TUNED)}


def planned(hamiltonian, listed, options):
    if hasattr(ct, "plan_times"):
        return ct.plan_times(hamiltonian, listed, **options)
    return [ct.plan(hamiltonian, float(each), **options) for each in listed]


def measured(name):
    make, listed, options = (SERIES | LATTICES | LENGTHS | QUICK)[name]
    warnings.simplefilter("ignore")
    if name not in QUICK:
        planned(heisenberg(14)(), [1], TUNED)  # Numba loads its loops.
    processor, clock = time.process_time(), time.perf_counter()
    plans = planned(make(), listed, options)
    return {
        "processor": time.process_time() - processor,
        "clock": time.perf_counter() - clock,
        "depth": sum(plan.depth for plan in plans),
        "GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9,
    }


if __name__ == "__main__":
    print(json.dumps(measured(sys.argv[1])))
