"""Running the commands in the background, and asking a Prefect server what they did."""

import subprocess
import tempfile
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from tests.flows.rig import is_running
from tests.support import COPRIME, wait_until

PASSWORD = "test:test"
PATIENT = ["--prefect-wait", 200]  # a busy computer must not turn a test of Prefect into one without it


class Api:
    def __init__(self, url, process):
        self.url, self.process = url, process
        self.options = ["--prefect-api", url, *PATIENT]
        self._client = httpx.Client(base_url=url, auth=tuple(PASSWORD.split(":")), trust_env=False, timeout=60)

    def is_up(self):
        assert self.process.poll() is None
        with suppress(httpx.TransportError):
            return self._client.get("/health").is_success
        return False

    def _find(self, kind, **query):
        return self._client.post(f"/{kind}/filter", json=query).raise_for_status().json()

    def history(self, flow, folder):
        """Of the newest run of a flow whose parameters name the folder: its state, completed tasks and artifacts."""
        runs = self._find("flow_runs", flows={"name": {"any_": [flow]}}, sort="START_TIME_DESC")
        run = next(run for run in runs if str(folder) in str(run["parameters"]))
        ours = {"id": {"any_": [run["id"]]}}
        tasks = [task for task in self._find("task_runs", flow_runs=ours) if task["state_type"] == "COMPLETED"]
        artifacts = {artifact["key"]: artifact["data"] for artifact in self._find("artifacts", flow_runs=ours)}
        return run["state_type"], Counter(task["name"].split()[0] for task in tasks), artifacts

    def wait_for_tasks(self, flow, folder, **counts):
        wait_until(lambda: self.history(flow, folder)[1] == counts, f"the tasks {counts}")


class Command:
    def __init__(self, process, log):
        self.process, self._log, self._seen = process, log, set()

    @property
    def log(self):
        return self._log.read_text()

    def until(self, condition, what):
        def met():
            assert self.process.poll() is None, self.log
            self._look()
            return condition()

        return wait_until(met, what, 200)

    def child(self, module):
        def find():
            with suppress(psutil.Error):
                return next((child for child in self._seen if is_running(child) and module in child.cmdline()), None)

        return self.until(find, module)

    def end(self, expect=0, timeout_s=200):
        """The command must end with this code, and leave no process behind."""
        wait_until(lambda: self._look() or self.process.poll() is not None, "the command's end", timeout_s)
        assert self.process.returncode == expect, self.log
        assert "Traceback" not in self.log
        wait_until(lambda: not any(map(is_running, self._seen)), "the end of its children", 20)

    def _look(self):
        with suppress(psutil.Error):
            self._seen.update(self.process.children(recursive=True))


@contextmanager
def started(*arguments, **popen):
    with tempfile.NamedTemporaryFile() as log:
        process = psutil.Popen(
            [*COPRIME, *map(str, arguments)], stdin=subprocess.DEVNULL, stdout=log, stderr=log, **popen
        )
        try:
            yield Command(process, Path(log.name))
        finally:
            with suppress(psutil.NoSuchProcess):
                process.kill()
            process.wait()
