"""The echo of a schedule is U^dagger W U, with only the gates of W's light cone."""

import cirq
import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.echo import echo
from cirq_thrift._schedule.layers import CZ, FERMIONIC_SWAP, SWAP, Layer
from cirq_thrift._schedule.schedule import Schedule

SIZE = 5
QUBITS = cirq.LineQubit.range(SIZE)
ZZ, HOP = cirq.unitary(cirq.ZZ**0.3), cirq.unitary(cirq.ISWAP**0.3)


def matrix_of(schedule):
    gates = (cirq.MatrixGate(m).on(*map(QUBITS.__getitem__, q)) for q, m in schedule.gates())
    return cirq.Circuit(gates).unitary(QUBITS, QUBITS)


def pairs_of(schedule):
    return [qubits for qubits, _ in schedule.gates() if len(qubits) == 2]


def layers_of(size, *runs):
    return tuple(Layer.of(size, gates) for gates in runs)


@pytest.mark.slow
@given(st.integers(0, 10**6), st.text("IIXYZ", min_size=SIZE, max_size=SIZE))
def test_any_gates_give_the_echo_and_a_twin_that_does_nothing(seed, word):
    rng = np.random.default_rng(seed)

    def gate():
        turns = np.kron(*scipy.stats.unitary_group.rvs(2, 2, rng))
        generic = scipy.stats.unitary_group.rvs(4, random_state=rng)
        options = [CZ, SWAP, FERMIONIC_SWAP, ZZ, ZZ, HOP, ZZ @ turns, turns @ CZ, generic]
        return tuple(rng.choice(SIZE, 2, replace=False).tolist()), options[rng.integers(9)]

    layers = layers_of(SIZE, *([gate()] for _ in range(10)))
    forward = Schedule(SIZE, layers[:4], layers[4:7], 2, layers[7:])
    evolution, butterfly = matrix_of(forward), pauli.from_word(word)
    wanted = evolution.conj().T @ pauli.matrix(word) @ evolution
    np.testing.assert_allclose(matrix_of(echo(forward, butterfly)), wanted, atol=1e-11)
    twin = matrix_of(echo(forward, butterfly, twin=True))
    np.testing.assert_allclose(abs(twin.diagonal()), 1, atol=1e-7)


def brickwork(size, gate, between=None):
    runs = [[((k, k + 1), gate) for k in range(first, size - 1, 2)] for first in (0, 1)]
    runs += [[((k,), between) for k in range(size)]] * (between is not None)
    return layers_of(size, *runs)


def test_the_cone_grows_by_one_qubit_in_a_layer():
    pairs = pairs_of(echo(Schedule(30, body=brickwork(30, HOP), repeats=2), ((15, "Z"),)))
    assert len(pairs) == 2 * (1 + 2 + 3 + 4) - 1
    assert (min(map(min, pairs)), max(map(max, pairs))) == (12, 19)


def test_couplings_that_commute_widen_it_only_once():
    body = brickwork(30, ZZ, cirq.unitary(cirq.X**0.3))
    pairs = pairs_of(echo(Schedule(30, body=body, repeats=4), ((15, "Z"),)))
    assert (min(map(min, pairs)), max(map(max, pairs))) == (11, 19)


@pytest.mark.parametrize("gate", [SWAP, FERMIONIC_SWAP, CZ])
def test_clifford_gates_only_change_the_butterfly(gate):
    assert not pairs_of(echo(Schedule(8, body=brickwork(8, gate), repeats=3), ((3, "X"),)))
