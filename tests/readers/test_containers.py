"""Files of molecules, and files within files."""

import gzip
import io
import os
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openfermion
import pytest
from oracle import Q, dense

import cirq_thrift as ct

H2 = """\
 &FCI NORB=  2,NELEC=  2,MS2=0,
  ORBSYM=1,5,
  ISYM=1,
 &END
  0.6744887663568382    1    1    1    1
  0.6634680964235677    1    1    2    2
  0.1812888082114958    2    1    2    1
  0.6973937674230270    2    2    2    2
 -1.2524635735648981    1    1    0    0
 -0.4759487152209642    2    2    0    0
  0.7137539936876182    0    0    0    0
"""
"""Hydrogen at 0.7414 angstrom in STO-3G, whose full CI energy is -1.137270 hartree."""


def saved(name):
    return os.path.join(openfermion.config.DATA_DIRECTORY, name + ".hdf5")


def hdf5(**datasets):
    stream = io.BytesIO()
    with h5py.File(stream, "w") as file:
        for name, value in datasets.items():
            file.create_dataset(name, **value if isinstance(value, dict) else {"data": value})
    return stream.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        H2,
        H2.lower().replace("&end", "/"),
        H2.replace("0.1812888082114958    2    1    2    1", "1.812888082114958D-01 1 2 2 1"),
        H2 + " -0.578 1 0 0 0\n 0.6634680964235677 2 2 1 1\n",
        H2.replace("ISYM=1", "UHF=.FALSE., IUHF=0"),
    ],
)
def test_fcidump(read, text):
    h = read(text)
    assert (h.particles, h.sites) == ("spinful", ((0, 1), (2, 3)))
    assert np.linalg.eigvalsh(dense(h))[0] == pytest.approx(-1.137270, abs=1e-6)


