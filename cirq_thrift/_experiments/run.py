"""run_experiment."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import cirq
import numpy as np
import pandas as pd
import qsimcirq
from cirq_google.engine.engine_validator import MAX_TOTAL_REPETITIONS

from cirq_thrift import _checks
from cirq_thrift._experiments import estimation
from cirq_thrift._experiments.exact import exact_values
from cirq_thrift._hamiltonians import convert
from cirq_thrift._hamiltonians.initial_states import StateLike
from cirq_thrift._hamiltonians.observables import default_observables
from cirq_thrift._hamiltonians.symmetries import conserved_numbers
from cirq_thrift._hardware.chip import avoiding_outside
from cirq_thrift._hardware.processors import Configuration, configuration_of
from cirq_thrift._planning.backend import MEASUREMENT_KEY, Backend
from cirq_thrift._planning.planner import choose
from cirq_thrift._planning.request import Request
from cirq_thrift._runtime import progress, warn
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis.resources import distinct_moments

_SIMULATED_QUBITS = 24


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
    **options: Any,
) -> pd.DataFrame:
    """Evolve a state to each time, sample it, and return observables by site.

    Args:
        hamiltonian: As for `build_circuit`.
        times: The evolution times.
        initial_state: As for `build_circuit`.
        measure: The basis, "Z", "X" or "Y". Fermions are measured in Z.
        sampler: Any `cirq.Sampler`. By default, qsim with the noise of `device`, which is then
            "willow_pink" unless another is named. A Quantum Engine sampler brings the device
            and the calibration of the configuration that it runs.
        repetitions: Shots for each time.
        postselect: Keep only shots with the initial particle number, for each spin if H
            conserves both. The circuits are then built to conserve it exactly.
        correct_readout: Measure each qubit's readout errors with two more circuits, and undo them.
        seed: Seeds the default sampler, and `optimize`.
        **options: Passed to `build_circuit`, such as `device`, `error` or `method`.

    Returns:
        A table with the columns time, observable, site, other_site, value, stderr, exact (NaN
        where it cannot be computed), kept (the share of shots), method, steps and depth.
    """
    if isinstance(times, str) or not np.iterable(times):
        raise TypeError(f"times must be a list of numbers, got {_checks.show(times)}; pass [t]")
    listed = [_checks.real("each time", time) for time in times]
    _checks.whole("the number of times", len(listed))
    _checks.whole("repetitions", repetitions, least=2, most=MAX_TOTAL_REPETITIONS)
    rng = np.random.default_rng(_checks.whole("seed", seed, least=0))
    if sampler is None and options.get("device") is None:
        options["device"] = "willow_pink"
    if sampler is not None and not isinstance(sampler, cirq.Sampler):
        raise TypeError(
            f"sampler must be a cirq.Sampler, got {_checks.show(sampler)}; "
            "pass a simulator, or engine.get_sampler(...)"
        )
    configuration = configuration_of(sampler, required=options.get("device") is None)
    if configuration is not None:
        options |= _within(configuration, options.get("device"), options.get("avoid"))
    longest = max(listed, key=abs)
    request = Request(
        hamiltonian, longest, initial_state=initial_state, measure=measure, seed=seed, **options
    )
    problem, goal = (
        request.problem(symmetric=_checks.flag("postselect", postselect)),
        request.goal(),
    )
    backend, state, basis = problem.backend, problem.initial_state, problem.backend.ends.basis
    if state is None or basis is None:
        raise ValueError("an experiment needs initial_state and measure, got None; pass both")
    operator = problem.hamiltonian
    if basis != "Z" and (postselect or (operator.fermionic and len(operator.sites[0]) > 1)):
        raise ValueError(f"fermions and postselect need measure='Z', got {measure!r}; measure in Z")
    conserved = [s[:2] for s in conserved_numbers(operator, state)] if postselect else []
    if postselect and not conserved:
        raise ValueError("postselect needs an H that conserves the number of ones; leave it out")
    _checks.flag("correct_readout", correct_readout)
    sampler = sampler or _virtual_machine(backend, rng)

    # Everything is built before anything is sent, so that a refusal wastes no processor time.
    runs = []
    for time in progress("planning", listed):
        method, steps, schedule, _ = choose(problem.at(time), goal)
        read = list(schedule.outputs or range(operator.num_qubits))
        runs.append((backend.circuit(schedule), read, method.name, steps, backend.depth(schedule)))
        if configuration is not None:
            _check_runnable(runs[-1][0], configuration)
    wanted = default_observables(operator, basis, all_pairs=True)
    exact, attrs = exact_values(
        operator if basis == "Z" else problem.given, state, listed, wanted, 60
    )
    flips = _measure_readout(backend, sampler, repetitions) if correct_readout else None
    rows = []
    for time, (circuit, read, *choice), truth in zip(progress("sampling", listed), runs, exact):
        shots = _sample(sampler, circuit, repetitions)
        kept = estimation.kept_shots(shots, conserved).mean()
        readout = None if flips is None else estimation.Readout(flips[:, read], repetitions)
        found = estimation.estimate(shots, wanted.listed, conserved, readout, rng)
        if np.isnan(found).any():
            warn(f"post-selection left under two shots at time {time:g}; use more repetitions")
        for o, figures, value in zip(wanted.listed, found, truth):
            rows.append((time, o.name, o.site, o.other_site, *figures, value, kept, *choice))
    columns = "time observable site other_site value stderr exact kept method steps depth"
    table = pd.DataFrame(rows, columns=columns.split()).astype({"other_site": "Int64"})
    table.attrs = attrs
    return table


def _within(configuration: Configuration, device: Any, avoid: Any) -> dict[str, Any]:
    """The options that keep circuits on the qubits and couplers that the sampler has."""
    if device is None:
        return {"device": configuration}
    return {"avoid": avoiding_outside(device, avoid, configuration.effective_device)}


def _check_runnable(circuit: cirq.Circuit, configuration: Configuration) -> None:
    try:
        configuration.effective_device.validate_circuit(
            cirq.Circuit.from_moments(*distinct_moments(circuit))
        )
    except ValueError as error:
        raise ValueError(
            f"circuits must suit the configuration that the sampler runs, but it says "
            f"{_checks.show(str(error))}; leave device and gateset out, so that its own are used"
        ) from None


def _virtual_machine(backend: Backend, rng: np.random.Generator) -> cirq.Sampler:
    assert backend.chip is not None
    rates = backend.chip.need_rates("the noisy virtual machine", "pass sampler=")
    if len(backend.all_qubits) > _SIMULATED_QUBITS:
        raise ValueError(
            f"the noisy virtual machine is limited to {_SIMULATED_QUBITS} qubits, got "
            f"{len(backend.all_qubits)}; use a smaller system or pass a processor's sampler="
        )
    return qsimcirq.QSimSimulator(
        noise=rates.model(backend.all_qubits), seed=int(rng.integers(2**31))
    )


def _sample(sampler: cirq.Sampler, circuit: cirq.Circuit, repetitions: int) -> np.ndarray:
    return (
        sampler.run(circuit, repetitions=int(repetitions))
        .measurements[MEASUREMENT_KEY]
        .astype(np.int8)
    )


def _measure_readout(backend: Backend, sampler: cirq.Sampler, shots: int) -> np.ndarray:
    """How often a 0 and a 1 are misread on each qubit, since an index may end on any of them."""
    qubits, flips = backend.all_qubits, []
    for bit in (0, 1):
        ends = Ends((bit,) * len(qubits), "Z")
        circuit = Backend(qubits, backend.gateset, backend.chip, ends).circuit(
            Schedule(len(qubits))
        )
        flips.append((_sample(sampler, circuit, shots) != bit).mean(axis=0))
    estimation.Readout(np.array(flips), shots)  # Refuses a blind qubit before more is sent.
    return np.array(flips)
