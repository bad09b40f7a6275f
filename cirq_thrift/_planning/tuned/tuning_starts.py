"""The circuits that gate optimisation starts from, for a given depth."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from cirq_thrift._methods.method import Method, Options
from cirq_thrift._planning.families import parse_method
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.search.search import Search
from cirq_thrift._schedule.layers import Layer, dagger, exponential, identities
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._tuning.tuner import Tuner

_FOURTH_ORDER = ("spread:ostmeyer4", "spread:blanes_moan4")
_SELDOM_BEST = ("small_a4",)
"""Tried only on tiny systems, where a start costs little."""
_LONGEST_STEP = 16
"""The layers of a step whose light cone still fits the windows that it is tuned in."""
_WELL_FILLED = 0.88
"""A fourth-order start that fills less of the depth loses to a low-order one that fills it."""
_CLEARLY_FULLER = 1.05
"""A first-order start needs this many times the layers to be preferred to a second-order one."""
_FAINT = 1e-3
"""The share of a gate that is added as padding: nearly nothing, but in the gate's own class."""


class Start(NamedTuple):
    """A formula, its steps, the layers added to fill the depth, and whether it is shaken first."""

    method: Method
    steps: int
    padding: int = 0
    shaken: bool = False


def starts_within(search: Search, goal: Goal, depth: int, tuner: Tuner) -> list[Start]:
    """A fourth-order formula with a short step that fills the depth, then a low-order one.

    For a tiny system, the best formulas that fall short of the depth follow, filled up. Shared
    angles cannot make up for a missing order, so they start at first order only as a last resort.
    """
    problem, depths = search.problem, search.depths
    partition = problem.partition

    def fitted(names: tuple[str, ...]) -> list[Start]:
        options = [
            method.settled(partition, Options())
            for method in map(parse_method, names)
            if method.family not in goal.exclude
            and method.obstacle(partition) is None
            and (not partition.paired_sites or method.family in ("inner", "trotter", "halves"))
        ]
        return [Start(m, steps) for m in options if (steps := depths.fitted(m, depth))]

    def filled(start: Start) -> int:
        return depths.exact(start.method, start.steps)

    if goal.method is not None:
        steps = depths.fitted(search.methods[0], depth)
        return [Start(search.methods[0], steps)] * (steps > 0)
    second, first = (fitted((f"thrift{k}", f"trotter{k}"))[:1] for k in (2, 1))
    if partition.paired_sites:  # Halves need the fewest sweeps, and tune furthest.
        best = fitted(("halves:lie",)) or second
        found = best + first
    else:
        names = _FOURTH_ORDER + _SELDOM_BEST * tuner.tiny
        best = fitted(names if problem.hamiltonian.drives is None else ())
        best = [own for own in best if len(problem.schedule(own.method, 3).body) <= _LONGEST_STEP]
        best.sort(key=lambda own: search.judges.screen(own.method, own.steps).value)
        fuller = first and second and filled(first[0]) > _CLEARLY_FULLER * filled(second[0])
        found = [own for own in best if filled(own) >= _WELL_FILLED * depth][:1]
        found += first if fuller and not tuner.shared else second or first
    for start in best if tuner.tiny else ():
        layers = problem.schedule(start.method, start.steps).layers
        if padding := (depth - filled(start)) * layers // max(1, filled(start)):
            found.append(start._replace(padding=padding))
    return found


def with_padding(schedule: Schedule, count: int) -> Schedule:
    """The schedule with faint layers around it, which mirror those at its ends."""
    if not count or len(layers := list(schedule)) < 2:
        return schedule
    mirrored = layers[1:] + layers[-2::-1]
    before = [_faint(mirrored[k % len(mirrored)]) for k in range(count // 2)]
    mirrored = layers[-2::-1] + layers[1:]
    after = [_faint(mirrored[k % len(mirrored)]) for k in range(count - count // 2)]
    return dataclasses.replace(schedule.unrolled(), head=(*before[::-1], *layers, *after))


def _faint(layer: Layer) -> Layer:
    generators = 0.5j * (layer.gates - dagger(layer.gates))
    gates = exponential(np.linalg.eigh(generators), _FAINT)
    return Layer(layer.pairs, gates, identities(len(layer.singles)))
