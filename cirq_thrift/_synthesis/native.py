"""Layers in native gates, still as arrays."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._schedule.layers import Layer, identities
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis import kak
from cirq_thrift._synthesis.gatesets import Gateset

_BATCH = 2**14


@dataclasses.dataclass(frozen=True, eq=False)
class NativeLayer:
    """singles[0], native gates on pairs[0], singles[1], ..., singles[-1].

    `angles` are those of the native gates, pair by pair.
    """

    pairs: list[np.ndarray]
    singles: list[np.ndarray]
    angles: Sequence[np.ndarray] = ()


def synthesise(layers: Sequence[Layer], gateset: Gateset) -> dict[Layer, NativeLayer]:
    """Decompose the gates of many layers in shared batches."""
    native = {}
    per_batch = 1 + _BATCH // max([1, *(len(layer.pairs) for layer in layers)])
    for first in range(0, len(layers), per_batch):
        batch = layers[first : first + per_batch]
        found = gateset.decompose(np.concatenate([layer.gates for layer in batch]))
        for layer, own, around, angles in zip(batch, *(_by_layer(each, batch) for each in found)):
            depth = own.max(initial=0)
            singles = [
                layer.singles.copy(),
                *(identities(len(layer.singles)) for _ in range(depth)),
            ]
            for position, matrices in enumerate(singles):
                matrices[layer.pairs] = around[:, position]
            pairs = [layer.pairs[own > k] for k in range(depth)]
            native[layer] = NativeLayer(pairs, singles, [angles[own > k, k] for k in range(depth)])
    return native


def gate_counts(schedule: Schedule, gateset: Gateset | None) -> dict[Layer, np.ndarray]:
    """How many two-qubit gates each pair of each layer takes, without decomposing them."""
    layers = schedule.distinct
    if gateset is None or not layers:
        return {layer: layer.active.astype(int) for layer in layers}
    gates = np.concatenate([layer.gates for layer in layers])
    return dict(zip(layers, _by_layer(gateset.counts(kak.Canonical(gates).coordinates()), layers)))


def two_qubit_cost(schedule: Schedule, gateset: Gateset | None) -> tuple[int, int]:
    """The two-qubit depth and gate count that the built circuit will have."""
    counts = gate_counts(schedule, gateset)
    deepest = functools.cache(lambda layer: counts[layer].max(initial=0))
    return int(schedule.total(deepest)), int(schedule.total(lambda layer: counts[layer].sum()))


def _by_layer(values: np.ndarray, layers: Sequence[Layer]) -> list[np.ndarray]:
    return np.split(values, np.cumsum([len(layer.pairs) for layer in layers[:-1]], dtype=int))
