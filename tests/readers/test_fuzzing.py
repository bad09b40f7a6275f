"""Any bytes give an operator, or an error that names the file and a fix."""

import gzip
import json

import cirq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_containers import H2, zipped

import cirq_thrift as ct

PAULI_SUM = cirq.to_json(cirq.X(cirq.q(0)) * cirq.Z(cirq.q(1, 2)) + 0.5 * cirq.Y(cirq.q("a")))
SAMPLES = [
    b"A title\nQubitOperator:\n-0.5 [X0 Z1] +  # note\n(2e-11+0j) [I0 Y2] +\n3 []",
    b"FermionOperator:\n0.5 [2^ 0] +\n0.5 [0^ 2] +\n1 [3^ 3 1^ 1]",
    b'Title;;\nindex;pauli;real;imag\n0;XXIZ;0,5;0\n;;\n1;"IZZI";-1,25;0\n',
    b"0.5 * X0 Z3 +\n- 1.5 * Y1",
    b"  ((0.5+0j)) [Z0]\n+ (0.75) [X0 X1]",
    b"H = (\n    0.5 * Z(0)\n  + -0.75 * (X(0) @ X(1))\n  + 2 * I([0, 1])\n)",
    b"(0.5+0i) * Z0 + (0.75+0i) * X0X1",
    b"```\n[0.5+0j] ZI\n[0.75+0j] XX\n```",
    b'XXZ chain, J = 0.5\npauli,weight,note\nZ_0 Z(1),0.5,"two\nlines #1"\nIdentity(2),1,',
    b"ZI\n0.5\nXX\n0.75\n",
    b"pauli,real,imag\n-,Ha,Ha\nZI,0.5,0",
    b"SparsePauliOp(['IZ', 'XX'],\n coeffs=[0.5 +0.j, 0.75+0.j])",
    b'{"ZI": 0.5, "XX": {"real": 1, "imag": 0}}',
    b'{"paulis": [{"label": "IZ", "coeff": {"real": 0.5, "imag": 0}}]}',
    H2.encode(),
    json.dumps(json.loads(PAULI_SUM)).encode(),
    zipped({"h.csv": "XX,0.5\nZI,1"}),
    gzip.compress(b"1 [X0]", mtime=0),
]
TOKENS = [
    *"[](){}+-*^#&/;,:.\"'\t\n \0\r|eEjIXYZ019",
    "\ufeff",
    "\u0663",
    "\u00e9",
    "99999",
    "1e308",
]
TOKENS += [
    "9" * 5000,
    "nan",
    "&FCI",
    "NORB=",
    "&END",
    "null",
    "true",
    '"cirq_type"',
    "real",
    "note",
    *("@", "X(0)", "I(", "...", "```", "SparsePauliOp([", '"paulis"', '"ZI":'),
]
PIECES = st.sampled_from([token.encode() for token in TOKENS]) | st.binary(max_size=3)


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        end = start + draw(st.sampled_from([0, 1, 1, 2, 8, len(data)]))
        data = data[:start] + b"".join(draw(st.lists(PIECES, max_size=2))) + data[end:]
    return data


FILES = damaged() | st.lists(PIECES, max_size=30).map(b"".join) | st.binary(max_size=60)


def assert_read_or_explained(read, data):
    try:
        found = read(data)
    except ValueError as error:
        message = str(error)
        assert type(error) is ValueError
        assert "/operator" in message.replace("\\", "/")
        assert "; " in message
        assert len(message) < 1000
    else:
        assert isinstance(found, ct.Hamiltonian)
        assert all(abs(value) < float("inf") for value in found.qubit_operator.terms.values())


@pytest.mark.parametrize("sample", SAMPLES, ids=range(len(SAMPLES)))
def test_the_samples_themselves_are_read(read, sample):
    assert read(sample).qubit_operator.terms


@settings(max_examples=600)
@given(FILES)
@pytest.mark.slow
def test_any_bytes(read, data):
    assert_read_or_explained(read, data)


@pytest.mark.slow
@settings(max_examples=1000)
@given(FILES)
def test_many_more_bytes(read, data):
    assert_read_or_explained(read, data)


LEADS = ["", "1 [X0] +\n", "1 [", "XX,1\n", "XX 1\n", "&FCI NORB=1 /\n"]
LEADS += ["1 * X(0) + ", "SparsePauliOp([", '{"XX": ']


@pytest.mark.slow
@pytest.mark.parametrize("lead", LEADS)
@pytest.mark.parametrize("unit", [" ", "\n", "1", "X", "X1 ", "[", "(", '"', "#", "+ ", "0^ 0 "])
def test_long_runs_do_not_make_a_pattern_backtrack(read, lead, unit):
    """At this length a quadratic pattern takes many minutes, so the suite would not end."""
    assert_read_or_explained(read, lead + unit * (200_000 // len(unit)) + "]?")


@pytest.mark.slow
@pytest.mark.parametrize("terms", ["1 [X0]", "XX,1", "1 * X(0)"])
@pytest.mark.parametrize("unit", [" ", "1", "X", "X ", "a", "a ", "a-", "1 ", "X1 ", ' "', '""'])
def test_nor_do_long_titles(read, terms, unit):
    assert_read_or_explained(read, "a " + unit * (200_000 // len(unit)) + "?\n" + terms)
