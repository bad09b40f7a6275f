"""The error figures that a search runs on: a quick screen, and a final one that is reported."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from cirq_thrift._accuracy import engines
from cirq_thrift._accuracy.engines import Engine
from cirq_thrift._accuracy.one_state import OneState
from cirq_thrift._accuracy.questions import Meter, Question, Recipe, Subject
from cirq_thrift._accuracy.result import LARGEST, Accuracy, CannotJudge, in_metric
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.problem import Problem
from cirq_thrift._schedule.schedule import Schedule

T = TypeVar("T")
Figure = Callable[[Method, int], Accuracy]

_OWN_SCREEN_QUBITS = 6
"""Up to this size the final figure is as cheap as a window."""
_FINALISTS_AFTER_ONE_STATE = 2
_WORST_STATE = 2.5
"""About how much further than a random state the worst one is off, for molecules."""
_DEAR = 3
"""An engine that can judge no more finalists takes seconds for each figure."""
_NEAR = 3
"""Only a figure within this factor of the target sets the scale of the screen."""
_CLEAR_MISS = {"same method": 1.03, "another": 1.15}
"""How far a scaled screen must lie above the target to be believed, by whose figure scaled it."""


@dataclasses.dataclass(frozen=True)
class Figures:
    """How one problem is judged. Every figure is remembered.

    Attributes:
        final: The figure that is reported, and held against the target.
        screen: A cheaper figure that ranks candidates; it may be `final` itself.
        finalists: How many candidates `final` can afford to look at.
        every_formula: Whether `screen` can afford every formula.
        of_schedule: `final` for a schedule that no method made, where that is possible.
        warning: What a caller should know about the figure of a method.
        deviations: The signed error of each observable; None where only a bound is known.
        kind: That of the figures of the first engine that `final` asks.
    """

    final: Figure
    screen: Figure
    finalists: int
    every_formula: bool
    of_schedule: Callable[[Schedule], Accuracy] | None
    warning: Callable[[Method], str | None]
    deviations: Callable[[Method, int], np.ndarray | None]
    kind: str


def figures_for(problem: Problem, goal: Goal) -> Figures:
    """The figures of the first engine in the table that applies and is within reach."""
    # Dropped gates lower the noise for the initial state alone, so they are weighed against it.
    state = problem.initial_state if goal.for_noise or problem.observables else None
    hamiltonian, metric = problem.hamiltonian, goal.metric
    named = goal.method is not None and goal.method.has_suffix and problem.partition.bare_hops
    layout = problem.layouts.of(goal.method_for(problem)) if named else problem.layout
    question = Question(
        hamiltonian, problem.time, metric, layout, goal.error, state, problem.observables
    )
    table = _Table(question, certified=goal.certified)
    row, meter, finalists = table.first()

    def subject(method: Method, steps: int) -> Subject:
        schedule = functools.partial(problem.schedule, method, steps)
        return Subject(schedule, Recipe(problem.layouts.of(method), method, steps))

    def figure(error: Callable[[Subject], Accuracy]) -> Figure:
        return functools.cache(lambda method, steps: error(subject(method, steps)))

    def deviations(method: Method, steps: int) -> np.ndarray | None:
        judged = subject(method, steps)
        return table.ask(lambda own: own.deviations(judged) if own.deviations else None)

    final, every_formula = figure(table.error), problem.partition.hamiltonian.locality <= 2
    if meter.rough is not None:
        screen = final if meter.rough is meter.error else figure(meter.rough)
        every_formula = every_formula if row.reads_gates else screen is not final
    elif hamiltonian.num_qubits <= _OWN_SCREEN_QUBITS:
        screen = final
    elif (windows := table.windows()) is not None and windows.rough:
        screen = figure(functools.partial(table.by_windows, windows.rough))
    elif row.polynomial or problem.observables:
        screen, every_formula = final, False
    else:
        start = np.random.default_rng(0).normal(size=2 << hamiltonian.num_qubits).view(complex)
        probe = OneState(hamiltonian, problem.time, start, "estimate", "one random state")
        screen = figure(lambda own: _worst_case(probe.error(own.schedule(), metric)))
        finalists, every_formula = min(finalists, _FINALISTS_AFTER_ONE_STATE), False

    dear = finalists <= _DEAR and row.reads_gates
    if goal.error is not None and dear and screen is not final:
        final = _sparing(final, screen, goal.error, metric)

    def of_schedule(schedule: Schedule) -> Accuracy:
        return meter.error(Subject(lambda: schedule))

    direct = of_schedule if row.reads_gates else None
    return Figures(
        final, screen, finalists, every_formula, direct, meter.warning, deviations, row.kind
    )


def _worst_case(error: Accuracy) -> Accuracy:
    """The likely figure, from that of one random state."""
    if error.metric != "spectral":
        return error
    return dataclasses.replace(error, value=min(LARGEST["spectral"], _WORST_STATE * error.value))


def _sparing(final: Figure, screen: Figure, target: float, metric: str) -> Figure:
    """`final`, except where the screen, on the scale of earlier verdicts, clearly misses."""
    scales: dict[Method | None, float] = {}

    @functools.cache
    def figure(method: Method, steps: int) -> Accuracy:
        rough, scale = screen(method, steps), scales.get(method, scales.get(None, 0.0))
        margin = in_metric(_CLEAR_MISS["same method" if method in scales else "another"], metric)
        most = LARGEST.get(metric, math.inf)
        if (
            method.stepped
            and rough.value > rough.floor
            and min(most, scale * rough.value) > margin * target
        ):
            return dataclasses.replace(rough, value=min(most, scale * rough.value), kind="estimate")
        found = final(method, steps)
        if found.value > found.floor and rough.value > rough.floor and found.value < _NEAR * target:
            scales[method] = scales[None] = found.value / rough.value
        return found

    return figure


class _Table:
    """The engines that may answer one question, each set up when it is first needed."""

    def __init__(self, question: Question, *, certified: bool) -> None:
        self._question, self._certified = question, certified
        self._rows = [
            row
            for row in engines.ENGINES
            if question.metric in row.metrics and (row.kind in engines.CERTAIN or not certified)
        ]
        self._meters: dict[object, Meter | None] = {}
        self._reason = ""

    def started(self, start: Callable[[Question], Meter]) -> Meter | None:
        """An engine's meter, or None where it does not apply."""
        if start not in self._meters:
            try:
                self._meters[start] = start(self._question)
            except CannotJudge as reason:
                self._meters[start], self._reason = None, str(reason)
        return self._meters[start]

    def windows(self) -> Meter | None:
        """The meter whose rough figure screens, even if only certain figures may be reported."""
        rows = (row for row in engines.ENGINES if self._question.metric in row.metrics)
        return self.started(next(row.start for row in rows if row.name == "windows"))

    def first(self) -> tuple[Engine, Meter, int]:
        """The first affordable engine, and how many finalists it can judge."""
        for row in self._rows:
            if (found := self._affordable(row)) is not None:
                return row, *found
        raise ValueError(
            f"planning needs an error figure, but {self._question.hamiltonian.num_qubits} qubits "
            f"are beyond exact simulation and {self._reason}; give build_circuit steps="
            f"{' or drop certified=True' * self._certified}"
        )

    def error(self, subject: Subject) -> Accuracy:
        """The figure of the first affordable engine that can judge this subject."""
        return self.ask(lambda meter: meter.error(subject))

    def ask(self, question: Callable[[Meter], T]) -> T:
        """The answer of the first affordable engine that does not refuse.

        A parity ladder, for one, can leave the gates that the free-fermion engine reads.
        """
        refusals: dict[Meter, CannotJudge] = {}
        for meter, _ in filter(None, map(self._affordable, self._rows)):
            try:
                if meter not in refusals:
                    return question(meter)
            except CannotJudge as reason:
                refusals[meter] = reason
        raise next(iter(refusals.values()))

    def by_windows(self, rough: Callable[[Subject], Accuracy], subject: Subject) -> Accuracy:
        """The rough figure, or `error` for fermions as Pauli strings, which fit in no window."""
        try:
            return rough(subject)
        except CannotJudge:
            return self.error(subject)

    def _affordable(self, row: Engine) -> tuple[Meter, int] | None:
        if (meter := self.started(row.start)) is None:
            return None
        return next(((meter, n) for most, n in row.finalists.items() if meter.work <= most), None)
