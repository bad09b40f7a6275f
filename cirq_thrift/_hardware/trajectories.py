"""Sample a noisy circuit exactly, by quantum trajectories.

A channel's leading Kraus operator has a least probability, whatever the state. With that
probability it is applied without looking at the state. Otherwise there is an *event*, and the state
decides which operator acts (as in Isakov et al., arXiv:2111.02396).

Events are rare and can be drawn in advance. So successive channels on one pair of qubits are
multiplied into a *segment*, and only a segment with an event is looked into. Shots are sorted by
their first event or measurement, share one state until then, and advance `LANES` at a time:

    segment    0   1   2   3   4   5
    shared     o---o---o---o---o---o        the state without any event
    shot a          `--*---o---*---o        *: a segment with an event
    shot b                  `--*---o

A qubit is measured after its last segment, and its slot is set to 0 for another (`qubit_reuse`).
A state has the shape (2^slots, 2, LANES): basis state, real or imaginary part, and shot.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numba
import numpy as np

from cirq_thrift._jit import compiled
from cirq_thrift._runtime import in_threads, interruptible, threads_for

LANES = 16
"""Enough single-precision numbers to fill the vector registers of a processor twice."""
BYTES_PER_AMPLITUDE = 16 * LANES
"""The memory of one thread, which holds two states in every lane."""
_LEAST_PROBABILITY = 1e-12
"""Keeps the hazard finite for a channel whose leading operator can annihilate a state."""


class Segments(NamedTuple):
    """A noisy circuit as a list of two-qubit channels, in segments that each act on one pair.

    Attributes:
        size: The number of slots.
        bits: Shape (segments, 2): the bit masks of its slots in the number of a basis state.
        finished: Shape (segments, 2): each of its qubits that is measured after it, or else -1.
        ends: For each segment, the position after its last channel.
        kinds: Each channel's row in the next three tables.
        kraus: Shape (kinds, 16, 4, 4), with the leading operator first and zeros to fill up.
        sure: The least probability of each leading operator.
        is_blind: Whether the chances of its operators are the same in every state.
    """

    size: int
    bits: np.ndarray
    finished: np.ndarray
    ends: np.ndarray
    kinds: np.ndarray
    kraus: np.ndarray
    sure: np.ndarray
    is_blind: np.ndarray


def sample(
    segments: Segments, leading: np.ndarray, shots: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the measured bits, of shape (shots, qubits), starting from all zeros.

    `leading` holds each channel's leading Kraus operator, of shape (channels, 4, 4).
    """
    # Events are a Poisson process along the summed hazard; several in one channel count as one.
    hazards = np.cumsum(np.log(1 / segments.sure.clip(_LEAST_PROBABILITY, 1))[segments.kinds])
    owners = np.repeat(np.arange(shots), rng.poisson(hazards[-1], shots))
    places = np.searchsorted(hazards, rng.uniform(0, hazards[-1], len(owners)), side="right")
    owners, events = np.divmod(np.unique(owners * len(hazards) + places), len(hazards))
    spans = np.searchsorted(owners, np.arange(shots + 1))
    first_event = np.where(np.diff(spans) > 0, np.append(events, 0)[spans[:-1]], len(hazards))
    starts = np.searchsorted(segments.ends, first_event, side="right")
    starts = np.minimum(starts, (segments.finished >= 0).any(axis=1).argmax())
    outcomes = np.zeros((shots, segments.finished.max() + 1), dtype=np.int8)
    draws = rng.random(len(events)), rng.random(outcomes.shape)
    order = np.argsort(starts, kind="stable")
    thread_of = np.arange(shots) // LANES % threads_for(BYTES_PER_AMPLITUDE * 2**segments.size)
    history, stop = (starts, spans, events), np.zeros(1, dtype=bool)
    run = functools.partial(_run, segments, leading, history, draws, outcomes, stop)
    jobs = [functools.partial(run, order[thread_of == k]) for k in range(thread_of.max() + 1)]
    try:
        interruptible(functools.partial(in_threads, jobs))
    finally:
        stop[0] = True
    return outcomes


