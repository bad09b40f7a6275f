"""What optimize=True does to a plan.

Requests that cannot be tuned are refused before any search. Once the planner has its best formula,
`depths` searches the tuned circuits, and `opening` may offer one more. If the formula still wins,
the caller is told.
"""

from __future__ import annotations

import functools
import math

from cirq_thrift._accuracy.windows import chains
from cirq_thrift._accuracy.windows.choosing import MAX_NEIGHBOURS
from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._log import log
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.neighbours import Neighbour
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search.search import Search
from cirq_thrift._planning.search.trial import Trial
from cirq_thrift._planning.search.untuned import untuned
from cirq_thrift._planning.tuned import opening
from cirq_thrift._planning.tuned.depths import DepthSearch
from cirq_thrift._planning.tuned.tuning_starts import Start
from cirq_thrift._runtime import Deadline, warn
from cirq_thrift._tuning import one_state
from cirq_thrift._tuning.method import TunedGates
from cirq_thrift._tuning.tuner import Tuned


def check_tunable(problem: Problem, goal: Goal) -> None:
    """Raise a ValueError, before any search, for a request that tuning cannot serve."""
    hamiltonian = problem.partition.hamiltonian
    wide = [string for string in hamiltonian.terms if len(string) > 2]
    if wide:
        raise ValueError(
            f"optimize=True needs terms on one or two qubits, got {pauli.label(wide[0])}; "
            "leave optimize out"
        )
    if goal.method is not None and not goal.method.sweeps:
        raise ValueError(
            f"optimize=True needs a product formula to start from, got "
            f"method={goal.method.name!r}; leave optimize out"
        )
    degree = max(map(len, graphs.adjacency(hamiltonian.bonds).values()), default=0)
    if degree > MAX_NEIGHBOURS:
        raise ValueError(
            f"optimize=True needs each qubit to be coupled to at most {MAX_NEIGHBOURS} others, "
            f"got {degree}; leave optimize out"
        )


def tunes_first(problem: Problem, goal: Goal) -> bool:
    """Return whether to tune before any formula is judged: for one state of a long chain.

    It takes an error target, and no time budget, which needs a judged circuit early.
    """
    if not goal.optimize or goal.error is None or goal.certified or goal.time_budget < math.inf:
        return False
    is_long = problem.hamiltonian.num_qubits > one_state.MAX_QUBITS
    is_chain = chains.is_chain(problem.partition) and not problem.partition.bare_hops
    return is_long and is_chain and _state_to_tune_for(problem) is not None


def _state_to_tune_for(problem: Problem) -> State | None:
    """Return the only state for which tuned gates must be right, if there is one.

    The backward half of an echo meets another state, and the members of a mixture share gates.
    """
    return None if problem.butterfly or problem.members else problem.initial_state


class Optimiser:
    """Tunes circuits for one problem. A second search reuses the runs of the first."""

    def __init__(self, neighbour: Neighbour) -> None:
        self._neighbour = neighbour
        self._runs: dict[Start, Tuned] = {}

    def improve(self, search: Search, trials: list[Trial]) -> list[Trial]:
        """Return the planner's ranked trials with the tuned ones added, and the best first."""
        problem, goal = search.problem, search.goal
        if not _can_gain(trials[0], goal):
            log.debug("nothing is tuned: %s has no depth to save", trials[0].method.name)
            return trials
        state = _state_to_tune_for(problem)
        tuning = DepthSearch(search, trials[0], state, self._runs, self._neighbour)
        ranked = tuning.ranked()
        if state is not None and not tuning.for_state and opening.may_apply(problem, goal):
            best_for = functools.partial(_of_interval, search.deadline)
            both = opening.joined(problem, goal, trials[0], search.deadline, best_for)
            if both is not None:
                ranked.insert(int(both.depth >= ranked[0].depth), both)
        return ranked + trials[1:]


def _of_interval(deadline: Deadline, problem: Problem, goal: Goal, state: State | None) -> Trial:
    """Return the best circuit for a part of the time, which need hold only for `state`."""
    search, (best, *_) = untuned(problem, goal, Neighbour(), deadline)
    if not _can_gain(best, goal):
        return best
    return DepthSearch(search, best, state, {}, Neighbour()).ranked()[0]


def _can_gain(formula: Trial, goal: Goal) -> bool:
    """Return whether tuning could lower the depth or, without an error target, the error."""
    is_exact = goal.error is None and _is_exact(formula)
    return formula.method.stepped and formula.depth > 1 and not is_exact


def _is_exact(trial: Trial) -> bool:
    return trial.error.value < trial.error.floor


def warn_if_no_gain(winner: Trial, problem: Problem, *, cut_short: bool) -> None:
    """Warn if tuning had time, and gained nothing where there was something to gain."""
    method = winner.method
    is_excused = cut_short or problem.partition.commutes or _is_exact(winner)
    if not isinstance(method, TunedGates) and winner.depth > 1 and not is_excused:
        warn(
            f"optimize=True gained nothing, so this is the untuned {method.name}; leave optimize "
            "out to get it sooner"
        )
