"""Routed fermions beside the published Willow experiment and OpenFermion's swap network.

    python tools/benchmark_fermions.py [steps] [hole] [dense] [signs] [plans] [--quick]

Circuits on `willow_pink` go from a basis state to a Z measurement. Gates and layers are CZ.
"""

import functools
import warnings

import cirq
import fermion_answers as answers
import numpy as np
import openfermion
from common import header, row, run_sections, timed

import cirq_thrift as ct

NEEL_TO_Z = {"device": "willow_pink", "initial_state": "neel", "measure": "Z"}
PUBLISHED = {(4, 4): (400, 32), (6, 6): (1440, 48)}
"""Gates and layers for each further step, from Table I of Alam et al., arXiv:2510.26845.
Its depths of 64 and 96 count the layers of one-qubit gates too, so they are halved here."""
HOLE_METHODS = [
    ("inner:strang", 3, None),
    ("thrift1", 3, None),
    ("thrift2", 1, "three_kicks"),
    ("halves:lie", 4, None),
]


def size_of(circuit):
    resources = ct.count_resources(circuit)
    return np.array([resources.two_qubit_gates, resources.two_qubit_depth])


@functools.cache
def begin_table():
    ratios = ["gates / its", "layers / its"]
    header("problem", "circuit", "gates", "layers", "error", "held against", *ratios, "seconds")


def report(problem, circuit, size, seconds, error="", rival=None):
    """One row of the table. `rival` is a name and a size."""
    begin_table()
    comparison = [""] * 3
    if rival:
        name, (gates, layers) = rival
        comparison = [f"{name}: {gates} in {layers}", *(f"{r:.2f}" for r in size / rival[1])]
    row(problem, circuit, *size, error, *comparison, f"{seconds:.1f}")


def dense_operator(modes):
    """Complex hops and an interaction between every two modes."""
    return openfermion.random_diagonal_coulomb_hamiltonian(modes, real=False, seed=0)


def openfermions_network(operator, order, count):
    qubits = cirq.LineQubit.range(len(operator.one_body))
    gates = openfermion.simulate_trotter(
        qubits, operator, 0.1, count, order - 1, openfermion.LINEAR_SWAP_NETWORK
    )
    return cirq.optimize_for_target_gateset(cirq.Circuit(gates), gateset=cirq.CZTargetGateset())


def steps(quick):
    """What each further second-order step costs. The seconds are those of the first build."""
    for shape in list(PUBLISHED)[: 1 if quick else None]:
        model, options = ct.fermi_hubbard(shape, 1, 4), {"method": "trotter2", **NEEL_TO_Z}
        two, seconds = timed(ct.build_circuit, model, 1, steps=2, **options)
        further = size_of(ct.build_circuit(model, 1, steps=3, **options)) - size_of(two)
        name, rival = "{}x{}".format(*shape), ("published", PUBLISHED[shape])
        report(name, "a further trotter2 step", further, seconds, rival=rival)


def hole(quick):
    """A hole in a Neel state at U = 4, T = 1.2: the RMS errors of the doublons and of the spin."""
    shape, coulomb, time = (2, 2) if quick else (3, 4), 4, 1.2
    model, hopping = ct.fermi_hubbard(shape, 1, coulomb), answers.hopping_matrix(shape)
    for site in (0,) if quick else (5, 0):
        wanted = answers.exact_doublons_and_spin(
            hopping, coulomb, time, answers.neel(shape, [site])
        )
        problem, rival = "{}x{}, hole at {}".format(*shape, divmod(site, shape[1])), None
        for method, count, blocks in HOLE_METHODS:
            options = NEEL_TO_Z | {"initial_state": {"holes": [site]}, "blocks": blocks}
            circuit, seconds = timed(
                ct.build_circuit, model, time, method=method, steps=count, **options
            )
            found = answers.simulated_doublons_and_spin(circuit)
            errors = "{:.4f}, {:.3f}".format(*np.sqrt(np.mean((found - wanted) ** 2, axis=1)))
            name = f"{method} x {count}" + f", {blocks}" * bool(blocks)
            report(problem, name, size_of(circuit), seconds, errors, rival)
            rival = rival or (method, size_of(circuit))


def dense(quick):
    """On a line, against OpenFermion's swap network."""
    for modes, order, count in [(4, 2, 1)] if quick else [(10, 2, 1), (10, 1, 4), (20, 2, 1)]:
        operator, method = dense_operator(modes), f"trotter{order}"
        circuit, seconds = timed(
            ct.build_circuit, operator, 0.1, method=method, steps=count, gateset="cz"
        )
        assert all(abs(op.qubits[0].x - op.qubits[-1].x) < 2 for op in circuit.all_operations())
        rival = "OpenFermion", size_of(openfermions_network(operator, order, count))
        report(f"Dense, {modes} modes", f"{method} x {count}", size_of(circuit), seconds, "", rival)


def signs(quick):
    """At U = 0 and T = 1: the largest error of a density, against the one-particle answer."""
    shape = (2, 3) if quick else (6, 6)
    model, start = ct.fermi_hubbard(shape, 1, 0), answers.neel(shape, [1])
    wanted = answers.free_densities(answers.hopping_matrix(shape), 1, start).ravel()
    options = NEEL_TO_Z | {"initial_state": {"holes": [1]}}
    for method, count in (("free_fermion", 1), ("trotter2", 8)):
        circuit, seconds = timed(ct.build_circuit, model, 1, method=method, steps=count, **options)
        error = f"{np.abs(answers.matchgate_densities(circuit) - wanted).max():.0e}"
        report(
            "{}x{}, U = 0".format(*shape), f"{method} x {count}", size_of(circuit), seconds, error
        )


def plans(quick):
    """The whole search at U = 4 and T = 1 for an infidelity of 0.1, and the planner's figure."""
    for shape in [(2, 2)] if quick else PUBLISHED:
        model = ct.fermi_hubbard(shape, 1, 4)
        plan, seconds = timed(ct.plan, model, 1, error=0.1, metric="infidelity", **NEEL_TO_Z)
        problem, name = "{}x{}, planned".format(*shape), f"{plan.method} x {plan.steps}"
        report(problem, name, size_of(plan.circuit), seconds, f"{plan.error:.2g}")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Google's processors refuse")
    run_sections(__doc__, steps=steps, hole=hole, dense=dense, signs=signs, plans=plans)