@compiled
def _run(
    segments: Segments,
    leading: np.ndarray,
    history: tuple[np.ndarray, np.ndarray, np.ndarray],
    draws: tuple[np.ndarray, np.ndarray],
    outcomes: np.ndarray,
    stop: np.ndarray,
    order: np.ndarray,
) -> None:
    """Simulate the shots in `order`, and write their bits to `outcomes`.

    `history` is (starts, spans, events). Shot s has events at the channels `events[spans[s] :
    spans[s + 1]]`, and leaves the shared state at segment `starts[s]`, by which `order` is sorted.
    `draws` holds a uniform random number for each event, and one for each measured bit. The loop
    ends early once another thread sets `stop[0]`.
    """
    (starts, spans, events), count = history, len(segments.ends)
    for_events, for_bits = draws
    # The matrix of each segment without events, scaled to keep the state's norm near 1.
    quiet = np.empty((count, 4, 4), np.complex128)
    for segment in range(count):
        quiet[segment] = np.eye(4)
        for channel in range(segments.ends[segment - 1] if segment else 0, segments.ends[segment]):
            quiet[segment] = _product(leading[channel], quiet[segment])
        quiet[segment] *= 2 / np.sqrt((np.abs(quiet[segment]) ** 2).sum())
    shared, reached = np.zeros((1 << segments.size, 2, LANES), np.float32), 0
    shared[0, 0] = 1
    state, matrices = np.empty_like(shared), np.empty((16, 2, LANES), np.float32)
    for batch in range(0, len(order), LANES):
        shots = order[batch : batch + LANES]
        while reached < starts[shots[0]] and not stop[0]:
            _fill(matrices, quiet[reached], 0, LANES)
            _apply(shared, matrices, segments.bits[reached])
            reached += 1
        state[:], next_event = shared, spans[shots]
        for segment in range(reached, count):
            if stop[0]:
                return
            _fill(matrices, quiet[segment], 0, LANES)
            for lane in range(len(shots)):
                first = last = next_event[lane]
                while last < spans[shots[lane] + 1] and events[last] < segments.ends[segment]:
                    last += 1
                if last > first:
                    channels, event_draws = events[first:last], for_events[first:last]
                    density = np.eye(4).astype(np.complex128) / 4
                    if last > first + 1 or not segments.is_blind[segments.kinds[channels[0]]]:
                        density = _density(state, lane, segments.bits[segment])
                    matrix = _matrix_with_events(
                        segments, leading, segment, density, channels, event_draws
                    )
                    _fill(matrices, matrix, lane, lane + 1)
                    next_event[lane] = last
            _apply(state, matrices, segments.bits[segment])
            for side in range(2):
                bit, qubit = segments.bits[segment, side], segments.finished[segment, side]
                if qubit >= 0:
                    _measure(state, bit, shots, qubit, for_bits, outcomes)


@compiled
def _measure(
    state: np.ndarray,
    bit: int,
    shots: np.ndarray,
    qubit: int,
    draws: np.ndarray,
    outcomes: np.ndarray,
) -> None:
    """Measure the slot with this mask in each lane, set it to 0, and normalise the state."""
    rows, weights = state.reshape(-1, 2 * LANES), np.zeros((2, 2 * LANES))
    for base in range(len(rows)):
        row, of_outcome = rows[base], weights[1 if base & bit else 0]
        for k in range(2 * LANES):
            of_outcome[k] += row[k] * row[k]
    factors = np.zeros((2, 2 * LANES), np.float32)
    for lane, shot in enumerate(shots):
        zero = weights[0, lane] + weights[0, LANES + lane]
        one = weights[1, lane] + weights[1, LANES + lane]
        outcome = 1 if draws[shot, qubit] * (zero + one) < one else 0
        outcomes[shot, qubit] = outcome
        factors[outcome, lane] = factors[outcome, LANES + lane] = (one if outcome else zero) ** -0.5
    for base in range(len(rows)):
        if not base & bit:
            low, high = rows[base], rows[base + bit]
            for k in range(2 * LANES):
                low[k] = factors[0, k] * low[k] + factors[1, k] * high[k]
                high[k] = 0


