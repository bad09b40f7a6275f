"""Magnus-THRIFT and Fer-THRIFT schedules: exponents split into gates between neighbours."""

from __future__ import annotations

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._formulas import gadgets
from cirq_thrift._formulas.generators import Matching, Span
from cirq_thrift._formulas.layers import Gate, Layer, exponential
from cirq_thrift._formulas.magnus import Expander, Series, TooManyTerms
from cirq_thrift._formulas.methods import Expansion
from cirq_thrift._formulas.packing import pack
from cirq_thrift._formulas.product import global_phase
from cirq_thrift._formulas.schedule import Schedule
from cirq_thrift._formulas.tables import symmetric_formula
from cirq_thrift._hamiltonians import algebra, graphs, pauli
from cirq_thrift._hamiltonians.partition import Partition, exact_groups

CONVERGENCE = 1.08687
"""The Magnus series converges while the integral of the norm of H1 stays below this."""

_Unit = Callable[[float], list[Gate]]
"""The gates that exponentiate one summand, for a share of the step."""


class Expansions:
    """Builds expansion schedules for one partition, in the eigenbasis of its one-qubit terms."""

    def __init__(self, partition: Partition) -> None:
        self._hamiltonian, self._size = partition.hamiltonian, partition.hamiltonian.num_qubits
        self._couplers = partition.interaction_graph
        h0 = pauli.add(*partition.h0)
        self._frames = Layer.local(algebra.diagonalising_frames(self._size, h0))
        self.h0, self.h1 = (
            algebra.in_frames(terms, self._frames.singles)
            for terms in (h0, pauli.add(*partition.parts))
        )

    def exponents(self, method: Expansion, tau: float) -> list[Series]:
        """The exponents of one step, the first to act first."""
        expander = Expander(self.h0, self.h1, method.order, self._size)
        return expander.fer(tau)[::-1] if method.family == "fer" else [expander.magnus(tau)]

    def schedule(self, method: Expansion, time: float, steps: int) -> Schedule:
        """`steps` steps of `method`."""
        size, tau = self._size, time / steps
        half = list(Matching(size, _as_terms(self.h0)).layers(Span(tau / 2))[0])
        runs = [half]
        for series in self.exponents(method, tau):
            runs += self._split(series, method.order)
        runs.append(half)

        def packed(chosen: list[list[Gate]]) -> tuple[Layer, ...]:
            return pack(size, (gate for run in chosen for gate in run))

        # The first two runs move to the end of the body, where they meet their mirror images.
        body = packed(runs[2:] + runs[:2]) if steps > 1 else ()
        head, tail = (self._frames, *packed(runs[:2])), (*packed(runs[2:]), self._frames.inverse())
        schedule = Schedule(size, head, body, steps - 1, tail).fused()
        return dataclasses.replace(schedule, phase=global_phase(self._hamiltonian, time))

    def _split(self, series: Series, order: int) -> list[list[Gate]]:
        """Runs of gates whose product is exp(-i series), to the given order in H1.

        Terms whose commutator with the lowest ones is already beyond that order are applied
        once, in the middle. The others go through a formula of matching order.
        """
        lowest = next((j + 1 for j, terms in enumerate(series) if terms), order)
        low: algebra.Sum = {}
        top: algebra.Sum = {}
        for j, terms in enumerate(series, start=1):
            algebra.accumulate(low if j + lowest <= order else top, terms)
        if not low:
            return [unit(1.0) for unit in self._units(top)]
        riders = [m for m in top if m in low or self._is_direct(pauli.from_mask(m))]
        units = self._units(algebra.accumulate(low, {mask: top.pop(mask) for mask in riders}))
        sweeps = symmetric_formula(order // lowest).sweeps
        if (count := len(sweeps) * len(units) * order) > _checks.MAX_DISTINCT_GATES // 5:
            raise TooManyTerms(
                f"a step is limited to {_checks.MAX_DISTINCT_GATES // 5:,} gates, but order "
                f"{order} in H1 needs about {count:,}; use a lower order, or a THRIFT method"
            )
        runs = []
        for position, length in enumerate(sweeps):
            if position == len(sweeps) // 2:
                runs += [unit(1.0) for unit in self._units(top)]
            runs += [unit(length) for unit in units[:: -1 if position % 2 else 1]]
        return runs

    @functools.cached_property
    def _coupled(self) -> set[graphs.Edge]:
        return set(self._couplers)

    def _is_direct(self, string: pauli.String) -> bool:
        return len(string) == 1 or pauli.support(string) in self._coupled

    def _units(self, exponent: algebra.Sum) -> Sequence[_Unit]:
        terms = _as_terms(exponent)
        direct = {string: value for string, value in terms.items() if self._is_direct(string)}
        wide = {string: value for string, value in terms.items() if string not in direct}

        def layer(matching: Matching, length: float) -> list[Gate]:
            return list(matching.layers(Span(length))[0])

        def ladder(gadget: gadgets.Gadget, length: float) -> list[Gate]:
            return gadget.gates(exponential(np.linalg.eigh(gadget.generator[0]), length))

        groups = exact_groups(self._size, direct)
        return [functools.partial(layer, Matching(self._size, group)) for group in groups] + [
            functools.partial(ladder, gadget)
            for turn in gadgets.fold(wide, self._couplers)
            for gadget in turn
        ]


def long_step_warning(partition: Partition, tau: float) -> str | None:
    """A warning if the convergence condition fails for the terms of H1 that touch some qubit."""
    if partition.commutes:
        return None
    by_support: dict[tuple[int, ...], pauli.Terms] = defaultdict(dict)
    for string, value in pauli.add(*partition.parts).items():
        by_support[pauli.support(string)][string] = value
    strength = np.zeros(partition.hamiltonian.num_qubits)
    for support, terms in by_support.items():
        if len(support) > 6:
            strength[list(support)] += sum(abs(value[0]) for value in terms.values())
        else:
            matrix = sum(v[0] * pauli.matrix(pauli.word(s, support)) for s, v in terms.items())
            strength[list(support)] += np.linalg.norm(matrix, 2)
    if (reach := strength.max() * abs(tau)) <= CONVERGENCE:
        return None
    return (
        f"the expansion is known to converge only while the step times the norm of H1 at a qubit "
        f"is below {CONVERGENCE}, got {reach:.3g} at index {strength.argmax()}; use "
        f"{reach / CONVERGENCE:.3g} times as many steps, or check the result with verify"
    )


def _as_terms(operator: algebra.Sum) -> pauli.Terms:
    return {pauli.from_mask(mask): np.array([value]) for mask, value in operator.items()}
