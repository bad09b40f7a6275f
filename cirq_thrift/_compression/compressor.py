"""Schedules for method="free_fermion"."""

from __future__ import annotations

import bisect
import dataclasses
import functools
import itertools
from collections.abc import Sequence

import numpy as np
import scipy.sparse.linalg

from cirq_thrift import _checks
from cirq_thrift._compression.brickwork import brickwork
from cirq_thrift._hamiltonians.fermions.free_fermions import FreeChain
from cirq_thrift._methods.product.sweeps import global_phase
from cirq_thrift._schedule.layers import Layer, identities
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.free_fermions.rotations import exact_rotation
from cirq_thrift._simulation.vectors.evolution import Evolution
from cirq_thrift._simulation.vectors.gates import apply_layers
from cirq_thrift._simulation.vectors.operator import Operator

MAX_QUBITS = 2000
SIGNED_QUBITS = 16
_REFINEMENTS = 30
_ROUNDING = 1e-12
"""Refitting stops sooner if it moves the blocks by no more than this."""


class Compressor:
    """Compresses one evolution, exactly or within its light cone.

    A rotation of the Majoranas fixes a unitary up to a sign. With `signed`, and up to
    `SIGNED_QUBITS` qubits, one state vector settles that too.
    """

    def __init__(self, chain: FreeChain, time: float, *, signed: bool) -> None:
        self._chain, self._time = chain, time
        self._size = _checks.whole(
            "with method='free_fermion', the number of qubits", len(chain.position), most=MAX_QUBITS
        )
        self._signed = signed and self._size <= SIGNED_QUBITS
        self._schedules: dict[int | None, Schedule] = {}
        self._longest = max(map(len, chain.chains))

    @functools.cached_property
    def _exact(self) -> np.ndarray:
        return exact_rotation(self._chain, 0.0, self._time)

    def schedule(self, width: int | None) -> Schedule:
        """The exact evolution; or, given a width, two staggered layers of blocks that wide."""
        if width not in self._schedules:
            stages = (
                [(self._blocks(self._longest, 0), self._exact)]
                if width is None
                else self._cone(width)
            )
            layers = [layer for stage in stages for layer in _side_by_side(self._size, *stage)]
            homes, frame = np.argsort(self._chain.position), self._chain.frame
            into = Layer.local(frame @ identities(self._size))
            moved = (into, *(layer.moved(homes) for layer in layers), into.inverse())
            schedule = Schedule(self._size, moved if self._time else ()).fused()
            phase = global_phase(self._chain.hamiltonian, self._time) + self._sign(schedule)
            self._schedules[width] = dataclasses.replace(schedule, phase=phase)
        return self._schedules[width]

    def _blocks(self, width: int, offset: int) -> list[slice]:
        """The Majoranas of each block, when every chain is cut each `width` sites from `offset`."""
        cuts, start = {self._size}, 0
        for length in map(len, self._chain.chains):
            cuts.update([start], range(start + offset, start + length, width))
            start += length
        return [slice(2 * a, 2 * b) for a, b in itertools.pairwise(sorted(cuts))]

    def _cone(self, width: int) -> list[tuple[list[slice], np.ndarray]]:
        """Blocks evolve alone; then blocks across the cuts mend what the missing bonds would do.

        The mending is confined to the light cones of the cuts (Haah et al., 2021). Each layer is
        then refitted to the other a few times.
        """
        first, second = self._blocks(width, 0), self._blocks(width, width // 2)
        alone = np.zeros_like(self._exact)
        for block in first:
            alone[block, block] = exact_rotation(self._chain, 0.0, self._time, block)
        mending, exact = np.zeros_like(alone), self._exact
        for _ in range(_REFINEMENTS):
            _refit(mending, exact, alone, second, first)
            if _refit(alone.T, exact.T, mending.T, first, second) < _ROUNDING:
                break
        _refit(mending, exact, alone, second, first)
        return [(first, alone), (second, mending)]

    def out_of_reach(self, width: int) -> float:
        """The Frobenius norm of the part of the rotation that blocks this wide cannot connect."""
        first, second = self._blocks(width, 0), self._blocks(width, width // 2)
        squares = 0.0
        for block in second:
            rows, reach = self._exact[block], _reach(block, first)
            squares += np.sum(rows[:, : reach.start] ** 2) + np.sum(rows[:, reach.stop :] ** 2)
        return float(np.sqrt(squares))

    def _sign(self, schedule: Schedule) -> float:
        if not self._signed or not self._time:
            return 0.0
        hamiltonian, states = self._chain.hamiltonian, 2**self._size
        state = np.random.default_rng(0).normal(size=(1, states))
        if hamiltonian.drives is not None:
            wanted = Evolution(hamiltonian)(state, 0.0, self._time)
        else:  # An eigenvector, whose evolution costs nothing however long the time.
            terms = {s: v * self._time for s, v in hamiltonian.channel(0).items()}
            operator = Operator(self._size, terms)
            if operator.high == operator.low:
                return np.pi * (apply_layers(schedule, np.eye(states, 1))[0, 0].real < 0)
            if states <= 64:
                phases, vectors = np.linalg.eigh(operator(np.eye(states)).T)
            else:
                linear = scipy.sparse.linalg.LinearOperator(
                    (states, states), lambda v: operator(v.reshape(1, -1)), dtype=operator.dtype
                )
                phases, vectors = scipy.sparse.linalg.eigsh(linear, 1, v0=state[0])
            state = vectors[:, :1].T
            wanted = np.exp(-1j * phases[0]) * state
        return np.pi * (np.vdot(wanted, apply_layers(schedule, state.T).T).real < 0)


def _reach(block: slice, others: Sequence[slice]) -> slice:
    """All of the `others` that overlap the block."""
    first = bisect.bisect_right(others, block.start, key=lambda other: other.stop)
    last = bisect.bisect_left(others, block.stop, key=lambda other: other.stop)
    return slice(others[first].start, others[last].stop)


def _refit(
    rotation: np.ndarray,
    target: np.ndarray,
    done: np.ndarray,
    blocks: Sequence[slice],
    done_blocks: Sequence[slice],
) -> float:
    """Set the blocks that bring rotation @ done nearest to `target`; returns how far they moved."""
    squares = 0.0
    for block in blocks:
        reach = _reach(block, done_blocks)
        left, _, right = np.linalg.svd(target[block, reach] @ done[block, reach].T)
        left[:, -1] *= np.sign(np.linalg.det(left @ right))
        squares += np.sum((rotation[block, block] - (nearest := left @ right)) ** 2)
        rotation[block, block] = nearest
    return float(np.sqrt(squares))


def _side_by_side(size: int, blocks: Sequence[slice], rotation: np.ndarray) -> list[Layer]:
    """The brickworks of all blocks, run in parallel."""
    meshes = [brickwork(rotation[block, block]) for block in blocks]
    layers = []
    for level in range(max(map(len, meshes))):
        singles, pairs, gates = identities(size), [], []
        for block, mesh in zip(blocks, meshes):
            if level < len(mesh):
                singles[block.start // 2 : block.stop // 2] = mesh[level].singles
                pairs.append(mesh[level].pairs + block.start // 2)
                gates.append(mesh[level].gates)
        layers.append(Layer(np.concatenate(pairs), np.concatenate(gates), singles))
    return layers
