"""The times and strengths of the kicks in one block.

Times are shares of the block, counted from its middle, and frequencies are radians per block.

**Strengths.** Kicks of strengths c_k at the times t_k are exact to first order in a transition if
sum_k c_k exp(i w t_k) = integral of exp(i w t) for each of its frequencies w. That is linear, so
every spectrum gets the solution nearest to some common lengths.

**Times.** What is left is of second order. A path of two transitions with the frequencies w and v
has the amplitude of a double integral of exp(i w t + i v s) over s < t, and the kicks give a double
sum instead. The times and the common lengths minimise the squares of those differences, over a
transition followed by its reverse and over a sample of neighbouring ones. A block that is short
against every frequency needs no fit: it takes the nodes of Gauss's or Lobatto's rule.
"""

from __future__ import annotations

import functools
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.special

from cirq_thrift._hamiltonians.operators.transitions import Transition, Transitions
from cirq_thrift._schedule.layers import dagger

EXACT = 1e-13
"""The damping of a solution that should be exact; it only keeps equal rows from being singular."""
_RESOLVED = 0.5
"""Radians for each kick, up to which a quadrature rule is as good as a fit."""
_SPECTRA = 24
"""The spectra that times are fitted on. A sample keeps the cost of a fit the same at any size."""
_PATHS = 200
"""The pairs of neighbouring transitions that are drawn for that sample."""
_DRAWS = (60, 1500)
"""The fewest and the most random starts. The cost oscillates, so one start is not enough."""
_DRAWN_ENTRIES = 1_500_000
"""Within that range, the starts fill about this many matrix entries, which takes about 50 ms."""
_POLISHED = 3
"""How many of the best starts are refined by least squares."""
_POLISHING_STEPS = 15
"""The most evaluations of the cost in each refinement."""
_DIFFERENCE = 1e-7
"""The step of the numerical derivative."""


class Timing(NamedTuple):
    """The times of the kicks, symmetric about zero, and lengths that all spectra start from."""

    times: np.ndarray
    lengths: np.ndarray


def strengths(
    turns: np.ndarray, wanted: np.ndarray, start: np.ndarray, damping: float
) -> np.ndarray:
    """Return the strengths c nearest to `start` that solve turns @ c = wanted.

    `turns` has the shape (..., frequencies, kicks), `wanted` (..., frequencies, columns), and c
    (..., kicks, columns). The solution is that of least squares, regularised by `damping`.
    """
    adjoint, missing = dagger(turns), wanted - turns @ start
    rows, kicks = turns.shape[-2:]
    if rows <= kicks:
        return start + adjoint @ np.linalg.solve(turns @ adjoint + damping * np.eye(rows), missing)
    return start + np.linalg.solve(adjoint @ turns + damping * np.eye(kicks), adjoint @ missing)


@functools.cache
def quadrature(kicks: int, at_ends: bool) -> Timing:
    """Return Gauss's rule, or Lobatto's if the first and the last kick are at the ends."""
    if not at_ends:
        nodes, weights = scipy.special.roots_legendre(kicks)
        return Timing(nodes / 2, weights / 2)
    inner = scipy.special.roots_jacobi(kicks - 2, 1, 1)[0] if kicks > 2 else []
    nodes = np.array([-1, *inner, 1])
    weights = 1 / (kicks * (kicks - 1) * scipy.special.eval_legendre(kicks - 1, nodes) ** 2)
    return Timing(nodes / 2, weights)


class _Paths(NamedTuple):
    """Pairs of transitions, each given by its flat index into (spectra, frequencies).

    The earlier one is reversed where `signs` is -1. `weights` scale the pairs' residuals.
    """

    later: np.ndarray
    earlier: np.ndarray
    signs: np.ndarray
    weights: np.ndarray


