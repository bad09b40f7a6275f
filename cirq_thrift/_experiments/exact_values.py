"""`exact_values`: what an experiment should see, without a circuit or a sampler."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from cirq_thrift import _checks
from cirq_thrift._experiments.results.exact import REFERENCE, ExactValues
from cirq_thrift._experiments.results.table import SHAPE, typed
from cirq_thrift._hamiltonians import arguments
from cirq_thrift._hamiltonians.operators import convert
from cirq_thrift._hamiltonians.states.initial_states import StateLike
from cirq_thrift._hamiltonians.states.observables import ObservablesLike
from cirq_thrift._planning.request import Request
from cirq_thrift._runtime import showing_time, warn
from cirq_thrift._simulation import budget

_KEYS = ["observable", "site", "other_site"]
_SECONDS_PER_OBSERVABLE, _SECONDS_PER_ROW = 1.5e-5, 3e-7
"""The time to set up an observable, and to write its row for one time, measured on 500 spins."""
_LIMIT = 0.01
"""The largest uncertainty of a value that is not NaN, as a share of the observable's norm."""


@_checks.known_arguments
@showing_time("simulating")
def exact_values(
    hamiltonian: convert.HamiltonianLike,
    times: Iterable[float],
    *,
    initial_state: StateLike,
    measure: str = "Z",
    observables: ObservablesLike | None = None,
    time_budget: float | None = None,
    start_time: float = 0.0,
    probe: convert.HamiltonianLike | None = None,
    butterfly: convert.HamiltonianLike | None = None,
) -> pd.DataFrame:
    """Return the observables of `run_experiment` under the exact evolution.

    For an observable O and the initial state s, each value is

        <s| exp(+i H t) O exp(-i H t) |s>

    or, with `probe` or `butterfly`, the correlator or the echo that `run_experiment` defines.

    Small systems and free fermions are exact. Larger ones are approximated, more and more finely,
    until the values are certain to 0.001 or the budget is spent.

    Args:
        hamiltonian: As for `build_circuit`.
        times: The evolution times.
        initial_state: As for `run_experiment`.
        measure: The basis of the default observables, as for `run_experiment`.
        observables: Your own operators, as for `build_circuit`, in any bases.
        time_budget: The seconds that all times may take together, by the clock. None stands for
            about a minute of work, and gives the same table on every machine.
        start_time: When the evolution of a time-dependent Hamiltonian starts.
        probe: As for `run_experiment`, for a correlator. The values are then complex.
        butterfly: As for `run_experiment`, for an echo.

    Returns:
        A table with the columns time, observable, site, other_site, exact and exact_error (how far
        the value may be off). A value that is less certain than 0.01, for an observable of norm
        one, is NaN, and a warning says why. `attrs["reference"]` names the simulator.

    Example:
        >>> table = ct.exact_values(ct.ising(3, 0.5), [0, 1], initial_state="neel")
        >>> table.exact[:3].tolist()
        [1.0, -1.0, 1.0]
    """
    listed = arguments.checked_times(times)
    seconds = None if time_budget is None else _checks.positive("time_budget", time_budget)
    allowed = budget.of_caller(seconds)
    hamiltonian = arguments.over_times(hamiltonian, listed, start_time)
    if initial_state is None or measure is None:
        raise ValueError("exact values need initial_state and measure, got None; pass both")
    request = Request(
        hamiltonian,
        max(listed, key=abs),
        initial_state=initial_state,
        measure=measure,
        observables=observables,
        probe=probe,
        butterfly=butterfly,
        start_time=start_time,
    )
    setup = request.setup(any_bases=True)
    operator = setup.given
    arguments.checked_time(operator, request.time)
    if observables is None and (operator.particles == "spins" or setup.basis != "Z"):
        _require_listable(operator.num_qubits, len(listed), allowed.seconds)
    wanted = setup.rows()
    computation = ExactValues(setup, listed, wanted, _LIMIT)
    computation.compute(allowed)
    values, errors, attrs = computation.result
    keys = pd.DataFrame(wanted.keys, columns=_KEYS)
    rows = keys.iloc[np.tile(keys.index, len(listed))].reset_index(drop=True)
    rows.insert(0, "time", np.repeat(listed, len(keys)))
    rows = rows.assign(
        exact=(values @ wanted.parts.T).ravel(), exact_error=(errors @ abs(wanted.parts.T)).ravel()
    )
    table = typed(rows, is_complex=probe is not None)
    table.attrs = attrs | {SHAPE: operator.lattice.drawn_shape if observables is None else None}
    if missing := table.time[table.exact.isna()].unique().tolist():
        warn(
            f"the exact values at the times {_checks.show(missing)} are NaN, since "
            f"{attrs[REFERENCE]['stopped']}; use shorter or fewer times, fewer observables, or a "
            "larger time_budget"
        )
    return table


def _require_listable(spins: int, times: int, seconds: float) -> None:
    """Refuse default observables that are too many even to list within the budget."""
    count = spins * (spins + 1) // 2
    needed = count * (_SECONDS_PER_OBSERVABLE + times * _SECONDS_PER_ROW)
    if needed > max(1.0, seconds):
        raise ValueError(
            f"the table must be made within {seconds:.3g} s, but the default observables of "
            f"{spins} spins have all pairs, and their {count * times:,} rows alone take about "
            f"{needed:.0f} s; pass observables=, or a larger time_budget"
        )
