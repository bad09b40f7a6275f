"""A schedule whose gates can be turned, held in flat arrays.

To *turn* a gate G is to replace it by G exp(-i sum_k x_k P_k), with angles x_k and Hermitian
generators P_k. Angles are always counted from the present gates, so derivatives are taken at x = 0.

In every layer each qubit has a one-qubit gate, its *single*. A two-qubit gate is held as the
singles of its qubits, followed by a *core* that couples them. A closing layer of singles comes
after the tail:

              layer 0                layer 1              closing layer
    0 --[single]--+------+----[single]---------------------[single]--
                  | core |
    1 --[single]--+------+----[single]--+------+-----------[single]--
                                        | core |
    2 --[single]--------------[single]--+------+-----------[single]--

The single of a qubit has the row `layer * qubits + qubit`; the cores are numbered layer by layer.
Arrays that describe both come as a pair, which is indexed by a gate's number of qubits less one.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._schedule.layers import EYE2, Fuser, Layer, dagger, exponential, identities, kron
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._tuning.freedom import COUPLINGS, LOCAL, Freedom, has_all_generators

_FAR_FROM_PRODUCT = 0.7
"""A gate with an entry that differs by more than this from the nearest product of one-qubit gates
is kept whole as a core, since that product could break a symmetry."""


class Slot(NamedTuple):
    """A gate within a subset of the qubits.

    Attributes:
        qubits: The positions of its qubits in the subset.
        row: Its row among the singles if it has one qubit, or else among the cores.
    """

    qubits: tuple[int, ...]
    row: int


@dataclasses.dataclass(frozen=True, eq=False)
class Shape:
    """The data of an ansatz that turning leaves alone: where its gates lie, and their generators.

    Attributes:
        start: The schedule before any turn.
        segments: The numbers of the layers in its head, its body and its tail.
        pairs: Shape (cores, 2): the qubits of each core.
        rows: Shape (layers, qubits): the row of the core that acts on a qubit, or -1.
        generators: Shapes (singles, k, 2, 2) and (cores, k', 4, 4), padded with zeros.
        angles: Shapes (singles, k) and (cores, k'): for each generator, the place of its angle in
            the vector of all angles, or -1 for padding. Gates of one layer may share a place.
    """

    start: Schedule
    segments: Sequence[range]
    pairs: np.ndarray
    rows: np.ndarray
    generators: tuple[np.ndarray, np.ndarray]
    angles: tuple[np.ndarray, np.ndarray]

    @functools.cached_property
    def count(self) -> int:
        """The number of angles."""
        return 1 + int(max(places.max(initial=-1) for places in self.angles))

    @functools.cached_property
    def singles_before(self) -> np.ndarray:
        """The rows of the two singles before each core, with shape (cores, 2)."""
        layers, qubits = np.nonzero(self.rows >= 0)
        layer_of = np.zeros(len(self.pairs), dtype=int)
        layer_of[self.rows[layers, qubits]] = layers
        return layer_of[:, None] * self.start.size + self.pairs

    @functools.cached_property
    def gate_angles(self) -> tuple[np.ndarray, np.ndarray]:
        """The place of the angle of each of `Ansatz.gate_generators`, or -1 for padding."""
        of_singles, of_cores = self.angles
        before = of_singles[self.singles_before].reshape(len(self.pairs), 2 * of_singles.shape[1])
        return of_singles, np.hstack([before, of_cores])

    def random_angles(self, rng: np.random.Generator) -> np.ndarray:
        """Return a vector of normally distributed angles.

        A random matrix is drawn for each gate and projected onto its generators. The turn then
        does not depend on the basis that LAPACK chose for them, which differs between machines.
        """
        angles = np.zeros(self.count + 1)  # The last is for padding.
        for places, generators in zip(self.angles, self.generators):
            noise = rng.normal(size=(len(generators), *generators.shape[2:]))
            overlaps = np.einsum("gkij,gij->gk", generators.real + generators.imag, noise)
            angles[places] = overlaps / np.maximum(np.linalg.norm(generators, axis=(2, 3)), 1e-300)
        return angles[:-1]

    def within(self, qubits: Sequence[int], layer: int) -> Iterator[Slot]:
        """Yield the gates of a layer that lie within the ascending `qubits`.

        A two-qubit gate with only one qubit inside loses its core, and leaves that qubit's single.
        """
        place = {qubit: position for position, qubit in enumerate(qubits)}
        for qubit, row in zip(qubits, self.rows[layer, qubits].tolist()):
            first, second = self.pairs[row].tolist() if row >= 0 else (-1, -1)
            if first not in place or second not in place:
                yield Slot((place[qubit],), layer * self.start.size + qubit)
            elif qubit == first:
                yield Slot((place[first], place[second]), row)


@dataclasses.dataclass(frozen=True, eq=False)
class Ansatz:
    """The present gates of a circuit that is being tuned.

    Attributes:
        singles: Shape (layers * qubits, 2, 2).
        cores: Shape (two-qubit gates, 4, 4).
    """

    shape: Shape
    singles: np.ndarray
    cores: np.ndarray

    @classmethod
    def of(cls, schedule: Schedule, freedom: Freedom) -> Ansatz:
        """Return the ansatz that starts as `schedule`, with separate angles for every gate."""
        size = schedule.size
        body = schedule.body if schedule.repeats else ()
        closing = Layer.local(identities(size))
        segments = (schedule.head, body, (*schedule.tail, closing))
        layers = [layer.only(layer.active) for layer in itertools.chain(*segments)]

        pairs = np.concatenate([layer.pairs for layer in layers])
        gates = np.concatenate([layer.gates for layer in layers])
        cores_per_layer = [len(layer.pairs) for layer in layers]
        layer_of = np.repeat(np.arange(len(layers)), cores_per_layer)[:, None]
        singles = np.array([layer.singles for layer in layers])
        singles[layer_of, pairs], cores = _singles_and_cores(gates)
        rows = np.full((len(layers), size), -1)
        rows[layer_of, pairs] = np.arange(len(pairs))[:, None]

        # A single turns if a core follows it. A closing single turns if its qubit may turn about
        # every axis, and is in a core that has too few generators to do that for it.
        couplings = freedom.couplings(pairs, cores)
        may_turn = rows >= 0
        may_turn[-1, pairs[~has_all_generators(couplings)]] = True
        may_turn[-1] &= has_all_generators(freedom.local)
        local = (may_turn[:, :, None, None, None] * freedom.local).reshape(-1, LOCAL, 2, 2)

        used = np.concatenate([stack.any(axis=(2, 3)).ravel() for stack in (local, couplings)])
        places = np.where(used, np.cumsum(used) - 1, -1)
        of_singles, of_cores = np.split(places, [LOCAL * len(local)])
        ends = np.cumsum([0, *map(len, segments)]).tolist()
        shape = Shape(
            start=schedule,
            segments=[range(first, last) for first, last in itertools.pairwise(ends)],
            pairs=pairs,
            rows=rows,
            generators=(local, couplings),
            angles=(of_singles.reshape(-1, LOCAL), of_cores.reshape(-1, COUPLINGS)),
        )
        return cls(shape, singles.reshape(-1, 2, 2), cores)

    def turned(self, angles: np.ndarray) -> Ansatz:
        """Return the ansatz with every gate turned, given a vector of `shape.count` angles."""
        padded = np.append(angles, 0.0)  # Padding has the place -1, and so the angle 0.
        of_singles, of_cores = (
            exponential(np.linalg.eigh(np.einsum("ka,kaij->kij", padded[places], generators)), 1.0)
            for places, generators in zip(self.shape.angles, self.shape.generators)
        )
        return Ansatz(self.shape, self.singles @ of_singles, self.cores @ of_cores)

    @functools.cached_property
    def gates(self) -> tuple[np.ndarray, np.ndarray]:
        """The singles, and the whole two-qubit gates: each core with the singles before it."""
        return self.singles, self.cores @ self._before_cores

    @functools.cached_property
    def gate_generators(self) -> tuple[np.ndarray, np.ndarray]:
        """The generators of each of `gates`, written so that they act before the whole gate.

        A two-qubit gate has those of its first single, of its second single, and of its core.
        """
        local, couplings = self.shape.generators
        first, second = local[self.shape.singles_before.T]
        moved = dagger(self._before_cores)[:, None] @ couplings @ self._before_cores[:, None]
        return local, np.concatenate([kron(first, EYE2), kron(EYE2, second), moved], axis=1)

    @functools.cached_property
    def _before_cores(self) -> np.ndarray:
        """The product of the two singles before each core, with shape (cores, 4, 4)."""
        return kron(*self.singles[self.shape.singles_before.T])

    def schedule(self, qubits: Sequence[int] | None = None) -> Schedule:
        """Return the present gates as a schedule, on all qubits or on the ascending `qubits`."""
        start = self.shape.start
        kept = list(range(start.size) if qubits is None else qubits)

        def layer(number: int) -> Layer:
            slots = self.shape.within(kept, number)
            gates = ((slot.qubits, self.gates[len(slot.qubits) - 1][slot.row]) for slot in slots)
            return Layer.of(len(kept), gates)

        head, body, tail = (tuple(map(layer, segment)) for segment in self.shape.segments)
        # The closing layer is fused with the one before it, unless that one is repeated.
        if start.repeats or len(tail) > 1:
            tail = tail[:-2] + Fuser()(tail[-2:])
        else:
            head, tail = head[:-1] + Fuser()(head[-1:] + tail), ()
        return Schedule(
            len(kept), head, body, start.repeats, tail, start.phase, on_modes=start.on_modes
        )


def _singles_and_cores(gates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return singles (k, 2, 2, 2) and cores (k, 4, 4) whose products are the k two-qubit gates.

    The singles are the leading term of a gate's operator Schmidt decomposition, made unitary.
    """
    by_qubit = gates.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
    first, _, second = np.linalg.svd(by_qubit)
    factors = np.stack([first[:, :, 0], second[:, 0]], 1).reshape(-1, 2, 2, 2)
    left, _, right = np.linalg.svd(factors)
    singles = left @ right
    distance = np.abs(gates - kron(singles[:, 0], singles[:, 1])).max(axis=(1, 2))
    singles[distance > _FAR_FROM_PRODUCT] = EYE2
    return singles, gates @ dagger(kron(singles[:, 0], singles[:, 1]))
