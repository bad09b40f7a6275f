"""How long planning takes, and each engine of verify beside the plain route to the same figure."""

import cirq
import numpy as np
import openfermion
import scipy.linalg
import scipy.sparse.linalg
from common import header, long_range, random_fields, row, run_sections, timed

import cirq_thrift as ct


def planning(quick):
    problems = {
        "Ising 8": (ct.ising(8, 0.125), 8),
        "Ising 3x3": (ct.ising((3, 3), 0.125), 8),
        "Heisenberg 8": (
            ct.heisenberg(8, 0.125, [0.02, 0.9, -0.71, 0.9, -0.38, -0.15, 0.66, -0.18]),
            8,
        ),
        "Hubbard 4": (ct.fermi_hubbard(4, 0.0625), 8),
        "Ising 32": (ct.ising(32, 0.125), 32),
        "Ising 100": (ct.ising(100, 0.125), 100),
        "Heisenberg 100": (ct.heisenberg(100, 0.125, random_fields(100)), 100),
        "Hubbard 13": (ct.fermi_hubbard(13, 0.0625), 26),
    }
    header("problem", "T", "best formula", "steps", "depth", "kind", "seconds")
    for name, (h, time) in list(problems.items())[: 1 if quick else None]:
        plan, seconds = timed(ct.plan, h, time, error=0.01, exclude="free_fermion")
        row(name, time, plan.method, plan.steps, plan.depth, plan.error.kind, f"{seconds:.1f}")


def hard_cases(quick):
    def heisenberg(sites):
        return ct.heisenberg(sites, 0.125, random_fields(sites))

    target = {"error": 0.01}
    cases = [(f"1 / r^1.5 on {n}", long_range(n, 1.5), 1, target) for n in (10, 12, 16, 20, 50)]
    cases += [(f"Heisenberg {n}", heisenberg(n), 8, target) for n in (11, 12, 13)]
    cases += [(f"Heisenberg {n}", heisenberg(n), 8, {"max_depth": 10**9}) for n in (8, 20)]
    cases += [("Ising 500", ct.ising(500, 0.125), 50, target)]
    header("problem", "T", "request", "depth", "error", "kind", "seconds")
    for name, h, time, options in cases[: 1 if quick else None]:
        plan, seconds = timed(ct.plan, h, time, **options)
        ((key, value),) = options.items()
        figures = plan.depth, f"{plan.error:.1e}", plan.error.kind, f"{seconds:.1f}"
        row(name, time, f"{key} {value:g}", *figures)


def compression(quick):
    header("sites", "T", "target", "method", "depth", "error", "seconds", "depth of best formula")
    cases = [(100, 100, 1e-8), (100, 100, 1e-2), (100, 10, 1e-2), (100, 2, 1e-2), (500, 500, 1e-8)]
    for sites, time, error in [(10, 1, 1e-2)] if quick else cases:
        h = ct.ising(sites, 0.125)
        plan, seconds = timed(ct.plan, h, time, method="free_fermion", error=error)
        measured = ct.verify(plan.circuit, h, time)
        formula = (
            ct.plan(h, time, error=error, exclude="free_fermion").depth if sites <= 100 else ""
        )
        row(
            sites,
            time,
            f"{error:g}",
            plan.method,
            plan.depth,
            f"{measured:.1e}",
            f"{seconds:.1f}",
            formula,
        )


def dense_route(circuit, h, time):
    matrix = openfermion.get_sparse_operator(h.qubit_operator, h.num_qubits).toarray()
    actual, wanted = cirq.unitary(circuit), scipy.linalg.expm(-1j * time * matrix)
    return np.linalg.norm(actual - np.exp(1j * np.angle(np.vdot(wanted, actual))) * wanted, 2)


def state_route(circuit, h, time, samples):
    matrix = openfermion.get_sparse_operator(h.qubit_operator, h.num_qubits).tocsr()
    losses = []
    for index in np.random.default_rng(0).integers(2**h.num_qubits, size=samples).tolist():
        start = cirq.one_hot(index=index, shape=2**h.num_qubits, dtype=complex)
        wanted = scipy.sparse.linalg.expm_multiply(-1j * time * matrix, start)
        actual = cirq.Simulator().simulate(circuit, initial_state=index).final_state_vector
        losses.append(1 - abs(np.vdot(wanted, actual)) ** 2 / np.vdot(actual, actual).real)
    return np.mean(losses)


def engines(quick):
    header("engine", "problem", "error", "plain error", "seconds", "plain seconds", "ratio")
    small, large, samples = (5, 8, 2) if quick else (10, 20, 4)
    for engine, name, h in [
        ("free_fermion", "Ising", ct.ising(small, 0.125)),
        ("sectors", "Heisenberg", ct.heisenberg(small, 0.125, random_fields(small))),
        ("sectors", "Hubbard", ct.fermi_hubbard(small // 2, 0.0625)),
        ("sampled", "Heisenberg", ct.heisenberg(large, 0.125, random_fields(large))),
    ]:
        circuit = ct.build_circuit(h, 8, method="thrift2", steps=16, gateset="cz")
        if engine == "sampled":
            plain, slow = timed(state_route, circuit, h, 8, samples)
            ours, fast = timed(ct.verify, circuit, h, 8, "infidelity", engine=engine)
        else:
            plain, slow = timed(dense_route, circuit, h, 8)
            ours, fast = timed(ct.verify, circuit, h, 8, engine=engine)
        times = f"{fast:.3f}", f"{slow:.1f}", f"{slow / fast:.0f}"
        row(engine, f"{name}, {h.num_qubits} qubits", f"{ours:.3e}", f"{plain:.3e}", *times)


if __name__ == "__main__":
    run_sections(
        __doc__, planning=planning, hard_cases=hard_cases, compression=compression, engines=engines
    )
