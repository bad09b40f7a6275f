"""Applying a schedule on modes to vectors in a subspace of fixed particle numbers.

Each gate conserves the number of particles on its two modes, so it has six entries: a phase for
both empty, a 2x2 matrix for one particle, and a phase for both full. Moving the particle takes a
sign for every occupied mode in between, in OpenFermion's order.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable

import numpy as np

from cirq_thrift._jit import compiled
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import Layer
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.vectors.subspaces import Subspace

_UPDATES_AT_ONCE = 2**24
"""The amplitudes times the gates between two checkpoints."""
_ROUNDING = 1e-15
"""A gate that moves less is diagonal, and may join modes between which nothing hops."""


def apply_layers(
    subspace: Subspace, layers: Iterable[Layer], columns: np.ndarray, repeats: int = 1
) -> np.ndarray:
    """Return the columns after these layers have been applied so many times."""
    columns = np.array(columns, dtype=complex, order="C")
    gates = [gate for layer in layers for gate in _gates(layer)]
    if gates and repeats:
        pairs, entries = map(np.concatenate, zip(*gates))
        masks = 1 << (subspace.size - 1 - pairs)
        total, at_once = repeats * len(masks), max(1, _UPDATES_AT_ONCE // columns.size)
        for first in range(0, total, at_once):
            checkpoint()
            stop = min(total, first + at_once)
            _apply(subspace.states, subspace.rows, masks, entries, columns, first, stop)
    return columns


def run(subspace: Subspace, schedule: Schedule, columns: np.ndarray) -> np.ndarray:
    """Return the columns after the schedule, without its global phase."""
    columns = apply_layers(subspace, schedule.head, columns)
    if schedule.repeats * columns.shape[1] > len(subspace):
        body = apply_layers(subspace, schedule.body, np.eye(len(subspace)))
        columns = np.linalg.matrix_power(body, schedule.repeats) @ columns
    else:
        columns = apply_layers(subspace, schedule.body, columns, schedule.repeats)
    return apply_layers(subspace, schedule.tail, columns)


@functools.lru_cache(maxsize=256)
def _gates(layer: Layer) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the layer as arrays of pairs of modes (k, 2) and of their gates' entries (k, 6).

    The two-mode gates come first. A one-mode gate follows as a mode that is paired with itself.
    """
    entries = layer.gates[:, [0, 1, 1, 2, 2, 3], [0, 1, 2, 1, 2, 3]]
    entries[np.abs(entries) < _ROUNDING] = 0
    lone, _, singles = layer.turns
    phases = singles[:, [0, 0, 0, 1, 1, 1], [0, 0, 1, 0, 1, 1]]
    return [(layer.pairs, entries), (np.column_stack([lone, lone]), phases)]


@compiled
def _apply(
    states: np.ndarray,
    rows: np.ndarray,
    masks: np.ndarray,
    entries: np.ndarray,
    columns: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Apply the gates from `start` to `stop` to `columns`, in place. Their list repeats forever.

    `states` and `rows` are those of the `Subspace`. For each gate, `masks` has the bits of its
    first and second mode, and `entries` has its matrix in this form:

                  00      01      10      11
        00      empty
        01              stay    enter
        10              leave   remain
        11                              full
    """
    for count in range(start, stop):
        first, second = masks[count % len(masks)]
        empty, stay, enter, leave, remain, full = entries[count % len(masks)]
        both, between = first | second, first - 2 * second
        mixes = enter != 0
        for row in range(len(states)):
            held = states[row] & both
            if held in (0, both) or not mixes:
                if held == both:
                    phase = full
                elif held == second:
                    phase = stay
                elif held:
                    phase = remain
                else:
                    phase = empty
                for k in range(columns.shape[1]):
                    columns[row, k] *= phase
            elif held == second:
                parity = states[row] & between
                for shift in (16, 8, 4, 2, 1):  # The lowest bit becomes the parity of all 32.
                    parity ^= parity >> shift
                sign, other = 1 - 2 * (parity & 1), rows[states[row] ^ both]
                for k in range(columns.shape[1]):
                    here, there = columns[row, k], columns[other, k]
                    columns[row, k] = stay * here + sign * enter * there
                    columns[other, k] = sign * leave * here + remain * there
