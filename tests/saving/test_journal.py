import pytest
from hypothesis import given
from hypothesis import strategies as st

from cirq_thrift._saving.journal import Format, Journal

KIND = Format("test", 1, "arguments", "piece")


def opened(path, settings="same"):
    return Journal(path, KIND, lambda _: settings, lambda entry: "n" in entry)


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
