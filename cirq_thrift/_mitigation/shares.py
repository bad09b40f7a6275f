"""Divide the shots of one time between readout circuits, folds, companions, twirls and laps."""

from __future__ import annotations

import math

from cirq_thrift._mitigation.frames import SET_SIZE

FOLDED = 0.35
"""The folded circuit's share of the shots. Extrapolation gives the plain circuit about twice the
weight."""
THINLY_FOLDED = 0.2
"""That share for a thin fold (see `zero_noise`), fitted together with its other constants."""
COMPANION = 0.25
"""A twin's or a training circuit's share of the shots. A twin's means lie near 1 or -1, and the
training's are pooled, so both need fewer than the circuit that they correct."""
_READOUT = 0.08
"""The readout circuits' share of the shots. It leaves an error a third the size of the others, and
less where several times share those circuits."""
_LEAST_FOR_READOUT = 20
"""The fewest shots that each time gives to the readout circuits, unless that is over half."""
_RANDOM_READOUT = 0.75
"""The share of the readout's shots that an interleaved experiment spends on random bit strings."""
_LEAST_FOR_A_STRING = 10
"""With fewer shots for each random bit string, all go to the opening zeros and ones instead."""
_ENOUGH_FOR_FOUR_LAPS = 4000
"""With fewer shots for a circuit, two laps leave less drift than there is shot noise."""
_LEAST_SETS = 2
"""The fewest balanced sets of twirls whose spread can be seen."""
_MOST_SETS = 8
"""The most balanced sets, since a processor takes time to load each circuit."""
_USUAL_FOR_A_TWIRL = 80
"""The repetitions that a twirl aims for. Up to this many, twirls differ by less than their shot
noise on Willow."""
_LEAST_FOR_A_TWIRL = 4
"""Balanced sets are made smaller if a twirl would get fewer repetitions than this."""
_NUMBERS_IN_A_JOB = 2**19
"""The most values in a job's parameter sweep. They take about half of the Quantum Engine's largest
message."""


def for_readout(repetitions: int) -> int:
    """Return how many shots of each time go to the circuits that measure the readout."""
    return max(2, min(_LEAST_FOR_READOUT, repetitions // 2), math.ceil(_READOUT * repetitions))


def laps(shots: float) -> int:
    """Return the number of laps in which circuits with so many shots are interleaved."""
    return 4 if shots >= _ENOUGH_FOR_FOUR_LAPS else 2


def for_a_random_readout(shots: int, laps: int) -> int:
    """Return how many of the readout's `shots` go to each of a lap's two bit strings, or 0."""
    repetitions = int(_RANDOM_READOUT * shots / (2 * laps))
    return repetitions if laps > 1 and repetitions >= _LEAST_FOR_A_STRING else 0


def twirls(shots: float, exponents: int) -> tuple[int, int, int]:
    """Return the number of twirls, of balanced sets, and of twirls in a job, all powers of two.

    `shots` is the circuit's budget, and `exponents` the number of parameters in one twirl of it.
    """
    fitting_in_a_job = _NUMBERS_IN_A_JOB / exponents
    wanted_sets = min(shots / _USUAL_FOR_A_TWIRL, 2 * fitting_in_a_job) / SET_SIZE
    sets = max(_LEAST_SETS, _power_of_two(wanted_sets, _MOST_SETS))
    count = sets * _power_of_two(shots / sets / _LEAST_FOR_A_TWIRL, SET_SIZE)
    return count, sets, _power_of_two(fitting_in_a_job, count)


def _power_of_two(wanted: float, most: int) -> int:
    """Return the largest power of two that exceeds neither number, or 1 if there is none."""
    limit = int(max(1, min(wanted, most)))
    return 1 << (limit.bit_length() - 1)
