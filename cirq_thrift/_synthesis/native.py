"""What a schedule costs in native gates, and those gates as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._schedule.layers import EYE2, Layer
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis import kak
from cirq_thrift._synthesis.critical_path import Counts, shallowest_times
from cirq_thrift._synthesis.gatesets import Gateset

_BATCH = 2**14
"""Gates decomposed together; the work arrays then take some tens of megabytes."""


class Decomposed(NamedTuple):
    """Two-qubit gates as native ones with one-qubit gates around each.

    Attributes:
        counts: The native gates in each.
        slots: Shape (gates, most + 1, 2, 2, 2): before each native gate and after the last.
        angles: Shape (gates, most), for `Gateset.native`.
    """

    counts: np.ndarray
    slots: np.ndarray
    angles: np.ndarray


def decompose(gates: np.ndarray, gateset: Gateset) -> Decomposed:
    """A stack of gates of any length, in batches."""
    batches = [gateset.decompose(gates[k : k + _BATCH]) for k in range(0, len(gates), _BATCH)]
    counts = np.concatenate([np.zeros(0, dtype=int), *(batch[0] for batch in batches)])
    most = counts.max(initial=0)
    slots, angles = np.tile(EYE2, (len(gates), most + 1, 2, 1, 1)), np.zeros((len(gates), most))
    for first, (_, own_slots, own_angles) in zip(range(0, len(gates), _BATCH), batches):
        slots[first : first + _BATCH, : own_slots.shape[1]] = own_slots
        angles[first : first + _BATCH, : own_angles.shape[1]] = own_angles
    return Decomposed(counts, slots, angles)


def all_gates(layers: Sequence[Layer]) -> np.ndarray:
    """The `gates` of the layers in one stack."""
    return np.concatenate([np.zeros((0, 4, 4), dtype=complex), *(layer.gates for layer in layers)])


def by_pair(values: np.ndarray, layers: Sequence[Layer]) -> dict[Layer, np.ndarray]:
    """From a value for each of `all_gates` to one for each pair of each layer."""
    ends = np.cumsum([len(layer.gates) for layer in layers], dtype=int).tolist()
    return {
        layer: values[end - len(layer.gates) : end][layer.gate_rows]
        for layer, end in zip(layers, ends)
    }


def gate_counts(schedule: Schedule, gateset: Gateset | None) -> Counts:
    """How many two-qubit gates each pair of each layer takes, without decomposing them."""
    layers = schedule.distinct
    if gateset is None or not layers:
        return {layer: layer.active[layer.gate_rows].astype(int) for layer in layers}
    return by_pair(gateset.counts(kak.Canonical(all_gates(layers)).coordinates()), layers)


def two_qubit_cost(schedule: Schedule, gateset: Gateset | None) -> tuple[int, int]:
    """The two-qubit depth and gate count that the built circuit will have."""
    counts = gate_counts(schedule, gateset)
    depth = shallowest_times(schedule, counts).depth
    return depth, int(schedule.total(lambda layer: counts[layer].sum()))
