"""What the qubits of a Hamiltonian stand for: as the caller states it, and as it is settled."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import networkx as nx

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators.graphs import Edge
from cirq_thrift._runtime import warn

Sites = tuple[tuple[int, ...], ...]
"""The qubits of each site: one, or those of the up and the down mode."""

PARTICLES = ("spins", "spinless", "spinful")
SPIN_LAYOUTS = ("interleaved", "up_then_down")
ORDERS = ("openfermion", "up_then_down")


@dataclasses.dataclass(frozen=True)
class Statement:
    """The arguments of `as_hamiltonian` that say what an operator is; None leaves one open."""

    particles: str | None = None
    spin_layout: str | None = None
    jordan_wigner: str | None = None
    shape: tuple[int, int] | None = None

    @classmethod
    def checked(cls, particles: Any, spin_layout: Any, jordan_wigner: Any, shape: Any) -> Statement:
        """The statement, with what it implies filled in."""
        for name, value, options in (
            ("particles", particles, PARTICLES),
            ("spin_layout", spin_layout, SPIN_LAYOUTS),
            ("jordan_wigner", jordan_wigner, ORDERS),
        ):
            if value is not None:
                _checks.choice(name, value, options)
        if spin_layout or jordan_wigner == "up_then_down":
            if particles not in (None, "spinful"):
                raise ValueError(
                    "spin_layout and jordan_wigner='up_then_down' apply to spinful fermions, got "
                    f"particles={particles!r}; leave one of them out"
                )
            particles = "spinful"
        return cls(particles, spin_layout, jordan_wigner, None if shape is None else grid(shape))

    def given(self) -> dict[str, Any]:
        """The entries that are not left open."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def over(self, earlier: Statement) -> Statement:
        """This statement, completed from an earlier one that names the same particles."""
        if self.particles and earlier.particles and self.particles != earlier.particles:
            return self
        return dataclasses.replace(earlier, **self.given())


@dataclasses.dataclass(frozen=True, eq=False)
class Lattice:
    """The settled meaning of the qubits. Later stages read it and never guess.

    Attributes:
        particles: One of `PARTICLES`.
        sites: The qubits of each site.
        bonds: How strongly pairs of sites are coupled.
        order: The modes as the Jordan-Wigner string visits them; empty for OpenFermion's order.
        shape: The rows and columns, if they were stated.
        open_chain: Whether this is an open Hubbard chain with interleaved spins, and nothing else.
        doubt: What else the operator could be, if it cannot tell.
    """

    particles: str = "spins"
    sites: Sites = ()
    bonds: Mapping[Edge, float] = dataclasses.field(default_factory=dict)
    order: tuple[int, ...] = ()
    shape: tuple[int, int] | None = None
    open_chain: bool = False
    doubt: str | None = None

    def __str__(self) -> str:
        count = len(self.sites)
        kind = "spins" if self.particles == "spins" else f"{self.particles} fermions"
        text = f"{kind} on {count} site{'s' * (count != 1)}"
        if self.shape is not None and self.shape[0] > 1:
            text += " ({}x{})".format(*self.shape)
        if self.particles == "spinful":
            shown = ", ".join([*map(str, self.sites[:3]), *["..."] * (count > 3)])
            text += f", with (up, down) on qubits {shown}"
        return text

    def warn_of_doubt(self) -> None:
        """To be called by whatever relies on the sites."""
        if self.doubt is not None:
            warn(
                f"the operator is read as {self}, but {self.doubt}; state what it is with "
                "as_hamiltonian(H, particles=..., spin_layout=...), or --particles and "
                "--spin-layout"
            )

    def padded(self, used: int, size: int) -> Lattice:
        """The lattice with idle qubits added, as further sites where its numbering allows."""
        width = len(self.sites[0])
        longer = regular_sites(size - size % width, "interleaved" if width == 2 else None)
        return dataclasses.replace(
            self,
            sites=longer if longer[: len(self.sites)] == self.sites else self.sites,
            order=self.order and (*self.order, *range(used, size)),
            open_chain=False,
        )

    @functools.cached_property
    def sublattices(self) -> list[int]:
        """0 or 1 for each site, alternating along the bonds, so that a grid is a checkerboard."""
        count, graph = len(self.sites), nx.Graph(list(self.bonds))
        if self.shape is not None or not nx.is_bipartite(graph):
            columns = self.shape[1] if self.shape else self._likely_columns()
            return [sum(divmod(site, columns)) % 2 for site in range(count)]
        sides = [site % 2 for site in range(count)]
        for root in map(min, nx.connected_components(graph)):
            for site, distance in nx.shortest_path_length(graph, root).items():
                sides[site] = (root + distance) % 2
        return sides

    @property
    def drawn_shape(self) -> tuple[int, int]:
        """The rows and columns in which to draw the sites."""
        return self.shape or (len(self.sites) // (columns := self._likely_columns()), columns)

    def _likely_columns(self) -> int:
        """The width of the grid whose weakest bond is strongest; a chain wins a tie."""
        count = len(self.sites)

        def weakest(columns: int) -> float:
            bonds = grid_bonds(count // columns, columns, periodic=False)
            return min(self.bonds.get(bond, 0.0) for bond in bonds)

        return max((c for c in range(count, 1, -1) if count % c == 0), key=weakest, default=1)


def regular_sites(size: int, spin_layout: str | None) -> Sites:
    """The sites of `size` qubits in one of `SPIN_LAYOUTS`, or with one qubit each."""
    if spin_layout is None:
        return tuple((qubit,) for qubit in range(size))
    count = size // 2
    if spin_layout == "interleaved":
        return tuple((2 * site, 2 * site + 1) for site in range(count))
    return tuple((site, count + site) for site in range(count))


def up_then_down(sites: Sites) -> tuple[int, ...]:
    """The order that visits every up mode first, in the form of `Lattice.order`."""
    order = tuple(site[spin] for spin in (0, 1) for site in sites)
    return () if order == tuple(range(len(order))) else order


def grid(shape: Any) -> tuple[int, int]:
    """A length, or (rows, columns), as checked rows and columns."""
    sides = list(shape) if isinstance(shape, tuple | list) else [shape]
    if len(sides) not in (1, 2):
        raise ValueError(
            f"shape must be a length or (rows, columns), got {_checks.show(shape)}; "
            "pass one such as 16 or (3, 3)"
        )
    rows, columns = (_checks.whole("shape", side) for side in [1, *sides][-2:])
    _checks.whole("the number of sites", rows * columns, most=_checks.MAX_QUBITS)
    return rows, columns


def grid_bonds(rows: int, columns: int, periodic: bool) -> list[Edge]:
    """Site by site, the bond to the right and then the one below."""
    bonds = []
    for site in range(rows * columns):
        row, column = divmod(site, columns)
        for position, length, stride in ((column, columns, 1), (row, rows, columns)):
            if position + 1 < length:
                bonds.append((site, site + stride))
            elif periodic and length > 2:
                bonds.append((site - position * stride, site))
    return bonds
