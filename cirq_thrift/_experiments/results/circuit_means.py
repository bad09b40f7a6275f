"""The means of products of spins in one circuit, with the noise removed as far as it can be.

    runs -> post-selection -> correction by a fold -> division by a companion

Each step happens only if the design has what it needs. What the model of noise says is left after
them is the systematic error. Unless post-selection is demanded, it is done only where the model
expects it to lower the errors.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._experiments.design import EVOLUTION, TRAINING, TWIN, Point
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.results.source import Noise, Source
from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._mitigation import companions, correction, outlook, replicas, techniques
from cirq_thrift._mitigation.comparison import DOUBT_OF_SCALE, STALE
from cirq_thrift._mitigation.conserved import Conserved
from cirq_thrift._mitigation.local_selection import LEAST_SHOTS
from cirq_thrift._noise.light_cones import Products
from cirq_thrift._noise.model import Prediction
from cirq_thrift._noise.response import Response

Circuits = dict[str, list[int]]
"""The numbers of the runs of a circuit and of its companion, by their roles."""

_ALWAYS_SELECTING = {techniques.POSTSELECT, techniques.READOUT}
"""With no other techniques than these, post-selection is demanded."""
_CLEARLY_SMALLER = 0.95
"""Selection is left out only if that brings the errors below this share, since it also removes
noise that the model knows nothing of, such as leakage."""
_LEFT_BY_CONSERVATION = 0.5
"""The share of a stale pattern's error that is left once the couplers are fitted to a conserved
number, on a Heisenberg chain of 50. Selected shots cannot be fitted so."""
_DOUBT_OF_SELECTION = 0.15
"""The model's error in what selection changes, as a share of that change. It is about what Cirq's
density matrices show for small Heisenberg chains."""
_AS_CALIBRATED = 1.5
"""Below this scale, selection is decided for the calibration's noise, and so as in a forecast."""


class Means(NamedTuple):
    """What one circuit gave. Products are the last axis of each array.

    Attributes:
        estimate: The means, followed by their replicas.
        bias: The systematic error whose sign is known, relative to the others'.
        doubt: The size of the systematic error whose sign is not.
        turns: The changes by wrong angles: one row if those are known, or else one for each draw.
        kept: The share of the shots that post-selection keeps.
    """

    estimate: np.ndarray
    bias: np.ndarray
    doubt: np.ndarray
    turns: np.ndarray
    kept: float


class _Circuit(NamedTuple):
    """A circuit's runs, the products that are wanted of it, and what is known of its noise.

    The prediction is for the `followed` products, which begin with the wanted ones. With a fold
    they go on to all spins and pairs, to which the noise is fitted.
    """

    numbers: Sequence[int]
    products: Products
    followed: Products
    selected: Conserved
    noise: Noise
    prediction: Prediction

    def response(self, *, selects: bool) -> Response:
        """Return the response of the wanted products."""
        prediction, count = self.prediction, len(self.products)
        return (prediction.selected if selects else prediction.unselected).first(count)

    @property
    def rough_scale(self) -> float:
        """The scale of the noise, or 1 if it is near that."""
        return 1.0 if 1 < self.noise.scale < _AS_CALIBRATED else self.noise.scale

    @property
    def numbers_kept(self) -> list[Symmetry]:
        """The conserved numbers of particles among what could be selected on."""
        return [group for group in self.selected.groups if not group.parity]

    @property
    def doubt_of_selection(self) -> np.ndarray:
        """The error of each selected mean, since the model knows selection only roughly."""
        selected, unselected = (
            self.response(selects=s).at(self.rough_scale)[0] for s in (True, False)
        )
        return np.asarray(_DOUBT_OF_SELECTION * np.abs(selected - unselected))

    def selection_pays(self, shots: np.ndarray, kept: np.ndarray, *, has_companion: bool) -> bool:
        """Return whether the errors are expected to be smaller for these shares of the shots."""
        lengths, is_folded = np.array(list(map(len, self.products))), len(shots) > 1
        left = STALE if has_companion and not is_folded else 1.0
        fitted = _LEFT_BY_CONSERVATION if is_folded and self.numbers_kept else left

        def error(counts: np.ndarray, share_of_pattern: float, *, selects: bool) -> float:
            response = self.response(selects=selects)
            return outlook.expected_error(
                response, self.rough_scale, list(counts), lengths, share_of_pattern
            )

        selected, unselected = (
            error(kept * shots, left, selects=True),
            error(shots, fitted, selects=False),
        )
        doubt = np.mean(self.doubt_of_selection**2) * is_folded
        return bool(unselected >= _CLEARLY_SMALLER * np.sqrt(selected**2 + doubt))

    def shown(self, true: np.ndarray, *, selects: bool) -> np.ndarray:
        """Return what the model expects for these true means, after any correction by a fold."""
        scale = 0 if self.numbers[1:] else self.noise.scale
        return self.response(selects=selects).shown(scale, true)


