"""What the qubits of a Hamiltonian stand for: spins or fermionic modes, on which sites.

A `Statement` holds what the caller says about that, and a `Lattice` what was finally decided. The
sites of a grid are numbered row by row. With spin, each has two qubits, in one of two ways:

    site           0    1    2
    interleaved   0 1  2 3  4 5      (up, down)
    up_then_down  0 3  1 4  2 5
"""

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
        """Return the validated statement. An argument that implies spin also sets `particles`."""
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
        """Return the fields that are not None, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def over(self, earlier: Statement) -> Statement:
        """Return this statement with gaps filled from `earlier`, unless their particles differ."""
        if self.particles and earlier.particles and self.particles != earlier.particles:
            return self
        return dataclasses.replace(earlier, **self.given())


@dataclasses.dataclass(frozen=True, eq=False)
class Lattice:
    """The meaning of the qubits, as decided once when the operator is converted.

    Attributes:
        particles: One of `PARTICLES`.
        sites: The qubits of each site.
        bonds: The strength of the coupling of each bonded pair of sites.
        order: The mode order of the Jordan-Wigner strings; empty for OpenFermion's, 0, 1, 2, ...
        shape: The rows and columns, if they were stated.
        open_chain: Whether this is an open Hubbard chain with interleaved spins, and nothing else.
        doubt: If the terms also fit another reading, a clause for warnings that describes it.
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
        text = f"{kind} on {count} {'site' if count == 1 else 'sites'}"
        if self.shape is not None and self.shape[0] > 1:
            text += " ({}x{})".format(*self.shape)
        if self.particles == "spinful":
            shown = ", ".join(map(str, self.sites[:3]))
            if count > 3:
                shown += ", ..."
            text += f", with (up, down) on qubits {shown}"
        return text

    def warn_if_ambiguous(self) -> None:
        """Warn if the terms also fit another reading. Code that relies on the sites calls this."""
        if self.doubt is not None:
            warn(
                f"the operator is read as {self}, but {self.doubt}; state what it is with "
                "as_hamiltonian(H, particles=..., spin_layout=...), or --particles and "
                "--spin-layout"
            )

    def padded(self, used: int, size: int) -> Lattice:
        """Return the lattice grown from `used` to `size` qubits by adding idle ones.

        They become further sites if that continues the present numbering, and otherwise belong to
        no site.
        """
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
        """The sublattice, 0 or 1, of each site. Bonded sites alternate, as on a checkerboard."""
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
        if self.shape is not None:
            return self.shape
        columns = self._likely_columns()
        return len(self.sites) // columns, columns

    def _likely_columns(self) -> int:
        """Return the width of the grid whose weakest bond is strongest; a chain wins a tie."""
        count = len(self.sites)

        def weakest(columns: int) -> float:
            bonds = grid_bonds(count // columns, columns, periodic=False)
            return min(self.bonds.get(bond, 0.0) for bond in bonds)

        return max((c for c in range(count, 1, -1) if count % c == 0), key=weakest, default=1)


def regular_sites(size: int, spin_layout: str | None) -> Sites:
    """Return the sites of `size` qubits in one of `SPIN_LAYOUTS`; for None, one qubit each."""
    if spin_layout is None:
        return tuple((qubit,) for qubit in range(size))
    count = size // 2
    if spin_layout == "interleaved":
        return tuple((2 * site, 2 * site + 1) for site in range(count))
    return tuple((site, count + site) for site in range(count))


def up_then_down(sites: Sites) -> tuple[int, ...]:
    """Return the mode order that has every up mode first, in the form of `Lattice.order`."""
    order = tuple(site[spin] for spin in (0, 1) for site in sites)
    return () if order == tuple(range(len(order))) else order


def grid(shape: Any) -> tuple[int, int]:
    """Return the validated (rows, columns) of a shape. A single length is one row."""
    sides = list(shape) if isinstance(shape, tuple | list) else [shape]
    if len(sides) not in (1, 2):
        raise ValueError(
            f"shape must be a length or (rows, columns), got {_checks.show(shape)}; "
            "pass one such as 16 or (3, 3)"
        )
    if len(sides) == 1:
        sides = [1, *sides]
    rows, columns = (_checks.whole("shape", side) for side in sides)
    _checks.whole("the number of sites", rows * columns, most=_checks.MAX_QUBITS)
    return rows, columns


def grid_bonds(rows: int, columns: int, periodic: bool) -> list[Edge]:
    """Return the bonds of a grid, site by site: the one to the right, then the one below.

    With `periodic`, each direction that is longer than two sites is closed into a ring.
    """
    bonds = []
    for site in range(rows * columns):
        row, column = divmod(site, columns)
        for position, length, stride in ((column, columns, 1), (row, rows, columns)):
            if position + 1 < length:
                bonds.append((site, site + stride))
            elif periodic and length > 2:
                bonds.append((site - position * stride, site))
    return bonds
