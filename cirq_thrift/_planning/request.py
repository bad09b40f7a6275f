"""Checks the arguments that `build_circuit`, `plan` and everything built on them share.

A `Request` holds them as given. It yields a `Goal`, which says what makes a circuit best, and a
`Problem`, which says what is evolved and where.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import cirq

from cirq_thrift import _checks
from cirq_thrift._accuracy.result import OBSERVABLES, check_metric
from cirq_thrift._checks import Arguments, Result
from cirq_thrift._hamiltonians import arguments
from cirq_thrift._hamiltonians.fermions import hopping
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import convert, pauli
from cirq_thrift._hamiltonians.partition import Partition, partition
from cirq_thrift._hamiltonians.states import initial_states
from cirq_thrift._hamiltonians.states.initial_states import State, StateLike
from cirq_thrift._hamiltonians.states.observables import (
    ObservablesLike,
    checked_basis,
    checked_probe_and_butterfly,
)
from cirq_thrift._hardware import limits
from cirq_thrift._hardware.chip import Avoided, CalibrationLike, Chip, DeviceLike, load_chip
from cirq_thrift._hardware.processors import Configuration
from cirq_thrift._layout.preparation import links
from cirq_thrift._layout.task import Task
from cirq_thrift._methods import blocks
from cirq_thrift._methods.method import LADDERS, NETWORK, Method, Options
from cirq_thrift._planning import families, routing
from cirq_thrift._planning.backend import Backend
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.layouts import network_competes
from cirq_thrift._planning.members import members_of
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.setup import Setup
from cirq_thrift._runtime import Deadline, no_collection
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._synthesis.gatesets import find_gateset


@dataclasses.dataclass(frozen=True)
class Request:
    """The arguments as given; `build_circuit` documents them."""

    hamiltonian: convert.HamiltonianLike
    time: float
    _: dataclasses.KW_ONLY
    method: families.MethodLike | None = None
    steps: int | None = None
    dt: float | None = None
    error: float | None = None
    max_depth: int | None = None
    metric: str = "spectral"
    gateset: str | None = None
    device: DeviceLike | Configuration | None = None
    qubits: Sequence[cirq.Qid] | None = None
    h0: convert.HamiltonianLike | None = None
    optimize: bool = False
    blocks: str | None = None
    certified: bool = False
    exclude: str | Collection[str] = ()
    calibration: CalibrationLike | None = None
    avoid: Avoided | None = None
    initial_state: StateLike | None = None
    measure: str | None = None
    observables: ObservablesLike | None = None
    butterfly: convert.HamiltonianLike | None = None
    probe: convert.HamiltonianLike | None = None
    start_time: float = 0.0
    time_budget: float | None = None
    seed: int = 0

    def problem_and_goal(self, setup: Setup | None = None) -> tuple[Problem, Goal]:
        """Return both, with the time that the layout took deducted from the goal's budget."""
        goal = self.goal()
        deadline, problem = Deadline(goal.time_budget), self.problem(setup)
        left = max(0.0, goal.time_budget - deadline.spent)
        return problem, dataclasses.replace(goal, time_budget=left)

    def given(self) -> dict[str, Any]:
        """Return the arguments that are not at their defaults."""

        def is_default(value: object, default: object) -> bool:
            return value is default or (
                isinstance(value, str | int | float | tuple) and value == default
            )

        values = ((field, getattr(self, field.name)) for field in dataclasses.fields(self))
        return {
            field.name: value for field, value in values if not is_default(value, field.default)
        }

    def goal(self) -> Goal:
        """Return the goal, or raise if the arguments that set it are invalid or conflict."""
        given, method = self._targets(), self._method()
        complete = bool(given) or (method is not None and not method.stepped)
        if len(given) > 1 or not (complete or self.device is not None):
            raise ValueError(
                "exactly one of steps, error and max_depth must be given (or none, on a calibrated "
                f"device), got {' and '.join(given) or 'none'}; pass one, such as error=0.01, or "
                "dt in place of steps"
            )
        steps, error, max_depth = self.steps, self.error, self.max_depth
        metric = check_metric(self.metric, self.initial_state, self.observables)
        excluded = (
            self.exclude
            if isinstance(self.exclude, list | tuple | set | frozenset)
            else [self.exclude]
        )
        budget = self.time_budget
        goal = Goal(
            method,
            None if steps is None else _checks.whole("steps", steps, most=_checks.MAX_STEPS),
            None if error is None else _checks.positive("error", error),
            None if max_depth is None else _checks.whole("max_depth", max_depth, least=0),
            metric if complete or metric == OBSERVABLES else "infidelity",
            _checks.flag("certified", self.certified),
            frozenset(
                _checks.choice("each of exclude", n, families.family_names()) for n in excluded
            ),
            for_noise=not complete,
            optimize=_checks.flag("optimize", self.optimize),
            time_budget=math.inf if budget is None else _checks.positive("time_budget", budget),
            seed=_checks.whole("seed", self.seed, least=0),
            phase_blind=metric == "infidelity",
            dt=None if self.dt is None else _checks.positive("dt", self.dt),
        )
        return goal.at(arguments.real_time("time", self.time))

    def setup(self, *, one_circuit: bool = False, any_bases: bool = False) -> Setup:
        """Return what is prepared and measured.

        With `one_circuit` that is a single state. With `any_bases`, the observables need not be
        made of the letters in `measure`.
        """
        operator, qubits = arguments.on_qubits(
            self.hamiltonian, self.qubits, start_time=self.start_time
        )
        basis = checked_basis(self.measure, operator.num_qubits)
        probe, butterfly = checked_probe_and_butterfly(self.probe, self.butterfly, operator, qubits)
        if probe is not None and (one_circuit or self.initial_state is None):
            raise ValueError(
                "a probe needs an initial_state and several circuits, but was given for one "
                "circuit or without a state; pass both to plan or run_experiment"
            )
        mixture: list[State] = []
        if self.initial_state is not None and one_circuit:
            mixture = [initial_states.initial_state(self.initial_state, operator)]
        elif self.initial_state is not None:
            mixture = initial_states.members(self.initial_state, operator)
        members = members_of(mixture, operator, probe)
        setup = Setup(operator, qubits, mixture, members, basis, None, probe, butterfly)
        return setup.observing(self.observables, None if any_bases else basis)

    @no_collection()
    def problem(self, setup: Setup | None = None, *, symmetric: bool = False) -> Problem:
        """Return the checked problem, laid out and placed on the device if there is one.

        Args:
            setup: What is prepared and measured; by default the request's own, for one circuit.
            symmetric: Whether its circuits must conserve every particle number that H does.
        """
        gateset = find_gateset(self.gateset)
        block = None if self.blocks is None else blocks.named(self.blocks)
        setup = setup or self.setup(one_circuit=True)
        time = arguments.checked_time(setup.given, self.time)
        h0 = None if self.h0 is None else arguments.as_part_of(setup.given, self.h0)
        observed = setup.judged_by() if self.metric == OBSERVABLES else None
        chip = self._chip()
        operator, qubits, states = setup.hamiltonian, setup.qubits_on(chip), setup.states
        # Routers need to know only that a state is prepared.
        ends = Ends((0,) * operator.num_qubits if states else None, setup.measured)
        backend = Backend(qubits, gateset if chip is None else chip.gateset, chip, ends)
        linked = [pair for state in states for pair in links(state, operator.mode_order)]
        method = self._method()

        @functools.cache
        def task_for(bare_hops: bool) -> Task | None:
            """Return a router's task in bare hops or in qubit terms; None if H has no such form."""
            divide = self._in_bare_hops if bare_hops else self._in_qubit_terms
            if (partitioned := divide(operator, h0)) is None:
                return None
            return Task(
                partitioned,
                ends,
                order=tuple(operator.mode_order) if bare_hops else None,
                symmetric=symmetric,
                deepest=math.inf if chip is None else limits.MAX_DEPTH,
                linked=linked,
                any_order=method is None or not (method.has_suffix or method.parity_ladders),
            )

        # A PauliSum on grid qubits has been placed by its author.
        is_placed = self.qubits is not None or all(isinstance(q, cirq.GridQubit) for q in qubits)
        offer = routing.best_offer(
            operator, time, task_for, backend, is_placed=is_placed, by_noise=not self._targets()
        )
        rivals = routing.PauliRivals(operator, time, task_for, offer)
        if method is not None and {"steps", "dt"}.intersection(self._targets()):
            steps = self.steps if self.dt is None else self.goal().steps
            offer = rivals.winner(method, _checks.whole("steps", steps)) or offer
        options = Options(block, keeps_phase=backend.gateset is None)
        problem = Problem(operator, time, options, offer.layouts, offer.backend, rivals.beat)
        problem = dataclasses.replace(problem, butterfly=setup.butterfly)
        if states:
            problem = problem.starting_from(states[0])
        if setup.is_sum:
            problem = dataclasses.replace(problem, members=setup.members)
        return problem if observed is None else problem.judged_by(observed)

    def _targets(self) -> list[str]:
        names = ("steps", "dt", "error", "max_depth")
        return [name for name in names if getattr(self, name) is not None]

    def _chip(self) -> Chip | None:
        if self.device is not None:
            return load_chip(self.device, self.gateset, self.calibration, self.avoid)
        if self.calibration is not None or self.avoid is not None:
            raise ValueError("calibration and avoid need a device, got device=None; pass device=")
        return None

    def _in_bare_hops(self, operator: Hamiltonian, h0: pauli.Terms | None) -> Partition | None:
        """Return the partition without Jordan-Wigner strings, if H and the method allow that."""
        method, is_chain = self._method(), operator.lattice.open_chain
        if method is not None:
            # Parity ladders cannot pass through fermionic swaps, and a suffix asks for Pauli terms.
            has_network_too = method.layout == NETWORK and network_competes(operator)
            if method.parity_ladders or (method.has_suffix and not (is_chain or has_network_too)):
                return None
        if not hopping.has_jordan_wigner_strings(operator):
            return None
        if not hopping.only_hops(h0 or {}, operator.lattice.order):
            return None
        bare_h0 = h0 and hopping.without_jordan_wigner_strings(h0)
        return partition(hopping.bare(operator), bare_h0, bare_hops=not is_chain)

    def _in_qubit_terms(self, operator: Hamiltonian, h0: pauli.Terms | None) -> Partition:
        """Return the partition of H as Pauli terms, with any Jordan-Wigner strings kept."""
        method = self._method()
        return partition(operator, h0, grouped=method is not None and method.layout == LADDERS)

    def _method(self) -> Method | None:
        return None if self.method is None else families.parse_method(self.method)


OPTIONS = [field.name for field in dataclasses.fields(Request) if field.kw_only]
"""The names of the arguments that follow the Hamiltonian and the time."""


def passing_on_options(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Return `_checks.known_arguments` of a function whose `**options` go to a `Request`."""
    return _checks.known_arguments(function, OPTIONS)
