"""run_experiment."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterable
from typing import Any

import cirq
import numpy as np
import pandas as pd

from cirq_thrift import _checks, _files
from cirq_thrift._accuracy import converged
from cirq_thrift._accuracy.result import OBSERVABLES
from cirq_thrift._experiments.analysis import Analysis, measured_readout
from cirq_thrift._experiments.design import Design
from cirq_thrift._experiments.designer import Designer
from cirq_thrift._experiments.exact import exact_values
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.jobs import Jobs
from cirq_thrift._experiments.record import Record
from cirq_thrift._experiments.samplers import Machine
from cirq_thrift._hamiltonians import arguments, convert
from cirq_thrift._hamiltonians.initial_states import StateLike
from cirq_thrift._hamiltonians.observables import ObservablesLike
from cirq_thrift._hardware import limits
from cirq_thrift._mitigation.estimation import Readout
from cirq_thrift._mitigation.parts import MitigateLike, checked_parts
from cirq_thrift._planning.request import Request
from cirq_thrift._runtime import progress, warn

SHAPE = "shape"
"""The key of a table's `attrs` for the rows and columns of its lattice."""
_COLUMNS = "time observable site other_site value stderr exact kept method steps depth systematic"


def run_experiment(
    hamiltonian: convert.HamiltonianLike,
    times: Iterable[float],
    *,
    initial_state: StateLike,
    measure: str = "Z",
    sampler: cirq.Sampler | None = None,
    repetitions: int = 1000,
    postselect: bool = False,
    correct_readout: bool = False,
    seed: int = 0,
    mitigate: MitigateLike = False,
    observables: ObservablesLike | None = None,
    path: _files.PathLike | None = None,
    exact_budget: float = converged.SECONDS,
    **options: Any,
) -> pd.DataFrame:
    """Evolve a state to each time, sample it, and return observables by site.

    For an observable O and the initial state s, each value estimates

        <s| exp(+i H t) O exp(-i H t) |s>

    Args:
        hamiltonian: As for `build_circuit`.
        times: The evolution times.
        initial_state: As for `build_circuit`.
        measure: The basis, "Z", "X" or "Y". Fermions are measured in Z.
        sampler: Any `cirq.Sampler`. By default, a simulator with the noise of `device`, which is
            then "willow_pink" unless another is named. A Quantum Engine sampler brings the device
            and the calibration of the configuration that it runs.
        repetitions: Shots for each time. With `mitigate`, all its circuits share them.
        postselect: Keep only shots with the initial particle number, for each spin if H
            conserves both, or else with its parity. The circuits are built to conserve it exactly.
        correct_readout: Measure each qubit's readout errors with two more circuits, and undo them.
        seed: Seeds the default sampler, the twirls, and `optimize`.
        mitigate: True, or some of "twirl", "echo", "readout", "postselect", "extrapolate_noise"
            and "extrapolate_steps".
        observables: Your own operators, as for `build_circuit`, in any bases.
        path: A file that raw shots are saved to as they arrive. Calling again resumes from it,
            and needs no sampler once it is complete.
        exact_budget: The seconds that matrix product states may take for the `exact` column.
        **options: Passed to `build_circuit`, such as `device`, `error` or `method`. With
            `mitigate` or `observables`, the metric is "observables" unless another is named.

    Returns:
        A table with the columns time, observable, site, other_site, value, stderr (the statistical
        error), exact (NaN where it cannot be computed), kept (the share of shots), method, steps,
        depth and systematic (the estimated error of the method and the noise).

    Example:
        >>> H = ct.ising(3, 0.5)
        >>> table = ct.run_experiment(H, [0.5, 1], initial_state="neel", steps=2, repetitions=100)
        >>> table["time"].unique().tolist()
        [0.5, 1.0]
    """
    listed = arguments.checked_times(times)
    if sampler is not None and not isinstance(sampler, cirq.Sampler):
        raise TypeError(
            f"sampler must be a cirq.Sampler, got {_checks.show(sampler)}; "
            "pass a simulator, or engine.get_sampler(...)"
        )
    if (seconds := _checks.real("exact_budget", exact_budget)) < 0:
        raise ValueError(f"exact_budget must be at least 0, got {seconds:g}; pass some seconds")
    if checked_parts(mitigate) or observables is not None:
        options.setdefault("metric", OBSERVABLES)
    options |= {"initial_state": initial_state, "measure": measure, "observables": observables}
    request = Request(hamiltonian, max(listed, key=abs), seed=seed, **options)
    experiment = Experiment.checked(
        request, listed, repetitions, mitigate, postselect, correct_readout
    )
    with contextlib.closing(Record(path, experiment)) as record:
        rng = np.random.default_rng(seed)
        design, readout = _completed(record, experiment, sampler, rng)
    return _table(experiment, design, Analysis(experiment, design, record, readout, rng), seconds)


