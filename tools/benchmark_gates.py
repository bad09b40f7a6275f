"""Floquet cycles against circuits written by hand, and the cost of controlling an evolution."""

import itertools

import cirq
import cirq_google
import numpy as np
from common import header, random_fields, row, run_sections, timed
from openfermion import QubitOperator

import cirq_thrift as ct

WILLOW = cirq_google.engine.create_device_from_processor_id("willow_pink")
GATESETS = ("cz", "cphase", "sqrt_iswap", "sycamore", None)


def time_crystal(sites):
    """The stretches of Mi et al. (arXiv:2107.13571), and one cycle of gates by hand."""
    rng, line = np.random.default_rng(0), cirq.LineQubit.range(sites)
    angles, fields = rng.uniform(-1.5, -0.5, sites - 1) * np.pi / 4, rng.uniform(-1, 1, sites)
    flip = sum(QubitOperator(f"X{k}", 0.97 * np.pi / 2) for k in range(sites))
    ising = sum(QubitOperator(f"Z{k} Z{k + 1}", angle) for k, angle in enumerate(angles))
    ising += sum(QubitOperator(f"Z{k}", field) for k, field in enumerate(fields))
    bonds = [*range(0, sites - 1, 2), *range(1, sites - 1, 2)]
    by_hand = cirq.Circuit(
        cirq.rx(0.97 * np.pi).on_each(line),
        [cirq.ZZ(line[k], line[k + 1]) ** (2 * angles[k] / np.pi) for k in bonds],
        [cirq.rz(2 * field).on(qubit) for qubit, field in zip(line, fields)],
    )
    return [(flip, 1), (ising, 1)], by_hand


def spin_transport(sites):
    """The same for Rosenberg et al. (arXiv:2306.09333), at the isotropic point."""
    line, angle = cirq.LineQubit.range(sites), 0.2 * np.pi
    halves = [range(first, sites - 1, 2) for first in (0, 1)]
    stretches = [
        (sum(QubitOperator(f"{p}{k} {p}{k + 1}", angle) for k in half for p in "XYZ"), 1)
        for half in halves
    ]
    gate = cirq.SWAP ** (4 * angle / np.pi)
    return stretches, cirq.Circuit(gate.on(*line[k : k + 2]) for k in itertools.chain(*halves))


def floquet(quick):
    header(
        "cycle", "qubits", "cycles", "by hand", "ours", "kind", "seconds", "distance on 8 qubits"
    )
    sites, cycles = (8, 2) if quick else (46, 20)
    for name, model in (("time crystal", time_crystal), ("spin transport", spin_transport)):
        stretches, cycle = model(sites)
        hamiltonian = ct.piecewise(stretches, repeat=True)
        plan, seconds = timed(ct.plan, hamiltonian, 2 * cycles, error=1e-6, device="willow_pink")
        WILLOW.validate_circuit(plan.circuit)
        in_cz = cirq.optimize_for_target_gateset(cycle, gateset=cirq.CZTargetGateset())
        gates = (op for op in (in_cz * cycles).all_operations() if len(op.qubits) == 2)
        stretches, cycle = model(8)
        ours = ct.build_circuit(
            ct.piecewise(stretches, repeat=True), 2 * cycles, dt=2, gateset="cz"
        )
        pair = cirq.match_global_phase(ours.unitary(), (cycle * cycles).unitary())
        distance = np.linalg.norm(pair[0] - pair[1], 2)
        cells = len(cirq.Circuit(gates)), plan.depth, plan.error.kind
        row(name, sites, cycles, *cells, f"{seconds:.2f}", f"{distance:.0e}")


def control(quick):
    header(
        "model", "plain CZ gates", *(gateset or "arbitrary" for gateset in GATESETS), "on Willow"
    )
    models = {"Heisenberg 4": ct.heisenberg(4, 0.25, random_fields(4))}
    if not quick:
        models |= {
            "Heisenberg 50": ct.heisenberg(50, 0.25, random_fields(50)),
            "Ising 50": ct.ising(50, 0.4),
            "Hubbard 10": ct.fermi_hubbard(10, 1, 4),
            "Ising 5x5": ct.ising((5, 5), 0.3),
        }
    for name, hamiltonian in models.items():
        gate = ct.Evolution(hamiltonian, 1, error=0.01)

        def gates(qubits, gate=gate, **options):
            operations = gate.on(*qubits[1:]), gate.controlled().on(*qubits)
            circuits = (ct.compile_evolutions(cirq.Circuit(op), **options) for op in operations)
            return [ct.count_resources(circuit).two_qubit_gates for circuit in circuits]

        placed = ct.place(hamiltonian, "willow_pink")
        beside = (n for q in placed for n in sorted(q.neighbors(WILLOW.metadata.qubit_set)))
        line = cirq.LineQubit.range(1 + len(placed))
        counts = [gates(line, gateset=gateset) for gateset in GATESETS]
        counts.append(
            gates([next(n for n in beside if n not in placed), *placed], device="willow_pink")
        )
        row(name, counts[0][0], *(f"{with_control / plain:.1f}" for plain, with_control in counts))


if __name__ == "__main__":
    run_sections(__doc__, floquet=floquet, control=control)
