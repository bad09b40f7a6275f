"""From operator to CZ circuit: this library beside Qiskit and stock Cirq.

The problem is a Heisenberg chain with random fields, at second order. Every measurement runs in
a fresh process, so caches are cold, and starts after the imports.

    python tools/benchmark_build.py [--quick]
"""

import argparse
import gc
import multiprocessing
import resource
import time

import numpy as np

COUPLING, TIME = 0.125, 10.0


def thrift_route(fields, steps):
    import cirq_thrift as ct

    operator = ct.heisenberg(len(fields), COUPLING, fields).qubit_operator
    yield
    circuit = ct.build_circuit(operator, TIME, method="thrift2", steps=steps, gateset="cz")
    yield
    yield ct.count_resources(circuit).two_qubit_depth


def qiskit_route(fields, steps):
    """Hand-written rotations with half steps merged, which is Qiskit's fastest way in."""
    from qiskit import QuantumCircuit, transpile

    size, tau = len(fields), TIME / steps
    yield

    def bonds(first, duration):
        layer = QuantumCircuit(size)
        for i in range(first, size - 1, 2):
            for rotation in (layer.rxx, layer.ryy, layer.rzz):
                rotation(2 * COUPLING * duration, i, i + 1)
        return layer

    field = QuantumCircuit(size)
    for i, strength in enumerate(fields):
        field.rz(strength * tau, i)
    middle = field.compose(bonds(1, tau)).compose(field)
    step, circuit = middle.compose(bonds(0, tau)), bonds(0, tau / 2)
    for piece in [*[step] * (steps - 1), middle, bonds(0, tau / 2)]:
        circuit.compose(piece, inplace=True)
    circuit = transpile(circuit, basis_gates=["cz", "u"], optimization_level=2, seed_transpiler=0)
    yield
    yield circuit.depth(lambda instruction: len(instruction.qubits) == 2)


def cirq_route(fields, steps):
    import cirq

    qubits, tau = cirq.LineQubit.range(len(fields)), TIME / steps
    yield

    def bonds(first, duration):
        pairs = list(zip(qubits[first::2], qubits[first + 1 :: 2]))
        power = 2 * COUPLING * duration / np.pi
        return [(gate**power).on_each(pairs) for gate in (cirq.XX, cirq.YY, cirq.ZZ)]

    field = [cirq.rz(strength * tau).on(qubit) for qubit, strength in zip(qubits, fields)]
    middle = [field, bonds(1, tau), field]
    body = [middle, bonds(0, tau)] * (steps - 1)
    circuit = cirq.Circuit(bonds(0, tau / 2), body, middle, bonds(0, tau / 2))
    circuit = cirq.optimize_for_target_gateset(circuit, gateset=cirq.CZTargetGateset())
    yield
    yield sum(any(len(op.qubits) == 2 for op in moment) for moment in circuit)


ROUTES = {"cirq_thrift": thrift_route, "qiskit": qiskit_route, "cirq": cirq_route}


def measure(name, qubits, steps):
    """Seconds, depth, and growth of the peak resident memory in MiB."""
    stages = ROUTES[name](np.random.default_rng(0).uniform(-1, 1, qubits).tolist(), steps)
    next(stages)
    gc.collect()
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    next(stages)
    seconds = time.perf_counter() - start
    growth = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024
    return seconds, next(stages), growth


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="one small case, to see that it runs")
    quick = parser.parse_args().quick
    cases = [(100, 30), (100, 100), (100, 1000), (100, 10000), (1000, 100), (1000, 1000)]
    print("| qubits | steps | route | seconds | CZ depth | peak MiB | time / ours |")
    print("|---|---|---|---|---|---|---|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for qubits, steps in [(10, 3)] if quick else cases:
            reach = {"cirq_thrift": np.inf, "qiskit": 10**5, "cirq": 3000}
            ours = None
            for name in [name for name in ROUTES if qubits * steps <= reach[name]]:
                repeats = 1 if quick or name == "cirq" else 3
                runs = sorted(pool.apply(measure, (name, qubits, steps)) for _ in range(repeats))
                seconds, depth, memory = runs[repeats // 2]
                ours = ours or seconds
                row = f"{seconds:.3f} | {depth} | {memory:.0f} | {seconds / ours:.0f}"
                print(f"| {qubits} | {steps} | {name} | {row} |", flush=True)


if __name__ == "__main__":
    main()
