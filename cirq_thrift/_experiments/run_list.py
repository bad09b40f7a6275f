"""Collects the circuits and the runs of a design, and gives each run its shots, twirls and jobs.

The readout takes its share first. The rest of the shots or seconds is divided equally among the
times, and each circuit spends its part as `_mitigation/spending.py` finds best.
"""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import cirq
import numpy as np

from cirq_thrift._experiments.design import READOUT, Run
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._hardware import limits
from cirq_thrift._hardware.circuit_noise import circuit_noise, typical_noise
from cirq_thrift._hardware.gauges import SET_SIZE
from cirq_thrift._mitigation import spending, techniques
from cirq_thrift._mitigation.outlook import Outlook
from cirq_thrift._mitigation.spending import Treatment
from cirq_thrift._noise.light_cones import Products
from cirq_thrift._planning.backend import Backend
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis.resources import count_resources

_TYPICAL_MISREAD = 0.01
"""The chance of a readout error, where there is no calibration. No less than half of it is planned
for, since even a rate of zero takes shots to measure."""
_MOST_FOR_READOUT = 0.25
"""The largest share of the shots that the readout takes."""
_LEAST_FOR_READOUT = 20
"""The fewest shots that each time gives to the readout circuits, unless that is over half."""
_RANDOM_READOUT = 0.75
"""The share of the readout's shots that an interleaved experiment spends on random bit strings."""
_RANDOM_STRINGS = 2
"""The number of those for each time, apart from their complements."""
_LEAST_FOR_A_STRING = 10
"""With fewer shots for each random bit string, all go to the opening zeros and ones instead."""
_MOST_SECONDS_FOR_STRINGS = 0.15
"""So they do if loading the strings would take more than this share of a time's seconds."""


class Added(NamedTuple):
    """The two-qubit depth of a circuit that was added, and whether it got a fold."""

    depth: int
    has_fold: bool


