import pytest
from hypothesis import given
from hypothesis import strategies as st

from cirq_thrift._saving.journal import Format, Journal

KIND = Format("test", 1, "arguments", "piece")


def opened(path, settings="same"):
    return Journal(path, KIND, lambda: settings, lambda entry: "n" in entry, None)


def filled(path, numbers):
    journal = opened(path)
    for number in numbers:
        journal.add({"n": number})
    journal.close()
    return [entry["n"] for entry in journal.entries]


@given(st.integers(1, 27))
def test_a_kill_at_any_byte_loses_only_the_torn_piece(tmp_path_factory, cut):
    path = tmp_path_factory.mktemp("journal") / "file"
    filled(path, range(4))
    path.write_bytes(kept := path.read_bytes()[:-cut])
    assert filled(path, [9]) == [*range(kept.count(b"}") - 1), 9] == filled(path, [])


def test_no_file_is_begun_without_a_piece(tmp_path):
    assert filled(tmp_path / "file", []) == []
    assert not (tmp_path / "file").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("same", "other", "different settings"),
        ('"version": 1', '"version": 2', "upgrade"),
        ("cirq_thrift.test", "cirq_thrift.sweep", "must be a test file"),
        ('{"n": 0}', '{"n', "line 2"),
    ],
)
def test_another_file_is_refused_and_left_alone(tmp_path, old, new, message):
    filled(path := tmp_path / "file", range(2))
    path.write_text(text := path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        opened(path)
    assert path.read_text() == text


@pytest.mark.parametrize("begun", [True, False])
def test_without_locks_no_writer_overwrites_another(tmp_path, begun):
    path = tmp_path / "file"
    before = filled(path, range(2 * begun))
    first, second = (
        Journal(path, KIND, lambda: "same", bool, None, locking=False) for _ in range(2)
    )
    first.add({"n": 7})
    with pytest.raises(ValueError, match="one run at a time"):
        second.add({"n": 8})
    first.add({"n": 9})
    second.close()
    assert filled(path, []) == [*before, 7, 9]


def test_the_marker_of_a_killed_write_is_removed(tmp_path, monkeypatch):
    monkeypatch.setattr("cirq_thrift._saving.journal._LONGEST_WRITE", 0)
    (marker := tmp_path / ".file.writing").touch()
    assert filled(tmp_path / "file", [1]) == [1] == filled(tmp_path / "file", [])
    assert not marker.exists()
