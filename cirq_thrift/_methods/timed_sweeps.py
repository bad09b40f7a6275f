"""THRIFT for Hubbard models on any graph: whole sweeps of hopping at chosen times.

In the frame of a uniform interaction V, a hop keeps the number of doublons or changes it by one,
so the hopping K turns with the frequencies 0 and +-U alone. To first order in K, a sweep is a kick
at one time of that frame. A few kicks whose times and lengths integrate those three frequencies
exactly leave an error of second order in K, however long the step. With two kicks this is the
timing of the three-layer block. Sweeps run forward and backward in turn, so a swap network never
has to return empty.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from cirq_thrift._methods.hubbard_blocks import three_layer_fractions
from cirq_thrift._methods.sweeps import Factor, Steps, Sweep, merged
from cirq_thrift._schedule.generators import Generator

_Block = tuple[list[float], list[float]]
"""As shares of a block: the waits under V before, between and after the sweeps; their lengths."""

_OUTER_KICK = 0.305
"""The length of the first and last of three kicks. Shorter ones would be better, down to the 0.293
at which the errors among the hops of three sweeps cancel. But no timing could then reach the
minimum of sin(u) / u, which takes 0.3043."""
_SERIES_BELOW = 0.02
"""Up to this angle 1 - sin(u) / u is summed as a series, since the difference loses digits."""


class Timing:
    """Steps of timed sweeps.

    Args:
        hopping: One forward sweep over K.
        h0: V, with the uniform potentials.
        time: The whole evolution.
    """

    def __init__(self, hopping: Sweep, h0: Generator, time: float) -> None:
        self._hopping, self._h0 = [generator for generator, _ in hopping], h0
        coupling = next((v[0] for string, v in h0.terms.items() if len(string) == 2), 0.0)
        self._half_turn = 2 * float(coupling) * time  # U T / 2, since U is four times the ZZ term.

    def in_blocks(self, kind: str, lengths: Sequence[float], steps: int) -> Steps:
        """For a formula made of second-order steps, with one of `BLOCKS` for each of them."""
        step = []
        for length in lengths[::2]:
            step += self._factors(BLOCKS[kind](self._half_turn * 2 * length / steps), 2 * length)
        return Steps(merged(step), steps)

    def alternating(self, sweeps: int) -> Steps:
        """Blocks of two sweeps, and a last one of three if the count is odd. One is not enough."""
        sweeps = max(2, sweeps)
        angle = self._half_turn / sweeps
        step = self._factors(two_kicks(2 * angle), 1.0)
        if sweeps % 2 == 0:
            return Steps(step, sweeps // 2)
        return Steps(step, sweeps // 2 - 1, self._factors(three_sweeps(3 * angle), 1.5), 1.5)

    def _factors(self, block: _Block, duration: float) -> list[Factor]:
        (first, *waits), lengths = block
        factors = [Factor(self._h0, 0.0, first * duration)]
        for position, (length, wait) in enumerate(zip(lengths, waits)):
            sweep = self._hopping[:: -1 if position % 2 else 1]
            factors += [Factor(generator, 0.0, length * duration) for generator in sweep]
            factors += [Factor(self._h0, 0.0, wait * duration)] * bool(wait)
        return merged(factors)


def two_kicks(u: float) -> _Block:
    """For a block in which the interaction turns by 2 u."""
    outer, length, middle = three_layer_fractions(u, 0.0)
    return [outer, middle, outer], [length, length]


def three_sweeps(u: float) -> _Block:
    """Kicks (a, 1 - 2 a, a) that are v apart, where 4 a sin(u v)^2 = 1 - sin(u) / u."""
    u = max(abs(u), 1e-100)
    lost = u**2 / 6 * (1 - u**2 / 20 + u**4 / 840) if u < _SERIES_BELOW else 1 - math.sin(u) / u
    apart = math.asin(math.sqrt(lost / (4 * _OUTER_KICK))) / u
    return [0.5 - apart, apart, apart, 0.5 - apart], [_OUTER_KICK, 1 - 2 * _OUTER_KICK, _OUTER_KICK]


def three_kicks(u: float) -> _Block:
    """The same, with the middle kick as a sweep there and back, which makes it symmetric."""
    (outer, apart, *_), (first, middle, _) = three_sweeps(u)
    return [outer, apart, 0.0, apart, outer], [first, middle / 2, middle / 2, first]


BLOCKS = {"two_kicks": two_kicks, "three_kicks": three_kicks}
