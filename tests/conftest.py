import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The tests run one process to a core.
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import settings

import cirq_thrift as ct
from cirq_thrift._simulation import simulators

settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)  # Before -m selects.
def pytest_collection_modifyitems(items):
    """Mark all cases of a `mostly_slow` test as slow, except the first."""
    seen = set()
    for item in items:
        if item.get_closest_marker("mostly_slow") and not item.get_closest_marker("slow"):
            if item.function in seen:
                item.add_marker("slow")
            seen.add(item.function)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Reads text or bytes as a file."""
    path = tmp_path_factory.mktemp("files") / "operator"

    def read(data, *key, **options):
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return ct.read_hamiltonian(path, *key, **options)

    return read


@pytest.fixture
def only(monkeypatch):
    """Leaves just the named simulators in the table."""
    table = list(simulators.SIMULATORS)

    def only(*names):
        monkeypatch.setattr(simulators, "SIMULATORS", [s for s in table if s.name in names])

    return only
