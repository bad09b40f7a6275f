"""The file that a long run saves its work to, and resumes from.

It is in JSON Lines, with a header and then one *entry* for each finished piece of work:

    {"format": "cirq_thrift.sweep", "version": 2, "settings": ...}
    {"point": 0, ...}
    {"point": 1, ...}

A run resumes only from a file whose header has the same settings.

A lock keeps a second run away from the file. Some file systems have no locks, so each write also
checks that the file is as this run left it, and is refused otherwise. No run ever overwrites the
work of another.
"""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from cirq_thrift import _checks, _files

Entry = dict[str, Any]
Settings = str | dict[str, Any]
"""What identifies a run: one hash of all its arguments, or the arguments by name."""
_LONGEST_WRITE = 30
"""The seconds after which the marker of a write is taken to be left by a run that was killed."""
_ENDING_BYTES = 4096
"""A file is recognised by its size and by this many bytes at its end."""


class TakenOver(ValueError):
    """Another run has written to the file since this one last did."""


class Format(NamedTuple):
    """A type of journal, and the words by which error messages describe it.

    Attributes:
        name: What the run is called, such as "sweep".
        version: The newest version of the format.
        settings: What must be the same for a run to resume.
        piece: What one line holds, such as "job".
        opening: What the first entry holds, if that is not a piece of work.
    """

    name: str
    version: int
    settings: str
    piece: str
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
        settings: Returns the run's settings. It is not called if there is no path.
        is_whole: Tells whether an entry that was read is a finished piece.
        upgrade: Turns what a file of an older version holds into the newest version.
        locking: Whether to keep other writers away. A reader passes False.

    Attributes:
        entries: The finished pieces, those read from the file first.
        behind: Whether the file lacks an entry, because writing failed.
        is_taken_over: Whether another run was found to have written to the file.
    """

    def __init__(
        self,
        path: _files.PathLike | None,
        kind: Format,
        settings: Callable[[], Settings],
        is_whole: Callable[[Entry], bool],
        upgrade: Callable[[Path, Contents], Contents],
        *,
        locking: bool = True,
    ) -> None:
        self.entries: list[Entry] = []
        self.behind = self.is_taken_over = False
        self._kind = kind
        self._can_append = False
        self._lock = contextlib.ExitStack()
        self.file = None if path is None else _files.output_path(path)
        if self.file is None:
            return
        with contextlib.ExitStack() as lock:
            if locking:
                lock.enter_context(_files.locked(self.file))
            self._left_as, self._settings = _size_and_ending(self.file), settings()
            if self._left_as is not None:
                saved = read(self.file, kind, is_whole)
                if saved.version < kind.version:
                    saved = upgrade(self.file, saved)
                check_settings(self.file, kind, saved.settings, self._settings)
                self.entries = saved.entries
            self._lock = lock.pop_all()

    def replace(self, entries: Sequence[Entry]) -> None:
        """Write the file anew, with these entries in place of its own."""
        self.entries, self._can_append = [], False
        self.add(*entries)

    def add(self, *entries: Entry) -> None:
        """Record finished pieces. A failed write is tried once more, as a whole new file.

        If that fails too, the error is raised. The entries are then still kept, and the next call
        writes them.
        """
        self.entries += entries
        if self.file is None:
            return
        appending = self._can_append and not self.behind
        self.behind = True
        with self._writing(self.file):
            try:
                if appending and self.file.exists():
                    self._append(self.file, entries)
                else:
                    self._rewrite(self.file)
            except OSError:
                self._rewrite(self.file)
        self.behind, self._can_append = False, True

    def remove(self) -> None:
        """Delete the file and forget its entries."""
        self.entries, self.behind = [], False
        if self.file is not None:
            with self._writing(self.file):
                self.file.unlink(missing_ok=True)

    def check_is_unchanged(self) -> None:
        """Raise `TakenOver` if the file holds anything other than what this run read or wrote."""
        if self.file is not None and _size_and_ending(self.file) not in (None, self._left_as):
            self.is_taken_over = True
            raise TakenOver(
                f"one run at a time may write a file, but {self.file} is in use: it has changed "
                "since this run began; wait for the other run or use another path"
            )

    def close(self) -> None:
        """Try once more to write what the file lacks, and release it."""
        with self._lock, contextlib.suppress(OSError, TakenOver):
            if self.behind:
                self.add()

    @contextlib.contextmanager
    def _writing(self, file: Path) -> Iterator[None]:
        """Check that the file is unchanged, and keep other runs waiting until the write is done.

        They wait for a marker file, which needs no locks: only one run can create it.
        """
        target = _files.output_path(file).resolve()
        marker = filelock.SoftFileLock(target.with_name(f".{target.name}.writing"))
        try:
            marker.acquire(_LONGEST_WRITE)
        except filelock.Timeout:
            Path(marker.lock_file).unlink(missing_ok=True)
            marker.acquire(_LONGEST_WRITE)
        with contextlib.ExitStack() as after:
            after.callback(marker.release)
            self.check_is_unchanged()
            try:
                yield
            finally:  # A write that failed may have changed the file too.
                self._left_as = _size_and_ending(file)

    def _append(self, file: Path, entries: Sequence[Entry]) -> None:
        with file.open("ab") as stream:
            stream.write(b"".join(map(_line, entries)))
            stream.flush()
            os.fsync(stream.fileno())

    def _rewrite(self, file: Path) -> None:
        """Write every entry atomically, which also mends a torn line or an older version."""
        _files.write_atomically(file, as_bytes(self._kind, self._settings, self.entries))


def _size_and_ending(file: Path) -> tuple[int, bytes] | None:
    """Return the size and the last bytes of a file; None if it is missing or empty.

    Network file systems keep neither the time stamps nor the inodes of a file steady.
    """
    if not file.exists():
        return None
    with file.open("rb") as stream:
        size = stream.seek(0, os.SEEK_END)
        stream.seek(max(0, size - _ENDING_BYTES))
        return (size, stream.read(_ENDING_BYTES)) if size else None


def as_bytes(kind: Format, settings: Settings, entries: Sequence[Entry]) -> bytes:
    """Return the bytes of a whole journal: its header and every entry."""
    header = {"format": f"cirq_thrift.{kind.name}", "version": kind.version, "settings": settings}
    return b"".join(map(_line, [header, *entries]))


def read(file: Path, kind: Format, is_whole: Callable[[Entry], bool]) -> Contents:
    """Read a journal, which a run may still be writing to.

    A damaged line is an error, unless it is the last and lacks its newline: that write was cut
    short, and is dropped.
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


def check_settings(file: Path, kind: Format, saved: Settings, wanted: Settings) -> None:
    """Refuse a file from other settings."""
    if saved != wanted:
        raise other_settings(file, kind, _differences(saved, wanted))


def other_settings(file: Path, kind: Format, remark: str) -> ValueError:
    """Return the error for a file from other settings, with a remark on how they differ."""
    return ValueError(
        f"{kind.a_run} resumes only with the same {kind.settings}, but {file} is from different "
        f"settings{remark}; restore them or use another path"
    )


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
