"""Read a Hamiltonian from a file, whose kind is told from its content.

An archive is unpacked first. HDF5 then gives either a molecule or a text. A text is tested for
these forms, in this order:

    JSON of Pauli words                 words_json
    Cirq's JSON                         cirq_json
    FCIDUMP                             fcidump
    an operator that a program printed  qiskit_text, printed_sums
    OpenFermion's text form             openfermion_text
    a listing or CSV table              listing
"""

from __future__ import annotations

import contextlib
import io
import posixpath
from typing import BinaryIO

import h5py

from cirq_thrift import _checks, _files, _json_values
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
"""A lower bound on the memory that parsing takes for each line, bracket or entry of a text."""


@_checks.known_arguments
def read_hamiltonian(
    path: _files.PathLike, key: str | None = None, *, reverse_qubits: bool = False
) -> Hamiltonian:
    """Read an operator from a file. Print the result to see what was recognised.

    The file may hold OpenFermion's text form, a listing or CSV table of Pauli words, an operator
    as PennyLane, CUDA-Q or Qiskit prints it, JSON of Pauli words, of a `PauliSum` or of a
    `Hamiltonian`, an FCIDUMP, or HDF5 from HamLib or of a `MolecularData`, zipped or not. Nothing
    in it is evaluated.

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
        start = stream.read(8)
        if archives.is_archive(start):
            unpacked, source, key = archives.unpack(file, start, key)
            is_hdf5 = bytes(unpacked.getbuffer()[: len(hdf5.SIGNATURE)]) == hdf5.SIGNATURE
            operator = _read(unpacked, source, key, is_hdf5, reverse)
        else:
            source = str(file)
            operator = _read(stream, source, key, h5py.is_hdf5(file), reverse)
    name = operator.name if isinstance(operator, Source) else "a saved Hamiltonian"
    if reverse and not name.startswith(words.LISTING):
        raise ValueError(
            f"reverse_qubits applies to words such as XXIZ, but {source} is {name}; leave it out"
        )
    with lines.naming(source):
        return as_hamiltonian(operator)


def _read(
    stream: BinaryIO, source: str, key: str | None, is_hdf5: bool, reverse: bool
) -> Source | Hamiltonian:
    """Return the operator in an open file that is not an archive."""
    if is_hdf5:
        content = hdf5.read(stream, source, key)
        if content is None:
            raise _unknown(source, "HDF5 with neither an operator's text nor a molecule")
        return content if isinstance(content, Source) else _parse(*content, reverse)
    if key is not None:
        raise ValueError(
            f"key applies to HDF5 and zip files only, got {_checks.show(key)} for {source}; "
            "leave it out"
        )
    _files.check_size(source, stream.seek(0, io.SEEK_END))
    stream.seek(0)
    return _parse(stream.read(), source, reverse)


def _parse(data: bytes, source: str, reverse: bool) -> Source | Hamiltonian:
    """Return the operator in the bytes of a text, whichever form it has."""
    text = lines.unfenced(_files.decode(data, source))
    pieces = max(map(text.count, "\n[({,+"))
    _checks.fits_in_memory(f"the terms of {source}", _BYTES_PER_PIECE * pieces, "use fewer")
    if f'"{_json_values.NAMESPACE}.' in text and text.lstrip().startswith(("{", "[")):
        return cirq_json.parse_saved(text, source)
    if words_json.is_words_json(text):
        return words_json.parse(text, source, reverse=reverse)
    if text.lstrip().startswith("{") and '"cirq_type"' in text:
        operator = cirq_json.parse(text, source)
        if operator is None:
            raise _unknown(source, "Cirq JSON of something other than a PauliSum")
        return operator
    commented = lines.plain(text)
    text = lines.uncommented(commented)
    if fcidump.OPENING.search(text):
        return fcidump.parse(text, source)
    is_qiskits = qiskit_text.OPENING.search(text) is not None
    if not (is_qiskits or printed_sums.may_be(text)):
        return _parse_terms(text, commented, source, reverse)
    if not printed_sums.surely_is(text):  # What looks printed may be a title or a remark.
        with contextlib.suppress(ValueError):
            return _parse_terms(text, commented, source, reverse)
    if is_qiskits:
        return qiskit_text.parse(text, source)
    return printed_sums.parse(text, source)


def _parse_terms(text: str, commented: str, source: str, reverse: bool) -> Source:
    """Return the operator in a text that has OpenFermion's form or is a listing.

    `commented` is the same text before its comments were removed.
    """
    if not text.strip() or openfermion_text.is_openfermion(text):
        return openfermion_text.parse(text, source)
    rows = text
    separator = listing.find_separator(rows)
    if separator is None:  # Words and numbers may stand on alternate lines.
        rows = listing.on_one_line(text)
        separator = listing.find_separator(rows)
    if separator is not None:
        return listing.parse(rows, commented, source, separator, reverse=reverse)
    raise _unknown(source, f"text that begins {_checks.show(text.strip()[:40])}")


def _unknown(source: str, content: str) -> ValueError:
    return ValueError(f"{source} must be of a known kind, but is {content}; {_KINDS}")
