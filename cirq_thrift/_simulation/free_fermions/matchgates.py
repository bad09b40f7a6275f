"""Reading layers of gates as rotations of Majorana operators."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cirq_thrift._hamiltonians.fermions.free_fermions import MAJORANAS, FreeChain
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import EYE2, SWAP, Layer, dagger, kron
from cirq_thrift._simulation.interface import OutOfReach

_MAX_DEFECT = 1e-6
_ZZ = pauli.matrix("ZZ")


class Matchgates:
    """Turns layers on a free chain into rotations, reading each distinct layer once.

    The gates of a schedule `on_modes` may join any two modes, and others only neighbours.
    """

    def __init__(self, chain: FreeChain, *, on_modes: bool = False) -> None:
        self._on_modes = on_modes
        self._chain, self._size = chain, chain.hamiltonian.num_qubits
        self._read: dict[Layer, list[tuple[np.ndarray, np.ndarray]]] = {}

    def rotation(self, layers: Iterable[Layer], start: np.ndarray | None = None) -> np.ndarray:
        """The rotation of layers whose every gate is a matchgate, applied after `start`."""
        rotation = np.eye(2 * self._size) if start is None else start.copy()
        frame = self._chain.frame
        both = kron(frame, frame)
        for layer in layers:
            if layer not in self._read:
                rows, blocks, misfit = self._pairs(layer.pairs, both @ layer.gates @ dagger(both))
                alone = np.flatnonzero(layer.partner < 0)
                turns, stray = _blocks(frame @ layer.singles[alone] @ dagger(frame), pauli.XYZ[:2])
                odd = any((np.linalg.det(stack) < 0).any() for stack in (blocks, turns))
                if odd or max(misfit.max(initial=0), stray.max(initial=0)) > 1e-12:
                    raise OutOfReach("a gate is not a plain matchgate")
                own = 2 * self._chain.position[alone, None] + np.arange(2)
                self._read[layer] = [(rows, blocks), (own, turns)]
            for rows, blocks in self._read[layer]:
                rotation[rows] = blocks @ rotation[rows]
        return rotation

    def disguised_rotation(self, layers: Iterable[Layer]) -> tuple[np.ndarray, float]:
        """The rotation of layers that are matchgates only up to one-qubit gates between them.

        Each qubit carries a pending change of basis. A matchgate keeps ZZ, so the image of ZZ
        under a gate reveals the next pending bases. Also returns how far the gates are from
        matchgates, in total.
        """
        rotation, defect = np.eye(2 * self._size), 0.0
        pending = np.tile(dagger(self._chain.frame), (self._size, 1, 1))
        for layer in layers:
            pending = layer.singles @ pending
            pairs, gates = layer.pairs[layer.active], layer.gates[layer.active]
            gates = gates @ kron(pending[pairs[:, 0]], pending[pairs[:, 1]])
            pending[pairs] = bases = _bases(gates @ _ZZ @ dagger(gates))
            rows, blocks, misfit = self._pairs(
                pairs, dagger(kron(bases[:, 0], bases[:, 1])) @ gates
            )
            rotation[rows] = blocks @ rotation[rows]
            defect += tolerated(misfit, pairs)
        turns, misfit = _blocks(self._chain.frame @ pending, pauli.XYZ[:2])
        defect += tolerated(misfit, np.arange(self._size)[:, None])
        turns = turns[np.argsort(self._chain.position)]
        flips = np.sign(np.linalg.det(turns))  # An X or Y also flips the strings of later sites.
        turns *= (np.cumprod(flips) * flips)[:, None, None]
        return (turns @ rotation.reshape(self._size, 2, -1)).reshape(rotation.shape), defect

    def _pairs(
        self, pairs: np.ndarray, gates: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        places = self._chain.position[pairs]
        gap = places[:, 1] - places[:, 0]
        if (apart := np.abs(gap) != 1).any() and not self._on_modes:
            raise OutOfReach(f"a gate joins indices {pairs[apart][0].tolist()}, not neighbours")
        gates = np.where(gap[:, None, None] > 0, gates, SWAP @ gates @ SWAP)
        rows = 2 * np.sort(places, axis=1).repeat(2, axis=1) + [0, 1, 0, 1]
        return rows, *_blocks(gates, MAJORANAS)


def _blocks(gates: np.ndarray, majoranas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each gate's rotation, and how much of its action on the Majoranas that leaves out."""
    size = len(majoranas)
    flat = majoranas.reshape(size, -1)
    images = (dagger(gates)[:, None] @ majoranas @ gates[:, None]).reshape(-1, size * size)
    blocks = (images @ dagger(flat)).real / size
    misfit = np.abs(images - blocks @ flat).reshape(len(gates), size**3).max(axis=1)
    return blocks.reshape(-1, size, size), misfit


def _bases(products: np.ndarray) -> np.ndarray:
    """Unitaries A, B with each matrix equal to (A Z A^dagger) x (B Z B^dagger)."""
    left, _, right = np.linalg.svd(np.einsum("kij,abji->kab", products, pauli.PAIRS).real)
    axes = np.stack([left[:, :, 0], right[:, 0]], axis=1)
    return np.linalg.eigh(EYE2 - np.tensordot(axes, pauli.XYZ, 1))[1]


def tolerated(misfit: np.ndarray, qubits: np.ndarray) -> float:
    """The sum of the misfits of some gates that is more than rounding, unless one is large."""
    if misfit.max(initial=0) > _MAX_DEFECT:
        raise OutOfReach(
            f"a gate on indices {qubits[misfit.argmax()].tolist()} is {misfit.max():.1g} away from "
            "any free-fermion gate, so it may be corrupted"
        )
    return float(misfit[misfit > 1e-14].sum())
