"""The public names."""

from cirq_thrift._accuracy.verify import verify
from cirq_thrift._api import build_circuit, plan
from cirq_thrift._formulas.tables import Formula
from cirq_thrift._hamiltonians.models import fermi_hubbard, heisenberg, ising
from cirq_thrift._hamiltonians.reader import read_hamiltonian
from cirq_thrift._synthesis.resources import count_resources

__all__ = [
    "Formula",
    "build_circuit",
    "count_resources",
    "fermi_hubbard",
    "heisenberg",
    "ising",
    "plan",
    "read_hamiltonian",
    "verify",
]
