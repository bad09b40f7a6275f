"""The `exact` column: the observables under the exact evolution, as far as they can be computed."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._runtime import warn
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.simulators import reference

CURVE, REFERENCE = "exact_curve", "reference"
"""The keys of a table's `attrs`."""
_CURVE_POINTS = 81
"""The number of evenly spaced times on the exact curve that plots draw."""


class Exact(NamedTuple):
    """The values, of shape (times, observables), and what a table's `attrs` say of them."""

    values: np.ndarray
    attrs: dict[str, Any]


class _OfState(NamedTuple):
    """The values from one state, its curve by time, and the report for the table's `attrs`."""

    values: np.ndarray
    curve: dict[float, np.ndarray]
    report: dict[str, Any]


def exact_values(
    hamiltonian: Hamiltonian,
    states: Sequence[State],
    times: Sequence[float],
    wanted: Observables,
    seconds: float,
) -> Exact:
    """Return the exact means of the `wanted` observables at `times`, averaged over the `states`.

    The states share the budget of `seconds`. The report is that of the least successful one.
    """
    drawn = Observables(o for o in wanted.listed if o.other_site in (None, o.site + 1))
    each = [_of_state(hamiltonian, s, times, wanted, drawn, seconds / len(states)) for s in states]
    shared_times = set.intersection(*(set(one.curve) for one in each))
    curve = {time: np.mean([one.curve[time] for one in each], axis=0) for time in shared_times}
    report = max((one.report for one in each), key=lambda r: (bool(r["stopped"]), r["error"] or 0))
    values = np.mean([one.values for one in each], axis=0)
    return Exact(values, {CURVE: _as_json(curve, drawn), REFERENCE: report})


def _of_state(
    hamiltonian: Hamiltonian,
    state: State,
    times: Sequence[float],
    wanted: Observables,
    drawn: Observables,
    seconds: float,
) -> _OfState:
    """Return the means of the `wanted` observables at `times`, and a fine curve of the `drawn`.

    The evolution runs outward from time zero, forward and then backward. It stops at the first time
    that is out of reach or fails, and the remaining values are NaN.
    """
    values = np.full((len(times), len(wanted.listed)), np.nan)
    curve: dict[float, np.ndarray] = {}
    report: dict[str, Any] = dict.fromkeys(["engine", "error", "discarded_weight", "stopped"])
    if not times:
        return _OfState(values, curve, report)
    fine = np.linspace(min(times), max(times), _CURVE_POINTS)
    try:
        simulator = reference(hamiltonian, state, seconds)
        report["engine"] = simulator.name
        asked = np.union1d(times, fine if simulator.suits_curves else [])
        for time in [*asked[asked >= 0].tolist(), *asked[asked < 0][::-1].tolist()]:
            evolved = simulator.evolved(time)
            if (rows := np.equal(times, time)).any():
                values[rows] = wanted.values(evolved.means(wanted.strings))
            if simulator.suits_curves:
                curve[time] = drawn.values(evolved.means(drawn.strings))
            report |= {"error": evolved.uncertainty, "discarded_weight": float(evolved.discarded)}
    except OutOfReach as reason:
        report["stopped"] = str(reason)
    except Exception as error:  # The measured values must not depend on their reference.
        report["stopped"] = f"{type(error).__name__}: {error}"
        warn(
            f"the exact column is NaN from where its reference failed ({report['stopped']}); the "
            "measured values are not affected"
        )
    return _OfState(values, curve, report)


def _as_json(curve: dict[float, np.ndarray], drawn: Observables) -> str:
    """Return the curve as JSON text, which is cheap for pandas to copy with a table's `attrs`."""
    times = sorted(curve)
    columns = np.transpose([curve[time] for time in times]).round(6).tolist()
    keys = (f"{o.name} {o.site} {o.other_site}" for o in drawn.listed)
    return json.dumps({"time": times, **dict(zip(keys, columns))} if times else {})
