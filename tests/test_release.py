"""Programs written against each release keep working. Things may be added, never changed."""

import collections
import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import release
import released_experiments
import snippets

import cirq_thrift as ct

DATA = Path(__file__).parent / "data"
RECORDS = {
    commit: json.loads((DATA / commit / "release.json").read_text())
    for commit in ("bda781f", "5ad9b6e", "91b50b7")
}
SNIPPETS = DATA / "91b50b7" / "snippets"
CHOSEN_DEFAULTS = {
    ("verify", "time_budget"): "60.0",
    ("exact_values", "time_budget"): "60.0",
    ("run_experiment", "exact_budget"): "60.0",
    ("run_experiment", "repetitions"): "1000",
    ("run_experiment", "times"): None,
    ("run_experiment", "initial_state"): None,
}
"""Released defaults that may be None: a fixed amount of work, shots that suit the sampler, or what
plans bring with them."""


def recorded(topic):
    """What every release has under a topic, as pairs of a name and its record."""
    return [pair for record in RECORDS.values() for pair in record[topic].items()]


def names(topic):
    return list(dict(recorded(topic)))


def with_released_default(function, parameter):
    name, kind, default = parameter
    released = CHOSEN_DEFAULTS.get((function, name), default)
    return [name, kind, released if default == "None" else default]


@pytest.mark.parametrize("name", names("signatures"))
def test_signatures_and_defaults(name):
    new = [with_released_default(name, parameter) for parameter in release.signatures()[name]]
    for old in (old for own, old in recorded("signatures") if own == name):
        positional = [p for p in old if p[1].startswith("POSITIONAL")]
        assert new[: len(positional)] == positional
        assert all(parameter in new for parameter in old)
        assert all(p[2] is not None or p[1].startswith("VAR") for p in new if p not in old)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("topic", ["attributes", "json_keys"])
def test_names_stay(topic):
    today = getattr(release, topic)()
    for kind, old in recorded(topic):
        assert set(old) <= set(today[kind])


def test_command_line_flags():
    today = release.flags()
    for command, old in recorded("flags"):
        for spelling, (*kind, was_required) in old.items():
            assert today[command][spelling][:-1] == kind
            assert was_required or not today[command][spelling][-1]
        assert not any(row[-1] for flag, row in today[command].items() if flag not in old)


def test_tables_keep_their_columns_in_order():
    today = release.tables()
    for name, old in recorded("tables"):
        assert today[name][: len(old)] == old


@pytest.mark.mostly_slow
@pytest.mark.parametrize("model", release.MODELS)
def test_named_methods_get_no_deeper(model):
    today = release.depths(model)
    for method, depth in RECORDS["91b50b7"]["depths"][model].items():
        assert today[method] <= depth, method


@pytest.mark.mostly_slow
@pytest.mark.parametrize("commit", RECORDS)
def test_a_calibrated_sweep_file_resumes_whole(commit, tmp_path):
    original = DATA / commit / "sweep_calibrated.jsonl"
    path = Path(shutil.copy(original, tmp_path))
    header, *stored = map(json.loads, path.read_text().splitlines())
    executor = release.ThreadPoolExecutor(1)
    executor.shutdown()  # Nothing may be run again.
    warns = pytest.warns(UserWarning, match="version 1.*gate times")
    with warns if header["version"] == 1 else warnings.catch_warnings(action="error"):
        table = release.calibrated_sweep(path, executor)
    assert table.failure.isna().all()
    for row in stored:
        for column in ("problem", "chosen", "steps", "depth", "error", "seconds"):
            assert table[column][row["point"]] == row[column]
    assert path.read_bytes() == original.read_bytes()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", released_experiments.CASES)
def test_a_complete_experiment_file_opens_whole(name, tmp_path):
    original = DATA / "5ad9b6e" / f"{name}.jsonl"
    table = released_experiments.run(name, path := Path(shutil.copy(original, tmp_path)))
    released_experiments.assert_is_the_stored_table(
        table, pd.read_csv(original.with_suffix(".csv"))
    )
    assert_has_the_shots(path, jobs_in(original))
    assert table.systematic.notna().all()
    assert path.read_bytes() == original.read_bytes()


