"""Sample a noisy circuit exactly, by quantum trajectories.

A channel's leading Kraus operator has a least probability, whatever the state. With that
probability it is applied without looking at the state. Otherwise there is an *event*, and the state
decides which operator acts (as in Isakov et al., arXiv:2111.02396).

Events are rare and can be drawn in advance. So successive channels on one pair of qubits are
multiplied into a *segment*, and only a segment with an event is looked into. Shots are sorted by
their first event, share one state until then, and advance `LANES` at a time:

    segment    0   1   2   3   4   5
    shared     o---o---o---o---o---o        the state without any event
    shot a          `--*---o---*---o        *: a segment with an event
    shot b                  `--*---o

A state has the shape (2^qubits, 2, LANES): basis state, real or imaginary part, and shot.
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
BYTES_PER_AMPLITUDE = 16 * LANES + 24
"""The memory of one thread: two states in every lane, and the probabilities of one."""
_LEAST_PROBABILITY = 1e-12
"""Keeps the hazard finite for a channel whose leading operator can annihilate a state."""


class Segments(NamedTuple):
    """A noisy circuit as a list of two-qubit channels, in segments that each act on one pair.

    Attributes:
        size: The number of qubits.
        bits: Shape (segments, 2): the bit masks of its qubits in the number of a basis state.
        ends: For each segment, the position after its last channel.
        kinds: Each channel's row in the next two tables.
        kraus: Shape (kinds, 16, 4, 4), with the leading operator first and zeros to fill up.
        sure: The least probability of each leading operator.
    """

    size: int
    bits: np.ndarray
    ends: np.ndarray
    kinds: np.ndarray
    kraus: np.ndarray
    sure: np.ndarray


def sample(
    segments: Segments, leading: np.ndarray, shots: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the number of the basis state that each shot measures, starting from all zeros.

    `leading` holds each channel's leading Kraus operator, of shape (channels, 4, 4).
    """
    # Events are a Poisson process along the summed hazard; several in one channel count as one.
    hazards = np.cumsum(-np.log(segments.sure.clip(_LEAST_PROBABILITY, 1))[segments.kinds])
    owners = np.repeat(np.arange(shots), rng.poisson(hazards[-1], shots))
    places = np.searchsorted(hazards, rng.uniform(0, hazards[-1], len(owners)), side="right")
    owners, events = np.divmod(np.unique(owners * len(hazards) + places), len(hazards))
    spans = np.searchsorted(owners, np.arange(shots + 1))
    first_event = np.where(np.diff(spans) > 0, np.append(events, 0)[spans[:-1]], len(hazards))
    starts = np.searchsorted(segments.ends, first_event, side="right")
    draws = rng.random(len(events)), rng.random(shots)
    outcomes = np.zeros(shots, dtype=np.int64)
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
    """Simulate the shots in `order`, and write their basis states to `outcomes`.

    `history` is (starts, spans, events). Shot s has events at the channels `events[spans[s] :
    spans[s + 1]]`, the first of them in segment `starts[s]`, by which `order` is sorted. `draws`
    holds a uniform random number for each event, and one for each shot's measurement. The loop
    ends early once another thread sets `stop[0]`.
    """
    (starts, spans, events), count = history, len(segments.ends)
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
                    density = _density(state, lane, segments.bits[segment])
                    channels, event_draws = events[first:last], draws[0][first:last]
                    matrix = _matrix_with_events(
                        segments, leading, segment, density, channels, event_draws
                    )
                    _fill(matrices, matrix, lane, lane + 1)
                    next_event[lane] = last
            _apply(state, matrices, segments.bits[segment])
        for lane in range(len(shots)):
            weights = state[:, 0, lane] ** 2 + state[:, 1, lane] ** 2
            outcomes[shots[lane]] = _pick(weights, draws[1][shots[lane]])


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
