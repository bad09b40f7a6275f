"""Checks the arguments that `build_circuit`, `plan` and everything built on them share.

A `Request` holds them as given. It yields a `Goal`, which says what makes a circuit best, and a
`Problem`, which says what is evolved and where.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection, Sequence

import cirq

from cirq_thrift import _checks
from cirq_thrift._accuracy.result import OBSERVABLES, check_metric
from cirq_thrift._hamiltonians import arguments
from cirq_thrift._hamiltonians.fermions import hopping
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import convert, pauli
from cirq_thrift._hamiltonians.partition import Partition, partition
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._hamiltonians.states.initial_states import StateLike, initial_state
from cirq_thrift._hamiltonians.states.observables import ObservablesLike, checked_observables
from cirq_thrift._hardware import limits
from cirq_thrift._hardware.chip import Avoided, CalibrationLike, DeviceLike, load_chip
from cirq_thrift._hardware.processors import Configuration
from cirq_thrift._layout.fermions.preparation import Preparation, links
from cirq_thrift._layout.task import Task
from cirq_thrift._methods import blocks
from cirq_thrift._methods.method import LADDERS, NETWORK, Method, Options
from cirq_thrift._planning import families, routing
from cirq_thrift._planning.backend import Backend
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.layouts import Layouts, network_competes
from cirq_thrift._planning.problem import Problem
from cirq_thrift._runtime import no_collection
from cirq_thrift._schedule.endpoints import Ends, checked_basis
from cirq_thrift._synthesis.gatesets import find_gateset


@dataclasses.dataclass(frozen=True)
class Request:
    """The arguments as given; `build_circuit` documents them."""

    hamiltonian: convert.HamiltonianLike
    time: float
    _: dataclasses.KW_ONLY
    method: families.MethodLike | None = None
    steps: int | None = None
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
    start_time: float = 0.0
    time_budget: float | None = None
    seed: int = 0

    def goal(self) -> Goal:
        """Return the goal, or raise if the arguments that set it are invalid or conflict."""
        given = [n for n in ("steps", "error", "max_depth") if getattr(self, n) is not None]
        method = self._method()
        complete = bool(given) or (method is not None and not method.stepped)
        if len(given) > 1 or not (complete or self.device is not None):
            raise ValueError(
                "exactly one of steps, error and max_depth must be given (or none, on a calibrated "
                f"device), got {' and '.join(given) or 'none'}; pass one, such as error=0.01"
            )
        steps, error, max_depth = self.steps, self.error, self.max_depth
        metric = check_metric(self.metric, self.initial_state, self.observables)
        excluded = (
            self.exclude
            if isinstance(self.exclude, list | tuple | set | frozenset)
            else [self.exclude]
        )
        budget = self.time_budget
        return Goal(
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
        )

    @no_collection()
    def problem(self, *, symmetric: bool = False) -> Problem:
        """Return the checked problem, laid out and placed on the device if there is one.

        With `symmetric`, its circuits conserve every particle number that the Hamiltonian does.
        """
        gateset = find_gateset(self.gateset)
        block = None if self.blocks is None else blocks.named(self.blocks)
        basis = checked_basis(self.measure)
        operator, qubits = arguments.on_qubits(
            self.hamiltonian, self.qubits, start_time=self.start_time
        )
        time = arguments.checked_time(operator, self.time)
        h0 = None if self.h0 is None else arguments.as_part_of(operator, self.h0)
        state = None if self.initial_state is None else initial_state(self.initial_state, operator)
        bits = (0,) * operator.num_qubits if isinstance(state, Determinant) else state
        observed = None
        if self.metric == OBSERVABLES:
            observed = checked_observables(self.observables, operator, qubits, basis)
        chip, given_placement = None, None
        if self.device is not None:
            chip = load_chip(self.device, self.gateset, self.calibration, self.avoid)
            gateset = chip.gateset
            # A PauliSum on grid qubits has been placed by its author.
            if self.qubits is not None or all(isinstance(q, cirq.GridQubit) for q in qubits):
                given_placement = qubits
        elif self.calibration is not None or self.avoid is not None:
            raise ValueError("calibration and avoid need a device, got device=None; pass device=")
        ends = Ends(bits, basis)
        deepest = math.inf if chip is None else limits.MAX_DEPTH
        linked = links(state, operator.mode_order)

        def task_for(bare_hops: bool) -> Task | None:
            """Return a router's task in bare hops or in qubit terms; None if H has no such form."""
            if not bare_hops:
                partitioned, order = self._in_qubit_terms(operator, h0), None
            elif (bare := self._in_bare_hops(operator, h0)) is not None:
                partitioned, order = (
                    bare,
                    operator.lattice.order or tuple(range(operator.num_qubits)),
                )
            else:
                return None
            return Task(partitioned, ends, order, symmetric, deepest, linked)

        _, task, wiring, layout = routing.best_offer(task_for, chip, given_placement, gateset, time)
        if chip is not None and wiring is not None:
            qubits = tuple(chip.qubits[spot] for spot in wiring.spots)
        backend = Backend(qubits[: task.size], gateset, chip, ends, qubits[task.size :])
        options = Options(block, keeps_phase=gateset is None)
        layouts = Layouts(operator, layout, task, wiring, gateset, time)
        preparation = None
        if isinstance(state, Determinant):
            preparation = Preparation(state, operator.mode_order, wiring)
        problem = Problem(operator, time, options, layouts, backend, preparation)
        return problem if observed is None else problem.judged_by(observed)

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
