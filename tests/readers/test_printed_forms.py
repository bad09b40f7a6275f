"""Operators as other libraries print them."""

import json

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q
from qiskit.quantum_info import SparsePauliOp

import cirq_thrift as ct

TERMS = {((0, "Z"),): 0.5, ((0, "X"), (1, "X")): -0.75}
A, B = cirq.LineQubit.range(2)
QISKITS = [
    {"label": "IZ", "coeff": {"real": 0.5, "imag": 0}},
    {"label": "XX", "coeff": {"real": -0.75}},
]


@pytest.mark.parametrize(
    "text",
    [
        "  ((0.5+0j)) [Z0]\n+ ((-0.75+0j)) [X0 X1]",
        "0.5 * Z(0) + -0.75 * (X(0) @ X(1))",
        "The Hamiltonian at 1.4 bohr\nH = (\n    0.5 * Z(0)\n  + -0.75 * (X(0) @ X(1))\n)",
        "Hamiltonian: (0.5+0j) * Z(0)\n(-0.75+0j) * X(0) @ X(1)\n+ 0 * I",
        "0 * I([0, 1]) + 0.25 * (2 * PauliZ(wires=[0]) - 3 * X(1) @ X(0))",
        "0 * I()\n+ -0.5j * X(0) @ Y(0) - 0.75 * X(0) X(1)",
        "(0.5+0i) * Z0 + (-0.75+0i) * X0X1 + (0+0i)",
        "The Hamiltonian is  -0.75 * (X(0) @ X(1)) + 0.5 * Z(0)",
        "Out[3]: (\n    0.5 * Z(0)\n  + -0.75 * (X(0) @ X(1))\n)",
        "bond = 1.4\n-0.75 * (X(0) @ X(1))\n0.5 * Z(0)",
        "[0.5+0j] ZI\n[-0.75+0j] XX",
        "ZI\n(0.5+0j)\nXX\n(-0.75+0j)\n",
        "Toy model\n0,5\nZI\n\n-0,75\nXX",
        "SparsePauliOp(['IZ', 'XX'], coeffs=[0.5+0.j, -0.75+0.j])",
        f"Qubit Hamiltonian: {SparsePauliOp(['IZ', 'XX'], [0.5, -0.75])}\n",
        '{"ZI": 0.5, "XX": -0.75}',
        '{\n "ZI": 0.25,\n "XX": {"real": -0.75, "imag": 0},\n "ZI": 0.25\n}',
        "{'ZI': 0.5, 'XX': -0.75}",
        '{"ZI": "0.5", "XX": " -7.5E-1 "}',
        '{"ZI": "(0.5+0j)", "XX": {"real": "-0.75", "imag": "0"}}',
        json.dumps({"paulis": QISKITS}).replace("0.5", '"0.5"'),
        cirq.to_json(0.5 * cirq.Z(A) - 0.75 * cirq.X(A) * cirq.X(B)).replace("0.5", '"0.5"'),
        json.dumps({"name": "toy", "paulis": QISKITS}),
        "pauli,coefficient\n,Hartree\nZI,0.5\nXX,-0.75",
        "index,pauli,real,imag\n-,-,[Ha],[Ha]\n0,ZI,0.5,0\n1,XX,-0.75,0",
        "| pauli | real | imag |\n|---|---|---|\n| ZI | 0.5 | 0 |\n| XX | -0.75 | 0 |",
        "```text\n0.5 ZI\n-0.75 XX\n```\n",
        '```json\n{"ZI": 0.5, "XX": -0.75}\n```',
        "Z(2) gauge theory\n0.5 ZI\n-0.75 XX",
        "Symmetry: Z(2)\n0.5 Z0\n-0.75 X0 X1",
        "Z(2) x Z(2) model\n0.5 [Z0] +\n-0.75 [X0 X1]",
        "From SparsePauliOp(['IZ'])\n0.5 ZI\n-0.75 XX",
        "name,pauli,coefficient\nX(0)X(1),XX,-0.75\nZ(0),ZI,0.5",
    ],
)
def test_every_form_gives_the_same_operator(read, text):
    h = read(text)
    assert (h.qubit_operator.terms, h.num_qubits) == (TERMS, 2)


def test_cirqs_rounded_print_is_warned_of(read):
    with pytest.warns(UserWarning, match="three decimals"):
        assert (
            read(str(0.5 * cirq.Z(A) - 0.75 * cirq.X(A) * cirq.X(B))).qubit_operator.terms == TERMS
        )


