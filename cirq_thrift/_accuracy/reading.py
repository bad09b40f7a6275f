"""Reading any Cirq circuit back into a schedule, from its gates alone.

Each distinct moment becomes layers of matrices, with wide gates decomposed where that is exact.
Neighbouring layers are merged. The longest repetition then becomes the schedule's body, so that an
engine can take a power of it:

    layers     a b   c d e   c d e   c d e   f
    schedule   head  body, repeated 3 times  tail
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirq_thrift import _checks
from cirq_thrift._schedule.layers import Fuser, Gate, Layer, dagger, identities
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.schedule import Schedule

_WIDEST_CHECKED = 18
"""A gate on more qubits can hardly have a matrix, so its decomposition is its definition."""
_SAME_STATE = 1e-13
"""The distance up to which a gate and its decomposition count as giving the same state."""
_MOST_PERIODS = 200
"""A limit on the periods that are tried, since each takes a pass over all layers."""


@dataclasses.dataclass(frozen=True, eq=False)
class WideLayer(Layer):
    """One gate on three or more qubits. Only the engines that apply gates to states take it."""

    gate: Gate
    parallel = False

    @classmethod
    def holding(cls, size: int, gate: Gate) -> WideLayer:
        """Return the layer on `size` qubits that has this gate alone."""
        empty = Layer.local(identities(size))
        return cls(empty.pairs, empty.gates, empty.singles, gate)

    def __iter__(self) -> Iterator[Gate]:
        yield self.gate

    def inverse(self) -> WideLayer:
        """Return the layer that undoes this one."""
        return dataclasses.replace(self, gate=(self.gate[0], dagger(self.gate[1])))


def widest_gate(schedule: Schedule) -> int:
    """Return the most qubits of any `WideLayer` in the schedule; two if there is none."""
    wide = (layer for layer in schedule.distinct if isinstance(layer, WideLayer))
    return max((len(layer.gate[0]) for layer in wide), default=2)


def read_circuit(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> Schedule:
    """Return the circuit as a schedule, up to a global phase. `qubits[i]` carries index i."""
    index = {qubit: position for position, qubit in enumerate(qubits)}
    by_moment: dict[int, list[Layer]] = {}
    by_content: dict[object, Layer] = {}
    for moment in circuit:
        if id(moment) not in by_moment:
            by_moment[id(moment)] = [
                by_content.setdefault(_content(layer), layer) for layer in _layers(moment, index)
            ]
    layers = Fuser()(layer for moment in circuit for layer in by_moment[id(moment)])
    start, period, repeats = _repetition(np.array([id(layer) for layer in layers]))
    body, tail = layers[start : start + period], layers[start + period * repeats :]
    return Schedule(len(qubits), layers[:start], body, repeats, tail)


def _content(layer: Layer) -> object:
    """Return a key that is equal for layers of identical gates; a wide layer is its own key."""
    if isinstance(layer, WideLayer):
        return layer
    return layer.pairs.tobytes() + layer.gates.tobytes() + layer.singles.tobytes()


def _layers(moment: cirq.Moment, index: dict[cirq.Qid, int]) -> Sequence[Layer]:
    """Return a moment as layers, given the index of each qubit."""
    if unknown := moment.qubits - index.keys():
        qubit = next(iter(unknown))
        raise ValueError(
            f"the circuit must act on the Hamiltonian's qubits, but acts on {qubit!r}; pass "
            "qubits= in index order, such as a plan's .qubits"
        )
    for operation in moment:
        if not cirq.has_unitary(operation):
            raise ValueError(
                f"every operation must be unitary, got {_checks.show(operation)}; remove "
                "measurements and noise, and resolve symbols"
            )
    gates = [
        (tuple([index[qubit] for qubit in piece.qubits]), cirq.unitary(piece))
        for operation in moment
        for piece in _pieces(operation)
        if piece.qubits
    ]
    if not all(np.isfinite(matrix).all() for _, matrix in gates):
        raise ValueError(
            f"every angle must be a finite number, got {_checks.show(list(moment))}; correct it"
        )
    if all(len(operation.qubits) <= 2 for operation in moment):
        return [Layer.of(len(index), gates)]
    layers: list[Layer] = []
    for wide, run in itertools.groupby(gates, lambda gate: len(gate[0]) > 2):
        if wide:
            layers += [WideLayer.holding(len(index), gate) for gate in run]
        else:
            layers += pack(len(index), list(run))
    return layers


def _pieces(operation: cirq.Operation) -> list[cirq.Operation]:
    """Return the operation split into narrower ones, as far as those are the same unitary.

    Small gates suit every engine, but some of Cirq's decompositions are wrong or imprecise.
    """
    width = len(operation.qubits)
    if width <= 2:
        return [operation]
    try:
        pieces = cirq.decompose_once(operation, None)
    except ValueError:
        pieces = None
    if pieces is not None and _act_alike(operation, pieces):
        return [smaller for piece in pieces for smaller in _pieces(piece)]
    _checks.fits_in_memory(f"a gate on {width} qubits", 64 * 4**width, "split it into smaller ones")
    return [operation]


def _act_alike(operation: cirq.Operation, pieces: Sequence[cirq.Operation]) -> bool:
    """Return whether the operation and its pieces agree on one random state, up to a phase."""
    qubits = operation.qubits
    if not all(set(piece.qubits) <= set(qubits) and cirq.has_unitary(piece) for piece in pieces):
        return False
    if len(qubits) > _WIDEST_CHECKED:
        return True
    start = np.random.default_rng(0).normal(size=2 << len(qubits)).view(complex)
    start = (start / np.linalg.norm(start)).reshape([2] * len(qubits))

    def image(operations: Sequence[cirq.Operation]) -> np.ndarray:
        args = cirq.ApplyUnitaryArgs(start.copy(), np.empty_like(start), range(len(qubits)))
        return np.asarray(cirq.apply_unitaries(operations, qubits, args))

    whole, split = image([operation]), image(pieces)
    return bool(np.linalg.norm(split - np.vdot(whole, split) * whole) < _SAME_STATE)


def _repetition(ids: np.ndarray) -> tuple[int, int, int]:
    """Return (start, period, repeats) of the repetition in `ids` that saves the most layers.

    Only repetitions through the middle are tried. Their periods are the distances at which the
    middle layer recurs.
    """
    middle, best = len(ids) // 2, (0, 0, 0)
    distances = np.flatnonzero(ids[middle:] == ids[middle : middle + 1])[1:_MOST_PERIODS]
    for period in distances.tolist():
        breaks = np.flatnonzero(ids[period:] != ids[:-period])
        start = breaks[breaks < middle].max(initial=-1) + 1
        stop = breaks[breaks > middle].min(initial=len(ids) - period) + period
        repeats = (stop - start) // period
        if (repeats - 1) * period > (best[2] - 1) * best[1]:
            best = (int(start), period, int(repeats))
    return best
