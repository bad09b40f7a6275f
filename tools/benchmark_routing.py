"""Routed circuits beside Qiskit's, in the same run.

One `trotter2` step of ours, which ends with every index at home, is held against twice a
first-order step of each peer, which may leave the qubits permuted. Ratios are to the best peer in
that column, and the last row is their geometric mean.

    python tools/benchmark_routing.py [willow] [molecules] [lih] [many] [--quick] [--folder DIR]

With --folder, the operator files in it take the place of the generated instances. Those with
"molecule" in their names are the molecules.
"""

import multiprocessing
import resource
import sys
import warnings

import cirq
import numpy as np
import openfermion
import routing_instances as instances
import scipy.sparse.linalg
from cirq_google import engine
from common import header, row, run_sections, timed

import cirq_thrift as ct

WILLOW = engine.create_device_from_processor_id("willow_pink")
_FREE = {"preserve_order": False, "upto_clifford": True}  # A backward sweep would undo the frame.
PLUGINS = {
    "default": "default",
    "basic": "basic",
    "count": ("rustiq", _FREE | {"optimize_count": True}),
    "depth": ("rustiq", _FREE | {"optimize_count": False}),
}
RUSTIQ_QUBITS = 64
"""Beyond this, Rustiq is several times deeper than the default, and takes minutes to route."""
QUICK_RING = {"Ising ring": lambda: ct.ising(5, 1.0, periodic=True)}
QUICK_MOLECULE = {"H2, STO-3G": instances.MOLECULES["H2, STO-3G"]}


def listed(folder, quick, generated, quick_instance, word=""):
    """Each instance's name and Hamiltonian."""
    if folder is None:
        for name, make in (quick_instance if quick else generated).items():
            yield name, ct.as_hamiltonian(make())
        return
    for path in sorted(path for path in folder.iterdir() if word in path.name):
        try:
            yield path.stem, ct.read_hamiltonian(path)
        except ValueError as error:
            print(f"{path.name} is left out: {str(error)[:80]}", file=sys.stderr)


def short_time(h):
    """A step in which no gate is of a special class."""
    return 0.1 / max(abs(value) for string, value in h.qubit_operator.terms.items() if string)


def qiskit_step(operator, size, time, plugin="default", **options):
    """A first-order step in CZ gates. `plugin` is one of `PLUGINS`."""
    from qiskit import QuantumCircuit
    from qiskit.circuit.library import PauliEvolutionGate
    from qiskit.quantum_info import SparsePauliOp
    from qiskit.transpiler.passes import HLSConfig

    terms = [
        ("".join(p for _, p in string), [q for q, _ in string], complex(value).real)
        for string, value in operator.terms.items()
        if string
    ]
    circuit = QuantumCircuit(size)
    circuit.append(
        PauliEvolutionGate(SparsePauliOp.from_sparse_list(terms, size), time), range(size)
    )
    options["hls_config"] = HLSConfig(PauliEvolution=[PLUGINS[plugin]])
    return transpiled(circuit, **options)


def transpiled(circuit, on_willow=False, level=2, **options):
    from qiskit import transpile

    if on_willow:
        index = {qubit: k for k, qubit in enumerate(sorted(WILLOW.metadata.qubit_set))}
        pairs = [[index[q] for q in sorted(pair)] for pair in WILLOW.metadata.qubit_pairs]
        options["coupling_map"], level = sorted(pairs + [pair[::-1] for pair in pairs]), 3
    return transpile(
        circuit, basis_gates=["cz", "u"], optimization_level=level, seed_transpiler=1, **options
    )


def as_qiskit(circuit, size):
    from qiskit import QuantumCircuit

    copy = QuantumCircuit(size)
    for op in circuit.all_operations():
        if len(op.qubits) == 2:
            copy.cz(*(q.x for q in op.qubits))
        else:
            copy.unitary(cirq.unitary(op), op.qubits[0].x)
    return copy


def size_of(circuit):
    """The CZ depth and count."""
    if isinstance(circuit, cirq.Circuit):
        resources = ct.count_resources(circuit)
        return np.array([resources.two_qubit_depth, resources.two_qubit_gates])
    depth = circuit.depth(lambda instruction: len(instruction.qubits) == 2)
    return np.array([depth, circuit.num_nonlocal_gates()])


def means(ratios):
    return [f"{mean:.2f}" for mean in np.exp(np.log(ratios).mean(axis=0))]


