"""`run_experiment`, `forecast` and `read_shots`.

`run_experiment` checks its arguments, measures what is missing, and analyses the shots. Any saved
file is opened first, so only the jobs that it lacks are run. Whatever fails after a job has
finished carries the shots with it (`_experiments/saved/recovery.py`).
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Iterable
from typing import Any

import cirq
import pandas as pd

from cirq_thrift import _checks, _files
from cirq_thrift._experiments import measuring, origins, plans_designer
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.readouts import Readouts
from cirq_thrift._experiments.results.exact import exact_column
from cirq_thrift._experiments.results.forecasts import forecast_of
from cirq_thrift._experiments.results.run_means import RunMeans
from cirq_thrift._experiments.results.table import table_of
from cirq_thrift._experiments.saved import recovery, shots_file
from cirq_thrift._experiments.saved.raw_shots import shots_table
from cirq_thrift._experiments.saved.record import Record
from cirq_thrift._hamiltonians import arguments
from cirq_thrift._hamiltonians.operators import convert
from cirq_thrift._hamiltonians.states.initial_states import StateLike
from cirq_thrift._hamiltonians.states.observables import ObservablesLike
from cirq_thrift._migrations.shots import upgraded, upgraded_entries
from cirq_thrift._mitigation.techniques import MitigateLike
from cirq_thrift._planning.request import Request, passing_on_options
from cirq_thrift._saving import journal


@passing_on_options
def run_experiment(
    hamiltonian: convert.HamiltonianLike,
    times: Iterable[float] | None = None,
    *,
    initial_state: StateLike | None = None,
    measure: str = "Z",
    sampler: cirq.Sampler | None = None,
    repetitions: int | None = None,
    processor_seconds: float | None = None,
    postselect: bool = False,
    correct_readout: bool = False,
    seed: int = 0,
    mitigate: MitigateLike = False,
    observables: ObservablesLike | None = None,
    path: _files.PathLike | None = None,
    exact_budget: float | None = None,
    finish: bool = True,
    probe: convert.HamiltonianLike | None = None,
    butterfly: convert.HamiltonianLike | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Evolve a state to each time, sample it, and return observables by site.

    For an observable B and the initial state s, with B(t) = exp(+i H t) B exp(-i H t), each value
    estimates

        <s| B(t) |s>              by default
        <s| B(t) A |s>            with probe=A
        <s| W(t) B W(t) |s>       with butterfly=W

    Args:
        hamiltonian: As for `build_circuit`. Or a list of plans, whose circuits are then run as they
            are. They bring their times, state and basis, and take no argument for planning.
        times: The evolution times.
        initial_state: As for `build_circuit`, or {"mixture": [state, ...]}. The states of a mixture
            have equal weights and share the shots, and their spread enters `stderr`.
        measure: The basis: "Z", "X" or "Y", or one of these letters for each index. Fermions are
            measured in Z.
        sampler: Any `cirq.Sampler`. By default, a simulator with the noise of `device`, which is
            then "willow_pink" unless another is named. It runs any circuit of up to 24 qubits, and
            shallow chains, rings and ladders of any length. A Quantum Engine sampler brings the
            device and the calibration of the configuration that it runs.
        repetitions: Shots for each time, which all its circuits share. By default 1000, or 20,000
            on a real processor.
        processor_seconds: In place of `repetitions`, the time that all jobs together may take, by
            Cirq's estimate. The shots, twirls, folds and depths that give the least error in that
            time are chosen.
        postselect: Add the technique "postselect", which keeps the shots that have the initial
            particle number, or obey other symmetries. It is an error if there are none.
        correct_readout: Add the technique "readout", which measures each qubit's readout errors
            and undoes them.
        seed: Seeds the default sampler, the twirls, and `optimize`.
        mitigate: Some of "twirl", "echo", "readout", "postselect", "extrapolate_noise",
            "extrapolate_steps", "average_symmetries", "interleave" and "train"; or True, for all
            but the last, as far as they pay. The technique "echo" is a spin echo on idle qubits.
        observables: Your own operators, as for `build_circuit`, in any bases.
        path: A file that raw shots are saved to as they arrive. Calling again resumes from it,
            and needs no sampler once it is complete. The calibration, the usable qubits and the
            observables may differ between calls.
        exact_budget: The seconds that simulations may take for the `exact` column. None stands
            for about a minute of work, and gives the same column on every machine.
        finish: If False, nothing is run, and the table has the times that `path` has complete.
        probe: An operator A of a few Pauli strings, such as a creation operator. Neither it nor the
            `observables` need be Hermitian. The columns value and exact are then complex, and the
            errors are distances in the complex plane. An entangled state may need one ancilla.
        butterfly: One Pauli string W, as any operator. Each value is divided by what survives of
            it in the echo's twin, which has the same gates without W.
        **options: Passed to `build_circuit`, such as `device`, `error` or `method`. Unless
            another metric is named, `error` is that of every row of the table.

    Returns:
        A table with the columns time, observable, site, other_site, value, stderr (the statistical
        error), exact (NaN where it cannot be computed), kept (the share of shots), method, steps,
        depth and systematic (the estimated error of the method and the noise).

    Raises:
        Exception: Whatever fails after a job has finished says where its shots are kept, and has
            them as `shots`, `shots_path` and `save_shots` (docs/how-to/saved-shots.md).

    Example:
        >>> H = ct.ising(3, 0.5)
        >>> table = ct.run_experiment(H, [0.5, 1], initial_state="neel", steps=2, repetitions=100)
        >>> table["time"].unique().tolist()
        [0.5, 1.0]
    """
    experiment = _experiment(**locals())
    seconds = _exact_seconds(exact_budget)
    if not _checks.flag("finish", finish) and path is None:
        raise ValueError("finish=False reads saved shots, got path=None; pass the run's path")
    record = Record(path, experiment, functools.partial(upgraded, experiment), writing=finish)
    if record.design is not None:  # `mitigate=True` means what it did when the file was begun.
        experiment = dataclasses.replace(experiment, techniques=frozenset(record.design.techniques))
    readouts = Readouts(record)
    if record.design is None and not finish:
        raise ValueError(
            f"finish=False reads saved shots, but {record.file} has none yet; check the path, or "
            "leave finish out to run the experiment"
        )
    with recovery.shots_kept(record):
        with contextlib.closing(record):
            if record.design is None or (finish and (record.pending() or readouts.are_missing)):
                measuring.measure(experiment, record, readouts, sampler)
            elif sampler is not None:
                saved = measuring.saved_origins(record)
                origins.check_unused_sampler(record.file, saved, origins.origin_of(sampler))
        complete = [] if readouts.are_missing else record.complete_times()
        finished = [experiment.times[number] for number in complete]
        exact = exact_column(experiment, finished, experiment.wanted, seconds)
        return table_of(experiment, RunMeans(record, readouts, seed), complete, exact)


