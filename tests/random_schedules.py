"""Random schedules on five qubits, and their matrices by Cirq."""

import cirq
import numpy as np
from hypothesis import strategies as st
from scipy.stats import unitary_group

from cirq_thrift._schedule.layers import Layer, kron
from cirq_thrift._schedule.schedule import Schedule

SIZE = 5
QUBITS = cirq.LineQubit.range(SIZE)


def random_schedule(seed, lengths, repeats):
    """Its gates take one, two or three CZ."""
    rng = np.random.default_rng(seed)

    def gate():
        around = kron(*unitary_group.rvs(2, 2, rng))
        cores = [cirq.unitary(cirq.CZ), cirq.unitary(cirq.ZZ**0.3), unitary_group.rvs(4, 1, rng)]
        return around @ cores[rng.integers(3)]

    def layer():
        a, b, c, d, alone = rng.permutation(SIZE).tolist()
        pairs = [((a, b), gate()), ((c, d), gate())][: rng.integers(3)]
        return Layer.of(SIZE, [*pairs, ((alone,), unitary_group.rvs(2, 1, rng))])

    head, body, tail = (tuple(layer() for _ in range(length)) for length in lengths)
    return Schedule(SIZE, head, body, repeats, tail, 0.4)


def schedules():
    lengths = st.tuples(*[st.integers(0, 6)] * 3)
    return st.builds(random_schedule, st.integers(0, 10**6), lengths, st.integers(0, 12))


def matrix_of(schedule):
    gates = [gate for layer in schedule for gate in layer]
    operations = [cirq.MatrixGate(m).on(*(QUBITS[q] for q in on)) for on, m in gates]
    return np.exp(1j * schedule.phase) * cirq.Circuit(operations).unitary(QUBITS, QUBITS)
