"""How noise damps the mean of an observable, and how much of that each remedy leaves.

This is the one model behind both the planner's choice of a circuit and the `systematic` column.

The *loss* of a circuit is minus the logarithm of its fidelity under noise. Most errors strike far
from a given spin, so what matters is the loss for each qubit. A product of spins shrinks by the
factor exp(-g), where the *damping* g is a multiple of that loss. The constants are fitted to the
spin and Hubbard models on the virtual Willow that tools/validate_mitigation.py was tuned on.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

_PER_LOSS = 2.2
"""The damping of one spin, for each unit of loss on a qubit."""
_PER_FLIP = 3.5
"""The damping of one spin, for each flip of its measured bit."""
_LENGTH_POWER = 0.6
"""The power of a product's length by which its damping grows; nearby errors overlap."""
_SEEN_BY_NUMBER = 0.5
"""The share of the harm of rare errors that post-selection on a number of particles removes."""
_SEEN_BY_PARITY = 0.2
"""The share of the harm of rare errors that post-selection on a parity removes."""
_CROWD_FOR_NUMBER = 4.0
"""The flips in a shot at which errors mostly hide each other from a check of numbers. With four,
the shots that pass have 86% as many flips as the rest."""
_CROWD_FOR_PARITY = 1.3
"""The flips in a shot at which errors mostly hide each other from a check of parity."""
_LEFT_AT_WEAK_DAMPING = 0.15
"""The share of the bias that extrapolation leaves when the damping is weak."""
_LEFT_PER_DAMPING = 0.4
"""The further share of the bias that extrapolation leaves, for each unit of damping."""
UNTWIRLED = 1.5
"""How much more harm the gates of a typical circuit do without twirls, since their wrong angles
also turn the state. Once a circuit is chosen, its own turn is simulated in place of this."""


def of_products(loss: ArrayLike, lengths: ArrayLike) -> np.ndarray:
    """Return the damping g of products of `lengths` spins, at this loss for each qubit."""
    return np.asarray(_PER_LOSS * np.asarray(loss) * np.asarray(lengths) ** _LENGTH_POWER)


def flips_from_loss(loss: float) -> float:
    """Return the mean number of measured bits that errors of this loss flip."""
    return loss * _PER_LOSS / _PER_FLIP


def loss_from_flips(flips: float) -> float:
    """Return the loss that flips this many measured bits on average."""
    return flips * _PER_FLIP / _PER_LOSS


def crowding(flips: ArrayLike, parities: list[bool]) -> float:
    """Return how far errors hide each other from post-selection, from 0 (not at all) to 1.

    `flips` is their mean number in a shot, for each symmetry, and `parities` says which of the
    symmetries are only parities.
    """
    if not parities:
        return 1.0
    crowds = np.where(parities, _CROWD_FOR_PARITY, _CROWD_FOR_NUMBER)
    return -math.expm1(-np.mean(np.asarray(flips) / crowds))


def left_by_selection(parities: list[bool], crowded: float, leniency: float) -> float:
    """Return the share of the damping that post-selection leaves, at the `crowding` given.

    `leniency` is the weight of a shot that misses a symmetry by one; 0 is strict selection.
    """
    seen = float(np.mean(np.where(parities, _SEEN_BY_PARITY, _SEEN_BY_NUMBER))) if parities else 0.0
    return 1 - seen * (1 - leniency) * (1 - crowded)


def left_by_extrapolation(damping: ArrayLike) -> np.ndarray:
    """Return the share of the bias that extrapolation to zero noise leaves."""
    left = _LEFT_AT_WEAK_DAMPING + _LEFT_PER_DAMPING * np.asarray(damping)
    return np.asarray(np.minimum(1.0, left))
