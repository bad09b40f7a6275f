"""Restoring what a file of version 1 left unsaid: its times, and the letters of its bases.

Both followed from the arguments, of which the file has one hash. But that hash ignores the order of
named observables, and the bases depend on it. So up to 5040 orderings are tried. Where they give
different bases, the saved circuits are simulated without noise. Under the right bases their means
differ from the exact ones by the method's errors, which the file has; under wrong ones they do not.

That version also mapped observables, and the operator of a `ground_state`, onto the qubits by their
indices alone, ignoring their sites.
"""

from __future__ import annotations

import dataclasses
import itertools
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cirq_thrift._experiments import bases
from cirq_thrift._experiments.design import Design
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.results.exact import exact_column
from cirq_thrift._experiments.saved import identity, shots_file
from cirq_thrift._hamiltonians.operators import convert, second_operators
from cirq_thrift._hamiltonians.states import determinants
from cirq_thrift._hamiltonians.states.observables import Observables, checked_observables
from cirq_thrift._hardware.circuit_noise import typical_noise
from cirq_thrift._noise.model import FINE, NoiseModel
from cirq_thrift._runtime import warn
from cirq_thrift._saving.journal import Entry, Settings, other_settings
from cirq_thrift._saving.settings import fingerprint
from cirq_thrift._simulation import budget

FIRST_TECHNIQUES = sorted(
    ["twirl", "echo", "readout", "postselect", "extrapolate_noise", "extrapolate_steps"]
)
"""What `mitigate=True` stood for in versions 1 and 2."""
_MOST_ORDERS = 5040
"""All orders of seven names. Names that need the same bases count as one."""
_CLEARLY_WORSE = 2.0
"""The order that was passed is overruled only if it fits this many times worse than another."""
_ROUNDING = 1e-6
"""A difference between misfits that is smaller than this is put down to rounding."""


def metric_of(file: Path, saved: Settings, experiment: Experiment) -> str:
    """Return the metric that the file was planned for, or raise an error if its hash differs.

    That version told `mitigate=` from `postselect=` and `correct_readout=`, so both are tried.
    """
    metrics = {}
    for by_mitigate in (True, False):
        by_observables = by_mitigate or experiment.request.observables is not None
        metric = experiment.request.metric if by_observables else experiment.acceptable_metrics[0]
        metrics[_settings(experiment, metric, by_mitigate=by_mitigate)] = metric
    if not isinstance(saved, str) or saved not in metrics:
        remark = ", which in version 1 include the calibration, the qubits and the observables"
        raise other_settings(file, shots_file.FORMAT, remark)
    return metrics[saved]


def _settings(experiment: Experiment, metric: str, *, by_mitigate: bool) -> str:
    """Return the hash of every argument but the sampler, as version 1 computed it."""
    given = dataclasses.replace(experiment.request, metric=metric).given()
    if hasattr(config := given.get("device", ""), "effective_device"):
        given["device"] = (config.effective_device, config.calibration)
    given |= {"times": experiment.times, "repetitions": experiment.repetitions}
    given |= {"parts": _techniques(experiment)}
    given |= {"hamiltonian": experiment.hamiltonian, "mitigated": by_mitigate}
    return fingerprint([given | {"time": end(experiment.times)} for end in (min, max)])


def _techniques(experiment: Experiment) -> frozenset[str]:
    return frozenset(FIRST_TECHNIQUES) if experiment.is_automatic else experiment.techniques


def restored(file: Path, entries: list[Entry], experiment: Experiment, metric: str) -> list[Entry]:
    """Return the entries with the design that a later version would have saved."""
    design, _, _ = shots_file.decoded(file, entries, experiment.qubits)
    _check_state(file, experiment)
    old_rows = _as_read_then(experiment)
    has_one_order = len(_by_name(old_rows)) == 1 or experiment.request.observables is None
    points = []
    for time, point in zip(experiment.times, design.points, strict=True):
        errors = point.method_errors if has_one_order else None
        points.append(point._replace(time=time, method_errors=errors))
    orders = [old_rows] if has_one_order else _orders(old_rows)
    design = dataclasses.replace(
        design,
        bases=_identified(file, design, experiment, old_rows, orders),
        points=points,
        observables=[identity.of_observable(o) for o in old_rows.listed] if has_one_order else [],
        metric=metric,
        techniques=sorted(_techniques(experiment)),
    )
    return [shots_file.design_entry(design), *entries[1:]]


