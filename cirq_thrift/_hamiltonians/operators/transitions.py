"""Resolve H1 by the frequencies with which its terms rotate under a commuting H0.

A term P of H1 that anticommutes with the terms J_1 S_1, ..., J_m S_m of H0 moves between energies
that differ by 2 (+-J_1 +- ... +- J_m), so exp(i H0 t) P exp(-i H0 t) holds those frequencies and no
others. The fields of H0 on P's own one or two qubits are treated apart. They split P into raising
and lowering operators, and only shift the frequencies of each. Such an operator with a complex
strength, plus its adjoint, is a gate on the same qubits as P.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import algebra, pauli

MOST_FREQUENCIES = 128
"""The most frequencies in one spectrum. Weaker terms of H0 that would split it further are ignored,
which trades accuracy for the time that fitting the kicks takes."""
_DIGITS = 12
"""Frequencies that agree to so many digits of the strongest term are merged."""
_ROUNDING = 1e-13
"""A coefficient below this fraction of the strongest term of its piece counts as zero."""

_Frequency = tuple[float, ...]
"""A frequency, with one component for each channel, in units of H0's strongest term."""
_Operator = dict[pauli.String, np.ndarray]
"""The complex coefficients of each string, one for each channel."""


@dataclasses.dataclass(frozen=True)
class Transition:
    """A piece of H1 that acts on one set of qubits and has one spectrum of frequencies.

    Attributes:
        operator: The operator whose Hermitian part is that piece.
        spectrum: Its row in `Transitions.frequencies`.
        qubits: The qubits that it acts on.
        reach: Its qubits, and those whose state its frequency depends on.
    """

    operator: _Operator
    spectrum: int
    qubits: tuple[int, ...]
    reach: frozenset[int]

    @property
    def strength(self) -> float:
        """The sum of its absolute coefficients, which estimates its matrix elements."""
        return float(sum(np.abs(value).max() for value in self.operator.values()))


class Transitions:
    """H1 as the Hermitian part of a sum of transitions.

    Attributes:
        listed: The transitions.
        frequencies: The angular frequencies of each spectrum, padded with zeros to the shape
            (spectra, most frequencies, channels).
        shares: The share of H0's eigenstates at each frequency, with shape (spectra, most
            frequencies); zero for padding.
        complete: Whether no spectrum had to be cut short.
    """

    def __init__(self, h0: pauli.Terms, h1: pauli.Terms) -> None:
        self._unit = max((float(np.abs(value).max()) for value in h0.values()), default=1.0)
        self._zero = 0 * next(iter(h1.values()))
        self.complete = True
        rows: dict[tuple[_Frequency, tuple[_Frequency, ...]], int] = {}
        self.listed: list[Transition] = []
        for (qubits, others), terms in _pieces(h0, h1).items():
            splits = sorted(map(self._unsigned, (2 * h0[s] for s in others)), key=_size)[::-1]
            reach = frozenset(qubits).union(*map(pauli.support, others))
            for shift, operator in self._by_shift(terms, h0 if len(qubits) <= 2 else {}):
                row = rows.setdefault((shift, tuple(splits)), len(rows))
                self.listed.append(Transition(operator, row, qubits, reach))
        spectra = [self._spectrum(*key) for key in rows]
        self.shares = np.zeros((len(spectra), max(map(len, spectra), default=1)))
        self.frequencies = np.zeros((*self.shares.shape, len(self._zero)))
        for row, spectrum in enumerate(spectra):
            self.shares[row, : len(spectrum)] = list(spectrum.values())
            self.frequencies[row, : len(spectrum)] = self._unit * np.array(list(spectrum))

    def weighted(self, strengths: np.ndarray) -> dict[pauli.String, np.ndarray]:
        """Return each string's real coefficient in each kick, with shape (kicks,).

        `strengths` multiplies the transitions, and has shape (spectra, channels, kicks).
        """
        total: dict[pauli.String, np.ndarray] = {}
        for transition in self.listed:
            for string, value in transition.operator.items():
                total[string] = total.get(string, 0) + (value @ strengths[transition.spectrum]).real
        return total

    def _rounded(self, frequency: np.ndarray) -> _Frequency:
        return tuple(np.round(frequency / self._unit, _DIGITS).tolist())

    def _unsigned(self, frequency: np.ndarray) -> _Frequency:
        """Return the rounded frequency, signed so that its first nonzero entry is positive."""
        return max(self._rounded(frequency), self._rounded(-frequency))

    def _by_shift(
        self, terms: pauli.Terms, fields: pauli.Terms
    ) -> Iterator[tuple[_Frequency, _Operator]]:
        """Yield (frequency, operator) for each piece of `terms` with one frequency under `fields`.

        The pieces at negative frequencies are the adjoints of those at positive ones, so they are
        left out and the positive ones doubled.
        """
        by_shift: dict[_Frequency, _Operator] = defaultdict(dict)
        for string, value in terms.items():
            options = (_ladder_factors(*factor, fields, self._zero) for factor in string)
            for choice in itertools.product(*options):
                factors, weights, shifts = zip(*choice)
                operator = by_shift[self._rounded(sum(shifts, self._zero))]
                operator[factors] = operator.get(factors, 0) + np.prod(weights) * value
        rounding = _ROUNDING * max(np.abs(value).max() for value in terms.values())
        for shift, operator in by_shift.items():
            kept = {
                string: (2 if any(shift) else 1) * value
                for string, value in operator.items()
                if np.abs(value).max() > rounding
            }
            if kept and shift >= tuple(self._zero):
                yield shift, kept

    def _spectrum(self, shift: _Frequency, splits: Sequence[_Frequency]) -> dict[_Frequency, float]:
        """Return the frequencies shift +- splits[0] +- splits[1] ..., each with its share."""
        spectrum = {shift: 1.0}
        for split in splits:
            finer: dict[_Frequency, float] = defaultdict(float)
            for (frequency, share), sign in itertools.product(spectrum.items(), (1, -1)):
                moved = (round(f + sign * s, _DIGITS) for f, s in zip(frequency, split))
                finer[tuple(moved)] += share / 2
            if len(finer) > MOST_FREQUENCIES:
                self.complete = False
                break
            spectrum = finer
        return spectrum


