"""Schedules for method="free_fermion" on open chains.

The evolution of n sites is a rotation of their 2n Majoranas. The exact circuit is the brickwork of
that rotation, which has n layers whatever the time.

At short times the rotation links only nearby sites, and two stages of *tiles* of w sites
approximate it in 2w layers (Haah et al., 2021). Each tile is a small brickwork. For w = 4::

    site           0  1  2  3  4  5  6  7  8  9 10 11
    first stage   [----------][----------][----------]    each tile evolves alone
    second stage  [----][----------][----------][----]    tiles across the cuts mend the error

In the code a tile is the slice of its Majoranas, two for each site.
"""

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
from cirq_thrift._runtime import checkpoint, interruptible
from cirq_thrift._schedule.layers import Layer, identities
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.free_fermions.rotations import exact_rotation
from cirq_thrift._simulation.vectors.evolution import Evolution
from cirq_thrift._simulation.vectors.gates import apply_layers
from cirq_thrift._simulation.vectors.operator import Operator

MAX_QUBITS = 2000
"""The largest system that is compressed. Its dense rotation takes cubic time to decompose."""
SIGNED_QUBITS = 16
"""The largest system whose global sign is determined, since that takes a state vector."""
_DENSE_STATES = 64
"""Up to this dimension an eigenvector comes from the dense matrix, and beyond it by iteration."""
_REFINEMENTS = 30
"""The most rounds of refitting the two stages of tiles, which trades time against the fit."""
_ROUNDING = 1e-12
"""Refitting stops sooner if a round moves the tiles by less than this, in the Frobenius norm."""


