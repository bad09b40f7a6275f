"""Drives with narrow features, and the evolution under square ones by matrix exponentials."""

import itertools

import numpy as np
import scipy.linalg
from oracle import dense


def square(start, width, area=np.pi / 2):
    """On X, the usual area flips the spin."""
    return lambda t: area / width if start <= t < start + width else 0.0


def gaussian(centre, width, area=np.pi / 2):
    return lambda t: (
        area / (width * np.sqrt(2 * np.pi)) * np.exp(-(((t - centre) / width) ** 2) / 2)
    )


def stepwise(constant, driven, function, times, size):
    """The unitary from the first time to the last, if the function is constant between them."""
    h0, h1, total = dense(constant, size), dense(driven, size), np.eye(2**size)
    for start, end in itertools.pairwise(times):
        total = (
            scipy.linalg.expm(-1j * (end - start) * (h0 + function((start + end) / 2) * h1)) @ total
        )
    return total
