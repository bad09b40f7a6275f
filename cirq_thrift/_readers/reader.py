"""read_hamiltonian: telling the kind of a file from its content."""

from __future__ import annotations

import contextlib
import posixpath
from typing import BinaryIO

import h5py

from cirq_thrift import _checks, _files
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators.convert import as_hamiltonian
from cirq_thrift._hamiltonians.operators.sources import Source
from cirq_thrift._readers import (
    archives,
    cirq_json,
    fcidump,
    hdf5,
    lines,
    listing,
    openfermion_text,
    printed_sums,
    qiskit_text,
    words,
    words_json,
)

_KINDS = (
    "the kinds that are read are OpenFermion's text form ('0.5 [X0 Z1] +'), Pauli listings and CSV "
    "('0.5 XXIZ'), printed sums ('0.5 * Z(0)'), a printed SparsePauliOp, JSON of Pauli words or of "
    "a PauliSum, FCIDUMP, HDF5 from HamLib or of a MolecularData, and any of these zipped"
)
_BYTES_PER_PIECE = 200
"""The least that parsing takes for each line, bracket or entry of a text."""


def read_hamiltonian(
    path: _files.PathLike, key: str | None = None, *, reverse_qubits: bool = False
) -> Hamiltonian:
    """Read an operator from a file. Print the result to see what was recognised.

    The file may hold OpenFermion's text form, a listing or CSV table of Pauli words, an operator
    as PennyLane, CUDA-Q or Qiskit prints it, JSON of Pauli words or of a `PauliSum`, an FCIDUMP, or
    HDF5 from HamLib or of a `MolecularData`, zipped or not. Nothing in it is evaluated.

    Args:
        path: The file. Its content, not its name, tells the format.
        key: The dataset of an HDF5 file, or "file/dataset" in a zip file with several. Whatever
            there is only one of may be left out.
        reverse_qubits: Take the last letter of a word such as XXIZ as qubit 0, as Qiskit does.
            By default it is the first, except in Qiskit's own forms.

    Raises:
        ValueError: The file is of another kind, is damaged or ambiguous (the message gives the
            line), or the key is not in it (the message lists near ones).

    Example:
        >>> import pathlib
        >>> written = pathlib.Path("terms.txt").write_text("0.5 XXI\\n1.0 IIZ\\n")
        >>> ct.read_hamiltonian("terms.txt")
        <Hamiltonian: 2 terms on 3 qubits>
    """
    file, reverse = _files.existing_file(path), _checks.flag("reverse_qubits", reverse_qubits)
    if key is not None:
        key = posixpath.normpath("/" + str(key).strip().lstrip("/")).lstrip("/") or None
    with file.open("rb") as stream:
        if archives.is_archive(start := stream.read(8)):
            unpacked, source, key = archives.unpack(file, start, key)
            is_hdf5 = bytes(unpacked.getbuffer()[: len(hdf5.SIGNATURE)]) == hdf5.SIGNATURE
            found = _read(unpacked, source, key, is_hdf5, reverse)
        else:
            source = str(file)
            found = _read(stream, source, key, h5py.is_hdf5(file), reverse)
    if reverse and not found.name.startswith(words.LISTING):
        raise ValueError(
            f"reverse_qubits applies to words such as XXIZ, but {source} is {found.name}; "
            "leave it out"
        )
    with lines.naming(source):
        return as_hamiltonian(found)


def _read(stream: BinaryIO, source: str, key: str | None, is_hdf5: bool, reverse: bool) -> Source:
    if is_hdf5:
        found = hdf5.read(stream, source, key)
        if found is None:
            raise _unknown(source, "HDF5 with neither an operator's text nor a molecule")
        return found if isinstance(found, Source) else _parse(*found, reverse)
    if key is not None:
        raise ValueError(
            f"key applies to HDF5 and zip files only, got {_checks.show(key)} for {source}; "
            "leave it out"
        )
    _files.check_size(source, stream.seek(0, 2))
    stream.seek(0)
    return _parse(stream.read(), source, reverse)


def _parse(data: bytes, source: str, reverse: bool) -> Source:
    try:
        text = lines.unfenced(_files.decode(data, source, legacy=True))
    except ValueError as error:
        raise ValueError(f"{error}; {_KINDS}") from None
    pieces = max(map(text.count, "\n[({,+"))
    _checks.fits_in_memory(f"the terms of {source}", _BYTES_PER_PIECE * pieces, "use fewer")
    if words_json.is_words_json(text):
        return words_json.parse(text, source, reverse=reverse)
    if text.lstrip().startswith("{") and '"cirq_type"' in text:
        if (found := cirq_json.parse(text, source)) is None:
            raise _unknown(source, "Cirq JSON of something other than a PauliSum")
        return found
    text = lines.plain(text)
    if fcidump.OPENING.search(text):
        return fcidump.parse(text, source)
    is_qiskits = qiskit_text.OPENING.search(text) is not None
    if not (is_qiskits or printed_sums.may_be(text)):
        return _parse_terms(text, source, reverse)
    if not printed_sums.surely_is(text):  # What looks printed may be a title or a remark.
        with contextlib.suppress(ValueError):
            if any((found := _parse_terms(text, source, reverse)).terms):
                return found
    return (qiskit_text if is_qiskits else printed_sums).parse(text, source)


def _parse_terms(text: str, source: str, reverse: bool) -> Source:
    """OpenFermion's form, or a listing."""
    if not text.strip() or openfermion_text.is_openfermion(text):
        return openfermion_text.parse(text, source)
    for arranged in (str, listing.on_one_line):
        if (separator := listing.find_separator(rows := arranged(text))) is not None:
            return listing.parse(rows, source, separator, reverse=reverse)
    raise _unknown(source, f"text that begins {_checks.show(text.strip()[:40])}")


def _unknown(source: str, content: str) -> ValueError:
    return ValueError(f"{source} must be of a known kind, but is {content}; {_KINDS}")
