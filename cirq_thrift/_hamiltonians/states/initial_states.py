"""Initial states: from a description to one bit for each index, or to a Slater determinant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import openfermion

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.lattice import Lattice
from cirq_thrift._hamiltonians.states import determinants
from cirq_thrift._hamiltonians.states.determinants import SPINS, Determinant

StateLike = Any
"""What `initial_state=` takes; `build_circuit` lists the forms."""
State = tuple[int, ...] | Determinant

_OPERATORS = (Hamiltonian, openfermion.SymbolicOperator, openfermion.PolynomialTensor)
_DEFECTS = {"holes": 0, "doublons": 1}
"""The bit that each puts on all modes of its site."""
_DEFINITE = 1e-8
"""A number of particles whose variance is below this has none, but for rounding."""


def initial_state(state: StateLike, hamiltonian: Hamiltonian) -> State:
    """The checked state."""
    size, lattice = hamiltonian.num_qubits, hamiltonian.lattice
    if isinstance(state, _OPERATORS):
        state = {"ground_state": state}
    elif _is_table(state):
        state = {"orbitals": state}
    if not isinstance(state, Mapping):
        return _bits(state, lattice, size)
    for key in state:
        keys = [*SPINS, *_DEFECTS, "orbitals", "ground_state", "particles"]
        _checks.choice("each key of initial_state", key, keys)
    if "ground_state" in state:
        _only(state, ["ground_state", *(["particles"] if "particles" in state else SPINS)])
        counts = {key: count for key, count in state.items() if key != "ground_state"}
        if counts.keys() & SPINS:
            _need_spin(counts, lattice)
        return determinants.ground_state(state["ground_state"], counts, hamiltonian)
    if "orbitals" in state:
        _only(state, ["orbitals"])
        return Determinant(determinants.projector("the orbitals", state["orbitals"], size, "mode"))
    if any(_is_table(state.get(spin)) for spin in SPINS):
        _only(state, SPINS)
        return _orbitals_by_spin(state, lattice, size)
    _only(state, [*SPINS, *_DEFECTS])
    return _occupations(state, lattice, size)


def particles_in(state: State, modes: Sequence[int]) -> int | None:
    """Their number in these modes, or None if it is not definite."""
    if isinstance(state, tuple):
        return sum(state[mode] for mode in modes)
    block = state.density[np.ix_(modes, modes)]
    mean = block.trace().real
    return round(mean) if mean - np.linalg.norm(block) ** 2 < _DEFINITE else None


def _bits(state: Any, lattice: Lattice, size: int) -> tuple[int, ...]:
    """Of a bit string, "neel" or "domain_wall"."""
    if isinstance(state, str) and state.strip("01"):
        name = state.lower().replace("\u00e9", "e").replace(" ", "_").replace("-", "_")
        _checks.choice("initial_state, unless it is a bit string,", name, ["neel", "domain_wall"])
        lattice.warn_of_doubt()
        sites = lattice.sites
        halves = [int(2 * site >= len(sites)) for site in range(len(sites))]
        sides = zip(sites, halves if name == "domain_wall" else lattice.sublattices)
        if lattice.particles == "spinful":
            return _occupying([site[spin] for site, spin in sides], size)
        return _occupying([qubit for (qubit,), flipped in sides if flipped], size)
    bits = list(state) if hasattr(state, "__iter__") else []
    if len(bits) != size or not all(bit in (0, 1, "0", "1") for bit in bits):
        raise ValueError(
            f"initial_state must give one bit for each of the {size} qubits, got "
            f"{_checks.show(state)}; pass {size} zeros and ones, 'neel' or 'domain_wall'"
        )
    return tuple(int(bit) for bit in bits)


def _occupations(state: Mapping[str, Any], lattice: Lattice, size: int) -> tuple[int, ...]:
    """Holes and doublons replace what the spins' lists, or else the Neel state, put on a site."""
    if state.keys() != {"holes"} or lattice.particles == "spins":
        _need_spin(state, lattice)
    listed = {key: _sites(key, sites, lattice) for key, sites in state.items()}
    if both := set(listed.get("holes", ())).intersection(listed.get("doublons", ())):
        raise ValueError(
            f"a site can be a hole or a doublon, got both for site {min(both)}; list it once"
        )
    if state and state.keys() <= _DEFECTS.keys():
        bits = np.array(_bits("neel", lattice, size))
    else:
        modes = [lattice.sites[k][spin] for spin in (0, 1) for k in listed.get(SPINS[spin], ())]
        bits = np.array(_occupying(modes, size))
    for key, bit in _DEFECTS.items():
        bits[[mode for site in listed.get(key, ()) for mode in lattice.sites[site]]] = bit
    return tuple(bits.tolist())


def _orbitals_by_spin(state: Mapping[str, Any], lattice: Lattice, size: int) -> Determinant:
    _need_spin(state, lattice)
    density, count = np.zeros((size, size), dtype=complex), len(lattice.sites)
    for spin, modes in zip(SPINS, zip(*lattice.sites)):
        given = state.get(spin, ())
        rows = given if _is_table(given) else np.eye(count)[_sites(spin, given, lattice)]
        name = f"the {spin} orbitals"
        density[np.ix_(modes, modes)] = determinants.projector(name, rows, count, "site")
    return Determinant(density)


def _occupying(modes: Sequence[int], size: int) -> tuple[int, ...]:
    occupied = set(modes)
    return tuple(int(qubit in occupied) for qubit in range(size))


def _sites(key: str, listed: Any, lattice: Lattice) -> list[int]:
    """The checked numbers of these sites. Defects may also be at a (row, column)."""
    name = f"each site in {key}" if key in _DEFECTS else f"each occupied {key} site"
    numbers = []
    for site in listed if hasattr(listed, "__iter__") else [listed]:
        if lattice.shape is not None and isinstance(site, tuple | list) and len(site) == 2:
            row, column = (
                _checks.whole(f"the {axis} of {name}", place, least=0, most=length - 1)
                for axis, place, length in zip(("row", "column"), site, lattice.shape)
            )
            numbers.append(row * lattice.shape[1] + column)
        else:
            numbers.append(_checks.whole(name, site, least=0, most=len(lattice.sites) - 1))
    if len(set(numbers)) < len(numbers):
        raise ValueError(
            f"{name} must be listed once, got {numbers}; list site numbers, not occupations"
        )
    return numbers


def _is_table(value: Any) -> bool:
    """Whether it has rows of several entries, as orbitals do."""
    if isinstance(value, np.ndarray):
        return value.ndim > 1 and value.shape[1:] != (1,)
    return isinstance(value, list | tuple) and any(
        isinstance(row, list | tuple | np.ndarray) and len(row) > 1 for row in value
    )


def _only(state: Mapping[str, Any], allowed: Sequence[str]) -> None:
    if strays := [key for key in state if key not in allowed]:
        raise ValueError(
            f"this initial_state can have the keys {', '.join(allowed)}, got {strays[0]!r} too; "
            "remove it"
        )


def _need_spin(state: Mapping[str, Any], lattice: Lattice) -> None:
    if lattice.particles != "spinful":
        raise ValueError(
            f"occupations by spin need a fermionic Hamiltonian with spin, got "
            f"{_checks.show(state)} for {lattice}; pass a bit string, or state "
            "as_hamiltonian(H, particles='spinful')"
        )
    lattice.warn_of_doubt()
