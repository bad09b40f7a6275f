"""From an experiment to its design: a circuit for each time, and a share of the shots for each.

The circuits are planned anew (`planning_designer`), or are those of plans (`plans_designer`).
"""

from __future__ import annotations

import abc
import bisect
import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_thrift._experiments.bases import columns
from cirq_thrift._experiments.design import Design, Point, Run
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.jobs import Jobs
from cirq_thrift._experiments.run_list import RunList
from cirq_thrift._experiments.saved import identity
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hardware import limits
from cirq_thrift._layout.preparation import links
from cirq_thrift._mitigation import folding, spending, techniques
from cirq_thrift._planning.backend import Backend
from cirq_thrift._planning.noise.extrapolation import Combination
from cirq_thrift._runtime import progress, warn

_LEAST_FACTOR = 0.1
"""Members share the shots by the sizes of their factors, which count as at least this share of the
probe's."""
_STEPS_OF_SCALING = 1000
"""The shots are scaled to the processor's time in so many steps."""

Measured = tuple[Run, cirq.Circuit]
"""What a run is for, and its circuit."""


class Circuits(NamedTuple):
    """The circuits of one point.

    Attributes:
        method, blocks: The names of their method, and of any blocks.
        combination: Their step counts, with the weights and the errors.
        deepest: A depth that none exceeds, whatever its basis.
        with_companions: For each step count and basis, the circuit followed by any companion.
    """

    method: str
    blocks: str | None
    combination: Combination
    deepest: int
    with_companions: Sequence[Sequence[Measured]]


class Designer(abc.ABC):
    """Shares out the shots of an experiment that measures these `bases`.

    Attributes:
        backend: Where its circuits will run.
        deviations: For each point so far, the signed error of the method in each row, if known.
    """

    def __init__(self, experiment: Experiment, backend: Backend, bases: Sequence[str]) -> None:
        self._experiment, self.backend, self._bases = experiment, backend, bases
        self._runs = RunList(experiment, backend)
        sizes = [abs(member.factor) for member in experiment.members]
        portions = np.maximum(_LEAST_FACTOR * experiment.setup.probe_size, sizes)
        self._shares = portions / portions.sum() / len(bases)
        # Shots or seconds that are too few for any circuit are refused before any planning.
        least = spending.COMPANION if self._runs.treatment.has_companion else 1
        self._runs.check_is_enough(least * self._shares.min(), (False,), depth=0)
        by_basis, strings = columns(experiment.wanted, bases), experiment.wanted.strings
        self._products = [[pauli.support(strings[k]) for k in own] for own in by_basis]
        self.deviations: list[np.ndarray | None] = []

    @abc.abstractmethod
    def check_circuits(self, check: Callable[[cirq.Circuit], None]) -> None:
        """Let `check` refuse a circuit early, before the others are made."""

    @abc.abstractmethod
    def _circuits(self, number: int, time: float, member: int) -> Circuits:
        """Return the circuits of the point with this number."""

    def design(self, *, simulated: bool) -> Design:
        """Return the design for all times. `simulated` says that the default sampler runs it."""
        experiment, backend, points = self._experiment, self.backend, list[Point]()
        members = len(experiment.members)
        wanted = list(itertools.product(experiment.times, range(members)))
        for time, member in progress("circuits", wanted):
            points.append(self._point(len(points), time, member))
            if member == members - 1:
                self._runs.add_random_readouts(len(points) - members)
        design = Design(
            self._bases,
            points,
            [identity.of_observable(observable) for observable in experiment.wanted.listed],
            experiment.request.metric,
            self._runs.finished(),
            self._runs.circuits,
            backend.all_qubits,
            backend.gateset.name if backend.gateset else None,
            simulated,
            sorted(experiment.techniques),
        )
        return design if experiment.processor_seconds is None else _fitted(experiment, design)

    def _point(self, number: int, time: float, member: int) -> Point:
        """Add the circuits and runs of one time and one member, and return its point.

        The member's shots are shared equally among the bases, and by weight among the step counts.
        """
        method, blocks, combination, deepest, groups = self._circuits(number, time, member)
        weights, errors, deviations = combination
        self.deviations.append(deviations)
        folds, depths = self._folds(member, deepest, time), []
        for (run, circuit), *companions in groups:
            share = self._shares[member] * abs(run.weight) / sum(map(abs, weights.values()))
            products, own = self._products[run.basis], 1 - spending.COMPANION if companions else 1
            added = self._runs.add(run, circuit, products, own * share, folds)
            depths.append(added.depth)
            for companion in companions:  # It must be corrected just as its circuit is.
                folds = (added.has_fold,)
                self._runs.add(*companion, products, spending.COMPANION * share, folds)
        steps, fewer = max(weights), min(weights) if len(weights) > 1 else None
        _, position, factor = self._experiment.members[member]
        saved_errors = None if errors is None else np.round(errors, 12).tolist()
        point = Point(time, method, steps, max(depths), fewer, blocks, saved_errors)
        return point._replace(member=member, position=position, factor=(factor.real, factor.imag))

    @property
    def _wanted_folds(self) -> tuple[bool, ...]:
        """Whether circuits may go without a fold, or with one. `mitigate=True` allows both."""
        if techniques.NOISE not in self._experiment.techniques:
            return (False,)
        is_calibrated = self.backend.chip is not None and self.backend.chip.rates is not None
        return (False, True) if self._experiment.is_automatic and is_calibrated else (True,)

    def _folds(self, member: int, depth: int, time: float) -> tuple[bool, ...]:
        """Return the `_wanted_folds` of a member's circuit of this depth.

        With `mitigate=True` an echo needs none if its twin has all its gates. A fold that would be
        too long for a processor is never made.
        """
        experiment, wanted, chip = self._experiment, self._wanted_folds, self.backend.chip
        is_entangled = links(experiment.states[member], experiment.hamiltonian.mode_order)
        if experiment.is_automatic and experiment.butterfly and not is_entangled:
            return (False,)
        if not any(wanted) or chip is None:
            return wanted
        depth *= folding.SCALE
        if limits.runs_in_time(depth, chip.timing):
            return wanted
        warn(
            f"the noise is not extrapolated at time {time:g}, since the folded circuit would take "
            f"{chip.timing.duration_ns(depth) / 1000:.3g} microseconds and processors refuse more "
            f"than about {limits.MAX_DURATION_NS / 1000:g}; use fewer steps to have it extrapolated"
        )
        return (False,)


def _fitted(experiment: Experiment, design: Design) -> Design:
    """Return the design with all its shots scaled down, until its jobs fit the processor's time.

    The shots of the readout, and the loading of jobs that are split, were not yet counted.
    """

    def scaled(share: float) -> Design:
        runs = [r._replace(repetitions=max(2, int(share * r.repetitions))) for r in design.runs]
        return dataclasses.replace(design, runs=runs)

    def is_too_long(step: int) -> bool:
        tried = scaled(step / _STEPS_OF_SCALING)
        seconds = Jobs(experiment, tried).cost(tried.jobs).processor_seconds
        return seconds > (experiment.processor_seconds or math.inf)

    fitting = bisect.bisect(range(1, _STEPS_OF_SCALING + 1), False, key=is_too_long)
    return scaled(fitting / _STEPS_OF_SCALING)
