"""build_circuit, build_parameterized, plan, plan_times and place."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import cirq

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.arguments import checked_times, over_times
from cirq_thrift._hamiltonians.operators.convert import HamiltonianLike, as_hamiltonian
from cirq_thrift._hamiltonians.states.initial_states import StateLike
from cirq_thrift._hamiltonians.states.observables import ObservablesLike
from cirq_thrift._hardware.chip import Avoided, CalibrationLike, DeviceLike
from cirq_thrift._planning.families import MethodLike
from cirq_thrift._planning.many_times import parameterized
from cirq_thrift._planning.plan import Plan
from cirq_thrift._planning.planner import choose
from cirq_thrift._planning.plans import plans_for
from cirq_thrift._planning.request import Request, passing_on_options

if TYPE_CHECKING:
    import matplotlib.axes


@_checks.known_arguments
def build_circuit(
    hamiltonian: HamiltonianLike,
    time: float,
    *,
    method: MethodLike | None = None,
    steps: int | None = None,
    dt: float | None = None,
    error: float | None = None,
    max_depth: int | None = None,
    metric: str = "spectral",
    gateset: str | None = None,
    device: DeviceLike | None = None,
    qubits: Sequence[cirq.Qid] | None = None,
    h0: HamiltonianLike | None = None,
    optimize: bool = False,
    blocks: str | None = None,
    certified: bool = False,
    exclude: str | Collection[str] = (),
    calibration: CalibrationLike | None = None,
    avoid: Avoided | None = None,
    initial_state: StateLike | None = None,
    measure: str | None = None,
    observables: ObservablesLike | None = None,
    butterfly: HamiltonianLike | None = None,
    start_time: float = 0.0,
    time_budget: float | None = None,
    seed: int = 0,
) -> cirq.Circuit:
    """Return a circuit, without subcircuits, that approximates exp(-i H time).

    For H = H0 + A + B, a first-order THRIFT step of length t is

        exp(-i t (H0 + B)) exp(+i t H0) exp(-i t (H0 + A))

    Give exactly one of `steps`, `dt`, `error` and `max_depth`. On a calibrated device give none
    to get the circuit with the least algorithmic error plus noise.

    Args:
        hamiltonian: A model, or anything that `as_hamiltonian` takes: an OpenFermion, Cirq or
            Qiskit operator or, for time dependence, a list `[H_const, (H_1, f_1), ...]`. An open
            Hubbard chain has its own Jordan-Wigner order; see `Hamiltonian.from_openfermion`.
        time: The evolution time; it may be negative or zero.
        method: A name such as "thrift2" or "spread:ostmeyer4", or (splitting, `Formula`). By
            default the best is searched for; with `steps`, it is "thrift2" where that applies
            and "trotter2" elsewhere.
        steps: The number of steps.
        dt: In place of `steps`, the length of a step. Each time must be a multiple of it.
        error: The error to meet with the least two-qubit depth.
        max_depth: The two-qubit depth within which to reach the least error.
        metric: "spectral", the error of the worst state; "infidelity", that of `initial_state` or
            else the mean over basis states; or "observables", the largest error of an expectation
            value, from `initial_state`. On a device with no target, "spectral" gives way to the
            infidelity of `initial_state`, or else of random states.
        gateset: "cz", "cphase" (CZ to any power), "sqrt_iswap" or "sycamore". None gives arbitrary
            two-qubit gates, or the device's gate.
        device: "willow_pink", "weber", "rainbow", a `cirq_google.GridDevice`, or a processor's
            `get_config()`, which brings its calibration. Terms that do not fit its couplers are
            routed.
        qubits: `qubits[i]` carries index i. By default line qubits, or the device's best. If
            yours are not connected on the device, qubits between them are borrowed and restored.
        h0: The large part of the Hamiltonian. By default its one-qubit terms, together with the
            on-site interaction of a Hubbard model.
        optimize: Tune the gates numerically. The result is never worse than without. With an
            `initial_state`, on a chain or on up to 16 qubits, the circuit and its error may hold
            for that state only; a plan's method then says so.
        blocks: How THRIFT evolves an H0 with couplings. "kicks", or a count such as "6_kicks", fits
            sweeps of H1 to any commuting H0: `h0`, or else the strongest terms that commute. A
            uniform Hubbard model also has "two_kicks" and "three_kicks", which are not fitted but
            have closed forms, and on a chain blocks of two sites: "three_layer" and "exact".
        certified: Plan on exact errors and rigorous bounds only.
        exclude: Families that a search leaves out: "free_fermion", "magnus", "fer", or a splitting.
        calibration: A `cirq_google.Calibration` or `GoogleNoiseProperties` for the device.
        avoid: Qubits of the device, and pairs of them, not to use.
        initial_state: Prepare a bit string, "neel", "domain_wall", {"up": sites, "down": sites},
            or {"holes": sites, "doublons": sites} in a Neel state. A word such as "+0l1-" has the
            eigenstates 0 1 of Z, + - of X, and r l of Y. Any other state is a `cirq.ProductState`,
            or a `cirq.Circuit` on `LineQubit(index)`. {"singlets": pairs of sites} is a covering by
            singlets, for spins or fermions. A Slater determinant is
            {"orbitals": rows}, {"up": rows, "down": rows}, or {"ground_state": quadratic operator}
            with, if you wish, a number of "particles", or of "up" and "down".
        measure: Measure every qubit, in index order, under the key "result": in "Z", "X" or "Y", or
            in a word of these with a letter for each index. Routed indices are measured
            wherever they end.
        observables: For metric="observables", an operator, a list of them, or a mapping from names
            to either. By default, what `run_experiment` reports for each site and each bond.
        butterfly: One Pauli string W, as any operator. The circuit is then the echo
            exp(+i H time) W exp(-i H time), without the gates that cancel. `steps` counts those of
            each half, while `error` and `max_depth` are of the whole.
        start_time: When the evolution of a time-dependent Hamiltonian starts.
        time_budget: Seconds after which a search, or `optimize`, returns the best circuit so far.
        seed: Seeds `optimize`.

    Example:
        >>> H = ct.ising(4, coupling=0.125)
        >>> circuit = ct.build_circuit(H, time=2, steps=3, gateset="cz")
        >>> ct.count_resources(circuit).two_qubit_depth
        14
    """
    problem, goal = Request(**locals()).problem_and_goal()
    return problem.backend.circuit(choose(problem, goal).schedule)


@passing_on_options
def build_parameterized(
    hamiltonian: HamiltonianLike, times: Iterable[float], **options: Any
) -> tuple[cirq.Circuit, cirq.Sweep]:
    """Return one circuit with symbols for all the times, to send to a processor as a single job.

    Args:
        hamiltonian: As for `build_circuit`.
        times: The evolution times.
        **options: Those of `build_circuit`, apart from `optimize`. The method and the steps are
            chosen for the longest time, and `error` is met at every time. Symbols need native
            gates, so without a device the gateset is "cz" unless another is named.

    Returns:
        The circuit, and a `cirq.Sweep` whose k-th point resolves it to the evolution for
        `times[k]`, up to a global phase.

    Example:
        >>> circuit, sweep = ct.build_parameterized(ct.ising(3, 0.25), [0.5, 1.0], steps=2)
        >>> len(sweep)
        2
    """
    listed = checked_times(times)
    hamiltonian = over_times(hamiltonian, listed, options.get("start_time", 0.0))
    request = Request(hamiltonian, max(listed, key=abs), **options)
    if request.goal().optimize:
        raise ValueError(
            "tuned gates hold for one time only, got optimize=True; leave it out, or call "
            "build_circuit for each time"
        )
    if request.device is None and request.gateset is None:
        request = dataclasses.replace(request, gateset="cz")
    return parameterized(*request.problem_and_goal(), listed)


@_checks.known_arguments
def plan(
    hamiltonian: HamiltonianLike,
    time: float,
    *,
    method: MethodLike | None = None,
    steps: int | None = None,
    dt: float | None = None,
    error: float | None = None,
    max_depth: int | None = None,
    metric: str = "spectral",
    gateset: str | None = None,
    device: DeviceLike | None = None,
    qubits: Sequence[cirq.Qid] | None = None,
    h0: HamiltonianLike | None = None,
    optimize: bool = False,
    blocks: str | None = None,
    certified: bool = False,
    exclude: str | Collection[str] = (),
    calibration: CalibrationLike | None = None,
    avoid: Avoided | None = None,
    initial_state: StateLike | None = None,
    measure: str | None = None,
    observables: ObservablesLike | None = None,
    butterfly: HamiltonianLike | None = None,
    probe: HamiltonianLike | None = None,
    start_time: float = 0.0,
    time_budget: float | None = None,
    seed: int = 0,
) -> Plan:
    """Search as `build_circuit` does, with the same arguments, and report how good the result is.

    It also takes a `probe`, and a mixture as the `initial_state`, as `run_experiment` does. One
    method then serves all the states that are prepared, and the error is that of their mean.

    Returns:
        A plan with `.circuit`, `.qubits`, `.error` and `.candidates`. It prints as a table, and
        `.plot()` draws error against depth.

    Example:
        >>> H = ct.heisenberg(3, 0.125, [0.3, -0.9, 0.5])
        >>> found = ct.plan(H, time=2, method="thrift2", error=0.01)
        >>> found.error.kind, found.error <= 0.01
        ('exact', True)
    """
    return plans_for(Request(**locals()))[1][0]


@passing_on_options
def plan_times(hamiltonian: HamiltonianLike, times: Iterable[float], **options: Any) -> list[Plan]:
    """Return a plan for each time, all on the same qubits.

    Each time starts from the work of the one before, so this is quicker than a loop over `plan`.
    With an `initial_state` and `measure`, `run_experiment` and `forecast` take the list.

    Args:
        hamiltonian: As for `build_circuit`.
        times: The evolution times.
        **options: Those of `plan`. A `time_budget` is for each time.

    Example:
        >>> [plan.steps for plan in ct.plan_times(ct.ising(4, 0.25), [0.5, 1, 2], dt=0.5)]
        [1, 2, 4]
    """
    listed = checked_times(times)
    hamiltonian = over_times(hamiltonian, listed, options.get("start_time", 0.0))
    return plans_for(Request(hamiltonian, max(listed, key=abs), **options), listed)[1]


@_checks.known_arguments
def place(
    hamiltonian: HamiltonianLike,
    device: DeviceLike,
    *,
    gateset: str | None = None,
    calibration: CalibrationLike | None = None,
    avoid: Avoided | None = None,
) -> list[cirq.Qid]:
    """Return the qubits that `build_circuit` would choose, in index order, for `qubits=`.

    The arguments are those of `build_circuit`.

    Example:
        >>> len(ct.place(ct.ising(5, 0.125), "willow_pink"))
        5
    """
    unplaced = dataclasses.replace(as_hamiltonian(hamiltonian), own_qubits=None)
    request = Request(
        unplaced,
        0.0,
        steps=1,
        device=device or "",
        gateset=gateset,
        calibration=calibration,
        avoid=avoid,
    )
    return list(request.problem().backend.qubits)


@_checks.known_arguments
def plot_placement(
    hamiltonian: HamiltonianLike,
    device: DeviceLike,
    *,
    qubits: Sequence[cirq.Qid] | None = None,
    gateset: str | None = None,
    calibration: CalibrationLike | None = None,
    avoid: Avoided | None = None,
    ax: matplotlib.axes.Axes | None = None,
) -> matplotlib.axes.Axes:
    """Draw `qubits`, or the placement that `place` finds, on the chip; returns the axes.

    Example:
        >>> axes = ct.plot_placement(ct.ising((2, 3), 0.125), "willow_pink")
    """
    request = Request(
        hamiltonian,
        0.0,
        steps=1,
        device=device or "",
        qubits=qubits,
        gateset=gateset,
        calibration=calibration,
        avoid=avoid,
    )
    return request.problem().draw(ax)
