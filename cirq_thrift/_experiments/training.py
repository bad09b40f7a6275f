"""The training circuit of an evolution: the same gates without the interaction.

`_mitigation/companions.py` says how its results are used.
"""

from __future__ import annotations

from collections.abc import Sequence

import cirq

from cirq_thrift._experiments import bases
from cirq_thrift._experiments.design import TRAINING, Run
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states import observables
from cirq_thrift._methods.method import Method
from cirq_thrift._mitigation import techniques
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.without_interaction import WithoutInteraction
from cirq_thrift._simulation.interface import OutOfReach

_DIGITS = 7
"""The decimals of a true mean that are saved."""


def companion(
    experiment: Experiment, run: Run, problem: Problem, basis: str, method: Method, steps: int
) -> tuple[Run, cirq.Circuit]:
    """Return the training for a run in this basis, with the true means of its strings."""
    short_basis = basis[0] if len(set(basis)) == 1 else basis
    usual = observables.default_observables(experiment.hamiltonian, short_basis, reach=2)
    own = [] if experiment.request.observables is None else experiment.wanted.strings
    strings = dict.fromkeys(usual.strings + own)
    measured = [string for string in strings if bases.measures(basis, string)]
    try:
        free = WithoutInteraction(problem)
        means = free.means(method, steps, measured).round(_DIGITS).tolist()
        routed = problem.routed(free.method(method, steps), steps)
    except OutOfReach as reason:
        raise _cannot_train(f"in {method.name}, {reason}", "name a product formula") from None
    run = run._replace(role=TRAINING, true_means=list(zip(map(pauli.support, measured), means)))
    return run, problem.backend.measuring(basis).circuit(routed)


def check_can_train(problems: Sequence[Problem]) -> None:
    """Raise a ValueError, before any planning, if a problem has no training circuit."""
    try:
        for problem in problems:
            WithoutInteraction(problem)
    except OutOfReach as reason:
        raise _cannot_train(str(reason), f"use {techniques.NOISE!r}") from None


def _cannot_train(reason: str, fix: str) -> ValueError:
    return ValueError(
        f"{techniques.TRAIN!r} needs circuits that leave free fermions once their Z Z terms are "
        f"switched off, but {reason}; {fix}, or leave it out"
    )
