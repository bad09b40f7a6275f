"""Chooses the circuits that tuning starts from, for a given depth.

A start is a product formula with as many steps as fit. The depth that it leaves unused can be
filled with *padding*: layers that do almost nothing until they are tuned. With layers a, b, c, d
and four layers of padding, the circuit is

    c' b' | a b c d | c' b'        where b' is a faint copy of b
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._layout.layout import Layout, as_it_is
from cirq_thrift._methods.method import Method, Options
from cirq_thrift._planning.families import parse_method
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.search.search import Search
from cirq_thrift._planning.tuned.approach import Approach
from cirq_thrift._schedule.layers import Layer, dagger, exponential, identities
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._tuning.ansatz import Ansatz
from cirq_thrift._tuning.method import TunedGates

_FOURTH_ORDER = ("spread:ostmeyer4", "spread:blanes_moan4")
"""The fourth-order methods that are considered as starts."""
_SELDOM_BEST = ("small_a4",)
"""Further methods, which are considered only where every start is affordable."""
_LOW_ORDER = ("thrift2", "trotter2", "halves:lie", "thrift1")
"""The starts for a matrix product. The last two give an even number of layers on a chain."""
_FOR_HUBBARD_OPERATORS = (
    "halves:lie",
    "trotter2",
    "inner:strang",
    "outer:omelyan2",
    "inner:omelyan2",
)
"""The starts for the operator of a Hubbard chain."""
_HUBBARD_FAMILIES = ("inner", "outer", "trotter", "halves")
"""The families that a Hubbard chain may start from."""
_LONGEST_STEP = 16
"""The most layers of a step whose light cone still fits the windows that it is tuned in."""
_STEPS_FOR_A_BODY = 3
"""A schedule is built with so many steps to read the layers of one step off its body."""
_WELL_FILLED = 0.88
"""A fourth-order start that fills a lower share of the depth loses to a low-order one."""
_CLEARLY_FULLER = 1.05
"""A first-order start needs this many times the depth to be preferred to a second-order one."""
_FAINT = 1e-3
"""The share of a gate that is added as padding: nearly nothing, but in the same class of gates."""


class Start(NamedTuple):
    """A circuit that tuning starts from.

    Attributes:
        method: A product formula.
        steps: Its number of steps.
        padding: The number of layers that are added to fill the depth.
        perturbed: Whether its gates are first turned by small random angles.
        staggered: Whether its layout is `with_staggered_spins`.
        gates: A warm start with as many layers, to begin from in place of the formula's gates.
    """

    method: Method
    steps: int
    padding: int = 0
    perturbed: bool = False
    staggered: bool = False
    gates: Schedule | None = None


def starts_within(search: Search, goal: Goal, depth: int, approach: Approach) -> list[Start]:
    """Return the starts that fit within `depth`, the most promising first.

    If the goal names a method, that is the only one. Otherwise there are up to three kinds:

    - For spins, the best fourth-order formula that has a short step and fills the depth.
    - One or two formulas of low order. The operator of a Hubbard chain gets the two with the least
      error, and other Hubbard problems "halves:lie". Against a matrix product, spins get the one
      with the most layers of gates, and then with the least error.
    - Where every start is affordable, the preferred formulas that leave depth unused, padded.
    """
    problem, depths = search.problem, search.depths
    partition, depth_of = problem.partition, functools.partial(tuned_depth, search, approach)

    def with_most_steps(methods: list[Method]) -> list[Start]:
        starts = []
        for method in methods:
            # For one state the first layer is shallower, which may leave room for another step.
            start = Start(method, depths.fitted(method, depth) + (1 if approach.for_state else 0))
            while start.steps and depth_of(start) > depth:
                start = start._replace(steps=start.steps - 1)
            starts.append(start)
        return [start for start in starts if start.steps > 0]

    def fitted(*names: str) -> list[Start]:
        return with_most_steps(_usable(partition, goal, names))

    def layers_of(start: Start) -> int:
        return problem.schedule(start.method, start.steps).layers

    def error_of(start: Start) -> float:
        return search.judges.rough(start.method, start.steps).value

    def has_short_step(start: Start) -> bool:
        return len(problem.schedule(start.method, _STEPS_FOR_A_BODY).body) <= _LONGEST_STEP

    if goal.method is not None:
        return with_most_steps([search.methods[0]])
    # Each of these lists holds one start, or none.
    second, first = (fitted(f"thrift{order}", f"trotter{order}")[:1] for order in (2, 1))
    if partition.hubbard_chain and not approach.for_state:
        # Depth that a formula leaves unused costs more than tuning gains. So the choice is among
        # formulas with many lengths of step.
        preferred = sorted(fitted(*_FOR_HUBBARD_OPERATORS), key=error_of)[:2]
        if not approach.shares_angles and problem.layout.routes == (as_it_is,):
            preferred = [start._replace(staggered=True) for start in preferred]
        if approach.affords_all_starts:
            preferred = list(dict.fromkeys(preferred + fitted("halves:lie")))
        starts = preferred + ([] if approach.uses_network else first)
    elif partition.paired_sites:  # Halves need the fewest sweeps, and tune furthest.
        preferred = fitted("halves:lie") or second
        starts = preferred + ([] if approach.uses_network or partition.bare_hops else first)
    else:
        preferred = []
        if problem.hamiltonian.drives is None:
            names = _FOURTH_ORDER + _SELDOM_BEST if approach.affords_all_starts else _FOURTH_ORDER
            preferred = [start for start in fitted(*names) if has_short_step(start)]
        preferred.sort(key=error_of)
        starts = [start for start in preferred if depth_of(start) >= _WELL_FILLED * depth][:1]
        # Shared angles cannot make up for a missing order. Sweeps that alternate keep the second.
        finer = fitted("halves:lie") if approach.shares_angles else first
        if approach.uses_network:
            low = fitted(*_LOW_ORDER)
            most = max(map(layers_of, low), default=0)
            starts += sorted((s for s in low if layers_of(s) == most), key=error_of)[:1]
        elif finer and second and depth_of(finer[0]) > _CLEARLY_FULLER * depth_of(second[0]):
            starts += finer + (second if approach.shares_angles else [])
        else:
            starts += second or first
    if approach.affords_all_starts:
        for start in preferred:
            # The unused depth is converted to layers, each of which may take several native ones.
            padding = (depth - depth_of(start)) * layers_of(start) // max(1, depth_of(start))
            if padding:
                starts.append(start._replace(padding=padding))
    return starts


def tuned_depth(search: Search, approach: Approach, start: Start) -> int:
    """Return the depth after tuning, which needs gates that a state or a measurement spared."""
    problem = search.problem
    if problem.initial_state is None and problem.backend.ends.basis is None:
        return search.depths.exact(start.method, start.steps)
    # With an error target it only steers the search, and so serves at every time.
    key = "tuned depth", start, approach.for_state, None if search.goal.error else problem.time
    if key not in problem.cache:
        ansatz = Ansatz.of(problem.schedule(start.method, start.steps), approach.freedom)
        turned = ansatz.turned(_FAINT * ansatz.shape.random_angles(np.random.default_rng(0)))
        gates = TunedGates(start.method, turned.schedule(), approach.for_state)
        problem.cache[key] = problem.depth(gates, start.steps)
    return int(problem.cache[key])


def of_low_order(search: Search) -> list[Method]:
    """Return the formulas that may continue tuned gates, with their parts in each order."""
    partition, goal = search.problem.partition, search.goal
    methods = [search.methods[0]] if goal.method else _usable(partition, goal, _LOW_ORDER)
    return [each for m in methods for each in (m, *m.reorderings(len(partition.parts)))]


def _usable(partition: Partition, goal: Goal, names: Iterable[str]) -> list[Method]:
    """Return those of the named methods that tuning may start from."""
    return [
        method.settled(partition, Options())
        for method in map(parse_method, names)
        if method.family not in goal.exclude
        and method.obstacle(partition) is None
        and (not partition.paired_sites or method.family in _HUBBARD_FAMILIES)
    ]


def with_staggered_spins(layout: Layout) -> Layout:
    """Return a Hubbard chain's layout in which a part has up hops and down hops on other bonds.

        up      o---o   o---o   o
        down    o   o---o   o---o

    That takes the same depth, and tunes to a cost that is up to a fifth lower. It is the order of
    the swap network of Kivlichan et al. (arXiv:1711.04789).
    """
    partition = layout.partition
    ups = {up for up, _ in partition.sites}
    parts = tuple(
        {s: value for s, value in own.items() if s[0][0] in ups}
        | {s: value for s, value in other.items() if s[0][0] not in ups}
        for own, other in zip(partition.parts, partition.parts[::-1])
    )
    return Layout(dataclasses.replace(partition, parts=parts))


def with_padding(schedule: Schedule, count: int) -> Schedule:
    """Return the schedule with `count` faint layers around it, which mirror those at its ends."""
    if not count:
        return schedule
    layers = list(schedule)
    if len(layers) < 2:
        return schedule
    forward, backward = layers[1:], layers[-2::-1]
    from_start, from_end = forward + backward, backward + forward
    before = [_faint(from_start[k % len(from_start)]) for k in range(count // 2)]
    after = [_faint(from_end[k % len(from_end)]) for k in range(count - count // 2)]
    return dataclasses.replace(schedule.unrolled(), head=(*before[::-1], *layers, *after))


def _faint(layer: Layer) -> Layer:
    """Return a layer on the same pairs, whose gates go a little way towards those of `layer`."""
    generators = 0.5j * (layer.gates - dagger(layer.gates))
    gates = exponential(np.linalg.eigh(generators), _FAINT)
    return Layer(layer.pairs, gates, identities(len(layer.singles)))
