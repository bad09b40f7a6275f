"""Descent on a cost whose gradient is exact, but whose curvature is known only roughly.

On a long chain the gradient comes from matrix products. The curvature, which would take one such
run for every angle, is summed from small windows. Its inverse is then corrected by the gradients of
the latest moves, which is L-BFGS with a preconditioner (Nocedal and Wright, Numerical Optimization,
section 7.2).

A *step* of this descent computes the curvature once, and then makes several moves.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy.linalg

from cirq_thrift._runtime import Deadline
from cirq_thrift._tuning.ansatz import Ansatz
from cirq_thrift._tuning.descent import Costs, TotalCost, banded_order
from cirq_thrift._tuning.network_cost import NetworkCost

_MOVES = 6
"""The moves in one step."""
_MEMORY = 30
"""The number of moves whose gradients are remembered."""
_SHORTENINGS = 3
"""The descent ends if a move fails to help after it has been shortened so many times."""
_DAMPING = (5e-3, 5e-2)
"""The limits of the damping, as a share of the mean diagonal entry of the curvature. Between them
it is twice the root of the cost for each qubit. With less, moves run far along the directions that
are flat only to first order. They were chosen on Heisenberg, Ising and Hubbard chains of 24."""
_MOST_SECONDS = 1.0
"""A descent ends after so many predicted seconds of one core for each qubit."""
_FINER = 0.3
"""The networks are refined whenever the cost has fallen to this share."""

_Solve = Callable[[np.ndarray], np.ndarray]


def descend(
    ansatz: Ansatz, network: NetworkCost, windows: Sequence[Costs], deadline: Deadline
) -> Iterator[tuple[Ansatz, float]]:
    """Yield the start and the result of each step, with their costs, until no move helps.

    It also ends once the cost is as low as the error of the finest network.

    Args:
        ansatz: The start.
        network: The cost.
        windows: Costs whose curvatures add up to about that of the network.
        deadline: Once it has passed, a step ends early.
    """
    rank = banded_order(ansatz.shape)
    total = TotalCost(windows, rank)
    moves: collections.deque[tuple[np.ndarray, np.ndarray]] = collections.deque(maxlen=_MEMORY)
    cost, refined_at = 1.0, math.inf  # The first network suits any high cost.
    is_start, has_ended = True, False
    latest: tuple[np.ndarray, np.ndarray] | None = None  # The last move, and the pull before it.
    while not has_ended and network.seconds < _MOST_SECONDS * ansatz.shape.start.size:
        while cost < _FINER * refined_at:
            evaluate, refined_at, latest = network.suited_to(cost), cost, None
            cost, pull_here = evaluate(ansatz)
        is_unresolved = cost < network.resolution
        if is_start or is_unresolved:
            yield ansatz, cost
        if is_unresolved:
            return
        is_start = False
        damping = float(np.clip(2 * math.sqrt(cost / ansatz.shape.start.size), *_DAMPING))
        solve = _inverse_curvature(total, ansatz, rank, damping)
        for _ in range(_MOVES):
            pull = pull_here()
            if latest is not None and latest[0] @ (latest[1] - pull) > 0:
                moves.append((latest[0], latest[1] - pull))
            move = _direction(pull, moves, solve)
            for _ in range(_SHORTENINGS + 1):
                moved = ansatz.turned(move)
                new_cost, pull_here = evaluate(moved)
                if new_cost < cost:
                    break
                fall = 2 * pull @ move  # The move is cut to the minimum of a parabola.
                move *= np.clip(fall / 2 / max(new_cost - cost + fall, 1e-300), 0.1, 0.5)
            else:
                has_ended = True
                break
            ansatz, cost, latest = moved, new_cost, (move, pull)
            if cost < _FINER**2 * refined_at or deadline.passed():
                break
        yield ansatz, cost


def _inverse_curvature(
    total: TotalCost, ansatz: Ansatz, rank: np.ndarray, damping: float
) -> _Solve:
    """Return the function that multiplies a vector by the inverse of the damped curvature."""
    gram = total.gram(total.linearised(total.at(ansatz)))
    gram[0] += damping * gram[0].mean()
    lower = scipy.linalg.cholesky_banded(gram, overwrite_ab=True, lower=True, check_finite=False)
    order = np.argsort(rank)
    return lambda v: scipy.linalg.cho_solve_banded((lower, True), v[order], False, False)[rank]


def _direction(
    pull: np.ndarray, moves: Sequence[tuple[np.ndarray, np.ndarray]], solve: _Solve
) -> np.ndarray:
    """Return the move of L-BFGS, given each earlier move and how it lowered the pull."""
    rest, shares = pull.copy(), []
    for move, change in reversed(moves):
        shares.append(move @ rest / (move @ change))
        rest -= shares[-1] * change
    direction = solve(rest)
    if moves:
        move, change = moves[-1]
        direction *= move @ change / (change @ solve(change))
    for (move, change), share in zip(moves, reversed(shares)):
        direction += (share - change @ direction / (move @ change)) * move
    return direction
