"""Turn the caller's description of an initial state into bits, gates or a Slater determinant.

    "0110", "neel", "domain_wall"                           one bit for each index
    {"up": sites, "down": sites, "holes": sites, ...}       one bit for each index
    "+0l1-", a cirq.ProductState, a cirq.Circuit            gates on all zeros
    {"singlets": pairs of sites, "up": sites, ...}          gates on all zeros
    {"orbitals": table}, {"up": table, "down": table}       a determinant
    {"ground_state": operator, "particles": n}              a determinant

An operator alone stands for its ground state, and a table alone for orbitals, unless it can be
bits: see `_table_alone`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from typing import Any

import cirq
import numpy as np
import openfermion

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.lattice import Lattice
from cirq_thrift._hamiltonians.states import determinants, from_cirq, prepared
from cirq_thrift._hamiltonians.states.determinants import SPINS, Determinant
from cirq_thrift._hamiltonians.states.prepared import Prepared
from cirq_thrift._runtime import warn

StateLike = Any
"""What `initial_state=` takes; `build_circuit` lists the forms."""
State = tuple[int, ...] | Determinant | Prepared
_MIXTURE = "mixture"
_NAMED = ("neel", "domain_wall")

_OPERATORS = (Hamiltonian, openfermion.SymbolicOperator, openfermion.PolynomialTensor)
_DEFECTS = {"holes": 0, "doublons": 1}
"""The occupation that each kind of defect puts on all modes of its site."""
_DEFINITE = 1e-8
"""A number of particles counts as definite if its variance is below this."""


def initial_state(state: StateLike, hamiltonian: Hamiltonian) -> State:
    """Return the one state that `state` describes, on this Hamiltonian's indices."""
    size, lattice = hamiltonian.num_qubits, hamiltonian.lattice
    if (gates := _by_gates(state, hamiltonian)) is not None:
        return gates.bits_in("Z") or _with_definite_parity(gates, hamiltonian)
    if isinstance(state, _OPERATORS):
        state = {"ground_state": state}
    elif _is_table(state):
        state = _table_alone(state, lattice, size)
    if not isinstance(state, Mapping):
        return _bits(state, lattice, size)
    if _MIXTURE in state:
        raise ValueError(
            f"one circuit prepares one state, got the mixture {_checks.show(state[_MIXTURE])}; "
            "pass one of its states, or the whole mixture to plan or run_experiment"
        )
    for key in state:
        keys = [*SPINS, *_DEFECTS, "singlets", "orbitals", "ground_state", "particles"]
        _checks.choice("each key of initial_state", key, keys)
    if "ground_state" in state:
        _check_keys(state, ["ground_state", *(["particles"] if "particles" in state else SPINS)])
        counts = {key: count for key, count in state.items() if key != "ground_state"}
        if counts.keys() & SPINS:
            _require_spin(counts, lattice)
        return determinants.ground_state(state["ground_state"], counts, hamiltonian)
    if "singlets" in state:
        _check_keys(state, ["singlets", *SPINS, "doublons"])
        return _with_singlets(state, hamiltonian)
    if "orbitals" in state:
        _check_keys(state, ["orbitals"])
        return Determinant(determinants.projector("the orbitals", state["orbitals"], size, "mode"))
    if any(_is_table(state.get(spin)) for spin in SPINS):
        _check_keys(state, SPINS)
        return _orbitals_by_spin(state, lattice, size)
    _check_keys(state, [*SPINS, *_DEFECTS])
    return _occupations(state, lattice, size)


def members(state: StateLike, hamiltonian: Hamiltonian) -> list[State]:
    """Return the states of {"mixture": states}, or else the one state that `state` describes."""
    if not isinstance(state, Mapping) or _MIXTURE not in state:
        return [initial_state(state, hamiltonian)]
    _check_keys(state, [_MIXTURE])
    listed = state[_MIXTURE]
    if not isinstance(listed, list | tuple | np.ndarray) or not len(listed):
        raise ValueError(
            f"a mixture must be a list of one or more initial states, got {_checks.show(listed)}; "
            "pass one such as {'mixture': ['0101', '1010']}"
        )
    states = []
    for position, member in enumerate(listed):
        try:
            states.append(initial_state(member, hamiltonian))
        except (TypeError, ValueError) as error:
            raise type(error)(f"in state {position} of the mixture, {error}") from None
    return states


def in_mode_order(state: State, old: Sequence[int], new: Sequence[int]) -> State:
    """Return the state carried from the mode order `old` to `new`, up to the sign of bits."""
    return state.reordered(old, new) if isinstance(state, Prepared) else state


def parity_in(state: State, modes: Sequence[int]) -> int | None:
    """Return the parity of the particles in `modes`, or None if it is not known to be definite."""
    if isinstance(state, Prepared):
        return state.ones_in(modes, parity=True)
    count = particles_in(state, modes)
    return None if count is None else count % 2


