"""The error that the method, without any noise, leaves in each row of the table.

It is the judge's verdict, and is saved with the design for the observables that were asked for
then. For any other, the same method and steps are judged again. Tuned gates cannot be built again,
nor can the order of terms that a router chose. There the saved circuits are simulated, as `verify`
would.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import warnings
from collections.abc import Sequence
from typing import cast

import cirq
import numpy as np

from cirq_thrift._accuracy.questions import Question
from cirq_thrift._accuracy.result import OBSERVABLES
from cirq_thrift._accuracy.verify_observables import observables_error, split_measurement
from cirq_thrift._experiments import bases
from cirq_thrift._experiments.design import EVOLUTION, Design, Point
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.saved import identity
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.observables import Observable, Observables
from cirq_thrift._planning import families
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.noise import extrapolation
from cirq_thrift._planning.plan import RowErrors
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search.judges import judges_of_observables
from cirq_thrift._runtime import one_thread
from cirq_thrift._simulation.interface import OutOfReach


def of_circuit(
    experiment: Experiment, time: float, member: int, circuit: cirq.Circuit
) -> RowErrors:
    """Return the size and the signed error of each row, from one circuit that measures them all."""
    weights, strings = experiment.wanted.weights, experiment.wanted.strings
    try:
        with one_thread():
            signed, unsure = _of_strings(experiment, time, member, circuit, strings)
    except OutOfReach:
        return RowErrors(None, None)
    return RowErrors(np.abs(weights @ signed) + abs(weights) @ unsure, weights @ signed)


def _of_strings(
    experiment: Experiment,
    time: float,
    member: int,
    circuit: cirq.Circuit,
    strings: Sequence[pauli.String],
) -> tuple[np.ndarray, np.ndarray]:
    """Return the signed error of each string that a circuit measures, and its uncertainty."""
    question = Question(
        experiment.hamiltonian,
        time,
        OBSERVABLES,
        state=experiment.members[member].state,
        observables=Observables(Observable("string", 0, None, {s: 1.0}) for s in strings),
        butterfly=experiment.butterfly_string,
    )
    gates, measured = split_measurement(circuit)
    indices = measured[: experiment.hamiltonian.num_qubits]  # Borrowed qubits are read last.
    found = observables_error(gates, indices, indices, question, prepares_state=True)
    assert found.deviations is not None
    return found.deviations, np.broadcast_to(found.uncertainty, len(strings))


def _needs_no_router(hamiltonian: Hamiltonian, design: Design) -> bool:
    """Return whether every term lies on one qubit of the chip, or on one coupler."""
    qubits = cast("Sequence[cirq.GridQubit]", design.qubits)
    is_coupled = (qubits[a].is_adjacent(qubits[b]) for a, b in hamiltonian.bonds)
    return hamiltonian.locality <= 2 and all(is_coupled)


class MethodErrors:
    """The method's errors in an experiment's rows, under a design perhaps made for others."""

    def __init__(self, experiment: Experiment, design: Design) -> None:
        self._experiment, self._design = experiment, design
        saved = {name: row for row, name in enumerate(design.observables)}
        names = map(identity.of_observable, experiment.wanted.listed)
        self._rows = np.array([saved.get(name, -1) for name in names])
        self._problem = functools.cache(self._rebuilt)

    def at(self, number: int) -> np.ndarray:
        """Return the error in each row at the point with this number; NaN where it is unknown."""
        point = self._design.points[number]
        errors = np.full(len(self._rows), np.nan)
        if point.method_errors is not None:
            errors = np.array([*point.method_errors, np.nan])[self._rows]
        if (self._rows < 0).any():
            with one_thread(), contextlib.suppress(OutOfReach):
                try:
                    others = self._judged_again(point)
                except (ValueError, OutOfReach):
                    others = self._of_saved_circuits(number)
                errors = np.where(self._rows < 0, others, errors)
        return errors

    def _of_saved_circuits(self, number: int) -> np.ndarray:
        """Return the error in each row, from a simulation of the point's circuit in each basis."""
        experiment, design, wanted = self._experiment, self._design, self._experiment.wanted
        point = design.points[number]
        by_basis = bases.columns(wanted, design.bases)
        deviations, uncertainties = np.zeros((2, len(wanted.strings)))
        for run in design.runs:
            is_own = run.point == number and run.role == EVOLUTION and not run.folded
            if not is_own or not (columns := by_basis[run.basis]):
                continue
            circuit, strings = design.circuits[run.circuit], [wanted.strings[k] for k in columns]
            signed, unsure = _of_strings(experiment, point.time, point.member, circuit, strings)
            deviations[columns] += run.weight * signed
            uncertainties[columns] += abs(run.weight) * unsure
        return np.asarray(np.abs(wanted.weights @ deviations) + abs(wanted.weights) @ uncertainties)

    def _judged_again(self, point: Point) -> np.ndarray:
        """Return the error in each row, computed anew for the point's method and steps."""
        experiment, request = self._experiment, self._experiment.request
        if experiment.plans:
            raise OutOfReach("the circuits are those of plans")
        if self._design.is_placed and not _needs_no_router(experiment.hamiltonian, self._design):
            raise OutOfReach("a router has chosen the order of the terms")
        is_own_formula = isinstance(request.method, tuple | list) and not request.optimize
        named = families.parse_method(request.method if is_own_formula else point.method)
        problem = self._problem(point.blocks or request.blocks).at(point.time)
        problem = problem.starting_from(experiment.members[point.member].state)
        method = families.settle(named, problem.partition, problem.options)
        judges = judges_of_observables(problem, Goal(method)) if method.stepped else None
        if judges is None:
            raise OutOfReach("the circuit cannot be judged again")
        if point.fewer_steps:
            counts = point.steps, point.fewer_steps
            errors = extrapolation.of_pair(judges.verdict, method, *counts).errors
        else:
            count = len(experiment.wanted.listed)
            errors = extrapolation.alone(judges, method, point.steps, count).errors
        if errors is None:
            raise OutOfReach("the method's error is unknown")
        return errors

    def _rebuilt(self, blocks: str | None) -> Problem:
        """Return the problem without a device, whose calibration may have changed."""
        request = dataclasses.replace(
            self._experiment.request,
            blocks=blocks,
            gateset=self._design.gateset,
            device=None,
            calibration=None,
            avoid=None,
        )
        with warnings.catch_warnings(action="ignore"):  # They were given when it was planned.
            problem = self._experiment.problem(request, self._design.bases)
        return problem.judged_by(self._experiment.wanted)
