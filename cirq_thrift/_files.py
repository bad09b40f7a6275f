"""Reading text as people save it, and writing files atomically."""

from __future__ import annotations

import codecs
import os
import uuid
from pathlib import Path

from cirq_thrift._checks import MAX_FILE_BYTES, show

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_path(path: PathLike) -> Path:
    """`path` as a Path, with `~` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a Path, got {show(path)}; pass a file name")
    return Path(path).expanduser()


def existing_file(path: PathLike) -> Path:
    """`path`, checked to name a regular file."""
    file = as_path(path)
    if not file.exists():
        raise FileNotFoundError(f"the file must exist, but {file} does not; check the path")
    if not file.is_file():
        raise ValueError(f"the path must name a regular file, but {file} does not; name a file")
    return file


def read_text(file: Path) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with plain newlines."""
    check_size(str(file), file.stat().st_size)
    return decode(file.read_bytes(), str(file))


def check_size(source: str, size: int) -> None:
    """Refuse text beyond the file size limit."""
    if size > MAX_FILE_BYTES:
        raise ValueError(
            f"input is limited to {MAX_FILE_BYTES // 2**20} MiB, but {source} holds "
            f"{size / 2**20:.0f} MiB; check that it is the right file"
        )


def decode(data: bytes, source: str) -> str:
    """Decode by the byte-order mark, or by the zero bytes that betray UTF-16 without one."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None:
        zeros = (data[:1] == b"\0", data[1:2] == b"\0")
        encoding = {(False, True): "utf-16-le", (True, False): "utf-16-be"}.get(zeros, "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{source}, line {line}: the file must be UTF-8 or UTF-16 text, got the byte "
            f"{error.object[error.start]:#04x}; save it as plain UTF-8 text (binary and "
            "compressed files are not read)"
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def writable(path: PathLike) -> Path:
    """`path`, checked to be a place where a file can go."""
    file = as_path(path)
    if file.exists() and not file.is_file():
        raise ValueError(f"the output must be a regular file, but {file} is not; name a file")
    if not file.parent.is_dir():
        raise FileNotFoundError(
            f"the output folder must exist, but {file.parent} does not; create it first"
        )
    return file


def write_atomically(path: PathLike, data: str | bytes) -> None:
    """Write the whole of `data`, or leave what was at `path` untouched."""
    file = writable(path).resolve()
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
