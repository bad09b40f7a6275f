"""Chooses what the gates are fitted to, and how their error is then measured.

The first fit that applies is used:

1. the initial state, as a vector on a few qubits;
2. on a longer chain, the initial state or else the operator, as a matrix product that stays small;
3. the initial state, as a vector on up to 16 qubits;
4. the operator on patches, together with any observables of routed fermions. It also takes the
   circuits that are too deep for a vector.

The error of a circuit that may win is measured by the first of these that applies:

1. for one state, its vector;
2. the search's engine for whole schedules, or any other engine that is quick;
3. the matrix product, with less truncation than in the descent;
4. for shared angles, windows that run the whole evolution;
5. for a chain with separate angles, the local errors of its repeated unit.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy import echoes
from cirq_thrift._accuracy.choosing import Chooser
from cirq_thrift._accuracy.networks import NetworkEngine
from cirq_thrift._accuracy.one_state import StateEngine
from cirq_thrift._accuracy.questions import Meter, Question, Subject
from cirq_thrift._accuracy.result import OBSERVABLES, Accuracy
from cirq_thrift._accuracy.windows.tuned_chains import ChainEstimator
from cirq_thrift._accuracy.windows.window_sums import Estimator
from cirq_thrift._hamiltonians.fermions.free_fermions import find_free_fermions
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._log import log
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.search.search import Search
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation import simulators
from cirq_thrift._simulation.interface import OutOfReach, Workload
from cirq_thrift._simulation.tensor_networks.chain_evolution import ChainEvolution
from cirq_thrift._simulation.vectors.expectations import state_vector
from cirq_thrift._tuning import covers, one_state
from cirq_thrift._tuning.fits import Fit, NetworkFit, PatchFit, StateFit
from cirq_thrift._tuning.freedom import Freedom
from cirq_thrift._tuning.means import Means
from cirq_thrift._tuning.method import TunedGates
from cirq_thrift._tuning.tuner import Tuned

_QUICK_VECTOR_QUBITS = 12
"""Up to this size, a vector is quicker to tune for than a matrix product state."""
_LEAST_PRECISION = 0.2
"""A matrix product is used only if its infidelity is within this share of the target."""
_WINDOWS = {"spectral": ((12, 14), 3), "infidelity": ((12, 16), 4)}
"""The sizes and the number of the windows that judge shared angles on spins. They are larger than
those that tuned them, and take a few seconds."""


class TunedJudges(NamedTuple):
    """The functions that measure errors during tuning.

    Attributes:
        of_tuned: Returns the error of tuned gates, which it is given in two forms.
        of_schedule: Returns the error of any schedule. It is None if only windows can be used.
        warning: Returns a warning about the error of tuned gates, if there is one.
        follows_cost: Whether the error falls steadily with the cost, and so can end a run.
    """

    of_tuned: Callable[[Tuned, TunedGates], Accuracy]
    of_schedule: Callable[[Schedule], Accuracy] | None = None
    warning: Callable[[Tuned], str | None] = lambda _: None
    follows_cost: bool = True


@dataclasses.dataclass(frozen=True)
class Approach:
    """How one problem is tuned.

    Attributes:
        fits: A run uses the first of these that can take it.
        for_state: Whether the circuits hold for the initial state alone.
        patches: The fit on patches, unless a matrix product is used.
    """

    fits: Sequence[Fit]
    freedom: Freedom
    judges: TunedJudges
    for_state: bool
    patches: PatchFit | None = None

    @property
    def uses_network(self) -> bool:
        """Whether the gates are fitted to a matrix product."""
        return self.patches is None

    @property
    def shares_angles(self) -> bool:
        """Whether the gates of a layer share their angles."""
        return self.patches is not None and self.patches.cover.shares_angles and not self.for_state

    @property
    def fits_means(self) -> bool:
        """Whether the errors of the observables on small windows are a part of the cost."""
        return self.patches is not None and self.patches.means is not None

    @property
    def unrolls(self) -> bool:
        """Whether no gates repeat, however deep the circuit."""
        return self.for_state or self.uses_network

    @property
    def affords_all_starts(self) -> bool:
        """Whether a step is so quick that every start can be followed to its end."""
        return self.patches is not None and self.patches.affords_all_starts

    @property
    def affords_second_start(self) -> bool:
        """Whether a step is quick enough for at least two starts."""
        return self.patches is not None and self.patches.affords_second_start


def approach_for(search: Search, goal: Goal, state: State | None, layers: int) -> Approach:
    """Return how to tune circuits of about so many `layers`, which need hold only for `state`."""
    problem = search.problem
    partition, time, size = problem.partition, problem.time, problem.hamiltonian.num_qubits
    # Beyond state vectors, the engine that judges free fermions takes no other gates.
    stays_free = size > one_state.MAX_QUBITS and find_free_fermions(problem.hamiltonian) is not None
    freedom = Freedom(partition.hamiltonian, problem.backend.gateset, stays_free)
    vector = None
    if state is not None and size <= one_state.MAX_QUBITS and not partition.bare_hops:
        vector = state_vector(state, problem.hamiltonian.mode_order)

    wanted: list[State | None] = []  # What matrix products are tried for; None is the operator.
    can_be_judged = vector is not None or not goal.certified
    if state is not None and size > _QUICK_VECTOR_QUBITS and can_be_judged:
        wanted.append(state)
    if vector is None and goal.metric != OBSERVABLES and not covers.fits_whole(partition):
        wanted.append(None)
    for start in wanted:
        try:
            network = NetworkFit(partition, time, freedom, start, layers, search.deadline)
            _require_precision(network.evolution, goal)
        except OutOfReach as reason:
            kind = "operator" if start is None else "state"
            log.debug("gates are not tuned against a matrix product %s: %s", kind, reason)
            continue
        judges = _direct_judges(search, goal, vector, for_state=start is not None)
        judges = judges or _for_the_echo(search, _by_network(search, network.evolution))
        return Approach([network], freedom, judges, start is not None)

    judges = _direct_judges(search, goal, vector, for_state=vector is not None)
    # Light cones can judge only gates that are right for any window.
    cover = covers.cover_for(partition, must_share=judges is None and goal.metric == OBSERVABLES)
    means = None
    if goal.metric == OBSERVABLES and partition.bare_hops and isinstance(state, tuple):
        assert problem.observables is not None
        means = Means(partition, state, problem.observables)
    metric = "infidelity" if goal.metric == OBSERVABLES else goal.metric
    patches = PatchFit(cover, time, freedom, metric, goal.seed, means)
    judges = judges or _for_the_echo(search, _by_windows(search, goal, cover))
    if vector is None:
        return Approach([patches], freedom, judges, False, patches)
    target = one_state.StateTarget.of(partition.hamiltonian, vector)
    of_state = StateFit(time, freedom, target, patches.effort.pace_steps)
    return Approach([of_state, patches], freedom, judges, True, patches)


def _require_precision(evolution: ChainEvolution, goal: Goal) -> None:
    """Raise `OutOfReach` if the matrix product cannot be refined well beyond the error target."""
    if goal.error is not None:
        infidelity = goal.error if goal.metric == "infidelity" else goal.error**2
        wanted = _LEAST_PRECISION * infidelity
        if evolution.within(wanted).infidelity > wanted:
            raise OutOfReach("it cannot be made precise enough for the target")


def _direct_judges(
    search: Search, goal: Goal, vector: np.ndarray | None, *, for_state: bool
) -> TunedJudges | None:
    """Return the judges that need neither windows nor a matrix product, if there are any."""
    problem, metric = search.problem, search.metric
    of_schedule = search.judges.of_schedule
    if metric != OBSERVABLES and vector is not None:
        usable = simulators.ranked(Workload(problem.hamiltonian, vector, "qubits", distances=True))
        of_schedule = functools.partial(StateEngine(usable, problem.time).error, metric=metric)
    elif metric != OBSERVABLES and for_state:
        return None
    elif metric != OBSERVABLES and of_schedule is None and not problem.partition.bare_hops:
        question = Question(problem.hamiltonian, problem.time, metric, seed=goal.seed)
        if (of_schedule := _by_a_quick_engine(question)) is not None:
            return _for_the_echo(search, _of_gates(of_schedule))
    return None if of_schedule is None else _of_gates(of_schedule)


def _of_gates(of_schedule: Callable[[Schedule], Accuracy]) -> TunedJudges:
    return TunedJudges(lambda _, gates: of_schedule(gates.tuned), of_schedule)


def _for_the_echo(search: Search, judges: TunedJudges) -> TunedJudges:
    """Return judges of an evolution's operator as judges of its echo, if the problem is one."""
    if search.problem.butterfly is None or search.metric == OBSERVABLES:
        return judges
    doubled = functools.partial(echoes.doubled, metric=search.metric, kind="estimate")
    of_schedule = judges.of_schedule
    return judges._replace(
        of_tuned=lambda tuned, gates: doubled(judges.of_tuned(tuned, gates)),
        of_schedule=of_schedule and (lambda schedule: doubled(of_schedule(schedule))),
    )


