"""What the analysis asks of the runs of a design, whether they were measured or are forecast.

A circuit is named by the numbers of its runs: the plain one, and then its fold if it has one.
"""

from __future__ import annotations

import abc
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._experiments.design import Design
from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._mitigation import techniques
from cirq_thrift._mitigation.conserved import Conserved
from cirq_thrift._mitigation.local_selection import LocalSelection
from cirq_thrift._noise.light_cones import Products
from cirq_thrift._noise.model import FINE, NoiseModel, Prediction
from cirq_thrift._noise.response import Response

SAMPLES = 4096
"""The shots from which the correlations between products are taken."""
_SHARE_FOR_A_BAR = 0.25
"""With this share of the work, the bars of a Hubbard chain are within 5% of where they settle."""
_USUAL_QUBITS, _MORE_WHEN_SMALL = 48, 4
"""With fewer qubits than the first, each spin gets more work, but at most the second times more."""


class Noise(NamedTuple):
    """What is known of a circuit's noise before any fold is looked at.

    Attributes:
        model: Its model; None if nothing shows any noise.
        scale: The size of the noise, as a multiple of the model's.
        is_calibrated: Whether the model is of a calibration, and not merely of typical noise.
        is_unknown: Whether there surely is noise, of which nothing tells the size.
    """

    model: NoiseModel | None
    scale: float = 1.0
    is_calibrated: bool = True
    is_unknown: bool = False


class Source(abc.ABC):
    """The runs of `design`, which ran on these kinds of `origins`."""

    def __init__(self, design: Design, origins: Iterable[str] = ()) -> None:
        self.design, self.origins = design, list(dict.fromkeys(origins))
        self._misread = techniques.READOUT not in design.techniques

    @abc.abstractmethod
    def noise(self, numbers: Sequence[int], groups: Sequence[Symmetry]) -> Noise:
        """Return the noise of a circuit, whose shots would keep these symmetries without it."""

    @abc.abstractmethod
    def misses(self, number: int, symmetries: Sequence[Symmetry]) -> np.ndarray:
        """Return the `selection.misses` of a run's shots."""

    @abc.abstractmethod
    def estimates(
        self, numbers: Sequence[int], products: Products, selected: Conserved, response: Response
    ) -> list[np.ndarray]:
        """Return what each run of a circuit shows after selection, as estimates with replicas.

        `response` is what the model expects of those.
        """

    @abc.abstractmethod
    def samples(self, number: int, products: Products, means: np.ndarray) -> np.ndarray:
        """Return up to `SAMPLES` shots of a run whose products have these means, in any units."""

    def turns(self, numbers: Sequence[int], products: Products) -> np.ndarray | None:
        """Return what known wrong angles add to the `estimates` of a circuit and of its fold."""
        return None

    def doubts(
        self, numbers: Sequence[int], products: Products, means: np.ndarray, correction: np.ndarray
    ) -> np.ndarray:
        """Return the error of each corrected mean from what went wrong in a circuit's runs."""
        return np.zeros(len(products))

    def predicted(
        self,
        numbers: Sequence[int],
        model: NoiseModel,
        products: Products,
        selected: Conserved,
        wanted: int,
    ) -> Prediction:
        """Return the model's prediction for the products, whose first so many are `wanted`."""
        symmetries, work = (
            [*selected.groups, *selected.checks],
            self._work(is_folded=len(numbers) > 1),
        )
        return model.predicted(
            products, work, misread=self._misread, symmetries=symmetries, wanted=wanted
        )

    def kept(self, numbers: Sequence[int], products: Products, selected: Conserved) -> np.ndarray:
        """Return the share of each run's shots that selection keeps, where it is least."""
        kept = np.array([np.mean(~self.misses(k, selected.groups).any(axis=0)) for k in numbers])
        if selected.checks:
            kept = np.minimum(kept, self._local(numbers, products, selected.checks).kept)
        return kept

    def _work(self, *, is_folded: bool) -> float:
        """Return the work for a prediction, which without a fold serves only for an error bar."""
        if not is_folded:
            return _SHARE_FOR_A_BAR * FINE
        return FINE * float(np.clip(_USUAL_QUBITS / len(self.design.qubits), 1, _MORE_WHEN_SMALL))

    def _local(
        self, numbers: Sequence[int], products: Products, checks: Sequence[Symmetry]
    ) -> LocalSelection:
        distances = self.design.distances(self.design.runs[numbers[0]])
        return LocalSelection(
            products, checks, distances, [self.misses(k, checks) for k in numbers]
        )
