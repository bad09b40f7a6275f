"""Planning for observables, and the reference from matrix product states, from a Neel state.

plans: the depth for an error of 0.01 beside the spectral target's, and the figure beside verify's.
reference: the time and the reported error of the exact column; for free fermions, its true error.
"""

import numpy as np
from common import header, random_fields, row, run_sections, timed
from validate_lattices import exact_values, only

import cirq_thrift as ct

OBSERVED = {"metric": "observables", "initial_state": "neel"}


def heisenberg(shape, coupling):
    return ct.heisenberg(shape, coupling, random_fields(np.prod(shape)))


def plans(quick):
    cases = [
        ("Heisenberg 90, J = 1/8", heisenberg(90, 1 / 8), 8),
        ("Heisenberg 90, J = 1/8", heisenberg(90, 1 / 8), 16),
        ("Heisenberg 90, J = 1", heisenberg(90, 1), 1),
        ("Heisenberg 90, J = 1", heisenberg(90, 1), 2),
        ("Hubbard 45, t = 1, U = 4", ct.fermi_hubbard(45, 1, 4), 1.5),
        ("Hubbard 45, t = 1, U = 4", ct.fermi_hubbard(45, 1, 4), 3),
        ("Heisenberg 22, J = 1", heisenberg(22, 1), 2),
    ]
    header("model", "T", "spectral", "observables", "seconds", "error", "confirmed", "by `verify`")
    for name, h, time in [("Heisenberg 6", heisenberg(6, 1), 1)] if quick else cases:
        plan, seconds = timed(ct.plan, h, time, error=0.01, **OBSERVED)
        try:
            measured = f"{ct.verify(plan.circuit, h, time, time_budget=240, **OBSERVED).value:.4f}"
        except ValueError:
            measured = "out of reach"
        depths = ct.plan(h, time, error=0.01, initial_state="neel").depth, plan.depth
        row(
            name,
            time,
            *depths,
            f"{seconds:.0f}",
            f"{plan.error.value:.4f}",
            "yes" if plan.error.confirmed else "no",
            measured,
        )


def references(quick):
    cases = [
        ("Ising 100, J = 1", ct.ising(100, 1), 2),
        ("Hubbard 50, t = 1, U = 0", ct.fermi_hubbard(50, 1, 0), 1),
        ("Heisenberg 100, J = 1/8", heisenberg(100, 1 / 8), 8),
        ("Hubbard 50, t = 1, U = 4", ct.fermi_hubbard(50, 1, 4), 1.2),
        ("Ising 2x50, J = 0.3", ct.ising((2, 50), 0.3), 3),
        ("Heisenberg 2x50, J = 1/8", heisenberg((2, 50), 1 / 8), 2),
        ("Heisenberg 100, J = 1", heisenberg(100, 1), 4),
    ]
    header("model", "T", "seconds", "reported error", "discarded weight", "true error")
    for name, h, time in [("Ising 8", ct.ising(8, 1), 1)] if quick else cases:
        with only("matrix product state"):
            table, seconds = exact_values(h, time, "neel")
        report, figures = table.attrs["reference"], ["NaN", "", ""]
        if table.exact.notna().all():
            figures = [f"{report['error']:.0e}", f"{report['discarded_weight']:.0e}", ""]
            with only("free_fermion"):
                truth = exact_values(h, time, "neel")[0].exact
            if truth.notna().all():
                figures[2] = f"{(table.exact - truth).abs().max():.0e}"
        row(name, time, f"{seconds:.0f}", *figures)


if __name__ == "__main__":
    run_sections(__doc__, plans=plans, reference=references)
