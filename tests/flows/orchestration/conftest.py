import os
import subprocess

import pytest

from acquisition.children import start_module, stop_process
from tests.flows.orchestration.commands import PASSWORD, Api
from tests.support import wait_until


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    """One for all tests, since making the database is slow."""
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="session")
def api(home):
    """A real server, as a user would name it. Private servers share its database, so it shows their history too."""
    (home / "prefect").mkdir(exist_ok=True)
    settings = {
        "PREFECT_HOME": str(home / "prefect"),
        "PREFECT_PROFILES_PATH": str(home / "prefect" / "profiles.toml"),
        "PREFECT_SERVER_API_AUTH_STRING": PASSWORD,
    }
    server = start_module("flows.orchestration.server_process", env=settings, cwd=home, stdout=subprocess.PIPE)
    with server.stdout as port:
        found = Api(f"http://127.0.0.1:{int(port.readline())}/api", server)
    try:
        wait_until(found.is_up, "the Prefect server", 200)
        yield found
    finally:
        stop_process(server)


@pytest.fixture(autouse=True)
def _own_home(home, tmp_path, monkeypatch):
    for key in [key for key in os.environ if key.startswith("PREFECT_API_")]:
        monkeypatch.delenv(key)
    monkeypatch.setenv("COPRIME_HOME", str(home))
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", PASSWORD)
    monkeypatch.chdir(tmp_path)
