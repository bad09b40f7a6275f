"""The engine for free fermions, which compares two rotations of Majorana operators.

The circuit U and the exact evolution V each rotate the 2n Majorana operators g. The *residual* is
the (2n, 2n) rotation of W = V^dagger U. Its angles give the eigenphases of W, and so the spectral
error and the trace. The overlap of a basis state with its image under W is a determinant.
"""

from __future__ import annotations

import functools

import numpy as np

from cirq_thrift._accuracy.result import Accuracy, rounding
from cirq_thrift._hamiltonians.fermions.free_fermions import FreeChain
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.free_fermions import rotations, wick

_LONGEST_PRECISE_CHORD = 1.4
"""Up to this chord 2 sin(a / 2), which is about a right angle a, the arcsine is precise."""
_MOST_PHASES = 2**13
"""Beyond this many eigenphases, every second one is dropped to keep their number bounded."""


class FreeFermionEngine:
    """Computes the many-body spectral error or infidelity in polynomial time.

    Args:
        samples: How many basis states the infidelity is averaged over. With None it is the exact
            mean over random states.
        butterfly: A Pauli string W, to compare the echoes U^dagger W U.
        echoes_given: Whether schedules are whole echoes already.
    """

    def __init__(
        self,
        chain: FreeChain,
        time: float,
        *,
        samples: int | None = None,
        seed: int = 0,
        butterfly: pauli.String = (),
        echoes_given: bool = False,
    ) -> None:
        self._chain, self._time, self._samples, self._seed = chain, time, samples, seed
        self._butterfly, self._echoes_given = butterfly, echoes_given

    @functools.cached_property
    def exact(self) -> np.ndarray:
        """The Majorana rotation of the exact evolution, or of its echo."""
        return self._echo(rotations.exact_rotation(self._chain, 0.0, self._time))

    def error(self, schedule: Schedule, metric: str) -> Accuracy:
        """Return the error of a schedule, whose matchgates may hide behind one-qubit gates."""
        rotation, defect = rotations.of_schedule(self._chain, schedule)
        residual = self.exact.T @ (rotation if self._echoes_given else self._echo(rotation))
        floor = rounding(schedule, self._chain.hamiltonian, self._time) + defect
        floor *= 2 if self._butterfly else 1
        if metric == "spectral":
            value, uncertainty = spectral_error(residual)
            return Accuracy(value, "exact", metric, "free_fermion", floor + uncertainty)
        if self._samples is None:
            return Accuracy(_of_random_states(residual), "exact", metric, "free_fermion", floor**2)
        values = self._infidelities(residual, self._samples)
        stderr = float(values.std(ddof=1) / np.sqrt(len(values)))
        return Accuracy(float(values.mean()), "sampled", metric, "free_fermion", floor**2, stderr)

    def _echo(self, rotation: np.ndarray) -> np.ndarray:
        """Return the rotation of the echo or, without a butterfly, this one."""
        if not self._butterfly:
            return rotation
        any_state = wick.GaussianState(self._chain, (0,) * self._chain.hamiltonian.num_qubits)
        return np.asarray(rotation.T @ (any_state.signs_under(self._butterfly)[:, None] * rotation))

    def _infidelities(self, residual: np.ndarray, samples: int) -> np.ndarray:
        """Return 1 - |<x|W|x>|^2 for each of several random basis states x.

        If the field is not along Z, a basis state is fixed by Z_0, which is a single Majorana
        operator, and by the products Z_j Z_(j+1). Two spare operators then pair up with those that
        are left over at the two ends.
        """
        modes, rng = len(residual), np.random.default_rng(self._seed)
        if self._chain.axis != "Z":
            residual = np.pad(residual, 1)
            residual[0, 0] = residual[-1, -1] = 1
            modes += 2
        values = []
        for _ in range(samples):
            signs = rng.choice([-1.0, 1.0], modes // 2)
            # The state is annihilated by a_j = (g_2j + i s_j g_(2j+1)) / 2; `mixing` is the
            # part of the evolved a that creates instead.
            rows = residual[0::2] + 1j * signs[:, None] * residual[1::2]
            mixing = (rows[:, 0::2] + 1j * signs * rows[:, 1::2]) / 2
            values.append(self._infidelity(rows, mixing, signs))
        return np.array(values)

    def _infidelity(self, rows: np.ndarray, mixing: np.ndarray, signs: np.ndarray) -> float:
        """Return the infidelity of one basis state, given the arrays of `_infidelities`.

        With M the `mixing`, the fidelity is the square root of det(1 - M M^dagger).
        """

        def infidelity_of(matrix: np.ndarray) -> float:
            weights = np.linalg.eigvalsh(matrix @ matrix.conj().T).clip(0, 1 - 1e-16)
            return float(-np.expm1(np.log1p(-weights).sum() / 2))

        if self._chain.axis == "Z":
            return infidelity_of(mixing)
        # The last pair is no constraint on the state, so its other value counts as a match too.
        signs[-1] *= -1
        other = (rows[:, 0::2] + 1j * signs * rows[:, 1::2]) / 2
        return max(0.0, infidelity_of(mixing) - (1 - infidelity_of(other)))


def _of_random_states(residual: np.ndarray) -> float:
    """Return 1 - |Tr W / 2^n|^2. The trace is the product of cos(a / 2) over the angles a.

    Each angle gives the chord 2 sin(a / 2) twice among the singular values.
    """
    sines = np.linalg.svd(residual - np.eye(len(residual)), compute_uv=False) / 2
    return float(-np.expm1(np.log1p(-np.minimum(sines**2, 1 - 1e-16)).sum() / 2))


def spectral_error(residual: np.ndarray) -> tuple[float, float]:
    """Return the spectral error of the operator with this Majorana rotation, and its uncertainty.

    If the rotation's angles are a_k, the operator's eigenphases are the sums of +-a_k / 2, and its
    trace is positive. The largest sum gives the error, unless it passes pi. The sums are then
    listed, to find the one that is nearest to pi.
    """
    identity = np.eye(len(residual))
    chords = np.linalg.svd(residual - identity, compute_uv=False)
    if chords[0] < _LONGEST_PRECISE_CHORD:
        half_angles = np.arcsin(chords / 2)
    else:
        half_angles = np.arctan2(chords, np.linalg.svd(residual + identity, compute_uv=False)[::-1])
        if np.linalg.slogdet(residual)[0] < 0:  # It changes parity: eigenvalues come as +-v.
            return 2.0, 2 - np.sqrt(2)
    if (total := half_angles.sum() / 2) <= np.pi:
        return float(2 * np.sin(total / 2)), 0.0
    phases, thinned = np.zeros(1), False
    for half_angle in half_angles[::2]:
        phases = np.abs(np.concatenate([phases + half_angle, phases - half_angle]))
        phases = np.minimum(phases, 2 * np.pi - phases)
        if len(phases) > _MOST_PHASES:
            phases, thinned = np.sort(phases)[1::2], True
    value = float(2 * np.sin(phases.max() / 2))
    return value, 2 - value if thinned else 0.0
