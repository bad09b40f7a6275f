"""Time-ordered evolution under drives, by Taylor series.

The time is cut into *slices*, on each of which the weights are polynomials. With s running from 0
to 1 across a slice, and its width taken into the weights, the equation and its solution are

    d psi / ds = sum over c and m of w_cm s^m A_c psi,      A_c = -i H_c,
    psi(s) = sum over n of psi_n s^n,
    (n + 1) psi_(n+1) = sum over c and m of w_cm A_c psi_(n-m).

So each term takes one product with each channel. The same recurrence for the numbers |w_cm| |A_c|
bounds the norm of every term, which tells beforehand how many are needed.

Where the weights are constant, as they are between pulses, no series is needed. Such a stretch is
one slice, however long, with no terms, and is evolved by a plain exponential.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.drives import Drives
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import exponential

_GATE_ANGLE, _GATE_TOLERANCE = 2.0, 1e-16
"""Gates have to be unitary to within rounding, so their terms must not grow before they cancel."""
_NEGLIGIBLE = 1e-16
"""A weight is dropped if it turns by less than this."""
_MAX_RADIANS = 1e5
"""A gate that turns further is refused, because it would take too long."""
_BATCH = 2**12
"""The number of slices, or of small matrices, that are handled together."""


class Slices(NamedTuple):
    """For each slice its interval's number, its start, its signed width and its number of terms.

    That number is zero if the weights are constant.
    """

    intervals: np.ndarray
    starts: np.ndarray
    widths: np.ndarray
    terms: np.ndarray


class Slicer:
    """Cuts intervals of time into slices.

    Args:
        drives: The functions of time.
        norms: An upper bound on the norm of each channel.
        starts: The time from which each interval is evolved.
        ends: The time to which it is evolved, which may be the earlier one.

    Attributes:
        radians: About the integral of the norm of H over each interval.
    """

    def __init__(
        self, drives: Drives, norms: np.ndarray, starts: np.ndarray, ends: np.ndarray
    ) -> None:
        self._drives, self._norms = drives, norms
        lows, highs = np.minimum(starts, ends), np.maximum(starts, ends)
        knots = drives.knots(lows.min(), highs.max())
        first = np.searchsorted(knots, lows, "right") - 1
        intervals, rank = _repeated((np.searchsorted(knots, highs) - first) * (lows < highs))
        low = np.maximum(knots[first[intervals] + rank], lows[intervals])
        high = np.minimum(knots[first[intervals] + rank + 1], highs[intervals])
        self._pieces = intervals, low, high - low
        self._signs = np.sign(ends - starts)
        turns = abs(drives.integrals(low, high)) @ norms
        self.radians = np.bincount(intervals, turns, len(starts))

    def slices(self, angle: float, tolerance: float) -> Slices:
        """Return the slices of each interval in turn, in the order in which they act.

        Each with a series turns by at most `angle`, and its later terms are below `tolerance`.
        """
        intervals, lows, widths = self._pieces
        found = [(intervals[:0], lows[:0], widths[:0], intervals[:0])]
        pending = [(intervals, lows, widths)] if len(lows) else []
        while pending:
            checkpoint()
            intervals, lows, widths = pending.pop()
            if len(lows) > _BATCH:
                pending += zip(*(np.array_split(a, 2) for a in (intervals, lows, widths)))
                continue
            starts = lows + widths * (self._signs[intervals] < 0)
            signed = widths * self._signs[intervals]
            bounds = abs(self._weights(starts, signed)) @ self._norms
            # A series that is still tame at s = 2 converges quickly at s = 1.
            powers = np.arange(1, bounds.shape[1] + 1)
            varies = bounds[:, 1:].any(axis=1)
            fits = ~varies | (bounds @ (2.0**powers / powers) <= 2 * angle)
            terms = np.zeros(fits.sum(), dtype=int)
            terms[varies[fits]] = _terms_needed(bounds[fits & varies], tolerance)
            found.append((intervals[fits], starts[fits], signed[fits], terms))
            if not fits.all():
                parts = np.maximum(2, np.ceil(1.2 * bounds[:, 0] / angle)).astype(int)
                whole, rank = _repeated(parts * ~fits)
                narrower = (widths / parts)[whole]
                pending.append((intervals[whole], lows[whole] + rank * narrower, narrower))
        intervals, starts, signed, terms = map(np.concatenate, zip(*found))
        order = np.lexsort((starts * self._signs[intervals], intervals))
        return Slices(intervals[order], starts[order], signed[order], terms[order])

    def in_batches(
        self, slices: Slices, size: int = _BATCH
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield the intervals, the weights w[slice, m, c] and the terms of `size` slices each."""
        for first in range(0, len(slices.starts), size):
            intervals, starts, widths, terms = (array[first : first + size] for array in slices)
            yield intervals, self._weights(starts, widths), terms

    def _weights(self, starts: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Return w[slice, m, c], with zeros for those that are too small to matter."""
        weights = self._drives.taylor(starts, widths) * widths[:, None, None]
        matters = abs(weights) * self._norms > _NEGLIGIBLE
        matters[:, 0] = self._norms > 0
        return np.asarray(weights * matters)


def taylor_terms(
    product: Callable[[int, np.ndarray], np.ndarray],
    weights: np.ndarray,
    states: np.ndarray,
    count: int,
) -> Iterator[np.ndarray]:
    """Yield psi_1 to psi_count, for a batch of slices.

    Args:
        product: Returns A_c times each state, given c and the states.
        weights: The w[slice, m, c].
        states: The psi_0 of each slice, along the first axis.
        count: The number of terms.
    """
    used = np.asarray(weights.any(axis=0))
    channels = np.flatnonzero(used.any(axis=0)).tolist()
    is_constant = np.asarray(~used[1:].any(axis=0)).tolist()
    kept = np.flatnonzero(used.any(axis=1)).max(initial=0) + 1
    # Term n is kept in row n % kept, and the weights are rotated to match.
    history = np.zeros((len(states), kept, states[0].size), states.dtype)
    reals, rows = history.view(float), np.arange(kept)
    leading = weights[:, 0].T.reshape(-1, len(states), *[1] * (states.ndim - 1))
    term = states
    for n in range(count):
        checkpoint()
        history[:, n % kept] = term.reshape(len(states), -1)
        rotated = weights[:, None, (n - rows[: n + 1]) % kept] / (n + 1)
        following = np.zeros(states.shape, states.dtype)
        for channel in channels:
            if is_constant[channel]:
                mixed = term * (leading[channel] / (n + 1))
            else:
                mixed = (rotated[..., channel] @ reals[:, : n + 1]).view(states.dtype)
            following += product(channel, mixed.reshape(states.shape))
        yield (term := following)


def time_ordered(
    channels: np.ndarray, drives: Drives, starts: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """Return T exp(-i integral of H) for k small Hamiltonians H, over each of several intervals.

    Args:
        channels: Shape (channels, k, d, d): the matrices that the drives multiply.
        drives: The functions of time.
        starts: The times evolved from.
        ends: The times evolved to; they may be the earlier ones.

    Returns:
        The unitaries, with shape (intervals, k, d, d).
    """
    pairs = itertools.combinations([matrices for matrices in channels if matrices.any()], 2)
    if all(np.array_equal(a @ b, b @ a) for a, b in pairs):  # Then the order does not matter.
        integrated = np.tensordot(drives.integrals(starts, ends), channels, 1)
        return exponential(np.linalg.eigh(integrated), 1.0)
    norms = np.abs(channels).sum(axis=-1).max(axis=(1, 2))
    slicer = Slicer(drives, norms, starts, ends)
    if slicer.radians.max() > _MAX_RADIANS:
        raise ValueError(
            f"a driven gate is limited to {_MAX_RADIANS:g} radians, got "
            f"{slicer.radians.max():.3g}; use more steps or a rotating frame"
        )
    _, count, dimension, _ = channels.shape
    transposed = -1j * channels.swapaxes(2, 3)

    def product(channel: int, rows: np.ndarray) -> np.ndarray:
        """Multiply transposed unitaries, so that all slices make one product for each H."""
        by_hamiltonian = rows.swapaxes(0, 1).reshape(count, -1, dimension) @ transposed[channel]
        return np.asarray(by_hamiltonian.reshape(count, -1, dimension, dimension).swapaxes(0, 1))

    eye = np.eye(dimension, dtype=complex)
    gates = np.tile(eye, (len(starts), count, 1, 1))
    slices = slicer.slices(_GATE_ANGLE, _GATE_TOLERANCE)
    for intervals, weights, terms in slicer.in_batches(slices, max(1, _BATCH // count)):
        factors, varies = np.tile(eye, (len(weights), count, 1, 1)), terms > 0
        if varies.any():
            series = taylor_terms(product, weights[varies], factors[varies], terms.max())
            factors[varies] = (eye + sum(series)).swapaxes(2, 3)
        if not varies.all():
            constants, inverse = np.unique(weights[~varies, 0], axis=0, return_inverse=True)
            spectra = np.linalg.eigh(np.tensordot(constants, channels, 1))
            factors[~varies] = exponential(spectra, 1.0)[inverse.ravel()]
        ranks = np.arange(len(intervals)) - np.searchsorted(intervals, intervals)
        for rank in range(ranks.max() + 1):
            now = np.flatnonzero(ranks == rank)
            gates[intervals[now]] = factors[now] @ gates[intervals[now]]
    return gates


def _terms_needed(bounds: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the number of terms of each slice, given bounds[slice, m] on the norm of w_m A."""
    recent, needed = np.zeros(bounds.shape), np.zeros(len(bounds), dtype=int)
    recent[:, 0], n = 1.0, 0
    while (len(bounds) and n < bounds.shape[1]) or (bounds * recent).any():
        n += 1
        following = (bounds * recent).sum(axis=1) / n
        large = following > tolerance
        needed[large] = n
        recent[:, 1:] = recent[:, :-1]
        recent[:, 0] = following * large
    return needed


def _repeated(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each index repeated `counts` times, and the number of each repetition."""
    indices = np.repeat(np.arange(len(counts)), counts)
    return indices, np.arange(len(indices)) - (np.cumsum(counts) - counts)[indices]
