"""Error estimates for two-qubit terms of long range, which no window can hold in full.

Let w_i be the total strength of the couplings of qubit i. The extensive error of a system is taken
to be proportional to the sum of w_i^k. For neighbours alone that is the usual linear growth with
ends that count less, and for equal couplings of all pairs it is a power of the size. The exponent
k is fitted between windows of two sizes, and the law is followed from the larger to the whole.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable

import numpy as np

from cirq_thrift._accuracy.matrices import SectorEngine
from cirq_thrift._accuracy.result import Accuracy
from cirq_thrift._accuracy.windows.margins import MARGINS
from cirq_thrift._accuracy.windows.window_sums import Build, Window, intensive, measured
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._hamiltonians.ranges import has_long_range

_PLACES = 3
"""Windows are taken around so many qubits: a weakly, a typically and a strongly coupled one."""
_FAR = 30
"""The error per qubit may be extrapolated by this factor without a warning."""
_EXPONENTS = np.linspace(1, 12, 221)
"""The exponents k that are tried. A nested commutator holds at least one coupling, and no
formula's leading one holds more than twelve."""
_ROUGH_EXPONENT = 2.0
"""The exponent of a rough error, which has only one size of window and so cannot fit one."""


def applies(partition: Partition) -> bool:
    """Return whether the terms are on pairs of spins, and qubits have many partners."""
    of_spins = not (partition.bare_hops or partition.paired_sites)
    return of_spins and has_long_range(partition.hamiltonian)


class LongRangeEstimator:
    """Estimates errors for couplings of long range, with the methods of `window_sums.Estimator`."""

    def __init__(self, partition: Partition, time: float, metric: str) -> None:
        hamiltonian, self._metric = partition.hamiltonian, metric
        self._couplings = np.zeros((hamiltonian.num_qubits,) * 2)
        for string, value in hamiltonian.terms.items():
            if len(string) == 2:
                size = np.abs(value).max() / hamiltonian.strongest
                self._couplings[string[0][0], string[1][0]] += size
        self._couplings += self._couplings.T
        if hamiltonian.drives is not None:
            self._sizes = (5, 8)
        elif pauli.keep_parity(hamiltonian.terms):
            self._sizes = (6, 9)
        else:
            self._sizes = (6, 8)
        ranked = np.argsort(self._couplings.sum(axis=1), kind="stable")
        seeds = ranked[(2 * np.arange(_PLACES) + 1) * len(ranked) // (2 * _PLACES)]
        self._orders = [self._by_attachment(seed) for seed in seeds.tolist()]
        self._engine = functools.cache(
            lambda qubits: SectorEngine(hamiltonian.restricted(qubits), time)
        )
        self._extrapolations: dict[Hashable, float] = {}

    def rough(self, build: Build) -> Accuracy:
        """Return a quick error from one small window, which is good enough for ranking."""
        windows = [self._windows(self._sizes[0])[_PLACES // 2]]
        return self._accuracy(self._measured(windows, build), windows, _ROUGH_EXPONENT)

    def error(self, method: Hashable, build: Build) -> Accuracy:
        """Return the estimated error of a circuit of `method`."""
        small, large = map(self._windows, self._sizes)
        of_small, of_large = self._measured(small, build), self._measured(large, build)
        growth = self._moments(large, _EXPONENTS) / self._moments(small, _EXPONENTS)
        exponent = _EXPONENTS[np.abs(growth * of_small[0] - of_large[0]).argmin()]
        covered = sum(map(len, large)) / len(self._couplings)
        self._extrapolations[method] = covered * self._scale(large, exponent)
        return self._accuracy(of_large * MARGINS["long range"][self._metric], large, exponent)

    def warning(self, method: Hashable) -> str | None:
        """Return a warning if the method's error lies far beyond what the windows showed."""
        if (reach := self._extrapolations.get(method, 1.0)) <= _FAR:
            return None
        return (
            f"the error estimate is extrapolated far: each qubit errs {reach:.0f} times as much as "
            f"in windows of {self._sizes[1]} qubits; ask for a smaller error, check a smaller "
            "system with verify, or pass certified=True"
        )

    def _by_attachment(self, seed: int) -> list[int]:
        """Return qubits from `seed` on, each the most strongly coupled to those before it."""
        order = [seed]
        while len(order) < min(self._sizes[1], len(self._couplings)):
            pull = self._couplings[order].sum(axis=0)
            pull[order] = -1
            order.append(int(pull.argmax()))
        return order

    def _windows(self, size: int) -> list[tuple[int, ...]]:
        return [tuple(sorted(order[:size])) for order in self._orders]

    def _measured(self, windows: list[tuple[int, ...]], build: Build) -> np.ndarray:
        """Return the sum of the windows' extensive errors, and the sum of their floors."""
        pieces = [Window(qubits, self._engine(qubits), 1.0) for qubits in windows]
        is_large = len(windows[0]) > self._sizes[0]
        return np.asarray(measured(pieces, build, self._metric, in_parallel=is_large).sum(axis=0))

    def _moments(self, windows: list[tuple[int, ...]], exponents: np.ndarray | float) -> np.ndarray:
        """Return the sum of w_i^k for each exponent k, counting only couplings within a window."""
        totals = np.concatenate([self._couplings[np.ix_(w, w)].sum(axis=1) for w in windows])
        return np.maximum(np.power.outer(totals, exponents).sum(axis=0), math.ulp(1.0) ** 12)

    def _scale(self, windows: list[tuple[int, ...]], exponent: float) -> float:
        """Return the factor from the summed error of the windows to that of the system."""
        whole = [tuple(range(len(self._couplings)))]
        return float(self._moments(whole, exponent) / self._moments(windows, exponent))

    def _accuracy(
        self, summed: np.ndarray, windows: list[tuple[int, ...]], exponent: float
    ) -> Accuracy:
        """Return the system's error, given the windows' `summed` extensive error and floor."""
        size = len(self._couplings)
        value = intensive(float(summed[0]) * self._scale(windows, exponent), self._metric)
        floor = float(summed[1]) * (size / len(windows[0])) ** 2 / len(windows)
        return Accuracy(
            value, "estimate", self._metric, f"windows of {len(windows[0])} qubits", floor
        )
