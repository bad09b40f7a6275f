"""The table of `forecast`: the analysis of runs that are expected, and the bias before it."""

from __future__ import annotations

import cirq
import numpy as np
import pandas as pd

from cirq_thrift._experiments import bases, measuring
from cirq_thrift._experiments.design import EVOLUTION
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.results import forecast_plot
from cirq_thrift._experiments.results.exact import exact_column
from cirq_thrift._experiments.results.expected_means import ExpectedMeans
from cirq_thrift._experiments.results.table import table_of
from cirq_thrift._experiments.samplers import Machine
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hardware.circuit_noise import typical_noise
from cirq_thrift._planning.members import weights_of
from cirq_thrift._runtime import showing_time
from cirq_thrift._simulation.budget import SECONDS

_WORK_FOR_A_TIME = 5.0
"""The predicted seconds that the exact values of each time may take, unless the caller says."""


@showing_time("forecasting")
def forecast_of(
    experiment: Experiment, sampler: cirq.Sampler | None, exact_seconds: float | None
) -> pd.DataFrame:
    """Return the forecast of an experiment on this sampler, or on the default one for None."""
    machine, times = Machine(sampler, experiment.request), experiment.times
    designer = measuring.designer_for(experiment, machine)
    machine.check_knows_noise(gateset.name if (gateset := designer.backend.gateset) else None)
    design = designer.design(simulated=False)
    noise = machine.noise(design, range(len(design.circuits))) or {
        number: typical_noise(circuit, design.qubits, scale=0)
        for number, circuit in enumerate(design.circuits)
    }
    source = ExpectedMeans(design, noise, np.random.default_rng(experiment.request.seed))
    work = min(SECONDS, _WORK_FOR_A_TIME * len(times))
    exact = exact_column(experiment, times, experiment.wanted, exact_seconds, work)
    table = table_of(experiment, source, range(len(times)), exact)
    _add_signal(table, experiment)
    by_point = _of_noise(experiment, source)
    for row, deviations in zip(by_point, designer.deviations):
        row += np.nan if deviations is None else deviations
    members = experiment.members
    summed = weights_of(members) @ by_point.reshape(len(times), len(members), -1)
    bias = (summed @ experiment.wanted.parts.T).ravel()
    table["value"] = bias if experiment.probe else bias.real
    return table.rename(columns={"value": "raw_bias"})


def _add_signal(table: pd.DataFrame, experiment: Experiment) -> None:
    """Note each observable's signal by time, and when it is lost, in the table's `attrs`.

    The signal is that of the exact values or, where those are unknown, of the model's.
    """
    without_signal = (
        0 if experiment.probe else np.tile(experiment.wanted.constants, len(experiment.times))
    )
    distances = table.exact.fillna(table.value) - without_signal
    signals, lost = {}, {}
    for name, rows in table.groupby("observable", sort=False):
        signal = forecast_plot.by_time(rows, distances[rows.index])
        signals[name], lost[name] = signal.to_dict(), forecast_plot.lost_at(rows, signal)
    table.attrs |= {forecast_plot.SIGNAL: signals, forecast_plot.SIGNAL_LOST: lost}


def _of_noise(experiment: Experiment, source: ExpectedMeans) -> np.ndarray:
    """Return the bias by noise, of shape (points, rows), in the deepest circuit of each point."""
    design, wanted = source.design, experiment.wanted
    of_strings = np.zeros((len(design.points), len(wanted.strings)))
    by_basis = bases.columns(wanted, design.bases)
    for number, run in enumerate(design.runs):
        if run.role == EVOLUTION and run.weight > 0 and not run.folded:
            columns = by_basis[run.basis]
            products = [pauli.support(wanted.strings[column]) for column in columns]
            of_strings[run.point, columns] = source.raw_bias(number, products)
    return np.asarray((wanted.weights @ of_strings.T).T)
