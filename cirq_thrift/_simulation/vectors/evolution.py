"""The exact evolution of state vectors: a Chebyshev series, or an ODE solver for a driven H.

If the eigenvalues of a constant H lie within [-r, r], then

    exp(-i H t) = J_0(r t) + 2 sum over k > 0 of (-i)^k J_k(r t) T_k(H / r),

with the Bessel functions J_k and the Chebyshev polynomials T_k. Each term takes one product with H,
and the terms vanish quickly once k exceeds r t.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
import scipy.integrate
import scipy.special

from cirq_thrift._hamiltonians.drives import Drives
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._simulation.budget import UNLIMITED, Budget
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.vectors.operator import Operator
from cirq_thrift._simulation.vectors.sparse_operator import SparseOperator
from cirq_thrift._simulation.vectors.subspaces import Subspace

_MAX_WORK = 2e13
"""The most updates of an amplitude in one series. Longer evolutions are refused."""
_LEAST_AMPLITUDES = 2**13
"""Smaller arrays count as this large, for the fixed cost of a call to NumPy."""
_SECONDS_PER_UPDATE = 1e-9
"""The predicted time of one such update: a round figure, not a fit."""
_TOLERANCE = 1e-12
"""The relative tolerance of the ODE solver."""


class Evolution:
    """Evolves state vectors under a Hamiltonian, up to a global phase.

    The vectors are of all basis states, or else of those in `subspace`.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        precision: type = np.float64,
        subspace: Subspace | None = None,
        budget: Budget | None = None,
    ) -> None:
        self._drives, self._precision = hamiltonian.drives, precision
        self._budget = budget or UNLIMITED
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
        """Return the states `rows`, of shape (batch, amplitudes), evolved from `start` to `end`."""
        if self._drives is None:
            return self._chebyshev(rows, (end - start) * self._scale)

        def derivative(weights: np.ndarray, state: np.ndarray) -> np.ndarray:
            self._budget.require("state vector", 0.0)
            products = (w * operator(state) for w, operator in zip(weights, self._operators))
            return -1j * self._scale * np.asarray(sum(products))

        return integrate(derivative, self._drives, rows.astype(complex), start, end)

    def _chebyshev(self, rows: np.ndarray, time: float) -> np.ndarray:
        """Return exp(-i H time) applied to each row, for the scaled H.

        Even degrees have real coefficients and odd ones imaginary, so they are summed apart. A real
        H then needs only real arithmetic, on the real and imaginary parts of the rows.
        """
        (operator,) = self._operators
        radius = 1.001 * max(-operator.low, operator.high)
        angle = radius * time
        if abs(angle) * operator.passes * max(rows.size, _LEAST_AMPLITUDES) > _MAX_WORK:
            raise OutOfReach(
                f"the exact evolution must be within reach, but needs {abs(angle):.3g} products "
                f"with H on {operator.size} qubits; use a shorter time"
            )
        if angle == 0:
            return rows.astype(complex)
        weights = chebyshev_weights(angle, self._precision)
        split = operator.real and np.iscomplexobj(rows)
        now = np.array(np.concatenate([rows.real, rows.imag]) if split else rows, operator.dtype)
        before, scratch = np.zeros_like(now), np.empty_like(now)
        sums = np.zeros((2, *now.shape), now.dtype)
        seconds = _SECONDS_PER_UPDATE * operator.passes * now.size
        with self._budget.task("state vector", len(weights)) as done:
            for degree, weight in enumerate(weights.tolist()):
                if degree:  # T_(k+1) = 2 (H / r) T_k - T_(k-1), computed in place.
                    gain = float((2 if degree > 1 else 1) / radius)
                    before *= -1 / gain
                    operator.add_to(before, now, scratch)
                    before *= gain
                    before, now = now, before
                sums[degree % 2] += np.multiply(now, weight, out=scratch)
                done(seconds)
        evolved = sums[0] - 1j * sums[1]
        return evolved[: len(rows)] + 1j * evolved[len(rows) :] if split else evolved


def chebyshev_weights(angle: float, precision: type | np.dtype) -> np.ndarray:
    """Return the weight of each T_k in exp(-i angle x), without the factor -i of the odd ones."""
    # J_k(x) dies away beyond k = x, over a width that grows as the cube root of x.
    degrees = np.arange(int(abs(angle) + 12 * abs(angle) ** (1 / 3)) + 20)
    weights = scipy.special.jv(degrees, angle) * np.where(degrees % 4 < 2, 2, -2)
    weights[0] /= 2
    return np.asarray(weights[: np.flatnonzero(abs(weights) > np.finfo(precision).eps / 8)[-1] + 1])


def integrate(
    derivative: Callable[[np.ndarray, np.ndarray], np.ndarray],
    drives: Drives,
    state: np.ndarray,
    start: float,
    end: float,
) -> np.ndarray:
    """Return the state at `end`, by solving d state / dt = derivative(channel weights, state).

    The solver is DOP853. It restarts at the drives' knots, so that it cannot step over a pulse or a
    jump.
    """
    shape = state.shape

    def flat_derivative(time: float, flat: np.ndarray) -> np.ndarray:
        return derivative(drives.at(time), flat.reshape(shape)).ravel()

    if start == end:
        return state
    flat, knots = state.ravel(), drives.knots(*sorted((start, end)))
    tolerance = _TOLERANCE * float(np.sqrt(np.mean(np.abs(flat) ** 2)))
    for first, last in itertools.pairwise(knots if start < end else knots[::-1]):
        solver = scipy.integrate.DOP853(
            flat_derivative,
            first,
            flat,
            last,
            rtol=_TOLERANCE,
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
