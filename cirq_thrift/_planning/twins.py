"""The twin of an echo: its gates without the butterfly, from a state whose outcome is certain."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import cirq
import numpy as np

from cirq_thrift._accuracy.windows.running import state_within
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states import from_cirq
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.problem import Problem
from cirq_thrift._simulation.vectors import expectations

_EIGENSTATES = {"X": "+-", "Y": "rl", "Z": "01"}
_NO_PREFERENCE = 1e-9
"""A spin whose mean is smaller than this points neither way."""


class Twin(NamedTuple):
    """A twin's circuit, and the bits that it shows without noise."""

    circuit: cirq.Circuit
    bits: str


def twin_of(problem: Problem, basis: str, method: Method, steps: int) -> Twin:
    """Return an echo's twin. It starts from the eigenstate of the basis nearest to the echo's."""
    start = problem.preparation.state if problem.preparation else problem.backend.ends.bits
    assert start is not None
    bits = tuple(_likelier_bit(start, index, letter) for index, letter in enumerate(basis))
    word = "".join(_EIGENSTATES[letter][bit] for letter, bit in zip(basis, bits))
    problem = problem.starting_from(bits if set(basis) == {"Z"} else from_cirq.of_word(word))
    routed = dataclasses.replace(problem, is_twin=True).routed(method, steps)
    return Twin(problem.backend.measuring(basis).circuit(routed), "".join(map(str, bits)))


def _likelier_bit(state: State, index: int, letter: str) -> int:
    """Return an index's likelier outcome ignoring any entangling gates. Ties alternate."""
    vector = expectations.state_vector(state_within(state, [index]), [0])
    mean = np.vdot(vector, pauli.MATRICES[letter] @ vector).real
    return int(mean < 0) if abs(mean) > _NO_PREFERENCE else index % 2
