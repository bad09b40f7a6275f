"""Routed fermions beside the published Willow experiment and OpenFermion's swap network.

    python tools/benchmark_fermions.py [peers] [hole] [signs] [plans] [--quick]

Circuits on `willow_pink` go from a basis state to a Z measurement. Gates and layers are CZ.
"""

import warnings

import cirq
import fermion_answers as answers
import numpy as np
import openfermion
from common import header, row, run_sections, timed

import cirq_thrift as ct

NEEL_TO_Z = {"device": "willow_pink", "initial_state": "neel", "measure": "Z"}
PUBLISHED = {(4, 4): (400, 64), (6, 6): (1440, 96)}
"""Gates and layers for each further step, from Table I of Alam et al., arXiv:2510.26845."""
HOLE_METHODS = [
    ("inner:strang", 3, None),
    ("halves:lie", 3, None),
    ("thrift1", 3, None),
    ("thrift2", 1, "three_kicks"),
    ("thrift2", 2, None),
]


def size_of(circuit):
    resources = ct.count_resources(circuit)
    return np.array([resources.two_qubit_gates, resources.two_qubit_depth])


def compare(problem, ours, theirs, seconds):
    ratios = (f"{ratio:.2f}" for ratio in ours / theirs)
    row(problem, *ours, *theirs, *ratios, f"{seconds:.1f}")


def dense_operator(modes):
    """Complex hops and an interaction between every two modes."""
    return openfermion.random_diagonal_coulomb_hamiltonian(modes, real=False, seed=0)


def openfermions_network(operator, order, steps):
    qubits = cirq.LineQubit.range(len(operator.one_body))
    gates = openfermion.simulate_trotter(
        qubits, operator, 0.1, steps, order - 1, openfermion.LINEAR_SWAP_NETWORK
    )
    return cirq.optimize_for_target_gateset(cirq.Circuit(gates), gateset=cirq.CZTargetGateset())


def peers(quick):
    """A further second-order step on Willow, and dense operators on a line."""
    columns = ["gates", "layers", "their gates", "their layers", "gates / theirs"]
    header("problem", *columns, "layers / theirs", "seconds")
    for shape in list(PUBLISHED)[: 1 if quick else None]:
        model, options = ct.fermi_hubbard(shape, 1, 4), {"method": "trotter2", **NEEL_TO_Z}
        two, seconds = timed(ct.build_circuit, model, 1, steps=2, **options)
        further = size_of(ct.build_circuit(model, 1, steps=3, **options)) - size_of(two)
        compare("Hubbard {}x{}, a further step".format(*shape), further, PUBLISHED[shape], seconds)
    for modes, order, steps in [(4, 2, 1)] if quick else [(10, 2, 1), (10, 1, 4), (20, 2, 1)]:
        operator, method = dense_operator(modes), f"trotter{order}"
        circuit, seconds = timed(
            ct.build_circuit, operator, 0.1, method=method, steps=steps, gateset="cz"
        )
        assert all(
            op.qubits[0].is_adjacent(op.qubits[-1])
            for op in circuit.all_operations()
            if len(op.qubits) > 1
        )
        theirs = size_of(openfermions_network(operator, order, steps))
        compare(f"Dense, {modes} modes, {method} x {steps}", size_of(circuit), theirs, seconds)


def hole(quick):
    """A hole in a Neel state at U = 4 and T = 1.2. Errors are the RMS over the sites."""
    header("hole", "method", "steps", "gates", "layers", "gates / first", "doublons", "spin")
    shape, coulomb, time = (2, 2) if quick else (3, 4), 4, 1.2
    model = ct.fermi_hubbard(shape, 1, coulomb)
    for site in (0,) if quick else (5, 0):
        start, first = answers.neel(shape, [site]), None
        wanted = answers.exact_doublons_and_spin(
            answers.hopping_matrix(shape), coulomb, time, start
        )
        for method, steps, blocks in HOLE_METHODS:
            options = NEEL_TO_Z | {"initial_state": {"holes": [site]}, "blocks": blocks}
            circuit = ct.build_circuit(model, time, method=method, steps=steps, **options)
            found, size = answers.simulated_doublons_and_spin(circuit), size_of(circuit)
            errors = (f"{rms:.4f}" for rms in np.sqrt(np.mean((found - wanted) ** 2, axis=1)))
            first, name = first or size[0], ", ".join(filter(None, [method, blocks]))
            row(divmod(site, shape[1]), name, steps, *size, f"{size[0] / first:.2f}", *errors)


def signs(quick):
    """Densities of the device's circuit at U = 0 and T = 1, against the one-particle answer."""
    header("lattice", "method", "steps", "gates", "layers", "largest change", "largest error")
    shape = (2, 3) if quick else (6, 6)
    model, start = ct.fermi_hubbard(shape, 1, 0), answers.neel(shape, [1])
    wanted = answers.free_densities(answers.hopping_matrix(shape), 1, start)
    options = NEEL_TO_Z | {"initial_state": {"holes": [1]}}
    for method, steps in (("free_fermion", 1), ("trotter2", 4), ("trotter2", 8)):
        circuit = ct.build_circuit(model, 1, method=method, steps=steps, **options)
        found = answers.matchgate_densities(circuit).reshape(-1, 2)
        change, error = (np.abs(found - other).max() for other in (start, wanted))
        row(
            "{}x{}".format(*shape),
            method,
            steps,
            *size_of(circuit),
            f"{change:.2f}",
            f"{error:.1e}",
        )


def plans(quick):
    """The whole search at U = 4 and T = 1, for an infidelity of 0.1."""
    header("lattice", "method", "steps", "gates", "layers", "figure", "seconds")
    for shape in [(2, 2)] if quick else PUBLISHED:
        model = ct.fermi_hubbard(shape, 1, 4)
        plan, seconds = timed(ct.plan, model, 1, error=0.1, metric="infidelity", **NEEL_TO_Z)
        figure = f"{plan.error:.2g} ({plan.error.kind})"
        name = "{}x{}".format(*shape)
        row(name, plan.method, plan.steps, *size_of(plan.circuit), figure, f"{seconds:.1f}")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Google's processors refuse")
    run_sections(__doc__, peers=peers, hole=hole, signs=signs, plans=plans)
