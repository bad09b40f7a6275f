"""Window estimates beside direct simulation, and beside the free-fermion answer at 100 sites.

Each method gets the steps that the estimate says reach a spectral error of 0.03; or of 0.15 in
the dearer simulations, so that qsim can resolve the infidelity. The table gives the estimate
divided by the measured figure.
"""

from common import header, long_range, random_fields, row, run_sections, windows_alone

import cirq_thrift as ct

SPINS = ["trotter2", "thrift2", "thrift4"]
HUBBARD = ["trotter2", "thrift2", "small_a4"]
DENSE = ["thrift2", "spread:ostmeyer4"]
LATTICE = ["trotter2", "thrift2", "halves:lie"]


def cases():
    def heisenberg(shape, sites, coupling):
        return ct.heisenberg(shape, coupling, random_fields(sites))

    yield "Ising 14, J = 1/8", ct.ising(14, 0.125), 14, SPINS, 0.03
    yield "Ising 20, J = 1/8", ct.ising(20, 0.125), 20, SPINS, 0.03
    yield "Ising 100, J = 1/8", ct.ising(100, 0.125), 100, SPINS, 0.03
    yield "Ising 100, J = 1", ct.ising(100, 1.0), 20, SPINS, 0.03
    yield "Heisenberg 14, J = 1/8", heisenberg(14, 14, 0.125), 60, SPINS, 0.03
    yield "Heisenberg 16, J = 1", heisenberg(16, 16, 1.0), 4, SPINS, 0.15
    yield "Heisenberg 20, J = 1/8", heisenberg(20, 20, 0.125), 4, SPINS[1:], 0.15
    yield "Hubbard 7, t = 1/16", ct.fermi_hubbard(7, 0.0625), 14, HUBBARD, 0.15
    yield "Hubbard 8, t = 1", ct.fermi_hubbard(8, 1.0), 2, HUBBARD, 0.15
    yield "Hubbard 10, t = 1/16", ct.fermi_hubbard(10, 0.0625), 8, HUBBARD[1:], 0.15
    yield "Ising 4x4, J = 1/8", ct.ising((4, 4), 0.125), 4, SPINS, 0.15
    yield "Heisenberg 4x4, J = 1/8", heisenberg((4, 4), 16, 0.125), 4, SPINS, 0.15
    yield "Hubbard 2x4, U = 4t", ct.fermi_hubbard((2, 4), 1, 4), 1, LATTICE, 0.15
    yield "Hubbard 2x5, U = 8t", ct.fermi_hubbard((2, 5), 1, 8), 0.5, LATTICE[1:], 0.15
    yield "Spinless 3x6, U = 2t", ct.fermi_hubbard((3, 6), 1, 2, spinless=True), 1, SPINS[:2], 0.15
    yield "Ising 16, 1 / r^1.5", long_range(16, 1.5), 0.5, DENSE, 0.05
    yield "Ising 16, 1 / r^0.5", long_range(16, 0.5), 0.25, DENSE, 0.05
    yield "XY 16, 1 / r^1.5", long_range(16, 1.5, "XY"), 0.5, DENSE, 0.05


def estimate(h, time, method, steps, metric):
    """The window figure, also where the planner would have an exact one."""
    with windows_alone():
        return ct.plan(h, time, method=method, steps=steps, metric=metric).error.value


def table(quick):
    header("model", "T", "methods", "spectral", "infidelity", "its sampling error")
    for name, h, time, methods, error in [next(cases())] if quick else cases():
        ratios, doubt = {"spectral": [], "infidelity": []}, 0.0
        for method in methods:
            with windows_alone():
                plan = ct.plan(h, time, method=method, error=error)
            for metric, found in ratios.items():
                truth = ct.verify(plan.circuit, h, time, metric)
                found.append(f"{estimate(h, time, method, plan.steps, metric) / truth.value:.2f}")
                doubt = max(doubt, (truth.stderr or 0) / truth.value)
        row(name, time, ", ".join(methods), *map(", ".join, ratios.values()), f"{doubt:.0%}")


if __name__ == "__main__":
    run_sections(__doc__, table=table)