def _completed(
    record: Record, experiment: Experiment, sampler: cirq.Sampler | None, rng: np.random.Generator
) -> tuple[Design, Readout | None]:
    """Plan and measure whatever the record lacks."""
    design = record.design
    simulated = sampler is None if design is None else design.simulated
    seed = int(rng.integers(2**31)) if simulated else 0
    if design is not None and not record.pending():
        if simulated and sampler is not None:
            warn(
                f"{record.file} is complete, with shots of the virtual machine, so the sampler was "
                "not used; use another path to run on it"
            )
        return design, measured_readout(experiment, design, record)
    if simulated != (sampler is None):
        raise ValueError(
            f"all shots must come from one source, but {record.file} was begun "
            f"{'without' if simulated else 'with'} a sampler and lacks {len(record.pending())} "
            f"jobs; {'leave sampler out' if simulated else 'pass that sampler'} to finish it"
        )
    machine = Machine(sampler, experiment.request)
    if design is None:
        design = _designed(experiment, machine, simulated=simulated)
        record.begin(design)
    # Everything is checked before anything is sent, so that a refusal wastes no processor time.
    machine.check(design.circuits)
    jobs, pending = Jobs(experiment, design), record.pending()
    if experiment.mitigated and machine.request.device is not None:
        limits.check_message(jobs.program(max(pending, key=jobs.moments))[0])
    done = len(design.jobs) - len(pending)
    source = machine.sampler(design.qubits, seed, done, mitigated=experiment.mitigated)
    singly = record.file is not None
    # Readout goes first, to tell of a blind qubit before more is sent.
    of_readout = [job for job in pending if design.runs[job.run].point is None]
    jobs.send(of_readout, source, record.add, singly=singly)
    readout = measured_readout(experiment, design, record)
    jobs.send(record.pending(), source, record.add, singly=singly)
    return design, readout


def _designed(experiment: Experiment, machine: Machine, *, simulated: bool) -> Design:
    request = machine.request
    if experiment.mitigated and request.device is None and request.gateset is None:
        request = dataclasses.replace(request, gateset="cz")  # Arbitrary gates cannot be twirled.
    designer = Designer(experiment, request)
    machine.check_size(designer.backend.all_qubits)
    return designer.design(simulated=simulated, noiseless=machine.noiseless)


def _table(
    experiment: Experiment, design: Design, analysis: Analysis, seconds: float
) -> pd.DataFrame:
    times, wanted = experiment.times, experiment.wanted
    exact = exact_values(experiment.hamiltonian, experiment.state, times, wanted, seconds)
    rows = []
    for number, (time, point) in enumerate(zip(progress("analysing", times), design.points)):
        found = analysis.at(number)
        circuit = (found.kept, point.method, point.steps, point.depth)
        for o, *figures, systematic in zip(
            wanted.listed, found.value, found.stderr, exact.values[number], found.systematic
        ):
            rows.append((time, *o.key, *figures, *circuit, systematic))
    table = pd.DataFrame(rows, columns=_COLUMNS.split()).astype({"other_site": "Int64"})
    fewer = {t: p.fewer_steps for t, p in zip(times, design.points) if p.fewer_steps}
    by_site = experiment.request.observables is None
    shape = experiment.hamiltonian.lattice.drawn_shape if by_site else None
    folded = sorted({times[run.point or 0] for run in design.runs if run.folded})
    table.attrs = exact.attrs | {SHAPE: shape, "fewer_steps": fewer, "folded": folded}
    return table
