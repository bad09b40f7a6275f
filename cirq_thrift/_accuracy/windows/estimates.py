"""The error of a circuit from windows alone, with what they have not computed.

    worst state, or a mean over states      `sums` over windows, as operators
    infidelity of the initial state         `sums` over windows, from that state
    observables                             `light_cones`

The last two hold only where the windows know the state. A *cautious* estimate adds what could
happen where they do not, from the spectral errors e of the smallest windows, which hold for any
state:

- Where the means of witnesses may be off by c, the state is another with a probability of c / 2. A
  string may then be off by 2 e, for the largest e that can influence it, and a window may add its e
  squared to the infidelity.
- Where nothing is known, a string may be off by twice the sum of all e that can influence it. The
  infidelity may be the square of the sum.

A light cone also misses the errors that arise beyond it. They show as a change of a string's error
from a smaller light cone. A multiple of that change is added in place of what the unknown state
adds, if it is larger.

The error of an echo is at most twice that of its evolution, within the reach of its butterfly.
"""

from __future__ import annotations

import functools
import math
from typing import Literal

import numpy as np

from cirq_thrift._accuracy.questions import Finding, Question, Recipe
from cirq_thrift._accuracy.result import (
    OBSERVABLES,
    Accuracy,
    extensive,
    in_metric,
    intensive,
    times,
)
from cirq_thrift._accuracy.windows import choosing, unknown_state
from cirq_thrift._accuracy.windows.light_cones import LightCones, window_sizes
from cirq_thrift._accuracy.windows.running import Pieces, require_fit
from cirq_thrift._accuracy.windows.strings import ClassifiedStrings
from cirq_thrift._accuracy.windows.sums import Sum, WindowSums
from cirq_thrift._accuracy.windows.tuned_chains import ChainEstimator
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._layout.layout import Layout
from cirq_thrift._methods.method import Method
from cirq_thrift._simulation.interface import OutOfReach

Effort = Literal["rough", "final", "hurried"]
"""A few small windows, to rank by; all windows, of two sizes; or the smallest, for any state."""

_FOR_ANY_STATE = "the smallest windows, for any state"
_CHANGE_TO_COME = 3
"""How far a string's error may still be off, as a multiple of its change between two sizes of light
cone. It is the least whole number that leaves no estimate below the truth in the section
`light_cones` of tools/validate_lattices.py, where the closest is 6% above."""


def estimates_for(question: Question, layout: Layout) -> OfStates | OfObservables:
    """Return what estimates the errors of this layout, or raise `OutOfReach` if H is not local."""
    pieces = Pieces(question, layout)
    return OfObservables(pieces) if question.metric == OBSERVABLES else OfStates(pieces)


class _Estimates:
    """What both kinds of estimate know: how far errors reach, and what holds for any state."""

    def __init__(self, pieces: Pieces) -> None:
        self._pieces, self._question = pieces, pieces.question
        self._spectral = WindowSums(pieces, "spectral")
        self._halves = 2 if pieces.question.butterfly else 1

    @functools.cached_property
    def _influence(self) -> np.ndarray:
        return unknown_state.influence(self._pieces.partition.hamiltonian, self._question.time)

    def _influence_on(self, string: pauli.String) -> np.ndarray:
        """Return how much each qubit can influence a string."""
        return np.minimum(1.0, self._influence[sorted(self._pieces.acted_on(string))].sum(axis=0))

    def _of_any_state(self, recipe: Recipe, effort: Effort) -> Sum:
        """Return the spectral errors of the smallest windows."""
        return (self._spectral.rough if effort == "rough" else self._spectral.smallest)(recipe)


