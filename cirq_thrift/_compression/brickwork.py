"""Any rotation of 2n Majoranas as n layers of n (n - 1) / 2 gates between neighbours.

This is the interferometer mesh of Clements et al. (2016), with 2x2 blocks for entries. It uses
orthogonal eliminations only, so it is as stable as a QR decomposition.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg.lapack

from cirq_thrift._hamiltonians.fermions.free_fermions import MAJORANAS
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import EYE4, Layer, dagger, identities


def brickwork(rotation: np.ndarray) -> list[Layer]:
    """Layers on a chain of qubits whose product is the rotation, up to a sign."""
    size, work = len(rotation) // 2, rotation.copy()
    before: list[tuple[int, np.ndarray]] = []
    after: list[tuple[int, np.ndarray]] = []
    for diagonal in range(size - 1):
        for j in range(diagonal + 1):
            if diagonal % 2 == 0:
                row, site = 2 * (size - 1 - j), diagonal - j
                columns = work[:, 2 * site : 2 * site + 4]
                turn = _orthogonal_basis(columns[row : row + 2].T)[:, [2, 3, 0, 1]]
                columns[...] = columns @ turn
                before.append((site, turn.T))
            else:
                site = size - 2 - diagonal + j
                rows = work[2 * site : 2 * site + 4]
                turn = _orthogonal_basis(rows[:, 2 * j : 2 * j + 2])
                rows[...] = turn.T @ rows
                after.append((site, turn))
    # What is left is block diagonal. It moves to the end, through the gates that follow it.
    left = work.reshape(size, 2, size, 2)[np.arange(size), :, np.arange(size)]
    last = [
        (s, (both := _pair(left[s], left[s + 1])).T @ turn @ both) for s, turn in reversed(after)
    ]
    return [*_layers(size, before + last), Layer.local(_one_qubit_gates(left))]


def _orthogonal_basis(vectors: np.ndarray) -> np.ndarray:
    """A rotation whose first two columns span the two given vectors."""
    packed, scales, _, _ = scipy.linalg.lapack.dgeqrf(vectors)
    basis = scipy.linalg.lapack.dorgqr(np.hstack([packed, packed]), scales)[0]
    if np.count_nonzero(scales) == 1:  # A single reflection.
        basis[:, 3] *= -1
    return basis


def _pair(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    both = np.zeros((4, 4))
    both[:2, :2], both[2:, 2:] = first, second
    return both


def _layers(size: int, turns: list[tuple[int, np.ndarray]]) -> list[Layer]:
    if not turns:
        return []
    reached, levels = [0] * size, []
    for site, _ in turns:
        levels.append(max(reached[site], reached[site + 1]))
        reached[site] = reached[site + 1] = levels[-1] + 1
    pairs = np.array([(site, site + 1) for site, _ in turns])
    gates = _matchgates(np.array([turn for _, turn in turns]))
    groups = np.split(np.argsort(levels, kind="stable"), np.cumsum(np.bincount(levels))[:-1])
    return [Layer(pairs[rows], gates[rows], identities(size)) for rows in groups]


def _matchgates(turns: np.ndarray) -> np.ndarray:
    """The gate U for each rotation, with determinant one on each parity.

    U^dagger |00> is the vacuum of the rotated Majoranas, and they create the other columns.
    """
    g0, g1, g2, g3 = np.tensordot(turns, MAJORANAS, 1).swapaxes(0, 1)
    projector = (EYE4 - 1j * g0 @ g1) @ (EYE4 - 1j * g2 @ g3)
    best = np.abs(projector.diagonal(axis1=1, axis2=2)).argmax(axis=1)
    vacuum = np.take_along_axis(projector, best[:, None, None], axis=2)
    vacuum /= np.linalg.norm(vacuum, axis=1, keepdims=True)
    gates = dagger(np.concatenate([vacuum, g2 @ vacuum, g0 @ vacuum, g0 @ g2 @ vacuum], axis=2))
    return gates / np.sqrt(np.linalg.det(gates[:, 1:3, 1:3]))[:, None, None]


def _one_qubit_gates(blocks: np.ndarray) -> np.ndarray:
    """Z rotations, after an X on each site that reflects; each X negates all later Majoranas."""
    flips = np.sign(np.linalg.det(blocks))
    first = blocks[:, :, 0] * (np.cumprod(flips) * flips)[:, None]
    half = np.arctan2(first[:, 1], first[:, 0])[:, None, None] / 2
    gates = np.cos(half) * pauli.MATRICES["I"] - 1j * np.sin(half) * pauli.MATRICES["Z"]
    gates = np.where(flips[:, None, None] > 0, gates, gates @ pauli.MATRICES["X"])
    # A pair of Xs is a product of Majoranas times an i for each bond between them.
    return gates * np.where(np.cumprod(flips) < 0, 1j, 1)[:, None, None]
