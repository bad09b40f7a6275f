"""The states that are prepared for one result, and how their results add up.

There is one for each state of a mixture. Each Pauli string A of a *probe* replaces each state
s by the four states s + c A s, with c = 1, -1, i and -i. The first two are s projected by A, and
the others s turned by A. For any observable B the polarisation identity gives

    <s| B(t) A |s>  =  sum over c of  conj(c) / 4  <s + c A s| B(t) |s + c A s>

so no ancilla is needed (Mitarai and Fujii, arXiv:1901.00015). If s is an eigenstate of A, it is
prepared as it is, and the result is real.

If the gates V make s, then s + c A s is V applied to |0> + c V^dagger A V |0>. That differs from
all zeros only near A. It is written as a matrix product state, which is prepared qubit by qubit
(Schoen et al., arXiv:quant-ph/0501096). Where that would take too many gates for any state or
string, all members get an `ancilla` instead.
"""

from __future__ import annotations

import collections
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
from cirq_thrift._hamiltonians.states.observables import Probe
from cirq_thrift._hamiltonians.states.prepared import Prepared
from cirq_thrift._planning import ancilla
from cirq_thrift._schedule.preparing import gates_for, pulled_back

_PHASES = (1, -1, 1j, -1j)
"""The four values of c."""
_NEGLIGIBLE = 1e-12
"""An amplitude or a Schmidt value below this is rounding."""
_LARGEST_BOND = 8
"""The largest bond of the sum with all zeros. More would need gates on five qubits, which take
hundreds of CZs each."""


_Factors = Sequence[tuple[State | None, complex]]
"""States, with None for the initial state itself, and the factor of each."""
_Split = Callable[[State, pauli.String, Hamiltonian], _Factors]


class Member(NamedTuple):
    """One state that is prepared.

    Attributes:
        position: That of the state in the mixture which it comes from; 0 if there is no mixture.
        factor: What its results are multiplied by, before those of one position are added.
    """

    state: State
    position: int = 0
    factor: complex = 1.0


class _TooEntangled(Exception):
    """A state cannot be projected by a few gates."""


def members_of(
    mixture: Sequence[State], hamiltonian: Hamiltonian, probe: Probe | None
) -> list[Member]:
    """Return the members for the states of a mixture, or for a list of just one state."""
    if probe is None:
        return [Member(state, position) for position, state in enumerate(mixture)]

    def made_by(split: _Split, unchanged: Callable[[State], State]) -> list[Member]:
        members = []
        for position, state in enumerate(mixture):
            own, others = 0j, []
            for string, weight in _acting_on(state, probe).items():
                for other, factor in split(state, string, hamiltonian) if string else [(None, 1)]:
                    if other is None:
                        own += weight * factor
                    else:
                        # Adding zero turns a part of -0.0 into 0.0.
                        others.append(Member(other, position, weight * factor + 0))
            if own or not others:
                members.append(Member(unchanged(state), position, own))
            members += others
        return members

    try:
        return made_by(_projected, lambda state: state)
    except _TooEntangled:
        return made_by(_tested, lambda s: ancilla.beside_idle_ancilla(s, hamiltonian.mode_order))


def weights_of(members: Sequence[Member]) -> np.ndarray:
    """Return what each member's results count in the final result."""
    return np.array([member.factor for member in members]) / (1 + members[-1].position)


def have_ancilla(members: Sequence[Member], hamiltonian: Hamiltonian) -> bool:
    """Return whether the members have one more index than the Hamiltonian."""
    sizes = (member.state.size for member in members if isinstance(member.state, Prepared))
    return any(size > hamiltonian.num_qubits for size in sizes)


def _acting_on(state: State, probe: Probe) -> Probe:
    """Return the probe with as few strings as do the same to this state.

    On bits, strings that flip the same qubits differ only by a factor. So c^dagger is one string.
    """
    if not isinstance(state, tuple):
        return probe

    def amplitude(string: pauli.String) -> complex:
        return math.prod(complex(pauli.MATRICES[p][:, state[q]].sum()) for q, p in string)

    first: dict[tuple[int, ...], pauli.String] = {}
    weights: dict[pauli.String, complex] = collections.defaultdict(complex)
    for string, weight in probe.items():
        kept = first.setdefault(tuple(q for q, letter in string if letter != "Z"), string)
        weights[kept] += weight * amplitude(string) / amplitude(kept)
    return {string: weight for string, weight in weights.items() if weight}


def _projected(state: State, string: pauli.String, hamiltonian: Hamiltonian) -> _Factors:
    mean, superposition = _probed(state, string, hamiltonian)
    if abs(mean) > 1 - _NEGLIGIBLE:
        return [(None, round(mean))]
    phases = map(complex, _PHASES)
    return [(superposition(c), c.conjugate() * (2 + 2 * c.real * mean) / 4) for c in phases]


def _tested(state: State, string: pauli.String, hamiltonian: Hamiltonian) -> _Factors:
    parts = (("X", 1), ("Y", 1j))
    return [(ancilla.hadamard_test(state, string, p, hamiltonian.mode_order), c) for p, c in parts]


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
        raise _TooEntangled

    def superposition(phase: complex) -> State:
        qubits, tensors = _excitation(factors)
        if 1 + max(tensor.shape[2] for tensor in tensors) > _LARGEST_BOND:
            raise _TooEntangled
        tensors = _added_to_zeros(tensors, phase)
        on = [hamiltonian.default_qubits[qubit] for qubit in qubits]
        opening = from_cirq.of_circuit(cirq.Circuit(_preparation(tensors, on)), hamiltonian)
        prepared = Prepared(size, opening.gates + gates)
        return prepared.bits_in("Z") or prepared

    return math.prod(vector.flat[0] for _, vector in factors).real, superposition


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
