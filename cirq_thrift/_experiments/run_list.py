"""Collects the circuits and the runs of a design, and gives each run its shots, twirls and jobs."""

from __future__ import annotations

import dataclasses

import cirq
import numpy as np

from cirq_thrift._experiments.design import READOUT, Run
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._mitigation import folding, shares, techniques
from cirq_thrift._planning.backend import Backend
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.schedule import Schedule


class RunList:
    """The circuits and the runs so far, on the qubits of `backend`, in so many `bases`.

    Attributes:
        circuits: The circuits that the runs refer to by number.
        shots: Those that each time has for its circuits, after the readout's share.
    """

    def __init__(self, experiment: Experiment, backend: Backend, bases: int) -> None:
        self._experiment, self._backend, self._chosen = experiment, backend, experiment.techniques
        self.circuits: list[cirq.Circuit] = []
        self._runs: list[Run] = []
        self._for_readout = 0
        if techniques.READOUT in self._chosen:
            self._for_readout = shares.for_readout(experiment.repetitions)
        self.shots = experiment.repetitions - self._for_readout
        for_a_circuit = self.shots / len(experiment.members) / bases
        self._repetitions(for_a_circuit, 1)  # Refuse too few shots before the slow planning.
        self._laps = shares.laps(for_a_circuit) if techniques.INTERLEAVE in self._chosen else 1

    def add(
        self, run: Run, backend: Backend, routed: Schedule, shots: float, *, folds: bool
    ) -> int:
        """Add a schedule's circuit, and its run with any fold, and return the circuit's depth.

        `run` says what it is for. Its circuit, columns, repetitions and twirls are filled in.
        """
        # Borrowed qubits must end in 0, so reading them gives post-selection more to check.
        backend = dataclasses.replace(backend, reads_borrowed=techniques.POSTSELECT in self._chosen)
        run = run._replace(circuit=len(self.circuits), read=backend.read(routed))
        self.circuits.append(backend.circuit(routed))
        copies = [(run, shots, depth := backend.depth(routed))]
        if depth and folds:
            share = shares.THINLY_FOLDED if run.thin else shares.FOLDED
            folded = run._replace(folded=True), share * shots, folding.SCALE * depth
            copies = [(run, (1 - share) * shots, depth), folded]
        self._runs += [self._divided(*copy) for copy in copies]
        return depth

    def add_random_readouts(self, point: int) -> None:
        """Add a random bit string and its complement for each lap of the time of this point."""
        repetitions = shares.for_a_random_readout(self._for_readout, self._laps)
        rng = np.random.default_rng([self._experiment.request.seed, point])
        for _ in range(self._laps if repetitions else 0):
            bits = rng.integers(2, size=len(self._backend.all_qubits))
            self._runs += [self._readout(point, each, repetitions) for each in (bits, 1 - bits)]

    def finished(self) -> list[Run]:
        """Return all runs. If the readout is measured, two for all zeros and ones come first."""
        experiment, size = self._experiment, len(self._backend.all_qubits)
        if techniques.READOUT not in self._chosen:
            return self._runs
        used = sum(run.twirls * run.repetitions for run in self._runs)
        left = len(experiment.times) * experiment.repetitions - used
        shots = min(experiment.repetitions, left // 2)
        return [self._readout(None, np.full(size, bit), shots) for bit in (0, 1)] + self._runs

    def _readout(self, point: int | None, bits: np.ndarray, repetitions: int) -> Run:
        """Add a circuit that prepares and reads every qubit, since an index may end on any."""
        ends = Ends(tuple(bits.tolist()), "Z")
        whole = Backend(self._backend.all_qubits, self._backend.gateset, self._backend.chip, ends)
        self.circuits.append(whole.circuit(Schedule(len(bits))))
        run = Run(point, len(self.circuits) - 1, list(range(len(bits))), repetitions)
        return run._replace(role=READOUT, prepared="".join(map(str, bits)))

    def _divided(self, run: Run, shots: float, depth: int) -> Run:
        """Return the run with its shots divided between twirls, and those between jobs."""
        count, balanced_sets, per_job = 1, 1, 1
        if depth and techniques.TWIRL in self._chosen:
            exponents = 3 * (depth + 1) * len(self._backend.all_qubits)
            count, balanced_sets, per_job = shares.twirls(shots, exponents)
        elif shots >= 2 * self._laps:
            count = self._laps
        per_job = max(1, min(per_job, count // self._laps))
        run = run._replace(twirls=count, blocks=balanced_sets, twirls_per_job=per_job)
        return run._replace(repetitions=self._repetitions(shots, count))

    def _repetitions(self, shots: float, circuits: int) -> int:
        """Return the shots of each of `circuits` circuits; raise if too few for an error bar."""
        if (repetitions := int(shots / circuits)) < 2:
            raise ValueError(
                f"repetitions must leave two shots for every circuit of a time, but "
                f"{self._experiment.repetitions} leave fewer; use some hundreds for each basis "
                "and state"
            )
        return repetitions
