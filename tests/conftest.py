import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The tests run one process to a core.
os.environ.setdefault("MPLBACKEND", "Agg")

from hypothesis import settings

settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
