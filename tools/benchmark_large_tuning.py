"""Tuning on 50 to 100 qubits, with each error confirmed by a simulator that did not tune.

states: chains from the Neel state, for an infidelity of 0.01.
opening: a chain whose state outgrows its matrix product, with and without an opening.
peer: the first of those chains beside AQC-Tensor, if that is installed.
operators: chains of 50, beside the stored results of rqcopt-mpo (github.com/INMLe/rqcopt-mpo).
lattices: grids of spins and fermions, for observables to 0.01.
published: the tuned 4x4 Hubbard model, run by ffsim, beside published values.
unconfirmed: the light cones' figure of tuned 5x5 spins and 4x4 fermions, beside the exact error.
"""

import warnings
from unittest import mock

import aqc_tensor
import chain_answers
import cirq
import numpy as np
from common import header, in_fresh_process, random_fields, row, run_sections, timed, windows_alone
from hubbard_answers import HUBBARD_4X4, by_ffsim
from lattice_instances import XY, XYZ, grid, ising
from validate_lattices import only

import cirq_thrift as ct
from cirq_thrift._accuracy.networks import NetworkEngine
from cirq_thrift._accuracy.questions import Question
from cirq_thrift._accuracy.reading import read_circuit
from cirq_thrift._hamiltonians.states.initial_states import initial_state
from cirq_thrift._planning.planner import choose
from cirq_thrift._planning.request import Request
from cirq_thrift._simulation.tensor_networks.chain_evolution import ChainEvolution


def tilted_ising(size):
    return grid((1, size), {"Z": 1}, {"X": 0.75, "Z": 0.6})


def xxz_in_a_field(size):
    return grid((1, size), {"X": 1, "Y": 1, "Z": -0.5}, {"X": 0.75})


