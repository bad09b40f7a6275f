"""The observables under the exact evolution, as far as they can be computed.

The evolution runs outward from time zero, forward and then backward. At each time the simulators
refine until the values are certain to `_AIM`, or the budget is spent. From the first time at which
they stay too uncertain, all further values in that direction are NaN.
"""

from __future__ import annotations

import functools
import itertools
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.members import Member
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._log import log
from cirq_thrift._runtime import warn
from cirq_thrift._simulation import simulators
from cirq_thrift._simulation.budget import Budget, of_caller
from cirq_thrift._simulation.convergence import Refiner, converged
from cirq_thrift._simulation.interface import (
    QUICK_SECONDS,
    Approximation,
    OutOfReach,
    Simulator,
    Workload,
)

CURVE, REFERENCE = "exact_curve", "reference"
"""The keys of a table's `attrs`."""
_CURVE_POINTS = 81
"""The number of evenly spaced times on the exact curve that plots draw."""
_AIM = 1e-3
"""The uncertainty at which refining stops, as a share of each observable's norm."""
_COLUMN_LIMIT = 0.005
"""The largest uncertainty in an experiment's `exact` column, beside which none is shown."""
_ROUNDING = 1e-10
"""The uncertainty of an exact simulation in double precision, in the same measure."""


class Exact(NamedTuple):
    """Values and their uncertainties, of shape (times, observables), and a table's `attrs`."""

    values: np.ndarray
    errors: np.ndarray
    attrs: dict[str, Any]


def real_parts(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """Return real values under their name, or the two parts of complex ones under their own."""
    if not np.iscomplexobj(values):
        return {name: values}
    return {f"{name}, real part": values.real, f"{name}, imaginary part": values.imag}


def exact_column(
    experiment: Experiment, times: Sequence[float], wanted: Observables, seconds: float
) -> Exact:
    """Return an experiment's exact values. A failure only warns, so that it costs no shots."""
    hamiltonian, members = experiment.hamiltonian, experiment.members
    butterfly = experiment.butterfly_string
    computation = ExactValues(hamiltonian, members, butterfly, times, wanted, _COLUMN_LIMIT)
    try:
        computation.compute(seconds)
    except Exception as error:
        computation.report["stopped"] = stopped = f"{type(error).__name__}: {error}"
        warn(
            f"the exact column is NaN from where its reference failed ({stopped}); the measured "
            "values are not affected"
        )
    return computation.result


class ExactValues:
    """Computes the means of the `wanted` observables at `times`, added up over the `members`.

    Args:
        butterfly: The W of an echo, or nothing.
        limit: The largest uncertainty of a value that is not NaN, as a share of its norm.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        members: Sequence[Member],
        butterfly: pauli.String,
        times: Sequence[float],
        wanted: Observables,
        limit: float,
    ) -> None:
        self._hamiltonian, self._times, self._limit = hamiltonian, times, limit
        self._wanted = wanted
        self._drawn = Observables(o for o in wanted.listed if o.other_site in (None, o.site + 1))
        self._butterfly, states = butterfly, [member.state for member in members]
        self._states = states
        self._weights = np.array([m.factor for m in members]) / (1 + members[-1].position)
        shape = len(states), len(times), len(wanted.listed)
        self._values, self._errors = np.full(shape, np.nan), np.full(shape[:2], np.nan)
        self._curves: list[dict[float, np.ndarray]] = [{} for _ in states]
        self.report: dict[str, Any] = dict.fromkeys(
            ["engine", "error", "discarded_weight", "stopped"]
        )
        sizes = abs(wanted.weights).sum(axis=1)
        self._norms = np.where(sizes > 0, sizes, 1.0)

    def compute(self, seconds: float) -> None:
        """Fill in the values.

        Each state is evolved once for each sign of the times. These evolutions share the `seconds`,
        and pass on what they leave.
        """
        forward = sorted({time for time in self._times if time >= 0})
        backward = sorted({time for time in self._times if time < 0}, reverse=True)
        members, whole = range(len(self._states)), of_caller(seconds)
        evolutions = list(itertools.product(members, filter(None, [forward, backward])))
        for done, (member, times) in enumerate(evolutions):
            budget = of_caller((whole.left if done else seconds) / (len(evolutions) - done))
            try:
                self._outward(member, times, budget)
            except OutOfReach as reason:
                self.report["stopped"] = str(reason)

    @property
    def result(self) -> Exact:
        """What has been computed so far. The report is that of the least certain value."""
        times = sorted(set.intersection(*map(set, self._curves)))
        curve: dict[str, Any] = {}
        if times:
            by_member = [[curve[time] for time in times] for curve in self._curves]
            means, curve = np.tensordot(self._weights, by_member, 1).T.round(6), {"time": times}
            for o, row in zip(self._drawn.listed, means):
                for name, part in real_parts(o.name, row).items():
                    curve[f"{name} {o.site} {o.other_site}"] = part.tolist()
        errors = (np.abs(self._weights) @ self._errors)[:, None] * self._norms
        # As JSON text, the curve is cheap for pandas to copy with a table's `attrs`.
        attrs = {CURVE: json.dumps(curve), REFERENCE: self.report}
        return Exact(np.tensordot(self._weights, self._values, 1), errors, attrs)

    def _outward(self, member: int, times: Sequence[float], budget: Budget) -> None:
        """Fill in the values at `times` of one sign, or raise `OutOfReach` at the first failure."""
        state = self._states[member]
        workload = Workload(self._hamiltonian, state, budget=budget, butterfly=self._butterfly)
        usable = simulators.ranked(workload, max(QUICK_SECONDS, budget.seconds))
        first, fine = usable[0], np.linspace(min(self._times), max(self._times), _CURVE_POINTS)
        has_curve = first.suits_curves and first.cost.is_quick
        on_curve = {t for t in fine.tolist() if has_curve and (t < 0) == (times[0] < 0)}
        time = 0.0

        def at(simulator: Simulator, refinement: int) -> Approximation:
            found = simulator.evolved(time).approximated(refinement, self._wanted.strings)
            return found._replace(means=self._wanted.weights @ found.means / self._norms)

        refiners = [Refiner(s, functools.partial(at, s)) for s in usable]
        for time in sorted(on_curve.union(times), key=abs):
            if has_curve:
                means = first.evolved(time).means(self._drawn.strings)
                self._curves[member][time] = self._drawn.values(means)
            if time not in times:
                continue
            best = converged(refiners, budget, aim=lambda _: _AIM, limit=lambda _: self._limit)
            log.debug(
                "the exact values at time %g are by the %s", time, best.refiner.simulator.name
            )
            error = best.uncertainty + best.refiner.simulator.evolved(time).uncertainty
            rows = np.equal(self._times, time)
            self._values[member, rows] = best.values * self._norms + self._wanted.constants
            self._errors[member, rows] = error + _ROUNDING
            if error >= (self.report["error"] or 0.0):
                self.report |= {"engine": best.refiner.simulator.name, "error": error}
                self.report["discarded_weight"] = float(best.discarded)
            for refiner in refiners:
                refiner.rewind()
