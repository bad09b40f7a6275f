"""A sampler with the noise of Cirq's virtual machine, made for many twirls of one circuit.

The channels are those that Cirq's own noise model inserts. They are asked for once for each shape
of moment, whatever its rotations, and `trajectories` samples them.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hardware import trajectories
from cirq_thrift._hardware.noise import NoiseRates
from cirq_thrift._hardware.timing import ROTATION
from cirq_thrift._schedule.layers import EYE2, SWAP, kron


class VirtualMachine(cirq.Sampler):
    """Runs native circuits on `qubits` that end in one measurement.

    Each call of `run_sweep` has its own stream of random numbers, fixed by `seed` and the number of
    calls before it. A resumed experiment passes that number as `jobs_done`.
    """

    def __init__(
        self, rates: NoiseRates, qubits: Sequence[cirq.Qid], seed: int, jobs_done: int = 0
    ) -> None:
        self._size = max(2, len(qubits))
        needed = trajectories.BYTES_PER_AMPLITUDE * 2**self._size
        _checks.fits_in_memory("the noisy virtual machine", needed, "use fewer qubits")
        self._index = {qubit: k for k, qubit in enumerate(qubits)}
        self._model, self._seed, self._done = rates.model(qubits), seed, jobs_done
        self._with_noise = functools.lru_cache(1024)(self._noisy)

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        """Return `repetitions` noisy shots for each point of the parameter sweep."""
        rng = np.random.default_rng([self._seed, self._done])
        self._done += 1
        segments, rotations = self._segments(program)
        places, sides, exponents = zip(*rotations)
        (measurement,), results = program[-1], []
        shifts = np.array([self._size - 1 - self._index[qubit] for qubit in measurement.qubits])
        leading = segments.kraus[segments.kinds, 0]
        on_second = np.array(sides)[:, None, None]
        for resolver in cirq.to_resolvers(params):
            known = resolver.param_dict
            turns = _rotation_matrices([[known.get(e, e) for e in triple] for triple in exponents])
            leading[list(places)] = np.where(on_second, kron(EYE2, turns), kron(turns, EYE2))
            outcomes = trajectories.sample(segments, leading, repetitions, rng)
            shots = {cirq.measurement_key_name(measurement): (outcomes[:, None] >> shifts) & 1}
            results.append(cirq.ResultDict(params=resolver, measurements=shots))
        return results

    def _segments(
        self, program: cirq.AbstractCircuit
    ) -> tuple[trajectories.Segments, list[tuple[int, int, list[str | float]]]]:
        """Return the noisy circuit in segments, and its one-qubit rotations.

        A rotation may be symbolic, so the segments hold the identity in its place. It is listed as
        (the number of its channel, its side of the pair, its three exponents or their symbols'
        names).
        """
        # Each qubit opens with a segment for whatever precedes its first two-qubit gate.
        pairs = [(k, (k + 1) % self._size) for k in range(self._size)]
        by_segment: list[list[tuple[cirq.Gate, tuple[int, ...]]]] = [[] for _ in pairs]
        latest = list(range(self._size))
        for gate, targets in self._channels(program):
            if latest[targets[0]] != latest[targets[-1]]:
                latest[targets[0]] = latest[targets[-1]] = len(by_segment)
                pairs.append((targets[0], targets[-1]))
                by_segment.append([])
            current = latest[targets[0]]
            by_segment[current].append((gate, tuple(map(pairs[current].index, targets))))
        rows: dict[tuple[int, tuple[int, ...]], int] = {}
        tables, kinds, rotations = [_kraus(cirq.I, (0,))], [], []
        for place, (gate, sides) in enumerate(
            channel for segment in by_segment for channel in segment
        ):
            if isinstance(gate, cirq.PhasedXZGate):
                angles = (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent)
                rotations.append((place, sides[0], [getattr(e, "name", e) for e in angles]))
            elif (id(gate), sides) not in rows:
                rows[id(gate), sides] = len(tables)
                tables.append(_kraus(gate, sides))
            kinds.append(rows.get((id(gate), sides), 0))
        kraus = np.array(tables)
        sure = np.linalg.svd(kraus[:, 0], compute_uv=False)[:, -1] ** 2
        bits = 1 << (self._size - 1 - np.array(pairs))
        ends = np.cumsum(list(map(len, by_segment)))
        return trajectories.Segments(
            self._size, bits, ends, np.array(kinds), kraus, sure
        ), rotations

    def _channels(
        self, program: cirq.AbstractCircuit
    ) -> Iterator[tuple[cirq.Gate, tuple[int, ...]]]:
        """Yield every gate and noise channel before the measurement, with its qubits' numbers."""
        opening = cirq.Moment(ROTATION.on_each(self._index))  # Only named qubits decay.
        skipped = len(self._with_noise(opening))
        for moment in program:
            turns = {op.qubits: op.gate for op in moment if isinstance(op.gate, cirq.PhasedXZGate)}
            shape = cirq.Moment(ROTATION(*op.qubits) if op.qubits in turns else op for op in moment)
            for op in self._with_noise(opening, shape)[skipped:]:
                gate = turns[op.qubits] if isinstance(op.gate, cirq.PhasedXZGate) else op.gate
                assert gate is not None
                yield gate, tuple(self._index[qubit] for qubit in op.qubits)

    def _noisy(self, *moments: cirq.Moment) -> list[cirq.Operation]:
        """Return the operations of these moments up to any measurement, with their noise."""
        noisy = cirq.flatten_to_ops(self._model.noisy_moments(moments, list(self._index)))
        return list(itertools.takewhile(lambda op: not cirq.is_measurement(op), noisy))


def _rotation_matrices(exponents: Sequence[Sequence[object]]) -> np.ndarray:
    """Return the 2 x 2 matrix Z^z Z^a X^x Z^-a, up to a phase, for each row (x, z, a)."""
    x, z, a = np.pi * np.array(exponents, dtype=float).T
    cosine, sine, phase = np.cos(x / 2), -1j * np.sin(x / 2), np.exp(1j * z)
    entries = [cosine, sine * np.exp(-1j * a), sine * np.exp(1j * a) * phase, cosine * phase]
    return np.stack(entries, axis=1).reshape(-1, 2, 2)


def _kraus(gate: cirq.Gate, sides: tuple[int, ...]) -> np.ndarray:
    """Return a channel's orthogonal Kraus operators on a pair, the weightiest first.

    `sides` says which of the pair's qubits, 0 or 1, the gate acts on, in its order. The result is
    padded with zeros to the shape (16, 4, 4).
    """
    given = np.array(cirq.kraus(gate), dtype=complex)
    wide = kron(given, EYE2) if len(sides) == 1 else given
    wide = SWAP @ wide @ SWAP if sides[0] else wide
    _, weights, rows = np.linalg.svd(wide.reshape(-1, 16), full_matrices=False)
    return np.pad(weights[:, None] * rows, [(0, 16 - len(rows)), (0, 0)]).reshape(16, 4, 4)
