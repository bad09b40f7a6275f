"""The runs of a design as the model of noise expects them, for a forecast.

Each run shows exactly the model's means, with the errors that its shots, its twirls and the
measurement of the readout would leave. The analysis then treats it like a measured one.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from cirq_thrift._experiments.design import READOUT, Design, Run
from cirq_thrift._experiments.results.source import SAMPLES, Noise, Source
from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._hardware.circuit_noise import CircuitNoise
from cirq_thrift._mitigation import outlook, replicas, techniques
from cirq_thrift._mitigation.conserved import Conserved
from cirq_thrift._mitigation.folding import SCALE
from cirq_thrift._noise.light_cones import Products
from cirq_thrift._noise.model import FINE, NoiseModel, Prediction
from cirq_thrift._noise.response import Response

_MOST_SHOTS_DRAWN = 2**16
"""The most random shots from which the share that selection keeps is found."""
_LEAST_VARIANCE = 1e-9
_CIRCUITS_AT_ONCE = 2
"""A circuit and its companion, whose models are kept while they are analysed."""


class ExpectedMeans(Source):
    """The runs of a design, whose circuits have this `noise`."""

    def __init__(
        self, design: Design, noise: Mapping[int, CircuitNoise], rng: np.random.Generator
    ) -> None:
        super().__init__(design)
        self._noise, self._rng = noise, rng
        self._model = functools.lru_cache(_CIRCUITS_AT_ONCE)(self._built)
        self._rate_errors = rng.normal(size=(replicas.REPLICAS, 2, len(design.qubits)))
        self._turns: dict[int, np.ndarray] = {}
        self._raw_bias: dict[tuple[int, tuple[int, ...]], float] = {}

    def raw_bias(self, number: int, products: Products) -> list[float]:
        """Return the bias by noise in a plain run. The analysis has usually found it already."""
        if missing := [product for product in products if (number, product) not in self._raw_bias]:
            self.predicted([number], self._model_of(number), missing, Conserved(), len(missing))
        return [self._raw_bias[number, product] for product in products]

    def noise(self, numbers: Sequence[int], groups: Sequence[Symmetry]) -> Noise:
        """Return the noise of a circuit, which is just the calibration's."""
        return Noise(self._model_of(numbers[0]))

    def misses(self, number: int, symmetries: Sequence[Symmetry]) -> np.ndarray:
        """Return the misses of random shots."""
        run = self.design.runs[number]
        violations = self._model_of(number).violations(symmetries)
        rng = np.random.default_rng(number)
        return violations.misses(SCALE if run.folded else 1, _MOST_SHOTS_DRAWN, rng)

    def predicted(
        self,
        numbers: Sequence[int],
        model: NoiseModel,
        products: Products,
        selected: Conserved,
        wanted: int,
    ) -> Prediction:
        """Return the model's prediction, and note the raw bias."""
        prediction = super().predicted(numbers, model, products, selected, wanted)
        bias = prediction.raw - prediction.unselected.ideal
        self._turns[numbers[0]] = prediction.turn
        self._raw_bias |= {(numbers[0], product): each for product, each in zip(products, bias)}
        return prediction

    def estimates(
        self, numbers: Sequence[int], products: Products, selected: Conserved, response: Response
    ) -> list[np.ndarray]:
        """Return the model's means for each run, with their expected errors as replicas."""
        estimates, first = [], self.design.runs[numbers[0]]
        spread = None
        if self.design.is_twirled(first):
            spread = self._model_of(numbers[0]).spread_of_twirls(outlook.sample_of(products))
        for number, kept in zip(numbers, self.kept(numbers, products, selected)):
            run = self.design.runs[number]
            scale = SCALE if run.folded else 1
            means, slopes = response.at(scale)
            if len(numbers) == 1:  # With a fold the turn is subtracted again, and so is left out.
                means = (means + slopes * self._turns[number][: len(products)]).clip(-1, 1)
            # A misread bit passes a group's selection only if another error hides it.
            misread = 1 - kept if selected.groups else 1.0
            errors = self._shot_noise(run, products, means, misread) / np.sqrt(kept * run.shots)
            if spread is not None:
                of_twirls = scale * outlook.variance_of_twirls(spread, np.array(run.twirls))
                errors += replicas.with_errors(np.sqrt(of_twirls) * slopes, self._rng)
            if not self._misread:
                errors[1:] += misread * self._of_readout_rates(run, products, means)
            estimates.append(means + errors)
        return estimates

    def samples(self, number: int, products: Products, means: np.ndarray) -> np.ndarray:
        """Return random errors of single shots, of shape (shots, products)."""
        run = self.design.runs[number]
        draws = range(math.ceil(min(SAMPLES, run.shots) / replicas.REPLICAS))
        errors = [self._shot_noise(run, products, means, 1.0)[1:].astype(np.float32) for _ in draws]
        return np.vstack(errors)[: run.shots]

    def _work(self, *, is_folded: bool) -> float:
        return max(2 * FINE, super()._work(is_folded=True))

    def _shot_noise(
        self, run: Run, products: Products, means: np.ndarray, misread: float
    ) -> np.ndarray:
        """Return the errors of one shot, as an estimate of zeros, with this share of misreads.

        Single spins have their covariances. A pair of them has its regression on both, and a rest
        that is correlated with other pairs' as it is for normal variables. Any other product is
        independent.
        """
        squares = np.ones(len(products))
        if not self._misread:
            contrasts = 1 - misread * self._misreads(run).sum(axis=0)
            squares = np.array([contrasts[list(product)].prod() ** -2 for product in products])
        variances = (squares - means**2).clip(0) + _LEAST_VARIANCE
        errors = replicas.with_errors(np.sqrt(variances), self._rng)
        singles = [k for k, product in enumerate(products) if len(product) == 1]
        place = {products[k][0]: number for number, k in enumerate(singles)}
        pairs = [k for k, p in enumerate(products) if len(p) == 2 and set(p) <= place.keys()]
        if not pairs:
            return errors
        a, b = np.array([[place[spin] for spin in products[k]] for k in pairs]).T
        spins, of_pairs, covariance = means[singles], means[pairs], np.diag(variances[singles])
        covariance[a, b] = covariance[b, a] = of_pairs - spins[a] * spins[b]
        values, vectors = np.linalg.eigh(covariance)
        root = vectors * np.sqrt(values.clip(_LEAST_VARIANCE))
        covariance, draws = root @ root.T, self._rng.normal(size=(replicas.REPLICAS, *root.shape))
        of_spins = replicas.with_errors(np.ones(len(root)), self._rng)[1:] @ root.T
        both = np.transpose([a, b])
        with_spins = spins[both[:, ::-1]] - of_pairs[:, None] * spins[both]
        inverses = np.linalg.pinv(covariance[both[:, :, None], both[:, None]], hermitian=True)
        slopes = np.einsum("pij,pj->pi", inverses, with_spins)
        rest = (root @ (draws + draws.swapaxes(1, 2)) @ root.T)[:, a, b]
        left = (variances[pairs] - (slopes * with_spins).sum(axis=1)).clip(0)
        errors[1:, singles] = of_spins
        errors[1:, pairs] = (of_spins[:, both] * slopes).sum(axis=2)
        errors[1:, pairs] += rest * np.sqrt(left / (rest**2).sum(axis=0))
        return np.asarray(errors * np.sqrt(variances / replicas.variances(errors)))

    def _of_readout_rates(self, run: Run, products: Products, means: np.ndarray) -> np.ndarray:
        """Return the replicas' errors from the measured readout rates, which all runs share.

        A run pools the opening readout with those of its own and all earlier times.
        """
        readouts = (each for each in self.design.runs if each.role == READOUT)
        shots = sum(r.shots for r in readouts if (r.point or 0) <= (run.point or 0)) / 2
        sizes = np.sqrt((self._misreads(run) + 0.5 / shots) / shots / replicas.REPLICAS)
        of_zero, of_one = (self._rate_errors[:, :, run.read] * sizes).swapaxes(0, 1)
        mean_of = dict(zip(products, means)) | {(): 1.0}
        errors = np.zeros((replicas.REPLICAS, len(products)))
        for column, product in enumerate(products):
            for k, spin in enumerate(product):
                of_others = mean_of.get(product[:k] + product[k + 1 :], 0.0)
                errors[:, column] += (means[column] + of_others) * of_zero[:, spin]
                errors[:, column] += (means[column] - of_others) * of_one[:, spin]
        return errors

    def _misreads(self, run: Run) -> np.ndarray:
        """Return the chances of misreading a zero (row 0) and a one (row 1) in each column."""
        return np.transpose(self._noise[run.circuit].misreads)[:, run.read]

    def _model_of(self, number: int) -> NoiseModel:
        run = self.design.runs[number]
        return self._model(run.circuit, techniques.TWIRL in self.design.techniques)

    def _built(self, circuit: int, twirled: bool) -> NoiseModel:
        design = self.design
        return NoiseModel(
            design.circuits[circuit], design.qubits, self._noise[circuit], twirled=twirled
        )
