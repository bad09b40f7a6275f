"""The exact evolution of state vectors: a Chebyshev series, or Taylor series for a driven H.

If the eigenvalues of a constant H lie within [-r, r], then

    exp(-i H t) = J_0(r t) + 2 sum over k > 0 of (-i)^k J_k(r t) T_k(H / r),

with the Bessel functions J_k and the Chebyshev polynomials T_k. Each term takes one product with H,
and the terms vanish quickly once k exceeds r t. `time_ordered` has the series of a driven H.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from operator import mul

import numpy as np
import scipy.special

from cirq_thrift._hamiltonians.drives import Drives
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule import time_ordered
from cirq_thrift._simulation.budget import UNLIMITED, Budget
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.vectors.operator import Operator
from cirq_thrift._simulation.vectors.sparse_operator import SparseOperator
from cirq_thrift._simulation.vectors.subspaces import Basis

_Product = Callable[[int, np.ndarray], np.ndarray]
_NAME = "state vector"
_MAX_PRODUCTS = 1e7
"""The most products with H in one evolution. So many take minutes even for one qubit."""
_MAX_SECONDS = 2e4
"""The most predicted seconds of one evolution, whatever the budget."""
_LEAST_AMPLITUDES = 2**13
"""Smaller arrays count as this large, for the fixed cost of a call to NumPy."""
_SECONDS_PER_UPDATE = 1e-9
"""The predicted time of one such update: a round figure, not a fit."""
_WEIGHTS_PER_CHECKPOINT = 2**12
_DRIVEN_ANGLE = 10.0
"""The most radians in a slice. Longer slices take fewer terms for each radian, but their terms grow
as exp(angle) before they cancel. At this angle that costs up to three digits."""
_DRIVEN_ERROR = 1e-11
"""The norm of all the terms that a driven evolution leaves out."""
_SECONDS_PER_DRIVEN_UPDATE = 4e-9
"""The predicted time for each amplitude and pass of a driven term, whose numbers are complex."""


class Evolution:
    """Evolves state vectors under a Hamiltonian, up to a global phase.

    The vectors are of all basis states, or else of those in `subspace`.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        precision: type = np.float64,
        subspace: Basis | None = None,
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
        self._diagonal = [
            all(letter == "Z" for string in hamiltonian.channel(k) for _, letter in string)
            for k in channels
        ]

    def __call__(self, rows: np.ndarray, start: float, end: float) -> np.ndarray:
        """Return the states `rows`, of shape (batch, amplitudes), evolved from `start` to `end`."""
        if self._drives is None:
            return self._chebyshev(rows, (end - start) * self._scale)
        acting = [operator for operator in self._operators if operator.high > operator.low]
        updates = sum(operator.passes for operator in acting) * max(rows.size, _LEAST_AMPLITUDES)

        @functools.cache
        def diagonal(channel: int) -> np.ndarray:
            return -1j * self._scale * self._operators[channel](np.ones((1, rows.shape[1])))

        def product(channel: int, state: np.ndarray) -> np.ndarray:
            if self._diagonal[channel]:  # Z terms, such as a detuning, take one multiplication.
                return np.asarray(state * diagonal(channel))
            return -1j * self._scale * self._operators[channel](state)

        return integrate(
            product,
            [self._scale * max(-operator.low, operator.high) for operator in self._operators],
            self._drives,
            rows.astype(complex),
            (start, end),
            self._budget,
            _SECONDS_PER_DRIVEN_UPDATE * updates,
        )

    def _chebyshev(self, rows: np.ndarray, time: float) -> np.ndarray:
        """Return exp(-i H time) applied to each row, for the scaled H.

        Even degrees have real coefficients and odd ones imaginary, so they are summed apart. A real
        H then needs only real arithmetic, on the real and imaginary parts of the rows.
        """
        (operator,) = self._operators
        radius = 1.001 * max(-operator.low, operator.high)
        angle = radius * time
        if angle == 0:
            return rows.astype(complex)
        if operator.real and not rows.imag.any():
            rows = rows.real
        split = operator.real and np.iscomplexobj(rows)
        updates = operator.passes * max((1 + split) * rows.size, _LEAST_AMPLITUDES)
        seconds = _SECONDS_PER_UPDATE * updates
        _require(abs(angle), seconds, self._budget)
        weights = chebyshev_weights(angle, self._precision)
        now = np.array(np.concatenate([rows.real, rows.imag]) if split else rows, operator.dtype)
        before, scratch = np.zeros_like(now), np.empty_like(now)
        sums = np.zeros((2, *now.shape), now.dtype)
        with self._budget.task(_NAME, len(weights)) as done:
            for degree, weight in enumerate(map(float, weights)):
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
    count, parts = int(_chebyshev_terms(abs(angle))) + 20, []
    for first in range(0, count, _WEIGHTS_PER_CHECKPOINT):
        checkpoint()
        degrees = np.arange(first, min(first + _WEIGHTS_PER_CHECKPOINT, count))
        parts.append(scipy.special.jv(degrees, angle) * np.where(degrees % 4 < 2, 2, -2))
    weights = np.concatenate(parts)
    weights[0] /= 2
    return np.asarray(weights[: np.flatnonzero(abs(weights) > np.finfo(precision).eps / 8)[-1] + 1])