@passing_on_options
def forecast(
    hamiltonian: convert.HamiltonianLike,
    times: Iterable[float] | None = None,
    *,
    initial_state: StateLike | None = None,
    measure: str = "Z",
    sampler: cirq.Sampler | None = None,
    repetitions: int | None = None,
    processor_seconds: float | None = None,
    postselect: bool = False,
    correct_readout: bool = False,
    seed: int = 0,
    mitigate: MitigateLike = False,
    observables: ObservablesLike | None = None,
    path: _files.PathLike | None = None,
    exact_budget: float | None = None,
    finish: bool = True,
    probe: convert.HamiltonianLike | None = None,
    butterfly: convert.HamiltonianLike | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Predict what `run_experiment` would report and cost, without sending anything.

    It takes the same arguments, and plans the same circuits. Their noise is the calibration's,
    followed through the light cone of each observable, on any lattice. A `sampler` only supplies
    its device and calibration. `path` and `finish` are ignored, so no file is read or written. By
    default the `exact` column gets about five seconds of work for each time.

    Returns:
        The rows of `run_experiment`, with raw_bias in place of value. That is the signed error
        which the shots will show before any correction, from the method, the gates and the readout
        together. The columns stderr, systematic and kept are those that the experiment is expected
        to report. `attrs` has its `jobs`, `circuits`, `shots` and `processor_seconds`. For
        each observable it has the `signal` at each time, and the time of `signal_lost`, or None.
        `plot_experiment` draws these.

    Example:
        >>> H = ct.ising(6, 0.5)
        >>> table = ct.forecast(H, [0.5, 1], initial_state="neel", steps=2, processor_seconds=20)
        >>> bool(table.raw_bias.abs().max() < 0.2), table.attrs["processor_seconds"] <= 20
        (True, True)
    """
    experiment = _experiment(**locals())
    return forecast_of(experiment, sampler, _exact_seconds(exact_budget))


@_checks.known_arguments
def read_shots(path: _files.PathLike) -> pd.DataFrame:
    """Read the raw shots that `run_experiment` saved, whether or not it has finished.

    Args:
        path: The file that was passed to `run_experiment`.

    Returns:
        A table with a row for each job, or each bit string of a readout.
        `role` is "evolution", "twin", "training" or "readout".
        `point` is the number of its time, and is missing for the last two. `basis` has a letter for
        each index. `folded` marks the copies in which each two-qubit layer runs three times. `bits`
        is an array of shots by indices, in which 0 stands for the eigenvalue +1; no shot is
        corrected or left out. Further columns give the time, the steps, the state of a mixture or a
        probe, and where and when the job ran (docs/reference/shots-file.md).

    Example:
        >>> H, options = ct.ising(3, 0.5), {"initial_state": "neel", "steps": 2}
        >>> table = ct.run_experiment(H, [0.5], repetitions=100, path="few.jsonl", **options)
        >>> job = ct.read_shots("few.jsonl").iloc[0]
        >>> job["basis"], job["bits"].shape, job["source"]
        ('ZZZ', (100, 3), 'virtual machine')
    """
    file = _files.as_path(path)
    contents = journal.read(file, shots_file.FORMAT, shots_file.is_whole)
    design, results, _ = shots_file.decoded(file, upgraded_entries(file, contents))
    return shots_table(design, results)


def _experiment(options: dict[str, Any], **given: Any) -> Experiment:
    """Return the checked experiment for the arguments of `run_experiment`, which come by name."""
    hamiltonian, times, sampler = given["hamiltonian"], given["times"], given["sampler"]
    if sampler is not None and not isinstance(sampler, cirq.Sampler):
        raise TypeError(
            f"sampler must be a cirq.Sampler, got {_checks.show(sampler)}; "
            "pass a simulator, or engine.get_sampler(...)"
        )
    passed_on = ("initial_state", "measure", "observables", "seed", "probe", "butterfly")
    request, plans = Request(None, 0.0, **options, **{k: given[k] for k in passed_on}), []
    if plans_designer.are_plans(hamiltonian):
        if times is not None:
            raise ValueError(
                f"plans have their own times, got times={_checks.show(times)} beside them; leave "
                "it out, and pass only the plans that you want"
            )
        plans = plans_designer.checked_plans(hamiltonian)
        request, times = plans_designer.request_for(plans, request), [plan.time for plan in plans]
    elif times is None:
        raise TypeError(
            f"times must be given unless the first argument is a plan or a list of plans, got "
            f"{_checks.show(hamiltonian)} alone; pass times=[t], or open saved plans with read_json"
        )
    else:
        times = arguments.checked_times(times)
        hamiltonian = arguments.over_times(hamiltonian, times, request.start_time)
        request = dataclasses.replace(request, hamiltonian=hamiltonian, time=max(times, key=abs))
    own = ("repetitions", "processor_seconds", "postselect", "correct_readout")
    return Experiment.checked(
        request,
        times,
        given["mitigate"],
        on_a_processor=origins.origin_of(sampler).kind == origins.PROCESSOR,
        names_metric="metric" in options,
        plans=plans,
        **{name: given[name] for name in own},
    )


def _exact_seconds(exact_budget: float | None) -> float | None:
    seconds = None if exact_budget is None else _checks.real("exact_budget", exact_budget)
    if seconds is not None and seconds < 0:
        raise ValueError(f"exact_budget must be at least 0, got {seconds:g}; pass some seconds")
    return seconds
