"""The errors of gates and of waiting qubits, as Pauli transfer matrices.

The transfer matrix of a channel C is M[i, j] = tr(P_i C(P_j)) / dimension, for the letters I, X, Y
and Z, or their 16 pairs. Channels compose by multiplying. Row i holds the strings that a measured
P_i becomes when it is followed backward through the channel.

As in Cirq's virtual machine, a gate's calibrated error has three parts: the decay of its qubits, a
unitary error from wrong angles, and depolarisation for the rest. Twirls make some or all of the
unitary error random. What they leave is the *turn*.
"""

from __future__ import annotations

import functools

import cirq
import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hardware.circuit_noise import CircuitNoise
from cirq_thrift._hardware.gauges import gauges
from cirq_thrift._schedule.layers import dagger, kron

Pair = tuple[int, int]
"""The numbers of two qubits, the lower first."""

_LETTERS = np.array([pauli.MATRICES[letter] for letter in "IXYZ"], dtype=complex)
_STRINGS = {2: _LETTERS, 4: kron(_LETTERS[:, None], _LETTERS[None]).reshape(16, 4, 4)}
_NEGLIGIBLE_TURN = 1e-3
"""A turn this close to the identity, as twirls leave that of a CZ gate, counts as none."""


def of_unitaries(unitaries: np.ndarray) -> np.ndarray:
    """Return the transfer matrices of a stack of unitaries on one or two qubits."""
    size = unitaries.shape[-1]
    strings = _STRINGS[size].reshape(size**2, -1)
    on_densities = np.einsum("...ij,...kl->...ikjl", unitaries, unitaries.conj())
    on_densities = on_densities.reshape(*unitaries.shape[:-2], size**2, size**2)
    return np.asarray((strings.conj() @ on_densities @ strings.T).real / size)


def side_by_side(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the transfer matrices on a pair, from stacks of those on its two qubits."""
    product = first[..., :, None, :, None] * second[..., None, :, None, :]
    return np.asarray(product.reshape(*product.shape[:-4], 16, 16))


def misreading(misreads: np.ndarray) -> np.ndarray:
    """Return the transfer matrices of readouts, from the chances (..., 2) of misreading 0 and 1."""
    matrices = np.tile(np.eye(4), (*misreads.shape[:-1], 1, 1))
    matrices[..., 3, 0] = misreads[..., 1] - misreads[..., 0]
    matrices[..., 3, 3] = 1 - misreads.sum(axis=-1)
    return matrices


class Errors:
    """The channels of a calibration, in a circuit that is `twirled` or not.

    Attributes:
        decay: Shape (2, qubits, 4, 4): during a moment of one-qubit gates, and of two-qubit gates.
            Twirls flip each qubit at random, so that it then relaxes towards neither value.
        of_rotations: Shape (qubits, 4, 4): the further error of a one-qubit gate.
        of_gate: Takes a gate and its pair, and returns its further random error and its turn. The
            turn is None if there is none.
    """

    def __init__(self, noise: CircuitNoise, *, twirled: bool) -> None:
        self.twirled = twirled
        relaxation, dephasing = np.multiply.outer(noise.moment_ns, noise.decay).transpose(2, 0, 1)
        along, across = np.exp(-relaxation), np.exp(-relaxation / 2 - dephasing)
        self.decay = np.stack([np.ones_like(along), across, across, along], -1)[..., None] * np.eye(
            4
        )
        self.decay[..., 3, 0] = 0 if twirled else 1 - along
        self._of_decay = (3 - 2 * across - along) / 4
        self.of_rotations = _depolarising(np.array(noise.rotations) - self._of_decay[0], 4)
        self._of_couplers = {(a, b): error for a, b, error in noise.couplers}
        self._angles = {(a, b): angles for a, b, *angles in noise.angles or ()}
        self.of_gate = functools.cache(self._of_gate)

    def wrong_angles(self, pair: Pair) -> np.ndarray:
        """Return the known unitary error of a coupler."""
        return cirq.unitary(cirq.PhasedFSimGate(*self._angles.get(pair, [0.0])))

    def turns(self, gate: cirq.Gate, errors: np.ndarray) -> np.ndarray | None:
        """Return the transfer matrices of what twirls leave of unitary errors; None for nothing."""
        if self.twirled:
            frames = after_twirls(gate)[:, None]
            left, _, right = np.linalg.svd((frames @ errors @ dagger(frames)).mean(axis=0))
            errors = left @ right
        turns = of_unitaries(errors)
        return turns if np.abs(turns - np.eye(16)).max() > _NEGLIGIBLE_TURN else None

    def _of_gate(self, gate: cirq.Gate, pair: Pair) -> tuple[np.ndarray, np.ndarray | None]:
        error = self.wrong_angles(pair)
        accounted = self._of_decay[1, list(pair)].sum() + 1 - abs(np.trace(error)) ** 2 / 16
        random = _depolarising(np.array(self._of_couplers.get(pair, 0.0) - accounted), 16)
        if pair not in self._angles:
            return random, None
        turns = self.turns(gate, error[None])
        if self.twirled:
            frames = after_twirls(gate)
            random = random @ of_unitaries(frames @ error @ dagger(frames)).mean(axis=0)
            random = random if turns is None else random @ turns[0].T
        return random, None if turns is None else turns[0]


def after_twirls(gate: cirq.Gate) -> np.ndarray:
    """Return the 4 x 4 frame in which each twirl of a balanced set sees the gate's error."""
    return kron(*gauges(gate)[:, 1].swapaxes(0, 1))


def _depolarising(errors: np.ndarray, strings: int) -> np.ndarray:
    """Return the channels with these Pauli errors, on so many strings. One below 0 counts as 0."""
    surviving = 1 - errors.clip(0)[..., None] * strings / (strings - 1)
    return np.asarray(np.where(np.arange(strings), surviving, 1)[..., None] * np.eye(strings))
