"""Driven models, and their evolution by SciPy's solver."""

import itertools

import numpy as np
import scipy.integrate
from oracle import Q, dense, spectral

import cirq_thrift as ct

SIZE = 4
FIELD = sum(Q(f"Z{i}") for i in range(SIZE))
DRIVE = sum(Q(f"X{i}") for i in range(SIZE))
COUPLING = ct.ising(SIZE, 1.0, 0).qubit_operator


def driven(alpha, frequency=3.0):
    return [FIELD + alpha * COUPLING, (0.8 * DRIVE, lambda t: np.cos(frequency * t))]


def ramp(alpha):
    return [
        (FIELD, lambda t: 1 - t / 4),
        (alpha * COUPLING, lambda t: t / 4),
        (Q(()), lambda t: t * t),
    ]


def solved(entries, start, time, breaks=(), size=SIZE):
    entries = [e if isinstance(e, tuple) else (e, lambda _: 1) for e in entries]
    matrices, state = [(dense(h, size), f) for h, f in entries], np.eye(2**size, dtype=complex)

    def derivative(t, flat):
        return (-1j * sum(f(t) * m for m, f in matrices) @ flat.reshape(state.shape)).ravel()

    times = [start, *breaks, start + time]
    for span in itertools.pairwise(times):
        solution = scipy.integrate.solve_ivp(
            derivative, span, state.ravel(), "DOP853", rtol=1e-13, atol=1e-13
        )
        state = solution.y[:, -1].reshape(state.shape)
    assert spectral(state, np.eye(2**size)) > 0.5
    return state