def particles_in(state: State, modes: Sequence[int]) -> int | None:
    """Return the number of particles in `modes`, or None if the state has no definite number."""
    if isinstance(state, tuple):
        return sum(state[mode] for mode in modes)
    if isinstance(state, Prepared):
        return state.ones_in(modes)
    density = state.density[np.ix_(modes, modes)]
    mean = density.trace().real
    variance = mean - np.linalg.norm(density) ** 2
    return round(mean) if variance < _DEFINITE else None


def _by_gates(state: StateLike, hamiltonian: Hamiltonian) -> Prepared | None:
    """Return the gates of a circuit, a product state or a word with + - r l; otherwise None."""
    if isinstance(state, cirq.AbstractCircuit):
        return from_cirq.of_circuit(state, hamiltonian)
    gates = state if isinstance(state, list | tuple) else [state]
    if any(isinstance(gate, cirq.Operation | cirq.Moment) for gate in gates):
        raise TypeError(
            f"the gates of initial_state must be in a circuit, got {_checks.show(state)}; pass "
            "cirq.Circuit(...) of them"
        )
    if isinstance(state, cirq.ProductState):
        return from_cirq.of_product(state, hamiltonian)
    if not isinstance(state, str) or not state.strip("01") or set(state) - set(from_cirq.KETS):
        return None
    if len(state) != hamiltonian.num_qubits:
        raise ValueError(
            f"initial_state must give one letter for each of the {hamiltonian.num_qubits} qubits, "
            f"got {len(state)} in {_checks.show(state)}; use one of 0 1 + - r l for each"
        )
    return from_cirq.of_word(state)


def _with_definite_parity(state: Prepared, hamiltonian: Hamiltonian) -> Prepared:
    """Return the state, or refuse one of fermions that mixes even and odd numbers of them."""
    is_of_fermions = hamiltonian.fermionic or hamiltonian.said.particles not in (None, "spins")
    if is_of_fermions and (modes := state.mixed_parity()) is not None:
        raise ValueError(
            f"a state of fermions must not superpose even and odd numbers of them, but "
            f"initial_state does on the modes {_checks.show(modes)}; use occupations, singlets, "
            "orbitals, or a circuit that moves or pairs particles"
        )
    return state


def _table_alone(table: Any, lattice: Lattice, size: int) -> StateLike:
    """Return the bits that a table without a key holds, or else {"orbitals": table}.

    Only a table of 0, 1 and -1 is in doubt. For spins it must be the bits of one state, in one row
    or in the shape of the grid. For fermions its rows are orbitals.
    """
    orbitals = {"orbitals": table}
    try:
        entries = np.array(table, dtype=complex)
    except (TypeError, ValueError):
        return orbitals  # These are refused later, with the reason.
    if not np.isin(entries, (0, 1, -1)).all():
        return orbitals
    bits = entries.real.astype(int)
    if lattice.particles != "spins":
        if bits.shape[1:] == (size,) and bits.min(initial=0) == 0 and (bits.sum(axis=1) > 1).any():
            warn(
                f"each row of initial_state={_checks.show(bits.tolist())} is read as the orbital "
                "of one particle; pass a flat list for occupations, or {'orbitals': table} to "
                "confirm this"
            )
        return orbitals
    is_one_state = bits.size == size and (size in bits.shape or bits.shape == lattice.drawn_shape)
    if is_one_state and bits.min() >= 0:
        return bits.ravel().tolist()
    raise ValueError(
        f"for spins, a table of 0, 1 and -1 must be {size} bits, in one row or in the shape "
        f"{lattice.drawn_shape}, got {_checks.show(bits.tolist())}; pass a flat list with 0 for "
        "Z = +1 and 1 for Z = -1, or say what the rows are: {'mixture': rows} or {'orbitals': rows}"
    )


def _bits(state: Any, lattice: Lattice, size: int) -> tuple[int, ...]:
    """Return one bit for each index, from a sequence of bits, "neel" or "domain_wall"."""
    if isinstance(state, str) and state.strip("01"):
        name = state.lower().replace("\u00e9", "e").replace(" ", "_").replace("-", "_")
        if name not in _NAMED:
            raise _checks.not_among(
                "initial_state, unless it is made of 0 1 + - r l,", state, _NAMED
            )
        lattice.warn_if_ambiguous()
        sites = lattice.sites
        halves = [int(2 * site >= len(sites)) for site in range(len(sites))]
        sides = zip(sites, halves if name == "domain_wall" else lattice.sublattices)
        if lattice.particles == "spinful":
            return _occupying([site[spin] for site, spin in sides], size)
        return _occupying([qubit for (qubit,), flipped in sides if flipped], size)
    if getattr(state, "ndim", None) == 2:  # One column.
        state = np.ravel(state)
    bits = list(state) if hasattr(state, "__iter__") and not isinstance(state, Set) else []
    if len(bits) != size or not all(bit in (0, 1, "0", "1") for bit in bits):
        raise ValueError(
            f"initial_state must give one bit for each of the {size} qubits, got "
            f"{_checks.show(state)}; pass {size} zeros and ones, 'neel' or 'domain_wall'"
        )
    return tuple(int(bit) for bit in bits)