@compiled
def _matrix_with_events(
    segments: Segments,
    leading: np.ndarray,
    segment: int,
    density: np.ndarray,
    events: np.ndarray,
    draws: np.ndarray,
) -> np.ndarray:
    """Return the 4 x 4 matrix of a segment that has events at the channels `events`.

    `density` is the pair's density matrix before the segment, and the result normalises that state.
    At each event, its number in `draws` picks a Kraus operator.
    """
    total, done = np.eye(4).astype(np.complex128), 0
    for channel in range(segments.ends[segment - 1] if segment else 0, segments.ends[segment]):
        chosen, kind = leading[channel], segments.kinds[channel]
        if done < len(events) and events[done] == channel:
            chances = np.array([_weight(_product(k, total), density) for k in segments.kraus[kind]])
            chances[0] = max(0.0, chances[0] - segments.sure[kind] * chances.sum())
            chosen, done = segments.kraus[kind, _pick(chances, draws[done])], done + 1
        total = _product(chosen, total)
    return total / np.sqrt(_weight(total, density))


@compiled
def _pick(weights: np.ndarray, draw: float) -> int:
    """Return an index with a probability proportional to its weight, for a uniform `draw`."""
    sums = np.cumsum(weights.astype(np.float64))
    return int(np.searchsorted(sums, draw * sums[-1]))


@compiled
def _weight(matrix: np.ndarray, density: np.ndarray) -> float:
    """Return the trace of M rho M^dagger, for the matrix M and the density matrix rho."""
    return (_product(matrix, density) * matrix.conj()).sum().real


@compiled
def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    product = np.zeros((4, 4), np.complex128)
    for i in range(4):
        for k in range(4):
            for j in range(4):
                product[i, j] += left[i, k] * right[k, j]
    return product


@compiled
def _fill(matrices: np.ndarray, matrix: np.ndarray, first: int, stop: int) -> None:
    """Copy a 4 x 4 matrix into the lanes `first:stop` of `matrices`, of shape (16, 2, LANES)."""
    for entry in range(16):
        value = matrix[entry // 4, entry % 4]
        for lane in range(first, stop):
            matrices[entry, 0, lane], matrices[entry, 1, lane] = value.real, value.imag


@compiled
def _density(state: np.ndarray, lane: int, bits: np.ndarray) -> np.ndarray:
    """Return the unnormalised density matrix of the two qubits with these masks, in one lane."""
    offsets, density = (0, bits[1], bits[0], bits[0] + bits[1]), np.zeros((4, 4), np.complex128)
    amplitudes = np.empty(4, np.complex128)
    for base in range(len(state)):
        if not base & offsets[3]:
            for i in range(4):
                amplitudes[i] = complex(
                    state[base + offsets[i], 0, lane], state[base + offsets[i], 1, lane]
                )
            for i in range(4):
                for j in range(4):
                    density[i, j] += amplitudes[i] * amplitudes[j].conjugate()
    return density


@compiled
def _apply(state: np.ndarray, matrices: np.ndarray, bits: np.ndarray) -> None:
    """Apply each lane's matrix, as `_fill` stores it, to the qubits with these masks, in place."""
    offsets, row = (0, bits[1], bits[0], bits[0] + bits[1]), 2 * LANES
    flat, entries, old = state.ravel(), matrices.ravel(), np.empty(4 * row, np.float32)
    for base in range(len(state)):
        if not base & offsets[3]:
            for j in range(4):
                source = flat[(base + offsets[j]) * row :]
                for k in range(row):
                    old[j * row + k] = source[k]
            for i in range(4):
                target, matrix_row = flat[(base + offsets[i]) * row :], entries[4 * i * row :]
                for lane in range(LANES):
                    real = imaginary = numba.float32(0)
                    for j in range(4):
                        k = j * row + lane
                        real += matrix_row[k] * old[k] - matrix_row[k + LANES] * old[k + LANES]
                        imaginary += matrix_row[k] * old[k + LANES] + matrix_row[k + LANES] * old[k]
                    target[lane], target[LANES + lane] = real, imaginary
