"""The spectral error or the infidelity of a large system, as a sum over windows.

Both metrics have an *extensive* form, which adds up over distant pieces of a system. The method is
run on the terms within each window, and the extensive errors are added:

    system     o - o - o - o - o - o - o - o
    windows    [----- e_1 -----]
                       [----- e_2 -----]          total = w_1 e_1 + w_2 e_2 + w_3 e_3
                           [----- e_3 -----]

The weights w come from `choosing.cover`. Windows of a second, larger size show what the first miss.
The *growth* is the ratio of the two totals.

No window holds all couplings of long range. Let c_i be the total strength of those on qubit i. A
window's error is multiplied by the sum of c_i^k over its qubits, and divided by the same sum for
the couplings within it. The exponent k is the one at which the two sizes of window agree.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy.questions import Recipe
from cirq_thrift._accuracy.result import extensive
from cirq_thrift._accuracy.windows import choosing
from cirq_thrift._accuracy.windows.choosing import Window
from cirq_thrift._accuracy.windows.running import Piece, Pieces
from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._methods.method import Method

_UNSETTLED = 1.4
"""A growth beyond this factor shows errors that are wider than the windows, as in resonances."""
_USUAL_GROWTH = 0.9
"""The growth that is assumed until one has been measured."""
_REMEASURED_BEYOND = 4
"""The larger windows are run again once a method's error has changed by this factor."""
_CLEAR_OF_FLOOR = 10
"""An error must be this many times its floor for its growth to be measured."""
_ROUGH_WINDOWS = 4
"""The most windows that a rough sum runs. More would follow disorder better, but slow a search."""
_DENSE_WINDOWS = 3
"""How many of the larger windows of long range are run. Each has a gate on every pair."""
_FOR_TUNED_SPINS = {"spectral": ((12, 14), 3), "infidelity": ((12, 16), 4)}
"""The two sizes of window for shared angles, which must be larger than those that tuned them, and
how many of each size are run."""
_EXPONENTS = np.linspace(1, 12, 221)
"""The exponents k that are tried. A nested commutator holds at least one coupling, and no
formula's leading one holds more than twelve."""
_USUAL_EXPONENT = 2.0
"""The exponent that is assumed where only one size of window has been run."""
_FAR = 5
"""Beyond this factor on a window's error, k is rounded up. The error is a polynomial in the
couplings, whose highest power then rules."""


class Sum(NamedTuple):
    """The extensive errors of windows that cover a system.

    Attributes:
        errors: That of each window, with its factor for couplings of long range.
        floor: What rounding alone can make of their total.
        growth: The factor that larger windows call for.
        qubits: The size of the largest windows that were run.
    """

    windows: list[Window]
    errors: np.ndarray
    floor: float
    qubits: int
    growth: float = 1.0

    @property
    def shares(self) -> np.ndarray:
        """What each window adds to the total, before the growth.

        A weight spreads an error evenly over its window, but that of an impurity may lie where no
        other window holds it. So what the worst window has above the median counts at least once.
        """
        weights = np.array([window.weight for window in self.windows])
        shares, worst = weights * self.errors, self.errors.argmax()
        excess = np.maximum(0.0, self.errors - np.median(self.errors))
        shares[worst] += max(0.0, excess[worst] - weights @ excess)
        return np.asarray(shares)