def test_only_a_form_without_an_order_of_its_own_can_be_reversed(read):
    assert read('{"ZI": 0.5}', reverse_qubits=True).qubit_operator == Q("Z1", 0.5)
    with pytest.raises(ValueError, match="Qiskit's JSON, with qubit 0 as the last letter"):
        read(json.dumps({"paulis": QISKITS}), reverse_qubits=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (str(SparsePauliOp(["IZ"] * 1200, np.linspace(1, 2, 1200))), "line 2.*cut it short"),
        ("SparsePauliOp(['IZ', 'XX'], coeffs=[0.5+0.j])", "2 words must have one coefficient"),
        ("SparsePauliOp(['IZ', 'XX'],\n coeffs=[0.5+0.j, 0.7", "one whole SparsePauliOp"),
        ("SparsePauliOp(['IZ'],\n coeffs=[abs(1)])", "line 2.*finite number"),
        ("SparsePauliOp(['IZ', 'X'], coeffs=[1, 1])", "2 letters of the first"),
        ("SparsePauliOp(['Z'], coeffs=[1])\nSparsePauliOp(['X'], coeffs=[1])", "one whole"),
        ("0.5 * Z(0) +\n0.75 * (X(0) @ X(1)", "line 2.*bracket must be closed"),
        ("0.5 * Z(0) + 0.7", "bare number"),
        ("0.5 * Z(0)\n4", "line 2.*bare number"),
        ("4\n0.5 * Z(0)", "line 2.*bare number"),
        ("0.5 * Z(0) + 0.12\n345 * X(1)", "line 2.*bare number"),
        ("Hamiltonian = -1.05\n + 0.39 * Z(0)", "line 1.*start a title with #"),
        ("E0 = -1.05\n + 0.39 * Z(0)", "line 2.*no term"),
        ("Hadamard(0)\n + 0.5 * X(1)", "line 1.*Pauli factors"),
        ("H = -SparsePauliOp(['Z'], coeffs=[1])", "may come before"),
        ("0.5 ZZ\nSparsePauliOp(['ZI'], coeffs=[1])", "line 1.*may come before"),
        ("0.5 * Z(0) +", "the end of the file"),
        ("0.5 * Z(0) + 0.75 * X('a')", "numbers for the wires"),
        ("0.5 * Hadamard(0)\n+ 0.5 * Z(0)", "line 1.*Pauli factors"),
        ("0.5 * Z(0) + abs(2) * X(1)", "Pauli factors"),
        ("0,5 * Z(0)\n+ 1 * X(0)", "joined by"),
        ("(X(0) + Z(0)) @ (X(1) + Z(1))", "by numbers only"),
        ("1 * X(0) + " + "(" * 99 + "Z(0)" + ")" * 99, "depth of 50"),
        ("1e999 * X(0)", "finite"),
        ("1 * X(100000)", "limited to 99,999"),
        ("((0.5+0j) [Z0]", "line 1"),
        ("ZI\n0.5\nXX", "line 3"),
        ("ZI\nXX\n0.5", "line 1"),
        ('{"ZI": 0.5, "XX": ', "whole JSON"),
        ('{"ZI": 0.5, "energy": 1}', "got 'energy'"),
        ('{"ZI": "0,5"}', "finite number"),
        ('{"ZI": "(0.5)"}', "finite number"),
        ('{"ZI": "1_0"}', "finite number"),
        ('{"ZI": "nan"}', "finite number"),
        ('{"ZI": "1e999"}', "finite number"),
        ('{"ZI": ""}', "finite number"),
        ('{"ZI": true}', "finite number"),
        ('{"ZI": NaN}', "finite number"),
        ('{"ZI": {"real": 1, "im": 1}}', "finite number"),
        (cirq.to_json(2 * cirq.X(A)).replace('"exponent": 1.0', '"exponent": 0.5'), "Pauli gate"),
        ('{"paulis": []}', "list of terms"),
        ('{"paulis": [{"label": "IZ"}]}', "finite number"),
    ],
)
def test_damage_is_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@given(st.dictionaries(st.text("IXYZ", min_size=3, max_size=3), st.floats(-1e9, 1e9), min_size=1))
def test_whatever_qiskit_prints_comes_back(read, terms):
    operator = SparsePauliOp(list(terms), list(terms.values()))
    with np.printoptions(precision=17, floatmode="unique"):
        assert read(str(operator)) == ct.as_hamiltonian(operator)


def test_a_text_of_too_many_terms_is_refused_unparsed(read, monkeypatch):
    monkeypatch.setattr("cirq_thrift._memory.limit_bytes", lambda: 2**27)
    with pytest.raises(ValueError, match=r"terms of .* must fit in memory"):
        read("X 1\n" * 10**6)