class CircuitMeans:
    """Finds the means of an experiment's circuits from a `source`."""

    def __init__(self, experiment: Experiment, source: Source) -> None:
        self._experiment, self._source, self._design = experiment, source, source.design
        self._must_select = {*source.design.techniques} <= _ALWAYS_SELECTING

    def of(self, point: Point, circuits: Circuits, products: Products) -> Means:
        """Return the means. They are NaN if a demanded selection leaves under two shots."""
        own, companion = self._circuit(point, circuits[EVOLUTION], products), None
        if TWIN in circuits:
            companion = self._circuit(point, circuits[TWIN], products)
        elif TRAINING in circuits:
            trained = self._design.runs[circuits[TRAINING][0]].true_means or ()
            companion = self._circuit(point, circuits[TRAINING], [tuple(p) for p, _ in trained])
        both = list(filter(None, (own, companion)))
        kept = [self._source.kept(c.numbers, c.products, c.selected) for c in both]
        shots = [np.array([self._design.runs[k].shots for k in c.numbers]) for c in both]
        fewest = min(min(share * count) for share, count in zip(kept, shots))
        selects = not own.selected.is_empty
        if selects and not self._must_select:
            selects = fewest >= LEAST_SHOTS and own.selection_pays(
                shots[0], kept[0], has_companion=bool(companion)
            )
        if selects and round(fewest) < 2:
            unknown = np.full((1 + replicas.REPLICAS, len(products)), np.nan)
            return Means(unknown, unknown[0], unknown[0], unknown[:1], kept[0][0])
        means = self._means(own, companion, selects=selects)
        if selects:
            means = means._replace(kept=kept[0][0])
        if own.noise.is_unknown and companion is None and not own.numbers[1:]:
            return means._replace(doubt=np.full(len(products), np.nan))
        drawn = own.noise.model and own.noise.model.unknown_turns(products)
        turns = own.prediction.turn[: len(products)] if drawn is None else drawn
        return means._replace(turns=means.turns * turns)

    def _circuit(self, point: Point, numbers: Sequence[int], products: Products) -> _Circuit:
        """Return a circuit with the model's prediction. Columns beyond the indices must be 0."""
        run, experiment = self._design.runs[numbers[0]], self._experiment
        basis, is_free = self._design.bases[run.basis], run.role == TRAINING
        conserved = experiment.conserved(point.member, basis, without_interaction=is_free)
        groups, checks = experiment.selected(point.member, basis, without_interaction=is_free)
        spare = [Symmetry((column,), 0, parity=True) for column in range(len(basis), len(run.read))]
        selected = Conserved(groups, [*checks, *spare])
        if run.role == TWIN:
            bits = run.prepared_bits[0].tolist()
            conserved, selected = conserved.at_values_of(bits), selected.at_values_of(bits)
        noise = self._source.noise(numbers, conserved.groups)
        followed = list(products)
        if numbers[1:]:
            small = (itertools.combinations(range(len(basis)), length) for length in (1, 2))
            followed = list(dict.fromkeys(itertools.chain(products, *small)))
        prediction = Prediction.without_noise(len(followed))
        if noise.model is not None:
            prediction = self._source.predicted(
                numbers, noise.model, followed, selected, len(products)
            )
        return _Circuit(numbers, products, followed, selected, noise, prediction)

    def _means(self, own: _Circuit, companion: _Circuit | None, *, selects: bool) -> Means:
        """Return the means, with the share of a turn that they keep in place of the turns."""
        estimate, common, doubt = self._before_companion(own, selects=selects)
        response, scale = own.response(selects=selects), 0 if own.numbers[1:] else own.noise.scale
        surviving = response.at(scale)[1]
        if selects:
            doubt = np.hypot(doubt, own.doubt_of_selection)
        # Where nothing is corrected, the known turn and the damping add up to one bias.
        turn = surviving * own.prediction.turn[: len(doubt)] * (scale > 0)
        bias = estimate[0] - response.true(scale, estimate[0] - turn).clip(-1, 1)
        if own.prediction.turn.any():  # It is now in the bias, or else a fold has removed it.
            surviving = (STALE if own.numbers[1:] else DOUBT_OF_SCALE) * surviving
        if companion and (pooling := self._pooling(companion, own.products)) is not None:
            known, shares = pooling
            measured = self._before_companion(companion, selects=selects)[0] @ shares
            divisors, missing = companions.divisors(measured)
            estimate, common, doubt = estimate / divisors, common / divisors[0], doubt / divisors[0]
            true, surviving = estimate[0].clip(-1, 1), np.ones(len(doubt))
            expected = companion.shown(known, selects=selects) @ shares
            bias = (own.shown(true, selects=selects) / expected - true).clip(-1, 1)
            stale = STALE * (1 - divisors[0]) * true
            doubt = np.sqrt(doubt**2 + missing**2 + stale**2)
        bias = np.copysign(np.hypot(bias, common), bias + common)
        return Means(estimate, bias, doubt, surviving[None], 1.0)

    def _before_companion(
        self, circuit: _Circuit, *, selects: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the estimate after any correction by a fold, and its common and own errors."""
        numbers, count, model = circuit.numbers, len(circuit.products), circuit.noise.model
        products, selected, response = circuit.followed, Conserved(), circuit.prediction.unselected
        if selects:
            products, selected = circuit.products, circuit.selected
            response = circuit.response(selects=True)
        shown = self._source.estimates(numbers, products, selected, response)
        estimate, (common, doubt) = shown[0], np.zeros((2, count))
        if shown[1:]:
            local, is_turned = None, circuit.prediction.turn.any()
            if model is not None and not selects:
                samples = self._source.samples(numbers[0], products, shown[0][0])
                local = correction.Local(model.reach(products), circuit.numbers_kept, samples)
            found = correction.corrected(
                response,
                shown,
                products,
                circuit.noise.scale,
                local,
                is_calibrated=circuit.noise.is_calibrated,
                turns=self._source.turns(numbers, products) if is_turned else None,
            )
            estimate, common, doubt = (each[..., :count] for each in found)
        moved = estimate[0] - shown[0][0, :count]
        others = self._source.doubts(numbers, circuit.products, estimate[0], moved)
        return estimate, common, np.hypot(doubt, others)

    def _pooling(self, companion: _Circuit, products: Products) -> companions.Pooling | None:
        run = self._design.runs[companion.numbers[0]]
        if run.role == TWIN:
            return companions.of_twin(products, run.prepared_bits[0].tolist())
        true_means = np.array([mean for _, mean in run.true_means or ()])
        return companions.of_training(companion.products, true_means, products)
