import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The tests run one process to a core.
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import settings

import cirq_thrift as ct

settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Reads text or bytes as a file."""
    path = tmp_path_factory.mktemp("files") / "operator"

    def read(data, *key, **options):
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return ct.read_hamiltonian(path, *key, **options)

    return read