class WindowSums:
    """Adds up one metric over windows: as operators or, if `of_state`, from the initial state."""

    def __init__(self, pieces: Pieces, metric: str, *, of_state: bool = False) -> None:
        self._pieces, self._metric, self._of_state = pieces, metric, of_state
        partition = pieces.partition
        self._strengths = (
            choosing.couplings(partition) if choosing.is_long_range(partition) else None
        )
        self._cover = functools.cache(functools.partial(choosing.cover, partition))
        self._smallest = 8 if partition.paired_sites else 6
        self._cover(self._smallest)  # It refuses what is not local.
        self._measured: dict[Method, tuple[float, float, float]] = {}
        self._latest_growth, self._latest_exponent = _USUAL_GROWTH, _USUAL_EXPONENT
        self._run = functools.cache(self._run_windows)

    def rough(self, recipe: Recipe) -> Sum:
        """Return the sum from a few of the smallest windows, which is good enough for ranking."""
        most = _ROUGH_WINDOWS if self._strengths is None else 1
        return self._extended(self._run(recipe, self._smallest, most), _USUAL_EXPONENT)

    def smallest(self, recipe: Recipe) -> Sum:
        """Return the sum from all of the smallest windows, which is the quickest to see every term.

        With a long range, the exponent is the highest that the method's leading error can have.
        """
        exponent = recipe.method.order + 1 if recipe.method.order else _USUAL_EXPONENT
        return self._extended(self._run(recipe, self._smallest, None), exponent)

    def final(self, recipe: Recipe, target: float = math.inf) -> Sum:
        """Return the sum from windows of two sizes.

        The growth hardly depends on the steps. So the larger windows are run once for each method,
        and again only if its error has moved far. They are not run for a circuit that is expected
        to exceed the extensive error `target`.
        """
        (smaller, larger), most = self._sizes(recipe.method)
        small = self._run(recipe, smaller, None if smaller == self._smallest else most)
        total = small.shares.sum()
        measured_at, growth, exponent = self._measured.get(recipe.method, (math.nan, 1.0, 1.0))
        is_known = measured_at / _REMEASURED_BEYOND < total < measured_at * _REMEASURED_BEYOND
        if not is_known and total > _CLEAR_OF_FLOOR * small.floor:
            expected = self._extended(small, self._latest_exponent)
            if self._latest_growth * expected.shares.sum() > target:
                return expected._replace(growth=self._latest_growth)
            growth, exponent = self._compared(small, self._run(recipe, larger, most))
            self._measured[recipe.method] = total, growth, exponent
            self._latest_growth, self._latest_exponent = min(growth, _UNSETTLED), exponent
        return self._extended(small, exponent)._replace(qubits=larger, growth=growth)

    def _compared(self, small: Sum, large: Sum) -> tuple[float, float]:
        """Return the growth from the smaller windows to the whole system, and the exponent k.

        An error that grows with the window is taken to grow as much again. If it has not settled,
        it is taken to grow as a power of the size, all the way to the whole system.
        """

        def ratio(exponent: float) -> float:
            totals = [self._extended(each, exponent).shares.sum() for each in (small, large)]
            return float(totals[1] / totals[0])

        exponent = 1.0
        if self._strengths is not None:
            exponent = float(min(_EXPONENTS, key=lambda k: abs(ratio(k) - 1)))
        growth, size = max(1 / _UNSETTLED, ratio(exponent)), self._pieces.question.hamiltonian
        further = 1.0
        if growth > _UNSETTLED:
            further = math.log(size.num_qubits / large.qubits) / math.log(
                large.qubits / small.qubits
            )
        if self._extended(large, exponent).errors.sum() > _FAR * large.errors.sum():
            exponent = math.ceil(exponent)
        return growth * max(1.0, growth) ** max(1.0, further), exponent

    def _extended(self, found: Sum, exponent: float) -> Sum:
        """Return the sum with the factor for couplings of long range on each window's error."""
        if self._strengths is None:
            return found
        factors = []
        for qubits, _ in found.windows:
            rows = self._strengths[list(qubits)]
            whole, within = (
                (part.sum(axis=1) ** exponent).sum() for part in (rows, rows[:, qubits])
            )
            factors.append(whole / within if within else 1.0)
        return found._replace(errors=found.errors * factors, floor=found.floor * max(factors))

    def _run_windows(self, recipe: Recipe, qubits: int, most: int | None) -> Sum:
        """Return the errors of the windows of one size, of which at most `most` are run.

        Those are picked at even steps through the sum of the `_guesses`, and the others are taken
        to err in the same proportion to their guess.
        """
        windows = self._cover(qubits)
        pieces = [self._piece(window.qubits) for window in windows]
        picked, guesses = np.arange(len(windows)), np.ones(len(windows))
        if most is not None and len(set(pieces)) > most:
            guesses = self._guesses(recipe, qubits)
            running = np.cumsum(guesses * [window.weight for window in windows])
            picked = np.searchsorted(running, (np.arange(most) + 0.5) / most * running[-1])
        found = self._pieces.run(
            [pieces[k] for k in picked],
            recipe,
            lambda piece, schedule: piece.engine.error(schedule, self._metric),
        )
        measured = [extensive(error.value, self._metric) for error in found]
        errors = guesses * np.mean(measured / guesses[picked])
        errors[picked] = measured
        floor = sum(window.weight for window in windows) * np.mean([error.floor for error in found])
        return Sum(windows, errors, float(floor), qubits)

    def _guesses(self, recipe: Recipe, qubits: int) -> np.ndarray:
        """Return numbers in proportion to the errors that the windows of one size may have.

        Larger windows go by the errors of the smallest, and those by the strength of their terms.
        """
        if qubits == self._smallest:
            return self._strength_guesses
        small, on_qubit = (
            self.smallest(recipe),
            np.zeros(self._pieces.question.hamiltonian.num_qubits),
        )
        for window, share in zip(small.windows, small.shares):
            on_qubit[list(window.qubits)] += share + small.floor
        return np.array([on_qubit[list(window.qubits)].sum() for window in self._cover(qubits)])

    @functools.cached_property
    def _strength_guesses(self) -> np.ndarray:
        """The cube of each smallest window's total strength, as in a second-order error."""
        strongest, guesses = self._pieces.partition.hamiltonian.strongest, []
        for window in self._cover(self._smallest):
            terms = self._piece(window.qubits).layout.partition.hamiltonian.terms
            guesses.append((np.abs(list(terms.values())).sum() / strongest) ** 3)
        return np.maximum(guesses, np.finfo(float).eps)

    def _piece(self, qubits: tuple[int, ...]) -> Piece:
        if self._of_state:
            return self._pieces.of_state(qubits, ())
        return self._pieces.of_operator(qubits)

    def _sizes(self, method: Method) -> tuple[tuple[int, int], int | None]:
        """Return the qubits of the smaller and the larger windows, and how many of each are run.

        Those of the smallest size are always all run, so that every term is seen.
        They are the largest that are quick: rectangles on a grid, and smaller ones if H is driven
        or has no symmetry to use.
        """
        partition = self._pieces.partition
        hamiltonian = partition.hamiltonian
        degree = max(map(len, graphs.adjacency(hamiltonian.bonds).values()), default=0)
        has_parity = hamiltonian.drives is None and pauli.keep_parity(hamiltonian.terms)
        if partition.bare_hops:
            return ((12, 18) if partition.paired_sites else (9, 16)), None
        if self._strengths is not None:
            sizes = (6, 9) if has_parity else (6, 8)
            return ((8, 12), None) if self._of_state else (sizes, _DENSE_WINDOWS)
        if not method.stepped:
            return _FOR_TUNED_SPINS[self._metric]
        if self._of_state:
            return (10, 16), None
        if not partition.paired_sites and degree > 2:
            return (6, 9), None
        if hamiltonian.drives is not None:
            return (6, 8), None
        return ((8, 10) if has_parity else (7, 9)), None