def _size(frequency: _Frequency) -> tuple[float, _Frequency]:
    """Return the key that sorts frequencies by their largest component."""
    return max(map(abs, frequency)), frequency


def _pieces(
    h0: pauli.Terms, h1: pauli.Terms
) -> dict[tuple[tuple[int, ...], frozenset[pauli.String]], pauli.Terms]:
    """Return the terms of H1, grouped by their qubits and the H0 strings they anticommute with.

    For a term on one or two qubits, the fields of H0 do not count among those strings.
    """
    string_of = {pauli.to_mask(string): string for string in h0}
    index = algebra.StringsByQubit(string_of)
    pieces: dict[tuple[tuple[int, ...], frozenset[pauli.String]], pauli.Terms] = defaultdict(dict)
    for string, value in h1.items():
        clashing = (string_of[mask] for mask, _, _ in index.brackets(pauli.to_mask(string)))
        others = frozenset(other for other in clashing if len(other) > 1 or len(string) > 2)
        pieces[pauli.support(string), others][string] = value
    return pieces


def _ladder_factors(
    qubit: int, letter: str, fields: pauli.Terms, zero: np.ndarray
) -> list[tuple[tuple[int, str], complex, np.ndarray]]:
    """Split a Pauli factor into the operators that raise and lower the field on its qubit.

    Each of the two is a sum of two Pauli factors, so the result has four entries (factor, weight,
    frequency). If no field anticommutes with the factor, it is returned alone, at frequency zero.
    """
    for axis in "XYZ".replace(letter, ""):
        if (field := fields.get(((qubit, axis),))) is not None:
            (third,) = set("XYZ") - {axis, letter}
            is_cyclic = axis + letter in ("XY", "YZ", "ZX")
            turn = 0.5j if is_cyclic else -0.5j
            return [
                ((qubit, new_letter), weight, 2 * sign * field)
                for sign in (1, -1)
                for new_letter, weight in ((letter, 0.5), (third, sign * turn))
            ]
    return [((qubit, letter), 1.0, zero)]
