"""Child processes that cannot be shadowed by the user's files, and that end when their parent does."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

_PARENT = "COPRIME_PARENT_PID"
_ROOT = Path(__file__).resolve().parent.parent


def start_module(
    module: str, *arguments: str, env: dict[str, str] | None = None, **popen: Any
) -> subprocess.Popen[bytes]:
    """Run `python -m module`, which must call `end_with_parent` first.

    -P keeps the current folder, which may hold a flows.py, off the import path. The child has a session of its own,
    so that Ctrl-C reaches only the parent, which then stops its children in order.
    """
    environment = {**os.environ, **(env or {}), _PARENT: str(os.getpid())}
    # Only for a checkout that is not installed: PYTHONPATH would put site-packages ahead of the standard library.
    if _ROOT not in (Path(entry).resolve() for entry in sys.path[1:] if entry):
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(_ROOT), environment.get("PYTHONPATH")]))
    popen.setdefault("stdin", subprocess.DEVNULL)
    command = [sys.executable, "-P", "-m", module, *arguments]
    return subprocess.Popen(command, env=environment, start_new_session=True, **popen)


def end_with_parent() -> None:
    """In a process made by `start_module`: exit as soon as the parent has gone, even if it was killed."""
    parent = os.environ.pop(_PARENT, None)
    if parent is None:
        return

    def watch() -> None:
        while os.getppid() == int(parent):
            time.sleep(0.1)
        os._exit(1)

    threading.Thread(target=watch, name="parent-watch", daemon=True).start()


def stop_process(process: subprocess.Popen[bytes], grace_s: float = 0.5) -> None:
    """Ask a child to end, and kill it if it has not within `grace_s`."""
    process.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(grace_s)
    process.kill()
    process.wait()
