"""The file that a sweep saves to: JSON Lines, a header and then one line for each point."""

from __future__ import annotations

import contextlib
import json
import math
import os
from collections.abc import Callable
from typing import Any, BinaryIO

from cirq_thrift import _checks, _files

FORMAT, VERSION = "cirq_thrift.sweep", 2


class Journal:
    """Finished points, in memory and, given a path, on disk.

    The header is written atomically and each point is synced. A line that a kill cut short is
    the only thing ever dropped, and its point simply runs again.

    Args:
        path: The file, or None.
        settings: The fingerprint of the sweep, for a version of the format.
        points: How many points the sweep has.

    Attributes:
        version: That of the file, which keeps the one that it was begun in.
    """

    def __init__(
        self, path: _files.PathLike | None, settings: Callable[[int], str], points: int
    ) -> None:
        self.rows: dict[int, dict[str, Any]] = {}
        self.version = VERSION
        self._stream: BinaryIO | None = None
        self._held = contextlib.ExitStack()
        if path is None:
            return
        self._file, self._points = _files.writable(path), points
        with contextlib.ExitStack() as held:
            held.enter_context(_files.locked(self._file))
            if self._file.exists() and self._file.stat().st_size:
                entries = self._load(settings)
            else:
                entries = [{"format": FORMAT, "version": VERSION, "settings": settings(VERSION)}]
            clean = b"".join(map(_line, entries))
            # A new file, a torn last line, or an editor's encoding.
            if not self._file.exists() or self._file.read_bytes() != clean:
                _files.write_atomically(self._file, clean)
            self._stream = held.enter_context(self._file.open("ab"))
            self._held = held.pop_all()

    def add(self, point: int, row: dict[str, Any]) -> None:
        """Record a finished point."""
        self.rows[point] = row
        if self._stream is not None:
            self._stream.write(_line({"point": point, **row}))
            self._stream.flush()
            os.fsync(self._stream.fileno())

    def close(self) -> None:
        """Release the file."""
        self._held.close()

    def _load(self, settings: Callable[[int], str]) -> list[dict[str, Any]]:
        """The header and the finished points."""
        lines = list(enumerate(_files.read_text(self._file).split("\n"), start=1))
        entries = [(number, _parsed(text)) for number, text in lines if text.strip()]
        header = entries[0][1] if entries else {}
        if header.get("format") != FORMAT:
            raise ValueError(
                f"path must be a sweep file, but {self._file} is not; use another path"
            )
        if header.get("version") not in range(1, VERSION + 1):
            raise ValueError(
                f"this release reads sweep files up to version {VERSION}, got "
                f"{_checks.show(header.get('version'))} in {self._file}; upgrade cirq_thrift"
            )
        self.version = int(header["version"])
        if header.get("settings") != settings(self.version):
            raise ValueError(
                f"a sweep resumes only with the same problems, methods and options, but "
                f"{self._file} is from different settings; restore them or use another path"
            )
        kept = [header]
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