class RunList:
    """The circuits and the runs so far, on the qubits of `backend`.

    Attributes:
        circuits: The circuits that the runs refer to by number.
        treatment: That of all circuits of one time together, after the readout's share.
    """

    def __init__(self, experiment: Experiment, backend: Backend) -> None:
        self._experiment, self._backend, self._chosen = experiment, backend, experiment.techniques
        self._width, times = len(backend.all_qubits), len(experiment.times)
        self._rates = backend.chip.rates if backend.chip else None
        self.circuits: list[cirq.Circuit] = []
        self._runs: list[Run] = []
        shots, seconds = experiment.repetitions, (experiment.processor_seconds or math.inf) / times
        self._opening_seconds, self._has_strings = 0.0, False
        if techniques.READOUT in self._chosen:
            self._opening_seconds = limits.job_seconds(self._width, 2, 2)[0]
            for_strings = limits.job_seconds(self._width, 2, 2 * _RANDOM_STRINGS)[0]
            is_affordable = for_strings <= _MOST_SECONDS_FOR_STRINGS * seconds
            self._has_strings = is_affordable and techniques.INTERLEAVE in self._chosen
            shots -= self._for_readout(shots)
            seconds -= self._opening_seconds / times + for_strings * self._has_strings
        self.treatment = Treatment(
            twirled=techniques.TWIRL in self._chosen,
            interleaved=techniques.INTERLEAVE in self._chosen,
            has_companion=bool(experiment.butterfly) or techniques.TRAIN in self._chosen,
            shots=shots,
            seconds=seconds,
        )

    def check_is_enough(self, share: float, folds: tuple[bool, ...], depth: int) -> None:
        """Refuse shots or seconds whose `share` is too little for a circuit of this depth."""
        treatment = dataclasses.replace(self.treatment, folds=folds).share(share)
        experiment = self._experiment
        if spending.best(treatment, None, self._width, depth) is not None:
            return
        if experiment.processor_seconds is None:
            raise ValueError(
                f"repetitions must leave two shots for every circuit of a time, but "
                f"{experiment.repetitions} leave fewer; use some hundreds for each basis and state"
            )
        for_each_time = spending.least_seconds(treatment, self._width, depth) / share
        needed = self._opening_seconds + len(experiment.times) * for_each_time
        raise ValueError(
            f"processor_seconds must cover the loading of every circuit, which takes at least "
            f"{needed:,.1f} seconds here, got {experiment.processor_seconds:g}; allow more, or use "
            "fewer times, bases or techniques"
        )

    def add(
        self,
        run: Run,
        circuit: cirq.Circuit,
        products: Products,
        share: float,
        folds: tuple[bool, ...],
    ) -> Added:
        """Add a circuit, and its run with any fold.

        `run` says what it is for. Its circuit, columns, repetitions and twirls are filled in. It
        gets this `share` of its time's shots, and one of these `folds`, for the `products`.
        """
        qubits, depth = self._backend.all_qubits, count_resources(circuit).two_qubit_depth
        read = list(map(qubits.index, circuit[-1].operations[0].qubits))
        run = run._replace(circuit=len(self.circuits), read=read)
        self.circuits.append(circuit)
        self.check_is_enough(share, folds, depth)
        treatment, outlook = dataclasses.replace(self.treatment, folds=folds).share(share), None
        if depth and (treatment.twirled or any(folds)):
            noise = typical_noise(circuit, qubits)._replace(angles=None)
            if self._rates is not None:
                noise = circuit_noise(self._rates, circuit, qubits)
            outlook = Outlook(circuit, qubits, noise, products, twirled=treatment.twirled)
        spent = spending.best(treatment, outlook, self._width, depth)
        assert spent is not None
        for is_fold, (twirls, per_job, repetitions) in enumerate(spent.batches):
            run = run._replace(twirls=twirls, twirls_per_job=per_job, repetitions=int(repetitions))
            self._runs.append(run._replace(folded=bool(is_fold), blocks=-(-twirls // SET_SIZE)))
        return Added(depth, len(spent.batches) > 1)

    def add_random_readouts(self, point: int) -> None:
        """Add random bit strings and their complements, for the time that begins at this point."""
        shots = self._for_readout(self._shots_of_a_time(point))
        repetitions = int(_RANDOM_READOUT * shots / (2 * _RANDOM_STRINGS))
        if self._has_strings and repetitions >= _LEAST_FOR_A_STRING:
            rng = np.random.default_rng([self._experiment.request.seed, point])
            bits = rng.integers(2, size=(_RANDOM_STRINGS, self._width))
            self._runs.append(self._readout(point, np.vstack([bits, 1 - bits]), repetitions))

    def finished(self) -> list[Run]:
        """Return all runs. Any readout of all zeros and all ones comes first."""
        experiment = self._experiment
        if techniques.READOUT not in self._chosen:
            return self._runs
        firsts = range(0, len(experiment.times) * len(experiment.members), len(experiment.members))
        of_times = list(map(self._shots_of_a_time, firsts))
        left = sum(of_times) - sum(run.shots for run in self._runs)
        repetitions = max(1, min(max(of_times), left // 2))
        return [self._readout(None, np.outer([0, 1], [1] * self._width), repetitions), *self._runs]

    def _shots_of_a_time(self, point: int) -> int:
        """Return the shots of the time that begins at this point, with the readout's."""
        if self._experiment.processor_seconds is None:
            return self._experiment.repetitions
        own = range(point, point + len(self._experiment.members))
        runs = [run for run in self._runs if run.point in own and run.role != READOUT]
        return math.ceil(sum(run.shots for run in runs) / (1 - self._readout_share))

    @property
    def _readout_share(self) -> float:
        """The readout's share of the shots that leaves the least variance.

        With n shots for the rates, a chance p of misreading adds 4 p / n to the variance of a spin,
        against 1 / n for its own shots. The k-th time pools the readouts of k times.
        """
        qubits, times = self._backend.all_qubits, np.arange(len(self._experiment.times)) + 1
        misread = np.mean(
            list(map(self._rates.misread, qubits)) if self._rates else _TYPICAL_MISREAD
        )
        odds = math.sqrt(4 * max(float(misread), _TYPICAL_MISREAD / 2) * np.mean(1 / times))
        return min(_MOST_FOR_READOUT, odds / (1 + odds))

    def _for_readout(self, shots: int) -> int:
        """Return how many of a time's shots go to the circuits that measure the readout."""
        return max(2, min(_LEAST_FOR_READOUT, shots // 2), math.ceil(self._readout_share * shots))

    def _readout(self, point: int | None, bits: np.ndarray, repetitions: int) -> Run:
        """Return a run that prepares each row of bits and reads every qubit; add its circuit."""
        ends = Ends(tuple(bits[0].tolist()), "Z")
        whole = Backend(self._backend.all_qubits, self._backend.gateset, self._backend.chip, ends)
        self.circuits.append(whole.circuit(Schedule(self._width)))
        run = Run(
            point, len(self.circuits) - 1, list(range(self._width)), repetitions, role=READOUT
        )
        prepared = " ".join("".join(map(str, row)) for row in bits)
        return run._replace(twirls=len(bits), twirls_per_job=len(bits), prepared=prepared)
