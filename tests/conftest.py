import os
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


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and sample files."""
    folder = Path(os.environ.get("COPRIME_TEST_DATA", ROOT.parent / "shared"))
    if not (folder / "recordings").is_dir():
        skip_or_fail("the real recordings are missing; set COPRIME_TEST_DATA to their folder")
    return folder