def _occupations(state: Mapping[str, Any], lattice: Lattice, size: int) -> tuple[int, ...]:
    """Return one bit for each mode, from lists of sites under "up", "down", "holes", "doublons".

    Holes and doublons overwrite their sites. If only they are given, the other sites are in the
    Neel state.
    """
    if state.keys() != {"holes"} or lattice.particles == "spins":
        _require_spin(state, lattice)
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


def _with_singlets(state: Mapping[str, Any], hamiltonian: Hamiltonian) -> State:
    """Return singlets on pairs of sites, beside any occupations. Other sites are empty."""
    lattice, size, listed = hamiltonian.lattice, hamiltonian.num_qubits, state["singlets"]
    if lattice.particles != "spins":
        _require_spin(state, lattice)
    if not np.iterable(listed) or not all(np.iterable(p) and len(list(p)) == 2 for p in listed):
        raise ValueError(
            f"singlets must be pairs of sites, got {_checks.show(listed)}; pass a list such as "
            "[(0, 1), (2, 3)]"
        )
    sites = _sites("singlets", [site for pair in listed for site in pair], lattice)
    others = {key: value for key, value in state.items() if key != "singlets"}
    bits = _occupations({"up": ()} | others, lattice, size) if others else (0,) * size
    modes = [mode for site in sites for mode in lattice.sites[site]]
    if taken := [site for site in sites if any(bits[mode] for mode in lattice.sites[site])]:
        raise ValueError(
            f"a site of a singlet can hold nothing else, got site {taken[0]} twice; list it once"
        )
    if not sites:
        return bits
    pairs = [(lattice.sites[i], lattice.sites[j]) for i, j in zip(sites[::2], sites[1::2])]
    covering = prepared.singlets(pairs, bits)
    if lattice.particles == "spins":
        return covering
    pair_by_pair = [*modes, *sorted(set(range(size)).difference(modes))]
    return covering.reordered(pair_by_pair, hamiltonian.mode_order)


def _orbitals_by_spin(state: Mapping[str, Any], lattice: Lattice, size: int) -> Determinant:
    """Return the determinant in which each spin has a table of orbitals or a list of sites."""
    _require_spin(state, lattice)
    density, count = np.zeros((size, size), dtype=complex), len(lattice.sites)
    for spin, modes in zip(SPINS, zip(*lattice.sites)):
        given = state.get(spin, ())
        rows = given if _is_table(given) else np.eye(count)[_sites(spin, given, lattice)]
        name = f"the {spin} orbitals"
        density[np.ix_(modes, modes)] = determinants.projector(name, rows, count, "site")
    return Determinant(density)


def _occupying(modes: Sequence[int], size: int) -> tuple[int, ...]:
    """Return `size` bits, with ones on `modes`."""
    occupied = set(modes)
    return tuple(int(qubit in occupied) for qubit in range(size))


def _sites(key: str, listed: Any, lattice: Lattice) -> list[int]:
    """Return the validated numbers of the listed sites. On a grid, each may be (row, column)."""
    name = f"each site in {key}" if key not in SPINS else f"each occupied {key} site"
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
    """Return whether `value` has rows of several entries, as a table of orbitals does."""
    if getattr(value, "ndim", None) is not None:  # An array, or a pandas table.
        return value.ndim > 1 and value.shape[1:] != (1,)
    return isinstance(value, list | tuple) and any(
        isinstance(row, list | tuple | np.ndarray) and len(row) > 1 for row in value
    )


def _check_keys(state: Mapping[str, Any], allowed: Sequence[str]) -> None:
    if strays := [key for key in state if key not in allowed]:
        raise ValueError(
            f"this initial_state can have the keys {', '.join(allowed)}, got {strays[0]!r} too; "
            "remove it"
        )


def _require_spin(state: Mapping[str, Any], lattice: Lattice) -> None:
    if lattice.particles != "spinful":
        raise ValueError(
            f"occupations by spin need a fermionic Hamiltonian with spin, got "
            f"{_checks.show(state)} for {lattice}; pass a bit string, or state "
            "as_hamiltonian(H, particles='spinful')"
        )
    lattice.warn_if_ambiguous()
