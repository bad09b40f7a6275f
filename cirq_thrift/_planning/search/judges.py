"""The two errors that a search runs on: a quick screen, and the final error that is reported.

The final error comes from the best engine that is within reach. That can take seconds, so a search
ranks all methods by a cheaper screen, and asks for the final error of a few finalists only. Both
are functions of a method and a number of steps.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy.choosing import Chooser, Started
from cirq_thrift._accuracy.one_state import StateEngine
from cirq_thrift._accuracy.questions import Question, Recipe, Subject
from cirq_thrift._accuracy.result import LARGEST, Accuracy, in_metric
from cirq_thrift._log import log
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.problem import Problem
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import Workload
from cirq_thrift._simulation.simulators import first_answer
from cirq_thrift._simulation.vectors.simulator import StateVectors

Judge = Callable[[Method, int], Accuracy]
"""A function from a method and a number of steps to the error of that circuit."""

_UNSCREENED_QUBITS = 6
"""Up to this size the final error is as cheap as a window's, so it serves as the screen."""
_FINALISTS_AFTER_ONE_STATE = 2
"""The most finalists when the screen is the error of one random state."""
_WORST_STATE = 2.5
"""The rough ratio of the worst state's error to a random state's, for molecules."""
_FEW_FINALISTS = 3
"""An engine that affords at most this many finalists takes seconds for each error."""
_NEAR = 3
"""Only a final error below this multiple of the target sets the scale of the screen."""
_CLEAR_MISS_SAME_METHOD = 1.03
"""A screen scaled by the same method's final error is believed this far above the target."""
_CLEAR_MISS_OTHER_METHOD = 1.15
"""A screen scaled by another method's final error is believed this far above the target."""


@dataclasses.dataclass(frozen=True)
class Judges:
    """The functions that give the errors of one problem. `final` and `screen` are cached.

    Attributes:
        final: Returns the error that is reported, and compared with the target.
        screen: Returns a cheaper error that ranks candidates; it may be `final` itself.
        finalists: How many candidates `final` can afford to look at.
        every_formula: Whether `screen` can afford every formula.
        of_schedule: Returns the final error of a schedule that no method made, if the engine can.
        warning: Returns what a caller should know about the error of a method.
        deviations: Returns the signed error of each observable; None where only a bound is known.
        kind: The kind of error, such as "exact", of the first engine that `final` asks.
    """

    final: Judge
    screen: Judge
    finalists: int
    every_formula: bool
    of_schedule: Callable[[Schedule], Accuracy] | None
    warning: Callable[[Method], str | None]
    deviations: Callable[[Method, int], np.ndarray | None]
    kind: str


def judges_for(problem: Problem, goal: Goal) -> Judges:
    """Return the judges of a problem: the best engine that is within reach, and a screen for it."""
    question = _question(problem, goal)
    chooser = Chooser(question, certified=goal.certified)
    if (best := next(chooser.for_search(), None)) is None:
        raise ValueError(
            f"planning needs a computed error, but {problem.hamiltonian.num_qubits} qubits are "
            f"beyond exact simulation and {chooser.refusals[-1]}; give build_circuit steps="
            f"{' or drop certified=True' if goal.certified else ''}"
        )
    engine, meter = best

    def subject(method: Method, steps: int) -> Subject:
        schedule = functools.partial(problem.schedule, method, steps)
        return Subject(schedule, Recipe(problem.layouts.of(method), method, steps))

    def cached(error: Callable[[Subject], Accuracy]) -> Judge:
        return functools.cache(lambda method, steps: error(subject(method, steps)))

    def final_error(judged: Subject) -> Accuracy:
        return chooser.ask(lambda asked: asked.error(judged))

    def deviations(method: Method, steps: int) -> np.ndarray | None:
        judged = subject(method, steps)
        return chooser.ask(lambda asked: asked.deviations(judged) if asked.deviations else None)

    def of_schedule(schedule: Schedule) -> Accuracy:
        return meter.error(Subject(lambda: schedule))

    chosen = _screen(question, chooser, best, final_error)
    final = cached(final_error)
    screen = final if chosen.error is None else cached(chosen.error)
    is_slow = chosen.finalists <= _FEW_FINALISTS and engine.reads_gates
    if goal.error is not None and is_slow and screen is not final:
        final = _skipping_clear_misses(final, screen, goal.error, goal.metric)
    log.debug(
        "engine %s (%s) is the best that applies; it judges up to %d finalists, screened by %s",
        *(engine.name, engine.kind, chosen.finalists, chosen.name),
    )
    return Judges(
        final=final,
        screen=screen,
        finalists=chosen.finalists,
        every_formula=chosen.every_formula,
        of_schedule=of_schedule if engine.reads_gates else None,
        warning=meter.warning,
        deviations=deviations,
        kind=engine.kind,
    )


