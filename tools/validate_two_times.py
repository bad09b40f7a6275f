"""Correlators and echoes: their errors on the virtual Willow, their gates, and their plans.

errors: the RMS error with mitigation and tuned gates, its combined bar, and how often that holds.
gates: the CZ gates of an echo on 50 qubits, beside those of its two evolutions.
estimates: the planned error of an echo beyond exact planning, beside the simulated one.
"""

import warnings

import numpy as np
from common import header, random_fields, row, run_sections, timed, windows_alone
from error_bars import judged
from openfermion import QubitOperator
from validate_mitigation import SEEDS, Case, heisenberg, measured

import cirq_thrift as ct

ISING, HUBBARD = ct.ising((3, 4), 0.3), ct.fermi_hubbard(6, 1, 4)
EXPERIMENTS = [
    (Case("Heisenberg 12, J = 1/8, T = 8", heisenberg(12, 1 / 8, 0), 8), "X", "probe", "X5"),
    (Case("Ising 3x4, J = 0.3, T = 3", ISING, 3), "X", "probe", "X5"),
    (Case("Heisenberg 12, J = 1/8, T = 8", heisenberg(12, 1 / 8, 0), 8), "Z", "butterfly", "X5"),
    (Case("Ising 3x4, J = 0.3, T = 1.5", ISING, 1.5), "Z", "butterfly", "Z5"),
    (Case("Hubbard 6, t = 1, U = 4, T = 0.6", HUBBARD, 0.6), "Z", "butterfly", "Z4"),
]
"""Each has the letter B on every qubit, the kind of experiment, and its Pauli string."""
TINY = [(Case("Heisenberg 3", heisenberg(3, 1 / 8, 0), 2), "Z", "butterfly", "X1")]


def errors(quick):
    header("problem", "measured", "RMS value", "RMS error, bar, within two", "depth")
    for case, letter, kind, string in TINY if quick else EXPERIMENTS:
        spins = [QubitOperator(f"{letter}{k}") for k in range(case.hamiltonian.num_qubits)]
        options = {"observables": {case.observable: spins}, kind: QubitOperator(string)}
        rows = measured(case, quick, SEEDS[:3], mitigate=True, optimize=True, **options)
        size = np.sqrt(np.mean(np.abs(rows.exact) ** 2))
        what = f"{letter}, {kind} {string}"
        row(case.name, what, f"{size:.2f}", ", ".join(judged(rows)), rows.depth.max())


def gates(quick):
    header("chain of 50", "T", "steps", "qubits in the cone", "CZ gates", "of two evolutions")
    chains = {"Heisenberg, J = 1/8": heisenberg(50, 1 / 8, 0), "Ising, J = 1/2": ct.ising(50, 0.5)}
    for name, chain in chains.items():
        for time, steps in [(2, 2)] if quick else [(2, 3), (4, 6), (8, 11)]:
            options = {"method": "thrift2", "steps": steps, "device": "willow_pink"}
            echo = ct.build_circuit(chain, time, butterfly=QubitOperator("X25"), **options)
            one = ct.count_resources(ct.build_circuit(chain, time, **options)).two_qubit_gates
            pairs = [op.qubits for op in echo.all_operations() if len(op.qubits) == 2]
            share = f"{len(pairs) / (2 * one):.0%}"
            row(name, time, steps, len(set().union(*pairs)), len(pairs), share)


def _estimated(hamiltonian, time, butterfly):
    """For some circuits, the ratio of the window's error of observables to the simulated one."""
    options = {"initial_state": "neel", "metric": "observables", "butterfly": butterfly}
    ratios = []
    for method in ("thrift2", "trotter2"):
        with windows_alone():
            plan = ct.plan(hamiltonian, time, method=method, error=0.06, **options)
        ratios.append(
            plan.error.value / ct.verify(plan.circuit, hamiltonian, time, **options).value
        )
    return ratios


def estimates(quick):
    header("problem, 20 qubits", "T", "estimate / error")
    tilted = ct.ising(20, 1).qubit_operator + sum(
        (QubitOperator(f"X{k}", 0.5) for k in range(20)), QubitOperator()
    )
    problems = [
        ("Heisenberg chain, J = 1/8", heisenberg(20, 1 / 8, 0), (4, 12), "X10"),
        ("Heisenberg chain, J = 1", heisenberg(20, 1, 1), (0.5, 1.5), "Z3"),
        ("Ising chain, tilted field", tilted, (2, 5), "Y10"),
        ("Ising 4x5, J = 1/2", ct.ising((4, 5), 0.5, 1 + random_fields(20) / 3), (1, 2), "Z7"),
        ("Hubbard chain, U = 4t", ct.fermi_hubbard(10, 1, 4), (0.8, 2), "Z8"),
    ]
    if quick:
        problems = [("Heisenberg chain of 8", heisenberg(8, 1 / 8, 0), (2,), "X3")]
    for name, hamiltonian, times, string in problems:
        for time in times:
            ratios = _estimated(hamiltonian, time, QubitOperator(string))
            row(name, time, ", ".join(f"{ratio:.2f}" for ratio in ratios))
    header("plan for 0.01", "metric", "depth", "error", "engine", "seconds")
    chain = heisenberg(12 if quick else 50, 1 / 8, 0)
    for metric in ("observables", "infidelity", "spectral")[: 1 if quick else None]:
        options = {"initial_state": "neel", "metric": metric}
        options["butterfly"] = QubitOperator(f"X{chain.num_qubits // 2}")
        with warnings.catch_warnings(action="ignore"):
            plan, seconds = timed(ct.plan, chain, 4, error=0.01, gateset="cz", **options)
        cells = plan.depth, f"{plan.error:.2g}", plan.error.engine, f"{seconds:.0f}"
        row(f"Heisenberg {chain.num_qubits}, J = 1/8, T = 4", metric, *cells)


if __name__ == "__main__":
    run_sections(__doc__, errors=errors, gates=gates, estimates=estimates)
