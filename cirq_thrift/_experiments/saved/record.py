"""What an experiment has planned and measured so far, in memory and in its file."""

from __future__ import annotations

import collections
import contextlib
import functools
import itertools
import json
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cirq_thrift import _checks, _files
from cirq_thrift._experiments import bases
from cirq_thrift._experiments.design import Design, Job, Result, Sent
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.saved import identity, shots_file
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._saving import journal
from cirq_thrift._saving.journal import Contents, Journal

_COPIES = 5
"""The bytes of memory for each byte of packed shots, which are held as bytes and as text."""
_BYTES_PER_ANALYSED_BIT = 12
"""The further memory for each bit of the shots that are being analysed."""
_BYTES_PER_JOB = 800
"""The size of a job's two lines in the file, apart from its shots and what they say of qubits."""
_BYTES_PER_JOB_QUBIT = 400
"""What each qubit adds to those lines, apart from its shots."""
_HEX_DIGITS_PER_BYTE = 2
_SPLIT = "split the times between several files"


class Record:
    """The design and the results of its jobs.

    Args:
        path: The file, which need not exist yet; or None.
        experiment: The experiment, whose settings an existing file must have.
        upgrade: Turns what a file of an older version holds into the newest version.
        writing: Whether jobs may be added. If not, the file is not locked.

    Attributes:
        design: The design, or None until the experiment is planned.
        results: All results, in the order of arrival. The opening readout jobs recur in each visit.
        awaited: The jobs that the Quantum Engine may hold shots of, by their IDs.
    """

    def __init__(
        self,
        path: _files.PathLike | None,
        experiment: Experiment,
        upgrade: Callable[[Path, Contents], Contents],
        *,
        writing: bool,
    ) -> None:
        self.design: Design | None = None
        self.results: list[Result] = []
        self.awaited: dict[str, Sent] = {}
        self._of_run: dict[int, list[Result]] = collections.defaultdict(list)
        self._has_written = False
        self._settings = functools.cache(lambda: identity.settings(experiment))
        self._journal = Journal(
            path, shots_file.FORMAT, self._settings, shots_file.is_whole, upgrade, locking=writing
        )
        self.file = self._journal.file
        try:
            if self._journal.entries:
                self._load(experiment)
        except BaseException:
            self.close()
            raise

    @property
    def is_on_disk(self) -> bool:
        """Whether the file has every result."""
        return self.file is not None and not self._journal.behind

    @property
    def is_taken_over(self) -> bool:
        """Whether another run has written to the file."""
        return self._journal.is_taken_over

    def close(self) -> None:
        """Drop the names of jobs that are no longer awaited from the file, and release it."""
        with contextlib.closing(self._journal), contextlib.suppress(OSError, journal.TakenOver):
            if not self._has_written:
                return
            if not self.results and not self.awaited:
                self._journal.remove()  # Every job failed, so the path is free again.
            elif len(self._journal.entries) > 1 + len(self.results) + len(self.awaited):
                self._write_anew()

    def check_before_planning(self, experiment: Experiment) -> None:
        """Refuse shots that memory or the file could not take."""
        per_time = experiment.repetitions * math.ceil(len(experiment.qubits) / 8)
        packed = per_time * len(experiment.times)
        if self.design is None:
            bits_at_once = 8 * per_time / len(experiment.needed_bases())
            needed = _COPIES * packed + _BYTES_PER_ANALYSED_BIT * bits_at_once
            _checks.fits_in_memory("the shots", needed, "use fewer repetitions or times")
        if self.file is not None:
            if self.design is None:
                _files.check_size(
                    "the file of this experiment", _HEX_DIGITS_PER_BYTE * packed, _SPLIT
                )
            _files.writable_path(self.file)

    def check_before_sending(self) -> None:
        """Refuse a file that would not fit on its disk or be read back, or that is in use."""
        if self.file is None:
            return
        assert self.design is not None
        design = self.design
        size = len(json.dumps(shots_file.design_entry(design)))
        packed = sum(run.shots * run.bytes_per_shot for run in design.runs)
        size += _HEX_DIGITS_PER_BYTE * packed
        if not self.results:
            _files.check_size("the file of this experiment", size, _SPLIT)
        size += len(design.jobs) * (_BYTES_PER_JOB + _BYTES_PER_JOB_QUBIT * len(design.qubits))
        self._journal.check_is_unchanged()
        _files.writable_path(self.file, size)

    def add(self, result: Result) -> None:
        """Keep a result, even if writing it fails."""
        self._keep(result)
        self.awaited.pop(result.job_id or "", None)
        if self.file is not None:
            self._write(shots_file.result_entry(result))

    def add_awaited(self, sent: Sent) -> None:
        """Keep the name of a job that is under way, even if writing it fails."""
        self.awaited[sent.name[-1]] = sent
        if self.file is not None:
            self._write(shots_file.sent_entry(sent))

    def as_bytes(self) -> bytes:
        """Return a whole file of what has been measured."""
        return journal.as_bytes(shots_file.FORMAT, self._settings(), self._entries())

    def pending(self) -> list[Job]:
        """Return jobs for the shots that are missing, apart from those that open each visit."""
        assert self.design is not None
        runs, jobs = self.design.runs, []
        by_twirl = functools.cache(self.by_twirl)
        for whole in (job for job in self.design.jobs if runs[job.run].point is not None):
            twirls, first = by_twirl(whole.run)[whole.first :][: whole.twirls], whole.first
            taken = (sum(result.job.repetitions for result in results) for results in twirls)
            for shots, alike in itertools.groupby(taken):
                count = len(list(alike))
                if shots < whole.repetitions:
                    jobs.append(Job(whole.run, first, count, whole.repetitions - shots))
                first += count
        return jobs

    def complete_times(self) -> list[int]:
        """Return the numbers of the times whose jobs have all run."""
        assert self.design is not None
        design = self.design
        waiting = {(design.runs[job.run].point or 0) // design.members for job in self.pending()}
        return [k for k in range(len(design.points) // design.members) if k not in waiting]

    def of_run(self, number: int) -> list[Result]:
        """Return the results of a run, in the order of its twirls."""
        return sorted(self._of_run[number], key=lambda result: result.job.first)

    def by_twirl(self, number: int) -> list[list[Result]]:
        """Return, for each twirl of a run, the results that hold shots of it."""
        assert self.design is not None
        twirls: list[list[Result]] = [[] for _ in range(self.design.runs[number].twirls)]
        for result in self._of_run[number]:
            for results in twirls[result.job.first :][: result.job.twirls]:
                results.append(result)
        return twirls

    def shots(self, number: int) -> np.ndarray:
        """Return the bits of a complete run, of shape (twirls, repetitions, qubits)."""
        assert self.design is not None
        run = self.design.runs[number]
        packed = [
            np.concatenate([r.packed[twirl - r.job.first] for r in results])[: run.repetitions]
            for twirl, results in enumerate(self.by_twirl(number))
        ]
        return np.unpackbits(np.array(packed), axis=-1, count=len(run.read))

    def _keep(self, result: Result) -> None:
        self.results.append(result)
        self._of_run[result.job.run].append(result)

    def _write(self, entry: journal.Entry) -> None:
        """Add an entry. The file is begun with the first, so a run that is refused leaves none."""
        self._has_written = True
        if self._journal.entries:
            self._journal.add(entry)
        else:
            self._write_anew()

    def _write_anew(self) -> None:
        self._journal.replace(self._entries())

    def _entries(self) -> list[journal.Entry]:
        assert self.design is not None
        return [
            shots_file.design_entry(self.design),
            *map(shots_file.result_entry, self.results),
            *map(shots_file.sent_entry, self.awaited.values()),
        ]

    def _load(self, experiment: Experiment) -> None:
        """Take the design and results from the file, if its metric and bases suit the call."""
        entries = self._journal.entries
        design, results, awaited = shots_file.decoded(self.file, entries, experiment.qubits)
        if design.metric not in experiment.acceptable_metrics:
            raise ValueError(
                f"an experiment resumes only with the same arguments, but {self.file} is from "
                f"different settings (metric was {design.metric!r}); restore them or use another "
                "path"
            )
        if (string := bases.unmeasured(experiment.wanted, design.bases)) is not None:
            raise ValueError(
                f"every observable must be made of what the saved bases measure, but {self.file} "
                f"is from different settings, with the bases {_checks.show(design.bases)}, which "
                f"lack {pauli.label(string)}; leave that observable out, or use another path"
            )
        self.design, self.awaited = design, {sent.name[-1]: sent for sent in awaited}
        for result in results:
            self._keep(result)
