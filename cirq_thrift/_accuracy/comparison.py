"""The errors of observables in a circuit, by simulating both it and the exact evolution.

Beyond exact simulation, the two are run by the same simulator at the same refinement, and are
subtracted. Most of what the approximation misses is the same in both, so the difference converges
long before the values do. It is the difference that is refined, and not the values.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy.questions import Finding
from cirq_thrift._accuracy.result import OBSERVABLES, Accuracy
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.budget import Budget
from cirq_thrift._simulation.convergence import Refiner, converged
from cirq_thrift._simulation.interface import Approximation, SimulatedState, Simulator

_AIM = 5e-4
"""Refining stops at this share of the observables' norm, however small the errors are."""
_USUAL_TARGET = 0.01
"""For a target below this share of that norm, `_AIM` shrinks in proportion."""
_LIMIT_SHARE = 0.5
"""If time runs out first, errors must be known to this share of the largest, or of the target."""
_WITHOUT_TARGET = 4e-3
"""The share of the norm that stands for the target in that limit, where there is none."""


class _Run(NamedTuple):
    """A simulator's state, which is made on demand, and its means at each refinement."""

    simulator: Simulator
    state: Callable[[], SimulatedState]
    at: Callable[[int], Approximation]

    @classmethod
    def of(
        cls,
        simulator: Simulator,
        make: Callable[[], SimulatedState],
        strings: Sequence[pauli.String],
    ) -> _Run:
        state = functools.cache(make)
        at = functools.cache(lambda refinement: state().approximated(refinement, strings))
        return cls(simulator, state, lambda refinement: at(0 if simulator.exact else refinement))


class Comparison:
    """Compares circuits with one evolution, which is simulated only once for each refinement.

    Args:
        precision: Refining stops once the uncertainty is this share of the largest error.
        safety: The factor on the changes that further refinements would bring.
        target: The error that circuits are to meet, if there is one.
    """

    def __init__(
        self,
        evolving: Sequence[Simulator],
        time: float,
        observables: Observables,
        budget: Budget,
        precision: float,
        safety: float,
        target: float | None = None,
    ) -> None:
        self._precision, self._safety = precision, safety
        self._scale = min(1.0, (target or math.inf) / observables.norm / _USUAL_TARGET)
        self._target = target / observables.norm if target else _WITHOUT_TARGET
        self._observables, self._budget = observables, budget
        self._evolutions = [
            _Run.of(simulator, functools.partial(simulator.evolved, time), observables.strings)
            for simulator in evolving
        ]

    def of(
        self, schedule: Schedule, running: Sequence[Simulator], strings: Sequence[pauli.String]
    ) -> Finding:
        """Return the error of a schedule, or raise `OutOfReach` if it does not converge.

        Args:
            schedule: The gates.
            running: The simulators that may run them, the best first.
            strings: What stands for each of the observables' strings after the gates.
        """
        circuits = [_Run.of(s, functools.partial(s.after, schedule), strings) for s in running]
        # An approximation is paired with itself, or with an exact simulation.
        pairs = sorted(
            (
                (evolution, circuit)
                for evolution in self._evolutions
                for circuit in circuits
                if evolution.simulator.name == circuit.simulator.name
                or evolution is self._first_exact
                or (circuit.simulator.exact and circuit.simulator.cost.is_quick)
            ),
            key=lambda pair: self._evolutions.index(pair[0]) + circuits.index(pair[1]),
        )
        refiners = [self._refiner(*pair) for pair in pairs]
        norm = self._observables.norm
        best = converged(
            refiners,
            self._budget,
            aim=lambda errors: max(self._scale * _AIM, self._precision * np.abs(errors).max()),
            limit=lambda errors: _LIMIT_SHARE * max(self._target, np.abs(errors).max()),
        )
        runs = pairs[refiners.index(best.refiner)]
        uncertainty = norm * (best.uncertainty + sum(run.state().uncertainty for run in runs))
        engine = best.refiner.simulator.name
        if best.discarded:
            engine += f", discarded weight {best.discarded:.1g}"
        deviations, kind = (
            norm * best.values,
            "exact" if best.refiner.simulator.exact else "estimate",
        )
        accuracy = Accuracy(float(np.abs(deviations).max()), kind, OBSERVABLES, engine, uncertainty)
        return Finding(accuracy, None, uncertainty, deviations)

    @functools.cached_property
    def _first_exact(self) -> _Run | None:
        return next((run for run in self._evolutions if run.simulator.exact), None)

    def _refiner(self, evolution: _Run, circuit: _Run) -> Refiner:
        """Return the refiner of the circuit's values minus those of the evolution."""

        def at(refinement: int) -> Approximation:
            # An evolution takes the most memory, so it runs before the circuit's state is held.
            wanted = evolution.at(refinement)
            # Where the evolution has no values yet, those of the circuit would be of no use.
            actual = wanted if np.isnan(wanted.means).all() else circuit.at(refinement)
            approximate = [
                a for a, run in ((actual, circuit), (wanted, evolution)) if not run.simulator.exact
            ]
            witnesses = np.concatenate([actual.witnesses, wanted.witnesses])
            if len(actual.witnesses) == len(wanted.witnesses):
                witnesses = actual.witnesses - wanted.witnesses
            return Approximation(
                self._observables.weights @ (actual.means - wanted.means) / self._observables.norm,
                max((side.caution for side in approximate), default=1.0),
                actual.discarded + wanted.discarded,
                max(actual.least_ratio, wanted.least_ratio),
                witnesses,
            )

        named = circuit if evolution.simulator.exact else evolution
        return Refiner(named.simulator, at, safety=self._safety, least=self._scale * _AIM / 3)
