import compileall
import gc
import os
import sys
from pathlib import Path
from py_compile import PycInvalidationMode

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.register_profile("fuzz", deadline=None, database=None, max_examples=10_000)
settings.load_profile("seeded")
# As fxhomog does, but the tests import NumPy first. Its threads would spin against the other worker.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

FIRST = ("test_ranks", "test_demos", "test_manual", "test_resume", "test_extensions")


def pytest_sessionstart(session):
    """Where Python writes no bytecode, each command that a test starts would compile the whole package again."""
    if sys.dont_write_bytecode and "PYTEST_XDIST_WORKER" not in os.environ:
        # Python checks such bytecode against the source's hash, so it never stands in for other code.
        package = Path(__file__).parent.parent / "fxhomog"
        compileall.compile_dir(package, quiet=2, invalidation_mode=PycInvalidationMode.CHECKED_HASH)


def pytest_collection_modifyitems(items):
    """An idle worker takes tests from the end of the other's list, so the long ones start first.

    It also keeps the files that start most ranks on one worker, where they do not fight each other for the cores.
    """
    items.sort(key=lambda item: FIRST.index(item.path.stem) if item.path.stem in FIRST else len(FIRST))


def pytest_collection_finish():
    """As in the command: the imports' many objects are no garbage, and searching them again and again is slow."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(scope="session", autouse=True)
def empty_cache(tmp_path_factory):
    """Results cached by another version of the code must not stand in for this one's."""
    own = tmp_path_factory.getbasetemp()
    of_all_workers = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    os.environ["FXHOMOG_CACHE"] = str(of_all_workers / "cache")
    # MPICH's ranks spin while they wait, which starves the other worker and each other on few cores.
    os.environ["MPIR_CVAR_ENABLE_HEAVY_YIELD"] = "1"
    os.environ.pop("DISPLAY", None)
