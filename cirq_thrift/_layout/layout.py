"""A layout: the order of the parts, how each becomes gates, and how those reach the couplers."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeVar

from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._hamiltonians.partition import Partition, exact_groups
from cirq_thrift._layout.paulis import parity_ladders
from cirq_thrift._layout.stretches import piecewise_schedule
from cirq_thrift._methods.method import Exponential, Method
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.generators import Generator, Matching, Run
from cirq_thrift._schedule.schedule import Schedule

T = TypeVar("T")
Route = Callable[[Schedule, Ends], Schedule]
"""From a method's schedule to one on the couplers that does the same between these ends."""

_CACHED = 6
"""The size of the cache of `Layout.cached`: enough for one object of each kind of method."""


def price(depth: float, gates: float) -> float:
    """Return the cost that routers minimise: 1% less depth is worth 3% more gates."""
    return depth * max(1, gates) ** (1 / 3)


def as_it_is(schedule: Schedule, ends: Ends) -> Schedule:
    """Return the schedule unchanged. This is the route where all gates are on couplers."""
    return schedule


@dataclasses.dataclass(frozen=True, eq=False)
class Layout:
    """One way to run a Hamiltonian on given qubits. It is what methods compile with.

    Attributes:
        partition: H0 and the parts.
        couplers: The pairs that routed gates act on; None stands for any pair.
        routes: Ways to bring a schedule onto them. All give the same unitary.
        apart: The partition for splittings that evolve H0 apart, if it differs.
        suits_expansions: Whether gates between any neighbours, in any order, are cheap enough for
            a search to try Magnus and Fer.
        lines: For routed fermions, the mode lines, which no hop leaves. Neighbours on them can
            have a gate at the start of a sweep.
        has_suffixes: Whether its parts are those that a suffix such as "@1-0" refers to. Only then
            may a search reorder them, or try a Pauli network in their place.
        on_chip: A layout with ancillas and the same unitary, which is routed in place of this one.
    """

    partition: Partition
    couplers: Sequence[graphs.Edge] | None = None
    routes: tuple[Route, ...] = (as_it_is,)
    apart: Partition | None = None
    suits_expansions: bool = True
    lines: tuple[tuple[int, ...], ...] = ()
    has_suffixes: bool = True
    on_chip: Layout | None = None

    def partition_for(self, *, joint: bool) -> Partition:
        """Return the partition for evolving H0 together with each part (`joint`), or apart."""
        return self.partition if joint or self.apart is None else self.apart

    def generator(self, terms: pauli.Terms) -> Generator:
        """Return the generator that evolves one entry of the partition."""
        size = self.partition.hamiltonian.num_qubits
        if pauli.is_matching(terms):
            return Matching(size, terms)
        if all(len(string) > 2 for string in terms):
            return parity_ladders.ParityLadders(size, terms, self.couplers)
        short = {string: value for string, value in terms.items() if len(string) <= 2}
        wide = {string: value for string, value in terms.items() if len(string) > 2}
        return Run([self.generator(group) for group in (*exact_groups(size, short), wide) if group])

    def exponentials(self, terms: pauli.Terms, pairs: Sequence[graphs.Edge]) -> list[Exponential]:
        """Return an exact exponential, by gates on `pairs`, for each group of constant terms."""
        return [gadget.evolution for gadget in parity_ladders.collapse(terms, pairs)]

    def schedule(self, method: Method, time: float, steps: int) -> Schedule:
        """Return the method's evolution before routing."""
        drives = self.partition.hamiltonian.drives
        if drives is not None and drives.clock is not None and method.stepped:
            schedule = piecewise_schedule(self._during, drives, method, time, steps)
        else:
            schedule = method.schedule(self, time, steps)
        return dataclasses.replace(schedule, on_modes=self.partition.bare_hops)

    def routed(self, method: Method, time: float, steps: int, ends: Ends) -> list[Schedule]:
        """Return the method's evolution on the couplers, by each of the `routes`."""
        schedule = (self.on_chip or self).schedule(method, time, steps)
        return [route(schedule, ends) for route in self.routes]

    def cached(self, make: Callable[..., T], *arguments: Hashable) -> T:
        """Return `make(self, *arguments)`, reusing the result of a recent call."""
        return self._made(make, *arguments)

    def restricted(self, qubits: tuple[int, ...]) -> Layout:
        """Return the layout of the terms within the ascending `qubits`, in the same order.

        It has no couplers, so its gates may act on any pair.
        """
        if qubits not in self._pieces:
            apart = self.apart and self.apart.restricted(qubits)
            self._pieces[qubits] = type(self)(self.partition.restricted(qubits), apart=apart)
        return self._pieces[qubits]

    def in_mean_field(self, qubits: tuple[int, ...], means: Mapping[pauli.String, float]) -> Layout:
        """Return `restricted(qubits)`, with the couplings that leave them turned into fields."""
        partition, apart = (
            whole and whole.in_mean_field(qubits, means).restricted(qubits)
            for whole in (self.partition, self.apart)
        )
        assert partition is not None
        return type(self)(partition, apart=apart)

    def _during(self, stretch: int) -> Layout:
        """Return the layout for one stretch of a piecewise Hamiltonian."""
        if (partition := self.partition.during(stretch)) not in self._stretches:
            apart = self.apart and self.apart.during(stretch)
            self._stretches[partition] = dataclasses.replace(self, partition=partition, apart=apart)
        return self._stretches[partition]

    @functools.cached_property
    def _stretches(self) -> dict[Partition, Layout]:
        return {}

    @functools.cached_property
    def _made(self) -> Callable[..., Any]:
        return functools.lru_cache(_CACHED)(lambda make, *arguments: make(self, *arguments))

    @functools.cached_property
    def _pieces(self) -> dict[tuple[int, ...], Layout]:
        return {}
