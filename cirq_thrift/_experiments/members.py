"""The states that an experiment prepares, and how their results add up.

There is one for each state of a mixture. A *probe* A, which is a Pauli string, replaces each state
s by the four states s + c A s, with c = 1, -1, i and -i. The first two are s projected by A, and
the others s turned by A. For any observable B the polarisation identity gives

    <s| B(t) A |s>  =  sum over c of  conj(c) / 4  <s + c A s| B(t) |s + c A s>

so no ancilla is needed (Mitarai and Fujii, arXiv:1901.00015). If s is an eigenstate of A, it is
prepared as it is, and the result is real.

If the gates V make s, then s + c A s is V applied to |0> + c V^dagger A V |0>. That differs from
all zeros only near A. It is written as a matrix product state, which is prepared qubit by qubit
(Schoen et al., arXiv:quant-ph/0501096).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np
import scipy.linalg

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states import from_cirq
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.observables import SignedString
from cirq_thrift._hamiltonians.states.prepared import Prepared
from cirq_thrift._schedule.preparing import gates_for, pulled_back

_PHASES = (1, -1, 1j, -1j)
"""The four values of c."""
_NEGLIGIBLE = 1e-12
"""An amplitude or a Schmidt value below this is rounding."""
_LARGEST_BOND = 8
"""The largest bond of the sum with all zeros. More would need gates on five qubits, which take
hundreds of CZs each."""


class Member(NamedTuple):
    """One state that is prepared.

    Attributes:
        position: That of the state in the mixture which it comes from; 0 if there is no mixture.
        factor: What its results are multiplied by, before those of one position are added.
    """

    state: State
    position: int = 0
    factor: complex = 1.0


def members_of(
    mixture: Sequence[State], hamiltonian: Hamiltonian, probe: SignedString | None
) -> list[Member]:
    """Return the members for the states of a mixture, or for a list of just one state."""
    if probe is None:
        return [Member(state, position) for position, state in enumerate(mixture)]
    members = []
    for position, state in enumerate(mixture):
        mean, superposition = _probed(state, probe.string, hamiltonian)
        if abs(mean) > 1 - _NEGLIGIBLE:
            members.append(Member(state, position, complex(probe.sign * round(mean))))
            continue
        for phase in map(complex, _PHASES):
            squared_norm = 2 + 2 * phase.real * mean
            factor = probe.sign * phase.conjugate() * squared_norm / 4
            members.append(Member(superposition(phase), position, factor))
    return members


def _probed(
    state: State, string: pauli.String, hamiltonian: Hamiltonian
) -> tuple[float, Callable[[complex], State]]:
    """Return the mean of A, and the function from c to the normalised state s + c A s."""
    (mode, letter), size = string[0], hamiltonian.num_qubits
    if isinstance(state, Determinant) and len(string) == 1 and letter == "Z":
        density = state.density
        return 1 - 2 * density[mode, mode].real, lambda c: _probed_determinant(density, mode, c)
    gates = tuple(gates_for(state, hamiltonian.mode_order))
    if (factors := pulled_back(Prepared(size, gates), string)) is None:
        raise _too_entangled(string)

    def superposition(phase: complex) -> State:
        qubits, tensors = _excitation(factors)
        if 1 + max(tensor.shape[2] for tensor in tensors) > _LARGEST_BOND:
            raise _too_entangled(string)
        tensors = _added_to_zeros(tensors, phase)
        on = [hamiltonian.default_qubits[qubit] for qubit in qubits]
        opening = from_cirq.of_circuit(cirq.Circuit(_preparation(tensors, on)), hamiltonian)
        prepared = Prepared(size, opening.gates + gates)
        return prepared.bits_in("Z") or prepared

    return math.prod(vector.flat[0] for _, vector in factors).real, superposition


def _too_entangled(string: pauli.String) -> ValueError:
    return ValueError(
        f"a probe is applied without an ancilla, by projecting the state beforehand, but "
        f"initial_state is too entangled around {pauli.label(string)} to project "
        "it; use a shallower preparation or, in a Slater determinant, the Z of one mode"
    )


def _probed_determinant(density: np.ndarray, mode: int, phase: complex) -> Determinant:
    """Return the determinant s + c Z s, in which one mode is emptied, filled or given a phase."""
    unit = np.eye(len(density))[mode]
    if phase.imag:
        turn = np.where(unit, (1 - phase) / (1 + phase), 1)
        return Determinant(turn[:, None] * density * turn.conj())
    # Filling the mode replaces the occupied orbital that overlaps it. Emptying does so for holes.
    occupied = density if phase == -1 else np.eye(len(density)) - density
    overlapping = np.outer(occupied[:, mode], occupied[mode]) / occupied[mode, mode]
    return Determinant(density - phase.real * (np.outer(unit, unit) - overlapping))


def _excitation(
    factors: Sequence[tuple[Sequence[int], np.ndarray]],
) -> tuple[list[int], list[np.ndarray]]:
    """Return the qubits that a product of factors moves from |0>, and a tensor for each.

    The tensors form a matrix product state, with the axes (left, bit, right).
    """
    moved, tensors, rest = [], [], np.ones((1, 1), dtype=complex)
    for qubits, vector in factors:
        rest = rest * vector.reshape(1, -1)
        for qubit in qubits:
            by_bit = rest.reshape(len(rest), 2, -1)
            if np.abs(by_bit[:, 1]).max() < _NEGLIGIBLE:
                rest = by_bit[:, 0]
                continue
            left, rest = _split(by_bit.reshape(2 * len(by_bit), -1))
            moved.append(qubit)
            tensors.append(left.reshape(len(by_bit), 2, -1))
    tensors[-1] = tensors[-1] * rest
    return moved, tensors


def _added_to_zeros(tensors: list[np.ndarray], phase: complex) -> list[np.ndarray]:
    """Return the tensors of |0...0> + phase * state, normalised and right-canonical."""
    summed = [np.pad(tensor, [(1, 0), (0, 0), (1, 0)]) for tensor in tensors]
    for tensor in summed:
        tensor[0, 0, 0] = 1
    summed[0] = np.tensordot([[1, phase]], summed[0], 1)
    summed[-1] = summed[-1].sum(axis=2, keepdims=True)
    for _ in range(2):  # A pass in each direction leaves the least bonds.
        rest = np.ones((1, 1))
        for k, tensor in enumerate(summed):
            left, rest = _split(np.tensordot(rest, tensor, 1).reshape(2 * len(rest), -1))
            summed[k] = left.reshape(-1, 2, len(rest))
        summed = [tensor.swapaxes(0, 2) for tensor in reversed(summed)]
    return summed


def _split(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return an isometry with as few columns as possible, and what it multiplies to the matrix."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > _NEGLIGIBLE
    return left[:, kept], values[kept, None] * right[kept]


def _preparation(tensors: list[np.ndarray], qubits: list[cirq.Qid]) -> Iterator[cirq.Operation]:
    """Yield gates that make a right-canonical matrix product state from all zeros.

    Each gate reads the left bond from its first qubits. It leaves its own bit on the very first,
    and the right bond on the others.
    """
    for k, tensor in enumerate(tensors):
        left, _, right = tensor.shape
        width = 1 + (right - 1).bit_length()
        columns = np.pad(tensor, [(0, 0), (0, 0), (0, 2 ** (width - 1) - right)]).reshape(left, -1)
        is_input = np.zeros(2**width, dtype=bool)
        is_input[np.arange(left) << width - (left - 1).bit_length()] = True
        matrix = np.empty((2**width, 2**width), dtype=complex)
        matrix[:, is_input] = columns.T
        matrix[:, ~is_input] = scipy.linalg.null_space(columns.conj())
        yield cirq.MatrixGate(matrix).on(*qubits[k : k + width])