def _chebyshev_terms(angles: np.ndarray | float) -> np.ndarray:
    """Return about the number of terms that matter in the series of each angle x.

    J_k(x) dies away beyond k = x, over a width that grows as the cube root of x.
    """
    return np.asarray(angles + 12 * angles ** (1 / 3))


def integrate(
    product: _Product,
    norms: Sequence[float],
    drives: Drives,
    state: np.ndarray,
    interval: tuple[float, float],
    budget: Budget = UNLIMITED,
    seconds: float = 0.0,
) -> np.ndarray:
    """Solve d state / dt = sum over the channels c of w_c(t) A_c state, and return the last state.

    Args:
        product: Returns A_c times a state, given c and that state.
        norms: An upper bound on the norm of each A_c.
        drives: They give the weights w_c.
        state: The first state.
        interval: The first and the last time, in either order.
        budget: It is asked before any work, and told of the work done.
        seconds: The predicted time of one product with every channel.
    """
    starts, ends = np.array(interval)[:, None]
    slicer = time_ordered.Slicer(drives, np.array(norms), starts, ends)
    radians = float(slicer.radians[0])
    _require(radians, seconds, budget)
    tolerance = _DRIVEN_ERROR / (len(drives.knots(*sorted(interval))) + radians / _DRIVEN_ANGLE)
    slices = slicer.slices(_DRIVEN_ANGLE, tolerance)
    products = sum(
        np.where(counts, counts, _chebyshev_terms(abs(weights[:, 0]) @ norms)).sum()
        for _, weights, counts in slicer.in_batches(slices)
    )
    _require(products, seconds, budget)
    tolerance *= float(np.linalg.norm(state)) / np.sqrt(len(state))
    with budget.task(_NAME, products) as done:
        for _, weights, counts in slicer.in_batches(slices):
            for row, count in zip(weights, counts.tolist()):
                if count:
                    state = _by_taylor(product, row, norms, state, count, tolerance)
                    done(seconds * count, count)
                else:
                    state = _by_chebyshev(product, row[0], norms, state, lambda: done(seconds))
    return state


def _by_taylor(
    product: _Product,
    weights: np.ndarray,
    norms: Sequence[float],
    state: np.ndarray,
    count: int,
    tolerance: float,
) -> np.ndarray:
    """Return the state after a slice with the weights w[m, c], from at most `count` terms."""
    terms = time_ordered.taylor_terms(
        lambda channel, states: product(channel, states[0])[None], weights[None], state[None], count
    )
    # After the term n, those to come add up to at most
    # sum over j of |psi_(n-j)| reach[j], divided by n + 1 - reach[0].
    reach = np.cumsum((abs(weights) @ norms)[::-1])[::-1]
    sizes, state = [np.linalg.norm(state)], state.copy()
    for term in terms:
        state += term[0]
        sizes.insert(0, np.sqrt(np.vdot(term, term).real))
        if sum(map(mul, sizes, reach)) < tolerance * (len(sizes) - reach[0]):
            break
    return state


def _by_chebyshev(
    product: _Product,
    weights: np.ndarray,
    norms: Sequence[float],
    state: np.ndarray,
    after_term: Callable[[], None],
) -> np.ndarray:
    """Return exp(A) times the state, for A = sum over c of w_c A_c, whose norm is at most r.

    The series is that of a constant H. Its terms P_k = (-i)^k T_k(H / r) follow from
    P_(k+1) = 2 A P_k / r + P_(k-1).
    """
    if not (radius := float(abs(weights) @ norms)):
        return state
    first, *later = chebyshev_weights(radius, np.float64).tolist()
    before, now, total = np.zeros_like(state), state.copy(), first * state
    for degree, weight in enumerate(later, 1):
        for channel in np.flatnonzero(weights).tolist():
            before += min(degree, 2) * weights[channel] / radius * product(channel, now)
        before, now = now, before
        total += (weight if degree % 4 < 2 else -weight) * now
        after_term()
    return np.asarray(total)


def _require(products: float, seconds: float, budget: Budget) -> None:
    """Raise `OutOfReach` if so many products with H, of so many seconds each, are too many."""
    most = min(_MAX_PRODUCTS, _MAX_SECONDS / seconds) if seconds else _MAX_PRODUCTS
    if products > most:
        raise OutOfReach(
            f"the exact evolution must be within reach, which ends at {most:.3g} products with H, "
            f"but needs {products:.3g}; use a shorter time"
        )
    budget.require(_NAME, products * seconds)
