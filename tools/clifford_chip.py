"""A mock chip for circuits at Clifford angles, which Stim samples exactly on any lattice.

Gates depolarise, qubits decay by the Pauli twirl of their T1 and Tphi, and bits are misread. The
circuit's one-qubit gates need only be Cliffords up to turns about Z, which pass through CZ gates.
"""

import cirq
import numpy as np
import stim
from cirq.devices.noise_utils import OpIdentifier

_CLIFFORDS = {
    name: gate.unitary_matrix
    for name, gate in stim.gate_data().items()
    if gate.is_unitary and gate.is_single_qubit_gate
}
_ONE_NS, _TWO_NS = 25, 42


class CliffordChip(cirq.Sampler):
    """Samples circuits of CZ gates under these noise properties."""

    def __init__(self, properties, seed):
        self._properties, self._rng = properties, np.random.default_rng(seed)

    def run_sweep(self, program, params, repetitions=1):
        (measurement,), results = program[-1], []
        flips = np.array([self._properties.readout_errors[q] for q in measurement.qubits])
        for point in cirq.to_resolvers(params):
            circuit = stim.Circuit("\n".join(self._lines(program, point.param_dict)))
            sampler = circuit.compile_sampler(seed=int(self._rng.integers(2**31)))
            bits = sampler.sample(repetitions).astype(np.int8)
            bits ^= self._rng.random(bits.shape) < flips[np.arange(len(flips)), bits]
            results.append(cirq.ResultDict(params=point, measurements={"result": bits}))
        return results

    def _lines(self, program, values):
        index = {qubit: k for k, qubit in enumerate(sorted(program.all_qubits()))}
        pending, fresh = dict.fromkeys(index, np.eye(2)), set(index)

        def settled(qubit):
            """The Clifford that the qubit's pending gate is, but for a turn about Z after it."""
            gate, is_fresh = pending[qubit], qubit in fresh
            fresh.discard(qubit)
            for name, clifford in _CLIFFORDS.items():
                rest = gate @ clifford.conj().T
                if is_fresh and np.allclose(abs(gate[:, 0]), abs(clifford[:, 0]), atol=1e-5):
                    rest = np.diag(np.exp(1j * np.angle(gate[:, 0] * clifford[:, 0].conj())))
                if abs(rest[0, 1]) < 1e-5:
                    pending[qubit] = rest
                    return f"{name} {index[qubit]}"
            raise ValueError(f"a gate on {qubit} is no Clifford")

        for moment in program[:-1]:
            nanoseconds = _TWO_NS if len(moment.operations[0].qubits) == 2 else _ONE_NS
            for op in moment:
                if len(op.qubits) == 1:
                    pending[op.qubits[0]] = _matrix(op.gate, values) @ pending[op.qubits[0]]
                    continue
                yield from map(settled, op.qubits)
                error = self._properties.gate_pauli_errors[OpIdentifier(cirq.CZPowGate, *op.qubits)]
                error -= sum(sum(self._decay(qubit, _TWO_NS)) for qubit in op.qubits)
                pair = " ".join(str(index[qubit]) for qubit in op.qubits)
                yield from (f"CZ {pair}", f"DEPOLARIZE2({max(0, error)}) {pair}")
            for qubit, k in index.items():
                # Each Pauli of the decay is seen through the gate that is still pending.
                turned = np.einsum("ai,pab,bj,qji->qp", *_around(pending[qubit]), _XYZ).real ** 2
                chances = turned @ self._decay(qubit, nanoseconds) / 4
                yield f"PAULI_CHANNEL_1{tuple(chances.tolist())} {k}"
        read = program[-1].operations[0].qubits
        yield from map(settled, read)
        yield "M " + " ".join(str(index[qubit]) for qubit in read)

    def _decay(self, qubit, nanoseconds):
        """The chances of X, Y and Z."""
        along = np.exp(-nanoseconds / self._properties.t1_ns[qubit])
        across = np.sqrt(along) * np.exp(-nanoseconds / self._properties.tphi_ns[qubit])
        return np.array([1 - along, 1 - along, 1 + along - 2 * across]) / 4


_XYZ = np.array([cirq.unitary(pauli) for pauli in (cirq.X, cirq.Y, cirq.Z)])


def _around(gate):
    return gate.conj(), _XYZ, gate


def _matrix(gate, values):
    exponents = gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent
    x, z, a = (np.pi * values.get(getattr(e, "name", None), e) for e in exponents)
    off = -1j * np.sin(x / 2) * np.exp([-1j * a, 1j * a])
    return np.array([[np.cos(x / 2), off[0]], np.exp(1j * z) * np.array([off[1], np.cos(x / 2)])])
