"""Starts for tuning that continue the gates of a shorter time.

    initial state --[ gates tuned for that time ][ a formula for the time that is left ]--

The formula's first layer merges with the last tuned one, so a single step of first order adds only
one layer to a chain. Such a start needs about two steps of descent, where a plain formula needs
about eight. It assumes a constant H.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_thrift._methods.method import Method
from cirq_thrift._planning.neighbours import Neighbour
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search.search import Search
from cirq_thrift._planning.tuned.approach import Approach
from cirq_thrift._planning.tuned.tuning_starts import Start, of_low_order, tuned_depth
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._tuning.fits import NetworkFit
from cirq_thrift._tuning.method import TunedGates


def warmest(
    search: Search, approach: Approach, neighbour: Neighbour, starts: Sequence[Start]
) -> list[Start]:
    """Return the best start for tuning against a matrix product, and `starts[0]` if that differs.

    The best is that of the least cost, among the plain `starts` and the warm ones that have the
    layers and the depth of the first. A warm start keeps that one's method and steps as its name.
    """
    problem, (network,), first = search.problem, approach.fits, starts[0]
    assert isinstance(network, NetworkFit)
    plain = [problem.schedule(start.method, start.steps) for start in starts]
    warm = list(_continued(problem, neighbour, plain[0].layers, of_low_order(search)))
    options = [*starts, *(first._replace(gates=gates) for gates in warm)]

    def is_shallow_enough(start: Start) -> bool:
        if start.gates is None:
            return True
        gates = TunedGates(start.method, start.gates, approach.for_state)
        return problem.depth(gates, start.steps) <= tuned_depth(search, approach, first)

    ranked = np.argsort(network.costs([*plain, *warm]), kind="stable")
    best = next(filter(is_shallow_enough, (options[k] for k in ranked)))
    return list(dict.fromkeys([best, first]))


def _continued(
    problem: Problem, neighbour: Neighbour, layers: int, methods: Sequence[Method]
) -> Iterator[Schedule]:
    """Yield schedules of so many `layers`: the deepest earlier gates that fit, and then steps."""
    fewer = [count for count in neighbour.gates if count < layers]
    if not fewer:
        return
    since, before = neighbour.gates[max(fewer)]
    for method in methods:
        for steps in range(1, layers - before.layers + 1):
            after = problem.at(problem.time - since).schedule(method, steps)
            head, phase = (*before, *after), before.phase + after.phase
            both = dataclasses.replace(before.unrolled(), head=head, phase=phase).fused()
            if both.layers == layers:
                yield both
            if both.layers >= layers:
                break
