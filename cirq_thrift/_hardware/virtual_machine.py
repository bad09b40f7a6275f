"""A sampler with the noise of Cirq's virtual machine, made for many twirls of one circuit.

The channels are those that Cirq's own noise model inserts. They are asked for once for each shape
of moment, whatever its rotations, and `trajectories` samples them. Only the qubits in one light
cone are held at once (`qubit_reuse`), so a shallow chain may have any length.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence

import cirq
import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hardware import qubit_reuse, trajectories
from cirq_thrift._hardware.noise import NoiseRates
from cirq_thrift._hardware.timing import ROTATION
from cirq_thrift._schedule.layers import EYE2, SWAP, kron
from cirq_thrift._synthesis.moments import phased_xz_matrices

WHOLE_QUBITS = 24
"""A circuit on up to so many qubits is sampled at any depth."""
_MOST_SLOTS = 20
"""A larger one may hold so many at once. A shot of 50 qubits then takes about a quarter second."""
_ROUNDING = 1e-12
"""Singular values that differ by less than this are equal."""

_Channel = tuple[cirq.Gate, tuple[int, ...]]
"""A gate or a noise channel, and the qubits or the sides of a pair that it acts on."""


def check_can_sample(circuit: cirq.AbstractCircuit) -> None:
    """Refuse a circuit on more than `WHOLE_QUBITS` whose light cones are too wide."""
    index = {qubit: k for k, qubit in enumerate(sorted(circuit.all_qubits()))}
    pairs = [op.qubits for op in circuit[:-1].all_operations() if len(op.qubits) == 2]
    width = qubit_reuse.sequenced([(index[a], index[b]) for a, b in pairs]).width
    if width > _MOST_SLOTS:
        raise ValueError(
            f"the noisy virtual machine runs up to {WHOLE_QUBITS} qubits, or more if it need hold "
            f"only {_MOST_SLOTS} at once, as in a shallow chain; got {len(index)} qubits, with "
            f"{width} at once. Call forecast for what the chip would show, lower the depth with "
            "optimize=True or max_depth=, or pass a processor's sampler="
        )


class VirtualMachine(cirq.Sampler):
    """Runs native circuits on `qubits` that end in one measurement.

    Each call of `run_sweep` has its own stream of random numbers, fixed by `seed` and the number of
    calls before it. A resumed experiment passes that number as `jobs_done`.
    """

    def __init__(
        self, rates: NoiseRates, qubits: Sequence[cirq.Qid], seed: int, jobs_done: int = 0
    ) -> None:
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
        needed = trajectories.BYTES_PER_AMPLITUDE * 2**segments.size
        _checks.fits_in_memory("the noisy virtual machine", needed, "use fewer qubits")
        places, sides, exponents = zip(*rotations)
        (measurement,), results = program[-1], []
        read = [self._index[qubit] for qubit in measurement.qubits]
        leading = segments.kraus[segments.kinds, 0]
        on_second = np.array(sides)[:, None, None]
        for resolver in cirq.to_resolvers(params):
            known = resolver.param_dict
            turns = phased_xz_matrices([[known.get(e, e) for e in triple] for triple in exponents])
            leading[list(places)] = np.where(on_second, kron(EYE2, turns), kron(turns, EYE2))
            outcomes = trajectories.sample(segments, leading, repetitions, rng)
            shots = {cirq.measurement_key_name(measurement): outcomes[:, read]}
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
        pairs, by_pair = _grouped(self._channels(program), len(self._index))
        sequence = qubit_reuse.sequenced(pairs)
        by_segment = [by_pair[number] for number in sequence.order]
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
        amplitudes = np.linalg.svd(kraus, compute_uv=False)
        segments = trajectories.Segments(
            size=sequence.width,
            bits=1 << sequence.slots,
            finished=sequence.finished,
            ends=np.cumsum(list(map(len, by_segment))),
            kinds=np.array(kinds),
            kraus=kraus,
            sure=amplitudes[:, 0, -1] ** 2,
            is_blind=np.ptp(amplitudes, axis=2).max(axis=1) < _ROUNDING,
        )
        return segments, rotations

    def _channels(self, program: cirq.AbstractCircuit) -> Iterator[_Channel]:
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


def _grouped(
    channels: Iterable[_Channel], size: int
) -> tuple[list[tuple[int, int]], list[list[_Channel]]]:
    """Return the pair of qubits of each segment, and its channels with their sides of that pair.

    A qubit without any two-qubit gate is paired with a spare one, whose number is beyond `size`.
    """
    pairs, segments = list[tuple[int, int]](), list[list[_Channel]]()
    latest: dict[int, int] = {}
    opening: list[list[cirq.Gate]] = [[] for _ in range(size)]

    def begin(a: int, b: int) -> None:
        latest[a] = latest[b] = len(pairs)
        pairs.append((a, b))
        segments.append([])
        for side, qubit in enumerate((a, b)):
            while qubit < size and opening[qubit]:
                segments[-1].append((opening[qubit].pop(0), (side,)))

    for gate, targets in channels:
        if len(targets) == 2 and latest.get(targets[0], -1) != latest.get(targets[1], -2):
            begin(*targets)
        if (current := latest.get(targets[0])) is None:
            opening[targets[0]].append(gate)
        else:
            segments[current].append((gate, tuple(map(pairs[current].index, targets))))
    for qubit in range(size):
        if qubit not in latest:
            opening[qubit].append(cirq.I)
            begin(qubit, size + qubit)
    return pairs, segments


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
