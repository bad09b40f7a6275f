"""Carry states and observables between OpenFermion's Jordan-Wigner mode order and another.

The two orders differ by the diagonal matrix of signs D that `jordan_wigner` defines. A state
becomes D psi, and an operator D A D.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import openfermion
import scipy.sparse

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.fermions import jordan_wigner
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.operators.sources import source_of

_BYTES_PER_STATE = 32
"""The memory that is allowed for computing the sign of each basis state."""


def carry(given: Any, size: int, order: Sequence[int], *, from_fermions: bool) -> Any:
    """Return a state or an operator on `size` qubits, carried to or from the mode order `order`.

    D is its own inverse, so both directions are the same. Fermionic operators are accepted only
    with `from_fermions`.
    """
    if scipy.sparse.issparse(given) or isinstance(given, np.ndarray | list | tuple):
        return _array(given if scipy.sparse.issparse(given) else np.asarray(given), size, order)
    source = source_of(given)
    if source.qubits is not None or (source.image is not None and not from_fermions):
        raise TypeError(
            f"what is carried must be an array or an operator on numbered qubits, got a "
            f"{source.name}; pass a QubitOperator, or give fermionic operators to from_openfermion"
        )
    if source.size > size:
        raise ValueError(
            f"an observable must act on the Hamiltonian's {size} qubits, got index "
            f"{source.size - 1}; remove that term"
        )
    return qubit_operator(jordan_wigner.reordered(source.terms, order))


def qubit_operator(terms: Mapping[pauli.String, complex]) -> openfermion.QubitOperator:
    """Return the `QubitOperator` with exactly these terms.

    They are assigned directly, because OpenFermion's arithmetic drops those below 1e-8.
    """
    operator = openfermion.QubitOperator()
    operator.terms = dict(terms)
    return operator


def _array(array: Any, size: int, order: Sequence[int]) -> Any:
    """Return D times a vector or a column, or D A D for a dense or sparse square matrix A."""
    states = 2**size
    if array.shape not in ((states,), (states, 1), (states, states)):
        raise ValueError(
            f"a state of {size} qubits must have 2^{size} entries, and a matrix as many rows and "
            f"columns, got the shape {array.shape}; build it with n_qubits={size}"
        )
    needed = _BYTES_PER_STATE * states
    _checks.fits_in_memory("the signs of the basis states", needed, "use a QubitOperator")
    signs = jordan_wigner.signs(size, order)
    if array.ndim == 1:
        return array * signs
    right = signs if array.shape[1] > 1 else signs[:1]
    if scipy.sparse.issparse(array):
        return array.multiply(signs[:, None]).multiply(right[None]).asformat(array.format)
    return signs[:, None] * array * right
