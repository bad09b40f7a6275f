"""Read HDF5 files: HamLib's, with a text for each operator, and OpenFermion's `MolecularData`."""

from __future__ import annotations

import difflib
import math
from typing import Any, BinaryIO, NamedTuple

import h5py
import numpy as np

from cirq_thrift import _checks, _files
from cirq_thrift._hamiltonians.fermions import molecules
from cirq_thrift._hamiltonians.operators.sources import INTERLEAVED, Source, fermion_source
from cirq_thrift._readers import lines

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_INTEGRALS = ("nuclear_repulsion", "one_body_integrals", "two_body_integrals")
"""The datasets that mark a file as a `MolecularData`."""
_KEYS_SHOWN = 8


class Text(NamedTuple):
    """The bytes of a text dataset, and its name for messages."""

    data: bytes
    source: str


def read(stream: BinaryIO, source: str, key: str | None) -> Source | Text | None:
    """Return the file's molecule or the text under `key`, or None if it holds neither kind.

    `key` may be None if the file holds only one text.
    """
    with lines.unpacking(source, "HDF5 file"), h5py.File(stream, "r") as archive:
        names: list[str] = []
        archive.visit(names.append)
        if set(_INTEGRALS) <= set(names):
            return _molecule([archive[name] for name in _INTEGRALS], stream, source, key)
        if key not in names or not isinstance(archive[key], h5py.Dataset):
            datasets = [name for name in names if isinstance(archive[name], h5py.Dataset)]
            texts = [name for name in datasets if _is_text(archive[name])]
            if not texts:
                return None
            if key is not None or len(texts) > 1:
                raise unknown_key(source, key, datasets, "datasets")
            key = texts[0]
        return _text(archive[key], stream, f"{source}[{key}]")


def _is_text(dataset: h5py.Dataset) -> bool:
    return h5py.check_string_dtype(dataset.dtype) is not None and dataset.size == 1


def _text(dataset: h5py.Dataset, stream: BinaryIO, source: str) -> Text:
    if not _is_text(dataset):
        raise ValueError(
            f"{source} must be one string, got {dataset.dtype} of shape {dataset.shape}; "
            "choose a key that holds an operator"
        )
    data = bytes(np.ravel(np.asarray(_unpacked(dataset, stream, source), dtype=object))[0])
    _files.check_size(source, len(data))
    return Text(data, source)


def _molecule(datasets: list[Any], stream: BinaryIO, source: str, key: str | None) -> Source:
    """Return the electronic Hamiltonian from the datasets of `_INTEGRALS`, in that order."""
    if key is not None:
        raise ValueError(f"{source} holds one molecule, got the key {key!r}; leave it out")
    # What has not been computed is saved as False.
    is_numeric = [isinstance(d, h5py.Dataset) and d.dtype.kind in "fic" for d in datasets]
    orbitals = datasets[1].shape[0] if all(is_numeric) and datasets[1].shape else 0
    if not orbitals or [d.shape for d in datasets] != [(orbitals,) * rank for rank in (0, 2, 4)]:
        raise ValueError(
            f"a MolecularData file must hold the nuclear repulsion and both kinds of integral, but "
            f"{source} does not; compute them, as with openfermionpyscf.run_pyscf, and save them"
        )
    constant, one_body, two_body = (_unpacked(dataset, stream, source) for dataset in datasets)
    with lines.naming(source):
        terms = molecules.from_tensors(constant, one_body, two_body)
        return fermion_source("OpenFermion MolecularData", terms, 2 * orbitals, INTERLEAVED)


def _unpacked(dataset: h5py.Dataset, stream: BinaryIO, source: str) -> Any:
    """Return the content of a dataset, after checking that it unpacks within the size limit."""
    if dataset.external or dataset.is_virtual:
        raise ValueError(
            f"{source} must hold its own data, but refers to other files; copy the data into it"
        )
    chunk = math.prod(dataset.chunks or [0]) * dataset.dtype.itemsize  # Unpacked whole.
    _files.check_size(source, max(dataset.nbytes, chunk))
    if dataset.dtype.kind == "O" and (offset := dataset.id.get_offset()) is not None:
        stream.seek(offset)  # A text of variable length is stored as its length and an address.
        _files.check_size(source, int.from_bytes(stream.read(4), "little"))
    return dataset[()]


def unknown_key(source: str, key: str | None, names: list[str], what: str) -> ValueError:
    """Return the error for a missing or wrong key, which lists the nearest of `names`."""
    near = names[:_KEYS_SHOWN]
    if key is not None:
        near = difflib.get_close_matches(key, names, _KEYS_SHOWN, cutoff=0)
    return ValueError(
        f"key must name one of the {len(names)} {what} in {source}, got {_checks.show(key)}; "
        f"try one of: {', '.join(near)}"
    )
