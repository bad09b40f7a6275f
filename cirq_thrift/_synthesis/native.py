"""The native gates of a schedule: their number and depth, and their decomposition as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import EYE2, Layer
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis import kak
from cirq_thrift._synthesis.critical_path import Counts, shallowest_times
from cirq_thrift._synthesis.gatesets import Gateset

_BATCH = 2**14
"""The number of gates decomposed together. The work arrays then take some tens of megabytes."""


class Decomposed(NamedTuple):
    """Two-qubit gates, written as native gates with one-qubit gates around each.

    Attributes:
        counts: Shape (gates,): the number of native gates in each. Below, `most` is the largest.
        slots: Shape (gates, most + 1, 2, 2, 2): the 2x2 matrix on either qubit, before each native
            gate and after the last.
        angles: Shape (gates, most): the argument of `Gateset.native` for each native gate.
    """

    counts: np.ndarray
    slots: np.ndarray
    angles: np.ndarray


def decompose(gates: np.ndarray, gateset: Gateset) -> Decomposed:
    """Return the decomposition of `gates`, of shape (k, 4, 4), in batches that limit the memory."""
    batches = []
    for first in range(0, len(gates), _BATCH):
        checkpoint()
        batches.append(gateset.decompose(gates[first : first + _BATCH]))
    counts = np.concatenate([np.zeros(0, dtype=int), *(batch[0] for batch in batches)])
    most = counts.max(initial=0)
    slots, angles = np.tile(EYE2, (len(gates), most + 1, 2, 1, 1)), np.zeros((len(gates), most))
    for first, (_, batch_slots, batch_angles) in zip(range(0, len(gates), _BATCH), batches):
        slots[first : first + _BATCH, : batch_slots.shape[1]] = batch_slots
        angles[first : first + _BATCH, : batch_angles.shape[1]] = batch_angles
    return Decomposed(counts, slots, angles)


def all_gates(layers: Sequence[Layer]) -> np.ndarray:
    """Return the `gates` of all the layers in one stack, with shape (k, 4, 4)."""
    return np.concatenate([np.zeros((0, 4, 4), dtype=complex), *(layer.gates for layer in layers)])


def by_pair(values: np.ndarray, layers: Sequence[Layer]) -> dict[Layer, np.ndarray]:
    """Return, for each layer, the value of each of its pairs.

    `values` has one entry for each gate of `all_gates(layers)`.
    """
    ends = np.cumsum([len(layer.gates) for layer in layers], dtype=int).tolist()
    return {
        layer: values[end - len(layer.gates) : end][layer.gate_rows]
        for layer, end in zip(layers, ends)
    }


def gate_counts(schedule: Schedule, gateset: Gateset | None) -> Counts:
    """Return the number of two-qubit gates on each pair of each layer, without decomposing them."""
    layers = schedule.distinct
    if gateset is None or not layers:
        return {layer: layer.active[layer.gate_rows].astype(int) for layer in layers}
    return by_pair(gateset.counts(kak.Canonical(all_gates(layers)).coordinates()), layers)


def two_qubit_cost(schedule: Schedule, gateset: Gateset | None) -> tuple[int, int]:
    """Return the two-qubit depth and gate count that the built circuit will have."""
    counts = gate_counts(schedule, gateset)
    depth = shallowest_times(schedule, counts).depth
    return depth, int(schedule.total(lambda layer: counts[layer].sum()))
