"""THRIFT with couplings in H0, beside the best plan without: CZ layers at an error of 0.01."""

import warnings

import commuting_instances as models
from common import header, row, run_sections, timed

import cirq_thrift as ct

CASES = [
    ("Ising chain of 8", models.ising(1, 8), 0.002, 100),
    ("Ising chain of 8", models.ising(1, 8), 0.01, 20),
    ("Ising chain of 8", models.ising(1, 8), 0.05, 20),
    ("Ising chain of 8", models.ising(1, 8), 0.2, 10),
    ("Ising chain of 14, random couplings", models.ising(1, 14, 0.5), 0.01, 20),
    ("Ising chain of 80", models.ising(1, 80), 0.004, 20),
    ("Ising 3x3", models.ising(3, 3), 0.01, 20),
    ("Ising 4x4", models.ising(4, 4), 0.01, 20),
    ("Ising 7x9", models.ising(7, 9), 0.004, 10),
    ("Rydberg chain of 8, two neighbours", models.rydberg(8), 0.02, 20),
    ("XXZ chain of 8", models.xxz(8), 0.02, 10),
    ("XXZ chain of 8", models.xxz(8), 0.1, 5),
    ("Hubbard 4, random U and potentials", models.hubbard(1, 4), 0.02, 10),
    ("Hubbard 4, random U and potentials", models.hubbard(1, 4), 0.25, 10),
    ("Extended Hubbard 4, V = 1", models.hubbard(1, 4, 0, 1.0), 0.02, 10),
]


def table(quick):
    warnings.simplefilter("ignore")  # Some rivals are too deep for their estimates to settle.
    header("model", "alpha", "T", "without", "with", "chosen", "error", "verified", "seconds")
    for name, pair, alpha, time in CASES[: 1 if quick else None]:
        h, options = models.joined(pair, alpha), {"error": 0.01, "gateset": "cz"}
        plan, seconds = timed(ct.plan, h, time, **options)
        without = ct.plan(h, time, blocks="exact", **options)
        verified = f"{ct.verify(plan.circuit, h, time):.4f}" if h.num_qubits <= 16 else ""
        chosen = f"{plan.steps} of {plan.candidates[0].blocks or plan.method}"
        depths = without.depth, plan.depth
        row(name, alpha, time, *depths, chosen, f"{plan.error:.4f}", verified, f"{seconds:.0f}")


if __name__ == "__main__":
    run_sections(__doc__, table=table)
