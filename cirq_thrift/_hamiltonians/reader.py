"""Hamiltonians from files."""

from __future__ import annotations

import difflib
from pathlib import Path

import h5py
import numpy as np

from cirq_thrift import _checks, _files
from cirq_thrift._hamiltonians import text
from cirq_thrift._hamiltonians.convert import as_hamiltonian
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian


def read_hamiltonian(path: _files.PathLike, key: str | None = None) -> Hamiltonian:
    """Read a qubit or fermion operator in OpenFermion's text form, or from a HamLib HDF5 file.

    Args:
        path: The file. Its content, not its name, tells the format.
        key: The dataset of an HDF5 file; it may be left out if there is only one.

    Raises:
        ValueError: The file is damaged (the message gives the line) or the key is not in it
            (the message lists near ones).
    """
    file = _files.existing_file(path)
    if h5py.is_hdf5(file):
        try:
            content, source = _read_dataset(file, key)
        except (OSError, RuntimeError, KeyError) as error:
            raise ValueError(
                f"{file} must be a whole HDF5 file, but reading it gave {_checks.show(error)}; "
                "download it again"
            ) from None
    elif key is not None:
        raise ValueError(
            f"key applies to HDF5 files only, got {_checks.show(key)} for {file}; leave it out"
        )
    else:
        content, source = _files.read_text(file), str(file)
    operator = text.parse(content, source)
    try:
        return as_hamiltonian(operator)
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None


def _read_dataset(file: Path, key: str | None) -> tuple[str, str]:
    with h5py.File(file, "r") as archive:
        names: list[str] = []
        archive.visit(names.append)
        name = None if key is None else str(key).strip().lstrip("/")
        if name not in names or not isinstance(archive[name], h5py.Dataset):
            datasets = [n for n in names if isinstance(archive[n], h5py.Dataset)]
            name = _only_dataset(file, name, datasets)
        dataset, source = archive[name], f"{file}[{name}]"
        if h5py.check_string_dtype(dataset.dtype) is None or dataset.size != 1:
            raise ValueError(
                f"{source} must be one string, got {dataset.dtype} of shape {dataset.shape}; "
                "choose a key that holds an operator"
            )
        _files.check_size(source, dataset.nbytes)
        data = bytes(np.ravel(np.asarray(dataset[()], dtype=object))[0])
    _files.check_size(source, len(data))
    return _files.decode(data, source), source


def _only_dataset(file: Path, key: str | None, datasets: list[str]) -> str:
    if key is None and len(datasets) == 1:
        return datasets[0]
    near = datasets[:8] if key is None else difflib.get_close_matches(key, datasets, 8, cutoff=0)
    fix = f"try one of: {', '.join(near)}" if near else "use a file that holds an operator"
    raise ValueError(
        f"key must name one of the {len(datasets)} datasets in {file}, "
        f"got {_checks.show(key)}; {fix}"
    )
