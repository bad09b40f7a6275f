"""Rigorous error bounds for product formulas, at a cost linear in the size of a local system.

The error of one step is bounded by norms of nested commutators of the terms, and the errors of the
steps are added. The commutators are computed as sums of Pauli strings. The norm of such a sum is
bounded by the sum of its absolute coefficients, after all cancellation.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from cirq_thrift._accuracy.result import ROUNDING_PER_GATE, Accuracy, in_metric
from cirq_thrift._hamiltonians.operators import algebra, pauli
from cirq_thrift._hamiltonians.operators.commuting import commuting_runs
from cirq_thrift._methods import blocks
from cirq_thrift._methods.formula_method import FormulaMethod
from cirq_thrift._methods.formulas import FORMULAS
from cirq_thrift._methods.method import Compiler, Method
from cirq_thrift._methods.product.product import Product
from cirq_thrift._methods.product.sweeps import Factor
from cirq_thrift._simulation.interface import OutOfReach

MAX_DEPTH = 4
"""The deepest nesting of commutators. Deeper ones tighten a bound, but have far more terms."""
_MAX_WORK = 6e7
"""The most pairs of overlapping strings in one further nesting. Beyond it there is no bound."""
_OPTIONAL_WORK_PER_QUBIT = 2e4
"""The most such pairs per qubit for a nesting that only tightens the bound."""
_WORK_SAMPLE = 500
"""The most strings from which the work of a nesting is predicted."""
_NODES = 128
"""The midpoints of the integral in Theorem 1. With more, less is added for what they can miss."""


class Bounds:
    """Bounds the errors of product formulas for one evolution.

    It takes the smaller of the commutator bound and, for first-order THRIFT, Theorem 1 of the
    THRIFT paper.
    """

    def __init__(self, compiler: Compiler, time: float) -> None:
        partition = compiler.partition
        if partition.hamiltonian.drives is not None:
            raise OutOfReach("bounds need a Hamiltonian that is constant in time")
        self._compiler, self._time = compiler, time
        summands = algebra.as_sum(partition.on_qubits(pauli.add(*partition.h0, *partition.parts)))
        self._algebra = _NestedCommutators(list(summands), partition.hamiltonian.num_qubits)
        self._series = functools.cache(self._error_series)

    def error(self, method: Method, steps: int, metric: str) -> Accuracy:
        """Return a bound that the true error of so many steps of the method cannot exceed."""
        if not isinstance(method, FormulaMethod):
            raise OutOfReach("bounds cover product formulas only")
        tau = abs(self._time) / steps

        def one_step(product: FormulaMethod, length: float) -> float:
            return float(min(np.polyval(s[::-1], length) for s in self._series(product)))

        options = {"commutators": one_step(method, tau)}
        if method.alternates:
            pair = dataclasses.replace(method, formula=FORMULAS["strang"], alternates=False)
            total = steps // 2 * one_step(pair, 2 * tau) + steps % 2 * options["commutators"]
            options = {"commutators": total / steps}
        if method.splitting == "thrift" and method.formula.sweeps == (1.0,):
            options["theorem_1"] = self._theorem_1(method.part_order, self._time / steps)
        engine = min(options, key=options.__getitem__)
        value = _from_phase(steps * float(options[engine]), metric)
        hamiltonian = self._compiler.partition.hamiltonian
        gates = steps * len(method.formula.sweeps) * len(hamiltonian.terms)
        floor = in_metric(ROUNDING_PER_GATE * gates, metric)
        return Accuracy(value, "bound", metric, engine, floor)

    def _error_series(self, method: FormulaMethod) -> list[np.ndarray]:
        """Return polynomials in the step length, lowest power first, that each bound its error.

        A step S(t) obeys S' = -i G(t) S, so its error is at most the integral of |G - H|. The
        Taylor series of G is carried through the exponentials one by one, and cut at each power q
        in turn. What a cut drops is at most a commutator nested q deep, as in Childs et al. (2021).
        """
        if not isinstance(method, Product) or method.block not in (None, blocks.EXACT):
            raise OutOfReach("bounds need blocks='exact'")
        needed = min(method.order, MAX_DEPTH)
        depth = self._algebra.extend(needed, min(needed + 1, MAX_DEPTH))
        taylor, dropped = self._taylor(method.factors(self._compiler), depth)
        kept = [0.0, 0.0, *(np.abs(taylor[k]).sum() / (k + 1) for k in range(1, depth))]
        return [np.array([*kept[: q + 1], dropped[q] / (q + 1)]) for q in range(1, depth + 1)]

    def _taylor(self, factors: Sequence[Factor], depth: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the Taylor series of a step's generator G(t), and bounds on its remainders.

        Row k of the series, of shape (depth, strings), has the Pauli coefficients of t^k. Entry q
        of the remainders, times t^q, bounds what is dropped by cutting the series before t^q.
        """
        compiled = {}
        for generator in {factor.generator for factor in factors}:
            runs = commuting_runs(generator.terms) if generator.directed else [generator.terms]
            compiled[generator] = [
                self._algebra.compile(algebra.as_sum(self._compiler.partition.on_qubits(terms)))
                for terms in runs
            ]
        exponentials = []
        for factor in factors:
            if factor.length:
                pieces = compiled[factor.generator]
                ordered = pieces[::-1] if factor.backward else pieces
                exponentials += [(factor, piece) for piece in ordered]
        taylor, dropped = np.zeros((depth, len(self._algebra))), np.zeros(depth + 1)
        for factor, (vector, bracket) in exponentials:
            for power in reversed(range(depth)):
                term = taylor[power]
                for extra in range(1, depth - power + 1):
                    term = bracket @ term * (factor.length / extra)
                    dropped[power + extra] += np.abs(term).sum()
                    if power + extra < depth:
                        taylor[power + extra] += term
            taylor[0] += factor.length * vector
        return taylor, dropped

    def _theorem_1(self, part_order: tuple[int, ...] | None, tau: float) -> float:
        """Return the bound of Theorem 1 on one step of length `tau`; infinity if it cannot apply.

        It is the double integral of |[h_a(s), h_b(v)]| over the step, summed over pairs of parts,
        where h(s) is a part in the interaction picture of H0. The integrand depends on v - s alone.
        Midpoints give the integral, and the fastest frequency in it bounds what they can miss.
        """
        partition = self._compiler.partition
        if partition.bare_hops or not partition.h0_within_sites:
            return math.inf
        h0 = pauli.add(*partition.h0)
        bases = algebra.diagonalising_frames(partition.hamiltonian.num_qubits, h0)
        picture = algebra.DiagonalFrame(algebra.in_frames(h0, bases))
        order = part_order or range(len(partition.parts))
        parts = [algebra.in_frames(partition.parts[k], bases) for k in order]
        middles = (np.arange(_NODES) + 0.5) / _NODES
        total = 0.0
        for earlier, later in itertools.combinations(parts, 2):
            moved = picture.at(later, tau * middles)
            norms = sum(map(np.abs, algebra.bracket(earlier, moved).values()))
            total += tau**2 * float(np.mean((1 - middles) * norms))
            index = algebra.StringsByQubit(earlier)
            for mask, value in later.items():
                branches = picture.at({mask: 1.0}, 0.0)
                reach = sum(abs(earlier[m]) for b in branches for m, _, _ in index.brackets(b))
                slope = 2 * reach * abs(value) * picture.frequency(mask)
                total += slope * abs(tau) ** 3 / (8 * _NODES) * (1 + 1 / _NODES)
        return total


