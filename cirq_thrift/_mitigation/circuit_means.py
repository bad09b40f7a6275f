"""Simulate the means that a finished circuit gives without noise, or with wrong angles alone.

Successive gates on one pair of qubits are multiplied together. A product that is closer to a swap
than to the identity is taken to exchange two *wires*, so that a wire follows a spin wherever
routing moves it. A small circuit is then simulated whole. A large one is simulated on overlapping
*windows* of the wires that are most strongly coupled:

    wires    0 1 2 3 4 5 6 7 8 9 ...
    window   [ . . h h h . . ]            h: the wires whose home it is

A gate that crosses the edge of a window is replaced by the one-qubit gate that it most resembles.
A product of spins that no window holds is taken to factorise. So the means of a large, deep circuit
are rough, which is enough to tell how far an error moves them.

Several *variants* of the circuit are simulated. They differ in the unitary errors that follow the
two-qubit gates, and the first variant has none.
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

Errors = Callable[[cirq.Operation], np.ndarray]
"""A function that returns the unitary error after a two-qubit gate in each variant, of shape
(variants, 4, 4). That of the first variant is the identity."""
_Factor = tuple[tuple[int, ...], tuple[int, ...]]
"""The wires of a window, and those of a product in it."""

_WINDOW_WIRES = 10
"""The most wires in a window. Each further wire doubles the cost of its simulation."""
_HOME_WIRES = 4
"""A window may be the home of this many wires, those nearest its centre."""
_UNCOUPLED = 1e-9
"""A coupling strength that counts as zero. It breaks ties, and keeps 1 / strength finite."""


class _WiredGate(NamedTuple):
    """A gate on two wires.

    Attributes:
        matrices: The gate in each variant, of shape (variants, 4, 4).
        factors: Two 2 x 2 matrices whose tensor product is nearest to the first variant, up to
            scale.
        strength: How strongly the gate couples its wires, from 0 for a product to at most 1.
    """

    wires: tuple[int, int]
    matrices: np.ndarray
    factors: np.ndarray
    strength: float


def means(
    circuit: cirq.Circuit, products: Products, errors: Errors, *, whole_up_to: int
) -> np.ndarray:
    """Return the mean of each product of measured spins, of shape (variants, products).

    `whole_up_to` is the most qubits that are simulated together, and so exactly.
    """
    qubits = sorted(circuit.all_qubits())
    merged, last_rotations = _merged(circuit, qubits, errors)
    gates, wire_of = _on_wires(merged, len(qubits))
    (measurement,) = circuit[-1]
    read = [wire_of[qubits.index(qubit)] for qubit in measurement.qubits]
    product_wires = [[read[column] for column in product] for product in products]
    needed = {wire for wires in product_wires for wire in wires}
    homes = _home_windows(gates, len(qubits), needed, whole_up_to)
    factorised = [_factors(wires, homes) for wires in product_wires]
    asked = collections.defaultdict(set)
    for factors in factorised:
        for window, wires in factors:
            asked[window].add(wires)
    rotations = dict(zip(wire_of, last_rotations))
    mean_of: dict[_Factor, np.ndarray] = {}
    with one_thread():
        for window, wire_sets in asked.items():
            chances = np.abs(_final_states(gates, rotations, window)) ** 2
            for wires in wire_sets:
                mask = sum(1 << window[::-1].index(wire) for wire in wires)
                is_odd = np.bitwise_count(np.arange(chances.shape[1]) & mask) & 1
                mean_of[window, wires] = chances @ (1 - 2.0 * is_odd)
    return np.transpose(
        [np.prod([mean_of[factor] for factor in factors], axis=0) for factors in factorised]
    )


def _merged(
    circuit: cirq.Circuit, qubits: list[cirq.Qid], errors: Errors
) -> tuple[list[Gate], list[np.ndarray]]:
    """Multiply successive gates on one pair of qubits together, in every variant.

    One-qubit gates are absorbed into the next two-qubit gate. Return the merged gates, with
    matrices of shape (variants, 4, 4), and the rotation of each qubit that follows its last such
    gate.
    """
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
    """Return the gates with their swaps taken out, and the wire that each qubit ends with.

    The operator Schmidt decomposition of a gate is compared with that of SWAP times the gate. The
    one with the larger leading weight is nearer to a product, and is kept.
    """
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


def _home_windows(
    gates: list[_WiredGate], size: int, needed: set[int], whole_up_to: int
) -> dict[int, tuple[int, ...]]:
    """Return a map that gives each `needed` wire the window in which its mean is computed.

    A window holds the wires nearest to its centre, where the distance between two coupled wires is
    the inverse of the summed strength of their gates.
    """
    if size <= whole_up_to:
        return dict.fromkeys(needed, tuple(range(size)))
    couplings: dict[tuple[int, ...], float] = collections.defaultdict(lambda: _UNCOUPLED)
    for gate in gates:
        couplings[tuple(sorted(gate.wires))] += gate.strength
    graph = nx.empty_graph(size)
    graph.add_weighted_edges_from((a, b, 1 / strength) for (a, b), strength in couplings.items())
    homes: dict[int, tuple[int, ...]] = {}
    for centre in sorted(needed):
        if centre not in homes:
            distances = nx.single_source_dijkstra_path_length(graph, centre)
            nearest = sorted(distances, key=distances.__getitem__)
            homes = (
                dict.fromkeys(nearest[:_HOME_WIRES], tuple(sorted(nearest[:_WINDOW_WIRES]))) | homes
            )
    return homes


def _factors(wires: list[int], homes: dict[int, tuple[int, ...]]) -> list[_Factor]:
    """Return a product as one factor if a window holds it, or else as one for each home."""
    windows = list(dict.fromkeys(homes[wire] for wire in wires))
    for window in windows:
        if set(wires) <= set(window):
            return [(window, tuple(wires))]
    return [(window, tuple(w for w in wires if homes[w] == window)) for window in windows]


def _final_states(
    gates: list[_WiredGate], rotations: dict[int, np.ndarray], window: tuple[int, ...]
) -> np.ndarray:
    """Return the window's states at the end of the circuit, of shape (variants, amplitudes)."""
    place = {wire: k for k, wire in enumerate(window)}
    inside: list[Gate] = []
    for gate in gates:
        sides = [side for side, wire in enumerate(gate.wires) if wire in place]
        if sides:
            matrices = gate.matrices if len(sides) == 2 else _one_side(gate, sides[0])
            inside.append((tuple(place[gate.wires[side]] for side in sides), matrices))
    closing: list[Gate] = [((place[wire],), rotations[wire]) for wire in window]
    states = np.zeros((len(gates[0].matrices) if gates else 1, *[2] * len(window)), complex)
    states.reshape(len(states), -1)[:, 0] = 1
    for targets, matrices in inside + closing:
        axes, front = [1 + target for target in targets], range(1, 1 + len(targets))
        columns = np.moveaxis(states, axes, front).reshape(len(states), 2 ** len(targets), -1)
        states = np.moveaxis((matrices @ columns).reshape(states.shape), front, axes)
    return states.reshape(len(states), -1)


def _one_side(gate: _WiredGate, side: int) -> np.ndarray:
    """Return the one-qubit gate, in each variant, that stands in for a gate on one wire.

    `side` is 0 or 1, for the gate's first or second wire. The gate is projected onto the other
    wire's factor, and what remains is made unitary.
    """
    indices = "vaibj,ij->vab" if side == 0 else "viajb,ij->vab"
    other = gate.factors[1 - side].conj()
    return nearest_unitary(np.einsum(indices, gate.matrices.reshape(-1, 2, 2, 2, 2), other))


def nearest_unitary(matrices: np.ndarray) -> np.ndarray:
    """Return the unitary factor of each matrix's polar decomposition."""
    left, _, right = np.linalg.svd(matrices)
    return np.asarray(left @ right)