class OfStates(_Estimates):
    """Estimates the spectral error or the infidelity."""

    def __init__(self, pieces: Pieces) -> None:
        super().__init__(pieces)
        question = pieces.question
        self._sums = WindowSums(pieces, question.metric, of_state=question.state is not None)
        self._tuned_chain = functools.cache(lambda: ChainEstimator(pieces.partition, question))

    def error(self, recipe: Recipe, effort: Effort, *, cautious: bool) -> Finding:
        """Return the estimated error of a recipe's circuit."""
        question, metric = self._question, self._question.metric
        if recipe.method.unit_time is not None and question.state is None:
            return self._of_tuned_chain(recipe, recipe.method.unit_time)
        if effort == "hurried" and question.state is not None:
            value = min(1.0, self._uncomputed(recipe, effort))
            return Finding(Accuracy(value, "estimate", metric, _FOR_ANY_STATE, confirmed=False))
        if effort == "final":
            target = None if cautious or question.butterfly else question.target
            found = self._sums.final(recipe, extensive(target, metric) if target else math.inf)
        else:
            found = (self._sums.rough if effort == "rough" else self._sums.smallest)(recipe)
        value = intensive(float(found.shares @ self._counted(found)), metric)
        name = f"windows of {found.qubits} qubits"
        accuracy = Accuracy(value, "estimate", metric, name, found.floor, confirmed=False)
        accuracy = self._for_the_echo(times(accuracy, found.growth, "the growth with the window"))
        margin = "long range" if choosing.is_long_range(self._pieces.partition) else "local"
        margins = {"rough": None, "final": margin, "hurried": "smallest windows"}
        is_open = question.state is not None and cautious
        return Finding(
            accuracy, margins[effort], self._uncomputed(recipe, effort) if is_open else 0
        )

    def _counted(self, found: Sum) -> np.ndarray:
        """Return how much each window counts: in an echo, as far as the butterfly reaches it."""
        if not self._question.butterfly:
            return np.ones(len(found.windows))
        return _by_window(found, self._influence_on(self._question.butterfly))

    def _for_the_echo(self, accuracy: Accuracy) -> Accuracy:
        return times(accuracy, in_metric(self._halves, accuracy.metric), "both halves of the echo")

    @functools.cached_property
    def _unknown(self) -> unknown_state.Unknown:
        return unknown_state.unknown_state(self._pieces)

    def _uncomputed(self, recipe: Recipe, effort: Effort) -> float:
        """Return the infidelity that the unknown part of the state may add."""
        found = self._of_any_state(recipe, effort)
        phases = self._halves * found.shares * self._counted(found)
        if effort == "hurried" or self._unknown.is_unprepared.any():
            return float(phases.sum() ** 2)
        # The way back of an echo begins from a state that no window has computed.
        share = 1.0 if self._question.butterfly else found.qubits * self._unknown.change.max() / 2
        return float(min(1.0, share) * phases @ (self._halves * found.errors))

    def _of_tuned_chain(self, recipe: Recipe, unit_time: float) -> Finding:
        layout, method, steps = recipe
        time = self._question.time
        found = self._tuned_chain().error(
            layout.schedule(method, time, steps),
            lambda qubits: layout.restricted(qubits).schedule(method, time, steps),
            unit_time,
        )
        return found._replace(accuracy=self._for_the_echo(found.accuracy))


