"""The exact evolution of state vectors: a Chebyshev series, or an ODE solver for driven H."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
import scipy.integrate
import scipy.special

from cirq_thrift._hamiltonians.drives import Drives
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.vectors.operator import Operator
from cirq_thrift._simulation.vectors.sparse_operator import SparseOperator
from cirq_thrift._simulation.vectors.subspaces import Subspace

_MAX_WORK = 2e13


class Evolution:
    """Evolves state vectors under a Hamiltonian, up to a global phase.

    The vectors are of all basis states, or else of those in `subspace`.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        precision: type = np.float64,
        subspace: Subspace | None = None,
    ) -> None:
        self._drives, self._precision = hamiltonian.drives, precision
        size, channels = hamiltonian.num_qubits, range(hamiltonian.channels)
        # Coefficients in SI units would overflow single precision, so H is scaled first.
        self._scale = hamiltonian.strongest
        scaled = ({s: v / self._scale for s, v in hamiltonian.channel(k).items()} for k in channels)
        self._operators = [
            Operator(size, terms, precision)
            if subspace is None
            else SparseOperator(subspace, terms)
            for terms in scaled
        ]

    def __call__(self, rows: np.ndarray, start: float, end: float) -> np.ndarray:
        """Each row of `rows`, of shape (batch, 2^n), evolved from one time to the other."""
        if self._drives is None:
            return self._chebyshev(rows, (end - start) * self._scale)

        def derivative(weights: np.ndarray, state: np.ndarray) -> np.ndarray:
            pushes = (w * operator(state) for w, operator in zip(weights, self._operators))
            return -1j * self._scale * np.asarray(sum(pushes))

        return integrate(derivative, self._drives, rows.astype(complex), start, end)

    def _chebyshev(self, rows: np.ndarray, time: float) -> np.ndarray:
        (operator,) = self._operators
        radius = 1.001 * max(-operator.low, operator.high)
        turns = radius * time
        if abs(turns) * operator.passes * max(rows.size, 2**13) > _MAX_WORK:
            raise OutOfReach(
                f"the exact evolution must be within reach, but needs {abs(turns):.3g} products "
                f"with H on {operator.size} qubits; use a shorter time"
            )
        if turns == 0:
            return rows.astype(complex)
        orders = np.arange(int(abs(turns) + 12 * abs(turns) ** (1 / 3)) + 20)
        weights = scipy.special.jv(orders, turns) * np.where(orders % 4 < 2, 2, -2)
        weights[0] /= 2
        needed = np.flatnonzero(np.abs(weights) > np.finfo(self._precision).eps / 8)[-1] + 1
        split = operator.real and np.iscomplexobj(rows)
        now = np.array(np.concatenate([rows.real, rows.imag]) if split else rows, operator.dtype)
        before, scratch, sums = (
            np.zeros_like(now),
            np.empty_like(now),
            np.zeros((2, *now.shape), now.dtype),
        )
        for order, weight in enumerate(weights[:needed].tolist()):
            if order:
                gain = float((2 if order > 1 else 1) / radius)
                before *= -1 / gain
                operator.add_to(before, now, scratch)
                before *= gain
                before, now = now, before
            sums[order % 2] += np.multiply(now, weight, out=scratch)
        evolved = sums[0] - 1j * sums[1]
        return evolved[: len(rows)] + 1j * evolved[len(rows) :] if split else evolved


def integrate(
    derivative: Callable[[np.ndarray, np.ndarray], np.ndarray],
    drives: Drives,
    state: np.ndarray,
    start: float,
    end: float,
) -> np.ndarray:
    """Solve d state / dt = derivative(channel weights, state) tightly with DOP853.

    The solver restarts at the drives' knots, so that it cannot step over a pulse or a jump.
    """
    shape = state.shape

    def flat_derivative(time: float, flat: np.ndarray) -> np.ndarray:
        return derivative(drives.at(time), flat.reshape(shape)).ravel()

    if start == end:
        return state
    flat, knots = state.ravel(), drives.knots(*sorted((start, end)))
    tolerance = 1e-12 * float(np.sqrt(np.mean(np.abs(flat) ** 2)))
    for first, last in itertools.pairwise(knots if start < end else knots[::-1]):
        solver = scipy.integrate.DOP853(
            flat_derivative,
            first,
            flat,
            last,
            rtol=1e-12,
            atol=tolerance,
            first_step=abs(last - first),
        )
        while solver.status == "running":
            message = solver.step()
        if solver.status == "failed":
            raise OutOfReach(
                f"the drives must be integrable, but near t = {drives.start + solver.t:.6g} the "
                f"solver reported {message!r}; keep them bounded"
            )
        flat = solver.y
    return flat.reshape(shape)
