"""One visit to a sampler: plan if need be, check everything, and run the jobs that are missing."""

from __future__ import annotations

import dataclasses
import functools
import sys
from typing import Any

import cirq
import numpy as np

from cirq_thrift._experiments import interleaving, origins
from cirq_thrift._experiments.design import Design, Job, Result, Sent
from cirq_thrift._experiments.designer import Designer
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.jobs import Cost, Jobs
from cirq_thrift._experiments.origins import Origin
from cirq_thrift._experiments.planning_designer import PlanningDesigner
from cirq_thrift._experiments.plans_designer import PlansDesigner
from cirq_thrift._experiments.readouts import Readouts
from cirq_thrift._experiments.samplers import Machine
from cirq_thrift._experiments.saved.record import Record
from cirq_thrift._experiments.sending import Visit, fetch_awaited
from cirq_thrift._hardware import limits, virtual_machine
from cirq_thrift._mitigation import techniques
from cirq_thrift._runtime import warn


def saved_origins(record: Record) -> list[Origin]:
    """Return the origin of each saved job, or the planned origin if there is none yet."""
    assert record.design is not None
    planned = [Origin(origins.VIRTUAL_MACHINE)] if record.design.simulated else []
    saved: list[Result | Sent] = [*record.results, *record.awaited.values()]
    return [job.origin for job in saved] or planned


def measure(
    experiment: Experiment,
    record: Record,
    readouts: Readouts,
    sampler: cirq.Sampler | None,
) -> None:
    """Add the missing results to the record.

    Everything is checked before anything is sent, so that a refusal wastes no processor time.
    """
    resumed = record.design is not None
    record.check_before_planning(experiment)
    machine = Machine(sampler, experiment.request)
    if resumed:
        origins.check_can_finish(record.file, saved_origins(record), machine.origin)
    if record.design is None:
        record.design = _designed(experiment, machine)
    design = record.design
    jobs = Jobs(experiment, design)
    if resumed:
        fetch_awaited(record, jobs, sampler)
        _warn_of_other_qubits(experiment, record, design)
    pending = _runnable(record, design, machine, resumed=resumed)
    if not pending and not readouts.are_missing:
        return
    record.check_before_sending()
    if pending and design.is_placed:
        limits.check_message(jobs.program(max(pending, key=jobs.depth))[0])
    noise = machine.noise(design, {design.runs[job.run].circuit for job in pending})
    if techniques.INTERLEAVE in experiment.techniques:
        pending = interleaving.in_laps(design, pending)
    # Overlong circuits go last: a processor may refuse them, and no job is sent after a failure.
    pending.sort(key=lambda job: machine.is_too_long(design, jobs.depth(job)))
    source = machine.sampler(design, experiment.request.seed, len(record.results))
    visit = Visit(record, jobs, source, machine.origin, noise)
    _announce(jobs.cost([*design.readout_jobs, *pending]), machine.origin)
    visit.send(design.readout_jobs)
    readouts.check(visit.number)
    visit.send(pending)


def designer_for(experiment: Experiment, machine: Machine) -> Designer:
    """Return the designer of the experiment on this machine."""
    request = machine.request()
    if experiment.techniques and request.device is None and request.gateset is None:
        request = dataclasses.replace(request, gateset="cz")  # Mitigation is made for native gates.
    designer = (PlansDesigner if experiment.plans else PlanningDesigner)(experiment, request)
    machine.check_can_simulate(request.gateset)
    return designer


def _designed(experiment: Experiment, machine: Machine) -> Design:
    """Plan the experiment for this machine, and refuse early what the virtual one cannot sample."""
    designer = designer_for(experiment, machine)
    simulated = machine.origin.kind == origins.VIRTUAL_MACHINE
    may_be_too_wide = simulated and len(designer.backend.all_qubits) > virtual_machine.WHOLE_QUBITS
    if may_be_too_wide:
        designer.check_circuits(virtual_machine.check_can_sample)
    design = designer.design(simulated=simulated)
    for circuit in design.circuits if may_be_too_wide else ():
        virtual_machine.check_can_sample(circuit)
    return design


def _announce(cost: Cost, origin: Origin) -> None:
    """Say what the jobs will take, if they go to a real processor."""
    if origin.kind == origins.PROCESSOR:
        print(
            f"cirq_thrift: sending {cost.jobs} jobs of {cost.circuits} circuits and {cost.shots:,} "
            f"shots to {origin}, for about {cost.processor_seconds:,.0f} seconds of its time",
            file=sys.stderr,
        )


def _runnable(record: Record, design: Design, machine: Machine, *, resumed: bool) -> list[Job]:
    """Return the pending jobs of the times that the sampler can complete.

    A new design must be runnable as a whole. A saved one may have lost a qubit since; its affected
    times are then left out with a warning, unless that leaves none.
    """
    pending = record.pending()
    refusal = functools.cache(lambda circuit: machine.refusal(design.circuits[circuit]))
    blocked: dict[int | None, str] = {}
    for run in (design.runs[job.run] for job in [*design.readout_jobs, *pending]):
        if reason := refusal(run.circuit):
            blocked[run.point] = reason
    if not blocked:
        return pending
    rule = "circuits must suit the configuration that the sampler runs"
    reason = next(iter(blocked.values()))
    if not resumed:
        raise ValueError(
            f"{rule}, but it says {reason}; leave device and gateset out, so that its own are used"
        )
    waiting = {design.runs[job.run].point for job in pending}
    readout_is_blocked = None in blocked
    lost = waiting if readout_is_blocked else set(blocked)
    problem = f"{rule}, but of some that {record.file} still lacks it says {reason}"
    fix = "call again once it can run them, or run those times with another path"
    if len(lost) == len(design.points) or not lost:
        raise ValueError(f"{problem}; {fix}")
    times = list(dict.fromkeys(p.time for k, p in enumerate(design.points) if k in lost))
    warn(f"{problem}, so the table leaves out the times {times}; {fix}")
    return [job for job in pending if design.runs[job.run].point not in lost]


def _warn_of_other_qubits(experiment: Experiment, record: Record, design: Design) -> None:
    """Warn if `qubits=` or `avoid=` conflicts with the saved circuits, which keep their qubits."""
    request, avoid = experiment.request, experiment.request.avoid
    listed: Any = avoid if np.iterable(avoid) else []
    if isinstance(avoid, cirq.Qid):
        listed = [avoid]
    avoided = {frozenset(item if np.iterable(item) else [item]) for item in listed}
    circuits = {design.runs[job.run].circuit for job in record.pending()}
    used = {frozenset(op.qubits) for k in circuits for op in design.circuits[k].all_operations()}
    moved = list(design.qubits[: len(experiment.setup.qubits)]) != list(experiment.setup.qubits)
    if avoided & used or (request.qubits is not None and moved):
        warn(
            f"the circuits in {record.file} keep their qubits, which qubits= or avoid= would now "
            "change; use another path to place them anew"
        )