@pytest.mark.slow
def test_every_symmetry_of_the_integrals_is_filled_in(read):
    molecule = openfermion.MolecularData(filename=saved("H2_6-31g_singlet_0.75"))
    rows = ["&FCI NORB=4 /"]
    for i, j, k, m in np.ndindex(4, 4, 4, 4):
        if i >= j and k >= m and (i, j) >= (k, m):
            value = molecule.two_body_integrals[i, k, m, j]
            rows.append(f"{value:.17g} {i + 1} {j + 1} {k + 1} {m + 1}")
    for i, j in zip(*np.tril_indices(4)):
        rows.append(f"{molecule.one_body_integrals[i, j]:.17g} {i + 1} {j + 1} 0 0")
    rows.append(f"{molecule.nuclear_repulsion} 0 0 0 0")
    wanted = dense(molecule.get_molecular_hamiltonian())
    for data in ("\n".join(rows), Path(molecule.filename + ".hdf5").read_bytes()):
        np.testing.assert_allclose(dense(read(data)), wanted, atol=1e-11)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (H2[: H2.index("  0.71")], "line 10.*core energy.*truncated"),
        (H2[:-4], "line 11.*four orbitals"),
        (H2.replace("NORB=  2", "NORB=1"), "line 6.*up to 1"),
        (H2.replace("NORB", "N"), "line 1.*NORB"),
        (H2.replace("&END", ""), "line 1.*NORB"),
        (H2.replace("ISYM=1", "IUHF=1"), "restricted"),
        (H2 + "0.2 1 2 1 2", "line 12.*must be equal"),
        (H2 + "0.2 1 0 1 0", "line 12"),
        (H2 + "(0.2,0.1) 1 2 0 0", "line 12.*real number"),
    ],
)
def test_damaged_fcidump(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_a_molecule_without_integrals_or_with_a_key(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    openfermion.MolecularData([("H", (0, 0, 0))], "sto-3g", 2, filename="bare").save()
    with pytest.raises(ValueError, match="both kinds of integral"):
        ct.read_hamiltonian("bare.hdf5")
    with pytest.raises(ValueError, match="one molecule"):
        ct.read_hamiltonian(saved("H2_sto-3g_singlet_0.7414"), "name")
    with pytest.raises(ValueError, match="kinds that are read"):
        read(hdf5(matrix=np.eye(2)))


def test_archives(read):
    hamlib = hdf5(first="1 [X0]", second="2 [Z0]")
    clutter = {"data/": "", "__MACOSX/data/._tfim.hdf5": "junk", "README.md": "About"}
    assert read(zipped({"data/tfim.hdf5": hamlib, **clutter}), "/second/").qubit_operator == Q(
        "Z0", 2
    )
    assert read(gzip.compress(hamlib), "first").qubit_operator == Q("X0")
    assert read(gzip.compress(H2.encode())) == read(H2)
    several = zipped({"a.hdf5": hamlib, "b.csv": "YY,3"}, zipfile.ZIP_STORED)
    assert read(several, "a.hdf5/first").qubit_operator == Q("X0")
    assert read(several, "first").qubit_operator == Q("X0")
    assert read(several, "./b.csv").qubit_operator == Q("Y0 Y1", 3)
    for data, key, message in [
        (several, None, "2 files.*a.hdf5, b.csv"),
        (several, "a.hdf5", "2 datasets.*first, second"),
        (several[:-30], None, "whole archive"),
        (gzip.compress(H2.encode())[:-9], None, "whole archive"),
        (zipped({}), None, "has none"),
        (zipped({"xl/workbook.xml": "<workbook/>"}), None, "save it as CSV"),
        (zipped({"inner.zip": several}), None, "kinds that are read"),
        (zipped({"b.csv": "YY,3"}, zipfile.ZIP_BZIP2), None, "unzip it"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(data, key)


def test_the_size_limit_holds_for_what_a_file_unpacks_to(read, monkeypatch):
    limit = 2**20
    monkeypatch.setattr("cirq_thrift._files.MAX_FILE_BYTES", limit)
    text = b"1 [X0]" + b" " * limit
    squeezed = {"data": [np.bytes_(text)], "compression": "gzip"}
    one_chunk = {"data": [np.bytes_(b"1 [X0]")], "maxshape": (None,), "chunks": (limit,)}
    integrals = {"nuclear_repulsion": 1.0, "one_body_integrals": np.eye(300)}
    for data in (
        zipped({"h.txt": text}),
        gzip.compress(text),
        hdf5(h=text),
        hdf5(h=squeezed),
        zipped({"h.hdf5": hdf5(h=squeezed)}),
        hdf5(h=one_chunk | {"compression": "gzip"}),
        hdf5(**integrals, two_body_integrals={"shape": [300] * 4, "dtype": float, "chunks": True}),
    ):
        with pytest.raises(ValueError, match="limited to 1 MiB"):
            read(data)


def test_a_dataset_may_not_point_to_another_file(read, tmp_path):
    (tmp_path / "other").write_text("1 [X0]")
    pointer = {"shape": (1,), "dtype": "S6", "external": [(str(tmp_path / "other"), 0, 6)]}
    with pytest.raises(ValueError, match="refers to other files"):
        read(hdf5(h=pointer))


def test_twins_that_differ_slightly_are_averaged(read):
    def with_twins(first, second):
        return read(f"&FCI NORB=2 /\n{first} 1 1 2 2\n{second} 2 2 1 1\n0 0 0 0 0").qubit_operator

    found, mean = with_twins(0.25, 0.2500003), with_twins(0.25000015, 0.25000015)
    assert found.terms == pytest.approx(mean.terms, rel=1e-12)
    with pytest.raises(ValueError, match=r"line 3.*0\.2500123 after 0\.25;"):
        with_twins(0.25, 0.2500123)


@pytest.mark.parametrize("labels", [" 1Ag 1B1u", "\n 1.1 1.5", " end of header\nA1 B2\n"])
def test_labels_after_the_header_are_skipped(read, labels):
    body = "\n0.5 1 1 2 2\n-1 2 1 0 0\n0 0 0 0 0"
    assert read(f"&FCI NORB=2 /{labels}{body}") == read(f"&FCI NORB=2 /{body}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("&FCI NORB=2, IGENERAL=1 /\n0 0 0 0 0", "eightfold symmetry.*IGENERAL=1"),
        ("&FCI NORB=2, TREL=.TRUE. /\n0 0 0 0 0", "real orbitals"),
        ("&FCI NORB=2 /\n0.5 3 3 1 1\n0 0 0 0 0", "line 2.*up to 2.*correct NORB"),
        ("&FCI NORB=2 /\n0.5 1 1\n0 0 0 0 0", "line 2.*truncated"),
        ("&FCI NORB=2 / 0.5 1 1 1\n0 0 0 0 0", "line 1.*truncated"),
        ("&FCI NORB=2 /\n0.5, 1, 1, 1, 1,\n0 0 0 0 0", "line 2.*real number"),
        ("&FCI NORB=2 /\n0.5;1;1;1;1\n0 0 0 0 0", "line 2.*real number"),
        ("0.5 1 1 1 1\n&FCI NORB=2 /\n0 0 0 0 0", "line 1.*follow its header"),
        ("&FCI NORB=2 /\nnan 1 1 2 2\n0 0 0 0 0", "line 2.*real number"),
    ],
)
def test_an_fcidump_is_refused_for_its_true_cause(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_too_many_integrals_are_refused_before_they_are_expanded(read, monkeypatch):
    monkeypatch.setattr("cirq_thrift._memory.limit_bytes", lambda: 2**30)
    monkeypatch.delattr("cirq_thrift._readers.fcidump._entry")
    pairs = [f"{p + 1} {q + 1}" for p in range(24) for q in range(p + 1)]
    rows = [f"0.1 {a} {b}" for k, a in enumerate(pairs) for b in pairs[: k + 1]]
    with pytest.raises(ValueError, match=r"must fit in memory.*active space"):
        read("\n".join(["&FCI NORB=24 /", *rows, "0 0 0 0 0"]))
    with pytest.raises(ValueError, match=r"must fit in memory.*active space"):
        ct.as_hamiltonian(openfermion.InteractionOperator(0, np.eye(30), np.ones([30] * 4)))
