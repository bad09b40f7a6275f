"""Unpack one file from a zip or gzip archive, in memory and never beyond the size limit."""

from __future__ import annotations

import gzip
import io
import zipfile
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from cirq_thrift import _files
from cirq_thrift._readers import hdf5, lines

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
"""The first bytes of a zip file, and of an empty one."""
_GZIP = b"\x1f\x8b"
"""The first bytes of a gzip file."""
_WORKBOOK = {"xl/workbook.xml", "content.xml"}
"""Members that mark a zip file as an Excel or OpenDocument spreadsheet."""
_PAPERWORK = ("readme", "license", "licence", "citation", "thumbs")
"""The beginnings of the names of members that are never taken for the operator."""


class Member(NamedTuple):
    """An unpacked file, its name for messages, and what is left of the key."""

    stream: io.BytesIO
    source: str
    key: str | None


def is_archive(start: bytes) -> bool:
    """Return whether a file whose first bytes are `start` is a zip or a gzip file."""
    return start.startswith((*_ZIP, _GZIP))


def unpack(file: Path, start: bytes, key: str | None) -> Member:
    """Return the archive's only file or, of several, the one whose name `key` begins with."""
    with lines.unpacking(str(file), "archive"):
        if start.startswith(_GZIP):
            with gzip.open(file) as packed:
                return Member(_within_limit(packed, str(file)), str(file), key)
        with zipfile.ZipFile(file) as archive:
            entry, key = _choose(archive, str(file), key)
            source = f"{file}[{entry.filename}]"
            _files.check_size(source, entry.file_size, "unzip it, and read that file")
            is_encrypted = entry.flag_bits & 1
            # Python unpacks the other compressions without a bound on the result.
            is_bounded = entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if is_encrypted or not is_bounded:
                raise ValueError(
                    f"{source} must be stored or deflated, without a password, but is not; unzip "
                    "it, and read that file"
                )
            with archive.open(entry) as member:
                return Member(_within_limit(member, source), source, key)


def _choose(
    archive: zipfile.ZipFile, source: str, key: str | None
) -> tuple[zipfile.ZipInfo, str | None]:
    """Return the member to read, and the rest of `key`, which names a dataset within it.

    If `key` names no member, it is passed on whole to the only HDF5 file, or to the only file.
    """
    entries = {e.filename: e for e in archive.infolist() if not e.filename.endswith("/")}
    if not _WORKBOOK.isdisjoint(entries):
        raise ValueError(
            f"a spreadsheet must be saved as text, but {source} is not; save it as CSV"
        )
    for name, entry in entries.items():
        if key is not None and f"{key}/".startswith(f"{name}/"):
            return entry, key[len(name) + 1 :] or None
    names = [name for name in entries if not _is_clutter(PurePosixPath(name))]
    if not names:
        raise ValueError(f"an archive must hold an operator, but {source} has none; check the file")
    keyed = [name for name in names if name.lower().endswith((".hdf5", ".h5"))]
    if key is not None and len(keyed) == 1:
        names = keyed
    if len(names) > 1:
        raise hdf5.unknown_key(source, key, names, "files (then /dataset, for HDF5)")
    return entries[names[0]], key


def _is_clutter(path: PurePosixPath) -> bool:
    """Return whether a member is hidden, or is paperwork such as a README."""
    hidden = any(part.startswith(".") or part == "__MACOSX" for part in path.parts)
    return hidden or path.name.lower().startswith(_PAPERWORK)


def _within_limit(packed: IO[bytes] | gzip.GzipFile, source: str) -> io.BytesIO:
    """Return the unpacked bytes. No more are unpacked than it takes to exceed the size limit."""
    data = packed.read(_files.MAX_FILE_BYTES + 1)
    _files.check_size(f"{source}, unpacked,", len(data))
    return io.BytesIO(data)
