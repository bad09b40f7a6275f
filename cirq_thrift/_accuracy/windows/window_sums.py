"""Error estimates for local models of any size, from small windows.

Both metrics have an *extensive* form, which adds up over distant pieces of a system: the largest
eigenphase of U_exact^dagger U, and minus the logarithm of the fidelity. The method is run on the
terms within each window, and the extensive errors are added:

    system     o - o - o - o - o - o - o - o
    windows    [----- e_1 -----]
                       [----- e_2 -----]          total = w_1 e_1 + w_2 e_2 + w_3 e_3
                           [----- e_3 -----]

The weights w come from `cover`. They share a window's error out over the overlaps of couplings in
it, and count each overlap of the system once.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from cirq_thrift._accuracy.matrices import SectorEngine
from cirq_thrift._accuracy.result import Accuracy
from cirq_thrift._accuracy.sampled import SampledEngine
from cirq_thrift._accuracy.windows.cover import cover
from cirq_thrift._accuracy.windows.half_filling import HalfFilling
from cirq_thrift._accuracy.windows.margins import MARGINS
from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._runtime import in_threads
from cirq_thrift._schedule.schedule import Schedule

Build = Callable[[tuple[int, ...]], Schedule]
"""Runs one method on the terms within any ascending qubits."""

_EXACT_QUBITS = 10
"""Beyond this a few state vectors are quicker than the whole operator."""
_UNSETTLED = 1.4
"""An error that changes by a larger factor between two sizes of window is not to be trusted."""
_USUAL_GROWTH = 0.9
"""The ratio of the larger windows' error to the smaller's, assumed until one is measured."""
_REMEASURED_BEYOND = 4
"""The larger windows are run again once a method's error has changed by this factor."""
_CLEAR_OF_FLOOR = 10
"""An error must be this many times its floor for the ratio between two sizes to be measured."""
_ROUGH_WINDOWS = 4
"""The most windows of a rough error. More would follow disorder better, but slow a search."""
_THREADED_ABOVE_QUBITS = 8
"""Windows up to this size are too quick to gain from threads."""


@dataclasses.dataclass
class Window:
    """A piece of the system, and how many times it counts."""

    qubits: tuple[int, ...]
    engine: SectorEngine | HalfFilling | SampledEngine
    weight: float


