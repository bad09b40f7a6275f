"""Pauli listings, as people type them and as spreadsheets save them."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp

import cirq_thrift as ct

TERMS = {((0, "X"), (1, "X")): 0.5, ((2, "Z"),): -1.25, (): 2e-11}
TABLE = pd.DataFrame({"pauli": ["XXII", "IIZI", "IIII"], "coefficient": [0.5, -1.25, 2e-11]})


@pytest.mark.parametrize(
    "data",
    [
        "0.5 XXII\n-1.25 IIZI\n2e-11 IIII",
        "XXII 0.5\nIIZI -1.25\nIIII 2E-11\n",
        "xxii:  (0.5+0j)\niizi:  (-1.25 + 0j)\niiii:  2e-11",
        "  0.5 * XXII\n- 1.25 * IIZI\n+ 2e-11 * IIII",
        "0.25 XXII +\n0.25 XXII +\n\u22121.25 IIZI +\n2e-11 IIII",
        "Toy model at 1.45 angstrom\n# made today\n\n0,5 XXII  # hop\n-1,25 IIZI\n2e-11 IIII",
        "LiH at 1.45\nPauli string  coefficient\nXXII 0.5\nIIZI -1.25\nIIII 2e-11",
        "0.5 X0 X1\n-1.25 Z2 I3\n2e-11 I",
        "term,weight\nX0 X1,0.5\nZ2*I3,-1.25\nI,2e-11",
        "pauli weight note\nIIZI -1 field\nIIZI -0.25 field\nXXII 0.5 hop\nIIII 2e-11 rest",
        TABLE.to_csv(),
        TABLE.to_csv() + "#3,ZZZZ,1",
        pd.DataFrame(TABLE.values).to_csv(),
        "XXZ\n" + TABLE.to_csv(),
        TABLE.to_csv(index=False, header=False),
        TABLE.to_csv(index=False, sep="\t").encode("utf-16"),
        TABLE.to_csv(index=False, decimal=",", quoting=1),
        TABLE.iloc[:, ::-1].to_csv(sep=";", decimal=",", lineterminator="\r\n").encode("utf-8-sig"),
        TABLE.assign(imag=0.0, note=["hop", "", "3"]).to_csv(index=False),
        b"sep=;\nMod\xe8le XXZ;;\n;;\nPauli;Wert;\nXXII;0,5;\n;;\nIIZI;-1,250;\nIIII;2,00E-11;\n",
        "0.5 X_0 X_1\n-1.25 Z_{2} I_3\n2e-11 Identity",
        "0.5 X\u2080 X\u2081\n-1.25 Z2 I3\n2e-11 I",
        "0.5 X(0) X(1)\n-1.25 Z2 I3\n2e-11 I()",
        "2e-11\tIdentity(3)\n0.5\tPauliX(0) @ PauliX(wires=[1])\n-1.25\tZ(2)",
        TABLE.assign(note=["two\nlines", 'a "hop",\n\n#2', "bond #3"]).to_csv(quoting=1),
        TABLE.assign(note=["two\r\nlines", "", "a;\nb"]).iloc[:, ::-1].to_csv(sep=";"),
        TABLE.rename(columns={"coefficient": "energy\n(Ha)"}).to_csv(index=False, sep="\t"),
        '"Toy model\n"# a remark, saved in quotes",\nXXII,0.5\nIIZI,-1.25\nIIII,2e-11,"# a, b"',
        ",,\n,label,value\n,XXII,0.5\n, IIZI , -1.25\n,IIII,2e-11\n,,",
    ],
)
def test_spellings_change_nothing(read, data):
    h = read(data)
    assert (h.qubit_operator.terms, h.num_qubits) == (TERMS, 4)


def test_the_qubit_order_is_stated_and_can_be_reversed(read):
    assert "qubit 0 as the first letter" in str(read(TABLE.to_csv()))
    reversed_ = read(TABLE.to_csv(), reverse_qubits=True)
    assert "qubit 0 as the last letter" in str(reversed_)
    assert reversed_ == ct.as_hamiltonian(
        SparsePauliOp(TABLE.pauli.tolist(), list(TABLE.coefficient))
    )
    for numbered in ("0.5 X0 X1", "0.5 [X0 X1]"):
        with pytest.raises(ValueError, match="reverse_qubits applies to words"):
            read(numbered, reverse_qubits=True)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("XX,0,5\nZZ,1,5", "line 1.*decimal comma"),
        ("pauli,coefficient\nXX,1\nZZ,0,5", "line 3.*decimal comma"),
        ("pauli,coefficient,note\nXX,1,hop\nZZ,0,5,", "line 3.*decimal comma"),
        ("XX 0.5 0.1\nZZ 1 0", "line 1.*imaginary part"),
        ("pauli,qubit,weight\nX,0,0.5\nZ,3,1.5", "line 2.*second number"),
        ("pauli;sites;weight\nXX;[0, 3];0,5", r"line 2.*remove '\[0, 3\]'"),
        ("XX;0,5\nZZ;1.234", "line 1.*decimal point of line 2"),
        ('XX,"1,234"\nZZ,2', "line 1.*group thousands"),
        ("XX;0,5\nZZ;1.234,5", "line 1.*digit grouping"),
        ("XX;0,5\nZZ;1 234,5", "line 2.*digit grouping"),
        ("0.5 XXII\n1.5 IZ", "line 2.*4 letters of line 1"),
        ("0.5 XXII\n1.5", "line 2.*word of I, X, Y and Z"),
        ("0.5 XXII +\n1.5 ZZII +\n", "line 2.*follow every sign"),
        ("0.5 XXQI\n1.5 ZZII", "line 1.*term or clearly a title"),
        ("pauli,weight\nhop,0.5\nZZII,1.5", "line 2.*term or clearly a title"),
        ("LiH 1.45\nZZII 1.5", "line 1.*start any other line with #"),
        ("XXII,0.5\nZZII,(1.5)", "line 2.*minus sign"),
        ("nan,XXII\n1.5,ZZII", "line 1.*finite number"),
        ("XXII\nZZII,1.5", "line 1.*finite number"),
        ("0.5,XXII\n#NAME?,ZZII", "line 2.*finite number"),
        ("0.5;XXII\n######;ZZII", "line 2.*finite number"),
        ("XXII,0.5\nZZII,", "line 2.*finite number"),
        ("XXII,0.5\nZZII,1e999", "line 2.*finite number"),
        ("XXII,0.5\nTotal,0.5", "line 2.*word"),
        ("0.5 X0 Z0", "line 1.*once"),
        ("Z0 - 0.5", "line 1.*as in a sum"),
        ('0.5,XX\n"#NAME?",ZZ', "line 2.*finite number"),
        ('pauli,weight,note\nXX,1,"a\nb"\nZZ,oops,', "line 4.*finite number"),
        ('pauli,weight,note\nXX,1,"hop\nZZ,2,field"\nYY,3,', "line 2.*close the quote"),
        ('note,pauli,weight\n"hop,XX,1\nfield",ZZ,2', "line 2.*close the quote"),
        ("name,pauli,weight\nbond #1,XX,1\nfield,ZZ,2", "line 2.*# must not hide"),
        ("name,pauli,weight\nfield,ZZ,2\n#1 bond,XX,1", "line 3.*# must not hide"),
        ('name,pauli,weight\nfield,ZZ,2\n"#1 bond",XX,1', "line 3.*# must not hide"),
        ("0.5 X0 X1\n1 ZZ", "line 2.*numbered"),
        ("0.5 X99999999", "line 1.*limited"),
        ("pauli,re,im\nXX,0.5,0.1", "Hermitian"),
    ],
)
def test_what_is_unclear_is_named(read, data, message):
    with pytest.raises(ValueError, match=message):
        read(data)


@given(
    st.dictionaries(st.text("IXYZ", min_size=3, max_size=3), st.floats(-1e9, 1e9), min_size=1),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), (" ", "."), ("|", ".")]),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_any_saved_table_comes_back(read, terms, marks, choices):
    header, index, flipped = choices
    table = pd.DataFrame({"pauli": list(terms), "coefficient": list(terms.values())})
    text = table.iloc[:, :: -1 if flipped else 1].to_csv(
        sep=marks[0], decimal=marks[1], header=header, index=index and header, index_label="index"
    )
    wanted = {
        tuple((q, letter) for q, letter in enumerate(word) if letter != "I"): value
        for word, value in terms.items()
        if value
    }
    assert read(text).qubit_operator.terms == wanted
