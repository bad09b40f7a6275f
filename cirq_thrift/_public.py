"""The public names."""

import cirq

from cirq_thrift._accuracy.result import Accuracy
from cirq_thrift._accuracy.verify import verify
from cirq_thrift._api import (
    build_circuit,
    build_parameterized,
    place,
    plan,
    plan_times,
    plot_placement,
)
from cirq_thrift._experiment_api import forecast, read_shots, run_experiment
from cirq_thrift._experiments.exact_values import exact_values
from cirq_thrift._experiments.results.plotting import plot_experiment
from cirq_thrift._gates.evolution import Evolution
from cirq_thrift._gates.transformer import compile_evolutions
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators.arithmetic import piecewise
from cirq_thrift._hamiltonians.operators.convert import as_hamiltonian
from cirq_thrift._hamiltonians.operators.models import fermi_hubbard, heisenberg, ising
from cirq_thrift._hardware.export import export
from cirq_thrift._hardware.noise import NoiseBudget
from cirq_thrift._json_api import read_json, resolver
from cirq_thrift._methods.formulas import Formula
from cirq_thrift._planning.plan import Candidate, Plan
from cirq_thrift._readers.reader import read_hamiltonian
from cirq_thrift._sweeps.sweep import sweep
from cirq_thrift._synthesis.resources import Resources, count_resources

cirq.DEFAULT_RESOLVERS.append(resolver)  # So that Cirq reads circuits which hold our gates.

__all__ = [
    "Accuracy",
    "Candidate",
    "Evolution",
    "Formula",
    "Hamiltonian",
    "NoiseBudget",
    "Plan",
    "Resources",
    "as_hamiltonian",
    "build_circuit",
    "build_parameterized",
    "compile_evolutions",
    "count_resources",
    "exact_values",
    "export",
    "fermi_hubbard",
    "forecast",
    "heisenberg",
    "ising",
    "piecewise",
    "place",
    "plan",
    "plan_times",
    "plot_experiment",
    "plot_placement",
    "read_hamiltonian",
    "read_json",
    "read_shots",
    "run_experiment",
    "sweep",
    "verify",
]