class OfObservables(_Estimates):
    """Estimates the errors of the observables, from the readings that `ClassifiedStrings` lists."""

    def __init__(self, pieces: Pieces) -> None:
        super().__init__(pieces)
        assert pieces.question.observables is not None
        self._observables, self._sizes = pieces.question.observables, window_sizes(pieces.partition)
        self._classified = ClassifiedStrings(pieces, self._observables.strings)
        self._strings, centres = (
            [pair[side] for pair in self._classified.readings] for side in (0, 1)
        )
        butterfly = pieces.question.butterfly
        self._cones = functools.cache(
            lambda qubits: LightCones(pieces, self._strings, qubits, butterfly, centres)
        )

    def error(self, recipe: Recipe, effort: Effort, *, cautious: bool) -> Finding:
        """Return the estimated errors of a recipe's circuit."""
        observables, method, strings = self._observables, recipe.method, self._classified
        require_fit(method)
        if method.long_steps and choosing.is_long_range(self._pieces.partition):
            raise OutOfReach("a window in a mean field does not show the error of fitted kicks")
        values, uncertainty, unseen = np.zeros((3, len(observables.strings)))
        name, floor, margin = _FOR_ANY_STATE, 0.0, None
        if effort != "hurried" and strings.readings:
            fewer, more = self._sizes_for(method)
            qubits = fewer if effort == "rough" else more
            small, cones = self._cones(fewer), self._cones(qubits)
            if effort == "rough":
                values, uncertainty = self._of_strings(cones.rough(recipe), cones, small)
            elif cautious:
                read = cones.everywhere(recipe)
                values, uncertainty = self._of_strings(read, cones, small)
                uncertainty += strings.off_centre_uncertainty(read)
                if qubits < self._question.hamiltonian.num_qubits:
                    before, _ = self._of_strings(small.everywhere(recipe), cones, small)
                    unseen = _CHANGE_TO_COME * np.abs(values - before)
            else:
                read = cones.where_largest(recipe, small)
                values, uncertainty = self._of_strings(read, cones, small)
            name, floor, margin = f"light cones of {qubits} qubits", cones.floor, "light cones"
        if cautious or effort == "hurried" or strings.is_too_wide.any():
            found = self._of_any_state(recipe, effort)
            of_state = self._uncomputed(found, cautious=cautious, hurried=effort == "hurried")
            uncertainty += np.maximum(unseen, of_state)
            floor = floor or found.floor
        deviations = observables.weights @ values
        value, floor = float(np.abs(deviations).max()), 2 * observables.norm * floor
        accuracy = Accuracy(value, "estimate", OBSERVABLES, name, floor, confirmed=False)
        uncertainty = abs(observables.weights) @ np.minimum(2.0, uncertainty)
        return Finding(accuracy, margin, uncertainty, deviations)

    def _sizes_for(self, method: Method) -> tuple[int, int]:
        """Return the qubits of the smaller and of the larger light cones."""
        rough, final, wider = self._sizes
        return (final, wider) if method.fitted_to_means else (rough, final)

    def _of_strings(
        self, read: np.ndarray, cones: LightCones, small: LightCones
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each string's signed error and its uncertainty, from the errors of the readings.

        The `cones` say which strings an echo's window cuts, and the `small` ones give exact means.
        """
        strings = self._classified
        values, uncertainty = np.zeros((2, len(self._observables.strings)))
        values[list(strings.held)] = read[list(strings.held.values())]
        if self._question.butterfly:  # Factors outside its window may have any mean.
            is_cut = self._is_cut(cones)
            uncertainty[is_cut], values[is_cut] = np.abs(values[is_cut]), 0
        if strings.distant:
            of_pairs, more = strings.distant_errors(read, small.exact_means())
            values, uncertainty = values + of_pairs, uncertainty + more
        return values, uncertainty

    def _is_cut(self, cones: LightCones) -> np.ndarray:
        """Return for each string whether only some of its factors lie in the echo's window."""
        is_cut = np.zeros(len(self._observables.strings), dtype=bool)
        for k, number in self._classified.held.items():
            qubits = self._pieces.acted_on(self._strings[number])
            is_cut[k] = 0 < len(qubits.intersection(cones.windows[number])) < len(qubits)
        return is_cut

    @functools.cached_property
    def _reach(self) -> np.ndarray:
        """How much an error at each qubit can move each string, with shape (strings, qubits)."""
        reach = np.array(list(map(self._influence_on, self._observables.strings)))
        if butterfly := self._question.butterfly:  # Errors cancel unless the butterfly meets them.
            is_reached = reach[:, sorted(self._pieces.acted_on(butterfly))].max(axis=1)
            return np.outer(is_reached, self._influence_on(butterfly))
        return reach

    @functools.cached_property
    def _unknown(self) -> tuple[np.ndarray, np.ndarray]:
        """For each string, how far the means that influence it may be off, and whether entirely."""
        pieces, strings = self._pieces, self._observables.strings
        butterfly = self._question.butterfly
        if not self._classified.readings:
            return np.zeros(len(strings)), np.ones(len(strings))
        unknown = unknown_state.unknown_state(pieces, butterfly)
        change = (self._reach * unknown.change).max(axis=1)
        entirely = (self._reach * unknown.is_unprepared).max(axis=1)
        if butterfly and unknown_state.is_entangled(pieces):
            entirely = np.maximum(entirely, self._is_cut(self._cones(self._sizes.final)))
        if not butterfly:  # A string that is no witness may lie nearer to the edge of its window.
            small, large = map(self._cones, self._sizes[:2])
            own = np.abs(large.exact_means() - small.exact_means())
            is_unprepared = unknown_state.unprepared(pieces, self._strings, large.windows)
            for k, number in self._classified.held.items():
                is_whole = len(large.windows[number]) == len(unknown.change)
                change[k] = 0 if is_whole else max(change[k], own[number])
                entirely[k] = max(entirely[k], is_unprepared[number])
        # Each pair of neighbours in a longer string can be off by as much as a witness.
        factors = [max(1, len(pieces.acted_on(string)) / 2) for string in strings]
        return factors * np.minimum(2.0, change), entirely

    def _uncomputed(self, found: Sum, *, cautious: bool, hurried: bool) -> np.ndarray:
        """Return the error that the unknown part of the state may add to each string."""
        reach = _by_window(found, self._reach)
        change, entirely = self._unknown if cautious and not hurried else (0.0, float(hurried))
        of_worst, of_all = (reach * found.errors).max(axis=1), reach @ found.shares
        entirely = np.maximum(entirely, self._classified.is_too_wide)
        return np.asarray(2 * self._halves * np.maximum(change / 2 * of_worst, entirely * of_all))


def _by_window(found: Sum, by_qubit: np.ndarray) -> np.ndarray:
    """Return the largest number in each window, given one for each qubit along the last axis."""
    return np.stack([by_qubit[..., qubits].max(axis=-1) for qubits, _ in found.windows], axis=-1)