def _check_state(file: Path, experiment: Experiment) -> None:
    """Refuse a file whose circuits prepare the ground state of a misread operator."""
    state, hamiltonian = experiment.request.initial_state, experiment.hamiltonian
    if isinstance(experiment.states[0], tuple):
        return
    is_orbitals = isinstance(state, list | tuple | np.ndarray)
    trap = state.get("ground_state") if isinstance(state, Mapping) else state
    if is_orbitals or trap is None:
        return
    size = hamiltonian.num_qubits
    whole = convert.as_hamiltonian(trap).num_qubits == size
    modes_in_version_1 = [range(size)] if whole else zip(*hamiltonian.sites)
    if list(map(list, modes_in_version_1)) != list(
        map(list, determinants.trap_modes(trap, hamiltonian))
    ):
        raise ValueError(
            f"the shots must be of the initial state that is passed, but the release that wrote "
            f"{file} laid that state's operator on the wrong modes; use another path to run it "
            "again, or read_shots for the shots of the state that was prepared"
        )


def _as_read_then(experiment: Experiment) -> Observables:
    """Return the observables as version 1 understood them."""
    if (given := experiment.request.observables) is None:
        return experiment.wanted

    def by_index(operators: Any) -> Any:
        is_list = isinstance(operators, list | tuple)
        return list(map(second_operators.by_index, operators if is_list else [operators]))

    named = given if isinstance(given, Mapping) else {"operator": given}
    with warnings.catch_warnings(action="ignore"):
        plain = {name: by_index(operators) for name, operators in named.items()}
        return checked_observables(plain, experiment.hamiltonian, experiment.qubits, None)


def _by_name(observables: Observables) -> list[Observables]:
    """Return the observables split into one set for each name."""
    return [
        Observables(group) for _, group in itertools.groupby(observables.listed, lambda o: o.name)
    ]


def _orders(old_rows: Observables) -> Iterable[Observables]:
    """Yield the observables with their names in different orders, the given order first."""
    names = _by_name(old_rows)
    yield old_rows
    for first in names:  # So that each name leads, however many. Repeats change no basis.
        yield Observables([*first.listed, *old_rows.listed])
    alike: dict[frozenset[tuple[int, str]], list[Observables]] = {}
    for name in names:
        alike.setdefault(frozenset(itertools.chain(*name.strings)), []).append(name)
    for order in itertools.islice(itertools.permutations(alike.values()), _MOST_ORDERS):
        yield Observables(o for group in order for name in group for o in name.listed)


def _identified(
    file: Path,
    design: Design,
    experiment: Experiment,
    old_rows: Observables,
    orders: Iterable[Observables],
) -> list[str]:
    """Return the bases that the circuits measure, among those that the `orders` lead to."""
    count = 1 + max(run.basis for run in design.runs)
    distinct = dict.fromkeys(
        tuple(bases.needed_for(order, experiment.spare_basis)) for order in orders
    )
    candidates = [list(letters) for letters in distinct if len(letters) == count]
    if not candidates:
        raise ValueError(
            f"a file of version 1 needs its observables in the order that it was begun with, but "
            f"{file} has {count} bases, which this order does not; restore the order"
        )
    if len(candidates) == 1:
        return candidates[0]
    if (misfits := _misfits(design, experiment, old_rows, candidates)) is None:
        warn(
            f"{file} is of version 1, which does not name its bases, and no exact values are "
            "within reach to tell them by; the values are right only if the observables are in "
            "the order that it was begun with"
        )
        return candidates[0]
    overruled = misfits[0] > _CLEARLY_WORSE * misfits.min() + _ROUNDING
    return candidates[int(misfits.argmin()) if overruled else 0]


def _misfits(
    design: Design, experiment: Experiment, old_rows: Observables, candidates: list[list[str]]
) -> np.ndarray | None:
    """Return, for each list of bases, the distance of the circuits' errors from the saved ones.

    The result is None if no time has exact values.
    """
    exact = exact_column(experiment, experiment.times, old_rows, budget.SECONDS).values
    known = np.flatnonzero(np.isfinite(exact).all(axis=1)).tolist()
    products = [tuple(index for index, _ in string) for string in old_rows.strings]
    columns = [bases.columns(old_rows, letters) for letters in candidates]
    squares = np.zeros(len(candidates))
    for number in known:
        means = np.zeros((len(candidates), len(products)))
        for run in (run for run in design.runs if run.point == number and not run.folded):
            circuit, qubits = design.circuits[run.circuit], design.qubits
            model = NoiseModel(circuit, qubits, typical_noise(circuit, qubits), twirled=False)
            ideal = model.predicted(products, FINE).unselected.ideal
            for row, by_basis in zip(means, columns):
                row[by_basis[run.basis]] += run.weight * ideal[by_basis[run.basis]]
        errors = np.sort(np.abs(old_rows.values(means) - exact[number]))
        squares += ((errors - np.sort(design.points[number].method_errors or [0.0])) ** 2).sum(1)
    return np.sqrt(squares) if known else None
