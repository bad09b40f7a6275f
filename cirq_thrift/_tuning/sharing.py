"""An ansatz in which all gates of a layer share their angles: a product formula with more freedom.

In each layer every qubit turns about its field, and every coupling B turns along B and its nested
commutators with the fields A on its two qubits. Those are the directions in which a formula errs.
They follow the local strengths, so the same angles suit the whole of a disordered lattice. Further
directions, where `Freedom` allows them, are a qubit's other axes, and a pair's operators that are
symmetric under exchange, scaled by the size of B.

A pair's directions all vanish with B, so the gates within any window are the circuit for that
window's Hamiltonian alone. A few windows are thus enough to tune a system of any size, and others
to judge it.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections import defaultdict

import numpy as np

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._layout.layout import Layout
from cirq_thrift._schedule.layers import EYE2, SWAP, dagger, kron
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._tuning.ansatz import Ansatz
from cirq_thrift._tuning.freedom import Freedom

_COMMUTATORS = ("", "A", "AA", "BA")
"""The nested commutators with B that are used: "BA" is [B, [A, B]]. Deeper ones gained nothing."""
_FAINT = 1e-12
"""A coupling scaled by this keeps its gate in a schedule, and does nothing else. A direction no
larger than this is dropped."""
_DEPENDENT = 1e-4
"""A direction is dropped if the earlier ones leave no more than this share of it."""
_WORDS = np.array(
    [pauli.matrix(a + b) for a, b in itertools.combinations_with_replacement("IXYZ", 2)]
)
_SYMMETRIC = (_WORDS + SWAP @ _WORDS @ SWAP)[1:]
"""A basis of the traceless operators on two qubits that are symmetric under their exchange."""


def uncoupled(layout: Layout) -> Layout:
    """Return the layout with its couplings scaled to almost nothing.

    Its schedules have the same layers as the original's, but in effect only the one-qubit gates.
    """

    def faint(groups: tuple[pauli.Terms, ...]) -> tuple[pauli.Terms, ...]:
        return tuple(
            {string: value * _FAINT ** (len(string) - 1) for string, value in group.items()}
            for group in groups
        )

    def weakened(partition: Partition) -> Partition:
        return dataclasses.replace(partition, h0=faint(partition.h0), parts=faint(partition.parts))

    apart = None if layout.apart is None else weakened(layout.apart)
    return Layout(weakened(layout.partition), apart=apart)


def shared_ansatz(
    schedule: Schedule, without_couplings: Schedule, hamiltonian: Hamiltonian, freedom: Freedom
) -> Ansatz:
    """Return the ansatz with shared angles that starts as `schedule`.

    `without_couplings` is the same method's schedule for the `uncoupled` layout. It supplies the
    singles, so that a gate which loses its core at a window's edge loses just the coupling.
    """
    unshared = Ansatz.of(schedule, freedom)
    shape = unshared.shape
    singles = Ansatz.of(without_couplings, freedom).singles
    cores = unshared.gates[1] @ dagger(kron(*singles[shape.singles_before.T]))
    fields, bonds = _local_terms(hamiltonian)

    # The angles of the singles come first, layer by layer.
    num_layers = len(shape.rows)
    of_qubits = _orthogonalised(np.hstack([fields[:, None], freedom.local]))
    turns = np.ones((num_layers, of_qubits.shape[1]), dtype=bool)
    if schedule.on_modes:  # Turning all modes alike commutes with every gate, so once is enough.
        is_uniform = np.abs(of_qubits - of_qubits[0]).max(axis=(0, 2, 3)) < _FAINT
        turns[:-1, is_uniform] = False
    count = int(turns.sum())
    single_generators = np.tile(of_qubits, (num_layers, 1, 1, 1))
    places = np.where(turns, turns.cumsum().reshape(turns.shape) - 1, -1)
    single_places = places.repeat(schedule.size, axis=0)

    directions = _core_directions(shape.pairs, cores, fields, bonds, freedom)
    layer_of = shape.singles_before[:, 0] // schedule.size
    core_generators = np.zeros_like(directions)
    core_places = np.full(directions.shape[:2], -1)
    for layer in np.unique(layer_of):
        in_layer = layer_of == layer
        generators = _orthogonalised(directions[in_layer])
        kept = generators.shape[1]
        core_generators[in_layer, :kept] = generators
        core_places[in_layer, :kept] = range(count, count + kept)
        count += kept
    used = (core_places >= 0).any(axis=0)
    shape = dataclasses.replace(
        shape,
        generators=(single_generators, core_generators[:, used]),
        angles=(single_places, core_places[:, used]),
    )
    return Ansatz(shape, singles, cores)


def _core_directions(
    pairs: np.ndarray,
    cores: np.ndarray,
    fields: np.ndarray,
    bonds: dict[tuple[int, ...], np.ndarray],
    freedom: Freedom,
) -> np.ndarray:
    """Return the directions in which each core may turn, with shape (cores, directions, 4, 4)."""
    a = kron(fields[pairs[:, 0]], EYE2) + kron(EYE2, fields[pairs[:, 1]])
    b = np.reshape([bonds[first, second] for first, second in pairs.tolist()], (-1, 4, 4))
    strengths = np.linalg.norm(b, axis=(1, 2))[:, None, None]
    wanted = [_nested_commutator(letters, a, b) for letters in _COMMUTATORS]
    wanted += [strengths * operator for operator in _SYMMETRIC]
    allowed = freedom.allowed(pairs, cores, np.stack(wanted, axis=1))
    # A gate can always grow along itself, even if any other direction would cost a native gate.
    along_itself = 0.5j * (cores - dagger(cores))
    return np.hstack([allowed, along_itself[:, None]])


def _local_terms(hamiltonian: Hamiltonian) -> tuple[np.ndarray, dict[tuple[int, ...], np.ndarray]]:
    """Return the fields, with shape (qubits, 2, 2), and the 4 x 4 coupling of each pair.

    Both are in units of the strongest term, with every drive switched on.
    """
    fields = np.zeros((hamiltonian.num_qubits, 2, 2), dtype=complex)
    bonds: dict[tuple[int, ...], np.ndarray] = defaultdict(lambda: np.zeros((4, 4), dtype=complex))
    # The weights differ, so that drives of opposite signs, as in a ramp, do not cancel.
    weights = np.sqrt(np.arange(1, 1 + hamiltonian.channels)) / hamiltonian.strongest
    for string, value in hamiltonian.terms.items():
        if string:
            matrix = value @ weights * pauli.matrix("".join(letter for _, letter in string))
            if len(string) == 1:
                fields[string[0][0]] += matrix
            else:
                bonds[pauli.support(string)] += matrix
    return fields, bonds


def _nested_commutator(letters: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the Hermitian commutator that `letters` names: "BA" gives i[b, i[a, b]]."""
    commutator = b
    for letter in reversed(letters):
        product = (a if letter == "A" else b) @ commutator
        commutator = 1j * (product - dagger(product))
    return commutator


def _orthogonalised(directions: np.ndarray) -> np.ndarray:
    """Return independent directions, by Gram-Schmidt on an array (gates, directions, d, d).

    A direction is one vector over all gates. It is scaled so that its mean square norm per gate is
    that of a Pauli matrix.
    """
    kept = np.zeros_like(directions[:, :0])
    for direction in directions.swapaxes(0, 1):
        overlaps = np.einsum("gkij,gij->k", kept.conj(), direction).real
        rest = direction - np.einsum("gkij,k->gij", kept, overlaps)
        norm = np.linalg.norm(rest)
        if norm > max(_DEPENDENT * np.linalg.norm(direction), _FAINT):
            kept = np.hstack([kept, rest[:, None] / norm])
    return kept * np.sqrt(len(directions) * directions.shape[-1])
