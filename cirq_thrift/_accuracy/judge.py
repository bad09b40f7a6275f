"""The judge, which says how wrong a circuit is. It holds the order of precedence and every margin.

A search needs errors by the hundred, and a plan needs one that is true. So there are three:

    rough       ranks all methods           a few small windows, unless the estimate is as quick
    estimate    finds a finalist's steps    1. the whole system, if that is exact and quick
                                            2. windows
                                            3. the worst state, if that is exact and quick
                                            4. the whole system, however slowly
                                            5. a commutator bound
    verdict     is reported                 1. the whole system, by any engine that reaches it
                                            2. windows, with all that they have not computed
                                            3. as the estimate

A formula for a piecewise Hamiltonian whose stretches are all exact has no error but rounding, and
needs none of these. An error that rests on windows alone has `confirmed=False`.
docs/explanation/accuracy.md tells the whole way.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy import whole_system
from cirq_thrift._accuracy.bounds import Bounds
from cirq_thrift._accuracy.one_state import StateEngine
from cirq_thrift._accuracy.questions import Finding, Question, Subject
from cirq_thrift._accuracy.result import (
    KINDS,
    OBSERVABLES,
    Accuracy,
    in_metric,
    plus,
    rounding,
    times,
)
from cirq_thrift._accuracy.whole_system import Allowance, Engine, NotAsked
from cirq_thrift._accuracy.windows import chains
from cirq_thrift._accuracy.windows.estimates import Effort, estimates_for
from cirq_thrift._layout.layout import Layout
from cirq_thrift._log import log
from cirq_thrift._runtime import OutOfTime, seconds_left, time_limit
from cirq_thrift._simulation.interface import OutOfReach, Workload
from cirq_thrift._simulation.simulators import first_answer
from cirq_thrift._simulation.tensor_networks.chain_evolution import ChainEvolution
from cirq_thrift._simulation.vectors.simulator import StateVectors

WHOLE_SYSTEM: tuple[tuple[str, Callable[[Question, Allowance], Engine]], ...] = (
    ("matrix product", whole_system.matrix_product),
    ("free_fermion", whole_system.free_fermions),
    ("one state", whole_system.one_state),
    ("sectors", whole_system.sectors),
    ("sampled", whole_system.random_vectors),
    ("refined means", whole_system.refined_means),
)
"""The engines that simulate a whole system. Quick ones go first, the most certain and then the
cheapest leading. The others follow in this order."""

MARGINS: dict[str, dict[str, float]] = {
    # Sums over windows. With these no estimate is below the simulated error in
    # tools/validate_estimates.py, nor for tuned chains in tools/benchmark_optimize.py estimates.
    "local": {"spectral": 1.12, "infidelity": 1.25},
    "long range": {"spectral": 1.35, "infidelity": 1.2},
    "tuned chains, weak couplings": {"spectral": 1.05, "infidelity": 1.4},
    "tuned chains, strong couplings": {"spectral": 1.2, "infidelity": 2.2},
    # The growth that a second size of window would have shown, had there been time for it.
    "smallest windows": {"spectral": 2.0, "infidelity": 4.0},
    # For the part of an error that arises beyond its window: tools/validate_hostile.py.
    "light cones": {OBSERVABLES: 1.1},
    # A search for the worst state can only fall short: tools/benchmark_large_tuning.py.
    "worst state by DMRG": {"spectral": 1.05},
    # The worst state's error over a random state's, for molecules. It serves only to rank.
    "one random state": {"spectral": 2.5},
}
"""The factor on an error, by the name that its engine gives and then by the metric."""
REFINEMENT_SAFETY = 2.0
"""The factor on the changes that further refinements of an approximation would bring. With it no
uncertainty is below the true error in the section `honesty` of tools/validate_lattices.py."""

_APPROXIMATION_SECONDS = {"spectral": 10.0, "infidelity": 30.0, OBSERVABLES: 30.0}
"""The predicted seconds that an approximation may take for one verdict. The operators of the
spectral error outgrow a matrix product far more often than states do."""
_PATIENCE = 12.0
"""The predicted seconds of an exact or sampled verdict, which allow a state of 22 qubits."""
_AFTER_TUNING = 6
"""Tuning takes minutes anyway. After it, an exact verdict may take so many times longer."""
_SHARE_OF_TIME = 0.6
"""Under a time limit, the share of what is left that an engine gets. Windows may need the rest."""
_USUAL_GATES = 1000
"""The predicted seconds of a state vector hold up to so many gates, and then grow in proportion."""
_FOR_THE_WORST_STATE = 2.5
"""How many times its prediction a sampled spectral error takes, as measured on 16 and 18 qubits."""
_LAST_RESORT = {"sectors": 70.0, "sampled": 170.0}
"""The predicted seconds that a search waits for these engines, where no window applies."""
_FINALISTS = {0.45: 12, 1.3: 3}
"""For each limit on the seconds of one estimate, how many candidates get one. These keep a search
to about ten seconds in tools/benchmark_plan.py."""
_SECONDS_TO_RANK = 0.0205
"""Up to this cost, which is that of 13 qubits, the simulation of one state ranks all methods."""
_QUBITS_TO_RANK = 6
"""Up to this size a whole system is as quick as a window."""


class Judged(NamedTuple):
    """An error, and its parts if the engine knows them.

    Attributes:
        deviations: The signed error of each observable, with the margin.
        uncertainty: How far those may be off: one number, or one for each.
        of_members: For a sum over several states, the error of each.
    """

    accuracy: Accuracy
    deviations: np.ndarray | None = None
    uncertainty: float | np.ndarray = 0.0
    of_members: tuple[Judged, ...] = ()


class Judge:
    """Gives the errors of circuits for one question.

    Args:
        certified: Whether only exact errors and bounds count.
        tuning: Whether gates are being tuned, which makes a slow verdict affordable.
        hurried: Whether the time budget is spent, so that only the quickest true error is wanted.
        evolution: The matrix product of the exact evolution, if it is already known.

    Attributes:
        refusals: Why ways to an error do not apply, by their names.
        ran_out_of_time: Whether a time limit has kept an engine from its verdict.
    """

    def __init__(
        self,
        question: Question,
        *,
        certified: bool = False,
        tuning: bool = False,
        hurried: bool = False,
        evolution: ChainEvolution | None = None,
    ) -> None:
        self.question, self.refusals = question, dict[str, str]()
        self._certified, self._hurried = certified, hurried
        patience = _PATIENCE * (_AFTER_TUNING if tuning else 1)
        seconds = _APPROXIMATION_SECONDS[question.metric]
        self._allowance = Allowance(seconds, patience, REFINEMENT_SAFETY, evolution, certified)
        self._windows = functools.cache(functools.partial(estimates_for, question))
        self._bounds = functools.cache(lambda layout: Bounds(layout, question.time))
        self._has_answered: dict[str, bool] = {}
        self.ran_out_of_time = False

    # The three errors.

    def rough(self, subject: Subject, *, cautious: bool = False) -> Judged:
        """Return an error that is good enough to rank methods by."""
        if self.ranks_by_estimate or self._is_exact(subject):
            return self.estimate(subject, cautious=cautious)
        if not self._has_windows:
            return self._finished(self._of_one_random_state(subject))
        with contextlib.suppress(OutOfReach):  # Fermions as Pauli strings fit in no window.
            return self._by_windows(subject, "rough", cautious)
        return self.estimate(subject, cautious=cautious)

    def estimate(self, subject: Subject, *, cautious: bool = False) -> Judged:
        """Return the error that a search runs on. If `cautious`, windows lean as in a verdict."""
        if self._is_exact(subject):
            return self._of_rounding(subject)
        return first_answer(self._for_estimate(cautious), lambda way: way(subject))

    def verdict(self, subject: Subject, *, hopeless: bool = False) -> Judged:
        """Return the error that is reported. If `hopeless`, no approximation is tried."""
        for engine in () if self._hurried or self._is_exact(subject) else self._engines:
            if hopeless and engine.kind == "estimate":
                continue
            if self._is_worth_trying(engine, subject):
                is_needed = engine in self._quick_engines or engine is self.engine
                try:
                    with time_limit(math.inf if is_needed else _SHARE_OF_TIME * seconds_left()):
                        judged = self._by(engine, subject)
                except (OutOfReach, OutOfTime) as reason:
                    log.debug("engine %s gives no verdict: %s", engine.name, reason)
                    self.ran_out_of_time |= isinstance(reason, OutOfTime)
                    if not is_needed:  # One that fails at its first circuit is not asked again.
                        self._has_answered.setdefault(engine.name, False)
                else:
                    self._has_answered[engine.name] = True
                    return judged
        return self.estimate(subject, cautious=True)

    # What a search can afford.

    @functools.cached_property
    def engine(self) -> Engine | None:
        """The engine that estimates come from; None if they come from windows or a bound."""
        if self._quick_engines:
            return self._quick_engines[0]
        return None if self._uses_windows else next(iter(self._slow_engines), None)

    @property
    def kind(self) -> str | None:
        """The kind of the estimates; None if there is no way to any error."""
        if self.question.layout is not None and _has_exact_stretches(self.question.layout):
            return "exact"
        if self.engine is not None:
            return self.engine.kind
        if self._uses_windows:
            return "estimate"
        return "bound" if self._applies("bound", self._bounds) else None

    @property
    def has_failed(self) -> bool:
        """Whether approximations of the whole system were tried, and none gave a verdict."""
        return bool(self._has_answered) and not any(self._has_answered.values())

    @property
    def simulates_whole(self) -> bool:
        """Whether any engine applies that reads the gates of the whole system."""
        return bool(self._engines)

    @functools.cached_property
    def ranks_by_estimate(self) -> bool:
        """Whether no error is much quicker than the estimate."""
        if (engine := self.engine) is None or self._hurried:
            return self._hurried or not self._uses_windows
        cost, is_of_state = engine.cost, self.question.state is not None
        if is_of_state and not cost.polynomial and cost.seconds <= _SECONDS_TO_RANK:
            return True
        if self.question.hamiltonian.num_qubits <= _QUBITS_TO_RANK:
            return True
        return not self._has_windows and (cost.polynomial or is_of_state)

    @property
    def finalists(self) -> int:
        """How many candidates a search can afford to estimate."""
        question, engine = self.question, self.engine
        assert question.layout is not None
        if self._hurried or (engine is None and not self._uses_windows):
            return 1
        if engine is None:
            partition = question.layout.partition
            is_quick = chains.is_chain(partition) or partition.bare_hops
            return 6 if is_quick and question.metric == OBSERVABLES else 3
        if engine.name == "sampled":
            return 1
        counts = (count for most, count in _FINALISTS.items() if engine.cost.seconds <= most)
        if self.ranks_by_estimate or engine.cost.polynomial:
            return next(counts, 2)
        return min(next(counts, 2), 4 if question.state else 12 if self._has_windows else 2)

    @property
    def affords_every_formula(self) -> bool:
        """Whether rough errors are so quick that every formula can be tried."""
        assert self.question.layout is not None
        if self.engine is None:
            return self._uses_windows
        is_small = self.ranks_by_estimate and not self.engine.cost.polynomial
        is_small &= self.engine.cost.seconds <= _SECONDS_TO_RANK
        on_pairs = self.question.layout.partition.hamiltonian.locality <= 2
        is_tiny = self.question.hamiltonian.num_qubits <= _QUBITS_TO_RANK
        return on_pairs and (is_small or is_tiny or self._has_windows)

    # The order of precedence.

    def _for_estimate(self, cautious: bool) -> Iterator[Callable[[Subject], Judged]]:
        """Yield the ways to an estimate, the best first."""
        for engine in self._quick_engines:
            yield functools.partial(self._by, engine)
        if self._uses_windows:
            effort: Effort = "hurried" if self._hurried else "final"
            yield lambda subject: self._by_windows(subject, effort, cautious)
        if self.question.state is not None:
            yield self._by_the_worst_state
        for engine in self._slow_engines:
            yield functools.partial(self._by, engine)
        yield self._by_a_bound

    @functools.cached_property
    def engines(self) -> list[Engine]:
        """All engines of the whole system that apply, the best first."""
        engines = []
        for name, set_up in WHOLE_SYSTEM:
            try:
                engines.append(set_up(self.question, self._allowance))
            except NotAsked:
                continue
            except OutOfReach as refusal:
                log.debug("engine %s is ruled out: %s", name, refusal)
                self.refusals[name] = str(refusal)
        quick = [engine for engine in engines if engine.cost.is_quick]
        quick.sort(key=lambda engine: (KINDS.index(engine.kind), engine.cost.seconds))
        return quick + [engine for engine in engines if not engine.cost.is_quick]

    @functools.cached_property
    def _engines(self) -> list[Engine]:
        kinds = ("exact", "bound") if self._certified else KINDS
        return [engine for engine in self.engines if engine.kind in kinds]

    @functools.cached_property
    def _quick_engines(self) -> list[Engine]:
        """The engines that a search runs on, even where windows apply."""
        most = _SECONDS_TO_RANK if self._hurried and self._uses_windows else math.inf
        return [
            engine
            for engine in self._engines
            if engine.cost.polynomial
            or (engine.kind == "exact" and engine.cost.is_quick and engine.cost.seconds <= most)
        ]

    @functools.cached_property
    def _slow_engines(self) -> list[Engine]:
        """The engines that a search runs on if it must.

        Approximations may fail at any circuit. So they count only beside windows, for tuned gates
        that are right only as a whole.
        """
        return [
            engine
            for engine in self._engines
            if engine not in self._quick_engines
            and (self._uses_windows or engine.kind != "estimate")
            and engine.cost.seconds <= _LAST_RESORT.get(engine.name, math.inf)
        ]

    def _is_worth_trying(self, engine: Engine, subject: Subject) -> bool:
        """Return whether an engine is likely to give a verdict in time."""
        if engine in self._quick_engines or engine is self.engine:
            return True
        if not self._has_answered.get(engine.name, True):
            return False
        gates = subject.schedule().total(lambda layer: len(layer.pairs))
        seconds = engine.cost.seconds
        if engine.name != "sectors":  # Matrices take a power of the repeated layers.
            seconds *= max(1, gates / _USUAL_GATES)
        if engine.name == "sampled" and self.question.metric == "spectral":
            seconds *= _FOR_THE_WORST_STATE
        return engine.kind == "estimate" or seconds <= self._allowance.patience

    @functools.cached_property
    def _has_windows(self) -> bool:
        return self._applies("windows", self._windows)

    @property
    def _uses_windows(self) -> bool:
        """Whether windows give estimates, and do not only rank."""
        return not self._certified and self._has_windows

    def _applies(self, name: str, set_up: Callable[..., object]) -> bool:
        """Return whether something can be set up for the question's layout."""
        try:
            return self.question.layout is not None and bool(set_up(self.question.layout))
        except OutOfReach as refusal:
            self.refusals[name] = str(refusal)
            return False

    # The ways to an error, and the margins.

    def _is_exact(self, subject: Subject) -> bool:
        recipe = subject.recipe
        return recipe is not None and recipe.method.stepped and _has_exact_stretches(recipe.layout)

    def _of_rounding(self, subject: Subject) -> Judged:
        """Return the error of a circuit that is exact by its construction."""
        question, observables = self.question, self.question.observables
        distance = rounding(subject.schedule(), question.hamiltonian, question.time)
        floor = in_metric((2 if question.butterfly else 1) * distance, question.metric)
        floor *= 2 * observables.norm if observables else 1
        accuracy = Accuracy(0.0, "exact", question.metric, "exact stretches", floor)
        deviations = np.zeros(len(observables.listed)) if observables else None
        return self._finished(Finding(accuracy, deviations=deviations))

    def _by(self, engine: Engine, subject: Subject) -> Judged:
        return self._finished(engine.error(subject.schedule()))

    def _by_windows(self, subject: Subject, effort: Effort, cautious: bool) -> Judged:
        recipe = subject.known_recipe()
        return self._finished(self._windows(recipe.layout).error(recipe, effort, cautious=cautious))

    def _by_the_worst_state(self, subject: Subject) -> Judged:
        """Return the bound that the spectral error puts on the initial state's."""
        if subject.known_recipe().method.for_state:
            raise OutOfReach("the circuit is right only for the initial state")
        schedule = subject.schedule()
        found = first_answer(self._of_operator._quick_engines, lambda by: by.error(schedule))
        return self._from_a_distance(found.accuracy)

    @functools.cached_property
    def _of_operator(self) -> Judge:
        return Judge(
            dataclasses.replace(self.question, metric="spectral", state=None, observables=None)
        )

    def _by_a_bound(self, subject: Subject) -> Judged:
        """Return the commutator bound, which holds for every state. An echo errs twice as much."""
        layout, method, steps = subject.known_recipe()
        bound = self._bounds(layout).error(method, steps, "spectral")
        halves = 2 if self.question.butterfly else 1
        return self._from_a_distance(times(bound, halves, "both halves of the echo"))

    def _from_a_distance(self, spectral: Accuracy) -> Judged:
        """Return what a spectral error e allows: an infidelity e^2, or 2 e |O| in a mean of O."""
        metric, observables = self.question.metric, self.question.observables
        value, floor = spectral.value, spectral.floor
        if metric != "spectral":
            factor = 2 * observables.norm if observables else 1
            value, floor = (factor * in_metric(min(1.0, e), metric) for e in (value, floor))
        bound = dataclasses.replace(spectral, value=value, kind="bound", metric=metric, floor=floor)
        return self._finished(Finding(bound))

    def _of_one_random_state(self, subject: Subject) -> Finding:
        error = self._random_state.error(subject.schedule(), self.question.metric)
        error = dataclasses.replace(error, kind="estimate", engine="one random state")
        return Finding(dataclasses.replace(error, confirmed=False), "one random state")

    @functools.cached_property
    def _random_state(self) -> StateEngine:
        question = self.question
        start = np.random.default_rng(0).normal(size=2 << question.hamiltonian.num_qubits)
        workload = Workload(
            question.hamiltonian, start.view(complex), "qubits", butterfly=question.butterfly
        )
        return StateEngine([StateVectors(workload)], question.time)

    def _finished(self, finding: Finding) -> Judged:
        """Return a finding with its margin applied and its uncertainty added."""
        accuracy, margin, uncertainty, deviations = finding
        factor = MARGINS[margin].get(accuracy.metric, 1.0) if margin else 1.0
        accuracy = times(accuracy, factor, f"the margin of {margin}")
        added = uncertainty
        if deviations is not None:
            deviations = factor * deviations
            added = max(0.0, (np.abs(deviations) + uncertainty).max() - accuracy.value)
        reason = "the simulation's uncertainty" if accuracy.confirmed else "what windows cannot see"
        accuracy = plus(accuracy, float(added), reason)
        accuracy = dataclasses.replace(accuracy, states=self.question.states)
        return Judged(accuracy, deviations, uncertainty)


def _has_exact_stretches(layout: Layout) -> bool:
    return layout.partition.hamiltonian.is_piecewise and layout.partition.is_exact
