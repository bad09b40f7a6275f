"""The engines for metric="observables": the largest error of a mean, from one initial state."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

from cirq_thrift._accuracy.networks import NetworkEngine
from cirq_thrift._accuracy.one_state import Deviations, StateEngine
from cirq_thrift._accuracy.questions import Meter, Question, Subject
from cirq_thrift._accuracy.result import OBSERVABLES, Accuracy, rounding
from cirq_thrift._accuracy.windows import cover, light_cones, long_range
from cirq_thrift._accuracy.windows.margins import MARGINS
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._layout.layout import Layout
from cirq_thrift._runtime import Deadline
from cirq_thrift._simulation import simulators
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.tensor_networks.chain_evolution import ChainEvolution

PATIENCE = 11.0
"""The most seconds that a search waits for one simulation, which allows 22 qubits."""
_SLOWEST_LAYER = 0.01
"""The most predicted seconds for each qubit that a layer of gates may take on a matrix product."""
_SECONDS_TO_SCREEN = 0.0205
"""Up to this cost, which is that of 13 qubits, a simulation screens every method itself."""


def simulated(question: Question) -> Meter:
    """Return the exact meter, by the best simulator that can follow each schedule."""
    observables = _observables(question)
    usable = simulators.ranked(question.workload(), PATIENCE)
    engine, cost = StateEngine(usable, question.time, observables.strings), usable[0].cost
    meter = meter_of(lambda subject: engine.deviations(subject.schedule()), observables, "exact")
    if cost.polynomial:
        return meter._replace(cost=cost)
    if cost.seconds <= _SECONDS_TO_SCREEN:
        return meter._replace(cost=cost, rough=meter.error)
    return meter._replace(cost=cost, most_finalists=4)


def estimated(question: Question) -> Meter:
    """Return the meter that estimates from light cones. Smaller ones give its rough error.

    Gates that are right only for the whole of a chain, as tuned ones are, go to a matrix product.
    """
    observables, state, time = _observables(question), question.state, question.time
    assert question.layout is not None
    assert state is not None

    @functools.cache
    def cones(layout: Layout, qubits: int) -> light_cones.LightCones:
        return light_cones.LightCones(layout, time, state, observables.strings, qubits)

    @functools.cache
    def network() -> NetworkEngine:
        if question.on_modes:
            raise OutOfReach("a matrix product runs gates on qubits, not on modes")
        never = Deadline(math.inf)
        evolution = ChainEvolution(question.hamiltonian, time, state, _SLOWEST_LAYER, never)
        return NetworkEngine(evolution, OBSERVABLES, observables)

    def meter(*, is_final: bool) -> Meter:
        def deviations(subject: Subject) -> Deviations:
            layout, method, steps = subject.known_recipe()
            if not method.fits_windows:
                return network().deviations(subject.schedule())
            if method.long_steps and long_range.applies(layout.partition):
                raise OutOfReach("a window in a mean field does not show the error of fitted kicks")
            build = functools.cache(lambda window: window.schedule(method, time, steps))
            small, large = sizes[1:] if method.fitted_to_means else sizes[:2]
            windows = cones(layout, large if is_final else small)
            if is_final:
                values = windows.deviations(
                    build, lambda: cones(layout, small).of_all_windows(build)
                )
            else:
                values = windows.rough(build)
            floor = rounding(build(windows.example), question.hamiltonian, time)
            return Deviations(margin * values, floor, f"light cones of {windows.qubits} qubits")

        return meter_of(deviations, observables, "estimate")

    partition = question.layout.partition
    sizes = light_cones.window_sizes(partition)
    margin = MARGINS[f"light cones, {'chains' if cover.is_chain(partition) else 'others'}"][
        OBSERVABLES
    ]
    cones(question.layout, sizes.rough)  # It refuses what is not local.
    finalists = 6 if cover.is_chain(partition) or partition.bare_hops else 3
    return meter(is_final=True)._replace(
        rough=meter(is_final=False).error, most_finalists=finalists
    )


def bounded_by(start: Callable[[Question], Meter]) -> Callable[[Question], Meter]:
    """Return the engine that turns a certain spectral error e into the bound 2 e |O| for each O."""

    def started(question: Question) -> Meter:
        factor = 2 * _observables(question).norm
        spectral = start(dataclasses.replace(question, metric="spectral"))

        def error(subject: Subject) -> Accuracy:
            bound = spectral.error(subject)
            value = factor * min(1.0, bound.value + bound.floor)
            return Accuracy(value, "bound", OBSERVABLES, bound.engine, factor * bound.floor)

        return spectral._replace(error=error, rough=error)

    return started


def _observables(question: Question) -> Observables:
    assert question.observables is not None
    return question.observables


def meter_of(
    of_strings: Callable[[Subject], Deviations], observables: Observables, kind: str
) -> Meter:
    """Return the meter that combines the deviations of strings into those of the observables."""
    by_recipe: dict[object, Deviations] = {}

    def measured(subject: Subject) -> Deviations:
        if subject.recipe is None or subject.recipe not in by_recipe:
            by_recipe[subject.recipe] = of_strings(subject)
        values, floor, engine = by_recipe[subject.recipe]
        return Deviations(observables.weights @ values, 2 * observables.norm * floor, engine)

    def error(subject: Subject) -> Accuracy:
        values, floor, engine = measured(subject)
        return Accuracy(float(np.abs(values).max()), kind, OBSERVABLES, engine, floor)

    return Meter(error, deviations=lambda subject: measured(subject).values)
