"""Native circuits as arrays, and many of one shape as one circuit with a parameter sweep.

Moments of one-qubit gates alternate with the moments of two-qubit gates, the entanglers::

    singles[c, 0] | entanglers[0] | singles[c, 1] | ... | singles[c, depth] | closing

Only the one-qubit gates depend on the circuit c.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Sequence

import cirq
import numpy as np
import sympy

from cirq_thrift._runtime import no_collection
from cirq_thrift._schedule.layers import EYE2
from cirq_thrift._synthesis.moments import phased_xz_exponents

_ROUNDING = 1e-15
"""Exponents that differ by no more than this count as equal."""

Values = dict[str, list[float]]
"""For the name of each symbol, its value in each circuit."""


@dataclasses.dataclass(frozen=True, eq=False)
class CircuitArrays:
    """Circuits that differ only in their one-qubit gates.

    Attributes:
        qubits: All that they act on.
        singles: Shape (circuits, depth + 1, qubits, 2, 2): the one-qubit gates before each moment
            of two-qubit gates, and after the last.
        entanglers: Those moments.
        closing: The measurement, if any.
    """

    qubits: Sequence[cirq.Qid]
    singles: np.ndarray
    entanglers: Sequence[cirq.Moment]
    closing: Sequence[cirq.Moment] = ()

    @classmethod
    def of(cls, circuit: cirq.Circuit) -> CircuitArrays:
        """Return the arrays of a measured circuit whose moments alternate as in `to_circuit`."""
        qubits, moments = sorted(circuit.all_qubits()), circuit.moments
        index = {qubit: k for k, qubit in enumerate(qubits)}
        singles = np.tile(EYE2, (1, len(moments) // 2, len(qubits), 1, 1))
        matrix = functools.cache(cirq.unitary)
        for matrices, moment in zip(singles[0], moments[:-1:2]):
            for operation in moment:
                matrices[index[operation.qubits[0]]] = matrix(operation.gate)
        return cls(qubits, singles, moments[1:-1:2], moments[-1:])

    @functools.cached_property
    def pairs(self) -> list[np.ndarray]:
        """For each entangler, the positions in `qubits` of its gates' qubits, shape (gates, 2)."""
        index = {qubit: k for k, qubit in enumerate(self.qubits)}
        return [np.array([[index[q] for q in op.qubits] for op in m]) for m in self.entanglers]

    @no_collection()
    def parameterized(self, *, symbolic: bool) -> tuple[cirq.Circuit, Values]:
        """Return one circuit with a symbol for each exponent that varies, and the symbols' values.

        The symbols x3_5, z3_5 and a3_5 are the exponents of the `PhasedXZGate` in one-qubit moment
        3 on qubit 5. With `symbolic` there is at least one symbol, so that the parameter sweep has
        a point for each circuit even if they are all equal.
        """
        values: Values = {}
        moments = []
        for number, singles in enumerate(self.singles.swapaxes(0, 1)):
            table = phased_xz_exponents(singles.reshape(-1, 2, 2)).reshape(len(singles), -1, 3)
            # `table` has shape (circuits, qubits, 3), with the exponents x, z and a.
            varies = np.ptp(table, axis=0) > _ROUNDING
            needed = np.abs(table[..., :2]).max(axis=(0, 2)) > _ROUNDING
            if number == 0:
                needed[:] = True  # The first moment names every qubit.
                if symbolic:
                    varies[0, 0] = True
            if not needed.any():
                needed[0] = True  # An identity keeps the two-qubit moments apart.
            operations = []
            for k in np.flatnonzero(needed).tolist():
                exponents = table[0, k].tolist()
                for which in np.flatnonzero(varies[k]).tolist():
                    name = f"{'xza'[which]}{number}_{k}"
                    exponents[which], values[name] = sympy.Symbol(name), table[:, k, which].tolist()
                x, z, a = exponents
                gate = cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a)
                operations.append(cirq.GateOperation(gate, [self.qubits[k]]))
            moments.append(cirq.Moment.from_ops(*operations))
        woven = itertools.chain(*zip(moments, self.entanglers), moments[-1:], self.closing)
        return cirq.Circuit.from_moments(*woven), values


def zipped(values: Values) -> cirq.Sweep:
    """Return the parameter sweep whose k-th point holds the k-th value of every symbol."""
    if not values:
        return cirq.UnitSweep
    return cirq.Zip(*itertools.starmap(cirq.Points, values.items()))
