"""Carrying states and observables between OpenFermion's Jordan-Wigner order and another."""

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


def carry(thing: Any, size: int, order: Sequence[int], *, from_fermions: bool) -> Any:
    """D applied to a state, or on both sides of an operator; it is the same in both directions."""
    if scipy.sparse.issparse(thing) or isinstance(thing, np.ndarray | list | tuple):
        return _array(thing if scipy.sparse.issparse(thing) else np.asarray(thing), size, order)
    source = source_of(thing)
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
    return qubit_operator(jordan_wigner.restrung(source.terms, order))


def qubit_operator(terms: Mapping[pauli.String, complex]) -> openfermion.QubitOperator:
    """The operator with exactly these terms; its arithmetic would drop those below 1e-8."""
    operator = openfermion.QubitOperator()
    operator.terms = dict(terms)
    return operator


def _array(array: Any, size: int, order: Sequence[int]) -> Any:
    states = 2**size
    if array.shape not in ((states,), (states, 1), (states, states)):
        raise ValueError(
            f"a state of {size} qubits must have 2^{size} entries, and a matrix as many rows and "
            f"columns, got the shape {array.shape}; build it with n_qubits={size}"
        )
    _checks.fits_in_memory("the signs of the basis states", 32 * states, "use a QubitOperator")
    signs = jordan_wigner.signs(size, order)
    if array.ndim == 1:
        return array * signs
    right = signs if array.shape[1] > 1 else signs[:1]
    if scipy.sparse.issparse(array):
        return array.multiply(signs[:, None]).multiply(right[None]).asformat(array.format)
    return signs[:, None] * array * right
