"""Reading layers of gates as rotations of Majorana operators.

A matchgate is a two-qubit gate that is quadratic in the fermions of two neighbouring sites. The
site at position j of the chain has the Majorana operators 2j and 2j + 1. So a matchgate rotates
four rows of the (2n, 2n) rotation, and a one-qubit gate about the field's axis rotates two.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cirq_thrift._hamiltonians.fermions.free_fermions import MAJORANAS, FreeChain
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import EYE2, SWAP, Layer, dagger, kron
from cirq_thrift._simulation.interface import OutOfReach

_MAX_DEFECT = 1e-6
"""A gate that is further than this from a free-fermion gate is refused."""
_MAX_PLAIN_MISFIT = 1e-12
"""A gate within this of a matchgate counts as one, with no change of basis."""
_ROUNDING = 1e-14
"""A misfit up to this is rounding, and does not count towards the defect."""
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
        """Return the rotation of layers of plain matchgates, applied after the rotation `start`."""
        rotation = np.eye(2 * self._size) if start is None else start.copy()
        for layer in layers:
            checkpoint()
            if layer not in self._read:
                self._read[layer] = self._layer_rotations(layer)
            for rows, gate_rotations in self._read[layer]:
                rotation[rows] = gate_rotations @ rotation[rows]
        return rotation

    def disguised_rotation(self, layers: Iterable[Layer]) -> tuple[np.ndarray, float]:
        """Return the rotation of layers that are matchgates up to one-qubit gates between them.

        The second value is the total distance of the gates from matchgates. Each qubit carries a
        pending change of basis. A matchgate keeps ZZ, so the image of ZZ under a gate reveals the
        next pending bases.
        """
        rotation, defect = np.eye(2 * self._size), 0.0
        pending = np.tile(dagger(self._chain.frame), (self._size, 1, 1))
        for layer in layers:
            checkpoint()
            pending = layer.singles @ pending
            pairs, gates = layer.pairs[layer.active], layer.gates[layer.active]
            gates = gates @ kron(pending[pairs[:, 0]], pending[pairs[:, 1]])
            pending[pairs] = bases = _bases(gates @ _ZZ @ dagger(gates))
            rows, pair_rotations, misfit = self._pair_rotations(
                pairs, dagger(kron(bases[:, 0], bases[:, 1])) @ gates
            )
            rotation[rows] = pair_rotations @ rotation[rows]
            defect += tolerated(misfit, pairs)
        single_rotations, misfit = _gate_rotations(self._chain.frame @ pending, pauli.XYZ[:2])
        defect += tolerated(misfit, np.arange(self._size)[:, None])
        single_rotations = single_rotations[np.argsort(self._chain.position)]
        # An X or Y also flips the Jordan-Wigner strings of later sites.
        flips = np.sign(np.linalg.det(single_rotations))
        single_rotations *= (np.cumprod(flips) * flips)[:, None, None]
        by_site = single_rotations @ rotation.reshape(self._size, 2, -1)
        return by_site.reshape(rotation.shape), defect

    def _layer_rotations(self, layer: Layer) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the rows and rotations of the two-qubit gates, then of the one-qubit gates."""
        to_z = self._chain.frame
        both = kron(to_z, to_z)
        pair_rows, pair_rotations, pair_misfit = self._pair_rotations(
            layer.pairs, both @ layer.gates @ dagger(both)
        )
        alone = np.flatnonzero(layer.partner < 0)
        single_rotations, single_misfit = _gate_rotations(
            to_z @ layer.singles[alone] @ dagger(to_z), pauli.XYZ[:2]
        )
        changes_parity = any(
            (np.linalg.det(stack) < 0).any() for stack in (pair_rotations, single_rotations)
        )
        misfit = max(pair_misfit.max(initial=0), single_misfit.max(initial=0))
        if changes_parity or misfit > _MAX_PLAIN_MISFIT:
            raise OutOfReach("a gate is not a plain matchgate")
        single_rows = 2 * self._chain.position[alone, None] + np.arange(2)
        return [(pair_rows, pair_rotations), (single_rows, single_rotations)]

    def _pair_rotations(
        self, pairs: np.ndarray, gates: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return for k gates their Majorana rows (k, 4), rotations (k, 4, 4) and misfits (k,)."""
        places = self._chain.position[pairs]
        gap = places[:, 1] - places[:, 0]
        if (apart := np.abs(gap) != 1).any() and not self._on_modes:
            raise OutOfReach(f"a gate joins indices {pairs[apart][0].tolist()}, not neighbours")
        gates = np.where(gap[:, None, None] > 0, gates, SWAP @ gates @ SWAP)
        rows = 2 * np.sort(places, axis=1).repeat(2, axis=1) + [0, 1, 0, 1]
        return rows, *_gate_rotations(gates, MAJORANAS)


def _gate_rotations(gates: np.ndarray, majoranas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rotation (k, m, m) of m Majorana matrices by each of k gates, and its misfit.

    The misfit of a gate U is the largest entry of any U^dagger g U that is left after projecting it
    onto the Majorana matrices g. It is zero for a free-fermion gate.
    """
    size = len(majoranas)
    flat = majoranas.reshape(size, -1)
    images = (dagger(gates)[:, None] @ majoranas @ gates[:, None]).reshape(-1, size * size)
    rotations = (images @ dagger(flat)).real / size
    misfit = np.abs(images - rotations @ flat).reshape(len(gates), size**3).max(axis=1)
    return rotations.reshape(-1, size, size), misfit


def _bases(products: np.ndarray) -> np.ndarray:
    """Return unitaries A and B that write each product as (A Z A^dagger) x (B Z B^dagger).

    The products have shape (k, 4, 4), and the result has shape (k, 2, 2, 2).
    """
    left, _, right = np.linalg.svd(np.einsum("kij,abji->kab", products, pauli.PAIRS).real)
    axes = np.stack([left[:, :, 0], right[:, 0]], axis=1)
    return np.linalg.eigh(EYE2 - np.tensordot(axes, pauli.XYZ, 1))[1]


def tolerated(misfit: np.ndarray, qubits: np.ndarray) -> float:
    """Return the sum of the misfits that exceed rounding, or raise `OutOfReach` if one is large.

    `qubits` has a row for each gate, by which the message names it.
    """
    if misfit.max(initial=0) > _MAX_DEFECT:
        raise OutOfReach(
            f"a gate on indices {qubits[misfit.argmax()].tolist()} is {misfit.max():.1g} away from "
            "any free-fermion gate, so it may be corrupted"
        )
    return float(misfit[misfit > _ROUNDING].sum())
