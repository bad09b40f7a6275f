"""Memory limits in containers, and sweep files under Windows's rules."""

import multiprocessing
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import cirq_thrift as ct
from cirq_thrift import _files, _memory

GIB = 2**30


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": GIB}),
        (
            "5:cpu,memory:/slurm/job/step\n0::/",
            {"memory/slurm/job/memory.limit_in_bytes": GIB, "memory/memory.limit_in_bytes": 2**63},
        ),
        ("0::/", {"memory.max": GIB}),
        ("0::/user/job", {"user/job/memory.max": "max", "user/memory.max": GIB}),
    ],
)
def test_a_containers_limit_is_the_limit(tmp_path, monkeypatch, membership, files):
    for name, content in {"cgroup": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(_memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(_memory, "_MEMBERSHIP", tmp_path / "cgroup")
    h = ct.heisenberg(24, 1, 1)
    with pytest.raises(ValueError, match=r"must fit in memory \(0.7 GiB here\)"):
        ct.verify(ct.build_circuit(h, 1, steps=1), h, 1)


def test_without_control_groups_or_sysconf_the_machine_is_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "_GROUPS", tmp_path / "none")
    monkeypatch.setattr(_memory, "_MEMBERSHIP", tmp_path / "none")
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.delattr(psutil, "RLIMIT_AS", raising=False)
    assert _memory.limit_bytes() == psutil.virtual_memory().total


def sweep(path):
    problems = {j: (ct.ising(3, j), 1.0) for j in (0.1, 0.2)}
    return ct.sweep(problems, path=path, executor=ThreadPoolExecutor(1), steps=1)


def test_an_open_file_is_never_replaced(tmp_path, monkeypatch):
    replace, replaced = Path.replace, []

    def as_on_windows(self, target):
        if any(Path(file.path) in (self, target) for file in psutil.Process().open_files()):
            raise PermissionError("the file is being used by another process")
        replaced.append(target)
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    path = tmp_path.resolve() / "sweep.jsonl"
    whole = sweep(path)
    path.write_bytes(path.read_bytes()[:-20])
    assert sweep(path).error.equals(whole.error)
    assert replaced == [path, path]


def hold(path, held):
    with _files.locked(path):
        held.set()
        multiprocessing.Event().wait(60)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_file_is_locked_until_its_writer_dies(tmp_path):
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    path, held = tmp_path / "sweep.jsonl", context.Event()
    writer = context.Process(target=hold, args=(path, held), daemon=True)
    writer.start()
    assert held.wait(60)
    with pytest.raises(ValueError, match="in use"):
        sweep(path)
    assert not path.exists()
    writer.kill()
    writer.join()
    assert len(sweep(path)) == 2
