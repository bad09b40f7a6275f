"""States that superpose few basis states, such as a covering by singlets, as a list of those."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._schedule.layers import Gate
from cirq_thrift._simulation.interface import OutOfReach

_MOST_BASIS_STATES = 2**14
"""Enough for singlets on 28 sites, which is more than a matrix of amplitudes can hold."""
_NEGLIGIBLE = 1e-6
"""A smaller amplitude is left over from compiling."""


class Superposition(NamedTuple):
    """Basis states as the rows of `bits`, and the amplitude of each."""

    bits: np.ndarray
    amplitudes: np.ndarray

    @classmethod
    def of_bits(cls, bits: Sequence[int]) -> Superposition:
        """Return one basis state."""
        return cls(np.array([bits], dtype=np.uint8), np.ones(1, dtype=complex))

    @classmethod
    def of_gates(cls, size: int, gates: Iterable[Gate]) -> Superposition:
        """Return what gates make of all zeros, or raise `OutOfReach` if that is too many states."""
        bits, amplitudes = cls.of_bits([0] * size)
        for qubits, matrix in gates:
            places, shifts = list(qubits), np.arange(len(qubits))[::-1]
            images = matrix[:, bits[:, places] @ (1 << shifts)] * amplitudes
            outcomes, sources = np.nonzero(np.abs(images) > _NEGLIGIBLE)
            if len(sources) > _MOST_BASIS_STATES:
                raise OutOfReach("the initial state superposes too many basis states")
            bits = bits[sources]
            bits[:, places] = outcomes[:, None] >> shifts & 1
            rows_as_bytes = bits.view(f"V{size}").ravel()
            _, kept, merged = np.unique(rows_as_bytes, return_index=True, return_inverse=True)
            amplitudes = np.zeros(len(kept), dtype=complex)
            np.add.at(amplitudes, merged, images[outcomes, sources])
            bits = bits[kept]
        kept = np.abs(amplitudes) > _NEGLIGIBLE
        return cls(bits[kept], amplitudes[kept])
