"""Read text in the encodings that editors save, and write files safely.

A file is written under a hidden name and then renamed, so a reader never sees half of it. Output
paths can be tried before long work starts, and locked against a second writer.
"""

from __future__ import annotations

import codecs
import contextlib
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

import filelock

from cirq_thrift._checks import MAX_FILE_BYTES, show

PathLike = str | os.PathLike[str]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
"""UTF-32 comes first, since its little-endian mark begins with that of UTF-16."""
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19]")
"""Bytes that mark a file as binary."""
_DOS_END = "\x1a"
"""The character with which DOS programs end a text file."""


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
    """Return the text of a UTF-8, UTF-16 or UTF-32 file, with plain newlines."""
    check_size(str(file), file.stat().st_size)
    return decode(file.read_bytes(), str(file))


def check_size(source: str, size: int, fix: str = "check that it is the right file") -> None:
    """Refuse content beyond the file size limit."""
    if size > MAX_FILE_BYTES:
        raise ValueError(
            f"input is limited to {MAX_FILE_BYTES // 2**20} MiB, but {source} holds at least "
            f"{size / 2**20:.0f} MiB; {fix}"
        )


def decode(data: bytes, source: str, *, legacy: bool = False) -> str:
    """Return the text of these bytes, with plain newlines. `source` names them in errors.

    The encoding follows from a byte-order mark, or from the zero bytes of UTF-16 without one, and
    is otherwise UTF-8. With `legacy`, text that is not valid UTF-8 is taken as Windows-1252. That
    suits formats whose data is ASCII, so that a wrong code page can only garble a title or a
    comment.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if encoding is None:
        zeros = (data[:1] == b"\0", data[1:2] == b"\0")
        encoding = {(False, True): "utf-16-le", (True, False): "utf-16-be"}.get(zeros, "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if not legacy or encoding != "utf-8-sig" or _CONTROL_BYTE.search(data):
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"{source}, line {line}: the file must be UTF-8 or UTF-16 text, got the byte "
                f"{error.object[error.start]:#04x}; save it as plain UTF-8 text"
            ) from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix(_DOS_END)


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
    """Return `path` as a Path, once a trial shows its folder writable, with `size` bytes free."""
    file = output_path(path)
    draft = _draft_path(file.resolve())
    try:
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise _unwritable(file, error) from None
    if size > (free := shutil.disk_usage(draft.parent).free):
        raise OSError(
            f"the output must fit on its disk, but {file} needs {size / 2**20:.3g} MiB and "
            f"{free / 2**20:.3g} are free; make room or use another folder"
        )
    return file


def appendable_path(path: PathLike, size: int = 0) -> Path:
    """Return `path` as a Path, if it can be written and any file already there can be extended."""
    if (file := writable_path(path, size)).exists():
        try:
            file.open("ab").close()
        except OSError as error:
            raise _unwritable(file, error) from None
    return file


def _unwritable(file: Path, error: OSError) -> OSError:
    return type(error)(
        f"the output must be writable, but {file} is not ({error.strerror or error}); use another "
        "folder, or change its permissions"
    )


def _draft_path(file: Path) -> Path:
    """Return a new hidden name in the file's folder."""
    return file.with_name(f".{uuid.uuid4().hex}.tmp")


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
    draft = _draft_path(file)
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