class TimingFit:
    """Fits blocks to a sample of the transitions of a whole system.

    Attributes:
        strength: The strength of the strongest transition.
    """

    def __init__(self, transitions: Transitions) -> None:
        self.strength = max(transition.strength for transition in transitions.listed)
        rows, self._weights, self._paths = _sample(transitions, self.strength)
        self._frequencies, self._shares = transitions.frequencies[rows], transitions.shares[rows]
        self._most = transitions.shares.shape[1]
        self.timing = functools.lru_cache(maxsize=256)(self._timing)

    def damping(self, kicks: int, duration: float) -> float:
        """Return the damping for `strengths`, in a block of this duration.

        With fewer kicks than frequencies, it keeps the kicks weak enough that their second-order
        error does not outweigh the first-order one.
        """
        return EXACT if kicks >= self._most else max(EXACT, (self.strength * duration / kicks) ** 2)

    def _timing(
        self, kicks: int, at_ends: bool, integrals: tuple[float, ...], repeats: int
    ) -> Timing:
        """Return the best timing of `kicks` kicks, for `repeats` equal blocks in a row.

        `integrals` holds each channel's integral over one block. With `at_ends`, the first and the
        last kick are at the ends of the block.
        """
        angles = self._frequencies @ integrals
        if np.abs(angles).max() <= _RESOLVED * kicks:
            return quadrature(kicks, at_ends)
        cost = _Cost(
            angles,
            self._shares,
            self._weights / (self.strength * abs(integrals[0])),
            self._paths,
            repeats,
            self.damping(kicks, integrals[0]),
        )
        pinned = int(at_ends)  # The kicks of the later half whose time is fixed.
        free = kicks // 2 - pinned

        def unpacked(x: np.ndarray) -> Timing:
            """Return the symmetric timing whose later half has the free times and lengths `x`."""
            one = np.ones((*x.shape[:-1], 1))
            late = np.concatenate([x[..., :free], one[..., :pinned] / 2], axis=-1)
            times = np.concatenate([-late[..., ::-1], 0 * one[..., : kicks % 2], late], axis=-1)
            lengths = x[..., free:]
            return Timing(
                times, np.concatenate([lengths[..., ::-1], lengths[..., kicks % 2 :]], -1)
            )

        def residuals(x: np.ndarray) -> np.ndarray:
            return cost.residuals(unpacked(x))

        def jacobian(x: np.ndarray) -> np.ndarray:
            moved = residuals(np.vstack([x, x + _DIFFERENCE * np.eye(len(x))]))
            return (moved[1:] - moved[0]).T / _DIFFERENCE

        draws = int(np.clip(_DRAWN_ENTRIES // (angles.size * kicks + _PATHS * kicks), *_DRAWS))
        starts = _starts(kicks, at_ends, draws)
        bounds = np.repeat([[0, -1], [0.5, 1]], [free, starts.shape[1] - free], axis=1)
        polished = (
            scipy.optimize.least_squares(
                residuals, starts[k], jacobian, tuple(bounds), max_nfev=_POLISHING_STEPS, ftol=1e-3
            )
            for k in np.argsort((residuals(starts) ** 2).sum(axis=1))[:_POLISHED]
        )
        return unpacked(min(polished, key=lambda result: result.cost).x)


def _starts(kicks: int, at_ends: bool, draws: int) -> np.ndarray:
    """Return starting points of the fit: a quadrature rule, then `draws` perturbed grids.

    Each row holds the free times of the block's later half, and then the lengths of that half.
    """
    rng, pinned = np.random.default_rng(0), int(at_ends)
    free, gap = kicks // 2 - pinned, 1 / (kicks - pinned)
    inner = slice(kicks - kicks // 2, kicks - pinned)
    even = gap * (np.arange(kicks) - (kicks - 1) / 2)
    lengths = np.full(kicks - kicks // 2, gap)
    if at_ends:
        lengths[-1] /= 2
    perturbed = even[inner] + gap * rng.uniform(-0.5, 0.5, (draws, free))
    rule = quadrature(kicks, at_ends)
    return np.vstack(
        [
            np.concatenate([rule.times[inner], rule.lengths[kicks // 2 :]]),
            np.hstack([perturbed, lengths * rng.uniform(0, 1, (draws, 1))]),
        ]
    )


class _Cost:
    """The errors of first and second order, in units of the second order's size."""

    def __init__(
        self,
        angles: np.ndarray,
        shares: np.ndarray,
        weights: np.ndarray,
        paths: _Paths,
        repeats: int,
        damping: float,
    ) -> None:
        self._angles, self._paths, self._damping = angles, paths, damping
        self._roots = np.sqrt(shares)[..., None]
        self._wanted = self._roots * _mean_turn(angles)[..., None]
        self._first = weights[:, None] * _over_repeats(angles, repeats)
        later, earlier = angles.ravel()[paths.later], paths.signs * angles.ravel()[paths.earlier]
        self._second = paths.weights * _over_repeats(later + earlier, repeats)
        earlier = np.where(np.abs(earlier) < 1e-6, 1e-6, earlier)  # Zero is a removable pole.
        self._exact = (
            _mean_turn(later + earlier) - np.exp(-0.5j * earlier) * _mean_turn(later)
        ) / (1j * earlier)

    def residuals(self, timing: Timing) -> np.ndarray:
        """Return the real residuals of both orders, for a timing or for a stack of them."""
        stack, paths = timing.times.shape[:-1], self._paths
        turns = np.exp(1j * self._angles[..., None] * timing.times[..., None, None, :])
        rows, start = self._roots * turns, timing.lengths[..., None, :, None]
        solved = strengths(rows, self._wanted, start, self._damping)
        first = self._first * (rows @ solved - self._wanted)[..., 0]
        kicks = (turns * solved.swapaxes(-1, -2)).reshape(*stack, self._angles.size, -1)
        before = (np.cumsum(kicks, axis=-1) - kicks / 2)[..., paths.earlier, :]
        before.imag *= paths.signs[:, None]
        second = self._second * ((kicks[..., paths.later, :] * before).sum(axis=-1) - self._exact)
        both = np.concatenate([first.reshape(*stack, -1), second], axis=-1)
        return np.concatenate([both.real, both.imag], axis=-1)


def _mean_turn(angles: np.ndarray) -> np.ndarray:
    """Return the mean of exp(i angle t) over t from -1/2 to 1/2."""
    return np.sinc(angles / (2 * np.pi))


def _over_repeats(angles: np.ndarray, repeats: int) -> np.ndarray:
    """Return the share of an error that survives the sum over `repeats` blocks.

    The error's phase advances by `angles` from one block to the next, so it partly cancels.
    """
    return 1 / np.maximum(1, repeats * np.abs(np.sin(angles / 2)))


def _sample(transitions: Transitions, unit: float) -> tuple[list[int], np.ndarray, _Paths]:
    """Return a sample of the spectra, a weight for each, and paths through them.

    A spectrum is given by its row in `transitions`. Its weight is the root of the summed squares of
    its transitions' strengths, in units of `unit`.
    """
    rng, shares = np.random.default_rng(0), transitions.shares
    by_spectrum: dict[int, list[Transition]] = defaultdict(list)
    on_qubit: dict[int, list[Transition]] = defaultdict(list)
    for transition in transitions.listed:
        by_spectrum[transition.spectrum].append(transition)
        for qubit in transition.qubits:
            on_qubit[qubit].append(transition)
    groups = [by_spectrum[row] for row in rng.permutation(len(by_spectrum))[:_SPECTRA].tolist()]
    place = {group[0].spectrum: k for k, group in enumerate(groups)}
    width, squares = shares.shape[1], np.zeros(2 * _SPECTRA)
    paths: Counter[tuple[int, int, int]] = Counter()
    for k, group in enumerate(groups):
        sizes = np.array([transition.strength / unit for transition in group])
        squares[k], spectrum_shares = (sizes**2).sum(), shares[group[0].spectrum]
        for line in np.flatnonzero(spectrum_shares).tolist():
            paths[k * width + line, k * width + line, -1] += (
                spectrum_shares[line] * (sizes**4).sum()
            )
    for k in rng.choice(len(squares), _PATHS, p=squares / squares.sum()).tolist():
        later = groups[k][rng.integers(len(groups[k]))]
        near = [t for qubit in sorted(later.reach) for t in on_qubit[qubit] if t is not later]
        earlier = near[rng.integers(len(near))] if near else later
        if earlier.spectrum in place or len(place) < len(squares):
            lines = [
                place.setdefault(t.spectrum, len(place)) * width
                + int(rng.choice(width, p=shares[t.spectrum]))
                for t in (later, earlier)
            ]
            weight = squares.sum() * len(near) * (earlier.strength / unit) ** 2 / _PATHS
            paths[lines[0], lines[1], int(rng.choice([-1, 1]))] += weight
    second_lines, first_lines, signs = np.array(list(paths)).T
    sampled_paths = _Paths(second_lines, first_lines, signs, np.sqrt(list(paths.values())))
    return list(place), np.sqrt(squares[: len(place)]), sampled_paths
