"""Programs written against release bda781f keep working. Things may be added, never changed."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import release

DATA = Path(__file__).parent / "data" / "bda781f"
RECORD = json.loads((DATA / "release.json").read_text())


@pytest.mark.parametrize("name", RECORD["signatures"])
def test_signatures_and_defaults(name):
    old, new = RECORD["signatures"][name], release.signatures()[name]
    positional = [p for p in old if p[1].startswith("POSITIONAL")]
    assert new[: len(positional)] == positional
    assert all(parameter in new for parameter in old)
    assert all(p[2] is not None or p[1].startswith("VAR") for p in new if p not in old)


@pytest.mark.parametrize("topic", ["attributes", "json_keys"])
def test_names_stay(topic):
    today = getattr(release, topic)()
    for kind, names in RECORD[topic].items():
        assert set(names) <= set(today[kind])


def test_command_line_flags():
    today = release.flags()
    for command, old in RECORD["flags"].items():
        assert {spelling: today[command].get(spelling) for spelling in old} == old
        assert not any(row[-1] for flag, row in today[command].items() if flag not in old)


def test_tables_keep_their_columns_in_order():
    today = release.tables()
    for name, old in RECORD["tables"].items():
        assert today[name][: len(old)] == old


@pytest.mark.parametrize("model", RECORD["unitaries"])
def test_named_methods_keep_their_unitaries_and_get_no_deeper(model):
    today = release.unitaries(model)
    for method, (depth, *overlaps) in RECORD["unitaries"][model].items():
        assert today[method][0] <= depth, method
        np.testing.assert_allclose(today[method][1:], overlaps, rtol=0, atol=1e-10, err_msg=method)


def test_a_calibrated_sweep_file_resumes_whole(tmp_path):
    path = Path(shutil.copy(DATA / "sweep_calibrated.jsonl", tmp_path))
    stored = [json.loads(line) for line in path.read_text().splitlines()[1:]]
    executor = release.ThreadPoolExecutor(1)
    executor.shutdown()  # Nothing may be run again.
    with pytest.warns(UserWarning, match="version 1.*gate times"):
        table = release.calibrated_sweep(path, executor)
    assert table.failure.isna().all()
    for row in stored:
        for column in ("problem", "chosen", "steps", "depth", "error", "seconds"):
            assert table[column][row["point"]] == row[column]
    assert path.read_bytes() == (DATA / path.name).read_bytes()
