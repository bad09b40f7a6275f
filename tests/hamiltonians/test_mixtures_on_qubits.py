"""The state that a circuit leaves on some qubits, against the partial trace of Cirq's vector."""

import cirq
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cirq_thrift._hamiltonians.states.mixtures import mixture_on
from cirq_thrift._hamiltonians.states.prepared import Prepared

SIZE = 6
H, CNOT, SWAP = map(cirq.unitary, (cirq.H, cirq.CNOT, cirq.SWAP))


def some_qubits(least, most):
    return st.lists(st.integers(0, SIZE - 1), min_size=least, max_size=most, unique=True)


@given(st.lists(some_qubits(1, 2), max_size=12), some_qubits(3, 5))
def test_it_is_the_partial_trace(supports, kept):
    gates = [
        (tuple(on), cirq.testing.random_unitary(2 ** len(on), random_state=seed))
        for seed, on in enumerate(supports)
    ]
    line = cirq.LineQubit.range(SIZE)
    circuit = cirq.Circuit(cirq.MatrixGate(u).on(*(line[q] for q in on)) for on, u in gates)
    vector = circuit.final_state_vector(qubit_order=line, dtype=complex)
    rows = mixture_on(Prepared(SIZE, tuple(gates)), kept, 8)
    expected = cirq.density_matrix_from_state_vector(vector, kept)
    np.testing.assert_allclose(rows.T @ rows.conj(), expected, atol=1e-10)


def test_long_circuits_take_few_states():
    def along_a_chain(gate):
        return Prepared(200, (((0,), H), *(((k, k + 1), gate) for k in range(199))))

    (swapped,) = mixture_on(along_a_chain(SWAP), [198, 199], 4)
    np.testing.assert_allclose(np.abs(swapped) ** 2, [0.5, 0.5, 0, 0], atol=1e-12)
    ghz = mixture_on(along_a_chain(CNOT), [50, 150], 4)
    assert len(ghz) == 2
    np.testing.assert_allclose(ghz.T @ ghz.conj(), np.diag([0.5, 0, 0, 0.5]), atol=1e-12)


def test_too_much_entanglement_is_refused():
    bell_pairs = [gate for k in range(3) for gate in (((k,), H), ((k, k + 3), CNOT))]
    state = Prepared(SIZE, tuple(bell_pairs))
    assert mixture_on(state, [0, 1, 2], 4) is None
    assert len(mixture_on(state, [0, 1, 2], 8)) == 8
