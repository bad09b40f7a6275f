"""An ansatz in which all gates of a layer share their angles: a product formula with more freedom.

In each layer every site turns about its own field, and every coupling B turns along B and its
nested commutators with the fields A on its two qubits. Those are the directions in which a
formula errs. They follow the local strengths, so the same angles suit every part of a disordered
lattice. They also vanish with B, so the gates within any window are the circuit for that window's
own Hamiltonian. A few windows are thus enough to tune a system of any size, and others to judge it.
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
"""Applied to B from the right: "BA" is [B, [A, B]]. Deeper ones gained nothing."""
_FAINT = 1e-12
"""A coupling scaled by this keeps its gate in a schedule, and does nothing else."""
_DEPENDENT = 1e-4
"""A direction is dropped if the earlier ones leave no more than this share of it."""
_WORDS = np.array(
    [pauli.matrix(a + b) for a, b in itertools.combinations_with_replacement("IXYZ", 2)]
)
_SYMMETRIC = (_WORDS + SWAP @ _WORDS @ SWAP)[1:]


def uncoupled(layout: Layout) -> Layout:
    """The layout whose schedules have the same layers, but hold only the one-qubit gates."""

    def faint(groups: tuple[pauli.Terms, ...]) -> tuple[pauli.Terms, ...]:
        return tuple({s: v * _FAINT ** (len(s) - 1) for s, v in own.items()} for own in groups)

    def weakened(partition: Partition) -> Partition:
        return dataclasses.replace(partition, h0=faint(partition.h0), parts=faint(partition.parts))

    return Layout(weakened(layout.partition), apart=layout.apart and weakened(layout.apart))


def shared_ansatz(
    schedule: Schedule, without_couplings: Schedule, hamiltonian: Hamiltonian, freedom: Freedom
) -> Ansatz:
    """The ansatz that starts as `schedule`; the second schedule is that of `uncoupled`."""
    whole, singles = Ansatz.of(schedule, freedom), Ansatz.of(without_couplings, freedom).singles
    shape, (fields, bonds) = whole.shape, _local_terms(hamiltonian)
    cores = whole.gates[1] @ dagger(kron(*singles[shape.singles_before.T]))
    a = kron(fields[shape.pairs[:, 0]], EYE2) + kron(EYE2, fields[shape.pairs[:, 1]])
    b = np.reshape([bonds[first, second] for first, second in shape.pairs.tolist()], (-1, 4, 4))
    sizes = np.linalg.norm(b, axis=(1, 2))[:, None, None]
    wanted = [*(_nested(word, a, b) for word in _COMMUTATORS), *(sizes * w for w in _SYMMETRIC)]
    # A gate can always grow along itself, even if any other direction would cost a native gate.
    along = (0.5j * (cores - dagger(cores)))[:, None]
    couplings = np.hstack([freedom.allowed(shape.pairs, cores, np.stack(wanted, axis=1)), along])
    layers, layer_of = len(shape.rows), shape.singles_before[:, 0] // schedule.size
    sites = _independent(np.hstack([fields[:, None], freedom.local]))
    of_sites = np.arange(layers * sites.shape[1]).reshape(layers, -1).repeat(schedule.size, axis=0)
    generators, places = np.zeros_like(couplings), np.full(couplings.shape[:2], -1)
    count = layers * sites.shape[1]
    for layer in np.unique(layer_of):
        own = _independent(couplings[layer_of == layer])
        generators[layer_of == layer, : own.shape[1]] = own
        places[layer_of == layer, : own.shape[1]] = range(count, count := count + own.shape[1])
    used = (places >= 0).any(axis=0)
    shape = dataclasses.replace(
        shape,
        generators=(np.tile(sites, (layers, 1, 1, 1)), generators[:, used]),
        angles=(of_sites, places[:, used]),
    )
    return Ansatz(shape, singles, cores)


def _local_terms(hamiltonian: Hamiltonian) -> tuple[np.ndarray, dict[tuple[int, ...], np.ndarray]]:
    """The field on each qubit and the coupling of each pair, with every drive at full strength."""
    fields = np.zeros((hamiltonian.num_qubits, 2, 2), dtype=complex)
    bonds: dict[tuple[int, ...], np.ndarray] = defaultdict(lambda: np.zeros((4, 4), dtype=complex))
    # Drives of opposite signs, as in a ramp, must not cancel.
    weights = np.sqrt(np.arange(1, 1 + hamiltonian.channels)) / hamiltonian.strongest
    for string, value in hamiltonian.terms.items():
        if string:
            matrix = value @ weights * pauli.matrix("".join(letter for _, letter in string))
            if len(string) == 1:
                fields[string[0][0]] += matrix
            else:
                bonds[pauli.support(string)] += matrix
    return fields, bonds


def _nested(word: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    found = b
    for letter in reversed(word):
        product = (a if letter == "A" else b) @ found
        found = 1j * (product - dagger(product))
    return found


def _independent(directions: np.ndarray) -> np.ndarray:
    """Of shape (gates, directions, d, d), made orthogonal and of unit size per gate."""
    kept = np.zeros_like(directions[:, :0])
    for direction in directions.swapaxes(0, 1):
        overlaps = np.einsum("gkij,gij->k", kept.conj(), direction).real
        rest = direction - np.einsum("gkij,k->gij", kept, overlaps)
        if (size := np.linalg.norm(rest)) > max(_DEPENDENT * np.linalg.norm(direction), _FAINT):
            kept = np.hstack([kept, rest[:, None] / size])
    return kept * np.sqrt(len(directions) * directions.shape[-1])
