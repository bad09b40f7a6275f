"""The file that a sweep saves to: JSON Lines, a header and then one line for each point."""

from __future__ import annotations

import json
import math
import os
import sys
from typing import Any, BinaryIO

from cirq_thrift import _checks, _files

FORMAT, VERSION = "cirq_thrift.sweep", 1


class Journal:
    """Finished points, in memory and, given a path, on disk.

    The header is written atomically and each point is synced. A line that a kill cut short is
    the only thing ever dropped, and its point simply runs again.
    """

    def __init__(self, path: _files.PathLike | None, settings: str, points: int) -> None:
        self.rows: dict[int, dict[str, Any]] = {}
        self._stream: BinaryIO | None = None
        if path is None:
            return
        self._file, self._points = _files.writable(path), points
        header = {"format": FORMAT, "version": VERSION, "settings": settings}
        if not self._file.exists() or not self._file.stat().st_size:
            _files.write_atomically(self._file, _line(header))
        self._stream = self._file.open("ab")
        try:
            self._lock(self._stream)
            lines = self._load(settings)
            clean = b"".join(map(_line, [header, *lines]))
            if self._file.read_bytes() != clean:  # A torn last line, or an editor's encoding.
                _files.write_atomically(self._file, clean)
                self._stream.close()
                self._stream = self._file.open("ab")
                self._lock(self._stream)
        except BaseException:
            self.close()
            raise

    def add(self, point: int, row: dict[str, Any]) -> None:
        """Record a finished point."""
        self.rows[point] = row
        if self._stream is not None:
            self._stream.write(_line({"point": point, **row}))
            self._stream.flush()
            os.fsync(self._stream.fileno())

    def close(self) -> None:
        """Release the file."""
        if self._stream is not None:
            self._stream.close()

    def _lock(self, stream: BinaryIO) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise ValueError(
                    f"one sweep at a time may write a file, but {self._file} is in use; "
                    "wait for the other sweep or use another path"
                ) from None
            except OSError:
                pass  # Some network file systems have no locks.

    def _load(self, settings: str) -> list[dict[str, Any]]:
        lines = list(enumerate(_files.read_text(self._file).split("\n"), start=1))
        entries = [(number, _parsed(text)) for number, text in lines if text.strip()]
        header = entries[0][1] if entries else {}
        if header.get("format") != FORMAT:
            raise ValueError(
                f"path must be a sweep file, but {self._file} is not; use another path"
            )
        if header.get("version") != VERSION:
            raise ValueError(
                f"this release reads sweep files of version {VERSION}, got "
                f"{_checks.show(header.get('version'))} in {self._file}; upgrade cirq_thrift"
            )
        if header.get("settings") != settings:
            raise ValueError(
                f"a sweep resumes only with the same problems, methods and options, but "
                f"{self._file} is from different settings; restore them or use another path"
            )
        kept = []
        for number, entry in entries[1:]:
            if entry.get("point") in range(self._points) and _is_finished(entry):
                self.rows[entry["point"]] = {k: v for k, v in entry.items() if k != "point"}
                kept.append(entry)
            elif number < len(lines):
                raise ValueError(
                    f"{self._file}, line {number}: each line must be a finished point, got "
                    f"{_checks.show(lines[number - 1][1])}; delete that line to run its point again"
                )
        return kept


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def _is_finished(entry: dict[str, Any]) -> bool:
    figures = [entry.get(name) for name in ("steps", "depth", "error")]
    whole = all(isinstance(figure, int | float) and math.isfinite(figure) for figure in figures)
    return whole or isinstance(entry.get("failure"), str)


def _parsed(text: str) -> dict[str, Any]:
    try:
        entry = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}