class Windows:
    """Windows of at most `qubits` qubits that cover the system; identical ones count once."""

    def __init__(self, partition: Partition, time: float, qubits: int) -> None:
        self.qubits = qubits
        distinct: dict[object, Window] = {}
        for members, weight in cover(partition, qubits):
            piece = partition.restricted(members)
            key = (piece.hamiltonian, tuple(tuple(part) for part in piece.parts))
            if key not in distinct:
                distinct[key] = Window(tuple(members), _engine(piece, time), 0.0)
            distinct[key].weight += weight
        self.windows = list(distinct.values())

    def total(self, build: Build, metric: str, most: int | None = None) -> np.ndarray:
        """Return the system's extensive error and its floor, as an array of two.

        With `most`, only so many evenly spaced windows are run, and stand for all.
        """
        windows = self.windows
        if most is not None and len(windows) > most:
            windows = [windows[(2 * k + 1) * len(windows) // (2 * most)] for k in range(most)]
        weights = np.array([window.weight for window in windows])
        weights *= sum(window.weight for window in self.windows) / weights.sum()
        return weights @ measured(
            windows, build, metric, in_parallel=self.qubits > _THREADED_ABOVE_QUBITS
        )


def measured(
    windows: Sequence[Window], build: Build, metric: str, *, in_parallel: bool
) -> np.ndarray:
    """Return a row for each window: its extensive error, and the floor of that."""
    jobs = [functools.partial(w.engine.error, build(w.qubits), metric) for w in windows]
    errors = in_threads(jobs, wanted=in_parallel)
    return np.array([(extensive(error.value, metric), error.floor) for error in errors])


def _engine(piece: Partition, time: float) -> SectorEngine | HalfFilling | SampledEngine:
    """Return the engine that measures the error of one window."""
    if piece.bare_hops:
        return HalfFilling(piece, time)
    exact = piece.hamiltonian.num_qubits <= _EXACT_QUBITS
    return (SectorEngine if exact else SampledEngine)(piece.hamiltonian, time)


class Estimator:
    """Estimates the error of a local model from windows of two sizes, leaning to the high side.

    The *growth* is the ratio of the error from the larger windows to that from the smaller. It
    hardly depends on the step count, so the larger windows are run once for each method, and again
    only if the error has moved far. Where the error grows with the window, it is taken to grow as
    much again.

    Args:
        partition: H0 and the parts of the whole system.
        time: The evolution time.
        metric: "spectral" or "infidelity".
        target: A circuit that misses this error on the smaller windows is spared the larger.
        sample: For circuits that call for unusually large windows: the two sizes, and how many
            windows of each can be afforded.
    """

    def __init__(
        self,
        partition: Partition,
        time: float,
        metric: str,
        target: float | None = None,
        sample: tuple[tuple[int, int], int] | None = None,
    ) -> None:
        self._metric, self._latest_growth = metric, _USUAL_GROWTH
        self._target = math.inf if target is None else target
        self._sizes = sample[0] if sample else _window_sizes(partition)
        self._most = sample[1] if sample else None
        self._windows = functools.cache(functools.partial(Windows, partition, time))
        self._rough = self._windows(8 if partition.paired_sites else 6)
        self._growth: dict[Hashable, tuple[float, float]] = {}

    def rough(self, build: Build) -> Accuracy:
        """Return a quick error from a few small windows, which is good enough for ranking."""
        return self._accuracy(
            self._rough.total(build, self._metric, most=_ROUGH_WINDOWS), self._rough.qubits
        )

    def error(self, method: Hashable, build: Build) -> Accuracy:
        """Return the estimated error of a circuit of `method`."""
        small, large = map(self._windows, self._sizes)
        total = small.total(build, self._metric, self._most)
        measured_at, growth = self._growth.get(method, (math.nan, 1.0))
        growth_is_known = (
            measured_at / _REMEASURED_BEYOND < total[0] < measured_at * _REMEASURED_BEYOND
        )
        if not growth_is_known and total[0] > _CLEAR_OF_FLOOR * total[1]:
            provisional = self._accuracy(total * self._factor(self._latest_growth), small.qubits)
            if provisional.value > self._target:
                return provisional
            larger = large.total(build, self._metric, self._most)
            growth = self._latest_growth = float(larger[0] / total[0])
            self._growth[method] = (total[0], growth)
        return self._accuracy(total * self._factor(growth), large.qubits)

    def _factor(self, growth: float) -> float:
        """Return the factor on the smaller windows' error: margin, growth and further growth."""
        return MARGINS["local"][self._metric] * growth * min(max(1.0, growth), _UNSETTLED)

    def warning(self, method: Hashable) -> str | None:
        """Return a warning if the method's error differs much between the two sizes of window."""
        growth = self._growth.get(method, (0.0, 1.0))[1]
        if 1 / _UNSETTLED < growth < _UNSETTLED:
            return None
        return (
            f"the error estimate has not settled: it changes by a factor {growth:.2f} between "
            f"windows of {self._sizes[0]} and {self._sizes[1]} qubits; ask for a smaller error, "
            "check a smaller system with verify, or pass certified=True"
        )

    def _accuracy(self, total: np.ndarray, qubits: int) -> Accuracy:
        value, engine = intensive(float(total[0]), self._metric), f"windows of {qubits} qubits"
        return Accuracy(value, "estimate", self._metric, engine, float(total[1]))


def _window_sizes(partition: Partition) -> tuple[int, int]:
    """Return the qubits of the smaller windows and of the larger.

    They are the largest that are quick: rectangles on a grid, and smaller ones if H is driven or
    has no symmetry to use.
    """
    hamiltonian = partition.hamiltonian
    if partition.bare_hops:
        return (12, 18) if partition.paired_sites else (9, 16)
    degree = max(map(len, graphs.adjacency(hamiltonian.bonds).values()), default=0)
    if not partition.paired_sites and degree > 2:
        return 6, 9
    if hamiltonian.drives is not None:
        return 6, 8
    return (8, 10) if pauli.keep_parity(hamiltonian.terms) else (7, 9)


def extensive(value: float, metric: str) -> float:
    """Return the form of an error that adds up over distant pieces of a system."""
    if metric == "spectral":
        return 2 * math.asin(min(1.0, value / 2))
    return -math.log1p(-min(value, 1 - 1e-15))


def intensive(total: float, metric: str) -> float:
    """Return the error in the metric, given its extensive form. This inverts `extensive`."""
    return 2 * math.sin(min(math.pi, total) / 2) if metric == "spectral" else -math.expm1(-total)
