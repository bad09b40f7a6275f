"""Above the terms, a title is skipped. Whatever could be a term is read, or refused."""

import doctest

import pytest
from oracle import Q

from cirq_thrift._readers import titles

FORMS = ["0.5 X0", "X0 0.5", "0.5,X0", "X0\t0.5", "0.5 XI", "XI;0.5", "0.5 [X0]", "0.5 * X(0)"]
FORMS += ["SparsePauliOp(['IX'], coeffs=[0.5])"]
TITLES = [
    "Toy model",
    "H2",
    "H2 6-31G",
    "H2O in STO-3G, R = 0.96 A",
    "LiH at 1.45",
    "Z2 gauge theory",
    "H2 at 0.74",
    "J = 0.5, h = -1, N=4",
    "2D Ising model on 4 x 4 sites",
    "12 qubit Heisenberg chain",
    "4-qubit test",
    "XXZ chain of 4 spins",
    "Spin-1/2 XXZ chain",
    "Spin 1/2 XXZ chain",
    "Table 1: XXZ chain",
    "J1-J2 model",
    "tfim_Lx-12_h-2",
    "Exported on 2024-03-01 12:30",
    "01/03/2024",
    "Sheet1",
    "Out[3]:",
    "BeH2 in CAS(4,4)",
    "SU(2) Heisenberg chain",
    "Qubits: 4, J: 0.5",
    "Ising model in a constant field",
    "H = J sum Z_i Z_j + h sum X_i",
    "--- Hamiltonian ---",
    "==========",
    "**Ising model**",
    "\u54c8\u5bc6\u987f\u91cf",
]
TERMS = [
    "2.0 n0 n1",
    "2 n0 n1",
    "n0 n1 2.0",
    "U n0 n1",
    "0.5 Sz0 Sz1",
    "0.5 Z[0] Z[1]",
    "0.5 \u03c3z0 \u03c3z1",
    "0.5 Z\u2297Z",
    "0.5 c0^ c1",
    "1.0 sigma_z(0) sigma_z(1)",
    "sigma_z(0) sigma_z(1) 1",
    "ZZ(0, 1) 0.5 on the first bond",
    "0.5 exchange between the neighbours",
    "2 ZZ on the first bond",
    "Z0 Z1 2 on the first bond",
    "first term 0.5 ZZ on the bond",
    "op = 2.0 n0",
    "op = 0.5 ZZ",
    "hop 0 1 0.5",
    "-3.5",
    "- 3 times the unit matrix",
    "-3.5 constant",
    "constant = -3.5",
    "Energy offset: -3.5",
    "J Z0 Z1",
    "J*ZZ",
    "J ZZ",
    "Z_0 Z_1 J",
    "lambda qml.PauliZ(0)",
    "Z0Z1: 1.0 eV",
    "S0.S1: 1.0",
    "Id: -3.5",
    "S0.S1 2",
    "bond 0.5 ZZ",
    "-ZZ",
    "1/2 ZZ",
    "pi/4 ZZ",
    "(0.5, 'Z0 Z1')",
    "0.5Z0Z1q",
    "2Z0 + junk here",
    "hopping term +",
]


@pytest.mark.parametrize("title", TITLES)
def test_a_title_is_skipped_above_every_form(read, title):
    for form in FORMS:
        assert read(f"{title}\n{form}").qubit_operator == Q("X0", 0.5), form


@pytest.mark.parametrize("term", TERMS)
def test_what_could_be_a_term_is_refused_above_every_form(read, term):
    for form in FORMS:
        with pytest.raises(ValueError, match=r"line [12]"):
            read(f"{term}\n{form}")


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("1.0 Z_0 Z_1\n0.5 X0", Q("Z0 Z1")),
        ("0.5 Z(0) Z(1)\n0.5 X0", Q("Z0 Z1", 0.5)),
        ("-3.5\tIdentity(0)\n0.5\tX0", Q("", -3.5)),
        ("Coefficient\tOperator\n-3.5\tIdentity(0)\n0.5\tX(0)", Q("", -3.5)),
        ("Hamiltonian: Z(2)\n0.5 X0", Q("Z2")),
        ("1.0 Z_0 Z_1\n0.5 * X(0)", Q("Z0 Z1")),
    ],
)
def test_a_first_term_in_an_ordinary_spelling_is_read(read, text, first):
    assert read(text).qubit_operator == first + Q("X0", 0.5)


def test_the_example():
    failed, attempted = doctest.testmod(titles)
    assert attempted > failed == 0
