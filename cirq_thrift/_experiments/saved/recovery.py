"""Keeping finished shots within reach when anything goes wrong after the first job."""

from __future__ import annotations

import contextlib
import functools
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from cirq_thrift import _files
from cirq_thrift._experiments.saved.raw_shots import shots_table
from cirq_thrift._experiments.saved.record import Record


@contextlib.contextmanager
def shots_kept(record: Record) -> Iterator[None]:
    """Let any error or interrupt pass, with what the record has gained attached to it.

    The error gets the attributes `shots` (the table of `read_shots`), `shots_path` (a file that
    `path=` resumes from, or None if no disk took one) and `save_shots(path)`, which writes one.
    """
    finished, awaited = len(record.results), set(record.awaited)
    try:
        yield
    except BaseException as error:
        if len(record.results) > finished or record.awaited.keys() - awaited:
            with contextlib.suppress(Exception):  # The first error is the one to report.
                _attach(error, record)
        raise


def _attach(error: BaseException, record: Record) -> None:
    """Give the error the attributes of `shots_kept`, and a note that says how to resume."""
    assert record.design is not None
    data = record.as_bytes()
    file = record.file if record.is_on_disk else _rescued(data)
    save = functools.partial(_save, data, None if record.is_taken_over else record.file)
    vars(error).update(shots_path=file, save_shots=save)
    finished = f"The shots of {len(record.results)} finished jobs"
    again = "to run the rest, or also with finish=False for the times that are complete"
    if file is None:
        error.add_note(
            f"{finished} could not be written to any disk. They are in this error's .shots. Save "
            f"them with its .save_shots(path), and call again with that path {again}."
        )
    else:
        error.add_note(f"{finished} are in {file}. Call again with that file as path {again}.")
    if record.awaited:
        error.add_note(
            f"The Quantum Engine may still hold shots of the jobs {', '.join(record.awaited)}. "
            "Their names are kept too, and that call fetches them rather than sending them again."
        )
    vars(error).update(shots=shots_table(record.design, record.results))


def _save(data: bytes, record_file: Path | None, path: _files.PathLike) -> None:
    """Write the data to `path`. No existing file is replaced, except the record's.

    Any other file may hold the shots of another run.
    """
    file = _files.as_path(path)
    if file.exists() and (record_file is None or file.resolve() != record_file.resolve()):
        raise FileExistsError(f"shots are saved to a new file, but {file} exists; name another")
    _files.write_atomically(file, data)


def _rescued(data: bytes) -> Path | None:
    """Write the data to a new file in the temporary folder; return it, or None on failure."""
    with contextlib.suppress(OSError):
        handle, name = tempfile.mkstemp(".jsonl", "cirq_thrift_shots_")
        os.close(handle)
        try:
            _files.write_atomically(name, data)
        except OSError:
            Path(name).unlink()
            raise
        return Path(name)
    return None
