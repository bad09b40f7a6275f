"""Zip and gzip files, unpacked in memory and never beyond the size limit."""

from __future__ import annotations

import gzip
import io
import zipfile
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from cirq_thrift import _files
from cirq_thrift._readers import hdf5, lines

_ZIP, _GZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b"
_WORKBOOK = {"xl/workbook.xml", "content.xml"}
_PAPERWORK = ("readme", "license", "licence", "citation", "thumbs")
_CHUNK = 2**20


class Member(NamedTuple):
    """An unpacked file, its name for messages, and what is left of the key."""

    stream: io.BytesIO
    source: str
    key: str | None


def is_archive(start: bytes) -> bool:
    """Whether a file that starts so is one."""
    return start.startswith((*_ZIP, _GZIP))


def unpack(file: Path, start: bytes, key: str | None) -> Member:
    """The one file inside; or, of several, the one whose name `key` begins with."""
    with lines.unpacking(str(file), "archive"):
        if start.startswith(_GZIP):
            with gzip.open(file) as packed:
                return Member(_within_limit(packed, str(file)), str(file), key)
        with zipfile.ZipFile(file) as archive:
            entry, key = _choose(archive, str(file), key)
            source = f"{file}[{entry.filename}]"
            _files.check_size(source, entry.file_size, "unzip it, and read that file")
            # Python unpacks the other methods without a bound on the result.
            if entry.flag_bits & 1 or entry.compress_type not in (0, zipfile.ZIP_DEFLATED):
                raise ValueError(
                    f"{source} must be stored or deflated, without a password, but is not; unzip "
                    "it, and read that file"
                )
            with archive.open(entry) as member:
                return Member(_within_limit(member, source), source, key)


def _choose(
    archive: zipfile.ZipFile, source: str, key: str | None
) -> tuple[zipfile.ZipInfo, str | None]:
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
    hidden = any(part.startswith(".") or part == "__MACOSX" for part in path.parts)
    return hidden or path.name.lower().startswith(_PAPERWORK)


def _within_limit(packed: IO[bytes] | gzip.GzipFile, source: str) -> io.BytesIO:
    unpacked = io.BytesIO()
    while chunk := packed.read(_CHUNK):
        _files.check_size(f"{source}, unpacked,", unpacked.tell() + len(chunk))
        unpacked.write(chunk)
    return unpacked
