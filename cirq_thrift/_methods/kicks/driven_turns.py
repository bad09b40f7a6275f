"""What kicks have to match when H0 or H1 depends on time.

A transition's phase is then the integral of its frequency. Each channel of H1, with its function
f, needs kicks that add up to the integral of f(t) exp(i phase(t)).
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from cirq_thrift import _checks
from cirq_thrift._schedule.generators import Span

_POINTS = 17
"""The nodes of Gauss's rule, as many as a piece of a drive has coefficients."""
_NODES, _WEIGHTS = legendre.leggauss(_POINTS)
_RUNNING = np.linalg.solve(
    legendre.legvander(_NODES, _POINTS - 1).T,
    legendre.legval(_NODES, legendre.legint(np.eye(_POINTS), lbnd=-1)),
)
"""From a polynomial's values at the nodes to its integrals up to each node, as columns."""
_MOST_RADIANS = 2.0
"""The largest phase over one interval. Up to it, the nodes integrate to within rounding."""


def driven_turns(
    span: Span, frequencies: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the phases at `times`, and the mean of each channel's f exp(i phase) over `span`.

    `frequencies` has the shape (spectra, frequencies, channels). So have the means, while the
    phases have the shape (spectra, frequencies, times). The integrals use Gauss's rule on intervals
    that end at the drives' knots and at `times`.
    """
    drives = span.drives
    assert drives is not None
    low, high = sorted((span.start, span.start + span.duration))
    edges = np.union1d(np.clip(times, low, high), drives.knots(low, high))

    def sampled(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return half the length of each interval, and the drives at its nodes."""
        half = np.diff(edges)[:, None] / 2
        return half[..., None], drives.at(edges[:-1, None] + half * (1 + _NODES))

    half, values = sampled(edges)
    fastest = np.abs(values).max(axis=1) @ np.abs(frequencies).max(axis=(0, 1))
    cuts = np.maximum(1, np.ceil(fastest * np.diff(edges) / _MOST_RADIANS))
    bytes_needed = 32 * len(_NODES) * cuts.sum() * frequencies[..., 0].size
    _checks.fits_in_memory("a driven block of kicks", bytes_needed, "use more steps")
    if cuts.max() > 1:
        edges = np.interp(np.arange(cuts.sum() + 1), np.cumsum([0, *cuts]), edges)
        half, values = sampled(edges)
    weighted = half * _WEIGHTS[:, None] * values
    at_edges = np.cumsum(np.vstack([0 * values[0, 0], weighted.sum(axis=1)]), axis=0)
    at_nodes = (at_edges[:-1, None] + half * (_RUNNING.T @ values)).reshape(-1, drives.channels)
    at_times = at_edges[np.abs(edges[:, None] - times).argmin(axis=0)]
    means = np.exp(1j * frequencies @ at_nodes.T) @ weighted.reshape(at_nodes.shape) / (high - low)
    return frequencies @ at_times.T, means
