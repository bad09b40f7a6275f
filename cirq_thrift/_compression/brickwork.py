"""Any rotation of 2n Majoranas as n (n - 1) / 2 gates between neighbours, in n layers.

For n = 4 the circuit is as follows, where each # is half of a two-qubit gate::

    site 0   -#-------#-------o-
    site 1   -#---#---#---#---o-
    site 2   -#---#---#---#---o-        o: a one-qubit gate
    site 3   -#-------#-------o-

This is the interferometer mesh of Clements et al. (2016), with a 2x2 submatrix for each entry,
since a site has two Majoranas. The submatrices below the diagonal are cleared one diagonal at a
time, by rotations of two neighbouring sites that act from the right and from the left in turn. Only
orthogonal eliminations are used, so it is as stable as a QR decomposition.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg.lapack

from cirq_thrift._hamiltonians.fermions.free_fermions import MAJORANAS
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import EYE4, Layer, dagger, identities


def brickwork(rotation: np.ndarray) -> list[Layer]:
    """Return layers on a chain of n qubits that rotate the Majoranas by `rotation`.

    `rotation` is the real orthogonal matrix R of shape (2n, 2n) in U^dagger g_a U = sum_b R_ab g_b,
    where site j has the Majoranas g_2j and g_(2j+1). It fixes the product U of the layers up to a
    sign.
    """
    size, work = len(rotation) // 2, rotation.copy()
    before: list[tuple[int, np.ndarray]] = []
    after: list[tuple[int, np.ndarray]] = []
    for diagonal in range(size - 1):
        checkpoint()
        for j in range(diagonal + 1):
            if diagonal % 2 == 0:
                row, site = 2 * (size - 1 - j), diagonal - j
                columns = work[:, 2 * site : 2 * site + 4]
                local_rotation = _orthogonal_basis(columns[row : row + 2].T)[:, [2, 3, 0, 1]]
                columns[...] = columns @ local_rotation
                before.append((site, local_rotation.T))
            else:
                site = size - 2 - diagonal + j
                rows = work[2 * site : 2 * site + 4]
                local_rotation = _orthogonal_basis(rows[:, 2 * j : 2 * j + 2])
                rows[...] = local_rotation.T @ rows
                after.append((site, local_rotation))
    # What is left is a 2x2 matrix on each site. It moves to the end, through the gates after it.
    on_site = work.reshape(size, 2, size, 2)[np.arange(size), :, np.arange(size)]
    last = []
    for site, local_rotation in reversed(after):
        checkpoint()
        both = _direct_sum(on_site[site], on_site[site + 1])
        last.append((site, both.T @ local_rotation @ both))
    return [*_layers(size, before + last), Layer.local(_one_qubit_gates(on_site))]


def _orthogonal_basis(vectors: np.ndarray) -> np.ndarray:
    """Return a 4x4 rotation whose first two columns span those of `vectors`, of shape (4, 2)."""
    packed, scales, _, _ = scipy.linalg.lapack.dgeqrf(vectors)
    basis = scipy.linalg.lapack.dorgqr(np.hstack([packed, packed]), scales)[0]
    if np.count_nonzero(scales) == 1:  # A single reflection has the determinant -1.
        basis[:, 3] *= -1
    return basis


def _direct_sum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    both = np.zeros((4, 4))
    both[:2, :2], both[2:, 2:] = first, second
    return both


def _layers(size: int, rotations: list[tuple[int, np.ndarray]]) -> list[Layer]:
    """Return the gates of `rotations`, each in the earliest possible layer on `size` qubits.

    Each entry is a site, and the 4x4 rotation of the Majoranas of that site and the next.
    """
    if not rotations:
        return []
    reached, levels = [0] * size, []
    for site, _ in rotations:
        levels.append(max(reached[site], reached[site + 1]))
        reached[site] = reached[site + 1] = levels[-1] + 1
    pairs = np.array([(site, site + 1) for site, _ in rotations])
    gates = _matchgates(np.array([rotation for _, rotation in rotations]))
    groups = np.split(np.argsort(levels, kind="stable"), np.cumsum(np.bincount(levels))[:-1])
    return [Layer(pairs[rows], gates[rows], identities(size)) for rows in groups]


def _matchgates(rotations: np.ndarray) -> np.ndarray:
    """Return the two-qubit gate U for each rotation of four Majoranas; both have shape (k, 4, 4).

    U^dagger |00> is the vacuum of the rotated Majoranas, which create the other columns of U^dagger
    from it. The phase is chosen so that U has determinant one on each parity.
    """
    g0, g1, g2, g3 = np.tensordot(rotations, MAJORANAS, 1).swapaxes(0, 1)
    projector = (EYE4 - 1j * g0 @ g1) @ (EYE4 - 1j * g2 @ g3)
    best = np.abs(projector.diagonal(axis1=1, axis2=2)).argmax(axis=1)
    vacuum = np.take_along_axis(projector, best[:, None, None], axis=2)
    vacuum /= np.linalg.norm(vacuum, axis=1, keepdims=True)
    gates = dagger(np.concatenate([vacuum, g2 @ vacuum, g0 @ vacuum, g0 @ g2 @ vacuum], axis=2))
    return gates / np.sqrt(np.linalg.det(gates[:, 1:3, 1:3]))[:, None, None]


def _one_qubit_gates(rotations: np.ndarray) -> np.ndarray:
    """Return the one-qubit gates for an orthogonal 2x2 matrix on each site, with shape (n, 2, 2).

    Each gate is a Z rotation, after an X if the site's matrix is a reflection. An X also negates
    the Majoranas of all later sites, which their Z rotations make up for.
    """
    flips = np.sign(np.linalg.det(rotations))
    first = rotations[:, :, 0] * (np.cumprod(flips) * flips)[:, None]
    half = np.arctan2(first[:, 1], first[:, 0])[:, None, None] / 2
    gates = np.cos(half) * pauli.MATRICES["I"] - 1j * np.sin(half) * pauli.MATRICES["Z"]
    gates = np.where(flips[:, None, None] > 0, gates, gates @ pauli.MATRICES["X"])
    # A pair of Xs is a product of Majoranas times an i for each bond between them.
    return gates * np.where(np.cumprod(flips) < 0, 1j, 1)[:, None, None]