def willow(quick, folder):
    """On the chip, against Qiskit's default, Rustiq, and our unrouted circuits routed by Qiskit."""
    header(
        "instance",
        "qubits",
        "terms",
        "seconds",
        "depth",
        "gates",
        "best peer",
        "depth / peer's",
        "gates / peer's",
    )
    ratios = []
    for name, h in listed(folder, quick, instances.GENERATED, QUICK_RING):
        time, size, operator = short_time(h), h.num_qubits, h.qubit_operator
        circuit, seconds = timed(
            ct.build_circuit, h, time, method="trotter2", steps=1, device="willow_pink"
        )
        WILLOW.validate_circuit(circuit)
        peers = {"default": 2 * size_of(qiskit_step(operator, size, time, on_willow=True))}
        for mode in ("count", "depth") if size <= RUSTIQ_QUBITS else ():
            step = qiskit_step(operator, size, time, mode, on_willow=True)
            peers[f"Rustiq, {mode}"] = 2 * size_of(step)
        for method, copies in (("trotter1@ladders", 2), ("trotter2", 1)):
            qubits = cirq.LineQubit.range(size)
            unrouted = ct.build_circuit(
                h, time, method=method, steps=1, gateset="cz", qubits=qubits
            )
            peers[f"our {method.split('@')[0]}"] = copies * size_of(
                transpiled(as_qiskit(unrouted, size), True)
            )
        ratios.append(size_of(circuit) / np.min(list(peers.values()), axis=0))
        best = min(peers, key=lambda peer: peers[peer][0])
        row(
            name,
            size,
            len(operator.terms),
            f"{seconds:.1f}",
            *size_of(circuit),
            best,
            *means(ratios[-1:]),
        )
    if ratios:
        row("**mean**", *[""] * 6, *means(ratios))


def molecules(quick, folder):
    """On any pair of qubits, against Rustiq's depth mode; errors are those on one random state."""
    from qiskit.quantum_info import Statevector

    header(
        "molecule",
        "qubits",
        "terms",
        "seconds",
        "depth",
        "gates",
        "depth / Rustiq's",
        "gates / Rustiq's",
        "depth at equal error",
    )
    ratios = []
    for name, h in listed(folder, quick, instances.MOLECULES, QUICK_MOLECULE, "molecule"):
        time, size, operator = short_time(h), h.num_qubits, h.qubit_operator
        circuit, seconds = timed(
            ct.build_circuit, h, time, method="trotter2", steps=1, gateset="cz"
        )
        out, back = (qiskit_step(operator, size, t / 2, "depth") for t in (time, -time))
        start = cirq.testing.random_superposition(2**size, random_state=0)
        matrix = openfermion.get_sparse_operator(operator, size)
        wanted = scipy.sparse.linalg.expm_multiply(-1j * time * matrix, start)
        ours = circuit.final_state_vector(initial_state=start, dtype=np.complex128)
        theirs = (
            Statevector(start).reverse_qargs().evolve(out).evolve(back.inverse()).reverse_qargs()
        )
        errors = [np.linalg.norm(s - np.vdot(wanted, s) * wanted) for s in (ours, theirs.data)]
        ratio = size_of(circuit) / (2 * size_of(out))
        # At second order, the steps for a given error go with the root of one step's error.
        ratios.append([*ratio, ratio[0] * np.sqrt(errors[0] / errors[1])])
        row(
            name,
            size,
            len(operator.terms),
            f"{seconds:.1f}",
            *size_of(circuit),
            *means(ratios[-1:]),
        )
    if ratios:
        row("**mean**", *[""] * 5, *means(ratios))


def lih(quick, folder):
    """The planner's circuit for LiH at T = 1 and a spectral error of 0.01."""
    header("method", "steps", "CZ depth", "error", "seconds")
    molecule = instances.MOLECULES["H2, STO-3G" if quick else "LiH"]()
    plan, seconds = timed(ct.plan, molecule, 1, error=0.01, gateset="cz")
    row(
        plan.method,
        plan.steps,
        plan.depth,
        f"{plan.error:.2g} ({plan.error.kind})",
        f"{seconds:.0f}",
    )


def build_many(route, terms):
    """Seconds, size and the process's peak memory in MiB."""
    operator = instances.random_strings(30, terms, 4)
    if isinstance(route, int):
        qiskit_step(openfermion.QubitOperator("X0"), 1, 1)  # Leaves the import untimed.
        circuit, seconds = timed(qiskit_step, operator, 30, 0.01, "basic", level=route)
    else:
        circuit, seconds = timed(
            ct.build_circuit, operator, 0.01, method=route, steps=1, gateset="cz"
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return seconds, size_of(circuit), peak


def many(quick, folder):
    """One step of 200,000 random four-qubit terms on 30 qubits, each in a fresh process.

    Qiskit gets its basic synthesis at optimisation level 0, which is its fastest way.
    """
    header("route", "seconds", "time / Qiskit's fastest", "CZ depth", "gates", "peak MiB")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        fastest = None
        for route in (0, "trotter1") if quick else (0, "trotter1", "trotter2"):
            seconds, size, peak = pool.apply(build_many, (route, 50 if quick else 200_000))
            fastest = fastest or seconds
            name = f"Qiskit, level {route}" if isinstance(route, int) else route
            row(name, f"{seconds:.1f}", f"{seconds / fastest:.2f}", *size, peak)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Google's processors refuse")
    run_sections(__doc__, folder=True, willow=willow, molecules=molecules, lih=lih, many=many)
