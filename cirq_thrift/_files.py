"""Read text, and write files safely.

A file is written under a hidden name and then renamed, so a reader never sees half of it. Output
paths can be checked before long work starts, and locked against a second writer.
"""

from __future__ import annotations

import contextlib
import io
import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path

import filelock

from cirq_thrift._checks import MAX_FILE_BYTES, show

PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    """Return `path` as a Path, with `~` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a Path, got {show(path)}; pass a file name")
    return Path(path).expanduser()


def existing_file(path: PathLike) -> Path:
    """Return `path` as a Path, after checking that it names a regular file."""
    file = as_path(path)
    if not file.exists():
        raise FileNotFoundError(f"the file must exist, but {file} does not; check the path")
    if not file.is_file():
        raise ValueError(f"the path must name a regular file, but {file} does not; name a file")
    return file


def read_text(file: Path) -> str:
    """Return the text of a file within the size limit."""
    check_size(str(file), file.stat().st_size)
    return decode(file.read_bytes(), str(file))


def check_size(source: str, size: int, fix: str = "check that it is the right file") -> None:
    """Refuse content beyond the file size limit."""
    if size > MAX_FILE_BYTES:
        raise ValueError(
            f"input is limited to {MAX_FILE_BYTES // 2**20} MiB, but {source} holds at least "
            f"{size / 2**20:.0f} MiB; {fix}"
        )


def decode(data: bytes, source: str) -> str:
    """Return UTF-8, UTF-16 or UTF-32 bytes as text with plain newlines. Errors name `source`.

    Any other byte b, such as an accent of Windows-1252, becomes the character 0xDC00 + b. Our
    formats are ASCII apart from titles and comments, so elsewhere it is refused with its line.
    """
    stream = io.TextIOWrapper(io.BytesIO(data), json.detect_encoding(data), "surrogateescape")
    try:
        return stream.read()
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{source} must be whole text, got {error.reason} in {error.encoding}; restore it, "
            "or save it as UTF-8"
        ) from None


def output_path(path: PathLike) -> Path:
    """Return `path` as a Path; it must name a regular file, or a new one in an existing folder."""
    file = as_path(path)
    if file.exists() and not file.is_file():
        raise ValueError(f"the output must be a regular file, but {file} is not; name a file")
    if not file.parent.is_dir():
        raise FileNotFoundError(
            f"the output folder must exist, but {file.parent} does not; create it first"
        )
    return file


def writable_path(path: PathLike, size: int = 0) -> Path:
    """Return `path` as a Path, if it can be written and its disk has `size` bytes free."""
    file = output_path(path)
    folder = file.resolve().parent
    try:
        tempfile.TemporaryFile(dir=folder).close()
        if file.is_file():
            file.open("ab").close()
    except OSError as error:
        raise type(error)(
            f"the output must be writable, but {file} is not ({error.strerror}); use another "
            "folder, or change its permissions"
        ) from None
    if size > (free := shutil.disk_usage(folder).free):
        raise OSError(
            f"the output must fit on its disk, but {file} needs {size / 2**20:.3g} MiB and "
            f"{free / 2**20:.3g} are free; make room or use another folder"
        )
    return file


@contextlib.contextmanager
def locked(file: Path) -> Iterator[None]:
    """Keep other writers away from `file`, or refuse if one is at work.

    The lock is on a hidden file beside it, because Windows cannot replace a file that is open.
    The system releases it if the process dies. A file system without locks is left unlocked.
    """
    file = file.resolve()
    lock = filelock.FileLock(file.with_name(f".{file.name}.lock"), timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise ValueError(
            f"one run at a time may write a file, but {file} is in use; wait for the other run or "
            "use another path"
        ) from None
    except (OSError, NotImplementedError):
        pass  # Some network file systems have no locks.
    try:
        yield
    finally:
        lock.release()


def write_atomically(path: PathLike, data: str | bytes) -> None:
    """Write the whole of `data`, or leave what was at `path` untouched."""
    file = output_path(path).resolve()
    draft = file.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(data.encode() if isinstance(data, str) else data)
            stream.flush()
            os.fsync(stream.fileno())
        if file.exists():
            draft.chmod(file.stat().st_mode)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
