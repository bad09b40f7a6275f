"""How the shots of one time are shared between readout, folding and twirls."""

from __future__ import annotations

import math

from cirq_thrift._mitigation.frames import BLOCK

FOLDED = 0.35
"""The share of the folded circuit; the extrapolation weighs the plain one about twice as much."""
_READOUT, _LEAST_FOR_READOUT = 0.08, 20
"""This share leaves an error a third the size of the others, and less with several times."""
_BLOCKS = 2, 8
"""The fewest whose spread can be seen, and the most: a processor takes time to load a circuit."""
_USUAL_FOR_A_TWIRL, _LEAST_FOR_A_TWIRL = 80, 4
"""Repetitions. Up to the first, twirls differ by less than their shot noise on Willow."""
_NUMBERS_IN_A_JOB = 2**19
"""The values of a sweep's symbols, which then take about half of the engine's largest message."""


def for_readout(repetitions: int) -> int:
    """The shots of each time that go to the two circuits which measure the readout."""
    return max(_LEAST_FOR_READOUT, math.ceil(_READOUT * repetitions))


def twirls(shots: float, exponents: int) -> tuple[int, int, int]:
    """How many for a circuit with so many exponents, in how many blocks, and how many in a job."""
    fitting = _NUMBERS_IN_A_JOB / exponents
    wanted = min(shots / _USUAL_FOR_A_TWIRL, 2 * fitting) / BLOCK
    blocks = max(_BLOCKS[0], _power_of_two(wanted, _BLOCKS[1]))
    count = blocks * _power_of_two(shots / blocks / _LEAST_FOR_A_TWIRL, BLOCK)
    return count, blocks, _power_of_two(fitting, count)


def _power_of_two(wanted: float, most: int) -> int:
    """The largest one up to both numbers, and at least 1."""
    return 1 << int(max(1, min(wanted, most))).bit_length() - 1
