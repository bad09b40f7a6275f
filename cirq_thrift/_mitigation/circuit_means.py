"""The means that a finished circuit would give without noise, or with wrong gate angles alone.

Successive gates on one pair of qubits are multiplied together. A product that is closer to a swap
than to the identity is taken to exchange two *wires*, so that a wire follows a spin wherever
routing moves it. A small circuit is then simulated whole. A large one is simulated on overlapping
*windows* of the wires that are most strongly coupled:

    wires    0 1 2 3 4 5 6 7 8 9 ...
    window   [ . . h h h . . ]            h: the wires whose home it is

A gate that crosses the edge of a window is replaced by the one-qubit gate that it most resembles.
A product of spins that no window holds is taken to factorise. So the means of a large, deep circuit
are rough, which is enough to tell how far an error moves them.
"""

from __future__ import annotations

import collections
import functools
from collections.abc import Callable
from typing import NamedTuple

import cirq
import networkx as nx
import numpy as np

from cirq_thrift._mitigation.estimation import Products
from cirq_thrift._runtime import one_thread
from cirq_thrift._schedule.layers import EYE2, SWAP, Gate, kron
from cirq_thrift._simulation.vectors import expectations
from cirq_thrift._simulation.vectors.gates import apply_gates, basis_vector, widen

Errors = Callable[[cirq.Operation], np.ndarray]
"""From a two-qubit gate to the unitary that follows it in each variant, of shape (variants, 4, 4).
The first is the identity."""
_Factor = tuple[tuple[int, ...], tuple[int, ...]]
"""The wires of a window, and those of a product in it."""

_WINDOW, _HOME = 10, 4
"""The wires in a window, and those nearest its centre, which it may be the home of."""
_UNCOUPLED = 1e-9


class _WiredGate(NamedTuple):
    """A gate on two wires: its `matrices` in each variant, and the nearest product to the first.

    `strength` runs from 0, for a product, to 1.
    """

    wires: tuple[int, int]
    matrices: np.ndarray
    factors: np.ndarray
    strength: float


def means(
    circuit: cirq.Circuit, products: Products, errors: Errors, *, whole_up_to: int
) -> np.ndarray:
    """The mean of each product of the measured spins, of shape (variants, products).

    `whole_up_to` is the most qubits that are simulated together, and so exactly.
    """
    qubits = sorted(circuit.all_qubits())
    merged, last_rotations = _merged(circuit, qubits, errors)
    gates, wire_of = _on_wires(merged, len(qubits))
    (measurement,) = circuit[-1]
    read = [wire_of[qubits.index(qubit)] for qubit in measurement.qubits]
    wanted = [[read[column] for column in product] for product in products]
    homes = _homes(gates, len(qubits), {wire for own in wanted for wire in own}, whole_up_to)
    factors = [_factors(own, homes) for own in wanted]
    asked = collections.defaultdict(set)
    for window, wires in (factor for own in factors for factor in own):
        asked[window].add(wires)
    rotations = dict(zip(wire_of, last_rotations))
    found: dict[_Factor, np.ndarray] = {}
    with one_thread():
        for window, own in asked.items():
            strings = [tuple((window.index(wire), "Z") for wire in wires) for wires in own]
            table = [expectations.means(v, strings) for v in _vectors(gates, rotations, window)]
            found |= {(window, wires): row for wires, row in zip(own, np.transpose(table))}
    return np.transpose([np.prod([found[factor] for factor in own], axis=0) for own in factors])


def _merged(
    circuit: cirq.Circuit, qubits: list[cirq.Qid], errors: Errors
) -> tuple[list[Gate], list[np.ndarray]]:
    """A gate for each run of gates on a pair, in every variant; and each qubit's last rotation."""
    index, unitary = {qubit: k for k, qubit in enumerate(qubits)}, functools.cache(cirq.unitary)
    rotations, latest = [EYE2] * len(qubits), [-1] * len(qubits)
    merged: list[Gate] = []
    for operation in circuit[:-1].all_operations():
        targets = [index[qubit] for qubit in operation.qubits]
        if len(targets) == 1:
            rotations[targets[0]] = unitary(operation.gate) @ rotations[targets[0]]
            continue
        a, b = targets
        matrices = errors(operation) @ unitary(operation.gate) @ kron(rotations[a], rotations[b])
        rotations[a] = rotations[b] = EYE2
        if latest[a] == latest[b] >= 0:
            pair, earlier = merged[latest[a]]
            later = matrices if pair == (a, b) else SWAP @ matrices @ SWAP
            merged[latest[a]] = pair, later @ earlier
        else:
            latest[a] = latest[b] = len(merged)
            merged.append(((a, b), matrices))
    return merged, rotations


