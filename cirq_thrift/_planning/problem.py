"""The problem: what is evolved, for how long and where, with all arguments checked.

It also takes a method and a number of steps to a routed schedule and its depth.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any

from cirq_thrift._hamiltonians.fermions import jordan_wigner
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._hamiltonians.states.initial_states import State, in_mode_order
from cirq_thrift._hamiltonians.states.observables import Observables, SignedString
from cirq_thrift._hardware import drawing
from cirq_thrift._layout import stretches
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.preparation import Preparation
from cirq_thrift._methods.method import Method, Options
from cirq_thrift._planning.backend import Backend
from cirq_thrift._planning.layouts import Layouts
from cirq_thrift._planning.members import Member
from cirq_thrift._schedule.echo import echo
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis.first_gates import with_single_first_gates
from cirq_thrift._synthesis.native import two_qubit_cost

if TYPE_CHECKING:
    import matplotlib.axes


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """What is to be evolved, for how long and where.

    Attributes:
        given: The caller's operator. The layout may hold it in another mode order.
        leaves_modes: Tells whether naming a method and its steps would put these routed fermions on
            Pauli strings instead.
        preparation: What makes the initial state from all zeros, unless that is a basis state.
        observables: What circuits are judged by, if the metric is that of observables.
        butterfly: The W of an echo U^dagger W U, in the caller's mode order. Methods and
            `schedule` still give U, while the `routes` are the whole echo.
        is_twin: Whether the routes are the echo's twin, which lacks W.
        members: The states of a mixture or a probe, if the result is a sum over those. Circuits
            then start from the first.
        cache: Findings that hold at every time, shared with the problem at other times.
    """

    given: Hamiltonian
    time: float
    options: Options
    layouts: Layouts
    backend: Backend
    leaves_modes: Callable[[Method, int], bool]
    preparation: Preparation | None = None
    observables: Observables | None = None
    butterfly: SignedString | None = None
    is_twin: bool = False
    members: Sequence[Member] = ()
    cache: dict[Hashable, Any] = dataclasses.field(default_factory=dict)

    @property
    def layout(self) -> Layout:
        """The layout that the routers chose. With wide terms, a method may get another."""
        return self.layouts.first

    @property
    def partition(self) -> Partition:
        """H0 and the parts."""
        return self.layout.partition

    @property
    def hamiltonian(self) -> Hamiltonian:
        """The operator that schedules evolve and engines judge."""
        return self.partition.qubit_hamiltonian

    @functools.cached_property
    def initial_state(self) -> State | None:
        """The state that circuits prepare, if any, in the mode order of `hamiltonian`."""
        if self.preparation is None:
            return self.backend.ends.bits
        orders = self.given.mode_order, self.hamiltonian.mode_order
        return in_mode_order(self.preparation.state, *orders)

    @functools.cached_property
    def butterfly_string(self) -> pauli.String:
        """W up to its sign, in the mode order of `hamiltonian`; empty if there is no echo."""
        if self.butterfly is None:
            return ()
        orders = self.given.lattice.order, self.hamiltonian.lattice.order
        return jordan_wigner.carried([self.butterfly.string], *orders)[0][0]

    @functools.cached_property
    def of_members(self) -> list[Problem]:
        """The problem of each state that is prepared; without `members`, just this one."""
        return [self.starting_from(member.state) for member in self.members] or [self]

    def starting_from(self, state: State) -> Problem:
        """Return the problem with this initial state, on the same qubits."""
        bits, preparation = state, None
        if not isinstance(bits, tuple):
            bits = (0,) * self.given.num_qubits
            preparation = Preparation(state, self.given.mode_order, self.layouts.wiring)
        ends = dataclasses.replace(self.backend.ends, bits=bits)
        backend = dataclasses.replace(self.backend, ends=ends)
        return dataclasses.replace(
            self, backend=backend, preparation=preparation, members=(), cache={}
        )

    def without_state(self) -> Problem:
        """Return the problem whose circuits neither prepare nor make use of an initial state."""
        ends = dataclasses.replace(self.backend.ends, bits=None)
        backend = dataclasses.replace(self.backend, ends=ends)
        return dataclasses.replace(self, backend=backend, preparation=None, members=())

    def at(self, time: float) -> Problem:
        """Return the same problem at another time."""
        return dataclasses.replace(self, time=time)

    def judged_by(self, observables: Observables) -> Problem:
        """Return the problem with these observables, which are given in the caller's mode order."""
        reordered = observables.reordered(self.given.lattice.order, self.hamiltonian.lattice.order)
        return dataclasses.replace(self, observables=reordered)

    @functools.cached_property
    def stepped_durations(self) -> list[float]:
        """For a piecewise Hamiltonian, the duration of each visit to a stretch that needs steps."""
        return stretches.stepped_durations(self.partition, self.time)

    def fewest_steps_like(self, steps: int) -> int:
        """Return the fewest steps that give the same circuits. Only stretches make that fewer."""
        if not self.hamiltonian.is_piecewise:
            return steps
        return stretches.fewest_steps_like(steps, self.stepped_durations, self.time)

    def schedule(self, method: Method, steps: int) -> Schedule:
        """Return the method's evolution before routing, which has the same unitary as after."""
        return self.layouts.of(method).schedule(method, self.time, steps)

    def routes(self, method: Method, steps: int) -> list[Schedule]:
        """Return the evolution on the couplers, once for each route of its layout."""
        if self.butterfly is None:
            routes = self.layouts.of(method).routed(method, self.time, steps, self.backend.ends)
        else:
            routes = self._echoes(method, steps, self.butterfly)
        if self.preparation is not None:
            routes = list(map(self.preparation.before, routes))
        bits, gateset = self.backend.ends.bits, self.backend.gateset
        if method.for_state and bits is not None and gateset is not None:
            routes = [with_single_first_gates(route, bits, gateset) for route in routes]
        return routes

    def routed(self, method: Method, steps: int) -> Schedule:
        """Return the shallowest of the `routes`, with ties going to the fewest gates."""
        routes = self.routes(method, steps)
        if len(routes) == 1:
            return routes[0]
        return min(routes, key=lambda route: two_qubit_cost(route, self.backend.gateset))

    def depth(self, method: Method, steps: int) -> int:
        """Return the two-qubit depth of the deepest circuit for `steps` steps of `method`."""
        return max(each.backend.depth(each.routed(method, steps)) for each in self.of_members)

    def _echoes(self, method: Method, steps: int, butterfly: SignedString) -> list[Schedule]:
        """Return the echo of each route.

        The forward half is routed as if W were measured at its end, so that it need not lead home.
        The echo ends as it began, and so may begin away from home only if it is measured in Z.
        """
        ends, (string, sign) = self.backend.ends, butterfly
        letter = "Z" if all(letter == "Z" for _, letter in string) else "X"
        halfway = Ends(ends.bits if ends.basis == "Z" else None, letter)
        routes = self.layouts.of(method).routed(method, self.time, steps, halfway)
        echoes = (echo(route, string, twin=self.is_twin) for route in routes)
        return [dataclasses.replace(each, phase=math.pi * (sign < 0)) for each in echoes]

    def draw(self, ax: matplotlib.axes.Axes | None) -> matplotlib.axes.Axes:
        """Draw the placement on the chip."""
        assert self.backend.chip is not None
        backend = self.backend
        return drawing.draw(
            self.backend.chip, backend.qubits, backend.borrowed, self.layout.couplers or (), ax
        )