class Compressor:
    """The compressed schedules of one evolution, either exact or in tiles.

    Args:
        chain: The Hamiltonian.
        time: The time to evolve for, starting from 0.
        signed: Whether to get the global sign right, which a rotation of the Majoranas leaves open.
            This is done only up to `SIGNED_QUBITS` qubits.
    """

    def __init__(self, chain: FreeChain, time: float, *, signed: bool) -> None:
        self._chain, self._time = chain, time
        self._size = _checks.whole(
            "with method='free_fermion', the number of qubits", len(chain.position), most=MAX_QUBITS
        )
        self._signed = signed and self._size <= SIGNED_QUBITS
        self._schedules: dict[int | None, Schedule] = {}
        self._longest_chain = max(map(len, chain.chains))

    @functools.cached_property
    def _exact(self) -> np.ndarray:
        """The exact rotation of the Majoranas, with shape (2n, 2n)."""
        return interruptible(functools.partial(exact_rotation, self._chain, 0.0, self._time))

    def schedule(self, width: int | None) -> Schedule:
        """Return two stages of tiles of `width` sites, or with None the exact evolution."""
        if width not in self._schedules:
            self._schedules[width] = self._compile(width)
        return self._schedules[width]

    def _compile(self, width: int | None) -> Schedule:
        if width is None:
            stages = [(self._tiles(self._longest_chain, 0), self._exact)]
        else:
            stages = self._two_stages(width)
        layers = [layer for stage in stages for layer in _side_by_side(self._size, *stage)]
        # The layers act on the chains laid end to end, and take the field to be along Z.
        qubit_at = np.argsort(self._chain.position)
        into_frame = Layer.local(self._chain.frame @ identities(self._size))
        on_qubits = (into_frame, *(layer.moved(qubit_at) for layer in layers), into_frame.inverse())
        schedule = Schedule(self._size, on_qubits if self._time else ()).fused()
        phase = global_phase(self._chain.hamiltonian, self._time) + self._sign_phase(schedule)
        return dataclasses.replace(schedule, phase=phase)

    def _tiles(self, width: int, offset: int) -> list[slice]:
        """Return the tiles from cutting each chain every `width` sites, from site `offset` on."""
        cuts, start = {self._size}, 0
        for length in map(len, self._chain.chains):
            cuts.update([start], range(start + offset, start + length, width))
            start += length
        return [slice(2 * a, 2 * b) for a, b in itertools.pairwise(sorted(cuts))]

    def _two_stages(self, width: int) -> list[tuple[list[slice], np.ndarray]]:
        """Return the tiles and the rotation, shape (2n, 2n), of the first and the second stage.

        The first stage starts as the evolution of each tile alone. The second is fitted to mend
        what the bonds across the cuts would have done, which is confined to their light cones. Each
        stage is then refitted to the other in turn.
        """
        first, second = self._tiles(width, 0), self._tiles(width, width // 2)
        alone = np.zeros_like(self._exact)
        for tile in first:
            checkpoint()
            alone[tile, tile] = exact_rotation(self._chain, 0.0, self._time, tile)
        mending, exact = np.zeros_like(alone), self._exact
        for _ in range(_REFINEMENTS):
            _refit(mending, exact, alone, second, first)
            if _refit(alone.T, exact.T, mending.T, first, second) < _ROUNDING:
                break
        _refit(mending, exact, alone, second, first)
        return [(first, alone), (second, mending)]

    def out_of_reach(self, width: int) -> float:
        """Return the Frobenius norm of the part of the exact rotation that tiles cannot reproduce.

        These are the entries between sites that two stages of tiles of `width` sites do not
        connect.
        """
        first, second = self._tiles(width, 0), self._tiles(width, width // 2)
        squares = 0.0
        for tile in second:
            rows, reach = self._exact[tile], _reach(tile, first)
            squares += np.sum(rows[:, : reach.start] ** 2) + np.sum(rows[:, reach.stop :] ** 2)
        return float(np.sqrt(squares))

    def _sign_phase(self, schedule: Schedule) -> float:
        """Return pi if `schedule` has the opposite sign to the exact evolution, and otherwise 0.

        Both are applied to one state and compared, without the constant term of the Hamiltonian.
        The result is also 0 if the sign is not wanted.
        """
        if not self._signed or not self._time:
            return 0.0
        hamiltonian, dimension = self._chain.hamiltonian, 2**self._size
        state = np.random.default_rng(0).normal(size=(1, dimension))
        if hamiltonian.drives is not None:
            wanted = Evolution(hamiltonian)(state, 0.0, self._time)
        else:  # An eigenvector, whose evolution costs nothing however long the time.
            terms = {s: v * self._time for s, v in hamiltonian.channel(0).items()}
            operator = Operator(self._size, terms)
            if operator.high == operator.low:  # The evolution is the identity.
                overlap = apply_layers(schedule, np.eye(dimension, 1))[0, 0]
                return np.pi if overlap.real < 0 else 0.0
            if dimension <= _DENSE_STATES:
                phases, vectors = np.linalg.eigh(operator(np.eye(dimension)).T)
            else:
                linear = scipy.sparse.linalg.LinearOperator(
                    (dimension, dimension),
                    lambda v: operator(v.reshape(1, -1)),
                    dtype=operator.dtype,
                )
                phases, vectors = scipy.sparse.linalg.eigsh(linear, 1, v0=state[0])
            state = vectors[:, :1].T
            wanted = np.exp(-1j * phases[0]) * state
        overlap = np.vdot(wanted, apply_layers(schedule, state.T).T)
        return np.pi if overlap.real < 0 else 0.0


def _reach(tile: slice, others: Sequence[slice]) -> slice:
    """Return the slice that covers all those of the sorted tiles `others` that overlap `tile`."""
    first = bisect.bisect_right(others, tile.start, key=lambda other: other.stop)
    last = bisect.bisect_left(others, tile.stop, key=lambda other: other.stop)
    return slice(others[first].start, others[last].stop)


def _refit(
    rotation: np.ndarray,
    target: np.ndarray,
    fixed: np.ndarray,
    tiles: Sequence[slice],
    fixed_tiles: Sequence[slice],
) -> float:
    """Refit `rotation` in place, and return the Frobenius norm of its change.

    Each of its `tiles` becomes the rotation that brings `rotation @ fixed` nearest to `target`,
    which a singular value decomposition gives. `fixed` is zero outside its `fixed_tiles`.
    """
    squares = 0.0
    for tile in tiles:
        checkpoint()
        reach = _reach(tile, fixed_tiles)
        left, _, right = np.linalg.svd(target[tile, reach] @ fixed[tile, reach].T)
        left[:, -1] *= np.sign(np.linalg.det(left @ right))  # A rotation, never a reflection.
        nearest = left @ right
        squares += np.sum((rotation[tile, tile] - nearest) ** 2)
        rotation[tile, tile] = nearest
    return float(np.sqrt(squares))


def _side_by_side(size: int, tiles: Sequence[slice], rotation: np.ndarray) -> list[Layer]:
    """Return layers on `size` qubits that run the brickworks of all tiles of `rotation` at once."""
    meshes = [brickwork(rotation[tile, tile]) for tile in tiles]
    layers = []
    for level in range(max(map(len, meshes))):
        checkpoint()
        singles, pairs, gates = identities(size), [], []
        for tile, mesh in zip(tiles, meshes):
            if level < len(mesh):
                singles[tile.start // 2 : tile.stop // 2] = mesh[level].singles
                pairs.append(mesh[level].pairs + tile.start // 2)
                gates.append(mesh[level].gates)
        layers.append(Layer(np.concatenate(pairs), np.concatenate(gates), singles))
    return layers
