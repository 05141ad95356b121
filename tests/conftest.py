import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.register_profile("fuzz", deadline=None, database=None, max_examples=10_000)
settings.load_profile("seeded")
os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"


@pytest.fixture(scope="session", autouse=True)
def empty_cache(tmp_path_factory):
    """Results cached by another version of the code must not stand in for this one's."""
    own = tmp_path_factory.getbasetemp()
    of_all_workers = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    os.environ["FXHOMOG_CACHE"] = str(of_all_workers / "cache")
    # MPICH's ranks spin while they wait, which starves the other worker and each other on few cores.
    os.environ["MPIR_CVAR_ENABLE_HEAVY_YIELD"] = "1"
    os.environ.pop("DISPLAY", None)