CHAINS = {
    "Heisenberg, J = 1/8": (lambda size: ct.heisenberg(size, 0.125, random_fields(size)), 8),
    "ZZ + 0.75 X + 0.6 Z": (tilted_ising, 4),
    "Hubbard, U = 4t": (lambda size: ct.fermi_hubbard(size // 2, 1, 4), 1.2),
    "(XX + YY + ZZ) / 4": (lambda size: grid((1, size), XYZ), 4),
}
"""The Hamiltonian on so many qubits, and the time."""
RQCOPT_MPO = {
    "ZZ + 0.75 X + 0.6 Z": (tilted_ising, 2, {7: 1.49e-3, 9: 6.30e-5, 13: 1.38e-6}),
    "XX + YY - 0.5 ZZ + 0.75 X": (xxz_in_a_field, 0.25, {5: 1.82e-4, 7: 3.00e-5, 11: 5.24e-6}),
    "Hubbard, U = 4t": (CHAINS["Hubbard, U = 4t"][0], 0.3, {5: 1.20e-2, 9: 2.14e-4, 13: 3.6e-5}),
}
"""The Hamiltonian, the time, and 1 - |Tr U^dagger V|^2 / 4^n on 50 qubits for each depth."""


def _for_neel(name, size, time):
    options = {"error": 0.01, "metric": "infidelity", "initial_state": "neel", "gateset": "cz"}
    hamiltonian = CHAINS[name][0](size)
    tuned, seconds = timed(ct.plan, hamiltonian, time, optimize=True, **options)
    return ct.plan(hamiltonian, time, **options).depth, tuned, seconds


def states(quick):
    columns = "formula", "tuned", "infidelity", "by TeNPy", "seconds", "peak, GB"
    header("model", "T", "qubits", *columns)
    for size in [14] if quick else [50, 100]:
        for name, (make, time) in list(CHAINS.items())[: 1 if quick else None]:
            time = 2 if quick else time
            (formula, tuned, seconds), peak = in_fresh_process(_for_neel, name, size, time)
            bits = initial_state("neel", h := make(size))
            errors = tuned.error.value, chain_answers.state_infidelity(tuned, h, time, bits)
            figures = *(f"{error:.4f}" for error in errors), f"{seconds:.0f}", f"{peak:.1f}"
            row(name, time, size, formula, tuned.depth, *figures)


def opening(quick):
    header("model", "T", "formula", "as an operator", "with an opening", "error", "seconds")
    size, time = (4, 2) if quick else (24, 24)
    h = ct.heisenberg(size, 0.125, random_fields(size))
    options = {"error": 0.1, "initial_state": "neel", "gateset": "cz"}
    with mock.patch("cirq_thrift._planning.tuned.opening.may_apply", return_value=False):
        formula, operator = (ct.plan(h, time, optimize=on, **options) for on in (False, True))
    both, seconds = timed(ct.plan, h, time, optimize=True, **options)
    depths = formula.depth, operator.depth, both.depth
    row(f"Heisenberg {size}, J = 1/8", time, *depths, f"{both.error.value:.3f}", f"{seconds:.0f}")


def peer(quick):
    if not aqc_tensor.is_installed():
        print("\nAQC-Tensor is not installed; see tools/aqc_tensor.py.")
        return
    name, (make, time) = next(iter(CHAINS.items()))
    size, time = (14, 2) if quick else (50, time)
    (_, tuned, seconds), _ = in_fresh_process(_for_neel, name, size, time)

    def gates(method, steps):
        plan = ct.plan(make(size), time, method=method, steps=steps)
        operations = plan.circuit.all_operations()
        return [([plan.qubits.index(q) for q in op.qubits], cirq.unitary(op)) for op in operations]

    header("tuner", "CZ layers", "gradients", "infidelity", "seconds", "over ours", "end")
    row("ours", tuned.depth, "", f"{tuned.error.value:.4f}", f"{seconds:.0f}", 1, "target met")
    # Five steps take 33 CZ layers, which is more than ours get.
    problem = initial_state("neel", make(size)), gates("thrift2", 5), gates("thrift4", 12)
    for back_end in aqc_tensor.BACK_ENDS:
        limit = (2 if quick else 15) * seconds
        points, ending = aqc_tensor.progress(back_end, *problem, 0.01, limit)
        least = f"{min(error for _, error in points):.4f}" if points else ""
        used = limit if ending == "out of time" else max((t for t, _ in points), default=0)
        figures = len(points), least, f"{used:.0f}", f"{used / seconds:.0f}"
        row(f"AQC-Tensor on {back_end}", 33, *figures, ending)


def _by_our_network(plan, hamiltonian, time):
    """The operator's cost where TeNPy would take hours, as for two modes and two copies a site."""
    question = Question(hamiltonian, time, "infidelity")
    engine = NetworkEngine(ChainEvolution(hamiltonian, time, None), question)
    found = engine.error(read_circuit(plan.circuit, plan.qubits))
    return found.accuracy.value + found.uncertainty


def operators(quick):
    header("model", "T", "layers", "rqcopt-mpo", "tuned", "seconds")
    for name, (make, time, costs) in list(RQCOPT_MPO.items())[
        slice(1, 2) if quick else slice(None)
    ]:
        h = make(12 if quick else 50)
        for layers, theirs in list(costs.items())[: 1 if quick else None]:
            options = {"max_depth": layers, "metric": "infidelity", "optimize": True}
            plan, seconds = timed(ct.plan, h, time, **options)
            ours = (_by_our_network if h.hubbard_chain else chain_answers.operator_cost)(
                plan, h, time
            )
            row(name, time, layers, f"{theirs:.2e}", f"{ours:.2e}", f"{seconds:.0f}")


def lattices(quick):
    spins, chip = {"gateset": "cz"}, {"device": "willow_pink", "measure": "Z"}
    cases = [
        ("Ising 7x9, h = 2", *ising((7, 9)), 1, spins),
        ("XY 6x6", grid((6, 6), XY), "neel", 0.6, spins),
        ("Heisenberg 6x6", grid((6, 6), XYZ), "neel", 1, spins),
        ("Hubbard 4x4, U = 4", ct.fermi_hubbard((4, 4), 1, 4), {"holes": [5]}, 1, chip),
        ("Hubbard 6x6, U = 4", ct.fermi_hubbard((6, 6), 1, 4), {"holes": [14]}, 1, chip),
    ]
    header("model", "T", "formula", "with `optimize=True`", "error", "from", "seconds")
    for name, h, state, time, where in (
        [("XY", grid((2, 3), XY), "neel", 1, spins)] if quick else cases
    ):
        options = {"error": 0.01, "metric": "observables", "initial_state": state} | where
        with warnings.catch_warnings(action="ignore"):  # That tuning gained nothing.
            tuned, seconds = timed(ct.plan, h, time, optimize=True, **options)
        sizes = [
            f"{plan.depth} / {ct.count_resources(plan.circuit).two_qubit_gates}"
            for plan in (ct.plan(h, time, **options), tuned)
        ]
        engine = tuned.error.engine.split(",")[0].split(" of ")[0]
        row(name, time, *sizes, f"{tuned.error.value:.4f}", engine, f"{seconds:.0f}")


def published(quick):
    header("T", "CZ layers / gates", "charge", "spin", "double occupation")
    h, state = ct.fermi_hubbard((4, 4), 1, 4), {"holes": [5]}
    options = {"metric": "observables", "initial_state": state, "device": "willow_pink"}
    for time in [] if quick else [1]:
        request = Request(h, time, error=0.01, measure="Z", optimize=True, **options)
        problem = request.problem()
        method, steps, routed, _ = choose(problem, request.goal())
        size = ct.count_resources(problem.backend.circuit(routed))
        occupations, _ = by_ffsim(problem.schedule(method, steps).gates(), initial_state(state, h))
        up, down, both = occupations - HUBBARD_4X4[time]
        errors = (f"{np.abs(off).max():.4f}" for off in (up + down, up - down, both))
        row(time, f"{size.two_qubit_depth} / {size.two_qubit_gates}", *errors)


def unconfirmed(quick):
    cases = [
        ("Ising 5x5, h = 2", *ising((5, 5)), 1, "thrift2", 3),
        ("Ising 5x5, h = 3", *ising((5, 5), 3.0), 0.8, "halves:lie", 5),
        ("Ising 5x5, h = 1", *ising((5, 5), 1.0), 1.4, "thrift2", 3),
        *(
            (f"Hubbard 4x4, U = {u}", ct.fermi_hubbard((4, 4), 1, u), state, time, "halves:lie", n)
            for u, state, time, n in [
                (4, {"holes": [5]}, 1, 7),
                (8, {"holes": [6, 9]}, 0.7, 6),
                (2, {"holes": [0, 7, 10]}, 1.3, 6),
            ]
        ),
    ]
    header("model", "T", "layers", "figure", "true", "ratio")
    for name, h, state, time, method, steps in [] if quick else cases:
        options = {"metric": "observables", "initial_state": state}
        with windows_alone():
            plan = ct.plan(
                h, time, method=method, steps=steps, gateset="cz", optimize=True, **options
            )
        with only("state vector" if h.particles == "spins" else "two-species state"):
            true = ct.verify(plan.circuit, h, time, time_budget=1000, **options).value
        figures = f"{plan.error:.4f}", f"{true:.4f}", f"{plan.error.value / true:.2f}"
        row(name, time, plan.depth, *figures)


if __name__ == "__main__":
    run_sections(
        __doc__,
        states=states,
        opening=opening,
        peer=peer,
        operators=operators,
        lattices=lattices,
        published=published,
        unconfirmed=unconfirmed,
    )
