"""Named models. Each only builds an OpenFermion operator."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import openfermion

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.convert import as_hamiltonian
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.lattice import grid, grid_bonds

Shape = int | Sequence[int]
Strengths = float | Sequence[float] | np.ndarray
SOURCE = "a model"


def ising(
    shape: Shape, coupling: Strengths, field: Strengths = 1.0, periodic: bool = False
) -> Hamiltonian:
    """The transverse-field Ising model, H = sum_i field_i Z_i + sum_<ij> coupling_ij X_i X_j.

    Args:
        shape: A chain length, or (rows, columns); site (r, c) is index r * columns + c.
        coupling: One number, or one per bond. Bonds are listed site by site: first the one to
            the right, then the one below. A ring's closing bond comes last.
        field: One number, or one per site.
        periodic: Whether to close each direction that is longer than two sites.
    """
    return _spin_model(shape, "X", coupling, "field", field, periodic)


def heisenberg(
    shape: Shape, coupling: Strengths, fields: Strengths, periodic: bool = False
) -> Hamiltonian:
    """The Heisenberg model, H = sum_<ij> coupling_ij (XX + YY + ZZ) + sum_i fields_i Z_i.

    The arguments are those of `ising`.
    """
    return _spin_model(shape, "XYZ", coupling, "fields", fields, periodic)


def fermi_hubbard(
    sites: int,
    tunneling: Strengths,
    coulomb: Strengths = 1.0,
    *,
    chemical_potential: Strengths = 0.0,
    magnetic_field: Strengths = 0.0,
) -> Hamiltonian:
    """The open Fermi-Hubbard chain, with OpenFermion's signs.

    H = -sum t (a+_i a_j + h.c.) + sum U n_up n_down - sum mu n - sum h (n_up - n_down).
    Qubit 2 * site + spin holds that mode's occupation, so the qubits form a ladder::

        0 - 2 - 4    up
        |   |   |
        1 - 3 - 5    down

    Args:
        sites: The number of sites; the circuit has twice as many qubits.
        tunneling: t, one number or one per bond.
        coulomb: U, one number or one per site.
        chemical_potential: mu, one number or one per site.
        magnetic_field: h, one number or one per site.
    """
    sites = _checks.whole("sites", sites, most=_checks.MAX_QUBITS // 2)
    operator = openfermion.FermionOperator()
    for bond, hop in enumerate(_each("tunneling", tunneling, sites - 1, "bond")):
        for mode in (2 * bond, 2 * bond + 1):
            operator.terms[(mode, 1), (mode + 2, 0)] = -hop
            operator.terms[(mode + 2, 1), (mode, 0)] = -hop
    on_site = zip(
        _each("coulomb", coulomb, sites, "site"),
        _each("chemical_potential", chemical_potential, sites, "site"),
        _each("magnetic_field", magnetic_field, sites, "site"),
    )
    for site, (repulsion, potential, field) in enumerate(on_site):
        up, down = (((mode, 1), (mode, 0)) for mode in (2 * site, 2 * site + 1))
        operator.terms[up + down] = repulsion
        operator.terms[up] = -potential - field
        operator.terms[down] = -potential + field
    return dataclasses.replace(as_hamiltonian(operator, spin_layout="interleaved"), source=SOURCE)


def _spin_model(
    shape: Shape, letters: str, coupling: Strengths, name: str, fields: Strengths, periodic: bool
) -> Hamiltonian:
    rows, columns = grid(shape)
    sites = rows * columns
    bonds = grid_bonds(rows, columns, _checks.flag("periodic", periodic))
    if isinstance(fields, np.ndarray) and fields.shape == (rows, columns):
        fields = fields.ravel()
    operator = openfermion.QubitOperator()
    for (a, b), strength in zip(bonds, _each("coupling", coupling, len(bonds), "bond")):
        for letter in letters:
            operator.terms[(a, letter), (b, letter)] = strength
    for site, strength in enumerate(_each(name, fields, sites, "site")):
        operator.terms[((site, "Z"),)] = strength
    return dataclasses.replace(as_hamiltonian(operator, shape=(rows, columns)), source=SOURCE)


def _each(name: str, values: Any, count: int, unit: str) -> list[float]:
    if isinstance(values, str | dict | set) or not np.iterable(values):
        return [_checks.real(name, values)] * count
    listed = [_checks.real(f"{name}[{i}]", value) for i, value in enumerate(values)]
    if len(listed) != count:
        raise ValueError(
            f"{name} must be one number or one per {unit}, got {len(listed)} numbers; pass {count}"
        )
    return listed
