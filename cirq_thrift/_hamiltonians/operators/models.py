"""The Ising, Heisenberg and Fermi-Hubbard models on chains and grids.

Each function builds an OpenFermion operator, and converts it with `as_hamiltonian`.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import openfermion

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.lattice import grid, grid_bonds, regular_sites
from cirq_thrift._hamiltonians.operators.convert import as_hamiltonian

Shape = int | Sequence[int]
Strengths = float | Sequence[float] | np.ndarray
SOURCE = "a model"
"""The `Hamiltonian.source` of a model, which marks its sites as known rather than guessed."""


@_checks.known_arguments
def ising(
    shape: Shape, coupling: Strengths, field: Strengths = 1.0, periodic: bool = False
) -> Hamiltonian:
    """Return the transverse-field Ising model.

        H = sum_i field_i Z_i + sum_<ij> coupling_ij X_i X_j

    Args:
        shape: A chain length, or (rows, columns); site (r, c) is index r * columns + c.
        coupling: One number, or one per bond. Bonds are listed site by site: first the one to
            the right, then the one below. A ring's closing bond comes last.
        field: One number, or one per site.
        periodic: Whether to close each direction that is longer than two sites.

    Example:
        >>> print(ct.ising(2, coupling=0.5, field=[1, 0]).qubit_operator)
        0.5 [X0 X1] +
        1.0 [Z0]
    """
    return _spin_model(shape, "X", coupling, "field", field, periodic)


@_checks.known_arguments
def heisenberg(
    shape: Shape, coupling: Strengths, fields: Strengths, periodic: bool = False
) -> Hamiltonian:
    """Return the Heisenberg model.

        H = sum_<ij> coupling_ij (X_i X_j + Y_i Y_j + Z_i Z_j) + sum_i fields_i Z_i

    The arguments are those of `ising`.

    Example:
        >>> ct.heisenberg(3, coupling=0.125, fields=[0.3, -0.9, 0.5]).num_qubits
        3
    """
    return _spin_model(shape, "XYZ", coupling, "fields", fields, periodic)


@_checks.known_arguments
def fermi_hubbard(
    sites: Shape,
    tunneling: complex | Sequence[complex] | np.ndarray,
    coulomb: Strengths = 1.0,
    periodic: bool = False,
    spinless: bool = False,
    *,
    chemical_potential: Strengths = 0.0,
    magnetic_field: Strengths = 0.0,
) -> Hamiltonian:
    """Return the Fermi-Hubbard model, equal to OpenFermion's `fermi_hubbard(columns, rows, ...)`.

        H = -sum (t a+_i a_j + h.c.) + sum U n_up n_down - sum mu n - sum h (n_up - n_down)

    Qubit 2 * site + spin holds that mode's occupation:

        0 - 2 - 4    up
        |   |   |
        1 - 3 - 5    down

    Args:
        sites: A chain length, or (rows, columns); site (r, c) is number r * columns + c.
        tunneling: t, one number or one per bond, listed as for `ising`. It may be complex; j is
            then the site to the right of i, or below it.
        coulomb: U, one number or one per site.
        periodic: Whether to close each direction that is longer than two sites.
        spinless: One mode for each site, with the interaction U n_i n_j on each bond instead.
        chemical_potential: mu, one number or one per site.
        magnetic_field: h, one number or one per site.

    Example:
        >>> ct.fermi_hubbard((2, 3), tunneling=1, coulomb=4).num_qubits
        12
    """
    spins = 1 if _checks.flag("spinless", spinless) else 2
    shape = grid(sites) if isinstance(sites, tuple | list) else (1, _checks.whole("sites", sites))
    count = _checks.whole("sites", shape[0] * shape[1], most=_checks.MAX_QUBITS // spins)
    bonds = grid_bonds(*shape, _checks.flag("periodic", periodic))
    operator = openfermion.FermionOperator()
    for (i, j), hop in zip(bonds, _each("tunneling", tunneling, len(bonds), "bond", _amplitude)):
        # A bond that closes a ring is listed from its lower site, so it points the other way.
        closing = j - i not in (1, shape[1])
        for a, b in ((spins * i + spin, spins * j + spin) for spin in range(spins)):
            operator.terms[(a, 1), (b, 0)] = -(hop.conjugate() if closing else hop)
            operator.terms[(b, 1), (a, 0)] = operator.terms[(a, 1), (b, 0)].conjugate()
    repulsions: Iterable[tuple[tuple[int, ...], float]]
    if spinless:
        repulsions = zip(bonds, _each("coulomb", coulomb, len(bonds), "bond"))
    else:
        repulsions = zip(
            regular_sites(2 * count, "interleaved"), _by_site("coulomb", coulomb, shape)
        )
    for (a, b), repulsion in repulsions:
        operator.terms[(a, 1), (a, 0), (b, 1), (b, 0)] = repulsion
    potentials = _by_site("chemical_potential", chemical_potential, shape)
    fields = _by_site("magnetic_field", magnetic_field, shape)
    if spinless and any(fields):
        raise ValueError(
            f"magnetic_field needs a spin to act on, got {_checks.show(magnetic_field)} with "
            "spinless=True; leave it out"
        )
    for mode in range(spins * count):
        site, spin = divmod(mode, spins)
        operator.terms[(mode, 1), (mode, 0)] = -potentials[site] - (-1) ** spin * fields[site]
    stated: dict[str, Any] = (
        {"particles": "spinless"} if spinless else {"spin_layout": "interleaved"}
    )
    hamiltonian = as_hamiltonian(operator, shape=shape if min(shape) > 1 else None, **stated)
    return dataclasses.replace(hamiltonian, source=SOURCE)


def _spin_model(
    shape: Shape, letters: str, coupling: Strengths, name: str, fields: Strengths, periodic: bool
) -> Hamiltonian:
    """Return the model with Z fields, and on each bond the coupling PP for each P in `letters`.

    `name` is what messages call the argument `fields`.
    """
    rows, columns = grid(shape)
    bonds = grid_bonds(rows, columns, _checks.flag("periodic", periodic))
    operator = openfermion.QubitOperator()
    for (a, b), strength in zip(bonds, _each("coupling", coupling, len(bonds), "bond")):
        for letter in letters:
            operator.terms[(a, letter), (b, letter)] = strength
    for site, strength in enumerate(_by_site(name, fields, (rows, columns))):
        operator.terms[((site, "Z"),)] = strength
    return dataclasses.replace(as_hamiltonian(operator, shape=(rows, columns)), source=SOURCE)


def _by_site(name: str, values: Any, shape: tuple[int, int]) -> list[float]:
    """Return one strength for each site, from a number, a list, or a table of this shape."""
    if isinstance(values, list | tuple | np.ndarray):
        table = np.array(values, dtype=object)
        values = table.ravel() if table.shape == shape else values
    return _each(name, values, shape[0] * shape[1], "site")


def _amplitude(name: str, value: Any) -> complex:
    """Return `value` as a finite real or complex number."""
    if isinstance(value, complex | np.complexfloating):
        return complex(_checks.real(name, value.real), _checks.real(name, value.imag))
    return _checks.real(name, value)


def _each(
    name: str, values: Any, count: int, unit: str, checked: Callable[[str, Any], Any] = _checks.real
) -> list[Any]:
    """Return `count` validated numbers, from one for all or from one for each `unit`."""
    if isinstance(values, str | dict | set) or not np.iterable(values):
        return [checked(name, values)] * count
    listed = [checked(f"{name}[{i}]", value) for i, value in enumerate(values)]
    if len(listed) != count:
        raise ValueError(
            f"{name} must be one number or one per {unit}, got {len(listed)} numbers; pass {count}"
        )
    return listed