@pytest.mark.mostly_slow
@pytest.mark.filterwarnings("ignore:.*does not say which sampler")
@pytest.mark.parametrize("name", released_experiments.UNFINISHED)
def test_an_unfinished_experiment_file_is_finished(name, tmp_path):
    path = Path(shutil.copy(DATA / "5ad9b6e" / f"{name}_unfinished.jsonl", tmp_path))
    before = [json.loads(line)["shots"] for line in path.read_text().splitlines()[2:]]
    table = released_experiments.run(name, path, sampler=released_experiments.Simulated())
    wanted = pd.read_csv(DATA / "5ad9b6e" / f"{name}.csv")
    assert table.exact.tolist() == pytest.approx(wanted.exact.tolist())
    assert (abs(table.value - wanted.value) <= 4 * wanted.stderr + 1e-9).all()
    after = [json.loads(line)["shots"] for line in path.read_text().splitlines()[2:]]
    assert after[: len(before)] == before
    assert released_experiments.run(name, path).equals(table)


def jobs_in(path):
    return [json.loads(line) for line in path.read_text().splitlines()[2:]]


def assert_has_the_shots(path, jobs):
    """`read_shots` gives the bits that the hexadecimal text of these released jobs spells."""

    def stored(job):
        return "".join(job["shots"])

    def packed(row):
        parts = [row.bits] if row.spare_bits is None else [row.bits, row.spare_bits]
        return np.packbits(np.hstack(parts).astype(np.uint8), axis=1).tobytes().hex()

    found = collections.Counter(map(packed, ct.read_shots(path).itertuples()))
    assert collections.Counter(map(stored, jobs)) <= found


def assert_gives_the_table(table, name, bars):
    """The rows are the released ones, with values within so many of their standard errors."""
    wanted = pd.read_csv(DATA / "91b50b7" / f"{name}.csv")
    for column in ("time", "observable", "site", "method", "steps"):
        assert table[column].tolist() == wanted[column].tolist()
    np.testing.assert_allclose(table.exact, wanted.exact.map(complex), atol=1e-6)
    assert (abs(table.value - wanted.value.map(complex)) <= bars * wanted.stderr + 1e-9).all()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", released_experiments.VERSION_3)
def test_a_complete_file_of_version_3_opens_whole(name, tmp_path):
    original = DATA / "91b50b7" / f"{name}.jsonl"
    table = released_experiments.run(name, path := Path(shutil.copy(original, tmp_path)))
    corrections = {"postselect", "correct_readout", "mitigate", "butterfly"}
    is_corrected = corrections & released_experiments.VERSION_3[name].keys()
    assert_gives_the_table(table, name, bars=1 if is_corrected else 0)  # Corrections may improve.
    assert len(ct.read_shots(path)) == len(jobs_in(original))
    assert_has_the_shots(path, jobs_in(original))
    assert path.read_bytes() == original.read_bytes()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", released_experiments.VERSION_3)
def test_an_unfinished_file_of_version_3_is_finished(name, tmp_path):
    original = DATA / "91b50b7" / f"{name}_unfinished.jsonl"
    path = Path(shutil.copy(original, tmp_path))
    table = released_experiments.finish(name, path)
    assert_gives_the_table(table, name, bars=6)
    assert_has_the_shots(path, jobs_in(original))
    whole = ct.read_shots(DATA / "91b50b7" / f"{name}.jsonl")
    assert shots_of_the_circuits(ct.read_shots(path)) == shots_of_the_circuits(whole)
    assert released_experiments.run(name, path).equals(table)


def shots_of_the_circuits(jobs):
    """The number of shots, without those of readouts, which each visit takes anew."""
    return sum(map(len, jobs.bits[jobs.role != "readout"]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page.relative_to(SNIPPETS).as_posix() for page in snippets.pages(SNIPPETS)]
)
def test_released_snippets_run(page, tmp_path, monkeypatch):
    released, today = snippets.blocks(SNIPPETS / page), snippets.blocks(DATA.parent.parent / page)
    if today[: len(released)] == released:
        pytest.skip("today's page begins with the same blocks, and test_project.py runs those")
    monkeypatch.chdir(tmp_path)
    snippets.run(SNIPPETS / page)
