"""The file that a long run saves to: JSON Lines, a header and then each piece of work."""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple

from cirq_thrift import _checks, _files

Entry = dict[str, Any]


class Format(NamedTuple):
    """A kind of journal.

    Attributes:
        name: Of the run, as in "a sweep file".
        version: The newest.
        settings: What must be the same for a run to resume.
        piece: What a line holds.
    """

    name: str
    version: int
    settings: str
    piece: str


class Journal:
    """Finished work, in memory and, given a path, on disk.

    The file is begun atomically, with its first entry, and each later one is synced. A line that a
    kill cut short is the only thing ever dropped, and its work simply runs again.

    Args:
        path: The file, or None.
        kind: Its format.
        settings: The fingerprint of the run, for a version of the format.
        is_whole: Whether an entry that was read is a finished piece.

    Attributes:
        version: That of the file, which keeps the one that it was begun in.
    """

    def __init__(
        self,
        path: _files.PathLike | None,
        kind: Format,
        settings: Callable[[int], str],
        is_whole: Callable[[Entry], bool],
    ) -> None:
        self.entries: list[Entry] = []
        self.version, self._kind = kind.version, kind
        self._stream: BinaryIO | None = None
        self._held = contextlib.ExitStack()
        self.file = None if path is None else _files.writable(path)
        if self.file is None:
            return
        with contextlib.ExitStack() as held:
            held.enter_context(_files.locked(self.file))
            if self.file.exists() and self.file.stat().st_size:
                self._load(_files.read_text(self.file).split("\n"), settings, is_whole)
            else:
                self._header: Entry = {
                    "format": f"cirq_thrift.{kind.name}",
                    "version": kind.version,
                }
                self._header["settings"] = settings(kind.version)
            self._held = held.pop_all()

    def add(self, entry: Entry) -> None:
        """Record a finished piece."""
        self.entries.append(entry)
        if self._stream is not None:
            self._stream.write(_line(entry))
            self._stream.flush()
            os.fsync(self._stream.fileno())
        elif self.file is not None:  # This also mends a torn last line, or an editor's encoding.
            _files.write_atomically(self.file, b"".join(map(_line, [self._header, *self.entries])))
            self._stream = self._held.enter_context(self.file.open("ab"))

    def close(self) -> None:
        """Release the file."""
        self._held.close()

    def _load(
        self, lines: list[str], settings: Callable[[int], str], is_whole: Callable[[Entry], bool]
    ) -> None:
        name, newest, same, piece = self._kind
        entries = [(number, _parsed(text)) for number, text in enumerate(lines, 1) if text.strip()]
        header = self._header = entries[0][1] if entries else {}
        run = f"{'an' if name[0] in 'aeiou' else 'a'} {name}"
        if header.get("format") != f"cirq_thrift.{name}":
            raise ValueError(f"path must be {run} file, but {self.file} is not; use another path")
        if header.get("version") not in range(1, newest + 1):
            raise ValueError(
                f"this release reads {name} files up to version {newest}, got "
                f"{_checks.show(header.get('version'))} in {self.file}; upgrade cirq_thrift"
            )
        self.version = int(header["version"])
        if header.get("settings") != settings(self.version):
            raise ValueError(
                f"{run} resumes only with the same {same}, but {self.file} is from different "
                "settings; restore them or use another path"
            )
        for number, entry in entries[1:]:
            if is_whole(entry):
                self.entries.append(entry)
            elif number < len(lines):
                raise ValueError(
                    f"{self.file}, line {number}: each line must be a finished {piece}, got "
                    f"{_checks.show(lines[number - 1])}; restore it, or delete that line to run "
                    f"its {piece} again"
                )


def _line(entry: Entry) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def _parsed(text: str) -> Entry:
    try:
        entry = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}
