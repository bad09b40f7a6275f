"""Tuning for an initial state that outgrows its matrix product before the end.

The longest opening that fits is compressed for that state. The rest is planned and tuned as
an operator, which is right for whatever state it meets:

    initial state --[ opening: for this state ][ the rest: for any state ]--

The distance of the first from its exact state and the spectral error of the rest add up to a limit
on the distance of the whole, so the target is divided between them.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

from cirq_thrift._accuracy.result import Accuracy, upper_value
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._log import log
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search.trial import Trial
from cirq_thrift._runtime import Deadline
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.tensor_networks.chain_evolution import Outgrown
from cirq_thrift._tuning.fits import MOST_NETWORK_LAYERS, as_network
from cirq_thrift._tuning.method import TunedGates

_FIRST_DISTANCE = 0.2
"""The share of the allowed distance that the opening may use."""
_LEAST_SHARE = 0.1
"""An opening for a smaller share of the time saves less depth than the tighter target adds
to the rest."""
_SHORTER = 0.85
"""The factor on the share of the time at which a matrix product was found too large."""

BestCircuit = Callable[[Problem, Goal, State | None], Trial]
"""Returns the best tuned circuit for a problem and a goal, which need hold only for a state."""


def may_apply(problem: Problem, goal: Goal) -> bool:
    """Return whether there is a constant H, and a target for the spectral error."""
    has_distance = goal.error is not None and goal.metric == "spectral" and not goal.certified
    return has_distance and problem.hamiltonian.drives is None


def joined(
    problem: Problem, goal: Goal, formula: Trial, deadline: Deadline, best_for: BestCircuit
) -> Trial | None:
    """Return the circuit with an opening that meets the error target, if the state allows one."""
    assert goal.error is not None
    layers = problem.schedule(formula.method, formula.steps).layers
    if (share := _longest_share(problem, layers, deadline)) is None:
        return None
    log.debug("the first %.0f%% of the time is tuned for the initial state", 100 * share)
    early, late = problem.at(share * problem.time), problem.at((1 - share) * problem.time)

    try:
        first_goal = dataclasses.replace(goal, error=_FIRST_DISTANCE * goal.error)
        first = best_for(early, first_goal, problem.initial_state)
        if not isinstance(first.method, TunedGates) or deadline.passed():
            return None
        used = upper_value(first.error)
        rest = best_for(late, dataclasses.replace(goal, error=goal.error - used), None)
    except ValueError as refusal:  # The whole target can be met, but a share of it cannot.
        log.debug("no opening is used: %s", refusal)
        return None
    before, after = first.method.tuned, late.schedule(rest.method, rest.steps)
    both = dataclasses.replace(after, head=(*before, *after.head)).fused()
    gates = TunedGates(first.method.start, both, for_state=True)
    if (value := used + upper_value(rest.error)) > goal.error:
        return None
    engine = f"{first.error.engine}, then {rest.error.engine}"
    floor = first.error.floor + rest.error.floor
    error = Accuracy(value, "estimate", goal.metric, engine, floor, None, False, "initial state")
    steps = first.steps + rest.steps
    return Trial(gates, steps, problem.depth(gates, steps), error, ())


def _longest_share(problem: Problem, layers: int, deadline: Deadline) -> float | None:
    """Return the share of the time for which the state fits, given the formula's `layers`."""
    share = min(_SHORTER, MOST_NETWORK_LAYERS / layers)
    while share >= _LEAST_SHARE:
        time, its_layers = share * problem.time, math.floor(share * layers)
        try:
            as_network(problem.partition, time, problem.initial_state, its_layers, deadline)
        except Outgrown as refusal:
            share *= _SHORTER * max(0.5, refusal.share)
        except OutOfReach:
            return None
        else:
            return share
    return None