def _question(problem: Problem, goal: Goal) -> Question:
    """Return what the engines are asked: the evolution, the metric, the layout and any state."""
    # Dropped gates lower the noise for the initial state alone, so they are weighed against it.
    state = problem.initial_state if goal.for_noise or problem.observables else None
    names_layout = goal.method is not None and goal.method.has_suffix
    layout = problem.layout
    if names_layout and problem.partition.bare_hops:
        layout = problem.layouts.of(goal.method_for(problem))
    question = Question(problem.hamiltonian, problem.time, goal.metric, layout, goal.error, state)
    observables, butterfly = problem.observables, problem.butterfly_string
    return dataclasses.replace(question, observables=observables, butterfly=butterfly)


class _Screen(NamedTuple):
    """A screen, and the search that it allows. Without an `error`, the final one screens too."""

    name: str
    error: Callable[[Subject], Accuracy] | None
    finalists: int
    every_formula: bool


def _screen(
    question: Question, chooser: Chooser, best: Started, final: Callable[[Subject], Accuracy]
) -> _Screen:
    """Return the first screen that applies: the engine's own, the windows', or one random state."""
    (engine, meter), hamiltonian, finalists = best, question.hamiltonian, best.finalists
    assert question.layout is not None
    on_pairs = question.layout.partition.hamiltonian.locality <= 2
    if meter.rough is meter.error:
        return _Screen("itself", None, finalists, on_pairs and engine.reads_gates)
    if meter.rough is not None:
        return _Screen("smaller windows", meter.rough, finalists, True)
    if hamiltonian.num_qubits <= _UNSCREENED_QUBITS:
        return _Screen("itself", None, finalists, on_pairs)
    if (rough := chooser.screen()) is not None:
        # Fermions as Pauli strings fit in no window, so there the final error stands in.
        judges = [rough, final]
        return _Screen(
            "windows", lambda s: first_answer(judges, lambda j: j(s)), finalists, on_pairs
        )
    if meter.cost.polynomial or question.observables:
        return _Screen("itself", None, finalists, False)
    start = np.random.default_rng(0).normal(size=2 << hamiltonian.num_qubits).view(complex)
    probe = StateEngine([StateVectors(Workload(hamiltonian, start, "qubits"))], question.time)

    def of_one_state(judged: Subject) -> Accuracy:
        error = probe.error(judged.schedule(), question.metric)
        return _worst_case(dataclasses.replace(error, kind="estimate", engine="one random state"))

    return _Screen(
        "one random state", of_one_state, min(finalists, _FINALISTS_AFTER_ONE_STATE), False
    )


def _worst_case(error: Accuracy) -> Accuracy:
    """Return the likely error of the worst state, given the error of one random state."""
    if error.metric != "spectral":
        return error
    return dataclasses.replace(error, value=min(LARGEST["spectral"], _WORST_STATE * error.value))


def _skipping_clear_misses(final: Judge, screen: Judge, target: float, metric: str) -> Judge:
    """Return a judge like `final` that skips circuits which clearly miss the target.

    Each final error sets a scale: its ratio to the screen. It is kept for that method, and under
    None for all others. If the scaled screen is clearly above the target, it is returned as an
    estimate.
    """
    scales: dict[Method | None, float] = {}

    @functools.cache
    def judge(method: Method, steps: int) -> Accuracy:
        rough, scale = screen(method, steps), scales.get(method, scales.get(None, 0.0))
        margin = _CLEAR_MISS_SAME_METHOD if method in scales else _CLEAR_MISS_OTHER_METHOD
        scaled = min(LARGEST.get(metric, math.inf), scale * rough.value)
        clearly_misses = scaled > in_metric(margin, metric) * target
        if method.stepped and rough.value > rough.floor and clearly_misses:
            return dataclasses.replace(rough, value=scaled, kind="estimate")
        error = final(method, steps)
        if error.value > error.floor and rough.value > rough.floor and error.value < _NEAR * target:
            scales[method] = scales[None] = error.value / rough.value
        return error

    return judge
