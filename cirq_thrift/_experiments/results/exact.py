"""The observables under the exact evolution, as far as they can be computed.

The evolution runs outward from time zero, forward and then backward. At each time the simulators
refine until the values are certain to `_AIM`, or the budget is spent. From the first time at which
they stay too uncertain, all further values in that direction are NaN. Every time begins at the
first refinement, so its uncertainty rests on the same evidence as if it had been asked alone. A
simulator that was hopeless at one time is left out of the later ones.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import json
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._log import log
from cirq_thrift._planning.members import weights_of
from cirq_thrift._planning.setup import Setup
from cirq_thrift._runtime import warn
from cirq_thrift._simulation import simulators
from cirq_thrift._simulation.budget import SECONDS, Budget, of_caller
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

_Curve = dict[float, np.ndarray]
"""The observables that plots draw, by time."""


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
    experiment: Experiment,
    times: Sequence[float],
    wanted: Observables,
    seconds: float | None,
    usual_work: float = SECONDS,
) -> Exact:
    """Return an experiment's exact values. A failure only warns, so that it costs no shots.

    Zero `seconds` ask for the quick exact simulators alone, and do not run by the clock. Nor does
    None, which stands for the `usual_work` in predicted seconds.
    """
    computation = ExactValues(experiment.setup, times, wanted, _COLUMN_LIMIT)
    try:
        computation.compute(
            of_caller(seconds) if seconds else Budget(usual_work * (seconds is None))
        )
    except Exception as error:
        computation.report["stopped"] = stopped = f"{type(error).__name__}: {error}"
        warn(
            f"the exact column is NaN from where its reference failed ({stopped}); the measured "
            "values are not affected"
        )
    return computation.result


class ExactValues:
    """Computes the means of the `wanted` observables at `times`, added up over the members.

    Args:
        limit: The largest uncertainty of a value that is not NaN, as a share of its norm.
    """

    def __init__(
        self,
        setup: Setup,
        times: Sequence[float],
        wanted: Observables,
        limit: float,
    ) -> None:
        self._hamiltonian, self._times, self._limit = setup.hamiltonian, times, limit
        self._wanted = wanted
        self._drawn = Observables(o for o in wanted.listed if o.other_site in (None, o.site + 1))
        self._butterfly = setup.butterfly.string if setup.butterfly else ()
        self._states = states = setup.states
        self._weights = weights_of(setup.members)
        shape = len(states), len(times), len(wanted.listed)
        self._values, self._errors = np.full(shape, np.nan), np.full(shape[:2], np.nan)
        self._curves: list[_Curve] = [{} for _ in states]
        self._drawings: list[tuple[int, Callable[[], _Curve]]] = []
        self.report: dict[str, Any] = dict.fromkeys(
            ["engine", "error", "discarded_weight", "stopped"]
        )
        sizes = abs(wanted.weights).sum(axis=1)
        self._norms = np.where(sizes > 0, sizes, 1.0)

    def compute(self, budget: Budget) -> None:
        """Fill in the values, and then the curves if they are cheap."""
        try:
            budget.enforce(functools.partial(self._compute, budget))
        except OutOfReach as reason:
            if np.isnan(self._errors).any():
                self.report["stopped"] = str(reason)

    @property
    def result(self) -> Exact:
        """What has been computed so far. The report is that of the least certain value."""
        times = sorted(set.intersection(*map(set, self._curves)))
        curve: dict[str, Any] = {}
        if times:
            by_member = [[curve[time] for time in times] for curve in self._curves]
            means = self._drawn.parts @ np.tensordot(self._weights, by_member, 1).T
            curve = {"time": times}
            for (observable, site, other_site), row in zip(self._drawn.keys, means.round(6)):
                for name, part in real_parts(observable, row).items():
                    curve[f"{name} {site} {other_site}"] = part.tolist()
        errors = (np.abs(self._weights) @ self._errors)[:, None] * self._norms
        # As JSON text, the curve is cheap for pandas to copy with a table's `attrs`.
        attrs = {CURVE: json.dumps(curve), REFERENCE: dict(self.report)}
        return Exact(np.tensordot(self._weights, self._values, 1), errors, attrs)

    def _compute(self, budget: Budget) -> None:
        """Evolve each state once for each sign of the times.

        These evolutions share the budget, and pass on what they leave.
        """
        forward = sorted({time for time in self._times if time >= 0})
        backward = sorted({time for time in self._times if time < 0}, reverse=True)
        members, left = range(len(self._states)), budget.left
        evolutions = list(itertools.product(members, filter(None, [forward, backward])))
        for done, (member, times) in enumerate(evolutions):
            share = budget.part(left / (len(evolutions) - done))
            try:
                self._outward(member, times, share)
            except OutOfReach as reason:
                self.report["stopped"] = str(reason)
            left = max(0.0, left - share.spent)
        curves: list[_Curve] = [{} for _ in members]
        for member, draw in self._drawings:
            with contextlib.suppress(OutOfReach):  # A plot can do without its curve.
                curves[member] |= draw()
        self._curves = curves

    def _outward(self, member: int, times: Sequence[float], budget: Budget) -> None:
        """Fill in the values at `times` of one sign, or raise `OutOfReach` at the first failure."""
        state = self._states[member]
        workload = Workload(
            self._hamiltonian,
            state,
            budget=budget,
            butterfly=self._butterfly,
            strings=self._wanted.strings,
        )
        usable = simulators.ranked(workload, max(QUICK_SECONDS, budget.seconds))
        first = usable[0]

        def at(simulator: Simulator, time: float, refinement: int) -> Approximation:
            found = simulator.evolved(time).approximated(refinement, self._wanted.strings)
            return found._replace(means=self._wanted.weights @ found.means / self._norms)

        for time in times:
            refiners = [Refiner(s, functools.partial(at, s, time)) for s in usable]
            best = converged(refiners, budget, aim=lambda _: _AIM, limit=lambda _: self._limit)
            usable = [refiner.simulator for refiner in refiners if not refiner.is_hopeless]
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
        if first.suits_curves and first.cost.is_quick:
            draw = functools.partial(self._curve, type(first), workload, times)
            self._drawings.append((member, draw))

    def _curve(self, kind: type[Simulator], workload: Workload, times: Sequence[float]) -> _Curve:
        """Return the curve through `times` of one sign."""
        simulator = kind(workload)
        fine = np.linspace(min(self._times), max(self._times), _CURVE_POINTS)
        between = {time for time in fine.tolist() if (time < 0) == (times[0] < 0)}
        return {
            time: self._drawn.values(simulator.evolved(time).means(self._drawn.strings))
            for time in sorted(between.union(times), key=abs)
        }
