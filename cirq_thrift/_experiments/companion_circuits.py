"""The companion of a circuit: an echo's twin, or the training circuit of an evolution.

`_mitigation/companions.py` says how their results are used.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy.windows.running import state_within
from cirq_thrift._experiments import bases
from cirq_thrift._experiments.design import TRAINING, TWIN, Run
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states import from_cirq, observables
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._methods.method import Method
from cirq_thrift._mitigation import techniques
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.without_interaction import WithoutInteraction
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.vectors import expectations

_EIGENSTATES = {"X": "+-", "Y": "rl", "Z": "01"}
_NO_PREFERENCE = 1e-9
"""A spin whose mean is smaller than this points neither way."""
_DIGITS = 7
"""The decimals of a true mean that are saved."""


class Planned(NamedTuple):
    """A routed schedule, the problem that says what it starts from, and what its run is for."""

    run: Run
    problem: Problem
    routed: Schedule


def companion_for(
    experiment: Experiment, circuit: Planned, basis: str, method: Method, steps: int
) -> Planned | None:
    """Return the companion of a circuit that is measured in this basis, if it gets one."""
    if experiment.butterfly:
        return _twin(circuit, basis, method, steps)
    if techniques.TRAIN not in experiment.techniques:
        return None
    short_basis = basis[0] if len(set(basis)) == 1 else basis
    usual = observables.default_observables(experiment.hamiltonian, short_basis, reach=2)
    own = [] if experiment.request.observables is None else experiment.wanted.strings
    strings = dict.fromkeys(usual.strings + own)
    measured = [string for string in strings if bases.measures(basis, string)]
    try:
        return _training(circuit, measured, method, steps)
    except OutOfReach as reason:
        raise _cannot_train(f"in {method.name}, {reason}", "name a product formula") from None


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


def _training(
    circuit: Planned, strings: Sequence[pauli.String], method: Method, steps: int
) -> Planned:
    """Return the circuit without its interaction, with the true means of the strings."""
    free = WithoutInteraction(circuit.problem)
    means = free.means(method, steps, strings).round(_DIGITS).tolist()
    run = circuit.run._replace(
        role=TRAINING, true_means=list(zip(map(pauli.support, strings), means))
    )
    return Planned(run, circuit.problem, circuit.problem.routed(free.method(method, steps), steps))


def _twin(circuit: Planned, basis: str, method: Method, steps: int) -> Planned:
    """Return an echo's twin. It starts from the eigenstate of the basis nearest to the echo's."""
    problem = circuit.problem
    start = problem.preparation.state if problem.preparation else problem.backend.ends.bits
    assert start is not None
    bits = tuple(_likelier_bit(start, index, letter) for index, letter in enumerate(basis))
    word = "".join(_EIGENSTATES[letter][bit] for letter, bit in zip(basis, bits))
    problem = problem.starting_from(bits if set(basis) == {"Z"} else from_cirq.of_word(word))
    routed = dataclasses.replace(problem, is_twin=True).routed(method, steps)
    return Planned(
        circuit.run._replace(role=TWIN, prepared="".join(map(str, bits))), problem, routed
    )


def _likelier_bit(state: State, index: int, letter: str) -> int:
    """Return an index's likelier outcome ignoring any entangling gates. Ties alternate."""
    vector = expectations.state_vector(state_within(state, [index]), [0])
    mean = np.vdot(vector, pauli.MATRICES[letter] @ vector).real
    return int(mean < 0) if abs(mean) > _NO_PREFERENCE else index % 2
