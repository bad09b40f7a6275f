import h5py
import numpy as np
import openfermion
import pytest
from oracle import Q, dense, molecule

import cirq_thrift as ct

TEXT = "-0.5 [X0 Z1] +\n(2e-11+0j) [Y2] +\n3 []"
TERMS = {((0, "X"), (1, "Z")): -0.5, ((2, "Y"),): 2e-11, (): 3.0}


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "h.txt").write_bytes(data.encode() if isinstance(data, str) else data)
        return ct.read_hamiltonian(tmp_path / "h.txt")

    return read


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
        ("1e999 [X1]", "line 1.*finite"),
        ("1 [X0] +\n0,5 [X1]", "line 2.*decimal point"),
        ("1 000 [X0]", "line 1"),
        ("1 [X0] +\n1 [W1]", "line 2.*'W1'"),
        ("1 [X0] +\n1 [1^ 0]", "line 2.*all Pauli"),
        ("1 [X999999999]", "line 1.*limited to 99,999"),
        ("-1+2j [X0]", r"Hermitian.*-1\+2j"),
        (b"1 [X0] +\n\xfb\x00", "line 2.*UTF-8"),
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
    assert ct.read_hamiltonian(path, "group/fixed").qubit_operator == Q("Z0", 1.5)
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


def test_files_that_cannot_be_read(tmp_path):
    with pytest.raises(FileNotFoundError):
        ct.read_hamiltonian(tmp_path / "missing")
    with pytest.raises(ValueError, match="regular file"):
        ct.read_hamiltonian(tmp_path)
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**29)
    with pytest.raises(ValueError, match="limited to 256 MiB"):
        ct.read_hamiltonian(tmp_path / "huge")
