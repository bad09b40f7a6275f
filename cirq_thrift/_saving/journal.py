"""The file that a long run saves its work to, and resumes from.

It is in JSON Lines, with a header and then one *entry* for each finished piece of work:

    {"format": "cirq_thrift.sweep", "version": 2, "settings": ...}
    {"point": 0, ...}
    {"point": 1, ...}

A run resumes only from a file whose header has the same settings.
"""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from cirq_thrift import _checks, _files

Entry = dict[str, Any]
Settings = str | dict[str, Any]
"""What identifies a run: one hash of all its arguments, or the arguments by name."""


class Format(NamedTuple):
    """A type of journal, and the words by which error messages describe it.

    Attributes:
        name: What the run is called, such as "sweep".
        version: The newest version of the format.
        settings: What must be the same for a run to resume.
        piece: What one line holds, such as "job".
        older: A clause that says what else must be the same in older versions.
        opening: What the first entry holds, if that is not a piece of work.
    """

    name: str
    version: int
    settings: str
    piece: str
    older: str = ""
    opening: str | None = None

    @property
    def a_run(self) -> str:
        """The name with its article, for messages."""
        return f"{'an' if self.name[0] in 'aeiou' else 'a'} {self.name}"


class Contents(NamedTuple):
    """What a journal holds: the version of its format, its run's settings, and its pieces."""

    version: int
    settings: Settings
    entries: list[Entry]


class Journal:
    """Finished work, in memory and, given a path, on disk.

    The file is begun atomically, with its first entry, and each later one is synced. A line that a
    kill cut short is the only thing ever dropped, and its work simply runs again.

    Args:
        path: The file, or None.
        kind: The format of the file.
        settings: Returns the run's settings, as a given version of the format records them.
        is_whole: Tells whether an entry that was read is a finished piece.
        locking: Whether to keep other writers away. A reader passes False.

    Attributes:
        entries: The finished pieces, those read from the file first.
        version: The file's version. It stays the one that the file was begun in until `upgrade`.
        behind: Whether the file lacks an entry, because writing failed.
    """

    def __init__(
        self,
        path: _files.PathLike | None,
        kind: Format,
        settings: Callable[[int], Settings],
        is_whole: Callable[[Entry], bool],
        *,
        locking: bool = True,
    ) -> None:
        self.entries: list[Entry] = []
        self.version, self.behind = kind.version, False
        self._kind, self._settings_for = kind, settings
        self._stream: BinaryIO | None = None
        self._lock = contextlib.ExitStack()
        self.file = None if path is None else _files.output_path(path)
        if self.file is None:
            return
        with contextlib.ExitStack() as lock:
            if locking:
                lock.enter_context(_files.locked(self.file))
            if self.file.exists() and self.file.stat().st_size:
                self.version, self._settings, self.entries = read(
                    self.file, kind, is_whole, settings
                )
            else:
                self._settings = settings(kind.version)
            self._lock = lock.pop_all()

    def upgrade(self, entries: Sequence[Entry]) -> None:
        """Replace the entries by their form in the newest version. The next `add` writes them."""
        self._close_stream()
        self.version, self.entries = self._kind.version, list(entries)
        self._settings = self._settings_for(self.version)

    def add(self, *entries: Entry) -> None:
        """Record finished pieces. A failed write is tried once more, as a whole new file.

        If that fails too, the error is raised. The entries are then still kept, and the next call
        writes them.
        """
        self.entries += entries
        if self.file is None:
            return
        appending = self._stream is not None and not self.behind
        self.behind = True
        try:
            if appending:
                self._append(entries)
            else:
                self._rewrite(self.file)
        except OSError:
            self._rewrite(self.file)
        self.behind = False

    def close(self) -> None:
        """Try once more to write what the file lacks, and release it."""
        with self._lock:
            if self.behind:
                with contextlib.suppress(OSError):
                    self.add()
            self._close_stream()

    def _append(self, entries: Sequence[Entry]) -> None:
        assert self._stream is not None
        self._stream.write(b"".join(map(_line, entries)))
        self._stream.flush()
        os.fsync(self._stream.fileno())

    def _rewrite(self, file: Path) -> None:
        """Write every entry atomically, which also mends a torn line or an editor's encoding."""
        self._close_stream()
        contents = Contents(self.version, self._settings, self.entries)
        _files.write_atomically(file, as_bytes(self._kind, contents))
        self._stream = file.open("ab")

    def _close_stream(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            with contextlib.suppress(OSError):  # Whatever it still holds is among the entries.
                stream.close()


def as_bytes(kind: Format, contents: Contents) -> bytes:
    """Return the bytes of a whole journal: its header and every entry."""
    header = {
        "format": f"cirq_thrift.{kind.name}",
        "version": contents.version,
        "settings": contents.settings,
    }
    return b"".join(map(_line, [header, *contents.entries]))


def read(
    file: Path,
    kind: Format,
    is_whole: Callable[[Entry], bool],
    settings: Callable[[int], Settings] | None = None,
) -> Contents:
    """Read a journal, which a run may still be writing to.

    If `settings` are given, a file from other settings is refused. A damaged line is an error,
    unless it is the last and lacks its newline: that write was cut short, and is dropped.
    """
    lines = _files.read_text(file).split("\n")
    parsed = [(number, _parsed(text)) for number, text in enumerate(lines, 1) if text.strip()]
    header = parsed[0][1] if parsed else {}
    if header.get("format") != f"cirq_thrift.{kind.name}":
        raise ValueError(f"path must be {kind.a_run} file, but {file} is not; use another path")
    if header.get("version") not in range(1, kind.version + 1):
        raise ValueError(
            f"this release reads {kind.name} files up to version {kind.version}, got "
            f"{_checks.show(header.get('version'))} in {file}; upgrade cirq_thrift"
        )
    contents = Contents(int(header["version"]), header.get("settings", ""), [])
    if settings is not None and (wanted := settings(contents.version)) != contents.settings:
        older = kind.older if contents.version < kind.version else ""
        raise ValueError(
            f"{kind.a_run} resumes only with the same {kind.settings}, but {file} is from "
            f"different settings{_differences(contents.settings, wanted)}{older}; restore them or "
            "use another path"
        )
    for number, entry in parsed[1:]:
        if is_whole(entry):
            contents.entries.append(entry)
        elif number < len(lines):
            fix = f"restore it, or delete that line to run its {kind.piece} again"
            if kind.opening and not contents.entries:
                fix = f"it should hold the {kind.opening}, so restore it or use another path"
            raise ValueError(
                f"{file}, line {number}: each line must be whole and as it was written, got "
                f"{_checks.show(lines[number - 1])}; {fix}"
            )
    return contents


def _differences(saved: Settings, wanted: Settings) -> str:
    """Return the arguments that differ, in brackets; "" if the settings are only a hash."""
    if not (isinstance(saved, dict) and isinstance(wanted, dict)):
        return ""

    def shown(settings: dict[str, Any], name: str) -> str:
        return _checks.show(settings[name]) if name in settings else "left out"

    names = [name for name in saved | wanted if saved.get(name) != wanted.get(name)]
    changes = (f"{name} was {shown(saved, name)} and is {shown(wanted, name)}" for name in names)
    return f" ({', '.join(changes)})"


def _line(entry: Entry) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def _parsed(text: str) -> Entry:
    """Return the JSON object on a line, or an empty one if the line holds anything else."""
    try:
        entry = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}
