"""From raw shots to values, their statistical errors and their systematic ones."""

from __future__ import annotations

import collections
import math
from typing import NamedTuple

import numpy as np

from cirq_thrift._experiments.design import Design
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.record import Record
from cirq_thrift._mitigation import direct, replicas, systematic, zero_noise
from cirq_thrift._mitigation.estimation import BLIND, Estimator, Products, Readout
from cirq_thrift._mitigation.selection import Selection
from cirq_thrift._runtime import warn

_REDRAWS = 16
"""Of the readout rates, to see their share of the error."""


class Values(NamedTuple):
    """The columns of the table for one time."""

    value: np.ndarray
    stderr: np.ndarray
    kept: float
    systematic: np.ndarray


def measured_readout(experiment: Experiment, design: Design, record: Record) -> Readout | None:
    """The readout errors of every qubit, if they were asked for."""
    if design.runs[0].point is not None:
        return None
    flips = np.array([(record.shots(bit)[0] != bit).mean(axis=0) for bit in (0, 1)])
    if (total := flips.sum(axis=0)).max() > BLIND:
        problem = (
            f"readout must tell 0 from 1, but index {total.argmax()} is misread "
            f"{50 * total.max():.0f}% of the time"
        )
        if not experiment.mitigated:
            raise ValueError(f"{problem}; avoid that qubit or use more repetitions")
        warn(f"{problem}; such qubits are left uncorrected and mean little, so avoid them")
    return Readout(np.where(total > BLIND, 0, flips), design.runs[0].repetitions)


class Analysis:
    """Of a complete record. `rng` redraws the readout rates, and signs the replicas."""

    def __init__(
        self,
        experiment: Experiment,
        design: Design,
        record: Record,
        readout: Readout | None,
        rng: np.random.Generator,
    ) -> None:
        self._experiment, self._design, self._record = experiment, design, record
        self._readout, self._rng, self._flips = readout, rng, None
        if experiment.mitigated and readout is not None:
            self._flips = np.array([readout.flips, *readout.redrawn(_REDRAWS, rng)])
        self._products = [tuple(q for q, _ in string) for string in experiment.wanted.strings]
        self._runs: dict[int | None, dict[int, list[int]]] = collections.defaultdict(dict)
        for number, run in enumerate(design.runs):
            self._runs[run.point].setdefault(run.circuit, []).append(number)

    def at(self, number: int) -> Values:
        """The values at the time of this number."""
        experiment, point = self._experiment, self._design.points[number]
        wanted, count = experiment.wanted, len(self._products)
        estimate, (bias, lost) = np.zeros((1 + replicas.REPLICAS, count)), np.zeros((2, count))
        (variances, turned), kept = np.zeros((2, len(wanted.listed))), 1.0
        for numbers in self._runs[number].values():
            run, shots = self._design.runs[numbers[0]], self._flat(numbers[0])
            basis = experiment.bases[run.basis]
            columns, readout = basis.columns, self._readout and self._readout.on(run.read)
            products, sums = [self._products[k] for k in columns], wanted.weights[:, columns]
            lengths = np.array(list(map(len, products)))
            selection = Selection(list(filter(basis.sees, experiment.selected)))
            if experiment.mitigated:
                selection = selection.relaxed(shots, list(map(self._flat, numbers[1:])))
                own, correction = self._mitigated(numbers, products, lengths, selection)
            else:
                means, more = direct.means_and_variances(
                    shots, products, sums, selection, readout, self._rng
                )
                own, correction, variances = means[None], None, variances + more
            estimate[:, columns] += run.weight * own
            if run.weight > 0:  # The deeper of two circuits that are extrapolated over steps.
                corrected = None if readout is None else float(readout.flips.mean())
                noise = systematic.Noise(point.loss, point.coherent, point.misread, corrected)
                conserved = Selection(list(filter(basis.sees, experiment.symmetries)))
                bias[columns], lost[columns], turn = noise.harm(
                    shots, conserved, selection, lengths, own[0], correction
                )
                turned += systematic.turned(shots, products, sums, turn)
                kept = min(kept, float(selection.weights(shots).mean()))
        values = wanted.values(estimate)
        if np.isnan(values).any():
            warn(
                f"post-selection left under two shots at time {experiment.times[number]:g}; use "
                "more repetitions, or mitigate=True, which relaxes it"
            )
        of_method = math.nan if point.method_errors is None else point.method_errors
        of_both = np.sqrt(
            np.square(of_method) + turned + systematic.of_observables(bias, lost, wanted)
        )
        return Values(values[0], np.sqrt(variances + replicas.variances(values)), kept, of_both)

    def _flat(self, number: int) -> np.ndarray:
        shots = self._record.shots(number)
        return shots.reshape(-1, shots.shape[-1])

    def _mitigated(
        self, numbers: list[int], products: Products, lengths: np.ndarray, selection: Selection
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The estimate from a run, or from it and its folded copy with the correction made."""

        def estimates(own: Selection) -> list[np.ndarray]:
            return [self._estimate(number, products, own) for number in numbers]

        if len(numbers) == 1:
            return estimates(selection)[0], None
        unselected = zero_noise.Pair(*estimates(Selection())) if selection.symmetries else None
        selected = zero_noise.Pair(*estimates(selection))
        return zero_noise.extrapolated(selected, unselected, lengths, self._rng)

    def _estimate(self, number: int, products: Products, selection: Selection) -> np.ndarray:
        run, shots = self._design.runs[number], self._flat(number)
        blocks = shots.reshape(run.blocks, -1, run.repetitions, len(run.read))
        flips = None if self._flips is None else self._flips[:, :, run.read]
        seed = [self._experiment.request.seed, number]
        return replicas.estimated(blocks, Estimator(products, selection, shots), flips, seed)