def _on_wires(merged: list[Gate], size: int) -> tuple[list[_WiredGate], list[int]]:
    """The gates with their swaps taken out, and the wire that each qubit ends with."""
    wire_of, gates = list(range(size)), []
    for (a, b), matrices in merged:
        options = np.array([matrices, SWAP @ matrices])
        regrouped = options[:, 0].reshape(2, 2, 2, 2, 2).swapaxes(2, 3).reshape(2, 4, 4)
        left, weights, right = np.linalg.svd(regrouped)
        swaps = int(weights[1, 0] > weights[0, 0] + _UNCOUPLED)
        factors = np.reshape([left[swaps, :, 0], right[swaps, 0]], (2, 2, 2))
        strength = float(np.linalg.norm(weights[swaps, 1:])) / 2
        gates.append(_WiredGate((wire_of[a], wire_of[b]), options[swaps], factors, strength))
        if swaps:
            wire_of[a], wire_of[b] = wire_of[b], wire_of[a]
    return gates, wire_of


def _homes(
    gates: list[_WiredGate], size: int, needed: set[int], whole_up_to: int
) -> dict[int, tuple[int, ...]]:
    """The window of each needed wire."""
    if size <= whole_up_to:
        return dict.fromkeys(needed, tuple(range(size)))
    couplings: dict[tuple[int, ...], float] = collections.defaultdict(lambda: _UNCOUPLED)
    for gate in gates:
        couplings[tuple(sorted(gate.wires))] += gate.strength
    graph = nx.empty_graph(size)
    graph.add_weighted_edges_from((a, b, 1 / own) for (a, b), own in couplings.items())
    homes: dict[int, tuple[int, ...]] = {}
    for centre in sorted(needed):
        if centre not in homes:
            distances = nx.single_source_dijkstra_path_length(graph, centre)
            nearest = sorted(distances, key=distances.__getitem__)
            homes = dict.fromkeys(nearest[:_HOME], tuple(sorted(nearest[:_WINDOW]))) | homes
    return homes


def _factors(wires: list[int], homes: dict[int, tuple[int, ...]]) -> list[_Factor]:
    """A product as one factor if a window holds it, and else as one for each home."""
    windows = list(dict.fromkeys(homes[wire] for wire in wires))
    for window in windows:
        if set(wires) <= set(window):
            return [(window, tuple(wires))]
    return [(window, tuple(w for w in wires if homes[w] == window)) for window in windows]


def _vectors(
    gates: list[_WiredGate], rotations: dict[int, np.ndarray], window: tuple[int, ...]
) -> list[np.ndarray]:
    """The final state of the window in each variant."""
    place = {wire: k for k, wire in enumerate(window)}
    inside: list[Gate] = []
    for gate in gates:
        sides = [side for side, wire in enumerate(gate.wires) if wire in place]
        if sides:
            matrices = gate.matrices if len(sides) == 2 else _one_side(gate, sides[0])
            inside.append((tuple(place[gate.wires[side]] for side in sides), matrices))
    closing: list[Gate] = [((place[wire],), rotations[wire]) for wire in window]
    zeros, vectors = basis_vector([0] * len(window))[:, None], []
    for variant in range(len(gates[0].matrices) if gates else 1):
        own = [(targets, matrices[variant]) for targets, matrices in inside] + closing
        vectors.append(apply_gates(widen(own, len(zeros)), zeros)[:, 0])
    return vectors


def _one_side(gate: _WiredGate, side: int) -> np.ndarray:
    """In each variant, the one-qubit gate that one wire sees if the other gets its factor."""
    indices = "vaibj,ij->vab" if side == 0 else "viajb,ij->vab"
    other = gate.factors[1 - side].conj()
    return nearest_unitary(np.einsum(indices, gate.matrices.reshape(-1, 2, 2, 2, 2), other))


def nearest_unitary(matrices: np.ndarray) -> np.ndarray:
    """The unitary factor of each matrix's polar decomposition."""
    left, _, right = np.linalg.svd(matrices)
    return np.asarray(left @ right)
