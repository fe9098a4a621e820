import os
import subprocess
import sys
from pathlib import Path

import pytest

# Before anything imports Prefect, which otherwise reports usage over the network.
os.environ.update(
    DO_NOT_TRACK="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    PREFECT_SERVER_UI_ENABLED="false",
)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from hypothesis import settings

from tests.support import ROOT, skip_or_fail

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

COMPILE = """
import sys, numpy, coprime
frequencies = [4000.0, 5000.0][: int(sys.argv[1])]
array = coprime.Array.coprime(3, 4, 0.03, 343.0)
noise = numpy.random.default_rng(0).standard_normal((len(frequencies), 9, 200)).view(complex)
snapshots = noise + 10 * noise[:, :1]
for method in sys.argv[2:]:
    coprime.estimate(snapshots, array, frequencies, method=method)
"""


def pytest_sessionstart(session):
    """Compile the estimators once, and not in every process that a parallel run starts."""
    if session.config.getoption("numprocesses", None):
        jobs = (["1", "gdp-ogsbl-ml", "gdp-ogsbl"], ["2", "gdp-ogsbl-ml"])
        for process in [subprocess.Popen([sys.executable, "-c", COMPILE, *job]) for job in jobs]:
            process.wait()


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and sample files."""
    folder = Path(os.environ.get("COPRIME_TEST_DATA", ROOT.parent / "shared"))
    if not (folder / "recordings").is_dir():
        skip_or_fail("the real recordings are missing; set COPRIME_TEST_DATA to their folder")
    return folder
