import cirq
import h5py
import numpy as np
import openfermion
import pytest
import sympy
from oracle import Q, dense, molecule

import cirq_thrift as ct

TEXT = "-0.5 [X0 Z1] +\n(2e-11+0j) [Y2] +\n3 []"
TERMS = {((0, "X"), (1, "Z")): -0.5, ((2, "Y"),): 2e-11, (): 3.0}


@pytest.mark.parametrize(
    "data",
    [
        TEXT,
        "QubitOperator:\n" + TEXT,
        *(
            TEXT.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        "\n" + TEXT.replace("\n", "\n \n") + "\n\n",
        TEXT.replace("\n", " "),
        TEXT.replace(" +\n", "\n"),
        TEXT.lower(),
        "# From our notes [1]\n" + TEXT.replace("+\n", "+  # 1.5 [X0]\n#\n") + "\n# The end",
        "2D toy model, J = 0.5\n\nQubitOperator:\n" + TEXT,
        ("Mod\u00e8le \u2013 essai\n" + TEXT.replace("-0.5", "\u20130.5")).encode("cp1252"),
        TEXT.replace("[Y2]", "[I0 I1 Y2]").replace("[]", "[I0]"),
        TEXT.replace("[]", "[I]"),
        TEXT.upper(),
        TEXT.replace(" ", "\t"),
        TEXT.replace("-", "\u2212"),
        "3 [] - 0.25 [Z1 X0] + 2e-11 [Y2] + -0.25 [X0 Z1 Y2 Y2]",
    ],
)
def test_spellings_change_nothing(read, data):
    assert read(data).qubit_operator.terms == TERMS


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "line 1.*empty"),
        ("QubitOperator:\n", "empty"),
        ("1 [X0] +\n0.5 [X0 Z", "line 2.*truncated"),
        ("1 [X0] +\n0.5", "line 2.*truncated"),
        ("1 [X0] +\n2 [X1] +\n\n", "line 2.*truncated"),
        ("1 [X0] +\n2 [X1] junk", "line 2.*junk"),
        ("1 [X0] +\n\nnan [X1]", "line 3.*finite"),
        ("0.5 X0 Z1] +\n1 [X0]", "line 1"),
        ("0.5 X0 Z1\n1 [X0]", "line 1"),
        ("J [X0 Z1] +\n1 [X0]", "line 1"),
        ("0.5 [X0\n1 [X0]", "line 1"),
        ("BosonOperator:\n1 [0^ 0]", "line 1.*qubit or fermion"),
        ("1e999 [X1]", "line 1.*finite"),
        ("1 [X0] +\n0,5 [X1]", "line 2.*decimal point"),
        ("1 000 [X0]", "line 1"),
        ("1 [X0] +\n1 [W1]", "line 2.*'W1'"),
        ("1 [X0] +\n1 [1^ 0]", "line 2.*all Pauli"),
        ("1 [X999999999]", "line 1.*limited to 99,999"),
        ("-1+2j [X0]", r"Hermitian.*-1\+2j"),
        (b"1 [X0] +\n\xfb\x00", "line 2"),
        ("1 [X0]".encode("utf-16")[:-1], "must be whole text, got truncated"),
    ],
)
def test_damage_is_reported_with_its_line(read, data, message):
    with pytest.raises(ValueError, match=message):
        read(data)


def test_what_openfermion_saves(tmp_path):
    for name, operator in {"f": molecule(), "q": openfermion.jordan_wigner(molecule())}.items():
        openfermion.save_operator(operator, name, str(tmp_path), plain_text=True)
        loaded = ct.read_hamiltonian(tmp_path / f"{name}.data")
        np.testing.assert_allclose(dense(loaded), dense(operator), atol=1e-12)


def test_hdf5(tmp_path):
    path = tmp_path / "hamlib.hdf5"
    with h5py.File(path, "w") as file:
        file["tfim_Lx-12_h-2"], file["group/fixed"] = TEXT, np.bytes_(b"1.5 [Z0]")
        file["numbers"], file["broken"] = [1, 2], "1 [X0] +\n2 ["
    assert ct.read_hamiltonian(path, "/tfim_Lx-12_h-2").qubit_operator.terms == TERMS
    for key in ("group/fixed", "/group/fixed/", "./group//fixed", " //group/fixed "):
        assert ct.read_hamiltonian(path, key).qubit_operator == Q("Z0", 1.5)
    for key, message in [
        (None, "4 datasets.*tfim_Lx-12_h-2"),
        ("tfim_Lx-12_h-3", "try one of: tfim_Lx-12_h-2"),
        ("group", "group/fixed"),
        ("numbers", "one string"),
        ("broken", "line 2"),
    ]:
        with pytest.raises(ValueError, match=message):
            ct.read_hamiltonian(path, key)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(ValueError, match="whole HDF5"):
        ct.read_hamiltonian(path, "numbers")


def test_identity_factors_count_towards_the_size(read):
    assert read("1 [Z0 I1 I2]").num_qubits == 3


@pytest.mark.parametrize(
    "data",
    [
        "OPENQASM 2.0;\nqreg q[2];\ncx q[0],q[1];",
        "Dear colleague,\nthe operator follows tomorrow.",
        '{"energy": 0.5}',
        cirq.to_json(cirq.Circuit(cirq.X(cirq.q(0)))),
        "1.0 0.0\n0.0 -1.0",
        b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\xff",
        b"\x93NUMPY\x01\x00v\x00",
    ],
)
def test_an_unknown_kind_is_told_the_known_ones(read, data):
    with pytest.raises(ValueError, match=r"kinds that are read.*FCIDUMP") as caught:
        read(data)
    assert "truncated" not in str(caught.value)


def test_cirq_json(read):
    a, b, c = cirq.GridQubit(1, 2), cirq.LineQubit(7), cirq.NamedQubit("c")
    whole = 0.5 * cirq.X(a) * cirq.Z(b) + 1e-12 * cirq.Y(c) + 2
    for operator in (whole, -0.5 * cirq.X(a) * cirq.Z(b), cirq.Z(a)):
        found = read(cirq.to_json(operator))
        assert found == ct.as_hamiltonian(operator)
        assert ct.plan(found, 1, steps=1).qubits == sorted(cirq.PauliSum.wrap(operator).qubits)
    for text, message in [
        (cirq.to_json(whole)[:400], r"line \d+.*whole JSON"),
        (
            cirq.to_json(cirq.PauliString({a: "X"}, coefficient=sympy.Symbol("J"))),
            "substitute any symbols",
        ),
        (cirq.to_json(1j * whole), "Hermitian"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(text)


def test_files_that_cannot_be_read(tmp_path):
    with pytest.raises(FileNotFoundError):
        ct.read_hamiltonian(tmp_path / "missing")
    with pytest.raises(ValueError, match="regular file"):
        ct.read_hamiltonian(tmp_path)
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**29)
    with pytest.raises(ValueError, match="limited to 256 MiB"):
        ct.read_hamiltonian(tmp_path / "huge")
