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


def exact_values(
    hamiltonian: Hamiltonian,
    state: State,
    times: Sequence[float],
    wanted: Observables,
    seconds: float,
) -> Exact:
    """Return the exact means of the `wanted` observables at `times`, starting from `state`.

    The evolution runs outward from time zero, forward and then backward, with a budget of
    `seconds`. It stops at the first time that is out of reach or fails, and the remaining values
    are NaN.
    """
    values = np.full((len(times), len(wanted.listed)), np.nan)
    drawn = Observables(o for o in wanted.listed if o.other_site in (None, o.site + 1))
    curve: dict[float, np.ndarray] = {}
    report: dict[str, Any] = dict.fromkeys(["engine", "error", "discarded_weight", "stopped"])
    if not times:
        return Exact(values, {CURVE: _as_json(curve, drawn), REFERENCE: report})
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
    return Exact(values, {CURVE: _as_json(curve, drawn), REFERENCE: report})


def _as_json(curve: dict[float, np.ndarray], drawn: Observables) -> str:
    """Return the curve as JSON text, which is cheap for pandas to copy with a table's `attrs`."""
    times = sorted(curve)
    columns = np.transpose([curve[time] for time in times]).round(6).tolist()
    keys = (f"{o.name} {o.site} {o.other_site}" for o in drawn.listed)
    return json.dumps({"time": times, **dict(zip(keys, columns))} if times else {})