class _NestedCommutators:
    """The Pauli strings that nested commutators of H's terms reach, numbered as they appear.

    An operator is then a vector of coefficients, and a commutator with it is a sparse matrix. Each
    row of `_entries` is (result, string, term, factor), and says that -i [term, string] is the
    factor times the result.
    """

    def __init__(self, terms: list[pauli.Mask], size: int) -> None:
        self._index, self._size = algebra.StringsByQubit(terms), size
        self._row = {mask: row for row, mask in enumerate(terms)}
        self._frontier, self._depth = terms, 0
        self._entries = np.zeros((0, 4), dtype=int)

    def __len__(self) -> int:
        return len(self._row)

    def extend(self, needed: int, wanted: int) -> int:
        """Nest to the depth `needed`, and to `wanted` if that is cheap; return the depth."""
        while self._depth < wanted:
            sample = self._frontier[:: 1 + len(self._frontier) // _WORK_SAMPLE]
            overlaps = sum(map(self._index.overlaps, sample))
            work = overlaps * len(self._frontier) / max(1, len(sample))
            if self._depth >= needed and work > _OPTIONAL_WORK_PER_QUBIT * self._size:
                break
            if work > _MAX_WORK:
                raise OutOfReach(f"commutators of depth {self._depth + 1} have too many terms")
            row, known = self._row, len(self._row)
            entries = (
                (row.setdefault(product, len(row)), row[mask], row[left], factor)
                for mask in self._frontier
                for left, factor, product in self._index.brackets(mask)
            )
            self._entries = np.concatenate([self._entries, np.fromiter(entries, (int, 4))])
            self._frontier, self._depth = list(row)[known:], self._depth + 1
        return min(self._depth, wanted)

    def compile(self, operator: algebra.Sum) -> tuple[np.ndarray, scipy.sparse.csr_array]:
        """Return a sum of H's terms as a vector, and as the matrix of -i [operator, .]."""
        vector = np.zeros(len(self))
        vector[[self._row[mask] for mask in operator]] = list(operator.values())
        rows, columns, terms, factors = self._entries[vector[self._entries[:, 2]] != 0].T
        data = factors * vector[terms]
        return vector, scipy.sparse.csr_array((data, (rows, columns)), (len(self), len(self)))


def _from_phase(phase: float, metric: str) -> float:
    """Return a bound in the metric, given a bound on the eigenphases of U_exact^dagger U.

    The eigenphases sum to zero, so the phase of the trace, which the spectral metric aligns to, is
    of third order in them.
    """
    if metric == "infidelity":
        return math.sin(min(phase, math.pi / 2)) ** 2
    if phase >= math.pi / 2:
        return 2.0
    return 2 * math.sin(min(math.pi, phase + math.atan(phase**3 / (6 * math.cos(phase)))) / 2)
