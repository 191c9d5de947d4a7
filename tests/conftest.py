import logging
import os

import pytest
from hypothesis import settings

os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def quiet_log():
    """A step that runs in the tests' process would leave its level to the next test."""
    logging.getLogger("karyotree").setLevel(logging.NOTSET)


def pytest_collection_modifyitems(items):
    """Files with whole runs go first, or one worker would end on them alone."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: (item.path.name != "test_example.py", item.path not in slow))