def _by_a_quick_engine(question: Question) -> Callable[[Schedule], Accuracy] | None:
    """Return a function for a schedule's error, by the best engine that is quick, or else None."""
    for engine, meter in Chooser(question).for_gates():
        if meter.cost.is_quick:
            log.debug("tuned gates are judged by the engine %s", engine.name)
            return functools.partial(_of_schedule, meter)
    return None


def _of_schedule(meter: Meter, schedule: Schedule) -> Accuracy:
    return meter.error(Subject(lambda: schedule))


def _by_network(search: Search, evolution: ChainEvolution) -> TunedJudges:
    engine = NetworkEngine(evolution, search.metric, search.problem.observables)
    return TunedJudges(lambda tuned, gates: engine.error(gates.tuned, tuned.cost), engine.error)


def _by_windows(search: Search, goal: Goal, cover: covers.Cover) -> TunedJudges:
    """Return the judges of gates that were fitted to the patches of a large system."""
    partition, time, metric = search.problem.partition, search.problem.time, search.metric
    if metric == OBSERVABLES:
        return TunedJudges(lambda _, gates: search.judges.final(gates, 1), follows_cost=False)
    if not cover.shares_angles:
        chain = ChainEstimator(partition, time, metric)
        return TunedJudges(
            lambda t, _: chain.error(t.ansatz.shape.start, t.ansatz.schedule, t.body_time)
        )
    sample = None if partition.bare_hops else _WINDOWS[metric]
    # It is built on first use, since a graph that needs no tuning may have no windows.
    estimator = functools.cache(lambda: Estimator(partition, time, metric, goal.error, sample))
    return TunedJudges(
        lambda tuned, _: estimator().error(tuned, tuned.ansatz.schedule),
        warning=lambda tuned: estimator().warning(tuned),
    )
